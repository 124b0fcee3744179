//! Connections that break, and processes that die.

use system_tests::{file_names, wait_for};

use crate::relay::Relay;
use crate::rig::*;

const HELD: &str = "journal 1 hold_at 3";

#[test]
fn a_step_that_is_cut_off_runs_once_whether_it_ends_before_or_after_the_client_is_back() {
    for ends_first in [false, true] {
        let sandbox = lone_heap(HELD);
        let (_server, url) = serve(&sandbox, "m");
        let relay = Relay::to(&url);
        use_remotely(&sandbox, &["m"], &relay.url, "");
        let mut run = start_run(&sandbox, "run", &[]);
        wait_for_step(&sandbox, '3');
        relay.traffic().is_down = ends_first;
        relay.traffic().cut();
        run.hear(if ends_first { "is cut off" } else { "is back" }, 1);
        sandbox.write("go", "");
        if ends_first {
            std::thread::sleep(std::time::Duration::from_millis(200));
            relay.traffic().is_down = false;
        }
        run.finish().succeeds_saying(&["is back"]);
        assert_eq!(journal(&sandbox), "123456");
        assert_heaped(&sandbox, "run", 6);
    }
}

#[test]
fn cuts_inside_requests_and_replies_lose_nothing() {
    // An array is 1.2 MB, in two pieces, and the mesh is 4.2 MB.
    let sandbox = lone_heap("journal 1 cells 150000");
    let (_server, url) = serve(&sandbox, "m");
    let relay = Relay::to(&url);
    relay.traffic().cut_every = Some(4_500_000);
    use_remotely(&sandbox, &["m"], &relay.url, "");
    sandbox.run(0, "run", &[]).succeeds();
    assert!(relay.traffic().connections > 4);
    assert_eq!(journal(&sandbox), "123456");
    assert_heaped(&sandbox, "run", 6);
}

#[test]
fn a_long_step_outlasts_any_number_of_cuts_and_a_message_that_never_gets_through_fails() {
    let sandbox = lone_heap(&format!("{HELD} cells 1000"));
    let (_server, url) = serve(&sandbox, "m");
    let relay = Relay::to(&url);
    use_remotely(&sandbox, &["m"], &relay.url, "");
    let mut run = start_run(&sandbox, "run", &[]);
    wait_for_step(&sandbox, '3');
    for cuts in 1..=110 {
        relay.traffic().cut();
        run.hear("is back", cuts);
    }
    sandbox.write("go", "");
    run.finish().succeeds();
    assert_eq!(journal(&sandbox), "123456");

    // The mesh is 28 kB.
    let relay = Relay::to(&url);
    relay.traffic().cut_every = Some(20_000);
    use_remotely(&sandbox, &["m"], &relay.url, "");
    let outcome = sandbox.run(0, "never", &[]);
    assert!(outcome.status == Some(2) && outcome.err.contains("cut 100 times"), "{}", outcome.err);
}

#[test]
fn a_slow_upload_is_not_taken_for_silence() {
    // The one array takes 5 s to go up, and 3 s of silence would be a cut.
    let sandbox = lone_heap("cells 100000");
    let (_server, url) = serve(&sandbox, "m");
    let relay = Relay::to(&url);
    relay.traffic().rate_up = Some(160_000.0);
    use_remotely(&sandbox, &["m"], &relay.url, "resume = '6 s'");
    let run = start_run(&sandbox, "run", &["clock.stop=1 s"]).finish();
    run.succeeds();
    assert!(relay.traffic().up > 800_000 && relay.traffic().connections == 1, "{}", run.err);
}

#[test]
fn a_run_waits_for_the_instance_of_one_that_was_killed() {
    let sandbox = lone_heap(HELD);
    let (_server, url) = serve(&sandbox, "m --max-instances 1");
    use_remotely(&sandbox, &["m"], &url, "resume = '2 s'");
    let killed = start_run(&sandbox, "killed", &[]);
    wait_for_step(&sandbox, '3');
    drop(killed);
    sandbox.write("go", "");
    sandbox.run(0, "run", &[]).succeeds_saying(&["for a client that is cut off or killed"]);
    assert_heaped(&sandbox, "run", 6);
}

#[test]
fn a_connection_that_falls_silent_is_replaced_though_it_holds_the_last_seat_on_a_hub() {
    let sandbox = lone_heap(HELD);
    let (_hub, url) = hub(&sandbox, "--max-instances 1");
    let _provider = provide(&sandbox, &url, "m");
    let relay = Relay::to(&url);
    relay.traffic().hides_hangups = true;
    use_remotely(&sandbox, &["m"], &format!("{}/ann", relay.url), &format!("{BOB}\nresume = '6 s'"));
    let run = start_run(&sandbox, "run", &[]);
    wait_for_step(&sandbox, '3');
    relay.traffic().deaf_below = 1;
    sandbox.write("go", "");
    run.finish().succeeds_saying(&["is back"]);
    assert_eq!(journal(&sandbox), "123456");
}

