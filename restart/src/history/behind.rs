//! Writes history on other threads while the run goes on.
//!
//! A lane is a thread on every rank with a communicator of their own, whose root does the writing. Each series
//! of files keeps to one lane. It may have one record unfinished, and more while all fit in a fixed amount of memory.

use std::collections::{HashMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, Once, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, TryRecvError};
use mapping::comm::until;
use mapping::{Bundle, Comm, Dimension};

use super::records::OpenFile;
use super::{FieldOptions, HistoryFile, HistoryOptions, OwnedHistoryFile, Snapshot};
use crate::error::{Error, Result};

/// The most files that are written at once. A collective write already has every rank at work.
const LANES: usize = if cfg!(feature = "parallel-io") { 1 } else { 4 };
/// How long a rank that gives up waits for the files that it has handed over.
const GRACE: Duration = Duration::from_secs(2);

/// A sync may take as long as many records of a quick run. A series may be this far behind, while the records of all series
/// take at most so many bytes on a rank.
const MOST_RECORDS: usize = 16;
const MOST_BYTES: u64 = 64 << 20;

struct Task {
    series: usize,
    work: Work,
    /// Whether it was handed over before the outcome of the one before was known. It is left out if that has failed.
    is_queued: bool,
    reply: Sender<Result<()>>,
}

type Alarm = dyn Fn(&Comm, &Error) + Send + Sync;

enum Work {
    /// With the place to leave its values in when it has done with them.
    Write(Box<Result<Snapshot>>, Arc<Mutex<Option<Bundle>>>),
    /// Puts all records of its open file on the disk.
    Sync,
}

impl Work {
    /// Collective.
    fn perform(self, comm: &Comm, open: &mut Option<OpenFile>) -> Result<()> {
        match self {
            Self::Write(snapshot, spare) => {
                let mut snapshot = comm.agree(*snapshot)?;
                snapshot.write(comm, open)?;
                *spare.lock().unwrap_or_else(PoisonError::into_inner) = Some(snapshot.values);
                Ok(())
            }
            Self::Sync => comm.agree(open.as_mut().map_or(Ok(()), OpenFile::sync)),
        }
    }
}

struct Lane {
    tasks: Sender<Task>,
    thread: JoinHandle<()>,
}

#[derive(Default)]
struct Series {
    /// The outcomes that it has not looked at yet, from the oldest, each with the bytes of its record.
    unfinished: VecDeque<(Receiver<Result<()>>, u64)>,
    /// Whether records may have been added to its file since that was last synced.
    needs_sync: bool,
    /// That file, where there is no lane to keep it.
    open: Option<OpenFile>,
    /// The values of a record that has been written.
    spare: Arc<Mutex<Option<Bundle>>>,
}

/// Takes copies of history files and writes them behind the run.
///
/// Under an MPI that allows calls from one thread only, it writes each file before it returns.
pub struct HistoryWriter {
    comm: Comm,
    alarm: Arc<Alarm>,
    /// Started as they are needed; `None` where MPI allows no threads.
    lanes: Vec<Option<Lane>>,
    series: Vec<Series>,
    /// Each series' place among those, by its name.
    numbers: HashMap<String, usize>,
    /// Those of all unfinished records. Every rank counts the same, and so learns of a failure in the same call.
    bytes: u64,
}

impl HistoryWriter {
    /// Starts nothing yet. Not collective.
    ///
    /// `alarm` hears of the first failure in the background at once, whatever the run is doing: on another
    /// thread of the root, and before any rank is given the error. It may end the job through that `Comm`.
    pub fn new(comm: &Comm, alarm: impl Fn(&Comm, &Error) + Send + Sync + 'static) -> Self {
        let once = Once::new();
        let alarm = Arc::new(move |comm: &Comm, error: &Error| once.call_once(|| alarm(comm, error)));
        Self {
            comm: comm.clone(),
            alarm,
            lanes: Vec::new(),
            series: Vec::new(),
            numbers: HashMap::new(),
            bytes: 0,
        }
    }

