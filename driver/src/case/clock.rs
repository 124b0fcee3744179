//! The `[clock]` table: when a case starts and stops, and when its alarms ring.

use component_api::{Error, Key};
use timemgr::{Alarm, Calendar, Date, Duration, Instant, MasterClock, Span};

use super::ComponentEntry;
use super::schema::{self, Texts};
use crate::words::AtKey;

/// When output is due.
#[derive(Clone)]
pub enum Trigger {
    /// Whenever the alarm rings.
    Alarm(Alarm),
    /// At the case's end or, if it has none, at the planned stop of each run.
    End,
    /// Not at all.
    Never,
}

#[derive(Clone, Copy)]
enum Stop {
    After(Span),
    At(Instant),
}

/// A steady case is run as one step of this length.
pub const STEADY_PERIOD: Span = SECOND;
const MICROSECOND: Span = Span::Fixed(Duration::from_micros(1));
const SECOND: Span = Span::Fixed(Duration::from_seconds(1));

/// The case's time.
///
/// Times are counted in ticks of the master clock. In the CESM sequence a tick is a step. With links alone ticks are
/// fine, and a step goes on to the next tick at which a period ends or an alarm rings.
pub struct Clock {
    pub master: MasterClock,
    /// The shortest period, which is what the case means by "a step".
    pub step: Span,
    pub is_steady: bool,
    pub restart: Trigger,
    /// Whether the case says when to write restarts, so that a model which cannot is a fault.
    pub asks_for_restart: bool,
    stop: Stop,
    /// The case's last tick, however many runs it takes.
    pub end: Option<u64>,
}

/// The ticks of one run, counted from the case's start.
#[derive(Clone, Copy, Debug)]
pub struct Segment {
    /// The number done before it.
    pub done: u64,
    /// The last that it is to do.
    pub last: u64,
}

/// The calendar and the start, which the components need before the step is known.
pub fn origin(table: Option<&schema::Clock>) -> Result<(Calendar, Instant), Error> {
    let calendar: Calendar =
        table.and_then(|table| table.calendar.as_deref()).unwrap_or("noleap").parse().at("clock.calendar")?;
    let start = table.and_then(|table| table.start.as_ref()).map_or("0001-01-01", |text| &text.0);
    Ok((calendar, start.parse().and_then(|date| calendar.instant(date)).at("clock.start")?))
}

/// The tick of a case with links alone. It does not depend on the alarms, which may change from run to run.
pub fn tick(components: &[ComponentEntry], steps_vary: bool) -> Span {
    let mut spans =
        components.iter().flat_map(|component| [component.clock.period(), component.clock.offset()]);
    if !steps_vary && spans.all(|span| span.is_multiple_of(SECOND)) { SECOND } else { MICROSECOND }
}

impl Clock {
    /// With no table, the clock of a steady case.
    pub fn read(table: Option<&schema::Clock>, master: MasterClock, step: Span) -> Result<Self, Error> {
        let (restart, stop) = (Trigger::Never, Stop::After(step));
        let mut clock = Self {
            master,
            step,
            is_steady: table.is_none(),
            restart,
            asks_for_restart: false,
            stop,
            end: None,
        };
        let (Some(table), master) = (table, &clock.master) else { return Ok(clock) };
        clock.end = table.end.as_ref().map(|end| step_at(master, &end.0).at("clock.end")).transpose()?;
        clock.stop = match (&table.stop, clock.end) {
            (Some(stop), _) if is_date(&stop.0) => {
                Stop::At(master.time(step_at(master, &stop.0).at("clock.stop")?))
            }
            (Some(stop), _) => Stop::After(clock.length(&stop.0).at("clock.stop")?),
            (None, Some(end)) => Stop::At(master.time(end)),
            (None, None) => return Err(Error::at("clock", "say how long to run, as in `stop = \"5 days\"`")),
        };
        let restart = table
            .restart
            .as_ref()
            .map(|when| Trigger::read(when, &clock, &"clock.restart".into()))
            .transpose()?;
        clock.asks_for_restart = restart.as_ref().is_some_and(|restart| !matches!(restart, Trigger::Never));
        clock.restart = restart.unwrap_or(Trigger::End);
        Ok(clock)
    }

