//! The budgets of heat and water.
//!
//! A component's period is counted when it is collected: what it was sent and what it gave, cell by cell.

use component_api::cesm::{
    self, AtmExports, AtmImports, Discharge, Downward, GlcExports, GlcImports, IceExports, IceImports,
    LndExports, LndImports, OcnExports, OcnImports, RofExports, RofImports, Slot, SurfaceFluxes, UnderIce,
};
use component_api::constants::{EARTH_RADIUS, LATENT_FUSION};
use component_api::{FieldSet, fields};
use mapping::ExactSum;

use super::slot::CouplerSlot;
use super::{Coupling, flight};
use crate::budget::{Budget, Budgets, Column, Term};
use crate::ids::GridId;
use crate::plan::Context;

fields! {
    /// The terms of the heat budget.
    pub struct Heat {
        /// Net shortwave.
        swnet: f64 = amount("swnet", "J m-2"),
        /// Longwave down.
        lwdn: f64 = amount("lwdn", "J m-2"),
        /// Longwave up.
        lwup: f64 = amount("lwup", "J m-2"),
        /// Latent.
        latent: f64 = amount("latent", "J m-2"),
        /// Sensible.
        sensible: f64 = amount("sensible", "J m-2"),
        /// Snow and ice.
        fusion: f64 = amount("fusion", "J m-2"),
        /// Sea freezing.
        freeze: f64 = amount("freeze", "J m-2"),
        /// Sea-ice melt.
        melt: f64 = amount("melt", "J m-2"),
    }

    /// The terms of the water budget.
    pub struct Water {
        /// Rain.
        rain: f64 = amount("rain", "kg m-2"),
        /// Snow.
        snow: f64 = amount("snow", "kg m-2"),
        /// Evaporation.
        evap: f64 = amount("evap", "kg m-2"),
        /// Runoff.
        runoff: f64 = amount("runoff", "kg m-2"),
        /// Ice from land.
        ice: f64 = amount("ice", "kg m-2"),
        /// Sea freezing.
        freeze: f64 = amount("freeze", "kg m-2"),
        /// Sea-ice melt.
        melt: f64 = amount("melt", "kg m-2"),
    }

    /// What a cell gains from other components.
    pub struct Gains {
        /// Heat.
        heat: Heat = group("heat_"),
        /// Water.
        water: Water = group("water_"),
    }

    /// One number for each quantity.
    pub struct Both {
        /// Heat.
        heat: f64 = amount("heat", "J m-2"),
        /// Water.
        water: f64 = amount("water", "kg m-2"),
    }

    /// A cell's budget since the case's start.
    pub struct CellBudget {
        /// From other components.
        gains: Gains = group(""),
        /// The same without regard to sign.
        gross: Both = group("gross_"),
        /// From outside.
        outside: Both = group("outside_"),
    }
}

/// Each of these is what the receiver of some downward fluxes gains.
impl Gains {
    #[inline(always)]
    fn with(set: impl FnOnce(&mut Heat, &mut Water)) -> Self {
        let mut gains = Self::default();
        set(&mut gains.heat, &mut gains.water);
        gains.heat.fusion = -LATENT_FUSION * (gains.water.snow + gains.water.ice);
        gains
    }

    #[inline(always)]
    pub(super) fn falling(down: &Downward) -> Self {
        Self::with(|heat, water| {
            (heat.swnet, heat.lwdn, water.rain, water.snow) = (down.swnet, down.lwdn, down.rain, down.snow)
        })
    }

    #[inline(always)]
    fn surface(f: &SurfaceFluxes) -> Self {
        Self::with(|heat, water| {
            (heat.lwup, heat.latent, heat.sensible, water.evap) = (f.lwup, f.lat, f.sen, f.evap)
        })
    }

    #[inline(always)]
    pub(super) fn under_ice(under: &UnderIce) -> Self {
        Self::with(|heat, water| {
            (heat.swnet, heat.melt, water.melt) = (under.swpen, under.melth, under.meltw)
        })
    }

