//! grpc4bmi's own client and servicer, against us.

use std::process::Command;

use system_tests::{Outcome, Sandbox, assert_same_run};

use crate::relay::Relay;
use crate::rig::*;

fn python(sandbox: &Sandbox, arguments: &[&str]) -> Command {
    let mut command = sandbox.inside(Command::new(test_models::python()));
    command.args(arguments);
    command
}

fn servicer(sandbox: &Sandbox, class: &str) -> (Background, String) {
    test_models::install("servicer.py", &sandbox.path(""));
    let mut server = Background::start(sandbox, python(sandbox, &["servicer.py", class]));
    let url = server.url();
    (server, url)
}

/// Runs a function of `client.py`.
#[track_caller]
fn client(sandbox: &Sandbox, function: &str, url: &str) {
    sandbox.write("client.py", include_str!("client.py"));
    Outcome::from(python(sandbox, &["client.py", function, url]).output().unwrap()).succeeds();
}

const OFFERED: &str = "clock.stop = '1 day'\ngrid.g.lonlat = [4, 2]\n\
    [component.tank]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nperiod = '1 s'\nparams.rate = 0.5\n\
    [component.ocn]\nmodel = 'slab-ocean'\ngrid = 'g'\nperiod = '1 h'\n";

#[test]
fn its_client_sees_a_bmi_models_own_grids_times_and_types_and_drives_a_built_in_one() {
    let sandbox = sandbox(
        &(OFFERED.to_owned() + &heap("big") + &heap("wide").replace("heap.txt", "wide.txt")),
        &["tank.c", "heap.py"],
    );
    sandbox.write("days.txt", "time_units days start 10 step 0.5");
    sandbox.write("heap.txt", "cells 600000");
    sandbox.write("wide.txt", "cells 700000");
    let (mut server, url) =
        serve(&sandbox, "tank ocn big wide --allow-config tank=days.txt --max-message 5MiB");
    client(&sandbox, "directly", &url);
    // One of them was left open when the client ended.
    server.hear("has ended", 4);
}

#[test]
fn its_client_gets_through_a_hub_with_tls_and_a_token() {
    let sandbox = sandbox(OFFERED, &["tank.c"]);
    let (_hub, url) = hub(&sandbox, "");
    let _provider = provide(&sandbox, &url, "tank");
    client(&sandbox, "through_a_hub", &url);
}

#[test]
fn a_model_on_its_servicer_gives_the_same_bits_as_here_and_restarts() {
    let case = "clock.stop = '6 s'\nhistory.every = '2 s'\n\
        link = [{ from = 'm.depth', to = 'm.inflow', units = 'mm s-1', map = 'nearest' }]\n\
        [component.m]\nmodel = 'bmi-python'\nclass = 'tank.Tank'\nperiod = '1 s'\n\
        config = 'tank.txt'\nstate = ['level', 'steps']\nparams.rate = 0.125\n";
    let sandbox = sandbox(case, &["tank.py"]);
    sandbox.write("tank.txt", "step 0.5 fail_at 15");
    sandbox.run(0, "local", &[]).succeeds();
    // The servicer hands over NumPy arrays and wants them back, where this model has lists.
    sandbox.write("arrays.py", include_str!("arrays.py"));
    let (_server, url) = servicer(&sandbox, "arrays.Tank");
    use_remotely(
        &sandbox,
        &["m"],
        &url,
        "config = 'tank.txt'\nstate = ['level', 'steps']\nparams.rate = 0.125",
    );
    sandbox.run(0, "served", &["clock.stop=3 s"]).succeeds();
    sandbox.run(0, "served", &["clock.stop=3 s", "--continue"]).succeeds();
    assert_same_run(&sandbox.path("local"), &sandbox.path("served"));
    sandbox.run(0, "long", &["clock.stop=9 s"]).fails(1, &["`update` failed: the tank bursts"]);
}

#[test]
fn arrays_over_its_servicers_limit_go_in_chunks_and_a_cut_step_is_not_repeated() {
    let sandbox = lone_heap("cells 550000");
    sandbox.write("held.txt", "journal 1 hold_at 3");
    // Its one thread is not the main one, which the model insists on when it keeps a journal.
    sandbox.write("heap.py", sandbox.read("heap.py").replace("assert threading", "threading"));
    let (_server, url) = servicer(&sandbox, "heap.Heap");
    let relay = Relay::to(&url);
    use_remotely(&sandbox, &["m"], &relay.url, "config = 'heap.txt'\nstate = ['y', 'clock']");
    sandbox.run(0, "big", &["clock.stop=1 s"]).succeeds();
    assert_heaped(&sandbox, "big", 1);

    let run = start_run(&sandbox, "cut", &["component.m.config=held.txt"]);
    wait_for_step(&sandbox, '3');
    relay.traffic().cut();
    run.finish().fails(1, &["lost in `update`", "cannot tell"]);
    assert_eq!(journal(&sandbox), "123");
}