#[test]
fn past_the_resume_time_the_run_fails_the_instance_is_freed_and_the_restart_is_whole() {
    let sandbox = lone_heap(HELD);
    let (mut server, url) = serve(&sandbox, "m --max-instances 1");
    let relay = Relay::to(&url);
    use_remotely(&sandbox, &["m"], &relay.url, "resume = '0.5 s'");
    let run = start_run(&sandbox, "run", &[]);
    wait_for_step(&sandbox, '3');
    wait_for("the restart", || sandbox.path("run/rpointer.drv").exists());
    relay.traffic().is_down = true;
    relay.traffic().cut();
    run.finish().fails(1, &[&relay.url, "did not come back within 0.5 s", "--continue"]);
    assert_heaped(&sandbox, "run", 2);
    server.hear("was given up", 1);

    sandbox.write("go", "");
    use_remotely(&sandbox, &["m"], &url, "");
    sandbox.run(0, "run", &["--continue", "clock.stop=4 s"]).succeeds();
    assert_heaped(&sandbox, "run", 6);
}

#[test]
fn a_killed_provider_fails_the_run_and_its_successor_is_not_taken_for_it() {
    let sandbox = lone_heap(HELD);
    let (mut hub, url) = hub(&sandbox, "");
    let provider = provide(&sandbox, &url, "m");
    use_remotely(&sandbox, &["m"], &format!("{url}/ann"), BOB);
    let run = start_run(&sandbox, "run", &[]);
    wait_for_step(&sandbox, '3');
    wait_for("the restart", || sandbox.path("run/rpointer.drv").exists());
    drop(provider);
    hub.hear("is dropped", 1);
    let _successor = provide(&sandbox, &url, "m");
    run.finish().fails(1, &["instance is gone", "--continue"]);

    sandbox.write("go", "");
    sandbox.run(0, "run", &["--continue", "clock.stop=4 s"]).succeeds();
    assert_eq!(journal(&sandbox), "1233456");
    assert_heaped(&sandbox, "run", 6);
}

#[test]
fn a_run_outlasts_a_hub_that_is_killed_and_started_again_but_not_one_that_stays_away() {
    let sandbox = lone_heap(HELD);
    let (first, url) = hub(&sandbox, "");
    // Both ends keep one address, whichever port the hub has.
    let relay = Relay::to(&url);
    let _provider = provide(&sandbox, &relay.url, "m");
    use_remotely(&sandbox, &["m"], &format!("{}/ann", relay.url), BOB);
    let mut run = start_run(&sandbox, "run", &[]);
    wait_for_step(&sandbox, '3');
    relay.traffic().is_down = true;
    drop(first);
    run.hear("is cut off", 1);
    sandbox.write("go", "");
    let mut second = background(&sandbox, &format!("hub run --listen 0 {TLS}"));
    relay.turn_to(&second.url());
    run.finish().succeeds_saying(&["is back"]);
    assert_eq!(journal(&sandbox), "123456");
    assert_heaped(&sandbox, "run", 6);

    std::fs::remove_file(sandbox.path("go")).unwrap();
    let run = start_run(&sandbox, "lost", &["component.m.resume=0.5 s"]);
    wait_for_step(&sandbox, '3');
    relay.traffic().is_down = true;
    drop(second);
    run.finish().fails(1, &["did not come back within 0.5 s"]);
}

#[test]
fn a_model_that_crashes_ends_its_run_and_not_its_server() {
    let case = "clock.stop = '4 s'\n\
        [component.m]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nconfig = 'tank.txt'\nperiod = '1 s'\n";
    let sandbox = sandbox(case, &["tank.c"]);
    sandbox.write("tank.txt", "exit_at 3");
    let (mut server, url) = serve(&sandbox, "m --max-instances 1");
    use_remotely(&sandbox, &["m"], &url, "");
    sandbox.run(0, "crash", &[]).fails(1, &[&url, "exited with status 7 on its provider", "the tank bursts"]);
    sandbox.run(0, "run", &["clock.stop=2 s"]).succeeds();
    std::fs::remove_file(sandbox.path("libtank_c.so")).unwrap();
    sandbox.run(0, "absent", &[]).fails(2, &["in the provider's case", "libtank_c.so"]);
    server.hear("libtank_c.so", 1);

    server.signal("HUP");
    server.finish().succeeds();
    assert!(!file_names(&sandbox.path("")).iter().any(|name| name.starts_with("driver-serve")));
}
