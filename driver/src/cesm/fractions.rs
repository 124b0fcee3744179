//! The shares of land, ice and open sea in each cell.

use std::sync::atomic::{AtomicBool, Ordering};

use component_api::{Error, FieldSet, cesm};
use mapping::ExactSum;

use super::coupling::{Coupling, Cover, Point, Share};
use super::slot::CouplerSlot;
use crate::ids::GridId;
use crate::plan::{Context, Domain, Typed};

/// A sum of overlaps within this of 1 is a whole cell. It is the size of their rounding, not a cut-off.
const ROUND_OFF: f64 = 1e-12;
/// A grid that misses more than this share of the land cannot carry its water.
const LAND_TOLERANCE: f64 = 1e-6;

fn indicator(condition: bool) -> f64 {
    f64::from(u8::from(condition))
}

/// What is left of a cell beside `part` of it.
pub fn rest(part: f64) -> f64 {
    if part > 1.0 - ROUND_OFF { 0.0 } else { 1.0 - part }
}

/// Marks the sea's and the land-ice grid's cells, ready to be mapped. Until the land is known, the bundles for
/// its share hold these.
pub fn masks(c: &Coupling, x: &Context) {
    let (sea, has_sea, has_glc) = (x.grid(c.ocn.grid), c.has_sea, c.glc.filled.is_some());
    x.fill(c.land.sea, |i| Share { value: indicator(has_sea && sea.mask[i]) });
    x.write(c.land_on_glc).fill(Share { value: indicator(has_glc) });
    x.write(c.land_reach[0]).fill(Share { value: 1.0 });
    x.fill(c.sea_points, |i| {
        let [x, y, z] = sea.centres[i].unit_vector();
        Point { x, y, z }
    });
}

/// The ocean's mask decides: whatever is not its sea is land.
pub fn land_from_sea(c: &Coupling, x: &Context) {
    for land in [c.land.sea, c.land.atm] {
        x.write(land).iter_mut().for_each(|share| share.value = rest(share.value));
    }
}

/// Fills what each component is told about its cells, and checks that land and rivers cover all the land.
pub fn domains(c: &Coupling, x: &Context) -> Result<(), Error> {
    let fill = |domain: Typed<Domain>, grid: GridId, land: Typed<Share>, active: fn(f64) -> bool| {
        let (areas, land) = (&x.grid(grid).areas, &*x.read(land));
        x.set_domain(domain, |i| Domain {
            active: indicator(areas[i] > 0.0 && active(land[i].value)),
            land: land[i].value,
            area: areas[i],
        });
        areas
            .iter()
            .zip(land.iter())
            .map(|(area, land)| area * land.value)
            .collect::<ExactSum>()
            .total(x.comm)
    };
    let (everywhere, on_land, at_sea) = (|_| true, |land| land > 0.0, |land| land == 0.0);
    fill(c.ocn.domain, c.ocn.grid, c.land.sea, at_sea);
    fill(c.ice.domain, c.ice.grid, c.land.sea, at_sea);
    fill(c.glc.domain, c.glc.grid, c.land_on_glc, on_land);
    fill(c.over_land, c.atm.grid, c.land.atm, on_land);
    let all_land = fill(c.atm.domain, c.atm.grid, c.land.atm, everywhere);
    let lnd = fill(c.lnd.domain, c.lnd.grid, c.land.lnd, on_land);
    let rof = fill(c.rof.domain, c.rof.grid, c.land_on_rof, everywhere);
    for (slot, map, area) in [("lnd", "atm2lnd_fmap", lnd), ("rof", "lnd2rof_fmap", rof)] {
        if (area - all_land).abs() > LAND_TOLERANCE * all_land {
            let (map, share) = (format!("coupler.map.{map}"), format!("{:.4}%", 100.0 * area / all_land));
            let lossy = c.lossy_maps.borrow();
            let is_chosen = x.case.maps.keys().any(|name| map.ends_with(name.as_str()));
            return Err(match lossy.iter().find(|(title, _)| is_chosen && title.starts_with(&map)) {
                Some((title, fault)) => Error::at(
                    map.as_str(),
                    format!("{title} gives {slot} {share} of the land under the atmosphere: {fault}"),
                ),
                None => Error::at(
                    format!("component.{slot}.grid").as_str(),
                    format!(
                        "this grid holds {share} of the land under the atmosphere, so water would be lost; give one \
                         that covers all of it, with conservative weights"
                    ),
                ),
            });
        }
    }
    let (land, reach) = (x.read(c.land.atm), x.read(c.land_reach[1]));
    let cut_off = land.iter().zip(reach.iter()).zip(&x.grid(c.atm.grid).areas);
    let cut_off =
        cut_off.filter(|((land, reach), area)| **area > 0.0 && land.value > 0.0 && reach.value == 0.0);
    match x.comm.count(cut_off.count()) {
        0 => Ok(()),
        cells => Err(Error::at(
            "coupler.map.lnd2atm_fmap",
            format!(
                "{cells} of the atmosphere's cells with land get nothing from it; give weights that reach them"
            ),
        )),
    }
}

/// Set by a pass over a slot's exports that has met a fraction which cannot be one.
#[derive(Default)]
pub struct BadFractionFlag(AtomicBool);

impl BadFractionFlag {
    #[inline(always)]
    pub fn note(&self, fractions: &[f64]) {
        if !fractions.iter().fold(true, |all, &value| all & cesm::may_be_fraction(value)) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
}

/// Refuses the fraction that the last pass has flagged.
pub fn refuse_bad_fraction(c: &Coupling, x: &Context) -> Result<(), Error> {
    fn search<I, E: FieldSet>(slot: &CouplerSlot<I, E>, x: &Context) -> Result<(), Error> {
        let (exports, fields) = (x.read(slot.exports), E::fields());
        for &i in &x.store.active.borrow()[&slot.domain.id] {
            let mut values = fields.iter().map(|field| &field.name).zip(exports[i].values());
            if let Some((name, value)) =
                values.find(|(name, value)| cesm::is_fraction(name) && !cesm::may_be_fraction(**value))
            {
                let (owner, place) = (slot.kind.name(), x.grid(slot.grid).centres[i]);
                return Err(Error::new(format!(
                    "{owner} exported {name} = {value} at {place}, and a fraction lies between 0 and 1; see that the model \
                     states the units that it has"
                )));
            }
        }
        Ok(())
    }
    if c.bad_fraction.0.load(Ordering::Relaxed) {
        search(&c.lnd, x).and_then(|()| search(&c.ice, x))
    } else {
        Ok(())
    }
}

impl Cover {
    /// That of a sea cell in which the ice model has this fraction.
    #[inline(always)]
    pub fn of(ifrac: f64) -> Self {
        let ice = ifrac.clamp(0.0, 1.0);
        Self { ice, open: 1.0 - ice }
    }
}

/// Takes over the ice's initial extent.
pub fn initial(c: &Coupling, x: &Context) {
    let inputs = (&*x.read(c.ice.exports),);
    x.for_each_active(c.ice.domain, inputs, &mut *x.write(c.cover), |_, (ice,), cover| {
        *cover = Cover::of(ice.ifrac)
    });
}
