//! Grids of meridians and latitude circles.

use bytemuck::Zeroable;

use super::{Axes, Grid, LonLat, Neighbour, Shape};
use crate::memory::populate;
use crate::sphere::{wrap, zone_height};
use crate::{Comm, Decomposition, Error, GlobalCell, Ragged, Threads};

fn equal_steps(first: f64, extent: f64, count: usize) -> (Vec<f64>, Vec<[f64; 2]>) {
    let at = |steps: f64| first + extent * steps / count as f64;
    (0..count).map(|i| i as f64).map(|i| (at(i + 0.5), [at(i), at(i + 1.0)])).unzip()
}

/// The column or row across an edge.
#[derive(Clone, Copy)]
struct Across {
    index: usize,
    /// 0 for the western or southern edge, 1 for the other.
    side: usize,
    /// Radians of longitude or latitude between the centres.
    step: f64,
}

/// For each column or row, those that it touches.
fn adjacent(centres: &[f64], bounds: &[[f64; 2]], periodic: bool) -> Vec<Vec<Across>> {
    let count = centres.len();
    let mut found = vec![Vec::new(); count];
    let rising = count < 2 || centres[0] < centres[1];
    for i in 0..if periodic && count > 1 { count } else { count - 1 } {
        let (low, high) = if rising { (i, (i + 1) % count) } else { ((i + 1) % count, i) };
        if wrap(bounds[low][1]) == wrap(bounds[high][0]) {
            let step = (centres[high] - centres[low]).rem_euclid(360.0).to_radians();
            found[low].push(Across { index: high, side: 1, step });
            found[high].push(Across { index: low, side: 0, step });
        }
    }
    found
}

impl Grid {
    /// This rank's block of a global grid of `nx` by `ny` equal steps, all sea.
    ///
    /// # Errors
    /// If there are no cells, or more than memory holds.
    pub fn lonlat(nx: usize, ny: usize, comm: &Comm) -> Result<Self, Error> {
        Ok(Self::equal_steps(nx, ny, comm, &Threads::default(), true)?.with_corners(&Threads::default()))
    }

    pub(super) fn equal_steps(
        nx: usize,
        ny: usize,
        comm: &Comm,
        threads: &Threads,
        neighbours: bool,
    ) -> Result<Self, Error> {
        if nx == 0 || ny == 0 {
            return Err(Error::new(format!("a grid of {nx} by {ny} has no cells; give at least 1 each way")));
        }
        super::check_room((nx as u64).saturating_mul(ny as u64), comm)?;
        let (lon, lon_bounds) = equal_steps(0.0, 360.0, nx);
        let (lat, lat_bounds) = equal_steps(-90.0, 180.0, ny);
        Ok(Self::from_axes(Axes { lon, lon_bounds, lat, lat_bounds }, comm, threads, neighbours))
    }

    pub(super) fn from_axes(axes: Axes, comm: &Comm, threads: &Threads, with_neighbours: bool) -> Self {
        let decomposition = Decomposition::block(axes.lon.len() as u64 * axes.lat.len() as u64, comm);
        Self::part_of_axes(axes, decomposition, threads, with_neighbours)
    }

