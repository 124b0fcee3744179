//! The axes of a longitude-latitude grid: making them whole, and finding places on them.

use crate::sphere::wrap;
use crate::{Note, NoteKind};

/// Bounds that differ by less than this part of a cell are taken to be the same line, rounded differently.
const SAME_LINE: f64 = 0.02;
/// Up to this part of a cell they are still made to meet, but the user is told.
const NEARLY_SAME_LINE: f64 = 0.1;
/// A step that is this many times as long as those beside it is a gap between two regions.
pub(crate) const GAP: f64 = 3.0;
/// A Gaussian grid's last row stands a quarter of a step further from the pole than a regular one's. An end that is
/// within this part of a cell of a pole, or of the other end, is taken to be there.
const CLOSING: f64 = 0.45;

/// Whether the step after each of these centres is a gap.
pub(crate) fn gaps(centres: &[f64]) -> Vec<bool> {
    let steps: Vec<f64> = centres.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
    let is_gap = |k: usize| {
        let beside = k.checked_sub(1).into_iter().chain([k + 1]).filter_map(|other| steps.get(other));
        steps.len() > 2 && { beside }.all(|other| steps[k] > GAP * other)
    };
    (0..steps.len()).map(is_gap).collect()
}

fn is_monotonic(values: &[f64]) -> bool {
    values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b)
}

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
#[derive(Clone)]
pub(crate) struct Axis {
    pub name: String,
    pub centres: Vec<f64>,
    pub bounds: Option<Vec<[f64; 2]>>,
}

