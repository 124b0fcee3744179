//! The fields that a component exchanges on one grid.

use std::collections::HashMap;
use std::ops::Range;

use component_api::units::{CalendarUnits, Conversion};
use component_api::{Field, fields};

use crate::ids::{ComponentId, GridId};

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

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
    In,
    Out,
}

/// One import or export of a component.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FieldId {
    pub component: ComponentId,
    pub part: usize,
    /// Its place among the part's imports or exports.
    pub place: usize,
}

/// An external model's variable, as it is exchanged.
#[derive(Clone, Copy)]
pub struct Binding {
    pub variable: usize,
    /// In the direction that the values go.
    pub conversion: Conversion,
    /// The months in which the two units differ, whose length is the calendar's.
    pub months: CalendarUnits,
    /// Whether another component gets its initial values, and those after a period. Only then is a NaN a fault.
    pub counts: [bool; 2],
}

impl Binding {
    /// A variable in its own units.
    pub fn plain(variable: usize, counts: [bool; 2]) -> Self {
        Self { variable, conversion: Conversion::NONE, months: CalendarUnits::default(), counts }
    }
}

/// The fields of a bundle, each with its columns.
#[derive(Default)]
pub struct FieldList {
    fields: Vec<Field>,
    /// Where each one's columns end.
    ends: Vec<usize>,
    places: HashMap<String, usize>,
}

impl FieldList {
    /// Adds a field, and gives its place.
    pub fn push(&mut self, field: Field) -> usize {
        self.ends.push(self.ends.last().unwrap_or(&0) + field.levels());
        self.places.entry(field.name.clone()).or_insert(self.fields.len());
        self.fields.push(field);
        self.fields.len() - 1
    }

    /// The place of the first of that name.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.places.get(name).copied()
    }

    pub fn columns(&self, place: usize) -> Range<usize> {
        self.ends[place] - self.fields[place].levels()..self.ends[place]
    }
}

impl std::ops::Deref for FieldList {
    type Target = [Field];

    fn deref(&self) -> &[Field] {
        &self.fields
    }
}

impl FromIterator<Field> for FieldList {
    fn from_iter<I: IntoIterator<Item = Field>>(fields: I) -> Self {
        let mut list = Self::default();
        fields.into_iter().for_each(|field| _ = list.push(field));
        list
    }
}

#[derive(Default)]
pub struct Part {
    pub grid: GridId,
    pub imports: FieldList,
    pub exports: FieldList,
    /// The rest is for an external model: its mesh, and its variable for each import and each export.
    pub mesh: usize,
    /// Set if the mesh has levels. The grid is then that of one level.
    pub levels: Option<usize>,
    pub inputs: Vec<Binding>,
    pub outputs: Vec<Binding>,
    /// The variables that get a column of the domain before the model starts.
    pub domain: Vec<(usize, Binding)>,
}

impl Part {
    pub fn fields(&self, direction: Direction) -> &FieldList {
        if direction == Direction::In { &self.imports } else { &self.exports }
    }

    pub fn bindings(&self, direction: Direction) -> &[Binding] {
        if direction == Direction::In { &self.inputs } else { &self.outputs }
    }

    /// Adds an external model's variable as this field, and gives its place.
    pub(super) fn add(&mut self, field: Field, binding: Binding, direction: Direction) -> usize {
        let (fields, bindings) = match direction {
            Direction::In => (&mut self.imports, &mut self.inputs),
            Direction::Out => (&mut self.exports, &mut self.outputs),
        };
        bindings.push(binding);
        fields.push(field)
    }
}
