//! Changes to folders that survive a power cut.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::error::{Context, Result};

const ASIDE: &str = ".partial";

/// The folder that holds `path`.
pub(crate) fn parent(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// Where a file is written before it takes its name. The dot keeps it out of a user's wildcards.
pub(crate) fn aside(path: &Path) -> PathBuf {
    parent(path).join(format!(".{}{ASIDE}", file_name(path)))
}

/// Makes a file aside, and any folder that it needs.
pub(crate) fn create_aside(path: &Path) -> Result<File> {
    create_folder(parent(path))?;
    File::create(aside(path)).cannot("create", path)
}

pub(crate) fn open_to_change(path: &Path) -> Result<File> {
    File::options().read(true).write(true).open(path).cannot("write", path)
}

pub(crate) fn is_aside(name: &str) -> bool {
    name.starts_with('.') && name.ends_with(ASIDE)
}

/// Waits until a file's bytes, or a folder's names, are on the disk.
pub(crate) fn sync(path: &Path) -> Result<()> {
    match File::open(path).and_then(|file| file.sync_all()) {
        // Some network file systems have no way to sync a folder.
        Err(e) if matches!(e.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) && path.is_dir() => {
            Ok(())
        }
        other => other.cannot("write", path),
    }
}

/// Makes a folder and any above it. Several ranks may do so at once.
pub(crate) fn create_folder(folder: &Path) -> Result<()> {
    let is_new = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.is_dir();
    let new: Vec<&Path> = folder.ancestors().take_while(is_new).collect();
    fs::create_dir_all(folder).cannot("create the folder", folder)?;
    new.into_iter().try_for_each(|folder| sync(parent(folder)))
}

pub(crate) fn rename(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).cannot(&format!("rename {} to", from.display()), to)?;
    sync(parent(to))
}

pub(crate) fn write(path: &Path, text: &str) -> Result<()> {
    let mut file = File::create(path).cannot("create", path)?;
    file.write_all(text.as_bytes()).and_then(|()| file.sync_all()).cannot("write", path)
}

/// Removes a file, or a folder with all in it, if it is there.
pub(crate) fn remove(path: &Path) -> Result<()> {
    match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        other => other.cannot("remove", path),
    }
}

/// The names in a folder, sorted. A folder that is not there has none.
pub(crate) fn names_in(folder: &Path) -> Result<Vec<String>> {
    let entries = match fs::read_dir(folder) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        other => other.cannot("list", folder)?,
    };
    let names = entries.map(|entry| Ok(file_name(&entry.cannot("list", folder)?.path())));
    let mut names = names.collect::<Result<Vec<_>>>()?;
    names.sort();
    Ok(names)
}
