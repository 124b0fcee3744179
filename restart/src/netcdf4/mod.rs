//! Compressed NetCDF-4 files, which can be read at every moment while they grow.
//!
//! ```text
//! superblock │ chunks of the grid, of record 0, of record 1, ... │ gap │ index
//! ```
//!
//! The index is all that changes with a record: HDF5's headers and trees, and the chunks that span records. A new one is
//! written beside the one in use and synced, and then one small write turns the superblock to it. The gap is closed when
//! the file is settled, so its bytes follow from its records alone.

mod chunks;
mod deflate;
mod hdf5;
mod objects;

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::disk;
use crate::error::{Context, Result};
use crate::header::{Header, Id};
use crate::writer::Sink;
use chunks::{Chunking, Place};
use deflate::{deflate, inflate};

/// After HDF5's superblock: this mark, where the index begins and where its [`Contents`] do, and its checksum.
const MARK: &[u8; 8] = b"records1";
const FIRST_CHUNK: u64 = hdf5::SUPERBLOCK as u64 + 32;
/// The least room for new records before the index has to move. It is a hole, which takes none on most disks.
const GAP: u64 = 8 << 20;
/// Records that come faster are shown to readers in batches, as an index costs two syncs.
const INDEX_INTERVAL: Duration = Duration::from_secs(1);

/// All that an index is made from. It ends with a copy of this, from which a later run goes on.
#[derive(Deserialize)]
pub(crate) struct Contents {
    header: Header,
    records: u64,
    /// For each variable. Those that span records are counted from the index's start.
    chunks: Vec<Vec<Place>>,
    /// The values of each variable whose chunks span records.
    #[serde(skip)]
    small: Vec<Vec<u8>>,
    /// The end of the other chunks.
    #[serde(skip)]
    end: u64,
    /// The index in use, and its number of records.
    #[serde(skip)]
    index: (Range<u64>, u64),
    #[serde(skip)]
    next_index: Option<Instant>,
}

/// What an index keeps of its [`Contents`].
#[derive(Serialize)]
struct Stored<'a> {
    header: &'a Header,
    records: u64,
    chunks: Vec<Vec<Place>>,
}

struct Index {
    at: u64,
    bytes: Vec<u8>,
    /// The file's first bytes, which point to it.
    first: Vec<u8>,
}

impl Index {
    fn end(&self) -> u64 {
        self.at + self.bytes.len() as u64
    }
}

impl Contents {
    /// `None` unless the file is as this module left it.
    pub(crate) fn read(file: &File) -> Option<Self> {
        let read = |range: Range<u64>| {
            let fits = range.start <= range.end && range.end <= file.metadata().ok()?.len();
            let mut bytes = fits.then(|| vec![0; (range.end - range.start) as usize])?;
            file.read_exact_at(&mut bytes, range.start).ok().map(|()| bytes)
        };
        let first = read(0..FIRST_CHUNK)?;
        let number = |at: usize| u64::from_le_bytes(first[at..at + 8].try_into().expect("eight bytes"));
        let (own, end) = (hdf5::SUPERBLOCK, number(hdf5::END_OF_FILE_AT));
        let start = (&first[own..own + 8] == MARK).then(|| number(own + 8))?;
        // Another program may have changed an attribute, which a new index would lose.
        (xxh3_64(&read(start..end)?) == number(own + 24)).then_some(())?;
        let copy = inflate(&read(number(own + 16)..end)?)?;
        let mut contents: Self = serde_json::from_slice(&copy).ok()?;
        for (entry, places) in contents.header.variables.iter().zip(&contents.chunks) {
            let (chunking, mut values) =
                (Chunking::of(&contents.header, entry, contents.records), Vec::new());
            for &[at, length] in places.iter().filter(|_| chunking.spans_records) {
                values.extend(chunking.unpack(&read(start + at..start + at + length)?)?);
            }
            contents.small.push(values);
        }
        contents.index = (start..end, contents.records);
        contents.keep(contents.records);
        Some(contents)
    }

