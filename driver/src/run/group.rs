//! The ranks, threads and grids of the coupler and of each component.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use component_api::Error;
use component_api::cesm::Slot;
use mapping::grid::{Cells, Surface};
use mapping::input::MaskSource;
use mapping::{Comm, Decomposition, GlobalCell, Grid, GridSpec, Mesh, Note, NoteKind, Rearranger, Threads};

use super::given_grid::{stated_places, warn_if_elsewhere};
use super::host::without_places;
use super::open::Opened;
use crate::case::{Case, GridSource};
use crate::ids::{ComponentId, GridId, TiVec};
use crate::layout::{Group, Layout};
use crate::plan::{Plan, Support};
use crate::words::AtKey;

/// This rank's part in a group.
pub struct GroupContext {
    pub comm: Comm,
    pub threads: Threads,
    /// Its part of each of its own grids: a block, unless its model has chosen. The coupler has all that are in use.
    pub grids: BTreeMap<GridId, Rc<Grid>>,
    /// Its cells of the grids at the other ends of the links that it maps.
    borrowed: BTreeMap<GridId, Decomposition>,
    /// For a grid that is one level of an external model's mesh, each cell's number within a level of that mesh.
    numbers_in_level: BTreeMap<GridId, Vec<u64>>,
}

/// This rank's part in every group.
pub struct Groups {
    /// In the order of [`Group::all`].
    own: Vec<Option<GroupContext>>,
    /// The number of cells of each grid that is in use.
    pub sizes: TiVec<GridId, u64>,
}

impl GroupContext {
    pub fn grid(&self, grid: GridId) -> &Grid {
        &self.grids[&grid]
    }

    /// This rank's values of a field with that many levels, cell by cell, as cells of one list of all levels.
    pub fn as_list(&self, grid: GridId, levels: usize) -> Decomposition {
        let cells = &self.grid(grid).decomposition;
        let (size, numbers) = (cells.global_size(), self.numbers_in_level.get(&grid));
        let column = |(at, cell): (usize, &GlobalCell)| {
            let number = numbers.map_or(cell.0, |numbers| numbers[at]);
            (0..levels as u64).map(move |level| GlobalCell(level * size + number))
        };
        Decomposition::new(size * levels as u64, cells.cells().iter().enumerate().flat_map(column).collect())
    }
}

impl Groups {
    /// Makes the threads and reads the grids. Collective.
    pub fn form(
        world: &Comm,
        case: &Case,
        plan: &Plan,
        layout: &Layout,
        opened: &mut Opened,
    ) -> Result<Self, Error> {
        let _span = tracing::debug_span!("read the grids").entered();
        let own = layout.groups.iter().filter(|(_, placement)| placement.holds(world.rank()));
        Threads::new(own.map(|(_, placement)| placement.nthreads).max().unwrap_or(1))?;
        let mut groups = Self { own: Vec::new(), sizes: TiVec::new() };
        for (group, comm) in Group::all(case.components.len()).zip(&opened.comms) {
            let context = comm.as_ref().map(|comm| groups.join(case, layout, group, comm)).transpose()?;
            groups.own.push(context);
        }
        for (c, entry) in case.components.iter_enumerated().filter(|(_, entry)| entry.external().is_some()) {
            let take = |part| groups.take_mesh(world, case, layout, (c, part), opened);
            (0..entry.parts.len()).try_for_each(take).map_err(|error| error.within(&entry.key()))?;
        }
        let size = |grid| {
            Some(groups.get(Group::Coupler)?.grids.get(&grid).map_or(0, |it| it.decomposition.global_size()))
        };
        groups.sizes = world.broadcast(layout.leader(), case.grids.keys().filter_map(size).collect()).into();
        groups.borrow_cells(plan);
        Ok(groups)
    }

    pub fn get(&self, group: Group) -> Option<&GroupContext> {
        self.own[group.index()].as_ref()
    }

    pub fn get_mut(&mut self, group: Group) -> Option<&mut GroupContext> {
        self.own[group.index()].as_mut()
    }

