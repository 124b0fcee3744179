//! `driver plan`.

mod graph;
mod steps;

use std::fmt::Write;
use std::num::NonZeroUsize;

use component_api::{Error, Registry};

use steps::Entry;

use super::dimr::Survey;
use super::open::open_case;
use super::{Input, InputArgs};
use crate::case::Case;
use crate::compile::compile;
use crate::failure::Failure;
use crate::ids::{ClockId, ComponentId};
use crate::layout::{Layout, describe_ranks};
use crate::plan::{Action, Plan, When};

const USUAL_STEPS: u64 = 24;
const MOST_STEPS: u64 = 1_000_000;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// How many steps to list, from the case's start and no further than its stop
    #[arg(long, value_name = "N", default_value_t = USUAL_STEPS, value_parser = clap::value_parser!(u64).range(..=MOST_STEPS))]
    steps: u64,
    /// The ranks that the run will have [default: as many as the layout needs]
    #[arg(long, value_name = "N")]
    ranks: Option<NonZeroUsize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print the graph of components and links, for Graphviz's `dot`
    #[arg(long, conflicts_with_all = ["json", "dimr"])]
    graph: bool,
}

pub fn execute(args: &Args, models: &Registry) -> Result<(), Failure> {
    let case = match args.input.choose() {
        Input::Case(case) => case,
        Input::Dimr(file) => return Survey::report(&file, args.ranks, |survey| of_blocks(args, survey)),
    };
    let (source, case) = open_case(&case, models)?;
    let list = || {
        let (plan, layout) = (compile(&case)?, case.layout.resolve_or_least(args.ranks)?);
        let entries = steps::list(&case, &plan, args.steps)?;
        Ok::<_, Error>(if args.graph {
            graph::as_dot(&case, &plan)
        } else if args.json {
            as_json(&layout, entries.iter().map(Entry::to_json).collect())
        } else {
            as_text(&case, &plan, &layout, &entries)
        })
    };
    crate::log::print(list().map_err(|error| Failure::input(source.explain(&error)))?)
}

/// The plans of a DIMR configuration, one after another.
fn of_blocks(args: &Args, survey: &Survey) -> Result<String, Error> {
    let (mut texts, mut objects, mut first_layout) = (Vec::new(), Vec::new(), None);
    for (number, block) in survey.config.blocks.iter().enumerate() {
        let (span, is_known) = survey.span_of(number);
        let crate::dimr::Compiled { case, plan, .. } =
            crate::dimr::compile(&survey.config, number, span, survey.ranks, None)?;
        let (layout, master) =
            (case.layout.resolve(survey.ranks)?, &survey.config.components[block.master.1].name);
        let entries = steps::list(&case, &plan, if is_known || block.is_parallel { args.steps } else { 0 })?;
        let times = match (is_known, block.is_parallel) {
            (true, _) => format!("{master} runs from {} s to {} s", span.current, span.end),
            (_, true) => format!(
                "{master} has not been asked its times, and is taken to run from 0 s to {} s",
                span.end
            ),
            _ => format!("{master} runs from its start to its end, which it has not been asked"),
        };
        texts.push(format!("Block {}: {times}\n\n{}", number + 1, as_text(&case, &plan, &layout, &entries)));
        for mut object in entries.iter().map(Entry::to_json) {
            (object["block"], object["assumed"]) = ((number + 1).into(), (!is_known).into());
            objects.push(object);
        }
        first_layout.get_or_insert(layout);
    }
    Ok(if args.json { as_json(&first_layout.unwrap_or_default(), objects) } else { texts.join("\n") })
}

fn as_json(layout: &Layout, steps: Vec<serde_json::Value>) -> String {
    let steps: Vec<String> = steps.iter().map(ToString::to_string).collect();
    format!("{{\"layout\": {},\n\"steps\": [\n{}\n]}}\n", layout.to_json(), steps.join(",\n"))
}

fn as_text(case: &Case, plan: &Plan, layout: &Layout, entries: &[Entry]) -> String {
    let mut text = format!("Layout on {}\n", describe_ranks(0..layout.ranks));
    let names = layout.groups.iter().map(|(name, _)| name.chars().count());
    let (name_width, list_width) =
        (names.clone().max().unwrap_or(0) + 2, (names.skip(1).sum::<usize>() + layout.groups.len()).max(10));
    let label_width = plan.step.iter().map(|action| action.label.chars().count()).max().unwrap_or(0) + 2;
    for (name, placement) in &layout.groups {
        let threads = if placement.nthreads > 1 {
            format!(", {} threads each", placement.nthreads)
        } else {
            String::new()
        };
        let _ = writeln!(text, "  {name:<name_width$}{}{threads}", describe_ranks(placement.ranks()));
    }
    text += &graph::as_text(case, plan);
    let length = if case.is_cesm { format!(" of {}", case.clock.step) } else { String::new() };
    let _ = writeln!(text, "\nActions in each step{length}");
    for Action { when, group, label, .. } in &plan.step {
        let line = format!(
            "  {:<name_width$}{label:<label_width$}{}",
            case.name_of(*group),
            condition(case, plan, *when)
        );
        let _ = writeln!(text, "{}", line.trim_end());
    }
    if entries.is_empty() {
        return text;
    }
    let second = if plan.timetable.is_some() { "couplers" } else { "collects" };
    let rows: Vec<[String; 4]> = entries.iter().map(Entry::to_row).collect();
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count() + 2).fold(list_width, usize::max);
    let (runs_width, second_width) = (width(1), width(2));
    let _ = writeln!(
        text,
        "\n{:>6}  {:<21}{:<runs_width$}{second:<second_width$}alarms",
        "step", "ends at", "runs"
    );
    for (number, [time, runs, second, alarms]) in (1..).zip(rows) {
        let line = format!("{number:>6}  {time:<20} {runs:<runs_width$}{second:<second_width$}{alarms}");
        let _ = writeln!(text, "{}", line.trim_end());
    }
    text
}

fn condition(case: &Case, plan: &Plan, when: When) -> String {
    // The clock of an empty slot rings in every step.
    let of = |clock: ClockId, words: &str| {
        case.components.get(ComponentId(clock.0)).map(|c| format!("when a period of {} {words}", c.name))
    };
    match when {
        When::Always | When::Samples(_) | When::Covers(_) => None,
        When::Runs(clock) if plan.order.is_some() => of(clock, "is due or needed"),
        When::Collects(clock) if plan.order.is_some() => of(clock, "ends or is needed"),
        When::Runs(clock) => of(clock, "begins"),
        When::Collects(clock) => of(clock, "ends"),
        When::Within(clock) => of(clock, "goes on"),
        When::Due(group) => Some(format!("when group {} is due", group + 1)),
        When::History(_) => Some("when its interval ends".to_owned()),
    }
    .unwrap_or_default()
}
