//! Weights between points, polylines, polygons and values, against matrices worked by hand.

use mapping::Method::{self, *};
use mapping::grid::Element::{self, Point, Polygon, Polyline};
use mapping::grid::Surface::{Plane, Sphere};
use mapping::{Comm, Grid, Mesh, Threads, Weights};

use crate::files::Folder;
use crate::meshes::*;
use crate::support::*;

/// `expected` has a row for each destination cell, and a zero exactly where there is to be no link.
#[track_caller]
pub fn assert_matrix(weights: &Weights, destination: &Grid, expected: &[impl AsRef<[f64]>], error: f64) {
    assert_eq!(destination.decomposition.global_size(), expected.len() as u64);
    for (row, cell) in weights.rows().rows().zip(destination.decomposition.cells()) {
        let links: Vec<_> =
            (0..).zip(expected[cell.0 as usize].as_ref()).filter(|(_, w)| **w != 0.0).collect();
        let agree = row
            .iter()
            .zip(&links)
            .all(|(a, &(source, w))| a.source.0 == source && (a.weight - w).abs() <= error);
        assert!(agree && row.len() == links.len(), "cell {}: {row:?} is not {links:?}", cell.0);
    }
}

#[track_caller]
fn check<const N: usize>(comm: &Comm, from: &Grid, to: &Grid, methods: &[Method], expected: &[[f64; N]]) {
    // Coordinates of millions are rounded by a nanometre.
    let is_far = comm.any(to.centres.iter().any(|centre| centre.lat > 1e6));
    assert_matrix(&generate(comm, from, to, methods), to, expected, if is_far { 1e-8 } else { 1e-12 });
}

/// Makes grids in the plane, moved and turned as a whole.
#[derive(Clone, Copy)]
struct Placed<'a> {
    comm: &'a Comm,
    origin: [f64; 2],
    angle: f64,
}

impl Placed<'_> {
    fn mesh(self, mut mesh: Mesh) -> Grid {
        let ((sin, cos), [east, north]) = (self.angle.sin_cos(), self.origin);
        let moved = |&[x, y]: &[f64; 2]| [east + (x * cos - y * sin), north + (x * sin + y * cos)];
        (mesh.centres, mesh.corners) = (mesh.centres.iter().map(moved).collect(), mesh.corners.map(moved));
        scattered(self.comm, &mesh)
    }

    fn cells(self, element: Element, cells: &[&[[f64; 2]]]) -> Grid {
        self.mesh(whole(Plane, element, &cells.iter().map(|cell| cell.to_vec()).collect::<Vec<_>>()))
    }

    fn points(self, points: &[[f64; 2]]) -> Grid {
        self.cells(Point, &points.chunks(1).collect::<Vec<_>>())
    }

    /// Four squares of side 2, from (0, 0) to (4, 4).
    fn squares(self) -> Grid {
        self.mesh(raster(Plane, [0.; 2], [2.; 2], [2, 2]))
    }
}

/// At the origin, and askew at UTM coordinates, where nothing is exactly on an edge.
fn here_and_far(body: impl Fn(&Comm, Placed)) {
    on_ranks(&[1, 3], |comm| {
        body(comm, Placed { comm, origin: [0.; 2], angle: 0. });
        body(comm, Placed { comm, origin: [612_345.678, 5_812_345.678], angle: 0.7 });
    });
}

fn masked(mut grid: Grid, cell: u64) -> Grid {
    grid.mask = grid.decomposition.cells().iter().map(|own| own.0 != cell).collect();
    grid
}

#[test]
fn polygons_share_their_areas() {
    here_and_far(|comm, at| {
        // A clockwise U of area 7.5 whose arms stick out, and a neighbour along the edge.
        let cup = [[1., 1.], [1., 5.], [1.5, 5.], [1.5, 2.], [3., 2.], [3., 5.], [4., 5.], [4., 1.]];
        let beside = rectangle([4., 0.], [6., 2.]);
        let (squares, shapes) = (at.squares(), at.cells(Polygon, &[&cup, &beside]));
        let (areas, none) = ([1., 2., 1., 2.], [0.; 4]);
        check(comm, &squares, &shapes, &[Conservative], &[areas.map(|area| area / 7.5), none]);
        check(comm, &squares, &shapes, &[Mean], &[areas.map(|area| area / 6.), none]);
        check(comm, &squares, &shapes, &[Sum], &[areas.map(|area| area / 4.), none]);
        check(comm, &squares, &shapes, &[Mean, Nearest], &[areas.map(|area| area / 6.), [0., 1., 0., 0.]]);
        check(comm, &shapes, &squares, &[Sum], &areas.map(|area| [area / 7.5, 0.]));
        check(comm, &shapes, &squares, &[Distribute], &areas.map(|area| [area / 6., 0.]));
        let sent = [[1. / 6., 0.], [2. / 6., 1.], [1. / 6., 0.], [2. / 6., 0.]];
        check(comm, &shapes, &squares, &[Distribute, Nearest], &sent);
        // A cap that fills the U's gap and touches it on three sides, and one that reaches into its right arm.
        let cap = |right: f64| [[1.5, 2.], [right, 2.], [right, 5.], [5., 5.], [5., 6.], [1.5, 6.]];
        check(
            comm,
            &shapes,
            &at.cells(Polygon, &[&cap(3.), &cap(3.5)]),
            &[Sum],
            &[[0., 0.], [1.5 / 7.5, 0.]],
        );
    });
}

