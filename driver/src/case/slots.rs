//! What the CESM sequence demands of a case.

use component_api::cesm::{self, Slot};
use component_api::{Error, Field, FieldSet, Key, Kind};

use super::clock::multiple_of_step;
use super::{Case, ComponentEntry, FieldId, Part};
use crate::ids::ComponentId;
use crate::words::{AtKey, some_of, unknown};

/// The components' names in the order of [`Slot::ALL`]. One that fills no slot comes last, and must be linked.
pub fn in_slot_order<'a>(
    names: impl Iterator<Item = &'a String>,
    is_linked: impl Fn(&str) -> bool,
) -> Result<Vec<&'a str>, Error> {
    let mut names: Vec<&str> = names.map(String::as_str).collect();
    if let Some(name) = names.iter().find(|name| Slot::named(name).is_none() && !is_linked(name)) {
        let fault = unknown("component of the CESM sequence", name, Slot::ALL.map(Slot::name));
        return Err(Error::at(Key::from("component").join(name), fault + " (any other needs a [[link]])"));
    }
    names.sort_by_key(|name| Slot::named(name).map_or(Slot::ALL.len(), |slot| slot as usize));
    Ok(names)
}

/// Checks that all periods fit the driver's step, which is that of the component `shortest`.
pub fn check_periods(components: &[ComponentEntry], shortest: &ComponentEntry) -> Result<(), Error> {
    let find = |slot: Slot| components.iter().find(|component| component.name == slot.name());
    let length = |component: &ComponentEntry| component.clock.period().nominal_seconds();
    let fault =
        |component: &ComponentEntry, message: String| Err(Error::at(component.key().join("period"), message));
    let has = |component: &ComponentEntry| format!("{} has {}", component.name, component.clock.period());

    let fast: Vec<&ComponentEntry> = [Slot::Atm, Slot::Lnd, Slot::Ice].into_iter().filter_map(find).collect();
    if let Some(first) = fast.first() {
        if let Some(other) = fast.iter().find(|other| other.clock.period() != first.clock.period()) {
            return fault(
                other,
                format!(
                    "atm, lnd and ice must share one period, but {} and {}; make them equal",
                    has(first),
                    has(other)
                ),
            );
        }
        if length(shortest) < length(first) {
            return fault(
                shortest,
                format!("{}, and no period may be shorter, but {}; lengthen it", has(first), has(shortest)),
            );
        }
    }
    if let (Some(rof), Some(ocn)) = (find(Slot::Rof), find(Slot::Ocn))
        && length(rof) > length(ocn)
    {
        return fault(
            rof,
            format!(
                "runoff's period may not exceed the ocean's, but {} and {}; shorten it",
                has(rof),
                has(ocn)
            ),
        );
    }
    let step = shortest.clock.period();
    for component in components {
        multiple_of_step(component.clock.period(), step).at(component.key().join("period"))?;
        multiple_of_step(component.clock.offset(), step).at(component.key().join("offset"))?;
    }
    Ok(())
}

/// Checks the grids and fields of the components that fill slots.
pub fn check_slots(case: &Case) -> Result<(), Error> {
    let in_slots = || case.components.iter_enumerated().filter_map(|(c, entry)| Some((c, entry.slot?)));
    let find = |wanted: Slot| in_slots().find(|&(_, slot)| slot == wanted).map(|(c, _)| &case.components[c]);
    if let (Some(ice), Some(ocn)) = (find(Slot::Ice), find(Slot::Ocn))
        && ice.grid() != ocn.grid()
    {
        return Err(Error::at(
            ice.key().join("grid"),
            "sea ice and ocean must share one grid; name the same for both",
        ));
    }
    in_slots()
        .try_for_each(|(c, slot)| check_fields(case, c, slot).at(case.components[c].key().join("model")))
}

