//! Each ABI, in the driver's process and in one of its own.

use mapping::grid::{Element, Geometry, Surface};

use crate::rig::{TANKS, alone, assert_error};

#[test]
fn every_language_gives_the_same_variables_meshes_and_values() {
    alone(|case| {
        for (file, keys) in TANKS {
            println!("{file} {keys}");
            let mut run = case.open(file, "", &format!("params.rate = 0.5\n{keys}"), "2 s");
            let description = run.instance.description();
            let listed: Vec<_> = (description.variables.iter())
                .map(|v| (&*v.field.name, &*v.field.units, v.is_input, &*description.meshes[v.mesh].name))
                .collect();
            let expected = [
                ("depth", "m", false, "grid2_face"),
                ("inflow", "m s-1", true, "grid0_node"),
                ("level", "m", false, "grid0_node"),
                ("steps", "1", false, "grid1_node"),
            ];
            assert_eq!((&*description.title, &listed[..]), ("tank", &expected[..]));
            let absent = |finding: &String| finding.contains("`get_grid_z`") && finding.contains(": absent");
            assert_eq!(description.findings.iter().any(absent), file != "tank.cpp", "{run:?}");
            assert!(description.time.contains(&("step".into(), "1 s".into())));

            let raster = run.mesh("level");
            assert_eq!(raster.geometry, Geometry { surface: Surface::Plane, element: Element::Polygon });
            assert_eq!((raster.rows_and_columns, raster.centres[4]), (Some([2, 3]), [220.0, 110.0]));
            assert_eq!(raster.corners[4], [[210.0, 105.0], [230.0, 105.0], [230.0, 115.0], [210.0, 115.0]]);
            let triangles = run.mesh("depth");
            assert_eq!(triangles.corners[1], [[0.0, 0.0], [3.0, 6.0], [0.0, 6.0]]);
            assert_eq!(triangles.centres, [[2.0, 2.0], [1.0, 4.0]]);
            assert_eq!(run.mesh("steps").geometry.element, Element::Value);

            // Each step halves the distance to twice the inflow.
            let mut level = vec![0.0, 1.0, 2.0, 3.0, 4.0, 5.0];
            for inflow in [1.0, 3.0, 0.5] {
                assert_eq!(run.get("level"), level);
                run.set("inflow", &[inflow; 6]).unwrap();
                run.advance(1).unwrap();
                level.iter_mut().for_each(|level| *level = 2.0 * inflow + (*level - 2.0 * inflow) / 4.0);
                assert_eq!(run.get("depth"), level[..2]);
            }
            assert_eq!((run.get("level"), run.get("steps")), (level, vec![6.0]));
            run.instance.close().unwrap();
        }
    });
}

#[test]
fn exceptions_become_errors_with_their_text() {
    alone(|case| {
        for keys in ["", "own_process = true"] {
            assert_error(case.try_open("tank.cpp", "stop 1", keys), "config", &["there is no setting stop"]);
            assert_error(
                case.open("tank.cpp", "fail_at 2", keys, "1 s").advance(2),
                "",
                &["`update`", "bursts"],
            );
            let entry = format!("entry = 'create_nothing'\n{keys}");
            assert_error(case.try_open("tank.cpp", "", &entry), "entry", &["no licence"]);
        }
        let failed = case.open("tank.py", "fail_at 2", "", "1 s").advance(2);
        assert_error(failed, "", &["`update`", "ValueError: the tank bursts", "tank.py, line"]);
    });
}

#[test]
fn a_cxx_model_from_before_the_virtual_destructor_runs() {
    alone(|case| {
        let library = test_models::library_with("tank.cpp", &["-DOLD_HEADER"]);
        let mut run = case.entry("bmi-cxx", &format!("library = {library:?}")).unwrap();
        run.prepare("1 s", "0 s").unwrap();
        run.advance(1).unwrap();
        assert_eq!(run.get("level")[4], 3.0);
    });
}

#[test]
fn python_needs_no_numpy_and_works_in_the_cases_folder() {
    alone(|case| {
        // A module beside the case must not take the place of one that the worker uses.
        case.write("struct.py", "raise SystemExit(9)");
        let mut run = case.open("tank.py", "", "", "1 s");
        run.advance(1).unwrap();
        assert_eq!(run.get("level")[4], 3.0);
        run.instance.close().unwrap();
        let folder = case.folder().canonicalize().unwrap();
        assert_eq!(run.log.last_lines(9), [format!("finished in {}, without NumPy", folder.display())]);
    });
}

#[test]
fn xmi_models_run_side_by_side_in_their_own_folders() {
    alone(|case| {
        let mut runs = [("upper", "10"), ("lower", "20")].map(|(folder, head)| {
            std::fs::create_dir(case.folder().join(folder)).unwrap();
            case.write(&format!("{folder}/mfsim.nam"), head);
            case.open("aquifer.c", "", &format!("config = '{folder}/mfsim.nam'\ntime.units = 'd'"), "2 days")
        });
        for (run, head) in runs.iter_mut().zip([16.0, 26.0]) {
            run.set("GWF/RECHARGE", &[1.5; 6]).unwrap();
            run.advance(2).unwrap();
            assert_eq!((run.get("GWF/X"), run.get("TDIS/KSTP")), (vec![head; 6], vec![8.0]));
        }
        let [run, _] = &mut runs;
        let cells = run.mesh("GWF/X");
        assert_eq!((cells.rows_and_columns, cells.centres[1]), (Some([2, 3]), [150.0, 75.0]));
        assert_eq!(run.mesh("DISV/AREA").corners[1], [[0.0, 0.0], [3.0, 6.0], [0.0, 6.0]]);
        assert_eq!(run.variable("GWF/X").field.units, "");
        assert!(run.findings().contains("`GWF/NAME`: left out, as the type `STRING`"), "{}", run.findings());
        run.set("TDIS/KSTP", &[3.0]).unwrap();
        assert_eq!(run.get("TDIS/KSTP"), [3.0]);
        run.set("GWF/RECHARGE", &[-1.0; 6]).unwrap();
        assert_error(run.advance(1), "", &["`update`", "did not converge"]);
    });
}

#[test]
fn one_process_has_room_for_one_copy_of_an_xmi_library() {
    alone(|case| {
        case.write("mfsim.nam", "10");
        let shared = "config = 'mfsim.nam'\nown_process = false";
        assert_error(case.try_open("aquifer.c", "", shared), "config", &["start the driver in"]);
        std::env::set_current_dir(case.folder()).unwrap();
        let mut first = case.try_open("aquifer.c", "", shared).unwrap();
        assert_error(case.try_open("aquifer.c", "", ""), "library", &["own_process = true"]);
        assert_eq!(first.get("GWF/X"), [10.0; 6]);
        assert_error(first.prepare("1 day", "0 s"), "time.units", &["`get_time_units` gives none"]);

        // A library built for MPI takes its communicator in place of `initialize`.
        let parallel = |flag| {
            format!("library = {:?}\nparallel = {{}}", test_models::library_with("aquifer.c", &[flag]))
        };
        assert_error(
            case.entry("xmi", &parallel("-DSERIAL")),
            "parallel.communicator",
            &["`initialize_mpi`"],
        );
        let mut run = case.entry("xmi", &parallel("-DPARALLEL")).unwrap();
        assert_eq!(run.get("DISV/AREA")[0], f64::from(case.comm.fortran_handle()));
    });
}
