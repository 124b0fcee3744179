//! A solver's meshes: regular and irregular Cartesian, nested, and lists.

use mapping::grid::{Element, Geometry, Surface};
use mapping::{Decomposition, GlobalCell, Mesh, Ragged};

use crate::call::Dialect;
use crate::keys::MeshRules;
use crate::wire::{Fault, GARBLED, Reply};

const REGULAR: i64 = 1;
const NESTED: i64 = 8;
const LIST: i64 = 9;
const MOST_LEVELS: usize = 16;
/// An inner mesh may be wider than its cell by this part, as when its pitch was typed with fewer digits.
const SLACK: f64 = 1e-6;

/// The cells along x, y or z, in metres.
#[derive(Clone, Debug, PartialEq)]
enum Axis {
    Even { cells: usize, ends: [f64; 2] },
    Edges(Vec<f64>),
}

impl Axis {
    fn cells(&self) -> usize {
        match self {
            Self::Even { cells, .. } => *cells,
            Self::Edges(edges) => edges.len() - 1,
        }
    }

    fn edge(&self, k: usize) -> f64 {
        match *self {
            Self::Even { cells, ends } if k == cells => ends[1],
            Self::Even { cells, ends: [low, high] } => low + (high - low) * k as f64 / cells as f64,
            Self::Edges(ref edges) => edges[k],
        }
    }

    fn ends(&self) -> [f64; 2] {
        [self.edge(0), self.edge(self.cells())]
    }

    fn narrowest(&self) -> f64 {
        let distinct = if let Self::Edges(edges) = self { edges.len() - 1 } else { 1 };
        (0..distinct).map(|k| self.edge(k + 1) - self.edge(k)).fold(f64::INFINITY, f64::min)
    }
}

/// A mesh in its default indexing.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cells {
    pub count: usize,
    /// Cartesian meshes, each in the middle of every cell of the one before. A list has none.
    levels: Vec<[Axis; 3]>,
}

fn too_many(claim: impl std::fmt::Display, rules: MeshRules) -> Fault {
    let most = rules.most_cells;
    Fault::Reply(format!(
        "it claimed {claim} cells or values, and the limit is {most}; if that is true, raise `most_cells`"
    ))
}

fn product(counts: &[usize], rules: MeshRules) -> Result<usize, Fault> {
    let total = counts.iter().try_fold(1, |total: usize, &count| total.checked_mul(count));
    total
        .filter(|&total| total <= rules.most_cells)
        .ok_or_else(|| too_many(by(counts.iter().copied()), rules))
}

fn by(counts: impl Iterator<Item = usize>) -> String {
    counts.map(|count| count.to_string()).collect::<Vec<_>>().join(" by ")
}

fn refusal(number: i64, rules: MeshRules) -> Fault {
    let name = match (number, rules.dialect) {
        (2, Dialect::Of2019) => "x-type 60 degree hexagonal",
        (3, Dialect::Of2019) => "y-type 60 degree hexagonal",
        (4, Dialect::Of2019) => "x-type 120 degree hexagonal",
        (5, Dialect::Of2019) => "y-type 120 degree hexagonal",
        (6, Dialect::Of2019) => "axial and radial",
        (7, Dialect::Of2019) => "unstructured",
        (10, Dialect::Current) => "mixed nested",
        (3..=7, Dialect::Current) => "in 2019 a hexagonal, radial or unstructured one",
        _ => "of no known kind",
    };
    let hint = match rules.irregular_type {
        None => format!("; if it means an irregular Cartesian mesh, give `irregular_mesh_type = {number}`"),
        Some(_) => String::new(),
    };
    Fault::Reply(format!(
        "it has a mesh of type {number} ({name}), whose layout on the wire the driver does not know and will not \
         guess; have it use a Cartesian or nested mesh, or a list{hint}"
    ))
}

impl Cells {
    /// A count of cells or values.
    fn count(reply: &mut Reply, rules: MeshRules) -> Result<usize, Fault> {
        let count: i64 = reply.value()?;
        match usize::try_from(count) {
            Ok(count @ 1..) => product(&[count], rules),
            _ => Err(Fault::Reply(format!("it claimed {count} cells or values; {GARBLED}"))),
        }
    }

    /// Values without a place, of which the reply gives the number.
    pub fn read_list(reply: &mut Reply, rules: MeshRules) -> Result<Self, Fault> {
        Ok(Self { count: Self::count(reply, rules)?, levels: Vec::new() })
    }

    /// A mesh's type and data.
    pub fn read(reply: &mut Reply, rules: MeshRules) -> Result<Self, Fault> {
        let number = reply.value()?;
        if number != NESTED {
            return Self::read_level(number, reply, rules);
        }
        let mut parts = Vec::new();
        for _ in 0..reply.within("the number of nested meshes", 1..=MOST_LEVELS)? {
            parts.push(Self::read_level(reply.value()?, reply, rules)?);
        }
        let count = product(&parts.iter().map(|part| part.count).collect::<Vec<_>>(), rules)?;
        // A list at any level leaves the cells without a place.
        let levels: Option<Vec<_>> = parts.into_iter().map(|mut part| part.levels.pop()).collect();
        let levels = levels.unwrap_or_default();
        for (pair, level) in levels.windows(2).zip(2..) {
            for ((outer, inner), name) in pair[0].iter().zip(&pair[1]).zip(['x', 'y', 'z']) {
                let (room, width) = (outer.narrowest(), inner.ends()[1] - inner.ends()[0]);
                if width > room * (1.0 + SLACK) {
                    return Err(Fault::Reply(format!(
                        "it has a nested mesh whose level {level} is {width} m wide along {name}, in a cell of \
                         {room} m; make each level fit in every cell of the one above"
                    )));
                }
            }
        }
        Ok(Self { count, levels })
    }

