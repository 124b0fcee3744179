//! The length of an implicit scheme's next step.

use component_api::Error;
use mapping::Comm;
use timemgr::Duration;

use crate::ids::SchemeId;
use crate::layout::Group;
use crate::plan::Step;
use crate::run::executor::Executor;

/// A step that would leave less than this share of itself is shortened, so that the last two are equal.
const SLIVER: f64 = 0.01;

/// A step of at most `wish` microseconds, though not below `shortest`, that does not go beyond `left`.
fn cut(wish: f64, shortest: Duration, left: Duration) -> Duration {
    // Rounded up, so that three steps of a third leave nothing; but not for the error of a decimal fraction.
    let (wish, left) = (((wish - 1e-3).ceil() as i128).max(shortest.micros()), left.micros());
    let leaves_sliver = wish < left && ((left - wish) as f64) < SLIVER * wish as f64;
    Duration::from_micros(if leaves_sliver && left / 2 >= shortest.micros() {
        (left + 1) / 2
    } else {
        wish.min(left)
    })
}

impl Executor<'_> {
    /// The next step of the time that is `left`. Collective over `comm`.
    pub(super) fn agree_on_length(
        &mut self,
        id: SchemeId,
        comm: &Comm,
        left: Duration,
    ) -> Result<Duration, Error> {
        let scheme = &self.case.schemes[id];
        let Some((shortest, limit)) = scheme.shortest_step.zip(self.plan.schemes[id].longest_step) else {
            return Ok(left);
        };
        // Only the coupler's ranks have the limit after a restart.
        let limit = Some(self.store.numbers[limit].get())
            .filter(|&limit| limit > 0.0 && self.group(Group::Coupler).is_some());
        let mut wish = limit.unwrap_or(f64::INFINITY);
        for c in self.own_members(scheme) {
            let seconds = self.ask(c, "suggest a step", |host| {
                match host.instance().map_or(Ok(None), |instance| instance.suggest_step())? {
                    Some(seconds) if seconds.is_nan() || seconds <= 0.0 => Err(Error::new(format!(
                        "it suggests a step of {seconds} s; a step must be longer than zero"
                    ))),
                    seconds => Ok(seconds),
                }
            })?;
            wish = wish.min(seconds.map_or(f64::INFINITY, |seconds| seconds * 1e6));
        }
        Ok(cut(comm.min(wish), shortest, left))
    }

    /// Holds the next step to that length.
    pub(super) fn limit_length(&self, id: SchemeId, length: Duration) {
        let limit = self.plan.schemes[id].longest_step.expect("steps that vary");
        self.store.numbers[limit].set(length.micros().max(1) as f64);
    }

    /// Doubles the limit after a step that stands, and lifts it once it is beyond the period.
    pub(super) fn relax_length(&self, id: SchemeId, step: &Step) {
        if let Some(limit) = self.plan.schemes[id].longest_step.map(|limit| &self.store.numbers[limit]) {
            let period = step.period(self.case.schemes[id].members[0].clock()).length();
            limit.set(Some(2.0 * limit.get()).filter(|&limit| limit < period.micros() as f64).unwrap_or(0.0));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps(wish: f64, shortest: i128) -> Vec<i128> {
        let mut left = Duration::from_seconds(1);
        let next = || {
            let step =
                (left > Duration::ZERO).then(|| cut(wish * 1e6, Duration::from_micros(shortest), left))?;
            left -= step;
            Some(step.micros())
        };
        std::iter::from_fn(next).collect()
    }

    #[test]
    fn steps_land_on_the_end_and_leave_no_sliver() {
        assert_eq!(steps(0.3, 1), [300_000, 300_000, 300_000, 100_000]);
        assert_eq!(steps(0.1, 1), [100_000; 10]);
        assert_eq!(steps(1.0 / 3.0, 1), [333_334, 333_334, 333_332]);
        assert_eq!(steps(0.499, 1), [499_000, 250_500, 250_500]);
        assert_eq!(steps(f64::INFINITY, 1), [1_000_000]);
        assert_eq!(steps(1e-9, 400_000), [400_000, 400_000, 200_000]);
    }
}
