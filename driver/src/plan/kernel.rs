//! What a rank holds while it runs a plan, and the view of it that the coupler's computations get.

use std::cell::{Cell, Ref, RefCell, RefMut};
use std::marker::PhantomData;
use std::ops::Index;
use std::rc::Rc;

use bytemuck::{Pod, TransparentWrapper};
use component_api::{Field, Kind};
use mapping::{Bundle, Comm, Grid, Threads};
use timemgr::{Duration, MasterClock};

use super::{BundleId, LineId, NumberId, Plan, Queue, Step, Typed};

/// All values that a plan names. A bundle has no cells on ranks outside its group.
pub struct Store {
    pub bundles: Vec<RefCell<Bundle>>,
    /// The time that each line's sum covers.
    pub covered: Vec<Cell<Duration>>,
    pub numbers: Vec<Cell<f64>>,
    pub queues: Vec<RefCell<Queue>>,
}

impl Store {
    pub fn read(&self, bundle: BundleId) -> Ref<'_, Bundle> {
        self.bundles[bundle.0].borrow()
    }

    pub fn write(&self, bundle: BundleId) -> RefMut<'_, Bundle> {
        self.bundles[bundle.0].borrow_mut()
    }

    pub fn line<'a>(&'a self, plan: &'a Plan, line: LineId, threads: &'a Threads) -> DelayLine<'a> {
        let sum = plan.lines[line.0].sum;
        DelayLine {
            sum: self.write(sum),
            covered: &self.covered[line.0],
            fields: &plan.bundle(sum).fields,
            threads,
        }
    }
}

/// The time integral of what has been put in and not yet taken out, so that nothing is delivered twice or
/// dropped.
pub struct DelayLine<'a> {
    sum: RefMut<'a, Bundle>,
    covered: &'a Cell<Duration>,
    fields: &'a [Field],
    threads: &'a Threads,
}

impl DelayLine<'_> {
    pub fn covered(&self) -> Duration {
        self.covered.get()
    }

    pub fn clear(&mut self) {
        self.sum.values_mut().fill(0.0);
        self.covered.set(Duration::ZERO);
    }

    /// Puts in values that hold for `length`.
    pub fn add(&mut self, values: &Bundle, length: Duration) {
        let (seconds, width) = (length.seconds(), values.width());
        self.threads.for_each_share(self.sum.values_mut(), width, |first, sums| {
            sums.iter_mut()
                .zip(&values.values()[first * width..])
                .for_each(|(sum, value)| *sum += value * seconds);
        });
        self.covered.set(self.covered() + length);
    }

    /// Takes out everything, to be used over `length`. A state gets its mean, and a flux keeps its integral.
    pub fn take_all(&mut self, length: Duration, into: &mut Bundle) {
        let (length, covered) = (length.seconds(), self.covered().seconds());
        let (sums, fields) = (self.sum.values(), self.fields);
        self.threads.for_each_share(into.values_mut(), fields.len(), |first, out| {
            let pairs = out.iter_mut().zip(&sums[first * fields.len()..]);
            // Periods are mostly of one length, and then the loop vectorises.
            if length == covered {
                return pairs.for_each(|(out, sum)| *out = sum / length);
            }
            for ((out, sum), field) in pairs.zip(fields.iter().cycle()) {
                *out = sum / if field.kind == Kind::Flux { length } else { covered };
            }
        });
        self.clear();
    }

    /// Takes out the mean for `length` only, and leaves the rest.
    pub fn take_part(&mut self, length: Duration, into: &mut Bundle) {
        let covered = self.covered();
        self.take_all(covered, into);
        self.add(into, covered - length);
    }
}

/// A bundle whose cells start with a `T`. They may have further fields, which then need no copy to be left out.
#[derive(TransparentWrapper)]
#[repr(transparent)]
#[transparent(Bundle)]
pub struct Rows<T>(Bundle, PhantomData<T>);

impl<T: Pod> Index<usize> for Rows<T> {
    type Output = T;

    #[inline]
    fn index(&self, cell: usize) -> &T {
        &bytemuck::cast_slice(&self.0.values()[cell * self.0.width()..][..size_of::<T>() / size_of::<f64>()])
            [0]
    }
}

impl<T: Pod> Rows<T> {
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        (0..self.0.len()).map(|cell| &self[cell])
    }
}

/// What a computation on the coupler's ranks can see.
pub struct Context<'a> {
    pub store: &'a Store,
    pub step: &'a Step,
    pub master: &'a MasterClock,
    pub comm: &'a Comm,
    pub threads: &'a Threads,
    /// The coupler's part of each grid that the plan uses.
    pub grids: &'a [Option<Rc<Grid>>],
}

impl Context<'_> {
    pub fn read<T: Pod>(&self, bundle: Typed<T>) -> Ref<'_, Rows<T>> {
        Ref::map(self.store.read(bundle.id), Rows::wrap_ref)
    }

    pub fn write<T: Pod>(&self, bundle: Typed<T>) -> RefMut<'_, [T]> {
        RefMut::map(self.store.write(bundle.id), Bundle::cells_mut)
    }

    /// Sets each cell of a bundle from its position, on the coupler's threads.
    pub fn fill<T: Pod + Send>(&self, bundle: Typed<T>, value: impl Fn(usize) -> T + Sync) {
        self.threads.for_each(&mut self.write(bundle), |i, cell| *cell = value(i));
    }

    pub fn number(&self, number: NumberId) -> &Cell<f64> {
        &self.store.numbers[number.0]
    }

    pub fn grid(&self, grid: usize) -> &Grid {
        self.grids[grid].as_ref().expect("the coupler has every grid that its bundles are on")
    }
}
