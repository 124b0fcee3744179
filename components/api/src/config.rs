//! A model's entry in the case file, and the strict reading that all of the file gets.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use mapping::GridSpec;
use mapping::input::{FileOptions, Selection};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_path_to_error::Segment;
use timemgr::{Calendar, Span};

use crate::{Error, Key};

/// The keys of a component that the driver reads itself.
const DRIVER_KEYS: [&str; 4] = ["model", "grid", "period", "offset"];

/// Each has the whole table read again.
const MOST_RESPELT: usize = 1000;

/// What the case says about one component.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The component's name. In the CESM sequence that is its slot, such as `ocn`.
    pub name: String,
    /// The case's calendar.
    pub calendar: Calendar,
    /// The component's coupling period.
    pub period: Span,
    folder: PathBuf,
    table: toml::Table,
    grids: BTreeMap<String, (GridSpec, FileOptions)>,
    own_grid: Option<String>,
}

impl Config {
    /// The entry `table` of a case file in `folder`.
    pub fn new(name: &str, calendar: Calendar, period: Span, folder: &Path, mut table: toml::Table) -> Self {
        let own_grid = table.get("grid").and_then(toml::Value::as_str).map(str::to_owned);
        table.retain(|key, _| !DRIVER_KEYS.contains(&key));
        Self {
            name: name.to_owned(),
            calendar,
            period,
            folder: folder.to_owned(),
            table,
            grids: BTreeMap::new(),
            own_grid,
        }
    }

    /// The same in a case that has these grids, each by its name and with how its file is read.
    #[must_use]
    pub fn with_grids(self, grids: impl IntoIterator<Item = (String, (GridSpec, FileOptions))>) -> Self {
        Self { grids: grids.into_iter().collect(), ..self }
    }

    /// The case's grid of this name; `None` if it is the component's own, which the model is given when it starts.
    ///
    /// # Errors
    /// If the case has no such grid.
    pub fn other_grid(&self, name: &str) -> Result<Option<&(GridSpec, FileOptions)>, Error> {
        let unknown = || {
            let names: Vec<&str> = self.grids.keys().map(String::as_str).collect();
            Error::new(format!(
                "there is no grid `{name}`; add [grid.{name}], or name one of {}",
                names.join(", ")
            ))
        };
        (self.own_grid.as_deref() != Some(name)).then(|| self.grids.get(name).ok_or_else(unknown)).transpose()
    }

    /// Reads the `params` table, for a model that has no other keys.
    ///
    /// # Errors
    /// As [`Config::keys`].
    pub fn params<T: DeserializeOwned + Default>(&self) -> Result<T, Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Only<T> {
            #[serde(default)]
            params: T,
        }
        self.keys::<Only<T>>().map(|only| only.params)
    }

    /// Reads all keys but the driver's. `T` should have `#[serde(deny_unknown_fields)]`.
    ///
    /// # Errors
    /// If a key is unknown or missing, or a value is of the wrong kind.
    pub fn keys<T: DeserializeOwned>(&self) -> Result<T, Error> {
        read(self.table.clone(), &DRIVER_KEYS)
    }

    /// A path as the case gives it, made usable.
    ///
    /// # Errors
    /// As [`expand_path`].
    pub fn path(&self, text: &str) -> Result<PathBuf, Error> {
        expand_path(&self.folder, text)
    }
}

/// Replaces each `${VAR}` in `text`, and takes the result as relative to `folder`.
///
/// # Errors
/// If a variable is not set, or there is a control character.
pub fn expand_path(folder: &Path, text: &str) -> Result<PathBuf, Error> {
    if text.contains(char::is_control) {
        let text = text.escape_debug();
        return Err(Error::new(format!(
            "`{text}` has a backslash that was read as an escape; write the path with `/`"
        )));
    }
    let mut expanded = std::ffi::OsString::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("${") {
        let unclosed = || Error::new(format!("the `${{` in `{text}` is never closed; write `${{NAME}}`"));
        let (name, after) = after.split_once('}').ok_or_else(unclosed)?;
        let unset =
            || Error::new(format!("the environment variable `{name}` is not set; set it, or give the path"));
        expanded.push(before);
        expanded.push(std::env::var_os(name).ok_or_else(unset)?);
        rest = after;
    }
    expanded.push(rest);
    Ok(folder.join(expanded))
}

