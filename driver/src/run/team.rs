//! The ranks, threads and grids of the coupler or of one component.

use std::rc::Rc;

use component_api::Error;
use component_api::cesm::Slot;
use mapping::grid::{Cells, Surface};
use mapping::input::MaskSource;
use mapping::{Comm, Grid, GridSpec, Mesh, Note, NoteKind, Threads};

use super::opening::Opened;
use crate::case::{Case, GridSource};
use crate::layout::{Group, Layout};
use crate::plan::Plan;
use crate::words::AtKey;

/// This rank's part in a group.
pub struct Team {
    pub comm: Comm,
    pub threads: Threads,
    /// Its part of each of the case's grids that the group has a bundle on: a block, unless its model has chosen.
    pub grids: Vec<Option<Rc<Grid>>>,
}

impl Team {
    /// A team for each group that this rank is in, in the order of [`Group::all`]. Collective.
    pub fn form_all(
        world: &Comm,
        case: &Case,
        plan: &Plan,
        layout: &Layout,
        opened: &mut Opened,
    ) -> Result<Vec<Option<Self>>, Error> {
        let own = layout.groups.iter().filter(|(_, placement)| placement.holds(world.rank()));
        Threads::new(own.map(|(_, placement)| placement.nthreads).max().unwrap_or(1))?;
        let mut teams: Vec<Option<Self>> = Vec::new();
        for (group, comm) in Group::all(case.components.len()).zip(&opened.comms) {
            let form = |comm: &Comm| {
                let twin = teams
                    .first()
                    .and_then(Option::as_ref)
                    .filter(|_| layout.of(group).has_ranks_of(layout.of(Group::Coupler)));
                let is_foreign =
                    matches!(group, Group::Component(c) if case.components[c].visitor().is_some());
                let grid = |(index, entry): (usize, &crate::case::GridEntry)| match (&entry.source, twin) {
                    _ if is_foreign
                        || !plan
                            .bundles
                            .iter()
                            .any(|bundle| (bundle.group, bundle.grid) == (group, index)) =>
                    {
                        Ok(None)
                    }
                    (GridSource::Mesh, _) => Ok(None),
                    (_, Some(coupler)) => Ok(coupler.grids[index].clone()),
                    (GridSource::Spec(spec, options), None) => {
                        let grid = Grid::load_with(spec, options, comm).at(entry.key.clone())?;
                        // The coupler has every grid, so it alone speaks of them.
                        if group == Group::Coupler {
                            tell_of(case, index, &grid, comm);
                        }
                        warn_if_tight(&entry.name, &grid, comm);
                        Ok(Some(Rc::new(grid)))
                    }
                };
                let grids = case.grids.iter().enumerate().map(grid).collect::<Result<_, Error>>()?;
                Ok::<_, Error>(Self {
                    threads: Threads::new(layout.of(group).nthreads)?,
                    grids,
                    comm: comm.clone(),
                })
            };
            let team = comm.as_ref().map(form).transpose()?;
            teams.push(team);
        }
        for (c, entry) in case.components.iter().enumerate().filter(|(_, entry)| entry.visitor().is_some()) {
            let take = |part| take_mesh(world, case, layout, (c, part), opened, &mut teams);
            (0..entry.parts.len()).try_for_each(take).map_err(|error| error.within(&entry.key()))?;
        }
        Ok(teams)
    }

    pub fn grid(&self, grid: usize) -> &Grid {
        self.grids[grid].as_ref().expect("a team has every grid that its bundles are on")
    }
}

