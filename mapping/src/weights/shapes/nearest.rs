//! Weights from the nearest cells, where the grids are in the plane or one of them has lines.

use bytemuck::{Pod, Zeroable};

use super::index::{Index, Strips, regions};
use super::pieces;
use super::space::Space;
use crate::grid::Element;
use crate::post::{ask, deliver_rows};
use crate::search::Site;
use crate::sphere::Vector;
use crate::weights::{Link, merge, rescale};
use crate::{Comm, GlobalCell, Grid, Ragged, Threads};

/// So few pieces, such as a basin's gauges, go to every rank. Else the few ranks with any would get all questions.
const FEW: u64 = 1024;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Question {
    /// The ends of a piece of a line, or a point twice.
    ends: [Vector; 2],
    /// The distance beyond which cells are of no interest.
    limit: f64,
}

impl Question {
    fn new(piece: &[Site], limit: f64) -> Self {
        Self { ends: [piece[0].position, piece[piece.len() - 1].position], limit }
    }

    /// The middle and the radius of a ball around the piece.
    fn ball(&self) -> (Vector, f64) {
        let [a, b] = self.ends;
        ((a + b) * 0.5, (a - b).length() / 2.0)
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Near {
    cell: GlobalCell,
    /// Measured straight through space.
    distance: f64,
}

/// Adds a cell to the `count` nearest, which are in order. Of cells equally near, the lowest comes first.
fn offer(best: &mut Vec<Near>, new: Near, count: usize) {
    if best.iter().all(|old| old.cell != new.cell || new.distance < old.distance) {
        best.retain(|old| old.cell != new.cell);
        best.insert(best.partition_point(|old| (old.distance, old.cell) < (new.distance, new.cell)), new);
        best.truncate(count);
    }
}

/// For each probe, cells among which are the `count` nearest. Probes or targets are all points. Collective.
fn search(
    comm: &Comm,
    threads: &Threads,
    space: Space,
    probes: &Ragged<Site>,
    targets: Ragged<Site>,
    count: usize,
) -> Ragged<Near> {
    let strips = (comm.size() > 1 && comm.count(targets.len()) > FEW).then(|| Strips::new(comm, &[&targets]));
    let targets = match &strips {
        Some(strips) => strips.deal(comm, targets),
        None => deliver_rows(
            comm,
            targets.rows().flat_map(|piece| (0..comm.size()).map(|rank| (rank, piece.iter().copied()))),
        ),
    };
    let index = Index::new(space, targets.rows().map(|target| space.bounds(target)));
    let limit = |best: &[Near]| best.get(count - 1).map_or(f64::INFINITY, |last| last.distance);
    let answer = |questions: Ragged<Question>| {
        threads.rows(questions.len(), |i, (): &mut (), best| {
            let question = questions[i][0];
            let ([a, b], (middle, radius)) = (question.ends, question.ball());
            index.outward(middle, |at, to_box| {
                let distance = match targets[at][..] {
                    [from, to] => space.gap(a, from.position, to.position),
                    _ => space.gap(targets[at][0].position, a, b),
                };
                offer(best, Near { cell: targets[at][0].cell, distance }, count);
                to_box - radius <= limit(best).min(question.limit)
            });
        })
    };
    let open = |probe: &[Site]| [Question::new(probe, f64::INFINITY)];
    let Some(strips) = strips else { return answer(probes.rows().map(open).collect()) };

    // A probe's own strip bounds the distance; then every other strip within that distance is asked.
    let first = ask(comm, probes.rows().map(|probe| (strips.rank(probe), open(probe))), answer);
    let regions = regions(comm, space, &targets);
    let further = |(probe, best): (&[Site], &[Near])| {
        let (question, mut others) = (Question::new(probe, limit(best)), Vec::new());
        let (middle, radius) = question.ball();
        regions.outward(middle, |rank, to_box| {
            let in_reach = to_box - radius <= question.limit;
            others.extend((in_reach && rank != strips.rank(probe)).then_some((rank, question)));
            in_reach
        });
        others
    };
    let further: Ragged<(usize, Question)> = probes.rows().zip(first.rows()).map(further).collect();
    let second = ask(comm, further.items().iter().map(|&(rank, question)| (rank, [question])), answer);
    let mut second = second.rows();
    let mut all = Ragged::default();
    for (best, asked) in first.rows().zip(further.rows()) {
        all.push(best.iter().chain(second.by_ref().take(asked.len()).flatten()).copied());
    }
    all
}

/// The pieces of the chosen polylines. One without a length is taken as its centre. Collective.
fn lines(comm: &Comm, space: Space, grid: &Grid, chosen: &[bool], other: &Grid) -> Ragged<Site> {
    let mut lines = pieces::of(comm, space, grid, chosen, other);
    let dots: Vec<bool> =
        chosen.iter().zip(&grid.areas).map(|(&chosen, &length)| chosen && length == 0.0).collect();
    lines.append(pieces::centres(grid, &dots));
    lines
}

/// For each wanted cell, the `count` nearest unmasked source cells, weighted by one over their distance. Collective.
///
/// Distances are from a centre to a line where either grid has lines, the source's if both have.
pub(in crate::weights) fn nearest(
    comm: &Comm,
    threads: &Threads,
    source: &Grid,
    destination: &Grid,
    wanted: &[bool],
    count: usize,
) -> Ragged<Link> {
    let space = Space::of(comm, [source, destination]);
    let (probes, targets) = match [source, destination].map(|grid| grid.geometry.element == Element::Polyline)
    {
        [true, _] => {
            (pieces::centres(destination, wanted), lines(comm, space, source, &source.mask, destination))
        }
        [_, true] => (lines(comm, space, destination, wanted, source), pieces::centres(source, &source.mask)),
        _ => (pieces::centres(destination, wanted), pieces::centres(source, &source.mask)),
    };
    let found = search(comm, threads, space, &probes, targets, count);

    let (find, mut runs) = (destination.decomposition.finder(), vec![0..0; destination.len()]);
    for (at, probe) in probes.rows().enumerate() {
        let run = &mut runs[find(probe[0].cell).expect("a probe is of this rank's cells")];
        *run = if run.end == at { run.start } else { at }..at + 1;
    }
    threads.rows(runs.len(), |i, best: &mut Vec<Near>, row| {
        best.clear();
        runs[i].clone().flat_map(|at| &found[at]).for_each(|&near| offer(best, near, count));
        // Cells at no distance take all the weight.
        let touching = best.partition_point(|near| near.distance <= space.reach());
        let taken = &best[..if touching > 0 { touching } else { best.len() }];
        let weight = |near: &Near| space.arc(near.distance.max(space.reach())).recip();
        row.extend(taken.iter().map(|near| Link { source: near.cell, weight: weight(near) }));
        merge(row);
        rescale(row, 1.0);
    })
}
