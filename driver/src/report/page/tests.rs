//! Pages of profiles that are made by hand.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::{blocks, render, timeline};
use crate::budget::{Budget, Budgets, Column};
use crate::layout::{Layout, Placement};
use crate::report::Run;
use crate::report::overview::{
    Exports, Frame, Map, Number, Overview, Picture, Scale, Schedule, Series, Subject,
};
use crate::timing::{About, Cost, Event, Part, Profile, Timed, Work};

const HOSTILE: &str = "</script></title></style>\"'><img src=x onerror=document.title=6*7>&amp;";

/// One step of 10 s. The coupler works for 1 s; then `a` and `b` start, for 3 s and 5 s; then `c` runs for 4 s.
fn profile(name: &str, ranks: usize, places: [Placement; 4]) -> Profile {
    let groups =
        ["cpl", "a", "b", "c"].map(|group| format!("{group}{name}")).into_iter().zip(places).collect();
    let works = [
        (0, Work::Coupler),
        (0, Work::Send),
        (2, Work::Receive),
        (1, Work::Model),
        (2, Work::Model),
        (3, Work::Model),
    ];
    let actions = works.map(|(group, work)| {
        let route = work.is_exchange().then_some(0);
        Timed { label: name.to_owned(), group, work, route, calls: 1, simulated_seconds: 3600.0 }
    });
    let (mut costs, mut trace) = (vec![vec![Cost::default(); 6]; ranks], Vec::new());
    for (rank, costs) in costs.iter_mut().enumerate() {
        let mut now = 0.0;
        for (action, start, compute) in [(0, 0.0, 1.0), (3, 1.0, 3.0), (4, 1.0, 5.0), (5, 6.0, 4.0)] {
            if places[actions[action].group].holds(rank) {
                // Ranks without the coupler also wait from the end of the step before.
                let cost = Cost { compute, communication: 0.0, waiting: start - now };
                costs[action] = cost;
                let critical = action != 3 && rank == places[actions[action].group].rootpe;
                trace.extend((rank < 32).then_some(Event {
                    rank,
                    action,
                    step: 1,
                    start: now,
                    cost,
                    critical,
                }));
                now = start + compute;
            }
        }
        costs[2].waiting = if places[0].holds(rank) { 0.0 } else { 10.0 - now };
    }
    let about = About {
        case: name.to_owned(),
        from: name.to_owned(),
        to: name.to_owned(),
        steps: 1,
        cycle: 6,
        simulated_seconds: 3600.0,
        run_seconds: 10.0,
        layout: Layout { ranks, groups },
        settings: [(name.to_owned(), name.to_owned())].into(),
        ..About::default()
    };
    Profile { about, actions: actions.into(), costs, trace }
}

/// `a` and `b` side by side and `c` over both, as land, ice and atmosphere are.
fn shared(name: &str) -> Profile {
    profile(name, 4, [(0, 4), (0, 1), (1, 3), (0, 4)].map(|(root, count)| Placement::block(root, count)))
}

/// The coupler, `a` and `c` on the even ranks, and `b` alone on the odd ones.
fn interleaved(ranks: usize) -> Profile {
    let every_other = |rootpe| Placement { pstride: 2, ..Placement::block(rootpe, ranks / 2) };
    profile("", ranks, [0, 0, 1, 0].map(every_other))
}

/// With a budget, a number, and twelve maps of noise, which no compression shrinks.
fn run(name: &str, profile: Profile) -> Run {
    let columns = vec![Column { name: name.to_owned(), outside: 1.0, stored: 1.0, ..Column::default() }];
    let budget =
        Budget { name: HOSTILE, units: (HOSTILE, 1.0), columns, area_time: 1.0, ..Budget::default() };
    let mut series = Series::default();
    series.add(
        Schedule::new(1),
        1,
        3600.0,
        name.to_owned(),
        &Budgets { quantities: vec![budget], ..Budgets::default() },
    );
    let subject = Subject { name: name.to_owned(), title: name.to_owned(), units: name.to_owned() };
    let noise = (0..576 * 288).scan(1u64, |state, _| {
        *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        Some(Picture::level((*state >> 56) as f64 / 255.0))
    });
    let picture = Picture { width: 576, levels: noise.collect() };
    let map = |_| Map {
        subject: subject.clone(),
        range: [0.0, 1.0],
        frame: Frame { surface: Default::default(), x: [-180.0, 180.0], y: [-90.0, 90.0] },
        scale: Scale { low: 0.0, high: 1.0, logarithmic: false },
        picture: picture.clone(),
    };
    let (maps, numbers) = ((0..12).map(map).collect(), vec![Number { subject, value: 1.0 }]);
    Run::new(
        Path::new(name),
        profile,
        Overview::new(series, vec![Exports { component: name.to_owned(), maps, numbers }]),
    )
}

