//! A case gives the same bits wherever its models are.

use system_tests::{Sandbox, assert_same_history, assert_same_restart, assert_same_run};

use crate::rig::{BOB, Background, driver, hub, provide, sandbox, serve, use_remotely};

/// Tanks in four languages on grids that differ, and a parallel model.
const MIXED: &str = "clock.stop = '12 s'\nhistory.every = '6 s'\n\
    link = [\n\
      { from = 'fine.level', to = 'coarse.inflow', units = 'mm s-1', time = 'average' },\n\
      { from = 'coarse.level', to = 'ring.heating', units = 'W', map = 'distribute' },\n\
      { from = 'ring.total', to = 'fine.inflow', units = 'mm s-1', lag = false },\n\
      { from = 'fine.steps', to = 'py.inflow', units = 'mm s-1' },\n\
      { from = 'py.level', to = 'fortran.inflow', units = 'mm s-1' },\n\
    ]\n\
    [component.fine]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nconfig = 'fine.txt'\nperiod = '1 s'\nown_process = true\n\
    [component.coarse]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nconfig = 'coarse.txt'\nperiod = '3 s'\nstate = ['level', 'steps']\n\
    [component.ring]\nmodel = 'bmi-c'\nlibrary = 'libring_c.so'\nperiod = '2 s'\nparallel.cells = ['cell']\nstate = ['heat']\n\
    [component.py]\nmodel = 'bmi-python'\nclass = 'tank.Tank'\nperiod = '2 s'\nstate = ['level', 'steps']\n\
    [component.fortran]\nmodel = 'bmi-fortran'\nlibrary = 'libtank_f90.so'\nperiod = '2 s'\nstate = ['level', 'steps']\n";

#[test]
fn external_models_give_the_same_bits_local_served_and_through_a_hub() {
    let sandbox = sandbox(MIXED, &["tank.c", "ring.c", "tank.py", "tank.f90"]);
    sandbox.write("fine.txt", "rows 4 columns 4 dx 1 dy 1 x0 0 y0 0 serialize 1");
    sandbox.write("coarse.txt", "rows 2 columns 2 dx 2 dy 2 x0 0.5 y0 0.5");
    sandbox.run(0, "local", &[]).succeeds();
    let all = ["fine", "coarse", "ring", "py", "fortran"];

    let (_server, url) = serve(&sandbox, &all.join(" "));
    use_remotely(&sandbox, &all, &url, "");
    let layout =
        "layout={ cpl.ntasks = 2, fine = { ntasks = 1, rootpe = 2 }, ring = { ntasks = 2, rootpe = 1 } }";
    sandbox.run(3, "served", &[layout]).succeeds();
    assert_same_run(&sandbox.path("local"), &sandbox.path("served"));

    // It stops inside two models' periods, and goes on with new instances.
    let (_hub, url) = hub(&sandbox, "");
    let _provider = provide(&sandbox, &url, &all.join(" "));
    use_remotely(&sandbox, &all, &format!("{url}/ann"), BOB);
    sandbox.run(0, "hub", &["clock.stop=5 s"]).succeeds();
    sandbox.run(0, "hub", &["clock.stop=7 s", "--continue"]).succeeds();
    assert_same_run(&sandbox.path("local"), &sandbox.path("hub"));
}

#[test]
fn built_in_models_give_the_same_bits_in_their_slots_when_served() {
    let sandbox = Sandbox::small_earth("");
    sandbox.write("provider.toml", sandbox.read("case.toml"));
    let options = ["clock.stop=2 days", "history.every=1 day"];
    sandbox.run(0, "local", &options).succeeds();

    let all = ["atm", "lnd", "ice", "ocn", "rof", "glc"];
    let (_server, url) = serve(&sandbox, &all.join(" "));
    use_remotely(&sandbox, &all, &url, "");
    sandbox.run(0, "served", &[options[1], "clock.stop=27 h"]).succeeds();
    sandbox.run(0, "served", &[options[1], "clock.stop=21 h", "--continue"]).succeeds();
    assert_same_history(&sandbox.path("local"), &sandbox.path("served"));
    assert_eq!(sandbox.residuals("local"), sandbox.residuals("served"));
    assert_same_restart(&sandbox.path("local"), &sandbox.path("served"));
}

