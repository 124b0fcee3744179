//! Tests of the public interface, in one binary so that they link once.

mod alarms;
mod calendars;
mod clocks;
mod dates;
mod spans;
mod support;
mod time_axes;
