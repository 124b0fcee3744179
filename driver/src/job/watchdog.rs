//! Reports who waits for whom when a wait goes on too long.

use std::collections::BTreeMap;
use std::rc::Weak;
use std::time::{Duration, Instant};

use mapping::comm::{Wait, watch_waits};

use super::Alerts;
use crate::failure::Failure;
use crate::layout::{Layout, describe_ranks};
use crate::status::RankState;

/// After another rank has asked, this one leaves it this long to end the job.
const DEFERENCE: Duration = Duration::from_secs(5);
const MOST_LINES: usize = 20;

/// Warns after each `report` of waiting, and ends the job after `limit`, for as long as there are `alerts`.
pub fn start(alerts: Weak<Alerts>, report: Option<Duration>, limit: Option<Duration>, layout: Layout) {
    let mut reported: Option<Instant> = None;
    watch_waits(move |wait: &Wait| {
        let Some(alerts) = alerts.upgrade() else { return };
        alerts.read(Some(wait));
        let quiet =
            |since: Option<Instant>, length: Duration| since.is_none_or(|since| since.elapsed() >= length);
        let passed = |length: &Duration| wait.since.elapsed() >= *length;
        let fatal = limit.filter(passed).filter(|_| quiet(alerts.last_asked(), DEFERENCE));
        let due = report.filter(passed).filter(|&every| quiet(reported.max(alerts.last_asked()), every));
        if fatal.is_none() && due.is_none() {
            return;
        }
        let seconds = wait.since.elapsed().as_secs_f64();
        let Some(answers) = alerts.survey(wait) else { return };
        reported = Some(Instant::now());
        let table = tabulate(&answers, &layout);
        if fatal.is_some() {
            let remedy =
                "look at the ranks that are not waiting; if they only need longer, raise run.wait_limit";
            alerts.end_job(
                &Failure::run(format!(
                    "a wait has lasted {seconds:.0} s, which is past the limit{table}\n  {remedy}"
                )),
                Some(wait),
            );
        }
        tracing::warn!("a wait has lasted {seconds:.0} s{table}");
    });
}

/// Each set of ranks that are in the same position, those that hold up the rest first. `answers` lacks the ranks that gave none.
pub fn rank_states(answers: &BTreeMap<usize, String>, layout: &Layout) -> Vec<RankState> {
    let mut alike: BTreeMap<(&str, Vec<&str>), Vec<usize>> = BTreeMap::new();
    for rank in 0..layout.ranks {
        let state = answers.get(&rank).map_or("not waiting: computing, or stuck", String::as_str);
        alike.entry((state, layout.names_on(rank))).or_default().push(rank);
    }
    let state = |((state, names), ranks): ((&str, Vec<&str>), Vec<usize>)| RankState {
        ranks: describe_ranks(ranks),
        components: if names.is_empty() { "idle".to_owned() } else { names.join(", ") },
        state: state.to_owned(),
    };
    alike.into_iter().map(state).collect()
}

fn tabulate(answers: &BTreeMap<usize, String>, layout: &Layout) -> String {
    let states = rank_states(answers, layout);
    let hidden = states.len().saturating_sub(MOST_LINES);
    let more = (hidden > 0).then(|| format!("\n  and {hidden} more sets of waiting ranks"));
    let line = |RankState { ranks, components, state }| format!("\n  {ranks} ({components}): {state}");
    states.into_iter().take(MOST_LINES).map(line).chain(more).collect()
}
