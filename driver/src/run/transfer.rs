//! Moves what direct links leave on the components' ranks to the coupler's and back, for restarts and the report.
//!
//! A restart set so has the same files whichever ranks reduce a link, and whichever exports the coupler is sent.

use std::cell::RefCell;
use std::collections::HashMap;

use component_api::{Error, Field, field};
use exchange::{Payload, Route};
use mapping::Decomposition;

use super::executor::Executor;
use crate::case::Case;
use crate::ids::{ComponentId, GridId};
use crate::layout::Group;
use crate::plan::{Port, Support};

/// The routes that have been needed so far, by the groups of their ends.
#[derive(Default)]
pub struct Transfers(RefCell<HashMap<([Group; 2], GridId), Route>>);

/// A copy in which each remote handle has given way to the values that it names.
pub fn fetched(
    case: &Case,
    values: &Payload,
    fields: &[Field],
    cells: &Decomposition,
) -> Result<Payload, Error> {
    let (mut values, size) = (values.clone(), cells.global_size() as usize);
    for (_, columns) in field::columns(fields) {
        let Some(handle) = values.handle(columns.start) else { continue };
        let owner = &case.components[ComponentId(handle.owner().into())];
        let all = owner.external().expect("only an external model has a server").model.redeem(handle)?;
        if all.len() != size * columns.len() {
            return Err(Error::new(format!("{} has kept values of the wrong size", owner.name)));
        }
        for (at, (row, cell)) in values.rows_mut().zip(cells.cells()).enumerate() {
            // A model on one rank has them in the order of its own cells.
            let place = if cells.len() == size { at } else { cell.0 as usize };
            row[columns.clone()]
                .iter_mut()
                .zip(all[place..].iter().step_by(size))
                .for_each(|(own, value)| *own = *value);
        }
        values.set_handle(columns.start, None);
    }
    Ok(values)
}

/// Every method is collective over all ranks.
impl Executor<'_> {
    /// Values on one group's cells of a grid, on another group's.
    pub(super) fn transfer(
        &self,
        ends @ [from, to]: [Group; 2],
        grid: GridId,
        values: &Payload,
    ) -> Result<Payload, Error> {
        let [held, wanted] = [from, to].map(|group| self.groups.cells(group, Support::Grid(grid)));
        let mut routes = self.transfers.0.borrow_mut();
        let route = match routes.entry((ends, grid)) {
            std::collections::hash_map::Entry::Occupied(known) => known.into_mut(),
            new => new.or_insert(Route::new(&self.job.world, &held, wanted.cells())?),
        };
        let mut arrived = Payload::zeros(wanted.len(), values.width());
        route.start(values);
        route.finish(values, &mut arrived);
        route.settle();
        Ok(arrived)
    }

    /// Brings the coupler's bundles of collected exports up to date. Values on a remote server are `fetched`, or left out.
    pub(super) fn collect_retained(&self, are_fetched: bool) -> Result<(), Error> {
        for (port, retained) in self.retaining_ports() {
            let (spec, own) = (&self.plan.bundles[retained], self.store.read(retained));
            let cells = self.groups.cells(spec.group, spec.support);
            let whole = are_fetched.then(|| fetched(self.case, &own, &spec.fields, &cells)).transpose()?;
            *self.store.write(port.collected) =
                self.transfer([spec.group, Group::Coupler], spec.grid(), whole.as_ref().unwrap_or(&own))?;
        }
        Ok(())
    }

    /// The reverse, after the coupler has read a restart.
    pub(super) fn restore_retained(&self) -> Result<(), Error> {
        for (port, retained) in self.retaining_ports() {
            let spec = &self.plan.bundles[retained];
            *self.store.write(retained) =
                self.transfer([Group::Coupler, spec.group], spec.grid(), &self.store.read(port.collected))?;
        }
        Ok(())
    }

    fn retaining_ports(&self) -> impl Iterator<Item = (&Port, crate::ids::BundleId)> {
        self.plan.ports.iter().flatten().filter_map(|port| Some((port, port.retained?.0)))
    }
}
