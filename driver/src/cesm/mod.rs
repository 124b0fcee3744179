//! CESM's sequence as a plan, and the physics that its coupler does.

mod air_sea;
mod coupling;
mod fractions;
mod ledger;
mod maps;
mod merge;
mod seat;
mod stand_ins;

use std::rc::Rc;

use component_api::Error;
use timemgr::Span;

use crate::links;
use crate::plan::{Action, Builder, Context, Over};
use coupling::{Coupling, Share};

/// Writes the sequence into the builder's plan.
pub fn build(builder: &mut Builder) -> Result<(), Error> {
    let coupling = Rc::new(Coupling::new(builder)?);
    let seated = builder.plan.ports.len();
    links::connect_from(builder, seated);
    let sequence = Sequence { b: builder, c: &coupling };
    let lists = (sequence.prepare(), sequence.begin(), sequence.resume(), sequence.step());
    let plan = &mut builder.plan;
    (plan.prepare, plan.begin, plan.resume, plan.step) = lists;
    plan.accounts = Some(Rc::new(move |context| ledger::budgets(&coupling, context)));
    links::join_sequence(builder, seated)
}

struct Sequence<'a> {
    b: &'a Builder<'a>,
    c: &'a Rc<Coupling>,
}

/// The same list of actions for each of the six slots, one slot after another.
macro_rules! every_seat {
    ($sequence:expr, $actions:ident) => {{
        let Sequence { b, c } = $sequence;
        [
            c.atm.$actions(b),
            c.lnd.$actions(b),
            c.ice.$actions(b),
            c.ocn.$actions(b),
            c.rof.$actions(b),
            c.glc.$actions(b),
        ]
        .concat()
    }};
}

