//! Weights between seeded random points, polylines and polygons: against Shapely, by their totals, and by layout.

use std::f64::consts::TAU;
use std::process::Command;

use mapping::Method::{self, *};
use mapping::grid::Element::{Point, Polygon, Polyline};
use mapping::grid::Surface::{self, Plane, Sphere};
use mapping::{Comm, Grid, Mesh, Threads, Weights};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::files::Folder;
use crate::meshes::*;
use crate::shapes::assert_matrix;
use crate::support::*;

/// Draws cells in a square of side 24, the same on every rank.
struct Draw {
    runner: TestRunner,
    surface: Surface,
    origin: [f64; 2],
    /// Whether corners are on whole numbers, so that many lie on each other's edges.
    snap: bool,
}

impl Draw {
    fn new(surface: Surface, origin: [f64; 2], snap: bool) -> Self {
        Self { runner: TestRunner::deterministic(), surface, origin, snap }
    }

    fn number(&mut self, low: f64, high: f64) -> f64 {
        (low..high).new_tree(&mut self.runner).unwrap().current()
    }

    fn place(&self, place: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|k| self.origin[k] + if self.snap { place[k].round() } else { place[k] })
    }

    fn scatter(&mut self, count: usize) -> Outline {
        let mut next = || {
            let place = [self.number(0., 24.), self.number(0., 24.)];
            self.place(place)
        };
        (0..count).map(|_| next()).collect()
    }

    fn points(&mut self, count: usize) -> Mesh {
        whole(
            self.surface,
            Point,
            &self.scatter(count).into_iter().map(|point| vec![point]).collect::<Vec<_>>(),
        )
    }

    /// Each has a slanted part and one along a meridian.
    fn lines(&mut self, count: usize) -> Mesh {
        let line = |ends: Outline| vec![ends[0], ends[1], [ends[1][0], ends[2][1]]];
        whole(self.surface, Polyline, &(0..count).map(|_| line(self.scatter(3))).collect::<Vec<_>>())
    }

    /// Stars of either winding. They are inside the square, and overlap each other.
    fn stars(&mut self, count: usize, most_corners: f64) -> Mesh {
        let star = |k: usize| -> Outline {
            let (x, y, corners) =
                (self.number(8., 16.), self.number(8., 16.), self.number(5., most_corners).floor());
            let corner = |i: usize| {
                let ((sin, cos), radius) =
                    (([TAU, -TAU][k % 2] * i as f64 / corners).sin_cos(), self.number(3., 8.));
                self.place([x + radius * cos, y + radius * sin])
            };
            (0..corners as usize).map(corner).collect()
        };
        let stars: Vec<Outline> = (0..count).map(star).collect();
        whole(self.surface, Polygon, &stars)
    }

    /// Rows and columns of crooked cells that cover the square and a margin.
    fn tiles(&mut self, count: usize) -> Mesh {
        let step = 32. / count as f64;
        let node = |k: usize| {
            let place =
                [k % (count + 1), k / (count + 1)].map(|i| (i as f64 + self.number(-0.3, 0.3)) * step - 4.);
            self.place(place)
        };
        let nodes: Outline = (0..(count + 1).pow(2)).map(node).collect();
        let tile =
            |k: usize| [0, 1, count + 2, count + 1].map(|offset| nodes[k + k / count + offset]).to_vec();
        let tiles: Vec<Outline> = (0..count * count).map(tile).collect();
        Mesh { rows_and_columns: Some([count; 2]), ..whole(self.surface, Polygon, &tiles) }
    }

    fn boxes(&self) -> Mesh {
        raster(self.surface, self.origin.map(|x| x - 2.), [2.; 2], [14, 14])
    }
}

const UTM: [f64; 2] = [612_345.678, 5_812_345.678];

/// Reads methods with their two lists of cells, and prints a row of weights for each destination cell.
const SHAPELY: &str = "
import ast, sys
from shapely import LineString, Point, Polygon
def cells(kind, outlines): return [globals()[kind](*([c] if len(c) > 1 else c)) for c in outlines]
def part(a, b):
    common = a.intersection(b)
    return common.area / a.area if a.area else common.length / a.length if a.length else float(b.covers(a))
def nearness(a, sources):
    near = sorted(b.distance(a) for b in sources)[:4]
    return [1 / b.distance(a) / sum(1 / d for d in near) if b.distance(a) <= near[-1] else 0 for b in sources]
for method, sources, destinations in ast.literal_eval(open(sys.argv[1]).read()):
    sources = cells(*sources)
    for cell in cells(*destinations):
        print(*([part(source, cell) for source in sources] if method == 'sum' else nearness(cell, sources)))
";

fn as_python(mesh: &Mesh) -> String {
    let (kind, cells): (_, Vec<&[[f64; 2]]>) = match mesh.geometry.element {
        Polygon => ("Polygon", mesh.corners.rows().collect()),
        Polyline => ("LineString", mesh.corners.rows().collect()),
        _ => ("Point", mesh.centres.chunks(1).collect()),
    };
    format!("({kind:?}, {cells:?})")
}

