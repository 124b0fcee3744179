//! What a server refuses.

use std::net::TcpStream;
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use system_tests::{Outcome, wait_for};

use crate::rig::*;

#[test]
fn a_port_needs_tls_and_tokens_or_insecure_and_a_client_sends_no_token_in_a_case() {
    let sandbox = lone_heap("");
    certify(&sandbox, "host");
    for command in ["serve --case provider.toml m", "hub run"] {
        for options in ["", "--cert host.pem --key host.key", "--accounts accounts.toml"] {
            driver(&sandbox, &format!("{command} --listen 0 {options}"))
                .fails(2, &["TLS and tokens are needed"]);
        }
        driver(&sandbox, &format!("{command} --listen 0 {TLS}")).fails(2, &["`driver hub add` makes it"]);
    }
    driver(&sandbox, "serve --case provider.toml n --listen 0 --insecure")
        .fails(2, &["unknown component `n`"]);
    let (_server, url) = serve(&sandbox, "m");
    assert!(url.starts_with("http://127.0.0.1:"));
    use_remotely(&sandbox, &["m"], &url, "token = 'drv_secret'");
    let refused = sandbox.run(0, "bad", &[]);
    refused.fails(2, &["no place for a token"]);
    assert!(!refused.err.contains("drv_secret"), "{}", refused.err);
}

#[test]
fn a_token_in_the_wrong_place_is_not_repeated() {
    let (sandbox, secret) = (lone_heap(""), "0123456789abcdef".repeat(4));
    let url = "http://localhost:9";
    let mut refusals = vec![driver(&sandbox, &format!("hub list {url} drv_{secret}"))];
    for (base, keys) in [
        (url.to_owned(), format!("token_file = 'drv_{secret}'")),
        (url.to_owned(), format!("tokn = 'drv_{secret}'")),
        (url.to_owned(), format!("token = drv_{secret}")),
        (format!("http://bob:drv_{secret}@localhost:9"), String::new()),
    ] {
        use_remotely(&sandbox, &["m"], &base, &keys);
        refusals.push(driver(&sandbox, "check --case case.toml"));
    }
    for Outcome { status, err, .. } in refusals {
        assert!(status == Some(2) && err.contains("drv_...") && !err.contains(&secret[..8]), "{err}");
    }
}

#[test]
fn options_that_would_do_nothing_are_refused() {
    let sandbox = lone_heap("");
    sandbox.write("provider.toml", sandbox.read("provider.toml") + &heap("soil"));
    let serve = |options| driver(&sandbox, &format!("serve --case provider.toml soil {options}"));
    for options in ["--listen 0 --insecure --token-file t", "--hub http://localhost:9 --accounts a"] {
        let refused = serve(options);
        assert!(refused.status == Some(2) && refused.err.contains("cannot be used with"), "{}", refused.err);
    }
    serve("--listen 0 --insecure --about siol=wet").fails(2, &["did you mean `soil`?"]);
    // It gets as far as the file, and so needs no --listen.
    driver(&sandbox, "hub run --accounts absent.toml").fails(2, &["TLS and tokens are needed"]);

    let long = sandbox.path(&"x".repeat(100));
    std::fs::create_dir(&long).unwrap();
    let mut command =
        sandbox.command(0, &["serve", "--case", "provider.toml", "m", "--listen", "0", "--insecure"]);
    Outcome::from(command.env("TMPDIR", long).output().unwrap()).fails(2, &["set TMPDIR to a shorter one"]);
}

#[test]
fn an_account_file_keeps_its_owner_and_mode_and_a_right_to_nobodys_models_is_pointed_out() {
    let sandbox = lone_heap("");
    enrol(&sandbox, "bob", "");
    // Only root can give a file away.
    sandbox.shell("chmod 640 accounts.toml; test $(id -u) != 0 || chown 1234:4321 accounts.toml");
    let owner =
        || sandbox.path("accounts.toml").metadata().map(|it| (it.uid(), it.gid(), it.mode())).unwrap();
    let before = owner();
    driver(&sandbox, "hub grant --accounts accounts.toml bob anne/soil")
        .succeeds_saying(&["no account `anne`"]);
    assert_eq!(owner(), before);
}

