//! A whole case as one model, from C, from Python and from the driver itself.

use std::path::PathBuf;

use system_tests::{Outcome, Sandbox};

use crate::{Setup, edit, lines, traced, updates};

/// A step of a tank makes its level 0.75 of what it was, plus its inflow. Levels start as 0 to 5.
const CASE: &str = "name = 'x'\nclock.stop = '10 s'\ngrid.g.lonlat = [3, 2]\n\
    [component.a]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nperiod = '1 s'\nstate = ['level']\nown_process = true\n\
    [component.b]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nperiod = '1 s'\nstate = ['level']\n\
    [component.s]\nmodel = 'synthetic'\ngrid = 'g'\nperiod = '1 s'\n\
    [[link]]\nfrom = 'a.level'\nto = 'b.inflow'\nunits = 'm s-1'\nlag = false\n";

fn library() -> PathBuf {
    std::env::current_exe().unwrap().with_file_name("libdriver_bmi.so")
}

fn with_case(sandbox: Sandbox) -> Sandbox {
    sandbox.write("case.toml", CASE);
    test_models::install("tank.c", &sandbox.path(""));
    sandbox
}

fn host(sandbox: &Sandbox, mut command: std::process::Command, options: &str) -> Outcome {
    command.env("DRIVER_PROGRAM", Sandbox::program()).env("DRIVER_OPTIONS", options);
    traced(sandbox, sandbox.inside(command))
}

#[test]
fn a_c_program_steps_a_case_alone_or_under_its_own_mpi_and_the_driver_goes_on_from_there() {
    let sandbox = with_case(Sandbox::new(""));
    sandbox.write("host.c", include_str!("host.c"));
    sandbox.shell(&format!("mpicc host.c -I {:?} {:?} -o host", test_models::source(""), library()));
    sandbox.run(0, "plain", &["clock.stop=2 s", "history={ every = 'end', time = 'latest' }"]).succeeds();
    let (first, last) = (0.75 * 5.0 + 6.0, 0.75 * (0.75 * 5.0 + 6.0) + 10.0);
    let expected = format!(
        "2 inputs, a/inflow and s/input; the first in m s-1, 48 bytes, rectilinear 2 by 3 from 200; to 10 by 1\nat 2: 1.75 {last}, seen as 27.4375\n"
    );
    assert_eq!(0.75 * (0.75 * 5.0 + first) + last, 27.4375);
    for (ranks, mut command) in
        [(1, mpi_test::command(sandbox.path("host"))), (4, mpi_test::mpirun(4, sandbox.path("host")))]
    {
        command.arg("case.toml").args((ranks > 1).then_some("with-mpi"));
        let outcome = host(&sandbox, command, "--out 'my run' --overwrite");
        outcome.succeeds_saying(&[
            "call `initialize` first",
            "cannot stop at 2.5 s",
            "unknown variable `b/inflow`",
            "none at 6",
            "Stopped early by the calling program",
        ]);
        for line in expected.lines() {
            assert_eq!(outcome.out.lines().filter(|said| *said == line).count(), ranks, "{}", outcome.out);
        }
        assert_eq!(
            outcome.out.lines().last().unwrap().parse(),
            Ok(sandbox.history("plain", "s", "output")[0][4])
        );
    }
    sandbox
        .run(0, "my run", &["--continue", "clock.stop=1 s", "history={ every = 'end', time = 'latest' }"])
        .succeeds();
    assert_eq!(sandbox.history("my run", "a", "level")[0][5], 0.75 * last);
}

#[test]
fn deltares_python_wrapper_steps_a_configuration_and_then_a_case() {
    let setup = Setup::pair("0 30", "c").component("B", "b", "", "");
    let sandbox = with_case(setup.before("0 10 10"));
    edit(&sandbox, "</control>", "<start name='B'/></control>");
    sandbox.write("host.py", include_str!("host.py"));
    let mut command = mpi_test::command(test_models::python());
    command.arg("host.py").arg(library());
    let outcome = host(&sandbox, command, "");
    outcome.succeeds();
    for line in [
        "M/clock C/in C/clock M/in 0.0 30.0 10.0",
        "at 15.0 15.0",
        "logged b'error: no rank gives `M/nothing`'",
        "(2, 3) [[0.0, 7.75, 9.5], [2.25, 3.0, 6.75]]",
    ] {
        assert!(outcome.out.lines().any(|said| said == line), "no {line} in {}", outcome.out);
    }
    // As in DIMR's library, an update ends a step, and the further blocks run in `finalize`.
    assert_eq!(updates(&sandbox), "C0 M10 C10 M5 M10 M5 B999999999");
    assert_eq!(lines(&sandbox, "m update ")[2], "10 with 42 in M");
}