    /// The ocean's gain when it turns water to ice.
    #[inline(always)]
    pub(super) fn freezing(q: f64) -> Self {
        Self::with(|heat, water| (heat.freeze, water.freeze) = (q.max(0.0), -q.max(0.0) / LATENT_FUSION))
    }

    #[inline(always)]
    pub(super) fn from_land(liquid: f64, frozen: f64) -> Self {
        Self::with(|_, water| (water.runoff, water.ice) = (liquid, frozen))
    }

    #[inline(always)]
    pub(super) fn runoff(imports: &RofImports) -> Self {
        Self::from_land(imports.runoff.rofsur + imports.runoff.rofsub, imports.runoff.rofi)
    }

    #[inline(always)]
    pub(super) fn discharge(discharge: &Discharge) -> Self {
        Self::from_land(discharge.rofl, discharge.rofi)
    }

    #[inline(always)]
    pub(super) fn ocean(o: &OcnImports) -> Self {
        let falling = Self::falling(&Downward {
            swnet: o.swnet,
            lwdn: o.lwdn,
            rain: o.rain,
            snow: o.snow,
            ..Downward::default()
        });
        let melt = Self::under_ice(&UnderIce { melth: o.melth, meltw: o.meltw, ..UnderIce::default() });
        falling.plus(Self::surface(&o.fluxes)).plus(melt).plus(Self::discharge(&o.runoff))
    }

    #[inline(always)]
    pub(super) fn less(self, other: Self) -> Self {
        self.plus(other.times(-1.0))
    }

    #[inline(always)]
    fn sum(&self, term: impl Fn(f64) -> f64) -> Both {
        let sum = |terms: &[f64]| terms.iter().map(|&value| term(value)).sum();
        Both { heat: sum(self.heat.values()), water: sum(self.water.values()) }
    }

    #[inline(always)]
    pub(super) fn net(&self) -> Both {
        self.sum(|value| value)
    }
}

#[inline(always)]
fn sources(budget: &cesm::Budget) -> Both {
    Both { heat: budget.heat_source, water: budget.water_source }
}

/// A cell's gains and its model's sources, as rates per unit area of the cell.
pub type Entry = (Gains, Both);

/// Adds the period that has just been collected to a slot's budget.
#[derive(Clone, Copy)]
pub struct Counter {
    /// `None` for the initial state, which counts for nothing.
    seconds: Option<f64>,
    keeps_heat: bool,
    keeps_water: bool,
}

impl Counter {
    pub fn new<I: FieldSet, E: FieldSet>(slot: &CouplerSlot<I, E>, x: &Context, counts: bool) -> Self {
        Self {
            seconds: counts.then(|| x.step.period(slot.clock).length().seconds()),
            keeps_heat: slot.gives("heat_store"),
            keeps_water: slot.gives("water_store"),
        }
    }

    /// What a model that reports no store gains counts as leaving the system.
    #[inline(always)]
    pub fn add(self, budget: &mut CellBudget, (gains, own): Entry) {
        let (net, gross) = (gains.net(), gains.sum(f64::abs));
        let outside = Both {
            heat: if self.keeps_heat { own.heat } else { -net.heat },
            water: if self.keeps_water { own.water } else { -net.water },
        };
        // Most cells of the rivers have nothing, and their budgets then stay out of the cache.
        if let Some(seconds) = self.seconds
            && (gross != Both::default() || outside != Both::default())
        {
            *budget = budget.plus(CellBudget { gains, gross, outside }.times(seconds));
        }
    }

    /// Turns the gains that the coupler has `given`, and counted, into those that the model `got` with its links.
    pub fn add_from_links(self, (budget, links): (&mut CellBudget, &mut Both), got: Gains, given: Gains) {
        let beyond = got.less(given);
        self.add(budget, (beyond, Both::default()));
        *links = links.plus(beyond.net().times(self.seconds.unwrap_or(0.0)));
    }
}

