//! The `[component]` tables.

use std::path::{Path, PathBuf};

use component_api::guest::Saving;
use component_api::{
    Config, Error, Field, Key, Model, Registry, fields, is_same_choice, nearest, read_table,
};
use timemgr::{Calendar, ComponentClock, Instant, Span};

use super::foreign::{Binding, Visitor};
use super::{GridEntry, schema};
use crate::words::{AtKey, unknown};

fields! {
    /// What the coupler tells a component about its cells before it starts.
    pub struct Domain {
        /// One where the component must give values, else zero.
        active: f64 = state("active", "1"),
        /// Land fraction.
        land: f64 = state("land", "1"),
        /// The coupler's area of the cell.
        area: f64 = state("area", "sr"),
    }
}

/// A component of the case, with its model made and described.
pub struct ComponentEntry {
    pub name: String,
    pub model_name: String,
    pub backing: Backing,
    pub clock: ComponentClock,
    /// What it exchanges, grid by grid. A native model has one part.
    pub parts: Vec<Part>,
}

pub enum Backing {
    /// A model on a grid of the case, with the fields of its state.
    Native(Box<dyn Model>, Option<Vec<Field>>),
    Foreign(Box<Visitor>),
    /// A library that the plan calls itself. It has no parts.
    Called,
}

/// The fields that a component exchanges on one grid.
#[derive(Default)]
pub struct Part {
    /// Its place among the case's grids.
    pub grid: usize,
    pub imports: Vec<Field>,
    pub exports: Vec<Field>,
    /// The rest is for a foreign model: its mesh, and its variable for each import and each export.
    pub mesh: usize,
    pub inputs: Vec<Binding>,
    pub outputs: Vec<Binding>,
    /// The variables that get a column of the domain before the model starts.
    pub domain: Vec<(usize, Binding)>,
}

/// One import or export of a component.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Socket {
    pub component: usize,
    pub part: usize,
    pub column: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    In,
    Out,
}

/// What of the case a component's entry refers to.
pub struct Surroundings<'a> {
    pub registry: &'a Registry,
    pub grids: &'a [GridEntry],
    pub calendar: Calendar,
    pub start: Instant,
    /// The period that stands in for one in a steady case.
    pub steady: Option<Span>,
    pub folder: &'a Path,
}

impl Part {
    pub fn fields(&self, direction: Direction) -> &[Field] {
        if direction == Direction::In { &self.imports } else { &self.exports }
    }
}

impl ComponentEntry {
    pub fn read(name: &str, table: &toml::Table, case: &Surroundings) -> Result<Self, Error> {
        Self::read_within(name, table, case).map_err(|error| error.within(&Key::from("component").join(name)))
    }

    pub fn key(&self) -> Key {
        Key::from("component").join(&self.name)
    }

    /// Its first part's grid.
    pub fn grid(&self) -> usize {
        self.parts[0].grid
    }

    pub fn visitor(&self) -> Option<&Visitor> {
        if let Backing::Foreign(visitor) = &self.backing { Some(visitor) } else { None }
    }

    /// The `model` by which restart sets know its state.
    pub fn saved_as(&self) -> &str {
        self.visitor()
            .and_then(|visitor| visitor.description.stands_for.as_deref())
            .unwrap_or(&self.model_name)
    }

    pub fn can_save(&self) -> bool {
        match &self.backing {
            Backing::Native(_, state) => state.is_some(),
            Backing::Foreign(visitor) => visitor.description.saving != Saving::Never,
            Backing::Called => false,
        }
    }

    /// Whether it can go back to the start of a period.
    pub fn can_repeat(&self) -> bool {
        self.can_save() || self.visitor().is_some_and(|visitor| visitor.description.rewinds)
    }

    /// The files that its model reads.
    pub fn files(&self) -> Vec<PathBuf> {
        match &self.backing {
            Backing::Native(model, _) => model.files(),
            Backing::Foreign(visitor) => visitor.model.files(),
            Backing::Called => Vec::new(),
        }
    }

    /// The name and the standard name of all that it can take or give, whether it is exchanged yet or not.
    pub fn offers(&self, direction: Direction) -> Vec<(&str, &str)> {
        match &self.backing {
            Backing::Native(..) => {
                self.parts[0].fields(direction).iter().map(|f| (&*f.name, &*f.name)).collect()
            }
            Backing::Foreign(visitor) => visitor.offers(&self.parts, direction),
            Backing::Called => Vec::new(),
        }
    }

    /// The part and the column of one of [`ComponentEntry::offers`]. A foreign model's is exchanged from now on.
    pub fn engage(
        &mut self,
        component: usize,
        name: &str,
        direction: Direction,
        grids: &mut Vec<GridEntry>,
    ) -> Result<Socket, String> {
        let find = |(part, own): (usize, &Part)| {
            Some((part, own.fields(direction).iter().position(|field| field.name == name)?))
        };
        let found = self.parts.iter().enumerate().find_map(find).or_else(|| match &self.backing {
            Backing::Native(..) | Backing::Called => None,
            Backing::Foreign(visitor) => visitor.engage(&self.name, name, direction, &mut self.parts, grids),
        });
        found.map(|(part, column)| Socket { component, part, column }).ok_or_else(|| {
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
            grid_names().position(|name| name == grid).ok_or_else(|| unknown("grid", &grid, grid_names()))
        };
        let grid = keys.grid.map(find).transpose().at("grid")?;
        let config = |table| {
            Config::new(name, case.calendar, period, case.folder, table)
                .with_grids(GridEntry::described(case.grids))
        };

        let (backing, parts) = if case.registry.is_foreign(&model_name) {
            let mut table = table.clone();
            let renames = table.remove("fields");
            let model = case.registry.make_foreign(&model_name, &config(table))?;
            (Backing::Foreign(Box::new(Visitor::new(model, grid, renames)?)), Vec::new())
        } else {
            let model = case.registry.make(&model_name, &config(table.clone()))?;
            let grid = grid.ok_or_else(|| missing("grid", grid_names().next().unwrap_or("coarse")))?;
            let (imports, exports, state) = (model.imports(), model.exports(), model.state());
            [&imports, &exports]
                .into_iter()
                .chain(&state)
                .try_for_each(|fields| check_names(&model_name, fields))?;
            (Backing::Native(model, state), vec![Part { grid, imports, exports, ..Part::default() }])
        };
        Ok(Self { name: name.to_owned(), model_name, backing, clock, parts })
    }
}

fn check_names(model: &str, fields: &[Field]) -> Result<(), Error> {
    let repeated = |&(i, field): &(usize, &Field)| fields[..i].iter().any(|other| other.name == field.name);
    fields.iter().enumerate().find(repeated).map_or(Ok(()), |(_, field)| {
        Err(Error::at(
            "model",
            format!("`{model}` lists the field `{}` twice; give each its own name", field.name),
        ))
    })
}
