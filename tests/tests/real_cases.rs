//! The cases on real grids and forcing, held against `driver verify`, CDO, xarray and an atlas.

use std::path::Path;
use std::process::Command;

use system_tests::{Outcome, Sandbox, repository, values};

const NUG: &str = "/usr/share/ncarg/data/nug";

/// Prints a variable's shape, its longitudes' shape, its number of values, and its time's calendar and bounds.
const DESCRIBE: &str = "
import sys, xarray
data = xarray.open_dataset(sys.argv[1], decode_times=xarray.coders.CFDatetimeCoder(use_cftime=True))
field = data[sys.argv[2]]
print(field.shape, field.lon.shape, int(field.count()), data.time.dt.calendar)
print(*data[data.time.attrs['bounds']].values[0], sep=' to ')
";

fn output(command: &mut Command) -> String {
    let outcome = Outcome::from(command.output().unwrap());
    outcome.succeeds();
    outcome.out
}

fn python(arguments: &[&str]) -> String {
    output(Command::new(std::env::var("PYTHON").unwrap_or_else(|_| "python3".into())).args(arguments))
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

fn case(name: &str) -> String {
    text(&repository().join("cases").join(name).join("case.toml")).to_owned()
}

/// Runs 12 hours of a case into `out`, with one history file, and checks its budgets.
fn half_a_day(name: &str) -> Sandbox {
    let sandbox = Sandbox::new("");
    let short = ["--set", "clock.stop=12 h", "--set", "history.every=12 h"];
    sandbox.driver(&[&["--case", &case(name), "--out", "out"], &short[..]].concat()).succeeds();
    let residuals = sandbox.residuals("out");
    assert!(residuals.iter().all(|residual| residual.abs() < 1e-12), "{residuals:?}");
    sandbox
}

fn assert_cdo_sees(file: &Path, words: &[&str]) {
    // CDO splits a path at its spaces, so it is started beside the file.
    let mut cdo = Command::new("cdo");
    let seen =
        output(cdo.current_dir(file.parent().unwrap()).args(["-s", "sinfon"]).arg(file.file_name().unwrap()));
    assert!(words.iter().all(|word| seen.contains(word)), "{seen}");
}

fn assert_verifies(name: &str, steps: &str) {
    let outcome =
        Sandbox::new("").driver(&["verify", "--case", &case(name), "--ranks", "2", "--steps", steps]);
    outcome.succeeds();
    for test in ["SMS", "ERS", "ERP", "PEA", "PET"] {
        let passed = |line: &str| line.split_whitespace().take(2).eq(["PASS", test]);
        assert!(outcome.out.lines().any(passed), "{}", outcome.out);
    }
}

#[test]
fn the_forced_ocean_passes_verify() {
    assert_verifies("forced-ocean", "4");
}

#[test]
fn icon_passes_verify() {
    assert_verifies("icon", "7");
}

#[test]
fn the_forced_ocean_starts_from_the_real_sea_closes_its_budgets_and_opens_in_cdo_and_xarray() {
    let sandbox = half_a_day("forced-ocean");
    let file = sandbox.path("out/history/forced-ocean.ocn.h.2005-01-01-43200.nc");
    let grid = ["curvilinear", "points=56320 (256x220)", "cellbounds"];
    assert_cdo_sees(&file, &[&grid[..], &["proleptic_gregorian", "2005-01-01 06:00:00"]].concat());
    assert_eq!(
        python(&["-c", DESCRIBE, text(&file), "So_t"]),
        "(1, 220, 256) (220, 256) 36502 proleptic_gregorian\n2005-01-01 00:00:00 to 2005-01-01 12:00:00\n"
    );
    sandbox.assert_cf("out/history/*.nc");
    let start = values(&Path::new(NUG).join("tos_ocean_bipolar_grid.nc"), "tos");
    let pairs = values(&file, "So_t").into_iter().zip(start).filter(|(ours, _)| *ours < 400.0);
    let changes: Vec<f64> = pairs.map(|(ours, start)| (ours - start).abs()).collect();
    let mean = changes.iter().sum::<f64>() / changes.len() as f64;
    assert!(mean < 0.05, "the sea is {mean} K from its start");
}

#[test]
fn icon_closes_its_budgets_and_opens_in_cdo_and_xarray() {
    let sandbox = half_a_day("icon");
    let file = sandbox.path("out/history/icon.atm.h.0001-01-01-43200.nc");
    assert_cdo_sees(&file, &["unstructured", "points=20480", "nvertex=3", "365_day", "0001-01-01 06:00:00"]);
    assert_eq!(
        python(&["-c", DESCRIBE, text(&file), "Sa_tbot"]),
        "(1, 20480) (20480,) 20480 noleap\n0001-01-01 00:00:00 to 0001-01-01 12:00:00\n"
    );
    sandbox.assert_cf("out/history/*.nc");
    let radians = values(&Path::new(NUG).join("triangular_grid_ICON.nc"), "clat");
    assert!(
        values(&file, "lat").iter().zip(radians).all(|(ours, own)| (ours - own.to_degrees()).abs() < 1e-9)
    );
}

#[test]
fn fluxes_from_coads_agree_with_the_atlas_as_the_docs_say() {
    let table = python(&[text(&repository().join("bench/atlas/compare.py")), text(&Sandbox::program())]);
    let row = table.lines().find_map(|line| line.strip_prefix("| COADS | latent |")).unwrap();
    let numbers: Vec<f64> = row.split('|').filter_map(|cell| cell.trim().parse().ok()).collect();
    let [_, ours, atlas, _, correlation] = numbers[..] else { panic!("{row}") };
    // The atlas implies an exchange coefficient of 0.00142, where Large and Pond have 0.00113.
    assert!((ours / atlas * 1.42 / 1.13 - 1.0).abs() < 0.1 && correlation > 0.9, "{row}");
    let docs = std::fs::read_to_string(repository().join("docs/data.md")).unwrap();
    assert!(docs.contains(&table), "docs/data.md lacks this table:\n{table}");
}
