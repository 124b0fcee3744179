//! How much of its files the `data` model reads, by the kernel's own count.

use std::path::Path;

use component_api::{Bundle, Config, Interval, Registry};

use crate::rig::{CALENDAR, assert_near, globe, on_ranks};

/// Records far larger than the blocks in which NetCDF reads.
const SHAPE: [usize; 3] = [5, 512, 1024];

/// Writes a record for every fourth day.
fn write(path: &Path) {
    let mut file = netcdf::create_with(path, netcdf::Options::_64BIT_OFFSET).unwrap();
    let axes = [
        ("time", "days since 1-1-1", 0.0, 4.0),
        ("lat", "degrees_north", -64.0, 0.25),
        ("lon", "degrees_east", 0.0, 0.25),
    ];
    for ((name, units, ..), length) in axes.into_iter().zip(SHAPE) {
        file.add_dimension(name, length).unwrap();
        file.add_variable::<f64>(name, &[name]).unwrap().put_attribute("units", units).unwrap();
    }
    file.add_variable::<f64>("v", &["time", "lat", "lon"]).unwrap().put_attribute("units", "K").unwrap();
    file.enddef().unwrap();
    for ((name, _, first, step), length) in axes.into_iter().zip(SHAPE) {
        let values: Vec<f64> = (0..length).map(|i| first + step * i as f64).collect();
        file.variable_mut(name).unwrap().put_values(&values, ..).unwrap();
    }
    file.variable_mut("v").unwrap().put_values(&vec![280.0; SHAPE.iter().product()], ..).unwrap();
}

fn bytes_read() -> f64 {
    let counts = std::fs::read_to_string("/proc/thread-self/io").unwrap();
    counts.lines().find_map(|line| line.strip_prefix("rchar: ")).unwrap().parse().unwrap()
}

#[test]
fn each_rank_reads_its_own_part_of_each_record_once() {
    on_ranks(&[1, 3], |world| {
        let mut registry = Registry::default();
        builtin_models::register(&mut registry);
        let (folder, period) = (tempfile::tempdir().unwrap(), "1 day".parse().unwrap());
        write(&folder.path().join("v.nc"));
        let stream = "stream = [{ files = 'v.nc', fields = { Sa_tbot = 'v' } }]";
        let config = Config::new("atm", CALENDAR, period, folder.path(), stream.parse().unwrap());
        let setup = globe(world, 12, 6);
        let (mut from, mut exports) = (setup.start, Bundle::zeros(setup.grid.len(), 1));
        let mut component = registry.make("data", &config).unwrap().start(setup).unwrap();

        let before = bytes_read();
        for _ in 0..16 {
            let to = CALENDAR.add(from, period);
            component.advance(Interval { from, to }, &Bundle::default(), &mut exports).unwrap();
            from = to;
        }
        // The first record was read at the start.
        let share = ((SHAPE[0] - 1) * SHAPE[1] * SHAPE[2] * size_of::<f64>() / world.size()) as f64;
        assert_near((bytes_read() - before) / share, 1.05, 0.15);
    });
}
