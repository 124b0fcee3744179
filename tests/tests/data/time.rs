//! Which records give the value at a time.

use crate::{FILE, File, TEMPERATURE, assert_near, run, sandbox, temperatures};

#[test]
fn each_method_gives_its_value_for_the_end_of_the_period_across_files() {
    let sandbox = sandbox(TEMPERATURE);
    // The names are not in order of time, and the files differ in their units and reference dates.
    File { times: &[0.0], ..FILE }.write(&sandbox, "a9.nc", |_, _, _| 270.0);
    let later = File { times: &[0.0, 72.0], time_units: "hours since 2001-1-4", units: "Deg C", ..FILE };
    later.write(&sandbox, "a10.nc", |hours, _, _| 26.85 - hours / 24.0);
    for (method, expected) in [
        (".time=linear", [280.0, 290.0, 300.0, 299.0]),
        (".time=lower", [270.0, 270.0, 300.0, 300.0]),
        (".time=upper", [300.0, 300.0, 300.0, 297.0]),
        (".time=nearest", [270.0, 300.0, 300.0, 300.0]),
    ] {
        assert_near(&temperatures(&sandbox, &[method]), &expected, 1e-12);
    }
}

#[test]
fn outside_the_data_a_stream_cycles_extends_or_refuses() {
    let sandbox = sandbox(TEMPERATURE);
    File { times: &[1.0, 362.0], ..FILE }.write(
        &sandbox,
        "a.nc",
        |day, _, _| if day < 2.0 { 280.0 } else { 240.0 },
    );
    let december = "clock.start=2001-12-29";
    assert_eq!(temperatures(&sandbox, &[december]), [250.0, 260.0, 270.0, 280.0]);
    assert_eq!(temperatures(&sandbox, &[december, ".outside=extend"]), [240.0; 4]);
    assert_eq!(temperatures(&sandbox, &["clock.start=0001-06-01", ".outside=extend"]), [280.0; 4]);
    run(&sandbox, &[december, ".outside=refuse"]).fails(2, &["a.nc", "`v`", "2002-01-02", "after its last"]);
    // A run may end on the last record.
    run(&sandbox, &["clock.start=2001-12-25", ".outside=refuse"]).succeeds();
    run(&sandbox, &[".outside=refuse"]).fails(2, &["a.nc", "`v`", "before its first"]);
}

#[test]
fn years_and_align_choose_the_data_year() {
    let sandbox = sandbox(TEMPERATURE);
    let years = File { times: &[0.0, 365.0, 730.0, 1095.0], ..FILE };
    years.write(&sandbox, "a.nc", |day, _, _| 2001.0 + day / 365.0);
    let keys = [".time=lower", ".years=[2002, 2003]", ".align=10"];
    let at = |more: &[&str]| temperatures(&sandbox, &[&keys[..], more].concat());
    assert_eq!(at(&["clock.start=0011-12-29"]), [2003.0, 2003.0, 2002.0, 2002.0]);
    assert_eq!(at(&["clock.start=0008-12-29"]), [2002.0, 2002.0, 2003.0, 2003.0]);
    assert_eq!(at(&["clock.start=0011-12-29", ".outside=extend"]), [2003.0; 4]);
    assert_eq!(at(&["clock.start=0010-12-29", ".offset=1 day"]), [2002.0, 2002.0, 2002.0, 2003.0]);
}

#[test]
fn a_leap_day_is_skipped_or_repeated_as_the_calendars_demand() {
    let sandbox = sandbox(TEMPERATURE);
    let daily = File { times: &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0], time_units: "days since 2004-02-26", ..FILE };
    let start = "clock.start=2004-02-26";
    File { calendar: "gregorian", ..daily }.write(&sandbox, "a.nc", |day, _, _| 226.0 + day);
    assert_eq!(temperatures(&sandbox, &[start]), [227.0, 228.0, 230.0, 231.0]);
    daily.write(&sandbox, "a.nc", |day, _, _| 226.0 + day);
    assert_eq!(temperatures(&sandbox, &[start, "clock.calendar=standard"]), [227.0, 228.0, 228.0, 229.0]);
    File { calendar: "360_day", ..daily }.write(&sandbox, "a.nc", |day, _, _| 226.0 + day);
    assert_eq!(temperatures(&sandbox, &[start, "clock.stop=3 days"]), [227.0, 228.0, 231.0]);
}

