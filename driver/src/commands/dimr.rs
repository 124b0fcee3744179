//! What `check` and `plan` can find out about a DIMR configuration, with or without its libraries.

use std::num::NonZeroUsize;
use std::rc::Rc;

use bmi_models::deltares::Code;
use component_api::{Error, Log};

use crate::case::CaseArgs;
use crate::dimr::{self, Config, LoadedEngines, Span};
use crate::failure::Failure;
use crate::job::Job;
use crate::layout::describe_ranks;
use crate::log::count;
use crate::plan::timetable::Times;

/// A configuration, as far as it could be tried.
pub struct Survey {
    pub config: Rc<Config>,
    /// Those that the run will have.
    pub ranks: usize,
    /// The first block's, if its components could be started.
    pub span: Option<Span>,
    /// Why they could not.
    pub obstacles: Vec<String>,
}

impl Survey {
    /// Starts and ends the first block's components, if this machine and this job have all that they need.
    fn of(job: &Job, config: Rc<Config>, ranks: Option<NonZeroUsize>) -> Result<Self, Error> {
        let (needed, mut obstacles) = (config.ranks_needed(), Vec::new());
        let ranks = ranks.map_or(needed, NonZeroUsize::get);
        config.check_ranks(ranks)?;
        for (_, component) in config.used() {
            if !component.folder.1.is_dir() {
                obstacles.push(format!("the folder {} is not there", component.folder.1.display()));
            }
        }
        let can_start = obstacles.is_empty() && job.world.size() >= needed;
        let loaded = can_start.then(|| LoadedEngines::load(job, &config));
        let failures: Vec<Error> = match &loaded {
            Some(loaded) => loaded.as_ref().err().cloned().into_iter().collect(),
            None => config
                .used()
                .filter_map(|(_, component)| component.load(&config, &Log::default()).err())
                .collect(),
        };
        for failure in failures {
            let message = failure.to_string();
            if Code::in_message(&message) != Some(Code::System) {
                return Err(failure);
            }
            obstacles.extend(message.split(';').next().map(str::to_owned));
        }
        if job.world.size() < needed {
            obstacles.push(format!("this command was not started with `mpirun -n {needed}`"));
        }
        let mut span = None;
        if let Some(Ok(loaded)) = loaded {
            let opened = loaded.open(job, 0)?;
            loaded.dismiss(0)?;
            dimr::compile(&config, 0, opened.span, ranks, None)?;
            span = Some(opened.span);
        }
        // Only a warning, as an engine may make the folder when it starts.
        for (at, file) in config.couplers.iter().flat_map(|coupler| &coupler.logger) {
            if job.world.is_root() && !file.parent().is_some_and(|folder| folder.is_dir()) {
                let fault = format!("the folder of the logger's file {} is not there", file.display());
                tracing::warn!("{}", config.document.remark(*at, fault));
            }
        }
        obstacles.dedup();
        Ok(Self { config, ranks, span, obstacles })
    }

    /// Does `work` with the survey of a file, and prints what that gives.
    pub fn report(
        args: &CaseArgs,
        ranks: Option<NonZeroUsize>,
        work: impl FnOnce(&Self) -> Result<String, Error>,
    ) -> Result<(), Failure> {
        Job::run(|job| {
            let (source, config) = dimr::read(job, args)?;
            let text = Self::of(job, config, ranks)
                .and_then(|survey| work(&survey))
                .map_err(|error| job.failure(&error, &source))?;
            job.world.barrier();
            if job.world.is_root() { crate::log::print(text) } else { Ok(()) }
        })
    }

    /// A block's span or, if its master has not been asked, one from zero to the last time of any group.
    pub fn span_of(&self, block: usize) -> (Span, bool) {
        let last = |times: &Times| match times {
            Times::Regular([.., stop]) => *stop,
            Times::Listed(times) => times[times.len() - 1],
        };
        let end =
            self.config.blocks[block].groups.iter().map(|group| last(&group.times.1)).fold(1.0, f64::max);
        let assumed = Span { start: 0.0, end: end.min(1e11), step: f64::NAN, current: 0.0 };
        self.span.filter(|_| block == 0).map_or((assumed, false), |span| (span, true))
    }

    /// What `check` says.
    pub fn verdict(&self) -> String {
        let config = &self.config;
        let mut lines = vec![format!("{}: no errors found", config.document.path.display())];
        for (_, component) in config.used() {
            let (library, ranks) = (&component.library.1, describe_ranks(component.ranks.1.iter().copied()));
            lines.push(format!(
                "  {}: lib{library}.so on {ranks}, called as `{}`",
                component.name, component.kind
            ));
        }
        let items = config.couplers.iter().map(|coupler| coupler.items.len()).sum();
        lines.push(format!(
            "  {}, and {} with {}",
            count(config.blocks.len(), "block"),
            count(config.couplers.len(), "coupler"),
            count(items, "item")
        ));
        lines.push(format!("  it fits {}", count(self.ranks, "rank")));
        for block in 0..config.blocks.len() {
            if let Err(error) = dimr::compile(config, block, self.span_of(block).0, self.ranks, None) {
                tracing::warn!("if the master starts at 0 s or later, {error}");
            }
        }
        lines.push(match self.span {
            Some(Span { current, end, .. }) => format!(
                "  the first block was started, has its items, and would run from {current} s to {end} s"
            ),
            None => "  no component was started, so times and the names of items are unchecked:".to_owned(),
        });
        lines.extend(self.obstacles.iter().map(|obstacle| format!("    {obstacle}")));
        lines.join("\n") + "\n"
    }
}
