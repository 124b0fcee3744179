//! What DIMR does differently for the libraries that it knows by name.

use component_api::{Error, nearest};
use serde::{Deserialize, Serialize};

/// What `update` is given in a start group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Update {
    /// The time since the group last ran.
    Interval,
    /// Always -1, which means one step of its own.
    MinusOne,
    /// Zero until the group has run at a time after the master's start.
    ZeroFirst,
    /// The first counts from the master's time zero, and the group's times from the master's start.
    MasterTime,
}

/// How a value is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Reading {
    /// `get_var` is asked for its address each time.
    Ask,
    /// Its address is asked for once.
    Keep,
    /// `get_var` writes the number where the address would go.
    Value,
}

/// How a value is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Delivery {
    /// To the address from `get_var`.
    Pointer,
    /// By `set_var`.
    SetVar,
    /// By `set_var`, as `name` and then as `name*`.
    SetVarTwice,
}

/// What is done so that a library's messages reach the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Logging {
    /// Nothing.
    None,
    /// `set_logger` is called.
    Callback,
    /// And the variable `debugLevel` is set.
    CallbackAndLevel,
}

/// How one library is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quirks {
    /// What `update` is given.
    pub update: Update,
    pub(super) read: Reading,
    pub(super) deliver: Delivery,
    /// Whether `get_var` is asked for each of its items before the first step.
    pub probe: bool,
    pub(super) logger: Logging,
    /// Whether the integer `mode` is set to 1 in a start group, and to 0 for a run alone.
    pub mode: bool,
}

const PLAIN: Quirks = Quirks {
    update: Update::Interval,
    read: Reading::Ask,
    deliver: Delivery::Pointer,
    probe: true,
    logger: Logging::None,
    mode: false,
};
const KEPT: Quirks = Quirks { read: Reading::Keep, ..PLAIN };
const BY_CALL: Quirks = Quirks { deliver: Delivery::SetVar, probe: false, ..PLAIN };

/// The first whose name is part of a library's, in lower case, applies. The last is part of every name.
const TABLE: [(&str, Quirks); 13] = [
    ("fbc", Quirks { update: Update::MinusOne, deliver: Delivery::SetVarTwice, ..BY_CALL }),
    ("wave", Quirks { update: Update::MasterTime, mode: true, ..KEPT }),
    ("fm", Quirks { logger: Logging::Callback, ..PLAIN }),
    ("cf_dll", Quirks { probe: true, logger: Logging::CallbackAndLevel, ..BY_CALL }),
    ("rr_dll", KEPT),
    ("wanda", Quirks { update: Update::ZeroFirst, read: Reading::Value, ..BY_CALL }),
    ("flow2d3d", KEPT),
    ("flow1d2d", BY_CALL),
    ("delwaq", PLAIN),
    ("cosumo_bmi", Quirks { logger: Logging::Callback, ..KEPT }),
    ("dsle", Quirks { deliver: Delivery::SetVarTwice, ..BY_CALL }),
    ("dimr_testcomponent", KEPT),
    ("", PLAIN),
];

/// What a case says in place of the table.
#[derive(Clone, Default, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table such as { like = \"fbc\" }")]
pub struct Behaviour {
    like: Option<String>,
    update: Option<Update>,
    read: Option<Reading>,
    deliver: Option<Delivery>,
    probe: Option<bool>,
    logger: Option<Logging>,
    mode: Option<bool>,
}

impl Behaviour {
    /// The same, with the callback unless something else is asked for.
    #[must_use]
    pub(crate) fn with_logger(self) -> Self {
        Self { logger: self.logger.or(Some(Logging::Callback)), ..self }
    }

    /// The quirks of the library of that name, and the row of the table that they start from.
    ///
    /// # Errors
    /// If `like` names no row.
    pub fn quirks(&self, library: &str) -> Result<(&'static str, Quirks), Error> {
        let rows = || {
            TABLE.iter().map(|&(name, quirks)| (name, if name.is_empty() { "plain" } else { name }, quirks))
        };
        let row = match &self.like {
            Some(like) => rows().find(|row| row.1.eq_ignore_ascii_case(like.trim())),
            None => rows().find(|row| library.to_lowercase().contains(row.0)),
        };
        let Some((_, name, usual)) = row else {
            let (typed, names) = (self.like.as_deref().unwrap_or_default(), || rows().map(|row| row.1));
            let remedy = match nearest(typed, names()) {
                Some(name) => format!("did you mean `{name}`?"),
                None => format!("use one of: {}", names().collect::<Vec<_>>().join(", ")),
            };
            return Err(Error::at("like", format!("DIMR knows no library like `{typed}`; {remedy}")));
        };
        let quirks = Quirks {
            update: self.update.unwrap_or(usual.update),
            read: self.read.unwrap_or(usual.read),
            deliver: self.deliver.unwrap_or(usual.deliver),
            probe: self.probe.unwrap_or(usual.probe),
            logger: self.logger.unwrap_or(usual.logger),
            mode: self.mode.unwrap_or(usual.mode),
        };
        Ok((name, quirks))
    }

    /// Another name of [`Behaviour::quirks`].
    ///
    /// # Errors
    /// As that.
    #[deprecated(note = "use `quirks`")]
    pub fn habits(&self, library: &str) -> Result<(&'static str, Quirks), Error> {
        self.quirks(library)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_name_that_is_part_of_the_librarys_wins() {
        let names = ["FBCTools_BMI", "dflowfm", "wave_fm", "flow1d2d", "river"];
        let rows = names.map(|library| Behaviour::default().quirks(library).unwrap().0);
        assert_eq!(rows, ["fbc", "fm", "wave", "flow1d2d", "plain"]);
    }
}
