//! What the coupler hands each component, seen through probes that give known values.

use system_tests::Sandbox;

/// The atmosphere's longwave is the hour at which its step ends, and the sea is 280 K plus that hour.
const PROBES: &str = r#"
name = "probes"
sequence = "cesm"
clock.stop = "24 h"
history = { every = "1 h", time = "latest" }
grid.air.lonlat = [8, 4]
grid.sea.lonlat = [10, 6]

[component.atm]
model = "probe"
grid = "air"
period = "1 h"
params = { gives.Faxa_lwdn = { value = 100, per_hour = 1 }, takes = ["Sx_t"] }

[component.ocn]
model = "probe"
grid = "sea"
period = "6 h"
params = { gives.So_t = { value = 280, per_hour = 1 }, takes = ["Faxa_lwdn"] }
"#;

/// The value that all cells have, in each history file.
fn uniform(sandbox: &Sandbox, component: &str, variable: &str) -> Vec<f64> {
    let one = |values: Vec<f64>| {
        assert!(
            values.iter().all(|value| (value - values[0]).abs() < 1e-11 * values[0].abs().max(1e-9)),
            "{values:?}"
        );
        values[0]
    };
    sandbox.history("run", component, variable).into_iter().map(one).collect()
}

fn at_hours(series: &[f64], hours: &[usize]) -> Vec<f64> {
    hours.iter().map(|hour| series[hour - 1]).collect()
}

#[track_caller]
fn assert_close(actual: &[f64], expected: &[f64]) {
    assert_eq!(actual.len(), expected.len());
    assert!(
        actual.iter().zip(expected).all(|(a, e)| (a - e).abs() <= 1e-13 * e.abs()),
        "{actual:?} is not {expected:?}"
    );
}

// In the step from hour h to h + 1 the sea gets what the atmosphere gave at h: 100 + h.

#[test]
fn the_ocean_gets_exactly_the_mean_of_the_period_before() {
    let sandbox = Sandbox::new(PROBES);
    // On one grid no weights round anything, so these are exact.
    sandbox.run(3, "run", &["component.ocn.grid=air"]).succeeds();
    let got = uniform(&sandbox, "ocn", "got_Faxa_lwdn");
    assert_eq!(at_hours(&got, &[6, 12, 18, 24]), [100.0, 102.5, 108.5, 114.5]);
}

#[test]
fn with_an_offset_the_ocean_gets_the_mean_of_one_whole_period_earlier() {
    for (offset, ends, means) in [
        // 01-07 gets 5 hours from before the start and the first; 07-13 gets 01-07.
        ("1 h", vec![1, 7, 13, 19], vec![100.0, 100.0, 103.5, 109.5]),
        // 04-10 gets 2 hours from before the start and 100, 101, 102 and 103.
        ("-2 h", vec![4, 10, 16, 22], vec![100.0, 101.0, 106.5, 112.5]),
    ] {
        let sandbox = Sandbox::new(PROBES);
        sandbox.run(3, "run", &[&format!("component.ocn.offset={offset}")]).succeeds();
        assert_close(&at_hours(&uniform(&sandbox, "ocn", "got_Faxa_lwdn"), &ends), &means);
        let hours: Vec<f64> = ends.iter().map(|&hour| hour as f64).collect();
        assert_eq!(at_hours(&uniform(&sandbox, "ocn", "to_hour"), &ends), hours);
        assert_eq!(
            at_hours(&uniform(&sandbox, "ocn", "from_hour"), &ends),
            [0.0, hours[0], hours[1], hours[2]]
        );
    }
}

#[test]
fn tight_coupling_shortens_the_lag_by_one_step() {
    let seen = |tight: &str| {
        let sandbox = Sandbox::new(PROBES);
        sandbox.run(2, "run", &[tight]).succeeds();
        at_hours(&uniform(&sandbox, "atm", "got_Sx_t"), &[5, 6, 7, 11, 12, 13])
    };
    assert_close(&seen("coupler.ocean_tight_coupling=false"), &[280.0, 280.0, 286.0, 286.0, 286.0, 292.0]);
    assert_close(&seen("coupler.ocean_tight_coupling=true"), &[280.0, 286.0, 286.0, 286.0, 292.0, 292.0]);
}

