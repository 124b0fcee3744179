//! `driver weights`.

use system_tests::{Outcome, Sandbox, values};

const SEA: &str = "/usr/share/ncarg/data/nug/tos_ocean_bipolar_grid.nc";
const AIR: &str = "/usr/share/ncarg/data/nug/tas_rectilinear_grid_2D.nc";

fn weights(sandbox: &Sandbox, ranks: usize, arguments: &str) -> Outcome {
    let arguments: Vec<&str> = std::iter::once("weights").chain(arguments.split(' ')).collect();
    sandbox.command(ranks, &arguments).output().unwrap().into()
}

#[test]
fn the_file_and_the_report_are_the_same_alone_and_on_ranks_with_threads() {
    let sandbox = Sandbox::new("");
    let run = |ranks, threads| {
        let options = format!("--method conservative --output map.nc --threads {threads}");
        let outcome = weights(&sandbox, ranks, &format!("{SEA}:tos 90x45 {options}"));
        outcome.succeeds_saying(&["get no value"]);
        let names = ["S", "row", "col", "area_a", "frac_a", "frac_b", "mask_a", "xv_a", "yc_b"];
        (outcome.out, names.map(|name| values(&sandbox.path("map.nc"), name)))
    };
    let alone = run(0, 1);
    assert!(alone == run(3, 2));
    let report = alone.0;
    assert!(report.contains("of 4050 unmasked") && report.contains("cell 0 at 2.000°E 88.000°S"), "{report}");
    let change: f64 = report.split(' ').next_back().unwrap().trim().parse().unwrap();
    assert!(change.abs() < 1e-13, "{report}");
}

#[test]
fn ncremap_and_cdo_get_from_our_files_what_cdo_gets_by_itself() {
    let sandbox = Sandbox::new("");
    sandbox.shell(&format!("cdo -s -b F64 seltimestep,1 {AIR} air.nc && ncks -d x,1,254 {SEA} sea.nc"));
    weights(&sandbox, 0, "air.nc:tas sea.nc --method conservative --output esmf.nc").succeeds();
    weights(&sandbox, 2, "air.nc sea.nc --method CON --output scrip.nc --format scrip --norm fracarea")
        .succeeds();
    sandbox.shell("cdo -s remapcon,sea.nc air.nc own.nc");
    sandbox.shell("cdo -s remap,sea.nc,scrip.nc air.nc cdo.nc 2> log && ! grep -i warning log");
    sandbox.shell("ncremap -m esmf.nc -i air.nc -o nco.nc < /dev/null");
    let expected = values(&sandbox.path("own.nc"), "tas");
    for name in ["cdo.nc", "nco.nc"] {
        let found = values(&sandbox.path(name), "tas");
        assert_eq!(found.len(), 254 * 220);
        assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-8), "{name}");
    }
}

#[test]
fn amounts_keep_their_total_under_ncremap_and_cdo() {
    let sandbox = Sandbox::new("");
    sandbox
        .shell(&format!("cdo -s -b F64 seltimestep,1 {AIR} air.nc && cdo -s -f nc const,1,r7x5 coarse.nc"));
    let outcome = weights(&sandbox, 2, "air.nc coarse.nc --method sum --output esmf.nc");
    outcome.succeeds();
    assert!(outcome.out.contains("35 of 35 unmasked destination cells get a share"), "{outcome:?}");
    weights(&sandbox, 0, "air.nc coarse.nc --method distribute --output scrip.nc --format scrip").succeeds();
    sandbox.shell("cdo -s remap,coarse.nc,scrip.nc air.nc cdo.nc 2> log && ! grep -i warning log");
    sandbox.shell("ncremap -m esmf.nc -i air.nc -o nco.nc < /dev/null");
    let total = |name| values(&sandbox.path(name), "tas").iter().sum::<f64>();
    for name in ["cdo.nc", "nco.nc"] {
        assert!((total(name) / total("air.nc") - 1.0).abs() < 1e-12, "{name}");
    }
}

#[test]
fn grids_that_are_read_at_once_give_the_same_file_and_no_noise() {
    let sandbox = Sandbox::new("");
    sandbox.shell(&format!("cdo -s -f nc4 const,1,{AIR} air.nc && cdo -s -f nc4 const,1,r144x120 fine.nc"));
    let run = |ranks, threads| {
        let options = format!("--method conservative --output map.nc --threads {threads}");
        let outcome = weights(&sandbox, ranks, &format!("air.nc fine.nc {options}"));
        outcome.succeeds();
        assert_eq!(outcome.err, "");
        ["S", "row", "col", "frac_a", "xv_a", "yv_b"].map(|name| values(&sandbox.path("map.nc"), name))
    };
    assert!(run(0, 2) == run(1, 1));
    let missing = weights(&sandbox, 0, "absent.nc other.nc --method nearest --output map.nc --threads 2");
    missing.fails(2, &["absent.nc"]);
}

#[test]
fn a_list_of_methods_leaves_nothing_uncovered() {
    let outcome =
        weights(&Sandbox::new(""), 0, &format!("{SEA}:tos 36x18 --method bilinear,nearest --output map.nc"));
    outcome.succeeds();
    assert!(
        outcome.out.contains("648 of 648 unmasked destination cells\n") && outcome.err.is_empty(),
        "{outcome:?}"
    );
}

#[test]
fn wrong_input_exits_with_2_and_writes_nothing() {
    let sandbox = Sandbox::new("");
    sandbox.write("cut.nc", &std::fs::read(AIR).unwrap()[..100_000]);
    let cases: [(&str, &[&str]); 8] = [
        ("absent.nc 8x4 --method nearest --output map.nc", &["absent.nc"]),
        ("cut.nc:tas 8x4 --method nearest --output map.nc", &["cut.nc", "truncated"]),
        ("8x4 relief.nc:depth --method nearest --output map.nc", &["relief.nc", "`depth`", "height"]),
        ("8x0 8x4 --method nearest --output map.nc", &["8 by 0"]),
        ("8x4 8x4 --method nearest,cubic --output map.nc", &["`cubic`", "bilinear"]),
        ("8x4 8x4 --method nearest --output map.nc --format grib", &["`grib`", "scrip"]),
        ("8x4 8x4 --method nearest --output absent/map.nc", &["absent/map.nc", "folder"]),
        ("relief.nc 8x4 --method nearest --output ./relief.nc", &["one of the grid files"]),
    ];
    for (arguments, words) in cases {
        weights(&sandbox, 0, arguments).fails(2, words);
    }
    weights(&sandbox, 3, cases[1].0).fails(2, cases[1].1);
    assert!(!sandbox.path("map.nc").exists());
}
