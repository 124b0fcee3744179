//! Files as people save and type them, and files beyond the limits.

use system_tests::{Sandbox, assert_same_run};

const CLEAN: &str = "name = 'x'\n\
    [clock]\ncalendar = 'noleap'\nstart = '2000-02-28 06:00:00'\nstop = '1 day'\n\
    [history]\nevery = '12 h'\ntime = 'average'\n\
    [grid.g]\nlonlat = [4, 3]\nrelief = 'côte d azur/relief.nc'\n[grid.h]\nlonlat = [3, 2]\n\
    [component.a]\nmodel = 'synthetic'\ngrid = 'g'\nperiod = '6 h'\n\
    [component.b]\nmodel = 'bmi-c'\nlibrary = 'libscalar_c.so'\nperiod = '1 h'\nstate = ['y']\ntime = { units = 'h', stepping = 'fixed' }\nvariables.x.kind = 'state'\n\
    [[link]]\nfrom = 'a.output'\nto = 'b.x'\ntime = 'max'\nunits = 'km'\nmap = 'mean'\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_usual_way_to_save_and_spell_a_case_gives_the_clean_files_run() {
    let sandbox = Sandbox::new(CLEAN);
    sandbox.shell("mkdir 'côte d azur' && mv relief.nc 'côte d azur'");
    test_models::install("scalar.c", &sandbox.path(""));
    sandbox.run(0, "clean", &[]).succeeds();
    let spelt = |swaps: &[(&str, &str)]| {
        swaps.iter().fold(CLEAN.replace('\n', "\r\n"), |text, (clean, typed)| {
            assert!(text.contains(clean), "{clean}");
            text.replace(clean, typed)
        })
    };
    let loud = spelt(&[
        ("noleap", "NO_LEAP"),
        ("average", "Average"),
        ("synthetic", "SYNTHETIC"),
        ("bmi-c", "BMI_C"),
        ("fixed", "Fixed"),
        ("'state'", "'STATE'"),
        ("max", "MAX"),
        ("mean", "Mean"),
        ("'h'", "'H'"),
        ("'km'", "'KM'"),
    ]);
    let terse = spelt(&[
        ("'2000-02-28 06:00:00'", "2000-02-28T06:00:00"),
        ("'6 h'", "'6hours'"),
        ("'12 h'", "'PT12H'"),
        ("'1 h'", "3600"),
        ("'1 day'", "2000-03-01 06:00:00"),
    ]);
    let layout = "# é\r\n[layout]\r\na.ntasks = 1\r\n";
    let saved: [fn(&str) -> Vec<u8>; 4] = [
        |text| format!("\u{feff}{text}").into_bytes(),
        |text| utf16(text, u16::to_le_bytes),
        |text| utf16(text, u16::to_be_bytes),
        |text| text.chars().map(|c| c as u8).collect(),
    ];
    for (save, text) in saved.iter().zip([&loud, &terse].into_iter().cycle()) {
        sandbox.write("case.toml", save(text));
        sandbox.write("mon layout é.toml", save(layout));
        sandbox.run(0, "résultat 2", &["--overwrite", "--layout=mon layout é.toml"]).succeeds();
        assert_same_run(&sandbox.path("clean"), &sandbox.path("résultat 2"));
    }

    let respelt =
        ["--continue", "component.a.period=PT6H", "component.a.model=Synthetic", "run.timing=FALSE"];
    sandbox.write("case.toml", CLEAN);
    let outcome = sandbox.run(0, "clean", &respelt);
    outcome.succeeds();
    assert!(!outcome.err.contains("has changed"), "{}", outcome.err);
}

#[test]
fn what_could_be_misread_is_refused_with_its_cause() {
    let sandbox = Sandbox::new(crate::PAIR);
    for (setting, words) in [
        ("clock.start=01/02/2000", "01/02/2000"),
        ("clock.stop=00010103", "write \"0001-01-03\" or \"00010103 s\""),
        ("history.every=20000102", "may be a date or seconds"),
        ("name=1.10", "put it in quotes"),
        (r#"grid.air.relief="data\relief.nc""#, "write the path with `/`"),
    ] {
        sandbox.run(0, "bad", &[setting]).fails(2, &[words]);
    }
    for (text, words) in [
        (r#"file = "C:\Users\g.nc""#, "write a path with `/`"),
        ("timing = True", "write `true` in small letters"),
        ("<?xml version='1.0'?>", "with --dimr"),
    ] {
        sandbox.write("case.toml", text);
        sandbox.run(0, "bad", &[]).fails(2, &[words]);
    }
}

#[test]
fn a_grid_that_may_not_fit_gets_a_warning_and_idle_ranks_are_named() {
    let sandbox = Sandbox::new(
        "name = 'x'\nclock.stop = '1 h'\ngrid.g.lonlat = [1000, 600]\nlayout.cpl.ntasks = 2\n\
         component.c = { model = 'synthetic', grid = 'g', period = '1 h' }",
    );
    let mut command = sandbox.inside(mpi_test::command("sh"));
    command
        .args(["-c", "ulimit -d 600000; exec \"$0\" check --case case.toml --ranks 4"])
        .arg(Sandbox::program());
    let outcome = system_tests::Outcome::from(command.output().unwrap());
    outcome.succeeds_saying(&["grid g may not fit in memory"]);
    assert!(outcome.out.contains("nothing to do"), "{}", outcome.out);
}

#[test]
fn what_is_beyond_a_limit_is_refused_with_little_memory() {
    let sandbox = Sandbox::new("");
    let component =
        |number| format!("component.c{number} = {{ model = 'synthetic', grid = 'g', period = '1 h' }}\n");
    let case = format!("name = 'x'\nclock.stop = '1 h'\ngrid.g.lonlat = [1, 1]\n{}", component(0));
    let link = "[[link]]\nfrom = 'c0.output'\nto = 'c0.input'\n";
    let deep_key = format!("{}b=1", "a.".repeat(50_000));
    for (more, setting, words) in [
        ("#".repeat(17 << 20), "", "larger than 16 MiB"),
        ("\n".repeat(15 << 20), "", "larger than 4 MiB"),
        (format!("a = {}", "[".repeat(1 << 17)), "", "80 deep"),
        (format!("{}b = 1", "a.".repeat(1 << 17)), "", "80 deep"),
        (format!("a = [{}]", "{a=1},".repeat(500_000)), "", "more than 200000"),
        (format!("a = [{}]", "{a=1},".repeat(66_000)), "", "unknown key"),
        (String::new(), deep_key.as_str(), "more than 80"),
        ((1..1002).map(component).collect(), "", "at most 1000"),
        (link.repeat(10_001), "", "at most 10000"),
        (String::new(), "grid.g.lonlat=[1000000, 1000000]", "cells"),
        (String::new(), "grid.g.lonlat=[9223372036854775807, 9223372036854775807]", "cells"),
        (String::new(), "layout.c0.ntasks=10000001", "give 1 to 10000000"),
        (String::new(), "layout.c0={ ntasks = 1, nthreads = 1025 }", "give 1 to 1024"),
    ] {
        sandbox.write("case.toml", format!("{case}{more}"));
        let mut command = sandbox.inside(mpi_test::command("sh"));
        command.args(["-c", "ulimit -d 500000; exec \"$@\"", "sh"]).arg(Sandbox::program()).args([
            "check",
            "--case",
            "case.toml",
        ]);
        command.args(["--set", if setting.is_empty() { "name=x" } else { setting }]);
        system_tests::Outcome::from(command.output().unwrap()).fails(2, &[words]);
    }
}