    /// Forgets all but the first records.
    pub(crate) fn keep(&mut self, records: u64) {
        self.end = FIRST_CHUNK;
        for ((entry, places), small) in
            self.header.variables.iter().zip(&mut self.chunks).zip(&mut self.small)
        {
            let chunking = Chunking::of(&self.header, entry, records);
            small.truncate((records * entry.size) as usize);
            places.truncate(if chunking.spans_records { 0 } else { chunking.count() });
            self.end = places.iter().map(|[at, length]| at + length).fold(self.end, u64::max);
        }
        self.records = records;
    }

    /// Shows readers all records, closes the gap, and syncs.
    pub(crate) fn settle(&mut self, path: &Path) -> Result<()> {
        let file = disk::open_to_change(path)?;
        let length = file.metadata().cannot("read", path)?.len();
        if self.index == (self.end..length, self.records) {
            return Ok(());
        }
        let mut settle = || {
            let last = self.encode(self.end);
            // Until the superblock has turned, the chunks of dropped records are in use too.
            if self.index.1 > self.records || last.end() > self.index.0.start {
                self.write_index(&file, &self.encode(last.end().max(self.index.0.end)))?;
            }
            self.write_index(&file, &last)
        };
        settle().cannot("write", path)
    }

    /// Writes an index well past `end`, and apart from the one in use.
    fn move_index(&mut self, file: &File, end: u64) -> io::Result<()> {
        let (began, Range { start, end: after }) = (Instant::now(), self.index.0.clone());
        let wanted = end + GAP.max(end / 8);
        let before = (wanted < start).then(|| self.encode(wanted)).filter(|index| index.end() <= start);
        self.write_index(file, &before.unwrap_or_else(|| self.encode(wanted.max(after))))?;
        self.next_index = Some(Instant::now() + INDEX_INTERVAL.max(20 * began.elapsed()));
        Ok(())
    }

    fn write_index(&mut self, file: &File, index: &Index) -> io::Result<()> {
        file.write_all_at(&index.bytes, index.at)?;
        // A new file has no name yet, and so nothing to lose.
        if self.index.1 > 0 {
            file.sync_data()?;
        }
        file.write_all_at(&index.first, 0)?;
        file.sync_data()?;
        self.index = (index.at..index.end(), self.records);
        file.set_len(index.end())
    }

    /// An index that begins at `at`. Its length does not depend on its place.
    fn encode(&self, at: u64) -> Index {
        let (mut index, mut chunks, mut placed) = (Vec::new(), Vec::new(), Vec::new());
        for ((entry, places), small) in self.header.variables.iter().zip(&self.chunks).zip(&self.small) {
            let chunking = Chunking::of(&self.header, entry, self.records);
            let mut add = |values: &[u8]| {
                let (packed, place) = (chunking.pack(values), index.len() as u64);
                index.extend(&packed);
                [place, packed.len() as u64]
            };
            let (own, base) = match chunking.spans_records {
                true => (small.chunks(chunking.bytes()).take(chunking.count()).map(&mut add).collect(), at),
                false => (places[..chunking.count()].to_vec(), 0),
            };
            placed.push((chunking, own.iter().map(|[place, length]| [base + place, *length]).collect()));
            chunks.push(own);
        }
        let objects = objects::encode(&self.header, self.records, &placed, at + index.len() as u64);
        index.extend(&objects.bytes);
        let copy_at = at + index.len() as u64;
        let copy = Stored { header: &self.header, records: self.records, chunks };
        index.extend(deflate(&serde_json::to_vec(&copy).expect("plain data")));
        let mut first = hdf5::superblock(objects.extension, objects.root, at + index.len() as u64);
        first.extend(
            [*MARK, at.to_le_bytes(), copy_at.to_le_bytes(), xxh3_64(&index).to_le_bytes()].as_flattened(),
        );
        Index { at, bytes: index, first }
    }
}

/// A file that is getting a record.
pub(crate) struct Writer<'a> {
    file: File,
    path: &'a Path,
    contents: Contents,
    /// Chunks that lack some values yet, by variable and number, each with the number of bytes that it has.
    unfinished: HashMap<(usize, usize), (Vec<u8>, usize)>,
}

