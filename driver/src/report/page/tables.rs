//! The page's tables and headline figures.

use std::fmt::Display;

use super::chart::{bar, count, duration, key, percent, share};
use super::markup::{Tag, tag};
use super::palette::Palette;
use super::timeline;
use crate::timing::{Cost, Part, Profile, Table, core_hours, figure};

const COSTLIEST: usize = 10;
/// The places in [`Table::HEADINGS`] that mean nothing if no time was simulated.
const RATES: [usize; 3] = [2, 3, 4];

pub fn table(headings: impl IntoIterator<Item = impl Display>, rows: impl IntoIterator<Item = Tag>) -> Tag {
    let head = tag("tr").all(headings.into_iter().map(|heading| tag("th").text(heading)));
    tag("div").class("scroll").with(tag("table").with(tag("thead").with(head)).with(tag("tbody").all(rows)))
}

pub fn row(name: Tag, cells: impl IntoIterator<Item = impl Display>) -> Tag {
    tag("tr").with(tag("th").with(name)).all(cells.into_iter().map(|cell| tag("td").text(cell)))
}

pub fn tile(value: impl Display, meaning: impl Display) -> Tag {
    tag("div").with(tag("b").text(value)).with(tag("span").text(meaning))
}

/// A run's speed and cost; `None` if it simulated no time.
pub fn speed_and_cost(profile: &Profile) -> Option<[f64; 2]> {
    let speed = Some(profile.sypd()).filter(|speed| speed.is_normal())?;
    Some([speed, core_hours(profile.about.layout.cores(), speed)])
}

pub fn headlines(profile: &Profile) -> Tag {
    let (about, cores) = (&profile.about, profile.about.layout.cores());
    let rates = speed_and_cost(profile).into_iter().flat_map(|[speed, cost]| {
        [tile(figure(speed), "model years a day"), tile(figure(cost), "core-hours a model year")]
    });
    let limit = timeline::shares(profile).into_iter().find_map(|(part, share)| {
        Some(tile(part?.name(profile), format!("is {} of the critical path", percent(share))))
    });
    tag("div")
        .class("tiles")
        .all(rates)
        .with(tile(duration(about.run_seconds), format!("after {} to set up", duration(about.init_seconds))))
        .with(tile(percent(profile.idle_share()), format!("idle, on {}", count(cores as u64, "core"))))
        .all(limit)
}

/// A cell with a bar of compute in that colour, communication and waiting, out of `whole` seconds.
fn split(colour: &str, cost: Cost, whole: f64) -> Tag {
    let parts = [(colour, cost.compute), ("exchange", cost.communication), ("wait", cost.waiting)];
    tag("td").class("wide").with(bar(parts.map(|(colour, seconds)| (colour, share(seconds, whole)))))
}

pub fn timing(profile: &Profile, palette: &Palette) -> Tag {
    let is_kept = |column: usize| profile.about.simulated_seconds > 0.0 || !RATES.contains(&column);
    let kept = |cells: Vec<String>| (0..).zip(cells).filter(|(i, _)| is_kept(*i)).map(|(_, cell)| cell);
    let colours = Part::tabled(profile).map(|part| palette.part(profile, part)).chain(["whole"]);
    let rows = Table::of(profile).rows.into_iter().zip(colours).map(|(line, colour)| {
        let name = key(colour, &line.name);
        row(name, kept(line.cells())).with(split(colour, line.mean, profile.about.run_seconds))
    });
    let headings = kept(Table::HEADINGS.map(str::to_owned).into());
    tag("div")
        .class("summed")
        .with(table([String::new()].into_iter().chain(headings).chain([String::new()]), rows))
}

/// The actions whose busiest rank worked longest.
pub fn costliest(profile: &Profile, palette: &Palette) -> Tag {
    let busiest = |action: usize| {
        let costs = profile.costs.iter().map(|costs| costs[action]);
        (action, costs.max_by(|a, b| a.busy().total_cmp(&b.busy())).unwrap_or_default())
    };
    let mut actions: Vec<_> = (0..profile.actions.len()).map(busiest).collect();
    actions.retain(|(_, cost)| cost.busy() > 0.0);
    actions.sort_by(|a, b| b.1.busy().total_cmp(&a.1.busy()));
    let longest = actions.first().map_or(0.0, |(_, cost)| cost.busy());
    let rows = actions.into_iter().take(COSTLIEST).map(|(place, cost)| {
        let action = &profile.actions[place];
        let colour = palette.part(profile, Part::of(action));
        let cells = [
            action.calls.to_string(),
            duration(share(cost.busy(), action.calls as f64)),
            figure(cost.busy()),
            percent(share(cost.busy(), profile.about.run_seconds)),
        ];
        let name = key(colour, format!("{}: {}", profile.owner(place), action.label));
        row(name, cells).with(split(colour, Cost { waiting: 0.0, ..cost }, longest))
    });
    table(["", "calls", "a call", "seconds", "of the run", ""], rows)
}

pub fn settings(profile: &Profile) -> Tag {
    let rows = profile.about.settings.iter().map(|(name, value)| row(tag("code").text(name), [value]));
    let summary = tag("summary").text("The case's settings");
    tag("details").class("words").with(summary).with(table(["key", "value"], rows))
}
