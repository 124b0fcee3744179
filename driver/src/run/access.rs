//! Reads and writes a component's fields between two steps, whole and on every rank.

use std::collections::HashSet;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use component_api::{Error, Field, field};
use mapping::grid::{Element, Shape};
use mapping::{Comm, GlobalCell};

use super::Run;
use crate::case::Direction;
use crate::ids::{BundleId, ComponentId};
use crate::layout::Group;

/// Where the values of a field lie.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Places {
    /// The number of its values.
    pub cells: usize,
    /// Those of a structured grid, whose columns run fastest.
    pub rows_and_columns: Option<[usize; 2]>,
    /// Each cell's x and y, or longitude and latitude; empty for values that have no place.
    pub centres: Vec<[f64; 2]>,
}

#[derive(Clone)]
enum Home {
    /// Columns of a bundle.
    Columns(BundleId, Range<usize>),
    /// An external model's variable and its mesh. It is asked itself, so that nothing is exchanged that nobody wants.
    Variable(usize, usize),
}

/// One field that can be read, and perhaps written.
#[derive(Clone)]
pub struct Access {
    pub component: ComponentId,
    pub field: Field,
    pub is_input: bool,
    pub is_output: bool,
    /// The same for fields that lie in the same places.
    pub grid: (Option<ComponentId>, usize, usize),
    home: Home,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Placed {
    cell: u64,
    values: [f64; 2],
}

/// All ranks' values in the order of their cells. Collective.
fn gather(world: &Comm, cells: &[GlobalCell], values: impl Iterator<Item = [f64; 2]>) -> Vec<[f64; 2]> {
    let own: Vec<Placed> =
        cells.iter().zip(values).map(|(cell, values)| Placed { cell: cell.0, values }).collect();
    let all = world.exchange(vec![own; world.size()]).concat();
    let mut whole = vec![[0.0; 2]; all.len()];
    all.iter().for_each(|placed| whole[placed.cell as usize] = placed.values);
    whole
}

/// Every method is collective.
impl Run<'_> {
    /// Each component's outputs, and the inputs that nothing in the case feeds.
    pub fn fields(&self) -> Vec<Access> {
        let (case, plan, mut all) = (self.executor.case, self.executor.plan, Vec::new());
        let unfed = HashSet::<String>::from_iter(case.unfed_inputs());
        for (component, entry) in case.components.iter_enumerated() {
            let access = |field: &Field, [is_input, is_output]: [bool; 2], grid, home| {
                let is_input = is_input && unfed.contains(&format!("{}.{}", entry.name, field.name));
                Access { component, field: field.clone(), is_input, is_output, grid, home }
            };
            if let Some(external) = entry.external() {
                let variables = external.description.variables.iter().enumerate();
                all.extend(variables.map(|(place, it)| {
                    access(
                        &it.field,
                        [it.is_input, it.is_output],
                        (Some(component), it.mesh, 1),
                        Home::Variable(place, it.mesh),
                    )
                }));
            }
            for (part, port) in entry
                .parts
                .iter()
                .zip(plan.ports.get(component).into_iter().flatten())
                .filter(|_| entry.external().is_none())
            {
                let collected = port.retained.map_or(port.collected, |(retained, _)| retained);
                for (direction, bundle) in [(Direction::Out, collected), (Direction::In, port.imports)] {
                    let roles = [direction == Direction::In, direction == Direction::Out];
                    all.extend(field::columns(part.fields(direction)).map(|(field, columns)| {
                        access(
                            field,
                            roles,
                            (None, part.grid.0, columns.len()),
                            Home::Columns(bundle, columns),
                        )
                    }));
                }
            }
        }
        all.retain(|access| access.is_input || access.is_output);
        all
    }

