//! Files of many records and tables, through restarts, changes of the case and kills.

use system_tests::{Sandbox, file_names, values};

use crate::{STAGGERED, with};

const CASE: &str = r#"
name = "x"
sequence = "cesm"
clock.stop = "10 h"
history = { every = "2 h", per_file = "6 h", fields = ["atm"] }
grid.air.lonlat = [8, 4]
grid.sea = { lonlat = [12, 6], relief = "relief.nc" }
component.atm = { model = "probe", grid = "air", period = "1 h", params.gives.north = { value = 0.1, shape = "north" } }
component.ocn = { model = "probe", grid = "sea", period = "1 h", params.gives.So_t = { value = 280, per_hour = 1 } }
"#;

/// A stream of each kind of file that grows.
pub const GROWING: [&str; 3] = [
    "history.stream.plain={ every = '5 h', per_file = '2 days', fields = ['ice', 'cpl.ocn'] }",
    "history.stream.small={ every = '3 h', per_file = 'run', time = 'max', precision = 'single', compress = true }",
    "history.stream.table={ every = '2 h', fields = ['So_t', 'atm'], points.a = { lon = 210, lat = 0 } }",
];

#[track_caller]
pub fn assert_same_bytes(sandbox: &Sandbox, a: &str, b: &str) {
    sandbox.shell(&format!("diff -r {a}/history {b}/history >&2 && cmp {a}/budgets.nc {b}/budgets.nc >&2"));
}

/// The first cell's `to_hour` in each record of each file.
fn hours(sandbox: &Sandbox) -> Vec<(String, Vec<f64>)> {
    let folder = sandbox.path("run/history");
    let of_file = |name: String| {
        let records = values(&folder.join(&name), "to_hour").into_iter().step_by(32).collect();
        (name.trim_start_matches("x.atm.h.0001-01-").trim_end_matches(".nc").to_owned(), records)
    };
    file_names(&folder).into_iter().map(of_file).collect()
}

#[track_caller]
fn assert_hours(sandbox: &Sandbox, expected: &[(&str, &[f64])]) {
    let expected = expected.iter().map(|&(name, hours)| (name.to_owned(), hours.to_vec()));
    assert_eq!(hours(sandbox), Vec::from_iter(expected));
}

#[test]
fn records_share_a_file_until_its_alarm_and_a_later_run_adds_to_it() {
    for form in ["history.compress=false", "history.compress=true"] {
        let sandbox = Sandbox::new(CASE);
        sandbox.run(2, "run", &[form]).succeeds();
        assert_hours(&sandbox, &[("01-21600", &[1.5, 3.5, 5.5]), ("01-43200", &[7.5, 9.5])]);
        sandbox.run(0, "run", &[form, "--continue", "clock.stop=5 h"]).succeeds();
        let first = ("01-21600", &[1.5, 3.5, 5.5][..]);
        assert_hours(&sandbox, &[first, ("01-43200", &[7.5, 9.5, 11.5]), ("01-64800", &[13.5])]);
    }
}

#[test]
fn one_file_for_the_run_is_renamed_as_the_case_goes_on_or_back() {
    let (sandbox, one) = (Sandbox::new(CASE), ["history.per_file=run", "--continue", "clock.stop=4 h"]);
    sandbox.run(0, "run", &one).succeeds();
    sandbox.run(0, "run", &one).succeeds();
    assert_hours(&sandbox, &[("01-28800", &[1.5, 3.5, 5.5, 7.5])]);
    sandbox.run(0, "run", &with(&one, &["--from=0001-01-01-14400", "clock.stop=2 h"])).succeeds();
    assert_hours(&sandbox, &[("01-21600", &[1.5, 3.5, 5.5])]);
    // What the earlier runs had reached is not lost.
    assert_eq!(file_names(&sandbox.path("run/superseded-1")), ["budgets.nc", "x.atm.h.0001-01-01-28800.nc"]);
    assert_eq!(values(&sandbox.path("run/superseded-1/x.atm.h.0001-01-01-28800.nc"), "time").len(), 4);
}

#[test]
fn going_back_before_a_files_first_record_leaves_no_stale_file_in_history() {
    let (sandbox, one) = (Sandbox::new(CASE), ["history.per_file=run", "--continue"]);
    sandbox.run(0, "run", &with(&one, &["clock.stop=8 h", "clock.restart=1 h"])).succeeds();
    sandbox
        .run(0, "run", &with(&one, &["clock.stop=3 h", "--from=0001-01-01-03600"]))
        .succeeds_saying(&["kept as they were in", "superseded-1"]);
    sandbox.run(0, "run", &with(&one, &["clock.stop=2 h"])).succeeds();
    assert_hours(&sandbox, &[("01-21600", &[1.5, 3.5, 5.5])]);

    // A refusal changes nothing, so the last run still counts as finished.
    sandbox.shell("cp run/history/x.atm.h.0001-01-01-21600.nc run/history/x.atm.h.0001-01-01-25200.nc; cp -R run before");
    sandbox.run(0, "run", &one).fails(1, &["both have records from before"]);
    sandbox.shell("diff -r run/history before/history && cmp run/summary.json before/summary.json");
}

