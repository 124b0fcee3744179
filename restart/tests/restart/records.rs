//! History files of many records, in single precision and compressed, as the NetCDF library and NCO read them.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use mapping::{Comm, Dimension, Grid, Mpi};
use restart::{Error, FieldOptions, HistoryFile, HistoryOptions, HistoryWriter, Record, keep_records};
use timemgr::Interval;

use crate::support::*;

const LEVELS: usize = 3;
const FORMATS: [(&str, bool, bool); 4] = [
    ("double", false, false),
    ("single", true, false),
    ("packed", false, true),
    ("packed-single", true, true),
];

/// The columns are a field, one with levels, and a constant.
fn value(record: u64, cell: u64, column: usize) -> f64 {
    let record = if column == 1 + LEVELS { 0 } else { record };
    (record * 7919 + cell * 31 + column as u64) as f64 / 3.0
}

struct Series<'a> {
    writer: HistoryWriter,
    grid: &'a Grid,
    options: HistoryOptions,
    path: &'a Path,
}

impl<'a> Series<'a> {
    fn new(
        comm: &Comm,
        grid: &'a Grid,
        path: &'a Path,
        (_, is_single, is_compressed): (&str, bool, bool),
    ) -> Self {
        let mut options = HistoryOptions::default();
        options.fields = vec![FieldOptions::default(); 3];
        options.fields[1].dimension = Some(Dimension::new("layer", LEVELS));
        options.fields[2].is_constant = true;
        (options.is_single, options.is_compressed) = (is_single, is_compressed);
        options.set_aside_as = Some(path.with_extension("older"));
        Self { writer: HistoryWriter::new(comm, |_, _| ()), grid, options, path }
    }

    /// Record 0 is the first hour.
    fn add(&mut self, records: std::ops::Range<u64>, factor: f64) -> Result<(), Error> {
        for record in records {
            let values = bundle(self.grid, 2 + LEVELS, |cell, column| factor * value(record, cell, column));
            let hour =
                |hours: u64| february(true).start + timemgr::Duration::from_seconds(3600 * hours as i64);
            let record = Some(Record {
                interval: Interval { from: hour(record), to: hour(record + 1) },
                ..february(true)
            });
            let (path, columns) = (self.path, &columns("g", self.grid, &["a", "b", "c"], &values));
            let file = HistoryFile { path, columns, mask: &self.grid.mask, record, attributes: &[] };
            self.writer.write_with("series", file.copied(), self.options.clone())?;
        }
        Ok(())
    }

    fn finish(mut self, records: std::ops::Range<u64>) {
        self.add(records, 1.0).and_then(|()| self.writer.flush()).unwrap();
    }
}

/// Asserts every value of a file, and gives its number of records.
fn checked_records(path: &Path, is_single: bool) -> u64 {
    let file = netcdf::open(path).unwrap_or_else(|cause| panic!("{}: {cause}", path.display()));
    let read = |name: &str| file.variable(name).unwrap().get_values::<f64, _>(..).unwrap();
    let (records, cells) = (file.dimension_len("time").unwrap() as u64, read("c").len() as u64);
    let stored = |value: f64| if is_single { f64::from(value as f32) } else { value };
    for (name, columns) in [("a", 0..1), ("b", 1..1 + LEVELS)] {
        let maps = (0..records).flat_map(|record| columns.clone().map(move |column| (record, column)));
        let expected =
            maps.flat_map(|(record, column)| (0..cells).map(move |cell| stored(value(record, cell, column))));
        assert!(read(name).into_iter().eq(expected), "{name} in {}", path.display());
    }
    assert!(read("c").into_iter().eq((0..cells).map(|cell| value(0, cell, 1 + LEVELS))));
    assert!(read("time").into_iter().eq((0..records).map(|record| 3600.0 * record as f64 + 1800.0)));
    records
}

/// From one value, whose records share chunks, to maps of several chunks and slabs.
const SIZES: [(usize, usize, u64); 4] = [(1, 1, 2500), (12, 9, 150), (701, 303, 3), (70_001, 1, 2)];

