//! A solver's entry in the case file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use component_api::units::Conversion;
use component_api::{Config, Error, Key, Kind, expand_path};
use serde::Deserialize;
use timemgr::Span;

use crate::call::{Dialect, Signals};

/// A grid takes about 200 bytes a cell, and a solver can claim any number in a few bytes.
const MOST_CELLS: u32 = 10_000_000;

#[derive(Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Keys {
    command: Vec<String>,
    #[schemars(extend("enum" = ["2019", 2019, "current"]), with = "component_api::Any")]
    dialect: Option<toml::Value>,
    folder: Option<String>,
    socket: Option<String>,
    port: Option<i64>,
    greeting: Option<String>,
    #[serde(default)]
    signals: BTreeMap<String, i64>,
    #[serde(default)]
    timeouts: TimeoutKeys,
    length_unit: Option<String>,
    irregular_mesh_type: Option<i64>,
    most_cells: Option<i64>,
    start_time: Option<f64>,
    #[serde(default)]
    write_restart: bool,
    #[serde(default)]
    variables: BTreeMap<String, Overrides>,
}

#[derive(Default, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct TimeoutKeys {
    start: Option<String>,
    reply: Option<String>,
    solve: Option<String>,
}

/// What the case adds to a field or variable.
#[derive(Clone, Default, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Overrides {
    pub kind: Option<Kind>,
    pub units: Option<String>,
    pub standard_name: Option<String>,
    /// What an input is sent at the start, or an output is taken to be until the solver has solved.
    pub initial: Option<Values>,
    pub ignore: bool,
}

#[derive(Clone, Deserialize, schemars::JsonSchema)]
#[serde(untagged, expecting = "expected a number, or a list of numbers")]
pub(crate) enum Values {
    All(f64),
    Each(Vec<f64>),
}

/// How long a solver may be silent, and the key in `timeouts` that says so.
#[derive(Clone, Copy)]
pub(crate) struct Timeout {
    pub key: &'static str,
    span: Span,
}

impl Timeout {
    fn read(key: &'static str, text: Option<&str>, default: &str) -> Result<Self, Error> {
        let wrong = |message: String| Error::at(Key::from("timeouts").join(key), message);
        let span: Span = text.unwrap_or(default).parse().map_err(|error| wrong(format!("{error}")))?;
        if span.is_positive() { Ok(Self { key, span }) } else { Err(wrong("give a time above 0".into())) }
    }

    pub fn length(self) -> std::time::Duration {
        std::time::Duration::from_secs_f64(self.span.nominal_seconds())
    }
}

impl std::fmt::Display for Timeout {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.span.fmt(out)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Timeouts {
    /// Until the first reply, and after `terminate`.
    pub start: Timeout,
    pub reply: Timeout,
    pub solve: Timeout,
}

/// What is needed to read a solver's meshes.
#[derive(Clone, Copy)]
pub(crate) struct MeshRules {
    pub dialect: Dialect,
    pub irregular_type: Option<i64>,
    pub most_cells: usize,
    /// The solver's unit of length.
    pub metres: f64,
}

pub(crate) struct Settings {
    /// The program as the case names it.
    pub name: String,
    pub program: PathBuf,
    pub arguments: Vec<PathBuf>,
    pub folder: PathBuf,
    pub is_unix: bool,
    pub port: Option<u16>,
    pub greeting: String,
    pub dialect: Dialect,
    pub signals: Signals,
    pub timeouts: Timeouts,
    pub meshes: MeshRules,
    /// The solver's clock at the case's start, in seconds.
    pub start_time: Option<f64>,
    pub writes_restart: bool,
    pub variables: BTreeMap<String, Overrides>,
}

/// The choice of that name, in any case of letters; the first if none is named.
fn choose<T: Copy>(key: &str, typed: Option<&str>, choices: [(&str, T); 2]) -> Result<T, Error> {
    let [(first, _), (second, _)] = choices;
    let typed = typed.unwrap_or(first).trim();
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(typed));
    let unknown = || Error::at(key, format!("unknown choice `{typed}`; use \"{first}\" or \"{second}\""));
    found.map(|choice| choice.1).ok_or_else(unknown)
}

