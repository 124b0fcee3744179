//! The grids, names and states that external models bring.

use std::fs;
use std::path::Path;
use std::process::Command;

use mapping::grid::{Element, Geometry, Shape, Surface};
use mapping::{Bundle, Comm, Grid, LonLat, Mesh};
use restart::{Columns, HistoryFile, Record, StateFile, compare, is_history_file};
use restart::{write_state, write_state_with_bytes};

use crate::support::*;

/// Cell n is the rectangle from (100n, 0) to (100n + 2, 300); as a line, its first 2 or 3 corners.
fn grid(comm: &Comm, surface: Surface, element: Element, shape: Shape, cells: usize) -> Grid {
    let mut grid = deal(Grid::lonlat(cells, 1, comm).unwrap(), comm);
    let scale = if surface == Surface::Plane { 1.0 } else { 0.1 };
    let at = |cell: u64, [x, y]: [f64; 2]| LonLat { lon: (100.0 * cell as f64 + x) * scale, lat: y * scale };
    let count = |cell: u64| match element {
        Element::Polygon => 4,
        Element::Polyline => 2 + cell as usize % 2,
        _ => 0,
    };
    let corners = [[0.0, 0.0], [2.0, 0.0], [2.0, 300.0], [0.0, 300.0]];
    let own = || grid.decomposition.cells().iter().map(|cell| cell.0);
    grid.centres = own().map(|cell| at(cell, [1.0, 150.0])).collect();
    grid.corners =
        own().map(|cell| corners[..count(cell)].iter().map(move |&corner| at(cell, corner))).collect();
    grid.areas = vec![if element == Element::Polygon { 600.0 } else { 0.0 }; grid.len()];
    grid.mask = own().map(|cell| cell != 3).collect();
    (grid.shape, grid.geometry) = (shape, Geometry { surface, element });
    grid
}

fn write(comm: &Comm, path: &Path, columns: &Columns, record: Option<Record>) {
    HistoryFile { path, columns, mask: &columns.grid.mask, record, attributes: &[] }.write(comm).unwrap();
}

fn dump(path: &Path) -> String {
    output(Command::new("ncdump").arg(path)).replace('\n', " ")
}

/// The NetCDF library, given what it reads in a file, writes the very same bytes.
fn is_as_the_library_writes(path: &Path) -> bool {
    let copy = tempfile::NamedTempFile::new().unwrap();
    output(Command::new("nccopy").arg(path).arg(copy.path()));
    fs::read(path).unwrap() == fs::read(copy).unwrap()
}

#[test]
fn boxes_have_three_axes_where_they_line_up_and_else_their_own_ends() {
    let body = |comm: &Comm, folder: &Path| {
        for (name, rows_and_columns) in [("layers", Some([2, 2])), ("boxes", None)] {
            let decomposition = deal(Grid::lonlat(4, 1, comm).unwrap(), comm).decomposition;
            let own = || decomposition.cells().iter().map(|cell| cell.0 as usize);
            let ranges = |n: usize| [[[0., 1.], [1., 4.]][n % 2], [-1., 1.], [[0., 5.], [5., 6.]][n / 2]];
            let mesh = Mesh {
                geometry: Geometry { surface: Surface::Plane, element: Element::Box },
                rows_and_columns,
                centres: own().map(|n| [[0.5, 2.5][n % 2], 0.0]).collect(),
                corners: own().map(|n| ranges(n).into_iter().chain((n == 3).then_some(Mesh::HOLE))).collect(),
                decomposition,
            };
            let grid = Grid::from_mesh(comm, mesh).unwrap();
            let values = bundle(&grid, 1, |cell, _| cell as f64 + 0.5);
            let path = folder.join(format!("{name}.{}.nc", comm.size()));
            write(comm, &path, &columns("g", &grid, &["t"], &values), Some(february(false)));
            let state = folder.join(format!("{name}.state.nc"));
            write_state(comm, &state, &[columns("g", &grid, &["t"], &values)], &[], &[]).unwrap();
            let mut read = Bundle::zeros(grid.len(), 1);
            StateFile::open(comm, &state).unwrap().read(&["t".to_owned()], &grid, &mut read).unwrap();
            assert_eq!(read.values(), values.values());
        }
    };
    on_ranks(&[1, 3], body, |folder| {
        for (name, words) in [
            ("layers", ["t(time, z, y, x)", "x = 0.5, 2.5 ;", "z_bnds = 0, 5, 5, 6 ;"]),
            ("boxes", ["t(time, cell)", "z = 2.5, 2.5, 5.5, 5.5 ;", "x_bnds = 0, 1, 1, 4, 0, 1, 1, 4 ;"]),
        ] {
            let file = |ranks: usize| folder.join(format!("{name}.{ranks}.nc"));
            says(dump(&file(3)), &words);
            says(dump(&file(3)), &["cell_volume = 10, 30, 2, 0 ;", "t = 0.5, 1.5, 2.5, _ ;"]);
            assert!(fs::read(file(1)).unwrap() == fs::read(file(3)).unwrap(), "{name}");
            assert!(is_as_the_library_writes(&file(3)), "{name}");
        }
    });
}

