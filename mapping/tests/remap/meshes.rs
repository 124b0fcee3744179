//! Grids that models bring.

use mapping::grid::{Element, Geometry, Shape, Surface};
use mapping::{Blocks, Comm, Decomposition, GlobalCell, Grid, Mesh, Method};

use crate::support::*;

pub type Outline = Vec<[f64; 2]>;

/// A whole mesh. A point is an outline of one corner, and a centre is the mean of the corners.
pub fn whole(surface: Surface, element: Element, cells: &[Outline]) -> Mesh {
    let centre = |cell: &Outline| [0, 1].map(|k| cell.iter().map(|p| p[k]).sum::<f64>() / cell.len() as f64);
    let has_corners = matches!(element, Element::Polyline | Element::Polygon);
    Mesh {
        geometry: Geometry { surface, element },
        rows_and_columns: None,
        decomposition: Decomposition::new(
            cells.len() as u64,
            (0..cells.len() as u64).map(GlobalCell).collect(),
        ),
        centres: cells.iter().map(centre).collect(),
        corners: cells.iter().map(|cell| if has_corners { cell.clone() } else { Vec::new() }).collect(),
    }
}

pub fn rectangle([west, south]: [f64; 2], [east, north]: [f64; 2]) -> Outline {
    vec![[west, south], [east, south], [east, north], [west, north]]
}

pub fn raster(surface: Surface, origin: [f64; 2], step: [f64; 2], [nx, ny]: [usize; 2]) -> Mesh {
    let node = |i: usize, j: usize| [origin[0] + i as f64 * step[0], origin[1] + j as f64 * step[1]];
    let cell = |k: usize| rectangle(node(k % nx, k / nx), node(k % nx + 1, k / nx + 1));
    let cells: Vec<Outline> = (0..nx * ny).map(cell).collect();
    Mesh { rows_and_columns: Some([ny, nx]), ..whole(surface, Element::Polygon, &cells) }
}

pub fn values(count: usize) -> Mesh {
    whole(Surface::Plane, Element::Value, &vec![vec![[0.0; 2]]; count])
}

fn part(mesh: &Mesh, cells: Vec<usize>) -> Mesh {
    let numbers = cells.iter().map(|&k| GlobalCell(k as u64)).collect();
    Mesh {
        decomposition: Decomposition::new(mesh.decomposition.global_size(), numbers),
        centres: cells.iter().map(|&k| mesh.centres[k]).collect(),
        corners: cells.iter().map(|&k| mesh.corners[k].to_vec()).collect(),
        ..*mesh
    }
}

/// This rank's cells when they are dealt in turn and backwards. Of three or more ranks the first gets none.
pub fn dealt(comm: &Comm, mesh: &Mesh) -> Mesh {
    let idle = usize::from(comm.size() > 2);
    let own = (0..mesh.centres.len()).rev().filter(|k| idle + k % (comm.size() - idle) == comm.rank());
    part(mesh, own.collect())
}

pub fn scattered(comm: &Comm, mesh: &Mesh) -> Grid {
    Grid::from_mesh(comm, dealt(comm, mesh)).unwrap()
}

pub fn in_blocks(comm: &Comm, mesh: &Mesh) -> Grid {
    let block = Decomposition::block(mesh.decomposition.global_size(), comm);
    Grid::from_mesh(comm, part(mesh, block.cells().iter().map(|cell| cell.0 as usize).collect())).unwrap()
}

#[test]
fn a_mesh_keeps_its_cells_and_gets_their_sizes() {
    on_ranks(&[1, 3], |comm| {
        use std::f64::consts::FRAC_PI_2;
        let far = |cell: Outline| cell.iter().map(|[x, y]| [x + 612_345.0, y + 5_812_345.0]).collect();
        let ell = vec![[0., 0.], [0., 2.], [1., 2.], [1., 1.], [2., 1.], [2., 0.], [0., 0.]];
        let octant = vec![[0., 0.], [0., 90.], [90., 0.]];
        let cases = [
            (
                Surface::Plane,
                Element::Polygon,
                vec![far(ell), far(rectangle([0.; 2], [0.5; 2]))],
                vec![3., 0.25],
            ),
            (Surface::Plane, Element::Polyline, vec![vec![[0., 0.], [3., 4.], [3., 6.]]], vec![7.]),
            (Surface::Plane, Element::Point, vec![vec![[3., 400.]]], vec![1.]),
            (Surface::Sphere, Element::Polygon, vec![octant.clone()], vec![FRAC_PI_2]),
            (Surface::Sphere, Element::Polyline, vec![octant], vec![2. * FRAC_PI_2]),
        ];
        for (surface, element, cells, sizes) in cases {
            let mesh = dealt(comm, &whole(surface, element, &cells));
            let grid = Grid::from_mesh(comm, mesh.clone()).unwrap();
            assert_eq!((&grid.decomposition, grid.geometry), (&mesh.decomposition, mesh.geometry));
            assert!(grid.shape == Shape::Unstructured && !grid.mask.contains(&false));
            for (cell, &area) in grid.decomposition.cells().iter().zip(&grid.areas) {
                assert_close(area, sizes[cell.0 as usize], 1e-15);
            }
        }
        let plane = scattered(comm, &raster(Surface::Plane, [0.; 2], [1.; 2], [3, 2]));
        assert_eq!(plane.shape, Shape::Curvilinear { nx: 3, ny: 2 });
    });
}