#[test]
fn over_months_of_unequal_length_a_flux_keeps_its_integral_and_a_state_its_mean() {
    let sandbox = Sandbox::new(PROBES);
    let settings = [
        "clock.stop=4 months",
        "history.every=1 month",
        "component.atm.period=1 day",
        "component.atm.params.gives={ Faxa_lwdn.value = 100, Sa_pslv.value = 9e4 }",
        "component.ocn.period=1 month",
        "component.ocn.params={ takes = ['Faxa_lwdn', 'Sa_pslv'] }",
    ];
    sandbox.run(2, "run", &settings).succeeds();
    assert_close(
        &uniform(&sandbox, "ocn", "got_Faxa_lwdn"),
        &[100.0, 3100.0 / 28.0, 2800.0 / 31.0, 3100.0 / 30.0],
    );
    assert_close(&uniform(&sandbox, "ocn", "got_Sa_pslv"), &[9e4; 4]);
}

#[test]
fn fluxes_are_corrected_for_a_models_own_areas_and_states_are_not() {
    let sandbox = Sandbox::new(PROBES);
    sandbox
        .run(2, "run", &["component.atm.params.area_factor=1.5", "component.ocn.params.area_factor=2"])
        .succeeds();
    assert_close(&at_hours(&uniform(&sandbox, "ocn", "got_Faxa_lwdn"), &[6]), &[100.0 * 1.5 / 2.0]);
    assert_close(&at_hours(&uniform(&sandbox, "atm", "got_Sx_t"), &[1]), &[280.0]);
}

#[test]
fn a_wind_across_the_pole_stays_whole() {
    let sandbox = Sandbox::new(PROBES);
    let settings = [
        "clock.stop=1 h",
        "grid.air.lonlat=[8, 30]",
        "grid.sea.lonlat=[16, 30]",
        "component.atm.params.gives={ Sa_u = { value = 10, shape = 'roll-east' }, Sa_v = { value = 10, shape = 'roll-north' } }",
        "component.ice={ model = 'probe', grid = 'sea', period = '1 h', params.takes = ['Sa_u', 'Sa_v'] }",
    ];
    sandbox.run(3, "run", &settings).succeeds();
    let [u, v] = ["got_Sa_u", "got_Sa_v"].map(|name| sandbox.history("run", "ice", name).remove(0));
    // Interpolating the two parts as scalars between columns 45 degrees apart would be 0.6 m/s out.
    for i in 0..16 {
        let (lon, lat) = (((i as f64 + 0.5) * 22.5).to_radians(), 87f64.to_radians());
        let error = (u[29 * 16 + i] + 10.0 * lat.sin() * lon.cos()).hypot(v[29 * 16 + i] - 10.0 * lon.sin());
        assert!(error < 0.02, "column {i} is {error} m/s out");
    }
}

#[test]
fn the_atmosphere_gets_each_surface_in_its_share() {
    let sandbox = Sandbox::new(PROBES);
    let settings = [
        "clock.stop=1 h",
        "grid.sea={ lonlat = [30, 14], relief = 'relief.nc' }",
        "component.atm.params.takes=['Sx_t', 'Sf_lfrac', 'Sf_ifrac', 'Sf_ofrac', 'Faxx_lwup']",
        "component.ocn.params.gives.So_t={ value = 300 }",
        "component.ice={ model = 'probe', grid = 'sea', period = '1 h', params.gives = { Si_t.value = 250, Faii_lwup.value = -200, \
         Si_ifrac = { value = 0.25, per_hour = 0.5, shape = 'north' } } }",
        "component.lnd={ model = 'probe', grid = 'air', period = '1 h', params.gives = { Sl_t.value = 270, Fall_lwup.value = -300 } }",
    ];
    sandbox.run(3, "run", &settings).succeeds();
    let [t, land, ice, open, lwup] = ["Sx_t", "Sf_lfrac", "Sf_ifrac", "Sf_ofrac", "Faxx_lwup"]
        .map(|name| sandbox.history("run", "atm", &format!("got_{name}")).remove(0));
    assert!(land.iter().filter(|&&land| 0.0 < land && land < 1.0).count() > 16);
    for i in 0..32 {
        // States go with the ice as it is at the step's end, and fluxes with the ice as it was at its start.
        let (sea, before, after) =
            (1.0 - land[i], if i >= 16 { 0.25 } else { 0.0 }, if i >= 16 { 0.75 } else { 0.0 });
        assert!((ice[i] - after * sea).abs() < 1e-14 && (open[i] - (1.0 - after) * sea).abs() < 1e-14);
        assert_close(&[t[i]], &[270.0 * land[i] + (250.0 * after + 300.0 * (1.0 - after)) * sea]);
        assert_close(&[lwup[i]], &[-300.0 * land[i] - (200.0 * before + 459.27 * (1.0 - before)) * sea]);
    }
}

