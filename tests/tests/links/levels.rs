//! Fields with levels, through BMI, links, maps, history and restarts.

use serde_json::json;
use system_tests::{Sandbox, assert_same_run};

use crate::external::sandbox;
use crate::{assert_near, delivered, link};

/// A model whose `t` starts as each value's index and gains 1 in each period.
pub fn model(name: &str, period: &str, more: &str) -> String {
    format!(
        "[component.{name}]\nmodel = 'bmi-python'\nclass = 'grids.Grids'\nconfig = '{name}.json'\nperiod = '{period}'\nstate = ['t']\n{more}\n"
    )
}

pub fn describe(sandbox: &Sandbox, name: &str, grid: serde_json::Value, count: usize) {
    let variables = json!({ "t": { "grid": 0, "count": count, "location": "node" } });
    sandbox.write(&format!("{name}.json"), json!({ "grids": [grid], "variables": variables }).to_string());
}

/// Three levels of 2 by 4 cells feed three levels of 1 by 2, each of which covers four.
fn fine_and_coarse(keys: &str) -> Sandbox {
    let depth = "variables.t.dimension = { name = 'depth', units = 'm', positive = 'down' }";
    let case = "clock.stop = '8 h'\nhistory = { every = '4 h' }\n".to_owned()
        + &model("fine", "1 h", depth)
        + &model("coarse", "2 h", "");
    let sandbox = sandbox(&(case + &link("fine.t", "coarse.t", keys)), &["grids.py"]);
    let fine = json!({ "type": "rectilinear", "rank": 3, "shape": [3, 2, 4], "z": [5, 15, 40], "y": [0, 1], "x": [0, 1, 2, 3] });
    describe(&sandbox, "fine", fine, 24);
    let coarse = json!({ "type": "uniform_rectilinear", "rank": 3, "shape": [3, 1, 2], "spacing": [10, 2, 2], "origin": [5, 0.5, 0.5] });
    describe(&sandbox, "coarse", coarse, 6);
    sandbox
}

#[test]
fn a_bmi_field_is_mapped_level_by_level_and_has_its_vertical_axis_in_history() {
    let sandbox = fine_and_coarse("");
    sandbox
        .run(3, "run", &[])
        .succeeds_saying(&["the levels of fine.t (5 to 40 m) are not those of coarse.t (5 to 25)"]);
    assert_near(&delivered(&sandbox, "run", "fine.t", "coarse.t")[..6], &[2.5, 4.5, 10.5, 12.5, 18.5, 20.5]);
    sandbox.write(
        "look.py",
        "import xarray\nt = xarray.open_dataset('run/history/x.fine.h.0001-01-01-14400.nc').t\n\
         assert t.dims == ('time', 'depth', 'row', 'column'), t.dims\n\
         assert list(t.depth) == [5, 15, 40] and t.depth.attrs['positive'] == 'down' and t.depth.attrs['axis'] == 'Z'\n\
         assert t.sel(depth=15).isel(time=0, row=1, column=2) == 8 + 4 + 2 + 2.5\n\
         log = xarray.open_dataset('run/links/x.fine.t-coarse.t.link.nc').value\n\
         assert log.sel(level=25).isel(time=0, cell=1) == 20.5",
    );
    sandbox.shell("\"${PYTHON:-python3}\" look.py; cdo -s showlevel -selname,t run/history/x.fine.h.0001-01-01-14400.nc | grep -q '5 15 40'");
    sandbox.assert_cf("run/history/*14400.nc run/links/*.nc");
    let reversed = sandbox.run(0, "reversed", &["link.0.levels=reversed"]);
    assert!(reversed.status == Some(0) && !reversed.err.contains("warning"), "{reversed:?}");
    assert_near(
        &delivered(&sandbox, "reversed", "fine.t", "coarse.t")[..6],
        &[18.5, 20.5, 10.5, 12.5, 2.5, 4.5],
    );
}

