//! The calls around the updates, DIMR's quirks for some libraries, and the loggers' files.

use system_tests::values;

use crate::{Setup, edit, lines, logger, run, traced, updates};

#[test]
fn a_block_makes_dimrs_calls_in_dimrs_order() {
    let sandbox = Setup::pair("0 20", "c").before("0 10 99");
    let pairs = "<parameter key='after' value='2.50'/><setting key='before' value='${WHO}'/>";
    edit(&sandbox, "\n</component>", &format!("{pairs}</component>"));
    let mut command = sandbox.command(0, &["--dimr", "dimr.xml"]);
    command.env("WHO", "a & b");
    traced(&sandbox, command).succeeds();
    let expected = "\
        m get_attribute version; c get_attribute version; \
        m set_var before 'a & b'; m initialize input in M, mode -1; m set_var after '2.50'; \
        m get_start_time; m get_end_time; m get_time_step; m get_current_time; c initialize input in C, mode -1; \
        m get_var clock; c get_var in; c get_var clock; m get_var in; m get_start_time; m get_end_time; \
        m get_var clock; c update 0 with 0 in C; c get_var clock; m update 10 with 0 in M; \
        m get_var clock; c update 10 with 10 in C; c get_var clock; m update 10 with 10 in M; \
        c finalize in C; m finalize in M";
    assert_eq!(lines(&sandbox, "").join("; "), expected);
}

/// The calls of C that have to do with values and updates, over two steps.
fn quirks(library: &str, options: &[&str]) -> String {
    let sandbox = Setup::pair("0 20", library).after("10 10 99");
    run(&sandbox, 0, options).succeeds();
    assert_eq!(lines(&sandbox, "m update ").len(), 2);
    let calls = lines(&sandbox, &format!("{library} "))
        .into_iter()
        .filter(|call| call.contains("_var") || call.starts_with("update") || call == "set_logger");
    calls.map(|call| call.replace(" in C", "")).collect::<Vec<_>>().join("; ")
}

#[test]
fn libraries_that_dimr_knows_by_name_are_called_in_their_own_ways() {
    let rtc = "set_var in 10; set_var in* 10; update -1 with 10; get_var clock; set_var in 20; set_var in* 20; update -1 with 20; get_var clock";
    let plain =
        "get_var in; get_var clock; update 10 with 10; get_var clock; update 10 with 20; get_var clock";
    let by_call =
        "set_var in 10; update 10 with 10; get_var clock; set_var in 20; update 10 with 20; get_var clock";
    for (library, expected) in [
        ("FBCTools_BMI", rtc.to_owned()),
        ("dsle", rtc.replace("-1", "10")),
        ("wanda", by_call.replace("update 10 with 10", "update 0 with 10")),
        ("flow1d2d", by_call.to_owned()),
        ("cf_dll", format!("set_logger; set_var debugLevel 3; get_var in; get_var clock; {by_call}")),
        ("dflowfm", format!("set_logger; {plain}")),
        ("delwaq", plain.to_owned()),
        ("rr_dll", "get_var in; get_var clock; update 10 with 10; update 10 with 20".to_owned()),
    ] {
        assert_eq!(quirks(library, &[]), expected, "{library}");
    }
    assert_eq!(quirks("c", &["--set", "component.C.behaviour.like=fbc"]), rtc);
    assert_eq!(quirks("microwave", &["--set", "component.C.behaviour.like=plain"]), plain);
}

#[test]
fn a_number_from_wanda_arrives_and_the_file_can_override_a_habit() {
    let sandbox = Setup::pair("0 30", "wanda").after("10 10 99");
    edit(&sandbox, "<library>wanda", "<behaviour update='minus-one'/><library>wanda");
    run(&sandbox, 0, &[]).succeeds();
    assert_eq!(lines(&sandbox, "m update "), ["10 with 0 in M", "10 with 10 in M", "10 with 20 in M"]);
    assert_eq!(updates(&sandbox), "M10 C-1 M10 C-1 M10 C-1");
}

#[test]
fn a_pointer_item_passes_its_shape_and_address_and_a_nan_is_not_delivered() {
    let setup = Setup::new().component("M", "m", "0 10", "").component("C", "c", "7", "");
    let setup = setup.coupler("there", ["M", "C"], &["array>view"], "").coupler(
        "back",
        ["C", "M"],
        &["clock>in", "nan>in"],
        "",
    );
    let sandbox = setup.before("0 10 99");
    run(&sandbox, 0, &[]).succeeds();
    let expected = "m get_var array; m get_var_shape array; c set_var view_shape 3 2 0; c set_var view; c get_var view; \
                    c update 0 with 6 in C; c get_var clock; c get_var nan; m update 10 with 7 in M";
    assert!(lines(&sandbox, "").join("; ").contains(expected), "{}", sandbox.read("trace"));
}

