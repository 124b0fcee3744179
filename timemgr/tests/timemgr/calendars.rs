use chrono::{Datelike, Months, NaiveDate};
use proptest::prelude::*;
use timemgr::{Calendar, Date, Duration, Instant, Interval, Span};

use crate::support::*;

fn midnight(year: i64, month: u8, day: u8) -> Date {
    Date { year, month, day, hour: 0, minute: 0, second: 0, microsecond: 0 }
}

fn from_chrono(date: NaiveDate) -> Date {
    midnight(date.year().into(), date.month() as u8, date.day() as u8)
}

#[test]
fn every_calendar_agrees_with_cftime() {
    let table = include_str!("../data/cftime.txt").lines().filter(|line| !line.starts_with('#'));
    let rows: Vec<Vec<&str>> = table.map(|line| line.split(' ').collect()).collect();
    let calendars: Vec<Calendar> = rows[0][3..].iter().map(|name| name.parse().unwrap()).collect();
    assert_eq!(calendars, CALENDARS);
    assert!(rows.len() > 100);

    for row in &rows[1..] {
        let date = midnight(row[0].parse().unwrap(), row[1].parse().unwrap(), row[2].parse().unwrap());
        for (calendar, cell) in calendars.iter().zip(&row[3..]) {
            if *cell == "-" {
                assert_refused(calendar.instant(date), &[&calendar.to_string(), &date.to_string()]);
                continue;
            }
            let numbers: Vec<i32> = cell.split(',').map(|number| number.parse().unwrap()).collect();
            let [days, passed, length] = numbers[..] else { panic!("bad cell {cell}") };
            let instant = Instant::from_micros(i128::from(days) * DAY);
            assert_eq!(calendar.instant(date), Ok(instant), "{calendar} {date}");
            assert_eq!(calendar.date(instant), date, "{calendar}");
            assert_eq!(calendar.days_in_year(date.year), length as u32, "{calendar} {date}");
            assert_eq!(calendar.year_fraction(instant), f64::from(passed) / f64::from(length));
        }
    }
}

#[test]
fn each_day_of_four_gregorian_centuries_agrees_with_chrono() {
    let first = NaiveDate::from_ymd_opt(1582, 10, 15).unwrap();
    for calendar in [Calendar::Standard, Calendar::ProlepticGregorian] {
        let origin = at(calendar, "1582-10-15");
        for (days, date) in (0..=146_097).zip(first.iter_days()) {
            assert_eq!(calendar.date(origin + Duration::from_micros(days * DAY)), from_chrono(date));
        }
    }
}

#[test]
fn names_and_aliases_are_read_in_any_case() {
    let names = [
        "noleap NO_LEAP 365_day No-Leap",
        "all_leap 366_DAY AllLeap",
        "360_day 360DAY",
        "julian Julian",
        "proleptic_gregorian PROLEPTIC_GREGORIAN",
        "standard Gregorian",
    ];
    for (calendar, names) in CALENDARS.into_iter().zip(names) {
        assert_eq!(names.split(' ').next().unwrap(), calendar.to_string());
        names.split(' ').for_each(|name| assert_eq!(name.parse(), Ok(calendar)));
    }
    assert_refused("lunar".parse::<Calendar>(), &["\"lunar\"", "noleap", "360_day"]);
}

#[test]
fn months_clip_the_day_and_keep_the_time() {
    for (calendar, from, months, to) in [
        (Calendar::NoLeap, "2000-01-31 06:00", 1, "2000-02-28 06:00"),
        (Calendar::NoLeap, "0001-03-31", -13, "0000-02-28"),
        (Calendar::AllLeap, "2001-01-31", 1, "2001-02-29"),
        (Calendar::Day360, "2001-01-30", 1, "2001-02-30"),
        (Calendar::Julian, "1896-02-29", 48, "1900-02-29"),
        (Calendar::Standard, "1896-02-29", 48, "1900-02-28"),
        (Calendar::Standard, "1496-02-29", 48, "1500-02-29"),
        (Calendar::Standard, "1582-09-10 12:00", 1, "1582-10-04 12:00"),
        (Calendar::Standard, "1582-11-14", -1, "1582-10-04"),
        (Calendar::Standard, "1582-08-31", 2, "1582-10-31"),
    ] {
        assert_eq!(calendar.add(at(calendar, from), Span::Months(months)), at(calendar, to), "{from}");
    }
}

