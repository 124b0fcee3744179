//! The `[component]` tables.

use std::path::{Path, PathBuf};

use component_api::cesm::Slot;
use component_api::external::Saving;
use component_api::{Config, Error, Field, Key, Model, Registry, is_same_choice, nearest, read_table};
use timemgr::{Calendar, ComponentClock, Instant, Span};

use super::external::ExternalEntry;
use super::{Direction, FieldId, FieldList, GridEntry, Part, schema};
use crate::ids::{ComponentId, GridId, LinkId, SchemeId, TiVec};
use crate::words::{AtKey, unknown};

/// A component of the case, with its model made and described.
pub struct ComponentEntry {
    pub name: String,
    pub model_name: String,
    pub backing: Backing,
    pub clock: ComponentClock,
    /// What it exchanges, grid by grid. A native model has one part.
    pub parts: Vec<Part>,
    /// The slot of the CESM sequence that it fills.
    pub slot: Option<Slot>,
    /// The implicit scheme that repeats it.
    pub scheme: Option<SchemeId>,
    /// The links that end at it and those that start at it, in the order of the file.
    pub incoming: Vec<LinkId>,
    pub outgoing: Vec<LinkId>,
}

pub enum Backing {
    /// A model on a grid of the case, with the fields of its state.
    Native(Box<dyn Model>, Option<Vec<Field>>),
    External(Box<ExternalEntry>),
    /// An engine of a DIMR configuration. It has no parts.
    Engine,
}

/// What of the case a component's entry refers to.
pub struct Surroundings<'a> {
    pub registry: &'a Registry,
    pub grids: &'a TiVec<GridId, GridEntry>,
    pub calendar: Calendar,
    pub start: Instant,
    /// The period that a component of a steady case is given.
    pub steady: Option<Span>,
    pub folder: &'a Path,
}

impl ComponentEntry {
    /// One that fills no slot and has no links yet.
    pub fn new(
        name: String,
        model_name: String,
        backing: Backing,
        clock: ComponentClock,
        parts: Vec<Part>,
    ) -> Self {
        let (incoming, outgoing) = (Vec::new(), Vec::new());
        Self { name, model_name, backing, clock, parts, slot: None, scheme: None, incoming, outgoing }
    }

    pub fn read(name: &str, table: &toml::Table, case: &Surroundings) -> Result<Self, Error> {
        Self::read_within(name, table, case).map_err(|error| error.within(&Key::from("component").join(name)))
    }

    pub fn key(&self) -> Key {
        Key::from("component").join(&self.name)
    }

    /// Its first part's grid.
    pub fn grid(&self) -> GridId {
        self.parts[0].grid
    }

    pub fn external(&self) -> Option<&ExternalEntry> {
        if let Backing::External(external) = &self.backing { Some(external) } else { None }
    }

    /// The `model` by which restart sets know its state.
    pub fn saved_as(&self) -> &str {
        self.external()
            .and_then(|external| external.description.stands_for.as_deref())
            .unwrap_or(&self.model_name)
    }

    pub fn can_save(&self) -> bool {
        match &self.backing {
            Backing::Native(_, state) => state.is_some(),
            Backing::External(external) => external.description.saving != Saving::Never,
            Backing::Engine => false,
        }
    }

    /// Whether it can go back to the start of a period.
    pub fn can_repeat(&self) -> bool {
        self.can_save() || self.external().is_some_and(|external| external.description.rewinds)
    }

    /// The files that its model reads.
    pub fn files(&self) -> Vec<PathBuf> {
        match &self.backing {
            Backing::Native(model, _) => model.files(),
            Backing::External(external) => external.model.files(),
            Backing::Engine => Vec::new(),
        }
    }

    /// The name and the standard name of all that it can take or give, whether it is exchanged yet or not.
    pub fn offers(&self, direction: Direction) -> Vec<(&str, &str)> {
        match &self.backing {
            Backing::Native(..) => {
                self.parts[0].fields(direction).iter().map(|f| (&*f.name, &*f.name)).collect()
            }
            Backing::External(external) => external.offers(&self.parts, direction),
            Backing::Engine => Vec::new(),
        }
    }