    /// For work that only the group's own ranks do.
    pub fn own(&self, group: Group) -> &GroupContext {
        self.get(group).expect("one of the group's ranks")
    }

    pub fn own_mut(&mut self, group: Group) -> &mut GroupContext {
        self.get_mut(group).expect("one of the group's ranks")
    }

    /// This rank's cells of a group's bundle, which are none if it is not in the group.
    pub fn cells(&self, group: Group, support: Support) -> Cow<'_, Decomposition> {
        let single = |is_here: bool| {
            Cow::Owned(Decomposition::new(1, Vec::from_iter(is_here.then_some(GlobalCell(0)))))
        };
        match (support, self.get(group)) {
            (Support::Grid(grid), None) => Cow::Owned(Decomposition::new(self.sizes[grid], Vec::new())),
            (Support::Grid(grid), Some(own)) => Cow::Borrowed(
                own.grids.get(&grid).map_or_else(|| &own.borrowed[&grid], |grid| &grid.decomposition),
            ),
            (Support::FirstRank, own) => single(own.is_some_and(|own| own.comm.is_root())),
            (Support::EachRank, own) => single(own.is_some()),
        }
    }

    /// The context of a group that this rank is in, with those of its grids that the case describes.
    fn join(&self, case: &Case, layout: &Layout, group: Group, comm: &Comm) -> Result<GroupContext, Error> {
        let components = match group {
            Group::Coupler => &case.components.raw[..],
            Group::Component(c) if case.components[c].external().is_some() => &[],
            Group::Component(c) => std::slice::from_ref(&case.components[c]),
        };
        let has_couplers_ranks = layout.of(group).has_ranks_of(layout.of(Group::Coupler));
        let coupler = self.own.first().and_then(Option::as_ref).filter(|_| has_couplers_ranks);
        let mut grids = BTreeMap::new();
        for id in BTreeSet::from_iter(components.iter().flat_map(|entry| &entry.parts).map(|part| part.grid))
        {
            let entry = &case.grids[id];
            let GridSource::Spec(spec, options) = &entry.source else { continue };
            if let Some(coupler) = coupler {
                grids.insert(id, Rc::clone(&coupler.grids[&id]));
                continue;
            }
            let grid = Grid::load_with(spec, options, comm).at(entry.key.clone())?;
            // The coupler has every grid, so it alone speaks of them.
            if group == Group::Coupler {
                tell_of(case, id, &grid, comm);
            }
            warn_if_tight(&entry.name, &grid, comm);
            grids.insert(id, Rc::new(grid));
        }
        let (borrowed, numbers_in_level) = Default::default();
        Ok(GroupContext {
            comm: comm.clone(),
            threads: Threads::new(layout.of(group).nthreads)?,
            grids,
            borrowed,
            numbers_in_level,
        })
    }

    /// Gives a component's ranks cells of each other grid that they map from or to. A grid of the size of their own gets
    /// the same cells, so that a copy between the two moves nothing.
    fn borrow_cells(&mut self, plan: &Plan) {
        for spec in &plan.exchanges {
            let (Some(map), Some(own)) = (&spec.map, &mut self.own[plan.bundles[spec.from].group.index()])
            else {
                continue;
            };
            let ends = [plan.maps[map.map].from.grid, plan.maps[map.map].to.grid];
            for [grid, other] in
                [ends, [ends[1], ends[0]]].into_iter().filter(|[grid, _]| !own.grids.contains_key(grid))
            {
                own.borrowed.entry(grid).or_insert_with(|| match self.sizes[grid] == self.sizes[other] {
                    true => own.grids[&other].decomposition.clone(),
                    false => Decomposition::block(self.sizes[grid], &own.comm),
                });
            }
        }
    }

    /// Makes the grid of an external component's part from its mesh: on its own ranks as it holds it, and on the coupler's
    /// in blocks, unless the case gives that grid. Collective.
    fn take_mesh(
        &mut self,
        world: &Comm,
        case: &Case,
        layout: &Layout,
        (c, number): (ComponentId, usize),
        opened: &mut Opened,
    ) -> Result<(), Error> {
        let (entry, group) = (&case.components[c], Group::Component(c));
        let (part, description) =
            (&entry.parts[number], &entry.external().expect("an external model").description);
        let (described, is_given) =
            (&description.meshes[part.mesh], matches!(case.grids[part.grid].source, GridSource::Spec(..)));
        let unusable = |cause: mapping::Error| {
            Error::new(format!("its grid {} cannot be used: {cause}", described.name))
        };
        let (mut mesh, mut numbers, mut stated) = (None, Vec::new(), Vec::new());
        if let (Some(open), Some(own)) = (&mut opened.instances[c], self.get_mut(group)) {
            let own_mesh;
            (own_mesh, numbers) = own.comm.agree(open.mesh_of(part))?;
            let grid = match is_given {
                true => {
                    stated = stated_places(&own_mesh);
                    Grid::from_mesh(&own.comm, without_places(own_mesh))?
                }
                false => Grid::from_mesh(&own.comm, mesh.insert(own_mesh).clone()).map_err(unusable)?,
            };
            own.grids.insert(part.grid, Rc::new(grid));
        }
        let takers: Vec<usize> = layout.of(Group::Coupler).ranks().collect();
        let block =
            if is_given { None } else { Mesh::spread(world, mesh.as_ref(), &takers).map_err(unusable)? };
        let size = described.cells / part.levels.unwrap_or(1) as u64;
        if let Some(coupler) = self.get_mut(Group::Coupler) {
            if let Some(block) = block {
                coupler
                    .grids
                    .insert(part.grid, Rc::new(Grid::from_mesh(&coupler.comm, block).map_err(unusable)?));
            }
            let (grid, name) = (coupler.grid(part.grid), &case.grids[part.grid].name);
            let cells = grid.decomposition.global_size();
            if cells != size {
                let fault =
                    format!("`{name}` has {cells} cells, but the model's {} has {size}", described.name);
                let level = if part.levels.is_some() { " on a level" } else { "" };
                return Err(Error::at("grid", format!("{fault}{level}; give a grid of its size")));
            }
            if number == 0 && entry.slot.is_some() && grid.geometry != mapping::grid::Geometry::default() {
                let kind = if grid.geometry.surface == Surface::Plane {
                    "lies in the plane"
                } else {
                    "has no areas"
                };
                return Err(Error::new(format!(
                    "the model's {} {kind}, and a slot needs cells on the sphere; name one of the case's in `grid`",
                    described.name
                )));
            }
        }
        let nothing = Decomposition::new(size, Vec::new());
        let [held, wanted] = [group, Group::Coupler]
            .map(|group| self.get(group).map_or(&nothing, |own| &own.grid(part.grid).decomposition));
        if is_given && entry.parts[..number].iter().all(|earlier| earlier.grid != part.grid) {
            let given = self.get(Group::Coupler).map(|coupler| (&coupler.comm, coupler.grid(part.grid)));
            warn_if_elsewhere(world, (held, &stated), given, [&entry.name, &case.grids[part.grid].name])?;
        }
        if part.levels.is_some() {
            let mut on_coupler = vec![0u64; wanted.len()];
            Rearranger::for_one_use(world, held, wanted.cells())?.apply(
                bytemuck::cast_slice(&numbers),
                bytemuck::cast_slice_mut(&mut on_coupler),
                1,
            );
            for (group, numbers) in [(group, numbers), (Group::Coupler, on_coupler)] {
                self.get_mut(group).map(|own| own.numbers_in_level.insert(part.grid, numbers));
            }
        }
        Ok(())
    }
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
fn tell_of(case: &Case, index: GridId, grid: &Grid, comm: &Comm) {
    let entry = &case.grids[index];
    let GridSource::Spec(GridSpec { cells: Cells::File(file), relief }, options) = &entry.source else {
        return;
    };
    let is_on =
        |slot: Slot| case.components.iter().any(|entry| entry.slot == Some(slot) && entry.grid() == index);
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