fn whole(key: &str, given: Option<i64>, most: u32) -> Result<Option<u32>, Error> {
    let fitting = |number: i64| u32::try_from(number).ok().filter(|number| (1..=most).contains(number));
    let wrong = || Error::at(key, format!("give a whole number from 1 to {most}"));
    given.map(|number| fitting(number).ok_or_else(wrong)).transpose()
}

fn metres(unit: &str) -> Result<f64, Error> {
    let remedy = "give a unit of length, such as \"cm\"";
    match Conversion::between(unit, "m") {
        Ok(Conversion { scale, shift: 0.0 }) if scale > 0.0 => Ok(scale),
        Ok(_) => Err(Error::at("length_unit", remedy)),
        Err(error) => Err(Error::at("length_unit", format!("{error}; {remedy}"))),
    }
}

impl Settings {
    pub fn read(config: &Config) -> Result<Self, Error> {
        let keys: Keys = config.keys()?;
        let locate = |key: &str, text: &str| {
            let path = config.path(text).map_err(|error| error.within(&key.into()))?;
            std::path::absolute(path).map_err(|error| Error::at(key, format!("`{text}` is no path: {error}")))
        };
        let expand =
            |text: &String| expand_path(Path::new(""), text).map_err(|e| e.within(&"command".into()));
        let Some((name, arguments)) = keys.command.split_first().filter(|(name, _)| !name.is_empty()) else {
            return Err(Error::at(
                "command",
                "name a program and its arguments, as in [\"./solver\", \"input\"]",
            ));
        };
        // A bare name is looked for on the search path, unless it is a file beside the case.
        let (beside, written) = (locate("command", name)?, expand(name)?);
        let is_bare = !beside.is_file() && !written.to_string_lossy().contains('/');

        let typed = keys.dialect.map(|value| value.as_str().map_or_else(|| value.to_string(), str::to_owned));
        let dialect =
            choose("dialect", typed.as_deref(), [("2019", Dialect::Of2019), ("current", Dialect::Current)])?;
        if keys.write_restart && dialect == Dialect::Of2019 {
            return Err(Error::at("write_restart", "the 2019 dialect has no such call; remove this"));
        } else if keys.start_time.is_some_and(|time| !time.is_finite()) {
            return Err(Error::at("start_time", "give a finite number of seconds"));
        } else if matches!(keys.irregular_mesh_type, Some(1 | 8 | 9)) {
            let message = "1, 8 and 9 are the regular mesh, the nested one and the list; give another number";
            return Err(Error::at("irregular_mesh_type", message));
        }
        let TimeoutKeys { start, reply, solve } = keys.timeouts;
        Ok(Self {
            name: name.clone(),
            program: if is_bare { written } else { beside },
            arguments: arguments.iter().map(expand).collect::<Result<_, _>>()?,
            folder: locate("folder", keys.folder.as_deref().unwrap_or("."))?,
            is_unix: choose("socket", keys.socket.as_deref(), [("tcp", false), ("unix", true)])?,
            port: whole("port", keys.port, u16::MAX.into())?.map(|port| port as u16),
            greeting: keys.greeting.unwrap_or_else(|| "driver".to_owned()),
            dialect,
            signals: dialect.signals(&keys.signals)?,
            timeouts: Timeouts {
                start: Timeout::read("start", start.as_deref(), "1 min")?,
                reply: Timeout::read("reply", reply.as_deref(), "20 s")?,
                solve: Timeout::read("solve", solve.as_deref(), "1 h")?,
            },
            meshes: MeshRules {
                dialect,
                irregular_type: keys.irregular_mesh_type.or((dialect == Dialect::Current).then_some(2)),
                most_cells: whole("most_cells", keys.most_cells, u32::MAX)?.unwrap_or(MOST_CELLS) as usize,
                metres: keys.length_unit.as_deref().map_or(Ok(1.0), metres)?,
            },
            start_time: keys.start_time,
            writes_restart: keys.write_restart,
            variables: keys.variables,
        })
    }
}
