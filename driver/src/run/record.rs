//! What a restart set records about its case, and whether another case can use the set.

use std::collections::{BTreeMap, BTreeSet};

use component_api::{Error, Key, is_same_choice};
use serde::{Deserialize, Serialize};
use timemgr::Span;

use super::executor::Executor;
use crate::case::{Link, Part, Source};
use crate::layout::Group;

/// What to do about a change that a run cannot go on with.
pub(super) const PUT_BACK: &str =
    "put it back, or start a new case from the set's states with run.type = \"hybrid\"";

/// The `description` in a set's manifest. Sets of released versions must stay readable as this type.
#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    pub calendar: String,
    pub start: String,
    pub components: BTreeMap<String, ComponentRecord>,
    /// Every link, if any has no lag. They then decide how far each model has got at a time.
    #[serde(default)]
    pub waits: BTreeSet<String>,
    /// The components of each iteration, and whether their steps vary, which decides that as well.
    #[serde(default)]
    pub iterations: BTreeSet<String>,
    /// The units between which each link converts before it holds its values, by the names of its ends.
    #[serde(default)]
    pub link_units: BTreeMap<String, [String; 2]>,
    /// Every key of the case, overrides included.
    pub settings: BTreeMap<String, String>,
    /// The layout that wrote the set. Nothing depends on it.
    pub layout: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub budgets: Option<super::budgets::Saved>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ComponentRecord {
    pub model: String,
    pub period: String,
    pub offset: String,
    pub cells: u64,
    /// A digest of the grid's centres and mask; for an external model, the sizes of its meshes.
    pub grid: String,
    /// For an external model, that digest of each of its meshes that is linked or in history, by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub meshes: BTreeMap<String, String>,
    /// Whether the set that the run starts from has the same grid, though an earlier release gave it another digest.
    #[serde(skip)]
    has_grid_of_set: bool,
}

impl Record {
    /// The record of the running case, on the coupler's ranks, over which it is collective. `set` is that of any
    /// restart set that it starts from.
    pub fn of(executor: &Executor, source: &Source, set: Option<&Self>) -> Option<Self> {
        let (case, coupler) = (executor.case, executor.group(Group::Coupler)?);
        let components = case.components.iter().map(|component| {
            let digest = |grid| format!("{:032x}", coupler.grid(grid).fingerprint(&coupler.comm));
            let mesh = |part: &Part| {
                Some((component.external()?.description.meshes[part.mesh].name.clone(), digest(part.grid)))
            };
            // Which of an external model's meshes are in use changes with the history, but their sizes are always known.
            let (cells, grid) = match component.external() {
                Some(external) => {
                    let sizes = || external.description.meshes.iter().map(|mesh| mesh.cells);
                    (sizes().sum(), format!("{:?}", sizes().collect::<Vec<_>>()))
                }
                None => {
                    (coupler.grid(component.grid()).decomposition.global_size(), digest(component.grid()))
                }
            };
            let saved = set.and_then(|set| set.components.get(&component.name));
            let other = saved.filter(|saved| component.external().is_none() && saved.grid != grid);
            let record = ComponentRecord {
                has_grid_of_set: other
                    .and_then(|saved| u128::from_str_radix(&saved.grid, 16).ok())
                    .is_some_and(|saved| {
                        coupler.grid(component.grid()).has_fingerprint(&coupler.comm, saved)
                    }),
                model: component.saved_as().to_owned(),
                period: component.clock.period().to_string(),
                offset: component.clock.offset().to_string(),
                cells,
                meshes: component.parts.iter().filter_map(mesh).collect(),
                grid,
            };
            (component.name.clone(), record)
        });
        let has_waits = case.links.iter().any(|link| !link.lag);
        let describe = |link: &Link| {
            format!(
                "{} to {} (time = {}, lag = {})",
                link.names[0],
                link.names[1],
                link.time.name(),
                link.lag
            )
        };
        Some(Self {
            calendar: case.clock.calendar().to_string(),
            start: case.clock.date(0).to_string(),
            components: components.collect(),
            waits: case.links.iter().filter(|_| has_waits).map(describe).collect(),
            iterations: case
                .schemes
                .iter()
                .map(|it| {
                    format!("[{}]{}", it.name, if it.steps_vary() { " in suggested steps" } else { "" })
                })
                .collect(),
            link_units: case
                .links
                .iter()
                .map(|link| (link.names.join(" to "), link.unit_names.clone()))
                .collect(),
            settings: source.settings(),
            layout: executor.layout.to_toml(),
            budgets: None,
        })
    }

