//! Which variable is the time, and what time each record stands for.

use mpi_test::Cdl;

use crate::{
    FILE, File, TEMPERATURE, assert_near, everywhere, first_cell, on_grid, run, sandbox, temperatures,
};

const DAYS: &str = "units = 'days since 2001-01-01'; calendar = 'noleap'";
/// The day on which each month starts, and the next year.
const MONTHS: [f64; 13] =
    [0.0, 31.0, 59.0, 90.0, 120.0, 151.0, 181.0, 212.0, 243.0, 273.0, 304.0, 334.0, 365.0];

/// Monthly values from 281 on, each dated this `share` of the way through its month.
fn monthly(share: f64, methods: &str) -> Cdl {
    on_grid("time = 12")
        .with(
            "double time(time)",
            &format!("{DAYS}; bounds = 'time_bnds'"),
            MONTHS.windows(2).map(|ends| ends[0] + share * (ends[1] - ends[0])),
        )
        .with("double time_bnds(time, two)", "", MONTHS.windows(2).flatten().copied())
        .with(
            "float v(time, lat, lon)",
            &format!("units = 'K'; {methods}"),
            everywhere((281..293).map(f64::from)),
        )
}

#[test]
fn a_mean_stands_for_its_bounds_wherever_it_is_dated() {
    let sandbox = sandbox(TEMPERATURE);
    let (mid_july, new_year) = ("clock.start=2001-07-15 12:00", "clock.start=2001-12-29");
    for share in [0.0, 0.5, 1.0] {
        sandbox.netcdf("a.nc", &monthly(share, "cell_methods = 'area: time: mean'"));
        assert_near(&temperatures(&sandbox, &[mid_july])[..2], &[287.0, 287.0 + 1.0 / 31.0], 1e-12);
        assert_eq!(temperatures(&sandbox, &[new_year, ".time=lower"]), [292.0, 292.0, 281.0, 281.0]);
        assert_eq!(temperatures(&sandbox, &[new_year, ".time=upper"]), [292.0, 292.0, 292.0, 281.0]);
    }
    assert_eq!(temperatures(&sandbox, &[".outside=refuse"]), [281.0; 4]);
    let shifted = [mid_july, ".offset=-372 h"];
    assert_eq!(temperatures(&sandbox, &shifted)[0], 287.0);
    run(&sandbox, &shifted).succeeds_saying(&["time bounds are not used"]);
    sandbox.netcdf("a.nc", &monthly(1.0, "cell_methods = 'time: point'"));
    assert_eq!(temperatures(&sandbox, &[mid_july])[0], 286.5);
}

#[test]
fn a_climatology_of_many_years_stands_for_its_months() {
    let sandbox = sandbox(TEMPERATURE);
    // As CF has it, and as `cdo ymonmean` dates it: on the last day of the last year's month.
    for (pointer, year, day) in [("climatology", 0.0, 16.0), ("bounds", 730.0, 1.0)] {
        let file = on_grid("time = 12")
            .with(
                "double time(time)",
                &format!("{DAYS}; {pointer} = 'b'"),
                MONTHS[1..].iter().map(|end| year + end - day),
            )
            .with("double b(time, two)", "", MONTHS.windows(2).flat_map(|ends| [ends[0], ends[1] + 730.0]));
        sandbox.netcdf(
            "a.nc",
            &file.with("float v(time, lat, lon)", "units = 'K'", everywhere((281..293).map(f64::from))),
        );
        assert_eq!(
            temperatures(&sandbox, &["clock.start=1990-02-27", ".time=step"]),
            [282.0, 282.0, 283.0, 283.0]
        );
    }
}

#[test]
fn sunlight_keeps_the_mean_of_each_records_bounds() {
    let sandbox = sandbox("files = 'a.nc'\nfields = { Faxa_swdn = 'v' }\ntime = 'zenith'");
    let file = on_grid("time = 2").with("double time(time)", DAYS, [0.5, 1.5]).with(
        "double time_bnds(time, two)",
        "",
        [0.0, 1.0, 1.0, 2.0],
    );
    sandbox
        .netcdf("a.nc", &file.with("float v(time, lat, lon)", "units = 'W m-2'", everywhere([100.0, 200.0])));
    run(&sandbox, &["component.atm.period=6 h", "clock.stop=2 days", "history.time=average"]).succeeds();
    assert_near(
        &sandbox.history("out", "atm", "Faxa_swdn").concat(),
        &Vec::from_iter(everywhere([100.0, 200.0])),
        1e-10,
    );
}

