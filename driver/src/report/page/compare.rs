//! The sections that set several runs side by side.

use std::collections::BTreeSet;

use super::chart::{bar, duration, key, percent, share};
use super::layout::{self, Scale};
use super::markup::{Tag, tag};
use super::palette::Palette;
use super::tables::{row, speed_and_cost, table};
use super::{budgets, grid, section};
use crate::report::Run;
use crate::timing::{Part, Profile, Table, figure};

pub fn sections(runs: &[Run], palette: &Palette) -> Vec<Tag> {
    let profiles: Vec<&Profile> = runs.iter().map(|run| &run.profile).collect();
    let scale = Scale::of(&profiles);
    let (class, width) = if matches!(runs.len(), 2 | 4) { ("grid", 530.0) } else { ("grid three", 350.0) };
    let diagrams = runs.iter().map(|run| {
        let caption = tag("figcaption").with(tag("b").text(&run.name));
        tag("figure").with(caption).with(layout::diagram(&run.profile, palette, &scale, [width, 380.0]))
    });
    let on_one_scale = match scale.ranks {
        Some(_) => "All on one scale: a lower diagram is a faster run, and a smaller one a cheaper run.",
        None => "All on one scale of time: a lower diagram is a faster run. Each has its own scale of ranks.",
    };
    let busiest = format!("Seconds for {} on the busiest rank, waiting left out.", scale.period());
    let budgets = grid(budgets::of_runs(runs)).map(|charts| {
        section("Budgets", "Global means between samples. Runs with the same answers lie on one curve.")
            .with(charts)
    });
    let sections = [
        section("Speed and cost", "The best of each column is in bold.").with(standings(runs)),
        section("Layouts", on_one_scale)
            .with(tag("div").class(class).all(diagrams))
            .with(layout::keys(&profiles, palette)),
        section("Components", busiest).with(components(runs, palette, &scale)),
    ];
    sections.into_iter().chain(budgets).chain(differences(runs)).collect()
}

fn standings(runs: &[Run]) -> Tag {
    let rates = |run: &Run| speed_and_cost(&run.profile);
    let fastest = runs.iter().filter_map(rates).map(|[speed, _]| speed).fold(0.0, f64::max);
    let cheapest = runs.iter().filter_map(rates).map(|[_, cost]| cost).fold(f64::INFINITY, f64::min);
    let busiest = runs.iter().map(|run| run.profile.idle_share()).fold(1.0, f64::min);
    let rows =
        runs.iter().enumerate().map(|(place, run)| {
            let (about, idle, colour) = (&run.profile.about, run.profile.idle_share(), Palette::nth(place));
            let [speed, cost] = rates(run).unwrap_or([f64::NAN; 2]);
            let link = tag("a").set("href", format!("#run-{place}")).with(key(colour, &run.name));
            let plain = [
                about.case.clone(),
                about.layout.ranks.to_string(),
                about.layout.cores().to_string(),
                duration(about.run_seconds),
            ];
            let ranked = [
                (figure(cost), cost == cheapest),
                (percent(idle), idle == busiest),
                (figure(speed), speed == fastest),
            ];
            row(link, plain)
                .all(ranked.map(|(text, is_best)| {
                    tag("td").with(tag(if is_best { "b" } else { "span" }).text(text))
                }))
                .with(tag("td").class("wide").with(bar([(colour, share(speed, fastest))])))
        });
    table(["", "case", "ranks", "cores", "time loop", "core-hours a year", "idle", "years a day", ""], rows)
}

/// A row for each part of any run, and a column for each run.
fn components(runs: &[Run], palette: &Palette, scale: &Scale) -> Tag {
    // By kind first, so that the components of all cases come before the coupler.
    let mut rows: Vec<(usize, String, &str, Vec<Option<f64>>)> = Vec::new();
    for (column, Run { profile, .. }) in runs.iter().enumerate() {
        let colours = Part::tabled(profile).map(|part| palette.part(profile, part)).chain(["whole"]);
        for (place, (line, colour)) in Table::of(profile).rows.into_iter().zip(colours).enumerate() {
            let kind = (place + 2).saturating_sub(profile.about.layout.groups.len());
            let found =
                rows.iter().position(|row| row.0 == kind && row.1 == line.name).unwrap_or_else(|| {
                    rows.push((kind, line.name, colour, vec![None; runs.len()]));
                    rows.len() - 1
                });
            rows[found].3[column] = Some(line.seconds * scale.factor(profile));
        }
    }
    rows.sort_by_key(|row| row.0);
    let longest = rows.iter().flat_map(|row| &row.3).flatten().copied().fold(0.0, f64::max);
    let rows = rows.into_iter().map(|(_, name, colour, seconds)| {
        let cell =
            |seconds: f64| [tag("span").text(figure(seconds)), bar([(colour, share(seconds, longest))])];
        let cells =
            seconds.into_iter().map(|it| tag("td").with(tag("div").all(it.into_iter().flat_map(cell))));
        tag("tr").with(tag("th").with(key(colour, name))).all(cells)
    });
    tag("div").class("summed barred").with(table(headings(runs), rows))
}

fn headings(runs: &[Run]) -> impl Iterator<Item = &str> {
    std::iter::once("").chain(runs.iter().map(|run| run.name.as_str()))
}

/// The settings in which the runs differ, if they do.
fn differences(runs: &[Run]) -> Option<Tag> {
    let settings = || runs.iter().map(|run| &run.profile.about.settings);
    let mut names: BTreeSet<&String> = settings().flat_map(|settings| settings.keys()).collect();
    names.retain(|&name| settings().any(|other| other.get(name) != runs[0].profile.about.settings.get(name)));
    let rows = names.iter().map(|&name| {
        row(tag("code").text(name), settings().map(|settings| settings.get(name).map_or("", String::as_str)))
    });
    let summary = tag("summary").text(format!("Settings that differ: {}", names.len()));
    (!names.is_empty()).then(|| tag("details").class("words").with(summary).with(table(headings(runs), rows)))
}
