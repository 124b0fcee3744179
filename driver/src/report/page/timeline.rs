//! What each traced rank did over a cycle or two, and the critical path through it.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::chart::{
    Axis, bar, drawing, duration, key, label, legend, line, percent, polyline, rect, share, unit_for,
};
use super::markup::{Tag, short, tag};
use super::palette::Palette;
use crate::timing::{Cost, Event, Part, Profile};

const WIDTH: f64 = 1080.0;
/// What a page can spend on its timelines: slices of time over all ranks, and calls with details.
const MOST_SLICES: usize = 24_000;
const MOST_HINTS: usize = 1_500;
/// Two cycles are shown if they have at most this many steps.
const FEW_STEPS: u64 = 8;

/// The steps that are shown, each with the time at which it began, and the time at which the last ended.
fn window(profile: &Profile) -> Option<(Vec<(u64, f64)>, f64)> {
    let rank = profile.about.layout.leader();
    let rank = profile.trace.iter().find(|event| event.rank == rank).or(profile.trace.first())?.rank;
    let own = || profile.trace.iter().filter(|event| event.rank == rank);
    let (first, last, cycle) = (own().next()?.step, own().next_back()?.step, profile.about.cycle);
    let length = if cycle <= FEW_STEPS / 2 { 2 * cycle } else { cycle };
    // The last step has the closing output in it, so an earlier cycle is more like the rest of the run.
    let end = Some(last.saturating_sub(1) / cycle * cycle)
        .filter(|end| end.saturating_sub(length) + 1 >= first && *end >= length);
    let end = end.unwrap_or(last);
    let shown = || own().filter(|event| event.step <= end && end - event.step < length);
    let mut steps: Vec<(u64, f64)> = shown().map(|event| (event.step, event.start)).collect();
    steps.dedup_by_key(|(step, _)| *step);
    Some((steps, shown().next_back()?.end()))
}

/// A call's time, in the order in which it is drawn, with the classes of its colours.
fn pieces(event: &Event, colour: &'static str) -> [(&'static str, [f64; 2]); 3] {
    let working = event.start + event.cost.waiting;
    let computing = working + event.cost.communication;
    [("wait", [event.start, working]), ("exchange", [working, computing]), (colour, [computing, event.end()])]
}

/// Cuts a range into slices, gives each the colour that fills most of it, and joins neighbours that are alike.
fn stripes(
    pieces: impl Iterator<Item = (&'static str, [f64; 2])>,
    slices: usize,
) -> Vec<(&'static str, [usize; 2])> {
    let mut filled = vec![BTreeMap::<&str, f64>::new(); slices];
    for (colour, [from, to]) in pieces.filter(|(_, [from, to])| to > from) {
        for (slice, colours) in filled.iter_mut().enumerate().take(to.ceil() as usize).skip(from as usize) {
            *colours.entry(colour).or_default() += to.min(slice as f64 + 1.0) - from.max(slice as f64);
        }
    }
    let mut stripes: Vec<(&str, [usize; 2])> = Vec::new();
    for (slice, colours) in filled.into_iter().enumerate() {
        let Some((colour, _)) = colours.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)) else { continue };
        match stripes.last_mut() {
            Some((last, ends)) if *last == colour && ends[1] == slice => ends[1] += 1,
            _ => stripes.push((colour, [slice, slice + 1])),
        }
    }
    stripes
}

fn details(profile: &Profile, event: &Event) -> String {
    let Cost { compute, communication, waiting } = event.cost;
    let (owner, action) = (profile.owner(event.action), &profile.actions[event.action].label);
    let mut text = format!("{owner}: {action}\nrank {}, step {}", event.rank, event.step);
    for (name, seconds) in [("compute", compute), ("communication", communication), ("waiting", waiting)] {
        if seconds > 0.0 {
            text += &format!("\n{name} {}", duration(seconds));
        }
    }
    text + if event.critical { "\non the critical path" } else { "" }
}

/// The calls on the critical path, in the order of their work.
fn path(profile: &Profile) -> Vec<&Event> {
    let mut path: Vec<&Event> = profile.trace.iter().filter(|event| event.critical).collect();
    path.sort_by(|a, b| (a.start + a.cost.waiting).total_cmp(&(b.start + b.cost.waiting)));
    path
}

