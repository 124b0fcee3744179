//! Components that repeat a period, or a steady solution, until their fields agree.

use system_tests::{Sandbox, assert_same_run, values};

use crate::{assert_near, delivered, link, probe};

pub fn linear(name: &str, period: &str, params: &str) -> String {
    let period = if period.is_empty() { String::new() } else { format!("period = '{period}'") };
    format!("[component.{name}]\nmodel = 'linear'\ngrid = 'g'\n{period}\nparams = {{ {params} }}\n")
}

/// a = 10 − s b and b = a, with s from 0.5 to 9 over 24 cells: plain passes diverge.
fn stiff() -> Sandbox {
    let models = linear("a", "", "slope = [-0.5, -9], offset = 10") + &linear("b", "", "slope = [1, 1]");
    let table = "[[iterate]]\ncomponents = ['a', 'b']\npasses = 400\nconverge = [{ field = 'b.y', absolute = 1e-10 }]";
    let links = link("a.y", "b.x", "") + &link("b.y", "a.x", "");
    Sandbox::new(&format!("name = 'x'\ngrid.g.lonlat = [6, 4]\n{models}{links}{table}"))
}

fn passes(sandbox: &Sandbox, out: &str) -> u64 {
    sandbox.summary(out)["iterations"][0]["passes"].as_u64().unwrap()
}

#[test]
fn the_status_of_a_steady_case_has_no_date_and_no_speed() {
    let sandbox = stiff();
    sandbox.run(0, "run", &["iterate.0.method=iqn-ils"]).succeeds();
    let status: serde_json::Value =
        serde_json::from_str(&sandbox.driver(&["status", "run", "--json"]).out).unwrap();
    assert!(status["reached"] == "steady" && status["sypd"].is_null(), "{status}");
}

#[test]
fn every_method_finds_the_steady_state_and_quasi_newton_needs_under_half_the_passes_of_the_best_constant() {
    let sandbox = stiff();
    let solve = |out: &str, method: &str, relaxation: f64| {
        let (method, relaxation) =
            (format!("iterate.0.method={method}"), format!("iterate.0.relaxation={relaxation}"));
        sandbox
            .run(0, out, &[&method, &relaxation])
            .succeeds_saying(&["pass 2 of the steady state: b.y absolute"]);
        for (cell, a) in sandbox.history(out, "a", "y")[0].iter().enumerate() {
            assert!((a - 10.0 / (1.5 + 8.5 * cell as f64 / 23.0)).abs() < 1e-8, "{out}: {a} in cell {cell}");
        }
        println!("{out} takes {} passes", passes(&sandbox, out));
        passes(&sandbox, out)
    };
    // Errors shrink by 1 − r (1 + s), so the best r is 2 / (1.5 + 10).
    let best = solve("best", "constant", 2.0 / 11.5);
    assert!(best < solve("less", "constant", 0.165) && best < solve("more", "constant", 0.18));
    assert_eq!(best, 1 + (1e-11_f64.ln() / (8.5_f64 / 11.5).ln()).ceil() as u64);
    assert!(solve("aitken", "Aitken", 0.1) < best);
    assert!(2 * solve("newton", "IQN_ILS", 0.1) <= best);
    assert!(sandbox.read("newton/report.html").contains("b.y, absolute, limit 1e-10"));
    assert_eq!(sandbox.read("newton/logs/iterate-0.log").lines().count() as u64, passes(&sandbox, "newton"));
}

#[test]
fn every_layout_gives_the_same_bits() {
    let sandbox = stiff();
    for method in ["aitken", "iqn-ils"] {
        let set = format!("iterate.0.method={method}");
        sandbox.run(0, "alone", &["--overwrite", &set]).succeeds();
        let layout =
            "layout={ cpl.ntasks = 3, a = { ntasks = 2, rootpe = 2 }, b = { ntasks = 1, rootpe = 4 } }";
        sandbox.run(6, "spread", &["--overwrite", &set, layout]).succeeds();
        assert_eq!(sandbox.history("alone", "a", "y"), sandbox.history("spread", "a", "y"));
        assert_eq!(sandbox.read("alone/logs/iterate-0.log"), sandbox.read("spread/logs/iterate-0.log"));
    }
}

#[test]
fn not_converging_is_an_error_unless_the_case_allows_it() {
    let sandbox = stiff();
    let words = ["a, b did not converge in 3 iterations of the steady state", "b.y absolute 8.10e2 > 1e-10"];
    sandbox.run(3, "run", &["iterate.0.passes=3"]).fails(1, &words);
    assert!(!sandbox.path("run/history").exists());
    sandbox.run(0, "warned", &["iterate.0.passes=3", "iterate.0.unconverged=warn"]).succeeds_saying(&words);
    assert_eq!(sandbox.summary("warned")["iterations"][0]["unconverged"], 1);
}

