//! Brings all ranks' values into one file.

use std::fs;
use std::path::Path;

use mapping::Comm;

use crate::error::Result;
use crate::header::{Header, Id};
use crate::writer::{Part, Sink, Writer};
use crate::{disk, opaque, slabs};

/// Writes a whole file, or leaves any older one as it is. Collective; the header that counts is the root's.
///
/// Each of `strings` is a variable of bytes, and this rank's piece of it.
pub(crate) fn write_whole(
    comm: &Comm,
    path: &Path,
    mut header: Header,
    parts: &[Part],
    strings: &[(Id, &[u8])],
) -> Result<()> {
    let create = || {
        header.settle(path)?;
        Writer::create(path, &header)
    };
    let written = comm.agree(comm.is_root().then(create).transpose()).and_then(|mut writer| {
        strings.iter().try_for_each(|&(id, own)| opaque::write(comm, writer.as_mut(), id, own))?;
        fill(comm, writer.as_mut(), path, parts)?;
        writer.map_or(Ok(()), Writer::publish)
    });
    conclude(comm, path, written)
}

/// Tells all ranks how the writing of a file went, and leaves nothing aside. Collective.
pub(crate) fn conclude(comm: &Comm, path: &Path, written: Result<()>) -> Result<()> {
    if written.is_err() && comm.is_root() {
        // The first failure is the one to report, and tidying removes the file if this does not.
        let _ = fs::remove_file(disk::aside(path));
    }
    comm.agree(written)
}

#[cfg(not(feature = "parallel-io"))]
fn fill(comm: &Comm, writer: Option<&mut Writer>, _: &Path, parts: &[Part]) -> Result<()> {
    stream(comm, writer, parts)
}

#[cfg(feature = "parallel-io")]
fn fill(comm: &Comm, writer: Option<&mut Writer>, path: &Path, parts: &[Part]) -> Result<()> {
    crate::parallel::write(comm, writer.as_deref(), path, parts)
        .unwrap_or_else(|| stream(comm, writer, parts))
}

/// Writes the parts through the root. Collective.
pub(crate) fn stream(comm: &Comm, mut writer: Option<&mut impl Sink>, parts: &[Part]) -> Result<()> {
    parts.iter().try_for_each(|part| slabs::write(comm, writer.as_deref_mut(), part))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::header::Kind;

    /// Only the last values are written, so the file takes next to no room.
    #[test]
    fn the_library_finds_cells_past_two_to_the_32() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("large.nc");
        let mut header = Header::default();
        let over = [header.dimension("y", 60_000), header.dimension("x", 90_000)];
        let [_, b] = ["a", "b"].map(|name| header.given(name, Kind::Double, &over).id);
        let mut writer = Writer::create(&path, &header).unwrap();
        writer.put(b, 59_999 * 90_000 - 1, &[1.5, 2.5]).unwrap();
        writer.publish().unwrap();
        let file = crate::nc::open(&path).unwrap();
        let value = |at: [usize; 2]| file.variable("b").unwrap().get_value::<f64, _>(at).unwrap();
        assert_eq!([value([59_998, 89_999]), value([59_999, 0])], [1.5, 2.5]);
    }
}
