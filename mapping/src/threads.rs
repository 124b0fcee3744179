//! Threads within a rank.

use std::cell::OnceCell;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::Zeroable;
use rayon_core::{ThreadPool, ThreadPoolBuilder};

use crate::memory::populate;
use crate::ragged::Part;
use crate::{Error, Ragged};

/// Fewer items than this are not worth waking a thread for.
const SMALLEST_SHARE: usize = 64;
/// Rows are made in this many parts a thread at a time, each of so many rows at most.
const PARTS: usize = 16;
const LARGEST_PART: usize = 1024;

thread_local! {
    /// The pool that has this thread as a member. Work that a member hands out needs no allocation, and the member
    /// starts on it while the others wake. A thread can belong to one pool only, so all of a rank's groups share it.
    static OWN_POOL: OnceCell<Arc<ThreadPool>> = const { OnceCell::new() };
}

/// The threads that a component or the coupler may use on one rank. The default is the calling thread alone.
#[derive(Clone, Default)]
pub struct Threads(Option<(Arc<ThreadPool>, usize)>);

/// Runs `work` that many times at once.
fn fan_out(count: usize, work: &(dyn Fn() + Sync)) {
    if count > 1 {
        rayon_core::join(|| fan_out(count / 2, work), || fan_out(count - count / 2, work));
    } else {
        work();
    }
}

