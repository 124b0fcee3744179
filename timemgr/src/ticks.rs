//! The endless row of instants behind every clock and periodic alarm.

use crate::{Calendar, Duration, Error, Instant, Span};

/// The instants anchor + offset + k × period, for every integer k.
///
/// Months are added to the anchor in one go, so a day clipped in February is back in March. A fixed offset
/// is added after them, so it moves every tick by the same length.
#[derive(Clone, Debug)]
pub(crate) enum Ticks {
    Fixed { origin: Instant, period: i128 },
    Monthly { calendar: Calendar, anchor: Instant, period: i128, offset_months: i128, offset: Duration },
}

impl Ticks {
    pub(crate) fn new(
        calendar: Calendar,
        anchor: Instant,
        period: Span,
        offset: Span,
    ) -> Result<Self, Error> {
        if !period.is_positive() {
            return Err(Error::PeriodNotPositive { period });
        }
        if !period.is_within_limit() {
            return Err(Error::TooLong { text: period.to_string() });
        }
        let (offset_months, fixed_offset) = match offset {
            Span::Fixed(length) => (0, length),
            Span::Months(months) => (months.into(), Duration::ZERO),
        };
        match period {
            Span::Fixed(_) if offset_months != 0 => Err(Error::OffsetInMonths { offset, period }),
            _ if offset.nominal_micros().saturating_abs() > period.nominal_micros() => {
                Err(Error::OffsetTooLong { offset, period })
            }
            Span::Fixed(length) => Ok(Self::Fixed { origin: anchor + fixed_offset, period: length.micros() }),
            Span::Months(months) => Ok(Self::Monthly {
                calendar,
                anchor,
                period: months.into(),
                offset_months,
                offset: fixed_offset,
            }),
        }
    }

    /// A tick every `period` months, which is positive, with no offset.
    pub(crate) fn monthly(calendar: Calendar, anchor: Instant, period: i128) -> Self {
        Self::Monthly { calendar, anchor, period, offset_months: 0, offset: Duration::ZERO }
    }

    /// Tick number `k`. It saturates at the ends of the range of instants.
    pub(crate) fn at(&self, k: i128) -> Instant {
        let (base, shift) = match *self {
            Self::Fixed { origin, period } => (origin, k.saturating_mul(period)),
            Self::Monthly { calendar, anchor, period, offset_months, offset } => {
                (calendar.add_months(anchor, offset_months + k * period), offset.micros())
            }
        };
        Instant::from_micros(base.micros().saturating_add(shift))
    }

    /// The number of the last tick at or before `t`.
    pub(crate) fn floor(&self, t: Instant) -> i128 {
        match *self {
            Self::Fixed { origin, period } => (t - origin).micros().div_euclid(period),
            Self::Monthly { calendar, anchor, period, offset_months, offset } => {
                let months = calendar.month_number(t - offset) - calendar.month_number(anchor);
                // This is the last tick up to the end of t's month, so it may still lie ahead.
                let k = (months - offset_months).div_euclid(period);
                if self.at(k) <= t { k } else { k - 1 }
            }
        }
    }

    /// The number of the tick at `t`, if there is one.
    pub(crate) fn number(&self, t: Instant) -> Option<i128> {
        Some(self.floor(t)).filter(|&k| self.at(k) == t)
    }
}
