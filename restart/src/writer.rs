//! A file that is written aside, and given its name once all of it is on the disk.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use mapping::Decomposition;

use crate::classic::{Header, Id};
use crate::disk;
use crate::error::{Context, Result};

/// The most bytes that go to the system in one call.
const BLOCK: usize = 1 << 20;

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

/// A file that has its header and its length, on the root.
pub(crate) struct Writer<'a> {
    pub(crate) file: File,
    header: Header,
    /// The name that it is to have, which is the one that errors give.
    pub(crate) path: &'a Path,
}

impl<'a> Writer<'a> {
    /// Makes the file aside, with the values that the header holds.
    pub(crate) fn create(path: &'a Path, mut header: Header) -> Result<Self> {
        let wrong = |fault| format!("cannot write {}: {fault}; choose another name", path.display());
        let (bytes, length) = header.finish().map_err(wrong)?;
        disk::create_folder(disk::parent(path))?;
        let file = File::create(disk::aside(path)).cannot("create", path)?;
        file.set_len(length).and_then(|()| file.write_all_at(&bytes, 0)).cannot("write", path)?;
        let writer = Self { file, header, path };
        for entry in writer.header.variables.iter().filter(|entry| !entry.pattern.is_empty()) {
            let block = entry.pattern.repeat(BLOCK.min(entry.size as usize).div_ceil(entry.pattern.len()));
            for at in (0..entry.size).step_by(block.len()) {
                writer.put_bytes(entry.id, at, &block[..block.len().min((entry.size - at) as usize)])?;
            }
        }
        Ok(writer)
    }

    /// Where a variable's values begin.
    pub(crate) fn begin(&self, id: Id) -> u64 {
        self.header.variables[id.0].begin
    }

    /// Writes consecutive bytes of a variable.
    pub(crate) fn put_bytes(&self, id: Id, first: u64, bytes: &[u8]) -> Result<()> {
        let size = self.header.variables[id.0].size;
        assert!(first + bytes.len() as u64 <= size, "values stay within their variable");
        self.file.write_all_at(bytes, self.begin(id) + first).cannot("write", self.path)
    }

    /// Writes consecutive values of a variable of doubles.
    pub(crate) fn put(&self, id: Id, first: u64, values: &[f64]) -> Result<()> {
        let mut at = first * size_of::<f64>() as u64;
        values.chunks(BLOCK / size_of::<f64>()).try_for_each(|values| {
            let bytes: Vec<[u8; 8]> = values.iter().map(|value| value.to_be_bytes()).collect();
            let begin = at;
            at += size_of_val(values) as u64;
            self.put_bytes(id, begin, bytes.as_flattened())
        })
    }

    /// Syncing also reports every write that failed late.
    pub(crate) fn sync(&self) -> Result<()> {
        self.file.sync_all().cannot("write", self.path)
    }

    pub(crate) fn publish(self) -> Result<()> {
        self.sync()?;
        disk::rename(&disk::aside(self.path), self.path)
    }
}
