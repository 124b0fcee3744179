//! A slot's imports that links replace. The coupler keeps its own values of them, and budgets what the model really got.

use component_api::{FieldSet, field};

use super::budgets::{Both, CellBudget, Counter, Entry};
use super::slot::CouplerSlot;
use crate::case::{Case, Direction};
use crate::ids::{BundleId, ComponentId, GridId};
use crate::plan::{Builder, Context, Typed};

pub struct Linked {
    /// The bundle that the links deliver to, and for each such import its column there and among the slot's.
    supplied: BundleId,
    columns: Vec<(usize, usize)>,
    /// What each cell has gained beyond the coupler's values.
    pub budget: Typed<Both>,
}

/// The names of those of a slot's imports that links feed.
pub fn names<I: FieldSet>(case: &Case, c: ComponentId) -> Vec<String> {
    let inputs =
        case.components[c].incoming.iter().map(|&link| case.links[link].to).filter(|to| to.part == 0);
    let fed = Vec::from_iter(inputs.map(|to| &case.field(to, Direction::In).name));
    I::fields().into_iter().map(|field| field.name).filter(|name| fed.contains(&name)).collect()
}

impl Linked {
    pub fn new<I: FieldSet>(
        b: &mut Builder,
        (slot, grid): (&str, GridId),
        supplied: BundleId,
        names: &[String],
    ) -> Self {
        let own =
            field::columns(&b.plan.bundles[supplied].fields).filter(|(field, _)| names.contains(&field.name));
        let pair = |(field, own): (&component_api::Field, std::ops::Range<usize>)| {
            Some((own.start, I::fields().iter().position(|it| it.name == field.name)?))
        };
        let (columns, budget) = (own.filter_map(pair).collect(), b.scratch(&format!("{slot}.links"), grid));
        [supplied, budget.id].into_iter().for_each(|bundle| b.save_if_possible(bundle));
        Self { supplied, columns, budget }
    }
}

impl<I: FieldSet, E: FieldSet> CouplerSlot<I, E> {
    /// A function from a cell to the imports that the model was last given.
    pub fn received<'a>(&'a self, x: &'a Context) -> impl Fn(usize) -> I + 'a {
        let (own, linked) =
            (x.read(self.imports), self.linked.as_ref().map(|it| (it, x.store.read(it.supplied))));
        move |i| {
            let mut imports = own[i];
            if let Some((Linked { columns, .. }, supplied)) = &linked {
                // A restart set may lack the links' values for the period that it interrupts.
                let values =
                    columns.iter().map(|&(from, to)| (supplied.values()[i * supplied.width() + from], to));
                values
                    .filter(|(value, _)| !value.is_nan())
                    .for_each(|(value, to)| imports.values_mut()[to] = value);
            }
            imports
        }
    }

    /// Adds to the budget of the period that has been collected what the coupler's own values leave out.
    pub fn count_links(&self, x: &Context, entry: impl Fn(usize, &I, &E) -> Entry) {
        let Some(linked) = &self.linked else { return };
        let (received, counter, active) =
            (self.received(x), Counter::new(self, x, true), x.store.active.borrow());
        let (own, exports) = (x.read(self.imports), x.read(self.exports));
        let (mut budget, mut links) = (x.write::<CellBudget>(self.budget), x.write(linked.budget));
        for &i in &active[&self.domain.id] {
            let [got, given] = [received(i), own[i]].map(|imports| entry(i, &imports, &exports[i]).0);
            counter.add_from_links((&mut budget[i], &mut links[i]), got, given);
        }
    }

    /// Starts the links' budget at zero where a restart set has none.
    pub fn resume_links(&self, x: &Context) {
        if let Some(linked) = &self.linked {
            x.write(linked.budget)
                .iter_mut()
                .filter(|cell| cell.heat.is_nan())
                .for_each(|cell| *cell = Both::default());
        }
    }
}
