//! Comparisons, against differences worked out beforehand.

use std::fs;
use std::path::Path;

use restart::{Comparison, Error, FileRecord, Manifest, Sets, compare, compare_after};
use tempfile::tempdir;

use crate::support::*;

fn files(a: &str, b: &str) -> Result<Comparison, Error> {
    let folder = tempdir().unwrap();
    let paths = ["a.nc", "b.nc"].map(|name| folder.path().join(name));
    ncgen(&paths[0], a);
    ncgen(&paths[1], b);
    compare(&paths[0], &paths[1])
}

#[track_caller]
fn differs(found: Result<Comparison, Error>, parts: &[&str]) {
    let found = found.unwrap();
    assert!(!found.is_identical() && found.to_string().ends_with(&found.summary()));
    says(found, parts);
}

fn map(values: &str) -> String {
    format!(
        r#"dimensions: lat = 2; lon = 3; variables: float lat(lat); lat:units = "degrees_north";
        float lon(lon); lon:units = "degrees_east"; double t(lat, lon); t:_FillValue = 1e30;
        data: lat = -45, 45; lon = 0, 120, 240; t = {values};"#
    )
}

fn series(units: &str, calendar: &str, times: &str, values: &str) -> String {
    format!(
        r#"dimensions: time = unlimited; variables: double time(time); time:units = "{units} since 2000-01-01";
        time:calendar = "{calendar}"; short n(time); data: time = {times}; n = {values};"#
    )
}

#[test]
fn the_report_says_how_much_and_where() {
    // Differences of 3 and 4 among four finite pairs: the RMS is the root of 25 / 4, and -log10(3 / 4) = 0.12.
    let found = files(&map("7, 1, _, NaN, 7, 96"), &map("7, 4, 5, 2, 7, 100"));
    let expected = [
        "t: differs in 4 of 6 values",
        "largest difference 4.000e0 at lat 1, lon 2 (120.000°W 45.000°N): A 96.0, B 100.0",
        "largest relative difference 7.500e-1 at lat 0, lon 1 (120.000°E 45.000°S): A 1.0, B 4.0",
        "RMS difference 2.500e0; at worst 0.1 digits match",
        "fill pattern differs in 1 value, first at lat 0, lon 2",
        "NaN or infinity differs in 1 value, first at lat 1, lon 0",
        "DIFFERENT: 1 of 3 fields in 1 file; first a.nc: t",
    ];
    differs(found, &expected);
}

#[test]
fn values_are_compared_by_bits() {
    let same = map("0, NaN, _, Infinity, 1, 1");
    assert_eq!(files(&same, &same).unwrap().summary(), "IDENTICAL: 3 fields in 1 file");
    differs(
        files(&same, &map("-0., NaN, _, Infinity, 1, 1.0000000000000002")),
        &["2 of 6", "2.220e-16", "15.7 digits"],
    );
    let count = |last| format!("variables: int64 n; data: n = 900719925474099{last};");
    differs(
        files(&count(2), &count(3)),
        &["largest difference 1.000e0: A 9007199254740992, B 9007199254740993"],
    );
}

#[test]
fn records_are_paired_by_time() {
    let days = |calendar, times, values| series("days", calendar, times, values);
    let a = days("noleap", "1, 2, 3", "10, 20, 30");
    assert!(files(&a, &days("365_day", "3, 1, 2", "30, 10, 20")).unwrap().is_identical());
    differs(
        files(&a, &days("noleap", "2, 3", "20, 30")),
        &["time: 1 record only in A, first at 1", "2 fields in 1 file agree"],
    );
    differs(
        files(&a, &days("noleap", "2, 3", "20, 31")),
        &["n: differs in 1 of 2 values", "at time 2: A 30, B 31"],
    );
    says(files(&a, &days("noleap", "4", "10")).unwrap_err(), &["nothing to compare"]);
    differs(files(&a, &days("360_day", "1, 2, 3", "10, 20, 30")), &["calendar 360_day"]);
    differs(files(&a, &series("hours", "noleap", "1, 2, 3", "10, 20, 30")), &["hours since"]);
}