#[test]
fn the_dates_are_found_however_a_file_gives_them() {
    let sandbox = sandbox(TEMPERATURE);
    let time = |kind: &str, attributes: &str, data: &str| {
        on_grid("time = 2").with_text(&format!("{kind} time(time)"), attributes, data)
    };
    let issued = "units = 'days since 2001-01-01'; standard_name = 'forecast_reference_time'";
    let others = [
        time("int", "units = '1'", "20010101, 20010105"),
        time("int", "", "2001010100, 2001010500"),
        time("short", "units = 'days since 2001-01-01'; scale_factor = 0.5; add_offset = 2.", "-4, 4"),
        time("float", "units = 'days since 2000-12-31 16:00'", "0.33333333, 4.3333333"),
        time("int64", "units = 'nanoseconds since 2001-01-01_00:00:00'", "0, 345600000000000"),
        time("int", "units = 'days since 01-JAN-2001'; calendar = '360'", "0, 4"),
        time("int", "", "1, 2")
            .with_text("int date(time)", "long_name = 'current date (YYYYMMDD)'", "20001231, 20010105")
            .with_text("int datesec(time)", "", "86400, 0"),
        time("int", issued, "-1, 3").with_text(
            "int valid_time(time)",
            "units = 'hours since 2001-01-01'; standard_name = 'time'",
            "0, 96",
        ),
        time("int", issued, "-1, 3").with_text(
            "int step",
            "units = 'hours'; standard_name = 'forecast_period'",
            "24",
        ),
        on_grid("time = 2; width = 19").with_text(
            "char Times(time, width)",
            "",
            "'2001-01-01_00:00:00', '2001-01-05_00:00:00'",
        ),
    ];
    for file in others {
        sandbox.netcdf(
            "a.nc",
            &file.clone().with("float v(time, lat, lon)", "units = 'K'", everywhere([280.0, 284.0])),
        );
        assert_eq!(temperatures(&sandbox, &[]), [281.0, 282.0, 283.0, 284.0], "{}", file.text());
    }
    let steps = on_grid("time = 2; step = 2")
        .with("int time(time)", issued, [0.0, 4.0])
        .with("int step(step)", "units = 'days'; standard_name = 'forecast_period'", [0.0, 2.0])
        .with(
            "int valid_time(time, step)",
            "units = 'days since 2001-01-01'; standard_name = 'time'",
            [0.0, 2.0, 4.0, 6.0],
        );
    sandbox.netcdf(
        "a.nc",
        &steps.with("float v(time, step, lat, lon)", "units = 'K'", everywhere([280.0, 282.0, 284.0, 0.0])),
    );
    assert_eq!(temperatures(&sandbox, &[]), [281.0, 282.0, 283.0, 284.0]);

    let with_values = |file: Cdl| {
        sandbox
            .netcdf("a.nc", &file.with("float v(time, lat, lon)", "units = 'K'", everywhere([280.0, 284.0])))
    };
    with_values(time("int", "long_name = 'yyyymm'", "200012, 200101"));
    assert_eq!(
        temperatures(&sandbox, &[".time=step", "clock.start=2000-12-30"]),
        [280.0, 280.0, 284.0, 284.0]
    );
    with_values(time("int", "units = 'days'", "0, 4"));
    run(&sandbox, &[]).fails(2, &["`time_units`"]);
    assert_eq!(temperatures(&sandbox, &[".time_units=days since 2001-01-01"])[0], 281.0);
    with_values(on_grid("time = 2").with("int a(time)", DAYS, [0.0, 4.0]).with(
        "int b(time)",
        DAYS,
        [0.0, 8.0],
    ));
    run(&sandbox, &[]).fails(2, &["`a` and `b`", "`time_variable`"]);
    assert_eq!(temperatures(&sandbox, &[".time_variable=b"])[0], 280.5);
    with_values(time("int", DAYS, "0, _"));
    run(&sandbox, &[]).fails(2, &["no value for record 2"]);
}