#[test]
fn a_served_model_is_inspected_checked_and_timed_as_any_other() {
    let case =
        "clock.stop = '4 s'\n[component.m]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nperiod = '1 s'\n";
    let sandbox = sandbox(case, &["tank.c"]);
    let local = driver(&sandbox, "inspect --case case.toml m").out;
    // Each command has to leave the only instance free for the next.
    let (_server, url) = serve(&sandbox, "m --max-instances 1");
    use_remotely(&sandbox, &["m"], &url, "");
    assert_eq!(driver(&sandbox, "inspect --case case.toml m").out, local.replace("(bmi-c)", "(remote)"));
    driver(&sandbox, "check --case case.toml").succeeds();
    sandbox.run(0, "bad", &["component.m.period=1.5 s"]).fails(2, &["component.m.period", "does not divide"]);
    sandbox.run(0, "bad", &["component.m.params.rate=1"]).fails(2, &["ask the provider"]);
    sandbox.run(0, "bad", &["component.m.resum=1 s"]).fails(2, &["did you mean `resume`?"]);
    let run = sandbox.run(0, "run", &[&format!("component.m.url={url}")]);
    run.succeeds();
    assert!(run.out.lines().any(|line| line.trim_start().starts_with("m ")), "{}", run.out);
}

#[test]
fn a_deltares_engine_gives_the_same_bits_when_served() {
    let case = "clock.stop = '40 s'\nhistory = { every = '20 s', fields = ['clock', 'array'] }\n\
        link = [{ from = 'm.clock', to = 'm.in' }]\n\
        [component.m]\nmodel = 'deltares'\nlibrary = 'libengine_c.so'\nconfig = 'input'\nperiod = '20 s'\ninputs = ['in']\n";
    let sandbox = sandbox(case, &["engine.c"]);
    sandbox.write("input", "100 200");
    let traced = |mut command: std::process::Command, file: &str| {
        command.env("TRACE", sandbox.path(file));
        command
    };
    Background::start(&sandbox, traced(sandbox.run_command(0, "local", &[]), "local.trace"))
        .finish()
        .succeeds();
    let command =
        sandbox.command(0, &["serve", "--case", "provider.toml", "m", "--listen", "0", "--insecure"]);
    let mut server = Background::start(&sandbox, traced(command, "served.trace"));
    use_remotely(&sandbox, &["m"], &server.url(), "");
    sandbox.run(0, "served", &[]).succeeds();
    assert_same_history(&sandbox.path("local"), &sandbox.path("served"));
    let [local, served] = ["local.trace", "served.trace"].map(|file| {
        sandbox.read(file).lines().filter(|line| line.contains(" update ")).collect::<Vec<_>>().join("\n")
    });
    assert!(local.contains("20 with 120") && local == served, "{local}\n{served}");
}

#[test]
fn a_served_model_keeps_its_levels() {
    let model = |name: &str| {
        format!(
            "[component.{name}]\nmodel = 'bmi-python'\nclass = 'grids.Grids'\nconfig = '{name}.json'\nperiod = '1 h'\nstate = ['t']\n"
        )
    };
    let case = "clock.stop = '3 h'\nhistory = { every = '3 h', fields = ['b'] }\nlink = [{ from = 'a.t', to = 'b.t' }]\n";
    let sandbox = sandbox(&(case.to_owned() + &model("a") + &model("b")), &["grids.py"]);
    // The two have as many values, in other places.
    for (name, x) in [("a", [0, 1, 2]), ("b", [2, 1, 0])] {
        let grid = serde_json::json!({ "type": "rectilinear", "rank": 3, "shape": [2, 2, 3], "z": [1, 2], "y": [0, 1], "x": x });
        sandbox.write(
            &format!("{name}.json"),
            serde_json::json!({ "grids": [grid], "variables": { "t": { "grid": 0, "count": 12 } } })
                .to_string(),
        );
    }
    sandbox.run(0, "local", &[]).succeeds();
    assert_eq!(
        sandbox.history("local", "b", "t")[0],
        [2, 1, 0, 5, 4, 3, 8, 7, 6, 11, 10, 9].map(|index| f64::from(index) + 2.0)
    );
    let (_server, url) = serve(&sandbox, "a b");
    use_remotely(&sandbox, &["a", "b"], &url, "");
    sandbox.run(2, "served", &[]).succeeds();
    assert_same_run(&sandbox.path("local"), &sandbox.path("served"));
}