#[test]
fn a_later_set_tells_of_the_gap_that_going_back_has_left() {
    let (sandbox, case) = (Sandbox::new(CASE), ["history.per_file=1 day", "--continue", "clock.restart=2 h"]);
    sandbox.run(0, "run", &case).succeeds();
    sandbox.run(0, "run", &with(&case, &["clock.stop=2 h", "--from=0001-01-01-07200"])).succeeds();
    sandbox
        .run(0, "run", &with(&case, &["clock.stop=2 h", "--from=0001-01-01-28800"]))
        .succeeds_saying(&["ends at 0001-01-01T04:00:00, so it will have a gap"]);
}

#[test]
fn a_file_with_another_form_makes_way_and_keeps_its_records() {
    for change in ["history.precision=single", "history.compress=true", "history.fields=['atm.to_hour']"] {
        let sandbox = Sandbox::new(CASE);
        sandbox.run(0, "run", &["clock.stop=2 h"]).succeeds();
        sandbox
            .run(0, "run", &["--continue", "clock.stop=4 h", change])
            .succeeds_saying(&["stay in x.atm.h.0001-01-01-07200.nc and a new file begins"]);
        assert_hours(&sandbox, &[("01-07200", &[1.5]), ("01-21600", &[3.5, 5.5])]);
    }
}

