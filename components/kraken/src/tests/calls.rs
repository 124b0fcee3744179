//! The bytes of each call. A script that the driver departs from makes `close` fail.

use component_api::Kind;
use component_api::external::Outcome;

use super::*;

#[test]
fn the_greeting_and_terminate_have_these_very_bytes_on_both_sockets() {
    let integer = |low: &str| match cfg!(target_endian = "little") {
        true => format!("x{low}00000000000000"),
        false => format!("x00000000000000{low}"),
    };
    let [zero, two, three] = ["00", "02", "03"].map(integer);
    let script = of_2019(["0"; 4])
        .replace(GREETING, &format!("say PORT \n send {two} x4869 \n expect {three} x487562"));
    for (socket, is_unix) in [("TCP", false), ("Unix", true)] {
        let rig = Rig::new(&format!("{script} expect {zero}"));
        let mut solver = rig.ready(&format!("socket = '{socket}' \n greeting = 'Hub'"));
        assert_eq!(solver.description().title, "Hi");
        solver.close().unwrap();
        assert_eq!(rig.log.last_lines(1) == ["-2230"], is_unix);
        assert_eq!(std::fs::read_dir(rig.folder.path()).unwrap().count(), 1, "a socket's file is left");
    }
}

#[test]
fn a_unix_socket_that_is_taken_is_passed_over_unless_the_case_names_it() {
    let rig = Rig::new(&format!("say PORT \n {} expect 0", plain_2019()));
    let taken = rig.folder.path().join(".socket_2230");
    std::fs::write(&taken, "").unwrap();
    for (keys, port) in [("", "-2229"), ("port = 7", "-7")] {
        rig.ready(&format!("socket = 'unix' \n {keys}")).close().unwrap();
        assert_eq!(rig.log.last_lines(1), [port]);
    }
    fails(rig.start("socket = 'unix' \n port = 2230"), &["port: cannot listen", "in use"]);
    assert!(taken.exists());
}

#[test]
fn the_documents_unit_arrays_give_units_and_kinds_and_the_multiplier_converts() {
    let inputs = "2 'density' 1 -3 0 0 0 0.001 9 1 0 'temperature' 0 0 0 1 0 1.0 9 1 0";
    let outputs = "2 'power' 1 2 -3 0 0 0.5 9 1 0 'heating' 1 -1 -3 0 0 1.0 9 1 0";
    let steps = "expect 4 'density' 1 0.75 \n expect 9 \n expect 3 'power' \n send 1 20.0 \n expect 0";
    let rig = Rig::new(&(of_2019([inputs, outputs, "0", "0"]) + steps));
    let mut solver = rig.ready("");
    let told: Vec<_> = solver
        .description()
        .variables
        .iter()
        .map(|it| (&*it.field.units, it.field.kind, it.is_input))
        .collect();
    let inputs = [("kg m-3", Kind::State, true), ("K", Kind::State, true)];
    assert_eq!(told, [inputs, [("W", Kind::Total, false), ("W m-3", Kind::Flux, false)]].concat());
    set(&mut solver, "density", &[750.0]);
    solver.advance(None).unwrap();
    assert_eq!(get(&mut solver, "power").unwrap(), [40.0]);
    solver.close().unwrap();
}

#[test]
fn variables_cross_with_their_types_and_relative_errors() {
    let script = of_2019(["0", "0", "2 'rod' 0 3 'boron' 1 1", "2 'k' 1 2 'sweeps' 0 1"])
        + "expect 8 'boron' 1 1 600.0 \n expect 8 'rod' 0 3 0.0 0.0 12.5 \n expect 9
           expect 6 'k' \n send 1 2 1.01 1.02 0.001 0.002 \n expect 6 'k' \n send 1 2 1.01 1.02 0.001 0.002
           expect 6 'sweeps' \n send 0 1 17.0 \n expect 0";
    let rig = Rig::new(&script);
    let mut solver =
        rig.ready("variables = { boron.initial = 600, k = { initial = [1, 2], kind = 'total' } }");
    assert_eq!(solver.description().variables[number(&solver, "k")].field.kind, Kind::Total);
    assert_eq!(get(&mut solver, "k").unwrap(), [1.0, 2.0]);
    set(&mut solver, "rod", &[0.0, 0.0, 12.5]);
    solver.advance(None).unwrap();
    assert_eq!(get(&mut solver, "k").unwrap(), [1.01, 1.02]);
    assert_eq!(get(&mut solver, "k_relative_error").unwrap(), [0.001, 0.002]);
    assert_eq!(get(&mut solver, "sweeps").unwrap(), [17.0]);
    solver.close().unwrap();
}

