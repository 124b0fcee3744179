//! Which way a grid's own axes point, for vectors whose parts are along them.

use super::structured::{Lattice, Place, Step, is_straight};
use super::{Grid, Shape};
use crate::sphere::Vector;
use crate::{Comm, Error};

/// How x runs through a file's rows and columns.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct XAxis {
    /// Whether it goes from row to row, and not along a row.
    pub is_slow: bool,
    /// Whether it falls as the index rises.
    pub falls: bool,
    /// How many faces follow one another; 0 stands for one.
    pub faces: usize,
}

/// The directions of x and of y at a cell's centre, each as its eastward and northward part.
pub type AxisDirections = [[f64; 2]; 2];

/// Along the line through a centre, from the three centres on it that lie most evenly.
fn tangent(own: Vector, at: impl Fn(isize) -> Option<Vector>) -> Option<Vector> {
    let central = || at(-1).zip(at(1)).filter(|&(a, b)| is_straight(a, own, b)).map(|(a, b)| b - a);
    let one_sided = |way: isize| {
        let (near, far) = at(way).zip(at(2 * way)).filter(|&(near, far)| is_straight(own, near, far))?;
        Some(((near - own) * 4.0 - (far - own)) * way as f64)
    };
    let steps = [1, -1]
        .into_iter()
        .filter_map(|way| Some((at(way)? - own) * way as f64))
        .filter(|step| step.length() > 0.0);
    let shorter = || steps.min_by(|a, b| a.length().total_cmp(&b.length()));
    central().or_else(|| one_sided(1)).or_else(|| one_sided(-1)).or_else(shorter)
}

impl Grid {
    /// The directions of the axes in each of this rank's cells, which are in blocks; `None` for a list of cells,
    /// which has no axes. Collective.
    ///
    /// y is on the left of x, whichever way the rows are numbered.
    ///
    /// # Errors
    /// If the ranks' cells do not make up the grid.
    pub fn axis_directions(&self, comm: &Comm) -> Result<Option<Vec<AxisDirections>>, Error> {
        const GEOGRAPHIC: AxisDirections = [[1.0, 0.0], [0.0, 1.0]];
        let XAxis { is_slow, falls, faces } = self.origin.x_axis;
        let lattice = match self.shape {
            Shape::LonLat(_) => return Ok(Some(vec![GEOGRAPHIC; self.len()])),
            Shape::Curvilinear { nx, ny } => {
                Lattice { nx, ny, faces: faces.max(1), own: &self.decomposition, jumps: &[] }
            }
            _ => return Ok(None),
        };
        let position = |i: usize| if self.areas[i] > 0.0 { self.centres[i].into() } else { Vector::UNKNOWN };
        let positions: Vec<Vector> = (0..self.len()).map(position).collect();
        let around = lattice.around(comm, &positions, 2)?;
        let directions = |(i, place): (usize, Place)| {
            let along = |(di, dj): Step| {
                let at = |k: isize| around(place, (di * k, dj * k)).filter(|other| other.is_known());
                let way = tangent(positions[i], at).filter(|way| way.is_known())?;
                let [east, north] = self.centres[i].east_and_north().map(|axis| way.dot(Vector(axis)));
                Some([east, north].map(|part| part / libm::hypot(east, north)))
            };
            let lines = if is_slow { [(0, 1), (1, 0)] } else { [(1, 0), (0, 1)] };
            match (along(lines[0]).map(|x| x.map(|part| if falls { -part } else { part })), along(lines[1])) {
                (Some(x), Some(y)) => [x, y.map(|part| part * (x[0] * y[1] - x[1] * y[0]).signum())],
                (Some(x), None) => [x, [-x[1], x[0]]],
                (None, Some(y)) => [[y[1], -y[0]], y],
                (None, None) => GEOGRAPHIC,
            }
        };
        Ok(Some(lattice.places().enumerate().map(directions).collect()))
    }
}
