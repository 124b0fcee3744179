//! The meshes that a model's variables lie on, and which of their cells this rank holds.

use std::collections::BTreeMap;
use std::rc::Rc;

use component_api::Error;
use component_api::guest::Outline;
use mapping::grid::{Element, Geometry, Surface};
use mapping::{Decomposition, GlobalCell, Mesh, Ragged};

use super::facts::{Facts, Found};
use super::port::Part;
use super::spread::Spread;
use super::team::Team;
use crate::findings::Findings;
use crate::grid::{Layout, Location, Question};
use crate::interface::Bmi;
use crate::keys::{Coordinates, Keys, Overrides, key_in};

const NOWHERE: Geometry = Geometry { surface: Surface::Plane, element: Element::Value };

/// The cells that this rank holds.
enum Held {
    Nothing,
    /// All of a layer, or all of a list.
    All,
    /// Each one's number, and the index of its value in the model's array.
    Listed(Vec<(u64, u32)>),
}

/// One mesh of the guest.
pub(super) struct Sheet {
    pub outline: Outline,
    geometry: Geometry,
    shape: Option<[usize; 2]>,
    layout: Rc<Layout>,
    per_layer: usize,
    held: Held,
    /// Whether each rank of a parallel model has all the values, which the first then stands for.
    pub is_repeated: bool,
}

impl Sheet {
    pub fn mesh(&self) -> Mesh {
        let (mut cells, mut centres, mut corners) = (Vec::new(), Vec::new(), Ragged::default());
        let mut around = Vec::new();
        let has_places = self.geometry.element != Element::Value;
        let place = |index: usize| if has_places { self.layout.place(index, self.per_layer) } else { index };
        let mut add = |number: u64, place: usize| {
            cells.push(GlobalCell(number));
            centres.push(if has_places { self.layout.cell(place, &mut around) } else { [0.0; 2] });
            corners.push(around.drain(..));
        };
        match &self.held {
            Held::Nothing => {}
            Held::All => {
                (0..self.outline.cells as usize).map(place).for_each(|place| add(place as u64, place))
            }
            Held::Listed(listed) => {
                listed.iter().for_each(|&(number, index)| add(number, place(index as usize)))
            }
        }
        let decomposition = Decomposition::new(self.outline.cells, cells);
        Mesh { geometry: self.geometry, rows_and_columns: self.shape, decomposition, centres, corners }
    }
}

/// What tells meshes apart: grid, location and, unless it is spread over the ranks, number of values.
type Address = (Option<i32>, Option<Location>, Option<usize>);

/// Finds each variable its mesh. Collective.
pub(super) struct Sheets<'a> {
    pub model: &'a mut dyn Bmi,
    pub keys: &'a Keys,
    pub team: &'a Team,
    pub findings: &'a mut Findings,
    pub spreads: &'a [Spread],
    /// The grids that have a variable in degrees east.
    pub in_degrees: Vec<i32>,
    pub sheets: Vec<Sheet>,
    pub known: BTreeMap<Address, usize>,
}