/// What the atmosphere releases downward.
#[inline(always)]
pub fn released(imports: &AtmImports, atm: &AtmExports) -> Downward {
    Downward {
        lwdn: atm.lwdn,
        sunlight: atm.sunlight,
        swnet: atm.sunlight.absorbed(&imports.albedo),
        rain: atm.rainc + atm.rainl,
        snow: atm.snowc + atm.snowl,
    }
}

/// `down` is what it has just released.
#[inline(always)]
pub fn of_atmosphere(imports: &AtmImports, atm: &AtmExports, down: &Downward) -> Entry {
    (Gains::falling(down).plus(Gains::surface(&imports.fluxes)).times(-1.0), sources(&atm.budget))
}

#[inline(always)]
pub fn of_land(imports: &LndImports, land: &LndExports, share: f64) -> Entry {
    let lost = Gains::from_land(land.runoff.rofsur + land.runoff.rofsub, land.runoff.rofi + land.qice);
    let gains = Gains::falling(&imports.down).plus(Gains::surface(&land.fluxes)).less(lost);
    (gains.times(share), sources(&land.budget).times(share))
}

/// `ifrac` is the fraction at the step's start. Most of the sea has no entry.
#[inline(always)]
pub fn of_ice(imports: &IceImports, ice: &IceExports, ifrac: f64) -> Option<Entry> {
    let own = sources(&ice.budget);
    if ifrac == 0.0 && imports.q <= 0.0 && own == Both::default() {
        return None;
    }
    let above = Gains::falling(&imports.down).plus(Gains::surface(&ice.fluxes));
    Some((above.less(Gains::under_ice(&ice.under)).times(ifrac).less(Gains::freezing(imports.q)), own))
}

#[inline(always)]
pub fn of_ocean(imports: &OcnImports, ocean: &OcnExports) -> Entry {
    (Gains::ocean(imports).plus(Gains::freezing(ocean.q)), sources(&ocean.budget))
}

/// With no sea to take it, the rivers' water leaves the system.
#[inline(always)]
pub fn of_rivers(imports: &RofImports, rivers: &RofExports, has_sea: bool) -> Entry {
    let (gains, lost, own) =
        (Gains::runoff(imports), Gains::discharge(&rivers.discharge), sources(&rivers.budget));
    if has_sea { (gains.less(lost), own) } else { (gains, own.plus(lost.net().times(-1.0))) }
}

#[inline(always)]
pub fn of_land_ice(imports: &GlcImports, ice: &GlcExports) -> Entry {
    (Gains::from_land(0.0, imports.qice), sources(&ice.budget))
}

/// The integral of each of a cell's values over the Earth's surface.
fn integral<T: FieldSet>(x: &Context, grid: GridId, value: impl Fn(usize) -> T) -> T {
    let mut sums = vec![ExactSum::default(); size_of::<T>() / size_of::<f64>()];
    for (i, area) in x.grid(grid).areas.iter().enumerate() {
        sums.iter_mut().zip(value(i).values()).for_each(|(sum, value)| sum.add(area * value));
    }
    let mut total = T::zeroed();
    total.values_mut().copy_from_slice(&ExactSum::totals(x.comm, &mut sums));
    total.times(EARTH_RADIUS * EARTH_RADIUS)
}

/// What each slot held when it was last collected.
fn stores(c: &Coupling, x: &Context) -> [Both; 6] {
    fn store<I, E: FieldSet>(slot: &CouplerSlot<I, E>, x: &Context, budget: fn(&E) -> cesm::Budget) -> Both {
        let (domain, exports) = (x.read(slot.domain), x.read(slot.exports));
        integral(x, slot.grid, |i| {
            let share = if slot.kind == Slot::Lnd { domain[i].land } else { 1.0 };
            Both { heat: budget(&exports[i]).heat_store, water: budget(&exports[i]).water_store }.times(share)
        })
    }
    [
        store(&c.atm, x, |e| e.budget),
        store(&c.lnd, x, |e| e.budget),
        store(&c.ice, x, |e| e.budget),
        store(&c.ocn, x, |e| e.budget),
        store(&c.rof, x, |e| e.budget),
        store(&c.glc, x, |e| e.budget),
    ]
}

