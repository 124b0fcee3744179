//! Sizes and checksums of files.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::disk;
use crate::error::{Context, Result};

const BLOCK: u64 = 1 << 18;
/// An input of more blocks than this is sampled.
const SAMPLES: u64 = 64;

/// A file of a restart set.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileRecord {
    /// Its name in the set's folder.
    pub name: String,
    /// Its size.
    pub bytes: u64,
    /// `xxh3:` and the 64-bit XXH3 of all its bytes.
    pub checksum: String,
}

impl FileRecord {
    /// Reads the whole file, a block at a time.
    ///
    /// # Errors
    /// If it cannot be read.
    pub fn of(path: &Path) -> Result<Self> {
        let bytes = path.metadata().cannot("read", path)?.len();
        let digest = digest(path, (0..bytes).step_by(BLOCK as usize))?;
        Ok(Self { name: disk::file_name(path), bytes, checksum: format!("xxh3:{digest:016x}") })
    }
}

/// A file that the case reads.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Input {
    /// Where it was.
    pub path: String,
    /// Its size.
    pub bytes: u64,
    /// `xxh3:` and the hash of all its bytes, or past 16 MiB `xxh3-sampled:` and that of 64 even samples.
    pub checksum: String,
}

impl Input {
    /// Reads at most 16 MiB of the file.
    ///
    /// # Errors
    /// If it cannot be read.
    pub fn of(path: &Path) -> Result<Self> {
        let bytes = path.metadata().cannot("read", path)?.len();
        let checksum = if bytes <= SAMPLES * BLOCK {
            FileRecord::of(path)?.checksum
        } else {
            let starts = (0..SAMPLES).map(|k| (bytes - BLOCK) * k / (SAMPLES - 1));
            format!("xxh3-sampled:{:016x}", digest(path, starts)?)
        };
        Ok(Self { path: path.display().to_string(), bytes, checksum })
    }
}

/// The hash of the blocks that begin at these bytes.
fn digest(path: &Path, starts: impl Iterator<Item = u64>) -> Result<u64> {
    let mut file = File::open(path).cannot("read", path)?;
    let (mut hash, mut block) = (Xxh3::new(), Vec::with_capacity(BLOCK as usize));
    for start in starts {
        block.clear();
        file.seek(SeekFrom::Start(start)).cannot("read", path)?;
        (&file).take(BLOCK).read_to_end(&mut block).cannot("read", path)?;
        hash.update(&block);
    }
    Ok(hash.digest())
}