#[test]
fn each_kind_of_grid_has_its_coordinates() {
    use {Element::*, Surface::*};
    let (list, rows) = (|| Shape::Unstructured, || Shape::Curvilinear { nx: 2, ny: 2 });
    let kinds = [
        ("polygons", Plane, Polygon, list(), 4),
        ("raster", Plane, Polygon, rows(), 4),
        ("points", Plane, Point, rows(), 4),
        ("stations", Sphere, Point, list(), 4),
        ("lines", Plane, Polyline, rows(), 4),
        ("rivers", Sphere, Polyline, list(), 4),
        ("values", Plane, Value, list(), 4),
        ("scalar", Sphere, Value, list(), 1),
    ];
    let body = |comm: &Comm, folder: &Path| {
        for (name, surface, element, shape, cells) in kinds.clone() {
            let grid = grid(comm, surface, element, shape, cells);
            let values = bundle(&grid, 1, |cell, _| cell as f64 + 0.5);
            for (time, record) in [("timed", Some(february(false))), ("steady", None)] {
                let path = folder.join(format!("{name}.{time}.{}.nc", comm.size()));
                write(comm, &path, &columns("g", &grid, &["t"], &values), record);
            }
        }
    };
    on_ranks(&[1, 3], body, |folder| {
        let expected: [(&[&str], &[&str]); 8] = [
            (
                &["t(time, cell)", "x = 1, 101, 201, 301 ;", "x_bnds = 0, 2, 2, 0, 100,", "= 600, 600,"],
                &["lat"],
            ),
            (&["t(time, row, column)", "y_bnds(row, column, vertices)", "y_bnds = 0, 0, 300, 300,"], &["m2"]),
            (&["x(row, column)", "t:coordinates = \"y x\"", "y = 150, 150,"], &["x_bnds", "area"]),
            (&["lon = 0.1, 10.1, 20.1, 30.1 ;", "degrees_north"], &["lon_bnds", "area"]),
            (
                &["t(time, cell)", "x_node = 0, 2, 2, 100, 102, 102, 200,", "y_node = 0, 0, 0, 0, 0, 300,"],
                &["area"],
            ),
            (&["t:geometry = \"lines\"", "\"lon_node lat_node\"", "node_count = 3, 3, 3, 3 ;"], &["area"]),
            (&["t(time, cell)", "t = 0.5, 1.5, 2.5, _ ;"], &["coordinates", "area"]),
            (&["double t(time) ;", "t = 0.5 ;"], &["coordinates", "cell ="]),
        ];
        let mut all = Vec::new();
        for ((name, ..), (present, absent)) in kinds.iter().zip(expected) {
            let file = |time: &str, ranks: usize| folder.join(format!("{name}.{time}.{ranks}.nc"));
            let timed = dump(&file("timed", 3));
            says(&timed, present);
            assert!(absent.iter().all(|word| !timed.contains(word)), "{timed}");
            assert!(!dump(&file("steady", 3)).contains("time"), "{name}");
            for time in ["timed", "steady"] {
                assert!(fs::read(file(time, 1)).unwrap() == fs::read(file(time, 3)).unwrap(), "{name}");
                assert!(is_as_the_library_writes(&file(time, 3)), "{name}");
                all.push(file(time, 3));
            }
        }
        let script = "import sys, xarray
for name in sys.argv[1:]: print(xarray.open_dataset(name, decode_coords='all').t.sum().item(), end=' ')";
        let python = std::env::var_os("PYTHON").unwrap_or("python3".into());
        let sums = output(Command::new(python).args(["-W", "error::UserWarning", "-c", script]).args(all));
        assert_eq!(sums, format!("{}0.5 0.5\n", "4.5 ".repeat(14)));
    });
}

