//! Places a stream's records in the model's time.
//!
//! Each model year stands for one year of the data, whose records keep their month, day and time of day. All
//! interpolation is then in the model's time, whatever the data's calendar.

use mapping::{Note, NoteKind};
use serde::Deserialize;
use timemgr::{Calendar, Date, Duration, Instant, Interval, Span};

use super::records::usual_step;

const DAY: f64 = 86_400.0;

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
    /// The longest time between two records that is bridged, if not what their usual step allows.
    pub longest_gap: Option<Span>,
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
    times: Vec<Instant>,
    /// The time that each record stands for, if all say.
    intervals: Option<Vec<Interval>>,
    /// The usual time between records, or that a lone one stands for.
    step: Option<Duration>,
    longest_gap: Option<Span>,
    data: Calendar,
    model: Calendar,
    outside: Outside,
    years: [i64; 2],
    align: i64,
    /// The records at or before and after the time last asked for.
    around: Option<[Placed; 2]>,
}

impl Timeline {
    /// `times` are in ascending order and at least one. The calendars are the data's and the model's.
    pub fn new(
        times: &[Instant],
        intervals: Option<Vec<Interval>>,
        [data, model]: [Calendar; 2],
        placing: Placing,
    ) -> Result<Self, String> {
        let dates: Vec<Date> = times.iter().map(|&time| data.date(time)).collect();
        let (first, last) = (dates[0], dates[dates.len() - 1]);
        // A record at the stroke of New Year only closes the year before, unless the records are yearly.
        let closes = (last.month, last.day, last.hour, last.minute, last.second) == (1, 1, 0, 0, 0)
            && dates.iter().filter(|date| date.year == last.year - 1).count() > 1
            && intervals.is_none()
            && placing.outside == Outside::Cycle;
        // Likewise a sum that ends at that stroke, where the others are in the next year, only opens that.
        let opens = intervals
            .as_ref()
            .is_some_and(|all| all[0].length().days() <= 1.0 && data.date(all[0].to).year > first.year)
            && dates.get(1).is_some_and(|second| second.year > first.year);
        let years = placing.years.unwrap_or([first.year + i64::from(opens), last.year - i64::from(closes)]);
        let within = dates.iter().any(|date| (years[0]..=years[1]).contains(&date.year));
        if years[0] < first.year || years[1] > last.year || !within {
            return Err(format!(
                "the years {} to {} are wanted, but its records run from {first} to {last}; \
                 change `years`, or add files",
                years[0], years[1]
            ));
        }
        let align = placing.align.unwrap_or(years[0]);
        let step = usual_step(times).or_else(|| Some(intervals.as_ref()?[0].length()));
        let Placing { outside, longest_gap, .. } = placing;
        Ok(Self {
            dates,
            times: times.to_vec(),
            intervals,
            step,
            longest_gap,
            data,
            model,
            outside,
            years,
            align,
            around: None,
        })
    }

    /// The model's time that a record stands for: its interval, or else `otherwise` to both sides.
    fn reach(&self, Placed { at, record }: Placed, otherwise: Duration) -> Interval {
        let Some(own) = self.intervals.as_ref().map(|all| all[record]) else {
            return Interval { from: at - otherwise, to: at + otherwise };
        };
        // A month may be some days longer in the model's calendar, or in its year, than in the data's.
        let is_alike =
            self.data == self.model && self.align == self.years[0] && self.outside != Outside::Cycle;
        let slack = if own.length().days() >= 28.0 && !is_alike { 2.0 * DAY } else { 0.0 };
        let slack = Duration::from_micros(slack as i128 * 1_000_000);
        Interval {
            from: at - (self.times[record] - own.from) - slack,
            to: at + (own.to - self.times[record]) + slack,
        }
    }

    /// The time between two neighbouring records that neither stands for, if it is too long to bridge. A season is
    /// not to be made up from other seasons, so this is about records that are less than half a year apart.
    fn hole(&self, [lower, upper]: [Placed; 2]) -> Option<Interval> {
        let (step, gap) = (self.step?, (upper.at - lower.at).seconds());
        let comes_round = upper.record <= lower.record;
        let longest = match self.longest_gap {
            Some(longest) => longest.nominal_seconds(),
            None if step.days() > 180.0 => return None,
            None => (2.5 * step.seconds()).max(if comes_round { 2.0 * DAY } else { 31.0 * DAY }),
        };
        let hole = Interval { from: self.reach(lower, step).to, to: self.reach(upper, step).from };
        (gap > longest && hole.from < hole.to).then_some(hole)
    }

