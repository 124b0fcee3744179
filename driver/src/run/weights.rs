//! Finds the weights of a plan's maps, and the cell areas that they conserve with.

use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;

use component_api::{Error, Kind};
use mapping::grid::Element;
use mapping::weights::Link;
use mapping::{Comm, GlobalCell, Grid, Map, Method, Rearranger, Weights};

use super::cover::{check_cover, check_double_cover, compare_sizes, has_strays};
use super::remap::Mapper;
use super::team::Team;
use crate::case::{Case, Direction, WeightSource};
use crate::plan::{Cover, MapEnd, MapSpec, Plan};

/// Weights as they were made or read.
struct Found {
    weights: Weights,
    conservative: bool,
    is_copy: bool,
    /// A file's own areas of the source and the destination cells.
    areas: [Option<Vec<f64>>; 2],
}

/// A mapper for each of the plan's maps. Collective over the coupler's ranks.
///
/// As in CESM, a conservative map file's cell areas become the coupler's, and the components' fluxes are corrected
/// to them. Where several files have areas for a grid, the first map's count.
pub fn mappers(case: &Case, plan: &Plan, coupler: &mut Team) -> Result<Vec<Rc<RefCell<Mapper>>>, Error> {
    let usual: Vec<Vec<Method>> = (0..plan.maps.len()).map(|map| usual(case, plan, map, coupler)).collect();
    let likeness = |map: usize| {
        let spec = &plan.maps[map];
        (spec.from, spec.to, &spec.weights, &usual[map])
    };
    let twin = |map: usize| (0..map).find(|&other| likeness(other) == likeness(map));
    let find = |(map, spec): (usize, &MapSpec)| {
        let find = || find(case, spec, &usual[map], coupler).map_err(|error| blame(case, spec, &error));
        twin(map).is_none().then(find).transpose()
    };
    let found = plan.maps.iter().enumerate().map(find).collect::<Result<Vec<_>, _>>()?;

    let own = coupler.grids.clone();
    for (spec, found) in plan.maps.iter().zip(&found).rev() {
        for (end, areas) in [spec.from, spec.to].into_iter().zip(found.iter().flat_map(|found| &found.areas))
        {
            if let (Some(grid), Some(areas)) = (&mut coupler.grids[end.grid], areas) {
                // A cell that only repeats another keeps its area of zero.
                let cells = Rc::make_mut(grid).areas.iter_mut().zip(areas);
                cells.filter(|(area, _)| **area > 0.0).for_each(|(area, adopted)| *area = *adopted);
            }
        }
    }

    let mut mappers: Vec<Rc<RefCell<Mapper>>> = Vec::new();
    for (spec, found) in plan.maps.iter().zip(found) {
        let Some(Found { mut weights, conservative, is_copy, areas }) = found else {
            mappers.push(Rc::clone(&mappers[twin(mappers.len()).expect("only a twin is not found")]));
            continue;
        };
        let (from, to) = (coupler.grid(spec.from.grid), coupler.grid(spec.to.grid));
        if conservative {
            let native =
                |end: usize, grid: usize| areas[end].as_ref().or(own[grid].as_ref().map(|grid| &grid.areas));
            let ratios = [(0, spec.from.grid), (1, spec.to.grid)].map(|(end, grid)| {
                let cells = coupler.grid(grid).areas.iter().zip(native(end, grid).into_iter().flatten());
                cells.map(|(&area, native)| if area > 0.0 { area / native } else { 1.0 }).collect()
            });
            weights = rescale(&coupler.comm, weights, from, &ratios)?;
        }
        let map = Map::new(&coupler.comm, &from.decomposition, &weights)?;
        let is_whole = |end: MapEnd| !coupler.comm.any(view(coupler, end).mask.contains(&false));
        let mapper = if is_copy {
            Mapper::copying(map, is_whole(spec.from) && is_whole(spec.to))
        } else {
            Mapper::new(map, from, to)
        };
        mappers.push(Rc::new(RefCell::new(mapper)));
    }
    Ok(mappers)
}

