//! The document's examples of meshes and indexing arrays, and meshes that are refused.

use mapping::Mesh;
use mapping::grid::Element;

use super::*;
use crate::template::Template;
use crate::wire::Reply;

/// The start of a solver with one output on this mesh, which ends with its indexing.
fn giving(mesh: &str) -> String {
    of_2019(["0", &format!("1 'f' 0 0 0 0 0 1.0 {mesh}"), "0", "0"])
}

fn mesh(data: &str, keys: &str) -> Mesh {
    Rig::new(&format!("{} expect 0", giving(data))).ready(keys).mesh(0).unwrap()
}

#[test]
fn the_documents_regular_irregular_and_list_meshes_have_their_cells() {
    let regular = mesh("1 2 1 4 -10.0 10.0 -5.0 5.0 0.0 100.0 0", "");
    assert_eq!((regular.geometry.element, regular.rows_and_columns), (Element::Box, Some([4, 2])));
    assert_eq!(regular.corners[0], [[-10.0, 0.0], [-5.0, 5.0], [0.0, 25.0]]);
    assert_eq!(regular.corners[7], [[0.0, 10.0], [-5.0, 5.0], [75.0, 100.0]]);

    let data = "42 2 1 4 -10.0 -5.0 10.0 -5.0 5.0 0.0 35.0 50.0 65.0 100.0 0";
    let irregular = mesh(data, "irregular_mesh_type = 42 \n length_unit = 'km'");
    assert_eq!(irregular.corners[3], [[-5e3, 10e3], [-5e3, 5e3], [35e3, 50e3]]);
    assert_eq!(irregular.centres[4], [-7.5e3, 0.0]);

    let list = mesh("9 10 0", "");
    assert_eq!((list.geometry.element, list.decomposition.global_size()), (Element::Value, 10));
}

#[test]
fn a_nested_mesh_lies_in_the_middle_of_each_cell_above_it() {
    // Two assemblies, each with 2 by 1 by 2 cells that leave a gap of 1 on both sides along x.
    let nested = mesh("8 2  1 2 1 1 0.0 20.0 0.0 10.0 0.0 100.0  1 2 1 2 -4.0 4.0 -5.0 5.0 0.0 100.0  0", "");
    let across = [[1.0, 5.0], [5.0, 9.0], [11.0, 15.0], [15.0, 19.0]];
    let (lower, upper) = ([0.0, 50.0], [50.0, 100.0]);
    let cells =
        [(0, lower), (1, lower), (0, upper), (1, upper), (2, lower), (3, lower), (2, upper), (3, upper)];
    assert_eq!(nested.corners, cells.into_iter().map(|(x, z)| [across[x], [0.0, 10.0], z]).collect());
    assert_eq!(nested.rows_and_columns, None);
}

#[test]
fn the_documents_indexing_arrays_order_values_both_ways_and_leave_holes() {
    for (cells, indices) in [
        ("2 2 1", "4 3 2 1"),
        ("3 3 1", "8 7 6 5 0 4 3 2 1"),
        ("3 3 2", "8 7 6 5 0 4 3 2 1 16 15 14 13 0 12 11 10 9"),
        // Unlike the document's, this one is not its own inverse.
        ("3 1 1", "2 3 1"),
    ] {
        // The solver's nth value is n, so each cell has its own index.
        let by_cell: Vec<f64> = indices.split(' ').map(|index| index.parse().unwrap()).collect();
        let count = by_cell.iter().filter(|&&index| index > 0.0).count();
        let values: String = (1..=count).map(|n| format!(" {n}.0")).collect();
        let template =
            |name| format!("1 '{name}' 0 0 0 0 0 1.0 1 {cells} 0.0 1.0 0.0 1.0 0.0 1.0 1 {indices}");
        let calls =
            format!("expect 4 'in' {count}{values} \n expect 9 \n expect 3 'out' \n send {count}{values}");
        let rig = Rig::new(&format!(
            "{}{calls} \n expect 0",
            of_2019([&template("in"), &template("out"), "0", "0"])
        ));
        let mut solver = rig.ready("");
        set(&mut solver, "in", &by_cell);
        solver.advance(None).unwrap();
        assert_eq!(get(&mut solver, "out").unwrap(), by_cell);
        let holes: Vec<bool> =
            solver.mesh(0).unwrap().corners.rows().map(|row| row[3..] == [Mesh::HOLE]).collect();
        assert!(holes.into_iter().eq(by_cell.iter().map(|&index| index == 0.0)));
        solver.close().unwrap();
    }
}

