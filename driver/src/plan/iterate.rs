//! The actions of an iteration.
//!
//! To the order of work it is one component, which does all its work when it is collected: the coupler takes part in
//! every pass, so by then the other components have been given theirs.

use component_api::Field;

use super::{Action, Builder, BundleId, ClockId, NumberId, Op, When};
use crate::case::{Case, Direction, Iteration, Link};
use crate::layout::Group;

/// What one of the case's iterations works with on the coupler.
pub struct IterationSpec {
    /// For each field that it watches, the guess or else the values of the pass before.
    pub guesses: Vec<BundleId>,
    /// For steps that vary: the microseconds to which rejections have cut the next, or 0.
    pub longest_step: Option<NumberId>,
}

impl Builder<'_> {
    /// Gives the iterations what they work with, once the links have theirs.
    pub fn connect_iterations(&mut self) {
        let case = self.case;
        for iteration in &case.iterations {
            let guess = |field: &crate::case::Watched| {
                let grid = case.components[field.socket.component].parts[field.socket.part].grid;
                let fields: Vec<Field> = vec![case.field(field.socket, Direction::Out).clone()];
                self.bundle(&format!("guess of {}", field.name), Group::Coupler, grid, fields)
            };
            let guesses = iteration.watched.iter().map(guess).collect();
            let first = &case.components[iteration.members[0]].name;
            let longest_step =
                iteration.steps_vary().then(|| self.number(&format!("iterate.{first}.longest_step")));
            self.plan.iterations.push(IterationSpec { guesses, longest_step });
            // A run may then stop inside a period, whose inputs are still needed.
            for (number, _) in links_from_outside(case, iteration).filter(|_| iteration.steps_vary()) {
                self.save(self.plan.links[number].values[1]);
            }
        }
    }

    /// What is due at the start of an iteration's period.
    pub(super) fn supply_iteration(&self, number: usize) -> Vec<Action> {
        let iteration = &self.case.iterations[number];
        if iteration.steps_vary() { self.feeds_from_outside(iteration) } else { Vec::new() }
    }

    /// Its passes, and then what is due at the end of its period.
    pub(super) fn iterate(&self, number: usize) -> Vec<Action> {
        let iteration = &self.case.iterations[number];
        let Iteration { name, members, .. } = iteration;
        let control = |verb: &str, op| vec![Action::coupler(&format!("{verb} {name}"), op)];
        let supply = |c: usize| {
            let links = self.case.links.iter().enumerate().filter(|(_, link)| link.to.component == c);
            let feeds = links
                .map(|(number, link)| Action::coupler(&super::port::feed_label(link), Op::Refeed(number)));
            feeds.chain(self.sends(c, |port| port.imports)).collect::<Vec<_>>()
        };
        let mut passes = control("begin a step of", Op::Attempt(number));
        let stages: Vec<&[usize]> =
            members.chunks(if iteration.is_concurrent { members.len() } else { 1 }).collect();
        for (place, stage) in stages.iter().enumerate() {
            passes.extend(stage.iter().flat_map(|&c| supply(c)));
            passes.extend(stage.iter().flat_map(|&c| self.run_alone(c)));
            passes.extend(stage.iter().flat_map(|&c| self.receives(c, |port| port.exports)));
            // Only a foreign model can reject a step.
            if place + 1 < stages.len() && self.case.components[stage[0]].visitor().is_some() {
                passes.push(Action::coupler(
                    &format!("hear {}", self.case.components[stage[0]].name),
                    Op::Poll(number),
                ));
            }
        }
        passes.extend(control("judge a pass of", Op::Judge(number)));

        let mut keeps: Vec<Action> = members.iter().flat_map(|&c| self.keeps(c, Some(ClockId(c)))).collect();
        if !iteration.steps_vary() {
            return [self.feeds_from_outside(iteration), passes, keeps].concat();
        }
        // The others are kept after each step.
        keeps
            .retain(|keep| matches!(keep.op, Op::Keep { link, .. } if self.case.links[link].time.is_point()));
        [When::Covers(ClockId(members[0])).then(passes), keeps].concat()
    }

    fn feeds_from_outside(&self, iteration: &Iteration) -> Vec<Action> {
        let feed = |(number, link): (usize, &Link)| {
            Action::coupler(&format!("take {} for {}", link.names[0], link.names[1]), Op::Feed(number))
        };
        links_from_outside(self.case, iteration).map(feed).collect()
    }
}

fn links_from_outside<'a>(
    case: &'a Case,
    iteration: &'a Iteration,
) -> impl Iterator<Item = (usize, &'a Link)> {
    let links = case.links.iter().enumerate();
    links.filter(|(_, link)| link.iteration.is_none() && iteration.members.contains(&link.to.component))
}