#[test]
fn any_name_is_stored_and_found_again() {
    let long = "sea_water__depth".repeat(20);
    let names = ["a/b", "a b", "a_b", "flow: out ", "x", "time", "cell", "°C", &long, &format!("{long}2")];
    let body = |comm: &Comm, folder: &Path| {
        let grid = grid(comm, Surface::Plane, Element::Point, Shape::Unstructured, 2);
        let values = bundle(&grid, names.len(), |cell, field| (10 * field as u64 + cell) as f64);
        let columns = columns("mesh 1/a", &grid, &names, &values);
        write(comm, &folder.join("h.nc"), &columns, Some(february(true)));
        write_state(comm, &folder.join("r.nc"), &[columns], &[("n/steps".into(), 7)], &[]).unwrap();
        let file = StateFile::open(comm, &folder.join("r.nc")).unwrap();
        let mut read = Bundle::zeros(grid.len(), names.len());
        file.read(&names.map(String::from), &grid, &mut read).unwrap();
        assert_eq!((read, file.scalar("n/steps"), file.has("n_steps")), (values, Ok(7), false));
    };
    on_ranks(&[3], body, |folder| {
        let history = dump(&folder.join("h.nc"));
        says(
            &history,
            &["a_b = 20, 21 ;", "a_b_2 = 0, 1 ;", "a_b_2:original_name = \"a/b\"", "a_b_3 = 10, 11 ;"],
        );
        says(&history, &[" x = 1, 101 ;", "x_2 = 40, 41 ;", "time_2 = 50, 51 ;", "cell_2 = 60, 61 ;", &long]);
        assert!(
            is_as_the_library_writes(&folder.join("h.nc")) && is_as_the_library_writes(&folder.join("r.nc"))
        );
    });
}

#[test]
fn each_rank_gets_its_own_bytes_back_or_a_refusal() {
    let body = |comm: &Comm, folder: &Path| {
        let path = folder.join("r.nc");
        if comm.size() == 2 {
            let file = StateFile::open(comm, &path).unwrap();
            return says(file.read_bytes("m/state").unwrap_err(), &["r.nc", "from 4 rank", "ntasks = 4"]);
        }
        // One string is empty, and one travels in two pieces.
        let own: Vec<u8> =
            (0..[5, 0, 9_000_001, 300][comm.rank()]).map(|n| (n % 256 + n / 999) as u8).collect();
        write_state_with_bytes(comm, &path, &[], &[], &[("m/state", &own), ("none", &[])], &[]).unwrap();
        let file = StateFile::open(comm, &path).unwrap();
        assert!(file.has("m/state") && file.read_bytes("m/state").unwrap() == own);
        assert_eq!(file.read_bytes("none"), Ok(Vec::new()));
        says(file.read_bytes("other").unwrap_err(), &["r.nc", "no saved state \"other\""]);
    };
    on_ranks(&[4, 2], body, |folder| {
        let path = folder.join("r.nc");
        let dump = output(Command::new("ncdump").args(["-v", "m_state.lengths"]).arg(&path));
        says(dump, &["ubyte m_state(m_state_byte)", "m_state.lengths = 5, 0, 9000001, 300"]);
        says(compare(&path, &path).unwrap(), &["IDENTICAL"]);
    });
}

#[test]
fn runs_are_compared_grid_by_grid() {
    let body = |comm: &Comm, folder: &Path| {
        let grid = grid(comm, Surface::Plane, Element::Value, Shape::Unstructured, 1);
        let all = ["sea", "sea.1", "river", "river.1"];
        let further = ["sea.1", "river.1"];
        for (case, series) in
            [("a", &all[..]), ("b.v2", &all), ("c", &all), ("d", &further), ("e.v2", &further)]
        {
            for (number, series) in series.iter().enumerate() {
                let values =
                    bundle(&grid, 1, |_, _| if (case, number) == ("c", 3) { 9.0 } else { number as f64 });
                let path = folder.join(format!("{case}/history/{case}.{series}.h.steady.nc"));
                write(comm, &path, &columns("g", &grid, &["t"], &values), None);
                assert!(is_history_file(&path));
            }
        }
    };
    on_ranks(&[1], body, |folder| {
        let compare = |a: &str, b: &str| compare(&folder.join(a), &folder.join(b));
        says(compare("a", "b.v2").unwrap(), &["IDENTICAL", "4 files"]);
        says(compare("d", "e.v2").unwrap(), &["IDENTICAL", "2 files"]);
        says(compare("a", "c").unwrap(), &["DIFFERENT: 1 of 4", "history/river.1.h.steady.nc"]);
        fs::rename(folder.join("c/history/c.sea.1.h.steady.nc"), folder.join("a/history/c.sea.h.steady.nc"))
            .unwrap();
        says(compare("a", "b.v2").unwrap_err(), &["two cases"]);
    });
}
