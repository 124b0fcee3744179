//! What history files hold.

use system_tests::{Sandbox, file_names, values};

const CASE: &str = r#"
name = "a.case"
sequence = "cesm"
clock.stop = "13 h"
history.every = "6 h"
history.stream.snap = { every = "4 h", time = "latest", fields = ["ocn.So_t"] }
history.stream.all = { every = "end", fields = ["atm"] }
grid.air.lonlat = [8, 4]
grid.sea = { lonlat = [12, 6], relief = "relief.nc" }
component.atm = { model = "probe", grid = "air", period = "1 h" }
component.ocn = { model = "probe", grid = "sea", period = "3 h", params.gives.So_t = { value = 280, per_hour = 1 } }
"#;

#[test]
fn each_stream_has_its_own_interval_fields_and_mean_or_snapshot() {
    let sandbox = Sandbox::new(CASE);
    sandbox.run(3, "run", &[]).succeeds();
    let expected = [
        "atm.h.0001-01-01-21600",
        "atm.h.0001-01-01-43200",
        "atm.hall.0001-01-01-46800",
        "ocn.h.0001-01-01-21600",
        "ocn.h.0001-01-01-43200",
        "ocn.hsnap.0001-01-01-14400",
        "ocn.hsnap.0001-01-01-28800",
        "ocn.hsnap.0001-01-01-43200",
    ];
    assert_eq!(file_names(&sandbox.path("run/history")), expected.map(|name| format!("a.case.{name}.nc")));
    let file = |i: usize| sandbox.path(&format!("run/history/a.case.{}.nc", expected[i]));
    // The mean of hours 7 to 12, and of 1 to 13.
    assert_eq!(values(&file(1), "to_hour"), [9.5; 32]);
    assert_eq!(values(&file(2), "to_hour"), [7.0; 32]);
    // The ocean as last collected at each of hours 7 to 12: 6, 6, 9, 9, 9, 12. And at hour 8: 6.
    for (i, sea) in [(4, 288.5), (6, 286.0)] {
        let t = values(&file(i), "So_t");
        assert!(t.iter().all(|&t| t == sea || t == 1e30) && t.contains(&sea) && t.contains(&1e30), "{t:?}");
    }
    assert!(netcdf::open(file(6)).unwrap().variable("to_hour").is_none());
}

#[test]
fn a_stream_added_inside_its_interval_leaves_that_file_out() {
    let sandbox = Sandbox::new(CASE);
    sandbox.run(0, "run", &["clock.stop=2 h", "history={}"]).succeeds();
    sandbox.run(0, "run", &["--continue"]).succeeds_saying(&["a.case.atm.h.0001-01-01-21600.nc is left out"]);
    assert_eq!(sandbox.history("run", "atm", "to_hour"), [[9.5; 32]]);
}

#[test]
fn a_changed_interval_takes_nothing_from_the_old_one() {
    let sandbox = Sandbox::new(CASE);
    sandbox.run(0, "run", &["clock.stop=4 h"]).succeeds();
    sandbox
        .run(0, "run", &["--continue", "clock.stop=2 h", "history.every=2 h"])
        .succeeds_saying(&["history.every was"]);
    assert_eq!(sandbox.history("run", "atm", "to_hour"), [[5.5; 32]]);
}

#[test]
fn compare_says_whether_runs_differ_and_where() {
    let sandbox = Sandbox::new(CASE);
    sandbox.run(0, "a", &[]).succeeds();
    sandbox.run(2, "b", &["name=other.name"]).succeeds();
    sandbox.run(0, "c", &["component.ocn.params.gives.So_t.value=280.5"]).succeeds();
    sandbox.driver(&["compare", "a", "b"]).succeeds();
    let file = |run: &str| format!("{run}/history/a.case.ocn.h.0001-01-01-21600.nc");
    let set = |run: &str| format!("{run}/restart/0001-01-01-46800");
    for (a, c) in [("a".to_owned(), "c".to_owned()), (file("a"), file("c")), (set("a"), set("c"))] {
        let outcome = sandbox.driver(&["compare", &a, &c]);
        assert!(outcome.status == Some(1) && outcome.out.contains("So_t"), "{outcome:?}");
    }
    sandbox.driver(&["compare", "a", "nowhere"]).fails(2, &["nowhere"]);
}

#[test]
fn minima_and_maxima_are_those_of_the_record_across_a_restart() {
    let sandbox = Sandbox::new(CASE);
    for (time, expected) in [("min", [1.0, 7.0]), ("max", [6.0, 12.0])] {
        for ranks in [0, 2] {
            sandbox
                .run(ranks, time, &["--continue", "clock.stop=8 h", &format!("history.time={time}")])
                .succeeds();
        }
        assert_eq!(sandbox.history(time, "atm", "to_hour"), expected.map(|hour| [hour; 32]));
    }
}

#[test]
fn a_flux_counts_in_the_record_that_its_period_lies_in() {
    let sandbox = Sandbox::new(CASE);
    let more = [
        "component.ocn.params.gives.Fioo_q={ per_hour = -1 }",
        "component.glc={ model = 'probe', grid = 'air', period = '12 h', params.gives.water_source.per_hour = 1 }",
        "component.lnd={ model = 'probe', grid = 'air', period = '1 h' }",
    ];
    sandbox.run(2, "run", &more).succeeds();
    let unmasked = |records: Vec<Vec<f64>>| {
        Vec::from_iter(
            records.into_iter().map(|cells| cells.into_iter().find(|&value| value != 1e30).unwrap()),
        )
    };
    // The ocean's periods end at hours 3 and 6, and at 9 and 12.
    assert_eq!(unmasked(sandbox.history("run", "ocn", "Fioo_q")), [-4.5, -10.5]);
    // Land ice gives 12 for all of 12 hours, within the second record of 6.
    assert_eq!(unmasked(sandbox.history("run", "glc", "water_source")), [0.0, 24.0]);
}

#[test]
fn the_ices_own_fields_count_only_where_and_when_there_is_ice() {
    let sandbox = Sandbox::new(CASE);
    let ice = "component.ice={ model = 'probe', grid = 'sea', period = '1 h', params.gives = { \
               Si_ifrac = { per_hour = 0.05, shape = 'north' }, Si_t = { value = 250, per_hour = 1 }, Faii_sen.value = 1 } }";
    // The steps to hours 1 to 6 begin with 0, 1, ... 5 twentieths of ice, and end at 251 to 256 K.
    // The south never has any.
    for (time, north, south) in
        [("average", 250.0 + 70.0 / 15.0, 253.5), ("min", 252.0, 1e30), ("latest", 256.0, 256.0)]
    {
        sandbox.run(2, time, &[ice, &format!("history.time={time}")]).succeeds();
        let [t, flux] = ["Si_t", "Faii_sen"].map(|field| sandbox.history(time, "ice", field).remove(0));
        for (half, expected) in t.chunks(36).zip([south, north]) {
            let is_right = |&t: &f64| (t - expected).abs() < 1e-10;
            assert!(
                half.iter().any(is_right) && half.iter().all(|t| *t == 1e30 || is_right(t)),
                "{time}: {t:?}"
            );
        }
        assert!(
            flux[..36] == [1e30; 36] && flux[36..].iter().any(|flux| (flux - 1.0).abs() < 1e-12),
            "{time}: {flux:?}"
        );
    }
}
