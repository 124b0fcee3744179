//! Runs the XML configurations of Deltares' DIMR, with the calls that DIMR makes.
//!
//! The blocks of a configuration follow one another, and a block's length is known only once its master has started.
//! So each block is compiled to a plan when its turn comes, and is one run of the executor.

mod compile;
mod config;
mod host;
mod items;
mod loaded;
mod logger;
mod read;
mod rules;
mod times;
mod xml;

use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, Instant};

use component_api::Error;

pub use compile::{Compiled, compile};
pub use config::Config;
pub use items::held_value;
pub use loaded::{LoadedEngines, Span};

use crate::case::{CaseArgs, Source};
use crate::failure::Failure;
use crate::job::Job;
use crate::run::{Claim, PendingResources, Run, RunArgs, RunSetup, Signals};

/// Reads a configuration. The source has only the overrides.
pub fn read(job: &Job, args: &CaseArgs) -> Result<(Source, Rc<Config>), Failure> {
    let source = Source::read(args, |_| Ok(String::new())).map_err(Failure::input)?;
    let config = read::config(&source, &|path| job.read_text(path))
        .map_err(|error| Failure::input(source.explain(&error)))?;
    config.warnings.iter().filter(|_| job.world.is_root()).for_each(|warning| tracing::warn!("{warning}"));
    Ok((source, Rc::new(config)))
}

/// A configuration whose libraries are loaded.
pub struct DimrRun {
    pub loaded: LoadedEngines,
    args: RunArgs,
}

impl DimrRun {
    /// Waits for the wait file, and loads the libraries. Collective.
    pub fn new(job: &Job, config: &Rc<Config>, args: &RunArgs) -> Result<Self, Error> {
        if args.resume {
            return Err(Error::new(
                "a DIMR configuration has no restart sets; remove --continue, and let its components read their own",
            ));
        }
        config.check_ranks(job.world.size())?;
        config.check_folders()?;
        if let Some(file) = config.wait_file.as_ref().filter(|_| job.world.is_root()) {
            wait_for(file);
        }
        job.world.barrier();
        let args = RunArgs { out: Some(args.folder(&config.name)), overwrite: true, ..args.clone() };
        Ok(Self { loaded: LoadedEngines::load(job, config)?, args })
    }

    /// Starts the components of a block, and compiles it. Collective.
    pub fn setup(&self, job: &Job, block: usize) -> Result<(RunSetup, PendingResources, Span), Error> {
        let mut args = self.args.clone();
        args.out.iter_mut().filter(|_| block > 0).for_each(|out| out.push(format!("block-{}", block + 1)));
        let claim = Claim::new(job, 0, &args, &self.loaded.config.name)?;
        let opened = self.loaded.open(job, block)?;
        let compiled = compile(&self.loaded.config, block, opened.span, job.world.size(), Some(&opened))?;
        let hosts = (compiled.hosts(&self.loaded, block, &opened), self.loaded.logs(block));
        let (setup, pending) = RunSetup::of_plan(job, (compiled.case, compiled.plan), &args, claim, hosts)?;
        Ok((setup, pending, opened.span))
    }

    /// Runs the blocks from `first` on, and has `tell` take the summary of each on one rank. Collective.
    pub fn run_from(
        &self,
        job: &Job,
        source: &Source,
        first: usize,
        mut began: Instant,
        tell: impl Fn(String) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        for block in first..self.loaded.config.blocks.len() {
            let run = || {
                let (setup, pending, _) = self.setup(job, block)?;
                Run::begin(job, source, &setup, pending, Signals::default(), began)?.complete()
            };
            run().map_err(|error| job.failure(&error, source))?.map_or(Ok(()), &tell)?;
            began = Instant::now();
        }
        Ok(())
    }
}

fn wait_for(file: &Path) {
    tracing::info!("waiting for {} to appear", file.display());
    while !file.exists() {
        std::thread::sleep(Duration::from_millis(100));
    }
}