    /// The clock of a case that is one run of that length, in microseconds, with no restart.
    pub fn spanning(calendar: Calendar, start: Instant, length: Duration) -> Result<Self, Error> {
        let master = MasterClock::new(calendar, start, MICROSECOND)?;
        let end = master
            .steps_to(start + length)
            .ok_or_else(|| Error::new(format!("{length} is too long for a run")))?;
        let clock = Self::read(None, master, Span::Fixed(length))?;
        Ok(Self { is_steady: false, end: Some(end), ..clock })
    }

    /// Whether every tick is a step.
    pub fn is_dense(&self) -> bool {
        self.step == self.master.step()
    }

    /// The tick that lies that many of the shortest periods after another.
    pub fn later(&self, tick: u64, steps: u64) -> u64 {
        let length = self.step.times(steps.try_into().unwrap_or(i64::MAX)).ok();
        length
            .and_then(|length| self.master.steps_to(self.master.after(self.master.time(tick), length)))
            .unwrap_or(u64::MAX)
    }

    /// The simulated time between two ticks. A steady case has none.
    pub fn seconds_between(&self, from: u64, to: u64) -> f64 {
        if self.is_steady { 0.0 } else { (self.master.time(to) - self.master.time(from)).seconds() }
    }

    /// How many of the shortest periods lie between two ticks; about, if they are months.
    pub fn steps_between(&self, from: u64, to: u64) -> u64 {
        let seconds = self.seconds_between(from, to.max(from));
        if self.is_dense() {
            to.saturating_sub(from)
        } else {
            (seconds / self.step.nominal_seconds() + 1e-9) as u64
        }
    }

    /// What stands for the time after that many ticks in the names of files.
    pub fn stamp(&self, ticks: u64) -> String {
        if self.is_steady { "steady".to_owned() } else { self.date(ticks).stamp() }
    }

    /// A positive length that is a whole number of ticks, given in units or as in "10 steps".
    fn length(&self, text: &str) -> Result<Span, String> {
        // CESM writes dates so, and every key that takes this kind of length takes a date too.
        if text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_digit()) {
            let date = format!("{}-{}-{}", &text[..4], &text[4..6], &text[6..]);
            if date.parse().and_then(|date| self.calendar().instant(date)).is_ok() {
                return Err(format!("`{text}` may be a date or seconds; write \"{date}\" or \"{text} s\""));
            }
        }
        let lower = text.to_lowercase();
        let span = match lower.strip_suffix("steps").or(lower.strip_suffix("step")) {
            Some(count) => {
                let count = count
                    .trim()
                    .parse()
                    .map_err(|_| format!("`{text}` needs a whole number, as in \"10 steps\""))?;
                self.step.times(count)
            }
            None => text.parse(),
        };
        let span = span.map_err(|cause| cause.to_string())?;
        if !span.is_positive() {
            return Err(format!(
                "`{text}` is not a positive length; give at least one step of {}",
                self.step
            ));
        }
        multiple_of_step(span, self.master.step()).map(|()| span)
    }

    pub fn calendar(&self) -> Calendar {
        self.master.calendar()
    }

    /// The date after that many ticks.
    pub fn date(&self, steps: u64) -> Date {
        self.calendar().date(self.master.time(steps))
    }

    /// The run that begins after `done` steps. It is empty if the stop or the end has been reached.
    pub fn segment(&self, done: u64) -> Result<Segment, Error> {
        let stop = match self.stop {
            Stop::At(instant) => instant,
            Stop::After(length) => self.master.after(self.master.time(done), length),
        };
        let stop = on_step(&self.master, stop).at("clock.stop")?;
        let (last, key) =
            self.end.filter(|&end| end <= stop).map_or((stop, "clock.stop"), |end| (end, "clock.end"));
        if last < done {
            let (last, done) = (self.date(last), self.date(done));
            return Err(Error::at(key, format!("{last} is before the restart at {done}; give a later date")));
        }
        Ok(Segment { done, last })
    }

    /// Whether output with this trigger is due after step `number` of `segment`.
    pub fn rings(&self, trigger: &Trigger, number: u64, segment: Segment) -> bool {
        match trigger {
            Trigger::Alarm(alarm) => alarm.rings_at(self.master.time(number)),
            Trigger::End => number == self.end.unwrap_or(segment.last),
            Trigger::Never => false,
        }
    }
}