/// Makes the grid of a foreign component's part from its mesh: on its own ranks as it holds it, and on the coupler's
/// in blocks, unless the case gives that grid. Collective.
fn take_mesh(
    world: &Comm,
    case: &Case,
    layout: &Layout,
    (c, number): (usize, usize),
    opened: &mut Opened,
    teams: &mut [Option<Team>],
) -> Result<(), Error> {
    let (entry, group) = (&case.components[c], Group::Component(c));
    let (part, description) = (&entry.parts[number], &entry.visitor().expect("a foreign model").description);
    let (outline, is_given) =
        (&description.meshes[part.mesh], matches!(case.grids[part.grid].source, GridSource::Spec(..)));
    let unusable =
        |cause: mapping::Error| Error::new(format!("its grid {} cannot be used: {cause}", outline.name));
    let mut mesh = None;
    if let (Some(visit), Some(team)) = (&mut opened.visits[c], &mut teams[group.index()]) {
        let grid = match is_given {
            true => visit.cells(&team.comm, part.mesh)?,
            false => Grid::from_mesh(&team.comm, mesh.insert(visit.guest.mesh(part.mesh)?).clone())
                .map_err(unusable)?,
        };
        team.grids[part.grid] = Some(Rc::new(grid));
    }
    let takers: Vec<usize> = layout.of(Group::Coupler).ranks().collect();
    let block =
        if is_given { None } else { Mesh::spread(world, mesh.as_ref(), &takers).map_err(unusable)? };
    let Some(coupler) = &mut teams[Group::Coupler.index()] else { return Ok(()) };
    if let Some(block) = block {
        coupler.grids[part.grid] = Some(Rc::new(Grid::from_mesh(&coupler.comm, block).map_err(unusable)?));
    }
    let (grid, name) = (coupler.grid(part.grid), &case.grids[part.grid].name);
    let (cells, own) = (grid.decomposition.global_size(), outline.cells);
    if cells != own {
        return Err(Error::at(
            "grid",
            format!(
                "`{name}` has {cells} cells, but the model's {} has {own}; give a grid of its size",
                outline.name
            ),
        ));
    }
    if number == 0 && case.slot(c).is_some() && grid.geometry != mapping::grid::Geometry::default() {
        let kind = if grid.geometry.surface == Surface::Plane { "lies in the plane" } else { "has no areas" };
        return Err(Error::new(format!(
            "the model's {} {kind}, and a slot needs cells on the sphere; name one of the case's in `grid`",
            outline.name
        )));
    }
    Ok(())
}

/// A rank that runs out of memory later is ended by the system, with no word of why.
fn warn_if_tight(name: &str, grid: &Grid, comm: &Comm) {
    const USUAL_BYTES_A_CELL: u64 = 1000;
    let is_tight = !mapping::has_room(grid.len() as u64 * USUAL_BYTES_A_CELL);
    if comm.count(usize::from(is_tight)) > 0 && comm.is_root() {
        tracing::warn!(
            "grid {name} may not fit in memory, as a run takes 1 to 3 kB a cell; use more ranks or hosts"
        );
    }
}

/// Logs what reading a grid's file has brought up. Collective.
fn tell_of(case: &Case, index: usize, grid: &Grid, comm: &Comm) {
    let entry = &case.grids[index];
    let GridSource::Spec(GridSpec { cells: Cells::File(file), relief }, options) = &entry.source else {
        return;
    };
    let is_on = |slot: Slot| {
        (0..case.components.len())
            .any(|c| case.slot(c) == Some(slot) && case.components[c].parts[0].grid == index)
    };
    let is_sea = is_on(Slot::Ocn) || is_on(Slot::Ice);
    let has_land = comm.any(
        grid.mask
            .iter()
            .zip(&grid.areas)
            .any(|(&sea, &area)| !sea && (area > 0.0 || file.variable.is_some())),
    );
    if !comm.is_root() {
        return;
    }
    // In CESM's sequence only the sea's mask is used.
    let matters = |note: &&Note| note.kind != NoteKind::Unmasked || is_sea || !case.is_cesm;
    let subject = format!("grid {} ({})", entry.name, file.path.display());
    grid.notes().iter().filter(matters).for_each(|note| note.log(&subject));
    let is_said = grid.notes().iter().any(|note| note.kind == NoteKind::Unmasked);
    if is_sea && !has_land && !is_said && relief.is_none() && options.mask == MaskSource::File {
        tracing::warn!(
            "{subject}: the ocean's grid has no mask, so every cell is sea; give `variable`, `mask` or `relief`, or \
             `mask = false` if that is meant"
        );
    }
}
