//! A case as far as it can be read before its external models have told their variables.

use std::path::{Path, PathBuf};

use component_api::cesm::Slot;
use component_api::external::Description;
use component_api::{Error, Key, Registry, expand_path, read_table};

use super::components::{Backing, Surroundings};
use super::{
    Case, Clock, ComponentEntry, GridEntry, RunOptions, Source, WeightSource, clock, history, iterate,
    schema, slots,
};
use crate::ids::{ComponentId, SchemeId, TiVec};
use crate::layout::{COUPLER, Request};
use crate::words::{AtKey, choose, file_safe};

pub struct Draft {
    /// It has no links or history yet, and its external components have no parts.
    pub partial: Case,
    links: Vec<schema::Link>,
    link_standard_names: bool,
    iterations: Vec<schema::Iterate>,
    history: Option<schema::History>,
    folder: PathBuf,
}

impl Draft {
    pub fn read(source: &Source, registry: &Registry) -> Result<Self, Error> {
        let _span = tracing::debug_span!("read the case").entered();
        let file: schema::CaseFile = read_table(source.table().clone())?;
        check_counts(&file)?;
        let folder = source.folder();
        let name =
            file.name.clone().ok_or("the case has no name; add one, as in `name = \"earth\"`").at("name")?;
        file_safe(&name, "-_.+ ").at("name")?;
        let is_cesm = file
            .sequence
            .as_ref()
            .map(|typed| choose(typed, &[("cesm", ())]))
            .transpose()
            .at("sequence")?
            .is_some();
        let names = if is_cesm { cesm_order(&file)? } else { linked_order(&file)? };
        let (calendar, start) = clock::origin(file.clock.as_ref())?;

        let grids = file.grid.iter().map(|(name, grid)| GridEntry::read(name, grid, folder));
        let grids = grids.collect::<Result<TiVec<_, _>, _>>()?;
        let steady = file.clock.is_none().then_some(clock::STEADY_PERIOD);
        let surroundings = Surroundings { registry, grids: &grids, calendar, start, steady, folder };
        let components =
            names.into_iter().map(|name| ComponentEntry::read(name, &file.component[name], &surroundings));
        let mut components = components.collect::<Result<TiVec<ComponentId, _>, _>>()?;
        components.iter_mut().for_each(|entry| entry.slot = Slot::named(&entry.name).filter(|_| is_cesm));
        let nominal = |c: &ComponentId| components[*c].clock.period().nominal_seconds();
        let quickest = components.keys().min_by(|a, b| nominal(a).total_cmp(&nominal(b)));
        let quickest =
            quickest.ok_or("the case has no components; add one, as in [component.atm]").at("component")?;
        let step = components[quickest].clock.period();
        let tick = if is_cesm {
            slots::check_periods(&components.raw, &components[quickest]).map(|()| step)?
        } else {
            clock::tick(&components.raw, file.iterate.iter().any(iterate::asks_for_steps))
        };

        let map = |(name, value): (&String, _)| {
            Ok((name.clone(), WeightSource::read(value, &Key::from("coupler.map").join(name), folder)?))
        };
        let clock =
            Clock::read(file.clock.as_ref(), timemgr::MasterClock::new(calendar, start, tick)?, step)?;
        let run = RunOptions::read(&file.run, folder)?;
        let is_serial =
            |entry: &ComponentEntry| entry.external().is_some_and(|external| !external.model.is_parallel());
        let wishes = components.iter().map(|entry| (entry.name.as_str(), is_serial(entry)));
        let layout = Request::read(&file.layout, wishes, (!is_cesm).then_some(quickest.0))?;
        let mut partial = Case {
            is_cesm,
            grids,
            ocean_tight_coupling: file.coupler.ocean_tight_coupling,
            maps: file.coupler.map.iter().map(map).collect::<Result<_, Error>>()?,
            weight_cache: weight_cache(file.coupler.weight_cache.as_deref(), folder)
                .at("coupler.weight_cache")?,
            ..Case::bare(name, clock, run, components, layout)
        };
        file.iterate.iter().try_for_each(|table| partial.add_scheme(table))?;
        let (links, link_standard_names) = (file.link, file.coupler.link_standard_names);
        Ok(Self {
            partial,
            links,
            link_standard_names,
            iterations: file.iterate,
            history: file.history,
            folder: folder.to_owned(),
        })
    }

    pub fn has_external_models(&self) -> bool {
        self.partial.components.iter().any(|component| component.external().is_some())
    }

