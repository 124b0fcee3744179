//! Asks a solver for its fields and variables, and describes them to the driver.

use std::collections::{BTreeMap, BTreeSet};

use component_api::external::{Description, MeshDescription, Variable};
use component_api::{Error, Field, Key, nearest};

use crate::call::{Call, Dialect};
use crate::cells::Cells;
use crate::keys::{Overrides, Settings, Values};
use crate::session::Session;
use crate::template::{Route, Scale, Template};
use crate::wire::{Fault, Reply, Request};

const MOST_ENTRIES: usize = 10_000;

/// A reply that is a count, and then so many of something.
pub(crate) fn counted<T>(
    reply: &mut Reply,
    mut read: impl FnMut(&mut Reply) -> Result<T, Fault>,
) -> Result<Vec<T>, Fault> {
    (0..reply.within("the number of fields or variables", 0..=MOST_ENTRIES)?).map(|_| read(reply)).collect()
}

/// The inputs and the outputs.
fn ask_2019(session: &mut Session, settings: &Settings) -> Result<[Vec<Template>; 2], Error> {
    let (rules, mut lists) = (settings.meshes, [Vec::new(), Vec::new()]);
    for (list, call) in lists.iter_mut().zip([Call::GiveInputFieldTemplates, Call::GiveOutputFieldTemplates])
    {
        let read = |reply: &mut Reply| counted(reply, |reply| Template::read_field(reply, rules));
        *list = session.ask(call, Request::default(), read)?;
    }
    for (list, call) in lists.iter_mut().zip([Call::GiveInputVariableDefs, Call::GiveOutputVariableDefs]) {
        let is_input = call == Call::GiveInputVariableDefs;
        let read =
            |reply: &mut Reply| counted(reply, |reply| Template::read_variable(reply, is_input, rules));
        list.extend(session.ask(call, Request::default(), read)?);
    }
    Ok(lists)
}

/// The same in the current dialect. It can leave a field unasked, whose name then goes into `seen`.
fn ask_current(
    session: &mut Session,
    settings: &Settings,
    seen: &mut BTreeSet<String>,
) -> Result<[Vec<Template>; 2], Error> {
    let mut names =
        |call| session.ask(call, Request::default(), |reply| counted(reply, |reply| reply.name()));
    let names = [names(Call::GiveInputFieldNames)?, names(Call::GiveOutputFieldNames)?];
    let (mut lists, mut meshes) = ([Vec::new(), Vec::new()], BTreeMap::<String, Cells>::new());
    for (list, names) in lists.iter_mut().zip(names) {
        for name in names {
            if settings.variables.get(&name).is_some_and(|overrides| overrides.ignore) {
                seen.insert(name);
                continue;
            }
            let (scale, mesh) = session.ask(Call::GiveFieldTemplate, Request::about(&name), |reply| {
                Scale::read_current(&name, reply)
            })?;
            if !meshes.contains_key(&mesh) {
                let read = |reply: &mut Reply| Cells::read(reply, settings.meshes);
                meshes.insert(mesh.clone(), session.ask(Call::GiveMeshData, Request::about(&mesh), read)?);
            }
            list.push(Template::field(name, scale, meshes[&mesh].clone()));
        }
    }
    Ok(lists)
}

/// All that a solver takes and gives.
#[derive(Default)]
pub(crate) struct Catalogue {
    pub description: Description,
    /// For each of the description's variables.
    pub templates: Vec<Template>,
    /// Likewise: the values that the case gives it to start with.
    pub initial: Vec<Option<Vec<f64>>>,
    /// For each of the description's meshes, a variable that lies on it.
    pub carriers: Vec<usize>,
}

impl Catalogue {
    pub fn ask(session: &mut Session, settings: &Settings) -> Result<Self, Error> {
        let (mut catalogue, mut seen) = (Self::default(), BTreeSet::new());
        let lists = match settings.dialect {
            Dialect::Of2019 => ask_2019(session, settings)?,
            Dialect::Current => ask_current(session, settings, &mut seen)?,
        };
        for (list, is_input) in lists.into_iter().zip([true, false]) {
            let mut names = BTreeSet::new();
            for (name, template) in list.into_iter().flat_map(with_errors) {
                let overrides = settings.variables.get(&name).cloned().unwrap_or_default();
                if !overrides.ignore {
                    if !names.insert(name.clone()) {
                        let list = if is_input { "inputs" } else { "outputs" };
                        return Err(
                            session.error(&format!("two of its {list} are named `{name}`; rename one"))
                        );
                    }
                    catalogue.add(&name, template, is_input, overrides)?;
                }
                seen.insert(name);
            }
        }
        if let Some(typed) = settings.variables.keys().find(|typed| !seen.contains(*typed)) {
            let remedy = match nearest(typed, seen.iter().map(String::as_str)) {
                Some(name) => format!("did you mean `{name}`?"),
                None => format!("it has: {}", Vec::from_iter(seen).join(", ")),
            };
            let message = format!("the solver has no field or variable `{typed}`; {remedy}");
            return Err(Error::at(Key::from("variables").join(typed), message));
        }
        Ok(catalogue)
    }

    fn add(
        &mut self,
        name: &str,
        template: Template,
        is_input: bool,
        overrides: Overrides,
    ) -> Result<(), Error> {
        let count = template.cells.count;
        let initial = overrides.initial.map(|values| match values {
            Values::All(value) => vec![value; count],
            Values::Each(values) => values,
        });
        if initial
            .as_ref()
            .is_some_and(|all| all.len() != count || all.iter().any(|value| !value.is_finite()))
        {
            let message = format!("give one finite number, or a list of {count}");
            return Err(Error::at(Key::from("variables").join(name).join("initial"), message));
        }
        let units = overrides.units.as_ref().unwrap_or(&template.units);
        let field = Field::new(name, units, name, overrides.kind.unwrap_or(template.kind));
        let mut variable = Variable::new(field, self.mesh_of(&template));
        (variable.is_input, variable.is_output) = (is_input, !is_input);
        variable.standard_name = overrides.standard_name.unwrap_or(variable.standard_name);
        if template.multiplier != 1.0 {
            variable.stored_as += &format!(", times {:?}", template.multiplier);
        }
        if template.offset != 0.0 {
            variable.stored_as += &format!(", plus {:?}", template.offset);
        }
        self.description.variables.push(variable);
        self.templates.push(template);
        self.initial.push(initial);
        Ok(())
    }

    /// The number of the mesh of a template that is about to be added.
    fn mesh_of(&mut self, Template { cells, holes, .. }: &Template) -> usize {
        let is_same = |other: &Template| other.cells == *cells && other.holes == *holes;
        self.carriers.iter().position(|&carrier| is_same(&self.templates[carrier])).unwrap_or_else(|| {
            let number = self.carriers.len();
            let unused =
                if holes.is_empty() { String::new() } else { format!("; {} unindexed", holes.len()) };
            self.description.meshes.push(MeshDescription {
                name: format!("{}{number}", if cells.is_list() { "list" } else { "mesh" }),
                cells: cells.count as u64,
                summary: cells.summary() + &unused,
            });
            self.carriers.push(self.templates.len());
            number
        })
    }
}

/// A template under the driver's name for it, and its relative errors as an output of their own.
fn with_errors(template: Template) -> impl Iterator<Item = (String, Template)> {
    let has_errors = template.route == Route::OutputVariable(true);
    let errors = has_errors.then(|| (format!("{}_relative_error", template.name), template.errors()));
    std::iter::once((template.name.clone(), template)).chain(errors)
}
