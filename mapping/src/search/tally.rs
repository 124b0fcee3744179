//! Sums over all ranks of what belongs to the very same point.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use crate::Comm;
use crate::post::ask;

/// Takes a [`key`] as its own hash.
#[derive(Default)]
pub(crate) struct Unchanged(u64);

impl Hasher for Unchanged {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |hash, &byte| hash.rotate_left(8) ^ u64::from(byte));
    }

    fn write_u64(&mut self, key: u64) {
        self.0 = key;
    }
}

pub(crate) type KeyMap<T> = HashMap<u64, T, BuildHasherDefault<Unchanged>>;

/// A hash that stands for these numbers. Two of ten million points share one in about one grid of 400,000.
#[inline]
pub(crate) fn key<const N: usize>(numbers: &[f64; N]) -> u64 {
    // Adding zero gives both zeros the same bits.
    xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&numbers.map(|number| number + 0.0)))
}

/// Turns this rank's sum for each of its keys into the wrapping sum over all ranks. Collective.
pub(crate) fn add_up(comm: &Comm, sums: &mut KeyMap<u64>) {
    if comm.size() == 1 {
        return;
    }
    let questions = sums.iter().map(|(&key, &sum)| ((key >> 24) as usize % comm.size(), [[key, sum]]));
    let totals = ask(comm, questions, |asked| {
        let mut totals = KeyMap::<u64>::default();
        for &[key, sum] in asked.items() {
            let total = totals.entry(key).or_default();
            *total = total.wrapping_add(sum);
        }
        asked.map(|[key, _]| totals[key])
    });
    sums.values_mut().zip(totals.items()).for_each(|(sum, total)| *sum = *total);
}