#[test]
fn a_further_dimension_is_selected_and_only_a_vertical_one_may_be_left_open() {
    let sandbox = sandbox(TEMPERATURE);
    let write = |name: &str, kind: &str, attributes: &str, data: &str, first: f64| {
        let file =
            on_grid(&format!("{name} = 2")).with_text(&format!("{kind} {name}({name})"), attributes, data);
        sandbox.netcdf(
            "a.nc",
            &file.with(&format!("float v({name}, lat, lon)"), "units = 'K'", everywhere([first, 290.0])),
        );
    };
    write("expver", "int", "", "1, 5", f64::NAN);
    run(&sandbox, &[]).fails(2, &["`expver`", "select = { expver = 1 }"]);
    run(&sandbox, &[".select.expver=2"]).fails(2, &["no value 2", "one of 1, 5"]);
    run(&sandbox, &[".select.expvr=1"]).fails(2, &["`expvr`", "expver"]);
    run(&sandbox, &[".select.expver=1"]).fails(2, &["all its values are missing"]);
    for choice in
        [".select.expver=5", ".select.expver=[1, 5]", ".fields.Sa_tbot={ variable = 'v', select.expver = 5 }"]
    {
        assert_eq!(temperatures(&sandbox, &[choice])[0], 290.0);
    }
    write("model", "string", "standard_name = 'realization'", "'cold', 'warm'", 280.0);
    assert_eq!(temperatures(&sandbox, &[".select.model=warm"])[0], 290.0);
    write("p", "float", "units = 'hPa'", "992.6, 850.3", 280.0);
    assert_eq!(
        (temperatures(&sandbox, &[])[0], temperatures(&sandbox, &[".select.p=850.3"])[0]),
        (280.0, 290.0)
    );
    run(&sandbox, &[]).succeeds_saying(&["the first is read, at 992.6 hPa"]);
}

#[test]
fn december_is_not_cycled_into_june() {
    let sandbox = sandbox(TEMPERATURE);
    let december: Vec<f64> = (334..365).map(f64::from).collect();
    File { times: &december, ..FILE }.write(&sandbox, "a1.nc", |day, _, _| day);
    let (june, last_days) = ("clock.start=2002-06-01", "clock.start=2005-12-28");
    run(&sandbox, &[june]).fails(2, &["a1.nc", "2002-06-01", "longest_gap"]);
    run(&sandbox, &["clock.start=2001-12-05", "clock.stop=1 year"])
        .fails(2, &["leaves the data at 2002-01-01"]);
    assert_eq!(temperatures(&sandbox, &[last_days]), [362.0, 363.0, 364.0, 364.0]);
    assert!(!run(&sandbox, &[last_days]).err.contains("warning"));
    assert_eq!(temperatures(&sandbox, &[june, ".outside=extend"]), [364.0; 4]);
    assert_near(
        &temperatures(&sandbox, &[june, ".longest_gap=1 year"])[..1],
        &[364.0 - 30.0 * 153.0 / 335.0],
        1e-12,
    );
    File { times: &december, time_units: "days since 2002-01-01", ..FILE }.write(
        &sandbox,
        "a2.nc",
        |day, _, _| day,
    );
    run(&sandbox, &[june, ".outside=extend"]).fails(2, &["2002-06-01"]);

    sandbox.netcdf("year.nc", &monthly(0.5, ""));
    sandbox.shell("rm a?.nc && ncks -d time,11 year.nc a.nc");
    run(&sandbox, &[june]).fails(2, &["2002-06-01"]);
    assert_eq!(temperatures(&sandbox, &[last_days]), [292.0; 4]);
}

#[test]
fn files_need_to_fit_together_only_near_the_years_that_are_used() {
    let sandbox = sandbox(TEMPERATURE);
    File { calendar: "standard", times: &[0.0], ..FILE }.write(&sandbox, "a1.nc", |_, _, _| 280.0);
    File { calendar: "proleptic_gregorian", times: &[4.0], ..FILE }.write(&sandbox, "a2.nc", |_, _, _| 284.0);
    for name in ["a3.nc", "a4.nc"] {
        File { calendar: "standard", times: &[4000.0], ..FILE }.write(&sandbox, name, |_, _, _| 0.0);
    }
    run(&sandbox, &[]).fails(2, &["goes backwards or repeats"]);
    assert_eq!(temperatures(&sandbox, &[".years=[2001, 2001]"]), [281.0, 282.0, 283.0, 284.0]);
}

