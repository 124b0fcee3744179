//! One TOML file: what is wrong with its syntax, and where its keys are.

use std::path::PathBuf;

use toml::Table;
use toml::de::{DeTable, DeValue};

/// As deep as the TOML parser lets tables and lists lie.
pub const DEEPEST: usize = 80;
/// The parser takes up to 50 bytes for each of the text.
const LARGEST: usize = 4 << 20;
/// Each of these may begin a table or a value, which takes the parser up to 2 kB.
const MARKS: &[u8] = b"=,.[{";
/// Twice what the most links take.
const MOST_MARKS: usize = 200_000;

pub struct Document {
    pub path: PathBuf,
    pub text: String,
}

impl Document {
    pub fn parse(&self) -> Result<Table, String> {
        if self.text.len() > LARGEST {
            let (path, most) = (self.path.display(), LARGEST >> 20);
            return Err(format!("{path} is larger than {most} MiB; put data in files of their own"));
        }
        let lines = self.text.lines().filter(|line| !line.trim_start().starts_with('#'));
        if lines.flat_map(str::bytes).filter(|byte| MARKS.contains(byte)).nth(MOST_MARKS).is_some() {
            return Err(format!(
                "{} has more than {MOST_MARKS} of `=`, `,`, `.`, `[` and `{{`, which is too much for a case; put data in \
                 files of their own",
                self.path.display()
            ));
        }
        self.text.parse().map_err(|error: toml::de::Error| {
            let (fault, offset) = (error.message().trim_end(), error.span().map_or(0, |span| span.start));
            format!(
                "this is not valid TOML: {fault}\n{}\n   {}",
                self.show(offset),
                self.remedy(fault, offset)
            )
        })
    }

    fn remedy(&self, fault: &str, offset: usize) -> String {
        let (before, after) = self.text.split_at(self.text.floor_char_boundary(offset));
        let rest = after.split(['\n', '#']).next().unwrap_or_default();
        let is_escaped =
            before.rsplit('\n').next().unwrap_or_default().contains('\\') || rest.starts_with('\\');
        let word = rest.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default().to_lowercase();
        if self.text.trim_start().starts_with('<') {
            "it looks like XML; give a DIMR configuration with --dimr".to_owned()
        } else if fault.contains("recurs") {
            format!("tables and lists may lie {DEEPEST} deep; see that each is closed")
        } else if is_escaped {
            "in double quotes `\\` begins an escape; write a path with `/`".to_owned()
        } else if ["true", "false"].contains(&&*word) {
            format!("write `{word}` in small letters")
        } else if let Some(odd) = rest.chars().find(|c| !c.is_ascii()) {
            // Word processors put in curly quotes and spaces that only look plain.
            format!("`{odd}` (U+{:04X}) is not a plain character; type it again", u32::from(odd))
        } else {
            "write `key = value`, with text, dates and lengths of time in double quotes".to_owned()
        }
    }

    /// The byte at which `key` is written, or else the deepest of its parents that is.
    pub fn find(&self, key: &[String]) -> Option<usize> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let (mut value, mut offset) = (&root, None);
        for part in key {
            let next = match value {
                DeValue::Table(table) => {
                    table.iter().find(|(name, _)| name.get_ref() == part).map(|(k, v)| (k.span(), v))
                }
                DeValue::Array(array) => {
                    part.parse().ok().and_then(|i: usize| array.get(i)).map(|v| (v.span(), v))
                }
                _ => None,
            };
            let Some((span, next)) = next else { break };
            (value, offset) = (next.get_ref(), Some(span.start));
        }
        offset
    }

    pub fn show(&self, offset: usize) -> String {
        super::text::show_line(&self.path, &self.text, offset)
    }
}