#[test]
fn a_time_step_of_2019_is_aborted_or_else_validated_by_the_next_call() {
    let script = plain_2019()
        + "expect 11 \n send 0.5 \n expect 10 \n send 100.0
           expect 12 0.5 \n expect 4 't' 2 1.0 2.0 \n expect 13 \n expect 10 \n send 100.5
           expect 3 'p' \n send 2 3.0 4.0 \n expect 15
           expect 12 0.25 \n expect 13 \n expect 10 \n send 100.25 \n expect 14
           expect 11 \n send inf
           expect 12 1.0 \n expect 13 \n expect 10 \n send 100.25 \n expect 14
           expect 12 1.0 \n expect 13 \n expect 10 \n send 101.25 \n expect 14 \n expect 0";
    let rig = Rig::new(&script);
    let mut solver = rig.ready("dialect = 2019");
    assert_eq!(solver.suggest_step().unwrap(), Some(0.5));
    set(&mut solver, "t", &[1.0, 2.0]);
    solver.advance(seconds(0.0, 0.5)).unwrap();
    assert_eq!(get(&mut solver, "p").unwrap(), [3.0, 4.0]);
    solver.rewind().unwrap();
    solver.advance(seconds(0.0, 0.25)).unwrap();
    assert_eq!(solver.suggest_step().unwrap(), None);
    // From here on it moves its clock only when a step is validated.
    solver.advance(seconds(0.25, 1.25)).unwrap();
    solver.advance(seconds(1.25, 2.25)).unwrap();
    solver.close().unwrap();
}

#[test]
fn a_time_step_of_the_current_dialect_is_set_again_or_else_advanced_from() {
    let script = plain_current()
        + "expect 20 10.0 12.0 \n expect 19 \n send 10.0 12.0 \n expect 12 't' 2 27.0 127.0 \n expect 5 \n send 3
           expect 20 10.0 11.0 \n expect 19 \n send 10.0 11.0 \n expect 5 \n send 2
           expect 11 'p' \n send 2 1.0 2.0
           expect 22 11.0 12.0 \n expect 19 \n send 11.0 12.0 \n expect 5 \n send 1
           expect 17 \n expect 0";
    let rig = Rig::new(&script);
    let mut solver = rig.ready("dialect = 'Current' \n start_time = 10 \n write_restart = true");
    assert_eq!((solver.description().meshes.len(), solver.suggest_step().unwrap()), (1, None));
    set(&mut solver, "t", &[300.0, 400.0]);
    solver.advance(seconds(0.0, 2.0)).unwrap();
    assert_eq!(solver.outcome(), Outcome::Rejected);
    solver.rewind().unwrap();
    solver.advance(seconds(0.0, 1.0)).unwrap();
    assert_eq!((solver.outcome(), get(&mut solver, "p").unwrap()), (Outcome::Done, vec![1000.0, 2000.0]));
    solver.advance(seconds(1.0, 2.0)).unwrap();
    assert_eq!(solver.outcome(), Outcome::Unsettled);
    solver.close().unwrap();
}

#[test]
fn a_case_can_give_other_signal_numbers() {
    let rig = Rig::new(&(plain_2019() + "expect 0 \n expect -1"));
    let mut solver = rig.ready("signals = { terminate = -1, SOLVESTEADYSTATE = 0 }");
    solver.advance(None).unwrap();
    solver.close().unwrap();
}

#[test]
fn a_field_that_is_ignored_is_not_asked_for() {
    let script = plain_current().replace("send 1 'p'", "send 2 'hexagons' 'p'");
    let rig = Rig::new(&(script + "expect 5 \n send 2 \n expect 0"));
    let mut solver = rig.ready("dialect = 'current' \n variables.hexagons.ignore = true");
    assert_eq!(solver.description().variables.len(), 2);
    solver.advance(None).unwrap();
    solver.close().unwrap();
}