#[test]
fn a_point_on_an_edge_or_a_corner_counts_once() {
    here_and_far(|comm, at| {
        let (squares, points) =
            (at.squares(), at.points(&[[1., 1.], [2., 1.], [2., 2.], [4., 4.], [9., 3.]]));
        let places = [[1., 0., 0., 0.], [0.5, 0.5, 0., 0.], [0.25; 4], [0., 0., 0., 1.], [0.; 4]];
        for method in [Conservative, Mean, Sum] {
            check(comm, &squares, &points, &[method], &places);
        }
        let mut counts = [0, 1, 2, 3].map(|square| places.map(|point| point[square]));
        check(comm, &points, &squares, &[Sum], &counts);
        let means = counts.map(|row| row.map(|count| count / row.iter().sum::<f64>()));
        check(comm, &points, &squares, &[Conservative], &means);
        check(
            comm,
            &squares,
            &points,
            &[Distribute],
            &[0, 1, 2, 3, 4].map(|point| means.map(|row| row[point])),
        );
        counts[3][4] = 1.;
        check(comm, &points, &squares, &[Distribute, Nearest], &counts);
        let third = 1. / 3.;
        let wet = [[0.; 4], [0., 1., 0., 0.], [0., third, third, third], places[3], places[4]];
        check(comm, &masked(squares, 0), &points, &[Sum], &wet);
    });
}

#[test]
fn a_line_along_an_edge_counts_once() {
    here_and_far(|comm, at| {
        // Between the squares and out; along the outer edge and in; through the corner where all four meet.
        let lines: [&[_]; 3] =
            [&[[2., 1.], [2., 6.]], &[[0., 0.], [3., 0.], [3., 0.], [3., 3.]], &[[1., 1.], [4., 4.]]];
        let (squares, lines, root) = (at.squares(), at.cells(Polyline, &lines), 2f64.sqrt());
        let (lengths, whole) =
            ([[0.5, 0.5, 1., 1.], [2., 3., 0., 1.], [root, 0., 0., 2. * root]], [5., 6., 3. * root]);
        let over = |by: [f64; 3]| [0, 1, 2].map(|line| lengths[line].map(|length| length / by[line]));
        let turned = |rows: [[f64; 4]; 3]| [0, 1, 2, 3].map(|square| rows.map(|row| row[square]));
        check(comm, &squares, &lines, &[Mean], &over([3., 6., 3. * root]));
        check(comm, &squares, &lines, &[Sum], &over(whole));
        check(comm, &lines, &squares, &[Sum], &turned(over(whole)));
        check(comm, &lines, &squares, &[Distribute], &turned(over([3., 6., 3. * root])));
        let means = turned(lengths).map(|row| row.map(|length| length / row.iter().sum::<f64>()));
        check(comm, &lines, &squares, &[Conservative], &means);
        check(comm, &squares, &lines, &[Distribute], &[0, 1, 2].map(|line| means.map(|row| row[line])));

        let reaches = at.cells(Polyline, &[&[[2., 7.], [2., 4.]], &[[2., 4.], [2., 0.], [5., 0.]]]);
        check(comm, &lines, &reaches, &[Conservative], &[[2. / 3., 0., 0.], [3. / 7., 1. / 7., 0.]]);
        check(comm, &lines, &reaches, &[Sum], &[[0.4, 0., 0.], [0.6, 1. / 6., 0.]]);
    });
}

#[test]
fn distances_are_to_the_line_and_not_to_its_centre() {
    here_and_far(|comm, at| {
        let lines = at.cells(Polyline, &[&[[0., 0.], [100., 0.]], &[[0., 4.], [2., 4.]]]);
        let points = at.points(&[[1., 1.], [5., 8.], [50., 0.]]);
        check(comm, &lines, &points, &[Nearest], &[[1., 0.], [0., 1.], [1., 0.]]);
        check(comm, &lines, &points, &[InverseDistance], &[[0.75, 0.25], [5. / 13., 8. / 13.], [1., 0.]]);
        check(comm, &points, &lines, &[Distribute], &[[1., 0., 1.], [0., 1., 0.]]);
        check(comm, &points, &lines, &[Nearest], &[[0., 0., 1.], [1., 0., 0.]]);
        check(comm, &lines, &points, &[Distribute], &[[0., 1.], [0., 0.], [1., 0.]]);
        let gauges = at.points(&[[1., 0.], [0., 2.], [-4., 0.], [0., -4.], [3., 4.]]);
        check(comm, &gauges, &at.points(&[[0.; 2]]), &[InverseDistance], &[[0.5, 0.25, 0.125, 0.125, 0.]]);
    });
}

