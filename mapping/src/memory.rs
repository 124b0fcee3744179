//! Large arrays: whether there is room for them, putting them on huge pages, and writing them past the caches.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64 as arch;
use std::sync::OnceLock;

/// Arrays of this many bytes are gone from a core's share of the caches before anything reads them again, so they
/// are best written past the caches. Only the first call allocates.
pub(crate) fn beyond_caches() -> usize {
    const LEAST: usize = 4 << 20;
    const MOST: usize = 16 << 20;
    static BYTES: OnceLock<usize> = OnceLock::new();
    *BYTES.get_or_init(|| share_of_last_cache().map_or(LEAST, |share| (share / 4 * 3).clamp(LEAST, MOST)))
}

/// The size of the third level of cache over the number of processors that use it, as Linux tells them.
fn share_of_last_cache() -> Option<usize> {
    let read =
        |name| std::fs::read_to_string(format!("/sys/devices/system/cpu/cpu0/cache/index3/{name}")).ok();
    let kibibytes: usize = read("size")?.trim().strip_suffix('K')?.parse().ok()?;
    let users: u32 =
        read("shared_cpu_map")?.chars().filter_map(|digit| digit.to_digit(16)).map(u32::count_ones).sum();
    (kibibytes << 10).checked_div(users as usize)
}

/// How many values ahead of their use to ask for them from memory.
pub(crate) const AHEAD: usize = 256;

/// The values in a cache line.
pub(crate) const LINE: usize = 8;

/// Asks for the cache line at an address, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    // SAFETY: a prefetch is a hint that cannot fault, and every such processor has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        arch::_mm_prefetch::<{ arch::_MM_HINT_T0 }>(address.cast());
    }
    // SAFETY: likewise.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// An empty vector with room for `count` items, on huge pages if it is large and the system has them.
pub(crate) fn with_room<T>(count: usize) -> Vec<T> {
    let mut items = Vec::with_capacity(count);
    advise_huge_pages(items.spare_capacity_mut());
    items
}

/// Zeros in the memory of [`with_room`]. They cost nothing until they are used.
pub(crate) fn zeros<T: bytemuck::Zeroable>(count: usize) -> Vec<T> {
    let mut items = bytemuck::zeroed_vec(count);
    advise_huge_pages(&mut items);
    items
}

/// The first `count` values of a buffer that is kept between calls. Its contents are lost if it has to grow.
#[inline]
pub(crate) fn at_least(buffer: &mut Vec<f64>, count: usize) -> &mut [f64] {
    if buffer.len() < count {
        *buffer = zeros(count);
    }
    &mut buffer[..count]
}

/// Has the system give `items` their memory in one call, which costs half as much as a fault on each page.
pub(crate) fn populate<T>(items: &mut [T]) {
    // Where pages are larger, this is mostly refused.
    #[cfg(target_os = "linux")]
    advise(items, 16 << 10, libc::MADV_POPULATE_WRITE);
    let _ = items;
}

/// Zeros that are about to be written over.
pub(crate) fn to_fill<T: bytemuck::Zeroable>(count: usize) -> Vec<T> {
    let mut items = bytemuck::zeroed_vec(count);
    populate(&mut items);
    items
}

/// Walking through an array of small pages misses the cache of addresses on every page.
fn advise_huge_pages<T>(items: &mut [T]) {
    #[cfg(target_os = "linux")]
    advise(items, 2 << 20, libc::MADV_HUGEPAGE);
    let _ = items;
}

/// Gives advice that changes no contents, for the whole `unit`s of memory within `items`. A refusal does no harm.
#[cfg(target_os = "linux")]
fn advise<T>(items: &mut [T], unit: usize, advice: libc::c_int) {
    let start = items.as_mut_ptr().cast::<u8>();
    let skipped = start.addr().next_multiple_of(unit) - start.addr();
    let length = size_of_val(items).saturating_sub(skipped) / unit * unit;
    if length > 0 {
        // SAFETY: the range lies within `items`, and neither kind of advice that is given changes them.
        unsafe { libc::madvise(start.add(skipped).cast(), length, advice) };
    }
}

