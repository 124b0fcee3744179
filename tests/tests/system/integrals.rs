//! History alone gives the integrals that the budgets have, in the manual's ways and by CF's rules.

use system_tests::{Sandbox, file_names, values};

use crate::manual::blocks;

/// The product of some fields with the area and any area fraction, summed over a series' first file in `run`.
pub fn total(sandbox: &Sandbox, series: &str, fields: &[&str]) -> f64 {
    let folder = sandbox.path("run/history");
    let name =
        file_names(&folder).into_iter().find(|name| name.starts_with(&format!("earth.{series}."))).unwrap();
    let has_fraction = ["lnd", "ice", "ocn", "glc"].iter().any(|slot| series.contains(slot));
    let names = fields.iter().copied().chain(["cell_area"]).chain(has_fraction.then_some("area_fraction"));
    let factors = Vec::from_iter(names.map(|variable| values(&folder.join(&name), variable)));
    let product =
        |i: usize| factors.iter().map(|all| if all[i] == 1e30 { 0.0 } else { all[i] }).product::<f64>();
    (0..factors[0].len()).map(product).sum()
}

#[track_caller]
fn assert_near(got: f64, expected: f64) {
    assert!((got / expected - 1.0).abs() < 1e-10, "{got} is not {expected}");
}

/// What the budgets say that a component has gained in the run, for each of its seconds.
fn gain(sandbox: &Sandbox, [quantity, component, term]: [&str; 3], seconds: f64) -> f64 {
    sandbox.summary("run")["budget"][quantity]["components"][component]["gains"][term].as_f64().unwrap()
        / seconds
}

#[test]
fn the_manuals_script_closes_heat_and_water_from_history_and_shows_a_leak() {
    let sandbox = Sandbox::small_earth("");
    let own = "[history]\nevery = \"1 month\"        # one NetCDF file for each component and month\ntime = \"average\"\n";
    sandbox.write("case.toml", sandbox.read("case.toml").replace(own, &blocks("docs/budgets.md", "toml")[0]));
    let script = blocks("docs/budgets.md", "python").remove(0);
    assert!(script.lines().count() <= 20);
    sandbox.write("close.py", script);
    let residuals = |settings: &[&str]| {
        let case = ["--overwrite", "clock.stop=3 months", "component.glc.period=40 days"];
        sandbox.run(2, "runs/earth", &crate::with(&case, settings)).succeeds();
        sandbox.shell("\"${PYTHON:-python3}\" close.py > closed");
        let last_word = |line: &str| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap();
        <[f64; 2]>::try_from(Vec::from_iter(sandbox.read("closed").lines().map(last_word))).unwrap()
    };
    let closed = residuals(&[]);
    assert!(closed.iter().all(|&residual| residual < 1e-12), "{closed:?}");
    let leak = "component.ocn.params={ inner = 'slab-ocean', fault = 'leak', field = 'Foxx_swnet' }";
    let [heat, water] = residuals(&["component.ocn.model=faulty", leak]);
    assert!(heat > 1e-8 && water < 1e-12, "{heat} {water}");
}

#[test]
fn cdo_nco_and_xarray_find_the_lands_evaporation_as_the_manual_says() {
    let sandbox = Sandbox::small_earth("");
    let commands = blocks("docs/history.md", "sh").remove(0).replace("python3", "\"${PYTHON:-python3}\"");
    for form in ["history.compress=false", "history.compress=true"] {
        sandbox.run(2, "run", &["--overwrite", "clock.stop=1 day", "history.every=1 day", form]).succeeds();
        sandbox.shell(&format!("cp run/history/earth.lnd.* land.nc; {{\n{commands}}} > totals"));
        let printed =
            Vec::from_iter(sandbox.read("totals").lines().map(|line| line.trim().parse::<f64>().unwrap()));
        assert_eq!(printed.len(), 2);
        for total in printed.into_iter().chain(values(&sandbox.path("total.nc"), "total")) {
            assert_near(total, gain(&sandbox, ["water", "lnd", "evaporation"], 86_400.0));
        }
    }
}

