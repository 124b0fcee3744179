//! The axes of a longitude-latitude grid: making them whole, and finding places on them.

use crate::sphere::wrap;

/// Bounds that differ by less than this part of a cell are taken to be the same line, rounded differently.
const SAME_LINE: f64 = 0.02;

/// The columns and rows of a longitude-latitude grid, in degrees and in the order of the global numbering.
#[derive(Clone, Debug, PartialEq)]
pub struct Axes {
    /// Each column's centre.
    pub lon: Vec<f64>,
    /// Each column's western and eastern edge.
    pub lon_bounds: Vec<[f64; 2]>,
    /// Each row's centre.
    pub lat: Vec<f64>,
    /// Each row's southern and northern edge.
    pub lat_bounds: Vec<[f64; 2]>,
}

/// An axis as a file gives it.
pub(crate) struct Axis {
    pub name: String,
    pub centres: Vec<f64>,
    pub bounds: Option<Vec<[f64; 2]>>,
}

impl Axis {
    /// Each cell's lower and upper bound: the given ones made to meet, or else halfway between the centres.
    pub fn whole_bounds(&self) -> Result<Vec<[f64; 2]>, String> {
        let (name, centres, count) = (&self.name, &self.centres, self.centres.len());
        if centres.iter().chain(self.bounds.iter().flatten().flatten()).any(|value| !value.is_finite()) {
            return Err(format!("`{name}` or its bounds have missing values; give every cell a place"));
        }
        let rising = self.rises();
        if let Some(i) =
            centres.windows(2).position(|pair| pair[0] == pair[1] || (pair[0] < pair[1]) != rising)
        {
            return Err(format!("`{name}` turns back or stands still at index {}; sort the axis", i + 1));
        }
        let ordered = |&[a, b]: &[f64; 2]| [a.min(b), a.max(b)];
        let Some(given) = &self.bounds else {
            if count < 2 {
                return Err(format!(
                    "`{name}` has one value and no bounds, so its extent is unknown; add bounds"
                ));
            }
            let edge = |i: usize| match i {
                0 => centres[0] - (centres[1] - centres[0]) / 2.0,
                _ if i == count => centres[i - 1] + (centres[i - 1] - centres[i - 2]) / 2.0,
                _ => (centres[i - 1] + centres[i]) / 2.0,
            };
            return Ok((0..count).map(|i| ordered(&[edge(i), edge(i + 1)])).collect());
        };
        let mut bounds: Vec<[f64; 2]> = given.iter().map(ordered).collect();
        let (near, far) = (usize::from(!rising), usize::from(rising));
        for i in 1..count {
            let gap = (bounds[i][near] - bounds[i - 1][far]) * if rising { 1.0 } else { -1.0 };
            if gap.abs() <= SAME_LINE * (bounds[i][1] - bounds[i][0]) {
                bounds[i][near] = bounds[i - 1][far];
            } else if gap < 0.0 {
                return Err(format!("the bounds of `{name}` overlap at index {i}; correct or remove them"));
            }
        }
        Ok(bounds)
    }

    fn rises(&self) -> bool {
        self.centres.len() < 2 || self.centres[0] < self.centres[1]
    }

    /// Takes out jumps of 360 degrees, between centres and between a centre and its bounds.
    pub fn unwrap(&mut self) {
        let near = |value: f64, to: f64| {
            if (value - to).abs() > 180.0 { value - 360.0 * ((value - to) / 360.0).round() } else { value }
        };
        for i in 1..self.centres.len() {
            self.centres[i] = near(self.centres[i], self.centres[i - 1]);
        }
        if self.centres.len() > 1 {
            for (bounds, &centre) in self.bounds.iter_mut().flatten().zip(&self.centres) {
                *bounds = bounds.map(|bound| near(bound, centre));
            }
        }
    }
}

