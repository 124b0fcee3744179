//! The words in which a sequence writes its plan.

use std::marker::PhantomData;
use std::rc::Rc;

use component_api::{Error, Field, FieldSet};

use super::history::SlotFields;
use super::links::LinkActions;
use super::{Action, BundleSpec, Context, Control, Op, Plan, SavedField, Support, Typed, When};
use crate::case::Case;
use crate::ids::{BundleId, ClockId, ComponentId, GridId, NumberId, TiVec};
use crate::layout::Group;

/// A plan in the making.
pub struct Builder<'a> {
    pub case: &'a Case,
    pub plan: Plan,
    /// What links add to each component's actions.
    pub(super) links: TiVec<ComponentId, LinkActions>,
    /// What the sequence has for history.
    pub slots: Vec<SlotFields>,
}

impl<'a> Builder<'a> {
    pub fn new(case: &'a Case) -> Self {
        let clocks = case.components.iter().map(|component| component.clock.clone()).collect();
        let links = case.components.iter().map(|_| LinkActions::default()).collect();
        Self { case, plan: Plan { clocks, ..Plan::default() }, links, slots: Vec::new() }
    }

    /// The plan, with the places that its loops jump to.
    pub fn finish(self) -> Plan {
        let mut plan = self.plan;
        for (place, action) in plan.step.iter().enumerate() {
            match action.op {
                Op::Iterate(scheme, Control::Begin) => plan.schemes[scheme].begin = place,
                Op::Iterate(scheme, Control::Check) => plan.schemes[scheme].check = place,
                _ => {}
            }
        }
        plan
    }

    pub fn bundle(
        &mut self,
        name: &str,
        group: Group,
        support: impl Into<Support>,
        fields: Vec<Field>,
    ) -> BundleId {
        let spec =
            BundleSpec { name: name.to_owned(), group, support: support.into(), fields, saved: Vec::new() };
        self.plan.bundles.push_and_get_key(spec)
    }

    /// A bundle on the coupler that each step fills before it reads it.
    pub fn scratch<T: FieldSet>(&mut self, name: &str, grid: GridId) -> Typed<T> {
        Typed { id: self.bundle(name, Group::Coupler, grid, T::fields()), cells: PhantomData }
    }

    /// A bundle on the coupler that carries over from one step to the next.
    pub fn saved<T: FieldSet>(&mut self, name: &str, grid: GridId) -> Typed<T> {
        let bundle = self.scratch(name, grid);
        self.save(bundle.id);
        bundle
    }

    /// Puts a bundle in restarts, under its present name.
    pub fn save(&mut self, bundle: BundleId) {
        let BundleSpec { name, fields, saved, .. } = &mut self.plan.bundles[bundle];
        *saved = fields.iter().map(|field| SavedField::new(name, field)).collect();
    }

    /// Puts a bundle in restarts unless it is there, and lets a set do without it.
    pub fn save_if_possible(&mut self, bundle: BundleId) {
        if self.plan.bundles[bundle].saved.is_empty() {
            self.save(bundle);
            self.plan.bundles[bundle].saved.iter_mut().for_each(|saved| saved.is_optional = true);
        }
    }

    pub fn number(&mut self, name: &str) -> NumberId {
        self.plan.numbers.push_and_get_key(name.to_owned())
    }

    /// A clock that ticks with the driver's step.
    pub fn step_clock(&mut self) -> Result<ClockId, Error> {
        let master = &self.case.clock.master;
        let clock = timemgr::ComponentClock::new(
            master.calendar(),
            master.start(),
            master.step(),
            timemgr::Span::ZERO,
        )?;
        Ok(self.plan.clocks.push_and_get_key(clock))
    }
}

impl Action {
    pub fn new(group: Group, label: &str, op: Op) -> Self {
        Self { when: When::Always, group, label: label.into(), op }
    }

    pub fn coupler(label: &str, op: Op) -> Self {
        Self::new(Group::Coupler, label, op)
    }

    pub fn model(component: ComponentId, label: &str, call: super::Call) -> Self {
        Self::new(Group::Component(component), label, Op::Model(component, call))
    }

    /// A computation on the coupler.
    pub fn compute(label: &str, kernel: impl Fn(&Context) + 'static) -> Self {
        Self::check(label, move |context| {
            kernel(context);
            Ok(())
        })
    }

    /// A computation on the coupler that can find a fault.
    pub fn check(label: &str, kernel: impl Fn(&Context) -> Result<(), Error> + 'static) -> Self {
        Self::coupler(label, Op::Compute(Rc::new(kernel)))
    }
}

impl When {
    /// Puts behind this alarm those of the actions that have none yet.
    pub fn then(self, actions: impl IntoIterator<Item = Action>) -> Vec<Action> {
        let when = |own| if own == Self::Always { self } else { own };
        actions.into_iter().map(|action| Action { when: when(action.when), ..action }).collect()
    }
}
