//! Shows that a plan cannot deadlock.
//!
//! All ranks take the actions in one order. A receive waits only for the send before it, and a send only for
//! the route's previous message, which the receivers take at the previous receive at the latest. So if on
//! every route sends and receives alternate, a send first, each wait is for something earlier in that order, and
//! the rank that is furthest behind can always go on.

use component_api::Error;

use super::{Action, Op, Plan, Step};
use crate::case::{Case, Segment};

/// Enough for a year of half-minute steps, and quick to walk.
const MOST_STEPS: u64 = 1_100_000;

/// Walks a new case until every clock has ended two periods, so that each route has been used in every way
/// that it will be. If that is too far, it gives the number of steps that it has checked.
pub fn check(case: &Case, plan: &Plan) -> Result<Option<u64>, Error> {
    let step = Step::ending_at(1, case, plan, Segment { done: 0, last: u64::MAX });
    let mut in_flight = vec![false; plan.routes.len()];
    walk(&plan.prepare, &step, &mut in_flight)?;
    walk(&plan.begin, &step, &mut in_flight)?;
    let second_end =
        |clock: &timemgr::ComponentClock| clock.period_after(clock.period_after(step.interval.from).to).to;
    let enough = plan.clocks.iter().map(second_end).max().unwrap_or(step.interval.to);
    let mut after_resume = in_flight.clone();
    let is_cut_short = Step::survey(case, plan, MOST_STEPS, |step| {
        walk(&plan.step, step, &mut in_flight)?;
        if !step.is_last_round() {
            return Ok(true);
        }
        after_resume.fill(false);
        walk(&plan.resume, step, &mut after_resume)?;
        if after_resume != in_flight {
            return Err(defect(step, "a restart here would not send again just what is in flight"));
        }
        Ok(step.interval.to < enough)
    })?;
    Ok(is_cut_short.then_some(MOST_STEPS))
}

fn walk(actions: &[Action], step: &Step, in_flight: &mut [bool]) -> Result<(), Error> {
    for action in actions.iter().filter(|action| step.rings(action.when)) {
        let (route, sends, fault) = match action.op {
            Op::Send(route) => (route, true, "would overtake a message that was never received"),
            Op::Receive(route) => (route, false, "would wait for a message that is not sent before it"),
            _ => continue,
        };
        if std::mem::replace(&mut in_flight[route.0], sends) == sends {
            return Err(defect(step, &format!("`{}` {fault}", action.label)));
        }
    }
    Ok(())
}

fn defect(step: &Step, fault: &str) -> Error {
    Error::new(format!(
        "the plan could deadlock: in step {}, {fault}; this is a fault of the driver, so please report it",
        step.number
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compiled() -> (Case, Plan) {
        let text = r#"
            name = "two"
            sequence = "cesm"
            clock.stop = "1 day"
            grid.g.lonlat = [4, 2]
            component.atm = { model = "synthetic", grid = "g", period = "1 h" }
            component.ocn = { model = "synthetic", grid = "g", period = "6 h", offset = "1 h" }"#;
        let case = Case::parse(text).unwrap();
        let plan = crate::compile::compile(&case).unwrap();
        (case, plan)
    }

    #[test]
    fn the_cesm_sequence_passes() {
        let (case, plan) = compiled();
        assert_eq!(check(&case, &plan).unwrap(), None);
    }

    #[test]
    fn a_receive_before_its_send_is_found() {
        let (case, mut plan) = compiled();
        let at = |label: &str| plan.step.iter().position(|action| &*action.label == label).unwrap();
        let (send, receive) = (at("send atm imports"), at("receive atm imports"));
        plan.step.swap(send, receive);
        assert!(check(&case, &plan).unwrap_err().to_string().contains("`receive atm imports` would wait"));
    }

    #[test]
    fn a_result_that_a_restart_would_lose_is_found() {
        let (case, mut plan) = compiled();
        plan.resume.clear();
        assert!(check(&case, &plan).unwrap_err().to_string().contains("in step 2, a restart"));
    }
}
