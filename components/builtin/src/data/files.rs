//! Finds a stream's files, and opens a variable in them.

use std::path::{Path, PathBuf};

use component_api::Config;
use mapping::Comm;
use mapping::input::{self, FileOptions, FileVariable};

/// The files that the patterns match, each once.
pub(super) fn expand(config: &Config, patterns: &[String]) -> Result<Vec<PathBuf>, String> {
    let path = |text: &str| config.path(text).map_err(|error| error.to_string());
    let folder = path("")?;
    let mut files = Vec::new();
    for text in patterns {
        let whole = path(text)?;
        // Brackets and stars in the name of the case's folder are not wildcards.
        let (base, pattern) =
            whole.strip_prefix(&folder).map_or((Path::new(""), &*whole), |rest| (&folder, rest));
        if whole.exists() || !pattern.to_string_lossy().contains(['*', '?', '[']) {
            files.push(whole);
            continue;
        }
        let pattern = Path::new(&glob::Pattern::escape(&base.to_string_lossy())).join(pattern);
        let matches = glob::glob(&pattern.to_string_lossy())
            .map_err(|cause| format!("`{text}` is not a pattern ({}); correct it", cause.msg))?;
        let matches = matches.collect::<Result<Vec<_>, _>>().map_err(|cause| cause.to_string())?;
        if matches.is_empty() {
            return Err(format!("no file matches {}; check the path", whole.display()));
        }
        files.extend(matches);
    }
    files.sort();
    files.dedup();
    if files.is_empty() { Err("the list of files is empty; give at least one".into()) } else { Ok(files) }
}

/// The units that a file gives a variable, if it has both. Not collective.
pub(super) fn units(path: &Path, name: &str) -> Result<Option<String>, String> {
    let file = input::open(path).map_err(|error| format!("cannot get `{name}` from {error}"))?;
    Ok(input::find(&file, name).and_then(|variable| super::quantity::units_of(&variable)))
}

/// How to open one variable in any file.
#[derive(Clone)]
pub(super) struct Opener {
    pub variable: String,
    pub options: FileOptions,
    /// The lengths of the grid that it is on, if that is not the file's own.
    pub shape: Option<Vec<usize>>,
}

impl Opener {
    pub fn source(&self, path: &Path) -> FileVariable {
        FileVariable { path: path.to_owned(), variable: Some(self.variable.clone()) }
    }

    /// Collective.
    pub fn open(&self, comm: &Comm, path: &Path) -> Result<input::Field, String> {
        input::Field::open_with(comm, &self.source(path), &self.options, self.shape.as_deref())
            .map_err(|error| format!("cannot get `{}` from {error}", self.variable))
    }
}
