//! A temporary folder with a case in it, and the driver run there under the real launcher.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::{Duration, Instant};

/// The top of the repository.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// Returns once `condition` holds.
///
/// # Panics
/// If it has not in two minutes.
pub fn wait_for(what: &str, mut condition: impl FnMut() -> bool) {
    let since = Instant::now();
    while !condition() {
        assert!(since.elapsed() < Duration::from_secs(120), "waited in vain for {what}");
        std::thread::sleep(Duration::from_micros(500));
    }
}

/// The folder, which goes when this does.
pub struct Sandbox(tempfile::TempDir);

impl Sandbox {
    /// A folder that holds this `case.toml` and the earth case's relief. Its path has a space in it.
    pub fn new(case: &str) -> Self {
        let sandbox = Self(tempfile::Builder::new().prefix("driver test ").tempdir().unwrap());
        sandbox.write("case.toml", case);
        std::fs::copy(repository().join("cases/earth/relief.nc"), sandbox.path("relief.nc")).unwrap();
        sandbox
    }

    /// The earth case on grids small enough to run a year in seconds, with `more` added to its file.
    pub fn small_earth(more: &str) -> Self {
        let mut case = std::fs::read_to_string(repository().join("cases/earth/case.toml")).unwrap();
        for (full, small) in [("[72, 36]", "[12, 7]"), ("[96, 48]", "[16, 10]"), ("[144, 72]", "[18, 9]")] {
            assert!(case.contains(full));
            case = case.replace(full, small);
        }
        Self::new(&format!("{case}\n{more}"))
    }

    /// The driver with the tests' models, which Cargo builds beside the test programs' folder.
    pub fn program() -> PathBuf {
        std::env::current_exe().unwrap().parent().unwrap().with_file_name("test-driver")
    }

    /// A path in the folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file in the folder.
    pub fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), text).unwrap();
    }

    /// Makes a NetCDF file in the folder.
    pub fn netcdf(&self, name: &str, file: &mpi_test::Cdl) {
        self.write("text.cdl", format!("netcdf file {{ {} }}", file.text()));
        self.shell(&format!("ncgen -o {name} text.cdl"));
    }

    /// The text of a file in the folder.
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    /// Has a command start in the folder, and keep its cached weights there.
    pub fn inside(&self, mut command: Command) -> Command {
        command.current_dir(self.0.path()).env("XDG_CACHE_HOME", self.path("cache"));
        command
    }

    /// The driver under `mpirun` on that many ranks or, for 0, without a launcher.
    pub fn command(&self, ranks: usize, arguments: &[&str]) -> Command {
        let mut command = if ranks == 0 {
            mpi_test::command(Self::program())
        } else {
            mpi_test::mpirun(ranks, Self::program())
        };
        command.args(arguments);
        self.inside(command)
    }

    /// Runs a shell script in the folder, and asserts that all of it succeeds.
    #[track_caller]
    pub fn shell(&self, script: &str) {
        Outcome::from(self.inside(Command::new("sh")).args(["-ec", script]).output().unwrap()).succeeds();
    }

    /// Asserts that a public checker of the CF conventions finds no error in the files that these patterns match.
    #[track_caller]
    pub fn assert_cf(&self, patterns: &str) {
        self.shell(&format!(
            "\"${{PYTHON:-python3}}\" {:?} {patterns}",
            repository().join("tests/src/cf_errors.py")
        ));
    }

    /// Runs a command of the driver, without a launcher.
    pub fn driver(&self, arguments: &[&str]) -> Outcome {
        self.command(0, arguments).output().unwrap().into()
    }

    /// The command that runs the case into `out`. An option that does not start with `--` is one for `--set`.
    pub fn run_command(&self, ranks: usize, out: &str, options: &[&str]) -> Command {
        let mut command = self.command(ranks, &["--case", "case.toml", "--out", out]);
        for option in options {
            command.args((!option.starts_with("--")).then_some("--set")).arg(option);
        }
        command
    }

    /// Runs the case to its end, whatever that is.
    pub fn run(&self, ranks: usize, out: &str, options: &[&str]) -> Outcome {
        self.run_command(ranks, out, options).output().unwrap().into()
    }

    /// A run folder's `summary.json`.
    pub fn summary(&self, out: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(&format!("{out}/summary.json"))).unwrap()
    }

    /// The relative residuals of heat and water.
    pub fn residuals(&self, out: &str) -> [f64; 2] {
        ["heat", "water"]
            .map(|quantity| self.summary(out)["budget"][quantity]["relative_residual"].as_f64().unwrap())
    }

    /// A variable's values in each of a component's files of the main history stream, in order of time.
    pub fn history(&self, out: &str, component: &str, variable: &str) -> Vec<Vec<f64>> {
        let folder = self.path(out).join("history");
        let names =
            crate::file_names(&folder).into_iter().filter(|name| name.contains(&format!(".{component}.h.")));
        names.map(|name| crate::values(&folder.join(name), variable)).collect()
    }
}

/// How a command ended.
#[must_use]
#[derive(Debug)]
pub struct Outcome {
    /// Its exit status; `None` if a signal ended it.
    pub status: Option<i32>,
    /// Its standard output.
    pub out: String,
    /// Its standard error.
    pub err: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
    }
}

impl Outcome {
    /// Asserts success.
    #[track_caller]
    pub fn succeeds(&self) {
        assert_eq!(self.status, Some(0), "{}\n{}", self.out, self.err);
    }

    /// Asserts success, with all these words on standard error.
    #[track_caller]
    pub fn succeeds_saying(&self, words: &[&str]) {
        self.succeeds();
        self.says(words);
    }

    /// Asserts this exit status and exactly one error message, with all these words.
    #[track_caller]
    pub fn fails(&self, status: i32, words: &[&str]) {
        assert_eq!(self.status, Some(status), "{}\n{}", self.out, self.err);
        assert_eq!(self.err.lines().filter(|line| line.starts_with("error:")).count(), 1, "{}", self.err);
        self.says(words);
    }

    #[track_caller]
    fn says(&self, words: &[&str]) {
        for word in words {
            assert!(self.err.contains(word), "no `{word}` in:\n{}", self.err);
        }
    }
}
