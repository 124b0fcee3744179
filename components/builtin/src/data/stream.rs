//! A stream's entry in the case file.

use std::collections::BTreeMap;
use std::path::PathBuf;

use component_api::units::{self, Conversion};
use component_api::{Any, Config, Error, Key, read_selections, read_table};
use mapping::input::FileOptions;
use mapping::{GridSpec, Method};
use serde::Deserialize;
use timemgr::Span;

use super::accumulation::Accumulation;
use super::axis::TimeKeys;
use super::timeline::{Outside, Placing};
use super::vectors::Along;
use super::{Exports, files, quantity};

#[derive(Deserialize, schemars::JsonSchema)]
#[serde(untagged, expecting = "expected a string or a list of strings")]
enum Words {
    One(String),
    Many(Vec<String>),
}

impl Words {
    fn list(&self) -> &[String] {
        match self {
            Self::One(word) => std::slice::from_ref(word),
            Self::Many(words) => words,
        }
    }
}

/// How a value between two records is found.
#[derive(Clone, Copy, Deserialize, PartialEq, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Between {
    Linear,
    Lower,
    Upper,
    Nearest,
    Step,
    #[serde(alias = "coszen")]
    Zenith,
}

#[derive(Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Keys {
    files: Words,
    #[schemars(extend("type" = "object"), with = "Any")]
    fields: BTreeMap<String, toml::Value>,
    time: Option<Between>,
    #[serde(default)]
    outside: Outside,
    years: Option<[i32; 2]>,
    align: Option<i32>,
    calendar: Option<String>,
    #[schemars(with = "Option<Any>")]
    offset: Option<String>,
    map: Option<Words>,
    grid: Option<String>,
    longitude: Option<String>,
    latitude: Option<String>,
    #[schemars(with = "Option<BTreeMap<String, Any>>")]
    select: Option<toml::Table>,
    time_variable: Option<String>,
    time_units: Option<String>,
    #[schemars(with = "Option<Any>")]
    longest_gap: Option<String>,
    vectors: Option<Along>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct SourceKeys {
    variable: String,
    units: Option<String>,
    scale: Option<f64>,
    shift: Option<f64>,
    fill: Option<f64>,
    select: Option<toml::Table>,
    accumulated_over: Option<String>,
    accumulated_since: Option<Words>,
}

/// Where one export comes from.
#[derive(Clone)]
pub(super) struct Source {
    pub key: Key,
    /// Its place among the exports.
    pub column: usize,
    pub variable: String,
    /// What is done to the file's values first.
    pub adjustment: Conversion,
    /// The units that they then have, if not the file's.
    pub units: Option<String>,
    /// The value, in the export's units, for cells that no mapping method reaches.
    pub fill: Option<f64>,
    pub accumulation: Option<Accumulation>,
    /// How to read it, by its own keys and the stream's.
    pub options: FileOptions,
}

impl Source {
    fn new(
        name: &str,
        value: toml::Value,
        key: Key,
        (file, mut options): (&std::path::Path, FileOptions),
        exports: &mut Exports,
    ) -> Result<Self, Error> {
        let SourceKeys { variable, units, scale, shift, fill, select, accumulated_over, accumulated_since } =
            match value {
                toml::Value::String(variable) => SourceKeys { variable, ..SourceKeys::default() },
                toml::Value::Table(table) => read_table(table)?,
                _ => {
                    return Err(Error::new(
                        "give a variable's name, or a table such as { variable = \"tas\" }",
                    ));
                }
            };
        for (key, number) in [("scale", scale), ("shift", shift), ("fill", fill)] {
            if number.is_some_and(|number| !number.is_finite()) {
                return Err(Error::at(key, format!("`{key}` must be a finite number")));
            }
        }
        let accumulation =
            Accumulation::read(accumulated_over.as_deref(), accumulated_since.as_ref().map(Words::list))?;
        options.select.extend(read_selections(&select.unwrap_or_default())?);
        let own_units = || {
            let found = if units.is_some() { units.clone() } else { files::units(file, &variable)? };
            Ok(if accumulation.is_some() { quantity::per_second } else { units::standard }(
                &found.unwrap_or_default(),
            ))
        };
        let column = exports.add(name, units.is_some(), own_units)?;
        let adjustment = Conversion { scale: scale.unwrap_or(1.0), shift: shift.unwrap_or(0.0) };
        Ok(Self { key, column, variable, adjustment, units, fill, accumulation, options })
    }
}

