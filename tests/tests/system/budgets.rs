//! Heat and water are conserved, and the budgets show it when they are not.

use system_tests::{Sandbox, repository, values};

use crate::{STAGGERED, with};

const CLOSED: f64 = 1e-12;

#[track_caller]
fn assert_closed(sandbox: &Sandbox, out: &str) {
    let budget = &sandbox.summary(out)["budget"];
    assert!(
        budget["heat"]["gross"].as_f64().unwrap() > 0.0 && budget["water"]["gross"].as_f64().unwrap() > 0.0
    );
    assert!(sandbox.residuals(out).iter().all(|&residual| residual < CLOSED), "{out}: {budget:#}");
}

#[test]
fn a_year_of_the_earth_case_closes_and_has_the_earths_temperature() {
    let sandbox = Sandbox::new(&std::fs::read_to_string(repository().join("cases/earth/case.toml")).unwrap());
    sandbox.run(2, "run", &[]).succeeds();
    assert_closed(&sandbox, "run");
    let months = sandbox.history("run", "atm", "Sa_tbot");
    assert_eq!(months.len(), 12);
    let weight = |cell: usize| ((cell / 72) as f64 * 5.0 - 87.5).to_radians().cos();
    let weighted: f64 =
        months.iter().flat_map(|month| month.iter().enumerate()).map(|(cell, t)| t * weight(cell)).sum();
    let mean = weighted / (12.0 * (0..72 * 36).map(weight).sum::<f64>());
    assert!((286.0..290.0).contains(&mean), "{mean} K");
}

#[test]
fn a_leak_in_a_model_shows() {
    let sandbox = Sandbox::small_earth("");
    for (quantity, field) in [(0, "Foxx_swnet"), (1, "Faxa_rain")] {
        let leak =
            format!("component.ocn.params={{ inner = 'slab-ocean', fault = 'leak', field = '{field}' }}");
        sandbox
            .run(2, "run", &["--overwrite", "clock.stop=10 days", "component.ocn.model=faulty", &leak])
            .succeeds_saying(&[&format!("warning: {} vanishes in ocn", ["heat", "water"][quantity])]);
        let residuals = sandbox.residuals("run");
        assert!(residuals[quantity] > 1e3 * CLOSED && residuals[1 - quantity] < CLOSED, "{residuals:?}");
    }
}

#[test]
fn a_leak_in_the_coupler_shows() {
    let sandbox = Sandbox::small_earth("");
    sandbox.run(2, "run", &["clock.stop=2 days", "coupler.map.atm2ocn_fmap=bilinear"]).succeeds_saying(&[
        "between the components",
        "give conservative weights for coupler.map.atm2ocn_fmap",
    ]);
    assert!(sandbox.residuals("run").iter().all(|&residual| residual > 1e-5));
}

#[test]
fn the_books_close_at_any_step_counting_what_is_in_flight() {
    let sandbox = Sandbox::small_earth("");
    let own_grids = ["grid.land={ lonlat = [10, 9], relief = 'relief.nc' }", "component.lnd.grid=land"];
    for (out, variant) in [("loose", &own_grids[..]), ("tight", &["coupler.ocean_tight_coupling=true"])] {
        for length in ["20 days", "1 h", "2 h", "4 h", "10 h"] {
            let stop = format!("clock.stop={length}");
            sandbox
                .run(0, out, &with(&with(&STAGGERED, variant), &["--continue", &stop, "history={}"]))
                .succeeds();
            assert_closed(&sandbox, out);
        }
    }
}

#[test]
fn the_books_close_over_periods_of_months() {
    let sandbox = Sandbox::small_earth("");
    let periods = |fast: &str, slow: &str| {
        let fast = ["atm", "lnd", "ice"].map(|name| format!("component.{name}.period={fast}"));
        [fast.to_vec(), ["ocn", "rof"].map(|name| format!("component.{name}.period={slow}")).to_vec()]
            .concat()
    };
    // Synthetic models, because an explicit coupling of real ones is not stable over such periods.
    let models = ["atm", "lnd", "ice", "ocn", "rof"].map(|name| format!("component.{name}.model=synthetic"));
    for (out, periods) in
        [("daily", periods("1 day", "1 month")), ("monthly", periods("1 month", "3 months"))]
    {
        let settings: Vec<&str> = periods.iter().chain(&models).map(String::as_str).collect();
        sandbox
            .run(2, out, &with(&settings, &["component.atm.params={}", "clock.stop=14 months", "history={}"]))
            .succeeds();
        assert_closed(&sandbox, out);
    }
}

#[test]
fn any_component_may_be_absent_and_then_counts_as_outside() {
    let sandbox = Sandbox::small_earth("");
    let case = sandbox.read("case.toml");
    for absent in [
        "atm",
        "lnd",
        "ice",
        "ocn",
        "rof",
        "glc",
        "ice ocn",
        "lnd rof glc",
        "lnd ice ocn rof glc",
        "atm lnd ice rof glc",
    ] {
        let keep =
            |table: &&str| !absent.split(' ').any(|name| table.starts_with(&format!("component.{name}]")));
        sandbox.write("case.toml", case.split("\n[").filter(keep).collect::<Vec<_>>().join("\n["));
        let outcome = sandbox.run(2, "run", &["--overwrite", "clock.stop=127 steps"]);
        assert!(outcome.status == Some(0) && !outcome.err.contains("warning"), "{absent}: {outcome:?}");
        assert_eq!(
            sandbox.summary("run")["layout"].as_object().unwrap().len(),
            7 - absent.split(' ').count()
        );
        assert!(
            sandbox.residuals("run").iter().all(|&residual| residual < CLOSED),
            "{absent}: {:?}",
            sandbox.residuals("run")
        );
    }
}

