//! Follows the budgets through a case: month by month and year by year, across restarts and changes of settings.

mod file;

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};
use std::io::IsTerminal;
use std::rc::Rc;

use component_api::Error;
use serde::{Deserialize, Serialize};
use timemgr::{Alarm, Instant};

pub use file::{FILE, TimeSeries, is_budget_file};

use super::executor::Executor;
use super::set_aside::SetAside;
use crate::budget::{Budget, Budgets};
use crate::case::Case;
use crate::layout::COUPLER;
use crate::plan::Step;
use crate::timing::Overhead;

/// A jump by less than this share of all that is stored and exchanged is rounding.
const JUMP: f64 = 1e-14;
/// The name that [`Budget::area_time`] is saved under.
const AREA_TIME: &str = "area_time";

/// What a restart set keeps of the budgets, besides each cell's. Numbers are kept as their bits.
#[derive(Clone, Serialize, Deserialize)]
pub struct Saved {
    /// The totals at the set's time, and at the start of its month and of its year, each with its tick.
    totals: [(u64, BTreeMap<String, u64>); 3],
    awaited: Vec<Awaited>,
}

/// A component whose settings have changed, and whose first period with the new ones is not yet collected.
#[derive(Clone, Serialize, Deserialize)]
struct Awaited {
    component: String,
    /// The end of that period.
    tick: u64,
    /// Its residual of each quantity before.
    before: Vec<u64>,
}

/// A month or a year that has begun.
struct Running {
    /// Rings when one ends.
    alarm: Alarm,
    /// The tick at its start, and the budgets up to then.
    began: (u64, Budgets),
    /// It ends with the first step that reaches this.
    due: Option<Instant>,
}

/// Every rank of the coupler has one, and all its methods are collective over those.
pub struct BudgetKeeper {
    /// The budgets when they were last worked out, which have all jumps so far.
    last: Budgets,
    /// The month and the year.
    running: [Running; 2],
    run_began: (u64, Budgets),
    awaited: Vec<Awaited>,
    /// The quantities and places that have had a warning in this run.
    warned: HashSet<(&'static str, String)>,
    /// The leader's, which a failure writes too.
    pub series: Option<Rc<RefCell<TimeSeries>>>,
}

impl BudgetKeeper {
    /// `None` in a case without budgets, and off the coupler's ranks. `saved` is that of the set that the run goes on from, and
    /// `changed` names the components whose settings or files differ from that set's, on the leader.
    pub fn new(executor: &Executor, step: &Step, saved: Option<&Saved>, changed: &[String]) -> Option<Self> {
        let (Executor { case, plan, .. }, done) = (executor, step.segment.done);
        let mut last = executor.budgets(step)?;
        if done == 0 {
            last = last.since(&last);
        }
        let recall = |which: usize| {
            saved.map(|saved| (saved.totals[which].0, with_totals(&last, &saved.totals[which].1)))
        };
        let (at_restart, [month, year]) = (recall(0), [1, 2].map(recall));
        // Other maps or links give the same cells' sums other totals.
        for (now, mut before) in
            last.quantities.iter_mut().zip(at_restart.into_iter().flat_map(|(_, it)| it.quantities))
        {
            for place in 0..=now.columns.len() {
                *now.changed_mut(place) = *before.changed_mut(place);
                let earlier = before.residuals().nth(place).map_or(0.0, |(_, residual)| residual);
                book_jump(now, place, earlier, executor.is_leader());
            }
        }
        let now = case.clock.master.time(done);
        let mut awaited = saved.map(|saved| saved.awaited.clone()).unwrap_or_default();
        for name in executor.coupler().comm.broadcast_text(0, changed.join(" ")).split_whitespace() {
            let (Ok(c), Some(place)) = (case.component_named(name), place_of(&last, name)) else { continue };
            let period = plan.clocks[c.clock()].period_after(plan.reached(case, c, done));
            let tick = case.clock.master.steps_to(period.to).unwrap_or(u64::MAX);
            match awaited.iter_mut().find(|awaited| awaited.component == name) {
                Some(awaited) => awaited.tick = tick,
                None => {
                    let before =
                        last.quantities.iter().map(|it| it.columns[place].residual().to_bits()).collect();
                    awaited.push(Awaited { component: name.to_owned(), tick, before });
                }
            }
        }
        let calendar = case.clock.calendar();
        let running = [(Alarm::month_starts(calendar), month), (Alarm::year_starts(calendar), year)].map(
            |(alarm, began)| Running {
                due: alarm.next_after(now),
                alarm,
                began: began.unwrap_or_else(|| (done, last.clone())),
            },
        );
        Some(Self {
            run_began: (done, last.clone()),
            last,
            running,
            awaited,
            warned: HashSet::new(),
            series: None,
        })
    }