impl Trigger {
    /// Its first ring after `time`, if that is set in advance.
    pub fn next_after(&self, time: Instant) -> Option<Instant> {
        if let Self::Alarm(alarm) = self { alarm.next_after(time) } else { None }
    }

    /// Reads a length, a number of steps, a word or dates, and checks that every ring falls on a step.
    pub fn read(value: &Texts, clock: &Clock, key: &Key) -> Result<Self, Error> {
        let master = &clock.master;
        let (calendar, start) = (master.calendar(), master.start());
        let date = |text: &String| step_at(master, text).map(|step| master.time(step));
        let alarm = match value {
            Texts::List(dates) => {
                let date = |(i, text)| date(text).at(key.join(i));
                Alarm::at(dates.iter().enumerate().map(date).collect::<Result<_, _>>()?)
            }
            Texts::One(text) if is_date(text) => Alarm::at(vec![date(text).at(key.clone())?]),
            Texts::One(text) => match text.to_lowercase().as_str() {
                "never" | "none" => return Ok(Self::Never),
                "end" => return Ok(Self::End),
                "monthly" => {
                    on_steps(Alarm::month_starts(calendar), Span::Months(1), master).at(key.clone())?
                }
                "yearly" => {
                    on_steps(Alarm::year_starts(calendar), Span::Months(12), master).at(key.clone())?
                }
                _ if text.contains(|c: char| c.is_ascii_digit()) => {
                    Alarm::every(calendar, start, clock.length(text).at(key.clone())?).at(key.clone())?
                }
                _ => {
                    let message = format!(
                        "cannot tell when `{text}` is; give a length such as \"1 day\" or \"10 steps\", dates, \
                         \"monthly\", \"yearly\", \"end\" or \"never\""
                    );
                    return Err(Error::at(key.clone(), message));
                }
            },
        };
        Ok(Self::Alarm(alarm))
    }
}

/// Checks an alarm that follows the calendar, whose rings are `spacing` apart.
fn on_steps(alarm: Alarm, spacing: Span, master: &MasterClock) -> Result<Alarm, String> {
    multiple_of_step(spacing, master.step())?;
    alarm.next_after(master.start()).map(|first| on_step(master, first)).transpose()?;
    Ok(alarm)
}

/// A date begins with a year and a dash; a length has a dash only as its sign.
fn is_date(text: &str) -> bool {
    text.split_once('-')
        .is_some_and(|(year, _)| !year.is_empty() && year.bytes().all(|byte| byte.is_ascii_digit()))
}

/// The step that ends at a date after the start.
fn step_at(master: &MasterClock, text: &str) -> Result<u64, String> {
    let calendar = master.calendar();
    let instant = text.parse().and_then(|date| calendar.instant(date)).map_err(|cause| cause.to_string())?;
    if instant <= master.start() {
        return Err(format!(
            "{text} is not after the start, {}; give a later date",
            calendar.date(master.start())
        ));
    }
    on_step(master, instant)
}

fn on_step(master: &MasterClock, instant: Instant) -> Result<u64, String> {
    master.steps_to(instant).ok_or_else(|| {
        let [date, start] = [instant, master.start()].map(|instant| master.calendar().date(instant));
        format!(
            "{date} is not a whole number of {} steps after the start, {start}; move it onto a step",
            master.step()
        )
    })
}

pub fn multiple_of_step(span: Span, step: Span) -> Result<(), String> {
    match (span.is_multiple_of(step), span, step) {
        (true, ..) => Ok(()),
        (false, Span::Months(_), Span::Fixed(_)) => Err(format!(
            "months are not a whole number of {step} steps; use a shortest period that divides a day"
        )),
        (false, ..) => {
            Err(format!("{span} is not a multiple of the driver's step, {step}; give one that is"))
        }
    }
}

/// A length of wall-clock time; `None` for "never".
pub fn wall_time(text: &str) -> Result<Option<std::time::Duration>, String> {
    if text.eq_ignore_ascii_case("never") || text.eq_ignore_ascii_case("none") {
        return Ok(None);
    }
    match text.parse().map_err(|cause: timemgr::Error| cause.to_string())? {
        Span::Fixed(length) if length > Duration::ZERO => {
            Ok(Some(std::time::Duration::from_secs_f64(length.seconds())))
        }
        _ => {
            Err(format!("`{text}` is no length of wall time; give one such as \"11 h 30 min\", or \"never\""))
        }
    }
}
