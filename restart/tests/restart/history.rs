//! CDO and xarray see the right grid, time and calendar in a history file.

use std::fs;
use std::path::Path;
use std::process::Command;

use mapping::grid::Shape;
use mapping::{Comm, Grid};
use restart::{is_history_file, write_history};

use crate::support::*;

const KINDS: [&str; 3] = ["lonlat", "curvilinear", "unstructured"];

fn name(kind: &str, ranks: usize) -> String {
    format!("on{ranks}.{kind}.h.0304-03-01-00000.nc")
}

/// Cells of 30 degrees that hold 1 north of 30°N and else 0. Those south of 30°S are masked.
fn write_all(comm: &Comm, folder: &Path) {
    for kind in KINDS {
        let mut grid = Grid::lonlat(12, 6, comm).unwrap();
        grid.mask = grid.centres.iter().map(|centre| centre.lat > -30.0).collect();
        if kind == "curvilinear" {
            grid.shape = Shape::Curvilinear { nx: 12, ny: 6 };
        } else if kind == "unstructured" {
            grid.shape = Shape::Unstructured;
            // The northernmost cells are triangles.
            grid.corners =
                grid.corners.rows().map(|c| c[..if c[3].lat == 90.0 { 3 } else { 4 }].to_vec()).collect();
        }
        let values = bundle(&grid, 1, |cell, _| f64::from(cell >= 48));
        let (path, columns) = (folder.join(name(kind, comm.size())), columns("g", &grid, &["t"], &values));
        write_history(comm, &path, &columns, &february(kind == "curvilinear"), &[]).unwrap();
        write_history(comm, &path, &columns, &february(kind != "curvilinear"), &[]).unwrap();
    }
}

#[test]
fn cdo_reads_each_shape() {
    on_ranks(&[1, 5], write_all, |folder| {
        assert_eq!(names_in(folder).len(), 6);
        for kind in KINDS {
            let path = folder.join(name(kind, 5));
            assert!(fs::read(&path).unwrap() == fs::read(folder.join(name(kind, 1))).unwrap());
            let cdo = |words: &str| output(Command::new("cdo").arg("-s").args(words.split(' ')).arg(&path));
            says(cdo("griddes"), &[&format!("gridtype = {kind}"), "gridsize = 72", "xbounds = 0 30"]);
            let stamp = if kind == "curvilinear" { "0304-03-01T00:00:00" } else { "0304-02-15T00:00:00" };
            assert_eq!(cdo("showtimestamp").trim(), stamp);
            says(cdo("sinfon"), &["Calendar = 365_day", "Bounds = true"]);
            // The cap north of 30°N is a quarter of the sphere, and three quarters are not masked.
            assert_eq!(cdo("outputf,%.12f -fldmean").trim(), "0.333333333333");
            assert_eq!(cdo("outputf,%.4e -fldsum -gridarea").trim(), "5.1010e+14");
            assert_eq!(
                cdo("outputf,%.6f -fldmean -sellonlatbox,0,360,45,80 -remapcon,r36x18").trim(),
                "1.000000"
            );
            assert_eq!(
                cdo("outputf,%.6f -fldmean -sellonlatbox,0,360,-20,20 -remapcon,r36x18").trim(),
                "0.000000"
            );
        }
    });
}

#[test]
fn xarray_reads_each_shape() {
    const SCRIPT: &str = "
import sys, xarray
d = xarray.open_dataset(sys.argv[1], decode_coords='all')
print(d.time.dt.calendar, d.time.item(), 'from', d.time_bnds[0, 0].item(), 'to', d.time_bnds[0, 1].item())
print(d.t.dims, d.t.cell_methods, d.encoding['unlimited_dims'], d.Conventions)
print('masked', int(d.t.isnull().sum()), 'north', int(d.t.where(d.t.lat > 30).sum()))
print('mean %.12f' % d.t.weighted(d.cell_area).mean().item())";
    on_ranks(&[2], write_all, |folder| {
        let python = std::env::var_os("PYTHON").unwrap_or("python3".into());
        let expected = [
            ["noleap 0304-02-15 00:00:00", "('time', 'lat', 'lon') time: mean"],
            ["noleap 0304-03-01 00:00:00", "('time', 'y', 'x') time: point"],
            ["noleap 0304-02-15 00:00:00", "('time', 'cell') time: mean"],
        ];
        for (kind, expected) in KINDS.into_iter().zip(expected) {
            let seen = output(Command::new(&python).args(["-c", SCRIPT]).arg(folder.join(name(kind, 2))));
            says(&seen, &expected);
            says(&seen, &["from 0304-02-01 00:00:00 to 0304-03-01 00:00:00", "{'time'} CF-1.8"]);
            says(&seen, &["masked 24 north 24", "mean 0.333333333333"]);
        }
    });
}

#[test]
fn a_users_file_is_not_taken_for_history() {
    on_ranks(&[1], write_all, |folder| {
        let ours = folder.join(name("lonlat", 1));
        for (name, expected) in [("a.ocn.hdaily.0001-01-01-00000.25.nc", true), ("a.ocn.h.mean.nc", false)] {
            fs::copy(&ours, folder.join(name)).unwrap();
            assert_eq!(is_history_file(&folder.join(name)), expected, "{name}");
        }
        assert!(is_history_file(&ours));
        ncgen(&ours, "variables: int n;");
        assert!(!is_history_file(&ours));
    });
}

#[test]
fn bounds_follow_rows_that_run_southward() {
    let write = |comm: &Comm, folder: &Path| {
        let mut grid = deal(Grid::lonlat(1, 2, comm).unwrap(), comm);
        let Shape::LonLat(axes) = &mut grid.shape else { unreachable!() };
        axes.lat.reverse();
        axes.lat_bounds.reverse();
        let values = bundle(&grid, 1, |cell, _| cell as f64 + 7.0);
        write_history(
            comm,
            &folder.join("h.nc"),
            &columns("g", &grid, &["t"], &values),
            &february(true),
            &[],
        )
        .unwrap();
    };
    on_ranks(&[1], write, |folder| {
        let dump = output(Command::new("ncdump").arg(folder.join("h.nc"))).replace('\n', " ");
        says(dump, &["lat = 45, -45 ;", "lat_bnds = 90, 0, 0, -90 ;", "t = 7, 8 ;"]);
    });
}
