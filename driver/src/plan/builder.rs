//! The words in which a sequence writes its plan.

use std::marker::PhantomData;
use std::rc::Rc;

use component_api::{Error, Field, FieldSet};

use super::{
    Action, BundleId, BundleSpec, ClockId, Context, LineId, LineSpec, NumberId, Op, Plan, Typed, When,
};
use crate::case::Case;
use crate::layout::Group;

/// A plan in the making.
pub struct Builder<'a> {
    pub case: &'a Case,
    pub plan: Plan,
}

impl<'a> Builder<'a> {
    pub fn new(case: &'a Case) -> Self {
        let clocks = case.components.iter().map(|component| component.clock.clone()).collect();
        Self { case, plan: Plan { clocks, ..Plan::default() } }
    }

    pub fn bundle(&mut self, name: &str, group: Group, grid: usize, fields: Vec<Field>) -> BundleId {
        self.plan.bundles.push(BundleSpec { name: name.to_owned(), group, grid, fields, saved: false });
        BundleId(self.plan.bundles.len() - 1)
    }

    /// A bundle on the coupler that each step fills before it reads it.
    pub fn scratch<T: FieldSet>(&mut self, name: &str, grid: usize) -> Typed<T> {
        Typed { id: self.bundle(name, Group::Coupler, grid, T::fields()), cells: PhantomData }
    }

    /// A bundle on the coupler that carries over from one step to the next.
    pub fn saved<T: FieldSet>(&mut self, name: &str, grid: usize) -> Typed<T> {
        let bundle = self.scratch(name, grid);
        self.save(bundle.id);
        bundle
    }

    pub fn save(&mut self, bundle: BundleId) {
        self.plan.bundles[bundle.0].saved = true;
    }

    /// A delay line for bundles like `like`.
    pub fn line(&mut self, name: &str, like: BundleId, stream: Option<usize>) -> LineId {
        let BundleSpec { grid, fields, .. } = self.plan.bundle(like);
        let integral = |field: &Field| {
            Field::new(&field.name, &format!("{} s", field.units), &field.long_name, field.kind)
        };
        let sum = self.bundle(name, Group::Coupler, *grid, fields.iter().map(integral).collect());
        self.save(sum);
        self.plan.lines.push(LineSpec { sum, stream });
        LineId(self.plan.lines.len() - 1)
    }

    /// A line's sum, seen as the cells that go through it.
    pub fn sum_of<T>(&self, line: LineId, _like: Typed<T>) -> Typed<T> {
        Typed { id: self.plan.lines[line.0].sum, cells: PhantomData }
    }

    pub fn number(&mut self, name: &str) -> NumberId {
        self.plan.numbers.push(name.to_owned());
        NumberId(self.plan.numbers.len() - 1)
    }

    /// Copies the fields that two bundles share, unless they are the same bundle.
    pub fn select(&self, from: BundleId, to: BundleId) -> Option<Action> {
        let (source, target) = (self.plan.bundle(from), self.plan.bundle(to));
        let find =
            |(j, field): (usize, &Field)| Some((source.fields.iter().position(|f| f.name == field.name)?, j));
        let columns = target.fields.iter().enumerate().filter_map(find).collect();
        (from != to)
            .then(|| Action::coupler(&format!("pick {}", target.name), Op::Select { from, to, columns }))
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
        self.plan.clocks.push(clock);
        Ok(ClockId(self.plan.clocks.len() - 1))
    }
}

impl Action {
    pub fn new(group: Group, label: &str, op: Op) -> Self {
        Self { when: When::Always, group, label: label.into(), op }
    }

    pub fn coupler(label: &str, op: Op) -> Self {
        Self::new(Group::Coupler, label, op)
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
