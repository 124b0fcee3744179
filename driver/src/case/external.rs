//! Chooses which of an external model's variables are exchanged, under which names and on which grids.

use std::collections::{BTreeMap, HashMap, HashSet};

use component_api::cesm::Slot;
use component_api::external::{Description, ExternalModel, Variable};
use component_api::units::{CalendarUnits, Conversion};
use component_api::{Error, Field, FieldSet, Key, read_table};
use serde::Deserialize;

use super::grids::{GridEntry, GridSource};
use super::{Binding, Direction, Domain, Part};
use crate::ids::{GridId, TiVec};
use crate::words::{AtKey, unknown};

/// An external model in a case.
pub struct ExternalEntry {
    pub model: Box<dyn ExternalModel>,
    /// Empty until the model has been opened.
    pub description: Description,
    /// The grid that the case gives it in place of its main mesh.
    grid: Option<GridId>,
    renames: BTreeMap<String, Rename>,
    main_mesh: usize,
    /// The first input and the first output of each name.
    named: HashMap<(String, Direction), usize>,
}

/// The variable that stands for one of a slot's fields, and its values over those of the field, as -1 for another sign.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a variable's name, or { variable = \"name\", scale = -1 }")]
struct Rename {
    variable: String,
    scale: Option<f64>,
}

fn lists(variable: &Variable, direction: Direction) -> bool {
    if direction == Direction::In { variable.is_input } else { variable.is_output }
}

/// Sees that the variables on each mesh have the same number of levels, and that the mesh has values for them all.
fn check_levels(description: &Description) -> Result<(), String> {
    let mut known = HashMap::new();
    let is_wrong = |Variable { field, mesh, .. }: &&Variable| {
        let size = field.dimension.as_ref().map(|dimension| dimension.size);
        field.dimension.as_ref().is_some_and(|dimension| !dimension.is_sound())
            || *known.entry(*mesh).or_insert(size) != size
            || !description.meshes[*mesh].cells.is_multiple_of(field.levels() as u64)
    };
    description.variables.iter().find(is_wrong).map_or(Ok(()), |variable| {
        Err(format!(
            "the levels of the model's `{}` do not fit its mesh; correct the model",
            variable.field.name
        ))
    })
}

