//! Each of BMI's grids as a mesh.

use mapping::grid::{Element, Surface};
use serde_json::{Value, json};

use crate::rig::{Case, Run, alone, assert_error};

/// A model with one grid, and a variable named for each location and number of values.
fn with(case: &Case, grid: Value, variables: &[(&str, usize)], keys: &str) -> Run {
    let variable = |&(name, count): &(&str, usize)| {
        (name.to_owned(), json!({"grid": 0, "count": count, "location": name}))
    };
    let variables: serde_json::Map<_, _> = variables.iter().map(variable).collect();
    case.open("grids.py", &json!({"grids": [grid], "variables": variables}).to_string(), keys, "1 s")
}

#[test]
fn a_rectilinear_grid_has_cells_around_its_nodes_and_between_them() {
    alone(|case| {
        let grid = json!({"type": "rectilinear", "rank": 2, "shape": [2, 3], "x": [0, 2, 8], "y": [5, 1],
            "edge_count": 7, "edge_nodes": [0, 1, 1, 2, 0, 3, 1, 4, 2, 5, 3, 4, 4, 5]});
        let mut run = with(case, grid.clone(), &[("node", 6), ("face", 2), ("edge", 7), ("unsaid", 2)], "");
        let (nodes, faces, edges) = (run.mesh("node"), run.mesh("face"), run.mesh("edge"));
        assert_eq!(nodes.corners[2], [[5.0, 7.0], [11.0, 7.0], [11.0, 3.0], [5.0, 3.0]]);
        assert_eq!((nodes.centres[4], nodes.rows_and_columns), ([2.0, 1.0], Some([2, 3])));
        assert_eq!(faces.corners[1], [[2.0, 5.0], [8.0, 5.0], [8.0, 1.0], [2.0, 1.0]]);
        assert_eq!((faces.centres[1], faces.rows_and_columns), ([5.0, 3.0], Some([1, 2])));
        assert_eq!(
            (edges.geometry.element, &edges.corners[4]),
            (Element::Polyline, &[[8.0, 5.0], [8.0, 1.0]][..])
        );
        assert_eq!(run.mesh("unsaid"), faces);
        assert!(run.findings().starts_with("`unsaid`: `get_var_location` gives no location"));

        let columns = with(case, grid, &[("node", 6)], "y_fastest = true").mesh("node");
        assert!(columns.decomposition.cells().iter().map(|cell| cell.0).eq([0, 3, 1, 4, 2, 5]));
        assert_eq!(columns.centres[..3], [[0.0, 5.0], [0.0, 1.0], [2.0, 5.0]]);
    });
}

#[test]
fn a_curvilinear_grid_has_corners_amid_its_nodes_also_across_the_date_line() {
    alone(|case| {
        let grid = |x| json!({"type": "structured_quadrilateral", "rank": 2, "shape": [2, 2], "x": x, "y": [0, 0, 2, 2]});
        let mut run = with(case, grid([0, 4, 2, 6]), &[("node", 4), ("face", 1)], "");
        assert_eq!(run.mesh("node").corners[0], [[-3.0, -1.0], [1.0, -1.0], [3.0, 1.0], [-1.0, 1.0]]);
        assert_eq!(run.mesh("face").corners[0], [[0.0, 0.0], [4.0, 0.0], [6.0, 2.0], [2.0, 2.0]]);

        let mut run =
            with(case, grid([178, -178, 178, -178]), &[("node", 4), ("face", 1)], "coordinates = 'lonlat'");
        assert_eq!(run.mesh("node").corners[0], [[176.0, -1.0], [180.0, -1.0], [180.0, 1.0], [176.0, 1.0]]);
        assert_eq!(
            (run.mesh("face").centres[0], run.mesh("face").geometry.surface),
            ([180.0, 1.0], Surface::Sphere)
        );
    });
}

#[test]
fn an_unstructured_grid_has_points_lines_and_polygons() {
    alone(|case| {
        // The example in BMI's documentation.
        let grid = json!({"type": "unstructured", "rank": 2, "node_count": 6, "edge_count": 8, "face_count": 3,
            "x": [0, 1, 2, 1, 3, 4], "y": [3, 1, 2, 4, 0, 3], "nodes_per_face": [4, 4, 3],
            "edge_nodes": [0, 1, 1, 2, 2, 3, 3, 0, 1, 4, 4, 5, 5, 2, 5, 3],
            "face_nodes": [0, 1, 2, 3, 1, 4, 5, 2, 2, 5, 3]});
        let mut run = with(case, grid.clone(), &[("node", 6), ("edge", 8), ("face", 3)], "");
        let nodes = run.mesh("node");
        assert_eq!(
            (nodes.geometry.element, nodes.centres[4], nodes.corners[4].len()),
            (Element::Point, [3.0, 0.0], 0)
        );
        assert_eq!(run.mesh("edge").corners[5], [[3.0, 0.0], [4.0, 3.0]]);
        assert_eq!(run.mesh("face").corners[2], [[2.0, 2.0], [4.0, 3.0], [1.0, 4.0]]);

        for (key, wrong, why) in [
            ("face_nodes", json!([0, 1, 2, 3, 1, 4, 9, 2, 2, 5, 3]), "names a node that there is not"),
            ("nodes_per_face", json!([3, 3, 3, 3, 3, 3]), "gives 6 values and not 3"),
            ("face_count", json!(4), "it has 4 faces"),
            ("y", Value::Null, "does not implement `get_grid_y`"),
            ("type", json!("hexagons"), "none of BMI's types"),
        ] {
            let mut grid = grid.clone();
            grid[key] = wrong;
            let mut run = with(case, grid, &[("face", 3)], "");
            assert_eq!(
                (run.mesh("face").geometry.element, run.get("face")),
                (Element::Value, vec![0.0, 1.0, 2.0])
            );
            assert!(run.findings().contains(why), "{}", run.findings());
        }
    });
}