#[test]
fn levels_restart_exactly_inside_a_mean_on_any_ranks() {
    let sandbox = fine_and_coarse("time = 'average'\nlevels = 'in-order'");
    sandbox.run(0, "whole", &[]).succeeds();
    sandbox.run(3, "pieces", &["clock.stop=3 h", "layout.cpl.ntasks=3"]).succeeds();
    sandbox
        .run(2, "pieces", &["--continue", "clock.stop=5 h", "link.0.log=false", "link.0.map_on=source"])
        .succeeds();
    assert_same_run(&sandbox.path("whole"), &sandbox.path("pieces"));
    sandbox
        .shell("ncdump -h whole/restart/*/x.fine.r.*.nc | grep -q 'exports.t(.*depth_levels, .*_y, .*_x)'");
}

#[test]
fn other_numbers_of_levels_are_refused_unless_one_end_is_a_single_value_or_a_list() {
    let sandbox = fine_and_coarse("");
    describe(&sandbox, "coarse", json!({ "type": "scalar" }), 1);
    sandbox.run(2, "mean", &[]).succeeds();
    assert_eq!(delivered(&sandbox, "mean", "fine.t", "coarse.t")[0], 11.5);
    describe(&sandbox, "coarse", json!({ "type": "vector" }), 24);
    sandbox.run(3, "list", &["layout.cpl.ntasks=3"]).succeeds();
    assert_eq!(
        delivered(&sandbox, "list", "fine.t", "coarse.t")[..24],
        Vec::from_iter((0..24).map(f64::from))
    );
    let two = json!({ "type": "uniform_rectilinear", "rank": 3, "shape": [2, 1, 2], "spacing": [10, 2, 2], "origin": [5, 0.5, 0.5] });
    describe(&sandbox, "coarse", two, 4);
    sandbox.run(0, "bad", &[]).fails(2, &["the source has 3 level(s) and the target 2", "`of` and `layer`"]);
}

#[test]
fn a_case_declares_categories_in_either_order_of_storage() {
    let case = "clock.stop = '1 h'\nhistory = { every = 'end', time = 'latest' }\n".to_owned()
        + &model("ice", "1 h", "variables.t.dimension = { name = 'category', size = 3 }");
    let sandbox = sandbox(&case, &["grids.py"]);
    describe(&sandbox, "ice", json!({ "type": "points", "rank": 2, "size": 2, "x": [3, 4], "y": [5, 6] }), 6);
    sandbox.run(0, "slowest", &[]).succeeds();
    sandbox.run(0, "fastest", &["component.ice.variables.t.dimension.fastest=true"]).succeeds();
    assert_eq!(sandbox.history("slowest", "ice", "t"), [[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]]);
    assert_eq!(sandbox.history("fastest", "ice", "t"), [[1.0, 4.0, 2.0, 5.0, 3.0, 6.0]]);
    sandbox.shell("ncdump -h slowest/history/*.nc | grep -q 't(time, category, cell)'");
    sandbox
        .run(0, "bad", &["component.ice.variables.t.dimension.size=4"])
        .fails(2, &["variables.t.dimension", "6 values are no whole number"]);
    sandbox
        .run(0, "bad", &["component.ice.variables.t.dimension.values=[1, 2]"])
        .fails(2, &["for each level in `values`"]);
}

