//! Iterations whose models choose their steps.

use system_tests::{Sandbox, assert_same_run, values};

use crate::iteration::linear;
use crate::{assert_near, delivered, link};

/// p integrates 2, and q passes on what p has reached.
fn sandbox(params: &str, more: &str) -> Sandbox {
    let picky = format!("[component.p]\nmodel = 'picky'\nperiod = '2 s'\nparams = {{ {params} }}\n");
    let models = picky
        + &linear("q", "2 s", "slope = [1, 1]")
        + &linear("source", "2 s", "initial = 2, offset = 2")
        + &linear("sink", "2 s", "");
    let links =
        link("source.y", "p.x", "") + &link("p.y", "q.x", "") + &link("q.y", "sink.x", "time = 'average'");
    let table = "[[iterate]]\ncomponents = ['p', 'q']\nsteps = 'suggested'\n";
    Sandbox::new(&format!(
        "name = 'x'\nclock.stop = '4 s'\ngrid.g.lonlat = [1, 1]\n{more}\n{models}{links}{table}"
    ))
}

fn ends(sandbox: &Sandbox, out: &str) -> Vec<f64> {
    values(&sandbox.path(&format!("{out}/links/x.p.y-q.x.link.nc")), "time")
}

#[test]
fn suggested_steps_are_cut_to_land_on_periods_and_alarms() {
    let sandbox = sandbox("suggests = 0.8", "history = { every = '1.5 s', time = 'latest' }");
    sandbox.run(3, "run", &[]).succeeds();
    assert_eq!(ends(&sandbox, "run"), [0.8, 1.5, 2.0, 2.8, 3.0, 3.8, 4.0]);
    assert_near(&sandbox.history("run", "q", "y").concat(), &[3.0, 6.0]);
    // The mean that leaves the iteration weighs every step.
    assert_near(
        &delivered(&sandbox, "run", "q.y", "sink.x"),
        &[0.0, (0.8 * 1.6 + 0.7 * 3.0 + 0.5 * 4.0) / 2.0],
    );

    // An amount for the period is shared among its steps, and p integrates each share.
    sandbox.run(0, "sum", &["link.0.time=sum", "component.p.params.suggests=1", "history={}"]).succeeds();
    assert_near(&delivered(&sandbox, "sum", "p.y", "q.x"), &[1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn a_rejected_step_is_halved_and_the_limit_outlasts_a_restart_inside_a_period() {
    let sandbox = sandbox("rejects_above = 0.3", "clock.restart = '1 s'\nhistory.every = '4 s'");
    sandbox.run(0, "whole", &[]).succeeds();
    assert_eq!(ends(&sandbox, "whole"), (1..=16).map(|n| f64::from(n) / 4.0).collect::<Vec<_>>());
    assert_near(&delivered(&sandbox, "whole", "p.y", "q.x")[15..], &[8.0]);
    for (ranks, stop) in [(4, "clock.stop=1 s"), (2, "clock.stop=3 s")] {
        sandbox.run(ranks, "pieces", &["--continue", stop]).succeeds();
    }
    assert_same_run(&sandbox.path("whole"), &sandbox.path("pieces"));
    let log = sandbox.read("whole/logs/iterate-0.log");
    assert!(log.starts_with("pass 1 of the step of 1 s from 0001-01-01T00:00:00: p rejects it\n"), "{log}");
    assert_eq!(log, sandbox.read("pieces/logs/iterate-0.log"));
    sandbox
        .run(0, "pieces", &["--continue", "iterate.0.steps=period"])
        .fails(2, &["the restart set has [p, q] in suggested steps"]);

    sandbox
        .run(3, "bad", &["iterate.0.shortest_step=0.4 s"])
        .fails(1, &["p rejects the step of 0.4 s", "shortest_step"]);
    sandbox
        .run(0, "fixed", &["iterate.0.steps=period"])
        .fails(1, &["p rejects the step of 2 s", "suggested"]);
    sandbox
        .run(2, "zero", &["component.p.params.suggests=0"])
        .fails(1, &["p failed", "suggests a step of 0 s"]);
}

#[test]
fn a_model_that_wants_another_pass_gets_it_and_a_step_that_does_not_converge_is_tried_shorter() {
    let sandbox = sandbox("settles_after = 4", "");
    sandbox.run(0, "run", &[]).succeeds();
    assert_eq!(
        (ends(&sandbox, "run"), sandbox.summary("run")["iterations"][0]["passes"].as_u64()),
        (vec![2.0, 4.0], Some(5))
    );
    sandbox.run(0, "few", &["iterate.0.passes=3"]).succeeds();
    assert_eq!(ends(&sandbox, "few"), [1.0, 2.0, 4.0]);
}

#[test]
fn a_bmi_model_suggests_its_own_step() {
    let case = "clock.stop = '2 s'\n[component.t]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nconfig = 't.txt'\nperiod = '2 s'\n\
                [[iterate]]\ncomponents = ['t']\nsteps = 'suggested'\n";
    let sandbox = crate::external::sandbox(
        &(case.to_owned() + &link("t.level", "t.inflow", "units = 'm s-1'\nscale = 0.1")),
        &["tank.c"],
    );
    sandbox.write("t.txt", "serialize 1 step 0.75");
    sandbox.run(0, "run", &[]).succeeds();
    assert_eq!(values(&sandbox.path("run/links/x.t.level-t.inflow.link.nc"), "time"), [0.75, 1.5, 2.0]);
}

#[test]
fn a_case_that_only_warns_shortens_a_step_no_further_than_it_says() {
    let (sandbox, warn) =
        (sandbox("settles_after = 999", ""), ["iterate.0.passes=2", "iterate.0.unconverged=warn"]);
    sandbox.run(0, "whole", &warn).succeeds_saying(&["did not converge"]);
    assert_eq!(ends(&sandbox, "whole"), [2.0, 4.0]);
    sandbox.run(0, "halves", &[&warn[..], &["iterate.0.shortest_step=1 s"]].concat()).succeeds();
    assert_eq!(ends(&sandbox, "halves"), [1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn a_step_that_diverges_is_tried_shorter_however_many_passes_it_may_have() {
    // u′ = −3 u by backward Euler: passes converge only for steps under 1/3 s.
    let model = linear("u", "2 s", "slope = [-3, -3], initial = 1, integrates = true");
    let table = "[[iterate]]\ncomponents = ['u']\nsteps = 'suggested'\npasses = 1000\n";
    let head = "name = 'x'\nclock.stop = '2 s'\nhistory = { every = 'end', time = 'latest' }\ngrid.g.lonlat = [1, 1]\n";
    let sandbox = Sandbox::new(&format!("{head}{model}{}{table}", link("u.y", "u.x", "")));
    sandbox.run(0, "run", &[]).succeeds();
    assert!((sandbox.history("run", "u", "y")[0][0] * 1.75_f64.powi(8) - 1.0).abs() < 1e-4);
}
