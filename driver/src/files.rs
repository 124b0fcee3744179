//! Writing the small files that the driver makes itself.

use std::fs;
use std::io::Write;
use std::path::Path;

use component_api::Error;

/// Writes a file so that it appears whole or not at all.
pub fn write_whole(path: &Path, contents: impl AsRef<[u8]>) -> Result<(), Error> {
    replace_with(path, |aside| {
        let mut file = fs::File::create(aside)?;
        file.write_all(contents.as_ref())?;
        file.sync_all()
    })
}

/// Has `write` make a file beside `path`, and then puts that in its place.
pub fn replace_with(path: &Path, write: impl FnOnce(&Path) -> std::io::Result<()>) -> Result<(), Error> {
    let aside = path.with_added_extension("part");
    write(&aside).and_then(|()| fs::rename(&aside, path)).map_err(|cause| {
        let _ = fs::remove_file(&aside);
        cannot("write", path, &cause)
    })
}

/// The fault of a file that could not be written or removed.
pub fn cannot(verb: &str, path: &Path, cause: &std::io::Error) -> Error {
    Error::new(format!(
        "cannot {verb} {}: {cause}; see that the disk has room and may be written",
        path.display()
    ))
}
