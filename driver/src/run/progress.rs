//! Shows how far a run is: a bar on a terminal, an occasional line in a batch log.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::summary::years_per_day;
use crate::case::{Clock, Segment};

const BAR_INTERVAL: Duration = Duration::from_millis(100);
/// Lines come ever further apart, between these limits.
const LINE_INTERVALS: [Duration; 2] = [Duration::from_secs(10), Duration::from_secs(600)];

pub struct Progress<'a> {
    clock: &'a Clock,
    segment: Segment,
    bar: Option<ProgressBar>,
    began: Instant,
    next: Duration,
}

impl<'a> Progress<'a> {
    pub fn new(clock: &'a Clock, segment: Segment) -> Self {
        let style = ProgressStyle::with_template("{bar:30} {percent:>3}% {msg}").expect("a valid template");
        let bar = std::io::stderr()
            .is_terminal()
            .then(|| ProgressBar::new(segment.last - segment.done).with_style(style));
        let next = if bar.is_some() { BAR_INTERVAL } else { LINE_INTERVALS[0] };
        Self { clock, segment, bar, began: Instant::now(), next }
    }

    pub fn reached(&mut self, step: u64) {
        let elapsed = self.began.elapsed();
        if elapsed < self.next {
            return;
        }
        let (done, left) = (step - self.segment.done, self.segment.last - step);
        let speed = years_per_day(self.clock, self.segment.done, step, elapsed);
        let left = Duration::try_from_secs_f64(elapsed.as_secs_f64() * left as f64 / done as f64)
            .unwrap_or(Duration::MAX);
        let text = format!(
            "{}, {speed:.1} simulated years a day, {} to go",
            self.clock.date(step),
            HumanDuration(left)
        );
        self.next = elapsed
            + if self.bar.is_some() {
                BAR_INTERVAL
            } else {
                (elapsed / 2).clamp(LINE_INTERVALS[0], LINE_INTERVALS[1])
            };
        match &self.bar {
            Some(bar) => {
                bar.set_position(done);
                bar.set_message(text);
            }
            None => tracing::info!("{text}"),
        }
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
