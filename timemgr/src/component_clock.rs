//! A component's coupling periods, and its run and collect alarms.

use crate::ticks::Ticks;
use crate::{Calendar, Error, Instant, Interval, Span};

/// The coupling periods of one component. Their boundaries are at start + offset + k × period.
///
/// The offset moves the periods themselves, so the first one may be short:
///
/// ```
/// use timemgr::{Calendar, ComponentClock};
///
/// let calendar = Calendar::NoLeap;
/// let start = calendar.instant("0001-01-01".parse()?)?;
/// let ocean = ComponentClock::new(calendar, start, "6 h".parse()?, "1 h".parse()?)?;
/// let hour = |t| calendar.date(t).hour;
///
/// let first = ocean.period_after(start);
/// let second = ocean.period_after(first.to);
/// assert_eq!((hour(first.from), hour(first.to)), (0, 1));
/// assert_eq!((hour(second.from), hour(second.to)), (1, 7));
/// # Ok::<(), timemgr::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ComponentClock {
    start: Instant,
    period: Span,
    offset: Span,
    boundaries: Ticks,
}

impl ComponentClock {
    /// The clock of a component in a case that begins at `start`. A positive offset is later.
    ///
    /// Months count from `start` (31 January, 28 February, 31 March), and a fixed offset is added to the
    /// dates that they give.
    ///
    /// # Errors
    ///
    /// If the period is not positive or is over a billion years, if the offset is longer than the period by
    /// [`Span::nominal_seconds`], or if the offset is in months and the period is not.
    pub fn new(calendar: Calendar, start: Instant, period: Span, offset: Span) -> Result<Self, Error> {
        Ok(Self { start, period, offset, boundaries: Ticks::new(calendar, start, period, offset)? })
    }

    /// The coupling period.
    pub fn period(&self) -> Span {
        self.period
    }

    /// How much later than the case's start the boundaries are counted from.
    pub fn offset(&self) -> Span {
        self.offset
    }

    /// Whether one whole period ends and the next begins at `t`. With an offset the case's start is not a
    /// boundary, though the component first runs there.
    pub fn is_boundary(&self, t: Instant) -> bool {
        self.boundaries.number(t).is_some()
    }

    /// The period with `from <= t < to`. One that the case's start falls inside is cut there.
    pub fn period_after(&self, t: Instant) -> Interval {
        let Interval { from, to } = self.whole_period_after(t);
        if t >= self.start {
            Interval { from: from.max(self.start), to }
        } else {
            Interval { from, to: to.min(self.start) }
        }
    }

    /// The period with `from <= t < to`, at its full length even if it begins before the case does.
    pub fn whole_period_after(&self, t: Instant) -> Interval {
        let k = self.boundaries.floor(t);
        Interval { from: self.boundaries.at(k), to: self.boundaries.at(k + 1) }
    }

    /// The last time up to `t` at which a period begins.
    pub fn boundary_at_or_before(&self, t: Instant) -> Instant {
        self.period_after(t).from
    }

    /// The first time from `t` on at which a period begins.
    pub fn boundary_at_or_after(&self, t: Instant) -> Instant {
        let period = self.period_after(t);
        if period.from == t { t } else { period.to }
    }

    /// Whether every boundary of `longer`, a clock of the same case, is one of this clock's.
    pub fn nests_in(&self, longer: &Self) -> bool {
        longer.period.is_multiple_of(self.period) && self.is_boundary(longer.period_after(self.start).to)
    }

    /// The run alarm: whether a driver step begins a period. The case's first step always does.
    pub fn runs_in(&self, step: Interval) -> bool {
        step.from == self.start || self.is_boundary(step.from)
    }

    /// The collect alarm: whether a driver step ends a period.
    pub fn collects_in(&self, step: Interval) -> bool {
        self.is_boundary(step.to)
    }
}
