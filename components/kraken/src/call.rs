//! The calls that the driver makes, and the integers that signal them.

use std::collections::BTreeMap;
use std::fmt;

use component_api::{Error, Key, nearest};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    /// As Kraken's wiki described the protocol in April 2019.
    Of2019,
    /// As VTT's client for OpenFOAM speaks it.
    Current,
}

/// Each is shown under the protocol's name for it, which is this one with a small first letter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Call {
    Terminate,
    GiveInputFieldTemplates,
    GiveOutputFieldTemplates,
    GiveFieldData,
    TakeFieldData,
    GiveOutputVariableDefs,
    GiveOutputVariableData,
    GiveInputVariableDefs,
    TakeVariableData,
    SolveSteadyState,
    ReturnPresentTime,
    SuggestTimeStep,
    SetTimeStep,
    SolveTimeStep,
    ValidateTimeStep,
    AbortTimeStep,
    SolveCurrentTime,
    GiveInputFieldNames,
    GiveOutputFieldNames,
    GiveFieldTemplate,
    GiveMeshData,
    WriteRestart,
    ReturnCurrentTimeInterval,
    SetCurrentTimeInterval,
    AdvanceToTimeInterval,
}

use Call::*;

/// In the document's order. Their numbers are not public, so they count from 0.
const OF_2019: [Call; 16] = [
    Terminate,
    GiveInputFieldTemplates,
    GiveOutputFieldTemplates,
    GiveFieldData,
    TakeFieldData,
    GiveOutputVariableDefs,
    GiveOutputVariableData,
    GiveInputVariableDefs,
    TakeVariableData,
    SolveSteadyState,
    ReturnPresentTime,
    SuggestTimeStep,
    SetTimeStep,
    SolveTimeStep,
    ValidateTimeStep,
    AbortTimeStep,
];

/// The numbers between these belong to calls whose payloads are not known.
const CURRENT: [(Call, i64); 12] = [
    (Terminate, 0),
    (SolveCurrentTime, 5),
    (GiveInputFieldNames, 6),
    (GiveOutputFieldNames, 7),
    (GiveFieldTemplate, 8),
    (GiveMeshData, 9),
    (GiveFieldData, 11),
    (TakeFieldData, 12),
    (WriteRestart, 17),
    (ReturnCurrentTimeInterval, 19),
    (SetCurrentTimeInterval, 20),
    (AdvanceToTimeInterval, 22),
];

impl Call {
    /// Whether a solver may compute for long before it reads or writes again.
    pub fn is_work(self) -> bool {
        let solves = matches!(self, SolveSteadyState | SolveTimeStep | SolveCurrentTime);
        solves || matches!(self, ValidateTimeStep | AbortTimeStep | AdvanceToTimeInterval | WriteRestart)
    }
}

impl fmt::Display for Call {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = format!("{self:?}");
        write!(out, "{}{}", name[..1].to_lowercase(), &name[1..])
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(if *self == Self::Of2019 { "2019" } else { "current" })
    }
}

/// The number of each of a dialect's calls.
pub(crate) type Signals = BTreeMap<Call, i64>;

impl Dialect {
    /// Its numbers, with those that the case gives in their place.
    pub fn signals(self, given: &BTreeMap<String, i64>) -> Result<Signals, Error> {
        let mut signals: Signals = match self {
            Self::Of2019 => OF_2019.into_iter().zip(0..).collect(),
            Self::Current => CURRENT.into(),
        };
        let names: Vec<String> = signals.keys().map(Call::to_string).collect();
        for (typed, &number) in given {
            let Some(place) = names.iter().position(|name| name.eq_ignore_ascii_case(typed)) else {
                let remedy = match nearest(typed, names.iter().map(String::as_str)) {
                    Some(name) => format!("did you mean `{name}`?"),
                    None => format!("use one of: {}", names.join(", ")),
                };
                let message = format!("the driver makes no call `{typed}` in the {self} dialect; {remedy}");
                return Err(Error::at(Key::from("signals").join(typed), message));
            };
            *signals.values_mut().nth(place).expect("a number for each name") = number;
        }
        let mut calls = BTreeMap::new();
        for (&call, &number) in &signals {
            if let Some(other) = calls.insert(number, call) {
                let message =
                    format!("`{other}` and `{call}` would both be {number}; give each its own number");
                return Err(Error::at("signals", message));
            }
        }
        Ok(signals)
    }
}