#[test]
fn october_1582_is_ten_days_short() {
    assert_eq!(Calendar::Standard.days_in_month(1582, 10), 21);
    assert_eq!(Calendar::Julian.days_in_month(1582, 10), 31);
    assert_refused(Calendar::Standard.instant(midnight(1582, 10, 10)), &["1582-10-15", "proleptic"]);
}

#[test]
fn a_time_of_day_out_of_range_is_refused() {
    let day = midnight(1, 1, 1);
    for date in [
        Date { hour: 24, ..day },
        Date { minute: 60, ..day },
        Date { second: 60, ..day },
        Date { microsecond: 1_000_000, ..day },
    ] {
        assert_refused(Calendar::NoLeap.instant(date), &["time of day"]);
    }
}

#[test]
fn the_ends_of_the_range_do_not_overflow() {
    for calendar in CALENDARS {
        assert_eq!(calendar.date(Instant::from_micros(i128::MAX)).year, i64::MAX);
        assert_eq!(calendar.date(Instant::from_micros(i128::MIN)).year, i64::MIN);
        let last = calendar.add(at(calendar, "1000000000-01-01"), span("1000000000 years"));
        assert_eq!(calendar.date(last), midnight(2_000_000_000, 1, 1));
        assert!(calendar.year_fraction(last - TICK) < 1.0);
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn an_instant_survives_the_trip_through_its_date(calendar in calendars(), t in instants()) {
        prop_assert_eq!(calendar.instant(calendar.date(t)), Ok(t));
    }

    #[test]
    fn any_fields_are_either_refused_or_come_back(
        calendar in calendars(), year: i64, month in 0..15_u8, day in 0..34_u8, hour in 0..26_u8,
    ) {
        let date = Date { hour, ..midnight(year, month, day) };
        match calendar.instant(date) {
            Ok(t) => prop_assert_eq!(calendar.date(t), date),
            Err(_) => prop_assert!(!(1..=12).contains(&month) || !(1..=28).contains(&day) || hour > 23),
        }
    }

    #[test]
    fn dates_sort_as_instants_do(calendar in calendars(), t in instants(), step in -40 * DAY..40 * DAY) {
        let other = t + Duration::from_micros(step);
        prop_assert_eq!(calendar.date(t).cmp(&calendar.date(other)), 0.cmp(&step));
    }

    #[test]
    fn the_months_make_up_the_year(calendar in calendars(), year in prop_oneof![1580..1585_i64, any::<i64>()]) {
        let days: u32 = (1..=12).map(|month| u32::from(calendar.days_in_month(year, month))).sum();
        prop_assert_eq!(days, calendar.days_in_year(year));
    }

    #[test]
    fn gregorian_months_add_as_in_chrono(day in -400_000..40_000_000_i32, months in -5000..5000_i32) {
        let calendar = Calendar::ProlepticGregorian;
        let from = NaiveDate::from_num_days_from_ce_opt(day).unwrap();
        let length = Months::new(months.unsigned_abs());
        let to = if months < 0 { from - length } else { from + length };

        // Chrono's day 1 is 0001-01-01, which follows the 366 days of year 0.
        let t = Instant::from_micros((i128::from(day) + 365) * DAY);
        prop_assert_eq!(calendar.date(t), from_chrono(from));
        prop_assert_eq!(calendar.date(calendar.add(t, Span::Months(months.into()))), from_chrono(to));
        prop_assert_eq!(calendar.days_in_month(to.year().into(), to.month() as u8), to.num_days_in_month());
    }

    #[test]
    fn the_day_fraction_is_the_time_of_day(calendar in calendars(), t in instants()) {
        let Date { hour, minute, second, microsecond, .. } = calendar.date(t);
        let seconds = f64::from(second) + f64::from(microsecond) / 1e6;
        let hours = f64::from(hour) + f64::from(minute) / 60.0 + seconds / 3600.0;
        prop_assert!((t.day_fraction() - hours / 24.0).abs() < 1e-15);
    }

    #[test]
    fn instants_and_durations_add_as_integers(t in instants(), a in -DAY..DAY, b in 0..DAY) {
        let mut sum = Duration::from_micros(a);
        sum += Duration::from_micros(b);
        prop_assert_eq!((t + sum).micros(), t.micros() + a + b);
        sum -= Duration::from_micros(a);
        prop_assert_eq!((t - sum).micros(), t.micros() - b);
        let interval = Interval { from: t, to: t + sum };
        prop_assert_eq!(interval.length().micros(), b);
        prop_assert_eq!(interval.middle().micros(), t.micros() + b / 2);
    }
}
