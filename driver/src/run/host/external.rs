//! An external model, whose variables are plain arrays on its own meshes.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::rc::Rc;

use component_api::external::{CouplingConfiguration, ExternalInstance, Outcome, Saving};
use component_api::units::Conversion;
use component_api::{Error, Log};
use exchange::Payload;
use mapping::grid::{Element, Geometry};
use mapping::{Bundle, Grid, Mesh, Threads};
use timemgr::{Calendar, Instant, Interval};

use super::screen::screen;
use super::{Ends, FieldBundle, Host, State};
use crate::case::{Binding, Case, ComponentEntry, Part};
use crate::ids::ComponentId;
use crate::plan::Domain;
use crate::run::group::GroupContext;

/// For each value of a mesh with levels, in the model's order: its cell among this rank's, and its level.
type Order = Vec<[u32; 2]>;

/// An external model that is open on this rank.
pub struct OpenInstance {
    pub instance: Box<dyn ExternalInstance>,
    pub log: Log,
    /// By mesh.
    orders: HashMap<usize, Order>,
}

/// The same cells, as mere values.
pub fn without_places(mesh: Mesh) -> Mesh {
    let (geometry, rows_and_columns) =
        (Geometry { element: Element::Value, ..mesh.geometry }, mesh.rows_and_columns);
    Mesh { geometry, rows_and_columns, ..Mesh::list(mesh.decomposition) }
}

impl OpenInstance {
    pub fn new(instance: Box<dyn ExternalInstance>, log: Log) -> Self {
        Self { instance, log, orders: HashMap::new() }
    }

    /// This rank's cells of a part. If it has levels, they come with each one's number within a level of the whole mesh.
    pub fn mesh_of(&mut self, part: &Part) -> Result<(Mesh, Vec<u64>), Error> {
        let whole = self.instance.mesh(part.mesh)?;
        let Some(levels) = part.levels else { return Ok((whole, Vec::new())) };
        let (values, level) = (whole.decomposition.cells(), self.instance.level_mesh(part.mesh, levels)?);
        let size = whole.decomposition.global_size() / levels as u64;
        let numbers: Vec<u64> = values.iter().map(|value| value.0).filter(|&number| number < size).collect();
        let cells: HashMap<u64, u32> = numbers.iter().copied().zip(0..).collect();
        let order: Option<Order> =
            values.iter().map(|it| Some([*cells.get(&(it.0 % size))?, (it.0 / size) as u32])).collect();
        let fits = |order: &Order| {
            let are_levels = order.iter().all(|&[_, level]| (level as usize) < levels);
            are_levels && order.len() == levels * numbers.len() && level.decomposition.len() == numbers.len()
        };
        let fault = || Error::new("a rank does not hold all levels of its cells; correct the model");
        self.orders.insert(part.mesh, order.filter(fits).ok_or_else(fault)?);
        Ok((level, numbers))
    }
}

pub struct ExternalHost<'a> {
    entry: &'a ComponentEntry,
    instance: Box<dyn ExternalInstance>,
    is_steady: bool,
    calendar: Calendar,
    /// The time that the values which it exchanges stand for.
    period: Interval,
    /// For each part.
    grids: Vec<Rc<Grid>>,
    /// The variables that are its state, each with its cells.
    state: Vec<(usize, Rc<Grid>)>,
    orders: HashMap<usize, Order>,
    /// The variables whose values may stay on their server.
    kept: HashSet<usize>,
    /// One variable's values, on their way to or from a bundle.
    column: Vec<f64>,
}