#[test]
fn the_means_of_exports_and_imports_are_what_the_budgets_count() {
    let sandbox = Sandbox::small_earth("");
    let all = "history={ every = 'end', fields = ['cpl', 'ice', 'rof'] }";
    sandbox.run(3, "run", &["clock.stop=10 days", all]).succeeds();
    for (series, field, term, sign) in [
        ("cpl.h", "Faxx_evap", ["water", "atm", "evaporation"], -1.0),
        ("cpl.lnd.h", "Faxa_rain", ["water", "lnd", "rain"], 1.0),
        ("cpl.ice.h", "Faxa_snow", ["water", "ice", "snow"], 1.0),
        ("ice.h", "Faii_lwup", ["heat", "ice", "longwave up"], 1.0),
        ("cpl.ocn.h", "Foxx_swnet", ["heat", "ocn", "net shortwave"], 1.0),
    ] {
        assert_near(sign * total(&sandbox, series, &[field]), gain(&sandbox, term, 864_000.0));
    }
    // The air gets the evaporation of land, ice and open water in the same step.
    let parts = [("cpl.ocn.h", "Faox_evap"), ("ice.h", "Faii_evap")]
        .map(|(series, field)| total(&sandbox, series, &[field]));
    let from_land = gain(&sandbox, ["water", "lnd", "evaporation"], 864_000.0);
    assert_near(parts.iter().sum::<f64>() + from_land, total(&sandbox, "cpl.h", &["Faxx_evap"]));
    assert_near(total(&sandbox, "cpl.h", &["Sf_lfrac"]), total(&sandbox, "cpl.lnd.h", &[]));
}

#[test]
fn fields_have_their_standard_names_and_say_what_area_they_are_per_unit_of() {
    let sandbox = Sandbox::small_earth("");
    let hottest = "history.stream.hot={ every = '6 h', time = 'max', fields = ['Sl_t'] }";
    sandbox.run(0, "run", &["clock.stop=6 h", "history.every=6 h", hottest]).succeeds();
    for (series, field, standard_name, methods) in [
        ("atm.h", "Sa_tbot", "air_temperature", "time: mean"),
        ("lnd.h", "Sl_t", "surface_temperature", "area: mean where land time: mean"),
        ("lnd.hhot", "Sl_t", "surface_temperature", "area: mean where land time: maximum"),
        ("ocn.h", "So_t", "sea_surface_temperature", "area: mean where sea time: mean"),
        ("ice.h", "Si_t", "sea_ice_surface_temperature", "area: time: mean where sea_ice"),
        ("ice.h", "area_fraction", "sea_ice_area_fraction", "time: mean"),
    ] {
        sandbox.shell(&format!("ncdump -h run/history/earth.{series}.* > header"));
        for (attribute, text) in [("standard_name", standard_name), ("cell_methods", methods)] {
            let line = format!("\t{field}:{attribute} = \"{text}\" ;");
            assert!(sandbox.read("header").contains(&line), "{series} lacks {line}");
        }
    }
}

#[test]
fn a_public_checker_finds_no_error_against_cf_in_any_file_of_the_earth_and_does_in_a_spoilt_one() {
    let sandbox = Sandbox::small_earth("");
    let streams = [
        "clock.stop=6 h",
        "history.every=6 h",
        "history.stream.c={ every = '3 h', per_file = 'run', fields = ['cpl'], precision = 'single', compress = true }",
        "history.stream.low={ every = '6 h', time = 'min', fields = ['ice', 'Sl_t'] }",
        "history.stream.now={ every = '6 h', time = 'latest', fields = ['ice', 'Sl_t'] }",
    ];
    sandbox.run(0, "run", &streams).succeeds();
    for format in ["esmf", "scrip"] {
        let output = format!("run/{format}.nc");
        sandbox
            .driver(&[
                "weights",
                "8x4",
                "6x3",
                "--method",
                "conservative",
                "--format",
                format,
                "--output",
                &output,
            ])
            .succeeds();
    }
    sandbox.assert_cf("run/*.nc run/history/*.nc run/restart/*/*.nc");
    sandbox.shell("ncatted -a standard_name,So_t,o,c,sea_warmth run/history/earth.ocn.h.* spoilt.nc");
    assert!(std::panic::catch_unwind(|| sandbox.assert_cf("spoilt.nc")).is_err());
}
