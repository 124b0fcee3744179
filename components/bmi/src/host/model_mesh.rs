//! The meshes that a model's variables lie on, and which of their cells this rank holds.

use std::collections::{BTreeMap, HashSet};
use std::rc::Rc;

use component_api::external::MeshDescription;
use component_api::{Dimension, Error};
use mapping::grid::{Element, Geometry, Surface};
use mapping::{Decomposition, GlobalCell, Mesh, Ragged};

use super::facts::{Facts, Found};
use super::port::{Part, level_indices, strides};
use super::ranks::ModelRanks;
use super::spread::Spread;
use crate::findings::Findings;
use crate::grid::{Layout, Location, Question, has_layers, has_places};
use crate::interface::Bmi;
use crate::keys::{Coordinates, DimensionKeys, Keys, Overrides, key_in};

const NOWHERE: Geometry = Geometry { surface: Surface::Plane, element: Element::Value };

/// The cells that this rank holds.
enum Held {
    Nothing,
    /// All of a layer, or all of a list.
    All,
    /// Each one's number, and the index of its value in the model's array.
    Listed(Vec<(u64, u32)>),
}

/// One of the model's meshes.
pub(super) struct ModelMesh {
    pub description: MeshDescription,
    /// Set if its values are those of several levels, one after another, and each rank holds all levels of its cells.
    pub dimension: Option<Dimension>,
    /// Whether it has one level only. If not, its values are a list.
    is_flat: bool,
    /// Those of one level.
    geometry: Geometry,
    shape: Option<[usize; 2]>,
    layout: Rc<Layout>,
    /// The model's grid and location that it is all of, or one or more levels of.
    source: Option<(Option<i32>, Option<Location>)>,
    per_layer: usize,
    held: Held,
    /// Whether each rank of a parallel model has all the values, which the first then stands for.
    pub is_repeated: bool,
}

impl ModelMesh {
    pub fn mesh(&self) -> Mesh {
        match self.is_flat {
            true => self.level_mesh(),
            false => self.first_cells(self.description.cells, NOWHERE, None),
        }
    }

    pub fn level_mesh(&self) -> Mesh {
        self.first_cells(self.cells_on_a_level(), self.geometry, self.shape)
    }

    fn first_cells(&self, count: u64, geometry: Geometry, rows_and_columns: Option<[usize; 2]>) -> Mesh {
        let (mut cells, mut centres, mut corners) = (Vec::new(), Vec::new(), Ragged::default());
        let mut around = Vec::new();
        let has_places = geometry.element != Element::Value;
        let place = |index: usize| if has_places { self.layout.place(index, self.per_layer) } else { index };
        let mut add = |number: u64, place: usize| {
            cells.push(GlobalCell(number));
            centres.push(if has_places { self.layout.cell(place, &mut around) } else { [0.0; 2] });
            corners.push(around.drain(..));
        };
        match &self.held {
            Held::Nothing => {}
            Held::All => (0..count as usize).map(place).for_each(|place| add(place as u64, place)),
            Held::Listed(listed) => {
                let first = listed.iter().filter(|(number, _)| *number < count);
                first.for_each(|&(number, index)| add(number, place(index as usize)))
            }
        }
        Mesh { geometry, rows_and_columns, decomposition: Decomposition::new(count, cells), centres, corners }
    }

    /// Whether a level of each has the same cells in the same order on this rank, as far as the model tells.
    fn has_cells_of(&self, other: &Self) -> bool {
        let [own, others] = [self, other].map(Self::level_mesh);
        let has_places = own.geometry.element != Element::Value;
        (has_places || self.source.is_some() && self.source == other.source)
            && (own.geometry, &own.decomposition) == (others.geometry, &others.decomposition)
            && own.centres == others.centres
    }

    fn cells_on_a_level(&self) -> u64 {
        self.description.cells / self.dimension.as_ref().map_or(1, |dimension| dimension.size as u64)
    }

