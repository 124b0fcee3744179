//! Shows that a plan cannot deadlock.
//!
//! All ranks take the actions in one order, and alarms follow from the time, so all agree on which are due. An action
//! waits in one of three ways, and each wait is for something earlier in that order. The rank that is furthest behind can
//! therefore always go on.
//!
//! | An action that | Waits for | Which is earlier if |
//! |---|---|---|
//! | receives | the exchange's last send | sends and receives alternate, a send first |
//! | sends | the exchange's message before | the same |
//! | is collective | all ranks of its groups to reach it | they are the ranks that the executor has do it |
//!
//! A loop changes the order for the ranks of its implicit scheme alone. That does no harm if nothing in it concerns another
//! group, if one alarm covers all of it, and if it has no message in flight where it can jump.

use std::collections::HashSet;

use component_api::Error;

use super::{Action, Control, Op, Phase, Plan, Step};
use crate::case::{Case, Segment};
use crate::ids::{ExchangeId, SchemeId, TiVec};
use crate::layout::Group;

/// Enough for a year of half-minute steps, and quick to walk.
const MOST_STEPS: u64 = 1_100_000;

/// Walks a new case until every clock has ended two periods, so that each exchange has been used in every way
/// that it will be. If that is too far, it gives the number of steps that it has checked.
pub fn check(case: &Case, plan: &Plan) -> Result<Option<u64>, Error> {
    for actions in [&plan.prepare, &plan.begin, &plan.resume, &plan.step, &plan.end] {
        actions.iter().try_for_each(|action| check_group(plan, action)).map_err(|fault| defect(&fault))?;
        check_loops(plan, actions).map_err(|fault| defect(&fault))?;
    }
    let step = Step::ending_at(1, case, plan, Segment { done: 0, last: u64::MAX });
    let mut in_flight: TiVec<ExchangeId, bool> = vec![false; plan.exchanges.len()].into();
    walk(plan, &plan.prepare, &step, &mut in_flight)?;
    walk(plan, &plan.begin, &step, &mut in_flight)?;

    let second_end =
        |clock: &timemgr::ComponentClock| clock.period_after(clock.period_after(step.interval.from).to).to;
    let enough = plan.clocks.iter().map(second_end).max().unwrap_or(step.interval.to);
    let mut after_resume = in_flight.clone();
    let is_cut_short = Step::survey(case, plan, MOST_STEPS, |step| {
        walk(plan, &plan.step, step, &mut in_flight)?;
        if !step.is_last_round() {
            return Ok(true);
        }
        after_resume.raw.fill(false);
        walk(plan, &plan.resume, step, &mut after_resume)?;
        if after_resume != in_flight {
            return Err(defect(&format!(
                "in step {}, a restart here would not send again just what is in flight",
                step.number
            )));
        }
        Ok(step.interval.to < enough)
    })?;
    Ok(is_cut_short.then_some(MOST_STEPS))
}

/// Sees that an action is given to the group over whose ranks its work is collective.
fn check_group(plan: &Plan, action: &Action) -> Result<(), String> {
    let collective_over = match action.op {
        Op::Model(component, _) => Group::Component(component),
        Op::Exchange(exchange, Phase::Receive) if !plan.is_routed(exchange) => {
            return Err(format!("`{}` would wait for a message within one group", action.label));
        }
        Op::Exchange(exchange, phase) => plan.ends(exchange)[usize::from(phase == Phase::Receive)],
        Op::Compute(_) | Op::Iterate(..) | Op::Write(_) => Group::Coupler,
    };
    match collective_over == action.group {
        true => Ok(()),
        false => Err(format!("`{}` would wait for ranks that do not come to it", action.label)),
    }
}

/// An action's part in a message, if it has one: the exchange, and whether it sends.
fn message(plan: &Plan, action: &Action) -> Option<(ExchangeId, bool)> {
    match action.op {
        Op::Exchange(exchange, Phase::Send(_)) if plan.is_routed(exchange) => Some((exchange, true)),
        Op::Exchange(exchange, Phase::Receive) => Some((exchange, false)),
        _ => None,
    }
}

fn check_loops(plan: &Plan, actions: &[Action]) -> Result<(), String> {
    let mut rest = actions.iter().enumerate();
    while let Some((place, first)) = rest.next() {
        match first.op {
            Op::Iterate(scheme, Control::Begin) if plan.schemes[scheme].begin == place => {
                check_loop(plan, scheme, first, &mut rest)?
            }
            Op::Iterate(..) => return Err(format!("`{}` would jump into a loop from outside", first.label)),
            _ => {}
        }
    }
    Ok(())
}

/// Goes through the actions after a loop's `first` up to its last.
fn check_loop<'a>(
    plan: &Plan,
    scheme: SchemeId,
    first: &Action,
    rest: impl Iterator<Item = (usize, &'a Action)>,
) -> Result<(), String> {
    let groups: HashSet<Group> = plan.schemes[scheme].groups.iter().copied().collect();
    let mut in_flight = HashSet::new();
    for (place, action) in rest {
        let fault = match action.op {
            _ if action.when != first.when => "would be left out of a loop that is due",
            Op::Iterate(own, control) if own != scheme || control == Control::Begin => {
                "would begin a loop inside a loop"
            }
            Op::Iterate(..) if !in_flight.is_empty() => "would jump while a message is in flight",
            Op::Iterate(_, Control::Check) if plan.schemes[scheme].check != place => {
                "is not where its loop jumps to"
            }
            Op::Iterate(_, Control::Next) => return Ok(()),
            Op::Iterate(..) => continue,
            _ if plan.involves(action, |group| !groups.contains(&group)) => {
                "would be repeated by only some of its ranks"
            }
            _ => match message(plan, action) {
                Some((exchange, false)) if !in_flight.remove(&exchange) => {
                    "would wait again for a message that is sent once"
                }
                message => {
                    in_flight.extend(message.filter(|(_, sends)| *sends).map(|(exchange, _)| exchange));
                    continue;
                }
            },
        };
        return Err(format!("`{}` {fault}", action.label));
    }
    Err(format!("the loop of `{}` has no end", first.label))
}

fn walk(
    plan: &Plan,
    actions: &[Action],
    step: &Step,
    in_flight: &mut TiVec<ExchangeId, bool>,
) -> Result<(), Error> {
    for action in actions.iter().filter(|action| step.rings(action.when)) {
        if let Some((exchange, sends)) = message(plan, action)
            && std::mem::replace(&mut in_flight[exchange], sends) == sends
        {
            let fault = match sends {
                true => "would overtake a message that was never received",
                false => "would wait for a message that is not sent before it",
            };
            return Err(defect(&format!("in step {}, `{}` {fault}", step.number, action.label)));
        }
    }
    Ok(())
}

fn defect(fault: &str) -> Error {
    Error::new(format!(
        "the plan could deadlock: {fault}; this is a fault of the driver, so please report it"
    ))
}

#[cfg(test)]
mod tests;
