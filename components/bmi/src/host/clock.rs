//! Moves a model through the driver's periods, and holds its clock to the driver's.

use component_api::external::InitialisationContext;
use component_api::{Error, Interval, Log};
use timemgr::{Calendar, ComponentClock, Instant, Span, TimeAxis};

use crate::findings::Findings;
use crate::interface::{About, Answer, Bmi, Cause, Fault, Function, Stride, Wanted, offered};
use crate::keys::{Stepping, Time};
use crate::unit::{self, Unit};

/// How far a step may be from what was meant, as a share of it. Many are stored in single precision.
const ROUNDING: f64 = 2.0 * f32::EPSILON as f64;

pub(super) struct Clock {
    calendar: Calendar,
    start: Instant,
    log: Log,
    /// The units as they were given, and what they mean or why they mean nothing.
    units: String,
    unit: Result<Unit, String>,
    step: Option<f64>,
    end: Option<f64>,
    stepping: Stepping,
    /// Whether the case chose the stepping, which then must not change.
    is_chosen: bool,
    pub is_readable: bool,
    /// A time of the driver's, and what the model's clock read then.
    anchor: (Instant, f64),
    /// Whether the model has been restored since it last advanced.
    is_restored: bool,
    /// Whether the log has been told that restoring leaves its clock behind. An implicit scheme would say so in each iteration.
    has_noted: bool,
}

impl Clock {
    pub fn new(
        model: &mut dyn Bmi,
        time: &Time,
        context: &InitialisationContext,
        findings: &mut Findings,
    ) -> Answer<Self> {
        let mut read =
            |function| offered(model.time(function)).map(|time| time.filter(|time| time.is_finite()));
        let (now, first, end) =
            (read(Function::CurrentTime)?, read(Function::StartTime)?, read(Function::EndTime)?);
        let step = time.step.or(read(Function::TimeStep)?.filter(|&step| step > 0.0));
        let units = match &time.units {
            Some(units) => Some(units.clone()),
            None => offered(model.text(Function::TimeUnits, About::Model))?,
        };
        let unit = units.as_deref().map_or(Err("`get_time_units` gives none".to_owned()), Unit::parse);
        let (units, reading) = (units.unwrap_or_default(), now.or(first).unwrap_or(0.0));

        match &unit {
            Ok(Unit::None) => {}
            Err(why) => {
                findings.add(format!("Its time units are unknown, as {why}; the case must give `time.units`"))
            }
            Ok(Unit::Of(_)) => {
                if step.is_none() && time.stepping.is_none() {
                    findings
                        .add("`get_time_step` gives no step, so a period is checked only as it is covered");
                }
                if now.is_none() {
                    findings.add("`get_current_time` gives no time, so its clock cannot be checked");
                }
            }
        }
        if let Some((now, first)) = now.zip(first).filter(|(now, first)| now != first) {
            let [now, first] = [now, first].map(unit::short);
            findings
                .add(format!("Its clock begins at {now}, not at its start time of {first}, and is used so"));
        }
        let dated = TimeAxis::parse(&units, context.calendar).and_then(|axis| axis.instant(reading));
        if let Some(own) = dated.ok().filter(|&own| own != context.start) {
            let [own, start] = [own, context.start].map(|time| context.calendar.date(time));
            findings
                .add(format!("It starts at {own} by its own clock, which is taken to be the case's {start}"));
        }
        Ok(Self {
            calendar: context.calendar,
            start: context.start,
            log: context.log.clone(),
            units,
            unit,
            step,
            // Models with no end say so with the largest number that there is.
            end: end.filter(|&end| end > reading && end < 1e30),
            stepping: time.stepping.unwrap_or(if step.is_some() { Stepping::Fixed } else { Stepping::Until }),
            is_chosen: time.stepping.is_some(),
            is_readable: now.is_some(),
            anchor: (context.start, reading),
            is_restored: false,
            has_noted: false,
        })
    }

    pub fn describe(&self) -> Vec<(String, String)> {
        let said = |time: Option<f64>| time.map_or("none".to_owned(), |time| self.said(time));
        let units = if self.units.is_empty() { "unknown" } else { &self.units };
        let start = said(Some(self.anchor.1));
        [("units", units.to_owned()), ("start", start), ("end", said(self.end)), ("step", said(self.step))]
            .map(|(name, value)| (name.to_owned(), value))
            .into()
    }

    /// A time of the model's with its unit, less any epoch.
    fn said(&self, time: f64) -> String {
        let (time, unit) = (unit::short(time), self.units.split(" since").next().unwrap_or_default());
        match unit.chars().next() {
            _ if !matches!(self.unit, Ok(Unit::Of(_))) => time,
            Some('0'..='9') => format!("{time} times {unit}"),
            _ => format!("{time} {unit}"),
        }
    }

