//! What was written for the first release, or by it, still works.

use std::process::Command;

use system_tests::{Outcome, Sandbox, repository, values};

use crate::assert_near;

/// The first release wrote this set inside the periods of most components, and `expected` in an unbroken run. Never remake
/// them: they stand for the sets on users' disks.
#[test]
fn a_set_with_links_and_with_levels_as_lists_continues() {
    let sandbox = Sandbox::new("");
    let fixture = repository().join("tests/fixtures/format-1-links/.");
    assert!(Command::new("cp").arg("-R").arg(fixture).arg(sandbox.path("")).status().unwrap().success());
    test_models::install("grids.py", &sandbox.path(""));
    let outcome =
        sandbox.run(4, "run", &["--continue", "clock.stop=5 h", "layout.cpl.ntasks=3", "layout.c.ntasks=4"]);
    outcome.succeeds_saying(&["continuing from"]);
    assert!(!outcome.err.contains("warning"), "{}", outcome.err);
    for component in ["b", "c", "d"] {
        let expected = sandbox.path(&format!("expected/links.{component}.h.0001-01-01-43200.nc"));
        assert_near(&sandbox.history("run", component, "output")[0], &values(&expected, "output"));
    }
    // That release had 3.75 plus each value's index. The model stores its three columns of two rows one after another.
    let indices = [0, 2, 4, 1, 3, 5, 6, 8, 10, 7, 9, 11];
    assert_near(&sandbox.history("run", "lower", "t")[0], &indices.map(|index| 3.75 + f64::from(index)));
}

fn run(sandbox: &Sandbox, program: &str) -> Outcome {
    let mut command = sandbox.inside(mpi_test::command(Sandbox::program().with_file_name(program)));
    command.args(["--case", "case.toml", "--out", "run"]).output().unwrap().into()
}

#[test]
fn the_first_releases_lake_compiles_unchanged_and_fills() {
    let sandbox =
        Sandbox::new(&std::fs::read_to_string(repository().join("examples/lake/case.toml")).unwrap());
    run(&sandbox, "released-lake").succeeds();
    // 5 mm a day for 20 days would stand 0.1 m high, and 1 - exp(-30 / 20) of that is reached.
    assert_near(
        sandbox.history("run", "lakes", "level").last().unwrap(),
        &[0.1 * (1.0 - (-1.5f64).exp()); 72],
    );
}

#[test]
fn an_external_model_with_the_first_releases_names_compiles_unchanged_and_runs() {
    let sandbox = Sandbox::new(
        "name = 'x'\nclock.stop = '3 s'\nhistory = { every = 'end', time = 'latest' }\n\
         component.p = { model = 'picky', period = '1 s' }\nlink = [{ from = 'p.y', to = 'p.x', shift = 1 }]",
    );
    run(&sandbox, "released-external").succeeds();
    // Each second adds y + 1 to y.
    assert_eq!(sandbox.history("run", "p", "y"), [[7.0]]);
}
