//! `driver plan`.

mod graph;

use std::fmt::Write;
use std::num::NonZeroUsize;

use component_api::{Error, Registry};
use serde_json::{Map, json};
use timemgr::Instant;

use super::open::open_case;
use crate::case::{Case, CaseArgs};
use crate::failure::Failure;
use crate::layout::{Layout, describe_ranks};
use crate::plan::{Action, ClockId, Op, Plan, Step, When};

const USUAL_STEPS: u64 = 24;
const MOST_STEPS: u64 = 1_000_000;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    case: CaseArgs,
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
    #[arg(long, conflicts_with = "json")]
    graph: bool,
}

/// What happens in one step.
struct Entry<'a> {
    number: u64,
    time: String,
    /// A component, and the start and end of the periods that it runs.
    runs: Vec<(&'a str, String, String)>,
    collects: Vec<&'a str>,
    alarms: Vec<&'static str>,
}

pub fn execute(args: &Args, models: &Registry) -> Result<(), Failure> {
    let (source, case) = open_case(&args.case, models)?;
    let list = || {
        let (plan, layout, segment) =
            (Plan::of(&case)?, case.layout.resolve_or_least(args.ranks)?, case.clock.segment(0)?);
        let (mut step, mut done, mut entries) = (Step::ending_at(1, &case, &plan, segment), 0, Vec::new());
        while done < segment.last && (entries.len() as u64) < args.steps {
            step.move_past(done, &case, &plan);
            done = step.number;
            entries.push(entry(&case, &plan, &mut step, entries.len() as u64 + 1)?);
        }
        Ok::<_, Error>(if args.graph {
            graph::as_dot(&case, &plan)
        } else if args.json {
            as_json(&layout, &entries)
        } else {
            as_text(&case, &plan, &layout, &entries)
        })
    };
    crate::log::print(list().map_err(|error| Failure::input(source.explain(&error)))?)
}

/// Reads a step off the plan's own actions, so that it cannot differ from what a run does.
fn entry<'a>(case: &'a Case, plan: &Plan, step: &mut Step, number: u64) -> Result<Entry<'a>, Error> {
    let date = |instant: Instant| {
        if case.clock.is_steady {
            "steady".to_owned()
        } else {
            case.clock.calendar().date(instant).to_string()
        }
    };
    let (mut periods, mut collected) =
        (vec![None; case.components.len()], vec![false; case.components.len()]);
    step.in_rounds(case, plan, |step| {
        for action in plan.step.iter().filter(|action| step.rings(action.when)) {
            match action.op {
                Op::Run(c) => {
                    periods[c].get_or_insert(step.period(ClockId(c))).to = step.period(ClockId(c)).to
                }
                Op::Receive(route) => plan
                    .ports
                    .iter()
                    .zip(&mut collected)
                    .for_each(|(ports, seen)| *seen |= ports[0].exports == route),
                _ => {}
            }
        }
        Ok(())
    })?;
    let names = || case.components.iter().map(|component| component.name.as_str());
    let runs = names()
        .zip(periods)
        .filter_map(|(name, period)| Some((name, date(period?.from), date(period?.to))))
        .collect();
    let collects = names().zip(collected).filter_map(|(name, seen)| seen.then_some(name)).collect();
    let alarms = [
        ("history", step.writes_history()),
        ("restart", step.restart),
        ("stop", step.number == step.segment.last),
    ];
    let alarms = alarms.into_iter().filter_map(|(name, rings)| rings.then_some(name)).collect();
    Ok(Entry { number, time: date(step.interval.to), runs, collects, alarms })
}

fn as_json(layout: &Layout, entries: &[Entry]) -> String {
    let step = |entry: &Entry| {
        let runs: Map<_, _> = entry
            .runs
            .iter()
            .map(|(name, from, to)| ((*name).to_owned(), json!({ "from": from, "to": to })))
            .collect();
        json!({ "step": entry.number, "time": entry.time, "runs": runs, "collects": entry.collects, "alarms": entry.alarms }).to_string()
    };
    let placements = layout.to_json();
    format!(
        "{{\"layout\": {placements},\n\"steps\": [\n{}\n]}}\n",
        entries.iter().map(step).collect::<Vec<_>>().join(",\n")
    )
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
            group.name(&case.components),
            condition(case, plan, *when)
        );
        let _ = writeln!(text, "{}", line.trim_end());
    }
    let _ = writeln!(
        text,
        "\n{:>6}  {:<21}{:<list_width$}{:<list_width$}alarms",
        "step", "ends at", "runs", "collects"
    );
    for entry in entries {
        let runs: Vec<&str> = entry.runs.iter().map(|(name, ..)| *name).collect();
        let [runs, collects, alarms] = [&runs, &entry.collects, &entry.alarms].map(|names| names.join(" "));
        let line = format!(
            "{:>6}  {:<20} {runs:<list_width$}{collects:<list_width$}{alarms}",
            entry.number, entry.time
        );
        let _ = writeln!(text, "{}", line.trim_end());
    }
    text
}

fn condition(case: &Case, plan: &Plan, when: When) -> String {
    // The clock of an empty slot rings in every step.
    let of = |clock: ClockId, words: &str| {
        case.components.get(clock.0).map(|c| format!("when a period of {} {words}", c.name))
    };
    match when {
        When::Always | When::Samples(_) | When::Covers(_) => None,
        When::Runs(clock) if plan.order.is_some() => of(clock, "is due or needed"),
        When::Collects(clock) if plan.order.is_some() => of(clock, "ends or is needed"),
        When::Runs(clock) => of(clock, "begins"),
        When::Collects(clock) => of(clock, "ends"),
        When::Within(clock) => of(clock, "goes on"),
        When::History(_) => Some("when its interval ends".to_owned()),
    }
    .unwrap_or_default()
}
