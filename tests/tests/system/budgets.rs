//! Heat and water are conserved, and the budgets show it when they are not.

use system_tests::{Sandbox, repository};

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
            .succeeds();
        let residuals = sandbox.residuals("run");
        assert!(residuals[quantity] > 1e3 * CLOSED && residuals[1 - quantity] < CLOSED, "{residuals:?}");
    }
}

#[test]
fn a_leak_in_the_coupler_shows() {
    let sandbox = Sandbox::small_earth("");
    sandbox.run(2, "run", &["clock.stop=2 days", "coupler.map.atm2ocn_fmap=bilinear"]).succeeds();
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