fn check_fields(case: &Case, component: ComponentId, slot: Slot) -> Result<(), String> {
    let (model, part) = (&case.components[component].model_name, &case.components[component].parts[0]);
    let (offered, used) = (slot.imports(), slot.exports());
    let is_unfed = |&(place, field): &(usize, &Field)| {
        offered.iter().all(|other| other.name != field.name)
            && !case.links_into.contains_key(&FieldId { component, part: 0, place })
    };
    if let Some((_, field)) = part.imports.iter().enumerate().find(is_unfed) {
        let names = offered.iter().map(|field| field.name.as_str());
        return Err(format!(
            "`{model}` does not fit {}: {}",
            slot.name(),
            unknown("import", &field.name, names)
        ));
    }
    let agree = |own: &[Field], expected: &[Field]| {
        let mut pairs =
            own.iter().filter_map(|own| Some((own, expected.iter().find(|e| e.name == own.name)?)));
        match pairs.find(|(own, expected)| {
            (&own.units, own.kind, &own.dimension) != (&expected.units, expected.kind, &None)
        }) {
            None => Ok(()),
            Some((own, _)) if own.dimension.is_some() => Err(format!(
                "`{model}` gives {} levels, and the CESM sequence's has none; give that field another name",
                own.name
            )),
            Some((own, expected)) => Err(format!(
                "`{model}` has {} as a {:?} in `{}`, but the CESM sequence needs a {:?} in `{}`; convert it in the model",
                own.name, own.kind, own.units, expected.kind, expected.units
            )),
        }
    };
    agree(&part.imports, &offered).and(agree(&part.exports, &used))
}

/// Whether land or ice with these exports gives at most its state: no fluxes with the air, and no store that they would change.
pub fn is_prescribed<'a>(mut exports: impl Iterator<Item = &'a str>) -> bool {
    !exports.any(|name| name.starts_with("Fall_") || name.starts_with("Faii_") || name.ends_with("_store"))
}

/// What the models in slots leave out, a line for each kind of thing.
pub fn omissions(case: &Case) -> Vec<String> {
    let mut lines = Vec::new();
    for slot in Slot::ALL.into_iter().filter(|_| case.is_cesm) {
        let (name, is_flux) = (slot.name(), |field: &Field| field.kind == Kind::Flux);
        let Some((c, entry)) = case.components.iter_enumerated().find(|(_, entry)| entry.slot == Some(slot))
        else {
            lines.push(format!(
                "{name} is absent: its exports have their defaults, and no model takes its fluxes"
            ));
            continue;
        };
        let Part { imports, exports, .. } = &entry.parts[0];
        let mut tell = |what: &str, fields: Vec<Field>| {
            let names = some_of(fields.iter().map(|field| field.name.as_str()));
            lines.extend((!fields.is_empty()).then(|| format!("{name} {what}: {names}")));
        };
        let has_air = case.components.iter().any(|it| it.slot == Some(Slot::Atm));
        let is_found = |field: &Field| match slot {
            Slot::Atm => ["Sa_pbot", "Sa_ptem", "Sa_dens"].contains(&&*field.name),
            _ if !is_prescribed(exports.iter().map(|field| &*field.name)) => false,
            Slot::Lnd => field.name == "Fall_lwup",
            Slot::Ice => {
                has_air && ["Si_t", "Faii_", "Fioi_tau"].iter().any(|start| field.name.starts_with(start))
            }
            _ => false,
        };
        let lacking = slot.exports().into_iter().filter(|field| exports.find(&field.name).is_none());
        let (budget, lacking): (Vec<_>, Vec<_>) =
            lacking.partition(|field| cesm::Budget::fields().contains(field));
        let (found, defaults) = lacking.into_iter().partition(is_found);
        tell("leaves these exports at their defaults", defaults);
        tell("has these exports worked out by the coupler", found);
        tell(
            "counts as outside the budgets, for lack of",
            budget.into_iter().filter(|field| !is_flux(field)).collect(),
        );
        let untaken =
            slot.imports().into_iter().filter(|field| is_flux(field) && imports.find(&field.name).is_none());
        tell("does not take these fluxes", untaken.collect());
        let is_read = |place| case.links_from.contains_key(&FieldId { component: c, part: 0, place });
        let further = |(place, field): &(usize, &Field)| {
            is_flux(field) && !is_read(*place) && slot.exports().iter().all(|own| own.name != field.name)
        };
        tell(
            "gives fluxes that no model takes",
            exports.iter().enumerate().filter(further).map(|(_, it)| it.clone()).collect(),
        );
    }
    lines
}
