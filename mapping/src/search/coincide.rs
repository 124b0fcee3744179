//! Points that are the same but for rounding.

use bytemuck::{Pod, Zeroable};

use super::Slices;
use super::tally::key;
use crate::post::{ask, deliver};
use crate::sphere::Vector;
use crate::{Comm, GlobalCell, Ragged, Threads};

/// A unit vector to which no grid's rows or columns are square, so that few points share a height along it.
const SKEW: Vector = Vector([0.535_794_1, 0.386_249_7, 0.750_823_4]);

/// A point of a cell.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Spot {
    pub position: Vector,
    /// Two spots coincide if each is within the other's reach.
    pub reach: f64,
    pub cell: GlobalCell,
    /// Whatever the caller wants to know of a spot that it meets.
    pub note: f64,
}

/// Spots are sorted into strips, and along each. A strip is at least this high, and several times their usual reach,
/// so that few have to look into another.
const STRIP: f64 = 2e-4;

const NO_PLACE: usize = usize::MAX;

/// A spot's place in that order: its strip in the upper bits, and in these lower ones where it is along that.
const ALONG_BITS: u32 = 48;
const STEPS_A_UNIT: f64 = (1u64 << (ALONG_BITS - 2)) as f64;

/// It never falls as `along` rises.
fn order_key(strip: u16, along: f64) -> u64 {
    u64::from(strip) << ALONG_BITS
        | (((along + 2.0) * STEPS_A_UNIT) as i64).clamp(0, (1 << ALONG_BITS) - 1) as u64
}

fn height(spot: &Spot) -> f64 {
    spot.position.dot(SKEW)
}

/// For each spot, what `answer` makes of those of other cells that coincide with it, which it gets in ascending
/// order of cell. Collective.
pub(crate) fn coincide<A: Pod + Send>(
    comm: &Comm,
    threads: &Threads,
    spots: &[Spot],
    answer: impl Fn(&Spot, &[Spot], &mut Vec<A>) + Sync,
) -> Ragged<A> {
    if comm.size() == 1 {
        return answer_here(threads, spots, &[], answer);
    }
    let slices = Slices::new(comm, spots.len(), |i| height(&spots[i]));
    let copies = spots.iter().flat_map(|spot| {
        let home = slices.rank(height(spot));
        slices.ranks(height(spot), spot.reach).filter(move |&rank| rank != home).map(|rank| (rank, *spot))
    });
    let visitors = deliver(comm, copies);
    let questions = spots.iter().map(|spot| (slices.rank(height(spot)), [*spot]));
    ask(comm, questions, |asked| answer_here(threads, asked.items(), &visitors, answer))
}

/// As [`coincide`] for the `asked` spots, if all that may coincide with them are among them or the `visitors`.
fn answer_here<A: Send>(
    threads: &Threads,
    asked: &[Spot],
    visitors: &[Spot],
    answer: impl Fn(&Spot, &[Spot], &mut Vec<A>) + Sync,
) -> Ragged<A> {
    let all = |i: usize| asked.get(i).unwrap_or_else(|| &visitors[i - asked.len()]);
    let (sum, longest) =
        asked.iter().fold((0.0, 0.0), |(sum, most), spot| (sum + spot.reach, spot.reach.max(most)));
    let per_height = STRIP.max(6.0 * sum / asked.len().max(1) as f64).recip();
    let strip = |height: f64| ((height + 2.0) * per_height) as u16;
    let mut order: Vec<(u64, usize)> = threads.map(asked.len() + visitors.len(), |i, (): &mut ()| {
        (order_key(strip(height(all(i))), all(i).position.0[0]), i)
    });
    threads.sort(&mut order);
    // A spot with no other near it in its own strip has no place, and need not be looked up there.
    let (mut places, near) = (vec![NO_PLACE; order.len()], (longest * STEPS_A_UNIT) as u64 + 2);
    for (place, pair) in order.windows(2).enumerate().filter(|(_, pair)| pair[1].0 - pair[0].0 <= near) {
        (places[pair[0].1], places[pair[1].1]) = (place, place + 1);
    }

    threads.rows(asked.len(), |i, met: &mut Vec<Spot>, row| {
        let (spot, place) = (&asked[i], places[i]);
        let (own, reach) = (strip(height(spot)), spot.reach + 4.0 * f64::EPSILON);
        met.clear();
        for strip in strip(height(spot) - reach)..=strip(height(spot) + reach) {
            let [low, high] = [-reach, reach].map(|offset| order_key(strip, spot.position.0[0] + offset));
            let first = match strip == own {
                true if place == NO_PLACE => continue,
                true => order[..place].iter().rposition(|&(key, _)| key < low).map_or(0, |below| below + 1),
                false => order.partition_point(|&(key, _)| key < low),
            };
            met.extend(order[first..].iter().take_while(|&&(key, _)| key <= high).map(|&(_, i)| *all(i)));
        }
        met.retain(|other| {
            other.cell != spot.cell
                && (other.position - spot.position).length() <= spot.reach.min(other.reach)
        });
        met.sort_unstable_by(|a, b| a.cell.cmp(&b.cell).then(a.note.total_cmp(&b.note)));
        answer(spot, met, row);
    })
}

/// For each spot, the least by note and then by cell of all that coincide with it, itself included. Collective.
///
/// It stays quick when thousands are in the very same place, as the cells are that a model has no place for.
pub(crate) fn least_coinciding(comm: &Comm, threads: &Threads, mut spots: Vec<Spot>) -> Vec<GlobalCell> {
    let order = |spot: &Spot| (spot.note, spot.cell);
    let lesser = |a: Spot, b: &Spot| if order(b) < order(&a) { *b } else { a };
    // Spots that are alike go as one for as long as a small table remembers the first. The distinct ones move to the front.
    let (mut distinct, mut recent) = (0, vec![NO_PLACE; 4096]);
    let mut places = threads.map(spots.len(), |i, (): &mut ()| {
        let [x, y, z] = spots[i].position.0;
        key(&[x, y, z, spots[i].reach]) as usize % recent.len()
    });
    for (i, place) in places.iter_mut().enumerate() {
        let (spot, first) = (spots[i], &mut recent[*place]);
        match spots.get_mut(*first) {
            Some(same) if (same.position, same.reach) == (spot.position, spot.reach) => {
                *same = lesser(*same, &spot)
            }
            _ => (*first, spots[distinct], distinct) = (distinct, spot, distinct + 1),
        }
        *place = *first;
    }
    let least =
        |own: &Spot, others: &[Spot], found: &mut Vec<_>| found.push(others.iter().fold(*own, lesser).cell);
    let found = coincide(comm, threads, &spots[..distinct], least);
    places.into_iter().map(|place| found.items()[place]).collect()
}