/// Reads a `select` table, which has a value for each of some dimensions of a file.
///
/// # Errors
/// If a value is not a number, a string or a list of those.
pub fn read_selections(table: &toml::Table) -> Result<BTreeMap<String, Selection>, Error> {
    let one = |value: &toml::Value| match value {
        toml::Value::Integer(number) => Some(Selection::Number(*number as f64)),
        toml::Value::Float(number) => Some(Selection::Number(*number)),
        toml::Value::String(text) => Some(Selection::Text(text.clone())),
        _ => None,
    };
    let read = |(name, value): (&String, &toml::Value)| {
        let list = value.as_array().filter(|list| !list.is_empty());
        let read = list.map_or_else(
            || one(value),
            |list| list.iter().map(one).collect::<Option<_>>().map(Selection::FirstOf),
        );
        let usage =
            "give a value of this dimension, as a number or a string, or a list of them to try in turn";
        Ok((name.clone(), read.ok_or_else(|| Error::at(Key::from("select").join(name), usage))?))
    };
    table.iter().map(read).collect()
}

/// The known name that is most like a mistyped one, if any is close.
pub fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = typed.to_lowercase();
    let scored = known.into_iter().map(|name| (strsim::jaro_winkler(&typed, &name.to_lowercase()), name));
    scored.filter(|&(score, _)| score > 0.7).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, name)| name)
}

/// Reads a table into `T`.
///
/// # Errors
/// With the key at fault and, for an unknown one, the nearest that is known.
pub fn read_table<T: DeserializeOwned>(table: toml::Table) -> Result<T, Error> {
    read(table, &[])
}

fn read<T: DeserializeOwned>(table: toml::Table, also_known: &[&str]) -> Result<T, Error> {
    let part = |segment: &Segment| match segment {
        Segment::Seq { index } => Some(index.to_string()),
        Segment::Map { key } | Segment::Enum { variant: key } => Some(key.clone()),
        Segment::Unknown => None,
    };
    let (mut table, mut respelt) = (toml::Value::Table(table), 0);
    loop {
        let error: serde_path_to_error::Error<toml::de::Error> =
            match serde_path_to_error::deserialize(table.clone()) {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
        let (key, message) = (Key(error.path().iter().filter_map(part).collect()), error.inner().message());
        let value = key.0.iter().try_fold(&mut table, |value, part| match value {
            toml::Value::Array(items) => items.get_mut(part.parse::<usize>().ok()?),
            value => value.get_mut(part),
        });
        respelt += 1;
        if respelt > MOST_RESPELT
            || value.and_then(|value| respell(value, message).map(|meant| *value = meant)).is_none()
        {
            return Err(Error::at(
                key.clone(),
                reword(message, if key.0.len() == 1 { also_known } else { &[] }),
            ));
        }
    }
}

/// Whether two names of a choice differ only in the case of their letters and in what joins their words.
pub fn is_same_choice(typed: &str, known: &str) -> bool {
    let letters = |name: &str| name.to_lowercase().replace([' ', '-', '_'], "");
    letters(typed) == letters(known)
}

/// What a value that serde has refused plainly stands for: a choice or a truth in other letters, or a number without
/// quotes, as for a length of time in seconds.
fn respell(value: &toml::Value, refusal: &str) -> Option<toml::Value> {
    match value {
        toml::Value::String(typed) if refusal.ends_with("expected a boolean") => {
            typed.to_lowercase().parse().ok().map(toml::Value::Boolean)
        }
        toml::Value::String(typed) => {
            let known =
                refusal.strip_prefix(&format!("unknown variant `{typed}`"))?.split('`').skip(1).step_by(2);
            known.into_iter().find(|known| is_same_choice(typed, known)).map(toml::Value::from)
        }
        toml::Value::Integer(_) | toml::Value::Float(_) if refusal.ends_with("expected a string") => {
            Some(value.to_string().into())
        }
        _ => None,
    }
}

/// Puts serde's message in the words of a case file, with a suggestion where a name is unknown.
fn reword(message: &str, also_known: &[&str]) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let (kind, also_known) = match message {
        _ if message.starts_with("unknown field") => ("key", also_known),
        _ if message.starts_with("unknown variant") => ("choice", &[][..]),
        _ if message.starts_with("missing field") => {
            return format!("the key `{}` is missing; add it", quoted.next().unwrap_or_default());
        }
        _ => {
            let plain = [("f64", "a number"), ("usize", "a whole number, 0 or more"), ("a map", "a table")];
            let swap = |text: String, (rust, plain): &(&str, &str)| {
                text.replace(&format!("expected {rust}"), &format!("expected {plain}"))
            };
            return plain.iter().fold(message.to_owned(), swap);
        }
    };
    let typed = quoted.next().unwrap_or_default();
    let known: Vec<&str> = also_known.iter().copied().chain(quoted).collect();
    match nearest(typed, known.iter().copied()) {
        Some(name) => format!("unknown {kind} `{typed}`; did you mean `{name}`?"),
        None if known.is_empty() => format!("unknown {kind} `{typed}`; there are none here, so remove it"),
        None => format!("unknown {kind} `{typed}`; use one of: {}", known.join(", ")),
    }
}
