//! Solvers that die, stall or talk nonsense, and wrong keys.

use super::*;

/// What goes wrong when a solver that follows `script` after its start is solved once, read and closed.
fn steady(script: &str, keys: &str) -> Result<(), Error> {
    let rig = Rig::new(&format!("say its last words \n {}{script}", plain_2019()));
    let mut solver = rig.ready(keys);
    solver.advance(None)?;
    get(&mut solver, "p")?;
    solver.close()
}

#[test]
fn a_solver_that_dies_is_named_with_its_call_and_the_end_of_its_log() {
    let unanswered = "in `solveSteadyState` or the `giveFieldData` for `p` that followed";
    for (script, words) in [
        ("expect 9 3 'p' \n exit 3", ["exited with status 3", unanswered]),
        ("expect 9 3 'p' \n crash", ["signal 11", unanswered]),
        ("helper \n expect 9 3 'p' \n exit 4", ["exited with status 4", unanswered]),
        ("expect 9 3 'p' \n send 2 1.0 \n exit 0", ["exited with status 0", "in `giveFieldData` for `p`"]),
        (
            "expect 9 3 'p' \n send 2 1.0 2.0 \n expect 0 \n exit 5",
            ["exited with status 5", "in `terminate`"],
        ),
    ] {
        fails(steady(script, ""), &["solver `", "python", words[0], words[1], "\n    its last words"]);
    }
    fails(
        Rig::new("say no input \n exit 2 \n connect").start(""),
        &["status 2 before it connected", "no input"],
    );
    fails(Rig::new("exit 2").start(""), &["status 2 in its greeting"]);
}

#[test]
fn a_solver_that_stalls_is_ended_at_the_limit_that_applies() {
    let (stall, solve) = ("\n sleep 600", "timeouts.solve = '0.2 s'");
    fails(
        steady(stall, solve),
        &["silent for 0.2 s in `solveSteadyState`", "`timeouts.solve`", "its last words"],
    );
    let short = format!("expect 9 3 'p' \n send 2 1.0 {stall}");
    fails(
        steady(&short, "timeouts.reply = '2 s'"),
        &["silent for 2 s in `giveFieldData` for `p`", "timeouts.reply"],
    );
    let rig = Rig::new(&format!("{}{stall}", plain_2019()));
    let mut solver = rig.ready(solve);
    solver.advance(None).unwrap();
    fails(solver.close(), &["did not end within 0.2 s", "`terminate`"]);
    let rig = Rig::new(&format!("{stall} \n connect"));
    fails(rig.start("timeouts.start = '0.2 s'"), &["did not connect within 0.2 s", "`timeouts.start`"]);
}

#[test]
fn a_solver_that_stops_reading_does_not_block_the_driver() {
    let rig = Rig::new(&(of_2019(["1 't' 0 0 0 1 0 1.0 9 200000 0", "0", "0", "0"]) + "sleep 600"));
    let mut solver = rig.ready("socket = 'unix' \n timeouts.reply = '2 s'");
    set(&mut solver, "t", &vec![0.0; 200_000]);
    fails(solver.advance(None), &["silent for 2 s in `takeFieldData` for `t`"]);
}

#[test]
fn a_solution_may_take_longer_than_a_reply() {
    steady("expect 9 \n sleep 2.5 \n expect 3 'p' \n send 2 1.0 2.0 \n expect 0", "timeouts.reply = '2 s'")
        .unwrap();
}

