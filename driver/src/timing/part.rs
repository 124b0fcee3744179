//! The parts that a run's time is counted in.

use super::{Profile, Timed, Work};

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