impl Sequence<'_> {
    /// One driver step, in the order of the CESM coupler's guide.
    fn step(&self) -> Vec<Action> {
        let Self { b, c } = self;
        let (atm, lnd, ice, ocn, rof, glc) = (&c.atm, &c.lnd, &c.ice, &c.ocn, &c.rof, &c.glc);
        let tight = b.case.ocean_tight_coupling;
        let uneven = matches!(b.case.clock.master.step(), Span::Months(_));
        let only = |condition: bool, actions: Vec<Action>| if condition { actions } else { Vec::new() };
        [
            // The ocean, land, ice and rivers get their inputs, and run side by side.
            ocn.runs().then([vec![c.to_ocean.average()], ocn.send(b), vec![c.freezing.average()]].concat()),
            only(uneven, self.task("fit fluxes to the step", merge::fit_to_step)),
            self.land_inputs(),
            lnd.send(b),
            self.air_over_sea(),
            self.task("ice inputs", merge::ice_inputs),
            ice.send(b),
            rof.runs().then([self.river_inputs(), rof.send(b), self.deliver_discharge()].concat()),
            ice.run(b),
            lnd.run(b),
            rof.runs().then(rof.run(b)),
            ocn.runs().then(ocn.run(b)),
            only(tight, self.collect_ocean()),
            // Meanwhile the coupler finds what the ocean is to get in its next period.
            self.ocean_inputs(),
            vec![c.to_ocean.accumulate(Over::Step)],
            // Land, rivers and ice come back.
            lnd.receive(b),
            self.task("book lnd", ledger::book_land),
            self.task("runoff and land ice", merge::land_outputs),
            vec![c.to_rivers.accumulate(Over::Step), c.to_land_ice.accumulate(Over::Step)],
            glc.collects().then([self.land_ice_inputs(), glc.send(b)].concat()),
            self.collect_rivers(),
            ice.receive(b),
            self.task("book ice", ledger::book_ice),
            // Fluxes are weighted with the fractions that the ocean's were, and states with the new ones.
            self.task("weight sea fluxes", merge::sea_fluxes),
            self.task("fractions", fractions::update),
            self.atmosphere_inputs(),
            atm.send(b),
            // The atmosphere and land ice run, and all that is due comes back.
            atm.run(b),
            glc.collects()
                .then([glc.run(b), glc.receive(b), self.task("book glc", ledger::book_land_ice)].concat()),
            atm.receive(b),
            self.task("atmosphere outputs", merge::atmosphere_outputs),
            self.task("book atm", ledger::book_atmosphere),
            only(!tight, self.collect_ocean()),
        ]
        .concat()
    }

    /// Finds the land fractions and starts the components.
    fn prepare(&self) -> Vec<Action> {
        let Self { b, c } = self;
        let (maps, land, coupling) = (&c.maps, &c.land, Rc::clone(c));
        [
            self.task("stand-in exports", stand_ins::fill),
            self.task("sea and land-ice masks", fractions::masks),
            vec![
                b.map(maps.glc2lnd_fmap, c.land_on_glc, c.under_glc),
                b.map(maps.ocn2atm_fmap, land.sea, land.atm),
            ],
            vec![b.map(maps.lnd2atm_fmap, c.land_reach[0], c.land_reach[1])],
            self.task("land fraction", fractions::land_from_sea),
            vec![b.map(maps.atm2lnd_fmap, land.atm, land.lnd)],
            vec![
                b.map(maps.lnd2rof_fmap, land.lnd, c.land_on_rof),
                b.map(maps.lnd2glc_fmap, land.lnd, c.land_on_glc),
            ],
            vec![Action::check("domains", move |context| fractions::domains(&coupling, context))],
            every_seat!(self, start),
        ]
        .concat()
    }

    /// Goes through a step's work on the initial states, as if they had held for all time before the start.
    fn begin(&self) -> Vec<Action> {
        let c = self.c;
        [
            every_seat!(self, initial),
            self.task("fractions", fractions::update),
            self.task("weight sea fluxes", merge::sea_fluxes),
            self.atmosphere_inputs(),
            self.task("atmosphere outputs", merge::atmosphere_outputs),
            self.task("runoff and land ice", merge::land_outputs),
            self.task("river outputs", merge::river_outputs),
            self.task("ocean outputs", merge::ocean_outputs),
            self.discharge_to_sea(c.discharge.input),
            self.air_over_sea(),
            self.ocean_inputs(),
            vec![c.to_ocean.prime(), c.freezing.prime(), c.to_rivers.prime(), c.discharge.prime()],
            self.task("open the books", ledger::open),
        ]
        .concat()
    }

    fn resume(&self) -> Vec<Action> {
        let Self { b, c } = self;
        [every_seat!(self, unpack), c.ocn.resend(b), c.rof.resend(b)].concat()
    }

    fn land_inputs(&self) -> Vec<Action> {
        let Self { b, c } = self;
        let (map, share) = (c.maps.atm2lnd_fmap, c.land.atm);
        let mapped = vec![
            b.map_share(map, c.air.atm, c.air.lnd, share),
            b.map_share(map, c.down.atm, c.down.lnd, share),
        ];
        [mapped, self.task("land inputs", merge::land_inputs)].concat()
    }

    fn air_over_sea(&self) -> Vec<Action> {
        let Self { b, c } = self;
        vec![
            b.map(c.maps.atm2ocn_smap, c.air.atm, c.air.sea),
            b.map(c.maps.atm2ocn_fmap, c.down.atm, c.down.sea),
        ]
    }

    fn ocean_inputs(&self) -> Vec<Action> {
        let fluxes = self.c.atm.filled.map(|_| self.task("air-sea fluxes", air_sea::fluxes));
        [fluxes.unwrap_or_default(), self.task("merge for ocn", merge::ocean_inputs)].concat()
    }

    fn river_inputs(&self) -> Vec<Action> {
        let Self { b, c } = self;
        vec![c.to_rivers.average(), b.map(c.maps.lnd2rof_fmap, c.to_rivers.output, c.rof.imports)]
    }

    /// While the rivers run a period, the sea gets what they gave in the one before.
    fn deliver_discharge(&self) -> Vec<Action> {
        [vec![self.c.discharge.average()], self.discharge_to_sea(self.c.discharge.output)].concat()
    }

    fn discharge_to_sea(&self, discharge: crate::plan::Typed<component_api::cesm::Discharge>) -> Vec<Action> {
        self.c
            .maps
            .rof2ocn_rmap
            .iter()
            .map(|&map| self.b.map(map, discharge, self.c.discharge_at_sea))
            .collect()
    }

    fn land_ice_inputs(&self) -> Vec<Action> {
        let Self { b, c } = self;
        let mapped = b.map_share(c.maps.lnd2glc_fmap, c.to_land_ice.output, c.glc.imports, c.land.lnd);
        [vec![c.to_land_ice.average(), mapped], self.task("land-ice inputs", merge::land_ice_inputs)].concat()
    }

    fn atmosphere_inputs(&self) -> Vec<Action> {
        let Self { b, c } = self;
        [
            self.task("ocean albedo", air_sea::albedo),
            self.task("weight surface states", merge::surface_states),
            vec![
                b.map(c.maps.ocn2atm_fmap, c.up.sea, c.atm.imports),
                b.map(c.maps.lnd2atm_fmap, c.up.lnd, c.up.atm),
            ],
            self.task("merge for atm", merge::atmosphere_inputs),
        ]
        .concat()
    }

    fn collect_rivers(&self) -> Vec<Action> {
        let Self { b, c } = self;
        let outputs =
            [self.task("book rof", ledger::book_rivers), self.task("river outputs", merge::river_outputs)];
        let hold = vec![c.discharge.accumulate(Over::Period(c.rof.clock))];
        c.rof.collects().then([c.rof.receive(b), outputs.concat(), hold].concat())
    }

    fn collect_ocean(&self) -> Vec<Action> {
        let Self { b, c } = self;
        let outputs =
            [self.task("book ocn", ledger::book_ocean), self.task("ocean outputs", merge::ocean_outputs)];
        let hold = vec![c.freezing.accumulate(Over::Period(c.ocn.clock))];
        c.ocn.collects().then([c.ocn.receive(b), outputs.concat(), hold].concat())
    }

    fn task(&self, label: &str, kernel: fn(&Coupling, &Context)) -> Vec<Action> {
        let coupling = Rc::clone(self.c);
        vec![Action::compute(label, move |context| kernel(&coupling, context))]
    }
}