#[test]
fn a_first_guess_stands_in_for_initial_values_and_one_pass_proves_nothing_about_a_field_that_is_not_guessed()
{
    let sandbox = stiff();
    let exact = ["component.a.params.slope=[-4, -4]", "iterate.0.first_guess={ 'b.y' = 2 }"];
    sandbox.run(0, "run", &exact).succeeds();
    assert_eq!(passes(&sandbox, "run"), 1);
    let forward = ["iterate.0.converge=[{ field = 'a.y', relative = 1e-3 }]", "component.a.params.initial=2"];
    sandbox.run(0, "forward", &[exact, forward].concat()).succeeds();
    assert_eq!(passes(&sandbox, "forward"), 2);
}

/// u′ = v and v′ = −u, with a gauge that is given the means of u, and a component of a shorter period.
fn oscillator(more: &str) -> Sandbox {
    let head = "name = 'x'\nclock.stop = '12 s'\nhistory = { every = '2 s', time = 'latest' }\n\
                grid.g.lonlat = [3, 2]\ngrid.one.lonlat = [1, 1]\n";
    let models = linear("u", "2 s", "slope = [1, 1], initial = 1, integrates = true")
        + &linear("v", "2 s", "slope = [-1, -1], integrates = true")
        + &probe("gauge", "4 s", "")
        + &probe("tick", "1 s", "");
    let links = link("u.y", "v.x", "")
        + &link("v.y", "u.x", "")
        + &link("u.y", "gauge.input", &format!("time = 'average'\n{more}"));
    let table = "[[iterate]]\ncomponents = ['u', 'v']\nmethod = 'iqn-ils'\nconverge = [{ field = 'v.y', absolute = 1e-14 }]\n";
    Sandbox::new(&format!("{head}{models}{links}{table}"))
}

/// Backward Euler with steps of 2 turns by atan 2 and shrinks by √5.
fn backward_euler() -> Vec<f64> {
    (1..=6).map(|n| (f64::from(n) * 2_f64.atan()).cos() / 5_f64.sqrt().powi(n)).collect()
}

fn first_cell(sandbox: &Sandbox, out: &str, component: &str) -> Vec<f64> {
    sandbox.history(out, component, "y").iter().map(|cells| cells[0]).collect()
}

#[test]
fn periods_are_rolled_back_and_repeated_into_an_implicit_step() {
    let (sandbox, u) = (oscillator(""), backward_euler());
    sandbox.run(0, "run", &[]).succeeds();
    assert_near(&first_cell(&sandbox, "run", "u"), &u);
    assert_near(
        &delivered(&sandbox, "run", "u.y", "gauge.input"),
        &[1.0, (u[0] + u[1]) / 2.0, (u[2] + u[3]) / 2.0],
    );
    // A link within the iteration logs only the pass that stands.
    assert_eq!(
        values(&sandbox.path("run/links/x.u.y-v.x.link.nc"), "time"),
        [2.0, 4.0, 6.0, 8.0, 10.0, 12.0]
    );

    let together = [
        "iterate.0.concurrent=true",
        "iterate.0.converge=[{ field = 'u.y', absolute = 1e-14 }, { field = 'v.y', absolute = 1e-14 }]",
    ];
    sandbox.run(4, "together", &together).succeeds();
    assert_near(&first_cell(&sandbox, "together", "u"), &u);
    sandbox.driver(&["check", "--case", "case.toml"]).succeeds();
}

#[test]
fn an_iteration_that_is_waited_for_or_pulled_ahead_restarts_exactly_at_any_step() {
    let (sandbox, u) = (oscillator("lag = false"), backward_euler());
    sandbox.write(
        "case.toml",
        sandbox.read("case.toml") + &link("gauge.got_input", "tick.input", "lag = false"),
    );
    sandbox.run(0, "whole", &[]).succeeds();
    assert_near(&first_cell(&sandbox, "whole", "u"), &u);
    assert_near(
        &delivered(&sandbox, "whole", "gauge.got_input", "tick.input")[..4],
        &[(u[0] + u[1]) / 2.0; 4],
    );
    for (ranks, stop) in [(3, "clock.stop=3 s"), (0, "clock.stop=2 s"), (2, "clock.stop=7 s")] {
        sandbox.run(ranks, "pieces", &["--continue", stop]).succeeds();
    }
    assert_same_run(&sandbox.path("whole"), &sandbox.path("pieces"));
    oscillator("").driver(&["verify", "--case", "case.toml"]).succeeds();
}

