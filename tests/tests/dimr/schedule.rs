//! Which component is updated when, and by how much.

use serde_json::Value;
use system_tests::values;

use crate::{Setup, edit, group, lines, logger, run, updates};

#[test]
fn every_trace_of_dimr_is_repeated() {
    for (is_before, time, span, expected) in [
        (true, "0 10 99", "0 30", "C0 M10 C10 M10 C10 M10"),
        (false, "10 10 99", "0 30", "M10 C10 M10 C10 M10 C10"),
        (true, "5 10 15", "0 40", "M5 C5 M10 C10 M10 M15"),
        (true, "0 10 99", "0 25", "C0 M10 C10 M10 C10 M5"),
        (true, "0 10 999", "100 130", "C0 M10 C10 M10 C10 M10"),
    ] {
        let setup = Setup::pair(span, "c");
        let sandbox = if is_before { setup.before(time) } else { setup.after(time) };
        run(&sandbox, 0, &[]).succeeds();
        assert_eq!(updates(&sandbox), expected, "{time} in {span}");
    }
    let sandbox = Setup::pair("0 30", "c").after("0 10 99");
    run(&sandbox, 0, &[]).fails(2, &["zero time step", "DIMR error -4", "dimr.xml:2"]);
    assert_eq!(updates(&sandbox), "");
}

#[test]
fn tenths_of_a_second_leave_no_sliver_and_a_record_for_each() {
    let sandbox = Setup::pair("0 1", "c").before("0 0.1 1");
    edit(&sandbox, "</coupler>", &(logger("log.nc") + "</coupler>"));
    run(&sandbox, 0, &[]).succeeds();
    assert_eq!(updates(&sandbox), "C0 M0.1".to_owned() + &" C0.1 M0.1".repeat(9));
    assert_eq!(
        values(&sandbox.path("log.nc"), "time_offset"),
        (0..10).map(|n| f64::from(n) / 10.0).collect::<Vec<_>>()
    );
}

#[test]
fn a_file_of_times_gives_uneven_steps_and_none_after_its_last() {
    let sandbox = Setup::pair("0 40", "c").before("times.tim");
    sandbox.write("times.tim", "\u{feff}0\r\n4.0\r\n1.5D1\r\n* the end\r\n");
    run(&sandbox, 0, &[]).succeeds();
    assert_eq!(updates(&sandbox), "C0 M4 C4 M11 C11 M25");
}

#[test]
fn groups_on_both_sides_of_the_master_cut_its_steps_and_the_plan_shows_them() {
    let setup = Setup::pair("0 12", "c").component("D", "d", "", "");
    let sandbox = setup.control(&format!("<parallel>{}<start name='M'/><startGroup><time>4 4 8</time><start name='D'/></startGroup></parallel>", group("0 6 99")));
    run(&sandbox, 0, &[]).succeeds();
    assert_eq!(updates(&sandbox), "C0 M4 D4 M2 C6 M2 D4 M4");
    assert_eq!(sandbox.summary("runs/dimr")["steps"], 4);

    let outcome = sandbox.driver(&["plan", "--dimr", "dimr.xml", "--json"]);
    let plan: Value = serde_json::from_str(&outcome.out).unwrap();
    let column = |key: &str| {
        Value::from_iter(plan["steps"].as_array().unwrap().iter().map(|step| step[key].clone())).to_string()
    };
    assert_eq!(column("seconds"), "[4.0,6.0,8.0,12.0]");
    assert_eq!(column("collects"), r#"[["C","M","D"],["M"],["C","M","D"],["M"]]"#);
    assert_eq!(column("couplers"), r#"[["there","back"],[],["there","back"],[]]"#);
}

#[test]
fn blocks_follow_one_another_and_a_later_bare_start_gets_dimrs_long_update_and_no_parameters() {
    let parameter = "<parameter key='k' value='1'/>";
    let setup = Setup::pair("0 10", "c")
        .component("A", "a", "5 25", parameter)
        .component("B", "b", "0 30", parameter);
    let sandbox = setup.control(&format!(
        "<start name='A'/><start name='B'/><parallel>{}<start name='M'/></parallel>",
        group("0 10 99")
    ));
    // A rerun replaces the first.
    for _ in 0..2 {
        run(&sandbox, 0, &[]).succeeds_saying(&["`B` gets no parameters"]);
    }
    assert_eq!(updates(&sandbox), "A20 B999999999 C0 M10");
    assert_eq!([lines(&sandbox, "a set_var ").len(), lines(&sandbox, "b set_var ").len()], [1, 0]);
    let trace = sandbox.read("trace");
    assert!(trace.find("a finalize").unwrap() < trace.find("b initialize").unwrap());
    for folder in ["runs/dimr", "runs/dimr/block-2", "runs/dimr/block-3"] {
        assert!(sandbox.read(&format!("{folder}/report.html")).contains("Timing"));
    }
}

#[test]
fn a_component_that_runs_alone_is_updated_even_if_it_knows_no_times() {
    let sandbox = Setup::new().component("W", "wave", "", "").control("<start name='W'/>");
    run(&sandbox, 0, &[]).succeeds();
    assert_eq!(
        (updates(&sandbox), lines(&sandbox, "wave initialize ")),
        ("W0".to_owned(), vec!["input in W, mode 0".to_owned()])
    );
}

#[test]
fn a_wave_model_counts_its_times_from_the_masters_start_and_its_first_update_from_zero() {
    let setup = Setup::pair("100 130", "wave");
    let sandbox = setup.control("<parallel><startGroup><time>5 10 15</time><start name='C'/></startGroup><start name='M'/></parallel>");
    run(&sandbox, 0, &[]).succeeds();
    assert_eq!(updates(&sandbox), "M5 C105 M10 C10 M10 M5");
    assert_eq!(lines(&sandbox, "wave initialize "), ["input in C, mode 1"]);
}
