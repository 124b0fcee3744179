use proptest::prelude::*;
use timemgr::{Calendar, ComponentClock, Duration, Instant, Interval, MasterClock, Span};

use crate::support::*;

const NOLEAP: Calendar = Calendar::NoLeap;

fn start() -> Instant {
    at(NOLEAP, "0001-01-01")
}

fn component(period: &str, offset: &str) -> ComponentClock {
    ComponentClock::new(NOLEAP, start(), span(period), span(offset)).unwrap()
}

fn half_hour_steps(count: u64) -> impl Iterator<Item = Interval> {
    let master = MasterClock::new(NOLEAP, start(), span("30 min")).unwrap();
    (1..=count).map(move |n| master.interval(n))
}

fn hours(t: Instant) -> f64 {
    (t - start()).seconds() / 3600.0
}

/// The ends of a clock's first periods.
fn first_boundaries(start: &str, period: &str, offset: &str) -> [String; 4] {
    let mut t = at(NOLEAP, start);
    let clock = ComponentClock::new(NOLEAP, t, span(period), span(offset)).unwrap();
    [(); 4].map(|()| {
        t = clock.period_after(t).to;
        NOLEAP.date(t).to_string()[5..13].to_owned()
    })
}

/// The example of CESM's coupler guide, with the periods that the offset moves.
#[test]
fn six_hours_with_an_offset_of_one_couples_at_1_7_13_and_19() {
    let ocean = component("6 h", "3600 s");
    let collected = half_hour_steps(48).filter(|&step| ocean.collects_in(step)).map(|step| hours(step.to));
    assert_eq!(collected.collect::<Vec<_>>(), [1.0, 7.0, 13.0, 19.0]);

    let runs =
        half_hour_steps(48).filter(|&step| ocean.runs_in(step)).map(|step| ocean.period_after(step.from));
    let runs: Vec<_> = runs.map(|period| (hours(period.from), hours(period.to))).collect();
    assert_eq!(runs, [(0.0, 1.0), (1.0, 7.0), (7.0, 13.0), (13.0, 19.0), (19.0, 25.0)]);
    assert_eq!(hours(ocean.whole_period_after(start()).from), -5.0);
}

/// CESM's clocks and alarms, except that runoff too is collected at the end of its period.
#[test]
fn the_first_steps_of_a_cesm_case() {
    // The master's hour; then for runoff and the ocean, Run and Collect alarms and the hour to reach.
    let table = [
        (0.5, "R-", 3.0, "R-", 6.0),
        (1.0, "--", 3.0, "--", 6.0),
        (1.5, "--", 3.0, "--", 6.0),
        (2.0, "--", 3.0, "--", 6.0),
        (2.5, "--", 3.0, "--", 6.0),
        (3.0, "-C", 3.0, "--", 6.0),
        (3.5, "R-", 6.0, "--", 6.0),
        (4.0, "--", 6.0, "--", 6.0),
        (4.5, "--", 6.0, "--", 6.0),
        (5.0, "--", 6.0, "--", 6.0),
        (5.5, "--", 6.0, "--", 6.0),
        (6.0, "-C", 6.0, "-C", 6.0),
        (6.5, "R-", 9.0, "R-", 12.0),
    ];
    for (step, (hour, rof, rof_hour, ocn, ocn_hour)) in half_hour_steps(13).zip(table) {
        assert_eq!(hours(step.to), hour);
        for (period, alarms, reach) in
            [("30 min", "RC", hour), ("3 h", rof, rof_hour), ("6 h", ocn, ocn_hour)]
        {
            let clock = component(period, "0 s");
            assert_eq!(clock.runs_in(step), alarms.contains('R'), "{period} at {hour}");
            assert_eq!(clock.collects_in(step), alarms.contains('C'), "{period} at {hour}");
            assert_eq!(hours(clock.period_after(step.from).to), reach, "{period} at {hour}");
        }
    }
}

#[test]
fn a_negative_offset_is_earlier_and_a_whole_period_is_none() {
    // The master's hour at the end of each step in which the alarm rings.
    for (offset, runs, collects) in [
        ("6 h", &[0.5, 6.5][..], [6.0, 12.0]),
        ("-6 h", &[0.5, 6.5], [6.0, 12.0]),
        ("-30 min", &[0.5, 6.0, 12.0], [5.5, 11.5]),
        ("-1 h", &[0.5, 5.5, 11.5], [5.0, 11.0]),
    ] {
        let ocean = component("6 h", offset);
        let rings = |alarm: fn(&ComponentClock, Interval) -> bool| -> Vec<f64> {
            half_hour_steps(24).filter(|&step| alarm(&ocean, step)).map(|step| hours(step.to)).collect()
        };
        assert_eq!(rings(ComponentClock::runs_in), runs, "{offset}");
        assert_eq!(rings(ComponentClock::collects_in), collects, "{offset}");
    }
}

