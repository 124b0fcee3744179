//! From a file's grid and numbers to the component's.

use system_tests::{assert_same_run, values};

use crate::{FILE, File, MISSING, TEMPERATURE, assert_near, centres, run, sandbox, temperatures, tool};

const COADS: &str = "/usr/share/ferret-vis/data/coads_climatology.cdf";

#[test]
fn real_files_are_mapped_and_interpolated_as_cdo_does() {
    let file = "/usr/share/ncarg/data/nug/tas_rectilinear_grid_2D.nc";
    let sandbox = sandbox(&format!("files = [\"{file}\"]\nfields = {{ Sa_tbot = \"tas\" }}"));
    sandbox.write("grid", "gridtype=lonlat\nxsize=36\nysize=18\nxfirst=5\nxinc=10\nyfirst=-85\nyinc=10\n");
    for (ours, theirs) in [(".map=bilinear", "-remapbil,grid"), (".map=conservative", "-remapcon,grid")] {
        run(&sandbox, &[ours, "grid.g.lonlat=[36, 18]", "clock.start=1850-07-01", "clock.stop=1 day"])
            .succeeds();
        let at_the_end = "-inttime,2005-07-02,00:00:00";
        tool(&sandbox, "cdo", &["-s", "-b", "F64", "--double", theirs, at_the_end, file, "cdo.nc"]);
        let expected = values(&sandbox.path("cdo.nc"), "tas");
        assert_near(&sandbox.history("out", "atm", "Sa_tbot")[0], &expected, 1e-4);
    }
}

#[test]
fn packed_values_are_unpacked_then_scaled_shifted_and_converted() {
    let sandbox = sandbox(TEMPERATURE);
    FILE.write(&sandbox, "plain.nc", |day, _, _| 10.0 + day);
    tool(&sandbox, "ncpdq", &["-P", "all_new", "plain.nc", "a.nc"]);
    assert!(values(&sandbox.path("a.nc"), "v")[0].abs() > 30_000.0);
    let field = r#".fields.Sa_tbot={ variable = "v", scale = 2, shift = -1, units = "degC" }"#;
    assert_near(&temperatures(&sandbox, &[field]), &[294.15, 296.15, 298.15, 300.15], 1e-3);
}