impl Axis {
    /// Each cell's lower and upper bound: the given ones made to meet, or else halfway between the centres.
    pub fn whole_bounds(&self, notes: &mut Vec<Note>) -> Result<Vec<[f64; 2]>, String> {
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
            let gaps = gaps(centres);
            if let Some(k) = gaps.iter().position(|&is_gap| is_gap) {
                let (before, after) = (centres[k] as f32, centres[k + 1] as f32);
                notes.push(NoteKind::Repair.note(format!(
                    "`{name}` jumps from {before} to {after}, as in a region that is cut across the seam; that is \
                     taken as a gap, and not as two wide cells"
                )));
            }
            // At an end or a gap a cell reaches as far as the nearest true step allows.
            let step = |i: usize| {
                let near = [i, i.wrapping_sub(1), i + 1, i.wrapping_sub(2)].into_iter();
                let k = { near }.find(|&k| gaps.get(k) == Some(&false)).unwrap_or(0);
                centres[k + 1] - centres[k]
            };
            let edge = |i: usize, k: usize, way: f64| match gaps.get(k) {
                Some(false) => (centres[k] + centres[k + 1]) / 2.0,
                _ => centres[i] + way * step(i) / 2.0,
            };
            return Ok((0..count)
                .map(|i| ordered(&[edge(i, i.wrapping_sub(1), -1.0), edge(i, i, 1.0)]))
                .collect());
        };
        let mut bounds: Vec<[f64; 2]> = given.iter().map(ordered).collect();
        let is_far = |(&centre, &[low, high]): (&f64, &[f64; 2])| {
            high > low && (centre - (low + high) / 2.0).abs() > 1.1 * (high - low)
        };
        if let Some(i) = centres.iter().zip(&bounds).position(is_far) {
            let (centre, [low, high]) = (centres[i], bounds[i]);
            return Err(format!(
                "`{name}` is {centre} at index {i}, far outside its bounds {low:.4} and {high:.4}; correct them, or give \
                 `bounds = false`"
            ));
        }
        let mut worst: Option<(f64, usize)> = None;
        let (near, far) = (usize::from(!rising), usize::from(rising));
        for i in 1..count {
            let gap = (bounds[i][near] - bounds[i - 1][far]) * if rising { 1.0 } else { -1.0 };
            let width = bounds[i][1] - bounds[i][0];
            if gap.abs() <= NEARLY_SAME_LINE * width {
                bounds[i][near] = bounds[i - 1][far];
                if gap.abs() > SAME_LINE * width && worst.is_none_or(|(most, _)| gap.abs() > most) {
                    worst = Some((gap.abs(), i));
                }
            } else if gap < 0.0 {
                return Err(format!(
                    "the bounds of `{name}` overlap at index {i}; correct them, or give `bounds = false`"
                ));
            }
        }
        notes.extend(worst.map(|(most, i)| {
            let text = format!(
                "the bounds of `{name}` miss each other by up to {most:.2e}, at index {i}; they now meet"
            );
            NoteKind::Repair.note(text)
        }));
        Ok(bounds)
    }

    fn rises(&self) -> bool {
        self.centres.len() < 2 || self.centres[0] < self.centres[1]
    }

    /// Forgets bounds that were never written, or that give most cells no width.
    fn drop_empty_bounds(&mut self, notes: &mut Vec<Note>) {
        let has_width = |[a, b]: &&[f64; 2]| (a - b).abs() > 1e-9;
        let is_empty = |bounds: &mut Vec<[f64; 2]>| {
            bounds.len() > 1 && 2 * bounds.iter().filter(has_width).count() <= bounds.len()
        };
        if self.bounds.take_if(is_empty).is_some() {
            let text =
                format!("the bounds of `{}` are empty; they are put halfway between the centres", self.name);
            notes.push(NoteKind::Repair.note(text));
        }
    }

    /// Takes out jumps of 360 degrees, between centres and between a centre and its bounds.
    pub fn unwrap(&mut self) {
        let near = |value: f64, to: f64| {
            if (value - to).abs() > 180.0 { value - 360.0 * ((value - to) / 360.0).round() } else { value }
        };
        let mut unwrapped = self.centres.clone();
        for i in 1..unwrapped.len() {
            unwrapped[i] = near(unwrapped[i], unwrapped[i - 1]);
        }
        // A sorted region across the seam has one long step, which is not a jump.
        if is_monotonic(&unwrapped) || !is_monotonic(&self.centres) {
            self.centres = unwrapped;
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
    pub(crate) fn new(mut lon: Axis, mut lat: Axis, notes: &mut Vec<Note>) -> Result<Self, String> {
        [&mut lon, &mut lat].into_iter().for_each(|axis| axis.drop_empty_bounds(notes));
        lon.unwrap();
        let (lon_bounds, lat_bounds) = (lon.whole_bounds(notes)?, lat.whole_bounds(notes)?);
        if let Some(beyond) = lat.centres.iter().find(|lat| lat.abs() > 90.001) {
            return Err(format!(
                "`{}` has the latitude {beyond}; check its values and units or, if they are lengths, give the \
                 grid's `projection`",
                lat.name
            ));
        }
        let centres = lat.centres.iter().map(|lat| lat.clamp(-90.0, 90.0)).collect();
        let mut axes = Self { lon: lon.centres, lon_bounds, lat: centres, lat_bounds };

        let (west, east) = axes.outer_columns();
        let (start, [inner, end]) = (axes.lon_bounds[west][0], axes.lon_bounds[east]);
        let reach = if lon.bounds.is_some() { NEARLY_SAME_LINE } else { CLOSING };
        if start + 360.0 - end < reach * (end - inner) {
            // Subtracting is exact where adding is not, so the two ends are the very same meridian.
            axes.lon_bounds[east][1] = start + 360.0;
            axes.lon_bounds[west][0] = (start + 360.0) - 360.0;
        }

        let last = axes.lat.len() - 1;
        let (southmost, northmost) = if lat.rises() { (0, last) } else { (last, 0) };
        let mut closed = None;
        for (row, side, pole) in [(southmost, 0, -90.0), (northmost, 1, 90.0)] {
            let [south, north] = axes.lat_bounds[row];
            let (end, height) = (axes.lat_bounds[row][side], north - south);
            let short = (pole - end).abs();
            // A band of a few wide rows ends where it says that it does.
            let is_cap =
                short < CLOSING * height && (lat.bounds.is_none() || axes.is_periodic() && short < 3.0);
            if is_cap || short < SAME_LINE * height {
                axes.lat_bounds[row][side] = pole;
                if lat.bounds.is_some() && end.abs() < 90.0 && short >= SAME_LINE * height {
                    closed = Some(end.abs());
                }
            }
        }
        notes.extend(closed.map(|end| {
            let name = &lat.name;
            NoteKind::Repair.note(format!(
                "the bounds of `{name}` stop at {end:.3}°, just short of the pole; they now reach it"
            ))
        }));
        axes.lat_bounds.iter_mut().flatten().for_each(|bound| *bound = bound.clamp(-90.0, 90.0));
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
