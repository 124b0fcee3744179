//! Places a stream's records in the model's time.
//!
//! Each model year stands for one year of the data, whose records keep their month, day and time of day. All
//! interpolation is then in the model's time, whatever the data's calendar.

use serde::Deserialize;
use timemgr::{Calendar, Date, Instant};

/// What is given before the first record and after the last.
#[derive(Clone, Copy, Default, Deserialize, PartialEq, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Outside {
    #[default]
    Cycle,
    Extend,
    #[serde(alias = "limit")]
    Refuse,
}

/// What the case says about it.
#[derive(Clone, Copy)]
pub(super) struct Placing {
    pub outside: Outside,
    /// The first and last year of the data to use.
    pub years: Option<[i64; 2]>,
    /// The model year that the first of them stands for.
    pub align: Option<i64>,
}

/// A record, by its number in the stream, at a time of the model's.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Placed {
    pub at: Instant,
    pub record: usize,
}

pub(super) struct Timeline {
    /// In ascending order.
    dates: Vec<Date>,
    data: Calendar,
    model: Calendar,
    outside: Outside,
    years: [i64; 2],
    align: i64,
    /// The records at or before and after the time last asked for.
    around: Option<[Placed; 2]>,
}

impl Timeline {
    /// `dates` are of the `data` calendar, in ascending order, and at least one.
    pub fn new(dates: Vec<Date>, data: Calendar, model: Calendar, placing: Placing) -> Result<Self, String> {
        let (first, last) = (dates[0], dates[dates.len() - 1]);
        // A record at the stroke of New Year only closes the year before, unless the records are yearly.
        let closes = (last.month, last.day, last.hour, last.minute, last.second) == (1, 1, 0, 0, 0)
            && dates.iter().filter(|date| date.year == last.year - 1).count() > 1
            && placing.outside == Outside::Cycle;
        let years = placing.years.unwrap_or([first.year, last.year - i64::from(closes)]);
        let within = dates.iter().any(|date| (years[0]..=years[1]).contains(&date.year));
        if years[0] < first.year || years[1] > last.year || !within {
            return Err(format!(
                "the years {} to {} are wanted, but its records run from {first} to {last}; \
                 change `years`, or add files",
                years[0], years[1]
            ));
        }
        let align = placing.align.unwrap_or(years[0]);
        Ok(Self { dates, data, model, outside: placing.outside, years, align, around: None })
    }

    /// The records at or before `time` and after it. Where one is held, or is the last, both are that one.
    pub fn around(&mut self, time: Instant) -> Result<[Placed; 2], String> {
        if let Some(around) = self.around.filter(|[lower, upper]| (lower.at..upper.at).contains(&time)) {
            return Ok(around);
        }
        let (year, span) = (self.model.date(time).year, self.years[1] - self.years[0]);
        let [first, last] = match self.outside {
            // Eight cycles, as a lone record on a leap day may wait that long for a place.
            Outside::Cycle => [year - 8 * (span + 1), year + 8 * (span + 1)],
            _ => [self.align, self.align + span],
        };
        let lower =
            (first..=year.min(last)).rev().find_map(|y| self.year(y).into_iter().rfind(|r| r.at <= time));
        let upper = (year.max(first)..=last).find_map(|y| self.year(y).into_iter().find(|r| r.at > time));
        match (lower, upper) {
            (Some(lower), Some(upper)) => Ok(*self.around.insert([lower, upper])),
            (Some(end), None) | (None, Some(end)) if self.outside == Outside::Extend || end.at == time => {
                Ok([end; 2])
            }
            (Some(end), None) => Err(self.refusal(time, "after its last", end)),
            (None, Some(end)) => Err(self.refusal(time, "before its first", end)),
            (None, None) => Err(format!("none of its dates is in the {} calendar", self.model)),
        }
    }

    fn refusal(&self, time: Instant, side: &str, end: Placed) -> String {
        format!(
            "{} is outside the data: it is {side} record, which stands for {}; \
             add files, change `align`, or set `outside` to \"cycle\" or \"extend\"",
            self.model.date(time),
            self.model.date(end.at)
        )
    }

    /// The records of one model year, in order.
    fn year(&self, year: i64) -> Vec<Placed> {
        let own = self.years[0] + (year - self.align).rem_euclid(self.years[1] - self.years[0] + 1);
        let [from, to] = [own, own + 1].map(|year| self.dates.partition_point(|date| date.year < year));
        let has =
            |month: u8, day: u8| self.dates[from..to].iter().any(|own| (own.month, own.day) == (month, day));
        let mut placed = Vec::new();
        for (record, &date) in (from..to).zip(&self.dates[from..to]) {
            let (own_days, days) =
                (self.data.days_in_month(own, date.month), self.model.days_in_month(year, date.month));
            // Only daily or finer records are left out or repeated. Of sparser ones, each is needed once.
            let on = match date.day {
                day if day > days && has(date.month, day - 1) => continue,
                day if day > days => days..=days,
                day if day == own_days && day < days && has(date.month, day - 1) => day..=days,
                day => day..=day,
            };
            let times = on.filter_map(|day| self.model.instant(Date { year, day, ..date }).ok());
            placed.extend(times.map(|at| Placed { at, record }));
        }
        placed.sort_by_key(|placed| placed.at);
        placed.dedup_by_key(|placed| placed.at);
        placed
    }
}