/// All that has left one component's budget and not yet entered another's.
fn in_flight(c: &Coupling, x: &Context, at_start: bool) -> Both {
    let mut total = Both::default();
    for (slot, grid) in
        [(Slot::Atm, c.atm.grid), (Slot::Ocn, c.ocn.grid), (Slot::Lnd, c.lnd.grid), (Slot::Rof, c.rof.grid)]
    {
        flight::visit(c, x, (slot, at_start), &mut |held| total = total.plus(integral(x, grid, held)));
    }
    total
}

/// Notes what there is at the case's start.
pub fn note_initial_stores(c: &Coupling, x: &Context) {
    for (&[heat, water], held) in
        c.initial_stores.iter().zip(stores(c, x).into_iter().chain([in_flight(c, x, true)]))
    {
        x.number(heat).set(held.heat);
        x.number(water).set(held.water);
    }
}

/// The budgets at the end of the context's step.
pub fn budgets(c: &Coupling, x: &Context) -> Budgets {
    fn total<I, E>(slot: &CouplerSlot<I, E>, x: &Context) -> (CellBudget, Both) {
        let (budget, links) = (x.read(slot.budget), slot.linked.as_ref().map(|linked| x.read(linked.budget)));
        (
            integral(x, slot.grid, |i| budget[i]),
            links.map(|links| integral(x, slot.grid, |i| links[i])).unwrap_or_default(),
        )
    }
    let totals = [
        total(&c.atm, x),
        total(&c.lnd, x),
        total(&c.ice, x),
        total(&c.ocn, x),
        total(&c.rof, x),
        total(&c.glc, x),
    ];
    let held: Vec<Both> = stores(c, x).into_iter().chain([in_flight(c, x, false)]).collect();
    let area = 4.0 * std::f64::consts::PI * EARTH_RADIUS * EARTH_RADIUS;
    let budget = |quantity: usize, terms: Vec<component_api::Field>, gains: fn(&Gains) -> &[f64]| {
        let change =
            |place: usize| held[place].values()[quantity] - x.number(c.initial_stores[place][quantity]).get();
        let column = |(place, (slot, (budget, links))): (usize, (Slot, &(CellBudget, Both)))| Column {
            name: slot.name().to_owned(),
            gains: gains(&budget.gains).to_vec(),
            links: links.values()[quantity],
            outside: budget.outside.values()[quantity],
            changed: 0.0,
            stored: change(place),
        };
        Budget {
            terms: terms
                .into_iter()
                .map(|term| Term { title: term.long_name.to_lowercase(), name: term.name })
                .collect(),
            columns: Slot::ALL.into_iter().zip(&totals).enumerate().map(column).collect(),
            in_flight: change(Slot::ALL.len()),
            // Every exchange is in two components' budgets.
            gross: totals.iter().map(|(budget, _)| budget.gross.values()[quantity]).sum::<f64>() / 2.0,
            area_time: area * (x.step.interval.to - x.case.clock.master.start()).seconds(),
            held: held.iter().map(|held| held.values()[quantity].abs()).sum(),
            ..Budget::default()
        }
    };
    let heat = budget(0, Heat::fields(), |gains| gains.heat.values());
    let water = budget(1, Water::fields(), |gains| gains.water.values());
    Budgets {
        quantities: vec![
            Budget { name: "heat", amount_units: "J", si_units: "W m-2", units: ("W m-2", 1.0), ..heat },
            Budget {
                name: "water",
                amount_units: "kg",
                si_units: "kg m-2 s-1",
                units: ("1e-6 kg m-2 s-1", 1e6),
                ..water
            },
        ],
        lossy_maps: c.lossy_maps.borrow().iter().map(|(title, _)| title.clone()).collect(),
    }
}
