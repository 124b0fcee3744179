//! No result depends on the machine's C library.

use std::process::Command;

use system_tests::{Outcome, Sandbox, assert_same_run, repository};

fn with_other_maths(mut command: Command) -> Outcome {
    let library =
        test_models::library_with("other_maths.c", &["-fno-builtin", "-ldl", "-Wl,--no-as-needed", "-lm"]);
    command.env("LD_PRELOAD", library).output().unwrap().into()
}

#[test]
fn the_other_library_changes_a_program_that_uses_it() {
    let mut python = Command::new(test_models::python());
    python.args(["-c", "import math, sys; sys.exit(math.exp(0) == 1)"]);
    with_other_maths(python).succeeds();
}

#[test]
fn the_cases_of_built_in_models_have_the_same_bits_with_another_c_library() {
    for case in ["earth", "forced-ocean", "icon", "synthetic"] {
        let sandbox = Sandbox::new("");
        let file = repository().join("cases").join(case).join("case.toml");
        let run = |out| {
            let options = ["--case", file.to_str().unwrap(), "--out", out];
            let settings = ["--set=clock.stop=1 day", "--set=history.every=1 day"];
            sandbox.command(0, &[&options[..], &settings].concat())
        };
        Outcome::from(run("own").output().unwrap()).succeeds();
        with_other_maths(run("other")).succeeds();
        assert_same_run(&sandbox.path("own"), &sandbox.path("other"));
    }
}