#[test]
fn overlaps_and_distances_in_the_plane_are_those_of_shapely() {
    on_ranks(&[3], |comm| {
        let mut cases = Vec::new();
        for origin in [[0.; 2], UTM] {
            let mut draw = Draw::new(Plane, origin, false);
            cases.extend([
                (Sum, draw.stars(12, 12.), draw.stars(9, 200.)),
                (Sum, draw.stars(6, 200.), draw.tiles(12)),
                (Sum, draw.tiles(7), draw.tiles(9)),
                (Sum, draw.lines(20), draw.stars(8, 60.)),
                (Sum, draw.lines(20), draw.tiles(12)),
                (Sum, draw.points(200), draw.stars(8, 60.)),
                (InverseDistance, draw.lines(600), draw.points(12)),
                (InverseDistance, draw.points(1100), draw.lines(6)),
                (InverseDistance, draw.points(1100), draw.points(12)),
            ]);
        }
        let folder = Folder::new(comm);
        let answers = folder.make("answers", |answers| {
            let case = |(method, from, to): &(Method, Mesh, Mesh)| {
                format!("('{method}', {}, {}),", as_python(from), as_python(to))
            };
            std::fs::write(folder.join("cases"), cases.iter().map(case).collect::<String>()).unwrap();
            let python = std::env::var_os("PYTHON").unwrap_or("python3".into());
            let output =
                Command::new(python).args(["-c", SHAPELY]).arg(folder.join("cases")).output().unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            std::fs::write(answers, output.stdout).unwrap();
        });
        let answers = std::fs::read_to_string(answers).unwrap();
        let mut rows = answers
            .lines()
            .map(|line| line.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<f64>>());
        for (method, from, to) in &cases {
            let expected: Vec<_> = rows.by_ref().take(to.centres.len()).collect();
            let error = if to.centres[0][1] > 1e6 { 1e-6 } else { 1e-11 };
            let (from, to) = (scattered(comm, from), scattered(comm, to));
            assert_matrix(&generate(comm, &from, &to, &[*method]), &to, &expected, error);
        }
    });
}

/// Checks that all of each cell with a size arrives.
#[track_caller]
fn assert_all_arrives(comm: &Comm, from: &Grid, to: &Grid, methods: &[Method], error: f64) {
    let delivered = generate(comm, from, to, methods).delivered(comm, from, to).unwrap();
    for (i, part) in delivered.into_iter().enumerate().filter(|&(i, _)| from.areas[i] > 0.0) {
        let (kinds, corners) = ([from.geometry, to.geometry], &from.corners[i]);
        assert!((part - 1.0).abs() <= error, "{methods:?}, {kinds:?}: {part} of {corners:?}");
    }
}

#[test]
fn totals_are_kept_where_cells_lie_on_each_others_edges() {
    on_ranks(&[2], |comm| {
        let places = [
            (Plane, [0.; 2], 1e-13),
            (Plane, UTM, 1e-8),
            (Sphere, [170., -12.], 1e-11),
            (Sphere, [-10., 58.], 1e-11),
        ];
        for (surface, origin, error) in places {
            for snap in [false, true] {
                let mut draw = Draw::new(surface, origin, snap);
                let sources =
                    [draw.points(150), draw.lines(40), draw.stars(20, 9.)].map(|mesh| scattered(comm, &mesh));
                let listed = Mesh { rows_and_columns: None, ..draw.boxes() };
                for tiles in [draw.tiles(8), draw.boxes(), listed].map(|mesh| scattered(comm, &mesh)) {
                    sources.iter().for_each(|from| assert_all_arrives(comm, from, &tiles, &[Sum], error));
                    assert_all_arrives(comm, &sources[2], &tiles, &[Conservative], error);
                    sources
                        .iter()
                        .for_each(|to| assert_all_arrives(comm, &tiles, to, &[Distribute, Nearest], 1e-14));
                }
                for (from, to) in sources.iter().flat_map(|from| sources.iter().map(move |to| (from, to))) {
                    assert_all_arrives(comm, from, to, &[Distribute, Nearest], 1e-14);
                }
            }
        }
    });
}

#[test]
fn bilinear_weights_in_the_plane_keep_a_linear_field() {
    on_ranks(&[3], |comm| {
        let mut draw = Draw::new(Plane, UTM, false);
        let (from, to) = (scattered(comm, &draw.tiles(16)), scattered(comm, &draw.points(300)));
        let field = |grid: &Grid| -> Vec<f64> {
            grid.centres.iter().map(|at| 2. * (at.lon - UTM[0]) - (at.lat - UTM[1])).collect()
        };
        let mapped = apply(comm, &generate(comm, &from, &to, &[Bilinear]), &from, &field(&from));
        assert!(worst(comm, &to, &mapped, &field(&to)) < 1e-9);
    });
}

#[test]
fn every_pair_has_the_same_bits_on_any_layout_and_with_threads() {
    on_ranks(&[4], |comm| {
        let alone = (0..comm.size()).filter_map(|rank| comm.subset(&[rank])).collect::<Vec<_>>().remove(0);
        let threads = Threads::new(3).unwrap();
        for (surface, origin) in [(Plane, UTM), (Sphere, [170., 40.])] {
            let mut draw = Draw::new(surface, origin, true);
            let meshes = [
                draw.points(1100),
                draw.lines(30),
                draw.stars(2, 90.),
                draw.tiles(8),
                draw.boxes(),
                values(1),
            ];
            let grids = meshes.map(|mesh| (scattered(comm, &mesh), in_blocks(&alone, &mesh)));
            let lists: [&[Method]; 5] =
                [&[Conservative, Nearest], &[Sum], &[Distribute, Nearest], &[Bilinear], &[InverseDistance]];
            for (from, to) in grids.iter().flat_map(|from| grids.iter().map(move |to| (from, to))) {
                for methods in lists {
                    let serial = Weights::generate(&alone, &Threads::default(), &from.1, &to.1, methods);
                    let cells = to.0.decomposition.cells().iter();
                    let own =
                        serial.map(|all| cells.map(|cell| all.rows()[cell.0 as usize].to_vec()).collect());
                    let spread = Weights::generate(comm, &threads, &from.0, &to.0, methods);
                    let pair = [from.0.geometry, to.0.geometry];
                    assert!(spread.map(|weights| weights.rows().clone()) == own, "{methods:?}, {pair:?}");
                }
            }
        }
    });
}
