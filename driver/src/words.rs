//! Checks on names and choices, with one wording for all keys.

use std::fmt::Display;

use component_api::{Error, Key, is_same_choice, nearest};

/// Gives a fault the key that it belongs to.
pub trait AtKey<T> {
    fn at(self, key: impl Into<Key>) -> Result<T, Error>;
}

impl<T, E: Display> AtKey<T> for Result<T, E> {
    fn at(self, key: impl Into<Key>) -> Result<T, Error> {
        self.map_err(|cause| Error::at(key, cause.to_string()))
    }
}

/// Says that `typed` is no known `kind` of thing, and what would be.
pub fn unknown<'a>(kind: &str, typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    match nearest(typed, known.iter().copied()) {
        Some(name) => format!("unknown {kind} `{typed}`; did you mean `{name}`?"),
        None if known.is_empty() => format!("unknown {kind} `{typed}`; the case has none"),
        None => format!("unknown {kind} `{typed}`; use one of: {}", some_of(known)),
    }
}

/// Names with commas between them, each once, and as many as fit in a few lines.
pub fn some_of<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const ROOM: usize = 240;
    let (mut seen, mut length) = (std::collections::HashSet::new(), 0);
    let names = Vec::from_iter(names.into_iter().filter(|&name| seen.insert(name)));
    let fits = |name: &&&str| {
        length += name.len() + 2;
        length - name.len() < ROOM
    };
    let shown = names.iter().take_while(fits).count();
    let more = (shown < names.len()).then(|| format!(" and {} more", names.len() - shown));
    names[..shown].join(", ") + &more.unwrap_or_default()
}

/// The value that goes with the name typed, in any case of letters.
pub fn choose<T: Copy>(typed: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let found = choices.iter().find(|(name, _)| is_same_choice(typed, name));
    found
        .map(|&(_, value)| value)
        .ok_or_else(|| unknown("choice", typed, choices.iter().map(|&(name, _)| name)))
}

/// Checks a name that becomes part of file names. It may hold letters, digits and the characters of `also`.
pub fn file_safe(name: &str, also: &str) -> Result<(), String> {
    // macOS writes an accent as a character of its own.
    let is_accent = |c: char| ('\u{300}'..='\u{36f}').contains(&c);
    let fits =
        name.chars().all(|c| c.is_alphanumeric() || is_accent(c) || also.contains(c)) && name.len() <= 100;
    if fits && name.starts_with(char::is_alphanumeric) {
        return Ok(());
    }
    Err(format!(
        "`{name}` cannot be part of a file name; start with a letter or digit, and use at most 100 letters, \
         digits and any of `{also}`"
    ))
}
