//! Other people's grids in a run, in `driver weights` and in `driver inspect`.

use mpi_test::Cdl;
use system_tests::{Outcome, Sandbox, assert_same_run};

const SEA: &str = "/usr/share/ncarg/data/nug/tos_ocean_bipolar_grid.nc";

fn command(sandbox: &Sandbox, line: &str) -> Outcome {
    sandbox.driver(&line.split(' ').collect::<Vec<_>>())
}

/// A tilted ocean grid with the faults of NorESM2's: no centres on land, corners that were averaged with those, and
/// corners that each cell rounds in its own way. If `overlapping`, it is a list in which one cell covers others too.
fn damaged_ocean(overlapping: bool) -> Cdl {
    let [nx, ny] = [36, 18];
    let place = |i: f64, j: f64| {
        let [x, y, z] = mapping::LonLat { lon: 10.0 * i, lat: 10.0 * j - 90.0 }.unit_vector();
        let (sin, cos) = 0.5f64.sin_cos();
        let (x, z) = (x * cos + z * sin, z * cos - x * sin);
        [y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees()]
    };
    let is_land =
        |i: usize, j: usize| !(2..ny - 2).contains(&j) || (8..15).contains(&i) && (6..12).contains(&j);
    let cells = || (0..nx * ny).map(|cell| (cell % nx, cell / nx));
    let centre = |(i, j): (usize, usize)| {
        if is_land(i, j) && !overlapping { [f64::NAN; 2] } else { place(i as f64 + 0.5, j as f64 + 0.5) }
    };
    let corner = |(i, j): (usize, usize), (x, y): (usize, usize)| match (i, j) {
        (25, 9) if overlapping => place(23.5 + 4.0 * x as f64, 7.5 + 4.0 * y as f64),
        _ if !overlapping && (i + x, j + y) == (8, 8) => [316.7, -43.3],
        _ => place((i + x) as f64, (j + y) as f64)
            .map(|degrees| degrees + 1e-3 * ((7 * i + 3 * j + x) % 5) as f64),
    };
    let (mut file, along) =
        (Cdl::new("y = 18; x = 36; n = 648; nv = 4"), if overlapping { "n" } else { "y, x" });
    for (part, (name, units)) in [("lon", "degrees_east"), ("lat", "degrees_north")].into_iter().enumerate() {
        let corners =
            cells().flat_map(|cell| [(0, 0), (1, 0), (1, 1), (0, 1)].map(|at| corner(cell, at)[part]));
        file = file
            .with(
                &format!("double {name}({along})"),
                &format!("units = '{units}'"),
                cells().map(|cell| centre(cell)[part]),
            )
            .with(&format!("double {name}_bnds({along}, nv)"), "", corners);
    }
    file.with(
        &format!("float tos({along})"),
        "units = 'K'",
        cells().map(|(i, j)| if is_land(i, j) { f64::NAN } else { 280.0 + j as f64 }),
    )
}

const OCEAN: &str = "grid.sea={ file = 'sea.nc', variable = 'tos' }";

#[test]
fn the_earth_closes_its_budgets_on_damaged_grids_and_tells_each_repair_once() {
    let sandbox = Sandbox::small_earth("");
    sandbox.netcdf("sea.nc", &damaged_ocean(false));
    let edge = |k: i32| 88.0 * f64::from(k) / 5.0;
    let air = Cdl::new("lat = 10; lon = 12; two = 2")
        .with("double lon(lon)", "units = 'degrees_east'", (0..12).map(|k| 30.0 * f64::from(k)))
        .with(
            "double lat(lat)",
            "units = 'degrees_north'; bounds = 'b'",
            (-5..5).map(|k| edge(k).midpoint(edge(k + 1))),
        )
        .with("double b(lat, two)", "", (-5..5).flat_map(|k| [edge(k), edge(k + 1)]));
    sandbox.netcdf("air.nc", &air);
    let options = [
        OCEAN,
        "grid.air={ file = 'air.nc', relief = 'relief.nc' }",
        "clock.stop=10 days",
        "history.every=5 days",
    ];
    for (ranks, out) in [(0, "one"), (3, "three")] {
        let outcome = sandbox.run(ranks, out, &options);
        outcome.succeeds();
        for repair in ["short of the pole", "far from the cell", "miss those of their neighbours"] {
            assert_eq!(outcome.err.matches(repair).count(), 1, "{}", outcome.err);
        }
        assert_eq!(outcome.err.matches("warning").count(), 3, "{}", outcome.err);
        assert!(
            sandbox.residuals(out).iter().all(|residual| residual.abs() < 1e-12),
            "{:?}",
            sandbox.residuals(out)
        );
    }
    assert_same_run(&sandbox.path("one"), &sandbox.path("three"));
}

