//! The layout as CESM's users draw it: ranks across, wall time up.

use std::collections::BTreeMap;

use super::blocks::{self, Block};
use super::chart::{
    Axis, LETTER, drawing, duration, fitted, key, label, legend, line, percent, rect, share, unit_for,
};
use super::markup::{Tag, tag};
use super::palette::Palette;
use super::tables::{row, table};
use crate::timing::{Part, Profile};

const DAY: f64 = 86_400.0;
/// Runs share an axis of ranks unless one has this many times the ranks of another.
const WIDEST_RATIO: usize = 16;

/// The scale of one diagram, or of several side by side.
pub struct Scale {
    /// Whether time is for a simulated day, and not for the whole run.
    daily: bool,
    seconds: f64,
    pub ranks: Option<usize>,
}

impl Scale {
    pub fn of(profiles: &[&Profile]) -> Self {
        let daily = profiles.iter().all(|profile| profile.about.simulated_seconds > 0.0);
        let ranks = || profiles.iter().map(|profile| profile.about.layout.ranks);
        let ranks = ranks().max().filter(|&most| ranks().all(|ranks| ranks * WIDEST_RATIO >= most));
        let scale = Self { daily, seconds: 0.0, ranks };
        let lengths = profiles.iter().map(|profile| profile.about.run_seconds * scale.factor(profile));
        Self { seconds: lengths.fold(0.0, f64::max), ..scale }
    }

    /// What turns seconds of a whole run into those that are shown.
    pub fn factor(&self, profile: &Profile) -> f64 {
        if self.daily { DAY / profile.about.simulated_seconds } else { 1.0 }
    }

    pub fn period(&self) -> &'static str {
        if self.daily { "a model day" } else { "the run" }
    }
}

pub fn diagram(profile: &Profile, palette: &Palette, scale: &Scale, [width, height]: [f64; 2]) -> Tag {
    let ((unit, length), factor, ranks) =
        (unit_for(scale.seconds), scale.factor(profile), profile.about.layout.ranks);
    let x = Axis::new([0.0, scale.ranks.unwrap_or(ranks) as f64], [52.0, width - 14.0]);
    let y = Axis::new([0.0, 1.02 * scale.seconds / length], [height - 40.0, 26.0]);
    let place = |block: &Block| {
        (block.ranks.map(|rank| x.at(rank)), block.seconds.map(|seconds| y.at(seconds * factor / length)))
    };
    let (blocks, total) = (blocks::of(profile), profile.about.run_seconds * factor);
    let (costs, mut boxes) = (profile.costs_by(Part::of), BTreeMap::<Part, Vec<_>>::new());
    for block in &blocks {
        boxes.entry(block.part).or_default().extend(Some(place(block)).filter(|(_, y)| y[0] - y[1] > 0.05));
    }
    let parts = Part::all(profile).map(|part| {
        let boxes = boxes.remove(&part).unwrap_or_default();
        let most = (0..ranks).map(|rank| costs.on(rank, &part).busy());
        let (name, most) = (part.name(profile), most.fold(0.0, f64::max) * factor);
        tag("g")
            .class(format!("block {}", palette.part(profile, part)))
            .hint(format!("{name}: {} for {} on its busiest rank", duration(most), scale.period()))
            .all(boxes.iter().map(|&(x, y)| rect(x, y)))
            .all(caption(&boxes, name, matches!(part, Part::Model(_)).then(|| duration(most))))
    });

    // A few ranks are named at their middles, and many at their edges.
    let shown = x.values[1];
    let ticks = match x.step((width / 60.0).floor()) {
        step if shown <= 32.0 => {
            x.ticks(step.max(1.0)).into_iter().map(|(rank, text)| (rank + 0.5, text)).collect()
        }
        step => x.ticks(step),
    };
    let ticks = ticks.into_iter().filter(|(rank, _)| *rank <= ranks as f64).collect();
    let (right, top) = (x.at(ranks as f64), y.at(total / length));
    drawing([width, height], "The layout: ranks across, wall time up")
        .with(y.rule_rows(y.ticks(y.step(6.0)), x.pixels))
        .with(rect([x.pixels[0], right], [y.pixels[0], top]).class("idle").hint("idle"))
        .all(parts)
        .with(line([x.pixels[0], top], [right, top]).class("limit"))
        .with(x.rule_below(ticks, y.pixels[0]))
        .with(label([0.0, 12.0], "tick", format!("{unit} for {}", scale.period())))
        .with(label([right.max(110.0), top - 5.0], "strong end", duration(total)))
        .with(label([(x.pixels[0] + right) / 2.0, height - 4.0], "tick middle", "rank"))
}

