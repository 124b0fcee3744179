//! The `data` model, through the whole program, on files whose values are known.

mod atmosphere;
mod bad_input;
mod meaning;
mod records;
mod space;
mod time;

use mpi_test::Cdl;
use system_tests::Sandbox;

const MISSING: f64 = -999.0;

/// A file with one variable, `v`, on a global longitude-latitude grid.
#[derive(Clone, Copy)]
struct File<'a> {
    size: [usize; 2],
    units: &'a str,
    time_units: &'a str,
    calendar: &'a str,
    times: &'a [f64],
}

const FILE: File = File {
    size: [4, 2],
    units: "K",
    time_units: "days since 2001-01-01",
    calendar: "noleap",
    times: &[0.0, 4.0],
};

/// The cells' longitudes and latitudes, as `lonlat` has them.
fn axes([nx, ny]: [usize; 2]) -> [Vec<f64>; 2] {
    let axis = |count: usize, from: f64, span: f64| {
        (0..count).map(|i| from + span * (i as f64 + 0.5) / count as f64).collect()
    };
    [axis(nx, 0.0, 360.0), axis(ny, -90.0, 180.0)]
}

fn centres(size: [usize; 2]) -> Vec<[f64; 2]> {
    let [lons, lats] = axes(size);
    lats.iter().flat_map(|&lat| lons.iter().map(move |&lon| [lon, lat])).collect()
}

impl File<'_> {
    /// Writes it, with a `value` for each time, longitude and latitude.
    fn write(self, sandbox: &Sandbox, name: &str, value: impl Fn(f64, f64, f64) -> f64) {
        let mut file = netcdf::create_with(sandbox.path(name), netcdf::Options::_64BIT_OFFSET).unwrap();
        let [lons, lats] = axes(self.size);
        let coordinates = [
            ("time", self.time_units, self.times),
            ("lat", "degrees_north", &lats),
            ("lon", "degrees_east", &lons),
        ];
        for (name, units, values) in coordinates {
            file.add_dimension(name, values.len()).unwrap();
            file.add_variable::<f64>(name, &[name]).unwrap().put_attribute("units", units).unwrap();
        }
        file.variable_mut("time").unwrap().put_attribute("calendar", self.calendar).unwrap();
        let mut variable = file.add_variable::<f64>("v", &["time", "lat", "lon"]).unwrap();
        variable.put_attribute("units", self.units).unwrap();
        variable.put_attribute("_FillValue", MISSING).unwrap();
        file.enddef().unwrap();
        let cells = centres(self.size);
        let mut values = Vec::new();
        for &time in self.times {
            values.extend(cells.iter().map(|&[lon, lat]| value(time, lon, lat)));
        }
        for (name, _, values) in coordinates.into_iter().chain([("v", "", &values[..])]) {
            file.variable_mut(name).unwrap().put_values(values, ..).unwrap();
        }
    }
}

/// A file with these further dimensions and the 4 by 2 cells of the case's grid.
fn on_grid(dimensions: &str) -> Cdl {
    let [lons, lats] = axes([4, 2]);
    let file = Cdl::new(&format!("lat = 2; lon = 4; two = 2; {dimensions}"));
    file.with("double lon(lon)", "units = 'degrees_east'", lons).with(
        "double lat(lat)",
        "units = 'degrees_north'",
        lats,
    )
}

/// Each value for all of those cells.
fn everywhere(values: impl IntoIterator<Item = f64>) -> impl Iterator<Item = f64> {
    values.into_iter().flat_map(|value| [value; 8])
}

/// Four days of a data atmosphere with a snapshot at each step, and these keys in its first stream.
fn sandbox(stream: &str) -> Sandbox {
    Sandbox::new(&format!(
        r#"name = "d"
sequence = "cesm"
clock = {{ start = "2001-01-01", stop = "4 days" }}
history = {{ every = "1 day", time = "latest" }}
grid.g.lonlat = [4, 2]
[component.atm]
model = "data"
grid = "g"
period = "1 day"
[[component.atm.stream]]
{stream}
"#
    ))
}

const TEMPERATURE: &str = "files = [\"a*.nc\"]\nfields = { Sa_tbot = \"v\" }";

/// Runs the case. An option that starts with a dot is a key of the first stream.
fn run(sandbox: &Sandbox, options: &[&str]) -> system_tests::Outcome {
    let whole = |option: &&str| match option.strip_prefix('.') {
        Some(key) => format!("component.atm.stream.0.{key}"),
        None => (*option).to_owned(),
    };
    let options: Vec<String> = options.iter().chain(&["--overwrite"]).map(whole).collect();
    sandbox.run(0, "out", &options.iter().map(String::as_str).collect::<Vec<_>>())
}

/// The first cell's air temperature at the end of each step.
fn temperatures(sandbox: &Sandbox, options: &[&str]) -> Vec<f64> {
    first_cell(sandbox, "Sa_tbot", options)
}

/// The same for any field.
#[track_caller]
fn first_cell(sandbox: &Sandbox, field: &str, options: &[&str]) -> Vec<f64> {
    run(sandbox, options).succeeds();
    sandbox.history("out", "atm", field).iter().map(|record| record[0]).collect()
}

#[track_caller]
fn assert_near(got: &[f64], expected: &[f64], tolerance: f64) {
    let near =
        got.len() == expected.len() && got.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(near, "{got:?} is not {expected:?}");
}

fn tool(sandbox: &Sandbox, program: &str, arguments: &[&str]) {
    let output = sandbox.inside(std::process::Command::new(program)).args(arguments).output().unwrap();
    system_tests::Outcome::from(output).succeeds();
}
