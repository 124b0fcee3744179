use proptest::prelude::*;
use timemgr::{Duration, Span};

use crate::support::*;

#[test]
fn spans_are_read_as_people_write_them() {
    let table: &[(Span, &str, &[&str])] = &[
        (fixed(6 * HOUR), "6 h", &["6hours", " 6 HR ", "PT6H", "06:00:00", "21600", "0.25 days", "+6h"]),
        (fixed(5400 * SECOND), "90 min", &["1 h 30 min", "1h30min", "1.5 h", "pt1h30m", "1:30:00"]),
        (fixed(-5400 * SECOND), "-90 min", &["-1 h 30 min", "-PT90M", "-01:30:00", "\u{2212}5400"]),
        (fixed(90 * SECOND), "90 s", &["90.0", "1.5 minutes", "9e1"]),
        (
            fixed(SECOND / 4),
            "0.25 s",
            &["250 ms", ".25", "PT0.25S", "0:0:0.25", "2.5E-1 s", "250000 \u{b5}s"],
        ),
        (fixed(-1), "-0.000001 s", &["-1 us", "-1e-6", "-0.0000010000000000000000000000000000000000000000"]),
        (fixed(DAY), "1 day", &["24:00:00", "P1D", "P0Y0M1D", "1 d"]),
        (fixed(14 * DAY), "14 days", &["2 weeks", "P2W", "P13DT24H"]),
        (fixed(73_828_125), "73.828125 s", &["0.0001220703125 weeks"]),
        (fixed(9_007_199_254_740_993), "9007199254.740993 s", &[]),
        (Span::Months(1), "1 month", &["P1M", "1 Months"]),
        (Span::Months(-12), "-1 year", &["-12 months", "-P1Y"]),
        (Span::Months(18), "18 months", &["1.5 years", "1 year 6 months", "P1Y6M"]),
        (Span::Months(12_000_000_000), "1000000000 years", &["1e9 yr"]),
        (Span::ZERO, "0 s", &["0", "-0 h", "0 months", "P0D", "0e999"]),
    ];
    for (expected, shown, others) in table {
        assert_eq!(expected.to_string(), *shown);
        for text in others.iter().chain([shown]) {
            assert_eq!(text.parse(), Ok(*expected), "{text}");
        }
    }
}

#[test]
fn a_bad_span_is_named_with_its_cause_and_the_right_form() {
    for (text, cause) in [
        ("", "a number is missing"),
        ("daily", "expected a number"),
        ("nan", "expected a number"),
        ("5 m", "\"min\" or \"month\""),
        ("2 fortnights", "\"fortnights\" is not a unit"),
        ("1 h 30", "a unit is missing"),
        ("1,5 h", "expected a unit"),
        ("1 h -30 min", "expected a number"),
        ("06:00", "hours and minutes, or minutes and seconds"),
        ("00:60:00", "the minute is 60"),
        ("1:2:3:4", "left over"),
        ("P", "a number is missing"),
        ("P6H", "follow a T"),
        ("0.0000001 s", "finer than a microsecond"),
        ("0.33333333333333333333333333333333333333333333 h", "finer than a microsecond"),
        ("0.5 month", "whole number of months"),
        ("1 month 1 day", "cannot be mixed"),
        ("1000000001 years", "a billion years"),
        ("1e9 years 1 month", "a billion years"),
        ("1e999", "a billion years"),
        ("999999999999999999999999999999999999999999 s", "a billion years"),
    ] {
        assert_refused(text.parse::<Span>(), &[&format!("{text:?}"), cause, "\"6 h\""]);
    }
}

#[test]
fn months_are_multiples_only_of_what_divides_every_month() {
    for (length, step, expected) in [
        ("6 h", "30 min", true),
        ("-6 h", "30 min", true),
        ("30 min", "6 h", false),
        ("45 min", "30 min", false),
        ("1 month", "30 min", true),
        ("1 month", "7 h", false),
        ("1 year", "5 days", false),
        ("1 year", "3 months", true),
        ("1 year", "5 months", false),
        ("365 days", "1 year", false),
        ("0 s", "1 month", true),
        ("0 s", "0 s", true),
        ("1 h", "0 s", false),
        ("1 month", "0 s", false),
    ] {
        assert_eq!(span(length).is_multiple_of(span(step)), expected, "{length} of {step}");
    }
}

#[test]
fn a_nominal_year_has_365_days() {
    assert_eq!(span("1 year").nominal_seconds(), 31_536_000.0);
    assert_eq!(span("-250 ms").nominal_seconds(), -0.25);
}

#[test]
fn a_product_past_the_limit_is_refused() {
    assert_eq!(span("1 year").times(-1_000_000_000), Ok(Span::Months(-12_000_000_000)));
    assert_eq!(span("1 year").times(0), Ok(Span::ZERO));
    assert_refused(span("1 year").times(1_000_000_001), &["1000000001 times 1 year", "a billion years"]);
    assert_refused(span("1e9 years").times(i64::MIN), &["a billion years"]);
    assert_refused(fixed(i128::MAX).times(2), &["a billion years"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn multiples_print_and_read_back(step in periods(), n in -100_000..100_000_i64) {
        let multiple = step.times(n).unwrap();
        prop_assert_eq!(multiple.to_string().parse(), Ok(multiple));
        prop_assert!(multiple.is_multiple_of(step));
        prop_assert_eq!(multiple.is_positive(), n > 0);
        prop_assert_eq!(step.times(n), match step {
            Span::Fixed(length) => Ok(fixed(length.micros() * i128::from(n))),
            Span::Months(_) if n == 0 => Ok(Span::ZERO),
            Span::Months(months) => Ok(Span::Months(months * n)),
        });
    }

    #[test]
    fn every_form_gives_the_exact_microseconds(
        h in 0..1_000_000_000_i128, m in 0..60_i128, s in 0..60_i128, us in 0..SECOND,
    ) {
        let seconds = 3600 * h + 60 * m + s;
        let expected = Span::Fixed(Duration::from_seconds(seconds as i64) + Duration::from_micros(us));
        for text in [
            format!("{h} h {m} min {s} s {us} us"),
            format!("PT{h}H{m}M{s}.{us:06}S"),
            format!("{h}:{m:02}:{s:02}.{us:06}"),
            format!("{seconds}.{us:06}"),
        ] {
            prop_assert_eq!(text.parse(), Ok(expected));
        }
    }

    #[test]
    fn any_text_is_a_span_that_reads_back_or_is_named_in_the_error(
        text in jumbles(&["-", "+", ":", ".", " ", "P", "T", "e", "e-", "M", "h", "s", "weeks", "years"]),
    ) {
        match text.parse::<Span>() {
            Ok(span) => prop_assert_eq!(span.to_string().parse(), Ok(span)),
            refused => assert_refused(refused, &[&format!("{text:?}")]),
        }
    }
}
