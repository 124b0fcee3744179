//! A whole case as one model, for a program that steps it.

mod variables;

use std::path::Path;
use std::time::Instant;

use clap::Parser;
use component_api::{Error, Registry};
use mapping::Mpi;

use variables::Directory;
pub use variables::Variable;

use crate::case::{CaseArgs, Source};
use crate::dimr::{self, DimrRun};
use crate::failure::Failure;
use crate::job::Job;
use crate::plan::timetable::length;
use crate::run::{Run, RunArgs, RunSetup, Signals};

/// The options of a run, as on the command line.
#[derive(Parser)]
#[command(name = "driver", no_binary_name = true)]
struct Options {
    #[command(flatten)]
    run: RunArgs,
    #[arg(long)]
    layout: Option<std::path::PathBuf>,
    #[arg(long)]
    set: Vec<String>,
}

/// What the run borrows.
struct Owner {
    job: Job,
    source: Source,
    setup: RunSetup,
    /// For a DIMR configuration, whose first block the run is.
    dimr_run: Option<DimrRun>,
}

/// `None` once it has failed or ended.
type Live<'a> = Option<Run<'a>>;

self_cell::self_cell! {
    struct Held {
        owner: Owner,
        #[not_covariant]
        dependent: Live,
    }
}

/// A case or a DIMR configuration that has been set up, and runs as far as it is told to.
///
/// It uses the program's MPI, or starts its own. On several ranks all make the same calls in the same order and get the
/// same answers, and a failure ends the job. Times are seconds: since the case's start, or on the DIMR master's clock.
///
/// ```no_run
/// let mut case = driver::Session::open("case.toml".as_ref(), &[], &driver::models())?;
/// case.advance_to(3600.0)?;
/// println!("{:?}", case.get("ocn/So_t")?);
/// case.close()?;
/// # Ok::<(), driver::Failure>(())
/// ```
pub struct Session {
    held: Held,
    directory: Directory,
    /// Where the time is zero.
    zero: timemgr::Instant,
    /// The run's start, its stop and where it stands, in ticks.
    ticks: [u64; 3],
    /// The DIMR master's step.
    step: Option<f64>,
}

impl Session {
    /// Sets up the case in `file`, which is taken for a DIMR configuration if it starts with `<`. `options` are those of
    /// a run on the command line, such as `--out`.
    ///
    /// # Errors
    /// As a run's set-up.
    pub fn open(file: &Path, options: &[String], models: &Registry) -> Result<Self, Failure> {
        Self::open_with(&Mpi::join(), file, options, models)
    }

    /// As [`Session::open`], on only the ranks of a communicator of the program's, given as `MPI_Comm_c2f` makes it. The
    /// layout counts within it. The session works on copies, which it frees when it ends.
    ///
    /// # Errors
    /// As [`Session::open`], or if it is no communicator.
    pub fn open_on(
        communicator: i32,
        file: &Path,
        options: &[String],
        models: &Registry,
    ) -> Result<Self, Failure> {
        Self::open_with(&Mpi::on(communicator).map_err(Failure::input)?, file, options, models)
    }

    fn open_with(mpi: &Mpi, file: &Path, options: &[String], models: &Registry) -> Result<Self, Failure> {
        crate::log::start();
        let (began, job) = (Instant::now(), Job::new(mpi));
        let (source, setup, pending, dimr_run, step) = job.guard(|| {
            let Options { run, layout, set } = Options::try_parse_from(options)
                .map_err(|usage| Failure::input(usage.to_string().trim_start_matches("error: ")))?;
            let args = CaseArgs { case: file.to_owned(), layout, set };
            if !job.read_text(file).map_err(Failure::input)?.trim_start().starts_with('<') {
                let (source, draft) = job.read_case(&args, models)?;
                let (setup, pending) =
                    RunSetup::of(&job, draft, &run).map_err(|error| job.failure(&error, &source))?;
                return Ok((source, setup, pending, None, None));
            }
            let (source, config) = dimr::read(&job, &args)?;
            let staged = DimrRun::new(&job, &config, &run)
                .and_then(|dimr_run| Ok((dimr_run.setup(&job, 0)?, dimr_run)));
            let ((setup, pending, span), dimr_run) = staged.map_err(|error| job.failure(&error, &source))?;
            Ok((source, setup, pending, Some(dimr_run), Some(span.step)))
        })?;
        let zero = setup.plan.timetable.as_ref().map_or(setup.case.clock.master.start(), |table| table.zero);
        let held =
            Held::try_new(Owner { job, source, setup, dimr_run }, |Owner { job, source, setup, .. }| {
                job.guard(|| {
                    Run::begin(job, source, setup, pending, Signals::default(), began)
                        .map(Some)
                        .map_err(|error| job.failure(&error, source))
                })
            })?;
        let mut session = Self { held, directory: Directory::default(), zero, ticks: [0; 3], step };
        (session.directory, session.ticks) = session.with_run(|owner, run| {
            let ticks = [run.done(), run.segment().last, run.done()];
            Ok((Directory::of(&owner.setup.case, run, owner.dimr_run.as_ref())?, ticks))
        })?;
        Ok(session)
    }

    /// The case's name.
    pub fn name(&self) -> &str {
        &self.held.borrow_owner().setup.case.name
    }

