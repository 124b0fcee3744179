//! Brings together the pieces that may touch.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::Found;
use super::space::{Bounds, NOTHING, Space, around, union};
use crate::post::deliver_rows;
use crate::search::Site;
use crate::sphere::Vector;
use crate::weights::Link;
use crate::{Comm, Ragged, Threads};

type Tree<const D: usize> = RTree<GeomWithData<Rectangle<[f64; D]>, usize>>;

fn first<const D: usize>(point: [f64; 3]) -> [f64; D] {
    std::array::from_fn(|i| point[i])
}

fn plant<const D: usize>(boxes: impl Iterator<Item = Bounds>) -> Tree<D> {
    let entry = |(i, [low, high]): (usize, Bounds)| {
        GeomWithData::new(Rectangle::from_corners(first(low), first(high)), i)
    };
    RTree::bulk_load(boxes.enumerate().filter(|(_, bounds)| *bounds != NOTHING).map(entry).collect())
}

fn touching<const D: usize>(tree: &Tree<D>, [low, high]: Bounds, found: &mut Vec<usize>) {
    found.extend(
        tree.locate_in_envelope_intersecting(AABB::from_corners(first(low), first(high)))
            .map(|entry| entry.data),
    );
}

fn outward<const D: usize>(tree: &Tree<D>, from: Vector, mut visit: impl FnMut(usize, f64) -> bool) {
    tree.nearest_neighbor_iter_with_distance_2(first(from.0))
        .all(|(entry, square)| visit(entry.data, square.sqrt()));
}

/// What a search must know of where pieces lie.
pub(in crate::weights) trait Room: Copy + Sync {
    /// Whether all have the same z.
    fn is_flat(self) -> bool;

    /// A box that holds a piece.
    fn bounds(self, piece: &[Site]) -> Bounds;
}

impl Room for Space {
    fn is_flat(self) -> bool {
        self.is_plane
    }

    fn bounds(self, piece: &[Site]) -> Bounds {
        Space::bounds(self, piece)
    }
}

/// Finds boxes by their numbers. A tree with a third axis along which nothing differs would be a poor one.
pub(super) enum Index {
    Plane(Tree<2>),
    Solid(Tree<3>),
}

impl Index {
    pub fn new(space: impl Room, boxes: impl Iterator<Item = Bounds>) -> Self {
        if space.is_flat() { Self::Plane(plant(boxes)) } else { Self::Solid(plant(boxes)) }
    }

    /// Puts into `found` the boxes that touch this one, in any order.
    pub fn touching(&self, bounds: Bounds, found: &mut Vec<usize>) {
        found.clear();
        match self {
            Self::Plane(tree) => touching(tree, bounds, found),
            Self::Solid(tree) => touching(tree, bounds, found),
        }
    }

    /// Calls `visit` with each box and its distance, nearest first, for as long as it returns true.
    pub fn outward(&self, from: Vector, visit: impl FnMut(usize, f64) -> bool) {
        match self {
            Self::Plane(tree) => outward(tree, from, visit),
            Self::Solid(tree) => outward(tree, from, visit),
        }
    }
}

/// Strips across the longest side of what some pieces fill, one a rank, with about equally many pieces.
pub(super) struct Strips {
    axis: usize,
    /// Where the strips of ranks 1, 2, ... begin.
    starts: Vec<f64>,
}

impl Strips {
    /// Collective.
    pub fn new(comm: &Comm, sets: &[&Ragged<Site>]) -> Self {
        const SAMPLES_A_RANK: u64 = 64;
        let own = sets.iter().map(|set| around(set.items())).fold(NOTHING, union);
        let [low, high] = comm.all_gather(own).into_iter().fold(NOTHING, union);
        let axis = (0..3).max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b]))).unwrap_or(0);
        let mut own: Vec<f64> =
            sets.iter().flat_map(|set| set.rows()).map(|piece| piece[0].position.0[axis]).collect();
        own.sort_unstable_by(f64::total_cmp);
        let stride = (comm.count(own.len()) / (SAMPLES_A_RANK * comm.size() as u64)).max(1) as usize;
        let own: Vec<f64> = own.into_iter().skip(stride / 2).step_by(stride).collect();
        let mut all = comm.exchange(vec![own; comm.size()]).concat();
        all.sort_unstable_by(f64::total_cmp);
        let starts = (1..comm.size()).filter_map(|rank| all.get(rank * all.len() / comm.size()).copied());
        Self { axis, starts: starts.collect() }
    }

    pub fn rank(&self, piece: &[Site]) -> usize {
        self.starts.partition_point(|&start| start <= piece[0].position.0[self.axis])
    }

    /// Sends each piece to its strip. Collective.
    pub fn deal(&self, comm: &Comm, pieces: Ragged<Site>) -> Ragged<Site> {
        deliver_rows(comm, pieces.rows().map(|piece| (self.rank(piece), piece.iter().copied())))
    }
}

/// Finds the ranks by the box around their pieces. Collective.
pub(super) fn regions(comm: &Comm, space: impl Room, pieces: &Ragged<Site>) -> Index {
    let own = pieces.rows().map(|piece| space.bounds(piece)).fold(NOTHING, union);
    Index::new(space, comm.all_gather(own).into_iter())
}

/// The links that `work` makes of each of all ranks' `probes` and the `targets` that are near it. Collective.
///
/// `work` gets those targets in any order, and scratch space. The links stay on the rank that made them.
pub(in crate::weights) fn meet<Scratch: Default>(
    comm: &Comm,
    threads: &Threads,
    space: impl Room,
    mut probes: Ragged<Site>,
    mut targets: Ragged<Site>,
    work: impl Fn(&[Site], &mut dyn Iterator<Item = &[Site]>, &mut Scratch, &mut Vec<Link>) + Sync,
) -> Found {
    if comm.size() > 1 {
        probes = Strips::new(comm, &[&probes, &targets]).deal(comm, probes);
        let regions = regions(comm, space, &probes);
        let copies = targets.rows().flat_map(|target| {
            let mut ranks = Vec::new();
            regions.touching(space.bounds(target), &mut ranks);
            ranks.into_iter().map(|rank| (rank, target.iter().copied()))
        });
        targets = deliver_rows(comm, copies);
    }
    let index = Index::new(space, targets.rows().map(|target| space.bounds(target)));
    let links = threads.rows(probes.len(), |i, (near, scratch): &mut (Vec<usize>, Scratch), links| {
        index.touching(space.bounds(&probes[i]), near);
        work(&probes[i], &mut near.iter().map(|&at| &targets[at]), scratch, links);
    });
    Found { cells: probes.rows().map(|probe| probe[0].cell).collect(), links }
}