#[test]
fn land_on_its_own_grid_gets_undiluted_values_and_rivers_and_land_ice_get_their_means() {
    let sandbox = Sandbox::new(PROBES);
    let settings = [
        "grid.sea.relief=relief.nc",
        "grid.land.lonlat=[7, 5]",
        "component.lnd={ model = 'probe', grid = 'land', period = '1 h', params = { takes = ['Faxa_lwdn'], \
         gives = { Flrl_rofsur.per_hour = 1, Sl_t = { value = 273.15, per_hour = 1 } } } }",
        "component.rof={ model = 'probe', grid = 'land', period = '3 h', params.takes = ['Flrl_rofsur'] }",
        "component.glc={ model = 'probe', grid = 'air', period = '12 h', params.takes = ['Sl_tsrf'] }",
    ];
    sandbox.run(3, "run", &settings).succeeds();
    let on_land = |component: &str, variable: &str, hour: usize, expected: f64| {
        let values = sandbox.history("run", component, variable).remove(hour - 1);
        let values: Vec<f64> = values.into_iter().filter(|&value| value < 1e29).collect();
        assert!(
            values.len() > 5 && values.iter().all(|value| (value - expected).abs() < 1e-11),
            "{values:?}"
        );
    };
    on_land("lnd", "got_Faxa_lwdn", 4, 103.0);
    // Land ice gets the mean of its own period: hours 13 to 24.
    on_land("glc", "got_Sl_tsrf", 24, 18.5);
    // Rivers get the period before, per area of the cell: hours 4 to 6 are 2.5 times hours 1 to 3.
    let rivers = sandbox.history("run", "rof", "got_Flrl_rofsur");
    assert!(
        rivers[5].iter().any(|&value| value > 0.5) && rivers[5].iter().all(|&value| value <= 2.0 + 1e-12)
    );
    assert_close(&rivers[8], &rivers[5].iter().map(|value| 2.5 * value).collect::<Vec<_>>());
}

#[test]
fn rivers_end_in_wet_cells_with_all_their_water() {
    let sandbox = Sandbox::new(PROBES);
    let settings = [
        "clock.stop=6 h",
        "grid.sea={ lonlat = [24, 12], relief = 'relief.nc' }",
        "component.rof={ model = 'probe', grid = 'air', period = '3 h', params.gives.Forr_rofl.value = 1 }",
        "component.ocn.params.takes=['Foxx_rofl']",
    ];
    sandbox.run(2, "run", &settings).succeeds();
    let runoff = sandbox.history("run", "ocn", "got_Foxx_rofl").remove(5);
    let share = |row: usize| {
        ((row as f64 * 15.0).to_radians().cos() - ((row + 1) as f64 * 15.0).to_radians().cos()) / 48.0
    };
    let wet = || runoff.iter().enumerate().filter(|(_, value)| **value < 1e29);
    assert!((150..250).contains(&wet().count()));
    assert_close(&[wet().map(|(i, value)| value * share(i / 24)).sum()], &[1.0]);
}
