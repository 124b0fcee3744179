//! A coupler at work: each item in turn goes from the ranks that hold it to those that take it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use bmi_models::deltares::{Code, Inlet, Outlet};
use component_api::Error;
use mapping::Comm;

use super::Cast;
use super::config::{Block, Config, Coupler, Member};
use super::logger::Logger;

/// Below all else in the order of [`Comm::max`].
const ABSENT: f64 = f64::from_bits(u64::MAX);

/// The greatest value of the ranks that have one, on every rank. A NaN on any is a NaN on all. Collective.
pub fn held_value(world: &Comm, own: Option<f64>) -> Option<f64> {
    let own = own.map_or(ABSENT, |value| if value.is_nan() { value.abs() } else { value });
    Some(world.max(own)).filter(|value| value.to_bits() != ABSENT.to_bits())
}

/// An item's ends, where this rank has their components.
struct Passage {
    outlet: Option<Outlet>,
    inlet: Option<Inlet>,
    /// Whether some rank is known to take it.
    is_taken: Cell<bool>,
}

pub struct Exchange {
    config: Rc<Config>,
    coupler: usize,
    passages: Vec<Passage>,
    /// The values of the last exchange.
    values: RefCell<Vec<f64>>,
    /// On the first rank.
    logger: Option<RefCell<Logger>>,
}

impl Exchange {
    pub fn new(cast: &Cast, coupler: usize) -> Self {
        let Coupler { ends, items, logger, .. } = &cast.config.couplers[coupler];
        let [source, target] = ends.map(|end| cast.engines[end].as_ref());
        let passage = |item: &super::config::Item| Passage {
            outlet: source.map(|engine| Outlet::new(engine, &item.names[0].1)),
            inlet: target.map(|engine| Inlet::new(engine, &item.names[1].1)),
            is_taken: Cell::new(false),
        };
        Self {
            config: Rc::clone(&cast.config),
            coupler,
            passages: items.iter().map(passage).collect(),
            values: RefCell::new(vec![f64::NAN; items.len()]),
            logger: logger
                .as_ref()
                .map(|(_, path)| RefCell::new(Logger::new(path, ends.map(|end| cast.versions[end].clone())))),
        }
    }

    /// Asks for each item, as DIMR does, and refuses one that a component which has `started` lacks. Collective.
    pub fn probe(&self, world: &Comm, cast: &Cast, started: &[usize]) -> Result<(), Error> {
        let Coupler { ends, items, .. } = &self.config.couplers[self.coupler];
        let [source, target] =
            ends.map(|end| (self.config.components[end].habits.probe, started.contains(&end)));
        for (number, passage) in
            self.passages.iter().enumerate().filter(|&(number, _)| !items[number].is_pointer)
        {
            if source.0 && !world.any(passage.outlet.as_ref().is_some_and(Outlet::probe)) && source.1 {
                return Err(self.unknown(number, 0));
            }
            passage.is_taken.set(target.0 && world.any(passage.inlet.as_ref().is_some_and(Inlet::probe)));
            if target.0 && !passage.is_taken.get() && target.1 {
                return Err(self.unknown(number, 1));
            }
        }
        if let Some(logger) = self.logger.as_ref().filter(|_| world.is_root()) {
            logger
                .borrow_mut()
                .note_versions(ends.map(|end| cast.engines[end].as_ref().map(|engine| engine.version())));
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

    /// Passes every item on, at that time of the master's. Collective.
    pub fn run(&self, world: &Comm, seconds: f64) -> Result<(), Error> {
        let (items, mut values) = (&self.config.couplers[self.coupler].items, self.values.borrow_mut());
        for (number, (item, Passage { outlet, inlet, is_taken })) in
            items.iter().zip(&self.passages).enumerate()
        {
            if item.is_pointer {
                if let Some((inlet, outlet)) = inlet.as_ref().zip(outlet.as_ref())
                    && !inlet.point_to(outlet)?
                {
                    return Err(self.unknown(number, 0));
                }
                if self.logger.is_some() {
                    values[number] =
                        held_value(world, outlet.as_ref().and_then(Outlet::first_value)).unwrap_or(f64::NAN);
                }
                continue;
            }
            let value = held_value(world, outlet.as_ref().and_then(Outlet::read))
                .ok_or_else(|| self.unknown(number, 0))?;
            values[number] = value;
            if !value.is_nan() {
                let is_written = inlet.as_ref().map_or(Ok(false), |inlet| inlet.write(value))?;
                if !is_taken.replace(true) && !world.any(is_written) {
                    return Err(self.unknown(number, 1));
                }
            }
        }
        self.logger.iter().try_for_each(|logger| logger.borrow_mut().write(seconds, &values))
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
