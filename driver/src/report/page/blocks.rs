//! Where the blocks of the layout's diagram lie, in ranks and in seconds of the whole run.
//!
//! Ranks that belong to the same groups are a class, and are shown by their mean. A class's time is stacked in the
//! plan's order, waits included, so blocks never overlap and never pass the run's length.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::timing::{Cost, Part, Profile, Work};

/// Interleaved ranks are drawn one by one if there are at most this many, and otherwise as stripes.
const MOST_INTERLEAVED: usize = 64;
const STRIPES: usize = 24;
/// A component with less than this share of the run does not part the coupler's work before it from that after it.
const SLIGHT: f64 = 0.02;

#[derive(Debug, PartialEq)]
pub struct Block {
    pub part: Part,
    /// Its left and right edge; rank `r` lies between `r` and `r + 1`.
    pub ranks: [f64; 2],
    pub seconds: [f64; 2],
}

/// For each group, whether a rank is in it.
type Class = Vec<bool>;

/// The blocks of a run, from left to right.
pub fn of(profile: &Profile) -> Vec<Block> {
    let layout = &profile.about.layout;
    let mut members: BTreeMap<Class, Vec<usize>> = BTreeMap::new();
    for rank in 0..layout.ranks {
        members.entry(layout.groups.iter().map(|(_, p)| p.holds(rank)).collect()).or_default().push(rank);
    }
    let (mut class_of, mut stacks) = (vec![0; layout.ranks], Vec::new());
    for (class, ranks) in &members {
        ranks.iter().for_each(|&rank| class_of[rank] = stacks.len());
        stacks.push(stack(profile, ranks, class[0]));
    }
    let ends = layout.groups.iter().flat_map(|(_, p)| [p.rootpe, p.ranks_needed()]);
    let mut cuts: Vec<usize> = ends.chain([0, layout.ranks]).collect();
    cuts.sort_unstable();
    cuts.dedup();
    let columns = cuts.windows(2).flat_map(|cut| columns(&class_of, cut[0]..cut[1]));
    columns
        .flat_map(|(class, ranks)| {
            stacks[class].iter().map(move |&(part, seconds)| Block { part, ranks, seconds })
        })
        .collect()
}

/// The classes of a range of ranks in which no group starts or ends, each with its left and right edge.
fn columns(class_of: &[usize], ranks: Range<usize>) -> Vec<(usize, [f64; 2])> {
    let width = match ranks.len() {
        ..=MOST_INTERLEAVED => 1,
        many => many.div_ceil(STRIPES),
    };
    let (mut columns, mut left) = (Vec::<(usize, [f64; 2])>::new(), ranks.start as f64);
    for stripe in class_of[ranks].chunks(width) {
        let mut classes = stripe.to_vec();
        classes.sort_unstable();
        for alike in classes.chunk_by(|a, b| a == b) {
            let right = left + alike.len() as f64;
            match columns.last_mut() {
                Some((class, edges)) if *class == alike[0] => edges[1] = right,
                _ => columns.push((alike[0], [left, right])),
            }
            left = right;
        }
    }
    columns
}

/// The place among the actions at which the inputs for a model's run are sent.
fn inputs_sent(profile: &Profile, run: usize) -> usize {
    let (earlier, group) = (&profile.actions[..run], profile.actions[run].group);
    let receive = earlier.iter().rfind(|action| action.work == Work::Receive && action.group == group);
    let send = |route| earlier.iter().rposition(|action| action.work == Work::Send && action.route == route);
    receive.and_then(|receive| send(receive.route)).unwrap_or(0)
}

/// The parts that some ranks work on, from the bottom up.
fn stack(profile: &Profile, ranks: &[usize], couples: bool) -> Vec<(Part, [f64; 2])> {
    let (mut stack, mut top) = (Vec::new(), 0.0);
    let mut put = |top: &mut f64, part, seconds: f64| {
        if seconds > 0.0 {
            stack.push((part, [*top, *top + seconds]));
            *top += seconds;
        }
    };
    // What lies between two components is summed by part.
    let (mut between, mut waiting, mut is_first) = (BTreeMap::<Part, f64>::new(), 0.0, true);
    for (place, action) in profile.actions.iter().enumerate() {
        let sum: Cost = ranks.iter().map(|&rank| profile.costs[rank][place]).sum();
        let (part, busy) = (Part::of(action), sum.busy() / ranks.len() as f64);
        waiting += sum.waiting / ranks.len() as f64;
        if !matches!(part, Part::Model(_)) || busy < SLIGHT * profile.about.run_seconds {
            *between.entry(part).or_default() += busy;
            continue;
        }
        std::mem::take(&mut between).into_iter().for_each(|(part, seconds)| put(&mut top, part, seconds));
        if std::mem::take(&mut is_first) && !couples {
            // These ranks wait from their last work of one step to their first of the next. The part of that
            // before the coupler sends them their inputs belongs at the bottom, and the rest at the top.
            let leader = &profile.costs[profile.about.layout.leader()];
            let before: Cost = leader[..inputs_sent(profile, place)].iter().copied().sum();
            waiting = waiting.min((before.busy() + before.waiting - top).max(0.0));
        }
        top += std::mem::take(&mut waiting);
        put(&mut top, part, busy);
    }
    between.into_iter().for_each(|(part, seconds)| put(&mut top, part, seconds));
    stack
}
