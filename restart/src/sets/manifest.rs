//! What a restart set says about itself, and whether it is true.

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::{FileRecord, Input};
use crate::disk;
use crate::error::{Context, Result, fail};

pub(crate) const MANIFEST: &str = "manifest.json";
const FORMAT: u32 = 1;

/// The contents and provenance of a restart set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// The version of the set's format.
    pub format: u32,
    /// The program that wrote it, with its version.
    pub product: String,
    /// The case's name.
    pub case: String,
    /// The model's date, as a stamp.
    pub date: String,
    /// The wall time, in UTC.
    pub written: String,
    /// Every file of the set but the manifest.
    pub files: Vec<FileRecord>,
    /// The files that the case reads.
    pub inputs: Vec<Input>,
    /// The driver's record of the case.
    pub description: serde_json::Value,
}

impl Manifest {
    /// A manifest of the current format, written now, with no files.
    pub fn new(product: impl Into<String>, case: impl Into<String>, date: impl Into<String>) -> Self {
        Self {
            format: FORMAT,
            product: product.into(),
            case: case.into(),
            date: date.into(),
            written: chrono::Utc::now().to_rfc3339_opts(chrono::SecondsFormat::Secs, true),
            files: Vec::new(),
            inputs: Vec::new(),
            description: serde_json::Value::Null,
        }
    }

    pub(super) fn save(&self, folder: &Path) -> Result<()> {
        let path = folder.join(MANIFEST);
        self.check_names(&path)?;
        let json = serde_json::to_string_pretty(self).expect("a manifest is JSON") + "\n";
        disk::write(&path, &seal(json.strip_prefix("{\n").expect("a manifest is an object")))
    }

    pub(super) fn load(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        let name = path.display();
        if !path.try_exists().cannot("read", &path)? {
            fail!("{name} is missing");
        }
        let bytes = fs::read(&path).cannot("read", &path)?;
        let damaged = |cause| format!("{name} is damaged: {cause}");
        let json: serde_json::Value = serde_json::from_slice(&bytes).map_err(damaged)?;
        // A later format may be sealed in another way, so this comes first.
        if let Some(format) = json["format"].as_u64().filter(|&format| format > FORMAT.into()) {
            let product = json["product"].as_str().unwrap_or("a later version");
            fail!(
                "{name} has format {format} and this version reads up to {FORMAT}; use {product}, which wrote it"
            );
        }
        let text = String::from_utf8_lossy(&bytes);
        if text.splitn(3, '\n').nth(2).is_none_or(|body| seal(body) != text) {
            fail!("{name} is damaged: its checksum does not match");
        }
        let manifest: Self = serde_json::from_value(json).map_err(damaged)?;
        manifest.check_names(&path).map(|()| manifest)
    }

    /// Listed files are later removed, so none may lie outside the set.
    fn check_names(&self, path: &Path) -> Result<()> {
        let is_plain =
            |name: &str| Path::new(name).file_name().is_some_and(|own| own == name) && name != MANIFEST;
        match self.files.iter().find(|file| !is_plain(&file.name)) {
            Some(file) => fail!("{} lists {:?}, which cannot be a file of a set", path.display(), file.name),
            None => Ok(()),
        }
    }
}

/// Opens the JSON object with a line that holds the checksum of all the lines after it.
fn seal(body: &str) -> String {
    format!("{{\n  \"checksum\": \"xxh3:{:016x}\",\n{body}", xxh3_64(body.as_bytes()))
}

/// A restart set whose files have all been verified.
#[derive(Clone, Debug, PartialEq)]
pub struct Set {
    /// Where its files are.
    pub folder: PathBuf,
    /// What it holds.
    pub manifest: Manifest,
}

impl Set {
    /// Reads the manifest, and checks the size and checksum of every file.
    pub(super) fn verify(folder: &Path) -> Result<Self> {
        let manifest = Manifest::load(folder)?;
        for listed in &manifest.files {
            let path = folder.join(&listed.name);
            check_size(&path, listed)?;
            if FileRecord::of(&path)?.checksum != listed.checksum {
                fail!("{} is damaged: its checksum does not match the manifest's", path.display());
            }
        }
        Ok(Self { folder: folder.into(), manifest })
    }
}

pub(super) fn check_size(path: &Path, listed: &FileRecord) -> Result<()> {
    if !path.try_exists().cannot("read", path)? {
        fail!("{} is missing", path.display());
    }
    let bytes = path.metadata().cannot("read", path)?.len();
    if bytes != listed.bytes {
        fail!("{} is damaged: it has {bytes} bytes, where {} were written", path.display(), listed.bytes);
    }
    Ok(())
}
