//! Grids whose cells are polygons of great circles.

use bytemuck::Zeroable;

use super::structured::HALO;
use super::{Grid, LonLat, Shape};
use crate::search::{Spot, least_coinciding};
use crate::sphere::{self, Vector};
use crate::{Comm, Decomposition, GlobalCell, Ragged, Simd, Threads};

/// Points further apart than this, in radians, are not one point rounded to single precision in two ways.
pub(super) const ROUNDING: f64 = 2e-6;
/// A cell narrower than this, in radians, is a line.
const NO_WIDTH: f64 = 1e-13;

/// Puts into `polygon` the corners as vectors, each once.
pub(crate) fn distinct_corners(corners: &[LonLat], polygon: &mut Vec<Vector>) {
    polygon.clear();
    let simd = Simd::widest();
    for some in corners.chunks(4) {
        let (last, count) = (some.len() - 1, polygon.len() + some.len());
        let four = [some[0], some[1.min(last)], some[2.min(last)], some[last]];
        polygon.extend_from_slice(&simd.run(
            #[inline(always)]
            || Vector::from_four(four),
        ));
        polygon.truncate(count);
    }
    polygon.dedup();
    if polygon.len() > 1 && polygon.first() == polygon.last() {
        polygon.pop();
    }
}

/// The area of a polygon over its longest edge.
pub(super) fn width(polygon: &[Vector], area: f64) -> f64 {
    let longest = sphere::edges(polygon).map(|(a, b)| (a - b).dot(a - b)).fold(0.0, f64::max).sqrt();
    if longest > 0.0 { area / longest } else { 0.0 }
}

/// How near another cell's point has to be to one of this cell's to be the same point.
pub(crate) fn reach(polygon: &[Vector], area: f64) -> f64 {
    ROUNDING.min(0.05 * width(polygon, area))
}

pub(super) fn spans_hemisphere(polygon: &[Vector], middle: Vector) -> bool {
    polygon.iter().any(|corner| corner.dot(middle) < 0.02)
}

/// The area of a polygon of either winding, or 0 if it is a line.
pub(super) fn size(polygon: &[Vector], signed_area: f64) -> f64 {
    if width(polygon, signed_area.abs()) > NO_WIDTH { signed_area.abs() } else { 0.0 }
}

pub(super) fn is_known(point: &LonLat) -> bool {
    !point.lon.is_nan() && !point.lat.is_nan()
}

/// Refuses points that are not on the sphere, and puts on the pole those that rounding has taken past it.
pub(super) fn check_latitudes(cell: GlobalCell, points: &mut [LonLat]) -> Result<(), String> {
    for point in points {
        if point.lat.abs() > 90.001 {
            let (cell, lat) = (cell.0, point.lat);
            return Err(format!(
                "cell {cell} has the latitude {lat}; check the coordinates and their units or, if they are lengths \
                 in a file, give the grid's `projection`"
            ));
        }
        point.lat = point.lat.clamp(-90.0, 90.0);
    }
    Ok(())
}

/// Puts into `own` the corners that are known, each once.
fn known_corners(cell: GlobalCell, given: &[LonLat], own: &mut Vec<LonLat>) -> Result<(), String> {
    own.clear();
    own.extend(given.iter().copied().filter(is_known));
    check_latitudes(cell, own)?;
    own.dedup();
    if own.len() > 1 && own.first() == own.last() {
        own.pop();
    }
    Ok(())
}

/// What a cell's corners say of it.
#[derive(Clone, Copy, Zeroable)]
struct Measured {
    area: f64,
    is_refused: bool,
    is_clockwise: bool,
    /// Whether they can stay as they are given.
    is_tidy: bool,
}

/// A cell and the spot of its centre. `least` is how many corners a cell has to list.
fn measure(
    cell: GlobalCell,
    (centre, given): (LonLat, &[LonLat]),
    least: usize,
    (own, polygon): &mut (Vec<LonLat>, Vec<Vector>),
) -> Result<(Measured, Spot), String> {
    known_corners(cell, given, own)?;
    distinct_corners(own, polygon);
    let middle = polygon.iter().copied().sum::<Vector>().unit();
    if spans_hemisphere(polygon, middle) {
        return Err(format!(
            "cell {} spans a hemisphere; check its corners and their units, or split it",
            cell.0
        ));
    }
    let signed = sphere::area(polygon);
    let (area, is_clockwise) = (size(polygon, signed), signed < 0.0);
    let centre = if is_known(&centre) { centre } else { middle.into() };
    // Distinct cells can have their centres on one pole.
    let position = if centre.lat.abs() < 90.0 { centre.into() } else { middle };
    let is_tidy = !is_clockwise && own.len() >= least && own == given;
    let measured = Measured { area, is_refused: false, is_clockwise, is_tidy };
    Ok((measured, Spot { position, reach: reach(polygon, area), cell, note: 0.0 }))
}

