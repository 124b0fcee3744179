//! The keys of a case file. Their values are given meaning in the sibling modules, and their comments are
//! what editors show.

use std::collections::BTreeMap;
use std::fmt;

use component_api::Any;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer};

use crate::layout::PlacementKeys;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct CaseFile {
    /// Starts the names of the run's files.
    pub name: Option<String>,
    /// CESM's order of work. Without it the order follows from the links.
    #[schemars(extend("examples" = ["cesm"]))]
    pub sequence: Option<String>,
    /// The case's time. Without it the case is steady.
    pub clock: Option<Clock>,
    /// How a run starts, stops and waits.
    #[serde(default)]
    pub run: Run,
    /// Which fields are written, and when.
    pub history: Option<History>,
    /// The coupler's own choices.
    #[serde(default)]
    pub coupler: Coupler,
    /// Grids by name.
    #[serde(default)]
    pub grid: BTreeMap<String, Grid>,
    /// Components by name. In the CESM sequence: atm, lnd, ice, ocn, rof and glc.
    #[schemars(with = "BTreeMap<String, Component>")]
    #[serde(default)]
    pub component: BTreeMap<String, toml::Table>,
    /// Outputs that feed inputs.
    #[serde(default)]
    pub link: Vec<Link>,
    /// Components that repeat a period until their fields agree.
    #[serde(default)]
    pub iterate: Vec<Iterate>,
    /// The ranks of the coupler (cpl) and of each component.
    #[serde(default)]
    pub layout: BTreeMap<String, PlacementKeys>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Clock {
    /// A CF calendar.
    #[schemars(extend("examples" = ["noleap", "standard", "proleptic_gregorian", "julian", "all_leap", "360_day"]))]
    pub calendar: Option<String>,
    /// The case's first instant.
    #[schemars(extend("examples" = ["0001-01-01"]))]
    pub start: Option<Text>,
    /// A length from the start of this run, or a date.
    #[schemars(extend("examples" = ["5 days"]))]
    pub stop: Option<Text>,
    /// The case's last date, however many runs it takes.
    pub end: Option<Text>,
    /// When restart sets are written.
    #[schemars(extend("examples" = ["1 month", "end", "never"]))]
    pub restart: Option<Texts>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Run {
    /// What the case starts from.
    #[schemars(extend("examples" = ["startup", "branch", "hybrid"]))]
    #[serde(rename = "type")]
    pub kind: Option<String>,
    /// For a branch or a hybrid: another case's run folder, or one of its sets.
    pub reference: Option<String>,
    /// Which set of that folder.
    pub reference_date: Option<Text>,
    /// How many restart sets to keep.
    pub keep_restarts: Option<usize>,
    /// The run stops, with a restart, before the process is this old.
    pub wall_time: Option<Text>,
    /// A wait this long is reported.
    pub wait_report: Option<Text>,
    /// A wait this long ends the job.
    pub wait_limit: Option<Text>,
    /// Whether the run is timed and gets a report.
    pub timing: Option<bool>,
}

/// The main stream has its keys in the same table as the others. Flattening would let mistyped keys pass.
macro_rules! with_stream_keys {
    ($name:ident { $($further:tt)* }) => {
        #[derive(Default, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields, expecting = "a table")]
        pub struct $name {
            /// When a record is written.
            #[schemars(extend("examples" = ["1 month", "end"]))]
            pub every: Option<Texts>,
            /// A mean over the interval, the values at its end, or their least or greatest.
            #[schemars(extend("examples" = ["average", "latest", "min", "max"]))]
            pub time: Option<String>,
            /// Exports, components, or component.field; all by default. "cpl" is the coupler's own.
            pub fields: Option<Vec<String>>,
            /// Records share a file until this alarm, or for the whole "run".
            #[schemars(extend("examples" = ["1 year", "run"]))]
            pub per_file: Option<Texts>,
            /// That of the fields' values.
            #[schemars(extend("examples" = ["double", "single"]))]
            pub precision: Option<String>,
            /// Writes NetCDF-4, compressed without loss.
            pub compress: Option<bool>,
            /// CSV is for single values and for `points`.
            #[schemars(extend("examples" = ["netcdf", "csv"]))]
            pub format: Option<String>,
            /// Places by name, whose cells' values are written to CSV.
            pub points: Option<BTreeMap<String, Point>>,
            $($further)*
        }
    };
}

with_stream_keys!(Stream {});
with_stream_keys!(History {
    /// Further streams by name.
    #[serde(default)]
    pub stream: BTreeMap<String, Stream>,
});

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table such as { lon = 10.0, lat = 53.5 }")]
pub struct Point {
    /// In degrees east, with `lat`, for grids on the sphere.
    pub lon: Option<f64>,
    /// In degrees north.
    pub lat: Option<f64>,
    /// With `y`, for grids in the plane.
    pub x: Option<f64>,
    /// In the model's unit of length.
    pub y: Option<f64>,
    /// Instead, the number of a cell, from 0.
    pub cell: Option<u64>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Coupler {
    /// Collects the ocean before the air-sea fluxes.
    #[serde(default)]
    pub ocean_tight_coupling: bool,
    /// Links inputs to outputs of the same standard name.
    #[serde(default)]
    pub link_standard_names: bool,
    /// A folder for weights that are slow to make, or "none".
    pub weight_cache: Option<String>,
    /// The method or the weight file of each of the CESM sequence's maps.
    #[schemars(with = "BTreeMap<String, Any>")]
    #[serde(default)]
    pub map: BTreeMap<String, toml::Value>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Grid {
    /// The numbers of cells east and north, in equal steps.
    pub lonlat: Option<Vec<usize>>,
    /// A NetCDF file: CF, SCRIP, ESMF mesh, UGRID, or a model's own grid file.
    pub file: Option<String>,
    /// The variable whose grid and missing values to take.
    pub variable: Option<String>,
    /// The variable of the longitudes, where the file does not say or says wrongly.
    pub longitude: Option<String>,
    /// The variable of the latitudes, likewise.
    pub latitude: Option<String>,
    /// The projection of coordinates that are lengths, as "EPSG:28992" or a PROJ string.
    pub projection: Option<String>,
    /// The order of HEALPix cells, where the file does not say.
    #[schemars(extend("examples" = ["nested", "ring"]))]
    pub healpix: Option<String>,
    /// With false, the corners come from the centres and not from the file.
    pub bounds: Option<bool>,
    /// Which cells are sea, as in { variable = "lsm", sea_below = 0.5 }; false for all.
    #[schemars(with = "Option<Any>")]
    pub mask: Option<toml::Value>,
    /// A value along each further dimension of the variable, as in { depth = 5.0 }.
    #[schemars(with = "Option<BTreeMap<String, Any>>")]
    pub select: Option<toml::Table>,
    /// A file of heights in metres, for the heights and the sea mask.
    pub relief: Option<String>,
    /// The variable of those heights.
    pub relief_variable: Option<String>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a [[link]] table")]
pub struct Link {
    /// The output, as component.field.
    pub from: String,
    /// The input, as component.field.
    pub to: String,
    /// How the source's periods become one value.
    #[schemars(extend("examples" = ["latest", "average", "sum", "min", "max", "linear", "extrapolate"]))]
    pub time: Option<String>,
    /// For an extrapolation: from 0, which follows the trend, to 1, which holds the last value.
    pub relaxation: Option<f64>,
    /// Whether the two run at once. If not, the target waits for the source.
    pub lag: Option<bool>,
    /// A method, a list of methods, or { weights = "map.nc" }.
    #[schemars(extend("examples" = ["conservative", "bilinear", "nearest"]), with = "Option<Any>")]
    pub map: Option<toml::Value>,
    /// Makes it one part of a vector, which is mapped together with the other part's link.
    #[schemars(extend("examples" = ["east", "north"]))]
    pub vector: Option<String>,
    /// An output of the source, as component.field: the share of each cell that the values hold for.
    pub fraction: Option<String>,
    /// Which level of the source each level of the target gets.
    #[schemars(extend("examples" = ["in-order", "reversed"]))]
    pub levels: Option<String>,
    /// Whose ranks reduce and map it.
    #[schemars(extend("examples" = ["coupler", "source", "target"]))]
    pub map_on: Option<String>,
    /// Takes the source's values to be in these units.
    pub units: Option<String>,
    /// The target gets value times scale, plus shift.
    pub scale: Option<f64>,
    /// Added after the scale, in the target's units.
    pub shift: Option<f64>,
    /// Writes what the link delivers to a file.
    #[serde(default)]
    pub log: bool,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an [[iterate]] table")]
pub struct Iterate {
    /// In the order of a pass.
    pub components: Vec<String>,
    /// Runs them at once, each from guesses alone.
    #[serde(default)]
    pub concurrent: bool,
    /// The outputs that must agree, and how closely.
    pub converge: Option<Vec<Measure>>,
    /// The most for one step; 50 by default.
    pub passes: Option<usize>,
    /// What a step that does not converge is.
    #[schemars(extend("examples" = ["error", "warn"]))]
    pub unconverged: Option<String>,
    /// How the next guess is made.
    #[schemars(extend("examples" = ["constant", "aitken", "iqn-ils"]))]
    pub method: Option<String>,
    /// The factor of constant relaxation, and of the other methods' first pass.
    pub relaxation: Option<f64>,
    /// A value for all cells of a guessed field, by component.field.
    #[serde(default)]
    pub first_guess: BTreeMap<String, f64>,
    /// Whether the models choose the steps within a period.
    #[schemars(extend("examples" = ["period", "suggested"]))]
    pub steps: Option<String>,
    /// For suggested steps.
    pub shortest_step: Option<Text>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table such as { field = \"heat.temperature\", absolute = 0.01 }")]
pub struct Measure {
    /// An output, as component.field.
    pub field: String,
    /// The limit of its largest change in any cell.
    pub absolute: Option<f64>,
    /// The limit of the length of its change over its own length.
    pub relative: Option<f64>,
}

/// The driver's keys of a component. The model checks the rest.
#[derive(Deserialize, JsonSchema)]
pub struct Component {
    /// A built-in model, or the host of an external one.
    pub model: Option<String>,
    /// The name of a grid. An external model brings its own.
    pub grid: Option<String>,
    /// How often it is coupled.
    #[schemars(extend("examples" = ["30 min", "1 day"]))]
    pub period: Option<Text>,
    /// Moves its periods later.
    pub offset: Option<Text>,
}

/// A string, or a number taken as its digits.
pub struct Text(pub String);

/// One [`Text`] or a list of them.
pub enum Texts {
    One(String),
    List(Vec<String>),
}

impl JsonSchema for Text {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Text".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": ["string", "number"] })
    }
}

impl JsonSchema for Texts {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Texts".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": ["string", "number", "array"], "items": generator.subschema_for::<Text>() })
    }
}

struct TextsVisitor;

impl<'de> Visitor<'de> for TextsVisitor {
    type Value = Texts;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text in quotes, such as \"6 h\" or \"0001-01-01\"")
    }

    fn visit_str<E>(self, text: &str) -> Result<Texts, E> {
        Ok(Texts::One(text.trim().to_owned()))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Texts, E> {
        Ok(Texts::One(number.to_string()))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Texts, E> {
        Ok(Texts::One(number.to_string()))
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<Texts, A::Error> {
        let items = Vec::<Text>::deserialize(de::value::SeqAccessDeserializer::new(items))?;
        Ok(Texts::List(items.into_iter().map(|item| item.0).collect()))
    }
}

impl<'de> Deserialize<'de> for Texts {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TextsVisitor)
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Texts::deserialize(deserializer)? {
            Texts::One(text) => Ok(Self(text)),
            Texts::List(_) => Err(de::Error::invalid_type(de::Unexpected::Seq, &TextsVisitor)),
        }
    }
}
