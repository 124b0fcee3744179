//! Predictions against sums done by hand, and the search against every layout there is.

use fastrand::Rng;

use super::*;
use crate::compile::compile;
use crate::timing::{About, Cost, Work};

const DAY: f64 = 86_400.0;

/// A component's name, its period, the seconds that a simulated day takes on one rank, and their serial share.
type Part = (&'static str, &'static str, f64, f64);

/// A tuner that has seen the case on 1 and 4 shared ranks. The coupler's actions take `overhead` seconds each on one.
fn tuner(parts: &[Part], overhead: f64) -> (Tuner, Space) {
    let entry = |(name, period, ..): &Part| {
        format!("component.{name} = {{ model = 'synthetic', grid = 'g', period = '{period}' }}\n")
    };
    let text = "name = 'x'\nsequence = 'cesm'\nclock.stop = '50 days'\ngrid.g.lonlat = [4, 2]\n".to_owned()
        + &parts.iter().map(entry).collect::<String>();
    let case = Case::parse(&text).unwrap();
    let (plan, segment) = (compile(&case).unwrap(), case.clock.segment(0).unwrap());
    let names: Vec<&str> = ["cpl"].into_iter().chain(parts.iter().map(|part| part.0)).collect();
    let profile = |ranks: usize| {
        let mut actions = crate::timing::actions(&case, &plan, segment);
        actions.iter_mut().for_each(|action| action.calls = 1);
        let cost = |action: &crate::timing::Timed| {
            let shared = |serial: f64| serial + (1.0 - serial) / ranks as f64;
            let compute = match action.work {
                Work::Model => {
                    action.simulated_seconds / DAY
                        * parts[action.group - 1].2
                        * shared(parts[action.group - 1].3)
                }
                Work::Coupler => overhead * shared(0.1),
                _ => 0.0,
            };
            Cost { compute, ..Cost::default() }
        };
        let layout = Layout {
            ranks,
            groups: names.iter().map(|&name| (name.to_owned(), Placement::block(0, ranks))).collect(),
        };
        let about = About { layout, steps: 1, ..About::default() };
        Profile { about, costs: vec![actions.iter().map(cost).collect(); ranks], actions, trace: Vec::new() }
    };
    let rules = names
        .iter()
        .map(|&name| Rule { name: name.to_owned(), nthreads: 1, block: 1, most: usize::MAX })
        .collect();
    (Tuner::new(&case, &plan, segment, &[profile(1), profile(4)]), Space { rules, unit: 1, node: 1 })
}

fn seconds_a_day(prediction: &Prediction) -> f64 {
    DAY / 365.0 / prediction.sypd
}

const FOUR: [Part; 4] =
    [("atm", "1 h", 12.0, 0.0), ("lnd", "1 h", 2.0, 0.0), ("ice", "1 h", 6.0, 0.0), ("ocn", "6 h", 8.0, 0.0)];

#[test]
fn a_replay_gives_cesms_formula() {
    let (tuner, space) = tuner(&FOUR, 0.0);
    // max(max(ice, lnd) + atm, ocn), with sums where groups share ranks.
    for (spans, seconds, limit, idle) in [
        ([[0, 4], [0, 4], [0, 4], [0, 4], [0, 4]], 7.0, "atm", 0.0),
        ([[0, 3], [0, 3], [0, 1], [1, 3], [3, 5]], 7.0, "atm", 0.2),
        ([[0, 6], [0, 6], [0, 2], [2, 6], [6, 7]], 8.0, "ocn", 0.5),
        // Ranks of its own do not let the ice run beside the atmosphere.
        ([[0, 1], [0, 3], [0, 3], [3, 4], [4, 8]], 10.0, "ice", 0.65),
    ] {
        let prediction = tuner.predict(space.layout(&spans), 1);
        assert!(
            (seconds_a_day(&prediction) / seconds - 1.0).abs() < 1e-3,
            "{spans:?}: {}",
            seconds_a_day(&prediction)
        );
        assert!((prediction.idle_share - idle).abs() < 1e-3, "{spans:?}: {}", prediction.idle_share);
        assert_eq!(prediction.critical_path[0].0, limit);
    }
}

#[test]
fn a_period_longer_than_the_steps_that_are_replayed_counts_for_its_share() {
    let (tuner, space) = tuner(&[("atm", "10 s", 1.0, 0.0), ("ocn", "10 days", 3.0, 0.0)], 0.0);
    for (spans, seconds) in [([[0, 1], [0, 1], [0, 1]], 4.0), ([[0, 1], [0, 1], [1, 2]], 3.0)] {
        assert!(
            (seconds_a_day(&tuner.predict(space.layout(&spans), 1)) / seconds - 1.0).abs() < 1e-3,
            "{spans:?}"
        );
    }
}

fn random_parts(random: &mut Rng, kinds: &[(&'static str, &'static str)]) -> Vec<Part> {
    kinds
        .iter()
        .map(|&(name, period)| (name, period, 30f64.powf(random.f64()), 0.4 * random.f64().powi(2)))
        .collect()
}

/// The least time of a cycle over all choices of a span for each group.
fn exhaust(tuner: &Tuner, space: &Space, choices: impl Iterator<Item = Vec<[usize; 2]>>) -> f64 {
    let (mut replay, mut placements) = (replay::Replay::default(), Vec::new());
    let time = |spans: Vec<_>| {
        space
            .place(&spans, &mut placements)
            .then(|| replay.cycle_seconds(&tuner.cycle, &tuner.costs, &placements))
    };
    choices.filter_map(time).fold(f64::INFINITY, f64::min)
}