#[test]
fn an_ocean_without_a_mask_is_warned_of() {
    let sandbox = Sandbox::small_earth("");
    let check = |keys: &str| {
        sandbox.driver(&[
            "check",
            "--case",
            "case.toml",
            "--set",
            &format!("grid.sea={{ file = 'relief.nc', {keys} }}"),
            "--set",
            "component.rof.grid=air",
        ])
    };
    sandbox.shell("ncks -O -d lon,,,12 -d lat,6,,12 relief.nc relief.nc");
    check("").succeeds_saying(&["the ocean's grid has no mask"]);
    let told = check("mask = { variable = 'height', sea_below = 0 }");
    assert!(told.status == Some(0) && !told.err.contains("warning"), "{told:?}");
    check("mask = { variable = 'height', sea_below = 0, sea_above = 0 }")
        .fails(2, &["grid.sea.mask", "only one"]);
    check("longitude = 'lon'").fails(2, &["give both"]);
}

#[test]
fn cells_that_are_covered_twice_are_refused_whether_the_weights_are_made_or_read() {
    let sandbox = Sandbox::small_earth("");
    sandbox.netcdf("sea.nc", &damaged_ocean(true));
    sandbox.run(2, "out", &[OCEAN]).fails(2, &["covered twice", "atm2ocn_fmap"]);
    let weights = "weights sea.nc:tos 72x36 --method conservative --output map.nc";
    command(&sandbox, weights).fails(2, &["covered twice", "349", "--norm fracarea"]);
    assert!(!sandbox.path("map.nc").exists());
    command(&sandbox, &format!("{weights} --norm fracarea")).succeeds_saying(&["covered twice"]);
    let inspected = command(&sandbox, "inspect sea.nc:tos");
    assert!(inspected.out.contains("overlap others"), "{inspected:?}");

    command(&sandbox, "weights 12x7 16x10 --method conservative --output map.nc").succeeds();
    sandbox.shell("ncap2 -O -s 'where(row == 2) S = 2 * S' map.nc map.nc");
    let options = ["grid.sea={ lonlat = [16, 10] }", "coupler.map.atm2ocn_fmap.weights=map.nc"];
    sandbox.run(0, "out", &options).fails(2, &["coupler.map.atm2ocn_fmap", "cell 1 at", "covered 2.0"]);
}

#[test]
fn inspect_says_how_a_file_is_read_and_draws_it() {
    let sandbox = Sandbox::new("");
    let outcome = command(&sandbox, &format!("inspect {SEA}:tos --picture sea.png"));
    outcome.succeeds();
    for words in [
        "`coordinates` lists",
        "256 columns by 220 rows",
        "36502 of the 56320 cells",
        "98.7390% of the sphere",
        "Repairs\n  none",
    ] {
        assert!(outcome.out.contains(words), "no `{words}` in {}", outcome.out);
    }
    let mut reader = png::Decoder::new(std::io::Cursor::new(std::fs::read(sandbox.path("sea.png")).unwrap()))
        .read_info()
        .unwrap();
    let (mut levels, width) = (vec![0; reader.output_buffer_size().unwrap()], reader.info().width as usize);
    reader.next_frame(&mut levels).unwrap();
    let at = |lon: usize, south: usize| levels[south * width / 360 * width + lon * width / 360];
    // The Sahara is masked, and the tropical Pacific is warmer than the Southern Ocean.
    assert!(at(190, 68) == 1 && at(20, 90) > at(20, 150) && at(20, 150) > 1);

    sandbox.netcdf("sea.nc", &damaged_ocean(false));
    let json = |ranks| sandbox.command(ranks, &["inspect", "sea.nc:tos", "--json"]).output().unwrap().stdout;
    let found: serde_json::Value = serde_json::from_slice(&json(0)).unwrap();
    assert_eq!(
        (&found["unmasked_cells"], found["repairs"].as_array().unwrap().len()),
        (&(36 * 14 - 42).into(), 2)
    );
    assert_eq!(json(0), json(3));

    sandbox.netcdf("bare.nc", &Cdl::new("cell = 48").with("float v(cell)", "units = 'K'", vec![2.0; 48]));
    command(&sandbox, "inspect bare.nc:v").fails(2, &["healpix"]);
    command(&sandbox, "inspect bare.nc:v --set healpx=ring").fails(2, &["did you mean `healpix`?"]);
    assert!(
        command(&sandbox, "inspect bare.nc:v --set healpix=ring").out.contains("100.0000% of the sphere")
    );
    let weights = "weights bare.nc:v 8x4 --method con --output map.nc --set";
    command(&sandbox, &format!("{weights} healpix=ring")).fails(2, &["src.healpix"]);
    command(&sandbox, &format!("{weights} src.healpix=ring")).succeeds();
}