#[test]
fn grids_of_other_ranks_give_points_lists_and_layers() {
    alone(|case| {
        let line =
            json!({"type": "uniform_rectilinear", "rank": 1, "shape": [3], "spacing": [2], "origin": [1]});
        assert_eq!(
            with(case, line, &[("node", 3)], "").mesh("node").centres,
            [[1.0, 0.0], [3.0, 0.0], [5.0, 0.0]]
        );
        let gauge = json!({"type": "points", "rank": 2, "size": 1, "x": [3], "y": [4]});
        assert_eq!(with(case, gauge, &[("node", 1)], "").mesh("node").centres, [[3.0, 4.0]]);
        for kind in ["scalar", "none", "vector"] {
            let mut run = with(case, json!({"type": kind}), &[("node", 3)], "");
            assert_eq!((run.mesh("node").geometry.element, run.findings()), (Element::Value, String::new()));
        }

        let block = json!({"type": "uniform_rectilinear", "rank": 3, "shape": [3, 1, 2], "spacing": [1, 2, 4], "origin": [0, 0, 0]});
        let mut run = with(case, block, &[("node", 6)], "variables.bottom = { of = 'node', layer = 2 }");
        let (all, bottom) = (run.mesh("node"), run.mesh("bottom"));
        assert_eq!(
            (all.geometry.element, all.rows_and_columns, all.centres.len()),
            (Element::Value, None, 6)
        );
        assert_eq!(bottom.corners[1], [[2.0, -1.0], [6.0, -1.0], [6.0, 1.0], [2.0, 1.0]]);
        assert_eq!((bottom.rows_and_columns, run.get("bottom")), (Some([1, 2]), vec![4.0, 5.0]));
        let deeper =
            case.try_open("grids.py", "", "config = 'settings'\nvariables.deep = { of = 'node', layer = 3 }");
        assert_error(deeper, "variables.deep.layer", &["from 0 to 2"]);
    });
}

#[test]
fn only_a_grid_that_goes_round_the_globe_is_taken_for_degrees() {
    alone(|case| {
        let grid = |dx| json!({"type": "uniform_rectilinear", "rank": 2, "shape": [3, 4], "spacing": [90, dx], "origin": [-90, 0]});
        let globe = with(case, grid(90), &[("node", 12)], "").mesh("node");
        assert_eq!(globe.geometry.surface, Surface::Sphere);
        assert_eq!(globe.corners[0], [[-45.0, -90.0], [45.0, -90.0], [45.0, -45.0], [-45.0, -45.0]]);
        for (dx, keys) in [(80, ""), (90, "coordinates = 'plane'")] {
            assert_eq!(
                with(case, grid(dx), &[("node", 12)], keys).mesh("node").geometry.surface,
                Surface::Plane
            );
        }
        let keys = "variables.node.units = 'degrees_east'";
        assert_eq!(
            with(case, grid(80), &[("node", 12)], keys).mesh("node").geometry.surface,
            Surface::Sphere
        );
    });
}

#[test]
fn values_of_every_width_go_in_and_out() {
    alone(|case| {
        let mut variables: serde_json::Map<_, _> = ["float32", "int64", "int16", "uint8", "str"]
            .into_iter()
            .map(|name| (name.to_owned(), json!({"count": 2, "type": name})))
            .collect();
        variables.insert("odd".into(), json!({"count": 1, "units": "wombats", "itemsize": 4}));
        let mut run =
            case.open("grids.py", &json!({"grids": [], "variables": variables}).to_string(), "", "1 s");
        for (name, expected) in [("float32", 3.75), ("int64", 4.0), ("int16", 4.0), ("uint8", 4.0)] {
            run.set(name, &[2.75, 200.0]).unwrap();
            run.advance(1).unwrap();
            assert_eq!((run.get(name), &*run.variable(name).stored_as), (vec![expected, 201.0], name));
        }
        for finding in [
            "`str`: left out",
            "`odd`: the type and the item size disagree",
            "`odd`: UDUNITS does not know `wombats`",
        ] {
            assert!(run.findings().contains(finding), "{}", run.findings());
        }
    });
}
