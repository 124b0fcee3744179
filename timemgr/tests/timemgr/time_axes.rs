use proptest::prelude::*;
use timemgr::{Calendar, Duration, TimeAxis};

use crate::support::*;

fn read(units: &str, calendar: Calendar, value: f64) -> String {
    calendar.date(TimeAxis::parse(units, calendar).unwrap().instant(value).unwrap()).to_string()
}

#[test]
fn units_are_read_as_files_have_them() {
    for (units, value, expected) in [
        ("days since 1850-1-1 0:0:0", 31.5, "1850-02-01T12:00:00"),
        ("Days Since 1850-01-01T00:00:00Z\0", -0.25, "1849-12-31T18:00:00"),
        ("hour  since  1900-01-01 06 UTC", 1.0, "1900-01-01T07:00:00"),
        ("minutes since 1900-01-01 00:00:0.0", 90.0, "1900-01-01T01:30:00"),
        ("seconds since 1970-01-01", 1e9, "2001-09-09T01:46:40"),
        ("microseconds since 1970-01-01", 1e15 + 1.0, "2001-09-09T01:46:40.000001"),
        ("days since 1582-10-04", 1.0, "1582-10-15T00:00:00"),
        // NCEP's reanalysis begins at this number, which counts the Julian years.
        ("hours since 1-1-1 00:00:0.0", 17_067_072.0, "1948-01-01T00:00:00"),
        // The CF conventions' example of a zone six hours west of UTC.
        ("seconds since 1992-10-8 15:15:42.5 -6:00", 0.0, "1992-10-08T21:15:42.5"),
        ("seconds since 2000-01-01 12:00:00-6", 0.0, "2000-01-01T18:00:00"),
        ("seconds since 2000-01-01T12:00:00+0530", 0.0, "2000-01-01T06:30:00"),
        ("seconds since 2000-01-01 12:00 GMT+1", 0.0, "2000-01-01T11:00:00"),
        ("seconds since 2000-01-01 12:00:00 0:00", 0.0, "2000-01-01T12:00:00"),
    ] {
        assert_eq!(read(units, Calendar::Standard, value), expected, "{units}");
    }
}

/// The dates are what `cdo showtimestamp` (2.1.1) prints for files with these axes.
#[test]
fn months_years_and_absolute_days_agree_with_cdo() {
    for (units, calendar, value, expected) in [
        ("months since 2000-01-01", "standard", -1.5, "1999-11-15T12:00:00"),
        ("months since 2000-01-01", "standard", 0.5, "2000-01-16T12:00:00"),
        ("months since 2000-01-01", "standard", 1.1, "2000-02-03T21:36:00"),
        ("months since 2000-01-01", "standard", 13.25, "2001-02-08T00:00:00"),
        ("months since 2000-01-15 06:00:00", "standard", 1.5, "2000-02-29T18:00:00"),
        ("months since 2001-01-31", "365_day", -1.5, "2000-12-15T12:00:00"),
        ("months since 2001-01-31", "365_day", 1.0, "2001-03-03T00:00:00"),
        ("months since 2000-01-01", "360_day", 13.25, "2001-02-08T12:00:00"),
        ("years since 2000-01-01", "standard", -1.5, "1998-07-01T00:00:00"),
        ("years since 2000-01-01", "standard", 1.1, "2001-02-06T14:24:00"),
        ("years since 2000-03-15", "365_day", 1.1, "2001-04-21T00:00:00"),
        ("hours since 0000-01-01", "standard", 366.0, "0000-01-16T06:00:00"),
        ("hours since 0000-01-01", "standard", 8784.0, "0001-01-01T00:00:00"),
        ("day as %Y%m%d.%f", "standard", 20_000_229.5, "2000-02-29T12:00:00"),
        ("day as %Y%m%d.%f", "standard", 10_101.25, "0001-01-01T06:00:00"),
        ("day as %Y%m%d.%f", "standard", 20_001_231.041_666_668, "2000-12-31T01:00:00"),
    ] {
        assert_eq!(read(units, calendar.parse().unwrap(), value), expected, "{value} {units}");
    }
}

#[test]
fn bad_units_are_named_with_their_cause_and_the_right_form() {
    for (units, cause) in [
        ("", "a unit is missing"),
        ("days", "\"since\" is missing"),
        ("moons since 2000-01-01", "\"moons\" is not a unit"),
        ("days since yesterday", "expected the year"),
        ("days since 2000-02-29", "the noleap calendar has no 2000-02-29"),
        ("days since 2000-01-01 00:00 CET", "left over"),
        ("days since 2000-01-01 00:00 +0160", "59 minutes"),
    ] {
        assert_refused(
            TimeAxis::parse(units, Calendar::NoLeap),
            &[&format!("{units:?}"), cause, "1850-01-01"],
        );
    }
}

#[test]
fn fill_values_and_impossible_days_are_refused() {
    for units in ["seconds since 2000-01-01", "months since 2000-01-01", "day as %Y%m%d.%f"] {
        let axis = TimeAxis::parse(units, Calendar::NoLeap).unwrap();
        assert_refused(axis.instant(f64::NAN), &["NaN", units, "not a finite number"]);
        assert_refused(axis.instant(9.96921e36), &["9.96921e36", "a billion years"]);
    }
    let absolute = TimeAxis::parse("day as %Y%m%d.%f", Calendar::NoLeap).unwrap();
    assert_refused(absolute.instant(20_000_229.0), &["20000229", "noleap"]);
    assert_refused(absolute.instant(-999.0), &["before year 0"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn whole_seconds_written_as_days_come_back_exactly(
        calendar in calendars(), seconds in -10_000_000_000..1_000_000_000_000_i64,
    ) {
        let axis = TimeAxis::parse("days since 1850-01-01", calendar).unwrap();
        let expected = at(calendar, "1850-01-01") + Duration::from_seconds(seconds);
        prop_assert_eq!(axis.instant(seconds as f64 / 86_400.0), Ok(expected));
    }

    #[test]
    fn any_value_is_a_date_or_is_named_in_the_error(
        calendar in calendars(),
        units in prop::sample::select(&["us since 0-1-1", "weeks since 1-1-1", "years since 1-1-30", "day as %Y%m%d.%f"][..]),
        value in prop_oneof![prop::num::f64::ANY, -1e10..1e10_f64],
    ) {
        match TimeAxis::parse(units, calendar).unwrap().instant(value) {
            Ok(t) => prop_assert!(calendar.date(t).year.abs() < 1_100_000_000),
            refused => assert_refused(refused, &[&format!("{value:?}"), units]),
        }
    }

    #[test]
    fn any_units_make_an_axis_that_runs_forward_or_are_refused(
        calendar in calendars(),
        head in prop::sample::select(&["", "days ", "hours since ", "months since 1-1-", "s since 1-1-1 0:0"][..]),
        tail in jumbles(&["-", "+", ":", ".", " ", "T", "Z", "UTC", "since", "\0"]),
    ) {
        match TimeAxis::parse(&format!("{head}{tail}"), calendar) {
            Ok(axis) => prop_assert!(axis.instant(0.0).unwrap() < axis.instant(1.0).unwrap()),
            refused => assert_refused(refused, &["as time units", head.trim()]),
        }
    }
}
