//! The exchanges between the coupler's own bundles: from one slot's grid to another's, and from quick slots to slow ones.

use std::cell::RefMut;

use bytemuck::Pod;

use super::Share;
use crate::ids::{ClockId, ExchangeId, MapId};
use crate::plan::{
    Action, Builder, Context, ExchangeSpec, MapUse, Over, Phase, ReducerSpec, Reducing, Typed,
};

/// A map, and any bundle with the share of each source cell that the values hold for.
pub type Mapping = (MapId, Option<Typed<Share>>);

/// Winds and stresses go through three dimensions, so that they stay right near the poles.
fn map_use<T>(b: &Builder, from: Typed<T>, (map, share): Mapping) -> MapUse {
    let fields = b.plan.bundles[from.id].fields.iter().enumerate();
    let eastward = fields.filter(|(_, field)| field.name == "u" || field.name.ends_with("taux"));
    MapUse {
        map,
        vectors: eastward.map(|(at, _)| [at, at + 1]).collect(),
        fraction: share.map(|share| share.id),
    }
}

/// The action of an exchange that only maps, unless both bundles are one.
pub fn mapped<T>(b: &mut Builder, from: Typed<T>, mapping: Mapping, to: Typed<T>) -> Vec<Action> {
    if from.id == to.id {
        return Vec::new();
    }
    let name = format!("{} to {}", b.plan.bundles[from.id].name, b.plan.bundles[to.id].name);
    let exchange = b.exchange(ExchangeSpec {
        map: Some(map_use(b, from, mapping)),
        ..ExchangeSpec::plain(name, from.id, to.id)
    });
    vec![b.send("map", exchange)]
}

/// An exchange that accumulates its input, and gives the mean for each period of a clock.
pub struct Averaged<T> {
    pub input: Typed<T>,
    pub output: Typed<T>,
    exchange: ExchangeId,
    clock: ClockId,
}

impl<T: Pod> Averaged<T> {
    pub fn new(
        b: &mut Builder,
        name: &str,
        [input, output]: [Typed<T>; 2],
        mapping: Option<Mapping>,
        clock: ClockId,
    ) -> Self {
        let mean = Reducing::Mean { name: format!("{name}.sum"), history: None };
        let exchange = b.exchange(ExchangeSpec {
            reducer: Some(ReducerSpec::new(&b.plan.bundles[input.id].fields, mean)),
            map: mapping.map(|mapping| map_use(b, input, mapping)),
            ..ExchangeSpec::plain(name, input.id, output.id)
        });
        Self { input, output, exchange, clock }
    }

    /// Fills the accumulator as if the input had held for the whole period before the start.
    pub fn prime(&self, b: &Builder) -> Action {
        b.phase("prime", self.exchange, Phase::Put(Over::PeriodBeforeStart(self.clock)))
    }

    pub fn accumulate(&self, b: &Builder, over: Over) -> Action {
        b.phase("accumulate", self.exchange, Phase::Put(over))
    }

    /// In place of [`Averaged::accumulate`]: the sum, to which the caller adds its values times the seconds.
    pub fn add_in_place<'a>(&self, x: &'a Context, over: Over) -> (RefMut<'a, [T]>, f64) {
        let length = x.step.over(over, x.case).length();
        x.store.accumulator(self.exchange).covered += length;
        (self.sum(x), length.seconds())
    }

    pub fn average(&self, b: &Builder) -> Action {
        b.phase("average", self.exchange, Phase::Send(Over::Period(self.clock)))
    }

    /// The time integral of what has been put in and not yet taken out.
    pub fn sum<'a>(&self, x: &'a Context) -> RefMut<'a, [T]> {
        x.accumulated(self.exchange, self.input)
    }
}
