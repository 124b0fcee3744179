//! Shorthands and random inputs.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use timemgr::{Calendar, Duration, Instant, Span};

pub const SECOND: i128 = 1_000_000;
pub const HOUR: i128 = 3600 * SECOND;
pub const DAY: i128 = 24 * HOUR;
pub const TICK: Duration = Duration::from_micros(1);

pub const CALENDARS: [Calendar; 6] = [
    Calendar::NoLeap,
    Calendar::AllLeap,
    Calendar::Day360,
    Calendar::Julian,
    Calendar::ProlepticGregorian,
    Calendar::Standard,
];

pub fn at(calendar: Calendar, date: &str) -> Instant {
    calendar.instant(date.parse().unwrap()).unwrap()
}

pub fn span(text: &str) -> Span {
    text.parse().unwrap()
}

pub fn fixed(micros: i128) -> Span {
    Span::Fixed(Duration::from_micros(micros))
}

/// The same cases on every run, and no files left behind.
pub fn seeded() -> ProptestConfig {
    ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1582),
        failure_persistence: None,
        ..Default::default()
    }
}

pub fn calendars() -> impl Strategy<Value = Calendar> {
    prop::sample::select(&CALENDARS[..])
}

/// Crowded around year 0 and the reform of 1582, and reaching years in the millions.
pub fn instants() -> impl Strategy<Value = Instant> {
    let day = prop_oneof![-800..800_i128, 577_700..578_200_i128, 0..1_000_000_i128, 0..2_000_000_000_i128];
    (day, prop_oneof![Just(0), 0..DAY]).prop_map(|(day, time)| Instant::from_micros(day * DAY + time))
}

pub fn periods() -> impl Strategy<Value = Span> {
    prop_oneof![
        (1..2 * SECOND).prop_map(fixed),
        (1..1000_i128).prop_map(|hours| fixed(hours * HOUR)),
        (1..30_i64).prop_map(Span::Months),
    ]
}

/// Pieces of valid text and awkward ones in any order, which get further into a parser than noise does.
pub fn jumbles(pieces: &'static [&'static str]) -> impl Strategy<Value = String> {
    let piece = prop_oneof![
        6 => prop::sample::select(pieces).prop_map(String::from),
        3 => "[0-9]{1,2}",
        1 => "[0-9]{3,45}",
        1 => "\\PC",
    ];
    prop::collection::vec(piece, 0..9).prop_map(|pieces| pieces.concat())
}

#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(result: Result<T, timemgr::Error>, words: &[&str]) {
    let message = result.expect_err(&format!("should be refused with {words:?}")).to_string();
    for word in words {
        assert!(message.contains(word), "{word:?} is not in: {message}");
    }
}