    fn read_level(number: i64, reply: &mut Reply, rules: MeshRules) -> Result<Self, Fault> {
        match number {
            LIST => return Self::read_list(reply, rules),
            NESTED => {
                return Err(Fault::Reply(
                    "it has a nested mesh in another; send all levels as one".to_owned(),
                ));
            }
            _ if number == REGULAR || Some(number) == rules.irregular_type => {}
            _ => return Err(refusal(number, rules)),
        }
        let counts = [Self::count(reply, rules)?, Self::count(reply, rules)?, Self::count(reply, rules)?];
        let count = product(&counts, rules)?;
        let mut axis = |name: char, cells: usize| {
            let given: Vec<f64> = reply.list(if number == REGULAR { 2 } else { cells + 1 })?;
            let is_sound = |pair: &&[f64]| pair[0] < pair[1] && (pair[1] - pair[0]).is_finite();
            if let Some(&[low, high]) = given.windows(2).find(|pair| !is_sound(pair)) {
                let remedy = "send finite boundaries in rising order";
                return Err(Fault::Reply(format!(
                    "it has a mesh whose {name} goes from {low:?} to {high:?}; {remedy}"
                )));
            }
            let edges: Vec<f64> = given.iter().map(|edge| edge * rules.metres).collect();
            Ok(if number == REGULAR {
                Axis::Even { cells, ends: [edges[0], edges[1]] }
            } else {
                Axis::Edges(edges)
            })
        };
        Ok(Self {
            count,
            levels: vec![[axis('x', counts[0])?, axis('y', counts[1])?, axis('z', counts[2])?]],
        })
    }

    pub fn is_list(&self) -> bool {
        self.levels.is_empty()
    }

    /// A few words for people.
    pub fn summary(&self) -> String {
        let Some(top) = self.levels.first() else { return "list".to_owned() };
        let kind = match top[0] {
            _ if self.levels.len() > 1 => "nested",
            Axis::Even { .. } => "regular Cartesian",
            Axis::Edges(_) => "irregular Cartesian",
        };
        let sizes: Vec<String> = self.levels.iter().map(|level| by(level.iter().map(Axis::cells))).collect();
        // Enough digits to see a wrong unit, and too few to see the rounding of a right one.
        let [x, y, z] = top.each_ref().map(|axis| axis.ends().map(|end| end as f32));
        let ends = format!("x {} to {} m, y {} to {} m, z {} to {} m", x[0], x[1], y[0], y[1], z[0], z[1]);
        format!("{kind}, {}; {ends}", sizes.join(", each with "))
    }

    /// The ends of a cell along each axis. The lowest level runs fastest, and in each x, then y, then z.
    fn ranges(&self, cell: usize) -> [[f64; 2]; 3] {
        let (mut ranges, mut inside) = ([[0f64; 2]; 3], self.count);
        for (depth, level) in self.levels.iter().enumerate() {
            inside /= level.iter().map(Axis::cells).product::<usize>();
            let mut rest = cell / inside;
            for (range, axis) in ranges.iter_mut().zip(level) {
                let (k, [low, high], outer) = (rest % axis.cells(), axis.ends(), *range);
                rest /= axis.cells();
                *range = [k, k + 1].map(|k| match axis.edge(k) {
                    edge if depth == 0 => edge,
                    edge => {
                        (outer[0].midpoint(outer[1]) + (edge - low.midpoint(high))).clamp(outer[0], outer[1])
                    }
                });
            }
        }
        ranges
    }

    /// The whole mesh. `holes` are the cells that have no index, in rising order.
    pub fn mesh(&self, holes: &[u32]) -> Mesh {
        let (mut centres, mut corners) = (Vec::with_capacity(self.count), Ragged::default());
        let mut holes = holes.iter().peekable();
        for cell in 0..self.count {
            let ranges = self.ranges(cell);
            let hole = holes.next_if(|&&hole| hole as usize == cell).map(|_| Mesh::HOLE);
            centres.push([0, 1].map(|axis| ranges[axis][0].midpoint(ranges[axis][1])));
            corners.push(ranges.into_iter().filter(|_| !self.is_list()).chain(hole));
        }
        let element = if self.is_list() { Element::Value } else { Element::Box };
        let columns = if let [[x, ..]] = &self.levels[..] { Some(x.cells()) } else { None };
        Mesh {
            geometry: Geometry { surface: Surface::Plane, element },
            rows_and_columns: columns.map(|columns| [self.count / columns, columns]),
            decomposition: Decomposition::new(
                self.count as u64,
                (0..self.count as u64).map(GlobalCell).collect(),
            ),
            centres,
            corners,
        }
    }
}
