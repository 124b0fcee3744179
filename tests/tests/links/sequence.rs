//! Links, and external models, in a case that has CESM's sequence.

use system_tests::{Sandbox, assert_same_run};

use crate::{HEAD, assert_near, delivered, link, probe};

fn pair(more: &str) -> Sandbox {
    let atm = probe("atm", "1 h", "").replace("['input']", "[]");
    Sandbox::new(&format!(
        "sequence = 'cesm'\n{HEAD}history.every = '5 h'\n{atm}{}{more}",
        probe("ocn", "6 h", "")
    ))
}

#[test]
fn links_join_slots_and_further_components_and_restart_exactly() {
    let links = link("atm.hour", "ocn.input", "time = 'average'")
        + &link("atm.hour", "gauge.input", "lag = false\ntime = 'max'")
        + &link("gauge.got_input", "buoy.input", "");
    let sandbox = pair(&(probe("gauge", "4 h", "") + &probe("buoy", "3 h", "") + &links));
    sandbox.driver(&["check", "--case", "case.toml"]).succeeds();
    sandbox.run(3, "whole", &[]).succeeds();
    assert_eq!(delivered(&sandbox, "whole", "atm.hour", "ocn.input"), [100.0, 103.5]);
    assert_eq!(delivered(&sandbox, "whole", "atm.hour", "gauge.input"), [104.0, 108.0, 112.0]);
    assert_eq!(delivered(&sandbox, "whole", "gauge.got_input", "buoy.input"), [0.0, 0.0, 104.0, 108.0]);
    for (ranks, stop) in [(1, "clock.stop=7 h"), (2, "clock.stop=5 h")] {
        sandbox.run(ranks, "pieces", &["--continue", stop]).succeeds();
    }
    assert_same_run(&sandbox.path("whole"), &sandbox.path("pieces"));
}

#[test]
fn a_wait_that_the_sequence_cannot_meet_is_refused() {
    let sandbox = pair(&link("atm.hour", "ocn.input", "lag = false"));
    sandbox.run(0, "run", &[]).fails(2, &["link.0.lag", "runs ocn before atm has covered its period"]);
}

#[test]
fn an_external_model_fills_a_slot_under_other_names_units_and_signs() {
    let ocean = "[component.ocn]\nmodel = 'bmi-c'\nlibrary = 'libtank_c.so'\nconfig = 'tank.txt'\ngrid = 'six'\nperiod = '1 h'\n\
        params.rate = 0\nstate = ['level']\nvariables = { level.units = 'degC', inflow.units = 'g m-2 s-1' }\n\
        fields = { So_t = 'level', Faxa_rain = { variable = 'inflow', scale = -1 } }\n";
    let air = "[component.atm]\nmodel = 'probe'\ngrid = 'six'\nperiod = '1 h'\nparams = { gives.Faxa_rainl.value = 1e-6, takes = ['Sx_t'] }\n";
    let head = "sequence = 'cesm'\nname = 'x'\nclock.stop = '2 h'\ngrid.six.lonlat = [3, 2]\nhistory = { every = '1 h', time = 'latest' }\n";
    let sandbox = Sandbox::new(&format!("{head}{air}{ocean}"));
    test_models::install("tank.c", &sandbox.path(""));
    sandbox.write("tank.txt", "step 1800");
    sandbox.run(3, "run", &[]).succeeds();
    // An hour of rain is 3.6 g on a square metre, and each takes a degree off the cell's own number.
    let after = |hours: f64| (0..6).map(|cell| 273.15 + f64::from(cell) - 3.6 * hours).collect::<Vec<_>>();
    assert_near(&sandbox.history("run", "ocn", "So_t")[1], &after(2.0));
    assert_near(&sandbox.history("run", "atm", "got_Sx_t")[1], &after(1.0));
    // In tonnes a month the same rain is 86,400 / 10⁶ as much for each day of January, and then of February.
    let monthly = [
        "component.ocn.variables.inflow.units=t m-2 month-1",
        "clock.start=0001-01-31T23:00:00",
        "clock.calendar=noleap",
    ];
    sandbox.run(0, "monthly", &monthly).succeeds();
    assert_near(&sandbox.history("monthly", "ocn", "So_t")[1], &after(0.0864 * (31.0 + 28.0)));

    for (setting, words) in [
        ("grid.six.lonlat=[4, 2]", &["`six` has 8 cells", "has 6"][..]),
        ("component.ocn.fields.So_tt=level", &["did you mean `So_t`"]),
        ("component.ocn.fields.So_t=levle", &["did you mean `level`"]),
        (
            "component.ocn.variables.level.units=m",
            &["component.ocn.fields.So_t", "`m` cannot be converted to `K`"],
        ),
        ("component.ocn.fields={}", &["no variable has one of CESM's names"]),
    ] {
        sandbox.run(0, "bad", &[setting]).fails(2, words);
    }
    sandbox.write("case.toml", format!("{head}{air}{}", ocean.replace("grid = 'six'\n", "")));
    sandbox.run(0, "bad", &[]).fails(2, &["lies in the plane"]);
}