#[test]
fn a_built_in_models_levels_travel_as_vectors_and_through_an_iteration() {
    let model = |name: &str, grid: &str, params: &str| {
        format!(
            "[component.{name}]\nmodel = 'probe'\ngrid = '{grid}'\nperiod = '1 h'\nparams = {{ depths = [1, 3], {params} }}\n"
        )
    };
    let gives = "gives = { flat.value = 7, u3d = { value = 1, shape = 'roll-east' }, v3d = { value = 1, shape = 'roll-north' } }";
    let links = link("a.u3d", "b.u3d", "vector = 'east'")
        + &link("a.flat", "b.flat", "")
        + &link("a.v3d", "b.v3d", "vector = 'north'");
    let sandbox = Sandbox::new(&format!(
        "name = 'x'\nclock.stop = '2 h'\nhistory.every = '2 h'\ngrid = {{ g.lonlat = [8, 4], h.lonlat = [3, 2] }}\n{}{}{links}",
        model("a", "g", gives),
        model("b", "h", "takes = ['u3d', 'flat', 'v3d']"),
    ));
    sandbox.run(3, "run", &[]).succeeds();
    sandbox.run(2, "iterated", &["iterate=[{ components = ['b', 'a'] }]"]).succeeds();
    assert_near(&sandbox.history("run", "b", "got_flat")[0], &[7.0; 6]);
    for name in ["got_u3d", "got_v3d"] {
        let values = sandbox.history("run", "b", name).remove(0);
        assert!(values[..6].iter().any(|value| value.abs() > 0.3));
        assert_near(&values[6..], &Vec::from_iter(values[..6].iter().map(|value| 3.0 * value)));
        assert_near(&sandbox.history("iterated", "b", name)[0], &values);
    }
}

/// Two categories on 2 by 2 cells, and a model to give them to.
fn categories(keys: &str, links: &str) -> Sandbox {
    let case =
        "clock.stop = '1 h'\n".to_owned() + &model("ice", "1 h", keys) + &model("air", "1 h", "") + links;
    let sandbox = sandbox(&case, &["grids.py"]);
    let grid = json!({ "type": "rectilinear", "rank": 2, "shape": [2, 2], "y": [0, 1], "x": [0, 1] });
    describe(&sandbox, "ice", grid.clone(), 8);
    describe(&sandbox, "air", grid, 4);
    sandbox
}

#[test]
fn a_layer_or_another_name_of_a_variable_has_its_order_of_storage() {
    let keys = "variables.t.dimension = { size = 2, fastest = true }\nvariables.second = { of = 't', layer = 1 }\n\
                variables.alias = { of = 't' }";
    let sandbox = categories(keys, &link("ice.second", "air.t", ""));
    sandbox.run(0, "run", &["history.every=end"]).succeeds();
    assert_eq!(delivered(&sandbox, "run", "ice.second", "air.t"), [1.0, 3.0, 5.0, 7.0]);
    assert_eq!(sandbox.history("run", "ice", "alias"), sandbox.history("run", "ice", "t"));
    sandbox.run(0, "slowest", &["component.ice.variables.t.dimension.fastest=false"]).succeeds();
    assert_eq!(delivered(&sandbox, "slowest", "ice.second", "air.t"), [4.0, 5.0, 6.0, 7.0]);
    sandbox
        .run(0, "bad", &["component.ice.variables.t.dimension.size=4"])
        .fails(2, &["2 values for each level", "correct the `size`"]);
}

#[test]
fn the_cases_grid_gives_its_areas_to_every_level_and_to_a_layer() {
    let keys = "grid = 'bands'\nvariables.t.dimension.size = 2\nvariables.second = { of = 't', layer = 1 }";
    for (from, mean) in [("ice.second", 5.5), ("ice.t", 3.5)] {
        let sandbox = categories(keys, &(link(from, "air.t", "") + "[grid.bands]\nlonlat = [1, 4]\n"));
        describe(&sandbox, "air", json!({ "type": "scalar" }), 1);
        // The squares of 0 to 3 about their middle weight the polar bands, which have 1 - sin 45° of the sphere.
        sandbox.write("grids.py", sandbox.read("grids.py") + SQUARES);
        sandbox.run(3, "run", &["layout.cpl.ntasks=3", "component.ice.class=grids.Squares"]).succeeds();
        let polar = 1.0 - 0.5f64.sqrt();
        assert_near(
            &delivered(&sandbox, "run", from, "air.t"),
            &[mean + 2.25 * polar + 0.25 * (1.0 - polar)],
        );
    }
}

/// Adds (cell - 1.5)² to each initial value.
const SQUARES: &str = "
class Squares(Grids):
    def initialize(self, path):
        super().initialize(path)
        for i in range(8):
            self.get_value_ptr('t')[i] += (i % 4 - 1.5) ** 2
";