#[test]
fn grids_are_the_same_to_single_precision() {
    on_ranks(&[1, 3], |comm| {
        let globe = |west: f64| raster(Surface::Sphere, [west, -90.], [30., 30.], [12, 6]);
        assert_eq!(scattered(comm, &globe(0.)).shape, lonlat(comm, 12, 6).shape);
        assert!(in_blocks(comm, &globe(-360.)).has_cells_of(&lonlat(comm, 12, 6), comm));
        assert!(!in_blocks(comm, &globe(-180.)).has_cells_of(&lonlat(comm, 12, 6), comm));

        let same = |a: &Mesh, b: &Mesh| in_blocks(comm, a).has_cells_of(&in_blocks(comm, b), comm);
        let utm = |shift: f64, step: f64| {
            raster(Surface::Plane, [612_345.6, 5_812_345.6 + shift], [step; 2], [3, 2])
        };
        let mut rounded = utm(0., 30.);
        let single = |corner: &[f64; 2]| corner.map(|x| f64::from(x as f32));
        rounded.corners = rounded.corners.rows().map(|row| [2, 1, 0, 3].map(|k| single(&row[k]))).collect();
        assert!(same(&utm(0., 30.), &rounded));
        assert!(!same(&utm(0., 30.), &utm(5., 30.)) && !same(&utm(0., 1.), &utm(0.25, 1.)));
        assert!(same(&values(6), &values(6)) && !same(&values(6), &values(5)) && !same(&values(6), &rounded));
        let points = |y: f64| whole(Surface::Plane, Element::Point, &[vec![[1., 2.]], vec![[3., y]]]);
        assert!(same(&points(4.), &points(4. + 1e-8)) && !same(&points(4.), &points(4.001)));
    });
}

#[test]
fn a_mesh_is_spread_in_blocks_over_the_takers() {
    on_ranks(&[4], |comm| {
        let cells: Vec<Outline> =
            (0..7).map(|k| (0..k + 2).map(|i| [k.into(), i.into()]).collect()).collect();
        let mesh = whole(Surface::Plane, Element::Polyline, &cells);
        let own = Some(dealt(comm, &mesh)).filter(|_| comm.rank() > 0);
        let takers = [3, 0, 2];
        let block = |taker| Blocks { cells: 7, ranks: 3 }.range(taker).map(|k| k as usize).collect();
        let expected = takers.iter().position(|&rank| rank == comm.rank()).map(|i| part(&mesh, block(i)));
        assert_eq!(Mesh::spread(comm, own.as_ref(), &takers), Ok(expected));
        assert!(Mesh::spread(comm, own.as_ref(), &[1, 4]).unwrap_err().to_string().contains("[1, 4]"));
        assert!(Mesh::spread(comm, None, &[1]).unwrap_err().to_string().contains("no rank has a part"));
    });
}

#[test]
fn a_wrong_mesh_is_refused_on_every_rank_with_its_cell() {
    on_ranks(&[2], |comm| {
        let refused = |mesh: Mesh, words: &str| {
            let text = Grid::from_mesh(comm, mesh).unwrap_err().to_string();
            assert!(text.contains(words), "{text}");
        };
        let with = |surface, element, last: Outline| {
            dealt(comm, &whole(surface, element, &[rectangle([0.; 2], [1.; 2]), last]))
        };
        refused(with(Surface::Plane, Element::Point, vec![[0., f64::NAN]]), "cell 1 has the coordinate NaN");
        refused(with(Surface::Plane, Element::Polygon, vec![[0.; 2], [1.; 2]]), "cell 1 has 2 corner(s)");
        refused(with(Surface::Sphere, Element::Point, vec![[0., 91.]]), "cell 1 has the latitude 91");
        refused(with(Surface::Sphere, Element::Polyline, vec![[0.; 2], [180., 0.]]), "cell 1 joins opposite");
        let held = |cells: [&[usize]; 2]| part(&values(4), cells[comm.rank()].to_vec());
        refused(held([&[0, 1, 2], &[2, 3]]), "cell 2 is held by ranks 0 and 1");
        refused(held([&[0, 1], &[2]]), "no rank holds cell 3");
        refused(Mesh { rows_and_columns: Some([3, 2]), ..held([&[0, 1], &[2, 3]]) }, "in 3 rows of 2");
        refused(dealt(comm, &values(4 + comm.rank())), "another's 5 values");
    });
}

#[test]
fn methods_have_openmi_names_and_a_usual_choice() {
    let names = ["Weighted Mean", "Weighted Sum", "Distribute", "Inverse"].map(|name| name.parse().unwrap());
    assert_eq!(
        names.map(|method: Method| method.to_string()),
        ["mean", "sum", "distribute", "inverse-distance"]
    );
    let plane = |element| Geometry { surface: Surface::Plane, element };
    assert_eq!(Method::usual(plane(Element::Point), plane(Element::Polygon)), [Method::Conservative]);
    assert_eq!(Method::usual(plane(Element::Polyline), plane(Element::Point)), [Method::Nearest]);
}
