//! Spreads a mean of sunlight over the day.

use component_api::{Setup, Sun};
use timemgr::{Instant, Span};

use super::timeline::Placed;

/// At this cosine of the zenith angle or less it is night, as in CESM.
const NIGHT: f64 = 0.001;

pub(super) struct Daylight {
    period: Span,
    /// Each cell's mean daylight between two records.
    means: Option<([Placed; 2], Vec<f64>)>,
}

impl Daylight {
    /// For a component with this period.
    pub fn new(period: Span) -> Self {
        Self { period, means: None }
    }

    /// Each cell's daylight at `time` over its mean between two records, or over a day where a record is held.
    /// The mean is over the ends of the component's periods, so the exports keep the record's mean exactly.
    pub fn factors(&mut self, time: Instant, mut around: [Placed; 2], setup: &Setup) -> Vec<f64> {
        let Span::Fixed(period) = self.period else { return vec![1.0; setup.grid.len()] };
        if around[0] == around[1] {
            const DAY: i128 = 86_400_000_000;
            let midnight = |days| Instant::from_micros((time.micros().div_euclid(DAY) + days) * DAY);
            (around[0].at, around[1].at) = (midnight(0), midnight(1));
        }
        let points: Vec<[f64; 3]> = setup.grid.centres.iter().map(|centre| centre.unit_vector()).collect();
        let daylight = |time: Instant| {
            let sun = Sun::at(setup.calendar, time);
            points
                .iter()
                .map(move |&point| sun.cos_zenith(point))
                .map(|cos| if cos > NIGHT { cos } else { 0.0 })
        };
        let step = period.micros();
        let first = around[0].at.micros() + (time - around[0].at).micros() % step;
        let mut key = around;
        key[0].at = Instant::from_micros(first);
        let (_, means) = match self.means.take() {
            Some(known) if known.0 == key => self.means.insert(known),
            _ => {
                let count = (around[1].at.micros() - first + step - 1) / step;
                let mut means = vec![0.0; points.len()];
                for k in 0..count {
                    let sample = daylight(Instant::from_micros(first + k * step));
                    means.iter_mut().zip(sample).for_each(|(mean, cos)| *mean += cos / count as f64);
                }
                self.means.insert((key, means))
            }
        };
        // Where no period ends in daylight, the record is given as it is rather than lost.
        daylight(time).zip(means).map(|(cos, &mut mean)| if mean > 0.0 { cos / mean } else { 1.0 }).collect()
    }
}
