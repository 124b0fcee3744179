//! The grid that a case gives an external model in place of its own.

use serde_json::json;
use system_tests::Sandbox;

use crate::external::sandbox;
use crate::levels::{describe, model};
use crate::{assert_near, delivered, link};

/// A model on 2 by 2 cells in degrees, whose state is longer than its field `t`, and one that takes the mean of `t`.
fn on_a_given_grid() -> Sandbox {
    let case = "clock.stop = '1 h'\ngrid.g = { file = 'g.nc', variable = 'v' }\n".to_owned()
        + &model("sea", "1 h", "grid = 'g'\ncoordinates = 'lonlat'\ninputs = []\noutputs = ['t']")
            .replace("state = ['t']", "state = ['t', 'all']")
        + &model("air", "1 h", "")
        + &link("sea.t", "air.t", "");
    let sandbox = sandbox(&case, &["grids.py"]);
    describe(&sandbox, "air", json!({ "type": "scalar" }), 1);
    let grids = json!([{ "type": "rectilinear", "rank": 2, "shape": [2, 2], "y": [-10, 10], "x": [10, 30] }, { "type": "vector" }]);
    let variables =
        json!({ "t": { "grid": 0, "count": 4, "location": "node" }, "all": { "grid": 1, "count": 9 } });
    sandbox.write("sea.json", json!({ "grids": grids, "variables": variables }).to_string());
    for (name, latitudes) in [("g.nc", [-10.0, 10.0]), ("mirrored.nc", [10.0, -10.0])] {
        let file = mpi_test::Cdl::new("lat = 2; lon = 2")
            .with("double lon(lon)", "units = 'degrees_east'", [10.0, 30.0])
            .with("double lat(lat)", "units = 'degrees_north'", latitudes)
            .with("double v(lat, lon)", "_FillValue = -1.", [1.0, 1.0, 1.0, f64::NAN]);
        sandbox.netcdf(name, &file);
    }
    sandbox
}

#[test]
fn the_cases_grid_is_not_lost_to_a_longer_state_and_is_held_against_the_models_places() {
    let sandbox = on_a_given_grid();
    let outcome = sandbox.run(2, "run", &[]);
    assert!(outcome.status == Some(0) && !outcome.err.contains("warning"), "{outcome:?}");
    assert_near(&delivered(&sandbox, "run", "sea.t", "air.t"), &[1.0]);
    sandbox
        .run(0, "unused", &["component.sea.outputs=['t', 'all']", "history.every=never"])
        .succeeds_saying(&["component.sea.grid has no effect"]);
    sandbox.run(3, "mirrored", &["grid.g.file=mirrored.nc", "layout.cpl.ntasks=3"]).succeeds_saying(&[
        "3 cells of grid g are not where sea's model says",
        "cell 0 is at 10.000°E 10.000°N",
    ]);
}

#[test]
fn an_external_model_is_not_continued_with_other_places_or_another_mask() {
    let sandbox = on_a_given_grid();
    sandbox.run(0, "run", &[]).succeeds();
    for setting in ["grid.g.mask=false", "grid.g.file=mirrored.nc"] {
        sandbox.run(2, "run", &["--continue", setting]).fails(2, &["component.sea", "grid0_node", "hybrid"]);
    }
    sandbox
        .run(3, "run", &["--continue", "layout.cpl.ntasks=3", "link.0.scale=2"])
        .succeeds_saying(&["link.0.scale was not set and is now 2\n"]);
    sandbox
        .run(0, "run", &["--continue", "link=[]"])
        .succeeds_saying(&["link { from = \"sea.t\"", "is gone"]);
}
