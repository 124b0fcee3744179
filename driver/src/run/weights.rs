//! Finds the weights of a plan's maps, and the cell areas that they conserve with.

use std::borrow::Cow;
use std::collections::HashMap;
use std::rc::Rc;

use component_api::Error;
use mapping::grid::Element;
use mapping::weights::Link;
use mapping::{Comm, Decomposition, GlobalCell, Grid, Mesh, Method, Rearranger, Weights};

use super::cover::{check_cover, check_double_cover, compare_sizes, has_strays};
use super::group::GroupContext;
use crate::case::{Case, UsualMap, WeightSource};
use crate::ids::MapId;
use crate::plan::{Cover, MapEnd, MapSpec, Plan};

/// A map's weights, as they are to be applied.
pub struct MapWeights {
    pub weights: Weights,
    /// The destination cells of their rows.
    pub cells: Decomposition,
    /// Whether they only copy the cells that are not masked, and whether that is all of them.
    pub is_copy: bool,
    pub is_identity: bool,
}

/// Weights as they were made or read.
struct Found {
    weights: Weights,
    conservative: bool,
    is_copy: bool,
    /// A file's own areas of the source and the destination cells.
    areas: [Option<Vec<f64>>; 2],
}

/// The weights of some of the plan's maps. Collective over the coupler's ranks.
///
/// As in CESM, a conservative map file's cell areas become the coupler's, and the components' fluxes are corrected
/// to them. Where several files have areas for a grid, the first map's count.
pub fn of(
    case: &Case,
    plan: &Plan,
    maps: &[MapId],
    coupler: &mut GroupContext,
) -> Result<HashMap<MapId, MapWeights>, Error> {
    let find = |&map: &MapId| {
        let spec = &plan.maps[map];
        let _span = tracing::debug_span!("find weights", map = spec.name).entered();
        Ok((map, spec, find(case, spec, coupler).map_err(|error| blame(case, spec, &error))?))
    };
    let found = maps.iter().map(find).collect::<Result<Vec<_>, Error>>()?;

    let own = coupler.grids.clone();
    for (_, spec, found) in found.iter().rev() {
        for (end, areas) in
            [spec.from, spec.to].into_iter().zip(&found.areas).filter(|(end, _)| end.as_list.is_none())
        {
            if let (Some(grid), Some(areas)) = (coupler.grids.get_mut(&end.grid), areas) {
                // A cell that only repeats another keeps its area of zero.
                let cells = Rc::make_mut(grid).areas.iter_mut().zip(areas);
                cells.filter(|(area, _)| **area > 0.0).for_each(|(area, adopted)| *area = *adopted);
            }
        }
    }

    let (coupler, comm) = (&*coupler, &coupler.comm);
    let finish =
        |(map, spec, Found { mut weights, conservative, is_copy, areas }): (MapId, &MapSpec, Found)| {
            let ends = [spec.from, spec.to];
            if conservative && ends.iter().all(|end| end.as_list.is_none()) {
                let ratios = [0, 1].map(|end| {
                    let native = areas[end].as_ref().unwrap_or(&own[&ends[end].grid].areas);
                    let cells = coupler.grid(ends[end].grid).areas.iter().zip(native);
                    cells.map(|(&area, native)| if area > 0.0 { area / native } else { 1.0 }).collect()
                });
                weights = rescale(comm, weights, coupler.grid(spec.from.grid), &ratios)?;
            }
            let is_whole = |end: MapEnd| Ok::<_, Error>(!comm.any(view(coupler, end)?.mask.contains(&false)));
            let is_identity = is_copy && is_whole(spec.from)? && is_whole(spec.to)?;
            let cells = spec.to.as_list.map_or_else(
                || coupler.grid(spec.to.grid).decomposition.clone(),
                |levels| list(coupler, spec.to, levels),
            );
            Ok((map, MapWeights { weights, cells, is_copy, is_identity }))
        };
    found.into_iter().map(finish).collect()
}

/// The methods of a link that names none, which follow from its fields and cells.
fn usual(spec: &MapSpec, from: &Grid, to: &Grid) -> Vec<Method> {
    match spec.usual {
        _ if spec.weights != Some(WeightSource::Usual) => Vec::new(),
        UsualMap::Total => vec![Method::Distribute],
        // Rods fill only part of a cell, and their temperature is not to be thinned by the rest.
        UsualMap::MeshState if from.geometry.element == Element::Box => vec![Method::Mean],
        _ => Method::usual(from.geometry, to.geometry),
    }
}

fn blame(case: &Case, spec: &MapSpec, error: &Error) -> Error {
    let (from, to) = (&case.grids[spec.from.grid].name, &case.grids[spec.to.grid].name);
    let fault = match [spec.from, spec.to].map(|end| end.as_list.unwrap_or(1)) {
        [source, target] if source != target => format!(
            "cannot link {}: the source has {source} level(s) and the target {target}, and levels are not interpolated; \
             link fields with the same levels, or single ones that `of` and `layer` pick",
            spec.name
        ),
        _ => format!("cannot map from grid `{from}` to `{to}` ({}): {error}", spec.name),
    };
    Error::at(spec.key.clone(), fault)
}

/// The coupler's block of a list of all levels of a grid.
fn list(coupler: &GroupContext, end: MapEnd, levels: usize) -> Decomposition {
    Decomposition::block(coupler.grid(end.grid).decomposition.global_size() * levels as u64, &coupler.comm)
}

/// The grid that weights are made for.
fn view(coupler: &GroupContext, end: MapEnd) -> Result<Cow<'_, Grid>, Error> {
    let grid = coupler.grid(end.grid);
    Ok(match end.as_list {
        Some(levels) => {
            // Each value counts as its cell does, so that their mean is by area.
            let mut whole = Grid::from_mesh(&coupler.comm, Mesh::list(list(coupler, end, levels)))?;
            let cells = grid.areas.iter().zip(&grid.mask).map(|(&area, &counts)| [area, f64::from(counts)]);
            let own = Vec::from_iter(cells.flat_map(|cell| std::iter::repeat_n(cell, levels)));
            let mut listed = vec![[0.0; 2]; whole.len()];
            Rearranger::for_one_use(
                &coupler.comm,
                &coupler.as_list(end.grid, levels),
                whole.decomposition.cells(),
            )?
            .apply(own.as_flattened(), listed.as_flattened_mut(), 2);
            (whole.areas, whole.mask) = listed.iter().map(|&[area, counts]| (area, counts > 0.0)).unzip();
            Cow::Owned(whole)
        }
        None if end.masked => Cow::Borrowed(grid),
        None => Cow::Owned(grid.unmasked()),
    })
}

fn find(case: &Case, spec: &MapSpec, coupler: &GroupContext) -> Result<Found, Error> {
    let GroupContext { comm, threads, .. } = coupler;
    let (from, to) = (view(coupler, spec.from)?, view(coupler, spec.to)?);
    let usual = &usual(spec, &from, &to)[..];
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
    Rearranger::for_one_use(comm, &from.decomposition, &linked)?.apply(source, &mut ratios, 1);
    let mut ratios = ratios.into_iter();
    Ok(Weights::from_rows(weights.rows().rows().zip(destination).map(|(row, own)| {
        row.iter()
            .zip(&mut ratios)
            .map(|(link, ratio)| Link { weight: link.weight * ratio / own, ..*link })
            .collect()
    })))
}
