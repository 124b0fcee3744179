//! Finds what lies near what, when both are spread over the ranks.
//!
//! Things meet on the rank whose slice of the sphere they are in. The slices depend on the layout; the answers
//! do not, because each is complete and ties go to the lowest cell.

mod coincide;
mod meet;
mod nearest;
pub(crate) mod tally;

use std::ops::RangeInclusive;

use bytemuck::{Pod, Zeroable};

pub(crate) use coincide::{Spot, coincide, least_coinciding};
pub(crate) use meet::meet;
pub(crate) use nearest::nearest;

use crate::sphere::Vector;
use crate::{Comm, GlobalCell};

/// A point that belongs to a cell.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Site {
    pub position: Vector,
    pub cell: GlobalCell,
}

/// Parallel slices of space, one a rank, that hold about equally many points.
struct Slices {
    /// The heights at which the slices of ranks 1, 2, ... begin.
    starts: Vec<f64>,
}

impl Slices {
    /// From the heights of this rank's points. Collective.
    fn new(comm: &Comm, count: usize, height: impl Fn(usize) -> f64) -> Self {
        const SAMPLES: usize = 32;
        let mut own: Vec<f64> = (0..count).step_by((count / 4096) | 1).map(height).collect();
        own.sort_unstable_by(f64::total_cmp);
        let sample = |i: usize| own.get((2 * i + 1) * own.len() / (2 * SAMPLES)).copied().unwrap_or(0.0);
        let own: [[f64; 2]; SAMPLES] = std::array::from_fn(|i| [sample(i), count as f64]);
        let mut samples = comm.all_gather(own).concat();
        samples.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let share = samples.iter().map(|[_, weight]| weight).sum::<f64>() / comm.size() as f64;
        let (mut starts, mut below) = (Vec::new(), 0.0);
        for [height, weight] in samples {
            while starts.len() + 1 < comm.size() && below >= share * (starts.len() + 1) as f64 {
                starts.push(height);
            }
            below += weight;
        }
        Self { starts }
    }

    fn rank(&self, height: f64) -> usize {
        self.starts.partition_point(|&start| start <= height)
    }

    /// The ranks with any height within `reach` of this one.
    fn ranks(&self, height: f64, reach: f64) -> RangeInclusive<usize> {
        let reach = reach + 4.0 * f64::EPSILON;
        self.rank(height - reach)..=self.rank(height + reach)
    }
}
