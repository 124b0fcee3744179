//! A hub's accounts, catalogue and forwarding.

use system_tests::{Sandbox, wait_for};

use crate::relay::Relay;
use crate::rig::*;

fn list(sandbox: &Sandbox, url: &str, name: &str) -> system_tests::Outcome {
    driver(sandbox, &format!("hub list {url} --token-file {name}.token --ca host.pem"))
}

fn administer(sandbox: &Sandbox, line: &str) -> system_tests::Outcome {
    driver(sandbox, &format!("hub {line} --accounts accounts.toml"))
}

#[test]
fn the_catalogue_shows_what_an_account_may_use_and_its_entry_runs() {
    let sandbox = lone_heap("");
    sandbox.write("provider.toml", sandbox.read("provider.toml") + &heap("other"));
    let (_hub, url) = hub(&sandbox, "");
    let _provider = provide(&sandbox, &url, "m other --about m=Heaps");
    enrol(&sandbox, "cy", "ann/m");
    let [all, some] = ["bob", "cy"].map(|name| list(&sandbox, &url, name).out);
    assert!(all.contains(&format!("{url}/ann/other")), "{all}");
    let rows: Vec<Vec<&str>> = some.lines().skip(1).map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(rows, [[&format!("{url}/ann/m"), "bmi-python", "1", "s", "heap.txt", "Heaps"]]);

    let entry = |model: &str| {
        driver(&sandbox, &format!("hub entry {url}/{model} --token-file cy.token --ca host.pem"))
    };
    entry("ann/other").fails(2, &["unknown model `ann/other`"]);
    let case = sandbox.read("provider.toml");
    sandbox
        .write("case.toml", case.split("[component").next().unwrap().trim().to_owned() + &entry("ann/m").out);
    sandbox.run(0, "run", &[]).succeeds();
    assert_heaped(&sandbox, "run", 6);
    sandbox.run(0, "bad", &[&format!("component.m.url={url}/m")]).fails(2, &["did you mean `ann/m`?"]);
    for model in ["other", "absent"] {
        let url = format!("component.m.url={url}/ann/{model}");
        sandbox.run(0, "bad", &[&url]).fails(2, &[&format!("`cy` has no right to `ann/{model}`")]);
    }
}

#[test]
fn changes_to_accounts_take_effect_on_a_running_hub_and_a_running_case() {
    let sandbox = lone_heap("journal 1 hold_at 3");
    let (_hub, url) = hub(&sandbox, "--max-instances 1");
    let serve_as =
        |name| format!("serve --case provider.toml m --hub {url} --token-file {name}.token --ca host.pem");
    driver(&sandbox, &serve_as("bob")).fails(2, &["`bob` may not provide"]);
    let mut provider = provide(&sandbox, &url, "m");
    driver(&sandbox, &serve_as("ann")).fails(2, &["another provider offers `ann/m`"]);
    use_remotely(&sandbox, &["m"], &format!("{url}/ann"), BOB);
    let run = start_run(&sandbox, "run", &[]);
    wait_for_step(&sandbox, '3');
    sandbox.run(0, "second", &[]).fails(2, &["hub's limit of 1 instances"]);

    administer(&sandbox, "revoke bob ann/m").fails(2, &["a wider right"]);
    administer(&sandbox, "revoke bob ann/*").succeeds();
    run.finish().fails(1, &["`bob` has no right to `ann/m`"]);
    provider.hear("has ended", 1);
    administer(&sandbox, "grant bob ann/m").succeeds();
    assert_eq!(
        administer(&sandbox, "accounts").out,
        "Account  Provides  Uses\nann      yes\nbob      no        ann/m\n"
    );

    sandbox.write("new.token", administer(&sandbox, "token bob").out);
    list(&sandbox, &url, "bob").fails(2, &["not valid here"]);
    assert!(list(&sandbox, &url, "new").out.contains("ann/m"));
    administer(&sandbox, "add bob").fails(2, &["exists"]);
    administer(&sandbox, "remove anne").fails(2, &["did you mean `ann`?"]);
    administer(&sandbox, "remove ann").succeeds();
    provider.finish().fails(2, &["not valid here"]);
}

#[test]
fn a_provider_whose_heart_stops_is_dropped_and_comes_back_with_it() {
    let sandbox = lone_heap("");
    let (mut hub, url) = hub(&sandbox, "--heartbeat 0.25s");
    let provider = provide(&sandbox, &url, "m");
    provider.signal("STOP");
    hub.hear("its heartbeat has stopped", 1);
    wait_for("an empty catalogue", || list(&sandbox, &url, "bob").err.contains("no model is on offer"));
    provider.signal("CONT");
    wait_for("the provider", || list(&sandbox, &url, "bob").out.contains("ann/m"));
}

#[test]
fn a_client_that_does_not_read_holds_up_no_other() {
    // Its mesh of 42 MB is more than all buffers on the way can take.
    let sandbox = lone_heap("cells 1500000");
    sandbox.write("small.txt", "");
    let mut hub = background(&sandbox, "hub run --listen 0 --insecure");
    let url = hub.url();
    let mut provider =
        background(&sandbox, &format!("serve --case provider.toml m --hub {url} --allow-config small.txt"));
    provider.hear("offering", 1);
    let relay = Relay::to(&url);
    relay.traffic().deaf_after = Some(100_000);
    use_remotely(&sandbox, &["m"], &format!("{}/local", relay.url), "");
    let _slow = start_run(&sandbox, "slow", &[]);
    wait_for("the large reply", || relay.traffic().down > 100_000);

    use_remotely(&sandbox, &["m"], &format!("{url}/local"), "config = 'small.txt'");
    sandbox.run(0, "quick", &[]).succeeds();
    assert_heaped(&sandbox, "quick", 6);
    assert!(relay.traffic().down < 200_000);
}
