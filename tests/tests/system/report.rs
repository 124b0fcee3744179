//! `report.html`, and the budgets and maps that a run keeps for it.

use base64::Engine;
use serde_json::Value;
use system_tests::Sandbox;

use crate::PAIR;

fn overview(sandbox: &Sandbox, out: &str) -> Value {
    serde_json::from_str(&sandbox.read(&format!("{out}/overview.json"))).unwrap()
}

fn sampled_steps(overview: &Value) -> Vec<u64> {
    overview["budgets"]["samples"].as_array().unwrap().iter().map(|it| it["step"].as_u64().unwrap()).collect()
}

#[test]
fn a_case_run_in_pieces_on_other_layouts_keeps_the_same_budgets_and_maps() {
    let sandbox = Sandbox::small_earth("");
    sandbox.run(0, "whole", &["clock.stop=28 days"]).succeeds();
    sandbox.run(3, "pieces", &["clock.stop=14 days"]).succeeds();
    sandbox.run(2, "pieces", &["--continue", "clock.stop=14 days"]).succeeds();
    let whole = overview(&sandbox, "whole");
    assert_eq!(sampled_steps(&whole), [288, 576, 672]);
    assert!(whole == overview(&sandbox, "pieces"));

    let joules = sandbox.summary("whole")["budget"]["heat"]["from_outside"].as_f64().unwrap();
    let watts = whole["budgets"]["samples"][2]["means"][0]["from_outside"].as_f64().unwrap();
    assert!((watts * 5.101e14 * 28.0 * 86_400.0 / joules - 1.0).abs() < 1e-3);

    // Going back drops what came after, and starting anew drops all.
    sandbox.run(0, "pieces", &["--continue", "--from=0001-01-15", "clock.stop=1 day"]).succeeds();
    assert_eq!(sampled_steps(&overview(&sandbox, "pieces")), [288, 360]);
    // A run with nothing to do leaves the report, and one that fails leaves the budgets.
    let page = sandbox.read("pieces/report.html");
    sandbox.run(0, "pieces", &["--continue", "clock.end=0001-01-16"]).succeeds();
    assert!(page == sandbox.read("pieces/report.html"));
    sandbox.shell("mkdir -p pieces/history/earth.atm.h.0001-01-16-03600.nc/in-the-way");
    assert_eq!(
        sandbox.run(0, "pieces", &["--continue", "history.every=1 h", "clock.stop=2 h"]).status,
        Some(1)
    );
    assert_eq!(sampled_steps(&overview(&sandbox, "pieces")), [288, 360]);
    sandbox.shell("rm -r pieces/history");
    sandbox.run(0, "pieces", &["--overwrite", "clock.stop=1 h"]).succeeds();
    assert_eq!(sampled_steps(&overview(&sandbox, "pieces")), [1]);
    sandbox.run(0, "pieces", &["--continue", "clock.stop=1 h", "run.timing=false"]).succeeds();
    assert!(!sandbox.path("pieces/overview.json").exists() && !sandbox.path("pieces/report.html").exists());
}

#[test]
fn the_map_of_the_sea_has_the_values_and_the_mask_of_its_history_file() {
    let sandbox = Sandbox::small_earth("");
    sandbox.run(3, "run", &["clock.stop=1 day", "history.every=1 day", "history.time=latest"]).succeeds();
    let overview = overview(&sandbox, "run");
    let exports = overview["exports"].as_array().unwrap();
    let mut maps = exports.iter().flat_map(|exports| exports["maps"].as_array().unwrap());
    let map = maps.find(|map| map["subject"]["name"] == "So_t").unwrap();
    let png = base64::engine::general_purpose::STANDARD.decode(map["picture"].as_str().unwrap()).unwrap();
    let mut levels = vec![0; 576 * 288];
    png::Decoder::new(std::io::Cursor::new(png)).read_info().unwrap().next_frame(&mut levels).unwrap();

    let [values, lon, lat] = ["So_t", "lon", "lat"].map(|name| sandbox.history("run", "ocn", name).remove(0));
    let [low, high] = ["low", "high"].map(|end| map["scale"][end].as_f64().unwrap());
    for (cell, value) in values.iter().enumerate() {
        let column = (lon[cell % 16] + 180.0) % 360.0 * 1.6;
        let level = f64::from(levels[((90.0 - lat[cell / 16]) * 1.6) as usize * 576 + column as usize]);
        let expected = if value.abs() < 1e3 { 2.0 + 252.0 * (value - low) / (high - low) } else { 1.0 };
        assert!((level - expected).abs() < 0.51, "cell {cell}: {level}, not {expected}");
    }
    assert!(levels.contains(&1) && high - low > 10.0);
}

#[test]
fn the_command_makes_the_page_again_compares_runs_and_loses_no_file() {
    let (sandbox, hostile) = (Sandbox::new(PAIR), "</script><img src=x onerror=alert(1)>");
    sandbox.run(2, "one", &[]).succeeds();
    sandbox.run(0, hostile, &["name=other", "clock.stop=1 h"]).succeeds();
    let page = sandbox.read("one/report.html");
    std::fs::remove_file(sandbox.path("one/report.html")).unwrap();
    assert_eq!(sandbox.driver(&["report", "one"]).out, "one/report.html\n");
    assert!(sandbox.read("one/report.html") == page && page.contains("24 steps on 2 ranks"));

    for _ in 0..2 {
        assert_eq!(sandbox.driver(&["report", "one", hostile]).out, "report.html\n");
    }
    let both = sandbox.read("report.html");
    assert!(both.contains("2 runs compared") && both.contains("1 step on 1 rank"));
    assert!(
        both.contains("&lt;/script&gt;&lt;img src=x") && !both.contains("<img") && !both.contains("</script")
    );

    sandbox.driver(&["report", "one", "--output", "case.toml"]).fails(2, &["case.toml", "not a report"]);
    assert_eq!(sandbox.read("case.toml"), PAIR);
    sandbox.driver(&["report", "one", "--output", "no/page.html"]).fails(2, &["no is not a folder"]);
    sandbox.driver(&["report", "one", "one/logs"]).fails(2, &["one/logs holds no timing.h5", "finished"]);
    sandbox.write("one/overview.json", r#"{"format": 2}"#);
    sandbox.driver(&["report", "one"]).fails(2, &["overview.json", "later version", "remove it"]);
    sandbox.write("one/report.html", "mine");
    sandbox.run(0, "one", &["--continue"]).succeeds_saying(&["curves start anew", "not a report"]);
    assert_eq!(sandbox.read("one/report.html"), "mine");
}
