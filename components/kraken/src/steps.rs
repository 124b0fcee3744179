//! Steady solutions and time steps, in both dialects.

use component_api::Error;
use component_api::external::Outcome;
use timemgr::{Instant, Interval};

use crate::call::{Call, Dialect};
use crate::session::Session;
use crate::wire::{Fault, Reply, Request};

/// A solver's clock may miss by this part of a step, beyond the rounding of a long sum of steps.
const PART_OF_A_STEP: f64 = 1e-4;
const ROUNDING: f64 = 1e-9;

pub(crate) struct Steps {
    dialect: Dialect,
    start: Instant,
    /// The solver's clock at `start`, once it is known.
    origin: Option<f64>,
    /// Whether the last step has been solved, and neither accepted nor undone.
    is_open: bool,
}

fn are_same(a: f64, b: f64, [from, to]: [f64; 2]) -> bool {
    (a - b).abs() <= PART_OF_A_STEP * (to - from) + ROUNDING * to.abs()
}

impl Steps {
    pub fn new(dialect: Dialect, start: Instant, origin: Option<f64>) -> Self {
        Self {
            dialect,
            start,
            origin: origin.or((dialect == Dialect::Current).then_some(0.0)),
            is_open: false,
        }
    }

    /// Tells the solver that its last step stands. In the current dialect the next interval says that.
    pub fn accept(&mut self, session: &mut Session) -> Result<(), Error> {
        if self.dialect == Dialect::Of2019 && std::mem::take(&mut self.is_open) {
            session.tell(Call::ValidateTimeStep, Request::default())?;
        }
        Ok(())
    }

    /// Tells it to go back to that step's start. In the current dialect the next interval says that too.
    pub fn undo(&mut self, session: &mut Session) -> Result<(), Error> {
        if std::mem::take(&mut self.is_open) && self.dialect == Dialect::Of2019 {
            session.tell(Call::AbortTimeStep, Request::default())?;
        }
        Ok(())
    }

    pub fn suggest(&mut self, session: &mut Session) -> Result<Option<f64>, Error> {
        if self.dialect == Dialect::Current {
            return Ok(None);
        }
        self.accept(session)?;
        session.ask(Call::SuggestTimeStep, Request::default(), |reply| match reply.value::<f64>()? {
            seconds if seconds > 0.0 => Ok(Some(seconds).filter(|seconds| seconds.is_finite())),
            seconds => {
                Err(Fault::Reply(format!("it suggested a step of {seconds} s; have it give more than 0")))
            }
        })
    }

    /// Tells the solver its next step, and gives that on the solver's clock.
    pub fn begin(&mut self, session: &mut Session, interval: Interval) -> Result<[f64; 2], Error> {
        self.accept(session)?;
        let read_origin = |reply: &mut Reply| match reply.value::<f64>()? {
            time if time.is_finite() => Ok(time),
            time => Err(Fault::Reply(format!("it gave the time {time}; correct the solver"))),
        };
        let origin = match self.origin {
            Some(origin) => origin,
            None => {
                *self.origin.insert(session.ask(Call::ReturnPresentTime, Request::default(), read_origin)?)
            }
        };
        let ends = [interval.from, interval.to].map(|time| origin + (time - self.start).seconds());
        if self.dialect == Dialect::Of2019 {
            session.tell(Call::SetTimeStep, Request::default().floats(&[interval.length().seconds()]))?;
            return Ok(ends);
        }
        let call = if self.is_open { Call::AdvanceToTimeInterval } else { Call::SetCurrentTimeInterval };
        session.tell(call, Request::default().floats(&ends))?;
        session.ask(Call::ReturnCurrentTimeInterval, Request::default(), |reply| {
            let [from, to]: [f64; 2] = reply.value()?;
            if are_same(from, ends[0], ends) && are_same(to, ends[1], ends) {
                return Ok(ends);
            }
            let [start, end] = ends;
            Err(Fault::Reply(format!(
                "it gave {from} to {to} s, after `{call}` for {start} to {end} s; see that it takes any interval, \
                 and that `start_time` is its own"
            )))
        })
    }

    /// Solves the step that [`Steps::begin`] gave or, given none, the steady state.
    pub fn solve(&mut self, session: &mut Session, step: Option<[f64; 2]>) -> Result<Outcome, Error> {
        self.is_open = step.is_some();
        if self.dialect == Dialect::Current {
            let status = |reply: &mut Reply| reply.within("its status", 1..=3);
            let status = session.ask(Call::SolveCurrentTime, Request::default(), status)?;
            return Ok([Outcome::Unsettled, Outcome::Done, Outcome::Rejected][status - 1]);
        }
        let Some(ends @ [from, to]) = step else {
            return session.tell(Call::SolveSteadyState, Request::default()).map(|()| Outcome::Done);
        };
        session.tell(Call::SolveTimeStep, Request::default())?;
        // A solver may move its clock now, or when the step is validated.
        session.ask(Call::ReturnPresentTime, Request::default(), |reply| match reply.value()? {
            time if ends.iter().any(|&end| are_same(time, end, ends)) => Ok(Outcome::Done),
            time => Err(Fault::Reply(format!(
                "it gave {time} s after a step from {from} to {to} s; see that it takes the length that \
                 `setTimeStep` gives, and goes back in `abortTimeStep`"
            ))),
        })
    }
}
