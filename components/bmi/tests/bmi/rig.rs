//! A case's folder, and an instance that is driven by its variables' names.

use std::fmt::Debug;
use std::path::Path;

use component_api::external::{CouplingConfiguration, ExternalInstance, InitialisationContext, Variable};
use component_api::{Config, Error, Interval, Log, Registry};
use mapping::{Comm, Mesh, Mpi};
use tempfile::TempDir;
use timemgr::{Calendar, Instant, Span};

/// The tanks in each language, in the driver's process and in one of their own.
pub const TANKS: [(&str, &str); 7] = [
    ("tank.c", ""),
    ("tank.cpp", ""),
    ("tank.f90", ""),
    ("tank.py", ""),
    ("tank.c", "own_process = true"),
    ("tank.cpp", "own_process = true"),
    ("tank.f90", "own_process = true"),
];

pub struct Case {
    pub comm: Comm,
    pub calendar: Calendar,
    folder: TempDir,
}

/// Runs `body` on each number of ranks.
pub fn on(ranks: &[usize], body: impl FnOnce(&mut Case)) {
    mpi_test::on_ranks(ranks, || {
        let mpi = Mpi::start();
        body(&mut Case::in_folder(mpi.world(), &std::env::temp_dir()));
    });
}

pub fn alone(body: impl FnOnce(&mut Case)) {
    on(&[1], body);
}

impl Case {
    /// A case in a new folder within `parent`.
    pub fn in_folder(comm: &Comm, parent: &Path) -> Self {
        Self { comm: comm.clone(), calendar: Calendar::NoLeap, folder: TempDir::new_in(parent).unwrap() }
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn write(&self, file: &str, text: &str) {
        std::fs::write(self.folder().join(file), text).unwrap();
    }

    /// Opens the component that these keys describe.
    pub fn entry(&self, model: &str, keys: &str) -> Result<Run, Error> {
        let mut registry = Registry::default();
        bmi_models::register(&mut registry);
        let config = Config::new("test", self.calendar, Span::ZERO, self.folder(), keys.parse().unwrap());
        let start = self.calendar.instant("2000-01-01".parse().unwrap()).unwrap();
        let context = InitialisationContext::new(self.comm.clone(), self.calendar, start);
        let log = context.log.clone();
        let instance = registry.make_external(model, &config)?.open(context)?;
        Ok(Run { instance, log, calendar: self.calendar, now: start, period: Span::ZERO })
    }

    /// Opens one of the tests' models, with `settings` as its file if there are any.
    pub fn try_open(&self, file: &str, settings: &str, keys: &str) -> Result<Run, Error> {
        let (stem, extension) = file.split_once('.').unwrap();
        let mut entry = if extension == "py" {
            test_models::install(file, self.folder());
            let class = format!("{stem}.{}{}", stem[..1].to_uppercase(), &stem[1..]);
            format!("class = {class:?}\npython = {:?}\n", test_models::python())
        } else {
            format!("library = {:?}\n", test_models::library(file))
        };
        if !settings.is_empty() {
            self.write("settings", settings);
            entry += "config = 'settings'\n";
        }
        let model = match extension {
            _ if stem == "aquifer" => "xmi",
            "c" => "bmi-c",
            "cpp" => "bmi-cxx",
            "f90" => "bmi-fortran",
            _ => "bmi-python",
        };
        self.entry(model, &(entry + keys))
    }

    /// As [`Case::try_open`], and prepares it for that period.
    #[track_caller]
    pub fn open(&self, file: &str, settings: &str, keys: &str, period: &str) -> Run {
        let mut run = self.try_open(file, settings, keys).unwrap();
        run.prepare(period, "0 s").unwrap();
        run
    }
}

pub struct Run {
    pub instance: Box<dyn ExternalInstance>,
    pub log: Log,
    pub now: Instant,
    calendar: Calendar,
    period: Span,
}

impl Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.instance.description().fmt(f)
    }
}

impl Run {
    #[track_caller]
    pub fn index(&self, name: &str) -> usize {
        let place =
            self.instance.description().variables.iter().position(|variable| variable.field.name == name);
        place.unwrap_or_else(|| panic!("no `{name}` in {self:#?}"))
    }

    pub fn variable(&self, name: &str) -> &Variable {
        &self.instance.description().variables[self.index(name)]
    }

    pub fn mesh(&mut self, name: &str) -> Mesh {
        self.instance.mesh(self.variable(name).mesh).unwrap()
    }

    /// All but that of absent functions, which most of these models have.
    pub fn findings(&self) -> String {
        let findings =
            self.instance.description().findings.iter().filter(|finding| !finding.contains(": absent"));
        findings.cloned().collect::<Vec<_>>().join("\n")
    }

    /// With all inputs and outputs coupled.
    pub fn prepare(&mut self, period: &str, offset: &str) -> Result<(), Error> {
        self.period = period.parse().unwrap();
        let variables = &self.instance.description().variables;
        let mut coupling = CouplingConfiguration::default();
        coupling.periods = Some((self.period, offset.parse().unwrap()));
        coupling.inputs = (0..variables.len()).filter(|&at| variables[at].is_input).collect();
        coupling.outputs = (0..variables.len()).filter(|&at| variables[at].is_output).collect();
        self.instance.prepare(&coupling)
    }

    #[track_caller]
    pub fn get(&mut self, name: &str) -> Vec<f64> {
        let mut values = vec![f64::NAN; self.mesh(name).decomposition.len()];
        self.instance.get(self.index(name), &mut values).unwrap();
        values
    }

    pub fn set(&mut self, name: &str, values: &[f64]) -> Result<(), Error> {
        self.instance.set(self.index(name), values)
    }

    pub fn advance(&mut self, periods: usize) -> Result<(), Error> {
        (0..periods).try_for_each(|_| {
            let interval = Interval { from: self.now, to: self.calendar.add(self.now, self.period) };
            self.now = interval.to;
            self.instance.advance(Some(interval))
        })
    }
}

/// Asserts an error at that key, with each of these phrases.
#[track_caller]
pub fn assert_error<T: Debug>(result: Result<T, Error>, key: &str, phrases: &[&str]) {
    let error = result.unwrap_err();
    assert_eq!(error.key().to_string(), key, "{error}");
    for phrase in phrases {
        assert!(error.to_string().contains(phrase), "no `{phrase}` in: {error}");
    }
}
