//! No layout changes an answer.

use system_tests::{Sandbox, assert_same_run, repository};

use crate::{PAIR, with};

const DAYS: [&str; 3] = ["clock.stop=3 days", "history.every=1 day", "component.glc.period=1 day"];

#[test]
fn one_rank_and_concurrent_and_strided_overlapping_layouts_give_the_same_bits() {
    let sandbox = Sandbox::small_earth("");
    sandbox.run(1, "one", &DAYS).succeeds();
    sandbox.run(0, "alone", &DAYS).succeeds();
    sandbox.run(5, "automatic", &DAYS).succeeds();
    let concurrent = "layout={ cpl = { ntasks = 2 }, atm = { ntasks = 1, rootpe = 2 }, lnd = { ntasks = 1, rootpe = 3 }, \
        ice = { ntasks = 1, rootpe = 4 }, ocn = { ntasks = 2, rootpe = 5 }, rof = { ntasks = 1, rootpe = 7 } }";
    sandbox.run(8, "concurrent", &with(&DAYS, &[concurrent])).succeeds();
    let strided = "layout={ cpl = { ntasks = 2, rootpe = 1, pstride = 3 }, atm = { ntasks = 3, pstride = 2, nthreads = 2 }, \
        ice = { ntasks = 4, rootpe = 1 }, ocn = { ntasks = 2, rootpe = 1, pstride = 2 }, rof = { ntasks = 5 } }";
    sandbox.run(6, "strided", &with(&DAYS, &[strided])).succeeds_saying(&[
        "atm on ranks 0, 2, 4",
        "lnd on ranks 1, 4",
        "rank 5 nothing to do",
    ]);
    for other in ["alone", "automatic", "concurrent", "strided"] {
        assert_same_run(&sandbox.path("one"), &sandbox.path(other));
        assert_eq!(sandbox.summary("one")["budget"], sandbox.summary(other)["budget"]);
    }
}

#[test]
fn the_shipped_layouts_give_the_same_bits() {
    let sandbox = Sandbox::small_earth("");
    sandbox.run(1, "one", &DAYS).succeeds();
    for ranks in [2, 4, 8] {
        let layout =
            format!("--layout={}", repository().join(format!("cases/earth/layout-{ranks}.toml")).display());
        sandbox.run(ranks, "many", &with(&DAYS, &["--overwrite", &layout])).succeeds();
        assert_same_run(&sandbox.path("one"), &sandbox.path("many"));
    }
}

#[test]
fn ranks_that_own_no_cells_work() {
    let sandbox = Sandbox::small_earth("");
    let tiny =
        with(&DAYS, &["grid.air.lonlat=[2, 1]", "grid.sea.lonlat=[2, 2]", "grid.rivers.lonlat=[1, 3]"]);
    sandbox.run(1, "one", &tiny).succeeds();
    for _ in 0..2 {
        sandbox
            .run(6, "six", &with(&tiny, &["--continue", "clock.stop=36 h", "layout.cpl.ntasks=6"]))
            .succeeds();
    }
    assert_same_run(&sandbox.path("one"), &sandbox.path("six"));
}

#[test]
fn messages_too_large_to_leave_at_once_give_the_same_bits() {
    let sandbox = Sandbox::new(PAIR);
    let large = ["grid.sea.lonlat=[120, 80]", "clock.stop=14 h", "component.atm.params.seconds_per_day=0.1"];
    sandbox.run(1, "one", &large).succeeds();
    let mut command = sandbox.run_command(3, "three", &large);
    command.env("OMPI_MCA_btl_vader_single_copy_mechanism", "none");
    system_tests::Outcome::from(command.output().unwrap()).succeeds();
    assert_same_run(&sandbox.path("one"), &sandbox.path("three"));
}
