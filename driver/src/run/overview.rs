//! What a run keeps for its report, and the report at its end.

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::budgets::BudgetKeeper;
use super::checkpoint::columns_of;
use super::executor::Executor;
use super::origin::{Origin, Use};
use super::summary::Summary;
use super::trends::TrendSampler;
use crate::budget::Budgets;
use crate::case::{FieldId, Segment};
use crate::files::write_whole;
use crate::layout::Group;
use crate::plan::{Domain, Step};
use crate::report::overview::{self, Exports, Overview, Schedule};
use crate::report::{self, Run};
use crate::timing::{Overhead, Profile};

const MOST_MAPS: usize = 12;
const MOST_MAPS_OF_ONE: usize = 4;

/// Between restarts, the curves so far are written at most this often.
const SAVE_INTERVAL: Duration = Duration::from_secs(60);

/// Collects a run's [`Overview`]. It does nothing in a run that is not timed, nor off the coupler's ranks.
pub struct OverviewCollector {
    schedule: Schedule,
    trends: TrendSampler,
    /// The leader's, which has no maps until the run ends.
    pub so_far: Option<Rc<RefCell<Overview>>>,
    saved: Instant,
}

/// Writes the curves so far, so that they outlast a job that fails or is killed.
pub fn save(so_far: &RefCell<Overview>, out: &Path) {
    if let Ok(overview) = so_far.try_borrow() {
        // The run's results are whole without it.
        write_whole(&out.join(overview::FILE), overview.to_json())
            .unwrap_or_else(|error| tracing::warn!("{error}"));
    }
}

impl OverviewCollector {
    /// Takes over the curves of earlier runs up to this one's start. To be made before the run folder is opened.
    pub fn new(executor: &Executor, origin: Option<&Origin>, segment: Segment) -> Self {
        let Executor { case, plan, .. } = executor;
        let (trends, own) = if case.run.timing { TrendSampler::new(executor) } else { Default::default() };
        let so_far = (case.run.timing && executor.is_leader()).then(|| {
            let continues = origin.is_some_and(|origin| origin.usage == Use::Continue);
            let earlier = if continues { Overview::read(executor.out) } else { Ok(None) };
            let earlier =
                earlier.inspect_err(|error| tracing::warn!("{error}; the report's curves start anew"));
            let earlier = earlier.ok().flatten().unwrap_or_default();
            let mut overview = Overview::new(earlier.budgets, Vec::new());
            overview.budgets.samples.retain(|sample| sample.step <= segment.done);
            overview.trends = own;
            overview.trends.carry_on(earlier.trends, case.clock.seconds_between(0, segment.done));
            Rc::new(RefCell::new(overview))
        });
        Self { schedule: Schedule::new(plan.cycle(case)), trends, so_far, saved: Instant::now() }
    }

    /// Takes the samples that are due after `step`. Collective over the coupler's ranks.
    pub fn sample(&mut self, executor: &mut Executor, step: &Step, budgets: Option<&mut BudgetKeeper>) {
        let budgets = budgets.filter(|_| executor.case.run.timing && self.schedule.is_due(step.number));
        let due = self.trends.due(executor, step);
        if budgets.is_none() && due.is_none() {
            return;
        }
        budgets
            .into_iter()
            .for_each(|budgets| self.add(executor, step.number, budgets.totals(executor, step)));
        if let Some([seconds, spacing]) = due {
            let values = self.trends.sample(executor);
            self.so_far
                .iter()
                .zip([values])
                .for_each(|(so_far, values)| so_far.borrow_mut().trends.add(seconds, values, spacing));
        }
        if self.saved.elapsed() > SAVE_INTERVAL {
            self.save(executor.out);
        }
        executor.did(Overhead::Budgets);
    }

    pub fn save(&mut self, out: &Path) {
        self.so_far.iter().for_each(|so_far| save(so_far, out));
        self.saved = Instant::now();
    }

    fn add(&self, executor: &Executor, step: u64, budgets: &Budgets) {
        if let Some(so_far) = self.so_far.as_ref().filter(|_| step > 0) {
            let clock = &executor.case.clock;
            let (seconds, date) = (clock.seconds_between(0, step), clock.date(step).to_string());
            so_far.borrow_mut().budgets.add(self.schedule, step, seconds, date, budgets);
        }
    }

    /// Draws the maps and writes the overview and the report. Collective.
    pub fn finish(self, executor: &Executor, summary: &Summary, profile: Option<Profile>) {
        if !executor.case.run.timing || summary.count == 0 {
            return;
        }
        executor.collect_retained(false).unwrap_or_else(|error| tracing::warn!("{error}"));
        summary.budgets.iter().for_each(|budgets| self.add(executor, summary.steps[1], budgets));
        let (exports, out) = (exports(executor), executor.out);
        let Some(so_far) = self.so_far else { return };
        so_far.borrow_mut().exports = exports;
        so_far.borrow_mut().iterations.clone_from(&summary.iterations);
        save(&so_far, out);
        if let Some(profile) = profile {
            let (run, path) = (Run::new(summary.out, profile, so_far.take()), out.join(report::FILE));
            report::check_target(&path)
                .and_then(|()| report::write(&[run], &path))
                .unwrap_or_else(|error| tracing::warn!("{error}"));
        }
    }
}

/// The main fields that each component last gave the coupler. Whole on the leader.
fn exports(executor: &Executor) -> Vec<Exports> {
    let Executor { case, plan, store, .. } = executor;
    let Some(coupler) = executor.group(Group::Coupler) else { return Vec::new() };
    let ports = plan
        .ports
        .iter_enumerated()
        .flat_map(|(c, ports)| ports.iter().enumerate().map(move |port| (c, port)));
    let ports: Vec<_> = ports.collect();
    let mut left = MOST_MAPS;
    let draw = |(index, &(component, (part, port))): (usize, &(_, (usize, &crate::plan::Port)))| {
        let (spec, domain) = (&plan.bundles[port.collected], store.read(port.domain[0]));
        let mask: Vec<bool> = domain.cells::<Domain>().iter().map(|cell| cell.active > 0.0).collect();
        // Those that follow keep a map each, as far as that goes.
        let room = left.saturating_sub(ports.len() - index - 1).clamp(1, MOST_MAPS_OF_ONE).min(left);
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        for (place, (field, own)) in component_api::field::columns(&spec.fields).enumerate() {
            // What stays on its server is not here to be drawn.
            if !case.may_stay_remote(FieldId { component, part, place }) {
                let mut field = field.clone();
                field.long_name +=
                    &field.dimension.take().map(|it| format!(", first {}", it.name)).unwrap_or_default();
                fields.push(field);
                columns.push(own.start);
            }
        }
        let values = store.read(port.collected);
        let fewer = (columns.len() < values.width()).then(|| columns_of(&values, &columns));
        let (maps, numbers) = overview::draw(
            &coupler.comm,
            coupler.grid(spec.grid()),
            &mask,
            &fields,
            fewer.as_ref().unwrap_or(&values),
            room,
        );
        left -= maps.len();
        Exports { component: case.components[component].name.clone(), maps, numbers }
    };
    ports.iter().enumerate().map(draw).collect()
}
