//! The `[grid]` tables, and the choice of weights between grids.

use std::path::{Path, PathBuf};

use component_api::{Error, Key, expand_path, read_table};
use mapping::grid::{Cells, FileVariable};
use mapping::{GridSpec, Method};

use super::schema;
use crate::words::AtKey;

/// More cells along an axis than any grid of the Earth has: a cell would be under 40 m wide.
const MOST_CELLS_ALONG: usize = 1_000_000;

/// A grid of the case.
pub struct GridEntry {
    pub name: String,
    /// What to blame for its faults.
    pub key: Key,
    pub source: GridSource,
}

pub enum GridSource {
    Spec(GridSpec),
    /// One that a foreign model brings.
    Mesh,
}

impl GridEntry {
    pub fn read(name: &str, table: &schema::Grid, folder: &Path) -> Result<Self, Error> {
        let key = Key::from("grid").join(name);
        let file =
            |path: &Option<String>, path_key: &str, variable: &Option<String>, variable_key: &str| match path
            {
                Some(path) => {
                    let path = existing_file(folder, path).at(key.join(path_key))?;
                    Ok(Some(FileVariable { path, variable: variable.clone() }))
                }
                None if variable.is_none() => Ok(None),
                None => Err(Error::at(
                    key.join(variable_key),
                    format!("there is no file to read it from; add `{path_key}`"),
                )),
            };
        let cells = match (table.lonlat.as_deref(), file(&table.file, "file", &table.variable, "variable")?) {
            (Some(&[nx @ 1..=MOST_CELLS_ALONG, ny @ 1..=MOST_CELLS_ALONG]), None) => Cells::LonLat { nx, ny },
            (Some(_), None) => {
                let message =
                    format!("give two numbers of cells from 1 to {MOST_CELLS_ALONG}, as in [72, 36]");
                return Err(Error::at(key.join("lonlat"), message));
            }
            (None, Some(file)) => Cells::File(file),
            _ => return Err(Error::at(key, "give either `lonlat = [nx, ny]` or `file`")),
        };
        let relief = file(&table.relief, "relief", &table.relief_variable, "relief_variable")?;
        Ok(Self { name: name.to_owned(), key, source: GridSource::Spec(GridSpec { cells, relief }) })
    }

    /// The files that it is read from.
    pub fn files(&self) -> Vec<PathBuf> {
        let GridSource::Spec(spec) = &self.source else { return Vec::new() };
        let cells = if let Cells::File(file) = &spec.cells { Some(file) } else { None };
        cells.into_iter().chain(&spec.relief).map(|file| file.path.clone()).collect()
    }
}

/// Where a map's weights come from.
#[derive(Clone, Debug, PartialEq)]
pub enum WeightSource {
    /// Made at start-up, each method filling what those before it left.
    Methods(Vec<Method>),
    /// A copy between equal grids; else what suits their kinds of cells.
    Usual,
    /// Made at start-up to bring all of each source cell to wet cells.
    Runoff,
    /// Read from another tool's file.
    File(PathBuf),
}

impl WeightSource {
    /// Reads a method, a list of methods or `{ weights = "map.nc" }`.
    pub fn read(value: &toml::Value, key: &Key, folder: &Path) -> Result<Self, Error> {
        #[derive(serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct FromFile {
            weights: String,
        }
        let usage = "give a method such as \"conservative\", a list of methods, or { weights = \"map.nc\" }";
        let method =
            |value: &toml::Value| value.as_str().ok_or(usage).at(key.clone())?.parse().at(key.clone());
        match value {
            toml::Value::Table(table) => {
                let file: FromFile = read_table(table.clone()).map_err(|error| error.within(key))?;
                existing_file(folder, &file.weights).map(Self::File).at(key.join("weights"))
            }
            toml::Value::Array(list) if !list.is_empty() => {
                list.iter().map(method).collect::<Result<_, _>>().map(Self::Methods)
            }
            other => Ok(Self::Methods(vec![method(other)?])),
        }
    }
}

fn existing_file(folder: &Path, text: &str) -> Result<PathBuf, Error> {
    let path = expand_path(folder, text)?;
    match std::fs::metadata(&path) {
        Ok(_) => Ok(path),
        Err(cause) => Err(Error::new(format!(
            "cannot open {}: {cause}; give a path that is absolute or relative to the case file",
            path.display()
        ))),
    }
}
