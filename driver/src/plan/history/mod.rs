//! Adds the history streams to the end of a plan's step.
//!
//! Each stream samples what the coupler holds, so no component waits for history.

mod sampling;
mod schemes;
mod source;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use component_api::Field;
use component_api::cesm::{self, Slot};

use super::{Action, Builder, Op, Output, When};
use crate::case::{Case, Direction, FieldId};
use crate::ids::{BundleId, ClockId, ComponentId, ExchangeId};
use crate::layout::{COUPLER, Group};
use sampling::Sampler;
use source::{Source, SourceKind};

/// The name of the share of each cell that a file's fields are given per unit of.
const AREA_FRACTION: &str = "area_fraction";
/// What a cell without ice weighs in a mean over the ice: nothing beside any ice, and a power of two, so that a cell which never
/// has any gets its plain mean exactly.
pub const LEAST_WEIGHT: f64 = f64::EPSILON * f64::EPSILON * f64::EPSILON;

/// The files of one stream for one component and grid.
pub struct Series {
    pub stream: usize,
    /// The part of the files' names between the case's and the date.
    pub name: String,
    /// Whose fields they are: a component's name, or the coupler's and that.
    pub owner: String,
    /// `None` for the coupler's own.
    pub exporter: Option<ComponentId>,
    /// The slot whose cells it is on.
    pub slot: Option<Slot>,
    /// The coupler's bundle of the cells' domain.
    pub domain: BundleId,
    /// A record's values. For land, sea and ice the last field is the area fraction.
    pub values: BundleId,
    /// The exchanges whose accumulators fill `values` when a record is due.
    pub statistics: Vec<ExchangeId>,
}

/// What a sequence has for the history of one slot.
pub struct SlotFields {
    pub slot: Slot,
    pub clock: ClockId,
    pub domain: BundleId,
    /// The slot's imports and then the coupler's own fields, each with any action that fills the bundle.
    pub bundles: Vec<(BundleId, Option<Action>)>,
    /// For sea ice: a bundle whose first field is the ice's fraction.
    pub cover: Option<BundleId>,
}

/// The fields of a series, and where they come from.
struct Contents {
    title: String,
    owner: String,
    exporter: Option<ComponentId>,
    slot: Option<Slot>,
    domain: BundleId,
    sources: Vec<Source>,
}

pub fn add(builder: &mut Builder) {
    for stream in 0..builder.case.history.len() {
        for contents in exports(builder, stream).into_iter().chain(of_coupler(builder, stream)) {
            add_series(builder, stream, contents);
        }
    }
}

/// Some fields of a component, part by part, each with a title for its files.
fn by_part(case: &Case, fields: &[FieldId]) -> Vec<(String, Vec<FieldId>)> {
    let mut parts = Vec::new();
    for fields in fields.chunk_by(|a, b| a.component == b.component) {
        let owner = &case.components[fields[0].component];
        let mesh = |part: usize| {
            owner.external().map(|external| &external.description.meshes[owner.parts[part].mesh])
        };
        // The slot's grid or else the largest has the plain name.
        let weight = |&part: &usize| {
            (part == 0 && owner.slot.is_some(), mesh(part).map(|it| (it.cells, Reverse(&it.name))))
        };
        let main = fields.iter().map(|field| field.part).max_by_key(weight);
        let mut fields = fields.to_vec();
        fields.sort_by_key(|field| field.part);
        for fields in fields.chunk_by(|a, b| a.part == b.part) {
            let mesh = mesh(fields[0].part).filter(|_| Some(fields[0].part) != main);
            let title =
                mesh.map_or_else(|| owner.name.clone(), |mesh| format!("{}.{}", owner.name, mesh.name));
            parts.push((title, fields.to_vec()));
        }
    }
    parts
}

fn exports(builder: &Builder, stream: usize) -> Vec<Contents> {
    let case = builder.case;
    let contents = |(title, fields): (String, Vec<FieldId>)| {
        let FieldId { component, part, .. } = fields[0];
        let (entry, port) = (&case.components[component], builder.plan.ports[component][part]);
        let source = Source {
            suffix: String::new(),
            bundle: port.collected,
            places: fields.iter().map(|field| field.place).collect(),
            clock: component.clock(),
            kind: SourceKind::Exports,
            fill: None,
        };
        let (owner, slot) = (entry.name.clone(), entry.slot.filter(|_| part == 0));
        Contents {
            title,
            owner,
            exporter: Some(component),
            slot,
            domain: port.domain[0],
            sources: vec![source],
        }
    };
    by_part(case, &case.history[stream].fields).into_iter().map(contents).collect()
}

