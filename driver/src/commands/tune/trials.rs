//! The short runs that `driver tune` launches: to measure costs, and to confirm layouts.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::Args;
use super::output::Confirmed;
use crate::case::{Case, Segment, Trigger};
use crate::commands::launcher::{Launcher, scratch_folder};
use crate::failure::Failure;
use crate::ids::ComponentId;
use crate::layout::Layout;
use crate::log::count;
use crate::plan::Plan;
use crate::timing::Profile;
use crate::tune::{Prediction, Space, Tuner};

/// A trial covers at least this many cycles of the plan and, if the case is that long, about this many seconds.
const CYCLES: u64 = 4;
const SECONDS: f64 = 2.0;
/// With no launcher given, no run has more ranks than this for each core.
const MOST_RANKS_A_CORE: usize = 32;

pub struct Trials<'a> {
    args: &'a Args,
    case: &'a Case,
    plan: &'a Plan,
    segment: Segment,
    launcher: Launcher,
    /// The ranks of the largest trial that measures.
    ranks: usize,
    /// The cores of this machine, unless runs go to a cluster.
    cores: Option<usize>,
    folder: Option<PathBuf>,
}

impl<'a> Trials<'a> {
    pub fn new(
        args: &'a Args,
        case: &'a Case,
        plan: &'a Plan,
        segment: Segment,
        (ranks, space): (usize, &Space),
    ) -> Result<Self, Failure> {
        let launcher = Launcher::new(args.launcher.as_deref()).map_err(Failure::input)?;
        let in_batch =
            ["SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID"].iter().any(|name| std::env::var_os(name).is_some());
        let cores = (args.launcher.is_none() && !in_batch)
            .then(|| std::thread::available_parallelism().map_or(1, NonZeroUsize::get));
        let measured =
            args.trial_ranks.map_or(cores.map_or(ranks, |cores| ranks.min(cores)), NonZeroUsize::get);
        let least = space.for_trials().least_ranks();
        if args.trial_ranks.is_some_and(|most| most.get() < least) {
            return Err(Failure::input(format!(
                "too few ranks: --block needs trials of {least}, but --trial-ranks gives {measured}; raise it"
            )));
        }
        let measured = if args.from.is_empty() { measured.max(least) } else { 1 };
        let largest = if args.confirm.is_some() { ranks.max(measured) } else { measured };
        if let Some(cores) = cores.filter(|cores| largest > cores * MOST_RANKS_A_CORE) {
            let cores = count(cores, "core");
            return Err(Failure::input(format!(
                "{largest} ranks cannot be tried on the {cores} here; give a --launcher that reaches more"
            )));
        }
        Ok(Self { args, case, plan, segment, launcher, ranks: measured, cores, folder: None })
    }

    /// Runs every group on all of the ranks, on half and on an eighth; where they fit, away from the coupler.
    pub fn measure(&mut self, space: &Space) -> Result<Vec<Profile>, Failure> {
        let space = &space.for_trials();
        let units = space.units(self.ranks);
        let least = space.rules.iter().map(|rule| rule.block.div_ceil(space.unit)).max().unwrap_or(1);
        let mut widths = [1, 2, 8].map(|share| (units / share).max(least)).to_vec();
        widths.dedup();
        let mut steps = self.args.steps.unwrap_or(CYCLES * self.plan.cycle(self.case));
        let mut profiles = Vec::new();
        for width in widths {
            let others = units / width - 1;
            let place = |group: usize| if group == 0 || others == 0 { 0 } else { 1 + (group - 1) % others };
            let spans: Vec<_> = (0..space.rules.len())
                .map(|group| [place(group) * width, (place(group) + 1) * width])
                .collect();
            let (name, layout) = (format!("trial-{}", profiles.len() + 1), space.layout(&spans));
            let mut profile = self.run(&name, &layout, steps, self.hasten(steps))?;
            let longer = self.length(profile.about.run_seconds / steps as f64);
            if profiles.is_empty() && longer > 2 * steps {
                steps = longer;
                profile = self.run(&name, &layout, steps, self.hasten(steps))?;
            }
            profiles.push(profile);
        }
        Ok(profiles)
    }