#[test]
fn months_and_years_add_up_to_the_run_and_go_on_across_restarts() {
    let (sandbox, case) = (Sandbox::small_earth(""), ["clock.start=0001-11-20", "history={}", "--continue"]);
    sandbox.run(0, "run", &with(&case, &["clock.stop=20 days"])).succeeds();
    sandbox.run(2, "run", &with(&case, &["clock.stop=40 days"])).succeeds_saying(&[
        "budget of the month from 0001-12-01 to 0002-01-01",
        "budget of the year from 0001-11-20 to 0002-01-01",
    ]);
    assert!(
        sandbox
            .read("run/logs/driver.log")
            .contains("Budget of water in the month from 0001-12-01 to 0002-01-01")
    );
    let series = |name: &str| values(&sandbox.path("run/budgets.nc"), name);
    let joules =
        sandbox.summary("run")["budget"]["heat"]["components"]["ocn"]["gains"]["latent"].as_f64().unwrap();
    for (axis, prefix, days) in [("time", "", &[11.0, 31.0, 18.0][..]), ("year", "yearly_", &[42.0, 18.0])] {
        let lengths = Vec::from_iter(
            series(&format!("{axis}_bnds")).chunks(2).map(|ends| (ends[1] - ends[0]) / 86_400.0),
        );
        assert_eq!(lengths, days);
        let watt_days: f64 = series(&format!("{prefix}heat_ocn_latent"))
            .iter()
            .zip(days)
            .map(|(watts, days)| watts * days)
            .sum();
        let area = 4.0 * std::f64::consts::PI * 6.371_22e6_f64.powi(2);
        assert!((watt_days * 86_400.0 * area / joules - 1.0).abs() < 1e-12);
        assert!(series(&format!("{prefix}heat_ocn_residual")).iter().all(|watts| watts.abs() < 1e-9));
    }
}

#[test]
fn a_file_of_budgets_that_cannot_be_read_is_kept_and_the_series_starts_anew() {
    let (sandbox, case) = (Sandbox::small_earth(""), ["clock.stop=1 day", "history={}", "--continue"]);
    sandbox.run(0, "run", &case).succeeds();
    sandbox.write("run/budgets.nc", "notes");
    sandbox.run(0, "run", &case).succeeds_saying(&["budgets.nc is not as the driver wrote it"]);
    assert_eq!(sandbox.read("run/superseded-1/budgets.nc"), "notes");
    assert_eq!(values(&sandbox.path("run/budgets.nc"), "time_bnds"), [0.0, 172_800.0]);
}

#[test]
fn a_link_that_replaces_a_flux_is_what_the_budget_counts() {
    let sandbox = Sandbox::small_earth(
        "[component.lamp]\nmodel = 'probe'\ngrid = 'sea'\nperiod = '6 h'\nparams.gives.light.value = 50\n\
         [[link]]\nfrom = 'lamp.light'\nto = 'ocn.Foxx_swnet'\nunits = 'W m-2'",
    );
    for _ in 0..2 {
        let outcome = sandbox.run(
            2,
            "run",
            &["--continue", "clock.stop=15 h", "history={ every = '30 h', fields = ['cpl.ocn'] }"],
        );
        assert!(outcome.status == Some(0) && !outcome.err.contains("warning"), "{outcome:?}");
    }
    assert_closed(&sandbox, "run");
    let sea = crate::integrals::total(&sandbox, "cpl.ocn.h", &[]);
    assert!((crate::integrals::total(&sandbox, "cpl.ocn.h", &["Foxx_swnet"]) / sea - 50.0).abs() < 1e-9);
    let ocean = &sandbox.summary("run")["budget"]["heat"]["components"]["ocn"];
    assert!(
        (ocean["gains"]["net shortwave"].as_f64().unwrap() / (sea * 30.0 * 3600.0) - 50.0).abs() < 1e-9,
        "{ocean}"
    );
    assert!(ocean["from_links"].as_f64().unwrap() < -50.0 * sea * 30.0 * 3600.0, "{ocean}");
}

#[test]
fn the_jump_of_a_changed_setting_has_its_own_name_and_hides_no_later_leak() {
    let sandbox = Sandbox::small_earth("");
    sandbox.run(0, "run", &["clock.stop=1 day", "history={ every = '1 day', time = 'latest' }"]).succeeds();
    let branch = [
        "run.type=branch",
        "run.reference=run",
        "clock.stop=2 h",
        "component.ocn.params.depth=100",
        "--continue",
    ];
    // The ocean's first period with the new depth ends in the third of these runs.
    (0..4).for_each(|_| sandbox.run(2, "deep", &branch).succeeds());
    assert_closed(&sandbox, "deep");
    // Twice the 50 m hold twice the heat.
    let jump = sandbox.summary("deep")["budget"]["heat"]["components"]["ocn"]["from_changed_settings"]
        .as_f64()
        .unwrap();
    let held = crate::integrals::total(&sandbox, "ocn.h", &["heat_store"]);
    assert!((jump / held - 1.0).abs() < 1e-9, "{jump} {held}");

    let leaky = |hour: u32| {
        format!(
            "component.ocn.params={{ inner = 'slab-ocean', fault = 'leak', field = 'Foxx_swnet', hour = {hour} }}"
        )
    };
    let case = ["--continue", "clock.stop=1 day", "component.ocn.model=faulty"];
    sandbox.run(0, "leaky", &with(&case, &[&leaky(99)])).succeeds();
    sandbox.run(0, "leaky", &with(&case, &[&leaky(0)])).succeeds_saying(&["warning: heat vanishes in ocn"]);
}
