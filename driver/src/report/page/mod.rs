//! The page itself. It has no script, and its policy lets a browser fetch nothing.

mod blocks;
mod budgets;
mod chart;
mod colour;
mod compare;
mod curves;
mod iterations;
mod layout;
mod maps;
mod markup;
mod palette;
mod tables;
#[cfg(test)]
mod tests;
mod timeline;
mod trends;
mod unfinished;

pub use maps::picture_with_coast;

use std::fmt::Display;

use chart::count;
use markup::{Tag, tag};
use palette::Palette;

use super::Run;
use super::overview::Overview;
use crate::status::RunStatus;

/// How every report starts, by which one is known. It must never change.
pub const OPENING: &str = "<!DOCTYPE html>\n<!-- driver report -->\n";
const POLICY: &str =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";

pub fn render(runs: &[Run]) -> String {
    let palette = Palette::new(runs);
    let articles = runs.iter().enumerate().map(|(place, run)| {
        tag("article").set("id", format!("run-{place}")).all(sections(run, &palette, runs.len()))
    });
    let (title, comparison) = match runs {
        [run] => (format!("{}: {}", run.profile.about.case, run.name), None),
        _ => {
            let title = format!("{} runs compared", runs.len());
            let header = tag("header").with(tag("h1").text(&title));
            (title, Some(tag("article").with(header).all(compare::sections(runs, &palette))))
        }
    };
    document(title, comparison.into_iter().chain(articles))
}

/// The page of a run that has not ended well. `name` is its folder.
pub fn render_unfinished(name: &str, status: &RunStatus, overview: &Overview) -> String {
    document(
        format!("{}: {name}", status.case),
        [tag("article").all(unfinished::sections(name, status, overview))],
    )
}

fn document(title: String, articles: impl IntoIterator<Item = Tag>) -> String {
    let head = tag("head")
        .with(tag("meta").set("charset", "utf-8"))
        .with(tag("meta").set("http-equiv", "Content-Security-Policy").set("content", POLICY))
        .with(tag("meta").set("name", "viewport").set("content", "width=device-width, initial-scale=1"))
        .with(tag("title").text(title))
        .with(markup::style());
    let body = tag("body").all(articles).with(tag("footer").text(crate::PRODUCT));
    format!("{OPENING}{}\n", tag("html").set("lang", "en").with(head).with(body))
}

fn section(title: &str, explanation: impl Display) -> Tag {
    tag("section").with(tag("h2").text(title)).with(tag("p").class("note").text(explanation))
}

fn grid(figures: Vec<Tag>) -> Option<Tag> {
    (!figures.is_empty()).then(|| tag("div").class("grid").all(figures))
}

/// The sections of curves over the case's time.
fn over_time(overview: &Overview, palette: &Palette) -> Vec<Tag> {
    let trends = grid(trends::charts(&overview.trends, palette)).map(|charts| {
        let meaning = format!(
            "Snapshots of what the components last gave the coupler, up to {} apart. They miss shorter peaks, which history \
             can keep as maxima. A mean is by area, over a component's own cells.",
            trends::widest_gap(&overview.trends)
        );
        section("Time series", meaning).with(charts)
    });
    let budgets = grid(budgets::of_run(&overview.budgets, palette)).map(|charts| {
        let meaning = "Global means between samples. What the components store and what is in flight between them \
                       add up to what comes from outside.";
        section("Budgets", meaning).with(charts)
    });
    trends.into_iter().chain(budgets).collect()
}

/// All about one run, on a page of that many.
fn sections(run: &Run, palette: &Palette, runs: usize) -> Vec<Tag> {
    let Run { name, profile, overview } = run;
    let about = &profile.about;
    let (steps, ranks) = (count(about.steps, "step"), count(about.layout.ranks as u64, "rank"));
    let [from, to] =
        [&about.from, &about.to].map(|date| date.trim_end_matches("T00:00:00").replace('T', " "));
    let is_steady = about.simulated_seconds == 0.0;
    let header = tag("header")
        .with(tag("h1").text(&about.case).with(tag("span").text(name)))
        .with(tag("p").class("note").text(if is_steady {
            format!("A steady case on {ranks}")
        } else {
            format!("From {from} to {to}: {steps} on {ranks}")
        }))
        .with(tables::headlines(profile));

    let diagram = layout::diagram(profile, palette, &layout::Scale::of(&[profile]), [660.0, 420.0]);
    let side = tag("div").with(layout::placements(profile, palette)).with(layout::keys(&[profile], palette));
    let layout = section(
        "Layout",
        "What each rank does in the order of a step, as a mean over the run. Blank is idle.",
    )
    .with(tag("div").class("beside").with(diagram).with(side));

    let timeline = timeline::chart(profile, palette, runs).map(|chart| {
        section("Timeline", "Some of the run's last steps. Rest the pointer on a call for its details.")
            .all(chart)
    });
    let path = (!timeline::shares(profile).is_empty()).then(|| {
        let meaning = "The chain of work that the run waited for in its traced steps. Only what is on it limits the speed.";
        section("Critical path", meaning).with(timeline::share_bar(profile, palette))
    });
    let meaning = "Seconds are the busiest rank's, waiting left out. Least and most are over the ranks. The last three \
                   columns and the bar are the mean rank's seconds.";
    let timing = section("Timing", meaning).with(tables::timing(profile, palette));
    let actions = section("Costliest actions", "Each on its busiest rank, waiting left out.")
        .with(tables::costliest(profile, palette));

    let (numbers, maps) = (maps::numbers(&overview.exports), grid(maps::cards(&overview.exports, runs)));
    let numbers = (!numbers.is_empty()).then(|| tag("div").class("tiles").all(numbers));
    let fields = (numbers.is_some() || maps.is_some()).then(|| {
        let meaning = format!(
            "What the components had last given the coupler{}. Masked cells are grey.",
            if is_steady { String::new() } else { format!(" at {to}") }
        );
        section("Fields", meaning).all(numbers).all(maps)
    });
    let iterations =
        overview.iterations.iter().map(|it| section("Iteration", it).all(grid(iterations::charts(it))));
    let sections = [Some(header), Some(layout), timeline, path, Some(timing), Some(actions)];
    sections
        .into_iter()
        .flatten()
        .chain(over_time(overview, palette))
        .chain(iterations)
        .chain(fields)
        .chain([tables::settings(profile)])
        .collect()
}
