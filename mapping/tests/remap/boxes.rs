//! Weights between boxes in space, against matrices worked by hand and sums that must be kept.

use mapping::Method::*;
use mapping::grid::{Element, Geometry, Shape, Surface};
use mapping::{Comm, Decomposition, ExactSum, GlobalCell, Grid, Mesh, Threads, Weights};

use crate::files::Folder;
use crate::meshes::*;
use crate::shapes::assert_matrix;
use crate::support::*;

fn layers(edges: [&[f64]; 3], holes: &[usize]) -> Mesh {
    let [nx, ny, nz] = edges.map(|edges| edges.len() - 1);
    let ranges = |n: usize| {
        [(0, n % nx), (1, n / nx % ny), (2, n / nx / ny)]
            .map(|(axis, k)| [edges[axis][k], edges[axis][k + 1]])
    };
    let cells = || 0..nx * ny * nz;
    Mesh {
        geometry: Geometry { surface: Surface::Plane, element: Element::Box },
        rows_and_columns: Some([ny * nz, nx]),
        decomposition: Decomposition::new(
            cells().len() as u64,
            cells().map(|n| GlobalCell(n as u64)).collect(),
        ),
        centres: cells().map(|n| [0, 1].map(|axis| ranges(n)[axis].iter().sum::<f64>() / 2.0)).collect(),
        corners: cells()
            .map(|n| ranges(n).into_iter().chain(holes.contains(&n).then_some(Mesh::HOLE)))
            .collect(),
    }
}

/// Edges from `low` to `high` whose steps grow by this power.
fn edges(low: f64, high: f64, cells: u32, power: f64) -> Vec<f64> {
    (0..=cells).map(|k| low + (high - low) * (f64::from(k) / f64::from(cells)).powf(power)).collect()
}

#[test]
fn boxes_share_their_volumes_and_holes_share_nothing() {
    on_ranks(&[1, 3], |comm| {
        // Four boxes of volume 8, the third a hole, and a column of volumes 2, 6 and 4 whose top sticks out.
        let block = scattered(comm, &layers([&[0., 2., 4.], &[0., 2.], &[0., 2., 4.]], &[2]));
        let column = scattered(comm, &layers([&[1., 3.], &[0., 1.], &[0., 1., 4., 6.]], &[]));
        let check = |from: &Grid, to: &Grid, methods: &[_], expected: &[&[f64]]| {
            assert_matrix(&generate(comm, from, to, methods), to, expected, 1e-15);
        };
        let (first, none) = (&[0.5, 0.5, 0., 0.], &[0.; 4]);
        check(&block, &column, &[Conservative], &[first, &[1. / 6., 1. / 6., 0., 2. / 6.], none]);
        check(&block, &column, &[Mean, Nearest], &[first, &[0.25, 0.25, 0., 0.5], &[0., 0., 0., 1.]]);
        check(&block, &column, &[Sum], &[&[0.125, 0.125, 0., 0.], &[0.125, 0.125, 0., 0.25], none]);
        let lower = &[0.5, 0.25, 0.];
        check(&column, &block, &[Distribute], &[lower, lower, none, &[0., 0.5, 0.]]);
        check(&column, &block, &[Distribute, Nearest], &[lower, lower, none, &[0., 0.5, 1.]]);
        let one = scattered(comm, &values(1));
        check(&block, &one, &[Mean], &[&[1. / 3., 1. / 3., 0., 1. / 3.]]);
        check(&one, &column, &[Distribute], &[&[2. / 12.], &[6. / 12.], &[4. / 12.]]);
    });
}

#[test]
fn faces_that_differ_by_rounding_leave_no_sliver() {
    on_ranks(&[1], |comm| {
        let [from, to] = [[0., 0.1 + 0.2, 1.], [0., 0.3, 1.]]
            .map(|z| scattered(comm, &layers([&[0., 1.], &[0., 1.], &z], &[])));
        assert_matrix(&generate(comm, &from, &to, &[Mean]), &to, &[[1., 0.], [0., 1.]], 0.0);
        assert!(from.has_cells_of(&to, comm));
        for (z, holes) in [([0., 0.31, 1.], &[][..]), ([0., 0.3, 1.], &[1])] {
            assert!(!from.has_cells_of(&scattered(comm, &layers([&[0., 1.], &[0., 1.], &z], holes)), comm));
        }
    });
}

