//! Reads a run's files with the NetCDF library alone, so that `driver compare` is not its own witness.

use std::path::Path;
use std::sync::{LazyLock, mpsc};

/// The names in a folder, sorted; none if there is no such folder.
pub fn file_names(folder: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(folder).into_iter().flatten();
    let mut names: Vec<String> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// Opens a file on the one thread that all tests share for it. On any thread but the first that it meets, HDF5
/// prints the errors that NetCDF provokes on purpose.
fn read<T: Send + 'static>(file: &Path, read: impl FnOnce(netcdf::File) -> T + Send + 'static) -> T {
    type Job = Box<dyn FnOnce() + Send>;
    static READER: LazyLock<mpsc::Sender<Job>> = LazyLock::new(|| {
        let (jobs, queue) = mpsc::channel::<Job>();
        std::thread::spawn(move || queue.into_iter().for_each(|job| job()));
        jobs
    });
    let ((reply, answer), path) = (mpsc::channel(), file.to_owned());
    READER.send(Box::new(move || drop(reply.send(netcdf::open(path).map(read))))).unwrap();
    answer.recv().unwrap().unwrap_or_else(|cause| panic!("{}: {cause}", file.display()))
}

/// All values of a variable.
pub fn values(file: &Path, variable: &str) -> Vec<f64> {
    let name = variable.to_owned();
    let found = read(file, move |opened| opened.variable(&name)?.get_values(..).ok());
    found.unwrap_or_else(|| panic!("no {variable} in {}", file.display()))
}

fn bits(file: &Path) -> Vec<(String, Vec<u8>)> {
    let all = |opened: netcdf::File| -> netcdf::Result<Vec<_>> {
        opened.variables().map(|variable| Ok((variable.name(), variable.get_raw_values(..)?))).collect()
    };
    read(file, all).unwrap()
}

fn assert_same_files(a: &Path, b: &Path) {
    let netcdf_files =
        |folder| file_names(folder).into_iter().filter(|name| name.ends_with(".nc")).collect::<Vec<_>>();
    let names = netcdf_files(a);
    assert!(!names.is_empty(), "{} holds nothing to compare", a.display());
    assert_eq!(names, netcdf_files(b));
    for name in names {
        let (first, second) = (bits(&a.join(&name)), bits(&b.join(&name)));
        assert_eq!(first.len(), second.len(), "{name} has other variables");
        for (first, second) in first.iter().zip(&second) {
            assert!(
                first == second,
                "{} differs in {name} between {} and {}",
                first.0,
                a.display(),
                b.display()
            );
        }
    }
}

/// Two run folders have the same history files, with the same bits.
pub fn assert_same_history(a: &Path, b: &Path) {
    assert_same_files(&a.join("history"), &b.join("history"));
}

/// Two run folders end with restart sets of the same date and bits.
pub fn assert_same_restart(a: &Path, b: &Path) {
    let [first, second] = [a, b].map(|run| std::fs::read_to_string(run.join("rpointer.drv")).unwrap());
    assert_eq!(first, second);
    assert_same_files(&a.join(first.trim()), &b.join(second.trim()));
}

/// Both of the above.
pub fn assert_same_run(a: &Path, b: &Path) {
    assert_same_history(a, b);
    assert_same_restart(a, b);
}