#[test]
fn bilinear_weights_come_from_rows_and_columns_in_either_order() {
    here_and_far(|comm, at| {
        let points = at.points(&[[1.5, 2.5], [3., 2.], [0.5, 2.]]);
        let rows = [[0.1875, 0.0625, 0.5625, 0.1875], [0., 0.5, 0., 0.5], [0.; 4]];
        check(comm, &at.squares(), &points, &[Bilinear], &rows);
        let nodes = whole(Plane, Point, &[[1., 3.], [3., 3.], [1., 1.], [3., 1.]].map(|node| vec![node]));
        let nodes = at.mesh(Mesh { rows_and_columns: Some([2, 2]), ..nodes });
        check(comm, &nodes, &points, &[Bilinear], &rows.map(|[a, b, c, d]| [c, d, a, b]));
    });
}

#[test]
fn points_and_arcs_find_their_cells_on_the_sphere() {
    on_ranks(&[1, 3], |comm| {
        let octants = raster(Sphere, [0., -90.], [90.; 2], [4, 2]);
        let points =
            whole(Sphere, Point, &[[-10., 10.], [180., 45.], [7., 90.], [720., 0.]].map(|point| vec![point]));
        let arcs = [
            vec![[-30., 0.], [60., 0.]],
            vec![[45., -10.], [45., 60.], [225., 70.]],
            vec![[90., 5.], [90., 9.]],
        ];
        let (points, arcs) = (scattered(comm, &points), scattered(comm, &whole(Sphere, Polyline, &arcs)));
        // As a longitude-latitude grid, and as triangles.
        for rows_and_columns in [Some([2, 4]), None] {
            let octants = scattered(comm, &Mesh { rows_and_columns, ..octants.clone() });
            let quarters = [
                [0., 0., 0., 0., 0., 0., 0., 4.],
                [0., 0., 0., 0., 0., 2., 2., 0.],
                [0., 0., 0., 0., 1., 1., 1., 1.],
                [1., 0., 0., 1., 1., 0., 0., 1.],
            ];
            check(comm, &octants, &points, &[Mean], &quarters.map(|row| row.map(|count| count / 4.)));
            let degrees = [
                [30., 0., 0., 15., 30., 0., 0., 15.],
                [10., 0., 0., 0., 90., 0., 20., 0.],
                [0., 0., 0., 0., 2., 2., 0., 0.],
            ];
            check(
                comm,
                &octants,
                &arcs,
                &[Sum],
                &degrees.map(|row| row.map(|d| d / row.iter().sum::<f64>())),
            );
        }
        // An arc between points at 55°N rises above 60°N. The lengths are by Napier's rules from its summit.
        let bow = scattered(comm, &whole(Sphere, Polyline, &[vec![[10., 55.], [80., 55.]]]));
        let summit = (55f64.to_radians().tan() / 35f64.to_radians().cos()).atan();
        let down_to = |lat: f64| (lat.to_radians().sin() / summit.sin()).acos();
        let above = down_to(60.) / down_to(55.);
        check(comm, &lonlat(comm, 1, 6), &bow, &[Mean], &[[0., 0., 0., 0., 1. - above, above]]);

        let lines = scattered(
            comm,
            &whole(Sphere, Polyline, &[vec![[-80., 0.], [80., 0.]], vec![[70., 40.], [70., 50.]]]),
        );
        let gauge = scattered(comm, &whole(Sphere, Point, &[vec![[70., 10.]]]));
        check(comm, &lines, &gauge, &[InverseDistance], &[[0.75, 0.25]]);
        check(comm, &lines, &arcs, &[Sum], &[[90. / 160., 0.], [0.; 2], [0.; 2]]);
    });
}

#[test]
fn amounts_move_between_grids_on_the_sphere() {
    on_ranks(&[2], |comm| {
        // The zones beyond 30° have a quarter of the sphere each.
        let (halves, thirds) = (lonlat(comm, 1, 2), lonlat(comm, 1, 3));
        check(comm, &halves, &thirds, &[Sum], &[[0.5, 0.], [0.5, 0.5], [0., 0.5]]);
        let partly = masked(thirds.clone(), 2);
        check(comm, &halves, &partly, &[Sum], &[[0.5, 0.], [0.5, 0.5], [0., 0.]]);
        check(comm, &halves, &partly, &[Distribute], &[[0.5, 0.], [0.5, 1.], [0., 0.]]);
        check(comm, &partly, &halves, &[Mean], &[[0.5, 0.5, 0.], [0., 1., 0.]]);
        check(comm, &thirds, &masked(halves, 1), &[Distribute, Nearest], &[[1., 1., 1.], [0.; 3]]);
    });
}