#[test]
fn groups_text_shapes_and_field_lists_count() {
    let nested = |n, text| {
        format!(
            r#"group: g {{ group: h {{ dimensions: x = 2; variables: ubyte n(x); char c(x); string s(x);
            data: n = 1, {n}; c = "a{text}"; s = "same", "{text}"; }} }}"#
        )
    };
    assert!(files(&nested(2, "b"), &nested(2, "b")).unwrap().is_identical());
    differs(
        files(&nested(2, "b"), &nested(255, "c")),
        &["g/h/n: differs", "A 2, B 255", "g/h/c: differs", "g/h/s: differs"],
    );
    let list = |length| format!("dimensions: x = {length}; variables: int n(x);");
    differs(files(&list(2), &list(3)), &["n: the shape is [2] in A and [3] in B"]);
    differs(files(&list(2), &(list(2) + "int m;")), &["only in field lists", "m: only in B"]);
    says(files(&list(2), "variables: int m;").unwrap_err(), &["nothing to compare"]);
}

#[test]
fn a_difference_far_into_a_large_field_is_placed() {
    let folder = tempdir().unwrap();
    let paths = [0, 1].map(|last| {
        let path = folder.path().join(format!("{last}.nc"));
        // Classic, because a process that another test starts meanwhile would inherit HDF5's lock on the file.
        let mut file = netcdf::create_with(&path, netcdf::Options::_64BIT_OFFSET).unwrap();
        for (name, length) in [("z", 3), ("y", 211), ("x", 307)] {
            file.add_dimension(name, length).unwrap();
        }
        file.add_variable::<i32>("n", &["z", "y", "x"]).unwrap();
        file.enddef().unwrap();
        let mut variable = file.variable_mut("n").unwrap();
        variable.put_values(&vec![0; 3 * 211 * 307], ..).unwrap();
        variable.put_value(last, [2, 5, 300]).unwrap();
        path
    });
    differs(compare(&paths[0], &paths[1]), &["1 of 194331 values", "at z 2, y 5, x 300"]);
}

fn date(day: u32) -> String {
    format!("0001-01-{day:02}-00000")
}

fn history(run: &Path, case: &str, day: u32, value: u32) {
    ncgen(
        &run.join(format!("history/{case}.ocn.h.{}.nc", date(day))),
        &format!("variables: int h; data: h = {value};"),
    );
}

fn set(run: &Path, case: &str, day: u32, value: u32) -> std::path::PathBuf {
    let (sets, date) = (Sets::new(run), date(day));
    let paths = ["nc", "bin"].map(|end| sets.staging(&date).join(format!("{case}.ocn.r.{date}.{end}")));
    ncgen(&paths[0], &format!("variables: int r; data: r = {value};"));
    fs::write(&paths[1], value.to_string()).unwrap();
    let files = paths.iter().map(|path| FileRecord::of(path).unwrap()).collect();
    sets.publish(&Manifest { files, ..Manifest::new("test", case, date) }).unwrap()
}

#[test]
fn a_branch_compares_with_its_parent() {
    let folder = tempdir().unwrap();
    let [a, b] = ["a", "b"].map(|name| folder.path().join(name));
    for day in [1, 2, 3] {
        history(&a, "parent", day, day);
        set(&a, "parent", day, day);
    }
    history(&b, "branch", 2, 2);
    history(&b, "branch", 3, 3);
    set(&b, "branch", 2, 2);
    differs(
        compare_after(&a, &b, &date(1)),
        &["the newest set is 0001-01-03-00000 in A and 0001-01-02-00000 in B"],
    );
    let last = set(&b, "branch", 3, 3);
    assert_eq!(compare_after(&a, &b, &date(1)).unwrap().summary(), "IDENTICAL: 6 fields in 6 files");
    differs(compare(&a, &b), &["history/ocn.h.0001-01-01-00000.nc: only in A"]);
    history(&b, "branch", 1, 1);
    says(compare(&a, &b).unwrap(), &["restart/0001-01-01-00000 is only in A", "IDENTICAL"]);

    let parents = |day| a.join("restart").join(date(day));
    assert!(compare(&parents(3), &last).unwrap().is_identical());
    differs(compare(&parents(2), &last), &["the date is", "ocn.r.nc\n  r: differs", "the bytes differ"]);
    set(&b, "branch", 3, 4);
    differs(compare(&a, &b), &["restart/0001-01-03-00000/ocn.r.nc", "A 3, B 4"]);

    says(compare_after(&a, &b, &date(3)).unwrap_err(), &["nothing to compare"]);
    says(compare(&a, &last).unwrap_err(), &["a run folder", "a restart set"]);
    says(compare(&a, folder.path()).unwrap_err(), &["has no manifest.json"]);
    says(compare(&a, &b.join("absent")).unwrap_err(), &["absent", "No such file"]);
    says(compare(&a.join("rpointer.drv"), &b.join("rpointer.drv")).unwrap_err(), &["rpointer.drv", "NetCDF"]);
}
