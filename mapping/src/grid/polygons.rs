//! Grids whose cells are polygons of great circles.

use std::cell::RefCell;

use super::structured::HALO;
use super::{Grid, LonLat, Shape};
use crate::memo::Memo;
use crate::search::{Spot, least_coinciding};
use crate::sphere::{self, Vector};
use crate::{Comm, Decomposition, GlobalCell, Ragged};

/// Points further apart than this, in radians, are not one point rounded to single precision in two ways.
pub(super) const ROUNDING: f64 = 2e-6;
/// A cell narrower than this, in radians, is a line.
const NO_WIDTH: f64 = 1e-13;

/// Puts into `polygon` the corners as vectors, each once.
pub(crate) fn distinct_corners(corners: &[LonLat], polygon: &mut Vec<Vector>) {
    thread_local! {
        static VECTORS: RefCell<Memo<Vector>> = RefCell::new(Memo::new(|[lon, lat]| LonLat { lon, lat }.into()));
    }
    polygon.clear();
    if crate::maths::is_from_c_library() {
        polygon.extend(corners.iter().copied().map(Vector::from));
    } else {
        VECTORS.with_borrow_mut(|memo| {
            polygon.extend(corners.iter().map(|corner| memo.get([corner.lon, corner.lat])))
        });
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

impl Grid {
    /// This rank's cells, turned anticlockwise, as yet without neighbours and with their repeats. Not collective.
    ///
    /// Missing corners are left out, and a missing centre is the mean of the corners.
    pub(super) fn from_polygons(
        shape: Shape,
        decomposition: Decomposition,
        mut centres: Vec<LonLat>,
        given: &Ragged<LonLat>,
    ) -> Result<(Self, Vec<Spot>), String> {
        let (mut corners, mut areas, mut spots) = (Ragged::default(), Vec::new(), Vec::new());
        let (mut own, mut polygon) = (Vec::new(), Vec::new());
        for ((&cell, centre), given) in decomposition.cells().iter().zip(&mut centres).zip(given.rows()) {
            own.extend(given.iter().copied().filter(is_known));
            check_latitudes(cell, &mut own)?;
            own.dedup();
            if own.len() > 1 && own.first() == own.last() {
                own.pop();
            }
            distinct_corners(&own, &mut polygon);
            let middle = polygon.iter().copied().sum::<Vector>().unit();
            if spans_hemisphere(&polygon, middle) {
                let cell = cell.0;
                return Err(format!(
                    "cell {cell} spans a hemisphere; check its corners and their units, or split it"
                ));
            }
            if !is_known(centre) {
                *centre = middle.into();
            }
            let signed = sphere::area(&polygon);
            if signed < 0.0 {
                own.reverse();
            }
            let area = size(&polygon, signed);
            if area > 0.0 {
                // Distinct cells can have their centres on one pole.
                let position = if centre.lat.abs() < 90.0 { (*centre).into() } else { middle };
                spots.push(Spot { position, reach: reach(&polygon, area), cell, note: 0.0 });
            }
            let least = if shape == Shape::Unstructured { 3 } else { 4 };
            own.resize(own.len().max(least), *own.last().unwrap_or(centre));
            corners.push(own.drain(..));
            areas.push(area);
        }
        let count = areas.len();
        let mask = areas.iter().map(|&area| area > 0.0).collect();
        let neighbours = Ragged::from_lengths(std::iter::repeat_n(0, count), Vec::new());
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
        let least = least_coinciding(comm, &(0..self.len()).map(spot).collect::<Vec<_>>());
        (0..self.len()).map(|i| if self.areas[i] == 0.0 { least[i] } else { cells[i] }).collect()
    }

    /// Takes the area from cells that repeat another, and gives their positions. `spots` are the centres of the cells
    /// with an area. Collective.
    ///
    /// The one that stays is unmasked if any is, then not on the rim where models keep their halos, then the lowest.
    pub(super) fn drop_repeats(&mut self, comm: &Comm, mut spots: Vec<Spot>) -> Vec<usize> {
        let from_rim = |cell: GlobalCell| match self.shape {
            Shape::Curvilinear { nx, ny } => {
                let (i, j) = ((cell.0 % nx as u64) as usize, (cell.0 / nx as u64) as usize);
                [i.min(nx - 1 - i), j.min(ny - 1 - j)]
            }
            _ => [usize::MAX; 2],
        };
        let whole: Vec<usize> = (0..self.len()).filter(|&i| self.areas[i] > 0.0).collect();
        let mut polygon = Vec::new();
        for (spot, &i) in spots.iter_mut().zip(&whole) {
            let [across, along] = from_rim(spot.cell);
            spot.note = f64::from(4 * u8::from(!self.mask[i]) + u8::from(across == 0) + u8::from(along == 0));
            // A halo's coordinates may have been worked out anew, and not copied.
            if across.min(along) <= HALO {
                distinct_corners(&self.corners[i], &mut polygon);
                spot.reach = 0.05 * width(&polygon, self.areas[i]);
            }
        }
        let least = least_coinciding(comm, &spots);
        let repeats =
            whole.into_iter().zip(least).filter(|&(i, least)| least != self.decomposition.cells()[i]);
        let repeats: Vec<usize> = repeats.map(|(i, _)| i).collect();
        repeats.iter().for_each(|&i| (self.areas[i], self.mask[i]) = (0.0, false));
        repeats
    }
}
