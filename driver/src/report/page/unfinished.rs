//! The page of a run that has not ended well: what is known of the failure, and the curves up to it.

use super::markup::{Tag, tag};
use super::palette::Palette;
use super::{over_time, section};
use crate::report::overview::Overview;
use crate::status::RunStatus;

pub fn sections(name: &str, status: &RunStatus, overview: &Overview) -> Vec<Tag> {
    let RunStatus { case, from, to, reached, failure, rank_states, .. } = status;
    let header = tag("header").with(tag("h1").text(case).with(tag("span").text(name))).with(
        tag("p")
            .class("note")
            .text(format!("The run from {from} to {to} is known to have reached {reached}")),
    );
    let failure = match failure {
        Some(message) => {
            section("The run failed", "The logs folder has all messages.").with(tag("pre").text(message))
        }
        None => section(
            "The run has not ended",
            "It is still going on, or its job was killed; `driver status` tells which.",
        ),
    };
    let row = |kind, cells: [&str; 3]| tag("tr").all(cells.map(|cell| tag(kind).class("text").text(cell)));
    let ranks = (!rank_states.is_empty()).then(|| {
        let rows = rank_states.iter().map(|it| row("td", [&it.ranks, &it.components, &it.state]));
        section("Ranks", "What each was doing when the job ended.")
            .with(tag("table").with(row("th", ["Ranks", "Components", "Last state"])).all(rows))
    });
    let palette = Palette::of(status.components.iter().map(String::as_str));
    [header, failure].into_iter().chain(ranks).chain(over_time(overview, &palette)).collect()
}