#[test]
fn totals_and_means_are_kept_with_the_same_bits_on_any_ranks() {
    on_ranks(&[2, 5], |comm| {
        let meshes = [(7, 5, 11, 1.0), (4, 9, 6, 1.7)].map(|(nx, ny, nz, power)| {
            let axes = [edges(-150., 150., nx, power), edges(-90., 90., ny, 1.0), edges(0., 366., nz, power)];
            layers(axes.each_ref().map(Vec::as_slice), &[])
        });
        let [from, to] = meshes.each_ref().map(|mesh| scattered(comm, mesh));
        let field: Vec<f64> =
            from.decomposition.cells().iter().map(|cell| (cell.0 * 37 % 101) as f64).collect();
        let mapped = |method| apply(comm, &generate(comm, &from, &to, &[method]), &from, &field);
        let total = |values: &[f64]| values.iter().copied().collect::<ExactSum>().total(comm);
        assert_close(total(&mapped(Distribute)), total(&field), 1e-14);
        assert_close(integral(comm, &to, &mapped(Mean)), integral(comm, &from, &field), 1e-14);
        assert_close(unmasked_area(comm, &to), 300. * 180. * 366., 1e-14);

        let alone = (0..comm.size()).filter_map(|rank| comm.subset(&[rank])).collect::<Vec<_>>().remove(0);
        let [whole_from, whole_to] = meshes.each_ref().map(|mesh| in_blocks(&alone, mesh));
        for method in [Conservative, Mean, Sum, Distribute, Nearest, InverseDistance] {
            let spread = Weights::generate(comm, &Threads::new(2).unwrap(), &from, &to, &[method]).unwrap();
            let serial = generate(&alone, &whole_from, &whole_to, &[method]);
            for (row, cell) in spread.rows().rows().zip(to.decomposition.cells()) {
                assert_eq!(row, &serial.rows()[cell.0 as usize], "{method}, cell {}", cell.0);
            }
        }
    });
}

#[test]
fn boxes_that_line_up_are_layers() {
    on_ranks(&[1, 3], |comm| {
        let edges: [&[f64]; 3] = [&[0., 1., 3.], &[0., 2., 3., 7.], &[-1., 0., 5.]];
        let mut mesh = layers(edges, &[0]);
        assert_eq!(scattered(comm, &mesh).shape, Shape::Layers(edges.map(<[f64]>::to_vec)));
        let mut rows: Vec<Outline> = mesh.corners.rows().map(<[_]>::to_vec).collect();
        rows[11][0][1] = 4.0;
        mesh.corners = rows.into_iter().collect();
        assert_eq!(scattered(comm, &mesh).shape, Shape::Unstructured);
    });
}

#[test]
fn the_cache_tells_boxes_apart_that_differ_only_in_height() {
    on_ranks(&[1], |comm| {
        let (folder, threads) = (Folder::new(comm), Threads::default());
        let column = |z: &[f64]| in_blocks(comm, &layers([&[0., 1.], &[0., 1.], z], &[]));
        for (z, expected) in [([0., 1.], [1., 0.]), ([1., 2.], [0., 1.])] {
            let (from, to) = (column(&[0., 1., 2.]), column(&z));
            let weights = Weights::cached(comm, &threads, &from, &to, &[Mean], &folder.join("cache"));
            assert_matrix(&weights.unwrap(), &to, &[expected], 0.0);
        }
    });
}

#[test]
fn what_has_no_meaning_for_boxes_is_refused() {
    on_ranks(&[1], |comm: &Comm| {
        let flat = Grid::from_mesh(comm, layers([&[0., 1.], &[0., 1.], &[2., 2.]], &[]));
        assert!(flat.unwrap_err().to_string().contains("cell 0 has no volume"));
        let cube = scattered(comm, &layers([&[0., 1.]; 3], &[]));
        let squares = scattered(comm, &raster(Surface::Plane, [0.; 2], [1.; 2], [2, 2]));
        for (to, method, words) in [(&squares, Mean, "only to and from boxes"), (&cube, Bilinear, "two dim")]
        {
            let error = Weights::generate(comm, &Threads::default(), &cube, to, &[method]).unwrap_err();
            assert!(error.to_string().contains(words), "{error}");
        }
    });
}
