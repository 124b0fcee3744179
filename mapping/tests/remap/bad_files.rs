//! Wrong files are refused on every rank, with the file and the cause.

use std::fmt::Debug;

use mapping::grid::Cells;
use mapping::{Error, Grid, GridSpec};

use crate::files::Folder;
use crate::formats::{esmf_cube, ugrid_cube};
use crate::support::*;

#[track_caller]
pub fn assert_refused<T>(result: Result<T, Error>, words: &[impl AsRef<str> + Debug]) {
    let message = result.err().unwrap_or_else(|| panic!("accepted instead of {words:?}")).to_string();
    assert!(words.iter().all(|word| message.contains(word.as_ref())), "{message} lacks {words:?}");
}

#[test]
fn a_truncated_file_is_refused_in_every_format() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        for (kind, path) in
            ["classic", "64-bit-offset", "cdf5", "netCDF-4"].iter().flat_map(|k| [(k, T63), (k, ETOPO)])
        {
            folder.run(&format!("nccopy -k {kind} {path} whole.nc"));
            load(comm, folder.join("whole.nc"), "");
            let bytes = std::fs::read(folder.join("whole.nc")).unwrap();
            for length in [0, 3, 100, bytes.len() / 2, bytes.len() - 1] {
                let cut = folder.make("cut.nc", |path| std::fs::write(path, &bytes[..length]).unwrap());
                assert_refused(try_load(comm, cut, ""), &["cut.nc", "truncated"]);
            }
        }
    });
}

#[test]
fn a_missing_file_or_variable_is_named() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        assert_refused(try_load(comm, folder.join("absent.nc"), ""), &["absent.nc", "cannot read"]);
        assert_refused(try_load(comm, folder.join(""), ""), &["not a file"]);
        folder.run("echo some text > text.nc");
        assert_refused(try_load(comm, folder.join("text.nc"), ""), &["text.nc", "not NetCDF"]);
        assert_refused(try_load(comm, T63, "t/as"), &[T63, "no variable `t/as`", "tas"]);
        assert_refused(try_load(comm, T63, "time"), &[T63, "`time` has no longitude"]);
        assert_refused(Grid::lonlat(1 << 40, 1 << 40, comm), &["does not fit in the memory"]);
    });
}

#[test]
fn wrong_coordinates_are_refused_even_if_only_one_rank_sees_them() {
    on_ranks(&[3], |comm| {
        let folder = Folder::new(comm);
        let axes =
            "dimensions: lon = 3; lat = 2; two = 2; variables: double lon(lon), lat(lat), edges(lat, two);";
        let cells = "dimensions: n = 3; nv = 3; variables: double lon(n), lat(n), x(n, nv), y(n, nv); lon:bounds = \"x\";
                     lat:bounds = \"y\"; data: lon = 1, 2, 3; lat = 1, 1, 1;";
        let cases = [
            (format!("{axes} data: lon = 0, 20, 10; lat = 0, 10;"), "`lon` turns back"),
            (format!("{axes} data: lon = 0, _, 20; lat = 0, 10;"), "`lon` or its bounds have missing"),
            (format!("{axes} data: lon = 0, 10, 20; lat = 0, 100;"), "latitude 100"),
            (
                format!(
                    "{axes} lat:bounds = \"edges\"; data: lon = 0, 1, 2; lat = 0, 9; edges = -5, 7, 3, 15;"
                ),
                "overlap",
            ),
            (
                format!("{axes} lon:bounds = \"edges\"; data: lon = 0, 1, 2; lat = 0, 9;"),
                "`edges` has 4 values",
            ),
            (
                format!("{cells} x = 0, 1, 1, 1, 2, 2, 2, 3, 3; y = 0, 0, 1, 0, 0, 1, 0, 0, 91;"),
                "cell 2 has the latitude",
            ),
            (
                format!("{cells} x = 0, 1, 1, 1, 2, 2, 0, 120, 240; y = 0, 0, 1, 0, 0, 1, 0, 0, 0;"),
                "cell 2 spans",
            ),
            ("dimensions: n = 2; variables: double lon(n, n), lat(n, n);".into(), "`n` for both"),
            (cells.into(), "no cell has an area"),
            ("dimensions: x = 2; variables: int x(x); data: x = 1, 2;".into(), "holds no grid"),
            (
                esmf_cube("connectionCount", "").replace("5, 1; num", "5, 9; num"),
                "names node 9, but there are 8",
            ),
            (
                esmf_cube("connectionCount", "").replace("4, 4; elementMask", "4, 5; elementMask"),
                "adds up to 25",
            ),
            (ugrid_cube().replace("degrees_east", "m"), "`x` is in `m`"),
        ];
        for (text, cause) in cases {
            assert_refused(try_load(comm, folder.cdl("wrong.nc", &text), ""), &["wrong.nc", cause]);
        }
    });
}

#[test]
fn relief_is_refused_unless_it_is_one_variable_in_metres_that_covers_the_grid() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        let with = |relief| {
            Grid::load(&GridSpec { cells: Cells::LonLat { nx: 8, ny: 4 }, relief: Some(relief) }, comm)
        };
        assert_refused(with(variable(T63, "")), &[T63, "`tas`", "in metres"]);
        assert_refused(with(variable(ICON, "")), &["name one of wet_c, S"]);
        folder.run(&format!("ncks -d ETOPO60Y,0,89 {ETOPO} south.nc"));
        assert_refused(with(variable(folder.join("south.nc"), "")), &["`ROSE`", "cell at 22.500°E 22.500°N"]);
    });
}