fn found(tuner: &Tuner, space: &Space, ranks: usize) -> f64 {
    let layout = tuner.fastest(space, ranks).swap_remove(0).layout;
    assert!(layout.ranks <= ranks && layout.is_sound());
    let placements: Vec<Placement> = layout.groups.iter().map(|group| group.1).collect();
    replay::Replay::default().cycle_seconds(&tuner.cycle, &tuner.costs, &placements)
}

#[test]
fn the_search_finds_the_best_of_all_layouts() {
    let mut random = Rng::with_seed(5);
    let (atm, lnd, ice, ocn) = (("atm", "1 h"), ("lnd", "1 h"), ("ice", "1 h"), ("ocn", "2 h"));
    for (kinds, ranks) in
        [(&[atm, ocn][..], 8), (&[atm, ice, ocn], 6), (&[atm, lnd, ice], 5), (&[atm, lnd, ice, ocn], 4)]
    {
        let (tuner, space) = tuner(&random_parts(&mut random, kinds), 0.002 * random.f64());
        let spans: Vec<[usize; 2]> =
            (0..ranks).flat_map(|from| (from + 1..=ranks).map(move |to| [from, to])).collect();
        let groups = space.rules.len() as u32;
        let choice = |number: usize| {
            (0..groups).map(|group| spans[number / spans.len().pow(group) % spans.len()]).collect()
        };
        let best = exhaust(&tuner, &space, (0..spans.len().pow(groups)).map(choice));
        let found = found(&tuner, &space, ranks);
        assert!(
            (1.0 - 1e-9..1.005).contains(&(found / best)),
            "{kinds:?} on {ranks}: {found} against {best}"
        );
    }
}

#[test]
fn on_ten_thousand_ranks_the_search_matches_every_usual_layout() {
    let mut random = Rng::with_seed(6);
    for _ in 0..2 {
        let mut parts =
            random_parts(&mut random, &[("atm", "1 h"), ("lnd", "1 h"), ("ice", "1 h"), ("ocn", "2 h")]);
        parts.iter_mut().for_each(|part| part.3 /= 500.0);
        let (tuner, space) = tuner(&parts, 0.0);
        let usual = (1..400).flat_map(|ocean| (1..ocean).map(move |ice| (25 * ice, 25 * ocean)));
        let usual = usual.map(|(ice, ocn)| vec![[0, ocn], [0, ocn], [0, ice], [ice, ocn], [ocn, 10_000]]);
        let (best, found) = (exhaust(&tuner, &space, usual), found(&tuner, &space, 10_000));
        assert!(found / best < 1.005, "{parts:?}: {found} against {best}");
    }
}

#[test]
fn the_runners_up_differ_from_the_best_and_are_near_it() {
    let (tuner, space) = tuner(&FOUR.map(|part| (part.0, part.1, part.2, 0.05)), 0.001);
    let found = tuner.fastest(&space, 32);
    let sizes = |prediction: &Prediction| {
        prediction.layout.groups[1..].iter().map(|group| group.1.ntasks).collect::<Vec<_>>()
    };
    assert_eq!(found.iter().map(sizes).collect::<std::collections::BTreeSet<_>>().len(), 5);
    assert!(found[4].sypd > 0.9 * found[0].sypd, "{} and {}", found[0].sypd, found[4].sypd);
}

#[test]
fn blocks_nodes_and_limits_are_kept() {
    let (tuner, mut space) = tuner(&FOUR.map(|part| (part.0, part.1, part.2, 0.05)), 0.001);
    (space.unit, space.node, space.rules[4].block, space.rules[2].most) = (4, 16, 12, 4);
    let best = tuner.fastest(&space, 70).swap_remove(0);
    let placements: Vec<Placement> = best.layout.groups.iter().map(|group| group.1).collect();
    assert!(
        best.layout.ranks <= 64 && placements.iter().all(|p| p.ntasks % 4 == 0 && p.rootpe % 4 == 0),
        "{placements:?}"
    );
    assert_eq!((placements[4].ntasks % 12, placements[2].ntasks), (0, 4));
    assert!((best.core_hours * best.sypd / 24.0 - 64.0).abs() < 1e-9);
}

#[test]
fn the_cheapest_layout_for_a_speed_has_just_enough_ranks_and_a_sweep_finds_the_knee() {
    // 1 + 9 / n seconds a day.
    let (tuner, space) = tuner(&[("atm", "1 h", 10.0, 0.1)], 0.0);
    let speed = |seconds: f64| DAY / 365.0 / seconds;
    assert_eq!(tuner.cheapest(&space, 100, speed(1.51)).ok().unwrap()[0].layout.ranks, 18);
    assert!((seconds_a_day(&tuner.cheapest(&space, 100, speed(1.05)).err().unwrap()) - 1.09).abs() < 1e-3);
    // From 4 ranks to 8 the speed rises by 53%, and from 8 to 16 by 36%.
    assert_eq!(knee(&tuner.sweep(&space, 64, &tuner.fastest(&space, 64)[0])), Some(8));
    assert_eq!(knee(&tuner.sweep(&space, 4, &tuner.fastest(&space, 4)[0])), None);
}