#[test]
fn a_server_takes_only_a_valid_token_with_the_right_and_no_token_is_ever_written() {
    let sandbox = lone_heap("");
    ["host", "other"].into_iter().for_each(|name| certify(&sandbox, name));
    enrol(&sandbox, "bob", "m");
    enrol(&sandbox, "eve", "other");
    sandbox.write("wrong.token", "drv_0123456789");
    let mut server = background(&sandbox, &format!("serve --case provider.toml m --listen 0 {TLS}"));
    let url = server.url();
    sandbox.shell("iconv -t UTF-16 host.pem > saved.pem");
    use_remotely(&sandbox, &["m"], &url, "ca = 'saved.pem'");
    let run = |options: &[&str], words: &[&str]| sandbox.run(0, "bad", options).fails(2, words);
    run(&[], &["a token is needed"]);
    run(&["component.m.token_file=wrong.token"], &["component.m.token_file", "not valid here"]);
    run(&["component.m.token_file=eve.token"], &["`eve` has no right to `m`"]);
    run(&["component.m.token_file=bob.token", "component.m.ca=other.pem"], &["TLS failed", "`ca`"]);
    run(&[&format!("component.m.url={}", url.replace("https", "http"))], &["use https://"]);
    assert!(!server.said().contains("has started"));

    let token = sandbox.read("bob.token");
    let good =
        Outcome::from(sandbox.run_command(0, "run", &[]).env("DRIVER_TOKEN", &token).output().unwrap());
    good.succeeds();
    assert_heaped(&sandbox, "run", 6);
    assert!(!(good.out + &good.err).contains(token.trim()));
    // The server's log is among these files.
    sandbox.shell(
        "test \"$(grep -rlFf bob.token .)\" = ./bob.token; test \"$(grep -rlFf wrong.token .)\" = ./wrong.token
         grep -q $(tr -d '\\n' < bob.token | sha256sum | cut -c-64) accounts.toml",
    );
    assert_eq!(sandbox.path("accounts.toml").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn a_client_starts_only_the_models_and_files_on_offer() {
    let sandbox = lone_heap("");
    sandbox.write("provider.toml", sandbox.read("provider.toml") + &heap("private"));
    sandbox.write("wide one.txt", "cells 7");
    sandbox.write("secret.txt", "cells 9");
    let mut command =
        sandbox.command(0, &["serve", "--case", "provider.toml", "m", "--listen", "0", "--insecure"]);
    command.args(["--allow-config", "m=wide one.txt"]);
    let mut server = Background::start(&sandbox, command);
    let url = server.url();
    use_remotely(&sandbox, &["m"], &url, "");
    let inspect = |setting: &str| sandbox.driver(&["inspect", "--case", "case.toml", "m", "--set", setting]);
    inspect(&format!("component.m.url={url}/private")).fails(2, &["`private` is not on offer"]);
    for file in [
        "secret.txt",
        "./wide one.txt",
        "wide one.txt/../secret.txt",
        sandbox.path("secret.txt").to_str().unwrap(),
    ] {
        inspect(&format!("component.m.config={file}")).fails(2, &["does not allow", "or use `wide one.txt`"]);
    }
    assert!(!server.said().contains("has started"));
    assert!(inspect("component.m.config=wide one.txt").out.contains("7 values"));
}

#[test]
fn an_oversized_message_is_refused_by_a_server_and_by_a_hub_and_both_go_on() {
    let sandbox = lone_heap("journal 1 cells 200000");
    sandbox.write("small.txt", "");
    let (_server, direct) = serve(&sandbox, "m --max-message 1MiB --allow-config small.txt");
    let (_hub, url) = hub(&sandbox, "--max-message 1MiB");
    let _provider = provide(&sandbox, &url, "m --allow-config small.txt");
    for (base, keys, whose) in [(direct, "", "provider"), (format!("{url}/ann"), BOB, "hub")] {
        use_remotely(&sandbox, &["m"], &base, keys);
        let limit = format!("over the {whose}'s limit of 1048576");
        sandbox.run(0, "big", &["--overwrite"]).fails(1, &[&limit, "--max-message"]);
        sandbox.run(0, whose, &["component.m.config=small.txt"]).succeeds();
    }
    assert_eq!(journal(&sandbox), "");
}

#[test]
fn instances_and_connections_are_limited() {
    let sandbox = lone_heap("journal 1 hold_at 1");
    let (_server, url) = serve(&sandbox, "m --max-instances 1 --max-connections 3");
    use_remotely(&sandbox, &["m"], &url, "");
    let first = start_run(&sandbox, "first", &[]);
    wait_for_step(&sandbox, '1');
    sandbox.run(0, "second", &[]).fails(2, &["limit of 1 instances", "--max-instances"]);

    let (list, mut idle) = (|| driver(&sandbox, &format!("hub list {url}")), Vec::new());
    wait_for("the limit", || {
        idle.extend([(); 2].map(|()| TcpStream::connect(&url["http://".len()..]).unwrap()));
        list().err.contains("limit of 3 connections")
    });
    drop(idle);
    wait_for("a free connection", || list().status == Some(0));
    sandbox.write("go", "");
    first.finish().succeeds();
}