    /// Takes up the time series of the earlier runs in the folder. For the leader.
    pub fn open_series(&mut self, executor: &Executor, aside: &mut SetAside) -> Result<(), Error> {
        let seconds = |tick: u64| executor.case.clock.seconds_between(0, tick);
        let starts = self.running.each_ref().map(|it| seconds(it.began.0));
        let mut series = TimeSeries::new(executor.out, executor.case, &self.last);
        series.carry_on(starts, seconds(self.run_began.0), aside)?;
        self.series = Some(RefCell::new(series).into());
        Ok(())
    }

    /// The budgets since the case's start, at the end of `step`.
    pub fn totals(&mut self, executor: &Executor, step: &Step) -> &Budgets {
        let mut now = executor.budgets(step).expect("a keeper is where the budgets are");
        for (now, last) in now.quantities.iter_mut().zip(&mut self.last.quantities) {
            (0..=now.columns.len()).for_each(|place| *now.changed_mut(place) = *last.changed_mut(place));
        }
        for Awaited { component, before, .. } in
            self.awaited.extract_if(.., |awaited| awaited.tick <= step.number)
        {
            let Some(place) = place_of(&now, &component) else { continue };
            for (budget, before) in now.quantities.iter_mut().zip(before) {
                book_jump(budget, place, f64::from_bits(before), executor.is_leader());
            }
        }
        self.last = now;
        &self.last
    }

    /// Does what is due after a step.
    pub fn after_step(&mut self, executor: &mut Executor, step: &Step) -> Result<(), Error> {
        let ends = |running: &Running| running.due.is_some_and(|due| due <= step.interval.to);
        if !self.running.iter().any(ends) && self.awaited.iter().all(|awaited| awaited.tick > step.number) {
            return Ok(());
        }
        self.totals(executor, step);
        for which in [0, 1] {
            if !ends(&self.running[which]) {
                continue;
            }
            let running = &mut self.running[which];
            running.due = running.alarm.next_after(step.interval.to);
            let (from, earlier) = std::mem::replace(&mut running.began, (step.number, self.last.clone()));
            let (budgets, ticks) = (self.last.since(&earlier), [from, step.number]);
            if let Some(series) = &self.series {
                series.borrow_mut().add(
                    which,
                    ticks.map(|tick| executor.case.clock.seconds_between(0, tick)),
                    &budgets,
                );
                tell(&budgets, ["month", "year"][which], &between(executor.case, ticks));
                self.warn(&budgets, &between(executor.case, ticks));
            }
        }
        self.update_series(executor.case, step.number, false)?;
        executor.did(Overhead::Budgets);
        Ok(())
    }

    /// What a restart set after `step` is to keep. The time series up to then is first put on the disk.
    pub fn save(&mut self, executor: &Executor, step: &Step) -> Result<Saved, Error> {
        self.totals(executor, step);
        self.update_series(executor.case, step.number, true)?;
        let [month, year] = self.running.each_ref().map(|it| (it.began.0, &it.began.1));
        let totals =
            [(step.number, &self.last), month, year].map(|(tick, budgets)| (tick, totals_of(budgets)));
        Ok(Saved { totals, awaited: self.awaited.clone() })
    }

    /// The budgets since the case's start, at the end of a run that has reached `done`.
    pub fn finish(mut self, executor: &Executor, step: &Step, done: u64) -> Result<Budgets, Error> {
        if done > self.run_began.0 {
            self.totals(executor, step);
            self.update_series(executor.case, done, true)?;
            if executor.is_leader() {
                self.warn(
                    &self.last.since(&self.run_began.1),
                    &between(executor.case, [self.run_began.0, done]),
                );
            }
        }
        Ok(self.last)
    }

    /// With the month and the year so far as their last records.
    fn update_series(&self, case: &Case, tick: u64, must_write: bool) -> Result<(), Error> {
        let Some(mut series) = self.series.as_ref().map(|series| series.borrow_mut()) else { return Ok(()) };
        let so_far = self.running.each_ref().map(|Running { began: (from, earlier), .. }| {
            (*from < tick).then(|| {
                ([*from, tick].map(|tick| case.clock.seconds_between(0, tick)), self.last.since(earlier))
            })
        });
        series.set_begun(so_far);
        if must_write || series.is_due() { series.write_if_behind() } else { Ok(()) }
    }

