//! What a run keeps for its report, and the report at its end.

use super::checkpoint::columns_of;
use super::executor::Executor;
use super::origin::{Origin, Use};
use super::summary::Summary;
use crate::budget::Budgets;
use crate::case::FieldId;
use crate::files::write_whole;
use crate::layout::Group;
use crate::plan::{Domain, Step};
use crate::report::overview::{self, Exports, Overview, Schedule, Series};
use crate::report::{self, Run};
use crate::timing::{Overhead, Profile};

const MOST_MAPS: usize = 12;
const MOST_MAPS_OF_ONE: usize = 4;

/// Collects a run's [`Overview`]. It does nothing in a run that is not timed, nor off the coupler's ranks.
pub struct OverviewCollector {
    schedule: Schedule,
    /// Filled on the leader only.
    series: Series,
}

impl OverviewCollector {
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
            executor.did(Overhead::Budgets);
        }
    }

    fn add(&mut self, executor: &Executor, step: u64, budgets: &Budgets) {
        if executor.is_leader() && step > 0 {
            let clock = &executor.case.clock;
            let seconds = (clock.master.time(step) - clock.master.start()).seconds();
            self.series.add(self.schedule, step, seconds, clock.date(step).to_string(), budgets);
        }
    }

    /// Draws the maps and writes the overview and the report. Collective.
    pub fn finish(mut self, executor: &Executor, summary: &Summary, profile: Option<Profile>) {
        if !executor.case.run.timing || summary.count == 0 {
            return;
        }
        executor.collect_retained(false).unwrap_or_else(|error| tracing::warn!("{error}"));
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