    /// Where a field's values lie, and which of its cells this rank holds.
    pub fn places(&mut self, access: &Access) -> Result<(Places, Vec<GlobalCell>), Error> {
        let (executor, mut own) = (&mut self.executor, (Vec::new(), Vec::new(), [0; 3]));
        let describe = |shape: Option<[usize; 2]>, element| {
            // Two coordinates do not place a box.
            let has_places = !matches!(element, Element::Value | Element::Box);
            let [rows, columns] = shape.filter(|_| has_places).unwrap_or_default();
            [rows, columns, usize::from(has_places)]
        };
        let group = match access.home {
            Home::Columns(bundle, ref columns) => {
                let spec = &executor.plan.bundles[bundle];
                if let Some(group) = executor.group(spec.group) {
                    let grid = group.grid(spec.grid());
                    let shape = match &grid.shape {
                        Shape::LonLat(axes) => Some([axes.lat.len(), axes.lon.len()]),
                        &Shape::Curvilinear { nx, ny } => Some([ny, nx]),
                        _ => None,
                    };
                    let centres = grid
                        .centres
                        .iter()
                        .flat_map(|centre| columns.clone().map(|_| [centre.lon, centre.lat]));
                    // A field with levels is one list, level after level.
                    let element = if columns.len() > 1 { Element::Value } else { grid.geometry.element };
                    own = (
                        group.as_list(spec.grid(), columns.len()).cells().to_vec(),
                        centres.collect(),
                        describe(shape, element),
                    );
                }
                spec.group
            }
            Home::Variable(_, mesh) => {
                if let Some(instance) =
                    executor.hosts[access.component].as_mut().and_then(|host| host.instance())
                {
                    let mesh = instance.mesh(mesh)?;
                    own = (
                        mesh.decomposition.cells().to_vec(),
                        mesh.centres,
                        describe(mesh.rows_and_columns, mesh.geometry.element),
                    );
                }
                Group::Component(access.component)
            }
        };
        let (world, (cells, centres, kind)) = (&executor.job.world, own);
        let (kind, centres) = (
            world.broadcast(executor.layout.of(group).rootpe, kind.to_vec()),
            gather(world, &cells, centres.into_iter()),
        );
        let rows_and_columns = (kind[0] > 0).then(|| [kind[0], kind[1]]);
        Ok((
            Places {
                cells: centres.len(),
                rows_and_columns,
                centres: if kind[2] == 1 { centres } else { Vec::new() },
            },
            cells,
        ))
    }

    /// Lays a failure from now on to the field's component.
    fn blame(&self, access: &Access, verb: &str) {
        let name = &self.executor.names[Group::Component(access.component).index()];
        self.executor.job.status.begin(name, &format!("{verb} {}", access.field.name).into());
    }

    /// This rank's values of a field, by their numbers. `cells` are those that [`Run::places`] gave for its grid, which a
    /// bundle of another group need not have.
    fn numbers(&self, access: &Access, cells: &[GlobalCell]) -> Vec<GlobalCell> {
        let Home::Columns(bundle, columns) = &access.home else { return cells.to_vec() };
        let spec = &self.executor.plan.bundles[*bundle];
        self.executor
            .group(spec.group)
            .map_or_else(Vec::new, |own| own.as_list(spec.grid(), columns.len()).cells().to_vec())
    }

    /// A field's values. `cells` are this rank's.
    pub fn read(&mut self, access: &Access, cells: &[GlobalCell]) -> Result<Vec<f64>, Error> {
        self.blame(access, "give");
        let cells = self.numbers(access, cells);
        let mut own = vec![0.0; cells.len()];
        match (&access.home, &mut self.executor.hosts[access.component]) {
            (Home::Columns(bundle, columns), _) => {
                own = self
                    .executor
                    .store
                    .read(*bundle)
                    .rows()
                    .flat_map(|row| &row[columns.clone()])
                    .copied()
                    .collect()
            }
            (&Home::Variable(variable, _), Some(host)) => host.variable(variable, &mut own)?,
            _ => {}
        }
        Ok(gather(&self.executor.job.world, &cells, own.iter().map(|&value| [value; 2]))
            .iter()
            .map(|pair| pair[0])
            .collect())
    }

    /// Gives an input these values for the periods that start from now on.
    pub fn write(&mut self, access: &Access, cells: &[GlobalCell], values: &[f64]) -> Result<(), Error> {
        self.blame(access, "take");
        let own: Vec<f64> = self.numbers(access, cells).iter().map(|cell| values[cell.0 as usize]).collect();
        match (&access.home, self.executor.hosts[access.component].as_mut().and_then(|host| host.instance()))
        {
            (Home::Columns(bundle, columns), _) => {
                let mut imports = self.executor.store.write(*bundle);
                imports
                    .rows_mut()
                    .flat_map(|row| &mut row[columns.clone()])
                    .zip(own)
                    .for_each(|(value, new)| *value = new);
            }
            (&Home::Variable(variable, _), Some(instance)) => instance.set(variable, &own)?,
            _ => {}
        }
        Ok(())
    }
}
