//! Points and arcs in a longitude-latitude grid, whose cells are found from the axes alone.

use std::f64::consts::{PI, TAU};

use super::claims::{Claim, tidy_cuts};
use super::space::{Space, heading};
use crate::grid::{Axes, Line};
use crate::search::Site;
use crate::sphere::{Vector, wrap};
use crate::{LonLat, Ragged, Threads};

fn edges_within(line: &Line, low: f64, high: f64) -> &[f64] {
    let from = line.edges.partition_point(|&edge| edge < low);
    &line.edges[from..line.edges.partition_point(|&edge| edge <= high).max(from)]
}

/// The columns or rows that have any place from `low` to `high`.
fn cells_within(line: &Line, low: f64, high: f64) -> impl Iterator<Item = usize> {
    let is_on_line = high >= line.edges[0] && low <= -line.edges[0];
    let intervals = if is_on_line { line.interval(low)..line.interval(high) + 1 } else { 0..0 };
    line.cells[intervals].iter().flatten().copied()
}

struct Graticule {
    columns: Line,
    rows: Line,
}

impl Graticule {
    /// Adds the angles from `a` at which the arc to `b` may cross an edge, and perhaps others.
    fn cut(&self, a: Vector, b: Vector, cuts: &mut Vec<f64>) {
        let (onward, start, end) = (heading(a, b), LonLat::from(a), LonLat::from(b));
        let turn = wrap(end.lon - start.lon);
        for west in [-360.0, 0.0, 360.0].map(|shift| start.lon + turn.min(0.0) + shift) {
            cuts.extend(edges_within(&self.columns, west, west + turn.abs()).iter().map(|lon| {
                let (sin, cos) = libm::sincos(lon.to_radians());
                let east = Vector([-sin, cos, 0.0]);
                libm::atan2(-east.dot(a), east.dot(onward)).rem_euclid(PI)
            }));
        }
        // The height along the great circle is `top` times the cosine of the angle from `summit`.
        let (top, summit) = (libm::hypot(a.z(), onward.z()), libm::atan2(onward.z(), a.z()));
        let extreme = summit.rem_euclid(PI).min(a.angle(b));
        let furthest = LonLat::from(a * libm::cos(extreme) + onward * libm::sin(extreme)).lat;
        let (south, north) = (start.lat.min(end.lat).min(furthest), start.lat.max(end.lat).max(furthest));
        for lat in edges_within(&self.rows, south, north) {
            let offset = libm::acos(libm::sin(lat.to_radians()) / top);
            cuts.extend([summit - offset, summit + offset].map(|angle| angle.rem_euclid(TAU)));
        }
    }

    /// Puts into `found` the columns and rows of the cells within `reach` degrees of a point.
    fn locate(&self, LonLat { lon, lat }: LonLat, reach: f64, found: &mut Vec<(usize, usize)>) {
        let across = (reach / libm::cos(lat.to_radians())).min(180.0);
        found.clear();
        for lon in [lon - 360.0, lon, lon + 360.0] {
            for column in cells_within(&self.columns, lon - across, lon + across) {
                found.extend(cells_within(&self.rows, lat - reach, lat + reach).map(|row| (column, row)));
            }
        }
        found.sort_unstable();
        found.dedup();
    }
}

/// For each piece, what the cells claim of it, masked ones too.
pub(super) fn claims(threads: &Threads, space: Space, axes: &Axes, pieces: &Ragged<Site>) -> Ragged<Claim> {
    let graticule = Graticule { columns: axes.columns(), rows: axes.rows() };
    threads.rows(pieces.len(), |i, (cuts, found): &mut (Vec<f64>, Vec<_>), claims| {
        let mut claim = |point: Vector, stretch: [f64; 2]| {
            graticule.locate(point.into(), space.reach().to_degrees(), found);
            let on_outline = found.len() > 1;
            claims.extend(found.iter().map(|&(column, row)| Claim {
                cell: axes.cell(column, row),
                stretch,
                on_outline,
            }));
        };
        let [Site { position: a, .. }, Site { position: b, .. }] = pieces[i][..] else {
            return claim(pieces[i][0].position, [0.0, 1.0]);
        };
        let length = a.angle(b);
        if length > space.reach() {
            cuts.clear();
            graticule.cut(a, b, cuts);
            tidy_cuts(cuts, length, space.reach());
            for ends in cuts.windows(2) {
                claim(space.between(a, b, (ends[0] + ends[1]) / (2.0 * length)), [ends[0], ends[1]]);
            }
        }
    })
}