    /// The whole case. `descriptions` are those of the external models, in the order of the components.
    pub fn complete(self, descriptions: Vec<Description>) -> Result<Case, Error> {
        let _span = tracing::debug_span!("read the links and the history").entered();
        let (mut case, mut descriptions) = (self.partial, descriptions.into_iter());
        for c in case.components.keys() {
            let (slot, key) = (case.components[c].slot, case.components[c].key());
            if let ComponentEntry { backing: Backing::External(external), name, parts, .. } =
                &mut case.components[c]
            {
                let description = descriptions.next().expect("a description of each external model");
                *parts = external
                    .describe(description, name, slot, &mut case.grids)
                    .map_err(|error| error.within(&key))?;
            }
        }
        for (number, link) in self.links.iter().enumerate() {
            case.add_link(link, Key::from("link").join(number), &self.folder)?;
        }
        if self.link_standard_names {
            case.link_standard_names(&self.folder)?;
        }
        case.pair_vectors()?;
        for (number, table) in (0..).map(SchemeId).zip(&self.iterations) {
            case.watch_fields(number, table).map_err(|error| error.within(&case.schemes[number].key))?;
        }
        case.history = history::read(self.history, &mut case)?;
        case.choose_link_groups()?;
        case.in_history = case.history.iter().flat_map(|stream| &stream.fields).copied().collect();
        for ComponentEntry { backing, name, parts, .. } in &mut case.components {
            if let Backing::External(external) = backing {
                external.settle(name, parts, &mut case.grids);
            }
        }
        slots::check_slots(&case)?;
        check_restarts(&case)?;
        Ok(case)
    }
}

/// The sizes up to which set-up and a step have been measured.
fn check_counts(file: &schema::CaseFile) -> Result<(), Error> {
    let streams = file.history.as_ref().map_or(0, |history| history.stream.len());
    let counts = [
        ("component", file.component.len(), 1000),
        ("grid", file.grid.len(), 1000),
        ("link", file.link.len(), 10_000),
        ("history.stream", streams, 1000),
    ];
    match counts.into_iter().find(|(_, count, most)| count > most) {
        Some((key, count, most)) => {
            Err(Error::at(key, format!("there are {count} of these; give at most {most}, or split the case")))
        }
        None => Ok(()),
    }
}

/// The slots in their order, and then the components that links join to them.
fn cesm_order(file: &schema::CaseFile) -> Result<Vec<&str>, Error> {
    if file.clock.is_none() {
        return Err(Error::at("clock", "the CESM sequence steps through time; add a [clock] table"));
    }
    let ends = file.link.iter().flat_map(|link| [&link.from, &link.to]);
    let linked: std::collections::HashSet<&str> =
        ends.filter_map(|end| end.split('.').next()).map(str::trim).collect();
    let is_linked = |name: &str| file.coupler.link_standard_names || linked.contains(name);
    let names = slots::in_slot_order(file.component.keys(), is_linked)?;
    names.iter().try_for_each(|name| check_name(name))?;
    Ok(names)
}

fn linked_order(file: &schema::CaseFile) -> Result<Vec<&str>, Error> {
    let names: Vec<&str> = file.component.keys().map(String::as_str).collect();
    names.iter().try_for_each(|name| check_name(name))?;
    let unjoined = names.len() > 1 && file.link.is_empty() && !file.coupler.link_standard_names;
    if unjoined && names.iter().all(|name| Slot::named(name).is_some()) {
        return Err(Error::at(
            "sequence",
            "nothing joins the components; add `sequence = \"cesm\"`, or [[link]] tables",
        ));
    }
    let for_cesm =
        [("ocean_tight_coupling", file.coupler.ocean_tight_coupling), ("map", !file.coupler.map.is_empty())];
    match for_cesm.iter().find(|(_, is_set)| *is_set) {
        Some((key, _)) => Err(Error::at(
            Key::from("coupler").join(key),
            "this is for `sequence = \"cesm\"`; add that, or remove this key",
        )),
        None => Ok(names),
    }
}

fn check_name(name: &str) -> Result<(), Error> {
    let taken = || Err(format!("`{COUPLER}` is the coupler's own name; give the component another"));
    if name == COUPLER { taken() } else { file_safe(name, "-_") }.at(Key::from("component").join(name))
}

fn check_restarts(case: &Case) -> Result<(), Error> {
    let asked =
        [("clock.restart", case.clock.asks_for_restart), ("run.wall_time", case.run.wall_time.is_some())];
    match (case.unsaveable(), asked.iter().find(|(_, asked)| *asked)) {
        (Some(ComponentEntry { name, model_name, .. }), Some(&(key, _))) => Err(Error::at(
            key,
            format!(
                "{name} (`{model_name}`) cannot save its state, so no restart can be written; remove this key"
            ),
        )),
        _ => Ok(()),
    }
}

/// The folder for weights that were slow to make: the case's choice, or else the user's cache folder.
fn weight_cache(choice: Option<&str>, folder: &Path) -> Result<Option<PathBuf>, Error> {
    let variable = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    match choice {
        Some(none) if none.eq_ignore_ascii_case("none") => Ok(None),
        Some(path) => expand_path(folder, path).map(Some),
        None => {
            let cache = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
            Ok(cache.map(|cache| cache.join("driver/weights")))
        }
    }
}
