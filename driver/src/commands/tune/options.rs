//! The options of `driver tune`, and the rules for layouts that they make.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use crate::case::{Case, CaseArgs};
use crate::layout::{Group, MOST_RANKS};
use crate::log::count;
use crate::tune::{Rule, Space};
use crate::words::unknown;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub case: CaseArgs,
    /// The most ranks to use
    #[arg(long, value_name = "N")]
    pub ranks: Option<NonZeroUsize>,
    /// Take the costs from these earlier runs, and launch no trials
    #[arg(long, value_name = "RUN_DIR", num_args = 1..)]
    pub from: Vec<PathBuf>,
    /// Write the best layout to this file
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Predict the case's own layout and search for no other, as --layout does without --output, --sypd or --sweep
    #[arg(long, conflicts_with_all = ["output", "sypd", "sweep"])]
    predict: bool,
    /// Aim at the least cost for this many simulated years a day, and not at speed
    #[arg(long, value_name = "SPEED", value_parser = speed)]
    pub sypd: Option<f64>,
    /// Show the best speed on ever more ranks, up to --ranks
    #[arg(long)]
    pub sweep: bool,
    /// Run the best few layouts, and choose by what is measured
    #[arg(long, value_name = "COUNT", num_args = 0..=1, default_missing_value = "3", value_parser = clap::value_parser!(u8).range(1..=5))]
    pub confirm: Option<u8>,
    /// Give every group, or the one named, a multiple of N ranks
    #[arg(long, value_name = "[NAME=]N", value_parser = named)]
    block: Vec<(Option<String>, usize)>,
    /// Give every group, or the one named, at most N ranks
    #[arg(long, value_name = "[NAME=]N", value_parser = named)]
    most: Vec<(Option<String>, usize)>,
    /// The ranks of a node: the job pays for whole nodes and, without --block N, every group has whole nodes
    #[arg(long, value_name = "N")]
    node_size: Option<NonZeroUsize>,
    /// How to start a trial on some ranks [default: "mpirun -n {ranks}"]
    #[arg(long, value_name = "COMMAND")]
    pub launcher: Option<String>,
    /// The ranks of the largest trial [default: --ranks under a batch system or with --launcher, else the cores here]
    #[arg(long, value_name = "N", conflicts_with = "from")]
    pub trial_ranks: Option<NonZeroUsize>,
    /// The length of each trial [default: a few cycles of the plan, and a few seconds]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000_000))]
    pub steps: Option<u64>,
    /// Where to make the folder for the trials
    #[arg(long, value_name = "DIR", default_value = "runs")]
    pub out: PathBuf,
}

fn speed(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|speed: &f64| speed.is_finite() && *speed > 0.0).ok_or("give a number above 0")
}

fn named(text: &str) -> Result<(Option<String>, usize), String> {
    let (name, number) =
        text.rsplit_once('=').map_or((None, text), |(name, number)| (Some(name.trim().to_owned()), number));
    let number = number.trim().parse().ok().filter(|number| (1..=MOST_RANKS).contains(number));
    Ok((name, number.ok_or(format!("give a number from 1 to {MOST_RANKS}, as in 16 or ocn=16"))?))
}

impl Args {
    pub fn only_predicts(&self) -> bool {
        self.predict
            || (self.case.layout.is_some() && self.output.is_none() && self.sypd.is_none() && !self.sweep)
    }

    /// The ranks of a search, if they are enough for a layout.
    pub fn ranks_to_search(&self, space: &Space) -> Result<usize, String> {
        let ranks = self.ranks.ok_or("say how many ranks there are to share out, as in --ranks 8")?.get();
        let least = space.least_ranks();
        match ranks {
            _ if ranks > MOST_RANKS => Err(format!("{ranks} ranks are too many; give at most {MOST_RANKS}")),
            _ if ranks < least => Err(format!(
                "too few ranks: --block and --node-size need at least {least}, but --ranks gives {}; raise it",
                count(ranks, "rank")
            )),
            _ => Ok(ranks),
        }
    }

    /// Each group keeps the threads that the case's layout gives it.
    pub fn space(&self, case: &Case) -> Result<Space, String> {
        let names = || Group::all(case.components.len()).map(|group| case.name_of(group));
        let mut typed = self.block.iter().chain(&self.most).filter_map(|(name, _)| name.as_deref());
        if let Some(typed) = typed.find(|typed| names().all(|name| name != *typed)) {
            return Err(format!("--block or --most names an {}", unknown("component", typed, names())));
        }
        let last = |list: &[(Option<String>, usize)], name: Option<&str>| {
            list.iter().rfind(|(other, _)| other.as_deref() == name).map(|&(_, number)| number)
        };
        let node = self.node_size.map_or(1, NonZeroUsize::get).min(MOST_RANKS + 1);
        let own = case.layout.resolve_or_least(None).map_err(|error| error.to_string())?;
        let rule = |(group, (name, placement)): (usize, (String, crate::layout::Placement))| {
            if case.layout.is_serial(group) {
                return Ok(Rule { name, nthreads: placement.nthreads, block: 1, most: 1 });
            }
            let block = last(&self.block, Some(&name)).or(last(&self.block, None)).unwrap_or(1);
            let most = last(&self.most, Some(&name)).or(last(&self.most, None)).unwrap_or(usize::MAX);
            if most < block {
                return Err(format!(
                    "{name} cannot have a multiple of {block} ranks and at most {most}; change one"
                ));
            }
            Ok(Rule { name, nthreads: placement.nthreads, block, most })
        };
        let rules = own.groups.into_iter().enumerate().map(rule).collect::<Result<_, _>>()?;
        Ok(Space { rules, unit: last(&self.block, None).unwrap_or(node), node })
    }
}