    /// Whether this rank holds all layers of its cells, numbered one layer after another.
    fn has_whole_columns(&self) -> bool {
        let Held::Listed(listed) = &self.held else { return true };
        let cells = self.description.cells / self.layout.layers as u64;
        let first: HashSet<u64> = listed.iter().map(|cell| cell.0).filter(|&number| number < cells).collect();
        let fits = |&(number, index): &(u64, u32)| {
            first.contains(&(number % cells)) && number / cells == u64::from(index) / self.per_layer as u64
        };
        self.description.cells.is_multiple_of(self.layout.layers as u64)
            && listed.len() == first.len() * self.layout.layers
            && listed.iter().all(fits)
    }

    /// The mesh of that many levels of this one.
    fn stacked(mut self, levels: usize) -> Self {
        let cells = self.description.cells;
        if let Held::Listed(listed) = &mut self.held {
            let level =
                |level: u64| listed.iter().map(move |&(number, index)| (level * cells + number, index));
            *listed = (0..levels as u64).flat_map(level).collect();
        }
        let MeshDescription { name, summary, .. } = self.description;
        let description = MeshDescription {
            name: format!("{name}_by{levels}"),
            cells: cells * levels as u64,
            summary: format!("{levels} levels of {summary}"),
        };
        Self { description, dimension: Some(Dimension::new("level", levels)), is_flat: false, ..self }
    }
}

/// The model's [`component_api::external::Description::same_cells`]. Collective.
pub(super) fn same_cells(meshes: &[ModelMesh], ranks: &ModelRanks) -> Vec<[usize; 2]> {
    let pairs = (0..meshes.len()).flat_map(|later| (0..later).map(move |earlier| [earlier, later]));
    let are_same = |pair: &[usize; 2]| {
        let [one, other] = pair.map(|mesh| &meshes[mesh]);
        (one.dimension.is_some() || other.dimension.is_some())
            && one.cells_on_a_level() == other.cells_on_a_level()
            && !ranks.any(!one.has_cells_of(other))
    };
    pairs.filter(are_same).collect()
}

/// What tells meshes apart: grid, location, number of values unless it is spread over the ranks, and any number of levels
/// that the case declares.
type Address = (Option<i32>, Option<Location>, Option<usize>, Option<usize>);

/// Finds each variable its mesh. Collective.
pub(super) struct MeshFinder<'a> {
    pub model: &'a mut dyn Bmi,
    pub keys: &'a Keys,
    pub ranks: &'a ModelRanks,
    pub findings: &'a mut Findings,
    pub spreads: &'a [Spread],
    /// The grids that have a variable in degrees east.
    pub in_degrees: Vec<i32>,
    pub meshes: Vec<ModelMesh>,
    pub known: BTreeMap<Address, usize>,
}

