//! Completes each record of history, and hands it to whatever writes its format.

mod carry_on;
mod describe;
mod files;
mod table;

use std::cell::RefCell;
use std::time::Duration;

use component_api::cesm::Slot;
use component_api::{Error, Kind, field};
use exchange::Statistic;
use mapping::{Bundle, Comm};
use restart::{FieldOptions, HistoryOptions, HistoryWriter, OwnedHistoryFile, Record};
use timemgr::{Instant, Interval};

pub use carry_on::carry_on;
pub use describe::{dimensions, variable};
pub use table::{find_cells, is_table};

use super::executor::Executor;
use super::failure_log::FailureFolder;
use crate::case::{Case, Format, Trigger};
use crate::failure::Failure;
use crate::ids::SeriesId;
use crate::plan::history::{LEAST_WEIGHT, Series};
use crate::plan::{Domain, Step};
use files::Target;

/// How long a job of one rank has to come upon a failure in the background by itself, and so to tidy up.
const PATIENCE: Duration = Duration::from_secs(2);

/// They have nothing on ranks that write no history.
#[derive(Default)]
pub struct Writers {
    /// It writes behind the run.
    netcdf: RefCell<Option<HistoryWriter>>,
    tables: RefCell<table::Tables>,
}

impl Writers {
    /// Waits until all history so far is on the disk.
    pub fn flush(&self) -> Result<(), Error> {
        self.tables.borrow_mut().sync()?;
        self.netcdf.borrow_mut().as_mut().map_or(Ok(()), HistoryWriter::flush).map_err(super::file_error)
    }
}

/// Runs on a writing thread, as the main one may be inside a model for hours.
fn end_job(comm: &Comm, error: &restart::Error, is_alone: bool, folder: &FailureFolder) {
    let failure = Failure::run(error);
    folder.note(&failure, Vec::new());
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

/// The start of a stream's interval that `end` lies in or ends; `None` if the stream has no fixed intervals.
pub fn interval_start(case: &Case, stream: usize, end: Instant) -> Option<Instant> {
    let start = case.clock.master.start();
    match &case.history[stream].every {
        Trigger::Alarm(alarm) => Some(alarm.last_before(end).map_or(start, |last| last.max(start))),
        Trigger::End | Trigger::Never => None,
    }
}

/// Collective over the coupler.
pub fn write(executor: &Executor, step: &Step, id: SeriesId) -> Result<(), Error> {
    let (Executor { case, plan, store, .. }, coupler) = (executor, executor.coupler());
    let (series, to) = (&plan.series[id], step.interval.to);
    let stream = &case.history[series.stream];
    let (spec, mut writer) = (&plan.bundles[series.values], executor.history.netcdf.borrow_mut());
    let (grid, spare) =
        (coupler.grid(spec.grid()), writer.as_mut().and_then(|it| it.spare_values(&series.name)));
    if store.read(series.values).width() == 0 {
        *store.write(series.values) = spare.unwrap_or_else(|| Bundle::zeros(grid.len(), spec.width())).into();
    }
    let Some(from) = take_statistics(executor, series, to) else {
        let whole = Target::new(case, series, step.segment, Interval { from: to, to });
        let what = if stream.per_file.is_some() {
            format!("the record of {} in ", case.clock.date(step.number))
        } else {
            String::new()
        };
        if coupler.comm.is_root() {
            tracing::warn!(
                "{what}{} is left out: its stream was added or changed after its interval began",
                whole.name
            );
        }
        return Ok(());
    };
    finish_fractions(executor, series);
    let (interval, folder) = (Interval { from, to }, executor.out.join(files::FOLDER));
    let target = Target::new(case, series, step.segment, interval);
    if let Format::Csv(_) = stream.format {
        return executor.history.tables.borrow_mut().write(executor, id, interval, (&folder, &target));
    }

    let mut options = HistoryOptions::default();
    options.fields = describe::fields(case, series, &spec.fields);
    (options.is_single, options.is_compressed) =
        (stream.is_single, matches!(stream.format, Format::Compressed));
    (options.set_aside_as, options.is_first) =
        (target.set_aside_as.map(|name| folder.join(name)), target.is_first);
    let (calendar, start) = (case.clock.calendar(), case.clock.master.start());
    // Only this function fills a record of statistics, so the writer can have it until the next is due.
    let values = match stream.statistic {
        Some(_) => std::mem::take(&mut *store.write(series.values)).into(),
        None => Bundle::clone(&store.read(series.values)),
    };
    let file = OwnedHistoryFile {
        path: folder.join(&target.name),
        grid,
        variables: spec.fields.iter().map(variable).collect(),
        values,
        mask: store.active_cells(series.domain),
        record: (!case.clock.is_steady).then_some(Record {
            calendar,
            start,
            interval,
            mean: stream.statistic.is_some(),
        }),
        attributes: describe::attributes(case, series).into(),
    };
    let is_alone = executor.job.world.size() == 1;
    let begin = || {
        let folder = FailureFolder {
            path: executor.out.into(),
            name: executor.out.into(),
            has_report: case.run.timing,
        };
        HistoryWriter::new(&coupler.comm, move |comm, error| end_job(comm, error, is_alone, &folder))
    };
    writer.get_or_insert_with(begin).write_with(&series.name, file, options).map_err(super::file_error)
}

/// Empties the accumulators into the record that ends at `to`, and gives its start. `None` if they cover only part of it.
fn take_statistics(executor: &Executor, series: &Series, to: Instant) -> Option<Instant> {
    let Executor { case, plan, store, .. } = executor;
    let (mut from, mut is_whole) = (interval_start(case, series.stream, to), true);
    for &exchange in &series.statistics {
        let covered = Interval { from: to - store.accumulator(exchange).covered, to };
        is_whole &= *from.get_or_insert(covered.from) == covered.from;
        let (source, threads) = (store.read(plan.exchanges[exchange].from), &executor.coupler().threads);
        store.exchange(exchange).send(&source, None, &mut store.write(series.values), covered, threads);
    }
    is_whole.then(|| from.unwrap_or(case.clock.master.start()))
}

/// Fills in an area fraction that never changes, turns the ice's weighted sums into means over the ice, and marks
/// its fluxes and extremes as missing where there was none.
fn finish_fractions(executor: &Executor, series: &Series) {
    let Executor { case, plan, store, .. } = executor;
    if !series.has_fraction() {
        return;
    }
    let (mut values, domain) = (store.write(series.values), store.read(series.domain));
    let statistic = case.history[series.stream].statistic;
    let (is_mean, is_extreme) =
        (statistic == Some(Statistic::Mean), statistic.is_some_and(|it| it != Statistic::Mean));
    let weighted =
        field::columns(&plan.bundles[series.values].fields).filter(|(field, _)| series.is_weighted(field));
    let weighted =
        Vec::from_iter(weighted.flat_map(|(field, columns)| {
            columns.map(move |at| (at, is_extreme || field.kind == Kind::Flux))
        }));
    for (row, cell) in values.rows_mut().zip(domain.cells::<Domain>()).filter(|(_, cell)| cell.active > 0.0) {
        let (fraction, row) = row.split_last_mut().expect("a column for the fraction");
        match series.slot {
            Some(Slot::Lnd) => *fraction = cell.land * cell.active,
            Some(Slot::Ice) => weighted.iter().for_each(|&(at, needs_ice)| {
                let divisor = if is_mean { fraction.max(LEAST_WEIGHT) } else { 1.0 };
                row[at] = if needs_ice && *fraction <= 0.0 { FieldOptions::FILL } else { row[at] / divisor }
            }),
            _ => *fraction = cell.active,
        }
    }
}
