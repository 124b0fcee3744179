//! A foreign model, whose variables are plain arrays on its own meshes.

use std::rc::Rc;

use component_api::guest::{Agenda, Guest, Outcome, Saving};
use component_api::units::Conversion;
use component_api::{Error, Log};
use mapping::grid::{Element, Geometry};
use mapping::{Bundle, Comm, Grid, Mesh, Threads};
use timemgr::{Calendar, Instant, Interval};

use super::screen::screen;
use super::{Ends, Host, Sheet, State};
use crate::case::{Binding, Case, ComponentEntry, Iteration, Part};
use crate::plan::Domain;
use crate::run::team::Team;

/// A foreign model that is open on this rank.
pub struct Visit {
    pub guest: Box<dyn Guest>,
    pub log: Log,
}

impl Visit {
    /// The cells of a mesh that this rank holds, with no places.
    pub fn cells(&mut self, comm: &Comm, mesh: usize) -> Result<Grid, Error> {
        let mesh = self.guest.mesh(mesh)?;
        let (count, geometry) =
            (mesh.decomposition.len(), Geometry { element: Element::Value, ..mesh.geometry });
        let (centres, corners) = (vec![[0.0; 2]; count], std::iter::repeat_n([], count).collect());
        Ok(Grid::from_mesh(comm, Mesh { geometry, centres, corners, ..mesh })?)
    }
}

pub struct GuestHost<'a> {
    entry: &'a ComponentEntry,
    guest: Box<dyn Guest>,
    is_steady: bool,
    calendar: Calendar,
    /// The time that the values which it exchanges stand for.
    period: Interval,
    /// For each part.
    grids: Vec<Rc<Grid>>,
    /// The variables that are its state, each with its cells.
    state: Vec<(usize, Rc<Grid>)>,
    /// One variable's values, on their way to or from a column of a bundle.
    column: Vec<f64>,
}

impl<'a> GuestHost<'a> {
    pub fn start(
        case: &Case,
        (entry, iteration): (&'a ComponentEntry, Option<&Iteration>),
        mut visit: Visit,
        team: &mut Team,
        ends: Ends,
    ) -> Result<Self, Error> {
        let description = &entry.visitor().expect("a visit is of a foreign model").description;
        let mut state = Vec::new();
        if let Saving::Variables(variables) = &description.saving {
            for &variable in variables {
                state.push((
                    variable,
                    Rc::new(visit.cells(&team.comm, description.variables[variable].mesh)?),
                ));
            }
        }
        let variables = |bindings: fn(&Part) -> &Vec<Binding>| {
            let mut variables: Vec<usize> =
                entry.parts.iter().flat_map(bindings).map(|binding| binding.variable).collect();
            variables.sort_unstable();
            variables.dedup();
            variables
        };
        let mut agenda = Agenda::default();
        agenda.periods = (!case.clock.is_steady).then(|| (entry.clock.period(), entry.clock.offset()));
        (agenda.inputs, agenda.outputs) = (variables(|part| &part.inputs), variables(|part| &part.outputs));
        (agenda.is_iterated, agenda.steps_vary) =
            (iteration.is_some(), iteration.is_some_and(Iteration::steps_vary));
        let c = case.components.iter().position(|other| other.name == entry.name).expect("one of the case's");
        let is_whole = |part| ends.domain(part).cells::<Domain>().iter().all(|cell| cell.active > 0.0);
        case.add_site_links(c, is_whole, &mut agenda);
        visit.guest.prepare(&agenda)?;

        let start = case.clock.master.start();
        let mut host = Self {
            entry,
            guest: visit.guest,
            is_steady: case.clock.is_steady,
            calendar: case.clock.calendar(),
            period: Interval { from: start, to: start },
            grids: Vec::new(),
            state,
            column: Vec::new(),
        };
        for (number, part) in entry.parts.iter().enumerate() {
            let (domain, grid) = (
                ends.domain(number),
                team.grids[part.grid].as_mut().expect("a component's team has its grids"),
            );
            Rc::make_mut(grid).mask = domain.cells::<Domain>().iter().map(|cell| cell.active > 0.0).collect();
            host.grids.push(Rc::clone(grid));
            part.domain.iter().try_for_each(|(column, binding)| host.set(binding, &domain, *column))?;
        }
        Ok(host)
    }

    fn conversion(&self, binding: &Binding) -> Conversion {
        binding.months.during(binding.conversion, self.calendar, self.period)
    }

    fn set(&mut self, binding: &Binding, from: &Bundle, column: usize) -> Result<(), Error> {
        let conversion = self.conversion(binding);
        let convert = |value| if conversion == Conversion::NONE { value } else { conversion.apply(value) };
        if from.width() == 1 && conversion == Conversion::NONE {
            return self.guest.set(binding.variable, from.values());
        }
        self.column.clear();
        self.column.extend(from.column(column).map(convert));
        self.guest.set(binding.variable, &self.column)
    }

    fn get(&mut self, binding: &Binding, to: &mut Bundle, column: usize) -> Result<(), Error> {
        if to.width() == 1 {
            self.guest.get(binding.variable, to.values_mut())?;
        } else {
            self.column.resize(to.len(), 0.0);
            self.guest.get(binding.variable, &mut self.column)?;
            to.rows_mut().zip(&self.column).for_each(|(row, value)| row[column] = *value);
        }
        let conversion = self.conversion(binding);
        if conversion != Conversion::NONE {
            to.rows_mut().for_each(|row| row[column] = conversion.apply(row[column]));
        }
        Ok(())
    }

    fn export(&mut self, ends: Ends, has_run: bool) -> Result<(), Error> {
        for (number, part) in self.entry.parts.iter().enumerate() {
            let mut exports = ends.exports(number);
            let counts = |column: usize| part.outputs[column].counts[usize::from(has_run)];
            for (column, binding) in part.outputs.iter().enumerate() {
                // A solver need have no values before it has solved, so a steady case asks only for first guesses.
                if has_run || !self.is_steady || counts(column) {
                    self.get(binding, &mut exports, column)?;
                }
            }
            screen(
                &mut exports,
                (&self.grids[number], &Threads::default()),
                &part.exports,
                counts,
                "exported",
            )?;
        }
        Ok(())
    }
}

impl Host for GuestHost<'_> {
    fn initial(&mut self, ends: Ends) -> Result<(), Error> {
        self.export(ends, false)
    }

