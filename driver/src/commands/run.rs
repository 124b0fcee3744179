//! `driver --case`.

use std::time::Instant;

use component_api::Registry;

use crate::case::CaseArgs;
use crate::failure::Failure;
use crate::job::Job;
use crate::run::{RunArgs, Signals, run};

pub fn execute(case_args: &CaseArgs, args: &RunArgs, models: &Registry) -> Result<(), Failure> {
    let began = Instant::now();
    let signals = Signals::catch().map_err(|cause| Failure::run(format!("cannot catch signals: {cause}")))?;
    Job::run(|job| {
        let (source, draft) = job.read_case(case_args, models)?;
        let summary =
            run(job, &source, draft, args, signals, began).map_err(|error| job.failure(&error, &source))?;
        summary.map_or(Ok(()), crate::log::print)
    })
}
