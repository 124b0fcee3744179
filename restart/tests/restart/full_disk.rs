//! A disk that fills at any point gives a clear error and leaves what was there whole.

use std::fs;
use std::path::Path;

use mapping::{Bundle, Comm, Grid, Mpi};
use restart::{Error, FileRecord, Manifest, Sets, StateFile, write_history, write_state};

use crate::support::*;

const PAGE: usize = 4096;
const PAGES: usize = 256;

/// Writes a history file and publishes a set, both of cells that hold `day`.
fn save(comm: &Comm, run: &Path, grid: &Grid, day: usize) -> Result<(), Error> {
    let (sets, date) = (Sets::new(run), format!("0001-01-{day:02}-00000"));
    let values = bundle(grid, 1, |_, _| day as f64);
    let columns = columns("g", grid, &["t"], &values);
    write_history(comm, &run.join(format!("history/a.ocn.h.{date}.nc")), &columns, &february(true), &[])?;
    let path = sets.staging(&date).join("state.nc");
    write_state(comm, &path, &[columns], &[], &[])?;
    let publish = || {
        sets.publish(&Manifest { files: vec![FileRecord::of(&path)?], ..Manifest::new("test", "a", date) })
    };
    comm.agree(comm.is_root().then(publish).transpose()).map(drop)
}

/// Leaves ever more room, so that each write in turn is the one that finds none.
fn fill_at_every_point(comm: &Comm, run: &Path) {
    let (grid, sets) = (Grid::lonlat(60, 50, comm).unwrap(), Sets::new(run));
    save(comm, run, &grid, 1).unwrap();
    let mut errors = String::new();
    for room in 0..PAGES {
        comm.barrier();
        if comm.is_root() {
            sets.tidy().unwrap();
            let _ = fs::remove_file(run.join("history/a.ocn.h.0001-01-02-00000.nc"));
            fs::write(run.join("ballast"), vec![1; PAGES * PAGE]).unwrap_err();
            let ballast = fs::File::options().write(true).open(run.join("ballast")).unwrap();
            ballast.set_len(ballast.metadata().unwrap().len() - (room * PAGE) as u64).unwrap();
        }
        let result = save(comm, run, &grid, 2);
        let file = StateFile::open(comm, &sets.newest().unwrap().unwrap().folder.join("state.nc")).unwrap();
        let mut read = Bundle::zeros(grid.len(), 1);
        file.read(&["t".into()], &grid, &mut read).unwrap();
        assert_eq!(read, bundle(&grid, 1, |_, _| if result.is_ok() { 2.0 } else { 1.0 }));
        for name in names_in(&run.join("history")).iter().filter(|_| comm.is_root()) {
            let file = mapping::input::open(&run.join("history").join(name)).unwrap();
            let day = if name.contains("01-01-02") { 2.0 } else { 1.0 };
            assert_eq!(file.variable("t").unwrap().get_values::<f64, _>(..).unwrap(), [day; 3000]);
        }
        let Err(error) = result else { break };
        says(&error, &["No space left on device", "free some space"]);
        errors += &error.to_string();
    }
    says(errors, &["a.ocn.h.", "state.nc", "manifest.json", "rpointer.drv"]);
}

/// Where nothing can be mounted, the device that is always full stands in for the file being written.
fn write_to_the_full_device(comm: &Comm, run: &Path) {
    let (grid, sets) = (Grid::lonlat(60, 50, comm).unwrap(), Sets::new(run));
    save(comm, run, &grid, 1).unwrap();
    if comm.is_root() {
        let staging = sets.staging("0001-01-02-00000");
        fs::create_dir(&staging).unwrap();
        std::os::unix::fs::symlink("/dev/full", staging.join("manifest.json")).unwrap();
    }
    says(save(comm, run, &grid, 2).unwrap_err(), &["manifest.json", "No space left on device"]);
    assert_eq!(sets.newest().unwrap().unwrap().manifest.date, "0001-01-01-00000");
}

#[test]
fn a_full_device_leaves_the_older_set() {
    on_ranks(&[2], write_to_the_full_device, |_| ());
}

#[test]
fn a_full_or_read_only_disk_is_named() {
    if let Some(folder) = given_folder() {
        let mpi = Mpi::start();
        let (comm, disk) = (mpi.world(), folder.join("small"));
        if folder.join("mounted").exists() {
            fill_at_every_point(comm, &disk);
            let error =
                save(comm, &folder.join("read-only"), &Grid::lonlat(2, 2, comm).unwrap(), 1).unwrap_err();
            says(error, &["read-only/history", "Read-only file system"]);
        } else {
            write_to_the_full_device(comm, &disk);
        }
        return println!("rank finished");
    }
    let folder = tempfile::tempdir().unwrap();
    let mount = format!(
        "mkdir -p small read-only && mount -t tmpfs -o size={} none small && mount -t tmpfs -o ro none read-only \
         && touch mounted && exec \"$@\"",
        PAGES * PAGE
    );
    let mounted = || {
        let mut command = mpi_test::command("unshare");
        command.current_dir(&folder).args(["-rm", "sh", "-c", &mount, "sh"]).env("MPIEXEC_TIMEOUT", "600");
        command
    };
    let mut command = mpi_test::mpirun(2, std::env::current_exe().unwrap());
    if mounted().arg("true").output().is_ok_and(|probe| probe.status.success()) {
        command = mounted();
        command.args(["mpirun", "-n", "2"]).arg(std::env::current_exe().unwrap());
    }
    assert_eq!(output(rerun(&mut command, folder.path())).matches("rank finished").count(), 2);
}
