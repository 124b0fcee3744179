//! CESM's timing table.

use std::fmt;

use super::{Cost, Part, Profile, core_hours, figure, years_per_day};

const DAY: f64 = 86_400.0;

/// A component, a part of the coupler's work, or the whole run.
pub struct Row {
    pub name: String,
    pub cores: usize,
    /// The work of its busiest rank, waiting left out; for the whole run, the time loop.
    pub seconds: f64,
    pub seconds_per_day: f64,
    /// The speed that the run would have if it took only `seconds`.
    pub sypd: f64,
    /// For a simulated year at that speed.
    pub core_hours: f64,
    /// The work of its least busy rank and of its busiest.
    pub least: f64,
    pub most: f64,
    /// The mean over its ranks.
    pub mean: Cost,
}

pub struct Table {
    /// The components, the coupler's own work, the exchanges, the output, and last the whole run.
    pub rows: Vec<Row>,
    pub idle_share: f64,
}

impl Table {
    pub const HEADINGS: [&str; 10] = [
        "cores",
        "seconds",
        "s/model day",
        "years/day",
        "core-h/year",
        "least",
        "most",
        "compute",
        "comm.",
        "waiting",
    ];

    pub fn of(profile: &Profile) -> Self {
        let (about, layout) = (&profile.about, &profile.about.layout);
        let by_part = profile.costs_by(Part::of);
        let row = |name: &str, group: Option<usize>, part: Option<Part>| {
            let placement = group.map(|group| layout.groups[group].1);
            let ranks =
                (0..layout.ranks).filter(|&rank| placement.is_none_or(|placement| placement.holds(rank)));
            let cost = |rank: usize| match part {
                Some(part) => by_part.on(rank, &part),
                None => profile.costs[rank].iter().copied().sum(),
            };
            let costs: Vec<Cost> = ranks.map(cost).collect();
            let busy = || costs.iter().map(|cost| cost.busy());
            let (least, most) = (busy().fold(f64::INFINITY, f64::min), busy().fold(0.0, f64::max));
            let (sum, count) = (costs.iter().copied().sum::<Cost>(), costs.len() as f64);
            let [compute, communication, waiting] =
                [sum.compute, sum.communication, sum.waiting].map(|sum| sum / count);
            let cores =
                placement.map_or_else(|| layout.cores(), |placement| placement.ntasks * placement.nthreads);
            let mean = Cost { compute, communication, waiting };
            Row {
                name: name.to_owned(),
                cores,
                seconds: most,
                seconds_per_day: 0.0,
                sypd: 0.0,
                core_hours: 0.0,
                least,
                most,
                mean,
            }
        };
        let group = |part: Part| match part {
            Part::Model(group) => Some(group),
            Part::Exchanges => None,
            _ => Some(0),
        };
        let mut rows: Vec<Row> =
            Part::tabled(profile).map(|part| row(part.name(profile), group(part), Some(part))).collect();
        rows.push(Row { seconds: about.run_seconds, ..row("whole run", None, None) });
        for row in &mut rows {
            row.seconds_per_day = row.seconds * DAY / about.simulated_seconds;
            row.sypd = years_per_day(about.simulated_seconds, row.seconds);
            row.core_hours = core_hours(row.cores, row.sypd);
        }
        Self { rows, idle_share: profile.idle_share() }
    }
}

impl Row {
    /// Its entries under [`Table::HEADINGS`].
    pub fn cells(&self) -> Vec<String> {
        let Self { seconds, seconds_per_day, sypd, core_hours, least, most, mean, .. } = *self;
        let figures = [
            seconds,
            seconds_per_day,
            sypd,
            core_hours,
            least,
            most,
            mean.compute,
            mean.communication,
            mean.waiting,
        ];
        std::iter::once(self.cores.to_string()).chain(figures.map(figure)).collect()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.rows.iter().map(|row| row.name.chars().count()).max().unwrap_or(0);
        writeln!(f, "Timing (least and most: seconds of work over the ranks; then the mean rank's seconds)")?;
        let headings = std::iter::once(("", Self::HEADINGS.map(str::to_owned).to_vec()));
        for (name, cells) in headings.chain(self.rows.iter().map(|row| (row.name.as_str(), row.cells()))) {
            write!(f, "  {name:<width$}")?;
            for (i, (cell, heading)) in cells.iter().zip(Self::HEADINGS).enumerate() {
                write!(f, " {cell:>0$}", if i == 0 { 6 } else { heading.len().max(8) + 1 })?;
            }
            writeln!(f)?;
        }
        writeln!(f, "  the ranks were idle for {:.0}% of the time", 100.0 * self.idle_share)
    }
}