#[test]
fn single_precision_is_the_double_rounded_and_every_reader_opens_a_compressed_file() {
    let sandbox = Sandbox::small_earth("");
    let daily = ["clock.stop=3 days", "history={ every = '1 day', per_file = 'run', fields = ['ocn'] }"];
    sandbox.run(0, "plain", &daily).succeeds();
    sandbox.run(3, "small", &with(&daily, &["history.precision=single", "history.compress=true"])).succeeds();
    sandbox.write(
        "look.py",
        "import sys, numpy, xarray\nplain = xarray.open_dataset(sys.argv[1])\n\
         for engine in 'netcdf4', 'h5netcdf':\n    \
             small = xarray.open_dataset(sys.argv[2], engine=engine)\n    \
             assert small.So_t.dtype == 'float32' and small.So_t.encoding['zlib'] and small.So_t.isnull().any()\n    \
             assert (small.time == plain.time).all() and small.time.size == 3 and small.cell_area.equals(plain.cell_area)\n    \
             for name in 'So_t', 'heat_store':\n        \
                 numpy.testing.assert_array_equal(small[name], plain[name].astype('float32'))",
    );
    sandbox.shell(
        "\"${PYTHON:-python3}\" look.py plain/history/* small/history/*
         cdo -s diffn,abslim=1e-4 -selname,So_t plain/history/* -selname,So_t small/history/*
         ncra -O small/history/* mean.nc; h5dump small/history/* > /dev/null",
    );
}

#[test]
fn files_that_grow_end_with_the_same_bytes_after_any_restart_and_pass_verify() {
    let (sandbox, case) = (Sandbox::small_earth(""), with(&STAGGERED, &GROWING));
    sandbox.run(0, "whole", &with(&case, &["clock.stop=100 h"])).succeeds();
    for (ranks, more) in [
        (2, &["clock.stop=7 h"][..]),
        (0, &["clock.stop=70 h", "clock.restart=31 h"]),
        (3, &["clock.stop=69 h", "--from=0001-02-28-43200"]),
    ] {
        sandbox.run(ranks, "pieces", &with(&with(&case, more), &["--continue"])).succeeds();
    }
    assert_same_bytes(&sandbox, "whole", "pieces");
    sandbox.driver(&["compare", "whole", "pieces"]).succeeds();

    let mut verify = vec!["verify", "--case", "case.toml", "--ranks", "2"];
    verify.extend(GROWING.iter().flat_map(|setting| ["--set", setting]));
    let outcome = sandbox.driver(&verify);
    assert!(outcome.out.contains("11 of 11 tests passed"), "{outcome:?}");
}

const SITES: &str = r#"history={ every = "2 h", fields = ["north", "So_t"], points = { '=Oslo, "S"' = { lon = 10, lat = 60 }, Pacific = { lon = -140, lat = -10 } } }"#;

#[test]
fn a_table_has_the_fields_at_named_points_and_leaves_out_masked_ones() {
    let sandbox = Sandbox::new(CASE);
    let sahara = "history.points.Sahara={ lon = 15, lat = 15 }";
    sandbox.run(3, "run", &[SITES, sahara, "clock.stop=4 h"]).succeeds_saying(&[
        "in ocn.h, the point Sahara is cell 36 (longitude 15.000, latitude 15.000), which is masked",
    ]);
    assert_eq!(
        sandbox.read("run/history/x.atm.h.0001-01-01-14400.csv"),
        "time,start,\"atm.north at =Oslo, \"\"S\"\" (1)\",atm.north at Pacific (1),atm.north at Sahara (1)\n\
         0001-01-01T02:00:00,0001-01-01T00:00:00,0.1,0.0,0.1\n\
         0001-01-01T04:00:00,0001-01-01T02:00:00,0.1,0.0,0.1\n"
    );
    let sea = sandbox.read("run/history/x.ocn.h.0001-01-01-14400.csv");
    assert!(!sea.contains("Sahara") && sea.ends_with(",283.5\n"), "{sea}");

    sandbox
        .run(0, "other", &[SITES, sahara, "clock.stop=4 h", "component.ocn.params.gives.So_t.value=281"])
        .succeeds();
    let outcome = sandbox.driver(&["compare", "run", "other"]);
    let difference = "ocn.So_t at Pacific (K): differs in 2 of 2 values, first at 0001-01-01T02:00:00: A \"281.5\", B \"282.5\"";
    assert!(outcome.status == Some(1) && outcome.out.contains(difference), "{outcome:?}");

    sandbox.write("run/history/mine.csv", "time,mine\n");
    sandbox.run(0, "run", &["--overwrite", "history={}"]).succeeds();
    assert_eq!(file_names(&sandbox.path("run/history")), ["mine.csv"]);
}

#[test]
fn a_table_that_was_saved_again_or_whose_stream_has_changed_loses_no_row_and_mixes_none() {
    let case = [SITES, "history.fields=['So_t']", "history.per_file=1 day", "--continue", "clock.stop=4 h"];
    let (open, closed) =
        ("run/history/x.ocn.h.0001-01-02-00000.csv", "run/history/x.ocn.h.0001-01-01-14400.csv");
    let edited = |edit: &str| format!("f={open}; {edit} > edited; mv edited $f");
    for (edit, change) in [
        ("sed 's/^/0,/' $f", "name=x"),
        ("sed 's/,/;/g' $f", "name=x"),
        ("sed 's/T0/ 0/g' $f", "name=x"),
        ("sed 's/$/\\r/' $f", "name=x"),
        ("sed 's/$/,mine/' $f", "name=x"),
        ("(head -1 $f; tail -n +2 $f | sort -r)", "name=x"),
        ("cat $f", "history.time=max"),
        ("cat $f", "history.every=4 h"),
        ("cat $f", "history.points.Pacific.lat=10"),
    ] {
        let sandbox = Sandbox::new(CASE);
        sandbox.run(0, "run", &case).succeeds();
        sandbox.shell(&edited(edit));
        let before = sandbox.read(open);
        sandbox
            .run(0, "run", &with(&case, &[change]))
            .succeeds_saying(&["x.ocn.h.0001-01-01-14400.csv and a new"]);
        let new = sandbox.read(open);
        assert!(sandbox.read(closed) == before && !new.contains("T02:00:00"), "{edit} {change}: {new}");
        assert_eq!(new.contains("So_t max at"), change.ends_with("max"));
    }
    // An editor that drops the last line's end has changed no row.
    let sandbox = Sandbox::new(CASE);
    sandbox.run(0, "whole", &with(&case, &["clock.stop=8 h"])).succeeds();
    sandbox.run(0, "run", &case).succeeds();
    sandbox.shell(&edited("head -c -1 $f"));
    sandbox.run(0, "run", &case).succeeds();
    assert_same_bytes(&sandbox, "whole", "run");
}

#[test]
fn a_stream_that_has_two_readings_or_none_is_refused() {
    let sandbox = Sandbox::new(CASE);
    for (settings, words) in [
        (&["history.per_file=12"][..], &["history.per_file", "records or seconds"][..]),
        (&["history.per_file=never"], &["history.per_file", "remove this key"]),
        (&["history.precision=half"], &["history.precision", "single"]),
        (&["history.format=csv"], &["history.format", "give `points`"]),
        (&["history.format=csv", "history.fields=['So_t']"], &["ocn.So_t is on a grid"]),
        (&[SITES, "history.compress=true"], &["CSV is not compressed"]),
        (&[SITES, "history.points.b={ lon = 10, lat = 100 }"], &["history.points.b", "swapped"]),
        (&[SITES, "history.points.b={ x = 10, y = 10 }"], &["history.points.b", "in the plane"]),
        (&[SITES, "history.points.b={ cell = 72 }"], &["history.points.b", "count from 0"]),
    ] {
        sandbox.run(0, "run", settings).fails(2, words);
    }
    let misspelt = sandbox.run(0, "run", &["history.fields=['nothing_like_it']"]);
    misspelt.fails(2, &["history.fields"]);
    assert!(misspelt.err.len() < 500, "{misspelt:?}");
}
