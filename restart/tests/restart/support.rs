//! What several tests need.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::process::Command;

use mapping::{Bundle, Comm, Decomposition, GlobalCell, Grid, Mpi};
use restart::{Columns, Record, Variable};
use timemgr::{Calendar, Interval};

const FOLDER: &str = "RESTART_TEST_FOLDER";

/// Runs this very test again, with `folder` for [`given_folder`].
pub fn rerun<'a>(command: &'a mut Command, folder: &Path) -> &'a mut Command {
    command.args([std::thread::current().name().unwrap(), "--exact", "--nocapture"]).env(FOLDER, folder)
}

/// The folder, in a process that [`rerun`] started.
pub fn given_folder() -> Option<PathBuf> {
    std::env::var_os(FOLDER).map(PathBuf::from)
}

/// Runs `body` under `mpirun` on each number of ranks in turn, all in one folder, and then `check` alone.
pub fn on_ranks(counts: &[usize], body: impl FnOnce(&Comm, &Path), check: impl FnOnce(&Path)) {
    if let Some(folder) = given_folder() {
        body(Mpi::start().world(), &folder);
        return println!("rank finished");
    }
    let folder = tempfile::tempdir().unwrap();
    for &ranks in counts {
        let out =
            output(rerun(&mut mpi_test::mpirun(ranks, std::env::current_exe().unwrap()), folder.path()));
        assert_eq!(out.matches("rank finished").count(), ranks, "{out}");
    }
    check(folder.path());
}

/// The standard output of a command that must succeed, with single spaces.
pub fn output(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|cause| panic!("{command:?}: {cause}"));
    let (out, err) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success(), "{command:?}\n{out}\n{err}");
    out.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ") + "\n").collect()
}

#[track_caller]
pub fn says(text: impl Display, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

pub fn names_in(folder: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(folder).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// Deals the cells like cards, backwards, and none to the root unless it is alone.
pub fn deal(mut grid: Grid, comm: &Comm) -> Grid {
    let size = grid.decomposition.global_size();
    let owner = |cell: u64| if comm.size() == 1 { 0 } else { 1 + cell as usize % (comm.size() - 1) };
    let cells = (0..size).rev().filter(|&cell| owner(cell) == comm.rank()).map(GlobalCell);
    grid.decomposition = Decomposition::new(size, cells.collect());
    grid
}

/// Fields whose values are given by global cell and field.
pub fn bundle(grid: &Grid, width: usize, value: impl Fn(u64, usize) -> f64) -> Bundle {
    let mut bundle = Bundle::zeros(grid.len(), width);
    for (row, cell) in bundle.rows_mut().zip(grid.decomposition.cells()) {
        row.iter_mut().enumerate().for_each(|(field, slot)| *slot = value(cell.0, field));
    }
    bundle
}

pub fn columns<'a>(grid_name: &'a str, grid: &'a Grid, names: &[&str], values: &'a Bundle) -> Columns<'a> {
    let variable =
        |name: &&str| Variable { name: (*name).into(), units: "K".into(), long_name: "a test".into() };
    Columns { grid_name, grid, variables: names.iter().map(variable).collect(), values }
}

/// February of year 304, which has 28 days only because the calendar has no leap years.
pub fn february(mean: bool) -> Record {
    let calendar = Calendar::NoLeap;
    let at = |date: &str| calendar.instant(date.parse().unwrap()).unwrap();
    let interval = Interval { from: at("0304-02-01"), to: at("0304-03-01") };
    Record { calendar, start: at("0001-01-01 06:00"), interval, mean }
}

/// Makes a NetCDF-4 file from the body of its CDL.
pub fn ncgen(path: &Path, body: &str) {
    let cdl = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&cdl, format!("netcdf test {{ {body} }}")).unwrap();
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    output(Command::new("ncgen").args(["-k", "nc4", "-o"]).arg(path).arg(cdl.path()));
}
