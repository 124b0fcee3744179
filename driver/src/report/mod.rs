//! `report.html`: one self-contained page that shows a run, or compares several.

pub mod overview;
mod page;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use overview::Overview;
pub use page::picture_with_coast;

use crate::status::RunStatus;
use crate::timing::Profile;

/// The page's name in a run folder.
pub const FILE: &str = "report.html";

/// All that the page shows of one run.
pub struct Run {
    /// Its folder, as the user gave it.
    name: String,
    profile: Profile,
    overview: Overview,
}

impl Run {
    pub fn new(folder: &Path, profile: Profile, overview: Overview) -> Self {
        Self { name: folder.components().as_path().display().to_string(), profile, overview }
    }

    /// The finished run in a folder. With no overview there, it has no budgets and no maps.
    pub fn read(folder: &Path) -> Result<Self, String> {
        let profile = Profile::read(folder)?;
        let overview = Overview::read(folder)
            .map_err(|error| format!("{error}; remove it for a report without budgets and maps"))?;
        Ok(Self::new(folder, profile, overview.unwrap_or_default()))
    }
}

/// Whether a file is a page that this program wrote.
pub fn is_report(path: &Path) -> bool {
    let mut first_bytes = [0; page::OPENING.len()];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut first_bytes)).is_ok()
        && first_bytes == page::OPENING.as_bytes()
}

/// Refuses a place for the page where something else would be lost, or where there is no folder.
pub fn check_target(path: &Path) -> Result<(), String> {
    if path.symlink_metadata().is_ok() && !is_report(path) {
        return Err(format!(
            "{} exists and is not a report, so it is left alone; move it, or give `driver report` another --output",
            path.display()
        ));
    }
    match path.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        Some(folder) => {
            Err(format!("{} is not a folder; make it, or give another --output", folder.display()))
        }
        None => Ok(()),
    }
}

/// Writes the page of one run or more.
pub fn write(runs: &[Run], path: &Path) -> Result<(), String> {
    crate::files::write_whole(path, page::render(runs)).map_err(|error| error.to_string())
}

/// Writes the page of a run that has not ended well, from what its folder holds.
pub fn write_unfinished(
    (folder, name): (&Path, &Path),
    status: &RunStatus,
    path: &Path,
) -> Result<(), String> {
    let overview = Overview::read(folder).ok().flatten().unwrap_or_default();
    let page = page::render_unfinished(&name.components().as_path().display().to_string(), status, &overview);
    crate::files::write_whole(path, page).map_err(|error| error.to_string())
}