    /// Waits until the last file of this series is on the disk, and hands over a copy of the next. Collective.
    ///
    /// A series is any name for files that follow one another, such as those of one component and stream.
    ///
    /// # Errors
    /// On every rank, if the last file could not be written. The next is then left out.
    pub fn write(&mut self, series: &str, file: &HistoryFile) -> Result<()> {
        self.write_layered(series, file, &[])
    }

    /// As [`HistoryWriter::write`], for fields with these [further dimensions](crate::LayeredColumns::dimensions).
    ///
    /// # Errors
    /// As [`HistoryWriter::write`].
    pub fn write_layered(
        &mut self,
        series: &str,
        file: &HistoryFile,
        dimensions: &[Option<Dimension>],
    ) -> Result<()> {
        let field = |dimension: &Option<Dimension>| FieldOptions {
            dimension: dimension.clone(),
            ..FieldOptions::default()
        };
        let fields = dimensions.iter().map(field).collect();
        let number = self.number(series);
        self.finish(number)?;
        self.spare_values(series);
        self.write_with(series, file.copied(), HistoryOptions { fields, ..HistoryOptions::default() })
    }

    /// As [`HistoryWriter::write`], with all that can be chosen. It waits only if the series is too far behind.
    ///
    /// # Errors
    /// On every rank, if an earlier record could not be written. All since then are left out.
    pub fn write_with(
        &mut self,
        series: &str,
        file: OwnedHistoryFile,
        options: HistoryOptions,
    ) -> Result<()> {
        let (number, bytes) = (self.number(series), bytes_on_a_rank(&file, self.comm.size()));
        while let Some((oldest, _)) = self.series[number].unfinished.front() {
            let is_full =
                self.series[number].unfinished.len() >= MOST_RECORDS || self.bytes + bytes > MOST_BYTES;
            // A rank that is alone need not wait for others to look.
            if !is_full && (self.comm.size() > 1 || oldest.is_empty()) {
                break;
            }
            self.finish_oldest(number).inspect_err(|_| drop(self.finish(number)))?;
        }
        self.series[number].needs_sync |= options.set_aside_as.is_some();
        let spare = Arc::clone(&self.series[number].spare);
        self.hand_over(number, Work::Write(file.check(options).into(), spare), bytes)
    }

