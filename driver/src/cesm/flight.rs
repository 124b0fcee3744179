//! What has left one component's budget and not yet entered another's.
//!
//! It is measured in the coupler's own bundles, never inferred from the components' budgets, so a loss anywhere between two
//! components shows in the residual.

use component_api::FieldSet;
use component_api::cesm::Slot;

use super::Coupling;
use super::budgets::{Both, Gains};
use super::fractions::rest;
use crate::ids::ClockId;
use crate::plan::Context;

type ByCell<'a> = &'a dyn Fn(usize) -> Both;

/// Shows `look` a function from each cell of a slot's grid to what is in flight there, per unit area of the cell. The sea's
/// is all the ocean's, and land ice has none.
pub fn visit(c: &Coupling, x: &Context, (slot, at_start): (Slot, bool), look: &mut dyn FnMut(ByCell)) {
    let step = x.step.interval.length().seconds();
    // The seconds of a slow component's running period: all of it, and what is still to come.
    let running = |clock: ClockId| match x.step.period(clock) {
        period if !at_start && period.to > x.step.interval.to => {
            (period.length().seconds(), (period.to - x.step.interval.to).seconds())
        }
        _ => (0.0, 0.0),
    };
    let ((ocean_period, ocean_left), (river_period, river_left)) =
        (running(c.ocn.clock), running(c.rof.clock));
    match slot {
        Slot::Atm => {
            let down = x.read(c.down.atm);
            look(&|i| Gains::falling(&down[i]).net().times(step));
        }
        Slot::Ocn => {
            let (under_ice, waiting, sent) = (x.read(c.under_ice), c.to_ocean.sum(x), x.read(c.ocn.imports));
            let (frozen, freezing, rivers) =
                (c.freezing.sum(x), x.read(c.freezing.output), x.read(c.discharge_at_sea));
            look(&|i| {
                let for_ocean = Gains::ocean(&waiting[i]).plus(Gains::ocean(&sent[i]).times(ocean_period));
                let arriving = Gains::under_ice(&under_ice[i])
                    .times(step)
                    .plus(Gains::discharge(&rivers[i]).times(river_left));
                for_ocean.plus(arriving).less(Gains::freezing(frozen[i].q + freezing[i].q * ocean_left)).net()
            });
        }
        Slot::Lnd => {
            let (runoff, ice) = (c.to_rivers.sum(x), c.to_land_ice.sum(x));
            let (land, under_glc) = (x.read(c.land.lnd), x.read(c.under_glc));
            look(&|i| {
                let for_glc = ice[i].qice * land[i].value * (1.0 - rest(under_glc[i].value));
                Gains::runoff(&runoff[i]).plus(Gains::from_land(0.0, for_glc)).net()
            });
        }
        Slot::Rof => {
            let (sent, discharged) = (x.read(c.rof.imports), c.discharge.sum(x));
            look(&|i| {
                Gains::runoff(&sent[i]).times(river_period).plus(Gains::discharge(&discharged[i])).net()
            });
        }
        Slot::Ice | Slot::Glc => {}
    }
}
