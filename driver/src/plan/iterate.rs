//! The actions of an implicit scheme.
//!
//! To the order of work it is one component, which does all its work when it is collected: the coupler takes part in
//! every iteration, so by then the other components have been given theirs.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use component_api::{Field, field};
use exchange::Reduction;

use super::{Action, Builder, Control, Op, Over, When};
use crate::case::{Direction, FieldId, ImplicitScheme};
use crate::ids::{BundleId, ComponentId, NumberId, SchemeId};
use crate::layout::Group;

/// What one of the case's implicit schemes works with.
pub struct SchemeSpec {
    /// Those that go through its loop together: the coupler and its members.
    pub groups: Vec<Group>,
    /// For each field that it watches, where the coupler has the guess, or else the values of the iteration before.
    pub guesses: HashMap<FieldId, (BundleId, Range<usize>)>,
    /// For steps that vary: the microseconds to which rejections have cut the next, or 0.
    pub longest_step: Option<NumberId>,
    /// The places in the plan's step of its [`Control::Begin`] and its [`Control::Check`].
    pub begin: usize,
    pub check: usize,
}

impl Builder<'_> {
    pub(super) fn connect_schemes(&mut self) {
        let case = self.case;
        for scheme in &case.schemes {
            let mut parts: BTreeMap<_, Vec<FieldId>> = BTreeMap::new();
            scheme.watched.iter().for_each(|it| {
                parts.entry((it.output.component, it.output.part)).or_default().push(it.output)
            });
            let mut guesses = HashMap::new();
            for outputs in parts.into_values() {
                let fields: Vec<Field> =
                    outputs.iter().map(|&output| case.field(output, Direction::Out).clone()).collect();
                let bundle =
                    self.bundle("guesses", Group::Coupler, case.part(outputs[0]).grid, fields.clone());
                guesses.extend(
                    outputs.into_iter().zip(field::columns(&fields).map(|(_, columns)| (bundle, columns))),
                );
            }
            let first = &case.components[scheme.members[0]].name;
            let longest_step =
                scheme.steps_vary().then(|| self.number(&format!("iterate.{first}.longest_step")));
            let groups =
                scheme.members.iter().map(|&c| Group::Component(c)).chain([Group::Coupler]).collect();
            self.plan.schemes.push(SchemeSpec { groups, guesses, longest_step, begin: 0, check: 0 });
        }
    }

    /// What is due at the start of a scheme's period.
    pub(super) fn supply_scheme(&self, id: SchemeId) -> Vec<Action> {
        let scheme = &self.case.schemes[id];
        if scheme.steps_vary() { self.feeds_from_outside(scheme) } else { Vec::new() }
    }

    /// Its loop, and then what is due at the end of its period.
    pub(super) fn iterate(&self, id: SchemeId) -> Vec<Action> {
        let scheme @ ImplicitScheme { name, members, .. } = &self.case.schemes[id];
        let control = |words: &str, control| Action::coupler(words, Op::Iterate(id, control));
        let each = |some: &[ComponentId], actions: &dyn Fn(ComponentId) -> Vec<Action>| -> Vec<Action> {
            some.iter().flat_map(|&c| actions(c)).collect()
        };
        let mut actions = vec![control(&format!("begin a step of {name}"), Control::Begin)];
        let turns: Vec<&[ComponentId]> =
            members.chunks(if scheme.is_concurrent { members.len() } else { 1 }).collect();
        for (place, turn) in turns.iter().enumerate() {
            actions.extend(each(turn, &|c| [self.links[c].refeeds.clone(), self.send_imports(c)].concat()));
            actions.extend(each(turn, &|c| self.run_over(c, Over::Attempt(id))));
            actions.extend(each(turn, &|c| self.receive_exports(c)));
            // Only an external model can reject a step.
            let first = &self.case.components[turn[0]];
            if place + 1 < turns.len() && first.external().is_some() {
                actions.push(control(&format!("ask whether {} rejects the step", first.name), Control::Poll));
            }
        }
        actions.push(control(&format!("check the convergence of {name}"), Control::Check));
        // Where steps vary, a link that reduces over a window takes in each of them.
        let takes_steps = |time: Reduction| scheme.steps_vary() && !time.is_point();
        actions.extend(each(members, &|c| {
            [self.links[c].logs.clone(), self.puts(c, Over::Attempt(id), takes_steps)].concat()
        }));
        actions.push(control(&format!("end a step of {name}"), Control::Next));
        let puts = each(members, &|c| self.puts(c, Over::Period(c.clock()), |time| !takes_steps(time)));
        match scheme.steps_vary() {
            true => [When::Covers(members[0].clock()).then(actions), puts].concat(),
            false => [self.feeds_from_outside(scheme), actions, puts].concat(),
        }
    }

    fn feeds_from_outside(&self, scheme: &ImplicitScheme) -> Vec<Action> {
        scheme.members.iter().flat_map(|&c| self.links[c].feeds.clone()).collect()
    }
}