impl Grid {
    /// This rank's cells, turned anticlockwise, as yet without neighbours and with their repeats. Not collective.
    ///
    /// Missing corners are left out, and a missing centre is the mean of the corners.
    pub(super) fn from_polygons(
        threads: &Threads,
        shape: Shape,
        decomposition: Decomposition,
        mut centres: Vec<LonLat>,
        mut corners: Ragged<LonLat>,
    ) -> Result<(Self, Vec<Spot>), String> {
        let (cells, least) = (decomposition.cells(), if shape == Shape::Unstructured { 3 } else { 4 });
        let one = |i: usize, scratch: &mut _| measure(cells[i], (centres[i], &corners[i]), least, scratch);
        let refused = (Measured { is_refused: true, ..Measured::zeroed() }, Spot::zeroed());
        let (measured, mut spots) =
            threads.map_to_two(cells.len(), |i, scratch| one(i, scratch).unwrap_or(refused));
        if let Some(first) = measured.iter().position(|own| own.is_refused) {
            one(first, &mut Default::default())?;
        }
        let (mut own, mut polygon) = (Vec::new(), Vec::new());
        for (i, centre) in centres.iter_mut().enumerate().filter(|(_, centre)| !is_known(centre)) {
            known_corners(cells[i], &corners[i], &mut own)?;
            distinct_corners(&own, &mut polygon);
            *centre = polygon.iter().copied().sum::<Vector>().unit().into();
        }
        corners.replace_rows((0..cells.len()).filter(|&i| !measured[i].is_tidy), |i, given, own| {
            known_corners(cells[i], given, own).expect("no cell was refused");
            if measured[i].is_clockwise {
                own.reverse();
            }
            own.resize(own.len().max(least), *own.last().unwrap_or(&centres[i]));
        });
        let areas: Vec<f64> = measured.iter().map(|own| own.area).collect();
        let mut has_area = areas.iter().map(|&area| area > 0.0);
        spots.retain(|_| has_area.next() == Some(true));
        let count = areas.len();
        let mask = areas.iter().map(|&area| area > 0.0).collect();
        let neighbours = Ragged::empty_rows(count);
        Ok((
            Self {
                shape,
                decomposition,
                centres,
                corners,
                areas,
                mask,
                geometry: super::Geometry::default(),
                z_ranges: Vec::new(),
                heights: vec![0.0; count],
                origin: super::Origin::default(),
                neighbours,
            },
            spots,
        ))
    }

    /// For each cell the one that it repeats, or else itself. Collective.
    pub(crate) fn originals(&self, comm: &Comm) -> Vec<GlobalCell> {
        let cells = self.decomposition.cells();
        if !comm.any(self.areas.contains(&0.0)) {
            return cells.to_vec();
        }
        if let Shape::LonLat(axes) = &self.shape {
            let (columns, distinct) = (axes.columns(), axes.distinct_columns());
            let original = |(i, j): (usize, usize)| {
                let again =
                    (i >= distinct).then(|| columns.cells[columns.interval(sphere::wrap(axes.lon[i]))]);
                axes.cell(again.flatten().unwrap_or(i), j)
            };
            return cells.iter().map(|&cell| original(axes.place(cell))).collect();
        }
        let spot = |i: usize| Spot {
            position: self.centres[i].into(),
            reach: ROUNDING,
            cell: cells[i],
            note: f64::from(self.areas[i] == 0.0),
        };
        let least = least_coinciding(comm, &Threads::default(), (0..self.len()).map(spot).collect());
        (0..self.len()).map(|i| if self.areas[i] == 0.0 { least[i] } else { cells[i] }).collect()
    }

    /// Takes the area from cells that repeat another, and gives their positions. `spots` are the centres of the cells
    /// with an area. Collective.
    ///
    /// The one that stays is unmasked if any is, then not on the rim where models keep their halos, then the lowest.
    pub(super) fn drop_repeats(
        &mut self,
        comm: &Comm,
        threads: &Threads,
        mut spots: Vec<Spot>,
    ) -> Vec<usize> {
        let from_rim = |cell: GlobalCell| match self.shape {
            Shape::Curvilinear { nx, ny } => {
                let (i, j) = ((cell.0 % nx as u64) as usize, (cell.0 / nx as u64) as usize);
                [i.min(nx - 1 - i), j.min(ny - 1 - j)]
            }
            _ => [usize::MAX; 2],
        };
        let whole: Vec<usize> = (0..self.len()).filter(|&i| self.areas[i] > 0.0).collect();
        threads.for_each(&mut spots, |k, spot| {
            let (i, [across, along]) = (whole[k], from_rim(spot.cell));
            spot.note = f64::from(4 * u8::from(!self.mask[i]) + u8::from(across == 0) + u8::from(along == 0));
            // A halo's coordinates may have been worked out anew, and not copied.
            if across.min(along) <= HALO {
                let mut polygon = Vec::new();
                distinct_corners(&self.corners[i], &mut polygon);
                spot.reach = 0.05 * width(&polygon, self.areas[i]);
            }
        });
        let least = least_coinciding(comm, threads, spots);
        let repeats =
            whole.into_iter().zip(least).filter(|&(i, least)| least != self.decomposition.cells()[i]);
        let repeats: Vec<usize> = repeats.map(|(i, _)| i).collect();
        repeats.iter().for_each(|&i| (self.areas[i], self.mask[i]) = (0.0, false));
        repeats
    }
}