/// The mean rain in each of four days, in millimetres.
fn rain(sandbox: &system_tests::Sandbox, keys: &str, more: &[&str]) -> Vec<f64> {
    let field = format!(".fields.Faxa_rainl={{ variable = 'v', {keys} }}");
    first_cell(sandbox, "Faxa_rainl", &[&[field.as_str()], more].concat())
        .iter()
        .map(|rate| rate * 86_400.0)
        .collect()
}

#[test]
fn sums_over_time_become_rates_that_keep_the_total() {
    let sandbox = sandbox("files = 'a*.nc'\nfields = { Faxa_rainl = 'v' }");
    // From record k - 1 to record k, six hours later, k millimetres fall.
    let expected = [10.0, 26.0, 42.0, 58.0];
    let write = |since: fn(i32) -> i32| {
        let metres = |days: f64, _, _| {
            f64::from((since((4.0 * days) as i32) + 1..=(4.0 * days) as i32).sum::<i32>()) / 1e3
        };
        let times: Vec<f64> = (0..=16).map(|k| f64::from(k) / 4.0).collect();
        File { units: "m", times: &times[..7], ..FILE }.write(&sandbox, "a1.nc", metres);
        File { units: "m of water equivalent", times: &times[7..], ..FILE }.write(&sandbox, "a2.nc", metres);
    };
    write(|k| k - 1);
    run(&sandbox, &[]).fails(2, &["sum over time", "accumulated_over"]);
    assert_near(&rain(&sandbox, "accumulated_over = '6 h'", &[]), &expected, 1e-10);
    // The first record is the end of the year before, which is not for that a year of the data.
    assert_near(
        &rain(&sandbox, "accumulated_over = 'interval'", &[".align=1", "clock.start=0001-01-01"]),
        &expected,
        1e-10,
    );
    write(|_| -9);
    assert_near(&rain(&sandbox, "accumulated_since = 'start'", &[]), &expected, 1e-10);
    write(|k| (k - 1).div_euclid(2) * 2);
    assert_near(&rain(&sandbox, "accumulated_since = ['00:00', '12:00']", &[]), &expected, 1e-10);
    write(|k| (k - 1).div_euclid(4) * 4);
    assert_near(&rain(&sandbox, "accumulated_since = '00:00'", &[]), &expected, 1e-10);
    assert_near(
        &rain(
            &sandbox,
            "accumulated_since = '00:00'",
            &[".offset=-6 h", "clock.stop=1 day", ".years=[2001, 2001]"],
        ),
        &[14.0],
        1e-10,
    );
    run(&sandbox, &[".fields.Faxa_rainl={ variable = 'v', accumulated_since = 'start' }"])
        .fails(1, &["its sum falls"]);

    let samples: Vec<f64> = (0..16).map(|k| f64::from(k) / 4.0).collect();
    File { units: "mm", times: &samples, ..FILE }.write(&sandbox, "samples.nc", |_, _, _| 1.0);
    sandbox.shell("rm a?.nc && cdo -s daysum samples.nc a.nc");
    assert_near(&rain(&sandbox, "", &[]), &[4.0; 4], 1e-10);
}

#[test]
fn a_month_in_the_units_or_in_a_sum_is_the_records_own() {
    let sandbox = sandbox("files = 'a.nc'\nfields = { Faxa_rainl = 'v' }\ntime = 'step'");
    let write = |units: &str, share: f64, amount: fn(f64) -> f64| {
        let times: Vec<f64> = MONTHS.windows(2).map(|ends| ends[0] + share * (ends[1] - ends[0])).collect();
        let month = |day: f64| MONTHS.partition_point(|&start| start <= day);
        let value = |day: f64, _, _| month(day) as f64 * amount(MONTHS[month(day)] - MONTHS[month(day) - 1]);
        File { units, times: &times, ..FILE }.write(&sandbox, "a.nc", value);
    };
    let (start, expected) = (["clock.start=2001-02-27"], [2.0, 2.0, 3.0, 3.0]);
    write("mm/month", 0.0, |days| days);
    assert_near(&rain(&sandbox, "", &start), &expected, 1e-12);
    write("mm", 0.5, |days| days);
    assert_near(&rain(&sandbox, "accumulated_over = '1 month'", &start), &expected, 1e-12);
    write("mm", 0.0, |_| 1.0);
    assert_near(&rain(&sandbox, "accumulated_over = '1 day'", &start), &expected, 1e-12);
    write("mm/day", 0.0, |_| 1.0);
    run(&sandbox, &[".time=linear"]).succeeds_saying(&["the first of each month", "offset"]);
}
