//! Models from PyPI, against what they give with no driver.

use std::process::Command;

use mapping::grid::Element;

use crate::rig::{Case, alone, assert_error};

/// What a script prints, as JSON.
fn python(case: &Case, script: &str) -> Vec<Vec<f64>> {
    let output =
        Command::new(test_models::python()).args(["-c", script]).current_dir(case.folder()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn landlabs_linear_diffuser_gives_what_it_gives_alone() {
    alone(|case| {
        case.write(
            "diffuser.yaml",
            "linear_diffuser: {linear_diffusivity: 0.1}
clock: {start: 0.0, stop: 4.0, step: 1.0}
grid:
  RasterModelGrid:
  - [4, 5]
  - xy_spacing: [2.0, 1.0]
  - fields: {node: {topographic__elevation: {constant: [{value: 0.0}]}}}
",
        );
        let expected = python(
            case,
            "from landlab import RasterModelGrid
from landlab.components import LinearDiffuser
grid = RasterModelGrid((4, 5), xy_spacing=(2.0, 1.0))
z = grid.add_zeros('topographic__elevation', at='node')
z[7] = 100
model, found = LinearDiffuser(grid, linear_diffusivity=0.1), []
for _ in range(4):
    model.run_one_step(1.0)
    found += [z.tolist(), grid.at_link['topographic__gradient'].tolist()]
print(found + [grid.xy_of_node.ravel().tolist(), grid.midpoint_of_link.ravel().tolist()])",
        );
        let keys = format!(
            "class = 'landlab.components.LinearDiffuser'
             factory = 'landlab.bmi.wrap_as_bmi'
             config = 'diffuser.yaml'
             python = {:?}",
            test_models::python()
        );
        let mut run = case.entry("bmi-python", &keys).unwrap();
        run.prepare("2 s", "0 s").unwrap();
        let (elevation, gradient) = ("topographic__elevation", "topographic__gradient");
        assert_eq!(run.mesh(elevation).centres.as_flattened(), expected[8]);
        assert_eq!(run.mesh(gradient).centres.as_flattened(), expected[9]);
        assert_eq!(run.mesh(gradient).geometry.element, Element::Polyline);
        run.set(elevation, &std::array::from_fn::<_, 20, _>(|node| if node == 7 { 100.0 } else { 0.0 }))
            .unwrap();
        for step in [1, 3] {
            run.advance(1).unwrap();
            assert_eq!([run.get(elevation), run.get(gradient)], expected[2 * step..][..2]);
        }
        assert_eq!(expected[2][7], 57.375);
        assert_error(run.advance(1), "", &["StopIteration", "its end time is 4 s"]);
    });
}

#[test]
fn leakybucket_gives_what_it_gives_alone() {
    alone(|case| {
        case.write("bucket.json", r#"{"precipitation_file": "pr.nc", "leakiness": 0.5}"#);
        let expected = python(
            case,
            "import numpy as np, xarray as xr
from leakybucket.leakybucket_bmi import LeakyBucketBmi
days = np.arange('2000-01-01', '2000-01-06', dtype='datetime64[D]').astype('datetime64[ns]')
rain = {'pr': ('time', np.array([10, 0, 5, 20, 0]) / 86400)}
xr.Dataset(rain, {'time': days, 'lat': 52.0, 'lon': 5.0}).to_netcdf('pr.nc')
model, found = LeakyBucketBmi(), []
model.initialize('bucket.json')
for _ in range(5):
    model.update()
    found.append([float(model.get_value(name, np.zeros(1))[0]) for name in ('discharge', 'storage')])
print(found)",
        );
        case.calendar = "standard".parse().unwrap();
        let keys = format!(
            "class = 'leakybucket.leakybucket_bmi.LeakyBucketBmi'
             config = 'bucket.json'
             variables.storage.output = true
             python = {:?}",
            test_models::python()
        );
        let mut run = case.entry("bmi-python", &keys).unwrap();
        assert_eq!(run.findings(), "It does not list its inputs; the case can, as `inputs`.");
        run.prepare("1 day", "0 s").unwrap();
        // After the last day its clock raises, though it has used that day's rain.
        for day in &expected {
            run.advance(1).unwrap();
            assert_eq!([run.get("discharge")[0], run.get("storage")[0]], day[..]);
        }
        assert!((expected[3][0] - 11.875).abs() < 1e-12);
        assert_error(run.advance(1), "", &["IndexError", "its end time is"]);
    });
}
