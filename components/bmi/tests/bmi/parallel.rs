//! Models on several ranks.

use mapping::grid::Element;

use crate::rig::{assert_error, on};

const PARALLEL: &str = "parallel = { cells = ['cell'] }";

#[test]
fn a_parallel_model_gives_the_same_cells_and_values_on_any_ranks() {
    on(&[1, 3, 5], |case| {
        let comm = &case.comm;
        for settings in ["", "halo", "points"] {
            let mut run = case.open("ring.c", settings, PARALLEL, "2 s");
            let mesh = run.mesh("heat");
            let cells: Vec<f64> = (comm.rank()..12).step_by(comm.size()).map(|cell| cell as f64).collect();
            assert!(mesh.decomposition.cells().iter().map(|cell| cell.0 as f64).eq(cells.iter().copied()));
            assert!(
                mesh.centres.iter().copied().eq(cells.iter().map(|cell| [cell % 4.0, (cell / 4.0).floor()]))
            );
            let kind =
                if settings == "points" { (Element::Point, None) } else { (Element::Polygon, Some([3, 4])) };
            assert_eq!((mesh.geometry.element, mesh.rows_and_columns), kind);
            assert_eq!(mesh.decomposition.global_size(), 12);

            // The scalars are the first rank's, and every rank of the model is given them.
            let on_first = |value: f64| vec![value; usize::from(comm.is_root())];
            run.set("gain", &on_first(100.0)).unwrap();
            run.set("heating", &cells).unwrap();
            run.advance(1).unwrap();
            let behind = |cell: f64, steps: f64| (cell + 12.0 - steps) % 12.0;
            let heat = cells.iter().map(|&cell| behind(cell, 2.0) + 100.0 * (behind(cell, 1.0) + cell));
            assert_eq!(run.get("heat"), heat.collect::<Vec<_>>(), "{settings}");
            assert_eq!(run.get("total"), on_first(66.0 * 201.0));
            run.instance.close().unwrap();
        }
    });
}

#[test]
fn cells_that_are_not_each_owned_once_are_refused_on_every_rank() {
    on(&[2], |case| {
        for (settings, keys, phrase) in [
            ("twice", PARALLEL, "has the number 0 twice"),
            ("", "parallel = { cells = ['heating'] }", "has the number 0 twice"),
            ("", "parallel = { cells = ['cells'] }", "no variable `cells`"),
            ("", "parallel = { communicator = 'comm' }", "`set_value` of `comm`"),
        ] {
            let error = case.try_open("ring.c", settings, keys).unwrap_err();
            assert!(error.to_string().contains(phrase), "{error}");
        }
        let apart = case.try_open("ring.c", "", &format!("{PARALLEL}\nown_process = true"));
        assert_error(apart, "parallel", &["must be in the driver's process"]);
    });
}

#[test]
fn a_serial_model_runs_on_the_first_of_its_ranks() {
    on(&[3], |case| {
        let mut run = case.open("tank.c", "serialize 1", "", "1 s");
        let description = serde_json::to_string(run.instance.description()).unwrap();
        assert_eq!(case.comm.broadcast_text(0, description.clone()), description);
        let (mesh, held) = (run.mesh("level"), if case.comm.is_root() { 6 } else { 0 });
        assert_eq!((mesh.decomposition.len(), mesh.decomposition.global_size()), (held, 6));
        let grid = mapping::Grid::from_mesh(&case.comm, mesh).unwrap();
        let shape = mapping::grid::Shape::Curvilinear { nx: 3, ny: 2 };
        assert_eq!((grid.geometry.element, grid.shape), (Element::Polygon, shape));
        run.set("inflow", &vec![0.25; held]).unwrap();
        run.advance(1).unwrap();
        assert_eq!(run.get("level"), [0.25, 1.0, 1.75, 2.5, 3.25, 4.0][..held]);
        assert_eq!(run.instance.save().unwrap().is_empty(), held == 0);

        let error = case.try_open("tank.c", "wrong 1", "").unwrap_err();
        assert!(error.to_string().contains("`initialize` failed"), "{error}");
    });
}
