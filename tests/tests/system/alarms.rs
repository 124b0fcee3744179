//! What `driver plan` lists, against tables worked out from the CESM guide.

use serde_json::{Value, json};
use system_tests::Sandbox;

use crate::PAIR;

fn plan(sandbox: &Sandbox, steps: &str, settings: &[&str]) -> Vec<Value> {
    let mut arguments = vec!["plan", "--case", "case.toml", "--json", "--steps", steps];
    arguments.extend(settings.iter().flat_map(|setting| ["--set", setting]));
    let outcome = sandbox.driver(&arguments);
    outcome.succeeds();
    serde_json::from_str::<Value>(&outcome.out).unwrap()["steps"].as_array().unwrap().clone()
}

fn steps_with(steps: &[Value], list: &str, item: &str) -> Vec<u64> {
    let has = |step: &&Value| {
        step[list].get(item).is_some() || step[list].as_array().is_some_and(|l| l.contains(&json!(item)))
    };
    steps.iter().filter(has).map(|step| step["step"].as_u64().unwrap()).collect()
}

#[test]
fn six_hours_offset_by_one_couple_at_hours_1_7_13_and_19() {
    let steps = plan(&Sandbox::new(PAIR), "24", &["component.ocn.offset=3600"]);
    assert_eq!(steps_with(&steps, "collects", "ocn"), [1, 7, 13, 19]);
    assert_eq!(steps_with(&steps, "runs", "ocn"), [1, 2, 8, 14, 20]);
    assert_eq!(
        steps[0]["runs"]["ocn"],
        json!({ "from": "0001-01-01T00:00:00", "to": "0001-01-01T01:00:00" })
    );
    assert_eq!(
        steps[7]["runs"]["ocn"],
        json!({ "from": "0001-01-01T07:00:00", "to": "0001-01-01T13:00:00" })
    );
    assert_eq!(steps[23]["alarms"], json!(["history", "restart", "stop"]));
}

#[test]
fn slow_components_start_early_and_are_collected_late_and_land_ice_runs_last() {
    let half_hours = ["atm", "lnd", "ice"].map(|name| format!("component.{name}.period=30 min"));
    let settings = [&half_hours[0], &half_hours[1], &half_hours[2], "component.glc.period=6 h"];
    let steps = plan(&Sandbox::small_earth(""), "13", &settings);
    assert_eq!(steps[0]["time"], "0001-01-01T00:30:00");
    assert_eq!(steps[0]["collects"], json!(["atm", "lnd", "ice"]));
    let table = |name| (steps_with(&steps, "runs", name), steps_with(&steps, "collects", name));
    assert_eq!(table("rof"), (vec![1, 7, 13], vec![6, 12]));
    assert_eq!(table("ocn"), (vec![1, 13], vec![12]));
    assert_eq!(table("glc"), (vec![12], vec![12]));
    assert_eq!(steps[11]["runs"]["glc"]["from"], "0001-01-01T00:00:00");
}

#[test]
fn every_kind_of_alarm_rings_when_it_says() {
    let sandbox = Sandbox::new(PAIR);
    let daily = [
        "component.atm.period=1 day",
        "component.ocn.period=1 day",
        "clock.start=0001-12-30",
        "clock.stop=70 days",
    ];
    for (when, expected) in [
        ("20 steps", vec![20, 40, 60]),
        ("3 weeks", vec![21, 42, 63]),
        ("1 month", vec![31, 60]),
        ("Monthly", vec![2, 33, 61]),
        ("yearly", vec![2]),
        ("[0002-01-03, '0002-03-01']", vec![4, 61]),
        ("0002-01-10", vec![11]),
        ("end", vec![70]),
        ("never", vec![]),
    ] {
        let (history, restart) = (format!("history.every={when}"), format!("clock.restart={when}"));
        let steps = plan(&sandbox, "100", &crate::with(&daily, &[&history, &restart]));
        assert_eq!(steps_with(&steps, "alarms", "history"), expected, "{when}");
        let at_stop = (when != "never" && when != "end").then_some(70);
        assert_eq!(
            steps_with(&steps, "alarms", "restart"),
            expected.into_iter().chain(at_stop).collect::<Vec<_>>(),
            "{when}"
        );
    }
}

#[test]
fn each_calendar_runs_and_restarts_over_its_own_odd_days() {
    let sandbox = Sandbox::new(PAIR);
    for (i, (calendar, start, end)) in [
        ("noleap", "2000-02-27", "2000-03-02"),
        ("ALL_LEAP", "2001-02-27", "2001-03-01"),
        ("360_day", "0000-02-27", "0000-02-30"),
        ("julian", "1900-02-27", "1900-03-01"),
        ("proleptic_gregorian", "1500000-02-27", "1500000-03-01"),
        ("gregorian", "1582-10-03", "1582-10-16"),
    ]
    .into_iter()
    .enumerate()
    {
        let clock = format!("clock={{ calendar = '{calendar}', start = '{start} 03:00', stop = '36 h' }}");
        let out = format!("run{i}");
        (0..2).for_each(|_| sandbox.run(0, &out, &["--continue", &clock]).succeeds());
        assert_eq!(sandbox.summary(&out)["to"], format!("{end}T03:00:00"), "{calendar}");
        assert_eq!(sandbox.read(&format!("{out}/rpointer.drv")), format!("restart/{end}-10800\n"));
    }
}
