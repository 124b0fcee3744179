//! The stages of an exchange, one after another.

use mapping::Threads;
use timemgr::Interval;

use crate::columns::{deliver, first_of_run, pick};
use crate::{Delivery, Fraction, Payload, Pick, Reducer, Remap, Route};

/// What an exchange does, in that order. With no stage at all it copies its source to its target.
///
/// The ranks of both ends have the same stages. On one that only receives, the reducer has no cells and there is no
/// map.
#[derive(Default)]
pub struct Stages {
    /// The columns that it carries; `None` for all of the source's, as they are.
    pub picks: Option<Vec<Pick>>,
    /// How many of the last picks are fractions `f`: none, or one for each level of the fields before them. The target then
    /// gets `W(f x) / W(f)` for each other pick `x`, where `W` stands for reducing and mapping. It needs `picks` and
    /// `deliveries`.
    pub fractions: usize,
    /// Without one, [`Exchange::send`] takes the source as it is then.
    pub reducer: Option<Reducer>,
    /// Without one, both ends are on one grid.
    pub map: Option<Remap>,
    /// Without one, both ends are on the same ranks, with the same decomposition.
    pub route: Option<Route>,
    /// Where the carried columns go; `None` if they are all of the target's, in order.
    pub deliveries: Option<Vec<Delivery>>,
}

/// A bundle's way from a source to a target: reduced in time, mapped and routed.
///
/// | Call | On the ranks of | When |
/// |---|---|---|
/// | [`Exchange::put`] | the source | the source has new values, if there is a reducer |
/// | [`Exchange::send`] | the source | the values for a period of the target are due |
/// | [`Exchange::expect`] | the target alone | any time before it receives; the sooner, the more the message overlaps |
/// | [`Exchange::receive`] | the target | it needs them, if there is a route |
///
/// A rank that is not at one end gives a bundle with that end's columns and no cells. After the first period no call
/// allocates.
pub struct Exchange {
    /// They may be changed between calls, as a scaling that follows the calendar is.
    pub stages: Stages,
    /// What each stage gives the next, where that is not the source or the target itself.
    picked: Payload,
    reduced: Payload,
    mapped: Payload,
    arrived: Payload,
}

impl Exchange {
    /// An exchange with these stages.
    pub fn new(stages: Stages) -> Self {
        let [picked, reduced, mapped, arrived] = Default::default();
        Self { stages, picked, reduced, mapped, arrived }
    }

    /// Gives the reducer the source's values for an interval.
    ///
    /// # Panics
    /// If it has no reducer.
    pub fn put(&mut self, source: &Payload, interval: Interval, threads: &Threads) {
        let Self { stages: Stages { picks, fractions, reducer, .. }, picked, .. } = self;
        let values = picked_from(source, (picks, *fractions), picked, threads);
        reducer.as_mut().expect("an exchange that reduces in time").put(values, interval, threads);
    }

    /// Gives an accumulator the source for the additions that it has [deferred](crate::Accumulator::defer), if any.
    pub fn catch_up(&mut self, source: &Payload, threads: &Threads) {
        let Self { stages: Stages { picks, fractions, reducer, .. }, picked, .. } = self;
        if let Some(Reducer::Accumulator(accumulator)) = reducer
            && accumulator.has_deferred()
        {
            accumulator.catch_up(picked_from(source, (picks, *fractions), picked, threads), threads);
        }
    }

    /// Makes the values for a period of the target. With a route they are then on their way, and with none they are in
    /// `target`. A map makes it collective over the source's ranks; it never waits for the target's.
    ///
    /// `fraction` is for [`crate::Mapper::apply`].
    pub fn send(
        &mut self,
        source: &Payload,
        fraction: Option<Fraction>,
        target: &mut Payload,
        period: Interval,
        threads: &Threads,
    ) {
        self.catch_up(source, threads);
        let Self {
            stages: Stages { picks, fractions, reducer, map, route, deliveries },
            reduced,
            mapped,
            ..
        } = self;
        let width = picks.as_ref().map_or(source.width(), Vec::len);
        // Memory limits the speed, so a mean that needs nothing more is written where it belongs.
        if let (Some(Reducer::Accumulator(accumulator)), None, None, Some(deliveries), 0) =
            (&mut *reducer, &map, &route, &deliveries, *fractions)
            && let Some(first) = first_of_run(deliveries, width)
            && !accumulator.is_cut_short(period)
            && !target.has_had_handles()
        {
            return accumulator.take_all(period.length(), (target, first), threads);
        }
        let is_rest_plain = route.is_none() && deliveries.is_none();
        let mut values = source;
        if reducer.is_some() || picks.is_some() {
            let is_last = is_rest_plain && map.is_none();
            let into = if is_last { &mut *target } else { reduced.fit(source.len(), width) };
            match (reducer, picks) {
                (Some(reducer), _) => reducer.take(period, into, threads),
                (None, picks) => {
                    pick(picks.as_deref().unwrap_or_default(), *fractions, source, into, threads)
                }
            }
            if is_last {
                return;
            }
            values = reduced;
        }
        if let Some(map) = map {
            if is_rest_plain {
                return map.apply(values, fraction, target, threads);
            }
            let [cells, width] = map.result_size(width);
            map.apply(values, fraction, mapped.fit(cells, width), threads);
            values = mapped;
        }
        match (route, deliveries) {
            (Some(route), _) => route.start(values),
            (None, Some(deliveries)) => deliver(deliveries, *fractions, values, target, threads),
            (None, None) => target.copy_from(values),
        }
    }

    /// In place of [`Exchange::send`] on a rank of the target that is none of the source's: makes ready to receive.
    pub fn expect(&mut self, source: &Payload) {
        let Self { stages: Stages { picks, reducer, route, .. }, reduced, .. } = self;
        let width = picks.as_ref().map_or(source.width(), Vec::len);
        let nothing = if reducer.is_some() || picks.is_some() { reduced.fit(0, width) } else { source };
        route.iter_mut().for_each(|route| route.start(nothing));
    }

    /// Waits for what the last [`Exchange::send`] started, and puts it in `target`. If the exchange has only a route,
    /// `source` must not have changed since.
    ///
    /// # Panics
    /// If it has no route.
    pub fn receive(&mut self, source: &Payload, target: &mut Payload, threads: &Threads) {
        let Self {
            stages: Stages { picks, fractions, reducer, map, route, deliveries },
            reduced,
            mapped,
            arrived,
            ..
        } = self;
        let sent = match map {
            Some(_) => &*mapped,
            None if reducer.is_some() || picks.is_some() => reduced,
            None => source,
        };
        let route = route.as_mut().expect("an exchange between two sets of ranks");
        let Some(deliveries) = deliveries else { return route.finish(sent, target) };
        route.finish(sent, arrived.fit(target.len(), sent.width()));
        deliver(deliveries, *fractions, arrived, target, threads);
    }
}

/// The source, or its picks in `picked`.
fn picked_from<'a>(
    source: &'a Payload,
    (picks, fractions): (&Option<Vec<Pick>>, usize),
    picked: &'a mut Payload,
    threads: &Threads,
) -> &'a Payload {
    let Some(picks) = picks else { return source };
    pick(picks, fractions, source, picked.fit(source.len(), picks.len()), threads);
    picked
}
