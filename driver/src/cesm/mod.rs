//! CESM's sequence as a plan, and the physics that its coupler does.

mod air_sea;
mod budgets;
mod conservation;
mod coupling;
mod defaults;
mod diagnostics;
mod exchanges;
mod flight;
mod fractions;
mod linked;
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
    let sea_history = diagnostics::offer(builder, &coupling);
    let sequence = Sequence { b: builder, c: &coupling, maps, sea_history };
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
            masks: [
                mapped(b, c.land_on_glc, (maps.glc2lnd_fmap, None), c.under_glc),
                mapped(b, land.sea, (maps.ocn2atm_fmap, None), land.atm),
                mapped(b, c.land_reach[0], (maps.lnd2atm_fmap, None), c.land_reach[1]),
            ]
            .concat(),
            land_share: [
                mapped(b, land.atm, (maps.atm2lnd_fmap, None), land.lnd),
                mapped(b, land.lnd, (maps.lnd2rof_fmap, None), c.land_on_rof),
                mapped(b, land.lnd, (maps.lnd2glc_fmap, None), c.land_on_glc),
            ]
            .concat(),
            first_discharge: maps
                .rof2ocn_rmap
                .map(|map| mapped(b, c.discharge.input, (map, None), c.discharge_at_sea))
                .unwrap_or_default(),
            air_to_land: [mapped(b, air.atm, over_land, air.lnd), mapped(b, down.atm, over_land, down.lnd)]
                .concat(),
            air_to_sea: [
                mapped(b, air.atm, (maps.atm2ocn_smap, None), air.sea),
                mapped(b, down.atm, (maps.atm2ocn_fmap, None), down.sea),
            ]
            .concat(),
            surfaces_to_air: [
                mapped(b, up.sea, (maps.ocn2atm_fmap, None), c.atm.imports),
                mapped(b, up.lnd, (maps.lnd2atm_fmap, None), up.atm),
            ]
            .concat(),
        }
    }
}