    /// Finds one of [`ComponentEntry::offers`]. An external model's is exchanged from now on.
    pub fn engage(
        &mut self,
        component: ComponentId,
        name: &str,
        direction: Direction,
        grids: &mut TiVec<GridId, GridEntry>,
    ) -> Result<FieldId, String> {
        let find = |(part, own): (usize, &Part)| Some((part, own.fields(direction).find(name)?));
        let found = self.parts.iter().enumerate().find_map(find).or_else(|| match &self.backing {
            Backing::Native(..) | Backing::Engine => None,
            Backing::External(external) => {
                external.engage(&self.name, name, direction, &mut self.parts, grids)
            }
        });
        found.map(|(part, place)| FieldId { component, part, place }).ok_or_else(|| {
            let (kind, other, other_kind) = match direction {
                Direction::In => ("input", Direction::Out, "output"),
                Direction::Out => ("output", Direction::In, "input"),
            };
            let own = self.offers(direction);
            match self.offers(other).iter().any(|offer| offer.0 == name) {
                true => format!("`{name}` is an {other_kind} of {}, not an {kind}; a link goes from an output to an input", self.name),
                false if own.is_empty() => format!("{} has no {kind}s", self.name),
                false => unknown(&format!("{kind} of {}:", self.name), name, own.iter().map(|offer| offer.0)),
            }
        })
    }

    fn read_within(name: &str, table: &toml::Table, case: &Surroundings) -> Result<Self, Error> {
        let keys: schema::Component = read_table(table.clone())?;
        let missing = |key: &str, example: &str| {
            let mistyped = table
                .keys()
                .find(|typed| nearest(typed, ["model", "grid", "period", "offset", "params"]) == Some(key));
            match mistyped {
                Some(typed) => Error::at(Key::default().join(typed), unknown("key", typed, [key])),
                None => {
                    Error::new(format!("the key `{key}` is missing; add it, as in `{key} = \"{example}\"`"))
                }
            }
        };
        let model_name = keys.model.ok_or_else(|| missing("model", "synthetic"))?.trim().to_lowercase();
        let model_name = case
            .registry
            .names()
            .find(|known| is_same_choice(&model_name, known))
            .map_or(model_name, str::to_owned);
        let period: Span = match (
            case.steady,
            ["period", "offset"].into_iter().find(|key| table.contains_key(*key)),
        ) {
            (None, _) => keys.period.ok_or_else(|| missing("period", "1 h"))?.0.parse().at("period")?,
            (Some(period), None) => period,
            (Some(_), Some(key)) => {
                return Err(Error::at(
                    key,
                    "a case with no [clock] is steady and has no periods; add a [clock], or remove this key",
                ));
            }
        };
        let offset = keys.offset.map_or(Ok(Span::ZERO), |offset| offset.0.parse()).at("offset")?;
        ComponentClock::new(case.calendar, case.start, period, Span::ZERO).at("period")?;
        let clock = ComponentClock::new(case.calendar, case.start, period, offset).at("offset")?;

        let grid_names = || case.grids.iter().map(|grid| grid.name.as_str());
        let find = |grid: String| {
            case.grids
                .position(|known| known.name == grid)
                .ok_or_else(|| unknown("grid", &grid, grid_names()))
        };
        let grid = keys.grid.map(find).transpose().at("grid")?;
        let config = |table| {
            Config::new(name, case.calendar, period, case.folder, table)
                .with_grids(GridEntry::described(&case.grids.raw))
        };

        let (backing, parts) = if case.registry.is_external(&model_name) {
            let mut table = table.clone();
            let renames = table.remove("fields");
            let model = case.registry.make_external(&model_name, &config(table))?;
            (Backing::External(Box::new(ExternalEntry::new(model, grid, renames)?)), Vec::new())
        } else {
            let model = case.registry.make(&model_name, &config(table.clone()))?;
            let grid = grid.ok_or_else(|| missing("grid", grid_names().next().unwrap_or("coarse")))?;
            let (imports, exports, state) = (model.imports(), model.exports(), model.state());
            [&imports, &exports]
                .into_iter()
                .chain(&state)
                .try_for_each(|fields| check_fields(&model_name, fields))?;
            (
                Backing::Native(model, state),
                vec![Part {
                    grid,
                    imports: FieldList::from_iter(imports),
                    exports: FieldList::from_iter(exports),
                    ..Part::default()
                }],
            )
        };
        Ok(Self::new(name.to_owned(), model_name, backing, clock, parts))
    }
}

fn check_fields(model: &str, fields: &[Field]) -> Result<(), Error> {
    let mut names = std::collections::HashSet::new();
    let fault = |field: &Field| match &field.dimension {
        _ if !names.insert(field.name.clone()) => {
            Some(format!("lists the field `{}` twice; give each its own name", field.name))
        }
        Some(dimension) if !dimension.is_sound() => Some(format!(
            "gives `{}` a dimension with no level, or without a finite coordinate for each",
            field.name
        )),
        _ => None,
    };
    fields
        .iter()
        .find_map(fault)
        .map_or(Ok(()), |fault| Err(Error::at("model", format!("`{model}` {fault}"))))
}
