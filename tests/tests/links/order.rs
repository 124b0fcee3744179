//! When components run, and that stopping or another layout changes nothing.

use system_tests::{Random, Sandbox, assert_same_run, file_names, values};

use crate::{HEAD, delivered, link, plan, probe};

/// Each step as "hour: component from-to ...".
fn schedule(case: &str) -> Vec<String> {
    let hour = |time: &serde_json::Value| time.as_str().unwrap()[11..13].parse::<u32>().unwrap();
    let line = |step: &serde_json::Value| {
        let runs = step["runs"]
            .as_object()
            .unwrap()
            .iter()
            .map(|(name, run)| format!(" {name} {}-{}", hour(&run["from"]), hour(&run["to"])));
        format!("{}:{}", hour(&step["time"]), runs.collect::<String>())
    };
    plan(&Sandbox::new(case)).iter().map(line).collect()
}

#[test]
fn the_driver_steps_to_the_next_boundary_or_alarm() {
    let case = format!(
        "{HEAD}history.every = '5 h'\n{}{}{}",
        probe("a", "2 h", ""),
        probe("b", "3 h", "offset = '1 h'"),
        link("a.hour", "b.input", "")
    );
    assert_eq!(
        schedule(&case)[..7],
        ["1: a 0-2 b 0-1", "2: b 1-4", "4: a 2-4", "5: a 4-6 b 4-7", "6:", "7: a 6-8", "8: b 7-10"]
    );
}

#[test]
fn a_target_that_waits_for_a_quicker_source_runs_when_its_period_ends() {
    let case = format!(
        "{HEAD}{}{}{}",
        probe("a", "1 h", ""),
        probe("b", "3 h", ""),
        link("a.hour", "b.input", "lag = false")
    );
    assert_eq!(schedule(&case)[..4], ["1: a 0-1", "2: a 1-2", "3: a 2-3 b 0-3", "4: a 3-4"]);
}

#[test]
fn a_chain_pulls_its_sources_ahead_and_their_history_keeps_its_time() {
    let components = probe("a", "1 h", "") + &probe("b", "3 h", "") + &probe("c", "1 h", "");
    let links = link("a.hour", "b.input", "lag = false\ntime = 'average'")
        + &link("b.got_input", "c.input", "lag = false");
    let case = format!("{HEAD}history.every = '2 h'\n{components}{links}");
    assert_eq!(
        schedule(&case)[..4],
        ["1: a 0-3 b 0-3 c 0-1", "2: c 1-2", "3: c 2-3", "4: a 3-6 b 3-6 c 3-4"]
    );
    let sandbox = Sandbox::new(&case);
    sandbox.run(3, "run", &["clock.stop=6 h"]).succeeds();
    assert_eq!(
        delivered(&sandbox, "run", "b.got_input", "c.input"),
        [102.0, 102.0, 102.0, 105.0, 105.0, 105.0]
    );
    assert_eq!(sandbox.history("run", "a", "to_hour").concat(), [1.5, 3.5, 5.5]);
}

#[test]
fn a_run_that_has_pulled_a_source_ahead_keeps_its_links_and_may_gain_history() {
    let components = probe("a", "1 h", "") + &probe("b", "3 h", "") + &probe("c", "1 h", "");
    let first = format!("{HEAD}{components}{}", link("a.hour", "b.input", "lag = false"));
    let whole = first.clone() + &link("b.hour", "c.input", "lag = false");
    let sandbox = Sandbox::new(&whole);
    sandbox.run(0, "run", &["clock.stop=1 h"]).succeeds();
    // Without the second link, the driver would take `a` to stand at 1 h and not at 3 h.
    sandbox.write("case.toml", first);
    sandbox.run(0, "run", &["--continue"]).fails(2, &["the restart set has the link b.hour to c.input"]);
    sandbox.write("case.toml", whole);
    sandbox
        .run(0, "run", &["--continue", "clock.stop=3 h", "history={ every = '1 h', time = 'latest' }"])
        .succeeds();
    let hours = sandbox.history("run", "a", "hour").concat();
    assert!(hours[0].is_nan() && hours[1..] == [103.0, 104.0], "{hours:?}");
}

#[test]
fn cycles_of_waits_are_refused_also_where_a_lagged_link_closes_them() {
    let ring = |periods: [&str; 3], last: &str| {
        let components: String =
            ["a", "b", "c"].iter().zip(periods).map(|(name, period)| probe(name, period, "")).collect();
        let links = link("a.hour", "b.input", "lag = false")
            + &link("b.hour", "c.input", "lag = false")
            + &link("c.hour", "a.input", last);
        let sandbox = Sandbox::new(&format!("{HEAD}{components}{links}"));
        let outcome = sandbox.run(2, "run", &[]);
        assert_eq!(sandbox.path("run").exists(), outcome.status == Some(0));
        outcome
    };
    ring(["1 h"; 3], "").succeeds();
    ring(["1 h", "3 h", "3 h"], "").succeeds();
    let waits = [
        "a cycle of waits",
        "a.input waits for c.hour",
        "c.input waits for b.hour",
        "b.input waits for a.hour",
        "case.toml:",
    ];
    ring(["1 h"; 3], "lag = false").fails(2, &waits);
    ring(["1 h", "3 h", "1 h"], "").fails(2, &waits);
}