    fn run(&mut self, period: Interval, ends: Ends) -> Result<(), Error> {
        self.period = period;
        for (number, part) in self.entry.parts.iter().enumerate() {
            let mut imports = ends.imports(number);
            screen(
                &mut imports,
                (&self.grids[number], &Threads::default()),
                &part.imports,
                |_| true,
                "was given",
            )?;
            part.inputs
                .iter()
                .enumerate()
                .try_for_each(|(column, binding)| self.set(binding, &imports, column))?;
        }
        self.guest.advance((!self.is_steady).then_some(period))?;
        if self.guest.outcome() == Outcome::Rejected { Ok(()) } else { self.export(ends, true) }
    }

    fn blank_state(&self) -> State {
        let description = &self.entry.visitor().expect("a foreign model").description;
        let sheet = |(variable, grid): &(usize, Rc<Grid>)| {
            let variable = &description.variables[*variable];
            let grid_name = format!("state_{}", description.meshes[variable.mesh].name);
            Sheet {
                grid_name,
                grid: Rc::clone(grid),
                fields: vec![variable.field.clone()],
                values: Bundle::zeros(grid.len(), 1),
            }
        };
        State {
            sheets: self.state.iter().map(sheet).collect(),
            bytes: (description.saving == Saving::Bytes).then(Vec::new),
        }
    }

    fn save(&mut self, state: &mut State) -> Result<(), Error> {
        if let Some(bytes) = &mut state.bytes {
            *bytes = self.guest.save()?;
        }
        self.state
            .iter()
            .zip(&mut state.sheets)
            .try_for_each(|((variable, _), sheet)| self.guest.get(*variable, sheet.values.values_mut()))
    }

    fn restore(&mut self, state: &State, time: Instant) -> Result<(), Error> {
        self.guest.restore(state.bytes.as_deref().unwrap_or_default(), time)?;
        self.state
            .iter()
            .zip(&state.sheets)
            .try_for_each(|((variable, _), sheet)| self.guest.set(*variable, sheet.values.values()))
    }

    fn guest(&mut self) -> Option<&mut dyn Guest> {
        Some(&mut *self.guest)
    }

    fn close(&mut self) -> Result<(), Error> {
        self.guest.close()
    }
}
