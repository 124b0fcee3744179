//! What can be wrong with a time that a user wrote.

use crate::{Calendar, Date, Span};

/// A calendar, date, span or time axis that cannot be used. The message gives the cause and the remedy.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text names no calendar.
    #[error(
        "unknown calendar {text:?}; use noleap, all_leap, 360_day, julian, proleptic_gregorian or standard"
    )]
    UnknownCalendar {
        /// What was written.
        text: String,
    },

    /// The text is not a date in any calendar.
    #[error(
        "cannot read {text:?} as a date: {cause}; write it as \"0001-01-31\", \"0001-01-31 06:00:00\" or \
         \"0001-01-31-21600\""
    )]
    BadDate {
        /// What was written.
        text: String,
        /// What is wrong with it.
        cause: String,
    },

    /// The calendar lacks the date.
    #[error("the {calendar} calendar has no {date}: {cause}; choose another date or calendar")]
    NoSuchDate {
        /// The date asked for.
        date: Date,
        /// The calendar that lacks it.
        calendar: Calendar,
        /// The rule that it breaks.
        cause: String,
    },

    /// The text is not a length of time.
    #[error(
        "cannot read {text:?} as a length of time: {cause}; write it as \"6 h\", \"1 h 30 min\", \"0.25 s\", \
         \"5 days\", \"1 month\", \"1 year\", \"PT6H\" or \"06:00:00\""
    )]
    BadSpan {
        /// What was written.
        text: String,
        /// What is wrong with it.
        cause: String,
    },

    /// A span, or a multiple of one, is past the limit.
    #[error("{text} is more than a billion years; use a shorter length of time")]
    TooLong {
        /// The span or the product.
        text: String,
    },

    /// A clock or an alarm would never move forward.
    #[error("a period of {period} does not move time forward; use one above zero, such as \"1 h\"")]
    PeriodNotPositive {
        /// The period asked for.
        period: Span,
    },

    /// An offset is longer than its period.
    #[error("the offset {offset} is longer than the period {period}; keep it within {period} either way")]
    OffsetTooLong {
        /// The offset asked for.
        offset: Span,
        /// The period that it shifts.
        period: Span,
    },

    /// An offset in months goes with a fixed period.
    #[error(
        "the offset {offset} counts in months but the period {period} does not; give the offset in days or \
         shorter units"
    )]
    OffsetInMonths {
        /// The offset asked for.
        offset: Span,
        /// The period that it shifts.
        period: Span,
    },

    /// The text is not the units of a CF time axis.
    #[error(
        "cannot read {text:?} as time units: {cause}; the units attribute should read like \
         \"days since 1850-01-01 00:00:00\""
    )]
    BadTimeUnits {
        /// What was written.
        text: String,
        /// What is wrong with it.
        cause: String,
    },

    /// A number on a time axis stands for no date.
    #[error("the time {value:?} in {units:?} {cause}; check the axis for missing values and wrong units")]
    BadTimeValue {
        /// The number.
        value: f64,
        /// The units of its axis.
        units: String,
        /// What is wrong with it.
        cause: String,
    },
}