    /// Where this run started.
    pub fn start(&self) -> f64 {
        self.seconds(self.ticks[0])
    }

    /// Where it stops.
    pub fn end(&self) -> f64 {
        self.seconds(self.ticks[1])
    }

    /// Where it stands.
    pub fn now(&self) -> f64 {
        self.seconds(self.ticks[2])
    }

    /// The length of the next step: the shortest period, or the DIMR master's own step.
    pub fn step(&self) -> f64 {
        let (clock, now) = (&self.held.borrow_owner().setup.case.clock, self.ticks[2]);
        let period = || (clock.master.time(clock.later(now, 1)) - clock.master.time(now)).seconds();
        self.step.filter(|&step| step >= 1e-6).unwrap_or_else(period)
    }

    /// Runs on to that time.
    ///
    /// # Errors
    /// If the case cannot stop there, which leaves it as it was, or if the run fails.
    pub fn advance_to(&mut self, seconds: f64) -> Result<(), Failure> {
        let Owner { setup, dimr_run, .. } = self.held.borrow_owner();
        if setup.case.clock.is_steady && dimr_run.is_none() && self.ticks[2] == self.ticks[1] {
            return Err(Failure::input(
                "a steady case is solved once; to solve it with other inputs, open it again",
            ));
        }
        let master = &setup.case.clock.master;
        let tick = master
            .steps_to(self.zero + length(seconds))
            .filter(|tick| (self.ticks[2]..=self.ticks[1]).contains(tick) && seconds.is_finite());
        let tick = tick.ok_or_else(|| {
            let (now, end, step) = (self.now(), self.end(), master.step());
            Failure::input(format!("the case cannot stop at {seconds} s; give a time from {now} s to {end} s, in whole steps of {step}"))
        })?;
        self.ticks[2] = self.with_run(|_, run| run.advance(tick).map(|()| run.done()))?;
        if self.ticks[2] < tick {
            Err(Failure::run(format!("the run has used up its wall time at {} s; close it", self.now())))
        } else {
            Ok(())
        }
    }

    /// Each component's outputs and the inputs that nothing feeds or, for a DIMR configuration, its items.
    pub fn variables(&self) -> &[Variable] {
        self.directory.variables()
    }

    /// The variable of that name. Any `component/name` of a DIMR configuration is taken to be one number.
    ///
    /// # Errors
    /// If there is none.
    pub fn variable(&self, name: &str) -> Result<Variable, Failure> {
        self.directory.find(name, false).map(|(variable, _)| variable).map_err(Failure::input)
    }

    /// A variable's values, in the order of its cells.
    ///
    /// # Errors
    /// If there is no such variable, or its model fails.
    pub fn get(&mut self, name: &str) -> Result<Vec<f64>, Failure> {
        let (_, way) = self.directory.find(name, false).map_err(Failure::input)?;
        self.with_run(|owner, run| way.read(&owner.job.world, run))?
            .ok_or_else(|| Failure::input(format!("no rank gives `{name}`")))
    }

    /// Gives an input new values, which hold until the next.
    ///
    /// # Errors
    /// If there is no such input, the number of values is wrong, or its model fails.
    pub fn set(&mut self, name: &str, values: &[f64]) -> Result<(), Failure> {
        let (variable, way) = self.directory.find(name, true).map_err(Failure::input)?;
        if values.len() != variable.places.cells {
            return Err(Failure::input(format!(
                "`{name}` has {} values, and not {}",
                variable.places.cells,
                values.len()
            )));
        }
        let is_taken = self.with_run(|owner, run| way.write(&owner.job.world, run, values))?;
        if is_taken { Ok(()) } else { Err(Failure::input(format!("no rank takes `{name}`"))) }
    }

    /// Ends the run where it stands, with a restart if its models can save. Any further blocks of a DIMR configuration
    /// are then run in full, as DIMR does.
    ///
    /// # Errors
    /// If a model fails, or a file cannot be written.
    pub fn close(mut self) -> Result<(), Failure> {
        self.held.with_dependent_mut(|Owner { job, source, dimr_run, .. }, live| {
            let Some(run) = live.take() else { return Ok(()) };
            let tell = |summary: String| {
                tracing::info!("{}", summary.trim_end());
                Ok(())
            };
            job.guard(|| {
                run.finish().map_err(|error| job.failure(&error, source))?.map_or(Ok(()), tell)?;
                dimr_run
                    .as_ref()
                    .map_or(Ok(()), |dimr_run| dimr_run.run_from(job, source, 1, Instant::now(), tell))
            })
        })
    }

    fn seconds(&self, tick: u64) -> f64 {
        (self.held.borrow_owner().setup.case.clock.master.time(tick) - self.zero).seconds()
    }

    /// A failure in `work` ends the run.
    fn with_run<T>(&mut self, work: impl FnOnce(&Owner, &mut Run) -> Result<T, Error>) -> Result<T, Failure> {
        self.held.with_dependent_mut(|owner, live| {
            let run =
                live.as_mut().ok_or_else(|| Failure::run("the run has failed, and can only be closed"))?;
            let result = owner
                .job
                .guard(|| work(owner, run).map_err(|error| owner.job.failure(&error, &owner.source)));
            live.take_if(|_| result.is_err());
            result
        })
    }
}
