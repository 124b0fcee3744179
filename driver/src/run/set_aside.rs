//! The folder `superseded-N`, for files of earlier runs that are in a run's way.

use std::fs;
use std::path::{Path, PathBuf};

use component_api::Error;

use crate::files::cannot;

/// Keeps the files that a run would otherwise cut or lose, in a new folder of the run's.
pub struct SetAside<'a> {
    out: &'a Path,
    /// Whether the records after the run's start are results, and not the work of a job that broke off.
    pub are_results: bool,
    folder: Option<PathBuf>,
}

impl<'a> SetAside<'a> {
    pub fn new(out: &'a Path, are_results: bool) -> Self {
        Self { out, are_results, folder: None }
    }

    fn place_for(&mut self, file: &Path) -> Result<PathBuf, Error> {
        if self.folder.is_none() {
            let free =
                (1..).map(|number| self.out.join(format!("superseded-{number}"))).find(|it| !it.exists());
            let folder = free.expect("the numbers do not run out");
            fs::create_dir(&folder).map_err(|cause| cannot("create", &folder, &cause))?;
            tracing::warn!(
                "files that this run would cut or replace are kept as they were in {}",
                folder.display()
            );
            self.folder = Some(folder);
        }
        Ok(self.folder.as_ref().expect("it was just made").join(file.file_name().unwrap_or_default()))
    }

    pub fn take(&mut self, file: &Path) -> Result<(), Error> {
        fs::rename(file, self.place_for(file)?).map_err(|cause| cannot("move", file, &cause))
    }

    /// For a file that is about to lose its records after the run's start.
    pub fn copy_if_result(&mut self, file: &Path) -> Result<(), Error> {
        if self.are_results {
            let copy = self.place_for(file)?;
            let copied = fs::copy(file, &copy).and_then(|_| fs::File::open(&copy)?.sync_all());
            copied.map_err(|cause| cannot("write", &copy, &cause))?;
        }
        Ok(())
    }
}
