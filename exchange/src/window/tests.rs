//! Windows in time against the definitions, worked out minute by minute.

use fastrand::Rng;
use timemgr::Calendar;

use super::*;

const START: Instant = Instant::from_micros(0);
const MINUTE: i64 = 60;

fn at(minutes: i64) -> Instant {
    START + Duration::from_seconds(minutes * MINUTE)
}

fn clock(period: &str, offset: &str) -> ComponentClock {
    ComponentClock::new(Calendar::NoLeap, START, period.parse().unwrap(), offset.parse().unwrap()).unwrap()
}

/// What the target gets in its first periods, if the source is collected no sooner than it is needed; and the most
/// that the queue held.
fn received(
    (timing, is_flux): (&Timing, bool),
    periods: usize,
    value: impl Fn(Interval) -> f64,
) -> (Vec<f64>, usize) {
    // The other column is of the other kind, which must make no difference.
    let values = |interval| {
        let mut values = Payload::zeros(1, 2);
        values.values_mut().fill(value(interval));
        values
    };
    let (mut queue, mut collected, mut reached, mut longest) =
        (Queue::new(1, vec![is_flux, !is_flux]), START, START, 0);
    let initial = Interval { from: START, to: START };
    timing.keep(&mut queue, initial, &values(initial));
    let next = |_| {
        let period = timing.target.period_after(reached);
        assert!(!timing.lag || timing.need(period) <= period.from, "a lagged link waits");
        while collected < timing.need(period) {
            let interval = timing.source.period_after(collected);
            timing.keep(&mut queue, interval, &values(interval));
            (collected, longest) = (interval.to, longest.max(queue.held.len()));
        }
        let mut out = Payload::zeros(1, 2);
        timing.take(&mut queue, period, &mut out);
        reached = period.to;
        out.values()[0]
    };
    ((0..periods).map(next).collect(), longest)
}

#[test]
fn every_reduction_follows_its_definition_for_any_periods_and_offsets() {
    use Reduction::{Average, Extrapolate, Latest, Linear, Max, Min, Sum};
    let mut random = Rng::with_seed(7);
    for _ in 0..300 {
        let [p, q] = [(); 2].map(|()| if random.bool() { random.i64(1..=6) } else { random.i64(1..=40) });
        let [o, r] = [p, q].map(|period| if random.bool() { 0 } else { random.i64(-period..=period) });
        let boundaries = |period: i64, offset: i64| {
            (0..4000).filter(|t| *t == 0 || (t - offset) % period == 0).collect::<Vec<i64>>()
        };
        let (ends, periods) = (boundaries(p, o), boundaries(q, r));
        let value = |end: i64| ((end * 7919 + 13) % 101) as f64;
        // The place of the source's period that holds the minute up to `t`; 0 before the start.
        let holding = |t: i64| ends.partition_point(|&end| end < t);
        let newest = |t: i64| ends.partition_point(|&end| end <= t) - 1;
        let least = periods.windows(2).map(|ab| ab[1] - ends[newest(ab[0])]).max().unwrap();
        let line = |k: usize, t: i64, trend: f64| match k {
            0 => value(0),
            _ => {
                value(ends[k])
                    + trend * (t - ends[k]) as f64 * (value(ends[k]) - value(ends[k - 1]))
                        / (ends[k] - ends[k - 1]) as f64
            }
        };
        for (reduction, lag) in [Latest, Average, Sum, Min, Max, Linear]
            .into_iter()
            .flat_map(|r| [(r, true), (r, false)])
            .chain([(Extrapolate(0.25), true)])
        {
            let delay = if lag { least } else { 0 };
            let expected = |ab: &[i64]| {
                let minutes = (ab[0] - delay + 1..=ab[1] - delay).map(holding);
                let values = minutes.clone().map(|k| value(ends[k]));
                match reduction {
                    Latest => value(ends[if lag { newest(ab[0]) } else { holding(ab[1]) }]),
                    Average => values.sum::<f64>() / (ab[1] - ab[0]) as f64,
                    Sum => minutes
                        .map(|k| value(ends[k]) / if k == 0 { p } else { ends[k] - ends[k - 1] } as f64)
                        .sum(),
                    Min => values.fold(f64::INFINITY, f64::min),
                    Max => values.fold(0.0, f64::max),
                    Linear => line(holding(ab[1] - delay), ab[1] - delay, 1.0),
                    Extrapolate(_) => line(newest(ab[0]), ab[1], 0.75),
                }
            };
            let clocks = [(p, o), (q, r)]
                .map(|(period, offset)| clock(&format!("{period} min"), &format!("{offset} min")));
            let timing = Timing::new(reduction, lag, clocks.each_ref(), START);
            let (got, longest) = received((&timing, false), 50, |interval| {
                value((interval.to - at(0)).seconds() as i64 / MINUTE)
            });
            for (got, ab) in got.iter().zip(periods.windows(2)) {
                assert!(
                    (got - expected(ab)).abs() < 1e-9,
                    "{reduction:?}, lag {lag}, {p} + {o} to {q} + {r}, {ab:?}: {got}, not {}",
                    expected(ab)
                );
            }
            assert!(longest <= 8, "{reduction:?} from {p} to {q} held {longest}");
        }
    }
}

#[test]
fn months_get_the_month_before_and_a_flux_keeps_its_integral() {
    let (daily, monthly) = (clock("1 day", "0 s"), clock("1 month", "0 s"));
    let day = |interval: Interval| (interval.to - START).days();
    let link = |reduction, clocks| Timing::new(reduction, true, clocks, START);
    // January's days are 1 to 31, and February's 32 to 59.
    assert_eq!(received((&link(Reduction::Average, [&daily, &monthly]), false), 3, day).0, [0.0, 16.0, 45.5]);
    assert_eq!(
        received((&link(Reduction::Average, [&daily, &monthly]), true), 3, day).0,
        [0.0, 496.0 / 28.0, 1274.0 / 31.0]
    );
    assert_eq!(received((&link(Reduction::Sum, [&daily, &monthly]), false), 3, day).0, [0.0, 496.0, 1274.0]);
    let (shares, longest) = received((&link(Reduction::Sum, [&monthly, &daily]), false), 90, day);
    assert_eq!(
        (shares[30], shares[31], shares[58], shares[59], longest),
        (0.0, 31.0 / 28.0, 31.0 / 28.0, 59.0 / 31.0, 1)
    );
}

#[test]
fn periods_that_do_not_divide_months_lose_nothing() {
    let (weekly, monthly) = (clock("1 week", "5 h"), clock("1 month", "0 s"));
    let first_year = |interval: Interval| f64::from(interval.to > START && interval.to <= at(365 * 1440));
    for (clocks, periods, total) in [([&weekly, &monthly], 20, 53.0), ([&monthly, &weekly], 80, 12.0)] {
        let got: f64 =
            received((&Timing::new(Reduction::Sum, true, clocks, START), false), periods, first_year)
                .0
                .iter()
                .sum();
        assert!((got - total).abs() < 1e-12, "{got}");
    }
}
