//! Links that stay on their provider.

use system_tests::{Sandbox, assert_same_restart, assert_same_run};

use crate::relay::Relay;
use crate::rig::*;

const ARRAY: usize = 8 * 5000;

/// `a` has no input and could run ahead of `b`, which waits for it. The slower `c` comes next, and then `d`.
fn chain() -> Sandbox {
    let case = "clock.stop = '40 s'\n\
        link = [{ from = 'a.y', to = 'b.x', lag = false }, { from = 'b.y', to = 'c.x' }, { from = 'c.y', to = 'd.x' }]\n";
    let models = heap("a") + &heap("b") + &heap("c").replace("1 s", "3 s") + &heap("d");
    let sandbox = sandbox(&(case.to_owned() + &models), &["heap.py"]);
    sandbox.write("heap.txt", "cells 5000");
    sandbox
}

const ALL: [&str; 4] = ["a", "b", "c", "d"];

/// Runs with all models behind a new relay, and gives the arrays that went up and came down, in whole numbers.
fn run(sandbox: &Sandbox, url: &str, ranks: usize, out: &str, options: &[&str]) -> [usize; 2] {
    let relay = Relay::to(url);
    use_remotely(sandbox, &ALL, &relay.url, "");
    sandbox.run(ranks, out, options).succeeds();
    let traffic = relay.traffic();
    [traffic.up / ARRAY, traffic.down / ARRAY]
}

#[test]
fn a_link_within_a_provider_moves_no_values_and_its_restarts_are_those_of_a_local_run() {
    let sandbox = chain();
    sandbox.run(0, "local", &["clock.stop=80 s"]).succeeds();
    let (_server, url) = serve(&sandbox, &ALL.join(" "));
    let apart = "layout={ cpl.ntasks = 2, a = { ntasks = 1, rootpe = 2 } }";
    let short = run(&sandbox, &url, 3, "pieces", &["clock.stop=20 s", apart]);
    let long = run(&sandbox, &url, 3, "whole", &["clock.stop=80 s", apart]);
    // Sixty more steps would be 140 arrays each way. What does come is meshes and the restart; what goes, requests.
    assert!(long[0] <= 1 && long[1] <= short[1] + 1, "{short:?} {long:?}");
    assert_same_restart(&sandbox.path("local"), &sandbox.path("whole"));
    assert!(!sandbox.read("whole/report.html").contains("e289"));

    // The models come home for a while, and leave again.
    run(&sandbox, &url, 0, "pieces", &["clock.stop=31 s", "--continue"]);
    use_remotely(&sandbox, &[], &url, "");
    sandbox.run(0, "pieces", &["clock.stop=10 s", "--continue"]).succeeds();
    use_remotely(&sandbox, &ALL, &url, "");
    sandbox.run(0, "pieces", &["clock.stop=19 s", "--continue"]).succeeds();
    assert_same_restart(&sandbox.path("local"), &sandbox.path("pieces"));
}

#[test]
fn kept_values_go_with_their_run_while_another_goes_on() {
    let sandbox = chain();
    sandbox.write("held.txt", "journal 1 hold_at 1");
    let (mut server, url) = serve(&sandbox, "a b c d --allow-config held.txt");
    use_remotely(&sandbox, &["a"], &url, "config = 'held.txt'");
    let _other = start_run(&sandbox, "other", &["link=[]"]);
    wait_for_step(&sandbox, '1');
    run(&sandbox, &url, 0, "run", &["clock.stop=6 s"]);
    server.hear("has ended", 4);
    sandbox.shell("test -z \"$(find driver-serve-* -type f)\"");
}

#[test]
fn values_that_history_needs_come_down_and_still_do_not_go_up() {
    let sandbox = chain();
    let history = "history.every=10 s";
    sandbox.run(0, "local", &[history]).succeeds();
    let (_server, url) = serve(&sandbox, &ALL.join(" "));
    let [up, down] = run(&sandbox, &url, 0, "served", &[history]);
    assert!(up <= 1 && down > 3 * 40, "{up} {down}");
    assert_same_run(&sandbox.path("local"), &sandbox.path("served"));
}

#[test]
fn a_link_that_changes_its_values_or_joins_two_providers_goes_through_the_coupler() {
    let sandbox = chain();
    let options = ["clock.stop=6 s", "link.0.scale=2"];
    sandbox.run(0, "local", &options).succeeds();
    let ((_one, url), (_other, second)) = (serve(&sandbox, "a b c"), serve(&sandbox, "d"));
    let [up, _] =
        run(&sandbox, &url, 0, "served", &[options[0], options[1], &format!("component.d.url={second}")]);
    assert_eq!(up, 6);
    assert_same_restart(&sandbox.path("local"), &sandbox.path("served"));
}
