//! Variables that are sums over time, such as ERA5's precipitation and radiation, and the rates that they stand for.

use component_api::Error;
use timemgr::{Calendar, Duration, Instant, Interval, Span};

use super::axis::month_of;

const DAY: i128 = 86_400_000_000;

/// What each record is the sum over.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Accumulation {
    /// Its bounds, or else the time since the record before.
    Interval,
    /// So long a time: its bounds if they are that long, and else the time before it.
    Over(Span),
    /// The time since the last of these times of day; with none, since before the first record.
    Since(Vec<Duration>),
}

/// How one record gives a rate.
#[derive(Clone, Copy)]
pub(super) struct Sum {
    /// The time that its sum is over, once that of the record before is taken off where need be.
    pub interval: Interval,
    pub includes_previous: bool,
}

fn time_of_day(text: &str) -> Option<Duration> {
    let (hours, minutes) = text.trim().split_once(':')?;
    let (hours, minutes) = (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok()?);
    (hours < 24 && minutes < 60)
        .then(|| Duration::from_micros((60 * i128::from(hours) + i128::from(minutes)) * 60_000_000))
}

impl Accumulation {
    /// Reads a field's keys `accumulated_over` and `accumulated_since`.
    pub fn read(over: Option<&str>, since: Option<&[String]>) -> Result<Option<Self>, Error> {
        let usage =
            "give \"start\", or the times of day at which the sum starts again, as in [\"00:00\", \"12:00\"]";
        Ok(Some(match (over, since) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => {
                return Err(Error::at("accumulated_since", "give either this or `accumulated_over`"));
            }
            (Some(over), _) if over.eq_ignore_ascii_case("interval") => Self::Interval,
            (Some(over), _) => {
                Self::Over(over.parse().ok().filter(|span: &Span| span.is_positive()).ok_or_else(|| {
                    Error::at("accumulated_over", "give a length of time such as \"1 h\", or \"interval\"")
                })?)
            }
            (_, Some([only])) if only.eq_ignore_ascii_case("start") => Self::Since(Vec::new()),
            (_, Some(times)) => {
                let times = times.iter().map(|text| time_of_day(text)).collect::<Option<Vec<_>>>();
                Self::Since(
                    times
                        .filter(|times| !times.is_empty())
                        .ok_or_else(|| Error::at("accumulated_since", usage))?,
                )
            }
        }))
    }

    /// The sum of the record at `times[k]`, which may have `bounds`; `None` if it is not known what that is over.
    pub fn sum(
        &self,
        calendar: Calendar,
        times: &[Instant],
        k: usize,
        bounds: Option<Interval>,
    ) -> Option<Sum> {
        let (to, previous) = (times[k], k.checked_sub(1).map(|before| times[before]));
        let own = |from: Instant| Sum { interval: Interval { from, to }, includes_previous: false };
        match self {
            Self::Interval => match bounds {
                Some(interval) => {
                    Some(Sum { interval, includes_previous: false }).filter(|_| interval.from < interval.to)
                }
                None => previous.or_else(|| Some(to - (*times.get(1)? - to))).map(own),
            },
            Self::Over(span) => {
                // A month's total that is dated within a month is that month's.
                let month =
                    Some(month_of(calendar, to)).filter(|month| *span == Span::Months(1) && month.from != to);
                let fits =
                    |own: &Interval| (own.length().seconds() / span.nominal_seconds() - 1.0).abs() < 0.15;
                let interval = bounds
                    .filter(fits)
                    .or(month)
                    .unwrap_or(Interval { from: calendar.add(to, span.times(-1).ok()?), to });
                Some(Sum { interval, includes_previous: false })
            }
            Self::Since(restarts) => {
                // A record at the very time of a restart holds the whole sum before it.
                let before = |restart: &Duration| {
                    to - Duration::from_micros((to.micros() - restart.micros() - 1).rem_euclid(DAY) + 1)
                };
                match (restarts.iter().map(before).max(), previous) {
                    (restart, Some(from)) if restart.is_none_or(|restart| restart < from) => {
                        Some(Sum { includes_previous: true, ..own(from) })
                    }
                    (restart, _) => restart.map(own),
                }
            }
        }
    }
}