#[test]
fn meshes_that_cannot_be_read_are_refused_by_name() {
    for (data, words) in [
        ("2 3 3 1", "type 2 (x-type 60 degree hexagonal)"),
        ("5", "y-type 120 degree hexagonal"),
        ("6", "axial and radial"),
        ("8 2 9 3 7", "unstructured"),
        ("42", "`irregular_mesh_type = 42`"),
        ("1 100000 100000 100000", "100000 by 100000 by 100000 cells or values, and the limit is 10000000"),
        ("9 -3", "claimed -3 cells"),
        ("1 1 1 1 0.0 1.0 2.0 nan 0.0 1.0", "y goes from 2.0 to NaN"),
        (
            "8 2  1 2 1 1 0.0 2.0 0.0 1.0 0.0 1.0  1 1 1 1 0.0 2.0 0.0 1.0 0.0 1.0",
            "2 m wide along x, in a cell of 1 m",
        ),
        ("9 3 1 1 1 2", "with 1 twice"),
        ("9 3 1 1 0 3", "with 3 among 2 values"),
        ("9 2 1 0 0", "only zeros"),
    ] {
        fails(Rig::new(&giving(data)).start(""), &["`giveOutputFieldTemplates`, for `f`", words]);
    }
    for (old, new, words) in [
        ("send 9 2", "send 10", "`giveMeshData` for `pair`, it has a mesh of type 10 (mixed nested)"),
        ("0.0 'pair' 0", "0.0 'pair' 1", "an indexing array, whose layout"),
        ("send 1 1 2", "send 2 1 2", "data type 2"),
    ] {
        let rig = Rig::new(&(plain_current().replace(old, new) + "expect 0"));
        fails(rig.start("dialect = 'current'"), &[words]);
    }
}

#[test]
fn no_bytes_make_the_reading_of_a_template_panic() {
    let keys = "most_cells = 500 \n irregular_mesh_type = 2";
    let (rules, mut random) = (Rig::new("").settings(keys).unwrap().meshes, fastrand::Rng::with_seed(9));
    let floats = |values: &[f64]| values.iter().map(|value| value.to_bits() as i64).collect::<Vec<_>>();
    let sound = [
        vec![8, i64::from_ne_bytes(*b"pressure"), 1, -1, -2, 0, 0],
        floats(&[1.0]),
        vec![8, 2, 2, 2, 1, 1],
        floats(&[0.0, 1.0, 3.0, 0.0, 1.0, 0.0, 1.0]),
        vec![1, 1, 2, 1],
        floats(&[0.0, 1.0, 0.0, 1.0, 0.0, 1.0]),
        vec![1, 3, 0, 1, 2],
    ]
    .concat();
    let odd =
        [floats(&[f64::NAN, f64::INFINITY, -1e308, 1e308, 5e-324, 2.0]), vec![i64::MIN, i64::MAX, 1 << 32]]
            .concat();
    let mut read = 0;
    for _ in 0..20_000 {
        let mut words = sound.clone();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..words.len());
            words[at] = if random.bool() { random.i64(-2..11) } else { odd[random.usize(..odd.len())] };
        }
        words.truncate(random.usize(..4 * words.len()));
        let bytes: &[u8] = bytemuck::cast_slice(&words);
        let _ = Template::read_variable(&mut Reply(&mut { bytes }), random.bool(), rules);
        let _ = crate::template::Scale::read_current("f", &mut Reply(&mut { bytes }));
        if let Ok(template) = Template::read_field(&mut Reply(&mut { bytes }), rules) {
            let mut values = vec![1.0; template.cells.mesh(&template.holes).centres.len()];
            template.offer(&values);
            let _ = template.read_values(&mut Reply(&mut { bytes }), &mut values, &template.cells.summary());
            read += 1;
        }
    }
    assert!(read > 100, "only {read} templates were whole");
}
