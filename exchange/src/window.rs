//! A window in time: which of its source's periods a period of its target gets, and what is made of them.
//!
//! `docs/links.md` has the rules. Values wait in a [`Queue`], which stays short however the periods differ: periods
//! that the target will get together are merged as they arrive, and those that it will never get are not kept.

use timemgr::{ComponentClock, Duration, Instant, Interval, Span};

use crate::{Held, Payload, Queue};

/// How a source's values over time become one for a period of the target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reduction {
    /// The newest.
    Latest,
    /// The mean over the window.
    Average,
    /// The sum of amounts a period. A period that is partly inside the window counts in proportion.
    Sum,
    /// The least in the window.
    Min,
    /// The greatest in the window.
    Max,
    /// Interpolated between the ends of periods.
    Linear,
    /// From the newest two, with a relaxation from 0, which follows the trend, to 1, which holds the last value.
    Extrapolate(f64),
}

impl Reduction {
    /// Whether it goes by the values at the ends of periods, and not by all within a window.
    pub fn is_point(self) -> bool {
        matches!(self, Self::Latest | Self::Linear | Self::Extrapolate(_))
    }

    /// Its name in cases and restart files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Latest => "latest",
            Self::Average => "average",
            Self::Sum => "sum",
            Self::Min => "min",
            Self::Max => "max",
            Self::Linear => "linear",
            Self::Extrapolate(_) => "extrapolate",
        }
    }
}

const DAY: Duration = Duration::from_seconds(86_400);

/// How a lagged link's window follows from the target's period.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Delay {
    Fixed(Duration),
    /// The longer period is in months, and the shorter divides it: the window is the longer one's previous period.
    PreviousOfSource,
    PreviousOfTarget,
}

/// A [`Reduction`] between two clocks.
pub struct Timing {
    reduction: Reduction,
    lag: bool,
    delay: Delay,
    source: ComponentClock,
    target: ComponentClock,
    start: Instant,
    /// Whether the source's periods are shorter than the target's.
    is_dense: bool,
}

/// The least delay at which no period of the target needs one of the source that has not ended at its start.
fn least_delay(source: &ComponentClock, target: &ComponentClock, start: Instant) -> Duration {
    // Months count as their longest, with boundaries that may fall on any day.
    let [(p, p_grain), (q, q_grain)] = [source, target].map(|clock| match clock.period() {
        Span::Fixed(length) => (length.micros(), length),
        Span::Months(months) => {
            let periods = std::iter::successors(Some(clock.whole_period_after(start)), |last| {
                Some(clock.whole_period_after(last.to))
            });
            let lengths =
                periods.take((8 * 12 / months as usize).max(8)).map(|period| period.length().micros());
            (lengths.max().unwrap_or_default(), DAY)
        }
    });
    let grain = p_grain.greatest_common_divisor(q_grain).micros();
    let phase = (target.period_after(start).to - source.period_after(start).to).micros().rem_euclid(grain);
    // The target's period, and the furthest that its start can lie inside one of the source.
    Duration::from_micros(q + p - grain + phase)
}

impl Timing {
    /// With a `lag` the target never waits: its window lies as far back as that needs. `start` is the run's.
    pub fn new(
        reduction: Reduction,
        lag: bool,
        [source, target]: [&ComponentClock; 2],
        start: Instant,
    ) -> Self {
        let in_months = |long: &ComponentClock, short: &ComponentClock| {
            matches!(long.period(), Span::Months(_)) && short.nests_in(long)
        };
        let delay = match reduction {
            _ if !lag => Delay::Fixed(Duration::ZERO),
            Reduction::Latest | Reduction::Extrapolate(_) => Delay::Fixed(Duration::ZERO),
            Reduction::Linear => Delay::Fixed(least_delay(source, target, start)),
            _ if in_months(target, source) => Delay::PreviousOfTarget,
            _ if in_months(source, target) => Delay::PreviousOfSource,
            _ => Delay::Fixed(least_delay(source, target, start)),
        };
        let is_dense = source.period().nominal_seconds() < target.period().nominal_seconds();
        Self { reduction, lag, delay, source: source.clone(), target: target.clone(), start, is_dense }
    }

    /// The delay of its window in words, where it has one.
    pub fn describe_delay(&self) -> Option<String> {
        match self.delay {
            Delay::Fixed(delay) => (delay > Duration::ZERO).then(|| Span::Fixed(delay).to_string()),
            Delay::PreviousOfSource => Some(self.source.period().to_string()),
            Delay::PreviousOfTarget => Some(self.target.period().to_string()),
        }
    }

    /// How far the source must have been collected before the target can run a period.
    pub fn need(&self, period: Interval) -> Instant {
        match self.reduction {
            Reduction::Latest | Reduction::Extrapolate(_) if self.lag => {
                self.source.boundary_at_or_before(period.from)
            }
            _ => self.source.boundary_at_or_after(self.window(period).to.max(self.start)),
        }
    }

    /// Takes in the source's values for one of its periods.
    pub(crate) fn keep(&self, queue: &mut Queue, interval: Interval, values: &Payload) {
        if let Some(held) = queue.held.back_mut().filter(|_| self.is_dense) {
            let is_point = self.reduction.is_point();
            if is_point && !self.is_wanted(interval) {
                return;
            }
            if !is_point
                && held.interval.to > self.start
                && self.window_end(held.interval.from) >= interval.to
            {
                return self.merge(held, interval, values.values());
            }
        }
        queue.push(interval).values.copy_from(values);
    }

