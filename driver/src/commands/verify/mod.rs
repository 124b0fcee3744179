//! `driver verify`: CESM's system tests, on any case.

mod trials;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use component_api::{Error, Registry};

use trials::{Expect, Leg, Schedule, Trial};

use super::launcher::{Launcher, scratch_folder};
use crate::case::{Case, CaseArgs};
use crate::compile::compile;
use crate::failure::Failure;
use crate::log::print;

const USUAL_RANKS: usize = 4;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    case: CaseArgs,
    /// How to start a run on some ranks [default: "mpirun -n {ranks}"]
    #[arg(long, value_name = "COMMAND")]
    launcher: Option<String>,
    /// The ranks of the first run [default: as many as the layout needs, or 4]
    #[arg(long, value_name = "N")]
    ranks: Option<NonZeroUsize>,
    /// The length of each run [default: five periods of the slowest component but land ice]
    #[arg(long, value_name = "N")]
    steps: Option<u64>,
    /// Where to make the folder for the runs, which is kept only if a test fails
    #[arg(long, value_name = "DIR", default_value = "runs")]
    out: PathBuf,
}

struct Bench<'a> {
    args: &'a Args,
    case: &'a Case,
    launcher: Launcher,
    schedule: Schedule,
    folder: PathBuf,
}

pub fn execute(args: &Args, models: &Registry) -> Result<ExitCode, Failure> {
    let (source, case) = super::open::open_case(&args.case, models)?;
    let launcher = Launcher::new(args.launcher.as_deref()).map_err(Failure::input)?;
    let prepare = || {
        let ranks = args.ranks.or(NonZeroUsize::new(case.layout.ranks_needed().unwrap_or(USUAL_RANKS)));
        compile(&case)?;
        Ok::<_, Error>((
            case.layout.resolve_or_least(ranks)?,
            Schedule::new(&case, crate::run::steps_before_first_run(&case)?, args.steps)?,
        ))
    };
    let (base, schedule) = prepare().map_err(|error| Failure::input(source.explain(&error)))?;
    let scratch = scratch_folder(&args.out, "verify-")?;
    let bench = Bench { args, case: &case, launcher, schedule, folder: scratch.path().to_owned() };

    bench.schedule.notes.iter().for_each(|note| tracing::info!("{note}"));
    let trials = trials::list(&case, &base, &bench.schedule, &bench.folder);
    let [mut passed, mut failed] = [0, 0];
    for trial in &trials {
        let (verdict, detail) =
            match trial.legs.as_ref().map(|legs| bench.attempt(trial, legs, trials[0].name)) {
                Err(reason) => ("SKIP", reason.clone()),
                Ok(Ok(())) => ("PASS", String::new()),
                Ok(Err(fault)) => ("FAIL", fault),
            };
        passed += usize::from(verdict == "PASS");
        failed += usize::from(verdict == "FAIL");
        print(format_args!(
            "{}\n",
            format!("{verdict}  {:<9}{:<44}{detail}", trial.name, trial.shows).trim_end()
        ))?;
        // Without the first run there is nothing to compare with.
        if passed == 0 {
            break;
        }
    }
    let kept =
        if failed > 0 { format!("; the runs are in {}", scratch.keep().display()) } else { String::new() };
    print(format_args!("{passed} of {} tests passed and {failed} failed{kept}\n", trials.len()))?;
    Ok(if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl Bench<'_> {
    fn attempt(&self, trial: &Trial, legs: &[Leg], baseline: &str) -> Result<(), String> {
        let (out, baseline) = (self.folder.join(trial.name), self.folder.join(baseline));
        for (number, leg) in legs.iter().enumerate() {
            self.launch(leg, &out, &self.folder.join(format!("{}-{}", trial.name, number + 1)))?;
        }
        let comparison = match trial.expect {
            Expect::Finishes => return Ok(()),
            Expect::Same => restart::compare(&baseline, &out),
            Expect::SameAfter(steps) => {
                restart::compare_after(&baseline, &out, &self.case.clock.date(steps).stamp())
            }
        };
        let comparison = comparison.map_err(|error| error.to_string())?;
        if comparison.is_identical() { Ok(()) } else { Err(comparison.summary()) }
    }

    /// Starts or continues the run in `out`, with its layout and log in files named `stem`.
    fn launch(&self, leg: &Leg, out: &Path, stem: &Path) -> Result<(), String> {
        // Each trial's last leg ends where the case does, so that history that is due at the end is alike in all.
        let times = [
            format!("clock.stop={} steps", leg.steps),
            format!(
                "clock.end={}",
                self.case.clock.date(self.case.clock.later(self.schedule.done, self.schedule.length))
            ),
        ];
        let settings = [
            &self.schedule.settings[..],
            &leg.settings,
            if self.case.clock.is_steady { &[] } else { &times },
        ]
        .concat();
        let options = ["--continue".as_ref(), "--out".as_ref(), out.as_os_str()];
        self.launcher.run_case(&self.args.case, &leg.layout, &settings, options, stem)
    }
}