#[test]
fn every_format_has_all_values_and_the_same_bytes_on_any_ranks_and_after_going_back() {
    let body = |comm: &Comm, folder: &Path| {
        for ((nx, ny, records), format) in
            SIZES.into_iter().flat_map(|size| FORMATS.map(|format| (size, format)))
        {
            let (grid, path) = (
                Grid::lonlat(nx, ny, comm).unwrap(),
                folder.join(format!("{}/{nx}-{}.nc", comm.size(), format.0)),
            );
            let kept = if comm.size() == 1 { 0 } else { records / 2 };
            if kept > 0 {
                let mut first = Series::new(comm, &grid, &path, format);
                first.add(0..kept, 1.0).and_then(|()| first.add(kept..kept + 1, -1.0)).unwrap();
                first.finish(0..0);
                if comm.is_root() {
                    assert_eq!(keep_records(&path, 1800.0).unwrap(), None);
                    assert_eq!(keep_records(&path, 3600.0 * kept as f64).unwrap(), Some(3600.0));
                }
                comm.barrier();
            }
            Series::new(comm, &grid, &path, format).finish(kept..records);
        }
    };
    on_ranks(&[1, 2], body, |folder| {
        for ((nx, _, records), (name, is_single, is_compressed)) in
            SIZES.into_iter().flat_map(|size| FORMATS.map(|it| (size, it)))
        {
            let [alone, restarted] = [1, 2].map(|ranks| folder.join(format!("{ranks}/{nx}-{name}.nc")));
            assert_eq!(checked_records(&alone, is_single), records);
            assert!(fs::read(&alone).unwrap() == fs::read(restarted).unwrap(), "{nx} {name}");
            let header = output(Command::new("ncdump").arg("-hs").arg(&alone));
            says(
                &header,
                &[
                    if is_single { "float a(time, lat, lon)" } else { "double a(time, lat, lon)" },
                    "double c(lat, lon)",
                ],
            );
            assert_eq!(header.contains("a:_DeflateLevel = 1"), is_compressed, "{header}");
        }
        assert_eq!(names_in(&folder.join("2")).len(), SIZES.len() * FORMATS.len());
    });
}

#[test]
fn a_file_is_whole_after_a_kill_at_any_moment_and_can_be_carried_on() {
    let path = |folder: &Path, name: &str| folder.join(format!("{name}.nc"));
    if let Some(folder) = given_folder() {
        let mpi = Mpi::start();
        let (grid, paths) =
            (Grid::lonlat(40, 30, mpi.world()).unwrap(), FORMATS.map(|it| path(&folder, it.0)));
        let mut all = Vec::from_iter(FORMATS.iter().zip(&paths).map(|(&format, path)| {
            let records = if path.exists() { checked_records(path, format.1).div_ceil(2) } else { 0 };
            (records > 0).then(|| keep_records(path, 3600.0 * records as f64).unwrap());
            (Series::new(mpi.world(), &grid, path, format), records)
        }));
        for round in 0.. {
            for (series, next) in &mut all {
                series.add(*next..*next + 1, 1.0).unwrap();
                *next += 1;
                // As at a restart, when a compressed file's index moves twice.
                (round % 3 == 0).then(|| series.writer.flush().unwrap());
            }
            fs::write(folder.join("going"), "").unwrap();
        }
    }
    let folder = tempfile::tempdir().unwrap();
    for trial in 0..12 {
        let mut job =
            rerun(&mut mpi_test::command(std::env::current_exe().unwrap()), folder.path()).spawn().unwrap();
        while !folder.path().join("going").exists() {
            assert!(job.try_wait().unwrap().is_none(), "the job has failed");
            std::thread::sleep(Duration::from_millis(1));
        }
        std::thread::sleep(Duration::from_micros(7_300 * trial));
        job.kill().and_then(|()| job.wait()).unwrap();
        fs::remove_file(folder.path().join("going")).unwrap();
        FORMATS.iter().for_each(|it| assert!(checked_records(&path(folder.path(), it.0), it.1) > 0));
    }
    assert!(names_in(folder.path()).iter().all(|name| !name.ends_with("older")));
}

#[test]
fn other_programs_can_change_a_compressed_file_which_then_makes_way() {
    let body = |comm: &Comm, folder: &Path| {
        let (grid, path) = (Grid::lonlat(12, 9, comm).unwrap(), folder.join("a.nc"));
        Series::new(comm, &grid, &path, FORMATS[3]).finish(0..70);
        fs::copy(&path, folder.join("b.nc")).unwrap();
        let edit = "ncatted -h -a note,a,c,c,mine a.nc && ncks -O -d time,0,2 a.nc c.nc && ncrcat -h --rec_apn c.nc b.nc";
        output(Command::new("sh").args(["-c", edit]).current_dir(folder));
        says(keep_records(&path, 7200.0).unwrap_err(), &["a.nc", "another program"]);
        Series::new(comm, &grid, &path, FORMATS[3]).finish(0..1);
    };
    on_ranks(&[1], body, |folder| {
        assert_eq!(
            ["a.older", "a.nc", "c.nc"].map(|name| checked_records(&folder.join(name), true)),
            [70, 1, 3]
        );
        says(output(Command::new("ncdump").arg("-h").arg(folder.join("a.older"))), &["a:note = \"mine\""]);
        says(output(Command::new("ncdump").arg("-h").arg(folder.join("b.nc"))), &["(73 currently)"]);
    });
}

#[test]
fn a_value_beyond_single_precision_is_refused() {
    let body = |comm: &Comm, folder: &Path| {
        let (grid, path) = (Grid::lonlat(4, 2, comm).unwrap(), folder.join("a.nc"));
        let mut series = Series::new(comm, &grid, &path, FORMATS[1]);
        let fault = series.add(1..2, 1e40).and_then(|()| series.writer.flush()).unwrap_err();
        says(fault, &["a is 2.6", "too large for single precision"]);
    };
    on_ranks(&[2], body, |folder| assert!(names_in(folder).is_empty()));
}