impl Sheets<'_> {
    /// A variable's mesh, and the values of it that lie there. The inner error says why there is none.
    pub fn place(&mut self, found: &Found) -> Result<Result<(usize, Part), &'static str>, Error> {
        let Facts { grid, location, count, .. } = found.facts;
        let spreads = self.spreads;
        let spread = spreads.iter().find(|spread| !self.team.any(!spread.carries(&found.facts)));
        if spread.is_none() {
            if self.team.any(self.team.first(count, true)? != count) {
                return Ok(Err(
                    "the ranks have different numbers of values, which `parallel.cells` does not explain",
                ));
            } else if count == 0 {
                return Ok(Err("there are no values"));
            }
        }
        let key = (grid, location, spread.is_none().then_some(count));
        let whole = match self.known.get(&key) {
            Some(&known) => known,
            None => {
                let sheet = self.whole(&found.facts, spread)?;
                self.known.insert(key, self.sheets.len());
                self.add(sheet)
            }
        };
        let name = &found.variable.field.name;
        match self.keys.variables.get(name).filter(|own| own.indices.is_some() || own.layer.is_some()) {
            None => Ok(Ok((whole, spread.map_or(Part::All, Spread::part)))),
            Some(_) if spread.is_some() => {
                let cause = "a variable that is spread over ranks cannot be taken in part; link all of it";
                Err(Error::at(key_in("variables", name), cause))
            }
            Some(overrides) => self.part(whole, name, overrides, count).map(Ok),
        }
    }

    fn add(&mut self, mut sheet: Sheet) -> usize {
        let first = sheet.outline.name.clone();
        for number in 2.. {
            if self.sheets.iter().all(|known| known.outline.name != sheet.outline.name) {
                break;
            }
            sheet.outline.name = format!("{first}_{number}");
        }
        self.sheets.push(sheet);
        self.sheets.len() - 1
    }

    fn whole(&mut self, facts: &Facts, spread: Option<&Spread>) -> Result<Sheet, Error> {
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
        let layout = self.team.agree(layout)?;
        let is_flat = layout.layers == 1;
        let own = if is_flat { layout.geometry() } else { NOWHERE };
        let shape = layout.shape().filter(|_| is_flat && (layout.is_whole || spread.is_none()));
        let (first, shape, mut summary) = self.team.first((own, shape, layout.summary.clone()), count > 0)?;
        let agrees = !self.team.any(count > 0 && own != first);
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
            None if self.team.rank() == 0 => Held::All,
            None => Held::Nothing,
        };
        Ok(Sheet {
            outline: Outline { name, cells: total as u64, summary },
            geometry,
            shape,
            per_layer: (if layout.is_whole { total } else { count }) / layout.layers,
            layout: Rc::new(layout),
            held,
            is_repeated: spread.is_none() && self.team.comm().is_some_and(|comm| comm.size() > 1),
        })
    }

    /// The mesh of the values that the case picks from the `count` on another.
    fn part(
        &mut self,
        whole: usize,
        name: &str,
        overrides: &Overrides,
        count: usize,
    ) -> Result<(usize, Part), Error> {
        let Sheet { outline, layout, per_layer, is_repeated, .. } = &self.sheets[whole];
        let fault = |key: &str, message: String| Err(Error::at(key_in("variables", name).join(key), message));
        let (indices, held, shape, what): (Vec<u32>, _, _, _) = match (&overrides.indices, overrides.layer) {
            (Some(indices), _) => {
                if let Some(index) = indices.iter().find(|&&index| index as usize >= count) {
                    return fault(
                        "indices",
                        format!("there is no index {index}; they run from 0 to {}", count - 1),
                    );
                }
                let held = Held::Listed((0..).zip(indices.iter().copied()).collect());
                (indices.clone(), held, None, "part".to_owned())
            }
            (None, layer) => {
                let (layer, last) = (layer.unwrap_or(0), layout.layers - 1);
                if layer > last {
                    return fault("layer", format!("there is no layer {layer}; they run from 0 to {last}"));
                }
                let indices =
                    (layer * per_layer..(layer + 1) * per_layer).map(|index| index as u32).collect();
                (indices, Held::All, layout.shape(), format!("layer{layer}"))
            }
        };
        let sheet = Sheet {
            outline: Outline {
                name: format!("{}_{what}", outline.name),
                cells: indices.len() as u64,
                summary: format!("part of {}", outline.summary),
            },
            geometry: layout.geometry(),
            shape,
            layout: Rc::clone(layout),
            per_layer: *per_layer,
            held: if self.team.rank() == 0 { held } else { Held::Nothing },
            is_repeated: *is_repeated,
        };
        Ok((self.add(sheet), Part::Picked(indices)))
    }
}