impl ExternalEntry {
    pub fn new(
        model: Box<dyn ExternalModel>,
        grid: Option<GridId>,
        renames: Option<toml::Value>,
    ) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Keys {
            #[serde(default)]
            fields: BTreeMap<String, Rename>,
        }
        let mut table: toml::Table =
            renames.map(|fields| ("fields".to_owned(), fields)).into_iter().collect();
        let entries = table.get_mut("fields").and_then(toml::Value::as_table_mut).into_iter().flatten();
        for (_, value) in entries.filter(|(_, value)| value.is_str()) {
            *value = toml::Table::from_iter([("variable".to_owned(), value.clone())]).into();
        }
        let renames = read_table::<Keys>(table)?.fields;
        Ok(Self {
            model,
            description: Description::default(),
            grid,
            renames,
            main_mesh: 0,
            named: HashMap::new(),
        })
    }

    /// Takes the open model's description and, for a slot of the CESM sequence, gives the part that fills it.
    pub fn describe(
        &mut self,
        description: Description,
        owner: &str,
        slot: Option<Slot>,
        grids: &mut TiVec<GridId, GridEntry>,
    ) -> Result<Vec<Part>, Error> {
        check_levels(&description).at("model")?;
        for (number, variable) in description.variables.iter().enumerate() {
            for direction in [Direction::In, Direction::Out].into_iter().filter(|&it| lists(variable, it)) {
                self.named.entry((variable.field.name.clone(), direction)).or_insert(number);
            }
        }
        self.description = description;
        // A mesh that only the model's state lies on is none of the grids that it is coupled on.
        let Description { variables, meshes, .. } = &self.description;
        let listed: HashSet<usize> =
            variables.iter().filter(|it| it.is_input || it.is_output).map(|it| it.mesh).collect();
        let largest = (0..meshes.len()).rev().max_by_key(|mesh| (listed.contains(mesh), meshes[*mesh].cells));
        self.main_mesh =
            largest.ok_or("the model has no variables, so nothing can be coupled to it").at("model")?;
        let Some(slot) = slot else {
            let unused = Error::at(
                "fields",
                "this table is for the slots of the CESM sequence; use the model's own names in links",
            );
            return if self.renames.is_empty() { Ok(Vec::new()) } else { Err(unused) };
        };

        let offered = [Domain::fields(), slot.imports(), slot.exports()];
        let names = || offered.iter().flatten().map(|field| field.name.as_str());
        if let Some(typed) = self.renames.keys().find(|typed| names().all(|name| name != *typed)) {
            return Err(Error::at(
                Key::from("fields").join(typed),
                unknown(&format!("field of {}:", slot.name()), typed, names()),
            ));
        }
        let (mut part, mut first) = (Part::default(), None);
        for (list, fields) in offered.iter().enumerate() {
            for (column, field) in fields.iter().enumerate() {
                let (key, direction) = (
                    Key::from("fields").join(&field.name),
                    if list == 2 { Direction::Out } else { Direction::In },
                );
                let Some(binding) = self.bind(field, direction, list > 0).at(key.clone())? else { continue };
                let variable = &self.description.variables[binding.variable];
                let first: &Variable = first.get_or_insert(variable);
                if first.mesh != variable.mesh {
                    let (one, other) = (&first.field.name, &variable.field.name);
                    return Err(Error::at(
                        key,
                        format!(
                            "`{one}` and `{other}` are on different grids, and a slot has one; link one of them instead"
                        ),
                    ));
                }
                match list {
                    0 => part.domain.push((column, binding)),
                    _ => _ = part.add(field.clone(), binding, direction),
                }
            }
        }
        let none = "no variable has one of CESM's names; say which stand for them, as in `fields = { So_t = \"sst\" }`";
        self.main_mesh = first.ok_or(none).at("fields")?.mesh;
        Ok(vec![Part { mesh: self.main_mesh, grid: self.grid_of(self.main_mesh, owner, grids), ..part }])
    }

    /// The variable that the case names for a slot's field or, if it may be found `by_name`, the one called so.
    fn bind(&self, field: &Field, direction: Direction, by_name: bool) -> Result<Option<Binding>, String> {
        let (variables, rename) = (&self.description.variables, self.renames.get(&field.name));
        // A built-in model that is served from elsewhere asks for its domain by these names.
        let is_domain = |own: &Variable| !by_name && own.field.name == format!("driver::{}", field.name);
        if let Some(variable) = variables.iter().position(is_domain) {
            return Ok(Some(Binding::plain(variable, [true; 2])));
        }
        let name = rename.map_or(&field.name, |rename| &rename.variable);
        let candidates = || variables.iter().enumerate().filter(|(_, variable)| lists(variable, direction));
        let (variable, own) = match (candidates().find(|(_, variable)| variable.field.name == *name), rename)
        {
            (Some(found), _) if by_name || rename.is_some() => found,
            (_, None) => return Ok(None),
            _ => {
                let kind =
                    if direction == Direction::In { "input of the model:" } else { "output of the model:" };
                return Err(unknown(
                    kind,
                    name,
                    candidates().map(|(_, variable)| variable.field.name.as_str()),
                ));
            }
        };
        if own.field.dimension.is_some() {
            return Err(format!(
                "`{name}` has levels, and a slot's fields have none; name one of them with `of` and `layer`"
            ));
        }
        let factor = rename.and_then(|rename| rename.scale).unwrap_or(1.0);
        if !factor.is_normal() {
            return Err(format!("the scale cannot be {factor}; give a number other than 0"));
        }
        let (from, to) = match direction {
            Direction::In => (&field.units, &own.field.units),
            Direction::Out => (&own.field.units, &field.units),
        };
        let Conversion { scale, shift } = Conversion::between(from, to)
            .map_err(|error| format!("for `{name}`, {error}; correct the variable's units"))?;
        let conversion = match direction {
            Direction::In => Conversion { scale: scale * factor, shift: shift * factor },
            Direction::Out => Conversion { scale: scale / factor, shift },
        };
        let months = CalendarUnits::between(from, to).with_fixed_years();
        Ok(Some(Binding { variable, conversion, months, counts: [true; 2] }))
    }

    /// As [`super::ComponentEntry::offers`], in the model's order. A renamed variable goes by its new name.
    pub fn offers<'a>(&'a self, parts: &'a [Part], direction: Direction) -> Vec<(&'a str, &'a str)> {
        let domain: HashSet<usize> =
            parts.iter().flat_map(|part| &part.domain).map(|(_, it)| it.variable).collect();
        let mut bound: HashMap<usize, Vec<&str>> = HashMap::new();
        for (binding, field) in
            parts.iter().flat_map(|part| part.bindings(direction).iter().zip(part.fields(direction).iter()))
        {
            bound.entry(binding.variable).or_default().push(&field.name);
        }
        let mut offers = Vec::new();
        for (number, variable) in
            self.description.variables.iter().enumerate().filter(|(_, v)| lists(v, direction))
        {
            let is_domain = direction == Direction::In && domain.contains(&number);
            let names = bound
                .remove(&number)
                .unwrap_or_else(|| Vec::from_iter((!is_domain).then_some(&*variable.field.name)));
            offers.extend(names.into_iter().map(|name| (name, &*variable.standard_name)));
        }
        offers
    }

    /// Adds the variable of that name to the part for its mesh, and gives that part and its place there.
    pub fn engage(
        &self,
        owner: &str,
        name: &str,
        direction: Direction,
        parts: &mut Vec<Part>,
        grids: &mut TiVec<GridId, GridEntry>,
    ) -> Option<(usize, usize)> {
        let variable = *self.named.get(&(name.to_owned(), direction))?;
        let Variable { field, mesh, .. } = &self.description.variables[variable];
        let number = self.part_for(*mesh, owner, parts, grids);
        let part = &mut parts[number];
        // An input is set once, under whichever name a slot has given it.
        let renamed =
            if direction == Direction::In && !self.renames.is_empty() { &part.inputs[..] } else { &[] };
        let known = renamed.iter().position(|binding| binding.variable == variable);
        Some((
            number,
            known.unwrap_or_else(|| part.add(field.clone(), Binding::plain(variable, [false; 2]), direction)),
        ))
    }

    /// Sees that a model which exchanges nothing has a part all the same, to be run and collected by.
    pub fn settle(&self, owner: &str, parts: &mut Vec<Part>, grids: &mut TiVec<GridId, GridEntry>) {
        if parts.is_empty() {
            self.part_for(self.main_mesh, owner, parts, grids);
        }
    }

    /// What to tell the user if the grid that the case gives is for none of the parts.
    pub fn unused_grid(&self, owner: &str, parts: &[Part]) -> Option<String> {
        self.grid.filter(|&grid| parts.iter().all(|part| part.grid != grid)).map(|_| {
            format!(
                "component.{owner}.grid has no effect: it replaces the model's largest grid, {}, and no variable on that \
                 is linked or in history; for it to replace another, leave those variables out of `inputs` and `outputs`",
                self.description.meshes[self.main_mesh].name
            )
        })
    }

    fn part_for(
        &self,
        mesh: usize,
        owner: &str,
        parts: &mut Vec<Part>,
        grids: &mut TiVec<GridId, GridEntry>,
    ) -> usize {
        parts.iter().position(|part| part.mesh == mesh).unwrap_or_else(|| {
            let (grid, levels) = (self.grid_of(mesh, owner, grids), self.description.levels(mesh));
            parts.push(Part { mesh, grid, levels, ..Part::default() });
            parts.len() - 1
        })
    }

    /// Whether the grid that the case gives is for this mesh: the main one, or more or fewer levels of the same cells.
    fn takes_given_grid(&self, mesh: usize) -> bool {
        let pairs = [[mesh, self.main_mesh], [self.main_mesh, mesh]];
        mesh == self.main_mesh || pairs.iter().any(|pair| self.description.same_cells.contains(pair))
    }

    fn grid_of(&self, mesh: usize, name: &str, grids: &mut TiVec<GridId, GridEntry>) -> GridId {
        self.grid.filter(|_| self.takes_given_grid(mesh)).unwrap_or_else(|| {
            let (key, name) =
                (Key::from("component").join(name), format!("{name}.{}", self.description.meshes[mesh].name));
            grids.push_and_get_key(GridEntry { name, key, source: GridSource::Mesh })
        })
    }
}
