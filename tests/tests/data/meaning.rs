//! Vectors along a grid's axes, files with few coordinates or none, and units that depend on the quantity.

use mpi_test::Cdl;
use system_tests::{Sandbox, values};

use crate::{TEMPERATURE, assert_near, run, sandbox, temperatures};

const WIND: &str = "files = 'a.nc'\nfields = { Sa_u = 'u', Sa_v = 'v' }";

fn winds(sandbox: &Sandbox, options: &[&str]) -> [Vec<f64>; 2] {
    run(sandbox, options).succeeds();
    ["Sa_u", "Sa_v"].map(|name| sandbox.history("out", "atm", name).remove(0))
}

#[test]
fn vectors_along_a_grids_axes_are_turned_to_east_and_north() {
    let sandbox = sandbox(WIND);
    // A polar stereographic grid, on which the true eastward and northward parts of a wind along x are known.
    let write = |[u, v]: [&str; 2], way: f64| {
        let axis = |way: f64| (-30..=30).map(move |k| way * 2e5 * f64::from(k));
        let file = Cdl::new("y = 61; x = 61")
            .with("double x(x)", "units = 'm'", axis(way))
            .with("double y(y)", "units = 'm'", axis(-1.0))
            .with_text("int crs", "grid_mapping_name = 'polar_stereographic'; straight_vertical_longitude_from_pole = 20.; standard_parallel = 70.", "")
            .with("float u(y, x)", &format!("units = 'ms-1'; {u}"), vec![10.0; 3721])
            .with("float v(y, x)", &format!("units = 'm/s'; {v}"), vec![2.0; 3721]);
        sandbox.netcdf("a.nc", &file);
    };
    let turned = [45.0f64, 135.0, 225.0, 315.0].map(|lon| (lon - 20.0).to_radians().sin_cos());
    let expected =
        [turned.map(|(sin, cos)| 10.0 * cos + 2.0 * sin), turned.map(|(sin, cos)| 2.0 * cos - 10.0 * sin)];
    let check = |options: &[&str], expected: [[f64; 4]; 2]| {
        winds(&sandbox, options)
            .iter()
            .zip(expected)
            .for_each(|(found, expected)| assert_near(&found[4..], &expected, 0.02));
    };
    let along = ["standard_name = 'x_wind'", "standard_name = 'y_wind'"];
    for way in [1.0, -1.0] {
        write(along, way);
        check(&[], expected);
    }
    run(&sandbox, &[".fields={ Sa_u = 'u' }"]).fails(2, &["needs the other part"]);
    check(&[".vectors=geographic"], [[10.0; 4], [2.0; 4]]);
    write([""; 2], 1.0);
    run(&sandbox, &[]).succeeds_saying(&["does not say whether its vectors are"]);
    check(&[".vectors=grid"], expected);
}

#[test]
fn a_zonal_mean_or_one_place_holds_all_round_and_its_wind_stays_eastward() {
    let sandbox = sandbox(WIND);
    let lat = |file: Cdl| file.with("float lat(lat)", "units = 'degrees_north'", [-45.0, 45.0]);
    let lon =
        |file: Cdl, along: &str| file.with(&format!("float lon{along}"), "units = 'degrees_east'", [100.0]);
    let with = |file: Cdl, along: &str, attributes: &str, east: &[f64]| {
        let attributes = format!("units = 'm/s'; {attributes}");
        file.with(&format!("float u({along})"), &attributes, east.to_vec()).with(
            &format!("float v({along})"),
            &attributes,
            vec![1.0; east.len()],
        )
    };
    let time = || Cdl::new("time = 1").with("int time(time)", "units = 'days since 2001-01-01'", [0.0]);
    let site = lon(time(), "").with("float lat", "units = 'degrees_north'", [52.0]);
    for (file, [south, north]) in [
        (with(lat(Cdl::new("lat = 2")), "lat", "", &[3.0, 7.0]), [3.0, 7.0]),
        (with(lon(lat(Cdl::new("lat = 2; lon = 1")), "(lon)"), "lat, lon", "", &[3.0, 7.0]), [3.0, 7.0]),
        (with(site, "time", "coordinates = 'lat lon'", &[5.0]), [5.0; 2]),
        (with(time(), "time", "", &[5.0]), [5.0; 2]),
    ] {
        sandbox.netcdf("a.nc", &file);
        assert_near(
            &winds(&sandbox, &[]).concat(),
            &[[south; 4], [north; 4], [1.0; 4], [1.0; 4]].concat(),
            1e-12,
        );
    }
}

