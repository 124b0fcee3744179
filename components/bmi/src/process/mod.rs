//! A model in a process of its own.
//!
//! The driver's end is a [`Proxy`]. At the other end is this program again (`serve`) or a Python interpreter
//! (`worker.py`), and `wire` has what passes between them.

mod eager;
mod marker;
mod proxy;
mod serve;
mod wire;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use component_api::{Child, Error, Log};
use serde::Serialize;

use crate::abi::Source;
use crate::interface::Function;
pub(crate) use proxy::Proxy;
pub(crate) use serve::serve_if_asked;

/// A model in Python.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Class {
    #[serde(skip)]
    pub python: PathBuf,
    pub class: String,
    pub factory: Option<String>,
    /// Where modules are looked for first.
    pub modules: PathBuf,
}

static PROGRAM: OnceLock<PathBuf> = OnceLock::new();

/// Names the program that calls [`crate::serve_if_asked`], for a host that is a library inside another program.
pub fn serve_with(program: PathBuf) {
    PROGRAM.get_or_init(|| program);
}

/// Starts this program again in `folder`, and has it load a library.
pub(crate) fn start_library(source: &Source, folder: &Path, log: &Log) -> Result<Proxy, Error> {
    let mut command = Command::new(PROGRAM.get().cloned().unwrap_or_else(Child::own_program));
    command.arg(serve::FLAG).current_dir(folder);
    let started = Proxy::start(command, log);
    let mut proxy =
        started.map_err(|error| Error::at("own_process", format!("no process can start: {error}")))?;
    proxy.load(source)?;
    Ok(proxy)
}

/// Starts an interpreter in `folder`, and has it make an object of a class.
pub(crate) fn start_python(class: &Class, folder: &Path, log: &Log) -> Result<Proxy, Error> {
    // The worker goes by the environment, which keeps it out of the list of processes.
    const START: &str = "import os; exec(compile(os.environ.pop('BMI_WORKER'), '<bmi worker>', 'exec'))";
    let mut command = Command::new(&class.python);
    command.args(["-u", "-c", START]).env("BMI_WORKER", include_str!("worker.py")).current_dir(folder);
    // Otherwise the order of a set of strings, and any sum over one, differs from run to run.
    if std::env::var_os("PYTHONHASHSEED").is_none() {
        command.env("PYTHONHASHSEED", "0");
    }
    let mut proxy = Proxy::start(command, log).map_err(|error| {
        let remedy = "give the path of the interpreter that has the model as `python`";
        Error::at("python", format!("`{}` cannot start: {error}; {remedy}", class.python.display()))
    })?;
    proxy.load(&(class, Function::ALL.map(Function::name).as_slice()))?;
    Ok(proxy)
}