#[test]
fn wrong_counts_and_absurd_lengths_are_refused_before_anything_more_is_read() {
    for (reply, words) in [
        ("3", "announced 3 values, where it has 2"),
        ("4611686018427387904", "announced 4611686018427387904 values"),
        ("2 1.0 2.0 3.0", "8 bytes more than its reply holds"),
    ] {
        let script = format!("expect 9 3 'p' \n send {reply} \n sleep 600");
        fails(steady(&script, ""), &["in `giveFieldData` for `p`, it", words, "its last words"]);
    }
    for (script, words) in [
        (
            "send 1099511627776 \n sleep 600".to_owned(),
            "greeting, it gave 1099511627776 as the length of a string",
        ),
        (of_2019(["-1", "0", "0", "0"]), "`giveInputFieldTemplates`, it gave -1 as the number of fields"),
        (
            of_2019(["0", "0", "1 99999999999", "0"]),
            "`giveInputVariableDefs`, it gave 99999999999 as the length",
        ),
        (of_2019(["0", "0", "1 2 x6100", "0"]), "`a\\x00`; send names as UTF-8 text, without a final NUL"),
        (of_2019(["0", "0", "0", "1 'k' 0 99999999999"]), "raise `most_cells`"),
        (of_2019(["1 't' 0 0 0 1 0 0.0", "0", "0", "0"]), "`t` the multiplier 0.0"),
        (of_2019(["0", "1 'k' 0 0 0 0 0 1.0 9 1 0", "0", "1 'k' 0 1"]), "two of its outputs are named `k`"),
    ] {
        fails(Rig::new(&script).start(""), &[words]);
    }
    let rig = Rig::new(&(plain_2019() + "expect 3 'p' \n send 0 \n sleep 600"));
    fails(get(&mut rig.ready(""), "p"), &["announced 0 values", "an `initial` value"]);
}

#[test]
fn a_clock_that_goes_its_own_way_is_an_error() {
    let rig =
        Rig::new(&(plain_2019() + "expect 10 \n send 0.0 \n expect 12 1.0 13 10 \n send 0.5 \n sleep 600"));
    fails(rig.ready("").advance(seconds(0.0, 1.0)), &["gave 0.5 s after a step from 0 to 1 s"]);
    let rig = Rig::new(&(plain_2019() + "expect 11 \n send 0.0 \n sleep 600"));
    fails(rig.ready("").suggest_step(), &["`suggestTimeStep`", "a step of 0 s"]);
    let rig = Rig::new(&(plain_current() + "expect 20 0.0 1.0 19 \n send 5.0 6.0 \n sleep 600"));
    fails(rig.ready("dialect = 'current'").advance(seconds(0.0, 1.0)), &["gave 5 to 6 s", "`start_time`"]);
}

#[test]
fn divergence_is_an_error_where_nothing_iterates() {
    for (status, words) in [(3, "`solveCurrentTime` says that it diverged"), (0, "gave 0 as its status")] {
        let rig =
            Rig::new(&format!("{} expect 5 \n say too hot \n send {status} \n sleep 600", plain_current()));
        fails(rig.start("dialect = 'current'").unwrap().advance(None), &[words, "too hot"]);
    }
}

#[test]
fn wrong_keys_are_refused_with_a_remedy() {
    let rig = Rig::new(&(plain_2019() + "expect 0"));
    for (keys, words) in [
        ("command = []", "command: name a program"),
        ("command = ['./absent']", "command: cannot start `./absent`"),
        ("folder = 'absent'", "folder: there is no"),
        ("dialect = 2020", "dialect: unknown choice `2020`; use \"2019\" or \"current\""),
        ("port = 70000", "port: give a whole number from 1 to 65535"),
        ("signals.terminat = 3", "did you mean `terminate`?"),
        ("signals.terminate = 3", "`terminate` and `giveFieldData` would both be 3"),
        ("timeouts.solve = '0 s'", "timeouts.solve: "),
        ("length_unit = 'kg'", "length_unit: "),
        ("write_restart = true", "no such call"),
        ("variables.q.kind = 'state'", "variables.q: the solver has no field or variable `q`; it has: p, t"),
        ("variables.p.initial = [1, 2, 3]", "variables.p.initial: give one finite number, or a list of 2"),
    ] {
        fails(rig.start(keys), &[words]);
    }
}