    /// Refuses a case whose clocks or components differ from those of `set`, so that it cannot go on exactly.
    pub fn check_exact(&self, set: &Self) -> Result<(), Error> {
        same("clock.calendar".into(), &self.calendar, &set.calendar)?;
        same("clock.start".into(), &self.start, &set.start)?;
        let kind = |record: &Self| {
            if record.settings.contains_key("sequence") { "the CESM sequence" } else { "links alone" }
        };
        same("sequence".into(), kind(self), kind(set))?;
        let names = |record: &Self| record.components.keys().cloned().collect::<Vec<_>>().join(", ");
        same("component".into(), &names(self), &names(set))?;
        for ((name, own), saved) in self.components.iter().zip(set.components.values()) {
            let key = Key::from("component").join(name);
            same(key.join("model"), &own.model, &saved.model)?;
            same(key.join("period"), &own.period, &saved.period)?;
            same(key.join("offset"), &own.offset, &saved.offset)?;
        }
        let iterated = |record: &Self| match record.iterations.is_empty() {
            true => "no iteration".to_owned(),
            false => Vec::from_iter(record.iterations.iter().cloned()).join(" and "),
        };
        same("iterate".into(), &iterated(self), &iterated(set))?;
        if let Some(link) = self.waits.symmetric_difference(&set.waits).next() {
            let [own, saved] = [self, set].map(|record| {
                if record.waits.contains(link) {
                    format!("the link {link}")
                } else {
                    "no such link, or none that waits".to_owned()
                }
            });
            same("link".into(), &own, &saved)?;
        }
        self.check_grids(set)
    }

    /// Refuses a case in which a model whose state is in `set` has another grid.
    pub fn check_grids(&self, set: &Self) -> Result<(), Error> {
        for (name, own) in &self.components {
            if let Some(saved) = set
                .components
                .get(name)
                .filter(|saved| saved.model == own.model && saved.grid != own.grid && !own.has_grid_of_set)
            {
                let difference = match own.cells == saved.cells {
                    true => "the restart set's grid has other centres or another mask".to_owned(),
                    false => {
                        format!("this grid has {} cells, and the restart set's {}", own.cells, saved.cells)
                    }
                };
                let key = Key::from("component").join(name).join("grid");
                return Err(Error::at(
                    key,
                    format!("{difference}; give the set's grid again, or start anew"),
                ));
            }
        }
        Ok(())
    }

    /// Whether any key in one of the case's tables differs from that of `set`.
    pub fn differs_in(&self, table: &Key, set: &Self) -> bool {
        let mut keys = self
            .settings
            .keys()
            .chain(set.settings.keys())
            .filter(|key| Key::from(key.as_str()).0.starts_with(&table.0));
        keys.any(|key| {
            !is_respelt(key, [set, self].map(|record| record.settings.get(key).map_or("", String::as_str)))
        })
    }

    /// The settings that differ from those of `set`, apart from those that cannot change an answer.
    pub fn changes_since(&self, set: &Self) -> Vec<String> {
        let harmless = |key: &str| {
            ["name", "clock", "run", "layout", "coupler.weight_cache"]
                .iter()
                .any(|free| Key::from(key).0.starts_with(&Key::from(*free).0))
        };
        let (mut before, mut now) = (set.settings.clone(), self.settings.clone());
        let changes = ["link", "iterate"].map(|list| spread_tables(list, [&mut before, &mut now])).concat();
        let keys: BTreeSet<&String> = now.keys().chain(before.keys()).collect();
        let change = |key: &String| {
            let [before, now] =
                [&before, &now].map(|settings| settings.get(key).map_or("not set", String::as_str));
            (!is_respelt(key, [before, now]) && !harmless(key))
                .then(|| format!("{key} was {before} and is now {now}"))
        };
        keys.into_iter().filter_map(change).chain(changes).collect()
    }
}

/// Replaces a list of tables in the earlier and the later settings by each table's keys. If the lists differ in length it
/// instead gives the tables that are gone or new.
fn spread_tables(list: &str, mut sides: [&mut BTreeMap<String, String>; 2]) -> Vec<String> {
    let lists = sides.each_mut().map(|settings| take_tables(settings, list));
    if lists[0].len() == lists[1].len() {
        for (tables, settings) in lists.iter().zip(sides) {
            let keys = tables
                .iter()
                .enumerate()
                .flat_map(|(number, table)| table.iter().map(move |entry| (number, entry)));
            settings.extend(
                keys.map(|(number, (key, value))| (format!("{list}.{number}.{key}"), value.to_string())),
            );
        }
        return Vec::new();
    }
    let [earlier, later] = lists
        .map(|tables| BTreeSet::from_iter(tables.into_iter().map(|it| toml::Value::from(it).to_string())));
    let gone = earlier.difference(&later).map(|table| format!("{list} {table} is gone"));
    gone.chain(later.difference(&earlier).map(|table| format!("{list} {table} is new"))).collect()
}

/// Takes a list of tables out of the settings.
fn take_tables(settings: &mut BTreeMap<String, String>, list: &str) -> Vec<toml::Table> {
    settings
        .remove(list)
        .and_then(|text| text.parse::<toml::Value>().ok()?.try_into().ok())
        .unwrap_or_default()
}

/// Whether two values of a key, as TOML writes them, name the same model or length of time, or are just equal.
fn is_respelt(key: &str, values @ [before, now]: [&str; 2]) -> bool {
    let [then, length] = values.map(|value| value.trim_matches('"').parse::<Span>().ok());
    let is_text = values.iter().any(|value| value.starts_with('"'));
    before == now
        || is_text && then.is_some() && then == length
        || key.ends_with(".model") && is_same_choice(before, now)
}

pub(super) fn same(key: Key, own: &str, saved: &str) -> Result<(), Error> {
    if own == saved {
        return Ok(());
    }
    Err(Error::at(key, format!("the case has {own}, but the restart set has {saved}; {PUT_BACK}")))
}
