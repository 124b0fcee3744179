//! `driver --case` and `driver --dimr`.

use std::time::Instant;

use component_api::Registry;

use super::{Input, InputArgs};
use crate::dimr::{self, DimrRun};
use crate::failure::Failure;
use crate::job::Job;
use crate::run::{Run, RunArgs, RunSetup, Signals};

pub fn execute(input: &InputArgs, args: &RunArgs, models: &Registry) -> Result<(), Failure> {
    let began = Instant::now();
    match input.choose() {
        Input::Case(case) => {
            let signals =
                Signals::catch().map_err(|cause| Failure::run(format!("cannot catch signals: {cause}")))?;
            Job::run(|job| {
                let (source, draft) = job.read_case(&case, models)?;
                let run = || {
                    let (setup, pending) = RunSetup::of(job, draft, args)?;
                    Run::begin(job, &source, &setup, pending, signals, began)?.complete()
                };
                run().map_err(|error| job.failure(&error, &source))?.map_or(Ok(()), crate::log::print)
            })
        }
        // It has no restart to write, so a signal ends it at once.
        Input::Dimr(file) => Job::run(|job| {
            let (source, config) = dimr::read(job, &file)?;
            DimrRun::new(job, &config, args).map_err(|error| job.failure(&error, &source))?.run_from(
                job,
                &source,
                0,
                began,
                crate::log::print,
            )
        }),
    }
}
