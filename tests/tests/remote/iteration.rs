//! Remote models that repeat their steps.

use system_tests::{Sandbox, assert_same_history, assert_same_run, repository};

use crate::rig::*;

fn passes(sandbox: &Sandbox, out: &str) -> String {
    sandbox.read(&format!("{out}/logs/iterate-0.log"))
}

#[test]
fn models_that_save_their_state_take_the_same_passes_when_served() {
    let case = "clock.stop = '4 s'\nhistory.every = '2 s'\n\
        link = [{ from = 'm.level', to = 'n.inflow', units = 'm s-1' }, { from = 'n.level', to = 'm.inflow', units = 'm s-1', scale = -0.5 }]\n\
        iterate = [{ components = ['m', 'n'], method = 'aitken' }]\n\
        [component.m]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nconfig = 'tank.txt'\nperiod = '1 s'\nown_process = true\n\
        [component.n]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nperiod = '1 s'\nstate = ['level', 'steps', 'clock']\n";
    let sandbox = sandbox(case, &["tank.c"]);
    sandbox.write("tank.txt", "serialize 1");
    sandbox.run(0, "local", &[]).succeeds();
    let (_server, url) = serve(&sandbox, "m n");
    use_remotely(&sandbox, &["m", "n"], &url, "");
    for _ in 0..2 {
        sandbox.run(0, "served", &["clock.stop=2 s", "--continue"]).succeeds();
    }
    assert_same_run(&sandbox.path("local"), &sandbox.path("served"));
    assert!(passes(&sandbox, "local").lines().count() > 2 * 4);
    assert_eq!(passes(&sandbox, "local"), passes(&sandbox, "served"));
}

#[test]
fn a_served_model_suggests_rejects_and_undoes_steps_beside_a_built_in_one() {
    let case = "clock.stop = '4 s'\nhistory.every = '2 s'\ngrid.g.lonlat = [1, 1]\n\
        link = [{ from = 'q.y', to = 'p.x' }, { from = 'p.y', to = 'q.x' }]\n\
        iterate = [{ components = ['p', 'q'], steps = 'suggested' }]\n\
        [component.p]\nmodel = 'picky'\nperiod = '2 s'\nparams = { suggests = 0.8, rejects_above = 0.5 }\n\
        [component.q]\nmodel = 'linear'\ngrid = 'g'\nperiod = '2 s'\nparams = { slope = [-0.5, -0.5], offset = 2 }\n";
    let sandbox = sandbox(case, &[]);
    sandbox.run(0, "local", &[]).succeeds();
    let (_server, url) = serve(&sandbox, "p q");
    use_remotely(&sandbox, &["p", "q"], &url, "");
    sandbox.run(0, "served", &[]).succeeds();
    assert_same_history(&sandbox.path("local"), &sandbox.path("served"));
    assert!(passes(&sandbox, "local").contains("p rejects it"));
    assert_eq!(passes(&sandbox, "local"), passes(&sandbox, "served"));
}

#[test]
fn the_reactors_solvers_give_the_same_bits_when_served_steady_and_in_time() {
    let (sandbox, case) = (Sandbox::new(""), repository().join("cases/reactor"));
    sandbox
        .shell(&format!("cp {case:?}/* . && mv case.toml steady.toml && make clean && make CFLAGS= FFLAGS="));
    for name in ["steady", "transient"] {
        sandbox.shell(&format!("cp {name}.toml case.toml && cp {name}.toml provider.toml"));
        let served = format!("{name}-served");
        sandbox.run(0, name, &[]).succeeds();
        let (_server, url) = serve(&sandbox, "neutronics heat");
        use_remotely(&sandbox, &["neutronics", "heat"], &url, "");
        sandbox.run(0, &served, &[]).succeeds();
        assert_same_history(&sandbox.path(name), &sandbox.path(&served));
        assert_eq!(passes(&sandbox, name), passes(&sandbox, &served));
    }
}
