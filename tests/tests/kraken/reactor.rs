//! `cases/reactor`, built as its users build it, against the same equations solved as one system.

use system_tests::{Sandbox, assert_same_history, repository, values};

const APART: &str =
    "layout = { cpl = { ntasks = 3, rootpe = 1 }, heat.ntasks = 1, neutronics = { ntasks = 1, rootpe = 2 } }";

/// A folder with both solvers, and with this file of the case as its `case.toml`.
fn built(file: &str) -> Sandbox {
    let (sandbox, case) = (Sandbox::new(""), repository().join("cases/reactor"));
    let copy = format!("cp {case:?}/* . && cp {:?} case.toml", case.join(file));
    sandbox.shell(&format!("{copy} && make clean && make CFLAGS='-O1 -Wall -Werror' FFLAGS='-Wall -Werror'"));
    sandbox.write("monolith.py", include_str!("monolith.py"));
    sandbox
}

/// k_eff, the power of each fuel cell and the temperatures.
fn monolith(sandbox: &Sandbox, arguments: &str) -> [Vec<f64>; 3] {
    let python = "OPENBLAS_NUM_THREADS=1 \"${PYTHON:-python3}\"";
    sandbox.shell(&format!("{python} monolith.py {arguments} > monolith.json"));
    serde_json::from_str(&sandbox.read("monolith.json")).unwrap()
}

#[track_caller]
fn assert_near(got: &[f64], expected: &[f64], relative: f64) {
    assert_eq!(got.len(), expected.len());
    let worst = got.iter().zip(expected).map(|(a, b)| (a / b - 1.0).abs()).max_by(f64::total_cmp).unwrap();
    assert!(worst <= relative, "off by {worst:e}");
}

/// Holds the history of that date against the monolith's power and temperature.
#[track_caller]
fn assert_fields(sandbox: &Sandbox, name: &str, date: &str, [_, power, temperature]: &[Vec<f64>; 3]) {
    let file = |component: &str| sandbox.path(&format!("run/history/{name}.{component}.h.{date}.nc"));
    let mut fuel = values(&file("neutronics"), "power");
    assert_eq!((fuel.len(), fuel[0]), (250, 1e30), "a corner has no fuel");
    fuel.retain(|&power| power != 1e30);
    assert_near(&fuel, power, 1e-8);
    assert_near(&values(&file("heat"), "temperature"), temperature, 1e-8);
}

#[test]
fn the_steady_core_matches_the_monolith_on_any_layout_and_either_socket() {
    let sandbox = built("case.toml");
    sandbox.run(0, "run", &["link.0.log=true"]).succeeds();
    let expected = monolith(&sandbox, "300");
    assert_fields(&sandbox, "reactor", "steady", &expected);
    let k_eff = values(&sandbox.path("run/history/reactor.neutronics.list1.h.steady.nc"), "k_eff");
    assert_near(&k_eff, &expected[0], 1e-10);

    let log = sandbox.path("run/links/reactor.neutronics.power-heat.power.link.nc");
    assert_near(&[values(&log, "value").iter().sum()], &[300e6], 1e-13);
    sandbox.assert_cf("run/history/*.nc run/links/*.nc");
    assert_near(&values(&log, "z")[11..13], &[0.225, 0.575], 1e-15);
    assert!(sandbox.read("run/report.html").contains("with x across and z up"));

    let unix = ["component.heat.socket=unix", "component.neutronics.socket=unix"];
    sandbox.run(4, "apart", &[APART, unix[0], unix[1]]).succeeds();
    assert_same_history(&sandbox.path("run"), &sandbox.path("apart"));

    for command in [&["check"][..], &["inspect", "neutronics"]] {
        let output = sandbox.command(2, &[command, &["--case", "case.toml"]].concat()).output().unwrap();
        let outcome = system_tests::Outcome::from(output);
        outcome.succeeds();
        assert_eq!(outcome.out.contains("z 0 to 2 m; 40 unindexed"), command.len() > 1, "{}", outcome.out);
    }
}

#[test]
fn the_transient_takes_the_suggested_steps_retries_rejected_ones_and_matches_the_monolith() {
    let sandbox = built("transient.toml");
    sandbox.run(0, "run", &[]).succeeds();
    let word = |line: &str, at: usize| line.split_whitespace().nth(at).unwrap().parse::<f64>().unwrap();
    let log = sandbox.read("run/logs/neutronics.log");
    let times = |verb| log.lines().filter(move |line| line.starts_with(verb)).map(|line| word(line, 1));
    let ends: Vec<f64> = times("reached").collect();
    assert!((1..=20).all(|second| ends.contains(&f64::from(second))), "{ends:?}");

    // The prompt jump is over before any period is, so nothing cuts its steps.
    let lengths = std::iter::once(ends[0]).chain(ends.windows(2).map(|pair| pair[1] - pair[0]));
    for (length, suggested) in lengths.zip(times("suggested")).take(8) {
        assert!((length - suggested).abs() < 1.5e-6, "{length} s for {suggested} s");
    }
    let rejections = sandbox.read("run/logs/heat.log");
    assert!(rejections.contains("rejected"));
    for (from, to) in rejections.lines().map(|line| (word(line, 1), word(line, 3))) {
        let next = ends.iter().find(|&&end| end > from).unwrap();
        assert!(ends.contains(&from) && *next <= from.midpoint(to) + 1e-6, "{from} to {to} s, and {ends:?}");
    }

    for second in [4, 20] {
        let steps = ends.iter().filter(|&&end| end <= f64::from(second)).map(|end| format!(" {end}"));
        let expected = monolith(&sandbox, &format!("30 0.004{}", steps.collect::<String>()));
        assert_fields(&sandbox, "transient", &format!("0001-01-01-{second:05}"), &expected);
    }
    sandbox.run(4, "apart", &[APART]).succeeds();
    assert_same_history(&sandbox.path("run"), &sandbox.path("apart"));
}

#[test]
fn the_manuals_solver_runs() {
    let manual = std::fs::read_to_string(repository().join("docs/kraken.md")).unwrap();
    let sandbox = Sandbox::new("name = 'x'\n[component.two]\nmodel = 'kraken'\ncommand = ['two']");
    sandbox.write("two.c", manual.split("```").find_map(|block| block.strip_prefix("c\n")).unwrap());
    sandbox.shell(&format!(
        "cc -std=c99 -Wall -Werror -I {:?} -o two two.c",
        repository().join("cases/reactor")
    ));
    sandbox.run(0, "run", &[]).succeeds();
    assert_eq!(sandbox.history("run", "two", "temperature"), [[560.0, 600.0]]);
}
