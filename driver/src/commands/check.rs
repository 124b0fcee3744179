//! `driver check`.

use std::num::NonZeroUsize;

use component_api::{Error, Registry};

use super::dimr::Survey;
use super::{Input, InputArgs};
use crate::case::{Draft, Source};
use crate::failure::Failure;
use crate::job::Job;
use crate::plan::proof;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// The ranks that the run will have [default: as many as the layout needs]
    #[arg(long, value_name = "N")]
    ranks: Option<NonZeroUsize>,
}

pub fn execute(args: &Args, models: &Registry) -> Result<(), Failure> {
    let case = match args.input.choose() {
        Input::Case(case) => case,
        Input::Dimr(file) => return Survey::report(&file, args.ranks, |survey| Ok(survey.verdict())),
    };
    Job::run(|job| {
        let (source, draft) = job.read_case(&case, models)?;
        let verdict = check(job, &source, draft, args.ranks).map_err(|error| job.failure(&error, &source))?;
        job.world.barrier();
        if job.world.is_root() { crate::log::print(verdict) } else { Ok(()) }
    })
}

fn check(job: &Job, source: &Source, draft: Draft, ranks: Option<NonZeroUsize>) -> Result<String, Error> {
    let layout = draft.partial.layout.resolve_or_least(ranks)?;
    let (case, plan) = crate::run::rehearse(job, source, draft)?;
    let scope =
        proof::check(&case, &plan)?.map(|steps| format!(" in its first {steps} steps")).unwrap_or_default();
    let mut lines = vec![format!("{}: no errors found", source.path().display())];
    for component in &case.components {
        let mut grids: Vec<&str> =
            component.parts.iter().map(|part| case.grids[part.grid].name.as_str()).collect();
        let mut named = std::collections::HashSet::new();
        grids.retain(|&name| named.insert(name));
        let period = if case.clock.is_steady {
            String::new()
        } else {
            format!(", every {}", component.clock.period())
        };
        lines.push(format!(
            "  {}: {} on grid {}{period}",
            component.name,
            component.model_name,
            grids.join(" and ")
        ));
    }
    lines.extend(
        (!case.links.is_empty())
            .then(|| format!("  {}, with units that convert", crate::log::count(case.links.len(), "link"))),
    );
    lines.extend(case.unfed_inputs().iter().map(|input| format!("  nothing feeds the input {input}")));
    lines.extend(crate::case::omissions(&case).iter().map(|line| format!("  {line}")));
    lines.push(format!("  grids, weights and models were set up, and the plan cannot deadlock{scope}"));
    lines.push(format!("  the layout fits {}", crate::log::count(layout.ranks, "rank")));
    let idle = layout.idle_ranks();
    lines.extend(
        (!idle.is_empty())
            .then(|| format!("  it gives {} nothing to do", crate::layout::describe_ranks(idle))),
    );
    lines.extend(
        case.unsaveable()
            .map(|c| format!("  {} cannot save its state, so no restart will be written", c.name)),
    );
    Ok(lines.join("\n") + "\n")
}
