//! The parts that a run's time is counted in, and the colour that each has all over the page.

use crate::report::Run;
use crate::timing::{Profile, Timed, Work};

/// The style sheet has the colours `c0` to `c9`. CESM's components always get the same.
const COLOURS: [&str; 10] = ["c0", "c1", "c2", "c3", "c4", "c5", "c6", "c7", "c8", "c9"];
const CESM: [&str; 6] = ["atm", "ocn", "lnd", "ice", "rof", "glc"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Coupler,
    Exchanges,
    Output,
    /// Clocks, and keeping the ranks in step.
    Driver,
    /// By its place in the layout's groups.
    Model(usize),
}

impl Part {
    pub fn of(action: &Timed) -> Self {
        match action.work {
            Work::Model => Self::Model(action.group),
            Work::Coupler => Self::Coupler,
            Work::Send | Work::Receive => Self::Exchanges,
            Work::Output => Self::Output,
            Work::Driver => Self::Driver,
        }
    }

    pub fn all(profile: &Profile) -> impl Iterator<Item = Self> + use<> {
        Self::tabled(profile).chain([Self::Driver])
    }

    /// Those that have a row in the timing table, in its order.
    pub fn tabled(profile: &Profile) -> impl Iterator<Item = Self> + use<> {
        (1..profile.about.layout.groups.len()).map(Self::Model).chain([
            Self::Coupler,
            Self::Exchanges,
            Self::Output,
        ])
    }

    pub fn name(self, profile: &Profile) -> &str {
        match self {
            Self::Coupler => &profile.about.layout.groups[0].0,
            Self::Exchanges => "exchanges",
            Self::Output => "output",
            Self::Driver => "driver",
            Self::Model(group) => &profile.about.layout.groups[group].0,
        }
    }
}

/// The names of all runs' components, at the places of their colours.
pub struct Palette<'a>(Vec<Option<&'a str>>);

impl<'a> Palette<'a> {
    pub fn new(runs: &'a [Run]) -> Self {
        let groups = || runs.iter().flat_map(|run| run.profile.about.layout.groups.iter().skip(1));
        let mut places = CESM.map(|name| groups().any(|(other, _)| other == name).then_some(name)).to_vec();
        for name in groups().map(|(name, _)| Some(name.as_str())) {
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
