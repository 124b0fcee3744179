//! What was written for the first release, or by it, still works.

use std::process::Command;

use mapping::grid::{FileVariable, Reading};
use mapping::{Comm, Grid, LonLat};
use mpi_test::Cdl;
use system_tests::{Outcome, Sandbox, repository, values};

use crate::assert_near;

/// The first release wrote this set inside the periods of most components, and `expected` in an unbroken run. Never remake
/// them: they stand for the sets on users' disks.
#[test]
fn a_set_with_links_and_with_levels_as_lists_continues() {
    let sandbox = Sandbox::new("");
    let fixture = repository().join("tests/fixtures/format-1-links/.");
    assert!(Command::new("cp").arg("-R").arg(fixture).arg(sandbox.path("")).status().unwrap().success());
    test_models::install("grids.py", &sandbox.path(""));
    let outcome =
        sandbox.run(4, "run", &["--continue", "clock.stop=5 h", "layout.cpl.ntasks=3", "layout.c.ntasks=4"]);
    outcome.succeeds_saying(&["continuing from"]);
    assert!(!outcome.err.contains("warning"), "{}", outcome.err);
    for component in ["b", "c", "d"] {
        let expected = sandbox.path(&format!("expected/links.{component}.h.0001-01-01-43200.nc"));
        assert_near(&sandbox.history("run", component, "output")[0], &values(&expected, "output"));
    }
    // That release had 3.75 plus each value's index. The model stores its three columns of two rows one after another.
    let indices = [0, 2, 4, 1, 3, 5, 6, 8, 10, 7, 9, 11];
    assert_near(&sandbox.history("run", "lower", "t")[0], &indices.map(|index| 3.75 + f64::from(index)));
}

/// The first release found a cell's centre from its corners with the C library, whose last bits can show in the grid's digest.
#[test]
fn a_set_continues_whose_grid_has_the_digest_of_the_c_librarys_centres() {
    let sandbox = Sandbox::new(
        "name = 'x'\nclock.stop = '1 h'\ngrid.g.file = 'g.nc'\ncomponent.a = { model = 'synthetic', grid = 'g', period = '1 h' }",
    );
    // In single precision, so that many means lie halfway between two numbers.
    let corners = |cell: u32| {
        [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(x, y)| {
            let [i, j] = [cell % 90 + x, cell / 90 + y].map(f64::from);
            [1.37 * i - 61.0, 0.93 * j - 40.0].map(|degrees| f64::from(degrees as f32))
        })
    };
    let mut file = Cdl::new("y = 80; x = 90; nv = 4");
    for (part, (name, units)) in [("lon", "degrees_east"), ("lat", "degrees_north")].into_iter().enumerate() {
        file = file
            .with(
                &format!("double {name}(y, x)"),
                &format!("units = '{units}'; bounds = '{name}_bounds'"),
                [],
            )
            .with(
                &format!("double {name}_bounds(y, x, nv)"),
                "",
                (0..7200).flat_map(corners).map(|it| it[part]),
            );
    }
    sandbox.netcdf("g.nc", &file);
    sandbox.run(0, "run", &[]).succeeds();

    let centre = |cell: u32| {
        let sum = corners(cell).into_iter().fold([0.0; 3], |[x, y, z], corner| {
            let [lon, lat] = corner.map(|degrees| degrees.to_radians().sin_cos());
            [x + lat.1 * lon.1, y + lat.1 * lon.0, z + lat.0]
        });
        let scale = sum.iter().map(|part| part * part).sum::<f64>().sqrt().recip();
        let [x, y, z] = sum.map(|part| part * scale);
        LonLat { lon: y.atan2(x).to_degrees(), lat: z.atan2(x.hypot(y)).to_degrees() }
    };
    let (alone, file) = (Comm::alone(), FileVariable { path: sandbox.path("g.nc"), variable: None });
    let mut grid = Grid::read(&alone, &file, Reading { mask: true, neighbours: false }).unwrap();
    let digest = |grid: &Grid| format!("{:032x}", grid.fingerprint(&alone));
    let (today, name) = (digest(&grid), "run/restart/0001-01-01-03600/manifest.json");
    grid.centres = (0..7200).map(centre).collect();
    let (earlier, manifest) = (digest(&grid), sandbox.read(name));
    assert!(today != earlier && manifest.contains(&today));

    let record = |digest: &str| {
        let body = manifest.splitn(3, '\n').last().unwrap().replace(&today, digest);
        let checksum = xxhash_rust::xxh3::xxh3_64(body.as_bytes());
        sandbox.write(name, format!("{{\n  \"checksum\": \"xxh3:{checksum:016x}\",\n{body}"));
    };
    grid.centres[0].lon += 1e-3;
    record(&digest(&grid));
    sandbox.run(2, "run", &["--continue"]).fails(2, &["other centres"]);
    record(&earlier);
    sandbox.run(2, "run", &["--continue"]).succeeds_saying(&["continuing from"]);
}

fn run(sandbox: &Sandbox, program: &str) -> Outcome {
    let mut command = sandbox.inside(mpi_test::command(Sandbox::program().with_file_name(program)));
    command.args(["--case", "case.toml", "--out", "run"]).output().unwrap().into()
}

#[test]
fn the_first_releases_lake_compiles_unchanged_and_fills() {
    let sandbox =
        Sandbox::new(&std::fs::read_to_string(repository().join("examples/lake/case.toml")).unwrap());
    run(&sandbox, "released-lake").succeeds();
    // 5 mm a day for 20 days would stand 0.1 m high, and 1 - exp(-30 / 20) of that is reached.
    assert_near(
        sandbox.history("run", "lakes", "level").last().unwrap(),
        &[0.1 * (1.0 - (-1.5f64).exp()); 72],
    );
}

#[test]
fn an_external_model_with_the_first_releases_names_compiles_unchanged_and_runs() {
    let sandbox = Sandbox::new(
        "name = 'x'\nclock.stop = '3 s'\nhistory = { every = 'end', time = 'latest' }\n\
         component.p = { model = 'picky', period = '1 s' }\nlink = [{ from = 'p.y', to = 'p.x', shift = 1 }]",
    );
    run(&sandbox, "released-external").succeeds();
    // Each second adds y + 1 to y.
    assert_eq!(sandbox.history("run", "p", "y"), [[7.0]]);
}
