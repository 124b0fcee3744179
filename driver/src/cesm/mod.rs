//! CESM's sequence as a plan, and the physics that its coupler does.

mod air_sea;
mod budgets;
mod coupling;
mod defaults;
mod exchanges;
mod fractions;
mod maps;
mod merge;
mod slot;

use std::rc::Rc;

use component_api::Error;
use timemgr::Span;

use crate::links;
use crate::plan::{Action, Builder, Context, Over};
use coupling::{Coupling, Share};
use exchanges::mapped;

/// Writes the sequence into the builder's plan.
pub fn build(builder: &mut Builder) -> Result<(), Error> {
    let coupling = Rc::new(Coupling::new(builder)?);
    links::connect_rest(builder);
    let maps = Mapped::new(builder, &coupling);
    let sequence = Sequence { b: builder, c: &coupling, maps };
    let lists = (sequence.prepare(), sequence.begin(), sequence.resume(), sequence.step());
    let plan = &mut builder.plan;
    (plan.prepare, plan.begin, plan.resume, plan.step) = lists;
    plan.budgets = Some(Rc::new(move |context| budgets::budgets(&coupling, context)));
    links::join_sequence(builder)
}

/// The sequence's exchanges that only map.
struct Mapped {
    /// Done once in a run: the masks, and then the land's share from grid to grid.
    masks: Vec<Action>,
    land_share: Vec<Action>,
    first_discharge: Vec<Action>,
    air_to_land: Vec<Action>,
    air_to_sea: Vec<Action>,
    surfaces_to_air: Vec<Action>,
}

impl Mapped {
    fn new(b: &mut Builder, c: &Coupling) -> Self {
        let Coupling { maps, land, air, down, up, .. } = c;
        let over_land = (maps.atm2lnd_fmap, Some(land.atm));
        Self {
            masks: vec![
                mapped(b, c.land_on_glc, (maps.glc2lnd_fmap, None), c.under_glc),
                mapped(b, land.sea, (maps.ocn2atm_fmap, None), land.atm),
                mapped(b, c.land_reach[0], (maps.lnd2atm_fmap, None), c.land_reach[1]),
            ],
            land_share: vec![
                mapped(b, land.atm, (maps.atm2lnd_fmap, None), land.lnd),
                mapped(b, land.lnd, (maps.lnd2rof_fmap, None), c.land_on_rof),
                mapped(b, land.lnd, (maps.lnd2glc_fmap, None), c.land_on_glc),
            ],
            first_discharge: Vec::from_iter(
                maps.rof2ocn_rmap.map(|map| mapped(b, c.discharge.input, (map, None), c.discharge_at_sea)),
            ),
            air_to_land: vec![
                mapped(b, air.atm, over_land, air.lnd),
                mapped(b, down.atm, over_land, down.lnd),
            ],
            air_to_sea: vec![
                mapped(b, air.atm, (maps.atm2ocn_smap, None), air.sea),
                mapped(b, down.atm, (maps.atm2ocn_fmap, None), down.sea),
            ],
            surfaces_to_air: vec![
                mapped(b, up.sea, (maps.ocn2atm_fmap, None), c.atm.imports),
                mapped(b, up.lnd, (maps.lnd2atm_fmap, None), up.atm),
            ],
        }
    }
}

struct Sequence<'a> {
    b: &'a Builder<'a>,
    c: &'a Rc<Coupling>,
    maps: Mapped,
}