#[test]
fn gaps_that_move_are_filled_or_refused_and_never_zero() {
    let sandbox = sandbox(TEMPERATURE);
    // The gap lies over the second cell and half of the first, and then over the whole first and half the second.
    let value =
        |day: f64, lon: f64, _| if (lon + 11.25 * day - 112.5).abs() < 60.0 { MISSING } else { 280.0 + day };
    File { size: [8, 4], ..FILE }.write(&sandbox, "a.nc", value);
    for methods in [r#".map=["bilinear", "nearest"]"#, r#".map=["conservative", "inverse-distance"]"#] {
        run(&sandbox, &[methods]).succeeds();
        for (record, expected) in
            sandbox.history("out", "atm", "Sa_tbot").iter().zip([281.0, 282.0, 283.0, 284.0])
        {
            assert_near(record, &[expected; 8], 1e-12);
        }
    }
    run(&sandbox, &[".map=conservative"])
        .fails(2, &["a.nc", "`v`", "record 1", "2 cell(s)", "longitude 135"]);
    let filled = [".map=conservative", r#".fields.Sa_tbot={ variable = "v", fill = 200 }"#];
    assert_near(&temperatures(&sandbox, &filled), &[260.0, 240.0, 220.0, 200.0], 1e-12);
}

#[test]
fn a_wind_across_the_pole_is_mapped_as_a_vector() {
    let second = "[[component.atm.stream]]\nfiles = \"v.nc\"\nfields = { Sa_v = \"v\" }";
    let sandbox = sandbox(&format!("files = \"u.nc\"\nfields = {{ Sa_u = \"v\" }}\n{second}"));
    // Rotation about an axis through the equator. Mapped part by part, it would fade to nothing at the poles.
    let u = |lon: f64, lat: f64| -10.0 * lat.to_radians().sin() * lon.to_radians().cos();
    let v = |lon: f64, _| 10.0 * lon.to_radians().sin();
    File { size: [36, 18], units: "M/S", ..FILE }.write(&sandbox, "u.nc", |_, lon, lat| u(lon, lat));
    File { size: [40, 20], units: "cm/s", ..FILE }.write(&sandbox, "v.nc", |_, lon, lat| 100.0 * v(lon, lat));
    run(&sandbox, &["grid.g.lonlat=[8, 90]", "clock.stop=1 day"]).succeeds();
    let expected = |part: &dyn Fn(f64, f64) -> f64| -> Vec<f64> {
        centres([8, 90]).iter().map(|&[lon, lat]| part(lon, lat)).collect()
    };
    assert_near(&sandbox.history("out", "atm", "Sa_u")[0], &expected(&u), 0.15);
    assert_near(&sandbox.history("out", "atm", "Sa_v")[0], &expected(&v), 0.15);
}

#[test]
fn layouts_and_restarts_do_not_change_a_bit() {
    let sandbox = sandbox(&format!(
        "files = \"{COADS}\"\nfields = {{ Sa_tbot = \"AIRT\", Sa_u = \"UWND\", Sa_v = \"VWND\" }}\n\
         [[component.atm.stream]]\nfiles = \"{COADS}\"\nfields = {{ Faxa_swdn = {{ variable = \"WSPD\", \
         units = \"W m-2\" }} }}\ntime = \"zenith\""
    ));
    // The records change on 16 January.
    let keys = ["grid.g.lonlat=[15, 7]", "clock.start=2001-01-14", "component.atm.period=3 h"];
    let with = |more: &'static [&'static str]| [&keys[..], more].concat();
    sandbox.run(0, "one", &keys).succeeds();
    sandbox.run(3, "three", &with(&["layout.cpl={ ntasks = 3, rootpe = 0 }", "clock.stop=27 h"])).succeeds();
    sandbox.run(2, "three", &with(&["--continue", "clock.stop=69 h"])).succeeds();
    assert_same_run(&sandbox.path("one"), &sandbox.path("three"));
}

#[test]
fn every_slot_can_be_data() {
    let mut case = TEMPERATURE.to_owned();
    let slots = [("lnd", "Sl_t"), ("ice", "Si_t"), ("ocn", "So_t"), ("rof", "warmth"), ("glc", "warmth")];
    for (slot, field) in slots {
        case += &format!(
            "\n[component.{slot}]\nmodel = \"data\"\ngrid = \"coast\"\nperiod = \"1 day\"\n\
             stream = [{{ files = \"a.nc\", fields = {{ {field} = \"v\" }} }}]"
        );
    }
    let sandbox = sandbox(&case);
    FILE.write(&sandbox, "a.nc", |day, _, _| 270.0 + day);
    run(&sandbox, &[r#"grid.coast={ lonlat = [12, 6], relief = "relief.nc" }"#]).succeeds();
    for (slot, field) in slots {
        let last = sandbox.history("out", slot, field).pop().unwrap();
        assert_near(&[last.into_iter().fold(f64::INFINITY, f64::min)], &[274.0], 1e-12);
    }
}

#[test]
fn the_slab_ocean_starts_from_a_record_on_another_grid_with_gaps() {
    let ocean = "[component.ocn]\nmodel = \"slab-ocean\"\ngrid = \"g\"\nperiod = \"1 day\"\n\
                 params = { depth = 1e4, initial = { file = \"sst.nc\", variable = \"v\", record = 2 } }";
    let sandbox = sandbox(&format!("{TEMPERATURE}\n{ocean}"));
    FILE.write(&sandbox, "a.nc", |_, _, _| 280.0);
    let value =
        |day: f64, lon: f64, lat: f64| if lon < 100.0 { MISSING } else { day + 10.0 + 5.0 * lat.signum() };
    File { size: [12, 4], units: "Deg C", ..FILE }.write(&sandbox, "sst.nc", value);
    run(&sandbox, &[]).succeeds();
    assert_near(&sandbox.history("out", "ocn", "So_t")[0], &[[282.15; 4], [292.15; 4]].concat(), 0.01);
    run(&sandbox, &["component.ocn.params.initial.record=3"]).fails(2, &["sst.nc", "`v`", "record 3"]);
}
