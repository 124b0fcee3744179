//! State files keep every bit, on any layout.

use std::fs;
use std::process::Command;

use mapping::grid::Shape;
use mapping::{Bundle, Decomposition, GlobalCell, Grid};
use restart::{StateFile, write_state};

use crate::support::*;

/// Any pattern of bits, with a negative zero and a signalling NaN among them.
fn value(cell: u64, field: usize) -> f64 {
    f64::from_bits(match cell {
        0 => 1 << 63,
        1 => 0x7ff0_0000_0000_0123,
        _ => (cell * 3 + field as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15),
    })
}

#[test]
fn any_layout_writes_the_same_bytes_and_reads_the_same_bits() {
    let body = |comm: &mapping::Comm, folder: &std::path::Path| {
        // More than one slab, with slabs that end inside a row.
        let blocks = Grid::lonlat(701, 503, comm).unwrap();
        let dealt = deal(blocks.clone(), comm);
        let mut list = Grid::lonlat(2, 1, comm).unwrap();
        list.shape = Shape::Unstructured;
        let grid = if comm.size() == 2 { &blocks } else { &dealt };
        let (large, small) = (bundle(grid, 3, value), bundle(&list, 1, |cell, _| cell as f64 + 0.5));
        let parts =
            [columns("sea", grid, &["o.a", "o.b", "o.c"], &large), columns("net", &list, &["q"], &small)];
        let scalars = [("o.count".to_owned(), i64::MAX - 1)];
        let path = folder.join(format!("new/{}.nc", comm.size()));
        write_state(comm, &path, &parts, &scalars, &[("case".into(), "toy".into())]).unwrap();

        let file = StateFile::open(comm, &folder.join("new/2.nc")).unwrap();
        assert!(file.has("q") && file.has("o.count") && !file.has("o"));
        assert_eq!(file.scalar("o.count"), Ok(i64::MAX - 1));
        for grid in [&blocks, &dealt] {
            let mut read = Bundle::zeros(grid.len(), 3);
            file.read(&["o.c", "o.b", "o.a"].map(String::from), grid, &mut read).unwrap();
            let expected = bundle(grid, 3, |cell, field| value(cell, 2 - field));
            assert!(read.values().iter().zip(expected.values()).all(|(a, b)| a.to_bits() == b.to_bits()));
        }
    };
    on_ranks(&[2, 1, 4], body, |folder| {
        let bytes = ["1", "2", "4"].map(|ranks| fs::read(folder.join(format!("new/{ranks}.nc"))).unwrap());
        assert!(bytes[0] == bytes[1] && bytes[1] == bytes[2]);
        let path = folder.join("new/4.nc");
        let dump = output(Command::new("ncdump").args(["-v", "q,o.count"]).arg(&path));
        says(
            dump,
            &["sea_x = 701", "o.b(sea_y, sea_x)", "q(net_cell)", "q = 0.5, 1.5", "= 9223372036854775806"],
        );
        let stored =
            netcdf::open(path).unwrap().variable("o.b").unwrap().get_value::<f64, _>([400, 7]).unwrap();
        assert_eq!(stored.to_bits(), value(400 * 701 + 7, 1).to_bits());
    });
}

#[test]
fn every_rank_gets_the_error() {
    let body = |comm: &mapping::Comm, folder: &std::path::Path| {
        let (grid, path) = (Grid::lonlat(4, 2, comm).unwrap(), folder.join("state.nc"));
        let write = |path, grid: &Grid, names: &[&str], width| {
            write_state(comm, path, &[columns("g", grid, names, &bundle(grid, width, value))], &[], &[])
        };
        write(&path, &grid, &["t"], 1).unwrap();
        says(write(&path, &grid, &["t", "t"], 2).unwrap_err(), &["state.nc", "\"t\"", "another name"]);
        says(write(&path, &grid, &["t"], 1 + comm.rank() / 2).unwrap_err(), &["2 fields"]);
        let under_a_file = path.join("x.nc");
        says(write(&under_a_file, &grid, &["t"], 1).unwrap_err(), &["cannot create", "state.nc"]);
        for (cell, fault) in
            [(0, "cell 0 is held twice"), (comm.rank(), "no rank holds cell 3"), (8, "outside")]
        {
            let mut wrong = grid.clone();
            wrong.decomposition = Decomposition::new(8, vec![GlobalCell(cell as u64)]);
            says(write(&path, &wrong, &["t"], 1).unwrap_err(), &[fault]);
        }

        let file = StateFile::open(comm, &path).unwrap();
        let read =
            |name: &str, grid: &Grid| file.read(&[name.into()], grid, &mut Bundle::zeros(grid.len(), 1));
        read("t", &grid).unwrap();
        says(read("u", &grid).unwrap_err(), &["state.nc", "no field \"u\""]);
        says(read("t", &Grid::lonlat(2, 4, comm).unwrap()).unwrap_err(), &["\"t\"", "4 by 2", "2 by 4"]);
        says(file.scalar("t").unwrap_err(), &["no scalar \"t\""]);
        says(StateFile::open(comm, &folder.join("absent.nc")).err().unwrap(), &["absent.nc"]);
        if comm.is_root() {
            let bytes = fs::read(&path).unwrap();
            fs::write(&path, &bytes[..bytes.len() - 8]).unwrap();
        }
        says(StateFile::open(comm, &path).err().unwrap(), &["state.nc", "truncated"]);
    };
    on_ranks(&[3], body, |folder| assert_eq!(names_in(folder), ["state.nc"]));
}
