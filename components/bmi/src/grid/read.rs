//! Asks a model about a grid. One that makes no sense leaves its values without places, and a finding.

use mapping::Ragged;
use mapping::grid::{Element, Surface};

use super::{Layout, Location, Nodes, Places, structured};
use crate::findings::Findings;
use crate::interface::{About, Answer, Bmi, Cause, Fault, Function, offered};

const STRUCTURED: [&str; 3] = ["uniform_rectilinear", "rectilinear", "structured_quadrilateral"];

/// The values whose places are wanted.
#[derive(Clone, Copy)]
pub(crate) struct Question {
    pub grid: i32,
    pub location: Option<Location>,
    /// How many there are on this rank, and on all.
    pub count: usize,
    pub total: usize,
    /// What the case or the model's units say.
    pub surface: Option<Surface>,
    pub y_fastest: bool,
}

fn is_monotonic(axis: &[f64]) -> bool {
    axis.is_sorted_by(|a, b| a < b) || axis.is_sorted_by(|a, b| a > b)
}

enum Flaw {
    Fatal(Fault),
    Unusable(String),
}

impl From<Fault> for Flaw {
    fn from(fault: Fault) -> Self {
        if fault.cause == Cause::Fatal { Self::Fatal(fault) } else { Self::Unusable(fault.to_string()) }
    }
}

fn require(holds: bool, otherwise: impl FnOnce() -> String) -> Result<(), Flaw> {
    if holds { Ok(()) } else { Err(Flaw::Unusable(otherwise())) }
}

/// Whether a grid is a structured one of rank 3, whose first dimension is that of its layers.
pub(crate) fn has_layers(model: &mut dyn Bmi, grid: i32) -> Answer<bool> {
    Ok(STRUCTURED.contains(&&*kind_of(model, grid)?)
        && offered(model.integer(Function::GridRank, About::Grid(grid)))? == Some(3))
}

/// Whether a grid is of a type that has coordinates.
pub(crate) fn has_places(model: &mut dyn Bmi, grid: i32) -> Answer<bool> {
    let kind = kind_of(model, grid)?;
    Ok(STRUCTURED.contains(&&*kind) || matches!(&*kind, "unstructured" | "points"))
}

fn kind_of(model: &mut dyn Bmi, grid: i32) -> Answer<String> {
    let kind = offered(model.text(Function::GridType, About::Grid(grid)))?.unwrap_or_default();
    Ok(kind.to_lowercase().replace([' ', '-'], "_"))
}

impl Question {
    pub fn ask(self, model: &mut dyn Bmi, findings: &mut Findings) -> Answer<Layout> {
        let kind = kind_of(model, self.grid)?;
        let layout = Layout::nowhere(if kind.is_empty() { "no type".to_owned() } else { kind.clone() });
        let mut reader = Reader { question: self, model, findings, layout };
        reader.layout.surface = self.surface.unwrap_or(Surface::Plane);
        let places = match kind.as_str() {
            "scalar" | "none" | "vector" => Ok(Places::Nowhere),
            _ if STRUCTURED.contains(&&*kind) => reader.structured(&kind),
            "unstructured" | "points" => reader.unstructured(&kind),
            _ if self.total == 1 => Ok(Places::Nowhere),
            "" => Err(Flaw::Unusable("`get_grid_type` gives no type".to_owned())),
            _ => Err(Flaw::Unusable(format!("`{kind}` is none of BMI's types of grid"))),
        };
        match places {
            Ok(Places::Nowhere) => {}
            Ok(places) => return Ok(Layout { places, ..reader.layout }),
            Err(Flaw::Fatal(fault)) => return Err(fault),
            Err(Flaw::Unusable(why)) => {
                let Self { grid, total, .. } = self;
                reader
                    .findings
                    .add(format!("{total} values on grid {grid} are a list with no places, as {why}"));
            }
        }
        Ok(Layout::nowhere(reader.layout.summary))
    }
}

struct Reader<'a> {
    question: Question,
    model: &'a mut dyn Bmi,
    findings: &'a mut Findings,
    layout: Layout,
}

