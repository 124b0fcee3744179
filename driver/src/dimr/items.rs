//! A coupler's items at their two ends: read from the source's engine and written to the target's. Exchanges take them from
//! one to the other.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use bmi_models::deltares::{Code, Inlet, Outlet};
use component_api::Error;
use mapping::Comm;

use super::LoadedEngines;
use super::config::{Block, Config, Coupler, Member};
use super::logger::Logger;

/// Below all else in the order of [`Comm::max`].
const ABSENT: f64 = f64::from_bits(u64::MAX);

/// A rank's value as [`Comm::max`] is to see it, so that a NaN on any rank is a NaN on all.
fn offered(own: Option<f64>) -> f64 {
    own.map_or(ABSENT, |value| if value.is_nan() { value.abs() } else { value })
}

fn held(greatest: f64) -> Option<f64> {
    Some(greatest).filter(|value| value.to_bits() != ABSENT.to_bits())
}

/// The greatest value of the ranks that have one, on every rank. Collective.
pub fn held_value(world: &Comm, own: Option<f64>) -> Option<f64> {
    held(world.max(offered(own)))
}

/// An item's ends, where this rank has their components.
struct ItemEnds {
    outlet: Option<Outlet>,
    inlet: Option<Inlet>,
    /// Whether some rank is known to take it.
    is_taken: Cell<bool>,
}

pub struct Items {
    config: Rc<Config>,
    coupler: usize,
    ends_here: Vec<ItemEnds>,
    /// Room for every item's value.
    values: RefCell<Vec<f64>>,
    /// On the first rank.
    logger: Option<RefCell<Logger>>,
}

impl Items {
    pub fn new(loaded: &LoadedEngines, coupler: usize) -> Self {
        let Coupler { ends, items, logger, .. } = &loaded.config.couplers[coupler];
        let [source, target] = ends.map(|end| loaded.engines[end].as_ref());
        let own = |item: &super::config::Item| ItemEnds {
            outlet: source.map(|engine| Outlet::new(engine, &item.names[0].1)),
            inlet: target.map(|engine| Inlet::new(engine, &item.names[1].1)),
            is_taken: Cell::new(false),
        };
        Self {
            config: Rc::clone(&loaded.config),
            coupler,
            ends_here: items.iter().map(own).collect(),
            values: RefCell::new(vec![f64::NAN; items.len()]),
            logger: logger.as_ref().map(|(_, path)| {
                RefCell::new(Logger::new(path, ends.map(|end| loaded.versions[end].clone())))
            }),
        }
    }

    /// Asks for each item, as DIMR does, and refuses one that a component which has `started` lacks. Collective.
    pub fn probe(&self, world: &Comm, loaded: &LoadedEngines, started: &[usize]) -> Result<(), Error> {
        let Coupler { ends, items, .. } = &self.config.couplers[self.coupler];
        let [source, target] =
            ends.map(|end| (self.config.components[end].quirks.probe, started.contains(&end)));
        for (number, own) in
            self.ends_here.iter().enumerate().filter(|&(number, _)| !items[number].is_pointer)
        {
            if source.0 && !world.any(own.outlet.as_ref().is_some_and(Outlet::probe)) && source.1 {
                return Err(self.unknown(number, 0));
            }
            own.is_taken.set(target.0 && world.any(own.inlet.as_ref().is_some_and(Inlet::probe)));
            if target.0 && !own.is_taken.get() && target.1 {
                return Err(self.unknown(number, 1));
            }
        }
        if let Some(logger) = self.logger.as_ref().filter(|_| world.is_root()) {
            logger
                .borrow_mut()
                .note_versions(ends.map(|end| loaded.engines[end].as_ref().map(|engine| engine.version())));
        }
        Ok(())
    }

    /// Opens the logger's file for a block. For the first rank.
    pub fn open_log(&self, block: usize) -> Result<(), Error> {
        let Some(mut logger) = self.logger.as_ref().map(RefCell::borrow_mut) else { return Ok(()) };
        let mut earlier = self.config.blocks[..block].iter().flat_map(Block::members);
        if earlier.any(|(_, member)| member == Member::Coupler(self.coupler)) {
            logger.reopen()
        } else {
            logger.create(&self.config, self.coupler)
        }
    }

    pub fn close_log(&self) -> Result<(), Error> {
        self.logger.iter().try_for_each(|logger| logger.borrow_mut().close())
    }

    /// Adds a record of all items, at that time of the master's. For the first rank.
    pub fn log(&self, seconds: f64, values: &[f64]) -> Result<(), Error> {
        self.logger.iter().try_for_each(|logger| logger.borrow_mut().write(seconds, values))
    }

    /// Reads some items, each from the rank that holds it or as the greatest if several do. `out` may be empty. A pointer
    /// item gives the first value of its array, for the logger. Collective over the source's ranks.
    pub fn give(&self, range: Range<usize>, comm: &Comm, out: &mut [f64]) -> Result<(), Error> {
        let (items, mut values) = (&self.config.couplers[self.coupler].items, self.values.borrow_mut());
        for number in range.clone() {
            let read = if items[number].is_pointer { Outlet::first_value } else { Outlet::read };
            values[number] = offered(self.ends_here[number].outlet.as_ref().and_then(read));
        }
        comm.max_each(&mut values[range.clone()]);
        if let Some(lacking) =
            range.clone().find(|&number| held(values[number]).is_none() && !items[number].is_pointer)
        {
            return Err(self.unknown(lacking, 0));
        }
        out.iter_mut().zip(&values[range]).for_each(|(out, &value)| *out = held(value).unwrap_or(f64::NAN));
        Ok(())
    }

    /// Writes some items, or points the target to the source's array. Collective over the target's ranks.
    pub fn take(&self, range: Range<usize>, comm: &Comm, values: &[f64]) -> Result<(), Error> {
        for (number, &value) in range.zip(values) {
            let ItemEnds { outlet, inlet, is_taken } = &self.ends_here[number];
            if self.config.couplers[self.coupler].items[number].is_pointer {
                if let Some((inlet, outlet)) = inlet.as_ref().zip(outlet.as_ref())
                    && !inlet.point_to(outlet)?
                {
                    return Err(self.unknown(number, 0));
                }
            } else if !value.is_nan() {
                let is_written = inlet.as_ref().map_or(Ok(false), |inlet| inlet.write(value))?;
                if !is_taken.replace(true) && !comm.any(is_written) {
                    return Err(self.unknown(number, 1));
                }
            }
        }
        Ok(())
    }

    /// The fault of an item that no rank has at that end.
    fn unknown(&self, item: usize, end: usize) -> Error {
        let Coupler { name, ends, items, .. } = &self.config.couplers[self.coupler];
        let ((at, variable), owner) = (&items[item].names[end], &self.config.components[ends[end]].name);
        let (verb, key, code) =
            [("gives", "sourceName", Code::Input), ("takes", "targetName", Code::Mpi)][end];
        let fault =
            format!("no rank of `{owner}` {verb} `{variable}`; correct this {key} of the coupler `{name}`");
        Error::new(self.config.document.remark(*at, code.mark(fault)))
    }
}
