//! The times at which to write history, write a restart or stop.

use crate::ticks::Ticks;
use crate::{Calendar, Duration, Error, Instant, Span};

/// A set of instants. It has no memory of having rung, so a run in pieces sees the rings of a whole run.
///
/// ```
/// use timemgr::{Alarm, Calendar};
///
/// let calendar = Calendar::NoLeap;
/// let start = calendar.instant("0001-01-31".parse()?)?;
/// let monthly = Alarm::every(calendar, start, "1 month".parse()?)?;
///
/// let rings = std::iter::successors(monthly.next_after(start), |&t| monthly.next_after(t));
/// let days: Vec<u8> = rings.take(3).map(|t| calendar.date(t).day).collect();
/// assert_eq!(days, [28, 31, 30]);
/// assert!(!monthly.rings_at(start));
/// # Ok::<(), timemgr::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Alarm(Rings);

#[derive(Clone, Debug)]
enum Rings {
    /// In ascending order.
    Listed(Vec<Instant>),
    /// At the ticks numbered `first` and up.
    Periodic { ticks: Ticks, first: i128 },
}

impl Alarm {
    /// Never rings.
    pub fn never() -> Self {
        Self::at(Vec::new())
    }

    /// Rings at start + k × period for k = 1, 2 and so on. Months count from `start`.
    ///
    /// # Errors
    ///
    /// If the period is not positive, or is over a billion years.
    pub fn every(calendar: Calendar, start: Instant, period: Span) -> Result<Self, Error> {
        Ok(Self(Rings::Periodic { ticks: Ticks::new(calendar, start, period, Span::ZERO)?, first: 1 }))
    }

    /// Rings at these instants, which may come in any order and may repeat.
    pub fn at(mut instants: Vec<Instant>) -> Self {
        instants.sort_unstable();
        Self(Rings::Listed(instants))
    }

    /// Rings at 00:00 on the first of every month, before the case's start too.
    pub fn month_starts(calendar: Calendar) -> Self {
        Self::on_the_calendar(calendar, 1)
    }

    /// Rings at 00:00 on every 1 January, before the case's start too.
    pub fn year_starts(calendar: Calendar) -> Self {
        Self::on_the_calendar(calendar, 12)
    }

    /// Whether it rings at exactly `t`.
    pub fn rings_at(&self, t: Instant) -> bool {
        match &self.0 {
            Rings::Listed(instants) => instants.binary_search(&t).is_ok(),
            Rings::Periodic { ticks, first } => ticks.number(t).is_some_and(|k| k >= *first),
        }
    }

    /// The first ring strictly after `t`.
    pub fn next_after(&self, t: Instant) -> Option<Instant> {
        match &self.0 {
            Rings::Listed(instants) => instants.get(instants.partition_point(|&ring| ring <= t)).copied(),
            Rings::Periodic { ticks, first } => Some(ticks.at((ticks.floor(t) + 1).max(*first))),
        }
    }

    /// The last ring strictly before `t`.
    pub fn last_before(&self, t: Instant) -> Option<Instant> {
        match &self.0 {
            Rings::Listed(instants) => instants[..instants.partition_point(|&ring| ring < t)].last().copied(),
            Rings::Periodic { ticks, first } => {
                let k = ticks.floor(t - Duration::from_micros(1));
                (k >= *first).then(|| ticks.at(k))
            }
        }
    }

    fn on_the_calendar(calendar: Calendar, months: i128) -> Self {
        let new_year = Instant::from_micros(0);
        Self(Rings::Periodic { ticks: Ticks::monthly(calendar, new_year, months), first: i128::MIN })
    }
}