    fn between(&self, unit: Span, from: Instant, to: Instant) -> f64 {
        unit::between(unit, self.calendar, self.start, [from, to])
    }

    /// The unit, unless the model has no time.
    fn unit(&self) -> Result<Option<Span>, Error> {
        match &self.unit {
            Ok(Unit::None) => Ok(None),
            Ok(Unit::Of(unit)) => Ok(Some(*unit)),
            Err(why) => Err(Error::at(
                "time.units",
                format!(
                    "the model's time units are unknown, as {why}; give them, as in `time.units = \"days\"`"
                ),
            )),
        }
    }

    /// The number of steps in so much of the model's time, if that is whole.
    fn steps_in(&self, length: f64) -> Option<u64> {
        let steps = length / self.step?;
        (steps >= 0.5 && (steps - steps.round()).abs() <= ROUNDING * steps).then_some(steps.round() as u64)
    }

    /// Makes ready for steps of any length.
    pub fn allow_any_step(&mut self) -> Result<(), Error> {
        if self.is_chosen && self.stepping != Stepping::Until {
            return Err(Error::at("time.stepping", "suggested steps can have any length; use \"until\""));
        }
        (self.stepping, self.is_chosen) = (Stepping::Until, true);
        Ok(())
    }

    /// The model's present step in seconds, if it has one.
    pub fn suggest(&self, model: &mut dyn Bmi) -> Result<Option<f64>, Error> {
        let step = offered(model.time(Function::TimeStep))?.filter(|&step| step > 0.0).or(self.step);
        Ok(step.zip(self.unit()?).map(|(step, unit)| step * unit.nominal_seconds()))
    }