/// Writes two values past the caches where the processor can, which saves reading what is overwritten.
///
/// # Safety
/// `to` is good for two values and a multiple of 16, and nothing touches them before this thread's [`end_streams`].
#[inline(always)]
unsafe fn stream_pair(to: *mut f64, values: [f64; 2]) {
    // SAFETY: the caller's promise.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        arch::_mm_stream_pd(to, arch::_mm_setr_pd(values[0], values[1]));
        #[cfg(not(target_arch = "x86_64"))]
        to.cast::<[f64; 2]>().write(values);
    }
}

/// As [`stream_pair`], for one value at any place.
#[inline(always)]
pub(crate) unsafe fn stream_one(to: *mut f64, value: f64) {
    // SAFETY: the caller's promise.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        arch::_mm_stream_si64(to.cast(), value.to_bits() as i64);
        #[cfg(not(target_arch = "x86_64"))]
        to.write(value);
    }
}

/// Puts in place what this thread has streamed.
pub(crate) fn end_streams() {
    // SAFETY: every x86-64 processor has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        arch::_mm_sfence();
    }
}

/// Copies each run of values to its position in `destination`, past the caches. The runs do not overlap there.
///
/// With each run comes the address of values that will be copied a little later, to ask for meanwhile.
pub(crate) fn stream<'a>(
    destination: &mut [f64],
    runs: impl Iterator<Item = (&'a [f64], usize, *const f64)>,
) {
    stream_to_each(&mut [destination], runs.map(|run| (0, run)));
}

/// As [`stream`], with the number of its destination before each run.
#[inline]
pub(crate) fn stream_to_each<'a>(
    destinations: &mut [&mut [f64]],
    runs: impl Iterator<Item = (usize, (&'a [f64], usize, *const f64))>,
) {
    struct EndAtEnd;
    impl Drop for EndAtEnd {
        fn drop(&mut self) {
            end_streams();
        }
    }
    let _even_after_a_panic = EndAtEnd;
    for (number, (values, at, soon)) in runs {
        prefetch(soon);
        prefetch(soon.wrapping_add(LINE));
        let to = destinations[number][at..][..values.len()].as_mut_ptr();
        let (head, rest) = values.split_at(values.len().min(to.addr() / size_of::<f64>() % 2));
        let (pairs, tail) = rest.as_chunks::<2>();
        // SAFETY: `to` has room for the values, the pairs begin at a multiple of 16, and the destination stays
        // borrowed until the streams have ended.
        unsafe {
            head.iter().for_each(|&value| stream_one(to, value));
            let (lines, few) = pairs.as_chunks::<{ LINE / 2 }>();
            let mut to = to.add(head.len());
            let mut put = |pair: [f64; 2]| {
                stream_pair(to, pair);
                to = to.add(2);
            };
            // Reading stays two lines ahead. A read would otherwise wait for the write before it whenever their
            // addresses agree in the lowest twelve bits, as they do in arrays that were allocated one after another.
            if let [first, second, later @ ..] = lines {
                let (mut next, mut after) = (*first, *second);
                for (line, number) in later.iter().zip(2..) {
                    prefetch(soon.wrapping_add(number * LINE));
                    let read = *line;
                    next.into_iter().for_each(&mut put);
                    (next, after) = (after, read);
                }
                next.into_iter().for_each(&mut put);
                after.into_iter().for_each(&mut put);
            } else {
                lines.as_flattened().iter().copied().for_each(&mut put);
            }
            few.iter().copied().for_each(put);
            tail.iter().for_each(|&value| stream_one(to, value));
        }
    }
}

/// Whether the system would give this process so many more bytes. None of them is touched.
pub fn has_room(bytes: u64) -> bool {
    let mut trial = Vec::<u8>::new();
    let room = trial.try_reserve_exact(usize::try_from(bytes).unwrap_or(usize::MAX));
    std::hint::black_box(trial);
    room.is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_writes_its_range_and_no_more_at_any_alignment() {
        let values: Vec<f64> = (1..50).map(f64::from).collect();
        for (at, count) in (0..4).flat_map(|at| (0..45).map(move |count| (at, count))) {
            let (mut streamed, mut copied) = ([0.0; 50], [0.0; 50]);
            stream(&mut streamed, [(&values[..count], at, std::ptr::null())].into_iter());
            copied[at..at + count].copy_from_slice(&values[..count]);
            assert_eq!(streamed, copied);
        }
    }
}