/// A part's name, in the largest rectangle that its blocks make side by side, if it fits.
fn caption(boxes: &[([f64; 2], [f64; 2])], name: &str, time: Option<String>) -> Vec<Tag> {
    let area = |(x, y): &([f64; 2], [f64; 2])| (x[1] - x[0]) * (y[0] - y[1]);
    let mut joined = boxes.to_vec();
    for &(x, y) in boxes {
        let wider = joined.iter().filter(|(left, _)| left[1] == x[0]);
        let wider = wider.map(|(left, other)| ([left[0], x[1]], [y[0].min(other[0]), y[1].max(other[1])]));
        joined.extend(wider.max_by(|a, b| area(a).total_cmp(&area(b))));
    }
    let fits = |(x, y): &([f64; 2], [f64; 2])| x[1] - x[0] >= 3.0 * LETTER && y[0] - y[1] >= 12.0;
    let Some((x, y)) = joined.into_iter().filter(fits).max_by(|a, b| area(a).total_cmp(&area(b))) else {
        return Vec::new();
    };
    let ([across, up], width) = ([(x[0] + x[1]) / 2.0, (y[0] + y[1]) / 2.0], x[1] - x[0]);
    let name = |up: f64| label([across, up], "name middle", fitted(name, width));
    match time.filter(|_| y[0] - y[1] >= 34.0 && width >= 7.0 * LETTER) {
        Some(time) => vec![name(up - 3.0), label([across, up + 12.0], "middle", time)],
        None => vec![name(up + 4.0)],
    }
}

/// The colours of some runs' parts.
pub fn keys(profiles: &[&Profile], palette: &Palette) -> Tag {
    let mut keys = Vec::new();
    for profile in profiles {
        for entry in Part::all(profile).map(|part| (palette.part(profile, part), part.name(profile))) {
            keys.extend(Some(entry).filter(|entry| !keys.contains(entry)));
        }
    }
    legend(keys.into_iter().chain([("idle", "idle")]).map(|(colour, name)| key(colour, name)))
}

/// Each group's ranks and threads, and how much of their time it takes.
pub fn placements(profile: &Profile, palette: &Palette) -> Tag {
    let (groups, costs) = (profile.about.layout.groups.iter().enumerate(), profile.costs_by(Part::of));
    let rows = groups.map(|(group, (name, p))| {
        let part = if group == 0 { Part::Coupler } else { Part::Model(group) };
        let ranks = match (p.ntasks, p.pstride) {
            (1, _) => p.rootpe.to_string(),
            (_, 1) => format!("{}–{}", p.rootpe, p.ranks_needed() - 1),
            (_, stride) => format!("{}–{} by {stride}", p.rootpe, p.ranks_needed() - 1),
        };
        let busy = p.ranks().map(|rank| costs.on(rank, &part).busy());
        let load = percent(share(busy.sum(), p.ntasks as f64 * profile.about.run_seconds));
        row(
            key(palette.part(profile, part), name),
            [ranks, p.ntasks.to_string(), p.nthreads.to_string(), load],
        )
    });
    table(["", "ranks", "tasks", "threads", "of their time"], rows)
}