/// The drawing and its legend, for a page of that many runs; `None` if nothing was traced.
pub fn chart(profile: &Profile, palette: &Palette, runs: usize) -> Option<[Tag; 2]> {
    let (steps, end) = window(profile)?;
    let start = steps[0].1;
    let mut ranks: Vec<usize> = profile.trace.iter().map(|event| event.rank).collect();
    ranks.sort_unstable();
    ranks.dedup();
    let (pitch, top) = ((360.0 / ranks.len() as f64).clamp(14.0, 44.0), 24.0);
    let (bottom, thickness) = (top + pitch * ranks.len() as f64, 0.72 * pitch);
    let middle = |rank: usize| top + pitch * (ranks.partition_point(|&other| other < rank) as f64 + 0.5);
    let x = Axis::new([start, end], [72.0, WIDTH - 14.0]);
    let is_shown = |event: &&Event| event.end() > start && event.start < end;
    let mut events: Vec<&Event> = profile.trace.iter().filter(is_shown).collect();

    let slices = (MOST_SLICES / runs / ranks.len()).clamp(100, 2000);
    let slice = Axis::new(x.values, [0.0, slices as f64]);
    let back = Axis::new(slice.pixels, x.pixels);
    let mut strokes = BTreeMap::<&str, String>::new();
    for &rank in &ranks {
        let colour = |event: &Event| palette.part(profile, Part::of(&profile.actions[event.action]));
        let own =
            events.iter().filter(|event| event.rank == rank).flat_map(|event| pieces(event, colour(event)));
        for (colour, ends) in stripes(own.map(|(colour, ends)| (colour, ends.map(|t| slice.at(t)))), slices) {
            let [left, right] = ends.map(|end| short(back.at(end as f64)));
            write!(strokes.entry(colour).or_default(), "M{left} {}H{right}", short(middle(rank)))
                .expect("a string takes any text");
        }
    }
    let seen = Part::all(profile).filter(|&part| part != Part::Exchanges);
    let keys = seen.map(|part| (palette.part(profile, part), part.name(profile)));
    let keys = keys.filter(|(colour, _)| strokes.contains_key(colour));
    let others = [("exchange", "communication"), ("wait", "waiting"), ("critical", "critical path")];
    let keys = legend(keys.chain(others).map(|(colour, name)| key(colour, name)));
    let strokes = strokes.iter().map(|(colour, d)| {
        let thickness = if *colour == "wait" { thickness / 3.0 } else { thickness };
        tag("path").class(format!("stripe {colour}")).at([("stroke-width", thickness)]).set("d", d)
    });

    let width = |event: &Event| x.at(event.end()) - x.at(event.start);
    events.sort_by(|a, b| width(b).total_cmp(&width(a)));
    let hints = events.iter().take(MOST_HINTS / runs).filter(|event| width(event) > 0.4).map(|event| {
        let y = [-0.5, 0.5].map(|side| middle(event.rank) + side * thickness);
        rect([x.at(event.start), x.at(event.end())], y).hint(details(profile, event))
    });

    // Only a change of rank makes a corner.
    let path: Vec<&Event> = path(profile).into_iter().filter(is_shown).collect();
    let legs = path.chunk_by(|a, b| a.rank == b.rank).flat_map(|leg| {
        [leg[0].start + leg[0].cost.waiting, leg[leg.len() - 1].end()].map(|time| (time, leg[0].rank))
    });
    // Calls that ranks make together overlap, but the path only goes forward.
    let legs = legs.scan(start, |reached, (time, rank)| {
        *reached = time.max(*reached);
        Some([x.at(*reached), middle(rank)])
    });
    let path = ["halo", "critical"].map(|class| polyline(legs.clone()).class(class));

    let names = ranks.iter().map(|&rank| {
        let groups = profile.about.layout.names_on(rank).join(", ");
        label([x.pixels[0] - 8.0, middle(rank) + 4.0], "tick end", format!("rank {rank}")).hint(groups)
    });
    let marks = steps.iter().step_by(steps.len().div_ceil(10)).flat_map(|&(step, time)| {
        let left = x.at(time);
        [
            line([left, 6.0], [left, bottom]).class("rule"),
            label([left + 4.0, 16.0], "tick", format!("step {step}")),
        ]
    });
    let (unit, length) = unit_for(end - start);
    let clock = Axis::new([0.0, (end - start) / length], x.pixels);
    let chart = drawing([WIDTH, bottom + 42.0], "What each rank did, against wall time")
        .all(marks.chain(names).chain(strokes).chain(path))
        .with(tag("g").class("calls").all(hints))
        .with(clock.rule_below(clock.ticks(clock.step(12.0)), bottom + 2.0))
        .with(label([WIDTH / 2.0, bottom + 38.0], "tick middle", format!("wall time, {unit}")));
    Some([chart, keys])
}

/// Each part's share of the critical path through all traced steps, the largest first. `None` stands for the
/// gaps in it: messages on their way, and ranks that were slow to wake.
pub fn shares(profile: &Profile) -> Vec<(Option<Part>, f64)> {
    let path = path(profile);
    let Some(start) = path.first().map(|event| event.start + event.cost.waiting) else { return Vec::new() };
    let (mut seconds, mut reached) = (BTreeMap::<Option<Part>, f64>::new(), start);
    for event in path {
        let working = (event.start + event.cost.waiting).max(reached);
        *seconds.entry(None).or_default() += working - reached;
        reached = event.end().max(working);
        *seconds.entry(Some(Part::of(&profile.actions[event.action]))).or_default() += reached - working;
    }
    let shares = seconds.into_iter().map(|(part, seconds)| (part, share(seconds, reached - start)));
    let mut shares: Vec<_> = shares.filter(|(_, share)| *share >= 5e-4).collect();
    shares.sort_by(|a, b| b.1.total_cmp(&a.1));
    shares
}

/// [`shares`] as a bar and its legend.
pub fn share_bar(profile: &Profile, palette: &Palette) -> Tag {
    let shares = shares(profile);
    let colour = |part: Option<Part>| part.map_or("wait", |part| palette.part(profile, part));
    let keys = shares.iter().map(|&(part, share)| {
        let name = part.map_or("delays between ranks", |part| part.name(profile));
        key(colour(part), name).with(tag("b").text(percent(share)))
    });
    let bar = bar(shares.iter().map(|&(part, share)| (colour(part), share)));
    tag("div").class("path").with(bar).with(legend(keys))
}