/// The methods of a link that names none, which follow from its fields and cells. Other maps have none.
fn usual(case: &Case, plan: &Plan, map: usize, coupler: &Team) -> Vec<Method> {
    let spec = &plan.maps[map];
    if spec.weights != Some(WeightSource::Usual) {
        return Vec::new();
    }
    let links = case.links.iter().zip(&plan.links).filter(|(_, planned)| planned.map.0 == map);
    let fields = links
        .flat_map(|(link, _)| [case.field(link.from, Direction::Out), case.field(link.to, Direction::In)]);
    let kinds: Vec<Kind> = fields.map(|field| field.kind).collect();
    let [from, to] = [spec.from, spec.to].map(|end| coupler.grid(end.grid).geometry);
    if kinds.contains(&Kind::Total) {
        vec![Method::Distribute]
    } else if from.element == Element::Box && kinds.iter().all(|&kind| kind == Kind::State) {
        // Rods fill only part of a cell, and their temperature is not to be thinned by the rest.
        vec![Method::Mean]
    } else {
        Method::usual(from, to)
    }
}

fn blame(case: &Case, spec: &MapSpec, error: &Error) -> Error {
    let (from, to) = (&case.grids[spec.from.grid], &case.grids[spec.to.grid]);
    Error::at(
        spec.key.clone(),
        format!("cannot map from grid `{}` to `{}` ({}): {error}", from.name, to.name, spec.name),
    )
}

fn view(coupler: &Team, end: MapEnd) -> Cow<'_, Grid> {
    let grid = coupler.grid(end.grid);
    if end.masked { Cow::Borrowed(grid) } else { Cow::Owned(grid.unmasked()) }
}

fn find(case: &Case, spec: &MapSpec, usual: &[Method], coupler: &Team) -> Result<Found, Error> {
    let Team { comm, threads, .. } = coupler;
    let (from, to) = (view(coupler, spec.from), view(coupler, spec.to));
    let made = |weights, conservative| Found { weights, conservative, is_copy: false, areas: [None, None] };
    let copied = || Found { is_copy: true, ..made(copy(&from, &to), false) };
    let generated = |methods: &[Method]| {
        let weights = match &case.weight_cache {
            Some(folder) => Weights::cached(comm, threads, &from, &to, methods, folder)?,
            None => Weights::generate(comm, threads, &from, &to, methods)?,
        };
        Ok::<_, Error>(made(weights, methods.first().is_some_and(|method| method.is_conservative())))
    };
    let mut found = match &spec.weights {
        None => copied(),
        Some(WeightSource::Usual) if from.has_cells_of(&to, comm) => copied(),
        Some(WeightSource::Usual) => generated(usual)?,
        Some(WeightSource::Methods(methods)) => generated(methods)?,
        Some(WeightSource::Runoff) => made(Weights::runoff(comm, &from, &to)?, true),
        Some(WeightSource::File(path)) => {
            let file = Weights::read(comm, path, &from, &to)?;
            let areas =
                [file.source_areas, file.destination_areas].map(|areas| areas.filter(|_| file.conservative));
            Found { weights: file.weights, conservative: file.conservative, is_copy: false, areas }
        }
    };
    compare_sizes(spec, [&from, &to], comm);
    if usual == [Method::Distribute] && has_strays(spec, &found.weights, [&from, &to], comm)? {
        found = generated(&[Method::Distribute, Method::Nearest])?;
    }
    let is_doubled =
        !found.is_copy && check_double_cover(spec, &found.weights, found.conservative, [&from, &to], comm)?;
    if spec.cover != Cover::Any {
        check_cover(spec, &found.weights, &to, is_doubled, comm)?;
    }
    Ok(found)
}

/// Weights that leave a cell's value as it is, where it counts at both ends.
fn copy(from: &Grid, to: &Grid) -> Weights {
    let row = |(i, &source)| {
        if from.mask[i] && to.mask[i] { vec![Link { source, weight: 1.0 }] } else { Vec::new() }
    };
    Weights::from_rows(from.decomposition.cells().iter().enumerate().map(row))
}

/// Makes conservative weights conserve with areas that are these multiples of those that they were made for.
fn rescale(
    comm: &Comm,
    weights: Weights,
    from: &Grid,
    [source, destination]: &[Vec<f64>; 2],
) -> Result<Weights, Error> {
    if !comm.any(source.iter().chain(destination).any(|&ratio| ratio != 1.0)) {
        return Ok(weights);
    }
    let linked: Vec<GlobalCell> = weights.rows().items().iter().map(|link| link.source).collect();
    let mut ratios = vec![0.0; linked.len()];
    Rearranger::new(comm, &from.decomposition, &linked)?.apply(source, &mut ratios, 1);
    let mut ratios = ratios.into_iter();
    Ok(Weights::from_rows(weights.rows().rows().zip(destination).map(|(row, own)| {
        row.iter()
            .zip(&mut ratios)
            .map(|(link, ratio)| Link { weight: link.weight * ratio / own, ..*link })
            .collect()
    })))
}
