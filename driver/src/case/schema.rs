//! The keys of a case file. Their values are given meaning in the sibling modules.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct CaseFile {
    pub name: Option<String>,
    pub sequence: Option<String>,
    pub clock: Option<Clock>,
    #[serde(default)]
    pub run: Run,
    pub history: Option<History>,
    #[serde(default)]
    pub coupler: Coupler,
    #[serde(default)]
    pub grid: BTreeMap<String, Grid>,
    #[serde(default)]
    pub component: BTreeMap<String, toml::Table>,
    #[serde(default)]
    pub link: Vec<Link>,
    #[serde(default)]
    pub iterate: Vec<Iterate>,
    #[serde(default)]
    pub layout: BTreeMap<String, Placement>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Clock {
    pub calendar: Option<String>,
    pub start: Option<Text>,
    pub stop: Option<Text>,
    pub end: Option<Text>,
    pub restart: Option<Texts>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Run {
    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub reference: Option<String>,
    pub reference_date: Option<Text>,
    pub keep_restarts: Option<usize>,
    pub wall_time: Option<Text>,
    pub wait_report: Option<Text>,
    pub wait_limit: Option<Text>,
    pub timing: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct History {
    pub every: Option<Texts>,
    pub time: Option<String>,
    pub fields: Option<Vec<String>>,
    #[serde(default)]
    pub stream: BTreeMap<String, Stream>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Stream {
    pub every: Texts,
    pub time: Option<String>,
    pub fields: Option<Vec<String>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Coupler {
    #[serde(default)]
    pub ocean_tight_coupling: bool,
    #[serde(default)]
    pub link_standard_names: bool,
    pub weight_cache: Option<String>,
    #[serde(default)]
    pub map: BTreeMap<String, toml::Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Grid {
    pub lonlat: Option<Vec<usize>>,
    pub file: Option<String>,
    pub variable: Option<String>,
    pub relief: Option<String>,
    pub relief_variable: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[link]] table")]
pub struct Link {
    pub from: String,
    pub to: String,
    pub time: Option<String>,
    pub relaxation: Option<f64>,
    pub lag: Option<bool>,
    pub map: Option<toml::Value>,
    pub units: Option<String>,
    pub scale: Option<f64>,
    pub shift: Option<f64>,
    #[serde(default)]
    pub log: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [[iterate]] table")]
pub struct Iterate {
    pub components: Vec<String>,
    #[serde(default)]
    pub concurrent: bool,
    pub converge: Option<Vec<Measure>>,
    pub passes: Option<usize>,
    pub unconverged: Option<String>,
    pub method: Option<String>,
    pub relaxation: Option<f64>,
    #[serde(default)]
    pub first_guess: BTreeMap<String, f64>,
    pub steps: Option<String>,
    pub shortest_step: Option<Text>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { field = \"heat.temperature\", absolute = 0.01 }")]
pub struct Measure {
    pub field: String,
    pub absolute: Option<f64>,
    pub relative: Option<f64>,
}

/// The driver's keys of a component. The model checks the rest.
#[derive(Deserialize)]
pub struct Component {
    pub model: Option<String>,
    pub grid: Option<String>,
    pub period: Option<Text>,
    pub offset: Option<Text>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { ntasks = 2, rootpe = 0 }")]
pub struct Placement {
    pub ntasks: usize,
    pub rootpe: Option<usize>,
    pub pstride: Option<usize>,
    pub nthreads: Option<usize>,
}

/// A string, or a number taken as its digits.
pub struct Text(pub String);

/// One [`Text`] or a list of them.
pub enum Texts {
    One(String),
    List(Vec<String>),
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