#[test]
fn a_logger_writes_dimrs_layout_with_no_holes_where_steps_are_uneven() {
    let sandbox = Setup::pair("0 40", "c").after("5 10 25");
    edit(
        &sandbox,
        "</coupler>",
        &format!(
            "<item><sourceName>rank</sourceName><targetName>in</targetName></item>{}</coupler>",
            logger("log.nc")
        ),
    );
    run(&sandbox, 0, &[]).succeeds();
    let file = sandbox.path("log.nc");
    assert_eq!([values(&file, "time_offset"), values(&file, "item1_values")], [[5.0, 15.0, 25.0]; 2]);
    sandbox.shell("ncdump log.nc > dump; ncdump -k log.nc >> dump");
    let dump = sandbox.read("dump");
    for line in [
        "strlen = 256 ;\n\ttime_offset = UNLIMITED ; // (3 currently)\n\titem1_nValues = 1 ;\n\titem2_nValues = 1 ;\n\tnStations = 1 ;\n\tname_strlen = 64 ;",
        "time_offset:units = \"seconds since 1980-01-01T00:00:00\" ;\n\t\ttime_offset:axis = \"T\"",
        "double item2_values(time_offset, item2_nValues) ;\n\t\titem2_values:long_name = \"rank -> in\" ;\n\t\titem2_values:coordinates = \"station_name\"",
        "char station_name(nStations, name_strlen) ;\n\t\tstation_name:cf_role = \"timeseries_id\"",
        ":title = \"Data transferred from M 7.1 to C 7.1\" ;\n\t\t:Conventions = \"CF-1.7\" ;\n\t\t:featureType = \"timeSeries\"",
        &format!("\"{:64}\"", "M -> C"),
        "}\nclassic\n",
    ] {
        assert!(dump.contains(line), "no {line} in {dump}");
    }
    edit(
        &sandbox,
        "<control>",
        "<global_settings><logger_ncFormat>4</logger_ncFormat></global_settings><control>",
    );
    run(&sandbox, 0, &[]).succeeds();
    sandbox.shell("test \"$(ncdump -k log.nc)\" = netCDF-4");
}

#[test]
fn an_engines_messages_are_text_in_its_log_and_in_the_error_when_it_fails() {
    let sandbox = Setup::pair("0 30", "dflowfm").after("10 10 99");
    run(&sandbox, 0, &[]).succeeds();
    assert_eq!(sandbox.read("runs/dimr/logs/C.log"), "info: 100%s done %n\n".repeat(3));
    sandbox.write("C/input", "0 0 20");
    let words = [
        "C failed on rank 0 in `run` at model time 20 s",
        "`update(10)` returned -5 (DIMR error -5",
        "error: the dyke broke",
    ];
    run(&sandbox, 0, &["--set", "component.C.log_level=debug"]).fails(1, &words);
    assert!(sandbox.read("runs/dimr/logs/C.log").starts_with("debug: a detail\n"));
}

#[test]
fn the_libraries_load_only_once_the_wait_file_is_there() {
    let sandbox = Setup::pair("0 10", "c").before("0 10 99");
    edit(&sandbox, "<control>", "<waitFile>go.txt</waitFile><control>");
    let mut command = sandbox.command(0, &["--dimr", "dimr.xml"]);
    command.env("TRACE", sandbox.path("trace")).stdout(std::process::Stdio::null());
    let mut child = command.stderr(std::fs::File::create(sandbox.path("said")).unwrap()).spawn().unwrap();
    system_tests::wait_for("the notice", || sandbox.read("said").contains("go.txt to appear"));
    std::thread::sleep(std::time::Duration::from_millis(300));
    assert!(!sandbox.path("trace").exists());
    sandbox.write("go.txt", "");
    assert!(child.wait().unwrap().success());
    assert_eq!(updates(&sandbox), "C0 M10");
}

#[test]
fn a_file_as_windows_saves_it_runs_from_another_folder_and_a_dot_is_the_working_folder() {
    let sandbox = Setup::new()
        .component("Maas é", "m", "0 10", "")
        .component("C", "c", "", "")
        .control("<start name='Maas é'/><start name='C'/>");
    edit(&sandbox, "C</workingDir><inputFile>input", ".\\C</workingDir><inputFile>.");
    edit(&sandbox, "deltares.nl/dimr'", "deltares.nl/dimrConfig'");
    let text = format!(
        "<?xml version='1.0' encoding='iso-8859-1'?>\n<!-- <control> -->\n{}",
        sandbox.read("dimr.xml")
    )
    .replace('\n', "\r\n");
    sandbox.write("dimr.xml", text.chars().map(|c| c as u8).collect::<Vec<u8>>());
    let mut command = sandbox.command(0, &["--dimr", "../dimr.xml"]);
    command.current_dir(sandbox.path("C"));
    traced(&sandbox, command).succeeds();
    assert_eq!(lines(&sandbox, "m initialize "), ["input in Maas é, mode -1"]);
    assert!(lines(&sandbox, "c initialize /")[0].ends_with("/C in C, mode -1"));
}

#[test]
fn a_logger_goes_on_through_all_blocks_that_have_its_coupler_and_check_misses_its_folder() {
    let block = format!("<parallel>{}<start name='M'/></parallel>", crate::group("0 10 99"));
    let sandbox = Setup::pair("0 20", "c").control(&block.repeat(2));
    edit(&sandbox, "</coupler>", &format!("{}</coupler>", logger("out/log.nc")));
    sandbox.driver(&["check", "--dimr", "dimr.xml"]).succeeds_saying(&["out/log.nc is not there"]);
    sandbox.shell("mkdir out");
    for _ in 0..2 {
        run(&sandbox, 0, &[]).succeeds();
        assert_eq!(values(&sandbox.path("out/log.nc"), "time_offset"), [0.0, 10.0, 0.0, 10.0]);
    }
}
