//! Hands history files from the coupler's ranks to the threads that write them.

use std::cell::RefCell;
use std::time::Duration;

use component_api::{Error, Field};
use mapping::Comm;
use restart::{Columns, Historian, HistoryFile, Record, Variable};
use timemgr::{Instant, Interval};

use super::executor::Executor;
use crate::case::{Case, Trigger};
use crate::failure::Failure;
use crate::layout::Group;
use crate::plan::{BundleId, Domain, LineId, Port, Step};

/// How long a job of one rank has to come upon a failure in the background by itself, and so to tidy up.
const PATIENCE: Duration = Duration::from_secs(2);

/// The history that is being written behind the run. It is empty on ranks that write none.
#[derive(Default)]
pub struct Behind(RefCell<Option<Historian>>);

impl Behind {
    /// Waits until all history so far is on the disk.
    pub fn flush(&self) -> Result<(), Error> {
        self.0.borrow_mut().as_mut().map_or(Ok(()), Historian::flush).map_err(super::file_error)
    }
}

/// Has a file written behind the run, once the last of its series is done. Collective over the coupler.
pub fn hand_over(executor: &Executor, series: &str, file: &HistoryFile) -> Result<(), Error> {
    let coupler = executor.team(Group::Coupler).expect("history is the coupler's work");
    let is_alone = executor.job.world.size() == 1;
    let start = || Historian::new(&coupler.comm, move |comm, error| end_job(comm, error, is_alone));
    executor.history.0.borrow_mut().get_or_insert_with(start).write(series, file).map_err(super::file_error)
}

/// Runs on a writing thread, as the main one may be inside a model for hours.
fn end_job(comm: &Comm, error: &restart::Error, is_alone: bool) {
    let failure = Failure::run(error);
    if is_alone {
        std::thread::spawn(move || {
            std::thread::sleep(PATIENCE);
            failure.report();
            signal_hook::low_level::exit(failure.status.into())
        });
    } else {
        failure.report();
        // The launcher may drop output that it has not passed on when the job is aborted.
        std::thread::sleep(Duration::from_millis(200));
        comm.abort(failure.status.into())
    }
}

/// A field as a variable of a file, with this before its name.
pub fn variable(prefix: &str, field: &Field) -> Variable {
    Variable {
        name: format!("{prefix}{}", field.name),
        units: field.units.clone(),
        long_name: field.long_name.clone(),
    }
}

/// The start of a stream's interval that `end` lies in or ends; `None` if the stream has no fixed intervals.
pub fn interval_start(case: &Case, stream: usize, end: Instant) -> Option<Instant> {
    let start = case.clock.master.start();
    match &case.history[stream].every {
        Trigger::Alarm(alarm) => Some(alarm.last_before(end).map_or(start, |last| last.max(start))),
        Trigger::End | Trigger::Never => None,
    }
}

pub fn write(
    executor: &Executor,
    step: &Step,
    (stream, series): (usize, &str),
    (component, port): (usize, Port),
    values: BundleId,
    line: Option<LineId>,
) -> Result<(), Error> {
    let Executor { case, plan, store, .. } = executor;
    let coupler = executor.team(Group::Coupler).expect("history is the coupler's work");
    let (entry, start, to) = (&case.components[component], case.clock.master.start(), step.interval.to);
    let (name, grid) =
        (format!("{}.{series}.{}.nc", case.name, case.clock.stamp(step.number)), plan.bundle(values).grid);

    let whole = interval_start(case, stream, to);
    let mut from = whole.unwrap_or(start);
    if let Some(line) = line {
        let mut line = executor.line(line);
        from = to - line.covered();
        line.take_all(to - from, &mut store.write(values));
        if whole.is_some_and(|whole| whole != from) {
            if coupler.comm.is_root() {
                tracing::warn!(
                    "{name} is left out: its stream was added or changed after its interval began"
                );
            }
            return Ok(());
        }
    }

    let domain = store.read(plan.routes[port.domain.0].from);
    let mask: Vec<bool> = domain.cells::<Domain>().iter().map(|cell| cell.active > 0.0).collect();
    let variables = plan.bundle(values).fields.iter().map(|field| variable("", field)).collect();
    let columns = Columns {
        grid_name: &case.grids[grid].name,
        grid: coupler.grid(grid),
        variables,
        values: &store.read(values),
    };
    let record = Record {
        calendar: case.clock.calendar(),
        start,
        interval: Interval { from, to },
        mean: line.is_some(),
    };
    let attributes = [
        ("title", format!("Exports of {} in case {}", entry.name, case.name)),
        ("source", format!("{}, model {}", crate::PRODUCT, entry.model_name)),
    ];
    let (path, attributes) =
        (executor.out.join("history").join(name), attributes.map(|(key, text)| (key.to_owned(), text)));
    let file = HistoryFile {
        path: &path,
        columns: &columns,
        mask: &mask,
        record: (!case.clock.is_steady).then_some(record),
        attributes: &attributes,
    };
    hand_over(executor, series, &file)
}
