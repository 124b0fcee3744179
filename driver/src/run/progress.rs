//! Shows how far a run is: a bar on a terminal, an occasional line in a batch log, and the folder's status.

use std::cell::Cell;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use timemgr::MasterClock;

use super::RunSetup;
use crate::case::Segment;
use crate::status::{RunStatus, wall_time};
use crate::timing::years_per_day;

const BAR_INTERVAL: Duration = Duration::from_millis(100);
/// Lines come ever further apart, between these limits, and the status between those.
const LINE_INTERVALS: [Duration; 2] = [Duration::from_secs(10), Duration::from_secs(600)];
const STATUS_INTERVALS: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(30)];

/// Where a run stands.
pub struct Position {
    folder: PathBuf,
    /// All that does not change.
    status: RunStatus,
    clock: MasterClock,
    /// Set where times are told as seconds since then.
    zero: Option<timemgr::Instant>,
    is_steady: bool,
    segment: Segment,
    began: Instant,
    /// The tick that has been reached.
    done: Cell<u64>,
}

impl Position {
    fn time(&self, tick: u64) -> String {
        let time = self.clock.time(tick);
        match self.zero {
            _ if self.is_steady => "steady".to_owned(),
            Some(zero) => format!("{} s", (time - zero).seconds()),
            None => self.clock.calendar().date(time).to_string(),
        }
    }

    /// The simulated years a day and the time to go, once a step is done.
    fn pace(&self) -> Option<(f64, Duration)> {
        let (Segment { done: first, last }, now, elapsed) =
            (self.segment, self.done.get(), self.began.elapsed().as_secs_f64());
        let left = Duration::try_from_secs_f64(elapsed * (last - now) as f64 / (now - first) as f64)
            .unwrap_or(Duration::MAX);
        (now > first).then(|| {
            (years_per_day((self.clock.time(now) - self.clock.time(first)).seconds(), elapsed), left)
        })
    }

    /// Writes the folder's status.
    pub fn write(&self) {
        let (Segment { done: first, last }, done, pace, updated) =
            (self.segment, self.done.get(), self.pace(), wall_time());
        let status = RunStatus {
            from: self.time(first),
            to: self.time(last),
            reached: self.time(done),
            done: (done - first) as f64 / (last - first).max(1) as f64,
            sypd: pace.map(|(speed, _)| speed).filter(|_| !self.is_steady),
            updated,
            expected_end: pace.map(|(_, left)| updated + left.as_secs_f64()),
            ..self.status.clone()
        };
        status.write(&self.folder);
    }
}

pub struct Progress {
    pub position: Rc<Position>,
    bar: Option<ProgressBar>,
    /// When the next line or bar is due, and when the next status is.
    next: [Duration; 2],
}

impl Progress {
    /// `deadline` is when the run stops at the latest.
    pub fn new(setup: &RunSetup, segment: Segment, deadline: Option<Instant>) -> Self {
        let RunSetup { case, plan, layout, place, .. } = setup;
        let style = ProgressStyle::with_template("{bar:30} {percent:>3}% {msg}").expect("a valid template");
        let bar = std::io::stderr()
            .is_terminal()
            .then(|| ProgressBar::new(segment.last - segment.done).with_style(style));
        let position = Position {
            folder: place.clone(),
            status: RunStatus {
                case: case.name.clone(),
                components: case.components.iter().map(|component| component.name.clone()).collect(),
                ranks: layout.ranks,
                deadline: deadline
                    .map(|at| wall_time() + at.saturating_duration_since(Instant::now()).as_secs_f64()),
                ..RunStatus::default()
            },
            clock: case.clock.master.clone(),
            zero: plan.timetable.as_ref().map(|table| table.zero),
            is_steady: case.clock.is_steady,
            segment,
            began: Instant::now(),
            done: Cell::new(segment.done),
        };
        position.write();
        let next = [if bar.is_some() { BAR_INTERVAL } else { LINE_INTERVALS[0] }, STATUS_INTERVALS[0]];
        Self { position: position.into(), bar, next }
    }

    pub fn reached(&mut self, step: u64, has_restart: bool) {
        let (position, elapsed) = (&self.position, self.position.began.elapsed());
        position.done.set(step);
        if has_restart || elapsed >= self.next[1] {
            self.next[1] = elapsed + (elapsed / 50).clamp(STATUS_INTERVALS[0], STATUS_INTERVALS[1]);
            position.write();
        }
        let Some((speed, left)) = (elapsed >= self.next[0]).then(|| position.pace()).flatten() else {
            return;
        };
        let text = format!(
            "{}, {speed:.1} simulated years a day, {} to go",
            position.time(step),
            HumanDuration(left)
        );
        match &self.bar {
            Some(bar) => {
                self.next[0] = elapsed + BAR_INTERVAL;
                bar.set_position(step - position.segment.done);
                bar.set_message(text);
            }
            None => {
                self.next[0] = elapsed + (elapsed / 2).clamp(LINE_INTERVALS[0], LINE_INTERVALS[1]);
                tracing::info!("{text}");
            }
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
