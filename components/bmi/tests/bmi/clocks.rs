//! Periods, steps and clocks.

use timemgr::Calendar;

use crate::rig::{alone, assert_error};

#[test]
fn a_period_is_covered_whatever_functions_and_units_the_model_has() {
    alone(|case| {
        for (settings, keys, period, steps) in [
            ("no_until 1", "", "3 s", 3.0),
            ("no_update 1", "", "3 s", 3.0),
            ("no_clock 1", "", "3 s", 3.0),
            ("report_step -1", "", "3 s", 3.0),
            ("report_step -1 no_until 1", "", "3 s", 3.0),
            ("report_step 7", "time.step = 1", "3 s", 3.0),
            ("true_step 0.5", "time.stepping = 'varying'", "3 s", 6.0),
            ("step 1", "time.stepping = 'until'", "2.5 s", 3.0),
            ("start 6.9e-310", "", "3 s", 3.0),
            ("step 0.1", "", "0.3 s", 3.0),
            ("step 0.25 time_units Days start 40", "", "12 h", 2.0),
            ("step 60 time_units seconds_since_1970-01-01_00:00:00.0_+0000 start 9e8", "", "5 min", 5.0),
            ("time_units fortnights", "time.units = '2 weeks'", "28 days", 2.0),
            ("no_time_units 1", "time.units = 'min'", "1 h", 60.0),
            ("time_units none", "", "7 min", 1.0),
            ("step 0.1 time_units years", "", "1 year", 10.0),
            ("step 0.2 time_units yr", "", "73 days", 1.0),
            ("step 1 time_units months", "", "3 months", 3.0),
            ("step 73 time_units d", "", "1 year", 5.0),
        ] {
            for process in ["", "own_process = true"] {
                let mut run =
                    case.open("tank.c", settings, &format!("params.rate = 0\n{keys}\n{process}"), period);
                run.advance(4).unwrap_or_else(|error| panic!("{settings}: {error}"));
                assert_eq!(run.get("steps"), [4.0 * steps], "{settings}");
            }
        }
        let mut run = case.open("tank.py", "step 0.5", "time.stepping = 'varying'", "2 s");
        run.advance(2).unwrap();
        assert_eq!(run.get("steps"), [8.0]);
    });
}

#[test]
fn months_are_those_of_the_calendar() {
    alone(|case| {
        case.calendar = "standard".parse().unwrap();
        let mut run = case.open("tank.c", "time_units d", "", "1 month");
        run.advance(2).unwrap();
        assert_eq!(run.get("steps"), [31.0 + 29.0]);

        let mut run = case.open("tank.c", "time_units years step 0.5", "", "1 year");
        run.advance(5).unwrap();
        assert_eq!(run.get("steps"), [10.0]);
        assert_error(run.prepare("365 days", "0 s"), "period", &["length varies", "365.25 days"]);
        assert_error(run.prepare("4 months", "0 s"), "period", &["0.5 years does not divide"]);

        let prepare = |calendar: Calendar, case: &mut crate::rig::Case| {
            case.calendar = calendar;
            case.try_open("tank.c", "time_units d step 10", "").unwrap().prepare("1 month", "0 s")
        };
        assert_error(
            prepare(Calendar::NoLeap, case),
            "period",
            &["10 d does not divide a period of 31 days"],
        );
        prepare("360_day".parse().unwrap(), case).unwrap();
    });
}

#[test]
fn a_period_or_offset_that_the_step_does_not_divide_is_refused() {
    alone(|case| {
        let mut run = case.try_open("tank.c", "step 4", "").unwrap();
        assert_error(run.prepare("10 s", "0 s"), "period", &["step of 4 s does not divide a period of 10 s"]);
        assert_error(run.prepare("2 s", "0 s"), "period", &["does not divide"]);
        assert_error(run.prepare("8 s", "2 s"), "offset", &["does not divide"]);
        assert_error(run.prepare("8 s", "-6 s"), "offset", &["does not divide"]);
        run.prepare("8 s", "-4 s").unwrap();

        let mut run = case.try_open("tank.c", "time_units fortnights", "").unwrap();
        assert!(run.findings().contains("`fortnights` is no unit of time"));
        assert_error(run.prepare("8 s", "0 s"), "time.units", &["fortnights"]);
        run.instance.advance(None).unwrap();
        assert_eq!(run.get("steps"), [1.0], "a steady case needs no units");
    });
}

#[test]
fn a_clock_in_single_precision_may_drift_but_not_skip() {
    alone(|case| {
        for (file, settings) in [("tank.c", "single_clock 1 step 0.1"), ("tank.f90", "0.1 0")] {
            let mut run = case.open(file, settings, "", "1.1 s");
            run.advance(20_000).unwrap();
            assert_eq!(run.get("steps"), [220_000.0]);
        }
        case.open("tank.c", "single_clock 1 step 0.25", "time.stepping = 'until'", "1.1 s")
            .advance(1000)
            .unwrap();
        let mut run = case.open("tank.c", "single_clock 1 step 0.1 true_step 0.11 start 1000", "", "1 s");
        assert_error(run.advance(1), "", &["clock reads 1001.0", "should read 1001 s"]);
    });
}

#[test]
fn a_model_that_ends_elsewhere_is_caught() {
    alone(|case| {
        let at = "at 2000-01-01T00:00:03 the model's clock reads";
        for (settings, keys, phrases) in [
            ("true_step 2", "", ["6 s, and should read 3 s", "time.step"]),
            (
                "true_step 2",
                "time.stepping = 'varying'\nown_process = true",
                ["4 s, and should read 3 s", "steps end"],
            ),
            (
                "true_step 1e-300 start 1",
                "time.stepping = 'varying'",
                ["1 s, and should read 4 s", "steps end"],
            ),
            ("true_step 0.5 end 2", "", ["1.5 s", "its end time is 2 s"]),
            ("true_step nan", "", ["NaN", "should read 3 s"]),
        ] {
            assert_error(
                case.open("tank.c", settings, keys, "3 s").advance(1),
                "",
                &[at, phrases[0], phrases[1]],
            );
        }
        // Whole days since 1970 fit single precision, which is no reason for slack.
        let epoch = "start 946684800 step 86400 true_step 86528";
        assert_error(case.open("tank.c", epoch, "", "1 day").advance(1), "", &["reads 946771328 s"]);
        let neither = case.open("tank.c", "no_update 1 no_until 1", "", "3 s").advance(1);
        assert_error(neither, "", &["does not implement `update`"]);
    });
}

#[test]
fn an_epoch_that_differs_from_the_cases_start_is_a_finding() {
    alone(|case| {
        let findings = |start| {
            case.open("tank.c", &format!("time_units d_since_1999-1-1 start {start}"), "", "1 day").findings()
        };
        assert_eq!(findings(365), "");
        assert!(findings(31).contains("starts at 1999-02-01T00:00:00 by its own clock"));
    });
}
