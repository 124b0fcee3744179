//! Calendars, instants, durations, clocks and alarms.
//!
//! Time is a whole number of microseconds, so it never drifts. An [`Instant`] is a point in time, and a
//! [`Calendar`] gives it a [`Date`]. A [`Duration`] is a fixed length; a [`Span`] is a length as a user
//! writes it, which may be in months.
//!
//! The [`MasterClock`], each [`ComponentClock`] and every [`Alarm`] are pure functions of the time since
//! the case's start. They have no state to save, so a restart cannot shift them.
//!
//! ```
//! use timemgr::{Calendar, ComponentClock, MasterClock, Span};
//!
//! let calendar: Calendar = "noleap".parse()?;
//! let start = calendar.instant("0001-01-01".parse()?)?;
//! let master = MasterClock::new(calendar, start, "30 min".parse()?)?;
//! let ocean = ComponentClock::new(calendar, start, "6 h".parse()?, Span::ZERO)?;
//!
//! // The ocean starts as early as it can, and is collected when its period ends.
//! let runs: Vec<u64> = (1..=24).filter(|&n| ocean.runs_in(master.interval(n))).collect();
//! let collects: Vec<u64> = (1..=24).filter(|&n| ocean.collects_in(master.interval(n))).collect();
//! assert_eq!((runs, collects), (vec![1, 13], vec![12, 24]));
//! # Ok::<(), timemgr::Error>(())
//! ```
//!
//! # Limits
//!
//! Dates and spans read from text reach a billion years. That is 15 orders of magnitude inside the range
//! of the count, so their sums and differences cannot overflow.

mod alarm;
mod calendar;
mod component_clock;
mod date;
mod duration;
mod error;
mod instant;
mod interval;
mod master_clock;
mod scanner;
mod span;
mod ticks;
mod time_axis;

pub use alarm::Alarm;
pub use calendar::Calendar;
pub use component_clock::ComponentClock;
pub use date::Date;
pub use duration::Duration;
pub use error::Error;
pub use instant::Instant;
pub use interval::Interval;
pub use master_clock::MasterClock;
pub use span::Span;
pub use time_axis::TimeAxis;
