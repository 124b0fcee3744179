//! History that is written while the caller goes on.

use std::fs;
use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;

use mapping::{Bundle, Comm, Grid};
use restart::{Error, HistoryFile, HistoryOptions, HistoryWriter, write_history};

use crate::support::*;

fn hand_over(
    writer: &mut HistoryWriter,
    series: &str,
    path: &Path,
    grid: &Grid,
    values: &Bundle,
) -> Result<(), Error> {
    let (columns, record) = (&columns("g", grid, &["a", "b"], values), Some(february(true)));
    writer.write(series, &HistoryFile { path, columns, mask: &grid.mask, record, attributes: &[] })
}

#[test]
fn files_hold_the_values_as_they_were_handed_over() {
    const SERIES: usize = 6;
    const FILES: usize = 3 * SERIES;
    let body = |comm: &Comm, folder: &Path| {
        // The second has two slabs.
        let grids = [Grid::lonlat(5, 3, comm).unwrap(), Grid::lonlat(701, 503, comm).unwrap()];
        let mut writer = HistoryWriter::new(comm, |_, error| panic!("{error}"));
        for file in 0..FILES {
            let grid = &grids[usize::from(file == 7)];
            let mut values = bundle(grid, 2, |cell, field| (cell * 100) as f64 + (2 * file + field) as f64);
            let path = folder.join(format!("{}/{file}.nc", comm.size()));
            hand_over(&mut writer, &(file % SERIES).to_string(), &path, grid, &values).unwrap();
            // A series never has two files in memory.
            assert!(file < SERIES || path.with_file_name(format!("{}.nc", file - SERIES)).exists());
            if comm.size() == 1 {
                let (path, columns) =
                    (folder.join(format!("plain/{file}.nc")), columns("g", grid, &["a", "b"], &values));
                write_history(comm, &path, &columns, &february(true), &[]).unwrap();
            }
            values.values_mut().fill(f64::NAN);
            assert_eq!(comm.count(1), comm.size() as u64);
        }
        writer.flush().unwrap();
        assert_eq!(
            names_in(&folder.join(comm.size().to_string()))
                .iter()
                .filter(|name| name.ends_with(".nc"))
                .count(),
            FILES
        );
    };
    on_ranks(&[1, 2, 5], body, |folder| {
        for file in 0..FILES {
            let bytes = |from: &str| fs::read(folder.join(format!("{from}/{file}.nc"))).unwrap();
            assert!(["1", "2", "5"].iter().all(|ranks| bytes(ranks) == bytes("plain")), "{file}");
        }
    });
}

/// No file can be finished before the last rank has handed over its part, and that waits for the others.
#[test]
fn handing_over_does_not_wait_for_the_file() {
    let body = |comm: &Comm, folder: &Path| {
        let grid = Grid::lonlat(4, 3, comm).unwrap();
        let (values, path) = (bundle(&grid, 2, |cell, _| cell as f64), folder.join("second.nc"));
        let mut writer = HistoryWriter::new(comm, |_, error| panic!("{error}"));
        hand_over(&mut writer, "s", &folder.join("first.nc"), &grid, &values).unwrap();
        if comm.rank() == 2 {
            comm.barrier();
            assert!(!path.exists());
        }
        hand_over(&mut writer, "s", &path, &grid, &values).unwrap();
        if comm.rank() != 2 {
            comm.barrier();
        }
        writer.flush().unwrap();
        assert_eq!(names_in(folder), ["first.nc", "second.nc"]);
    };
    on_ranks(&[3], body, |_| ());
}

#[test]
fn a_failure_raises_one_alarm_unasked_and_then_reaches_every_rank() {
    let body = |comm: &Comm, folder: &Path| {
        let grid = Grid::lonlat(4, 3, comm).unwrap();
        let values = bundle(&grid, 2, |cell, _| cell as f64);
        fs::write(folder.join("file"), "").unwrap();
        let (ring, alarms) = mpsc::channel();
        let mut writer = HistoryWriter::new(comm, move |_, error| ring.send(error.clone()).unwrap());
        for series in ["a", "b"] {
            hand_over(&mut writer, series, &folder.join("file/h.nc"), &grid, &values).unwrap();
        }
        if comm.is_root() {
            says(alarms.recv_timeout(Duration::from_secs(60)).unwrap(), &["cannot create", "file"]);
        }
        let next = hand_over(&mut writer, "a", &folder.join("left-out.nc"), &grid, &values);
        says(next.unwrap_err(), &["cannot create", "file"]);
        says(writer.flush().unwrap_err(), &["cannot create", "file"]);

        let wrong = Bundle::zeros(grid.len(), if comm.rank() == 1 { 3 } else { 2 });
        hand_over(&mut writer, "a", &folder.join("wrong.nc"), &grid, &wrong).unwrap();
        says(writer.flush().unwrap_err(), &["wrong.nc", "3 fields"]);
        assert!(alarms.try_recv().is_err());
    };
    on_ranks(&[3], body, |folder| assert_eq!(names_in(folder), ["file"]));
}

/// The last rank holds back its parts until the others have handed over all of theirs, and the third record is at fault.
#[test]
fn several_records_of_a_series_may_wait_and_none_is_added_after_one_that_has_failed() {
    let body = |comm: &Comm, folder: &Path| {
        let (grid, path) = (Grid::lonlat(4, 3, comm).unwrap(), folder.join("h.nc"));
        let mut writer = HistoryWriter::new(comm, |_, _| ());
        let mut options = HistoryOptions::default();
        (options.is_single, options.set_aside_as) = (true, Some(folder.join("older.nc")));
        for (number, value) in [1.0, 2.0, 1e300, 4.0, 5.0].into_iter().enumerate() {
            if number == 1 && comm.rank() == 2 {
                comm.barrier();
            }
            let values = bundle(&grid, 1, |_, _| value);
            let (columns, record) = (&columns("g", &grid, &["a"], &values), Some(february(true)));
            let file = HistoryFile { path: &path, columns, mask: &grid.mask, record, attributes: &[] };
            writer.write_with("s", file.copied(), options.clone()).unwrap();
        }
        if comm.rank() != 2 {
            comm.barrier();
        }
        says(writer.flush().unwrap_err(), &["too large for single precision"]);
    };
    on_ranks(&[3], body, |folder| {
        let file = netcdf::open(folder.join("h.nc")).unwrap();
        let values = file.variable("a").unwrap().get_values::<f64, _>(..).unwrap();
        assert_eq!(values, [[1.0; 12], [2.0; 12]].concat());
    });
}