    /// Gives back the values of one of a series' records that has been written, to be filled again. That keeps less memory
    /// in use than new ones do, and so more in the caches. Masked cells have changed. Not collective.
    pub fn spare_values(&mut self, series: &str) -> Option<Bundle> {
        let number = self.number(series);
        self.series[number].spare.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    /// Waits until every record is on the disk, in a file that has its name. Collective.
    ///
    /// # Errors
    /// On every rank, if one could not be written.
    pub fn flush(&mut self) -> Result<()> {
        self.finish_all()?;
        for number in 0..self.series.len() {
            if std::mem::take(&mut self.series[number].needs_sync) {
                self.hand_over(number, Work::Sync, 0)?;
            }
        }
        self.finish_all()
    }

    fn number(&mut self, series: &str) -> usize {
        *self.numbers.entry(series.into()).or_insert_with(|| {
            self.series.push(Series::default());
            self.series.len() - 1
        })
    }

    fn finish_all(&mut self) -> Result<()> {
        first_failure((0..self.series.len()).map(|number| self.finish(number)))
    }

    fn finish(&mut self, number: usize) -> Result<()> {
        first_failure((0..self.series[number].unfinished.len()).map(|_| self.finish_oldest(number)))
    }

    fn finish_oldest(&mut self, number: usize) -> Result<()> {
        let Some((reply, bytes)) = self.series[number].unfinished.pop_front() else { return Ok(()) };
        self.bytes -= bytes;
        let mut outcome = Err(TryRecvError::Empty);
        let has_come = || {
            outcome = reply.try_recv();
            !matches!(outcome, Err(TryRecvError::Empty))
        };
        until(has_come, Vec::new);
        outcome.unwrap_or_else(|_| Err(panicked()))
    }

    fn hand_over(&mut self, number: usize, work: Work, bytes: u64) -> Result<()> {
        let lanes = LANES.min(self.comm.size());
        if self.lanes.len() == number % lanes {
            // The ranks that write are spread out, from the last, as the first leads the run.
            let writer = self.comm.size() - 1 - self.lanes.len() * self.comm.size() / lanes;
            self.lanes.push(self.start_lane(writer)?);
        }
        let Some(lane) = &self.lanes[number % lanes] else {
            return work.perform(&self.comm, &mut self.series[number].open);
        };
        let (reply, outcome) = crossbeam_channel::bounded(1);
        let unfinished = &mut self.series[number].unfinished;
        // If the lane has ended, the reply goes with the task, and `finish` says so.
        let _ = lane.tasks.send(Task { series: number, work, is_queued: !unfinished.is_empty(), reply });
        unfinished.push_back((outcome, bytes));
        self.bytes += bytes;
        Ok(())
    }

    fn start_lane(&self, writer: usize) -> Result<Option<Lane>> {
        let ranks: Vec<usize> = (writer..self.comm.size()).chain(0..writer).collect();
        let Some(detached) = self.comm.detached(&ranks) else { return Ok(None) };
        let (tasks, queue) = crossbeam_channel::unbounded();
        let (alarm, speaks) = (Arc::clone(&self.alarm), self.comm.is_root());
        mapping::input::start_netcdf();
        let thread = std::thread::Builder::new()
            .name("history".into())
            .spawn(move || serve(&detached.attach(), &queue, &*alarm, speaks))
            .map_err(|cause| {
                format!("cannot start a thread for history: {cause}; raise the limit (ulimit -u)")
            });
        Ok(Some(Lane { tasks, thread: self.comm.agree(thread)? }))
    }
}

/// Unlike `collect`, it goes on to the end.
fn first_failure(outcomes: impl Iterator<Item = Result<()>>) -> Result<()> {
    outcomes.reduce(Result::and).unwrap_or(Ok(()))
}

/// About how many a record takes, with its grid and its descriptions.
fn bytes_on_a_rank(file: &OwnedHistoryFile, ranks: usize) -> u64 {
    const FOR_A_CELL: usize = 128;
    const FOR_A_FIELD: usize = 512;
    let OwnedHistoryFile { grid, values, variables, .. } = file;
    let cells = grid.decomposition.global_size() / ranks as u64;
    cells * (values.width() * size_of::<f64>() + FOR_A_CELL) as u64 + (variables.len() * FOR_A_FIELD) as u64
}

fn serve(comm: &Comm, queue: &Receiver<Task>, alarm: &Alarm, speaks: bool) {
    // For each series its open file, and whether its last work has failed.
    let mut states: HashMap<usize, (Option<OpenFile>, bool)> = HashMap::new();
    for Task { series, work, is_queued, reply } in queue {
        let (open, has_failed) = states.entry(series).or_default();
        if is_queued && *has_failed {
            let _ = reply.send(Ok(()));
            continue;
        }
        let Ok(outcome) = catch_unwind(AssertUnwindSafe(|| work.perform(comm, open))) else {
            // The other ranks know nothing of it, so this one has to speak.
            return alarm(comm, &panicked());
        };
        *has_failed = outcome.is_err();
        if let Err(error) = &outcome {
            if speaks {
                alarm(comm, error);
            }
            comm.barrier();
        }
        // Nobody listens once the run has given up.
        let _ = reply.send(outcome);
    }
    // A run that fails has its own fault to report, and keeps what it can.
    states.values_mut().flat_map(|(open, _)| open).for_each(|file| drop(file.sync()));
}

fn panicked() -> Error {
    String::from("the thread that writes history panicked; this is a fault in the driver").into()
}

impl Drop for HistoryWriter {
    /// Waits for other ranks only briefly: a rank that is failing must get as far as its message.
    fn drop(&mut self) {
        let threads: Vec<JoinHandle<()>> = self.lanes.drain(..).flatten().map(|lane| lane.thread).collect();
        let since = Instant::now();
        let is_late = || self.comm.size() > 1 && since.elapsed() > GRACE;
        while !threads.iter().all(JoinHandle::is_finished) && !is_late() {
            std::thread::sleep(Duration::from_micros(200));
        }
    }
}
