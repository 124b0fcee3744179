//! Fills the fields that the coupler has only for history.

use std::rc::Rc;

use component_api::FieldSet;
use component_api::cesm::Slot;

use super::coupling::Coupling;
use super::flight;
use super::slot::CouplerSlot;
use crate::case::coupler_fields::{IceSurface, InFlight, SeaSurface};
use crate::ids::{BundleId, GridId};
use crate::plan::history::SlotFields;
use crate::plan::{Action, Builder, Context, Typed};

/// A bundle of `T`, if a stream asks this slot for any of its fields.
fn if_asked<T: FieldSet>(b: &mut Builder, slot: Slot, grid: GridId, name: &str) -> Option<Typed<T>> {
    let mut asked = b.case.history.iter().flat_map(|stream| &stream.of_slots);
    let fields = T::fields();
    asked
        .any(|(own, name)| *own == slot && fields.iter().any(|field| field.name == *name))
        .then(|| b.scratch(&format!("{}.{name}", slot.name()), grid))
}

/// The same with an action that fills it at a step's end.
fn filled<T: FieldSet>(
    b: &mut Builder,
    (c, slot, grid): (&Rc<Coupling>, Slot, GridId),
    name: &str,
    fill: impl Fn(&Coupling, &Context, &mut [T]) + 'static,
) -> Option<(BundleId, Option<Action>)> {
    let (bundle, c) = (if_asked::<T>(b, slot, grid, name)?, Rc::clone(c));
    let label = format!("sample history {}.{name}", slot.name());
    Some((bundle.id, Some(Action::compute(&label, move |x| fill(&c, x, &mut x.write(bundle))))))
}

fn describe<I: FieldSet, E: FieldSet>(
    b: &mut Builder,
    c: &Rc<Coupling>,
    of: fn(&Coupling) -> &CouplerSlot<I, E>,
) {
    let CouplerSlot { kind, grid, clock, domain, imports, ref linked, .. } = *of(c);
    let received = move |c: &Coupling, x: &Context, cells: &mut [I]| {
        let received = of(c).received(x);
        cells.iter_mut().enumerate().for_each(|(i, cell)| *cell = received(i));
    };
    let imports = linked
        .as_ref()
        .and_then(|_| filled(b, (c, kind, grid), "received", received))
        .unwrap_or((imports.id, None));
    let ice = |c: &Coupling, x: &Context, cells: &mut [IceSurface]| {
        let exports = x.read(c.ice.exports);
        cells
            .iter_mut()
            .zip(exports.iter())
            .for_each(|(cell, ice)| *cell = IceSurface { t: ice.t, fluxes: ice.fluxes, under: ice.under });
    };
    let in_flight = move |c: &Coupling, x: &Context, cells: &mut [InFlight]| {
        let land = (kind == Slot::Lnd).then(|| x.read(c.land.lnd));
        flight::visit(c, x, (kind, false), &mut |held| {
            for (i, cell) in cells.iter_mut().enumerate() {
                let share = land.as_ref().map_or(1.0, |land| land[i].value);
                let own = if share > 0.0 { held(i) } else { Default::default() };
                *cell = if share > 0.0 {
                    InFlight { heat: own.heat / share, water: own.water / share }
                } else {
                    InFlight::default()
                };
            }
        });
    };
    let own = match kind {
        Slot::Ice => filled(b, (c, kind, grid), "surface", ice),
        _ => filled(b, (c, kind, grid), "in_flight", in_flight),
    };
    let (bundles, cover) =
        ([imports].into_iter().chain(own).collect(), (kind == Slot::Ice).then_some(c.cover.id));
    b.slots.push(SlotFields { slot: kind, clock, domain: domain.id, bundles, cover });
}

/// Tells the builder what each slot has for history. Gives the actions that must follow the air-sea fluxes.
pub fn offer(b: &mut Builder, c: &Rc<Coupling>) -> Vec<Action> {
    describe(b, c, |c| &c.atm);
    describe(b, c, |c| &c.lnd);
    describe(b, c, |c| &c.ice);
    describe(b, c, |c| &c.ocn);
    describe(b, c, |c| &c.rof);
    describe(b, c, |c| &c.glc);
    let (Some(surface), c) = (if_asked::<SeaSurface>(b, Slot::Ocn, c.ocn.grid, "surface"), Rc::clone(c))
    else {
        return Vec::new();
    };
    b.slots[Slot::Ocn as usize].bundles.push((surface.id, None));
    vec![Action::compute("sample history ocn.surface", move |x| {
        let inputs = (&*x.read(c.cover), &*x.read(c.sea_albedo), &*x.read(c.air_sea));
        x.for_each_active(
            c.ocn.domain,
            inputs,
            &mut *x.write(surface),
            |_, (cover, albedo, fluxes), cell| {
                *cell = SeaSurface {
                    ifrac: cover.ice,
                    ofrac: cover.open,
                    albedo: *albedo,
                    fluxes: fluxes.times(cover.open),
                };
            },
        );
    })]
}
