//! Finds the cell of one place.

use super::{Element, Grid, LonLat, Shape, Surface};
use crate::{Comm, GlobalCell};

impl Grid {
    /// The polygon that holds a place, or the point or polyline that is nearest to it. Masked cells count too. Boxes and
    /// plain values have no such cell, nor have points and lines that are all about as far off as the nearest. Collective.
    ///
    /// It goes through all cells, so it is for a few places only.
    pub fn locate(&self, comm: &Comm, place: LonLat) -> Option<GlobalCell> {
        let ([east, north], up) = (place.east_and_north(), place.unit_vector());
        // On the sphere this is the gnomonic projection, in which great circles are straight.
        let seen = |point: &LonLat| {
            if self.geometry.surface == Surface::Plane {
                return Some([point.lon - place.lon, point.lat - place.lat]);
            }
            let vector = point.unit_vector();
            let [x, y, z] = [east, north, up].map(|axis| (0..3).map(|i| axis[i] * vector[i]).sum::<f64>());
            (z > 0.0).then_some([x / z, y / z])
        };
        let distance = |i: usize| -> Option<f64> {
            let corners = || self.corners[i].iter().map(seen).collect::<Option<Vec<_>>>();
            match (self.geometry.element, &self.shape) {
                (Element::Polygon, Shape::LonLat(axes)) => {
                    let (cell, columns) = (self.decomposition.cells()[i].0 as usize, axes.lon.len());
                    let ([west, east], [south, north]) =
                        (axes.lon_bounds[cell % columns], axes.lat_bounds[cell / columns]);
                    let along = (place.lon - west).rem_euclid(360.0);
                    let past_west =
                        if self.geometry.surface == Surface::Plane { place.lon - west } else { along };
                    // A place on an edge belongs to the cell east or north of it, if there is one.
                    let edges = f64::from(past_west == east - west) + f64::from(place.lat == north);
                    ((0.0..=east - west).contains(&past_west) && (south..=north).contains(&place.lat))
                        .then_some(edges)
                }
                (Element::Polygon, _) => {
                    let corners = corners()?;
                    let edges = || corners.iter().zip(corners.iter().cycle().skip(1));
                    let crosses = |(a, b): &(&[f64; 2], &[f64; 2])| {
                        (a[1] > 0.0) != (b[1] > 0.0) && (a[0] * b[1] - a[1] * b[0]) * (b[1] - a[1]) > 0.0
                    };
                    let is_on_edge = || edges().any(|(a, b)| from_segment(*a, *b) == 0.0);
                    if edges().filter(crosses).count() % 2 == 1 {
                        Some(0.0)
                    } else {
                        is_on_edge().then_some(1.0)
                    }
                }
                (Element::Polyline, _) => {
                    corners()?.windows(2).map(|ends| from_segment(ends[0], ends[1])).reduce(f64::min)
                }
                (Element::Point, _) => seen(&self.centres[i]).map(|point| from_segment(point, point)),
                (Element::Box | Element::Value, _) => None,
            }
        };
        let near = (0..self.len()).filter(|&i| self.areas[i] > 0.0);
        let near = near.filter_map(|i| Some([distance(i)?.to_bits(), self.decomposition.cells()[i].0]));
        // Numbers that are not negative order as their bits do.
        let nearest = comm.all_gather(near.min().unwrap_or([u64::MAX; 2])).into_iter().min();
        let [distance, cell] = nearest.filter(|&[distance, _]| distance < u64::MAX)?;
        if self.geometry.element != Element::Polygon {
            let square = |point| seen(point).map_or(f64::MAX, |point| from_segment(point, point));
            let furthest = self.centres.iter().chain(self.corners.items()).map(square).fold(0.0, f64::max);
            if comm.max(furthest) < 4.0 * f64::from_bits(distance) {
                return None;
            }
        }
        Some(GlobalCell(cell))
    }
}

/// The square of the origin's distance from a segment.
fn from_segment(a: [f64; 2], b: [f64; 2]) -> f64 {
    let along = [b[0] - a[0], b[1] - a[1]];
    let length = along[0] * along[0] + along[1] * along[1];
    let share =
        if length > 0.0 { (-(a[0] * along[0] + a[1] * along[1]) / length).clamp(0.0, 1.0) } else { 0.0 };
    let [x, y] = [0, 1].map(|axis| a[axis] + share * along[axis]);
    x * x + y * y
}