impl Reader<'_> {
    fn count(&mut self, function: Function) -> Result<usize, Flaw> {
        let count = self.model.integer(function, About::Grid(self.question.grid))?;
        require((0..=i32::MAX.into()).contains(&count), || format!("`{}` gives {count}", function.name()))?;
        Ok(count as usize)
    }

    fn optional_count(&mut self, function: Function) -> Result<Option<usize>, Flaw> {
        match self.count(function) {
            Err(Flaw::Unusable(_)) => Ok(None),
            count => count.map(Some),
        }
    }

    fn integers(&mut self, function: Function, count: usize) -> Result<Vec<u32>, Flaw> {
        let (name, values) = (function.name(), self.model.integers(function, self.question.grid, count)?);
        require(values.len() == count, || format!("`{name}` gives {} values and not {count}", values.len()))?;
        require(values.iter().all(|&value| value >= 0), || format!("`{name}` gives a negative number"))?;
        Ok(values.into_iter().map(|value| value as u32).collect())
    }

    fn reals(&mut self, function: Function, count: usize) -> Result<Vec<f64>, Flaw> {
        let (name, values) = (function.name(), self.model.reals(function, self.question.grid, count)?);
        require(values.len() == count, || format!("`{name}` gives {} values and not {count}", values.len()))?;
        require(values.iter().all(|value| value.is_finite()), || format!("`{name}` gives no finite number"))?;
        Ok(values)
    }

    /// The first `kept` of `count` nodes that each have their own coordinates.
    fn nodes(&mut self, rank: usize, count: usize, kept: usize) -> Result<Nodes, Flaw> {
        let x = self.reals(Function::GridX, count)?;
        let y = if rank == 1 { vec![0.0; count] } else { self.reals(Function::GridY, count)? };
        Ok(Nodes::Each(x.into_iter().zip(y).take(kept).map(<[f64; 2]>::from).collect()))
    }

    fn structured(&mut self, kind: &str) -> Result<Places, Flaw> {
        let Question { grid, location, count, total, .. } = self.question;
        let rank = self.count(Function::GridRank)?;
        if rank == 0 && total == 1 {
            return Ok(Places::Nowhere);
        }
        require((1..=3).contains(&rank), || format!("its rank is {rank}"))?;
        let shape: Vec<usize> =
            self.integers(Function::GridShape, rank)?.iter().map(|&n| n as usize).collect();
        let in_words = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" by ");
        self.layout.summary = format!("{kind}, {in_words}");
        let [columns, rows, levels] = [1, 2, 3].map(|back| rank.checked_sub(back).map_or(1, |at| shape[at]));
        let all_nodes = columns.saturating_mul(rows).saturating_mul(levels);
        require(all_nodes > 0 || count == 0, || format!("its shape is {in_words}"))?;

        self.layout.is_whole = kind != "structured_quadrilateral" && location != Some(Location::Edge);
        let values = if self.layout.is_whole { total } else { count };
        let faces = rows.saturating_sub(1) * columns.saturating_sub(1);
        let fits_faces = faces > 0
            && [levels, levels.saturating_sub(1)].iter().any(|&n| faces.checked_mul(n) == Some(values));
        let location = match location {
            Some(Location::Face) if !fits_faces && values == all_nodes => {
                self.findings.add(format!("The shape of grid {grid} counts faces, and is read so"));
                Location::Node
            }
            Some(location) => location,
            None if values == all_nodes => Location::Node,
            None if fits_faces => Location::Face,
            None => Location::Edge,
        };
        let fits = match location {
            Location::Node => values == all_nodes,
            Location::Edge => levels == 1 && all_nodes <= 2 * total + 1,
            Location::Face => fits_faces,
        };
        require(fits, || format!("they do not fit the {}s of a shape of {in_words}", location.name()))?;
        if all_nodes == 0 {
            return Ok(Places::Nowhere);
        }

        let (mut widths, mut heights) = (None, Vec::new());
        let nodes = match kind {
            "structured_quadrilateral" => self.nodes(rank, all_nodes, rows * columns)?,
            "rectilinear" if all_nodes == 1 => return Ok(Places::Nowhere),
            "rectilinear" => {
                if levels > 1 {
                    heights = match self.reals(Function::GridZ, levels) {
                        Err(Flaw::Unusable(_)) => Vec::new(),
                        heights => heights?,
                    };
                }
                let x = self.reals(Function::GridX, columns)?;
                Nodes::Axes { x, y: if rank == 1 { vec![0.0] } else { self.reals(Function::GridY, rows)? } }
            }
            _ => {
                let spacing = self.reals(Function::GridSpacing, rank)?;
                let origin = self.reals(Function::GridOrigin, rank)?;
                let along =
                    |back: usize| rank.checked_sub(back).map_or((0.0, 0.0), |at| (origin[at], spacing[at]));
                let axis = |(first, step): (f64, f64), shift: f64, count: usize| {
                    (0..count).map(|at| first + (at as f64 + shift) * step).collect()
                };
                heights = axis(along(3), 0.0, levels);
                widths = (along(1).1 != 0.0 && along(2).1 != 0.0).then(|| Nodes::Axes {
                    x: axis(along(1), -0.5, columns + 1),
                    y: axis(along(2), -0.5, rows + 1),
                });
                Nodes::Axes { x: axis(along(1), 0.0, columns), y: axis(along(2), 0.0, rows) }
            }
        };
        if let Nodes::Axes { x, y } = &nodes {
            require(is_monotonic(x) && is_monotonic(y), || "its coordinates repeat or turn back".to_owned())?;
            if self.question.surface.is_none() && structured::is_global(x, y) {
                self.layout.surface = Surface::Sphere;
            }
        }
        self.layout.y_fastest = self.question.y_fastest;
        self.layout.layers = match location {
            Location::Node => levels,
            Location::Edge => 1,
            Location::Face => values / faces,
        };
        if self.layout.layers < levels {
            heights = heights.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
        }
        self.layout.heights = if is_monotonic(&heights) { heights } else { Vec::new() };
        Ok(match location {
            Location::Edge => self.edges(nodes)?,
            Location::Face => Places::Cells { shape: [rows - 1, columns - 1], corners: nodes, centres: None },
            Location::Node => {
                let shape = [rows, columns];
                let between = || (faces > 0).then(|| structured::corners(&nodes, shape, self.layout.surface));
                match widths.or_else(between) {
                    Some(corners) => Places::Cells { shape, corners, centres: Some(nodes) },
                    None => Places::Points(nodes),
                }
            }
        })
    }

    fn unstructured(&mut self, kind: &str) -> Result<Places, Flaw> {
        let Question { location, count, total, .. } = self.question;
        let rank = self.optional_count(Function::GridRank)?.unwrap_or(2);
        if rank == 0 && total == 1 {
            return Ok(Places::Nowhere);
        }
        let counted = if kind == "points" { None } else { self.optional_count(Function::NodeCount)? };
        let nodes = counted.map_or_else(|| self.count(Function::GridSize), Ok)?;
        let location = match location {
            Some(location) if kind != "points" => location,
            _ if count == nodes || kind == "points" => Location::Node,
            _ if self.optional_count(Function::FaceCount)? == Some(count) => Location::Face,
            _ => Location::Edge,
        };
        require(location != Location::Node || count == nodes, || format!("it has {nodes} nodes"))?;
        let nodes = self.nodes(rank, nodes, nodes)?;
        match location {
            Location::Node => Ok(Places::Points(nodes)),
            Location::Edge => self.edges(nodes),
            Location::Face => self.faces(nodes),
        }
    }

    fn edges(&mut self, nodes: Nodes) -> Result<Places, Flaw> {
        self.layout.is_whole = false;
        let edges = self.count(Function::EdgeCount)?;
        require(edges == self.question.count, || format!("it has {edges} edges"))?;
        let ends = self.node_numbers(Function::EdgeNodes, 2 * edges, &nodes)?;
        let links = ends.chunks(2).map(|ends| ends.iter().copied()).collect();
        Ok(Places::Linked { element: Element::Polyline, nodes, links })
    }

    fn faces(&mut self, nodes: Nodes) -> Result<Places, Flaw> {
        let faces = self.count(Function::FaceCount)?;
        require(faces == self.question.count, || format!("it has {faces} faces"))?;
        let lengths = self.integers(Function::NodesPerFace, faces)?;
        let is_sound = lengths.iter().all(|&length| (3..=nodes.len()).contains(&(length as usize)));
        require(is_sound, || "a face has fewer than 3 nodes, or more than the grid".to_owned())?;
        let count = lengths.iter().map(|&length| length as usize).sum();
        let mut numbers = self.node_numbers(Function::FaceNodes, count, &nodes)?.into_iter();
        let mut links = Ragged::default();
        lengths.iter().for_each(|&length| links.push(numbers.by_ref().take(length as usize)));
        Ok(Places::Linked { element: Element::Polygon, nodes, links })
    }

    fn node_numbers(&mut self, function: Function, count: usize, nodes: &Nodes) -> Result<Vec<u32>, Flaw> {
        let mut numbers = self.integers(function, count)?;
        if !numbers.contains(&0) && numbers.iter().any(|&number| number as usize == nodes.len()) {
            let grid = self.question.grid;
            self.findings.add(format!("Grid {grid} numbers its nodes from 1, and is read so"));
            numbers.iter_mut().for_each(|number| *number -= 1);
        }
        let is_sound = numbers.iter().all(|&number| (number as usize) < nodes.len());
        require(is_sound, || format!("`{}` names a node that there is not", function.name()))?;
        Ok(numbers)
    }
}
