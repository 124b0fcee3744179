//! The files in which a run says where its time went.

use component_api::Error;

use super::executor::Executor;
use super::summary::Summary;
use crate::case::{Segment, Source};
use crate::files::write_whole;
use crate::timing::{self, About, Profile};

/// The run's profile, on the leader; `None` if it was not timed or did nothing. Collective.
pub fn profile(executor: &Executor, source: &Source, summary: &Summary) -> Option<Profile> {
    let Executor { job, case, plan, layout, .. } = *executor;
    let [done, last] = summary.steps;
    let recorder = executor.recorder.as_ref().filter(|_| last > done)?;
    let about = About {
        case: case.name.clone(),
        product: crate::PRODUCT.to_owned(),
        from: summary.time(done),
        to: summary.time(last),
        steps: summary.count,
        cycle: plan.steps_in_cycle(case),
        simulated_seconds: case.clock.seconds_between(done, last),
        init_seconds: summary.init.as_secs_f64(),
        run_seconds: summary.run.as_secs_f64(),
        layout: layout.clone(),
        most_ranks: executor.most_ranks(),
        settings: source.settings(),
    };
    timing::gather(&job.world, recorder, about, case, plan, Segment { done, last })
}

/// Writes the profile and its trace.
pub fn write(profile: &Profile, out: &std::path::Path) -> Result<(), Error> {
    write_whole(&out.join(timing::FILE), profile.to_hdf5()?)?;
    write_whole(&out.join(timing::TRACE), timing::trace_json(profile))
}