#[test]
fn months_count_from_the_start_and_a_fixed_offset_comes_after() {
    for (start, period, offset, expected) in [
        ("1-01-31", "1 month", "0 s", ["02-28T00", "03-31T00", "04-30T00", "05-31T00"]),
        ("1-01-31", "3 months", "1 month", ["02-28T00", "05-31T00", "08-31T00", "11-30T00"]),
        ("1-01-31", "2 months", "-1 month", ["02-28T00", "04-30T00", "06-30T00", "08-31T00"]),
        ("1-01-01", "1 month", "-2 days", ["01-30T00", "02-27T00", "03-30T00", "04-29T00"]),
        ("1-01-31", "1 month", "25 h", ["02-01T01", "03-01T01", "04-01T01", "05-01T01"]),
    ] {
        assert_eq!(first_boundaries(start, period, offset), expected, "{period} and {offset}");
    }
}

#[test]
fn a_period_before_the_start_ends_there() {
    let period = component("6 h", "1 h").period_after(start() - TICK);
    assert_eq!((hours(period.from), hours(period.to)), (-5.0, 0.0));
}

#[test]
fn impossible_periods_and_offsets_are_refused() {
    let new = |period, offset| ComponentClock::new(NOLEAP, start(), period, offset);
    assert_refused(new(span("0 s"), Span::ZERO), &["0 s", "above zero"]);
    assert_refused(new(span("-1 month"), Span::ZERO), &["-1 month", "above zero"]);
    assert_refused(new(span("6 h"), span("-6 h 1 us")), &["longer than the period 6 h"]);
    assert_refused(new(span("6 h"), fixed(i128::MIN)), &["longer than the period"]);
    assert_refused(new(span("1 year"), span("13 months")), &["13 months", "1 year"]);
    assert_refused(new(span("90 days"), span("1 month")), &["counts in months", "90 days"]);
    assert_refused(new(Span::Months(i64::MAX), Span::ZERO), &["a billion years"]);
    assert_refused(MasterClock::new(NOLEAP, start(), Span::ZERO), &["above zero"]);
}

#[test]
fn a_run_keeps_to_the_day_of_the_start_only_from_an_anniversary() {
    let clock = MasterClock::new(NOLEAP, at(NOLEAP, "1-01-31"), span("1 h")).unwrap();
    for (from, length, to) in [
        ("1-02-28", "1 month", "1-03-31"),
        ("1-04-30", "13 months", "2-05-31"),
        ("1-02-27", "1 month", "1-03-27"),
        ("1-02-28 06:00", "1 month", "1-03-28 06:00"),
        ("1-02-28", "5 days", "1-03-05"),
    ] {
        assert_eq!(clock.after(at(NOLEAP, from), span(length)), at(NOLEAP, to), "{from}");
    }
}

#[test]
fn step_counts_reach_the_end_of_u64_and_no_further() {
    let clock = MasterClock::new(NOLEAP, start(), span("1 us")).unwrap();
    let last = start() + Duration::from_micros(u64::MAX.into());
    assert_eq!(clock.time(u64::MAX), last);
    assert_eq!(clock.steps_to(last), Some(u64::MAX));
    assert_eq!(clock.steps_to(last + TICK), None);
    assert_eq!(clock.steps_to(start() - TICK), None);

    for step in ["1e9 years", "1e11 days"] {
        let clock = MasterClock::new(NOLEAP, start(), span(step)).unwrap();
        assert_eq!(clock.time(u64::MAX), Instant::from_micros(i128::MAX));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn steps_join_up_and_are_found_again(
        calendar in calendars(), start in instants(), step in periods(), n in 1..10_000_000_u64,
    ) {
        let clock = MasterClock::new(calendar, start, step).unwrap();
        let Interval { from, to } = clock.interval(n);
        prop_assert_eq!(to, calendar.add(start, step.times(n as i64).unwrap()));
        prop_assert_eq!(from, clock.time(n - 1));
        prop_assert_eq!(clock.steps_to(to), Some(n));
        prop_assert_eq!(clock.steps_to(to - TICK), (to - TICK == from).then_some(n - 1));
    }

    #[test]
    fn periods_tile_time_from_boundary_to_boundary(
        calendar in calendars(), start in instants(), period in periods(), part in -1.0..1.0_f64, t in instants(),
    ) {
        let offset = fixed((part * period.nominal_seconds() * 1e6) as i128);
        let clock = ComponentClock::new(calendar, start, period, offset).unwrap();
        let whole = clock.whole_period_after(t);
        prop_assert!(whole.from <= t && t < whole.to);
        prop_assert_eq!(clock.whole_period_after(whole.to - TICK), whole);
        prop_assert_eq!(clock.whole_period_after(whole.to).from, whole.to);
        prop_assert!(clock.runs_in(whole) && clock.collects_in(whole));
        prop_assert_eq!(clock.is_boundary(t), t == whole.from);
        prop_assert!(clock.is_boundary(calendar.add(start, offset)));
        prop_assert_eq!(clock.period_after(start).from, start);
    }

    #[test]
    fn runs_in_pieces_end_where_one_run_does(
        calendar in calendars(), start in instants(), length in periods(), pieces in 1..30_i64,
    ) {
        let clock = MasterClock::new(calendar, start, fixed(1)).unwrap();
        let end = (0..pieces).fold(start, |from, _| clock.after(from, length));
        prop_assert_eq!(end, calendar.add(start, length.times(pieces).unwrap()));
    }
}
