//! Cases with other tools' map files, with cached weights, and with grids that do not cover one another.

use system_tests::{Sandbox, assert_same_run, file_names};

use crate::{PAIR, with};

const DAYS: [&str; 2] = ["clock.stop=2 days", "history.every=2 days"];
const FROM_FILES: [&str; 2] =
    ["coupler.map.atm2ocn_fmap={ weights = 'a2o.nc' }", "coupler.map.ocn2atm_fmap={ weights = 'o2a.nc' }"];

#[test]
fn map_files_of_cdo_and_nco_give_the_drivers_own_answer_and_close_the_books() {
    let sandbox = Sandbox::small_earth("");
    sandbox.run(1, "own", &DAYS).succeeds();
    sandbox.shell("cdo -s selname,Sa_tbot own/history/earth.atm.* atm.nc; cdo -s selname,So_t own/history/earth.ocn.* ocn.nc",
    );
    for make in [
        "cdo -s gencon,ocn.nc atm.nc a2o.nc; cdo -s gencon,atm.nc ocn.nc o2a.nc",
        // On one thread, because with more NCO sometimes writes a file without links.
        "rm a2o.nc o2a.nc
         ncremap -G 'latlon=7,12#lat_typ=uni#lon_typ=grn_wst' -g a.nc; ncremap -G 'latlon=10,16#lat_typ=uni#lon_typ=grn_wst' -g o.nc
         ncremap -t 1 -a nco -s a.nc -g o.nc -m a2o.nc; ncremap -t 1 -a nco -s o.nc -g a.nc -m o2a.nc",
        // As if made on a larger sphere: the area corrections must undo that.
        "for map in a2o.nc o2a.nc; do ncap2 -O -s 'area_a*=1.01; area_b*=1.01' $map $map; done",
    ] {
        sandbox.shell(make);
        sandbox.run(3, "files", &with(&with(&DAYS, &FROM_FILES), &["--overwrite"])).succeeds();
        assert!(sandbox.residuals("files").iter().all(|&r| r < 1e-12), "{make}: {:?}", sandbox.residuals("files"));
        let [own, files] = ["own", "files"].map(|out| sandbox.history(out, "ocn", "So_t").remove(0));
        let tolerance = if make.contains("ncap2") { 1e-2 } else { 1e-8 };
        assert!(own.iter().zip(&files).all(|(a, b)| (a - b).abs() < tolerance), "{make}: {own:?} {files:?}");
    }
    let swapped = "coupler.map.atm2ocn_fmap={ weights = 'o2a.nc' }";
    sandbox.run(2, "swapped", &[swapped]).fails(2, &["coupler.map.atm2ocn_fmap", "o2a.nc", "84", "160"]);
}

#[test]
fn weights_that_are_slow_to_make_are_cached_and_give_the_same_bits() {
    let sandbox = Sandbox::new(PAIR);
    sandbox.shell("cdo -s -f nc setgridtype,unstructured -const,1,gme4 mesh.nc");
    let mesh = "grid.sea={ file = 'mesh.nc' }";
    sandbox.run(1, "uncached", &[mesh, "coupler.weight_cache=none"]).succeeds();
    assert!(!sandbox.path("cache").exists());
    for (ranks, out) in [(2, "first"), (4, "second")] {
        sandbox.run(ranks, out, &[mesh]).succeeds();
        assert!(!file_names(&sandbox.path("cache/driver/weights")).is_empty());
        assert_same_run(&sandbox.path("uncached"), &sandbox.path(out));
    }
}

#[test]
fn cells_that_nothing_covers_are_reported() {
    let sandbox = Sandbox::small_earth("[grid.north]\nfile = 'north.nc'");
    sandbox.shell("cdo -s -f nc sellonlatbox,0,360,0,90 -const,1,r12x6 north.nc");
    sandbox
        .run(2, "run", &["component.atm.grid=north"])
        .fails(2, &["atm2ocn_fmap", "cells get nothing", "latitude -"]);
    sandbox.run(2, "run", &["component.rof.grid=north"]).fails(2, &["component.rof.grid", "% of the land"]);
    // A map file that was made with a coarser mask has no links from the coasts.
    sandbox.shell("cdo -s -f nc setrtomiss,-1e5,0 -remapcon,r12x6 relief.nc high.nc; cdo -s gencon,r12x6 high.nc map.nc");
    let holes = ["grid.air={ file = 'flat.nc' }", "coupler.map.lnd2atm_fmap={ weights = 'map.nc' }"];
    sandbox.shell("cdo -s -f nc const,1,r12x6 flat.nc");
    sandbox.run(2, "run", &holes).fails(2, &["lnd2atm_fmap", "cells with land get nothing"]);
    // Land ice may be regional.
    sandbox
        .run(2, "run", &["component.glc.grid=north", "component.glc.period=10 days", "clock.stop=45 days"])
        .succeeds();
    assert!(
        sandbox.residuals("run").iter().all(|&residual| residual < 1e-12),
        "{:?}",
        sandbox.residuals("run")
    );
}

#[test]
fn a_map_that_does_not_conserve_is_named_before_the_run() {
    let sandbox = Sandbox::small_earth("");
    for (grids, file) in
        [(["18x9", "16x10"], "r2o.nc"), (["16x10", "12x7"], "o2a.nc"), (["12x7", "18x9"], "l2r.nc")]
    {
        sandbox
            .driver(&["weights", grids[0], grids[1], "--method", "conservative", "--output", file])
            .succeeds();
    }
    let check = |key: &str, file: &str| {
        let setting = format!("coupler.map.{key}={{ weights = '{file}' }}");
        sandbox.driver(&["check", "--case", "case.toml", "--set", &setting])
    };
    let sound = check("lnd2rof_fmap", "l2r.nc");
    assert!(sound.status == Some(0) && !sound.err.contains("warning"), "{sound:?}");
    sandbox.shell("ncap2 -O -s 'area_a*=4e13; area_b*=4e13' o2a.nc metres.nc");
    sandbox
        .run(0, "run", &["clock.stop=1 day", "coupler.map.ocn2atm_fmap={ weights = 'metres.nc' }"])
        .succeeds();
    assert!(sandbox.residuals("run").iter().all(|&residual| residual < 1e-12));
    let bilinear = ["check", "--case", "case.toml", "--set", "coupler.map.lnd2rof_fmap=bilinear"];
    sandbox.driver(&bilinear).fails(2, &["error: coupler.map.lnd2rof_fmap", "give conservative weights"]);
    // This one delivers to land too, where the ocean takes nothing.
    check("rof2ocn_rmap", "r2o.nc").fails(2, &["coupler.map.rof2ocn_rmap", "r2o.nc loses"]);
    sandbox.shell("ncap2 -O -s 'S=S*0.5' l2r.nc l2r.nc; ncap2 -O -s 'S=S*0.9986' o2a.nc o2a.nc");
    check("lnd2rof_fmap", "l2r.nc").fails(2, &["coupler.map.lnd2rof_fmap", "l2r.nc loses 50.0%"]);
    check("ocn2atm_fmap", "o2a.nc").succeeds_saying(&[
        "coupler.map.ocn2atm_fmap",
        "o2a.nc",
        "column sums are off by 0.140%",
    ]);
}
