use proptest::prelude::*;
use timemgr::{Calendar, Date, Instant};

use crate::support::*;

#[test]
fn dates_are_read_as_people_write_them() {
    for (text, shown, stamp) in [
        ("0001-01-01", "0001-01-01T00:00:00", "0001-01-01-00000"),
        (" 1-1-1 ", "0001-01-01T00:00:00", "0001-01-01-00000"),
        ("0-2-30 6:05", "0000-02-30T06:05:00", "0000-02-30-21900"),
        ("1850-12-31 06:00:00.25", "1850-12-31T06:00:00.25", "1850-12-31-21600.25"),
        ("1850-12-31T23:59:59.999999000Z", "1850-12-31T23:59:59.999999", "1850-12-31-86399.999999"),
        ("0001-01-01-21600", "0001-01-01T06:00:00", "0001-01-01-21600"),
        ("0001-01-01-01800.05", "0001-01-01T00:30:00.05", "0001-01-01-01800.05"),
        ("1234567-01-01t00:00:10", "1234567-01-01T00:00:10", "1234567-01-01-00010"),
    ] {
        let date: Date = text.parse().unwrap();
        assert_eq!((date.to_string().as_str(), date.stamp().as_str()), (shown, stamp));
    }
}

#[test]
fn a_bad_date_is_named_with_its_cause_and_the_right_form() {
    for (text, cause) in [
        ("", "the year is missing"),
        ("2000", "before the month"),
        ("2000/01/01", "before the month"),
        ("2000-13-01", "the month is 13"),
        ("31-12-2000", "the day is 2000"),
        ("2000-01-00", "the day is 00"),
        ("2000-01-01 24:00", "the hour is 24"),
        ("2000-01-01 00:60", "the minute is 60"),
        ("2000-01-01 23:59:60", "the second is 60"),
        ("2000-01-01T", "the hour is missing"),
        ("2000-01-01-06", "five digits"),
        ("2000-01-01-86400", "is 86400"),
        ("2000-01-01 00:00:00.0000001", "finer than a microsecond"),
        ("2000-01-01T00:00:00+01:00", "\"+01:00\" is left over"),
        ("-0001-01-01", "years begin at 0"),
        ("1000000001-01-01", "the year is 1000000001"),
    ] {
        assert_refused(text.parse::<Date>(), &[&format!("{text:?}"), cause, "0001-01-31 06:00:00"]);
    }
}

#[test]
fn the_year_before_zero_prints_with_a_sign() {
    assert_eq!(Calendar::NoLeap.date(Instant::from_micros(-HOUR)).to_string(), "-0001-12-31T23:00:00");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn both_printed_forms_read_back(calendar in calendars(), t in instants()) {
        let date = calendar.date(Instant::from_micros(t.micros().abs()));
        prop_assert_eq!(date.to_string().parse(), Ok(date));
        prop_assert_eq!(date.stamp().parse(), Ok(date));
    }

    #[test]
    fn any_text_is_a_date_that_reads_back_or_is_named_in_the_error(
        head in prop::sample::select(&["", "1-", "1-1-", "1-1-1 ", "1-1-1T1:1:"][..]),
        tail in jumbles(&["-", ":", ".", " ", "T", "Z", "+"]),
    ) {
        let text = format!("{head}{tail}");
        match text.parse::<Date>() {
            Ok(date) => prop_assert_eq!(date.to_string().parse(), Ok(date)),
            refused => assert_refused(refused, &[&format!("{text:?}")]),
        }
        assert_refused(text.parse::<Calendar>(), &[&format!("{text:?}")]);
    }
}