#[test]
fn external_models_are_repeated_from_their_saved_bytes_or_variables() {
    let tank = |name: &str, keys: &str| {
        format!(
            "[component.{name}]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nconfig = '{name}.txt'\nperiod = '1 s'\n{keys}\n"
        )
    };
    let links = link("a.level", "b.inflow", "units = 'm s-1'\nscale = 0.5")
        + &link("b.level", "a.inflow", "units = 'm s-1'\nscale = 0.5");
    let table = "[[iterate]]\ncomponents = ['a', 'b']\nconverge = [{ field = 'b.level', relative = 1e-14 }]";
    let tanks = tank("a", "own_process = true") + &tank("b", "state = ['level']");
    let case =
        format!("clock.stop = '3 s'\nhistory = {{ every = 'end', time = 'latest' }}\n{tanks}{links}{table}");
    let sandbox = crate::external::sandbox(&case, &["tank.c"]);
    sandbox.write("a.txt", "serialize 1");
    sandbox.write("b.txt", "");
    sandbox.run(2, "run", &[]).succeeds();
    // Both have l′ = 0.75 l + 0.5 l′.
    assert_near(
        &sandbox.history("run", "a", "level")[0],
        &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0].map(|level| level * 1.5_f64.powi(3)),
    );

    sandbox.write("a.txt", "");
    sandbox.run(0, "bad", &[]).fails(2, &["a (`bmi-c`) cannot save its state, so it cannot repeat a period"]);
}

#[test]
fn a_wrong_table_is_refused_at_its_key() {
    let sandbox = oscillator("");
    for (setting, words) in [
        ("iterate.0.components=['u', 'w']", &["iterate.0.components.1", "unknown component `w`"][..]),
        ("iterate.0.components=['u', 'u']", &["u is iterated already"]),
        ("iterate.0.components=['u', 'tick']", &["tick and u", "same period"]),
        ("iterate.0.components=[]", &["the list is empty"]),
        ("iterate.0.method=aitkin", &["did you mean `aitken`"]),
        ("iterate.0.relaxation=0", &["iterate.0.relaxation"]),
        ("iterate.0.passes=0", &["iterate.0.passes"]),
        ("iterate.0.converge=[{ field = 'v.y' }]", &["give a limit"]),
        ("iterate.0.converge=[{ field = 'v.y', relative = -1 }]", &["iterate.0.converge.0.relative"]),
        ("iterate.0.converge=[{ field = 'tick.hour', relative = 1 }]", &["tick.hour is not repeated here"]),
        ("iterate.0.first_guess={ 'u.y' = 1 }", &["unknown field that a link takes back: `u.y`"]),
        ("iterate.0.shortest_step=1 s", &["steps = \"suggested\""]),
    ] {
        sandbox.run(0, "bad", &[setting]).fails(2, words);
    }
    stiff().run(0, "bad", &["iterate=[]"]).fails(2, &["cycle of waits", "[[iterate]]"]);
    stiff().run(0, "bad", &["iterate.0.steps=suggested"]).fails(2, &["a steady case has no steps"]);
    // A cycle that leaves the iteration is not covered by it.
    sandbox.write("case.toml", sandbox.read("case.toml") + &link("gauge.hour", "v.x", "lag = false"));
    sandbox.run(0, "bad", &["link.2.lag=false"]).fails(2, &["cycle of waits", "gauge.input waits for u.y"]);
}

#[test]
fn a_guess_that_is_not_measured_cannot_hide_between_concurrent_passes() {
    // a = b / 2 + 1 and b = a. From zeros, b stands still in every other pass.
    let loop_of_two = ["component.a.params={ slope = [0.5, 0.5], offset = 1 }", "iterate.0.concurrent=true"];
    let sandbox = stiff();
    sandbox.run(2, "run", &loop_of_two).succeeds_saying(&["1 of the 2 iterations in a row"]);
    assert!(sandbox.history("run", "b", "y")[0].iter().all(|b| (b - 2.0).abs() < 1e-9));
}

#[test]
fn passes_that_diverge_end_before_the_values_overflow() {
    for unconverged in ["iterate.0.unconverged=error", "iterate.0.unconverged=warn"] {
        stiff().run(2, "run", &[unconverged]).fails(1, &["a, b diverged in 16", "less `relaxation`"]);
    }
}
