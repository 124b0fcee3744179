//! Weights that bring all of a flux to the sea.

use super::overlap::overlaps;
use super::{Link, Weights, collect_rows, divide_by_areas};
use crate::grid::Geometry;
use crate::search::nearest;
use crate::{Comm, Error, Grid, Threads};

impl Weights {
    /// Weights that deliver all that is in each unmasked source cell to unmasked (wet) destination cells: to those
    /// that it overlaps, in proportion, or else to the nearest. The area integral is kept. Collective.
    ///
    /// # Errors
    /// If no destination cell is wet, or the cells are not polygons on the sphere.
    pub fn runoff(comm: &Comm, source: &Grid, destination: &Grid) -> Result<Self, Error> {
        let (from, to) = (source.geometry, destination.geometry);
        if [from, to] != [Geometry::default(); 2] {
            return Err(Error::new(format!(
                "cannot map runoff from {from} to {to}: it needs polygons on the sphere; use `distribute,nearest`"
            )));
        }
        if !comm.any(destination.mask.contains(&true)) {
            return Err(Error::new(
                "runoff has nowhere to go: the ocean's grid has no wet cell; check its mask",
            ));
        }
        let threads = Threads::default();
        let wet_parts = overlaps::<1>(comm, &threads, destination, source)?;
        let inland: Vec<bool> =
            (0..source.len()).map(|i| source.mask[i] && wet_parts[i].is_empty()).collect();
        let points: Vec<_> = source.sites(&inland).map(|site| site.position).collect();
        let mouths = nearest(comm, &threads, destination.sites(&destination.mask).collect(), &points, 1);
        let mut mouths = mouths.items().iter();

        let mut links = Vec::new();
        for (i, &cell) in source.decomposition.cells().iter().enumerate() {
            let link = |share: f64| Link { source: cell, weight: share * source.areas[i] };
            let wet: f64 = wet_parts[i].iter().map(|part| part.area()).sum();
            links.extend(wet_parts[i].iter().map(|part| (part.cell, link(part.area() / wet))));
            if inland[i] {
                links.push((mouths.next().expect("some cell is wet").cell, link(1.0)));
            }
        }
        let mut rows = collect_rows(comm, &threads, destination, links.iter().copied())?;
        divide_by_areas(&threads, &mut rows, destination);
        Ok(Self::new(rows))
    }
}
