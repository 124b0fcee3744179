//! Steps that are cut by groups of actions with times of their own, and not by periods.
//!
//! One component, the master, covers every step. A group comes before it, and is due at a step's start, or after it,
//! and is due at the step's end. A group whose next time has passed is due in every step, and moves on by one time.

use timemgr::{Duration, Instant, Interval};

/// When a group is due, in seconds after the timetable's zero.
#[derive(Clone, Debug, PartialEq)]
pub enum Times {
    /// The start, the step and the last time that is allowed.
    Regular([f64; 3]),
    /// In rising order.
    Listed(Vec<f64>),
}

/// To the nearest microsecond. Far times are as good as never.
pub fn length(seconds: f64) -> Duration {
    Duration::from_micros((seconds.clamp(-1e20, 1e20) * 1e6).round() as i128)
}

impl Times {
    /// The time of that number, even if it is beyond the last that is allowed. Each is rounded on its own, so that
    /// errors do not add up.
    fn nominal(&self, number: usize) -> Option<Duration> {
        match self {
            Self::Regular([start, step, _]) => Some(length(start + number as f64 * step)),
            Self::Listed(times) => times.get(number).copied().map(length),
        }
    }

    /// The time of that number, if there is one. There always is a first.
    pub fn at(&self, number: usize) -> Option<Duration> {
        let is_allowed = |time: &Duration| !matches!(self, Self::Regular([.., stop]) if number > 0 && *time > length(*stop));
        self.nominal(number).filter(is_allowed)
    }
}

pub struct Entry {
    pub times: Times,
    /// What its times count from.
    pub zero: Instant,
    pub is_before_master: bool,
    /// The names of its couplers, for people.
    pub couplers: Vec<String>,
}

/// How far a group has got.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    /// The number of its next time.
    next: usize,
    pub is_due: bool,
    /// From when it last ran, or else from the start, to when it is due.
    pub interval: Interval,
}

pub struct Timetable {
    pub groups: Vec<Entry>,
    /// Where the master's own clock reads zero.
    pub zero: Instant,
}

impl Timetable {
    pub(super) fn turns(&self, start: Instant) -> Vec<Turn> {
        vec![
            Turn { next: 0, is_due: false, interval: Interval { from: start, to: start } };
            self.groups.len()
        ]
    }

    /// The end of the step that starts at `from` and may go as far as `limit`. It sets who is due in it.
    pub(super) fn step(&self, turns: &mut [Turn], from: Instant, limit: Instant) -> Instant {
        let end_for = |(group, turn): (&Entry, &Turn)| {
            let next = group.times.at(turn.next)?;
            if group.zero + next > from {
                Some(group.zero + next)
            } else {
                Some(from + (group.times.nominal(turn.next + 1)? - next).max(Duration::from_micros(1)))
            }
        };
        let to = self.groups.iter().zip(&*turns).filter_map(end_for).fold(limit, Ord::min);
        for (group, turn) in self.groups.iter().zip(turns) {
            let now = if group.is_before_master { from } else { to };
            turn.is_due = group.times.at(turn.next).is_some_and(|next| group.zero + next <= now);
            if turn.is_due {
                (turn.next, turn.interval) = (turn.next + 1, Interval { from: turn.interval.to, to: now });
            }
        }
        to
    }
}