#[test]
fn climatologies_by_month_or_in_year_zero_stand_for_every_year() {
    let sandbox = sandbox(TEMPERATURE);
    let months: Vec<f64> = (1..=12).map(f64::from).collect();
    let by_month = File { times: &months, time_units: "Month", ..FILE };
    by_month.write(&sandbox, "a.nc", |month, _, _| if month == 12.0 { 200.0 } else { 231.0 });
    // From noon on 16 December to noon on 16 January is 31 days.
    assert_near(&temperatures(&sandbox, &[]), &[216.5, 217.5, 218.5, 219.5], 1e-12);
    let year_zero = File { times: &[0.0, 96.0], time_units: "hour since 0000-01-01", calendar: "", ..FILE };
    year_zero.write(&sandbox, "a.nc", |hours, _, _| 200.0 + hours);
    assert_eq!(temperatures(&sandbox, &[]), [224.0, 248.0, 272.0, 296.0]);
}

#[test]
fn sunlight_follows_the_zenith_angle_and_keeps_its_mean() {
    let sandbox = sandbox("files = \"a.nc\"\nfields = { Faxa_swdn = \"v\" }\ntime = \"zenith\"");
    let daily =
        File { units: "W/M2", time_units: "days since 2001-03-21 00:30", times: &[-1.0, 0.0, 1.0], ..FILE };
    daily.write(&sandbox, "a.nc", |day, _, _| 200.0 + 50.0 * day);
    let hourly = ["component.atm.period=1 h", "history.every=1 h"];
    run(&sandbox, &[&hourly[..], &["clock.start=2001-03-21", "clock.stop=1 day"]].concat()).succeeds();
    let hours: Vec<f64> = sandbox.history("out", "atm", "Faxa_swdn").iter().map(|record| record[0]).collect();
    assert_near(&[hours.iter().sum::<f64>() / 24.0], &[200.0], 1e-10);
    // At an equinox the day is half a sine wave, π times its mean at noon, which at 45° E is 9:00.
    let wave =
        |hour: i32| 200.0 * std::f64::consts::PI * (15.0 * f64::from(hour - 9)).to_radians().cos().max(0.0);
    assert_near(&hours, &(1..=24).map(wave).collect::<Vec<_>>(), 6.0);
    assert_eq!(hours[16..], [0.0; 8]);
}

#[test]
fn a_hole_in_the_records_is_warned_of() {
    let sandbox = sandbox(TEMPERATURE);
    File { times: &[0.0, 1.0, 2.0, 9.0], ..FILE }.write(&sandbox, "a.nc", |_, _, _| 280.0);
    run(&sandbox, &[]).succeeds_saying(&["no record between 2001-01-03T00:00:00 and 2001-01-10"]);
    FILE.write(&sandbox, "a.nc", |_, _, _| 280.0);
    run(&sandbox, &[]).succeeds_saying(&["no record between 2001-01-05T00:00:00 and 2002-01-01"]);
    assert!(!run(&sandbox, &[".outside=extend"]).err.contains("no record"));
}

#[test]
fn a_forcing_file_that_changes_between_runs_is_reported() {
    let sandbox = sandbox(TEMPERATURE);
    FILE.write(&sandbox, "a.nc", |_, _, _| 280.0);
    sandbox.run(0, "out", &[]).succeeds();
    FILE.write(&sandbox, "a.nc", |_, _, _| 281.0);
    sandbox.run(0, "out", &["--continue"]).succeeds_saying(&["a.nc has changed"]);
}
