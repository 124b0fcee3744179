//! Writes a file aside, and gives it its name once all of it is on the disk.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;

use mapping::{Comm, Decomposition};

use crate::classic::{Header, Id};
use crate::error::{Context, Result};
use crate::{disk, opaque, slabs};

/// The most bytes that go to the system in one call.
const BLOCK: usize = 1 << 20;

/// Variables on one grid, with this rank's values of them.
pub(crate) struct Part<'a> {
    pub(crate) decomposition: &'a Decomposition,
    /// Each with its number of values a cell.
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
    fn create(path: &'a Path, mut header: Header) -> Result<Self> {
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

    fn publish(self) -> Result<()> {
        self.sync()?;
        disk::rename(&disk::aside(self.path), self.path)
    }
}

/// Writes a whole file, or leaves any older one as it is. Collective; the header that counts is the root's.
///
/// Each of `strings` is a variable of bytes, and this rank's piece of it.
pub(crate) fn write_whole(
    comm: &Comm,
    path: &Path,
    header: Header,
    parts: &[Part],
    strings: &[(Id, &[u8])],
) -> Result<()> {
    let begun = comm.agree(comm.is_root().then(|| Writer::create(path, header)).transpose());
    let written = begun.and_then(|writer| {
        strings.iter().try_for_each(|&(id, own)| opaque::write(comm, writer.as_ref(), id, own))?;
        fill(comm, writer.as_ref(), path, parts)?;
        writer.map_or(Ok(()), Writer::publish)
    });
    if written.is_err() && comm.is_root() {
        // The first failure is the one to report, and tidying removes the file if this does not.
        let _ = fs::remove_file(disk::aside(path));
    }
    comm.agree(written)
}

#[cfg(not(feature = "parallel-io"))]
fn fill(comm: &Comm, writer: Option<&Writer>, _: &Path, parts: &[Part]) -> Result<()> {
    stream(comm, writer, parts)
}

#[cfg(feature = "parallel-io")]
fn fill(comm: &Comm, writer: Option<&Writer>, path: &Path, parts: &[Part]) -> Result<()> {
    crate::parallel::write(comm, writer, path, parts).unwrap_or_else(|| stream(comm, writer, parts))
}

fn stream(comm: &Comm, writer: Option<&Writer>, parts: &[Part]) -> Result<()> {
    parts.iter().try_for_each(|part| slabs::write(comm, writer, part))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classic::Kind;

    /// Only the last values are written, so the file takes next to no room.
    #[test]
    fn the_library_finds_cells_past_two_to_the_32() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("large.nc");
        let mut header = Header::default();
        let over = [header.dimension("y", 60_000), header.dimension("x", 90_000)];
        let [_, b] = ["a", "b"].map(|name| header.given(name, Kind::Double, &over).id);
        let writer = Writer::create(&path, header).unwrap();
        writer.put(b, 59_999 * 90_000 - 1, &[1.5, 2.5]).unwrap();
        writer.publish().unwrap();
        let file = crate::nc::open(&path).unwrap();
        let value = |at: [usize; 2]| file.variable("b").unwrap().get_value::<f64, _>(at).unwrap();
        assert_eq!([value([59_998, 89_999]), value([59_999, 0])], [1.5, 2.5]);
    }
}