/// The grid that a stream's files are on.
#[derive(Clone)]
pub(super) enum StreamGrid {
    /// The one that they describe themselves.
    Files,
    Component,
    Other(Box<(GridSpec, FileOptions)>),
}

/// Variables on one grid, in files that follow one another in time.
#[derive(Clone)]
pub(super) struct Stream {
    /// What messages call it.
    pub name: String,
    pub key: Key,
    pub files: Vec<PathBuf>,
    pub sources: Vec<Source>,
    pub between: Option<Between>,
    pub placing: Placing,
    pub time_keys: TimeKeys,
    /// What is added to the records' times.
    pub offset: Option<Span>,
    pub methods: Option<Vec<Method>>,
    pub grid: StreamGrid,
    pub vectors: Option<Along>,
}

fn parse<T: std::str::FromStr<Err: ToString>>(key: &str, text: &str) -> Result<T, Error> {
    text.parse().map_err(|error: T::Err| Error::at(key, error.to_string()))
}

impl Stream {
    /// Reads the entry at `key`, and adds its fields to `exports`. An error's key starts inside the entry.
    pub fn new(keys: Keys, key: &Key, config: &Config, exports: &mut Exports) -> Result<Self, Error> {
        let files = files::expand(config, keys.files.list()).map_err(|cause| Error::at("files", cause))?;
        let (mut sources, mut options) = (Vec::new(), FileOptions::default());
        (options.select, options.time_variable) =
            (read_selections(&keys.select.unwrap_or_default())?, keys.time_variable);
        (options.longitude, options.latitude) = (keys.longitude, keys.latitude);
        let grid = match keys
            .grid
            .map(|name| config.other_grid(&name))
            .transpose()
            .map_err(|error| error.within(&"grid".into()))?
        {
            None => StreamGrid::Files,
            Some(None) => StreamGrid::Component,
            Some(Some(other)) => StreamGrid::Other(other.clone().into()),
        };
        for (name, value) in keys.fields {
            let source = Source::new(
                &name,
                value,
                key.join("fields").join(&name),
                (&files[0], options.clone()),
                exports,
            );
            sources.push(source.map_err(|error| error.within(&Key::from("fields").join(&name)))?);
        }
        if sources.is_empty() {
            return Err(Error::at(
                "fields",
                "the stream has no fields; add one, as in { Sa_tbot = \"tas\" }",
            ));
        }
        if let Some([first, last]) = keys.years.filter(|[first, last]| first > last) {
            return Err(Error::at(
                "years",
                format!("{first} is after {last}; give the first year, then the last"),
            ));
        }
        let methods = keys.map.map(|names| names.list().iter().map(|name| parse("map", name)).collect());
        let methods: Option<Vec<Method>> = methods.transpose()?;
        if methods.as_ref().is_some_and(Vec::is_empty) {
            return Err(Error::at("map", "the list of methods is empty; give one, or remove the key"));
        }
        Ok(Self {
            name: format!("{}.{key}", config.name),
            key: key.clone(),
            files,
            sources,
            between: keys.time,
            placing: Placing {
                outside: keys.outside,
                years: keys.years.map(|years| years.map(i64::from)),
                align: keys.align.map(i64::from),
                longest_gap: keys.longest_gap.map(|length| parse("longest_gap", &length)).transpose()?,
            },
            time_keys: TimeKeys {
                calendar: keys.calendar.map(|name| parse("calendar", &name)).transpose()?,
                units: keys.time_units,
            },
            offset: keys
                .offset
                .map(|length| parse("offset", &length))
                .transpose()?
                .filter(|offset: &Span| offset.nominal_seconds() != 0.0),
            methods,
            grid,
            vectors: keys.vectors,
        })
    }
}
