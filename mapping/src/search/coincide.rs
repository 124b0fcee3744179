//! Points that are the same but for rounding.

use bytemuck::{Pod, Zeroable};

use super::Slices;
use super::tally::key;
use crate::post::{ask, deliver};
use crate::sphere::Vector;
use crate::{Comm, GlobalCell, Ragged};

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

/// A spot's place in that order.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Key {
    strip: i64,
    along: f64,
}

/// For each spot, what `answer` makes of those of other cells that coincide with it, which it gets in ascending
/// order of cell. Collective.
pub(crate) fn coincide<A: Pod>(
    comm: &Comm,
    spots: Vec<Spot>,
    answer: impl Fn(&Spot, &[Spot], &mut Vec<A>),
) -> Ragged<A> {
    let height = |spot: &Spot| spot.position.dot(SKEW);
    let slices = Slices::new(comm, spots.len(), |i| height(&spots[i]));
    let copies = spots.iter().flat_map(|spot| {
        let home = slices.rank(height(spot));
        slices.ranks(height(spot), spot.reach).filter(move |&rank| rank != home).map(|rank| (rank, *spot))
    });
    let visitors = deliver(comm, copies);
    ask(comm, spots.into_iter().map(|spot| (slices.rank(height(&spot)), [spot])), |asked| {
        let all = |i: usize| asked.items().get(i).unwrap_or_else(|| &visitors[i - asked.len()]);
        let usual = asked.items().iter().map(|spot| spot.reach).sum::<f64>() / asked.len().max(1) as f64;
        let per_height = STRIP.max(6.0 * usual).recip();
        let strip = |height: f64| ((height + 2.0) * per_height) as i64;
        let place_of = |spot: &Spot| Key { strip: strip(height(spot)), along: spot.position.0[0] };
        let mut order: Vec<(Key, usize)> =
            (0..asked.len() + visitors.len()).map(|i| (place_of(all(i)), i)).collect();
        order.sort_unstable_by(|(a, _), (b, _)| a.strip.cmp(&b.strip).then(a.along.total_cmp(&b.along)));
        // A spot with no other near it in its own strip has no place, and need not be looked up there.
        let longest = asked.items().iter().fold(0.0, |most, spot| spot.reach.max(most)) + 8.0 * f64::EPSILON;
        let mut places = vec![NO_PLACE; order.len()];
        for (place, pair) in order.windows(2).enumerate() {
            if pair[0].0.strip == pair[1].0.strip && pair[1].0.along - pair[0].0.along <= longest {
                (places[pair[0].1], places[pair[1].1]) = (place, place + 1);
            }
        }

        let (mut answers, mut met, mut row) = (Ragged::default(), Vec::new(), Vec::new());
        for (spot, place) in asked.items().iter().zip(places) {
            let (own, reach) = (place_of(spot), spot.reach + 4.0 * f64::EPSILON);
            met.clear();
            for strip in strip(height(spot) - reach)..=strip(height(spot) + reach) {
                let [low, high] = [-reach, reach].map(|offset| Key { strip, along: own.along + offset });
                let first = match strip == own.strip {
                    true if place == NO_PLACE => continue,
                    true => {
                        order[..place].iter().rposition(|(key, _)| *key < low).map_or(0, |below| below + 1)
                    }
                    false => order.partition_point(|(key, _)| *key < low),
                };
                met.extend(order[first..].iter().take_while(|(key, _)| *key <= high).map(|&(_, i)| *all(i)));
            }
            met.retain(|other| {
                other.cell != spot.cell
                    && (other.position - spot.position).length() <= spot.reach.min(other.reach)
            });
            met.sort_unstable_by(|a, b| a.cell.cmp(&b.cell).then(a.note.total_cmp(&b.note)));
            answer(spot, &met, &mut row);
            answers.push(row.drain(..));
        }
        answers
    })
}

/// For each spot, the least by note and then by cell of all that coincide with it, itself included. Collective.
///
/// It stays quick when thousands are in the very same place, as the cells are that a model has no place for.
pub(crate) fn least_coinciding(comm: &Comm, spots: &[Spot]) -> Vec<GlobalCell> {
    let order = |spot: &Spot| (spot.note, spot.cell);
    let lesser = |a: Spot, b: &Spot| if order(b) < order(&a) { *b } else { a };
    // Spots that are alike go as one for as long as a small table remembers the first.
    let (mut distinct, mut recent) = (Vec::<Spot>::new(), vec![NO_PLACE; 4096]);
    let mut places = Vec::with_capacity(spots.len());
    for spot in spots {
        let [x, y, z] = spot.position.0;
        let slot = key(&[x, y, z, spot.reach]) as usize % recent.len();
        match distinct.get_mut(recent[slot]) {
            Some(same) if (same.position, same.reach) == (spot.position, spot.reach) => {
                *same = lesser(*same, spot)
            }
            _ => {
                recent[slot] = distinct.len();
                distinct.push(*spot);
            }
        }
        places.push(recent[slot]);
    }
    let found =
        coincide(comm, distinct, |own, others, found| found.push(others.iter().fold(*own, lesser).cell));
    places.into_iter().map(|place| found.items()[place]).collect()
}