impl<'a> ExternalHost<'a> {
    pub fn start(
        case: &'a Case,
        c: ComponentId,
        mut open: OpenInstance,
        group: &mut GroupContext,
        ends: Ends,
    ) -> Result<Self, Error> {
        let (entry, scheme) =
            (&case.components[c], case.components[c].scheme.map(|scheme| &case.schemes[scheme]));
        let description = &entry.external().expect("only an external model is opened").description;
        let (mut state, mut meshes) = (Vec::new(), HashMap::new());
        if let Saving::Variables(variables) = &description.saving {
            for &variable in variables {
                let mesh = description.variables[variable].mesh;
                if let std::collections::hash_map::Entry::Vacant(new) = meshes.entry(mesh) {
                    new.insert(Rc::new(Grid::from_mesh(
                        &group.comm,
                        without_places(open.instance.mesh(mesh)?),
                    )?));
                }
                state.push((variable, Rc::clone(&meshes[&mesh])));
            }
        }
        let variables = |bindings: fn(&Part) -> &Vec<Binding>| {
            let mut variables: Vec<usize> =
                entry.parts.iter().flat_map(bindings).map(|binding| binding.variable).collect();
            variables.sort_unstable();
            variables.dedup();
            variables
        };
        let mut coupling = CouplingConfiguration::default();
        coupling.periods = (!case.clock.is_steady).then(|| (entry.clock.period(), entry.clock.offset()));
        (coupling.inputs, coupling.outputs) =
            (variables(|part| &part.inputs), variables(|part| &part.outputs));
        (coupling.is_iterated, coupling.steps_vary) =
            (scheme.is_some(), scheme.is_some_and(|scheme| scheme.steps_vary()));

        let is_whole = |part| ends.domain(part).cells::<Domain>().iter().all(|cell| cell.active > 0.0);
        case.add_server_links(c, is_whole, &mut coupling);
        open.instance.prepare(&coupling)?;

        let start = case.clock.master.start();
        let mut host = Self {
            entry,
            instance: open.instance,
            is_steady: case.clock.is_steady,
            calendar: case.clock.calendar(),
            period: Interval { from: start, to: start },
            grids: Vec::new(),
            state,
            orders: open.orders,
            kept: coupling.kept.iter().filter_map(|kept| kept.owner.map(|_| kept.variable)).collect(),
            column: Vec::new(),
        };
        for (number, part) in entry.parts.iter().enumerate() {
            let (domain, grid) = (
                ends.domain(number),
                group.grids.get_mut(&part.grid).expect("a component's group has its grids"),
            );
            Rc::make_mut(grid).mask = domain.cells::<Domain>().iter().map(|cell| cell.active > 0.0).collect();
            host.grids.push(Rc::clone(grid));
            part.domain
                .iter()
                .try_for_each(|(column, binding)| host.set(binding, part, &domain, *column..column + 1))?;
        }
        Ok(host)
    }

    fn conversion(&self, binding: &Binding) -> Conversion {
        binding.months.during(binding.conversion, self.calendar, self.period)
    }

    fn set(
        &mut self,
        binding: &Binding,
        part: &Part,
        from: &Payload,
        columns: Range<usize>,
    ) -> Result<(), Error> {
        if let Some(handle) = from.handle(columns.start) {
            return self.instance.set_from_handle(binding.variable, handle, from.len() * columns.len());
        }
        let conversion = self.conversion(binding);
        let convert = |value| if conversion == Conversion::NONE { value } else { conversion.apply(value) };
        if from.width() == 1 && conversion == Conversion::NONE {
            return self.instance.set(binding.variable, from.values());
        }
        self.column.clear();
        match part.levels {
            Some(_) => {
                let value = |&[cell, level]: &[u32; 2]| {
                    from.values()[cell as usize * from.width() + columns.start + level as usize]
                };
                self.column.extend(self.orders[&part.mesh].iter().map(value).map(convert));
            }
            None => self.column.extend(from.column(columns.start).map(convert)),
        }
        self.instance.set(binding.variable, &self.column)
    }