    fn warn(&mut self, budgets: &Budgets, when: &str) {
        for budget in &budgets.quantities {
            let leaks = budget.residuals().filter(|&(_, residual)| budget.is_far_above_round_off(residual));
            for (place, residual) in
                leaks.filter(|(place, _)| self.warned.insert((budget.name, (*place).to_owned())))
            {
                let (name, change) = (budget.name, if residual > 0.0 { "appears" } else { "vanishes" });
                let inside = format!("in {place}");
                let (place, remedy) = match (place, &budgets.lossy_maps[..]) {
                    (COUPLER, []) => (
                        "between the components",
                        "see that the maps in `coupler.map` were made with the same areas and masks".into(),
                    ),
                    (COUPLER, maps) => (
                        "between the components",
                        format!("give conservative weights for {}", maps.join(" and ")),
                    ),
                    _ => (
                        &*inside,
                        format!(
                            "see that its {name}_store and {name}_source leave nothing out, and that it takes every flux, which `driver check` tells"
                        ),
                    ),
                };
                let size = format!("{:.3e} {}", budget.rate(residual).abs(), budget.si_units);
                tracing::warn!(
                    "{name} {change} {place}: the residual {when} is {size}, or {:.1e} of the gross exchange; {remedy}",
                    budget.relative(residual)
                );
            }
        }
    }
}

/// Books how far a residual has moved from `before` as the effect of changed settings, unless that is rounding.
fn book_jump(budget: &mut Budget, place: usize, before: f64, tells: bool) {
    let Some((name, jump)) = budget.residuals().nth(place).map(|(name, now)| (name.to_owned(), now - before))
    else {
        return;
    };
    if jump.abs() > JUMP * (budget.held + budget.gross) {
        *budget.changed_mut(place) += jump;
        if tells {
            let (quantity, size) = (budget.name, format!("{jump:.4e} {}", budget.amount_units));
            tracing::info!(
                "changed settings have moved the {quantity} in {name} by {size}, which the budget lists as such"
            );
        }
    }
}

fn place_of(budgets: &Budgets, component: &str) -> Option<usize> {
    budgets.quantities.first()?.columns.iter().position(|column| column.name == component)
}

fn between(case: &Case, ticks: [u64; 2]) -> String {
    let [from, to] = ticks.map(|tick| case.clock.date(tick).to_string());
    format!("from {} to {}", from.trim_end_matches("T00:00:00"), to.trim_end_matches("T00:00:00"))
}

/// The tables go to the run's log. A batch job's own log gets one line, which on a terminal would break the bar.
fn tell(budgets: &Budgets, period: &str, when: &str) {
    if !std::io::stderr().is_terminal() {
        let brief = |it: &Budget| {
            format!(
                "{} {:.3e} {} from outside, closed to {:.0e}",
                it.name,
                it.rate(it.external()),
                it.si_units,
                it.relative_residual()
            )
        };
        tracing::info!(
            "budget of the {period} {when}: {}",
            Vec::from_iter(budgets.quantities.iter().map(brief)).join("; ")
        );
    }
    budgets
        .quantities
        .iter()
        .for_each(|budget| crate::log::keep(&(budget.table(&format!("in the {period} {when}")) + "\n")));
}

/// The amounts that are not zero.
fn totals_of(budgets: &Budgets) -> BTreeMap<String, u64> {
    let mut totals = BTreeMap::new();
    for budget in &mut budgets.clone().quantities {
        totals.insert(AREA_TIME.to_owned(), budget.area_time.to_bits());
        totals.extend(
            budget
                .amounts()
                .into_iter()
                .filter(|it| *it.value != 0.0)
                .map(|it| (it.name, it.value.to_bits())),
        );
    }
    totals
}

fn with_totals(like: &Budgets, totals: &BTreeMap<String, u64>) -> Budgets {
    let (mut budgets, value) =
        (like.clone(), |name: &str| totals.get(name).map_or(0.0, |&bits| f64::from_bits(bits)));
    for budget in &mut budgets.quantities {
        budget.area_time = value(AREA_TIME);
        budget.amounts().into_iter().for_each(|it| *it.value = value(&it.name));
    }
    budgets
}
