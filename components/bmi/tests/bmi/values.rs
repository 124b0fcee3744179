//! Getting and setting, and what the case can say of a variable.

use component_api::{Interval, Kind};
use mapping::grid::Element;
use timemgr::Duration;

use crate::program::allocations;
use crate::rig::{TANKS, alone, assert_error};

#[test]
fn values_move_by_pointer_or_at_indices_when_there_is_no_other_way() {
    alone(|case| {
        for (settings, keys) in
            ["access 1", "access 2"].into_iter().flat_map(|s| [(s, ""), (s, "own_process = true")])
        {
            let mut run = case.open("tank.c", settings, keys, "1 s");
            // The model swaps its arrays, so a pointer that was kept would show the step before.
            for level in [4.0, 4.0 * 0.75 + 2.0, 5.0 * 0.75 + 2.0] {
                assert_eq!(run.get("level")[4], level, "{settings} {keys}");
                run.set("inflow", &[2.0; 6]).unwrap();
                run.advance(1).unwrap();
            }
        }
    });
}

#[test]
fn the_case_can_pick_values_by_index() {
    alone(|case| {
        let picks = "variables.gauges = { of = 'level', indices = [5, 1] }
                     variables.spring = { of = 'inflow', indices = [1] }";
        let others = [("tank.c", "access 1", ""), ("tank.c", "access 3", "own_process = true")];
        for (file, settings, keys) in TANKS.map(|(file, keys)| (file, "", keys)).into_iter().chain(others) {
            let mut run = case.open(file, settings, &format!("{picks}\n{keys}"), "1 s");
            let (mesh, gauges) = (run.mesh("gauges"), run.variable("gauges"));
            assert_eq!(
                (mesh.geometry.element, mesh.centres),
                (Element::Polygon, vec![[240.0, 110.0], [220.0, 100.0]])
            );
            assert_eq!((gauges.is_input, gauges.is_output, &*gauges.field.units), (false, true, "m"));
            for expected in [[3.75 + 1.0, 0.75 + 8.0], [4.75 * 0.75 + 1.0, 8.75 * 0.75 + 8.0]] {
                run.set("inflow", &[1.0; 6]).unwrap();
                run.set("spring", &[8.0]).unwrap();
                run.advance(1).unwrap();
                assert_eq!(run.get("gauges"), expected, "{file} {settings} {keys}");
            }
        }
    });
}

#[test]
fn the_case_supplies_what_the_model_does_not_say() {
    alone(|case| {
        let keys = "[variables]
            level = { units = 'mm', kind = 'amount', standard_name = 'water__depth', output = true }
            inflow = { input = true }
            rate = {}";
        let mut run = case.open("tank.c", "no_units 1 no_lists 1", keys, "1 s");
        let roles = ["level", "inflow", "rate"]
            .map(|name| (run.variable(name).is_input, run.variable(name).is_output));
        assert_eq!(roles, [(false, true), (true, false), (true, true)]);
        let level = run.variable("level");
        assert_eq!(
            (&*level.field.units, level.field.kind, &*level.standard_name),
            ("mm", Kind::Amount, "water__depth")
        );
        assert_eq!(
            (run.variable("inflow").field.units.clone(), run.get("rate")),
            (String::new(), vec![0.25])
        );
        for finding in
            ["does not list its inputs", "does not list its outputs", "`inflow`, `rate`: `get_var_units`"]
        {
            assert!(run.findings().contains(finding), "{}", run.findings());
        }
        assert_eq!(case.open("tank.c", "", "", "1 s").findings(), "");
    });
}

#[test]
fn the_case_can_replace_the_models_lists() {
    alone(|case| {
        let keys = "inputs = ['rate']\noutputs = ['stage']\nvariables.stage.of = 'level'";
        let mut run = case.open("tank.c", "", keys, "1 s");
        let variables = run.instance.description().variables.iter();
        let roles: Vec<_> = variables.map(|own| (&*own.field.name, own.is_input, own.is_output)).collect();
        assert_eq!(roles, [("rate", true, false), ("stage", false, true)]);
        run.set("rate", &[0.5]).unwrap();
        run.advance(1).unwrap();
        assert_eq!(run.get("stage")[4], 2.0);
    });
}

#[test]
fn a_value_that_the_model_refuses_or_cannot_hold_is_an_error() {
    alone(|case| {
        for keys in ["", "own_process = true"] {
            let mut run = case.open("tank.c", "refuse_above 5", keys, "1 s");
            assert_error(run.set("steps", &[3e9]), "", &["`steps` cannot hold 3000000000"]);
            assert_error(run.set("inflow", &[6.0; 6]), "", &["`set_value` of `inflow`"]);
            run.set("inflow", &[4.0; 6]).unwrap();
            assert_error(
                run.set("inflow", &[6.0; 6]).and_then(|()| run.advance(1)),
                "",
                &["`set_value` of `inflow`"],
            );
        }
    });
}

#[test]
fn large_arrays_cross_to_another_process_whole() {
    alone(|case| {
        let mut run = case.open("tank.c", "rows 500 columns 600", "own_process = true", "1 s");
        let inflow: Vec<f64> = (0..300_000).map(|cell| f64::from(cell) / 4.0).collect();
        for _ in 0..2 {
            run.set("inflow", &inflow).unwrap();
            run.advance(1).unwrap();
            assert!(run.get("level").into_iter().eq((0..300_000).map(f64::from)));
        }
    });
}

#[test]
fn a_steady_step_allocates_nothing() {
    alone(|case| {
        for (file, keys) in [("scalar.c", ""), ("scalar.c", "own_process = true"), ("scalar.py", "")] {
            let mut run = case.open(file, "", keys, "1 s");
            let (x, y, mut value, mut before) = (run.index("x"), run.index("y"), [0.0], 0);
            for step in 0..20 {
                if step == 3 {
                    before = allocations();
                }
                let [from, to] = [step, step + 1].map(|step| run.now + Duration::from_seconds(step));
                run.instance.set(x, &value).unwrap();
                run.instance.advance(Some(Interval { from, to })).unwrap();
                run.instance.get(y, &mut value).unwrap();
            }
            assert_eq!((allocations() - before, value), (0, [20.0]), "{file} {keys}");
        }
    });
}
