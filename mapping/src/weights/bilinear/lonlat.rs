//! Interpolation that is linear in longitude and in latitude.

use crate::grid::{Axes, gaps};
use crate::weights::Link;
use crate::{LonLat, Ragged, Threads};

/// Points this many degrees outside a regional grid are on its edge.
const ON_THE_EDGE: f64 = 1e-9;

/// An axis's centres in ascending order, each with its index, and how far its cells reach.
struct Knots {
    centres: Vec<(f64, usize)>,
    reach: [f64; 2],
    /// Where each gap between two regions begins and ends.
    gaps: Vec<[f64; 2]>,
}

impl Knots {
    fn new(centres: &[f64], bounds: &[[f64; 2]]) -> Self {
        let mut centres: Vec<(f64, usize)> = centres.iter().copied().zip(0..).collect();
        centres.sort_by(|a, b| a.0.total_cmp(&b.0));
        let reach = [bounds[centres[0].1][0], bounds[centres[centres.len() - 1].1][1]];
        let is_gap = gaps(&centres.iter().map(|&(centre, _)| centre).collect::<Vec<_>>());
        let between = centres.windows(2).map(|pair| [bounds[pair[0].1][1], bounds[pair[1].1][0]]);
        let gaps = between
            .zip(is_gap)
            .filter(|&([from, to], is_gap)| is_gap && from < to)
            .map(|(gap, _)| gap)
            .collect();
        Self { centres, reach, gaps }
    }

    fn ends(&self) -> [(f64, usize); 2] {
        [self.centres[0], self.centres[self.centres.len() - 1]]
    }

    /// The two indices around `place` with their weights. Beyond a region's outer centres the value is held.
    fn around(&self, place: f64) -> Option<[(usize, f64); 2]> {
        let above = self.centres.partition_point(|&(centre, _)| centre <= place);
        let (low, high) = (self.centres[above.max(1) - 1], self.centres[above.min(self.centres.len() - 1)]);
        let part = if high.0 > low.0 { (place - low.0) / (high.0 - low.0) } else { 0.0 };
        if let Some(&[from, to]) = self.gaps.iter().find(|[from, to]| low.0 <= *from && *to <= high.0) {
            let held = [(place <= from + ON_THE_EDGE, low.1), (place >= to - ON_THE_EDGE, high.1)];
            return held.into_iter().find(|&(is_in, _)| is_in).map(|(_, index)| [(index, 1.0), (index, 0.0)]);
        }
        let inside = (self.reach[0] - ON_THE_EDGE..=self.reach[1] + ON_THE_EDGE).contains(&place);
        inside.then_some([(low.1, 1.0 - part), (high.1, part)])
    }
}

pub(super) fn rows(threads: &Threads, axes: &Axes, points: &[LonLat], wanted: &[bool]) -> Ragged<Link> {
    let periodic = axes.is_periodic();
    let mut columns = Knots::new(&axes.lon[..axes.distinct_columns()], &axes.lon_bounds);
    if periodic {
        let [first, last] = columns.ends();
        columns.centres.insert(0, (last.0 - 360.0, last.1));
        columns.centres.push((first.0 + 360.0, first.1));
    }
    let rows = Knots::new(&axes.lat, &axes.lat_bounds);
    let [southmost, northmost] = rows.ends();
    threads.rows(points.len(), |i, (): &mut (), links| {
        let LonLat { lon, lat } = points[i];
        let mut along = |row: usize, lon: f64, share: f64| {
            let turns = ((lon - columns.reach[0] + ON_THE_EDGE) / 360.0).floor();
            for (column, weight) in columns.around(lon - 360.0 * turns).into_iter().flatten() {
                links.push(Link { source: axes.cell(column, row), weight: weight * share });
            }
        };
        let last_row = match lat {
            _ if !wanted[i] => return,
            _ if periodic && lat < southmost.0 && rows.reach[0] == -90.0 => Some((southmost, -90.0)),
            _ if periodic && lat > northmost.0 && rows.reach[1] == 90.0 => Some((northmost, 90.0)),
            _ => None,
        };
        if let Some(((centre, row), pole)) = last_row {
            // The meridian goes on over the pole and meets the same row on the other side.
            let beyond = (lat - centre) / (2.0 * (pole - centre));
            along(row, lon, 1.0 - beyond);
            along(row, lon + 180.0, beyond);
        } else {
            rows.around(lat).into_iter().flatten().for_each(|(row, share)| along(row, lon, share));
        }
    })
}
