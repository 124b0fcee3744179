//! The values that links keep on a provider: files in a folder for each instance, beside those of the same account.
//!
//! Values that the driver never sees are labelled with their handle. Others are labelled with
//! their digest, so a client that has them can name them. No label can thus stand for the wrong values.

use std::collections::{BTreeMap, VecDeque};
use std::path::{Path, PathBuf};

use component_api::external::{CachedOutput, RemoteHandle};

/// The most arrays of one variable that an instance keeps.
const MOST: usize = 256;

pub fn digest(bytes: &[u8]) -> String {
    format!("{:032x}", xxhash_rust::xxh3::xxh3_128(bytes))
}

pub fn label(handle: RemoteHandle) -> String {
    format!("{:016x}", handle.bits())
}

/// The values of that label in any of the folders in `account`.
pub fn find(account: &Path, label: &str) -> Option<Vec<u8>> {
    let folders = std::fs::read_dir(account).ok().filter(|_| label.bytes().all(|c| c.is_ascii_hexdigit()))?;
    folders.flatten().find_map(|folder| std::fs::read(folder.path().join(label)).ok())
}

/// One instance's folder.
pub struct Cache {
    folder: PathBuf,
    /// The upper 16 bits of its serial numbers, which tell them from other instances'.
    prefix: u64,
    count: u64,
    /// For each variable, its labels from the oldest on.
    labels: BTreeMap<usize, VecDeque<String>>,
}

impl Cache {
    pub fn new(folder: PathBuf, number: u16) -> Self {
        Self { folder, prefix: u64::from(number) << 24, count: 0, labels: BTreeMap::new() }
    }

    pub fn find(&self, label: &str) -> Option<Vec<u8>> {
        find(self.folder.parent()?, label)
    }

    /// Keeps values, and gives their handle if they need not be sent. They are sent after all if the
    /// disk is full, or if there is a NaN among them for the driver to report.
    pub fn keep(&mut self, kept: &CachedOutput, values: &[f64]) -> Option<RemoteHandle> {
        self.count += 1;
        let owner =
            kept.owner.filter(|_| kept.periods <= MOST && values.iter().all(|value| value.is_finite()));
        let handle = owner.map(|owner| RemoteHandle::new(owner, self.prefix | self.count & 0xFF_FFFF));
        let bytes = bytemuck::cast_slice(values);
        let label = handle.map_or_else(|| digest(bytes), label);
        // Another instance may be looking for this label.
        let unfinished = self.folder.join("unfinished");
        std::fs::write(&unfinished, bytes)
            .and_then(|()| std::fs::rename(unfinished, self.folder.join(&label)))
            .ok()?;

        let labels = self.labels.entry(kept.variable).or_default();
        labels.push_back(label);
        let oldest = (labels.len() > kept.periods.min(MOST)).then(|| labels.pop_front()).flatten();
        if let Some(oldest) = oldest.filter(|oldest| self.labels.values().all(|all| !all.contains(oldest))) {
            let _ = std::fs::remove_file(self.folder.join(oldest));
        }
        handle
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_kept_for_so_many_periods_and_a_label_is_never_a_path() {
        let account = tempfile::tempdir().unwrap();
        std::fs::create_dir(account.path().join("1")).unwrap();
        let mut cache = Cache::new(account.path().join("1"), 1);
        let kept = CachedOutput { variable: 0, periods: 2, owner: Some(0) };
        let labels = [1.0, 2.0, 3.0].map(|value| label(cache.keep(&kept, &[value]).unwrap()));
        assert_eq!(cache.find(&labels[0]), None);
        assert_eq!(cache.find(&labels[1]).unwrap(), 2f64.to_le_bytes());
        assert_eq!(cache.find(&format!("../1/{}", labels[1])), None);
        assert_eq!(cache.keep(&kept, &[f64::NAN]), None);
    }
}