    /// Tells of the first wait between records that is over one and a half times the usual one.
    pub fn gap_note(&self) -> Option<Note> {
        let (step, count) = (self.step?, self.times.len());
        let comes_round = self.outside == Outside::Cycle
            && (self.dates[0].year, self.dates[count - 1].year.min(self.years[1])) == self.years.into();
        let mut again = (1..).map(|years| self.data.add(self.times[0], Span::Months(12 * years)));
        let again = again.find(|&time| time >= self.times[count - 1]).filter(|_| comes_round);
        let all: Vec<Instant> = self.times.iter().copied().chain(again).collect();
        let is_gap = |pair: &[Instant]| 2 * (pair[1] - pair[0]).micros() > 3 * step.micros();
        let is_bridged = |at: usize| {
            self.intervals
                .as_ref()
                .is_some_and(|all| all.get(at + 1).is_some_and(|next| next.from <= all[at].to))
        };
        let at = (0..all.len() - 1)
            .find(|&at| is_gap(&all[at..]) && !is_bridged(at))
            .filter(|_| self.longest_gap.is_none())?;
        let [from, to] = [at, at + 1].map(|at| self.data.date(all[at]));
        let text = format!("it has no record between {from} and {to}");
        Some(match self.hole([at, at + 1].map(|at| Placed { at: all[at], record: at % count })) {
            Some(_) => NoteKind::Remark.note(format!("{text}, so a run that reaches there is refused")),
            None => NoteKind::Doubt.note(format!("{text}; is a file missing?")),
        })
    }

    /// Refuses a run that starts or ends outside the data, or that crosses a hole in them.
    pub fn check_cover(&mut self, planned: Interval) -> Result<(), String> {
        let ends = [self.neighbours(planned.from), self.neighbours(planned.to)];
        self.around(planned.from)?;
        self.around(planned.to)?;
        // After one whole cycle nothing is new.
        let (first, last) = (self.model.date(planned.from).year, self.model.date(planned.to).year);
        let span = self.years[1] - self.years[0];
        let years = match self.outside {
            Outside::Cycle => first..=last.min(first + span + 2),
            _ => first.max(self.align)..=last.min(self.align + span),
        };
        let is_cut = *years.end() < last;
        let within = years
            .flat_map(|year| self.year(year))
            .filter(|own| planned.from < own.at && own.at <= planned.to);
        let all: Vec<Placed> =
            ends[0].0.into_iter().chain(within).chain(ends[1].1.filter(|_| !is_cut)).collect();
        let crossed = all.windows(2).find_map(|pair| {
            let hole = self.hole([pair[0], pair[1]])?;
            (planned.from < hole.to && hole.from < planned.to)
                .then_some((hole.from.max(planned.from), [pair[0], pair[1]]))
        });
        crossed.map_or(Ok(()), |(time, pair)| Err(self.refusal_in_hole(time, pair)))
    }

    fn refusal_in_hole(&self, time: Instant, pair: [Placed; 2]) -> String {
        let [from, to] = pair.map(|own| self.model.date(own.at));
        let (first, last) = (self.dates[0], self.dates[self.dates.len() - 1]);
        format!(
            "the run leaves the data at {}: no record stands for any time between {from} and {to}, and its records \
             run from {first} to {last}; add files, choose whole `years`, set `outside = \"extend\"` to hold the first \
             and last record, or interpolate across with `longest_gap = \"2 years\"`",
            self.model.date(time)
        )
    }

    /// The records at or before `time` and after it, where there are such.
    fn neighbours(&self, time: Instant) -> (Option<Placed>, Option<Placed>) {
        let (year, span) = (self.model.date(time).year, self.years[1] - self.years[0]);
        let [first, last] = match self.outside {
            // Eight cycles, as a lone record on a leap day may wait that long for a place.
            Outside::Cycle => [year - 8 * (span + 1), year + 8 * (span + 1)],
            _ => [self.align, self.align + span],
        };
        let lower =
            (first..=year.min(last)).rev().find_map(|y| self.year(y).into_iter().rfind(|r| r.at <= time));
        let upper = (year.max(first)..=last).find_map(|y| self.year(y).into_iter().find(|r| r.at > time));
        (lower, upper)
    }

    /// The records at or before `time` and after it. Where one is held, or is the last, both are that one.
    pub fn around(&mut self, time: Instant) -> Result<[Placed; 2], String> {
        if let Some(around) = self.around.filter(|[lower, upper]| (lower.at..upper.at).contains(&time)) {
            return Ok(around);
        }
        let holds = |end: Placed| {
            let Interval { from, to } = self.reach(end, Duration::ZERO);
            self.outside == Outside::Extend || (from..=to).contains(&time)
        };
        match self.neighbours(time) {
            (Some(lower), Some(upper)) => match self.hole([lower, upper]) {
                None => Ok(*self.around.insert([lower, upper])),
                Some(hole) if time <= hole.from => Ok([lower; 2]),
                Some(hole) if time >= hole.to => Ok([upper; 2]),
                Some(_) => Err(self.refusal_in_hole(time, [lower, upper])),
            },
            (Some(end), None) | (None, Some(end)) if holds(end) => Ok([end; 2]),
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