#[test]
fn each_level_is_weighted_by_its_own_fraction() {
    let keys = "variables.t.dimension.size = 2\nvariables.share = { of = 't' }\nvariables.first = { of = 't', layer = 0 }";
    let sandbox = categories(keys, &link("ice.t", "air.t", "fraction = 'ice.share'"));
    let one = json!({ "type": "uniform_rectilinear", "rank": 3, "shape": [2, 1, 1], "spacing": [1, 2, 2], "origin": [0, 0.5, 0.5] });
    describe(&sandbox, "air", one, 2);
    sandbox.run(0, "run", &[]).succeeds();
    // The sums of the squares of 0 to 3 and of 4 to 7, over their sums.
    assert_near(&delivered(&sandbox, "run", "ice.t", "air.t"), &[14.0 / 6.0, 126.0 / 22.0]);
    sandbox.run(0, "bad", &["link.0.fraction=ice.first"]).fails(2, &["name a fraction with as many"]);
}

#[test]
fn the_cases_grid_reaches_a_surface_grid_only_if_it_has_the_same_cells() {
    let case = "clock.stop = '1 h'\ngrid.bands.lonlat = [1, 4]\n".to_owned()
        + &model("sea", "1 h", "grid = 'bands'")
        + &model("air", "1 h", "")
        + &link("sea.top", "air.t", "");
    let sandbox = sandbox(&case, &["grids.py"]);
    describe(&sandbox, "air", json!({ "type": "scalar" }), 1);
    sandbox.write("grids.py", sandbox.read("grids.py") + &SQUARES.replace("'t'", "'top'").replace('8', "4"));
    let polar = 1.0 - 0.5f64.sqrt();
    for (out, x, squares) in [("same", [0, 1], 2.25 * polar + 0.25 * (1.0 - polar)), ("other", [5, 6], 1.25)]
    {
        let grids = json!([
            { "type": "rectilinear", "rank": 3, "shape": [2, 2, 2], "z": [1, 2], "y": [0, 1], "x": [0, 1] },
            { "type": "rectilinear", "rank": 2, "shape": [2, 2], "y": [0, 1], "x": x },
        ]);
        let variables = json!({
            "t": { "grid": 0, "count": 8, "location": "node" },
            "top": { "grid": 1, "count": 4, "location": "node" },
        });
        sandbox.write("sea.json", json!({ "grids": grids, "variables": variables }).to_string());
        sandbox.run(2, out, &["component.sea.class=grids.Squares"]).succeeds();
        assert_near(&delivered(&sandbox, out, "sea.top", "air.t"), &[1.5 + squares]);
    }
}

#[test]
fn a_set_is_not_continued_with_its_values_in_another_order_or_other_units() {
    let keys = "variables.t.dimension.size = 2\nvariables.one = { of = 't', layer = 0 }";
    let sandbox = categories(keys, &link("ice.one", "air.t", "units = 'km'"));
    sandbox.run(0, "run", &["component.ice.state=['t', 'one']"]).succeeds();
    let hybrid = ["run.type=hybrid", "run.reference=run"];
    for (setting, key) in [
        ("component.ice.variables.t.dimension.fastest=true", "component.ice.variables.t.dimension.fastest"),
        ("component.air.y_fastest=true", "component.air.y_fastest"),
        ("component.ice.variables.one.layer=1", "component.ice.variables.one.layer"),
    ] {
        sandbox.run(0, "run", &["--continue", setting]).fails(2, &[key, "`state` in the restart set"]);
        sandbox.run(0, "hybrid", &[hybrid[0], hybrid[1], setting]).fails(2, &[key]);
    }
    for setting in ["link.0.units=cm", "component.air.variables.t.units=mm"] {
        sandbox.run(0, "run", &["--continue", setting]).fails(2, &["link.0", "`km` to `m`", "hybrid"]);
        sandbox.run(0, "hybrid", &["--overwrite", hybrid[0], hybrid[1], setting]).succeeds();
    }
    sandbox
        .run(0, "run", &["--continue", "link.0.units=kilometre", "component.air.y_fastest=false"])
        .succeeds();
}