impl<'a> Writer<'a> {
    /// Makes the file aside, with the values that the header holds. Its names must be settled.
    pub(crate) fn create(path: &'a Path, header: &Header) -> Result<Self> {
        let contents = Contents {
            header: header.clone(),
            records: 0,
            chunks: vec![Vec::new(); header.variables.len()],
            small: vec![Vec::new(); header.variables.len()],
            end: FIRST_CHUNK,
            index: (u64::MAX..u64::MAX, 0),
            next_index: None,
        };
        let mut writer = Self { file: disk::create_aside(path)?, path, contents, unfinished: HashMap::new() };
        writer.put_patterns(header, true).map(|()| writer)
    }

    /// Opens a file for one more record, if it has this header. `known` is what its last writer has left.
    pub(crate) fn append(path: &'a Path, header: &Header, known: Option<Contents>) -> Result<Option<Self>> {
        let file = disk::open_to_change(path)?;
        let length = file.metadata().cannot("read", path)?.len();
        let text = |header: &Header| serde_json::to_vec(header).expect("plain data");
        let found = || Contents::read(&file).filter(|contents| text(&contents.header) == text(header));
        let Some(contents) = known.filter(|known| known.index.0.end == length).or_else(found) else {
            return Ok(None);
        };
        let mut writer = Self { file, path, contents, unfinished: HashMap::new() };
        writer.put_patterns(header, false).map(|()| Some(writer))
    }

    /// Ends the record. A new file gets its name.
    pub(crate) fn publish(self) -> Result<Contents> {
        let Self { file, path, mut contents, unfinished } = self;
        assert!(unfinished.is_empty(), "a record has all its values");
        contents.records += 1;
        if contents.records == 1 {
            contents.write_index(&file, &contents.encode(contents.end)).cannot("write", path)?;
            disk::rename(&disk::aside(path), path)?;
        } else if contents.next_index.is_none_or(|due| Instant::now() >= due) {
            contents.move_index(&file, contents.end).cannot("write", path)?;
        }
        Ok(contents)
    }

    fn add_chunk(&mut self, id: Id, number: usize, packed: &[u8]) -> io::Result<()> {
        let Self { file, contents, .. } = self;
        let (at, length) = (contents.end, packed.len() as u64);
        if at + length > contents.index.0.start {
            contents.move_index(file, at + length)?;
            // This index lacks the record that is being written.
            contents.next_index = None;
        }
        let places = &mut contents.chunks[id.0];
        places.resize(places.len().max(number + 1), [0; 2]);
        (places[number], contents.end) = ([at, length], at + length);
        file.write_all_at(packed, at)
    }
}

impl Sink for Writer<'_> {
    fn header(&self) -> &Header {
        &self.contents.header
    }

    fn path(&self) -> &Path {
        self.path
    }

    fn put_bytes(&mut self, id: Id, mut first: u64, mut bytes: &[u8]) -> Result<()> {
        let Contents { header, records, small, .. } = &mut self.contents;
        let entry = &header.variables[id.0];
        let chunking = Chunking::of(header, entry, 1);
        if header.has_records(entry) {
            first += *records * entry.size;
        } else if *records > 0 {
            return Ok(());
        }
        if chunking.spans_records {
            let (values, end) = (&mut small[id.0], first as usize + bytes.len());
            values.resize(values.len().max(end), 0);
            values[first as usize..end].copy_from_slice(bytes);
            return Ok(());
        }
        while !bytes.is_empty() {
            let (number, span) = chunking.find(first);
            let (own, rest) = bytes.split_at(bytes.len().min((span.end - first) as usize));
            let length = (span.end - span.start) as usize;
            let (values, had) = self.unfinished.entry((id.0, number)).or_insert_with(|| (vec![0; length], 0));
            values[(first - span.start) as usize..][..own.len()].copy_from_slice(own);
            *had += own.len();
            if *had == length {
                let packed = chunking.pack(values);
                self.unfinished.remove(&(id.0, number));
                self.add_chunk(id, number, &packed).cannot("write", self.path)?;
            }
            (first, bytes) = (first + own.len() as u64, rest);
        }
        Ok(())
    }
}
