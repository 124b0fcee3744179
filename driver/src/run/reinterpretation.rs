//! Refuses a case that would take the values in a restart set for something else than they were saved as.
//!
//! When such a key changes, the model may have changed with it, or the earlier key may have been a mistake. The saved values
//! need converting in one of these cases only, and nothing tells which.

use std::collections::BTreeSet;

use component_api::units::{CalendarUnits, Conversion};
use component_api::{Error, Key};

use super::record::{PUT_BACK, Record, same};
use crate::case::Case;

/// Refuses a link that converts its units otherwise than it did for the values that it holds in `set`.
pub fn check_link_units(case: &Case, set: &Record) -> Result<(), Error> {
    for link in case.links.iter().filter(|link| link.scheme.is_none()) {
        let Some(saved) = set.link_units.get(&link.names.join(" to ")) else { continue };
        let ends = [&link.unit_names, saved];
        let [now, before] =
            ends.map(|[from, to]| (Conversion::between(from, to).ok(), CalendarUnits::between(from, to)));
        if now != before {
            let [own, saved] = ends.map(|[from, to]| format!("a link that converts `{from}` to `{to}`"));
            same(link.key.clone(), &own, &saved)?;
        }
    }
    Ok(())
}

/// Refuses a changed key that says where a value lies in an external model's array. Unless the run goes on `exactly`, only
/// the model's `state` is taken from the set.
pub fn check_storage(own: &Record, set: &Record, exactly: bool) -> Result<(), Error> {
    for name in BTreeSet::from_iter(own.settings.keys().chain(set.settings.keys())) {
        let [now, before] =
            [own, set].map(|record| record.settings.get(name).filter(|value| *value != "false"));
        let Some((component, rest)) = name.strip_prefix("component.").and_then(|it| it.split_once('.'))
        else {
            continue;
        };
        let [model, saved] = [own, set].map(|record| record.components.get(component).map(|it| &it.model));
        if now == before || model != saved {
            continue;
        }
        let state = state_of(set, component);
        let (is_reordered, moves_state) = match rest
            .strip_prefix("variables.")
            .and_then(|it| it.rsplit_once('.'))
        {
            None if rest == "y_fastest" => (true, !state.is_empty()),
            // Other names and parts of the variable follow its order.
            Some((_, "fastest")) => (true, !state.is_empty()),
            Some((variable, "of" | "indices" | "layer")) => (false, state.iter().any(|it| it == variable)),
            _ => continue,
        };
        let key = Key::from(name.as_str());
        let [now, before] = [now, before].map(|value| value.map_or("the default", String::as_str));
        if moves_state {
            let fault = format!(
                "the case has {now}, but the model's `state` in the restart set was saved with {before}"
            );
            return Err(Error::at(key, format!("{fault}; put it back, or start anew")));
        } else if is_reordered && exactly {
            same(key, now, before)?;
        }
    }
    Ok(())
}

/// Refuses an external model whose cells have other places or another mask than they had for the values in `set`.
pub fn check_meshes(own: &Record, set: &Record) -> Result<(), Error> {
    for ((name, own), saved) in own.components.iter().zip(set.components.values()) {
        for (mesh, digest) in &own.meshes {
            if saved.meshes.get(mesh).is_some_and(|saved| saved != digest) {
                let fault =
                    format!("the model's {mesh} has other centres or another mask than in the restart set");
                return Err(Error::at(Key::from("component").join(name), format!("{fault}; {PUT_BACK}")));
            }
        }
    }
    Ok(())
}

/// The variables that a component lists as its `state`.
fn state_of(record: &Record, component: &str) -> Vec<String> {
    let list = record.settings.get(&format!("component.{component}.state"));
    list.and_then(|list| list.parse::<toml::Value>().ok()?.try_into().ok()).unwrap_or_default()
}
