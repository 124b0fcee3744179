//! Publishing and removing sets, in steps after each of which the job may be killed.

use std::path::{Path, PathBuf};

use super::manifest::check_size;
use super::{MANIFEST, Manifest, REMOVED, REPLACED, STAGING, Sets, is_restart_name};
use crate::disk;
use crate::error::Result;
use crate::names::Stamp;

impl Sets {
    /// Makes the files in [`Sets::staging`] the set of the manifest's date, and points to it.
    ///
    /// # Errors
    /// If a listed file is not there or the disk fails. Earlier sets stay whole.
    pub fn publish(&self, manifest: &Manifest) -> Result<PathBuf> {
        let date = Stamp::parse(&manifest.date)?;
        let (staging, folder) = (self.staging(&manifest.date), self.folder("", date));
        disk::create_folder(&staging)?;
        for file in &manifest.files {
            let path = staging.join(&file.name);
            check_size(&path, file).map_err(|fault| format!("cannot publish the set of {date}: {fault}"))?;
            // An external model's file may not have been synced.
            disk::sync(&path)?;
        }
        Manifest { date: date.to_string(), ..manifest.clone() }.save(&staging)?;
        disk::sync(&staging)?;

        self.settle(date)?;
        if folder.exists() {
            disk::rename(&folder, &self.folder(REPLACED, date))?;
        }
        disk::rename(&staging, &folder)?;
        self.write_pointer(date)?;
        self.settle(date).map(|()| folder)
    }

    /// Removes or repairs what a killed job left half done. Call it under the lock, before opening a set.
    ///
    /// # Errors
    /// If the folder cannot be changed.
    pub fn tidy(&self) -> Result<()> {
        for name in disk::names_in(&self.root())? {
            let date_after = |prefix| name.strip_prefix(prefix).and_then(Stamp::exact);
            if date_after(STAGING).is_some() {
                disk::remove(&self.root().join(&name))?;
            } else if let Some(date) = date_after(REPLACED).or(date_after(REMOVED)) {
                self.settle(date)?;
            }
        }
        let history = self.run.join("history");
        for name in disk::names_in(&history)?.iter().filter(|name| disk::is_aside(name)) {
            disk::remove(&history.join(name))?;
        }
        disk::remove(&disk::aside(&self.pointer()))
    }

    /// Makes the pointer name an existing set.
    ///
    /// # Errors
    /// If there is no such set, or the pointer cannot be written.
    pub fn point_to(&self, stamp: &str) -> Result<()> {
        self.write_pointer(self.existing(stamp)?)
    }

    /// Of the sets up to `current`, keeps the newest `n`, and at least one.
    ///
    /// Later sets, the one that the pointer names and folders without a sound manifest stay.
    ///
    /// # Errors
    /// If a set cannot be removed.
    pub fn keep_last(&self, n: usize, current: &str) -> Result<()> {
        let (dates, pointed) = (self.dates()?, self.pointed()?);
        let ours = dates
            .range(..=Stamp::parse(current)?)
            .filter(|&&date| Manifest::load(&self.current(date)).is_ok());
        ours.rev()
            .skip(n.max(1))
            .filter(|&&date| Some(date) != pointed)
            .try_for_each(|&date| self.remove(date))
    }

    /// Removes the pointer and every set. A user's files stay where they are.
    ///
    /// # Errors
    /// If something cannot be removed.
    pub fn remove_all(&self) -> Result<()> {
        if self.pointer().exists() {
            disk::remove(&self.pointer())?;
            disk::sync(&self.run)?;
        }
        self.tidy()?;
        self.dates()?.into_iter().rev().try_for_each(|date| self.remove(date))
    }

    fn write_pointer(&self, date: Stamp) -> Result<()> {
        let aside = disk::aside(&self.pointer());
        disk::write(&aside, &format!("restart/{date}\n"))?;
        disk::rename(&aside, &self.pointer())
    }

    fn remove(&self, date: Stamp) -> Result<()> {
        self.settle(date)?;
        self.discard(&self.folder("", date), date)
    }

    /// Finishes a removal of this date's set, and finishes or undoes a replacement.
    fn settle(&self, date: Stamp) -> Result<()> {
        let (folder, replaced) = (self.folder("", date), self.folder(REPLACED, date));
        if replaced.exists() && !folder.exists() {
            disk::rename(&replaced, &folder)?;
        }
        self.finish_removal(date)?;
        if replaced.exists() { self.discard(&replaced, date) } else { Ok(()) }
    }

    fn discard(&self, folder: &Path, date: Stamp) -> Result<()> {
        if folder.is_symlink() {
            // The set itself is kept elsewhere, and is not this run's to remove.
            return disk::remove(folder);
        }
        disk::rename(folder, &self.folder(REMOVED, date))?;
        self.finish_removal(date)
    }

    /// Deletes the set's own files, the manifest last, and moves any others back under the set's name.
    fn finish_removal(&self, date: Stamp) -> Result<()> {
        let (removed, home) = (self.folder(REMOVED, date), self.folder("", date));
        let manifest = Manifest::load(&removed);
        let is_ours = |name: &str| match &manifest {
            Ok(manifest) => manifest.files.iter().any(|file| file.name == name),
            Err(_) => is_restart_name(name, date),
        };
        for name in disk::names_in(&removed)?.into_iter().filter(|name| name != MANIFEST) {
            if is_ours(&name) {
                disk::remove(&removed.join(name))?;
            } else {
                let mut place = home.join(&name);
                while place.exists() {
                    place.as_mut_os_string().push(".kept");
                }
                disk::create_folder(&home)?;
                disk::rename(&removed.join(name), &place)?;
            }
        }
        disk::remove(&removed)
    }
}