    /// Runs each layout for the same steps, and predicts just those.
    pub fn confirm(
        &mut self,
        best: &[Prediction],
        profiles: &[Profile],
        node: usize,
    ) -> Result<Vec<Confirmed>, Failure> {
        let step_seconds = self.case.clock.step.nominal_seconds() / 365.0 / best[0].sypd;
        let (steps, done) = (self.length(step_seconds), self.segment.done);
        let tuner = Tuner::new(
            self.case,
            self.plan,
            Segment { done, last: self.case.clock.later(done, steps) },
            profiles,
        );
        let confirm = |(number, prediction): (usize, &Prediction)| {
            let measured =
                self.run(&format!("confirm-{}", number + 1), &prediction.layout, steps, Vec::new())?.sypd();
            let predicted = tuner.predict(prediction.layout.clone(), node).sypd;
            Ok(Confirmed { prediction: prediction.clone(), steps, predicted, measured })
        };
        best.iter().enumerate().map(confirm).collect()
    }

    /// The steps of a trial in which each takes about this long.
    fn length(&self, step_seconds: f64) -> u64 {
        let cycle = self.plan.cycle(self.case);
        let wanted = ((SECONDS / step_seconds) as u64)
            .min(self.case.clock.steps_between(self.segment.done, self.segment.last));
        self.args.steps.unwrap_or((wanted / cycle).max(CYCLES) * cycle)
    }

    /// Settings that bring into a trial what would only happen after it, so that it is measured too.
    fn hasten(&self, steps: u64) -> Vec<String> {
        let Self { case, plan, segment, .. } = *self;
        let (master, half) = (&case.clock.master, steps.div_ceil(2));
        let [first, last] =
            [segment.done, case.clock.later(segment.done, steps)].map(|tick| master.time(tick));
        let is_late = |trigger: &Trigger| trigger.next_after(first).is_some_and(|ring| ring >= last);
        let mut settings = Vec::new();
        for stream in case.history.iter().filter(|stream| is_late(&stream.every)) {
            let table =
                if stream.name.is_empty() { String::new() } else { format!(".stream.{}", stream.name) };
            settings.push(format!("history{table}.every={half} steps"));
        }
        settings.extend(is_late(&case.clock.restart).then(|| format!("clock.restart={half} steps")));
        settings.extend(matches!(case.clock.restart, Trigger::End).then(|| "clock.restart=never".to_owned()));
        // A branch must keep the periods of its restart set.
        let too_rare = |&c: &ComponentId| {
            plan.runs_late(c) && plan.steps_in(case, c.clock()) > steps as f64 && segment.done == 0
        };
        for name in case.components.keys().filter(too_rare).map(|c| &case.components[c].name) {
            let period =
                case.clock.step.times(steps as i64).map(|period| format!("component.{name}.period={period}"));
            settings.extend(period.into_iter().chain([format!("component.{name}.offset=0 s")]));
        }
        settings
    }

    fn run(
        &mut self,
        name: &str,
        layout: &Layout,
        steps: u64,
        mut settings: Vec<String>,
    ) -> Result<Profile, Failure> {
        if self.folder.is_none() {
            let folder = scratch_folder(&self.args.out, "tune-")?.keep();
            tracing::info!("the runs are kept in {}, for --from and `driver report`", folder.display());
            self.folder = Some(folder);
        }
        let out = self.folder.as_ref().expect("just made").join(name);
        tracing::info!("{name}: {} with {}", count(steps as usize, "step"), layout.describe());
        if let Some(cores) = self.cores.filter(|&cores| layout.cores() > cores) {
            tracing::warn!(
                "{name} needs {} cores and has {cores}, so work that computes will seem slow",
                layout.cores()
            );
        }
        settings.extend([format!("clock.stop={steps} steps"), "run.timing=true".to_owned()]);
        let run = self.launcher.run_case(
            &self.args.case,
            layout,
            &settings,
            ["--overwrite".as_ref(), "--out".as_ref(), out.as_os_str()],
            &out,
        );
        run.and_then(|()| Profile::read(&out))
            .map_err(|cause| Failure::run(format!("{name} failed: {cause}")))
    }
}
