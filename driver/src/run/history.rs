//! Hands history files from the coupler's ranks to the threads that write them.

use std::cell::RefCell;
use std::time::Duration;

use component_api::{Dimension, Error, Field};
use mapping::Comm;
use restart::{Columns, HistoryFile, HistoryWriter, Record, Variable};
use timemgr::{Instant, Interval};

use super::executor::Executor;
use crate::case::{Case, Trigger};
use crate::failure::Failure;
use crate::plan::{HistoryOutput, Step};

/// How long a job of one rank has to come upon a failure in the background by itself, and so to tidy up.
const PATIENCE: Duration = Duration::from_secs(2);

/// The history that is being written behind the run. It is empty on ranks that write none.
#[derive(Default)]
pub struct Behind(RefCell<Option<HistoryWriter>>);

impl Behind {
    /// Waits until all history so far is on the disk.
    pub fn flush(&self) -> Result<(), Error> {
        self.0.borrow_mut().as_mut().map_or(Ok(()), HistoryWriter::flush).map_err(super::file_error)
    }
}

/// Has a file written behind the run, once the last of its series is done. Collective over the coupler.
fn hand_over(executor: &Executor, series: &str, file: &HistoryFile, fields: &[Field]) -> Result<(), Error> {
    let coupler = executor.coupler();
    let is_alone = executor.job.world.size() == 1;
    let start = || HistoryWriter::new(&coupler.comm, move |comm, error| end_job(comm, error, is_alone));
    executor
        .history
        .0
        .borrow_mut()
        .get_or_insert_with(start)
        .write_layered(series, file, &dimensions(fields))
        .map_err(super::file_error)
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

/// A field as a variable of a file.
pub fn variable(field: &Field) -> Variable {
    Variable { name: field.name.clone(), units: field.units.clone(), long_name: field.long_name.clone() }
}

pub fn dimensions(fields: &[Field]) -> Vec<Option<Dimension>> {
    fields.iter().map(|field| field.dimension.as_deref().cloned()).collect()
}

/// The start of a stream's interval that `end` lies in or ends; `None` if the stream has no fixed intervals.
pub fn interval_start(case: &Case, stream: usize, end: Instant) -> Option<Instant> {
    let start = case.clock.master.start();
    match &case.history[stream].every {
        Trigger::Alarm(alarm) => Some(alarm.last_before(end).map_or(start, |last| last.max(start))),
        Trigger::End | Trigger::Never => None,
    }
}

pub fn write(executor: &Executor, step: &Step, file: &HistoryOutput) -> Result<(), Error> {
    let &HistoryOutput { stream, ref series, component, domain, values, mean } = file;
    let (Executor { case, plan, store, .. }, coupler) = (executor, executor.coupler());
    let (entry, start, to) = (&case.components[component], case.clock.master.start(), step.interval.to);
    let (name, grid) =
        (format!("{}.{series}.{}.nc", case.name, case.clock.stamp(step.number)), plan.bundles[values].grid());

    let whole = interval_start(case, stream, to);
    let mut from = whole.unwrap_or(start);
    if let Some(mean) = mean {
        from = to - store.accumulator(mean).covered;
        let source = store.read(plan.exchanges[mean].from);
        store.exchange(mean).send(
            &source,
            None,
            &mut store.write(values),
            Interval { from, to },
            &coupler.threads,
        );
        if whole.is_some_and(|whole| whole != from) {
            if coupler.comm.is_root() {
                tracing::warn!(
                    "{name} is left out: its stream was added or changed after its interval began"
                );
            }
            return Ok(());
        }
    }

    let mask = store.active_cells(domain);
    let variables = plan.bundles[values].fields.iter().map(variable).collect();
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
        mean: mean.is_some(),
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
    hand_over(executor, series, &file, &plan.bundles[values].fields)
}