struct Sequence<'a> {
    b: &'a Builder<'a>,
    c: &'a Rc<Coupling>,
    maps: Mapped,
    /// Keeps the air-sea fluxes for history, if that asks for them.
    sea_history: Vec<Action>,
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
            self.task("lnd inputs", merge::land_inputs),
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
            self.ocean_inputs(Over::Step),
            self.sea_history.clone(),
            // Land, rivers and ice come back.
            lnd.receive(b),
            self.land_outputs(true),
            vec![c.to_rivers.accumulate(b, Over::Step), c.to_land_ice.accumulate(b, Over::Step)],
            glc.collects().then(
                [
                    vec![c.to_land_ice.average(b)],
                    self.task("glc inputs", merge::land_ice_inputs),
                    glc.send(b),
                ]
                .concat(),
            ),
            self.collect_rivers(),
            ice.receive(b),
            self.ice_outputs(true),
            self.atmosphere_inputs(),
            atm.send(b),
            // The atmosphere and land ice run, and all that is due comes back.
            atm.run(b),
            glc.collects().then(
                [glc.run(b), glc.receive(b), self.outputs("glc", merge::land_ice_outputs, true)].concat(),
            ),
            atm.receive(b),
            self.outputs("atm", merge::atmosphere_outputs, true),
            only(!tight, self.collect_ocean()),
        ]
        .concat()
    }

    /// Finds the land fractions and starts the components.
    fn prepare(&self) -> Vec<Action> {
        [
            self.task("default exports", defaults::fill),
            self.task("sea and land-ice masks", fractions::masks),
            self.maps.masks.clone(),
            self.task("land fraction", fractions::land_from_sea),
            self.maps.land_share.clone(),
            self.check("conservation of maps", conservation::check),
            self.check("domains", fractions::domains),
            self.task("warnings of maps", conservation::warn),
            every_slot!(self, start),
        ]
        .concat()
    }

    /// Goes through a step's work on the initial states, as if they had held for all time before the start.
    fn begin(&self) -> Vec<Action> {
        let Self { b, c, .. } = self;
        [
            every_slot!(self, initial),
            self.task("fractions", fractions::initial),
            self.land_outputs(false),
            self.ice_outputs(false),
            self.atmosphere_inputs(),
            self.outputs("atm", merge::atmosphere_outputs, false),
            self.outputs("rof", merge::river_outputs, false),
            self.outputs("ocn", merge::ocean_outputs, false),
            self.maps.first_discharge.clone(),
            self.maps.air_to_sea.clone(),
            self.ocean_inputs(Over::PeriodBeforeStart(c.ocn.clock)),
            vec![c.freezing.prime(b), c.to_rivers.prime(b), c.discharge.prime(b)],
            self.task("initial stores", budgets::note_initial_stores),
        ]
        .concat()
    }

    fn resume(&self) -> Vec<Action> {
        let Self { b, c, .. } = self;
        let links = |c: &Coupling, x: &Context| {
            c.atm.resume_links(x);
            c.lnd.resume_links(x);
            c.ice.resume_links(x);
            c.ocn.resume_links(x);
            c.rof.resume_links(x);
            c.glc.resume_links(x);
        };
        [every_slot!(self, unpack), self.task("budgets of links", links), c.ocn.resend(b), c.rof.resend(b)]
            .concat()
    }

    fn ocean_inputs(&self, over: Over) -> Vec<Action> {
        let coupling = Rc::clone(self.c);
        vec![Action::compute("air-sea fluxes and ocn inputs", move |x| {
            merge::ocean_inputs(&coupling, x, over)
        })]
    }

    fn atmosphere_inputs(&self) -> Vec<Action> {
        [self.maps.surfaces_to_air.clone(), self.task("atm inputs", merge::atmosphere_inputs)].concat()
    }

    fn land_outputs(&self, counts: bool) -> Vec<Action> {
        let is_prescribed = self.c.lnd.filled.is_some() && self.c.lnd.is_prescribed();
        let fluxes = is_prescribed.then(|| self.task("fluxes of prescribed land", defaults::prescribed_land));
        [fluxes.unwrap_or_default(), self.outputs("lnd", merge::land_outputs, counts)].concat()
    }

    fn ice_outputs(&self, counts: bool) -> Vec<Action> {
        let is_prescribed =
            self.c.ice.filled.is_some() && self.c.atm.filled.is_some() && self.c.ice.is_prescribed();
        let fluxes = is_prescribed.then(|| self.task("fluxes of prescribed ice", defaults::prescribed_ice));
        [fluxes.unwrap_or_default(), self.outputs("ice", merge::ice_outputs, counts)].concat()
    }

    fn collect_rivers(&self) -> Vec<Action> {
        let Self { b, c, .. } = self;
        let outputs = self.outputs("rof", merge::river_outputs, true);
        let hold = vec![c.discharge.accumulate(b, Over::Period(c.rof.clock))];
        c.rof.collects().then([c.rof.receive(b), outputs, hold].concat())
    }

    fn collect_ocean(&self) -> Vec<Action> {
        let Self { b, c, .. } = self;
        let outputs = self.outputs("ocn", merge::ocean_outputs, true);
        let hold = vec![c.freezing.accumulate(b, Over::Period(c.ocn.clock))];
        c.ocn.collects().then([c.ocn.receive(b), outputs, hold].concat())
    }

    /// The pass over a slot's new exports. Those of a period count in its budget, and those of the initial state do not.
    fn outputs(&self, slot: &str, kernel: fn(&Coupling, &Context, bool), counts: bool) -> Vec<Action> {
        let coupling = Rc::clone(self.c);
        let label = format!("{slot} outputs{}", if counts { " and budget" } else { "" });
        vec![Action::check(&label, move |context| {
            kernel(&coupling, context, counts);
            fractions::refuse_bad_fraction(&coupling, context)
        })]
    }

    fn check(&self, label: &str, kernel: fn(&Coupling, &Context) -> Result<(), Error>) -> Vec<Action> {
        let coupling = Rc::clone(self.c);
        vec![Action::check(label, move |context| kernel(&coupling, context))]
    }

    fn task(&self, label: &str, kernel: fn(&Coupling, &Context)) -> Vec<Action> {
        let coupling = Rc::clone(self.c);
        vec![Action::compute(label, move |context| kernel(&coupling, context))]
    }
}