#[test]
fn values_without_a_place_are_copied_shared_or_gathered() {
    on_ranks(&[1, 3], |comm| {
        let (one, two) = (scattered(comm, &values(1)), scattered(comm, &values(2)));
        let lines =
            scattered(comm, &whole(Plane, Polyline, &[vec![[0., 0.], [1., 0.]], vec![[0., 0.], [0., 3.]]]));
        for method in [Conservative, Nearest, Sum] {
            check(comm, &one, &lines, &[method], &[[1.], [1.]]);
            check(comm, &two, &lines, &[method], &[[1., 0.], [0., 1.]]);
        }
        check(comm, &one, &lines, &[Distribute], &[[0.25], [0.75]]);
        check(comm, &lines, &one, &[Conservative], &[[0.25, 0.75]]);
        check(comm, &lines, &one, &[Sum], &[[1., 1.]]);
        let zones = masked(lonlat(comm, 1, 3), 2);
        check(comm, &zones, &one, &[Mean], &[[1. / 3., 2. / 3., 0.]]);
        check(comm, &one, &zones, &[Distribute], &[[1. / 3.], [2. / 3.], [0.]]);
        for (from, to) in [(&one, &lines), (&lines, &one)] {
            let delivered = generate(comm, from, to, &[Mean]).delivered(comm, from, to).unwrap();
            assert_eq!(delivered, vec![1.; from.len()]);
        }
    });
}

#[test]
fn a_cell_that_gets_no_amount_is_not_uncovered() {
    here_and_far(|comm, at| {
        let (squares, line) = (at.squares(), at.cells(Polyline, &[&[[-3., 1.], [1., 1.]]]));
        let [mean, sum] = [Mean, Sum].map(|method| generate(comm, &line, &squares, &[method]));
        assert_eq!([&mean, &sum].map(|weights| weights.coverage(comm, &squares).uncovered), [3, 0]);
        sum.delivered(comm, &line, &squares).unwrap().iter().for_each(|&part| assert_close(part, 0.25, 1e-8));
    });
}

#[test]
fn what_has_no_meaning_is_refused_with_what_would_do() {
    on_ranks(&[2], |comm| {
        let at = Placed { comm, origin: [0.; 2], angle: 0. };
        let (squares, points) = (at.squares(), at.points(&[[0.; 2], [1.; 2]]));
        let refusal = |from: &Grid, to: &Grid, method| {
            Weights::generate(comm, &Threads::default(), from, to, &[Nearest, method])
                .unwrap_err()
                .to_string()
        };
        assert_eq!(
            refusal(&points, &points, Sum),
            "cannot map 2 points in the plane to 2 points in the plane by `sum`: such cells do not overlap; \
             use one of nearest, inverse-distance, distribute"
        );
        assert!(
            refusal(&points, &squares, Bilinear)
                .contains("two rows and two columns; use one of conservative, nearest")
        );
        assert!(refusal(&squares, &squares, SecondOrder).contains("by `conservative2`"));
        assert!(
            refusal(&squares, &lonlat(comm, 4, 2), Mean).contains("in the plane to 8 polygons on the sphere")
        );
        assert!(
            refusal(&scattered(comm, &values(3)), &squares, Mean).contains("3 values without a place to 4")
        );
    });
}

#[test]
fn the_cache_tells_the_plane_from_the_sphere_and_remembers_amounts() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        // The nearer gauge is across the date line on the sphere only.
        for (surface, expected) in [(Plane, [1., 0.]), (Sphere, [0., 1.]), (Plane, [1., 0.])] {
            let points = |east: &[f64]| {
                in_blocks(
                    comm,
                    &whole(surface, Point, &east.iter().map(|&x| vec![[x, 0.]]).collect::<Vec<_>>()),
                )
            };
            let (from, to) = (points(&[170.]), points(&[100., -170.]));
            let weights =
                Weights::cached(comm, &Threads::default(), &from, &to, &[Distribute], &folder.join("cache"))
                    .unwrap();
            assert_matrix(&weights, &to, &expected.map(|weight| [weight]), 0.);
            assert!(weights.moves_amounts());
        }
        comm.barrier();
        assert_eq!(std::fs::read_dir(folder.join("cache")).unwrap().count(), 2);
        comm.barrier();
    });
}
