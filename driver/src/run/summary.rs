//! What a run says at its end, to people and in `summary.json`.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use serde_json::json;

use super::stop_protocol::Reason;
use crate::budget::Budgets;
use crate::case::{Case, Clock};
use crate::layout::Layout;
use crate::log::count;
use crate::report::overview::Convergence;
use crate::timing::{self, Table};

/// The speed of the steps between `from` and `to`.
pub fn years_per_day(clock: &Clock, from: u64, to: u64, wall: Duration) -> f64 {
    timing::years_per_day(clock.seconds_between(from, to), wall.as_secs_f64())
}

/// The most bytes that any rank has had resident; `None` on a system that does not say. Collective.
pub fn peak_memory(world: &mapping::Comm) -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = |line: &str| line.strip_prefix("VmHWM:")?.strip_suffix("kB")?.trim().parse::<f64>().ok();
    Some(world.max(status.lines().find_map(peak).unwrap_or(0.0)) as u64 * 1024).filter(|&bytes| bytes > 0)
}

pub struct Summary<'a> {
    pub case: &'a Case,
    /// Where the master's clock reads zero, for a case whose times are seconds and not dates.
    pub zero: Option<timemgr::Instant>,
    pub layout: &'a Layout,
    pub out: &'a Path,
    /// The ticks done before the run and at its end, and the steps between.
    pub steps: [u64; 2],
    pub count: u64,
    pub reason: Reason,
    pub has_restart: bool,
    pub init: Duration,
    pub run: Duration,
    pub budgets: Option<Budgets>,
    pub iterations: Vec<Convergence>,
    pub timing: Option<Table>,
    pub peak_memory: Option<u64>,
}

impl Summary<'_> {
    fn sypd(&self) -> f64 {
        years_per_day(&self.case.clock, self.steps[0], self.steps[1], self.run)
    }

    /// The time after that many ticks, for people.
    pub fn time(&self, ticks: u64) -> String {
        let clock = &self.case.clock;
        if clock.is_steady {
            return "steady".to_owned();
        }
        self.zero.map_or_else(
            || clock.date(ticks).to_string(),
            |zero| format!("{} s", (clock.master.time(ticks) - zero).seconds()),
        )
    }

    /// Whether the case has reached its end; `None` if it has none.
    fn finished(&self) -> Option<bool> {
        self.case.clock.end.map(|end| self.steps[1] >= end)
    }

    pub fn to_json(&self) -> String {
        let [from, to] = self.steps.map(|steps| self.case.clock.date(steps));
        let summary = json!({
            "case": self.case.name,
            "product": crate::PRODUCT,
            "calendar": self.case.clock.calendar().to_string(),
            "from": from.to_string(),
            "to": to.to_string(),
            "steady": self.case.clock.is_steady,
            "steps": self.count,
            "stopped_by": self.reason.name(),
            "finished": self.finished(),
            "restart": self.has_restart.then(|| format!("restart/{}", to.stamp())),
            "ranks": self.layout.ranks,
            "layout": self.layout.to_json(),
            "init_seconds": self.init.as_secs_f64(),
            "run_seconds": self.run.as_secs_f64(),
            "sypd": self.sypd(),
            "peak_memory_bytes": self.peak_memory,
            "budget": self.budgets.as_ref().map(Budgets::to_json),
            "iterations": self.iterations.iter().map(Convergence::to_json).collect::<Vec<_>>(),
        });
        format!("{summary:#}\n")
    }
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for budget in self.budgets.iter().flat_map(|budgets| &budgets.quantities) {
            writeln!(f, "{}", budget.table("since the case's start"))?;
        }
        self.timing.iter().try_for_each(|table| writeln!(f, "{table}"))?;
        self.iterations.iter().filter(|it| it.steps > 0).try_for_each(|it| writeln!(f, "Iterated {it}"))?;
        let [from, to] = self.steps.map(|steps| self.time(steps));
        let (name, steps, ranks) = (&self.case.name, self.count, self.layout.ranks);
        if steps == 0 && self.reason == Reason::Caller {
            return writeln!(f, "{name} was closed before its first step");
        } else if steps == 0 {
            writeln!(f, "{name} is already at {to}, so there was nothing to do")?;
        } else if self.case.clock.is_steady {
            let (init, run) = (self.init.as_secs_f64(), self.run.as_secs_f64());
            writeln!(
                f,
                "{name} was solved on {}: {init:.2} s to set up and {run:.2} s to run",
                count(ranks, "rank")
            )?;
            return writeln!(f, "Results are in {}", self.out.display());
        } else {
            let (steps, ranks) = (count(steps as usize, "step"), count(ranks, "rank"));
            writeln!(f, "{name} ran from {from} to {to}: {steps} on {ranks}")?;
            let (init, run) = (self.init.as_secs_f64(), self.run.as_secs_f64());
            writeln!(
                f,
                "{init:.2} s to set up and {run:.2} s to run: {:.1} simulated years per day",
                self.sypd()
            )?;
        }
        if self.reason != Reason::Planned {
            writeln!(f, "Stopped early by {}", self.reason.name())?;
        }
        let next = match (self.finished(), self.has_restart) {
            (Some(true), _) => "the case has reached its end",
            (_, true) => "add --continue to go on",
            (_, false) => "no restart was written",
        };
        writeln!(f, "Results are in {}; {next}", self.out.display())
    }
}
