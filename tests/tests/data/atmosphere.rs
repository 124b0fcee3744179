//! What a data atmosphere works out.

use system_tests::Sandbox;

use crate::{FILE, File, TEMPERATURE, assert_near, run, sandbox};

fn first_day(sandbox: &Sandbox, field: &str) -> Vec<f64> {
    sandbox.history("out", "atm", field).remove(0)
}

#[test]
fn precipitation_sunlight_wind_and_humidity_are_completed() {
    let rain = "[[component.atm.stream]]\nfiles = \"p.nc\"\nfields = { Faxa_prec = \"v\" }";
    let sandbox = sandbox(&format!("{TEMPERATURE}\n{rain}"));
    FILE.write(&sandbox, "a.nc", |_, _, lat| if lat < 0.0 { 273.0 } else { 293.15 });
    File { units: "mm/day", ..FILE }.write(&sandbox, "p.nc", |_, _, _| 8.64);
    let constants =
        "component.atm.constants={ Faxa_swdn = 100, Sa_u = 3, Sa_v = -4, wind_speed = 10, Sa_shum = 0.01 }";
    run(&sandbox, &[constants, "component.atm.params.humidity_limit=1"]).succeeds();
    for (field, south, north, tolerance) in [
        ("Faxa_snowl", 1e-4, 0.0, 1e-18),
        ("Faxa_rainl", 0.0, 1e-4, 1e-18),
        ("Sa_u", 6.0, 6.0, 1e-14),
        ("Sa_v", -8.0, -8.0, 1e-14),
        // Tables give 3.8 g/kg for saturated air at 0 °C.
        ("Sa_shum", 0.0038, 0.01, 1e-4),
    ] {
        assert_near(&first_day(&sandbox, field), &[[south; 4], [north; 4]].concat(), tolerance);
    }
    let bands =
        ["Faxa_swvdr", "Faxa_swndr", "Faxa_swvdf", "Faxa_swndf"].map(|band| first_day(&sandbox, band)[0]);
    assert_near(&[bands.iter().sum()], &[100.0], 1e-12);
}

#[test]
fn radiation_from_the_atlas_clouds_is_near_the_atlas_radiation() {
    let sandbox = sandbox(
        r#"files = "/usr/share/ferret-vis/data/esku_heat_budget.cdf"
[component.atm.stream.fields]
Sa_tbot = "AT"
Sa_shum = "AH"
cloud_fraction = { variable = "CLD", units = "1" }
sea = { variable = "SST", shift = 273.15, units = "K" }
absorbed = "FSR"
lost = "FUL""#,
    );
    run(&sandbox, &["grid.g.lonlat=[36, 18]", "clock.start=2001-04-15", "clock.stop=1 day"]).succeeds();
    let [down, longwave, sea, absorbed, lost] =
        ["Faxa_swdn", "Faxa_lwdn", "sea", "absorbed", "lost"].map(|field| first_day(&sandbox, field));
    // From 40° S to 40° N, where the atlas has most of its data.
    let mean = |value: &dyn Fn(usize) -> f64| (5 * 36..13 * 36).map(value).sum::<f64>() / (8.0 * 36.0);
    assert_near(&[mean(&|i| 0.93 * down[i]) / mean(&|i| absorbed[i])], &[1.0], 0.15);
    assert_near(&[mean(&|i| 5.67e-8 * sea[i].powi(4) - longwave[i])], &[mean(&|i| lost[i])], 15.0);
}
