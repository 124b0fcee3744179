//! The `[grid]` tables, and the choice of weights between grids.

use std::path::{Path, PathBuf};

use component_api::{Error, Key, expand_path, read_selections, read_table};
use mapping::grid::{Cells, FileVariable};
use mapping::input::{FileOptions, HealpixOrder, MaskSource, Sea};
use mapping::{GridSpec, Method};

use super::schema;
use crate::words::{AtKey, choose};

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
    Spec(GridSpec, Box<FileOptions>),
    /// One that an external model brings.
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
        let options = file_options(table, folder).map_err(|error| error.within(&key))?;
        if matches!(cells, Cells::LonLat { .. }) && options != FileOptions::default() {
            let message = "`longitude`, `latitude`, `projection`, `healpix`, `bounds`, `mask` and `select` say how to \
                           read a file; give `file` in place of `lonlat`, or remove them";
            return Err(Error::at(key, message));
        }
        Ok(Self {
            name: name.to_owned(),
            key,
            source: GridSource::Spec(GridSpec { cells, relief }, options.into()),
        })
    }

    /// Those of these grids that the case describes, as a model's `Config` takes them.
    pub fn described(grids: &[Self]) -> impl Iterator<Item = (String, (GridSpec, FileOptions))> {
        grids.iter().filter_map(|grid| match &grid.source {
            GridSource::Spec(spec, options) => Some((grid.name.clone(), (spec.clone(), (**options).clone()))),
            GridSource::Mesh => None,
        })
    }

    /// The files that it is read from.
    pub fn files(&self) -> Vec<PathBuf> {
        let GridSource::Spec(spec, options) = &self.source else { return Vec::new() };
        let cells = if let Cells::File(file) = &spec.cells { Some(file) } else { None };
        let mask = if let MaskSource::Variable { file, .. } = &options.mask { file.clone() } else { None };
        cells.into_iter().chain(&spec.relief).map(|file| file.path.clone()).chain(mask).collect()
    }
}

fn mask_source(value: &toml::Value, folder: &Path) -> Result<MaskSource, Error> {
    #[derive(serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Keys {
        file: Option<String>,
        variable: String,
        sea_below: Option<f64>,
        sea_above: Option<f64>,
        sea_values: Option<Vec<f64>>,
    }
    let keys: Keys = match value {
        toml::Value::Boolean(false) => return Ok(MaskSource::None),
        toml::Value::Boolean(true) => return Ok(MaskSource::File),
        toml::Value::String(name) => {
            return Ok(MaskSource::Variable { file: None, name: name.clone(), sea: None });
        }
        toml::Value::Table(table) => read_table(table.clone())?,
        _ => {
            return Err(Error::new(
                "give a table such as { variable = \"lsm\", sea_below = 0.5 }, or false for no mask",
            ));
        }
    };
    if keys.sea_below.into_iter().chain(keys.sea_above).any(f64::is_nan) {
        return Err(Error::new("the limit of the sea is not a number; give one"));
    }
    let mut given =
        [keys.sea_below.map(Sea::Below), keys.sea_above.map(Sea::Above), keys.sea_values.map(Sea::Values)]
            .into_iter()
            .flatten();
    let sea = given.next();
    if given.next().is_some() {
        return Err(Error::new("give only one of `sea_below`, `sea_above` and `sea_values`"));
    }
    let file = keys.file.map(|path| existing_file(folder, &path)).transpose().at("file")?;
    Ok(MaskSource::Variable { file, name: keys.variable, sea })
}

/// What a grid's table says about how to read its file. An error's key starts inside the table.
pub fn file_options(table: &schema::Grid, folder: &Path) -> Result<FileOptions, Error> {
    const ORDERS: [(&str, HealpixOrder); 3] =
        [("nested", HealpixOrder::Nested), ("nest", HealpixOrder::Nested), ("ring", HealpixOrder::Ring)];
    if table.longitude.is_some() != table.latitude.is_some() {
        let given = if table.longitude.is_some() { "longitude" } else { "latitude" };
        return Err(Error::at(given, "`longitude` and `latitude` go together; give both"));
    }
    let mut options = FileOptions::default();
    (options.longitude, options.latitude) = (table.longitude.clone(), table.latitude.clone());
    options.projection.clone_from(&table.projection);
    options.healpix =
        table.healpix.as_deref().map(|typed| choose(typed, &ORDERS)).transpose().at("healpix")?;
    options.ignore_bounds = table.bounds == Some(false);
    if let Some(mask) = &table.mask {
        options.mask = mask_source(mask, folder).map_err(|error| error.within(&"mask".into()))?;
    }
    options.select = table.select.as_ref().map(read_selections).transpose()?.unwrap_or_default();
    Ok(options)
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
