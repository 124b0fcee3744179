use proptest::prelude::*;
use timemgr::{Alarm, Calendar, Date, Instant, Span};

use crate::support::*;

#[test]
fn never_has_no_rings() {
    let (alarm, t) = (Alarm::never(), Instant::from_micros(0));
    assert_eq!((alarm.rings_at(t), alarm.next_after(t), alarm.last_before(t)), (false, None, None));
}

#[test]
fn a_periodic_alarm_is_silent_until_one_period_has_passed() {
    let day = |text| at(Calendar::NoLeap, text);
    let alarm = Alarm::every(Calendar::NoLeap, day("5-01-31"), span("1 month")).unwrap();
    assert!(!alarm.rings_at(day("4-12-31")) && !alarm.rings_at(day("5-01-31")));
    assert_eq!(alarm.next_after(day("1-01-01")), Some(day("5-02-28")));
    assert_eq!(alarm.last_before(day("5-02-28")), None);
    assert!(alarm.rings_at(day("5-03-31")) && !alarm.rings_at(day("5-03-28")));
    assert_refused(Alarm::every(Calendar::NoLeap, day("5-01-31"), Span::ZERO), &["above zero"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_listed_alarm_agrees_with_a_search_of_its_list(
        list in prop::collection::vec((0..12_i128).prop_map(Instant::from_micros), 0..8),
        t in (-1..13_i128).prop_map(Instant::from_micros),
    ) {
        let alarm = Alarm::at(list.clone());
        prop_assert_eq!(alarm.rings_at(t), list.contains(&t));
        prop_assert_eq!(alarm.next_after(t), list.iter().copied().filter(|&ring| ring > t).min());
        prop_assert_eq!(alarm.last_before(t), list.iter().copied().filter(|&ring| ring < t).max());
    }

    #[test]
    fn a_periodic_alarm_rings_at_whole_periods_from_the_start(
        calendar in calendars(), start in instants(), period in periods(), k in prop_oneof![1..4_i64, 1..100_000_i64],
    ) {
        let alarm = Alarm::every(calendar, start, period).unwrap();
        let [before, ring, after] = [k - 1, k, k + 1].map(|k| calendar.add(start, period.times(k).unwrap()));
        prop_assert!(alarm.rings_at(ring));
        prop_assert_eq!(alarm.rings_at(ring + TICK), ring + TICK == after);
        prop_assert_eq!(alarm.next_after(ring - TICK), Some(ring));
        prop_assert_eq!(alarm.next_after(ring), Some(after));
        prop_assert_eq!(alarm.last_before(ring + TICK), Some(ring));
        prop_assert_eq!(alarm.last_before(ring), (k > 1).then_some(before));
    }

    #[test]
    fn months_and_years_start_at_midnight_on_the_first(calendar in calendars(), t in instants()) {
        let first = Date { day: 1, hour: 0, minute: 0, second: 0, microsecond: 0, ..calendar.date(t) };
        for (alarm, first, months) in [
            (Alarm::month_starts(calendar), first, 1),
            (Alarm::year_starts(calendar), Date { month: 1, ..first }, 12),
        ] {
            let first = calendar.instant(first).unwrap();
            prop_assert_eq!(alarm.rings_at(t), t == first);
            prop_assert_eq!(alarm.last_before(t + TICK), Some(first));
            prop_assert_eq!(alarm.next_after(t), Some(calendar.add(first, Span::Months(months))));
        }
    }
}
