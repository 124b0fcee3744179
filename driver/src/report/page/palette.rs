//! The colour that each part of a run's time has all over the page.

use crate::report::Run;
use crate::timing::{Part, Profile};

/// The style sheet has the colours `c0` to `c9`. CESM's components always get the same.
const COLOURS: [&str; 10] = ["c0", "c1", "c2", "c3", "c4", "c5", "c6", "c7", "c8", "c9"];
const CESM: [&str; 6] = ["atm", "ocn", "lnd", "ice", "rof", "glc"];

/// The names of all runs' components, at the places of their colours.
pub struct Palette<'a>(Vec<Option<&'a str>>);

impl<'a> Palette<'a> {
    pub fn new(runs: &'a [Run]) -> Self {
        let groups = runs.iter().flat_map(|run| run.profile.about.layout.groups.iter().skip(1));
        Self::of(groups.map(|(name, _)| name.as_str()))
    }

    /// For components of these names.
    pub fn of(names: impl Iterator<Item = &'a str> + Clone) -> Self {
        let mut places = CESM.map(|name| names.clone().any(|other| other == name).then_some(name)).to_vec();
        for name in names.map(Some) {
            match places.iter().position(Option::is_none) {
                _ if places.contains(&name) => {}
                Some(free) => places[free] = name,
                None => places.push(name),
            }
        }
        Self(places)
    }

    /// The class of the colour for an entry of any list.
    pub fn nth(place: usize) -> &'static str {
        COLOURS[place % COLOURS.len()]
    }

    pub fn component(&self, name: &str) -> &'static str {
        self.0.iter().position(|other| *other == Some(name)).map_or("output", Self::nth)
    }

    pub fn part(&self, profile: &Profile, part: Part) -> &'static str {
        match part {
            Part::Coupler => "coupler",
            Part::Exchanges => "exchange",
            Part::Output => "output",
            Part::Driver => "driver",
            Part::Model(_) => self.component(part.name(profile)),
        }
    }
}