    /// Refuses periods that the model cannot keep to.
    pub fn prepare(&mut self, period: Span, offset: Span) -> Result<(), Error> {
        let Some(mut unit) = self.unit()? else { return Ok(()) };
        let in_months = matches!((period, offset), (Span::Months(_), Span::Months(_) | Span::ZERO));
        if let (Span::Months(months), false) = (unit, in_months) {
            unit = unit::fixed_length(months, self.calendar).ok_or_else(|| {
                let cause =
                    format!("the model counts in `{}`, whose length varies in this calendar", self.units);
                let remedy = "give the period and offset in months or years, or a length such as \
                              `time.units = \"365.25 days\"`";
                Error::at("period", format!("{cause}; {remedy}"))
            })?;
            self.unit = Ok(Unit::Of(unit));
        }
        match (self.stepping, self.step) {
            (Stepping::Fixed, None) => {
                Err(Error::at("time.stepping", "the model gives no step; add `time.step`"))
            }
            (Stepping::Varying, _) if !self.is_readable => Err(Error::at(
                "time.stepping",
                "this needs the model's clock, and it gives none; use \"fixed\"",
            )),
            (Stepping::Fixed, Some(_)) => {
                // A hundred periods have months and years of every length.
                let count = if matches!(period, Span::Months(_)) { 100 } else { 2 };
                for (key, offset) in [("period", Span::ZERO), ("offset", offset)] {
                    let clock = ComponentClock::new(self.calendar, self.start, period, offset)?;
                    let mut from = self.start;
                    for _ in 0..count {
                        let interval = clock.period_after(from);
                        self.steps_over(unit, interval).map_err(|message| Error::at(key, message))?;
                        from = interval.to;
                    }
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn steps_over(&self, unit: Span, interval: Interval) -> Result<u64, String> {
        self.steps_in(self.between(unit, interval.from, interval.to)).ok_or_else(|| {
            format!(
                "the model's step of {} does not divide a period of {}; make the period and offset whole \
                 numbers of steps or, if the model can take part of a step, set `time.stepping = \"until\"`",
                self.said(self.step.unwrap_or(0.0)),
                interval.length()
            )
        })
    }

    pub fn restore(&mut self) {
        self.is_restored = true;
    }

    pub fn advance(
        &mut self,
        model: &mut dyn Bmi,
        interval: Option<Interval>,
        wanted: &Wanted,
    ) -> Result<(), Error> {
        let unit = if interval.is_some() { self.unit()? } else { None };
        let Some((interval, unit)) = interval.zip(unit) else {
            return Ok(model.advance(Stride::Steps(1), wanted)?);
        };
        let length = self.between(unit, interval.from, interval.to);
        if std::mem::take(&mut self.is_restored) && self.is_readable {
            self.find_again(model, unit, interval.from, length)?;
        }
        let due = self.anchor.1 + self.between(unit, self.anchor.0, interval.to);
        loop {
            let stride = match self.stepping {
                Stepping::Fixed => Stride::Steps(self.steps_over(unit, interval)?),
                Stepping::Varying => {
                    Stride::Past(due - self.slack(self.anchor.1, due, length).min(1e-3 * length))
                }
                Stepping::Until => Stride::Until(due),
            };
            let Err(fault) = model.advance(stride, wanted) else { break };
            self.stepping = match (fault.cause, self.stepping) {
                (Cause::Missing, Stepping::Fixed) if !self.is_chosen => Stepping::Until,
                (Cause::Missing, Stepping::Until) if !self.is_chosen && self.is_readable => Stepping::Varying,
                _ => return Err(self.failure(&fault, due)),
            };
        }
        if !self.is_readable {
            return Ok(());
        }
        let reading = match model.time(Function::CurrentTime) {
            Ok(reading) => reading,
            // A model that looks its time up among its records finds none after the last has been used.
            Err(fault) if fault.cause == Cause::Failed && self.is_last_step(due, length) => due,
            Err(fault) => return Err(self.failure(&fault, due)),
        };
        if !self.agrees(reading, due, length) {
            return Err(self.astray(reading, due, interval.to));
        }
        // A clock that adds up steps gathers rounding errors, which are no reason to stop.
        if self.stepping == Stepping::Fixed {
            self.anchor = (interval.to, reading);
        }
        Ok(())
    }

    /// Some models do not restore their clocks. Such a one is driven by the time that has passed.
    fn find_again(&mut self, model: &mut dyn Bmi, unit: Span, now: Instant, length: f64) -> Answer<()> {
        let passed = self.between(unit, self.anchor.0, now);
        let (reading, due) = (model.time(Function::CurrentTime)?, self.anchor.1 + passed);
        let has_drifted = self.stepping == Stepping::Fixed && self.agrees(reading, due, passed.abs());
        let agrees = self.agrees(reading, due, length);
        if !agrees && !has_drifted && !std::mem::replace(&mut self.has_noted, true) {
            let (reading, due) = (self.said(reading), self.said(due));
            let note = format!(
                "driver: the restored model's clock reads {reading}, not {due}; it goes on from there\n"
            );
            self.log.append(note.as_bytes());
        }
        if !agrees || self.stepping == Stepping::Fixed {
            self.anchor = (now, reading);
        }
        Ok(())
    }

    fn agrees(&self, reading: f64, due: f64, length: f64) -> bool {
        reading == due || reading.is_finite() && (reading - due).abs() <= self.slack(reading, due, length)
    }

    /// How far rounding can take a clock that shows `reading` from `due`, over so long.
    fn slack(&self, reading: f64, due: f64, length: f64) -> f64 {
        let (step, size) = (self.step.unwrap_or(length), due.abs().max(self.anchor.1.abs()));
        let single = f64::from((size as f32).next_up() - size as f32);
        let has_rounded =
            f64::from(reading as f32) == reading && (step % single != 0.0 || due % single != 0.0);
        let last_place = if has_rounded { single } else { size * f64::EPSILON };
        last_place * (length / step + 1.0) + ROUNDING * length
    }

    fn is_last_step(&self, due: f64, length: f64) -> bool {
        let step = self.step.unwrap_or(length);
        self.end.is_some_and(|end| due > end && due < end + 1.5 * step)
    }

    fn failure(&self, fault: &Fault, due: f64) -> Error {
        match (self.end, fault.cause) {
            (_, Cause::Fatal) => fault.clone().into(),
            (Some(end), _) if due > end => Error::new(format!("{fault}; {}", self.past_the_end(end))),
            (_, Cause::Missing) => Error::new(format!("{fault}; see `time.step` and `time.stepping`")),
            _ => fault.clone().into(),
        }
    }

    fn past_the_end(&self, end: f64) -> String {
        format!(
            "its end time is {}, so make that later in its `config`, or stop the case sooner",
            self.said(end)
        )
    }

    fn astray(&self, reading: f64, due: f64, now: Instant) -> Error {
        let remedy = match (self.end, self.stepping) {
            (Some(end), _) if due > end && reading < due => self.past_the_end(end),
            (_, Stepping::Fixed) => {
                "if its step is another, give `time.step`; if that varies, `time.stepping = \"until\"` or \"varying\"".into()
            }
            _ => "choose a period at whose ends its steps end, or another `time.stepping`".into(),
        };
        let (reading, due, now) = (self.said(reading), self.said(due), self.calendar.date(now));
        Error::new(format!("at {now} the model's clock reads {reading}, and should read {due}; {remedy}"))
    }
}
