//! Where the root puts the values of a file, and the writer of the classic formats.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use mapping::Decomposition;

use crate::classic::{Layout, RECORD_COUNT_AT, record_count};
use crate::disk;
use crate::error::{Context, Result};
use crate::header::{BLOCK, Header, Id};

/// Variables on one grid, with this rank's values of them.
pub(crate) struct Part<'a> {
    pub(crate) decomposition: &'a Decomposition,
    /// Each with its number of values a cell. One with levels is there once for each, in a row.
    pub(crate) variables: Vec<(Id, usize)>,
    /// Cell by cell, the variables side by side.
    pub(crate) values: &'a [f64],
}

impl Part<'_> {
    /// The values of one cell.
    pub(crate) fn width(&self) -> usize {
        self.variables.iter().map(|(_, count)| count).sum()
    }
}

/// One record of an open file, on the root.
pub(crate) trait Sink {
    fn header(&self) -> &Header;

    /// The name that the file is to have, which is the one that errors give.
    fn path(&self) -> &Path;

    /// Writes consecutive big-endian bytes of a variable.
    fn put_bytes(&mut self, id: Id, first: u64, bytes: &[u8]) -> Result<()>;

    /// Writes consecutive values of a variable of real numbers.
    fn put(&mut self, id: Id, first: u64, values: &[f64]) -> Result<()> {
        let kind = self.header().variables[id.0].kind;
        let block = BLOCK / size_of::<f64>();
        let mut blocks = values.chunks(block).zip((first..).step_by(block));
        blocks.try_for_each(|(values, at)| self.put_bytes(id, at * kind.size(), &kind.encode(values)))
    }

    /// Writes the values that a header holds itself: all, or only those of a record.
    fn put_patterns(&mut self, header: &Header, all: bool) -> Result<()> {
        let mut entries = header.variables.iter().filter(|entry| all || header.has_records(entry));
        entries.try_for_each(|entry| entry.put_pattern(|at, bytes| self.put_bytes(entry.id, at, bytes)))
    }
}

/// A classic file that has its header, and room for the record that is being written.
pub(crate) struct Writer<'a> {
    pub(crate) file: File,
    layout: Layout,
    record: u64,
    path: &'a Path,
}

impl<'a> Writer<'a> {
    /// Makes the file aside, with the values that the header holds. Its names must be settled.
    pub(crate) fn create(path: &'a Path, header: &Header) -> Result<Self> {
        let (file, layout) = (disk::create_aside(path)?, Layout::of(header.clone()));
        file.set_len(layout.length(1))
            .and_then(|()| file.write_all_at(&layout.encode(1), 0))
            .cannot("write", path)?;
        let mut writer = Self { file, layout, record: 0, path };
        writer.put_patterns(header, true).map(|()| writer)
    }

    /// Opens a file for one more record, if it has this header.
    pub(crate) fn append(path: &'a Path, header: &Header) -> Result<Option<Self>> {
        let (file, layout) = (disk::open_to_change(path)?, Layout::of(header.clone()));
        let mut found = layout.encode(0);
        let count = &mut record_count(layout.header.wide, 0);
        if file
            .read_exact_at(&mut found, 0)
            .and_then(|()| file.read_exact_at(count, RECORD_COUNT_AT))
            .is_err()
        {
            return Ok(None);
        }
        let record = count.iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
        if found != layout.encode(record)
            || file.metadata().cannot("read", path)?.len() < layout.length(record)
        {
            return Ok(None);
        }
        file.set_len(layout.length(record + 1)).cannot("write", path)?;
        let mut writer = Self { file, layout, record, path };
        writer.put_patterns(header, false).map(|()| Some(writer))
    }

    /// Where a variable's values begin.
    pub(crate) fn begin(&self, id: Id) -> u64 {
        self.layout.begin(id, self.record)
    }

    /// Syncing also reports every write that failed late.
    pub(crate) fn sync(&self) -> Result<()> {
        self.file.sync_all().cannot("write", self.path)
    }

    /// Lets readers see the record: a new file gets its name, and an older one its new count.
    pub(crate) fn publish(self) -> Result<()> {
        if self.record > 0 {
            let count = record_count(self.layout.header.wide, self.record + 1);
            return self.file.write_all_at(&count, RECORD_COUNT_AT).cannot("write", self.path);
        }
        self.sync()?;
        disk::rename(&disk::aside(self.path), self.path)
    }
}

impl Sink for Writer<'_> {
    fn header(&self) -> &Header {
        &self.layout.header
    }

    fn path(&self) -> &Path {
        self.path
    }

    fn put_bytes(&mut self, id: Id, first: u64, bytes: &[u8]) -> Result<()> {
        let size = self.header().variables[id.0].size;
        assert!(first + bytes.len() as u64 <= size, "values stay within their variable");
        self.file.write_all_at(bytes, self.begin(id) + first).cannot("write", self.path)
    }
}
