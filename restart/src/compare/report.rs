//! What a comparison found, in words.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::error::{Result, fail};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Values,
    FieldList,
    Other,
}

#[derive(Clone, Debug)]
struct Finding {
    file: String,
    kind: Kind,
    headline: String,
    details: Vec<String>,
}

/// The result of [`compare`](crate::compare). It displays as a report that ends in a one-line verdict.
#[derive(Clone, Debug)]
pub struct Comparison {
    sides: [PathBuf; 2],
    files: usize,
    fields: usize,
    findings: Vec<Finding>,
    notes: Vec<String>,
}

impl Comparison {
    /// Whether both sides have the same files, fields and records, with the same bits.
    pub fn is_identical(&self) -> bool {
        self.findings.is_empty()
    }

    /// The verdict in one line, with the first file and field that differ.
    pub fn summary(&self) -> String {
        let scope = format!("{} in {}", counted(self.fields, "field"), counted(self.files, "file"));
        let of_kind = |kind| self.findings.iter().filter(move |finding| finding.kind == kind);
        let Some(first) = of_kind(Kind::Values).next().or(self.findings.first()) else {
            return format!("IDENTICAL: {scope}");
        };
        let verdict = match of_kind(Kind::Values).count() {
            0 if of_kind(Kind::Other).count() == 0 => format!("DIFFERENT only in field lists: {scope} agree"),
            0 => format!("DIFFERENT, though {scope} agree"),
            differing => format!("DIFFERENT: {differing} of {scope}"),
        };
        format!("{verdict}; first {}: {}", first.file, first.headline)
    }

    pub(super) fn new(a: &Path, b: &Path) -> Self {
        Self { sides: [a.into(), b.into()], files: 0, fields: 0, findings: Vec::new(), notes: Vec::new() }
    }

    pub(super) fn count_file(&mut self) {
        self.files += 1;
    }

    /// Counts a field that both sides have. `lines` say how it differs, if it does.
    pub(super) fn field(&mut self, file: &str, name: &str, mut lines: Vec<String>) {
        self.fields += 1;
        if !lines.is_empty() {
            let headline = format!("{name}: {}", lines.remove(0));
            self.findings.push(Finding { file: file.into(), kind: Kind::Values, headline, details: lines });
        }
    }

    pub(super) fn lone_field(&mut self, file: &str, headline: String) {
        self.findings.push(Finding {
            file: file.into(),
            kind: Kind::FieldList,
            headline,
            details: Vec::new(),
        });
    }

    pub(super) fn differ(&mut self, file: &str, headline: String) {
        self.findings.push(Finding { file: file.into(), kind: Kind::Other, headline, details: Vec::new() });
    }

    /// Something to tell that is no difference.
    pub(super) fn note(&mut self, note: String) {
        self.notes.push(note);
    }

    pub(super) fn unless_empty(self) -> Result<Self> {
        if self.fields == 0 {
            let [a, b] = self.sides.each_ref().map(|path| path.display());
            fail!(
                "{a} and {b} have no field in common, so there is nothing to compare; check the paths and dates"
            );
        }
        Ok(self)
    }
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl fmt::Display for Comparison {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "A: {}\nB: {}\n", self.sides[0].display(), self.sides[1].display())?;
        for findings in self.findings.chunk_by(|a, b| a.file == b.file) {
            writeln!(out, "{}", findings[0].file)?;
            for finding in findings {
                writeln!(out, "  {}", finding.headline)?;
                finding.details.iter().try_for_each(|line| writeln!(out, "    {line}"))?;
            }
            writeln!(out)?;
        }
        self.notes.iter().try_for_each(|note| writeln!(out, "{note}"))?;
        out.write_str(&self.summary())
    }
}
