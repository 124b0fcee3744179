//! What the readers of files have to tell besides the numbers.

/// What a [`Note`] is about, and so who should see it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum NoteKind {
    /// What the cells were taken from, and why.
    Cells,
    /// What the mask was taken from.
    Mask,
    /// What the times of the records were taken from.
    Time,
    /// A choice that is the usual one, but that a user should hear of.
    Remark,
    /// Such a choice about which values are sea.
    MaskRemark,
    /// That the mask is that of the first of several levels.
    MaskLevel,
    /// That no cell is masked, though the file has a variable that looks like a mask.
    Unmasked,
    /// A fault in the file that had one sensible reading, and what was done about it.
    Repair,
    /// That the cells move from record to record, and the first record's are taken.
    Moving,
    /// Something that may be misread, with the remedy.
    Doubt,
}

/// One sentence on how a file was read. It is the same on every rank.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Note {
    /// What it is about.
    pub kind: NoteKind,
    /// The sentence, without the file's name.
    pub text: String,
}

impl NoteKind {
    /// A note of this kind.
    pub fn note(self, text: impl Into<String>) -> Note {
        Note { kind: self, text: text.into() }
    }
}

impl Note {
    /// Logs it after `subject`, unless it only describes the file.
    pub fn log(&self, subject: impl std::fmt::Display) {
        match self.kind {
            NoteKind::Cells | NoteKind::Mask | NoteKind::Time => {}
            NoteKind::Remark | NoteKind::MaskRemark | NoteKind::MaskLevel => {
                tracing::info!("{subject}: {}", self.text)
            }
            _ => tracing::warn!("{subject}: {}", self.text),
        }
    }
}
