//! `driver verify` passes sound cases, and finds the faults that it is there for.

use system_tests::{Outcome, Sandbox, file_names};

use crate::PAIR;

fn verify(sandbox: &Sandbox, options: &[&str]) -> Outcome {
    sandbox.driver(&crate::with(&["verify", "--case", "case.toml"], options))
}

fn with_verdict<'a>(outcome: &'a Outcome, verdict: &str) -> Vec<&'a str> {
    outcome.out.lines().filter_map(|line| line.strip_prefix(verdict)?.split_whitespace().next()).collect()
}

#[test]
fn the_earth_passes_every_test() {
    let sandbox = Sandbox::small_earth("");
    let outcome = verify(&sandbox, &["--set", "component.ocn.offset=1 h", "--set", "run.keep_restarts=1"]);
    outcome.succeeds_saying(&["glc runs every 12 h"]);
    assert_eq!(
        with_verdict(&outcome, "PASS"),
        ["SMS", "REP", "ERS", "ERS-mid", "ERP", "PEA", "PEM", "SEQ", "CON", "PET", "ERI"]
    );
    assert!(file_names(&sandbox.path("runs")).is_empty());
}

#[test]
fn a_model_that_forgets_part_of_its_state_fails_the_restart_tests_only() {
    let sandbox = Sandbox::new(PAIR);
    let params = "component.atm.params={ inner = 'energy-balance', fault = 'forget' }";
    let fault = ["--set", "component.atm.model=faulty", "--set", params];
    let outcome =
        verify(&sandbox, &crate::with(&fault, &["--ranks", "2", "--launcher", "mpirun -np '{ranks}'"]));
    assert_eq!(
        (outcome.status, with_verdict(&outcome, "FAIL")),
        (Some(1), vec!["ERS", "ERS-mid", "ERP", "ERI"]),
        "{outcome:?}"
    );
    assert_eq!(file_names(&sandbox.path("runs")).len(), 1);
}

#[test]
fn a_model_that_depends_on_its_rank_count_fails_the_layout_tests_only() {
    let sandbox = Sandbox::new(PAIR);
    let outcome = verify(
        &sandbox,
        &["--set", "component.atm.model=faulty", "--set", "component.atm.params.fault=count-ranks"],
    );
    assert_eq!(
        (outcome.status, with_verdict(&outcome, "FAIL")),
        (Some(1), vec!["ERP", "PEA", "PEM", "SEQ", "CON"]),
        "{outcome:?}"
    );
}

#[test]
fn a_case_that_does_not_run_fails_with_its_message() {
    let outcome = verify(&Sandbox::new(PAIR), &["--set", "component.ocn.model=faulty"]);
    assert!(outcome.status == Some(1) && outcome.out.contains("the solver diverged"), "{outcome:?}");
    assert_eq!(with_verdict(&outcome, "FAIL"), ["SMS"]);
}
