//! How a variable is cut into chunks, and how a chunk is compressed.

use std::ops::Range;

use super::deflate::{deflate, inflate};
use crate::header::{Entry, Header};

/// The most values in a chunk. The writer holds an unfinished one for each field and level.
const MOST_VALUES: u64 = 1 << 16;
/// Records with fewer bytes share chunks of about the second size, as one each would be larger than its values.
const SMALL_RECORD: u64 = 256;
const SHARED_CHUNK: u64 = 16 << 10;

/// Where a chunk begins in its file, and its length there.
pub(super) type Place = [u64; 2];

/// Each chunk is a run of consecutive values: it is whole along the dimensions after one, and a single value thick along
/// those before.
pub(super) struct Chunking {
    pub(super) lengths: Vec<u64>,
    pub(super) shape: Vec<u64>,
    /// The bytes of a value.
    pub(super) size: u64,
    pub(super) spans_records: bool,
    cut: usize,
}

impl Chunking {
    /// For a file with that many records.
    pub(super) fn of(header: &Header, entry: &Entry, records: u64) -> Self {
        let (mut lengths, has_records) =
            (Vec::from_iter(header.lengths(&entry.dimensions)), header.has_records(entry));
        let (mut shape, spans_records) = (lengths.clone(), has_records && entry.size < SMALL_RECORD);
        let after = |at: usize| lengths[at + 1..].iter().product::<u64>();
        let cut = (0..lengths.len()).find(|&at| after(at) <= MOST_VALUES).unwrap_or(0);
        if spans_records {
            shape[0] = records.clamp(1, SHARED_CHUNK / entry.size);
        } else if !shape.is_empty() {
            shape[..cut].fill(1);
            shape[cut] = lengths[cut].div_ceil(lengths[cut].div_ceil(MOST_VALUES / after(cut)));
        }
        if has_records {
            lengths[0] = records;
        }
        Self { lengths, shape, size: entry.kind.size(), spans_records, cut }
    }

    pub(super) fn count(&self) -> usize {
        self.lengths.iter().zip(&self.shape).map(|(length, own)| length.div_ceil(*own)).product::<u64>()
            as usize
    }

    /// Those of a whole chunk.
    pub(super) fn bytes(&self) -> usize {
        (self.shape.iter().product::<u64>() * self.size) as usize
    }

    /// Turns the indices of a chunk's first value into those of the next chunk's.
    pub(super) fn advance(&self, corner: &mut [u64]) {
        for ((index, side), length) in corner.iter_mut().zip(&self.shape).zip(&self.lengths).rev() {
            *index += side;
            if *index < *length {
                return;
            }
            *index = 0;
        }
    }

    /// The number of the chunk that has this byte of the variable, and all the bytes that it has.
    pub(super) fn find(&self, byte: u64) -> (usize, Range<u64>) {
        let (row, chunk) =
            (self.lengths[self.cut..].iter().product::<u64>() * self.size, self.bytes() as u64);
        let (rows, within) = (byte / row, byte % row / chunk);
        let start = rows * row + within * chunk;
        ((rows * row.div_ceil(chunk) + within) as usize, start..(start + chunk).min((rows + 1) * row))
    }

    /// A chunk as it is stored, from its big-endian values: little-endian, with like bytes together, and deflated. HDF5
    /// compresses no variable without dimensions.
    pub(super) fn pack(&self, values: &[u8]) -> Vec<u8> {
        let mut planes = vec![0; self.bytes()];
        match self.size {
            1 => planes[..values.len()].copy_from_slice(values),
            4 => shuffle(values, &mut planes, |value, byte| (u32::from_le_bytes(value) >> (8 * byte)) as u8),
            _ => shuffle(values, &mut planes, |value, byte| (u64::from_le_bytes(value) >> (8 * byte)) as u8),
        }
        if self.shape.is_empty() { planes } else { deflate(&planes) }
    }

    /// The big-endian values of a stored chunk, with zeros where it passes the variable's end.
    pub(super) fn unpack(&self, packed: &[u8]) -> Option<Vec<u8>> {
        let planes = inflate(packed).filter(|planes| planes.len() == self.bytes())?;
        let (size, count) = (self.size as usize, self.bytes() / self.size as usize);
        Some((0..planes.len()).map(|at| planes[(size - 1 - at % size) * count + at / size]).collect())
    }
}

/// Puts the last bytes of all values first, then those before them, and so on. `pick` gives one of a value's bytes, by a
/// shift, which is vectorised where an index is not.
fn shuffle<const SIZE: usize>(values: &[u8], planes: &mut [u8], pick: impl Fn([u8; SIZE], usize) -> u8) {
    let (values, count) = (values.as_chunks::<SIZE>().0, planes.len() / SIZE);
    for (plane, byte) in planes.chunks_exact_mut(count).zip((0..SIZE).rev()) {
        plane.iter_mut().zip(values).for_each(|(own, &value)| *own = pick(value, byte));
    }
}