fn places(profile: &Profile, part: Part) -> Vec<([f64; 2], [f64; 2])> {
    blocks::of(profile).iter().filter(|block| block.part == part).map(|it| (it.ranks, it.seconds)).collect()
}

#[test]
fn blocks_lie_on_their_ranks_and_after_what_they_waited_for() {
    let profile = shared("");
    assert_eq!(places(&profile, Part::Coupler), [([0.0, 1.0], [0.0, 1.0]), ([1.0, 4.0], [0.0, 1.0])]);
    assert_eq!(places(&profile, Part::Model(1)), [([0.0, 1.0], [1.0, 4.0])]);
    assert_eq!(places(&profile, Part::Model(2)), [([1.0, 4.0], [1.0, 6.0])]);
    assert_eq!(places(&profile, Part::Model(3)), [([0.0, 1.0], [6.0, 10.0]), ([1.0, 4.0], [6.0, 10.0])]);
    assert_eq!(places(&interleaved(4), Part::Model(2)), [([1.0, 2.0], [1.0, 6.0]), ([3.0, 4.0], [1.0, 6.0])]);
}

#[test]
fn ten_thousand_interleaved_ranks_make_few_blocks_of_the_right_areas() {
    let profile = interleaved(10_000);
    let area = |part| places(&profile, part).iter().map(|(x, y)| (x[1] - x[0]) * (y[1] - y[0])).sum::<f64>();
    assert_eq!([1, 2, 3].map(|group| area(Part::Model(group))), [15_000.0, 25_000.0, 20_000.0]);
    assert!(blocks::of(&profile).len() < 150);
}

#[test]
fn the_critical_path_is_shared_out_by_its_work() {
    let expected = [(Part::Model(2), 0.5), (Part::Model(3), 0.4), (Part::Coupler, 0.1)];
    assert_eq!(timeline::shares(&shared("")), expected.map(|(part, share)| (Some(part), share)));
}

#[test]
fn odd_runs_give_small_pages_in_which_every_figure_is_a_number() {
    let (mut steady, mut empty) = (shared("steady"), shared("empty"));
    steady.about.simulated_seconds = 0.0;
    empty.about.run_seconds = 0.0;
    empty.costs.iter_mut().for_each(|costs| costs.fill(Cost::default()));
    empty.trace.clear();
    let runs = [steady, empty, interleaved(10_000)].map(|profile| run("run", profile));
    for runs in runs.chunks(1).chain([&runs[..]]) {
        let page = render(runs);
        assert!(page.len() < 1_300_000, "{} bytes", page.len());
        let words = page.split('"').filter(|piece| !piece.starts_with("data:")).collect::<String>();
        assert!(!words.split(|c: char| !c.is_alphabetic()).any(|word| ["NaN", "inf"].contains(&word)));
    }
    assert!(!render(&runs[..1]).contains("model day") && render(&runs[2..]).contains("240 s"));
}

#[test]
fn hostile_names_stay_text_in_a_real_browser() {
    let folder = tempfile::tempdir().unwrap();
    let (page, runs) =
        (folder.path().join("page.html"), [HOSTILE, "plain"].map(|name| run(name, shared(name))));
    // One more such name, unescaped, shows that the checks below would see it.
    std::fs::write(&page, render(&runs) + "<img src=x onerror=document.title=6*7>").unwrap();
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                 --disable-component-update --disable-sync --dump-dom";
    let output = std::process::Command::new("chromium")
        .args(flags.split(' '))
        .args((page.metadata().unwrap().uid() == 0).then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
        .arg(format!("file://{}", page.display()))
        .output()
        .expect("the tests need chromium");
    let dom = String::from_utf8(output.stdout).unwrap();

    // A browser writes out `<` in text as `&lt;` and `"` in a value as `&quot;`, so this finds its elements.
    let (mut elements, mut in_tag, mut in_value) = (String::new(), false, false);
    for character in dom.chars() {
        in_value ^= in_tag && character == '"';
        in_tag |= character == '<';
        elements.extend((in_tag && !in_value).then_some(character));
        in_tag &= in_value || character != '>';
    }
    assert_eq!(["<img", "onerror", "<script"].map(|word| elements.matches(word).count()), [1, 1, 0]);
    // The policy keeps even that one from running.
    assert!(dom.contains("<title>2 runs compared</title>"), "{}", String::from_utf8_lossy(&output.stderr));
    let text = "&lt;/script&gt;&lt;/title&gt;&lt;/style&gt;\"'&gt;&lt;img src=x onerror=document.title=6*7&gt;&amp;amp;";
    assert!(dom.contains(&format!("<h1>{text}<span>{text}</span></h1>")) && dom.matches(text).count() > 50);
}
