//! The shipped river, and engines in a case of links.

use system_tests::{Sandbox, values};

use crate::{Setup, edit, lines, traced};

#[test]
fn the_controller_holds_the_river_at_its_target_through_a_flood_on_any_ranks() {
    let (sandbox, folder) = (Sandbox::new(""), system_tests::repository().join("cases/river"));
    sandbox.shell(&format!("cp {folder:?}/* . && mv dimr_config.xml dimr.xml && make clean && make"));
    crate::run(&sandbox, 4, &[]).succeeds();
    let series = || ["level.nc", "crest.nc"].map(|file| values(&sandbox.path(file), "item1_values"));
    let [level, crest] = series();
    // At rest all the flood of 120 m3/s goes over the weir.
    let needed = 3.0 - (120.0_f64 / (1.7 * 50.0)).powf(2.0 / 3.0);
    assert!(
        level.len() == 576 && (level[575] - 3.0).abs() < 1e-3 && (crest[575] - needed).abs() < 1e-3,
        "{} {}",
        level[575],
        crest[575]
    );
    assert!(level.iter().all(|level| (level - 3.0).abs() < 0.15));
    sandbox.assert_cf("level.nc");

    edit(&sandbox, "0 1 2", "0");
    edit(&sandbox, "<process>3", "<process>0");
    crate::run(&sandbox, 0, &[]).succeeds();
    assert_eq!(series(), [level, crest]);
}

#[test]
fn a_case_hosts_engines_in_its_process_in_their_own_and_on_several_ranks() {
    let sandbox = Setup::pair("100 200", "fbc").component("P", "p", "0 99", "").sandbox;
    sandbox.write(
        "case.toml",
        "name = 'x'\nclock.stop = '40 s'\nhistory = { every = '40 s', time = 'latest' }\nlayout.p.ntasks = 2\n\
         [component.m]\nmodel = 'deltares'\nlibrary = 'm'\nconfig = 'M/input'\nperiod = '20 s'\nsettings.a = 1.5\nparameters.b = 'two'\n\
         [component.c]\nmodel = 'deltares'\nlibrary = 'libfbc.so'\nconfig = 'C/input'\nperiod = '20 s'\nown_process = true\ninputs = ['in']\nlog_level = 'debug'\n\
         [component.p]\nmodel = 'deltares'\nlibrary = 'p'\nconfig = 'P/input'\nperiod = '40 s'\ninputs = ['in']\nparallel.communicator = 'comm'\n\
         [[link]]\nfrom = 'm.clock'\nto = 'c.in'\nlag = false\n[[link]]\nfrom = 'c.clock'\nto = 'p.in'\nlag = false\n",
    );
    traced(&sandbox, sandbox.run_command(2, "run", &[])).succeeds();
    assert_eq!(lines(&sandbox, "m update "), ["20 with 0 in M"; 2]);
    assert_eq!(lines(&sandbox, "m set_var "), ["a '1.5'", "b 'two'"]);
    assert_eq!(
        lines(&sandbox, "fbc update "),
        [120, 120, 140, 140].map(|given| format!("-1 with {given} in C"))
    );
    assert_eq!(
        (lines(&sandbox, "p update "), lines(&sandbox, "p is ").len()),
        (vec!["40 with 40 in P".to_owned(); 2], 2)
    );
    assert_eq!(sandbox.history("run", "m", "array"), [[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]]);
    assert_eq!(sandbox.read("run/logs/m.log"), "info: 100%s done %n\n".repeat(2));
    assert!(sandbox.read("run/logs/c.log").starts_with("debug: a detail\n"));
    sandbox.run(0, "bad", &["layout={}", "component.p.inputs=['inn']"]).fails(2, &["no variable `inn`"]);
    sandbox
        .run(0, "bad", &["layout={}", "component.p.library=m"])
        .fails(2, &["holds one model in a process"]);
}
