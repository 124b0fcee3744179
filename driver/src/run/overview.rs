//! What a run keeps for its report, and the report at its end.

use component_api::guest::StandIn;
use mapping::Bundle;

use super::executor::Executor;
use super::origin::{Origin, Use};
use super::summary::Summary;
use crate::budget::Budgets;
use crate::files::write_whole;
use crate::layout::Group;
use crate::plan::{Domain, Step};
use crate::report::overview::{self, Exports, Overview, Schedule, Series};
use crate::report::{self, Run};
use crate::timing::{Chore, Profile};

const MOST_MAPS: usize = 12;
const MOST_MAPS_OF_ONE: usize = 4;

/// Collects a run's [`Overview`]. It does nothing in a run that is not timed, nor off the coupler's ranks.
pub struct Keeper {
    schedule: Schedule,
    /// Filled on the leader only.
    series: Series,
}

impl Keeper {
    /// Takes over the budgets of earlier runs up to step `done`. To be made before the run folder is opened.
    pub fn new(executor: &Executor, origin: Option<&Origin>, done: u64) -> Self {
        let mut series = Series::default();
        let continues = origin.is_some_and(|origin| origin.usage == Use::Continue);
        if continues && executor.case.run.timing && executor.is_leader() {
            match Overview::read(executor.out) {
                Ok(earlier) => series = earlier.unwrap_or_default().budgets,
                Err(error) => tracing::warn!("{error}; the report's budgets start anew"),
            }
            series.samples.retain(|sample| sample.step <= done);
        }
        Self { schedule: Schedule::new(executor.plan.cycle(executor.case)), series }
    }

    /// Samples the budgets if that is due after `step`. Collective over the coupler's ranks.
    pub fn sample(&mut self, executor: &mut Executor, step: &Step) {
        if executor.case.run.timing
            && self.schedule.is_due(step.number)
            && let Some(budgets) = executor.budgets(step)
        {
            self.add(executor, step.number, &budgets);
            executor.did(Chore::Budgets);
        }
    }

    fn add(&mut self, executor: &Executor, step: u64, budgets: &Budgets) {
        if executor.is_leader() && step > 0 {
            let clock = &executor.case.clock;
            let seconds = (clock.master.time(step) - clock.master.start()).seconds();
            self.series.add(self.schedule, step, seconds, clock.date(step).to_string(), budgets);
        }
    }

    /// Draws the maps and writes the overview and the report. Collective over the coupler's ranks.
    pub fn finish(mut self, executor: &Executor, summary: &Summary, profile: Option<Profile>) {
        if !executor.case.run.timing || summary.count == 0 {
            return;
        }
        summary.budgets.iter().for_each(|budgets| self.add(executor, summary.steps[1], budgets));
        let mut overview = Overview::new(self.series, exports(executor));
        overview.iterations.clone_from(&summary.iterations);
        if !executor.is_leader() {
            return;
        }
        // The run's results are whole without these.
        let out = executor.out;
        write_whole(&out.join(overview::FILE), overview.to_json())
            .unwrap_or_else(|error| tracing::warn!("{error}"));
        if let Some(profile) = profile {
            let (run, path) = (Run::new(summary.out, profile, overview), out.join(report::FILE));
            report::check_target(&path)
                .and_then(|()| report::write(&[run], &path))
                .unwrap_or_else(|error| tracing::warn!("{error}"));
        }
    }
}

/// The main fields that each component last gave the coupler. Whole on the leader.
fn exports(executor: &Executor) -> Vec<Exports> {
    let Executor { case, plan, store, .. } = executor;
    let Some(coupler) = executor.team(Group::Coupler) else { return Vec::new() };
    let ports: Vec<_> = plan
        .ports
        .iter()
        .enumerate()
        .flat_map(|(c, ports)| ports.iter().map(move |port| (c, port)))
        .collect();
    let mut left = MOST_MAPS;
    let draw = |(index, &(component, port)): (usize, &(usize, &crate::plan::Port))| {
        let (exports, domain) = (plan.routes[port.exports.0].to, plan.routes[port.domain.0].from);
        let (spec, domain) = (plan.bundle(exports), store.read(domain));
        let mask: Vec<bool> = domain.cells::<Domain>().iter().map(|cell| cell.active > 0.0).collect();
        // Those that follow keep a map each, as far as that goes.
        let room = left.saturating_sub(ports.len() - index - 1).clamp(1, MOST_MAPS_OF_ONE).min(left);
        let (grid, values) = (coupler.grid(spec.grid), store.read(exports));
        // What stayed on its site is not here to be drawn.
        let is_here = |&column: &usize| {
            !coupler.comm.any(values.column(column).take(1).any(|v| StandIn::of(v).is_some()))
        };
        let here: Vec<usize> = (0..spec.fields.len()).filter(is_here).collect();
        let fields: Vec<_> = here.iter().map(|&column| spec.fields[column].clone()).collect();
        let fewer = (fields.len() < spec.fields.len()).then(|| {
            let mut fewer = Bundle::zeros(values.len(), here.len());
            let picked = values.rows().flat_map(|row| here.iter().map(|&column| row[column]));
            fewer.values_mut().iter_mut().zip(picked).for_each(|(value, own)| *value = own);
            fewer
        });
        let (maps, numbers) =
            overview::draw(&coupler.comm, grid, &mask, &fields, fewer.as_ref().unwrap_or(&values), room);
        left -= maps.len();
        Exports { component: case.components[component].name.clone(), maps, numbers }
    };
    ports.iter().enumerate().map(draw).collect()
}
