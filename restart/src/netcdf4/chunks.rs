//! How a variable is cut into chunks, and how a chunk is compressed.

use std::ops::Range;

use miniz_oxide::deflate::compress_to_vec_zlib;
use miniz_oxide::inflate::decompress_to_vec_zlib;

use crate::header::{Entry, Header};

/// Higher levels take several times as long, for a few percent.
pub(super) const LEVEL: u8 = 1;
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

    fn counts(&self) -> impl DoubleEndedIterator<Item = u64> {
        self.lengths.iter().zip(&self.shape).map(|(length, own)| length.div_ceil(*own))
    }

    pub(super) fn count(&self) -> usize {
        self.counts().product::<u64>() as usize
    }

    /// Those of a whole chunk.
    pub(super) fn bytes(&self) -> usize {
        (self.shape.iter().product::<u64>() * self.size) as usize
    }

    /// The indices of a chunk's first value.
    pub(super) fn corner(&self, mut number: u64) -> Vec<u64> {
        let mut corner = self.shape.clone();
        for (index, count) in corner.iter_mut().rev().zip(self.counts().rev()) {
            (*index, number) = (*index * (number % count), number / count);
        }
        corner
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
        let (size, mut planes) = (self.size as usize, vec![0; self.bytes()]);
        for (plane, byte) in planes.chunks_exact_mut(self.bytes() / size).zip((0..size).rev()) {
            plane.iter_mut().zip(values.chunks_exact(size)).for_each(|(own, value)| *own = value[byte]);
        }
        if self.shape.is_empty() { planes } else { compress_to_vec_zlib(&planes, LEVEL) }
    }

    /// The big-endian values of a stored chunk, with zeros where it passes the variable's end.
    pub(super) fn unpack(&self, packed: &[u8]) -> Option<Vec<u8>> {
        let planes = decompress_to_vec_zlib(packed).ok().filter(|planes| planes.len() == self.bytes())?;
        let (size, count) = (self.size as usize, self.bytes() / self.size as usize);
        Some((0..planes.len()).map(|at| planes[(size - 1 - at % size) * count + at / size]).collect())
    }
}
