//! The variables of a session, named `component/field`, and the way to each.

use std::rc::Rc;

use bmi_models::deltares::{Engine, Inlet, Outlet};
use component_api::Error;
use mapping::{Comm, GlobalCell};

use crate::case::Case;
use crate::dimr::{DimrRun, held_value};
use crate::run::{Access, Places, Run};
use crate::words::unknown;

/// One array of a [`super::Session`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variable {
    /// As `component/field`.
    pub name: String,
    /// Empty if they are unknown.
    pub units: String,
    /// Whether it can be set.
    pub is_input: bool,
    /// Whether its component gives it.
    pub is_output: bool,
    /// A number from 0, which variables in the same places share.
    pub grid: usize,
    /// Where its values lie.
    pub places: Rc<Places>,
}

#[derive(Clone)]
pub enum Way {
    /// With this rank's cells.
    Field(Access, Rc<[GlobalCell]>),
    /// A number of an engine, if that is on this rank.
    Item(Option<Rc<Engine>>, String),
}

impl Way {
    /// `None` if no rank has it. Collective.
    pub fn read(&self, world: &Comm, run: &mut Run) -> Result<Option<Vec<f64>>, Error> {
        match self {
            Self::Field(access, cells) => run.read(access, cells).map(Some),
            Self::Item(engine, name) => {
                Ok(held_value(world, engine.as_ref().and_then(|engine| Outlet::new(engine, name).read()))
                    .map(|value| vec![value]))
            }
        }
    }

    /// False if no rank has it. Collective.
    pub fn write(&self, world: &Comm, run: &mut Run, values: &[f64]) -> Result<bool, Error> {
        match self {
            Self::Field(access, cells) => run.write(access, cells, values).map(|()| true),
            Self::Item(..) if values[0].is_nan() => Ok(true),
            Self::Item(engine, name) => Ok(world
                .any(engine.as_ref().map_or(Ok(false), |engine| Inlet::new(engine, name).write(values[0]))?)),
        }
    }
}

#[derive(Default)]
pub struct Directory {
    variables: Vec<Variable>,
    /// For each variable of a case.
    ways: Vec<Way>,
    /// The components of a DIMR configuration's first block.
    engines: Vec<(String, Option<Rc<Engine>>)>,
}

fn number(name: &str, [is_input, is_output]: [bool; 2]) -> Variable {
    let places = Rc::new(Places { cells: 1, ..Places::default() });
    Variable { name: name.to_owned(), units: String::new(), is_input, is_output, grid: 0, places }
}

impl Directory {
    /// Collective.
    pub fn of(case: &Case, run: &mut Run, dimr_run: Option<&DimrRun>) -> Result<Self, Error> {
        if let Some(dimr_run) = dimr_run {
            return Ok(Self::of_items(dimr_run));
        }
        let (mut directory, mut grids) = (Self::default(), Vec::<(_, Rc<Places>, Rc<[GlobalCell]>)>::new());
        for access in run.fields() {
            if grids.iter().all(|(grid, ..)| *grid != access.grid) {
                let (places, cells) = run.places(&access)?;
                grids.push((access.grid, Rc::new(places), Rc::from(cells)));
            }
            let grid = grids.iter().position(|(grid, ..)| *grid == access.grid).expect("it has been added");
            let Access { component, ref field, is_input, is_output, .. } = access;
            let (name, (_, places, cells)) =
                (format!("{}/{}", case.components[component].name, field.name), grids[grid].clone());
            directory.variables.push(Variable {
                name,
                units: field.units.clone(),
                is_input,
                is_output,
                grid,
                places,
            });
            directory.ways.push(Way::Field(access, cells));
        }
        Ok(directory)
    }

    fn of_items(DimrRun { loaded, .. }: &DimrRun) -> Self {
        let (config, mut variables) = (&loaded.config, Vec::<Variable>::new());
        let started: Vec<usize> = config.blocks[0].components().collect();
        for coupler in
            config.couplers.iter().filter(|coupler| coupler.ends.iter().all(|end| started.contains(end)))
        {
            for (item, end) in
                coupler.items.iter().filter(|item| !item.is_pointer).flat_map(|item| [(item, 0), (item, 1)])
            {
                let name = format!("{}/{}", config.components[coupler.ends[end]].name, item.names[end].1);
                match variables.iter_mut().find(|known| known.name == name) {
                    Some(known) => *[&mut known.is_output, &mut known.is_input][end] = true,
                    None => variables.push(number(&name, [end == 1, end == 0])),
                }
            }
        }
        let engines = started.iter().map(|&c| (config.components[c].name.clone(), loaded.engines[c].clone()));
        Self { variables, ways: Vec::new(), engines: engines.collect() }
    }

    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// A variable to read or, if it must be an `input`, to write.
    pub fn find(&self, name: &str, input: bool) -> Result<(Variable, Way), String> {
        for (owner, engine) in &self.engines {
            if let Some(item) = name.strip_prefix(owner.as_str()).and_then(|rest| rest.strip_prefix('/')) {
                return Ok((number(name, [true; 2]), Way::Item(engine.clone(), item.to_owned())));
            }
        }
        let named = || self.variables.iter().zip(&self.ways).filter(|(variable, _)| variable.name == name);
        match named().find(|(variable, _)| variable.is_input || !input) {
            Some((variable, way)) => Ok((variable.clone(), way.clone())),
            None if named().next().is_some() => Err(format!("`{name}` is an output, and cannot be set")),
            None => {
                Err(unknown("variable", name, self.variables.iter().map(|variable| variable.name.as_str())))
            }
        }
    }
}
