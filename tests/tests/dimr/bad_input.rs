//! What DIMR refuses, and what it gets wrong without a word.

use crate::{Setup, edit, run, updates};

#[test]
fn a_wrong_file_is_refused_by_name_and_line_before_any_update() {
    let sandbox = Setup::pair("0 30", "c").before("0 10 99");
    sandbox.write("back.tim", "0\n10\n10\n");
    sandbox.write("short.tim", "0 10");
    sandbox.write("word.tim", "0 10 20\nthen\n30");
    test_models::install("scalar.c", &sandbox.path(""));
    let sound = sandbox.read("dimr.xml");
    for (from, to, words) in [
        (
            "<sourceName>clock",
            "<sourceName>clok",
            &["no rank of `M` gives `clok`", "coupler `there`", "dimr.xml:8"][..],
        ),
        ("<targetName>in", "<targetName>inn", &["no rank of `C` takes `inn`", "error -5", "dimr.xml:8"]),
        ("0 10 99", "0 0 99", &["a step of 0", "error -4", "dimr.xml:2"]),
        ("0 10 99", "0 10", &["<time> has 2 numbers"]),
        ("0 10 99", "none.tim", &["there is no file", "none.tim"]),
        ("0 10 99", "back.tim", &["back.tim, 10 in line 3 is not after 10"]),
        ("0 10 99", "short.tim", &["at least three"]),
        ("0 10 99", "word.tim", &["`then` in line 2"]),
        ("<library>c<", "<process>1</process><library>c<", &["`C` is to run on rank 1", "dimr.xml:5"]),
        ("<library>c<", "<process>-1</process><library>c<", &["there is no rank `-1`"]),
        ("<library>c<", "<process>0 1</process><library>c<", &["no <mpiCommunicator>"]),
        ("<library>c<", "<library>m<", &["`M` and `C` would share the one model"]),
        ("<library>c<", "<library>./c<", &["without a folder"]),
        ("<library>c<", "<library>absent<", &["`libabsent.so` cannot be loaded", "error -2", "dimr.xml:5"]),
        ("<library>c<", "<library>scalar_c<", &["has no function `initialize`", "error -3"]),
        ("<library>c<", "<behaviour like='fcb'/><library>c<", &["no library like `fcb`", "dimr.xml:5"]),
        ("<workingDir>C</workingDir>", "", &["the component `C` has no <workingDir>", "dimr.xml:5"]),
        ("<workingDir>C<", "<workingDir>D<", &["working folder of `C`"]),
        (
            "C</workingDir><inputFile>input",
            "C</workingDir><inputFile>none",
            &["`C` cannot start", "`initialize` returned 1", "error -1"],
        ),
        ("<start name='C'/>", "<start name='c'/>", &["unknown component `c`; did you mean `C`"]),
        ("<start name='C'/>", "", &["needs `C`, which this block does not start"]),
        ("<start name='C'/>", "<start name='C'/><start name='C'/>", &["started twice"]),
        ("<start name='C'/>", "<strat name='C'/>", &["did you mean <start>"]),
        ("<start name='M'/>", "", &["<parallel> has no <start>"]),
        ("name='back'>", "name='there'>", &["there is a coupler `there` already"]),
        ("1.2", "2.0", &["version `2.0`"]),
        ("</control>", "</contrl>", &["not valid XML", "error -6", "dimr.xml:2"]),
    ] {
        sandbox.write("dimr.xml", &sound);
        edit(&sandbox, from, to);
        run(&sandbox, 0, &[]).fails(2, words);
        assert!(updates(&sandbox).is_empty() && !sandbox.path("runs").exists(), "{to}");
    }
    sandbox.write("dimr.xml", &sound);
    run(&sandbox, 0, &["--continue"]).fails(2, &["no restart sets"]);
    run(&sandbox, 0, &["--set", "component.D.log_level=info"]).fails(2, &["unknown component `D`"]);
    sandbox.write("M/input", "30 0");
    run(&sandbox, 0, &[]).fails(2, &["`M` would run from 30 s to 0 s"]);
}

#[test]
fn an_unknown_source_of_a_library_that_is_not_probed_is_refused_at_its_first_exchange() {
    for library in ["fbc", "wanda"] {
        let sandbox = Setup::new().component("M", "m", "0 30", "").component("C", library, "", "");
        let sandbox = sandbox
            .coupler("there", ["M", "C"], &[], "")
            .coupler("back", ["C", "M"], &["clok>in"], "")
            .before("0 10 99");
        run(&sandbox, 0, &[]).fails(1, &["no rank of `C` gives `clok`", "dimr.xml:10"]);
        assert!(!updates(&sandbox).contains('M'));
    }
}

#[test]
fn what_dimr_passes_over_is_warned_of() {
    let sandbox = Setup::pair("0 10", "c").before("0 10 99");
    edit(&sandbox, "<library>c<", "<proces>1</proces><library>c${NOT_SET_HERE}<");
    run(&sandbox, 0, &[]).succeeds_saying(&["did you mean <process>", "`NOT_SET_HERE` is not set"]);
}

#[test]
fn check_and_plan_go_as_far_as_they_can() {
    let sandbox = Setup::pair("0 30", "c").before("0 10 99");
    let said = |command: &str| {
        let outcome = sandbox.driver(&[command, "--dimr", "dimr.xml"]);
        outcome.succeeds();
        outcome.out
    };
    assert!(said("check").contains("would run from 0 s to 30 s"));
    edit(&sandbox, "<sourceName>clock", "<sourceName>clok");
    sandbox.driver(&["check", "--dimr", "dimr.xml"]).fails(2, &["gives `clok`"]);

    sandbox.shell("rm -r libc.so libm.so C");
    edit(&sandbox, "<library>c<", "<library>absent<");
    edit(&sandbox, "<library>m<", "<library>gone<");
    let (check, plan) = (said("check"), said("plan"));
    assert!(
        check.contains("no errors found")
            && check.contains("`libabsent.so` cannot be loaded")
            && check.contains("C is not there"),
        "{check}"
    );
    assert!(plan.contains("taken to run from 0 s to 99 s") && plan.contains("C 10 s, M 9 s"), "{plan}");
    assert!(!sandbox.path("runs").exists());
    edit(&sandbox, "0 10 99", "0 0 99");
    sandbox.driver(&["check", "--dimr", "dimr.xml"]).fails(2, &["a step of 0"]);
}
