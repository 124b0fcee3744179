//! Solvers that follow a script of bytes, for what the reactor does not show.

use system_tests::{Sandbox, values, wait_for};

/// A case with a solver of 2019 for each name, input templates, output templates and rest of its script.
fn case(solvers: &[(&str, &str, &str, &str)], tables: &str) -> Sandbox {
    let (sandbox, mut text) = (Sandbox::new(""), "name = 'x'\n".to_owned());
    let (python, program) = (test_models::python(), test_models::source("replay.py"));
    for (name, inputs, outputs, rest) in solvers {
        let start = format!("send 'it' \n expect 'driver' 1 \n send {inputs} \n expect 2 \n send {outputs}");
        sandbox.write(name, format!("{start} \n expect 7 \n send 0 \n expect 5 \n send 0 \n {rest}"));
        text += &format!(
            "[component.{name}]\nmodel = 'kraken'\ncommand = [{python:?}, '-S', {program:?}, '{name}']\n"
        );
    }
    sandbox.write("case.toml", text + tables);
    sandbox
}

/// A field in W and one in K, on a column of `cells` cells between two heights.
fn column(cells: usize, [low, high]: [f64; 2]) -> String {
    let mesh = format!("1.0 1 1 1 {cells} 0.0 1.0 0.0 1.0 {low:?} {high:?} 0");
    format!("2 'p' 1 2 -3 0 0 {mesh} 't' 0 0 0 1 0 {mesh}")
}

/// Both fields go from three cells between 0 and 3 m to one between `heights`.
fn linked(heights: [f64; 2]) -> Sandbox {
    let source =
        "expect 9 3 'p' \n send 3 1.0 2.0 4.0 \n expect 3 't' \n send 3 300.0 500.0 900.0 \n expect 0";
    let link = |field| format!("[[link]]\nfrom = 'a.{field}'\nto = 'b.{field}'\nlog = true\n");
    let target = "expect 4 'p' 1 \n skip \n expect 4 't' 1 \n skip \n expect 9 0";
    let (from, to) = (column(3, [0.0, 3.0]), column(1, heights));
    case(&[("a", "0", &from, source), ("b", &to, "0", target)], &(link("p") + &link("t")))
}

#[test]
fn a_links_method_follows_from_its_field_unless_the_case_says_otherwise() {
    let sandbox = linked([1.0, 5.0]);
    let delivered = |out: &str| {
        ["p", "t"].map(|name| {
            values(&sandbox.path(&format!("{out}/links/x.a.{name}-b.{name}.link.nc")), "value")[0]
        })
    };
    sandbox.run(2, "usual", &[]).succeeds_saying(&["1 of 3 source cells touch no cell", "go to the nearest"]);
    assert_eq!(delivered("usual"), [7.0, 700.0]);
    sandbox.run(0, "other", &["link.0.map=distribute", "component.a.variables.t.kind=amount"]).succeeds();
    assert_eq!(delivered("other"), [6.0, 350.0]);
}

#[test]
fn a_total_is_not_sent_between_meshes_that_hardly_meet() {
    linked([0.0, 0.03]).run(0, "run", &[]).fails(2, &["2 of 3 source cells", "unit of length"]);
}

#[test]
fn a_mesh_that_is_far_larger_than_the_other_in_every_direction_is_warned_of() {
    let sandbox = linked([0.0, 3.0]);
    let outcome = sandbox.run(0, "same", &[]);
    outcome.succeeds();
    assert!(!outcome.err.contains("times as large"));
    sandbox
        .run(2, "run", &["component.a.length_unit=cm"])
        .succeeds_saying(&["at least 100 times as large", "length_unit"]);
}

#[test]
fn a_lone_solver_gets_its_periods_or_else_the_steps_that_it_suggests_cut_to_the_period() {
    let step = |length: f64, end: f64| format!("expect 12 {length:?} 13 10 \n send {end:?} \n expect 14 \n");
    let timed = "period = '1 s'\nstart_time = 0\n[clock]\nstop = '1 s'\n";
    let output = "1 't' 0 0 0 1 0 1.0 9 1 0";
    case(&[("a", "0", output, &(step(1.0, 1.0) + "expect 0"))], timed).run(0, "run", &[]).succeeds();

    let suggested = |length, end| format!("expect 11 \n send 0.75 \n {}", step(length, end));
    let script = suggested(0.75, 0.75) + &suggested(0.25, 1.0) + "expect 0";
    let iterated = format!("{timed}[[iterate]]\ncomponents = ['a']\nsteps = 'suggested'\n");
    case(&[("a", "0", output, &script)], &iterated).run(0, "run", &[]).succeeds();
}

fn assert_all_end(sandbox: &Sandbox) {
    for id in sandbox.read("pids").split_whitespace() {
        let lives =
            || std::fs::read_to_string(format!("/proc/{id}/stat")).is_ok_and(|it| !it.contains(") Z"));
        wait_for("a solver's process to end", || !lives());
    }
}

#[test]
fn a_solver_that_stalls_ends_the_job_with_one_message_and_leaves_no_process() {
    let output = "1 't' 0 0 0 1 0 1.0 9 1 0";
    let script = "helper \n say sweep 7 \n sleep 600";
    let sandbox = case(&[("core", "0", output, script)], "timeouts.solve = '2 s'\n");
    let words = ["core", "silent for 2 s in `solveSteadyState`", "logs/core.log", "sweep 7"];
    sandbox.run(2, "run", &[]).fails(1, &words);
    assert_all_end(&sandbox);
}

#[test]
fn no_solver_outlives_a_driver_that_is_killed() {
    ["helper", "loner", "loner", "loner"].into_iter().for_each(kill_driver_of);
}

fn kill_driver_of(offspring: &str) {
    let script = format!("expect 9 \n {offspring} \n sleep 600");
    let sandbox = case(&[("core", "0", "1 't' 0 0 0 1 0 1.0 9 1 0", &script)], "");
    let mut driver = sandbox.run_command(0, "run", &[]).stderr(std::process::Stdio::null()).spawn().unwrap();
    wait_for("the solver", || {
        std::fs::read_to_string(sandbox.path("pids")).is_ok_and(|ids| ids.ends_with('\n'))
    });
    driver.kill().unwrap();
    driver.wait().unwrap();
    assert_all_end(&sandbox);
}