impl Axes {
    /// Axes whose cells do not overlap, and that close round the globe and at the poles if they nearly do.
    pub(crate) fn new(mut lon: Axis, lat: Axis) -> Result<Self, String> {
        lon.unwrap();
        let (lon_bounds, mut lat_bounds) = (lon.whole_bounds()?, lat.whole_bounds()?);
        if let Some(beyond) = lat.centres.iter().find(|lat| lat.abs() > 90.001) {
            return Err(format!("`{}` has the latitude {beyond}; check its values and units", lat.name));
        }
        let last = lat_bounds.len() - 1;
        let (southmost, northmost) = if lat.rises() { (0, last) } else { (last, 0) };
        for (row, side, pole) in [(southmost, 0, -90.0), (northmost, 1, 90.0)] {
            // A Gaussian grid's last row stands a quarter of a step further from the pole than a regular one's.
            let reach = if lat.bounds.is_some() { SAME_LINE } else { 0.45 };
            if (pole - lat_bounds[row][side]).abs() < reach * (lat_bounds[row][1] - lat_bounds[row][0]) {
                lat_bounds[row][side] = pole;
            }
        }
        lat_bounds.iter_mut().flatten().for_each(|bound| *bound = bound.clamp(-90.0, 90.0));
        let reach = if lon.bounds.is_some() { SAME_LINE } else { 0.45 };
        let lat = lat.centres.iter().map(|lat| lat.clamp(-90.0, 90.0)).collect();
        let mut axes = Self { lon: lon.centres, lon_bounds, lat, lat_bounds };

        let (west, east) = axes.outer_columns();
        let (start, [inner, end]) = (axes.lon_bounds[west][0], axes.lon_bounds[east]);
        if start + 360.0 - end < reach * (end - inner) {
            // Subtracting is exact where adding is not, so the two ends are the very same meridian.
            axes.lon_bounds[east][1] = start + 360.0;
            axes.lon_bounds[west][0] = (start + 360.0) - 360.0;
        }
        Ok(axes)
    }

    /// The number of columns before any that go round a second time.
    pub(crate) fn distinct_columns(&self) -> usize {
        let start = self.lon_bounds[0][usize::from(!self.runs_east())];
        self.lon_bounds
            .iter()
            .take_while(|[west, east]| ((west + east) / 2.0 - start).abs() < 360.0)
            .count()
            .max(1)
    }

    fn runs_east(&self) -> bool {
        self.lon.len() < 2 || self.lon[0] < self.lon[1]
    }

    /// The westernmost and easternmost distinct column.
    fn outer_columns(&self) -> (usize, usize) {
        let last = self.distinct_columns() - 1;
        if self.runs_east() { (0, last) } else { (last, 0) }
    }

    /// Whether the columns go all the way round.
    pub(crate) fn is_periodic(&self) -> bool {
        let (west, east) = self.outer_columns();
        self.lon_bounds[east][1] - self.lon_bounds[west][0] >= 360.0
    }

    /// The distinct columns, from -180 to 180 degrees. A column across 180 appears at both ends.
    pub(crate) fn columns(&self) -> Line {
        let mut spans = Vec::new();
        for (column, &[west, east]) in self.lon_bounds[..self.distinct_columns()].iter().enumerate() {
            match (wrap(west), wrap(east)) {
                _ if west == east => {}
                (west, east) if west < east => spans.push(([west, east], column)),
                (west, east) => spans.extend([([west, 180.0], column), ([-180.0, east], column)]),
            }
        }
        Line::new(spans, 180.0)
    }

    /// The rows, from -90 to 90 degrees.
    pub(crate) fn rows(&self) -> Line {
        Line::new(self.lat_bounds.iter().copied().zip(0..).collect(), 90.0)
    }
}

/// The whole range of longitude or latitude, cut into ascending intervals.
pub(crate) struct Line {
    /// One more than there are intervals.
    pub edges: Vec<f64>,
    /// Each interval's column or row, if the grid has one there.
    pub cells: Vec<Option<usize>>,
}

impl Line {
    fn new(mut spans: Vec<([f64; 2], usize)>, end: f64) -> Self {
        spans.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        let mut line = Self { edges: vec![-end], cells: Vec::new() };
        for ([low, high], cell) in spans {
            line.extend_to(low, None);
            line.extend_to(high, Some(cell));
        }
        line.extend_to(end, None);
        line
    }

    fn extend_to(&mut self, edge: f64, cell: Option<usize>) {
        if edge > self.edges[self.cells.len()] {
            self.edges.push(edge);
            self.cells.push(cell);
        }
    }

    /// The interval that holds `place`; on an edge, the one above if there is one.
    pub fn interval(&self, place: f64) -> usize {
        let (count, end) = (self.cells.len(), -self.edges[0]);
        // Equal steps round the globe are the usual case, and need no search.
        let guess = ((place + end) / (2.0 * end) * count as f64) as usize;
        let holds = |&k: &usize| k < count && (self.edges[k]..self.edges[k + 1]).contains(&place);
        let guessed = [guess, guess + 1].into_iter().find(holds);
        guessed.unwrap_or_else(|| self.edges[1..count].partition_point(|&edge| edge <= place))
    }
}