#[test]
fn a_steady_case_runs_each_model_once_in_the_order_of_its_links() {
    let components = ["a", "b", "c"]
        .map(|name| probe(name, "", "").replace("period = ''\n", "").replace(", per_hour = 1", ""))
        .concat();
    let links = link("c.hour", "b.input", "shift = 1") + &link("b.got_input", "a.input", "scale = 2");
    let sandbox = Sandbox::new(&format!("name = 'x'\ngrid.one.lonlat = [1, 1]\n{components}{links}"));
    sandbox.run(2, "run", &[]).succeeds();
    assert_eq!(values(&sandbox.path("run/history/x.a.h.steady.nc"), "got_input"), [202.0]);
    sandbox.driver(&["verify", "--case", "case.toml", "--ranks", "2"]).succeeds();
    sandbox.run(0, "other", &["link.0.lag=true"]).fails(2, &["a steady case has no earlier values"]);
}

/// Four models whose every output depends on all their inputs so far, with links that wait only forwards.
fn random_case(random: &mut Random) -> String {
    let mut case = "name = 'x'\nclock.stop = '30 h'\nhistory.every = '7 h'\nhistory.stream.now = { every = '5 h', time = 'latest' }\n".to_owned();
    for c in 0..4 {
        let period = [1, 2, 3, 4, 6][random.within(0..=4)];
        let offset =
            if random.within(0..=2) == 0 { random.within(0..=2 * period) as i64 - period as i64 } else { 0 };
        case += &format!("[grid.g{c}]\nlonlat = [{}, 2]\n", random.within(2..=3));
        case += &format!(
            "[component.m{c}]\nmodel = 'synthetic'\ngrid = 'g{c}'\nperiod = '{period} h'\noffset = '{offset} h'\n"
        );
    }
    let has_waits = random.within(0..=3) > 0;
    for (from, to) in (0..4).flat_map(|from| (0..4).map(move |to| (from, to))) {
        if to == from + 1 || (random.within(0..=2) == 0 && (from < to || !has_waits)) {
            let time = ["latest", "average", "sum", "min", "max", "linear"][random.within(0..=5)];
            let keys = format!("time = '{time}'\nlag = {}", !has_waits || random.within(0..=2) == 0);
            case += &link(&format!("m{from}.output"), &format!("m{to}.input"), &keys);
        }
    }
    case
}

#[test]
fn random_cases_give_the_same_bits_in_pieces_on_other_layouts() {
    let mut random = Random(11);
    for _ in 0..8 {
        let case = random_case(&mut random);
        println!("{case}");
        let sandbox = Sandbox::new(&case);
        sandbox.driver(&["check", "--case", "case.toml"]).succeeds();
        sandbox.run(0, "whole", &[]).succeeds();
        // Stops need not be at the end of any period.
        let first = random.within(1..=900);
        let second = 60 * (random.within(1..=14));
        for minutes in [first, second, 1800 - first - second] {
            let coupler = format!("layout.cpl.ntasks={}", random.within(1..=2));
            let (ranks, stop) = (random.within(2..=5), format!("clock.stop={minutes} min"));
            let options = ["--continue", &stop, &coupler];
            sandbox.run(ranks, "pieces", &options[..random.within(2..=3)]).succeeds();
        }
        assert_same_run(&sandbox.path("whole"), &sandbox.path("pieces"));
        for name in file_names(&sandbox.path("whole/links")) {
            let [whole, pieces] =
                ["whole", "pieces"].map(|run| values(&sandbox.path(&format!("{run}/links/{name}")), "value"));
            assert_eq!(whole, pieces, "{name}");
        }
    }
}

#[test]
fn tune_serves_a_case_of_links() {
    let model = |name: &str, period: &str, cost: f64| {
        format!(
            "[component.{name}]\nmodel = 'synthetic'\ngrid = 'one'\nperiod = '{period}'\nparams.seconds_per_day = {cost}\n"
        )
    };
    let sandbox = Sandbox::new(&format!(
        "{HEAD}{}{}{}",
        model("a", "2 h", 1.0),
        model("b", "3 h", 1.0),
        link("a.output", "b.input", "")
    ));
    sandbox.run(0, "run", &[]).succeeds();
    let tuned = sandbox.driver(&["tune", "--case", "case.toml", "--from", "run", "--ranks", "2", "--json"]);
    let found: serde_json::Value = serde_json::from_str(&tuned.out).unwrap_or_else(|_| panic!("{tuned:?}"));
    // A grid of one cell keeps one rank busy, so the only gain is in running side by side.
    assert_ne!(found["layout"]["a"]["rootpe"], found["layout"]["b"]["rootpe"], "{found}");
}