#[test]
fn a_file_without_coordinates_takes_a_grid_of_the_case_and_its_mask() {
    let sandbox = sandbox(TEMPERATURE);
    let bare = |dimensions: &str, along: &str, values: &[f64]| {
        sandbox.netcdf(
            "a.nc",
            &Cdl::new(dimensions).with(&format!("float v({along})"), "units = 'K'", values.to_vec()),
        );
    };
    let counting: Vec<f64> = (281..289).map(f64::from).collect();
    for (dimensions, along) in [("y = 2; x = 4", "y, x"), ("cell = 8", "cell")] {
        bare(dimensions, along, &counting);
        run(&sandbox, &[]).fails(2, &["no longitude and latitude", "`grid`"]);
        run(&sandbox, &[".grid=g"]).succeeds();
        assert_eq!(sandbox.history("out", "atm", "Sa_tbot")[0], counting);
    }
    run(&sandbox, &[".grid=h"]).fails(2, &["no grid `h`"]);
    run(&sandbox, &[".grid=h", "grid.h.lonlat=[3, 2]"]).fails(2, &["cell = 8", "2 by 3"]);

    // The model writes zeros on land, which is where the first cell of the component is.
    let grid = Cdl::new("y = 2; x = 2")
        .with("float a(x)", "", [90.0, 270.0])
        .with("float b(y)", "", [-45.0, 45.0])
        .with("float land(y, x)", "", [1.0, 0.0, 0.0, 0.0]);
    sandbox.netcdf("grid.nc", &grid);
    bare("y = 2; x = 2", "y, x", &[0.0, 280.0, 280.0, 280.0]);
    let keys = "grid.h={ file = 'grid.nc', longitude = 'a', latitude = 'b', mask = { variable = 'land', sea_below = 0.5 } }";
    assert_near(&temperatures(&sandbox, &[".grid=h", keys]), &[280.0; 4], 1e-12);
}

#[test]
fn salinity_and_monthly_amounts_keep_their_meaning_through_a_link() {
    let case = |wanted: &str| {
        Sandbox::new(&format!(
            "name = 'x'\nclock = {{ start = '2001-02-27', stop = '3 days' }}\ngrid.one.lonlat = [1, 1]
             component.a = {{ model = 'data', grid = 'one', period = '1 day', stream = [{{ files = 'a.nc', fields.out = 'v' }}] }}
             component.b = {{ model = 'probe', grid = 'one', period = '1 day', params = {{ takes = ['in'], units = '{wanted}' }} }}
             link = [{{ from = 'a.out', to = 'b.in', lag = false, log = true }}]"
        ))
    };
    for (attributes, wanted, expected) in [
        ("units = 'ppt'", "g/kg", [35.0; 3]),
        ("units = 'ppt'; long_name = 'Salinity'", "kg/kg", [0.035; 3]),
        ("units = '1'; standard_name = 'sea_water_practical_salinity'", "g/kg", [35.0; 3]),
        ("units = 'mm/month'", "mm/day", [1.25, 1.25, 35.0 / 31.0]),
    ] {
        let sandbox = case(wanted);
        sandbox.netcdf("a.nc", &Cdl::new("one = 1").with("float v(one)", attributes, [35.0]));
        sandbox.run(0, "out", &[]).succeeds();
        assert_near(&values(&sandbox.path("out/links/x.a.out-b.in.link.nc"), "value"), &expected, 1e-12);
    }
}