    fn get(
        &mut self,
        binding: &Binding,
        part: &Part,
        to: &mut Payload,
        columns: Range<usize>,
    ) -> Result<(), Error> {
        let (width, conversion) = (to.width(), self.conversion(binding));
        self.column.resize(if width == 1 { 0 } else { to.len() * columns.len() }, 0.0);
        let values = if width == 1 { to.values_mut() } else { &mut self.column };
        let handle = match self.kept.contains(&binding.variable) {
            true => self.instance.get_or_keep(binding.variable, values)?,
            false => self.instance.get(binding.variable, values).map(|()| None)?,
        };
        if handle.is_some() {
            values.fill(0.0);
        }
        to.set_handle(columns.start, handle);
        if part.levels.is_some() {
            for (&[cell, level], value) in self.orders[&part.mesh].iter().zip(&self.column) {
                to.values_mut()[cell as usize * width + columns.start + level as usize] = *value;
            }
        } else {
            to.rows_mut().zip(&self.column).for_each(|(row, value)| row[columns.start] = *value);
        }
        if conversion != Conversion::NONE {
            to.rows_mut()
                .flat_map(|row| &mut row[columns.clone()])
                .for_each(|value| *value = conversion.apply(*value));
        }
        Ok(())
    }

    fn export(&mut self, ends: Ends, has_run: bool) -> Result<(), Error> {
        for (number, part) in self.entry.parts.iter().enumerate() {
            let mut exports = ends.exports(number);
            let counts = |place: usize| part.outputs[place].counts[usize::from(has_run)];
            for (place, binding) in part.outputs.iter().enumerate() {
                // A solver need have no values before it has solved, so a steady case asks only for first guesses.
                if has_run || !self.is_steady || counts(place) {
                    self.get(binding, part, &mut exports, part.exports.columns(place))?;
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

impl Host for ExternalHost<'_> {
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
            part.inputs.iter().enumerate().try_for_each(|(place, binding)| {
                self.set(binding, part, &imports, part.imports.columns(place))
            })?;
        }
        self.instance.advance((!self.is_steady).then_some(period))?;
        if self.instance.outcome() == Outcome::Rejected { Ok(()) } else { self.export(ends, true) }
    }

    fn blank_state(&self) -> State {
        let description = &self.entry.external().expect("an external model").description;
        let bundle = |(variable, grid): &(usize, Rc<Grid>)| {
            let variable = &description.variables[*variable];
            // A state is saved as the model has it, with its levels in one list.
            let mut field = variable.field.clone();
            field.dimension = None;
            let grid_name = format!("state_{}", description.meshes[variable.mesh].name);
            FieldBundle {
                grid_name,
                grid: Rc::clone(grid),
                fields: vec![field],
                values: Bundle::zeros(grid.len(), 1),
            }
        };
        State {
            bundles: self.state.iter().map(bundle).collect(),
            bytes: (description.saving == Saving::Bytes).then(Vec::new),
        }
    }

    fn save(&mut self, state: &mut State) -> Result<(), Error> {
        if let Some(bytes) = &mut state.bytes {
            *bytes = self.instance.save()?;
        }
        state
            .bundles
            .iter_mut()
            .enumerate()
            .try_for_each(|(at, bundle)| self.variable(self.state[at].0, bundle.values.values_mut()))
    }

    fn restore(&mut self, state: &State, time: Instant) -> Result<(), Error> {
        self.instance.restore(state.bytes.as_deref().unwrap_or_default(), time)?;
        self.state
            .iter()
            .zip(&state.bundles)
            .try_for_each(|((variable, _), bundle)| self.instance.set(*variable, bundle.values.values()))
    }

    fn instance(&mut self) -> Option<&mut dyn ExternalInstance> {
        Some(&mut *self.instance)
    }

    fn variable(&mut self, variable: usize, values: &mut [f64]) -> Result<(), Error> {
        if !self.kept.contains(&variable) {
            return self.instance.get(variable, values);
        }
        let Some(handle) = self.instance.get_or_keep(variable, values)? else { return Ok(()) };
        let all = self.entry.external().expect("an external model").model.redeem(handle)?;
        if all.len() != values.len() {
            return Err(Error::new("it has kept values of the wrong size"));
        }
        values.copy_from_slice(&all);
        Ok(())
    }

    fn close(&mut self) -> Result<(), Error> {
        self.instance.close()
    }
}
