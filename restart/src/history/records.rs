//! Adds records to a file, so that it can be read whenever the job is killed, and takes back those after a restart.

use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use mapping::Comm;

use super::{GROWS, HistoryOptions};
use crate::classic::{RECORD_COUNT_AT, record_count};
use crate::error::{Context, Result, fail};
use crate::header::Header;
use crate::whole::{conclude, stream};
use crate::writer::{Part, Sink, Writer};
use crate::{disk, netcdf4};

/// A file that may get more records. It holds no descriptor, as a case may have thousands of them.
pub(super) struct OpenFile {
    path: PathBuf,
    compressed: Option<netcdf4::Contents>,
}

impl OpenFile {
    /// Puts all its records on the disk.
    pub(super) fn sync(&mut self) -> Result<()> {
        match &mut self.compressed {
            // Its user may have moved it away, and then has it as it was.
            _ if !self.path.exists() => Ok(()),
            Some(contents) => contents.settle(&self.path),
            None => disk::sync(&self.path),
        }
    }
}

/// Writes one record. The first of the parts is the grid's, which only a new file needs. Collective.
pub(super) fn write(
    comm: &Comm,
    open: &mut Option<OpenFile>,
    (path, options): (&Path, &HistoryOptions),
    mut header: Header,
    parts: &[Part],
) -> Result<()> {
    let prepare = || {
        header.settle(path)?;
        open.take_if(|open| open.path != path).map_or(Ok(()), |mut last| last.sync())
    };
    comm.agree(comm.is_root().then(prepare).transpose())?;
    let (known, header) = (open.take().and_then(|open| open.compressed), &header);
    let written = if options.is_compressed {
        let append = || netcdf4::Writer::append(path, header, known);
        fill(comm, (path, options), parts, append, || netcdf4::Writer::create(path, header))
            .and_then(|writer| writer.map(netcdf4::Writer::publish).transpose())
    } else {
        fill(comm, (path, options), parts, || Writer::append(path, header), || Writer::create(path, header))
            .and_then(|writer| writer.map_or(Ok(()), Writer::publish).map(|()| None))
    };
    let keep = |compressed| {
        *open = (comm.is_root() && options.set_aside_as.is_some())
            .then(|| OpenFile { path: path.into(), compressed });
    };
    conclude(comm, path, written.map(keep))
}

/// The root's writer, once it has all values of the record. Collective.
fn fill<W: Sink>(
    comm: &Comm,
    (path, options): (&Path, &HistoryOptions),
    parts: &[Part],
    append: impl FnOnce() -> Result<Option<W>>,
    create: impl FnOnce() -> Result<W>,
) -> Result<Option<W>> {
    let mut is_new = false;
    let begin = || {
        if let Some(elsewhere) = options.set_aside_as.as_ref().filter(|_| !options.is_first && path.exists())
        {
            match append()? {
                Some(writer) => return Ok(writer),
                None => move_mismatched(path, elsewhere)?,
            }
        }
        is_new = true;
        create()
    };
    let mut writer = comm.agree(comm.is_root().then(begin).transpose())?;
    stream(comm, writer.as_mut(), &parts[usize::from(!comm.any(is_new))..]).map(|()| writer)
}

fn move_mismatched(path: &Path, elsewhere: &Path) -> Result<()> {
    let (shown, other) = (path.display(), disk::file_name(elsewhere));
    if elsewhere.exists() {
        fail!("cannot add to {shown}, which has other fields or another format; move it away");
    }
    tracing::warn!(
        "the records so far have other fields, attributes or another format, so they stay in {other} and a new file begins"
    );
    disk::rename(path, elsewhere)
}

/// When each record of a history file ends, in seconds since the case's start. None, if the file is not one that grows.
///
/// It calls the NetCDF library, so no other thread may.
///
/// # Errors
/// If the file cannot be read.
pub fn record_ends(path: &Path) -> Result<Vec<f64>> {
    let file = netcdf::open(path).cannot("read", path)?;
    let Some(bounds) = file.attribute(GROWS).and(file.variable("time_bnds")) else { return Ok(Vec::new()) };
    Ok(bounds.get_values::<f64, _>(..).cannot("read", path)?.into_iter().skip(1).step_by(2).collect())
}

/// Drops the records of a history file that end later than so many seconds after the case's start. Gives the end of the
/// first record; `None` if that is later too or the file is not one that grows, and it is then left as it is.
///
/// # Errors
/// As [`record_ends`], and if it has such records and was rewritten in a format that this crate does not add to.
pub fn keep_records(path: &Path, seconds: f64) -> Result<Option<f64>> {
    let all = record_ends(path)?;
    let ends = || all.iter().copied();
    // After a power cut the newest records may be zeros.
    let follows = |(end, before): &(f64, f64)| before < end && *end <= seconds;
    let kept = ends().zip([0.0].into_iter().chain(ends())).take_while(follows).count() as u64;
    if kept == 0 {
        return Ok(None);
    }
    let (file, is_whole) = (disk::open_to_change(path)?, kept == ends().count() as u64);
    let mut magic = [0; 4];
    file.read_exact_at(&mut magic, 0).cannot("read", path)?;
    if let Some(mut contents) = netcdf4::Contents::read(&file) {
        contents.keep(kept);
        contents.settle(path)?;
    } else if magic.starts_with(b"CDF") && !is_whole {
        let count = record_count(magic[3] == 5, kept);
        file.write_all_at(&count, RECORD_COUNT_AT).and_then(|()| file.sync_all()).cannot("write", path)?;
    } else if !is_whole {
        fail!(
            "{} has records after the restart, and another program has changed it; move it away",
            path.display()
        );
    }
    Ok(ends().next())
}