#[test]
fn the_driver_hosts_it_as_a_bmi_model_and_finds_no_fault_in_it() {
    let sandbox = with_case(Sandbox::new(""));
    sandbox.write(
        "outer.toml",
        format!(
            "name = 'outer'\n[component.whole]\nmodel = 'bmi-c'\nlibrary = {:?}\nconfig = 'case.toml'\n",
            library()
        ),
    );
    let outcome =
        host(&sandbox, sandbox.command(0, &["inspect", "--case", "outer.toml", "whole", "--json"]), "");
    outcome.succeeds();
    let description: serde_json::Value = serde_json::from_str(&outcome.out).unwrap();
    assert!(
        description["findings"] == serde_json::json!([]) && outcome.out.contains("b/level"),
        "{}",
        outcome.out
    );
}

/// Runs Python with the library open on a file as `model`.
fn with_wrapper(sandbox: &Sandbox, file: &str, lines: &str) -> Outcome {
    let head = "import sys, numpy\nfrom bmi.wrapper import BMIWrapper\nmodel = BMIWrapper(*sys.argv[1:])\nmodel.initialize()";
    let mut command = mpi_test::command(test_models::python());
    command.arg("-c").arg(format!("{head}\n{lines}\nmodel.finalize()")).arg(library()).arg(file);
    host(sandbox, command, "--overwrite")
}

#[test]
fn steps_of_a_third_of_a_second_leave_no_sliver() {
    let sandbox = Setup::pair("0 1", "c").before("0 0.33333333333333333 99");
    with_wrapper(&sandbox, "dimr.xml", "for _ in range(3): assert model.update(1 / 3) == 0").succeeds();
    assert_eq!(updates(&sandbox), "C0 M0.333333 C0.333333 M0.333334 C0.333334 M0.333333");
}

#[test]
fn a_solvers_input_reads_as_it_was_set_and_a_steady_case_is_solved_once() {
    let (python, program) = (test_models::python(), test_models::source("replay.py"));
    let sandbox = Sandbox::new(&format!(
        "name = 'x'\nhistory.every = 'never'\n[component.a]\nmodel = 'kraken'\ncommand = [{python:?}, {program:?}, 'script']\n"
    ));
    let start = "send 'it' \n expect 'driver' 1 \n send 1 't' 0 0 0 1 0 1.0 9 1 0 \n expect 2 \n send 0 \n expect 7 \n send 0 \n expect 5 \n send 0";
    sandbox.write("script", format!("{start} \n expect 0"));
    with_wrapper(&sandbox, "case.toml", "assert numpy.isnan(model.get_var('a/t')).all()")
        .succeeds_saying(&["closed before its first step"]);
    sandbox.write("script", format!("{start} \n expect 4 't' 1 300.0 9 0"));
    let lines = "model.get_var('a/t')[...] = 300\nassert model.update(-1) == 0\n\
                 assert model.get_var('a/t').sum() == 300 and model.update(-1) != 0";
    with_wrapper(&sandbox, "case.toml", lines).succeeds_saying(&["a steady case is solved once"]);
}

#[test]
fn two_cases_run_on_halves_of_a_programs_ranks_and_free_their_communicators() {
    let sandbox = with_case(Sandbox::new(""));
    let more = "[component.r]\nmodel = 'bmi-c'\nlibrary = 'libring_c.so'\nperiod = '1 s'\nparallel.cells = ['cell']\nstate = ['heat']\n\
        [history]\nevery = '2 s'\n[[iterate]]\ncomponents = ['s']\n";
    sandbox.write("case.toml", CASE.replace("own_process = true\n", "") + more);
    test_models::install("ring.c", &sandbox.path(""));
    sandbox.write("halves.c", include_str!("halves.c"));
    sandbox.shell(&format!(
        "mpicc halves.c -rdynamic -I {:?} {:?} -o halves",
        test_models::source(""),
        library()
    ));
    let outcome = host(&sandbox, mpi_test::mpirun(5, sandbox.path("halves")), "");
    outcome.succeeds_saying(&["is no communicator of this rank"]);
    assert_eq!(outcome.out.lines().collect::<Vec<_>>(), ["none left"; 5]);
    assert_eq!(["even", "odd"].map(|out| sandbox.summary(out)["ranks"].clone()), [3, 2]);
    sandbox.run(0, "alone", &["clock.stop=4 s"]).succeeds();
    for half in ["even", "odd"] {
        system_tests::assert_same_run(&sandbox.path("alone"), &sandbox.path(half));
    }
}
