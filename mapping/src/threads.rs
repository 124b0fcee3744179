//! Threads within a rank.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::{Error, Ragged};

/// Fewer items than this are not worth waking a thread for.
const SMALLEST_SHARE: usize = 64;
/// Rows are made in this many parts a thread at a time, each of so many rows at most.
const PARTS: usize = 16;
const LARGEST_PART: usize = 1024;

/// The threads that a component or the coupler may use on one rank. The default is the calling thread alone.
#[derive(Clone, Default)]
pub struct Threads(Option<Arc<rayon::ThreadPool>>);

impl Threads {
    /// Starts `count` threads.
    ///
    /// # Errors
    /// If the system refuses them.
    pub fn new(count: usize) -> Result<Self, Error> {
        let pool =
            (count > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(count).build()).transpose();
        let pool = pool.map_err(|cause| Error::new(format!("cannot start {count} threads: {cause}")))?;
        Ok(Self(pool.map(Arc::new)))
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |pool| pool.current_num_threads())
    }

    /// Calls `work` with each item and its position, in any order.
    pub fn for_each<T: Send>(&self, items: &mut [T], work: impl Fn(usize, &mut T) + Sync) {
        self.for_each_share(items, 1, |first, share| {
            share.iter_mut().enumerate().for_each(|(i, item)| work(first + i, item));
        });
    }

    /// Makes `count` rows. `fill` gets a row's number, scratch space that is kept between rows, and an empty row.
    pub(crate) fn rows<T: Send, Scratch: Default>(
        &self,
        count: usize,
        fill: impl Fn(usize, &mut Scratch, &mut Vec<T>) + Sync,
    ) -> Ragged<T> {
        let fill_part = |numbers: Range<usize>, part: &mut Ragged<T>| {
            let (mut scratch, mut row) = (Scratch::default(), Vec::new());
            for number in numbers {
                fill(number, &mut scratch, &mut row);
                part.push(row.drain(..));
            }
        };
        let mut rows = Ragged::with_room(count, 0);
        if self.0.is_none() {
            fill_part(0..count, &mut rows);
            return rows;
        }
        // The same few parts serve again and again, so the rows are never in memory twice.
        let mut parts: Vec<Ragged<T>> = (0..PARTS * self.count()).map(|_| Ragged::default()).collect();
        let size = count.div_ceil(parts.len()).clamp(SMALLEST_SHARE, LARGEST_PART);
        for first in (0..count).step_by(size * parts.len()) {
            parts.truncate((count - first).div_ceil(size));
            let numbers = |i: usize| first + i * size..count.min(first + (i + 1) * size);
            self.each_alone(&mut parts, |i, part| fill_part(numbers(i), part));
            parts.iter_mut().for_each(|part| rows.take_from(part));
        }
        rows
    }

    /// As [`Threads::for_each`], with the items at each position of two lists.
    pub fn for_each_pair<A: Send, B: Send>(
        &self,
        a: &mut [A],
        b: &mut [B],
        work: impl Fn(usize, &mut A, &mut B) + Sync,
    ) {
        let share = |first: usize, a: &mut [A], b: &mut [B]| {
            a.iter_mut().zip(b).enumerate().for_each(|(i, (a, b))| work(first + i, a, b));
        };
        match &self.0 {
            Some(pool) if a.len() > SMALLEST_SHARE => {
                let size = a.len().div_ceil(4 * self.count()).max(SMALLEST_SHARE);
                let shares = a.par_chunks_mut(size).zip(b.par_chunks_mut(size)).enumerate();
                pool.install(|| shares.for_each(|(i, (a, b))| share(i * size, a, b)));
            }
            _ => share(0, a, b),
        }
    }

    /// As [`Threads::for_each`], for items that are each worth a thread.
    pub fn each_alone<T: Send>(&self, items: &mut [T], work: impl Fn(usize, &mut T) + Sync) {
        match &self.0 {
            Some(pool) if items.len() > 1 => {
                let items = items.par_iter_mut().with_max_len(1).enumerate();
                pool.install(|| items.for_each(|(i, item)| work(i, item)));
            }
            _ => items.iter_mut().enumerate().for_each(|(i, item)| work(i, item)),
        }
    }

    /// Does `here` on the calling thread, and `other` meanwhile if there are threads for it.
    pub(crate) fn beside<R: Send>(&self, here: impl FnOnce(), other: impl FnOnce() -> R + Send) -> R {
        let Some(pool) = &self.0 else {
            here();
            return other();
        };
        let mut result = None;
        pool.in_place_scope(|scope| {
            scope.spawn(|_| result = Some(other()));
            here();
        });
        result.expect("the scope waits for its work")
    }

    /// Splits `values`, in rows of `width`, into shares, and calls `work` with each and its first row's number.
    pub fn for_each_share<T: Send>(
        &self,
        values: &mut [T],
        width: usize,
        work: impl Fn(usize, &mut [T]) + Sync,
    ) {
        self.for_each_share_of(values, width, SMALLEST_SHARE, work);
    }

    /// As [`Threads::for_each_share`], with shares of at least `smallest` rows. The last row may be short.
    pub(crate) fn for_each_share_of<T: Send>(
        &self,
        values: &mut [T],
        width: usize,
        smallest: usize,
        work: impl Fn(usize, &mut [T]) + Sync,
    ) {
        match &self.0 {
            Some(pool) if width > 0 && values.len() > smallest * width => {
                let rows = (values.len() / width).div_ceil(4 * self.count()).max(smallest);
                let shares = values.par_chunks_mut(rows * width).enumerate();
                pool.install(|| shares.for_each(|(i, share)| work(i * rows, share)));
            }
            _ => work(0, values),
        }
    }
}