/// The same list of actions for each of the six slots, one slot after another.
macro_rules! every_slot {
    ($sequence:expr, $actions:ident) => {{
        let Sequence { b, c, .. } = $sequence;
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
        let Self { b, c, .. } = self;
        let (atm, lnd, ice, ocn, rof, glc) = (&c.atm, &c.lnd, &c.ice, &c.ocn, &c.rof, &c.glc);
        let tight = b.case.ocean_tight_coupling;
        let uneven = matches!(b.case.clock.master.step(), Span::Months(_));
        let only = |condition: bool, actions: Vec<Action>| if condition { actions } else { Vec::new() };
        [
            // The ocean, land, ice and rivers get their inputs, and run side by side.
            ocn.runs().then([vec![c.to_ocean.average(b)], ocn.send(b), vec![c.freezing.average(b)]].concat()),
            only(uneven, self.task("fit fluxes to the step", merge::fit_to_step)),
            self.maps.air_to_land.clone(),
            self.task("land inputs", merge::land_inputs),
            lnd.send(b),
            self.maps.air_to_sea.clone(),
            self.task("ice inputs", merge::ice_inputs),
            ice.send(b),
            // While the rivers run a period, the sea gets what they gave in the one before.
            rof.runs()
                .then([vec![c.to_rivers.average(b)], rof.send(b), vec![c.discharge.average(b)]].concat()),
            ice.run(b),
            lnd.run(b),
            rof.runs().then(rof.run(b)),
            ocn.runs().then(ocn.run(b)),
            only(tight, self.collect_ocean()),
            // Meanwhile the coupler finds what the ocean is to get in its next period.
            self.ocean_inputs(),
            vec![c.to_ocean.accumulate(b, Over::Step)],
            // Land, rivers and ice come back.
            lnd.receive(b),
            self.task("budget of lnd", budgets::count_land),
            self.task("runoff and land ice", merge::land_outputs),
            vec![c.to_rivers.accumulate(b, Over::Step), c.to_land_ice.accumulate(b, Over::Step)],
            glc.collects().then(
                [
                    vec![c.to_land_ice.average(b)],
                    self.task("land-ice inputs", merge::land_ice_inputs),
                    glc.send(b),
                ]
                .concat(),
            ),
            self.collect_rivers(),
            ice.receive(b),
            self.task("budget of ice", budgets::count_ice),
            // Fluxes are weighted with the fractions that the ocean's were, and states with the new ones.
            self.task("weight sea fluxes", merge::sea_fluxes),
            self.task("fractions", fractions::update),
            self.atmosphere_inputs(),
            atm.send(b),
            // The atmosphere and land ice run, and all that is due comes back.
            atm.run(b),
            glc.collects().then(
                [glc.run(b), glc.receive(b), self.task("budget of glc", budgets::count_land_ice)].concat(),
            ),
            atm.receive(b),
            self.task("atmosphere outputs", merge::atmosphere_outputs),
            self.task("budget of atm", budgets::count_atmosphere),
            only(!tight, self.collect_ocean()),
        ]
        .concat()
    }

    /// Finds the land fractions and starts the components.
    fn prepare(&self) -> Vec<Action> {
        let coupling = Rc::clone(self.c);
        [
            self.task("default exports", defaults::fill),
            self.task("sea and land-ice masks", fractions::masks),
            self.maps.masks.clone(),
            self.task("land fraction", fractions::land_from_sea),
            self.maps.land_share.clone(),
            vec![Action::check("domains", move |context| fractions::domains(&coupling, context))],
            every_slot!(self, start),
        ]
        .concat()
    }

    /// Goes through a step's work on the initial states, as if they had held for all time before the start.
    fn begin(&self) -> Vec<Action> {
        let Self { b, c, .. } = self;
        [
            every_slot!(self, initial),
            self.task("fractions", fractions::update),
            self.task("weight sea fluxes", merge::sea_fluxes),
            self.atmosphere_inputs(),
            self.task("atmosphere outputs", merge::atmosphere_outputs),
            self.task("runoff and land ice", merge::land_outputs),
            self.task("river outputs", merge::river_outputs),
            self.task("ocean outputs", merge::ocean_outputs),
            self.maps.first_discharge.clone(),
            self.maps.air_to_sea.clone(),
            self.ocean_inputs(),
            vec![c.to_ocean.prime(b), c.freezing.prime(b), c.to_rivers.prime(b), c.discharge.prime(b)],
            self.task("initial stores", budgets::note_initial_stores),
        ]
        .concat()
    }

    fn resume(&self) -> Vec<Action> {
        let Self { b, c, .. } = self;
        [every_slot!(self, unpack), c.ocn.resend(b), c.rof.resend(b)].concat()
    }

    fn ocean_inputs(&self) -> Vec<Action> {
        let fluxes = self.c.atm.filled.map(|_| self.task("air-sea fluxes", air_sea::fluxes));
        [fluxes.unwrap_or_default(), self.task("merge for ocn", merge::ocean_inputs)].concat()
    }

    fn atmosphere_inputs(&self) -> Vec<Action> {
        [
            self.task("ocean albedo", air_sea::albedo),
            self.task("weight surface states", merge::surface_states),
            self.maps.surfaces_to_air.clone(),
            self.task("merge for atm", merge::atmosphere_inputs),
        ]
        .concat()
    }

    fn collect_rivers(&self) -> Vec<Action> {
        let Self { b, c, .. } = self;
        let outputs = [
            self.task("budget of rof", budgets::count_rivers),
            self.task("river outputs", merge::river_outputs),
        ];
        let hold = vec![c.discharge.accumulate(b, Over::Period(c.rof.clock))];
        c.rof.collects().then([c.rof.receive(b), outputs.concat(), hold].concat())
    }

    fn collect_ocean(&self) -> Vec<Action> {
        let Self { b, c, .. } = self;
        let outputs = [
            self.task("budget of ocn", budgets::count_ocean),
            self.task("ocean outputs", merge::ocean_outputs),
        ];
        let hold = vec![c.freezing.accumulate(b, Over::Period(c.ocn.clock))];
        c.ocn.collects().then([c.ocn.receive(b), outputs.concat(), hold].concat())
    }

    fn task(&self, label: &str, kernel: fn(&Coupling, &Context)) -> Vec<Action> {
        let coupling = Rc::clone(self.c);
        vec![Action::compute(label, move |context| kernel(&coupling, context))]
    }
}