    /// Like the two above, it leaves out the corners; see [`Grid::with_corners`].
    pub(super) fn part_of_axes(
        axes: Axes,
        decomposition: Decomposition,
        threads: &Threads,
        with_neighbours: bool,
    ) -> Self {
        let Axes { lon, lon_bounds, lat, lat_bounds } = &axes;
        let distinct = axes.distinct_columns();
        let places = || axes.places(decomposition.cells());
        let radians = |[low, high]: [f64; 2]| (high - low).to_radians();
        let heights: Vec<f64> = lat_bounds.iter().map(|&[south, north]| zone_height(south, north)).collect();
        let area =
            |(i, j): (usize, usize)| if i < distinct { radians(lon_bounds[i]) * heights[j] } else { 0.0 };
        let areas = axes.map_places(threads, decomposition.cells(), area);

        let columns = adjacent(&lon[..distinct], lon_bounds, axes.is_periodic());
        let rows = adjacent(lat, lat_bounds, false);
        let cos = |lat: f64| libm::cos(lat.to_radians());
        // Centres on a pole are no distance apart, so such a row measures at its middle.
        let radius = |(&lat, [south, north]): (&f64, &[f64; 2])| {
            [cos(*south), cos(*north), cos(if lat.abs() < 90.0 { lat } else { (south + north) / 2.0 })]
        };
        let radii: Vec<[f64; 3]> = lat.iter().zip(lat_bounds).map(radius).collect();
        let (mut neighbours, mut found) =
            (Ragged::empty_rows(if with_neighbours { 0 } else { areas.len() }), Vec::new());
        for (i, j) in places().take(if with_neighbours { areas.len() } else { 0 }) {
            if area((i, j)) > 0.0 {
                found.extend(columns[i].iter().map(|across| Neighbour {
                    cell: axes.cell(across.index, j),
                    edge: radians(lat_bounds[j]),
                    distance: across.step * radii[j][2],
                    normal: [[-1.0, 1.0][across.side], 0.0],
                }));
                found.extend(rows[j].iter().filter(|across| heights[across.index] > 0.0).map(|across| {
                    Neighbour {
                        cell: axes.cell(i, across.index),
                        edge: radians(lon_bounds[i]) * radii[j][across.side],
                        distance: across.step,
                        normal: [0.0, [-1.0, 1.0][across.side]],
                    }
                }));
                found.sort_by_key(|neighbour| neighbour.cell);
            }
            neighbours.push(found.drain(..));
        }
        Self {
            centres: axes
                .map_places(threads, decomposition.cells(), |(i, j)| LonLat { lon: lon[i], lat: lat[j] }),
            corners: Ragged::default(),
            mask: areas.iter().map(|&area| area > 0.0).collect(),
            areas,
            geometry: super::Geometry::default(),
            z_ranges: Vec::new(),
            heights: vec![0.0; decomposition.len()],
            origin: super::Origin::default(),
            neighbours,
            decomposition,
            shape: Shape::LonLat(axes),
        }
    }

    /// The axes that stand for its corners, if those have been left out.
    pub(crate) fn axes_for_corners(&self) -> Option<&Axes> {
        match &self.shape {
            Shape::LonLat(axes) if self.corners.len() < self.len() => Some(axes),
            _ => None,
        }
    }

    /// The grid with its corners, if they have been left out.
    pub(crate) fn with_corners(mut self, threads: &Threads) -> Self {
        if let Some(axes) = self.axes_for_corners() {
            let corners = axes.map_places(threads, self.decomposition.cells(), |place| axes.corners(place));
            self.corners = Ragged::with_length(4, corners.into_flattened());
        }
        self
    }
}

impl Axes {
    /// A cell's column and row.
    pub(crate) fn place(&self, cell: GlobalCell) -> (usize, usize) {
        let nx = self.lon.len() as u64;
        ((cell.0 % nx) as usize, (cell.0 / nx) as usize)
    }

    /// The corners of the cell in a column and row, anticlockwise from the south-west.
    #[inline]
    pub(crate) fn corners(&self, (i, j): (usize, usize)) -> [LonLat; 4] {
        let ([west, east], [south, north]) = (self.lon_bounds[i], self.lat_bounds[j]);
        let at = |lon, lat| LonLat { lon, lat };
        [at(west, south), at(east, south), at(east, north), at(west, north)]
    }

    /// As [`Axes::place`] for many cells, without dividing where one follows another.
    pub(crate) fn places(&self, cells: &[GlobalCell]) -> impl ExactSizeIterator<Item = (usize, usize)> {
        let mut next = (GlobalCell(0), (0, 0));
        cells.iter().map(move |&cell| {
            let (i, j) = if cell == next.0 && next.1.0 < self.lon.len() { next.1 } else { self.place(cell) };
            next = (GlobalCell(cell.0 + 1), (i + 1, j));
            (i, j)
        })
    }

    /// What `make` gives for each cell's column and row.
    fn map_places<T: Zeroable + Send>(
        &self,
        threads: &Threads,
        cells: &[GlobalCell],
        make: impl Fn((usize, usize)) -> T + Sync,
    ) -> Vec<T> {
        const PIECE: usize = 1 << 15;
        let mut all = bytemuck::zeroed_vec(cells.len());
        threads.for_each_share(&mut all, 1, |first, share| {
            // In pieces that are still in the cache when they are filled.
            for (some, cells) in share.chunks_mut(PIECE).zip(cells[first..].chunks(PIECE)) {
                populate(some);
                some.iter_mut().zip(self.places(cells)).for_each(|(own, place)| *own = make(place));
            }
        });
        all
    }

    pub(crate) fn cell(&self, column: usize, row: usize) -> GlobalCell {
        GlobalCell(row as u64 * self.lon.len() as u64 + column as u64)
    }
}
