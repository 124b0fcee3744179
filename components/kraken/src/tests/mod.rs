//! The driver's side against a real process, which checks and sends the bytes that each test writes out.

mod calls;
mod faults;
mod meshes;

use component_api::external::{CouplingConfiguration, ExternalInstance};
use component_api::{Config, Error, Log};
use tempfile::TempDir;
use timemgr::{Calendar, Duration, Instant, Interval};

use crate::keys::Settings;
use crate::solver::Solver;

const GREETING: &str = "send 'A solver' \n expect 'driver'";
const START: Instant = Instant::from_micros(86_400_000_000);

/// The start of a solver of 2019, with its replies to the four calls that ask what it has.
fn of_2019([inputs, outputs, input_variables, output_variables]: [&str; 4]) -> String {
    format!(
        "{GREETING} \n expect 1 \n send {inputs} \n expect 2 \n send {outputs}
         expect 7 \n send {input_variables} \n expect 5 \n send {output_variables} \n"
    )
}

/// One that takes `t` and gives `p`, each a list of two.
fn plain_2019() -> String {
    of_2019(["1 't' 0 0 0 1 0 1.0 9 2 0", "1 'p' 1 2 -3 0 0 1.0 9 2 0", "0", "0"])
}

/// The same in the current dialect, where the solver counts in degrees Celsius and in kW.
fn plain_current() -> String {
    format!(
        "{GREETING} \n expect 6 \n send 1 't' \n expect 7 \n send 1 'p'
         expect 8 't' \n send 1 0 0 0 1 0 1.0 -273.0 'pair' 0 \n expect 9 'pair' \n send 9 2
         expect 8 'p' \n send 1 1 2 -3 0 0 0.001 0.0 'pair' 0 \n"
    )
}

fn seconds(from: f64, to: f64) -> Option<Interval> {
    let [from, to] = [from, to].map(|time| START + Duration::from_micros((time * 1e6) as i128));
    Some(Interval { from, to })
}

struct Rig {
    folder: TempDir,
    log: Log,
}

impl Rig {
    /// Its folder's path is too long for the address of a socket.
    fn new(script: &str) -> Self {
        let folder = tempfile::Builder::new().prefix(&"a long name ".repeat(10)).tempdir().unwrap();
        std::fs::write(folder.path().join("script"), script).unwrap();
        Self { folder, log: Log::default() }
    }

    fn settings(&self, keys: &str) -> Result<Settings, Error> {
        let mut table: toml::Table = keys.parse().unwrap();
        let command = [test_models::python(), "-S".into(), test_models::source("replay.py"), "script".into()];
        table.entry("command").or_insert(Vec::from(command.map(|word| word.display().to_string())).into());
        let period = "1 s".parse().unwrap();
        Settings::read(&Config::new("solver", Calendar::NoLeap, period, self.folder.path(), table))
    }

    fn start(&self, keys: &str) -> Result<Solver, Error> {
        Solver::start(&self.settings(keys)?, START, &self.log)
    }

    /// A solver that is ready to be iterated.
    #[track_caller]
    fn ready(&self, keys: &str) -> Solver {
        let (mut solver, mut coupling) = (self.start(keys).unwrap(), CouplingConfiguration::default());
        coupling.is_iterated = true;
        solver.prepare(&coupling).unwrap();
        solver
    }
}

fn number(solver: &Solver, name: &str) -> usize {
    solver.description().variables.iter().position(|variable| variable.field.name == name).unwrap()
}

fn get(solver: &mut Solver, name: &str) -> Result<Vec<f64>, Error> {
    let (variable, description) = (number(solver, name), solver.description());
    let mut values = vec![f64::NAN; description.meshes[description.variables[variable].mesh].cells as usize];
    solver.get(variable, &mut values).map(|()| values)
}

#[track_caller]
fn set(solver: &mut Solver, name: &str, values: &[f64]) {
    solver.set(number(solver, name), values).unwrap();
}

#[track_caller]
fn fails<T>(result: Result<T, Error>, words: &[&str]) {
    let error = result.err().unwrap_or_else(|| panic!("no error with {words:?}"));
    let text = format!("{}: {error}", error.key());
    assert!(words.iter().all(|word| text.contains(word)), "not all of {words:?} are in: {text}");
}