    /// Fills `out` for a period of the target, and drops what no later period needs.
    pub(crate) fn take(&self, queue: &mut Queue, period: Interval, out: &mut Payload) {
        let trend = match self.reduction {
            Reduction::Latest => 0.0,
            Reduction::Linear => 1.0,
            Reduction::Extrapolate(relaxation) => 1.0 - relaxation,
            _ => return self.reduce(queue, period, out.values_mut()),
        };
        queue.drop_first(queue.ended_by(self.need(period)).saturating_sub(2));
        let place = queue.ended_by(self.need(period)) - 1;
        let Held { interval, values, .. } = &queue.held[place];
        out.copy_from(values);
        if place > 0 && trend != 0.0 && self.window(period).to != interval.to {
            let factor =
                trend * (self.window(period).to - interval.to).seconds() / interval.length().seconds();
            out.values_mut()
                .iter_mut()
                .zip(queue.held[0].values.values())
                .for_each(|(value, before)| *value += factor * (*value - before));
        }
    }

    /// The source's time that a period of the target stands for.
    fn window(&self, period: Interval) -> Interval {
        let previous = |clock: &ComponentClock| {
            clock.whole_period_after(clock.whole_period_after(period.from).from - Duration::from_micros(1))
        };
        match self.delay {
            Delay::Fixed(delay) => Interval { from: period.from - delay, to: period.to - delay },
            Delay::PreviousOfSource => previous(&self.source),
            Delay::PreviousOfTarget => previous(&self.target),
        }
    }

    /// The end of the window that begins at or before `time` and ends after it.
    fn window_end(&self, time: Instant) -> Instant {
        let delay = if let Delay::Fixed(delay) = self.delay { delay } else { Duration::ZERO };
        self.target.period_after(time + delay).to - delay
    }

    /// Whether a boundary of the target's windows lies near enough for one of its periods to use these values.
    fn is_wanted(&self, interval: Interval) -> bool {
        self.window_end(interval.from)
            <= self.source.period_after(self.source.period_after(interval.to).to).to
    }

    fn merge(&self, held: &mut Held, interval: Interval, values: &[f64]) {
        let weight = |interval: Interval| {
            if self.reduction == Reduction::Average { interval.length().seconds() } else { 1.0 }
        };
        if !std::mem::replace(&mut held.is_merged, true) {
            let weight = weight(held.interval);
            held.values.values_mut().iter_mut().for_each(|value| *value *= weight);
        }
        self.fold(held.values.values_mut(), values, weight(interval));
        held.interval.to = interval.to;
    }

    fn fold(&self, into: &mut [f64], values: &[f64], weight: f64) {
        let pairs = into.iter_mut().zip(values.iter().copied());
        match self.reduction {
            Reduction::Min => pairs.for_each(|(into, value)| *into = into.min(value)),
            Reduction::Max => pairs.for_each(|(into, value)| *into = into.max(value)),
            _ => pairs.for_each(|(into, value)| *into += weight * value),
        }
    }

    fn reduce(&self, queue: &mut Queue, period: Interval, out: &mut [f64]) {
        let window = self.window(period);
        let overlap = |held: &Held| {
            let from = if held.interval.to == self.start {
                window.from
            } else {
                held.interval.from.max(window.from)
            };
            (held.interval.to.min(window.to) - from).seconds()
        };
        let parts = || queue.held.iter().filter(|held| overlap(held) > 0.0);
        // The mean of one period's values is those values, to the bit.
        let is_single = parts().count() == 1 && parts().all(|held| !held.is_merged);
        out.fill(match self.reduction {
            Reduction::Min => f64::INFINITY,
            Reduction::Max => f64::NEG_INFINITY,
            _ => 0.0,
        });
        for held in parts() {
            let whole = if held.interval.to == self.start {
                self.source.whole_period_after(self.start)
            } else {
                held.interval
            };
            let weight = match self.reduction {
                Reduction::Sum if !held.is_merged => overlap(held) / whole.length().seconds(),
                Reduction::Average if !held.is_merged && !is_single => overlap(held),
                _ => 1.0,
            };
            self.fold(out, held.values.values(), weight);
        }

        // A window of months is given out over a period of another length.
        let spread = match self.delay {
            Delay::Fixed(_) => period,
            Delay::PreviousOfSource => self.source.whole_period_after(period.from),
            Delay::PreviousOfTarget => self.target.whole_period_after(period.from),
        };
        let seconds = |interval: Interval| interval.length().seconds();
        let [state, flux] = [false, true].map(|is_flux| match self.reduction {
            Reduction::Average if is_single && is_flux => seconds(spread) / seconds(window),
            Reduction::Average if is_single => 1.0,
            Reduction::Average => seconds(if is_flux { spread } else { window }),
            Reduction::Sum => seconds(spread) / seconds(period),
            _ => 1.0,
        });
        if state != flux {
            let columns = out.iter_mut().zip(queue.is_flux.iter().cycle());
            columns.for_each(|(value, &is_flux)| *value /= if is_flux { flux } else { state });
        } else if state != 1.0 {
            out.iter_mut().for_each(|value| *value /= state);
        }
        queue.drop_first(queue.ended_by(if spread.to == period.to { window.to } else { window.from }));
    }
}

#[cfg(test)]
mod tests;