/// A series for each slot and for each other grid that a link feeds. The atmosphere's has the plain name.
fn of_coupler(builder: &mut Builder, stream: usize) -> Vec<Contents> {
    let (case, mut all) = (builder.case, BTreeMap::new());
    let entry = &case.history[stream];
    let places = |fields: &[Field], is_asked: &dyn Fn(&str) -> bool| {
        Vec::from_iter((0..fields.len()).filter(|&place| is_asked(&fields[place].name)))
    };
    let empty = |title: &str, owner: &str, slot, domain| Contents {
        title: if slot == Some(Slot::Atm) { COUPLER.into() } else { format!("{COUPLER}.{title}") },
        owner: format!("{COUPLER}.{owner}"),
        exporter: None,
        slot,
        domain,
        sources: Vec::new(),
    };
    for &SlotFields { slot, clock, domain, ref bundles, .. } in &builder.slots {
        let is_asked = |name: &str| entry.of_slots.iter().any(|(own, field)| *own == slot && field == name);
        for (number, (bundle, fill)) in bundles.iter().cloned().enumerate() {
            let (places, kind) = (
                places(&builder.plan.bundles[bundle].fields, &is_asked),
                [SourceKind::Imports, SourceKind::Coupler][number.min(1)],
            );
            if !places.is_empty() {
                let contents =
                    all.entry(domain).or_insert_with(|| empty(slot.name(), slot.name(), Some(slot), domain));
                contents.sources.push(Source {
                    suffix: format!(".{number}"),
                    bundle,
                    places,
                    clock,
                    kind,
                    fill,
                });
            }
        }
    }
    for (title, fields) in by_part(case, &entry.imports) {
        let FieldId { component, part, .. } = fields[0];
        let (owner, port) = (&case.components[component], builder.plan.ports[component][part]);
        let slot = builder.slots.iter().find(|it| part == 0 && Some(it.slot) == owner.slot);
        let domain = slot.map_or(port.domain[0], |it| it.domain);
        // The slot's own grid may have the plain title already.
        let title = match owner.external().filter(|_| owner.slot.is_some() && part > 0) {
            Some(external) => {
                format!("{}.{}", owner.name, external.description.meshes[owner.parts[part].mesh].name)
            }
            None => title,
        };
        let is_asked = |name: &str| fields.iter().any(|&field| case.field(field, Direction::In).name == name);
        let places = places(&builder.plan.bundles[port.supplied].fields, &is_asked);
        let (suffix, clock) = (".links".to_owned(), component.clock());
        let contents =
            all.entry(domain).or_insert_with(|| empty(&title, &owner.name, slot.map(|it| it.slot), domain));
        contents.sources.push(Source {
            suffix,
            bundle: port.supplied,
            places,
            clock,
            kind: SourceKind::Imports,
            fill: None,
        });
    }
    all.into_values().collect()
}

fn add_series(builder: &mut Builder, stream: usize, contents: Contents) {
    let Contents { title, owner, exporter, slot, domain, sources } = contents;
    let (name, grid) =
        (format!("h{}.{title}", builder.case.history[stream].name), builder.plan.bundles[domain].grid());
    let own = |source: &Source| {
        source.places.iter().map(|&place| builder.plan.bundles[source.bundle].fields[place].clone()).collect()
    };
    let mut fields = sources.iter().map(own).collect::<Vec<Vec<Field>>>().concat();
    // A model's own field of that name keeps it.
    let fraction =
        std::iter::successors(Some(AREA_FRACTION.to_owned()), |name| Some(format!("{COUPLER}_{name}")))
            .find(|name| fields.iter().all(|field| field.name != *name));
    fields.extend(
        fraction.zip(slot).filter(|_| has_fraction(slot)).map(|(name, slot)| area_fraction(&name, slot)),
    );
    let values = builder.bundle(&name, Group::Coupler, grid, fields);

    let cover = builder.slots.iter().find(|it| Some(it.slot) == slot).and_then(|it| it.cover);
    let mut sampler = Sampler::new(builder, stream, name.clone(), [domain, values], cover);
    sources.into_iter().for_each(|source| sampler.add(source));
    let statistics = sampler.finish();
    let series = format!("{title}.h{}", builder.case.history[stream].name);
    let series = Series { stream, name: series, owner, exporter, slot, domain, values, statistics };
    let write = Op::Write(Output::History(builder.plan.series.push_and_get_key(series)));
    builder
        .plan
        .step
        .extend(When::History(stream).then([Action::coupler(&format!("write history {name}"), write)]));
}

fn has_fraction(slot: Option<Slot>) -> bool {
    slot.is_some_and(|slot| !matches!(slot, Slot::Atm | Slot::Rof))
}

fn area_fraction(name: &str, slot: Slot) -> Field {
    let meaning = match slot {
        Slot::Lnd => "Share of the cell that is land, which all fields are per unit of",
        Slot::Ice => "Share of the cell under ice, which the fields of the ice's surfaces are per unit of",
        _ => "Share of the cell that the fields are per unit of",
    };
    Field::new(name, "1", meaning, component_api::Kind::State)
}

impl Series {
    /// Whether the last of its fields is the area fraction.
    pub fn has_fraction(&self) -> bool {
        has_fraction(self.slot)
    }

    /// Whether a field counts only where there is ice, and in a mean by the ice's fraction.
    pub fn is_weighted(&self, field: &Field) -> bool {
        self.slot == Some(Slot::Ice) && cesm::is_per_unit_of_ice(&field.name)
    }
}
