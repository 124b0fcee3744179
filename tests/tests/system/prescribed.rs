//! Sea ice and land that give only their state, and what `check` says of fields that are left out.

use system_tests::Sandbox;

use crate::integrals::total;
use crate::with;

const AMIP: [&str; 5] = [
    "--overwrite",
    "clock.stop=1 day",
    "history={ every = 'end', fields = ['cpl.ice', 'cpl.atm'] }",
    "component.ice={ model = 'data', grid = 'sea', period = '1 h', constants.Si_ifrac = 0.5 }",
    "component.ocn={ model = 'data', grid = 'sea', period = '6 h', constants.So_t = 271.35 }",
];

#[test]
fn prescribed_ice_radiates_at_its_temperature_and_exchanges_heat_with_the_air() {
    let sandbox = Sandbox::small_earth("");
    let mean = |field: &str| total(&sandbox, "cpl.ice.h", &[field]) / total(&sandbox, "cpl.ice.h", &[]);
    sandbox.run(2, "run", &with(&AMIP, &["component.ice.constants.Si_t=260"])).succeeds();
    assert!((mean("Faii_lwup") + 5.67e-8 * 260_f64.powi(4)).abs() < 0.05, "{}", mean("Faii_lwup"));
    assert!(mean("Faii_sen") > 10.0 && sandbox.residuals("run").iter().all(|&residual| residual < 1e-12));

    // Left to itself it melts in the tropics, and cools in the polar night.
    sandbox.run(0, "run", &AMIP).succeeds();
    let temperatures = sandbox.history("run", "cpl.ice", "Si_t").remove(0).into_iter().filter(|&t| t != 1e30);
    let (least, most) =
        temperatures.fold((f64::MAX, 0.0_f64), |(least, most), t| (least.min(t), most.max(t)));
    assert!((230.0..265.0).contains(&least) && (most - 273.15).abs() < 1e-6, "{least} {most}");
}

#[test]
fn a_fraction_beyond_rounding_is_refused_from_a_constant_a_file_or_a_model() {
    let sandbox = Sandbox::small_earth("");
    let run = |setting: &str| sandbox.run(0, "run", &with(&AMIP, &[setting]));
    run("component.ice.constants.Si_ifrac=1.0001").succeeds();
    run("component.ice.constants.Si_ifrac=95").fails(2, &["Si_ifrac", "from 0 to 1"]);
    sandbox.shell("cdo -s -f nc setname,sic -const,95,r36x18 ice.nc");
    run("component.ice={ model = 'data', grid = 'sea', period = '1 h', stream = [{ files = 'ice.nc', fields.Si_ifrac = 'sic' }] }")
        .fails(2, &["Si_ifrac is 9", "units = \"%\""]);
    run("component.ice={ model = 'probe', grid = 'sea', period = '1 h', params.gives.Si_ifrac.per_hour = 0.25 }")
        .fails(1, &["ice exported Si_ifrac = 1.25", "between 0 and 1"]);
}

#[test]
fn check_lists_defaults_and_fluxes_that_no_model_takes_in_short_lines() {
    let sandbox = Sandbox::small_earth("");
    let mut check = vec!["check", "--case", "case.toml"];
    check.extend(AMIP[1..].iter().flat_map(|setting| ["--set", setting]));
    let outcome = sandbox.driver(&check);
    for words in [
        "ice leaves these exports at their defaults: Si_avsdr",
        "ice has these exports worked out by the coupler: Si_t",
        "ocn does not take these fluxes: Foxx_",
        "ocn counts as outside the budgets",
    ] {
        assert!(outcome.out.contains(words), "no `{words}` in {outcome:?}");
    }
    assert!(outcome.out.lines().all(|line| line.len() < 300), "{outcome:?}");
}