impl Threads {
    /// The calling thread and enough others to make `count`. It is quickest to ask for the most first.
    ///
    /// # Errors
    /// If the system refuses them.
    pub fn new(count: usize) -> Result<Self, Error> {
        if count <= 1 {
            return Ok(Self(None));
        }
        let builder = ThreadPoolBuilder::new().num_threads(count);
        let build = |builder: ThreadPoolBuilder| {
            builder
                .build()
                .map(Arc::new)
                .map_err(|cause| Error::new(format!("cannot start {count} threads: {cause}")))
        };
        let pool = OWN_POOL.with(|own| match own.get() {
            Some(pool) if pool.current_num_threads() >= count => Ok(Arc::clone(pool)),
            None if rayon_core::current_thread_index().is_none() => {
                build(builder.use_current_thread()).map(|pool| Arc::clone(own.get_or_init(|| pool)))
            }
            _ => build(builder),
        })?;
        Ok(Self(Some((pool, count))))
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |&(_, count)| count)
    }

    /// Has each thread take the next of `items` until there are none.
    pub fn drain<I: Iterator + Send>(&self, items: I, work: impl Fn(I::Item) + Sync) {
        let items = Mutex::new(items);
        let next = || items.lock().unwrap_or_else(PoisonError::into_inner).next();
        self.each(&|| std::iter::from_fn(next).for_each(&work));
    }

    fn each(&self, work: &(dyn Fn() + Sync)) {
        match &self.0 {
            Some((pool, count)) => pool.install(|| fan_out(*count, work)),
            None => work(),
        }
    }

    /// Calls `work` with each item and its position, in any order.
    pub fn for_each<T: Send>(&self, items: &mut [T], work: impl Fn(usize, &mut T) + Sync) {
        self.for_each_share(items, 1, |first, share| {
            share.iter_mut().enumerate().for_each(|(i, item)| work(first + i, item));
        });
    }

    /// Makes `count` values. `make` gets a value's number, and scratch space that is kept between values.
    pub(crate) fn map<T: Zeroable + Send, Scratch: Default>(
        &self,
        count: usize,
        make: impl Fn(usize, &mut Scratch) -> T + Sync,
    ) -> Vec<T> {
        self.map_to_two(count, |i, scratch| (make(i, scratch), ())).0
    }

    /// As [`Threads::map`], for two lists at once.
    pub(crate) fn map_to_two<A: Zeroable + Send, B: Zeroable + Send, Scratch: Default>(
        &self,
        count: usize,
        make: impl Fn(usize, &mut Scratch) -> (A, B) + Sync,
    ) -> (Vec<A>, Vec<B>) {
        // Zeros take no memory until they are written, so the threads share that cost too.
        let (mut a, mut b) = (bytemuck::zeroed_vec(count), bytemuck::zeroed_vec(count));
        let size = self.share_size(count);
        self.drain(a.chunks_mut(size).zip(b.chunks_mut(size)).enumerate(), |(share, (a, b))| {
            let mut scratch = Scratch::default();
            populate(a);
            populate(b);
            for ((a, b), i) in a.iter_mut().zip(b).zip(share * size..) {
                (*a, *b) = make(i, &mut scratch);
            }
        });
        (a, b)
    }

    /// Calls `work` with each row's number, the row to change, and scratch space that is kept between rows.
    pub(crate) fn for_each_row<T: Send, Scratch: Default>(
        &self,
        rows: &mut Ragged<T>,
        work: impl Fn(usize, &mut [T], &mut Scratch) + Sync,
    ) {
        self.drain(rows.parts_mut(self.parts()).into_iter(), |Part { numbers, starts, mut items }| {
            let mut scratch = Scratch::default();
            for (number, ends) in numbers.zip(starts.windows(2)) {
                work(
                    number,
                    items.split_off_mut(..ends[1] - ends[0]).expect("the row's items"),
                    &mut scratch,
                );
            }
        });
    }

    /// What `work` makes of each share of the numbers below `count`, in order.
    pub(crate) fn shares<R: Send>(&self, count: usize, work: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
        let size = self.share_size(count);
        let mut results: Vec<Option<R>> = (0..count.div_ceil(size)).map(|_| None).collect();
        self.each_alone(&mut results, |i, result| *result = Some(work(i * size..count.min((i + 1) * size))));
        results.into_iter().flatten().collect()
    }

    /// Into how many parts to split work on an array.
    pub(crate) fn parts(&self) -> usize {
        if self.0.is_none() { 1 } else { PARTS * self.count() }
    }

    fn share_size(&self, count: usize) -> usize {
        count.div_ceil(self.parts()).max(SMALLEST_SHARE)
    }

    /// Sorts `items`, of which no two are equal.
    pub(crate) fn sort<T: Ord + Send>(&self, items: &mut [T]) {
        let mut parts = vec![items];
        while parts.len() < self.count() && parts[0].len() > LARGEST_PART {
            self.each_alone(&mut parts, |_, part| _ = part.select_nth_unstable(part.len() / 2));
            parts = parts
                .into_iter()
                .flat_map(|part| <[_; 2]>::from(part.split_at_mut(part.len() / 2)))
                .collect();
        }
        self.each_alone(&mut parts, |_, part| part.sort_unstable());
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
        if self.0.is_none() || a.len() <= SMALLEST_SHARE {
            return share(0, a, b);
        }
        let size = a.len().div_ceil(4 * self.count()).max(SMALLEST_SHARE);
        self.drain(a.chunks_mut(size).zip(b.chunks_mut(size)).enumerate(), |(i, (a, b))| {
            share(i * size, a, b)
        });
    }

    /// As [`Threads::for_each`], for items that are each worth a thread.
    pub fn each_alone<T: Send>(&self, items: &mut [T], work: impl Fn(usize, &mut T) + Sync) {
        self.drain(items.iter_mut().enumerate(), |(i, item)| work(i, item));
    }

    /// Does `here` on the calling thread, and `other` meanwhile if there are threads for it.
    pub fn beside<R: Send>(&self, here: impl FnOnce(), other: impl FnOnce() -> R + Send) -> R {
        let Some((pool, _)) = &self.0 else {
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
        if self.0.is_none() || width == 0 || values.len() <= smallest * width {
            return work(0, values);
        }
        let rows = (values.len() / width).div_ceil(4 * self.count()).max(smallest);
        self.drain(values.chunks_mut(rows * width).enumerate(), |(i, share)| work(i * rows, share));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn values_shares_and_sorting_are_those_of_a_plain_loop() {
        for (threads, count) in [(1, 0), (1, 5000), (3, 0), (3, 70), (3, 5000)] {
            let (threads, value) = (Threads::new(threads).unwrap(), |i: usize| i * 7919 % 5003);
            let mut expected: Vec<usize> = (0..count).map(value).collect();
            let mut found = threads.map(count, |i, (): &mut ()| value(i));
            assert_eq!(found, expected);
            assert_eq!(
                threads.shares(count, |share| share.map(value).collect::<Vec<_>>()).concat(),
                expected
            );
            threads.sort(&mut found);
            expected.sort_unstable();
            assert_eq!(found, expected);
        }
    }

    #[test]
    fn a_smaller_set_uses_no_more_threads_than_it_has_and_a_larger_one_all_of_its_own() {
        for count in [3, 2, 4] {
            let (meeting, mut users) = (std::sync::Barrier::new(count), vec![None; 5 * count]);
            Threads::new(count).unwrap().each_alone(&mut users, |_, user| {
                *user = Some(std::thread::current().id());
                meeting.wait();
            });
            assert_eq!(HashSet::<_>::from_iter(users).len(), count);
        }
    }
}
