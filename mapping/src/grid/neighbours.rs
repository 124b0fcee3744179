//! Neighbours from shared edges. Seams and folds need no rule of their own, since only positions are compared.

use super::{Grid, Neighbour, distinct_corners, reach};
use crate::post::look_up;
use crate::search::{Spot, coincide};
use crate::sphere::{Vector, edges};
use crate::{Comm, Error, Ragged, Threads};

/// An edge shorter than this, in radians, is one corner given twice.
const NO_LENGTH: f64 = 1e-10;

impl Grid {
    /// Puts into `sides` the edges of a cell; none if it has no area.
    fn sides(&self, i: usize, polygon: &mut Vec<Vector>, sides: &mut Vec<(Vector, Vector)>) {
        distinct_corners(if self.areas[i] > 0.0 { &self.corners[i] } else { &[] }, polygon);
        sides.clear();
        sides.extend(edges(polygon).filter(|&(a, b)| (a - b).length() > NO_LENGTH));
    }

    /// Finds the neighbours of a grid of polygons. Collective.
    pub(super) fn find_neighbours(&mut self, comm: &Comm, threads: &Threads) -> Result<(), Error> {
        let (mut polygon, mut sides, mut middles) = (Vec::new(), Vec::new(), Vec::new());
        for (i, &cell) in self.decomposition.cells().iter().enumerate() {
            self.sides(i, &mut polygon, &mut sides);
            let reach = reach(&polygon, self.areas[i]);
            middles.extend(sides.iter().map(|&(a, b)| {
                let length = a.angle(b);
                Spot { position: (a + b).unit(), reach: reach.min(0.05 * length), cell, note: length }
            }));
        }
        let across = coincide(comm, threads, &middles, |own, others, found| {
            found.extend(others.iter().map(|other| Neighbour {
                cell: other.cell,
                edge: own.note.min(other.note),
                distance: 0.0,
                normal: [0.0; 2],
            }));
        });
        drop(middles);
        let centres: Vec<Vector> = self.centres.iter().map(|&centre| centre.into()).collect();
        let centre = look_up(comm, &self.decomposition, &centres, across.items().iter().map(|n| n.cell))?;

        let (mut across, mut neighbours, mut found) = (across.rows(), Ragged::default(), Vec::new());
        for (i, &own) in centres.iter().enumerate() {
            self.sides(i, &mut polygon, &mut sides);
            let directions = self.centres[i].east_and_north().map(Vector);
            for (&(a, b), across) in sides.iter().zip(&mut across) {
                let [east, north] = directions.map(|direction| -a.left_of_arc(b).dot(direction));
                let normal = [east, north].map(|part| part / libm::hypot(east, north));
                found.extend(across.iter().map(|n| Neighbour {
                    distance: own.angle(centre(n.cell)),
                    normal,
                    ..*n
                }));
            }
            found.sort_by_key(|neighbour| neighbour.cell);
            neighbours.push(found.drain(..));
        }
        self.neighbours = neighbours;
        Ok(())
    }
}
