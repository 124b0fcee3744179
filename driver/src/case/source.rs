//! The case as the user gave it, with its layout file and overrides, and the way back from a key to its line.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use component_api::{Error, Key};
use toml::{Table, Value};

use super::document::{DEEPEST, Document};

/// The options that say which case is meant.
#[derive(Clone, Debug, clap::Args)]
pub struct CaseArgs {
    /// The case file
    #[arg(long, value_name = "FILE")]
    pub case: PathBuf,
    /// Take [layout] from this file instead
    #[arg(long, value_name = "FILE")]
    pub layout: Option<PathBuf>,
    /// Override a key, as in clock.stop="5 days"; the value is read as TOML, else as a string
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

impl CaseArgs {
    /// The overrides that still hold when another layout takes the place of the user's.
    pub fn settings_but_layout(&self) -> impl Iterator<Item = &String> {
        self.set.iter().filter(|setting| !setting.trim_start().starts_with("layout"))
    }
}

/// The merged keys of a case, and where each came from.
pub struct Source {
    case: Document,
    layout: Option<Document>,
    overrides: Vec<(Key, String)>,
    table: Table,
}

impl Source {
    /// Reads the case with `read`, which gives a file's text.
    pub fn read(args: &CaseArgs, read: impl Fn(&Path) -> Result<String, String>) -> Result<Self, String> {
        let open = |path: &PathBuf| read(path).map(|text| Document { path: path.clone(), text });
        let (case, layout) = (open(&args.case)?, args.layout.as_ref().map(open).transpose()?);
        let mut table = case.parse()?;
        if let Some(layout) = &layout {
            let missing = || {
                format!("{} has no [layout] table; add one, with a line a component", layout.path.display())
            };
            table.insert("layout".to_owned(), layout.parse()?.remove("layout").ok_or_else(missing)?);
        }
        let set = |setting: &String| match set(&mut table, setting) {
            Ok(key) => Ok((key, setting.clone())),
            Err(cause) => Err(format!("{cause}\n  --> --set {setting}")),
        };
        let overrides = args.set.iter().map(set).collect::<Result<_, _>>()?;
        table.iter_mut().for_each(|(_, value)| dates_to_text(value));
        let source = Self { case, layout, overrides, table };
        // 1.10 would become 1.1.
        if source.table.get("name").is_some_and(Value::is_float) {
            return Err(source.explain(&Error::at("name", "this reads as a number; put it in quotes")));
        }
        Ok(source)
    }

    /// All keys, overrides included.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The case file.
    pub fn path(&self) -> &Path {
        &self.case.path
    }

    /// The folder that the case's paths are relative to.
    pub fn folder(&self) -> &Path {
        self.case.path.parent().unwrap_or(Path::new(""))
    }

    /// Every value by its dotted key.
    pub fn settings(&self) -> BTreeMap<String, String> {
        fn flatten(key: &Key, table: &Table, into: &mut BTreeMap<String, String>) {
            for (name, value) in table {
                match value {
                    Value::Table(inner) => flatten(&key.join(name), inner, into),
                    _ => drop(into.insert(key.join(name).to_string(), value.to_string())),
                }
            }
        }
        let mut settings = BTreeMap::new();
        flatten(&Key::default(), &self.table, &mut settings);
        settings
    }

    /// The error's text, with the line or option that set its key.
    pub fn explain(&self, error: &Error) -> String {
        let key = error.key();
        if key.0.is_empty() {
            return error.to_string();
        }
        let document = self.layout.as_ref().filter(|_| key.0[0] == "layout").unwrap_or(&self.case);
        let above = self.overrides.iter().rev().find(|(set, _)| key.0.starts_with(&set.0));
        let below = self.overrides.iter().rev().find(|(set, _)| set.0.starts_with(&key.0));
        let option = |(_, setting): &(Key, String)| format!("  --> --set {setting}");
        let place = above.or(below).map(option).or_else(|| document.find(&key.0).map(|at| document.show(at)));
        format!("{key}: {error}\n{}", place.unwrap_or_else(|| format!("  --> {}", document.path.display())))
    }
}

/// Applies one `KEY=VALUE`.
pub fn set(table: &mut Table, setting: &str) -> Result<Key, String> {
    let usage = "write --set KEY=VALUE, as in --set clock.stop=\"5 days\"";
    let (key, text) = setting.split_once('=').ok_or(usage)?;
    let key = Key::from(key.trim());
    let (first, rest) = key.0.split_first().ok_or(usage)?;
    if key.0.len() > DEEPEST {
        return Err(format!("the key has more than {DEEPEST} parts; {usage}"));
    }
    let empty = || Value::Table(Table::new());
    let mut place = table.entry(first).or_insert_with(empty);
    for (part, parent) in rest.iter().zip(&key.0) {
        place = match place {
            Value::Table(table) => table.entry(part).or_insert_with(empty),
            Value::Array(array) => {
                let count = array.len();
                let item = part.parse().ok().and_then(|i: usize| array.get_mut(i));
                item.ok_or_else(|| {
                    format!("`{parent}` is a list of {count}; name an item by its number, from 0")
                })?
            }
            _ => return Err(format!("`{parent}` is a value and has no key `{part}`; set `{parent}` itself")),
        };
    }
    *place = text.trim().parse().unwrap_or_else(|_| Value::String(text.trim().to_owned()));
    Ok(key)
}

/// A bare TOML date means the same as a quoted one; only the case's calendar can say what that is.
fn dates_to_text(value: &mut Value) {
    match value {
        Value::Datetime(date) => *value = Value::String(date.to_string()),
        Value::Array(items) => items.iter_mut().for_each(dates_to_text),
        Value::Table(table) => table.iter_mut().for_each(|(_, value)| dates_to_text(value)),
        _ => {}
    }
}