impl MeshFinder<'_> {
    /// A variable's mesh, and the values of it that lie there. The inner error says why there is none.
    pub fn place(&mut self, found: &Found) -> Result<Result<(usize, Part), &'static str>, Error> {
        let (name, keys) = (&found.variable.field.name, self.keys);
        let declared = keys.dimension_of(name);
        let refuse = |fault: String| Error::at(key_in("variables", name).join("dimension"), fault);
        let stacked = declared.map(|keys| self.levels_beyond_grid(&found.facts, keys)).transpose();
        let stacked = self.ranks.agree(stacked.map_err(|fault| refuse(fault.to_string())))?.flatten();
        let facts = Facts { count: found.facts.count / stacked.unwrap_or(1), ..found.facts.clone() };
        let Facts { grid, location, count, .. } = facts;
        let spreads = self.spreads;
        let spread = spreads.iter().find(|spread| !self.ranks.any(!spread.carries(&facts)));
        if spread.is_none() {
            if self.ranks.any(self.ranks.first(count, true)? != count) {
                return Ok(Err(
                    "the ranks have different numbers of values, which `parallel.cells` does not explain",
                ));
            } else if count == 0 {
                return Ok(Err("there are no values"));
            }
        }
        let key = (grid, location, spread.is_none().then_some(count), stacked);
        let whole = match self.known.get(&key) {
            Some(&known) => known,
            None => {
                let mesh = self.whole(&facts, spread)?;
                let is_lost = |model: &mut dyn Bmi| match grid.filter(|_| stacked.is_some()) {
                    Some(grid) if mesh.geometry.element == Element::Value => has_places(model, grid),
                    _ => Ok(false),
                };
                if self.ranks.any(self.ranks.agree(is_lost(self.model).map_err(Error::from))?) {
                    return Err(refuse(format!(
                        "this leaves {count} values for each level, which do not fit the model's grid; correct the \
                         `size`, or see what `driver inspect` finds without this key"
                    )));
                }
                self.known.insert(key, self.meshes.len());
                self.add(stacked.into_iter().fold(mesh, ModelMesh::stacked))
            }
        };
        let picking = keys.variables.get(name).filter(|own| own.indices.is_some() || own.layer.is_some());
        if let Some(keys) = declared.filter(|_| picking.is_none()) {
            let levels = self.meshes[whole].dimension.as_ref().map_or(1, |dimension| dimension.size);
            let part = match (stacked, spread) {
                _ if self.meshes[whole].dimension.is_none()
                    || keys.size().is_some_and(|size| size != levels) =>
                {
                    return Err(refuse(format!(
                        "the model's grid has {levels} level(s) here; correct or remove this key"
                    )));
                }
                (Some(_), Some(spread)) => Part::Owned(spread.indices(levels, keys.fastest)),
                (None, Some(_)) if keys.fastest => {
                    return Err(refuse(
                        "`parallel.cells` gives the order of these values; remove `fastest`".into(),
                    ));
                }
                _ if keys.fastest => {
                    let cells = found.facts.count / levels;
                    Part::Owned(level_indices(0..cells as u32, [cells, levels], true))
                }
                (_, spread) => spread.map_or(Part::All, Spread::part),
            };
            return Ok(Ok((whole, part)));
        }
        match picking {
            None => Ok(Ok((whole, spread.map_or(Part::All, Spread::part)))),
            Some(_) if spread.is_some() => {
                let cause = "a variable that is spread over ranks cannot be taken in part; link all of it";
                Err(Error::at(key_in("variables", name), cause))
            }
            Some(overrides) => {
                let are_fastest = declared.is_some_and(|keys| keys.fastest);
                self.part(whole, name, overrides, found.facts.count, are_fastest).map(Ok)
            }
        }
    }

    /// The number of levels that the case declares for a variable, unless they are those of its grid.
    fn levels_beyond_grid(&mut self, facts: &Facts, keys: &DimensionKeys) -> Result<Option<usize>, Error> {
        if facts.grid.map_or(Ok(false), |grid| has_layers(self.model, grid))? {
            return Ok(None);
        }
        match keys.size() {
            Some(size) if facts.count.is_multiple_of(size) => Ok(Some(size)),
            Some(size) => Err(format!(
                "{} values are no whole number for each of {size} levels; correct the `size`",
                facts.count
            )
            .into()),
            None => {
                Err("the model's grid has no levels; give their `size` or their `values`".to_owned().into())
            }
        }
    }

    fn add(&mut self, mut model_mesh: ModelMesh) -> usize {
        let first = model_mesh.description.name.clone();
        for number in 2.. {
            if self.meshes.iter().all(|known| known.description.name != model_mesh.description.name) {
                break;
            }
            model_mesh.description.name = format!("{first}_{number}");
        }
        self.meshes.push(model_mesh);
        self.meshes.len() - 1
    }

    fn whole(&mut self, facts: &Facts, spread: Option<&Spread>) -> Result<ModelMesh, Error> {
        let Facts { grid, location, count, .. } = *facts;
        let total = spread.map_or(count, |spread| spread.total);
        let layout = match grid {
            None => Ok(Layout::nowhere("no grid".to_owned())),
            Some(grid) => {
                let surface = match self.keys.coordinates {
                    Some(Coordinates::Plane) => Some(Surface::Plane),
                    Some(Coordinates::LonLat) => Some(Surface::Sphere),
                    None => self.in_degrees.contains(&grid).then_some(Surface::Sphere),
                };
                // A parallel model's own numbers say where its values lie.
                let y_fastest = self.keys.y_fastest && spread.is_none();
                let question = Question { grid, location, count, total, surface, y_fastest };
                question.ask(self.model, self.findings).map_err(Error::from)
            }
        };
        let layout = self.ranks.agree(layout)?;
        let own = layout.geometry();
        let shape = layout.shape().filter(|_| layout.is_whole || spread.is_none());
        let described = (own, shape, layout.layers, layout.heights.clone(), layout.summary.clone());
        let (first, shape, layers, heights, mut summary) = self.ranks.first(described, count > 0)?;
        let agrees = !self.ranks.any(count > 0 && (own, layout.layers) != (first, layers));
        let (geometry, shape) = if agrees { (first, shape) } else { (NOWHERE, None) };
        if geometry.surface == Surface::Sphere {
            summary += ", in degrees";
        }
        let name = match (grid, location) {
            (None, _) => format!("values{total}"),
            (Some(grid), Some(location)) => format!("grid{grid}_{}", location.name()),
            (Some(grid), None) => format!("grid{grid}"),
        };
        let held = match spread {
            Some(spread) => {
                let index =
                    |&(number, index): &(u64, u32)| if layout.is_whole { number as u32 } else { index };
                Held::Listed(spread.owned.iter().map(|cell| (cell.0, index(cell))).collect())
            }
            None if self.ranks.rank() == 0 => Held::All,
            None => Held::Nothing,
        };
        let mut mesh = ModelMesh {
            description: MeshDescription { name, cells: total as u64, summary },
            dimension: None,
            is_flat: layers == 1,
            geometry,
            shape,
            per_layer: (if layout.is_whole { total } else { count }) / layout.layers,
            layout: Rc::new(layout),
            source: Some((grid, location)),
            held,
            is_repeated: spread.is_none() && self.ranks.comm().is_some_and(|comm| comm.size() > 1),
        };
        if layers > 1 && agrees && !self.ranks.any(!mesh.has_whole_columns()) {
            let dimension = mesh.dimension.insert(Dimension::new("z", layers));
            (dimension.coordinates, dimension.is_vertical) = (heights, true);
        } else if layers > 1 {
            let name = &mesh.description.name;
            self.findings.add(format!(
                "The values on {name} are a list with no levels, as a cell's levels are on several ranks"
            ));
        }
        Ok(mesh)
    }

    /// The mesh of the values that the case picks from the `count` on another, whose levels may be side by side.
    fn part(
        &mut self,
        whole: usize,
        name: &str,
        overrides: &Overrides,
        count: usize,
        are_fastest: bool,
    ) -> Result<(usize, Part), Error> {
        let ModelMesh { description, layout, source, per_layer, is_repeated, .. } = &self.meshes[whole];
        let levels = self.meshes[whole].dimension.as_ref().map_or(layout.layers, |dimension| dimension.size);
        let [cell_stride, level_stride] = strides([*per_layer, levels], are_fastest);
        let fault = |key: &str, message: String| Err(Error::at(key_in("variables", name).join(key), message));
        let (indices, held, shape, what): (Vec<u32>, _, _, _) = match (&overrides.indices, overrides.layer) {
            (Some(indices), _) => {
                if let Some(index) = indices.iter().find(|&&index| index as usize >= count) {
                    return fault(
                        "indices",
                        format!("there is no index {index}; they run from 0 to {}", count - 1),
                    );
                }
                let held = Held::Listed((0..).zip(indices.iter().map(|index| index / cell_stride)).collect());
                (indices.clone(), held, None, "part".to_owned())
            }
            (None, layer) => {
                let (layer, last) = (layer.unwrap_or(0), levels - 1);
                if layer > last {
                    return fault("layer", format!("there is no layer {layer}; they run from 0 to {last}"));
                }
                let indices = (0..*per_layer as u32)
                    .map(|cell| cell * cell_stride + layer as u32 * level_stride)
                    .collect();
                (indices, Held::All, layout.shape(), format!("layer{layer}"))
            }
        };
        let model_mesh = ModelMesh {
            description: MeshDescription {
                name: format!("{}_{what}", description.name),
                cells: indices.len() as u64,
                summary: format!("part of {}", description.summary),
            },
            dimension: None,
            is_flat: true,
            geometry: layout.geometry(),
            shape,
            layout: Rc::clone(layout),
            source: source.filter(|_| overrides.indices.is_none()),
            per_layer: *per_layer,
            held: if self.ranks.rank() == 0 { held } else { Held::Nothing },
            is_repeated: *is_repeated,
        };
        Ok((self.add(model_mesh), Part::Picked(indices)))
    }
}
