//! Small external models for the tests. The head of each source file says what it does and which switches it has.
//!
//! | File | `model` | What it is for |
//! |---|---|---|
//! | `scalar.c`, `scalar.py` | one of each | Next to nothing, so that the cost of coupling shows. |
//! | `netcdf_user.c` | `bmi-c` | The same, with calls of the NetCDF library in every step. |
//! | `tank.c`, `tank.cpp`, `tank.f90`, `tank.py` | one of each | One raster of leaking tanks, with real models' quirks. |
//! | `aquifer.c` | `xmi` | Global state, steps that vary and grids, all in MODFLOW's manner. |
//! | `ring.c` | `bmi-c` | A parallel model. |
//! | `heap.py` | `bmi-python` | Any number of cells, and steps that can be counted and held up. |
//! | `engine.c` | `deltares` | Notes every call that it gets, under the name of its library. |
//! | `grids.py` | `bmi-python` | Any grid and variables that a JSON file describes. |
//! | `replay.py` | `kraken` | Any exchange of bytes that a script describes. |

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

/// A source file of this folder.
pub fn source(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(file)
}

/// The interpreter that has the tests' Python packages.
pub fn python() -> PathBuf {
    std::env::var_os("PYTHON").unwrap_or_else(|| "python3".into()).into()
}

/// The shared library of a source file. It is built once, beside the running test, and again if it changes.
///
/// # Panics
/// If its compiler is missing or fails.
pub fn library(file: &str) -> PathBuf {
    library_with(file, &[])
}

/// As [`library`], with more flags for the compiler.
///
/// # Panics
/// If its compiler is missing or fails.
pub fn library_with(file: &str, flags: &[&str]) -> PathBuf {
    let read = |file| fs::read_to_string(source(file)).unwrap_or_else(|error| panic!("{file}: {error}"));
    let text = read(file);
    let mut hasher = DefaultHasher::new();
    (&text, read("bmi.h"), flags).hash(&mut hasher);
    let program = std::env::current_exe().expect("the test's own path");
    let folder = program.with_file_name("test-models").join(format!("{file}-{:016x}", hasher.finish()));
    let library = folder.join("libmodel.so");

    fs::create_dir_all(&folder).expect("a folder beside the test");
    let lock = File::create(folder.join("lock")).expect("a file beside the test");
    lock.lock().expect("the lock of a build");
    if !library.exists() {
        let compiler = match file.rsplit('.').next() {
            Some("f90") => "gfortran",
            Some("cpp") => "c++",
            _ if text.contains("<mpi.h>") => "mpicc",
            _ => "cc",
        };
        let mut command = Command::new(compiler);
        command.args(["-shared", "-fPIC", "-O1", "-ffp-contract=off", "-o", "unfinished"]).args(flags);
        let built = command.arg(source(file)).current_dir(&folder).output();
        let built = built.unwrap_or_else(|error| panic!("the tests need {compiler}: {error}"));
        assert!(built.status.success(), "{file}: {}", String::from_utf8_lossy(&built.stderr));
        fs::rename(folder.join("unfinished"), &library).expect("the library was built");
    }
    library
}

/// Puts a model in `folder`, and gives its name there: `tank.c` becomes `libtank_c.so`, and Python stays as it is.
///
/// # Panics
/// If it cannot be built or put there.
pub fn install(file: &str, folder: &Path) -> String {
    let (from, name) = match file.ends_with(".py") {
        true => (source(file), file.to_owned()),
        false => (library(file), format!("lib{}.so", file.replace('.', "_"))),
    };
    // Writing over a library would break any process that has loaded it.
    let _ = fs::remove_file(folder.join(&name));
    fs::copy(from, folder.join(&name)).expect("a copy of the model");
    name
}
