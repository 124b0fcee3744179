//! What a rank holds while it runs a plan, and the view of it that the coupler's computations get.

use std::cell::{Cell, Ref, RefCell, RefMut};
use std::collections::{BTreeMap, BTreeSet};
use std::marker::PhantomData;
use std::ops::Index;
use std::rc::Rc;

use bytemuck::{Pod, TransparentWrapper};
use exchange::{Accumulator, Exchange, Payload, Reducer};
use mapping::{Bundle, Comm, Grid, Simd, Threads};

use super::sweep::{Block, Inputs, Outputs, for_each_block};
use super::{Domain, Step, Typed};
use crate::case::Case;
use crate::ids::{BundleId, ExchangeId, GridId, NumberId, TiVec};

/// All values that a plan names.
pub struct Store {
    /// A bundle has no cells on ranks outside its group. The two ends of an exchange may be one.
    pub bundles: TiVec<BundleId, Rc<RefCell<Payload>>>,
    /// Those that this rank is at an end of, unless both ends are one bundle.
    pub exchanges: TiVec<ExchangeId, Option<RefCell<Exchange>>>,
    pub numbers: TiVec<NumberId, Cell<f64>>,
    /// The positions of the active cells of the sequence's domains.
    pub active: RefCell<BTreeMap<BundleId, Vec<usize>>>,
    /// The saved bundles of which the restart set lacked a field.
    pub not_restored: RefCell<BTreeSet<BundleId>>,
}

impl Store {
    /// Whether each cell of a bundle of [`Domain`] is active.
    pub fn active_cells(&self, domain: BundleId) -> Vec<bool> {
        self.read(domain).cells::<Domain>().iter().map(|cell| cell.active > 0.0).collect()
    }

    pub fn read(&self, bundle: BundleId) -> Ref<'_, Payload> {
        self.bundles[bundle].borrow()
    }

    pub fn write(&self, bundle: BundleId) -> RefMut<'_, Payload> {
        self.bundles[bundle].borrow_mut()
    }

    pub fn exchange(&self, exchange: ExchangeId) -> RefMut<'_, Exchange> {
        self.exchanges[exchange].as_ref().expect("only the ranks at its ends use an exchange").borrow_mut()
    }

    pub fn reducer(&self, exchange: ExchangeId) -> RefMut<'_, Reducer> {
        RefMut::map(self.exchange(exchange), |it| {
            it.stages.reducer.as_mut().expect("an exchange that reduces")
        })
    }

    pub fn accumulator(&self, exchange: ExchangeId) -> RefMut<'_, Accumulator> {
        RefMut::map(self.reducer(exchange), |reducer| match reducer {
            Reducer::Accumulator(accumulator) => accumulator,
            _ => panic!("an exchange that accumulates"),
        })
    }
}

/// A bundle whose cells start with a `T`. They may have further fields, which then need no copy to be left out.
#[derive(TransparentWrapper)]
#[repr(transparent)]
#[transparent(Bundle)]
pub struct Rows<T>(Bundle, PhantomData<T>);

impl<T: Pod> Index<usize> for Rows<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, cell: usize) -> &T {
        &bytemuck::cast_slice(&self.0.values()[cell * self.0.width()..][..size_of::<T>() / size_of::<f64>()])
            [0]
    }
}

impl<T: Pod> Rows<T> {
    #[inline(always)]
    pub(super) fn prefetch(&self, cell: usize) {
        Simd::prefetch(self.0.values().as_ptr().wrapping_add(cell * self.0.width()).cast::<T>());
    }

    /// For a bundle with no further fields.
    pub fn as_slice(&self) -> &[T] {
        self.0.cells()
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        (0..self.0.len()).map(|cell| &self[cell])
    }
}

/// What a computation on the coupler's ranks can see.
pub struct Context<'a> {
    pub store: &'a Store,
    pub step: &'a Step,
    pub case: &'a Case,
    pub comm: &'a Comm,
    pub threads: &'a Threads,
    /// The coupler's part of each grid that the plan uses.
    pub grids: &'a BTreeMap<GridId, Rc<Grid>>,
}

impl Context<'_> {
    pub fn read<T: Pod>(&self, bundle: Typed<T>) -> Ref<'_, Rows<T>> {
        Ref::map(self.store.read(bundle.id), |payload| Rows::wrap_ref(payload))
    }

    pub fn write<T: Pod>(&self, bundle: Typed<T>) -> RefMut<'_, [T]> {
        RefMut::map(self.store.write(bundle.id), |payload| payload.cells_mut())
    }

    /// The time integral that an exchange's accumulator holds, whose cells are those of `_like`.
    pub fn accumulated<T: Pod>(&self, exchange: ExchangeId, _like: Typed<T>) -> RefMut<'_, [T]> {
        RefMut::map(self.store.accumulator(exchange), |accumulator| accumulator.sum.cells_mut())
    }

    /// Sets each cell of a bundle from its position, on the coupler's threads.
    pub fn fill<T: Pod + Send>(&self, bundle: Typed<T>, value: impl Fn(usize) -> T + Sync) {
        self.threads.for_each(&mut self.write(bundle), |i, cell| *cell = value(i));
    }

    /// Fills a domain.
    pub fn set_domain(&self, domain: Typed<Domain>, value: impl Fn(usize) -> Domain + Sync) {
        self.fill(domain, value);
        let cells = self.read(domain);
        let active = cells.iter().enumerate().filter(|(_, cell)| cell.active > 0.0);
        self.store.active.borrow_mut().insert(domain.id, active.map(|(i, _)| i).collect());
    }

    /// Goes through the active cells of a domain a block at a time, on the coupler's threads.
    pub fn for_each_block<I: Inputs + Send, O: Outputs>(
        &self,
        domain: Typed<Domain>,
        inputs: I,
        outputs: O,
        work: impl Fn(Block<I, O>) + Sync,
    ) {
        for_each_block(self.threads, &self.store.active.borrow()[&domain.id], (inputs, outputs), work);
    }

    /// The same a cell at a time.
    pub fn for_each_active<I: Inputs + Send, O: Outputs>(
        &self,
        domain: Typed<Domain>,
        inputs: I,
        outputs: O,
        work: impl Fn(usize, I::Cell, O::Cell) + Sync,
    ) {
        self.for_each_block(
            domain,
            inputs,
            outputs,
            #[inline(always)]
            |block| {
                for (i, inputs, outputs) in block {
                    work(i, inputs, outputs);
                }
            },
        );
    }

    pub fn number(&self, number: NumberId) -> &Cell<f64> {
        &self.store.numbers[number]
    }

    pub fn grid(&self, grid: GridId) -> &Grid {
        &self.grids[&grid]
    }
}
