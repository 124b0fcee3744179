//! The system tests, as lists of short runs.

use std::path::Path;

use component_api::Error;
use component_api::cesm::Slot;
use timemgr::Span;

use crate::case::Case;
use crate::layout::{Layout, Placement};

/// The usual length of a trial, in periods of the slowest component.
const PERIODS: u64 = 5;

/// One launch.
#[derive(Clone)]
pub struct Leg {
    pub layout: Layout,
    pub steps: u64,
    /// Further `--set` options.
    pub settings: Vec<String>,
}

pub enum Expect {
    /// The legs, each continuing the one before, give the first trial's files.
    Same,
    /// The same, for the files after this tick of the case.
    SameAfter(u64),
    /// Only that it finishes.
    Finishes,
}

pub struct Trial {
    /// CESM's name for it, made unique. It is also its run folder.
    pub name: &'static str,
    pub shows: String,
    /// Its runs, or why it cannot be done.
    pub legs: Result<Vec<Leg>, String>,
    pub expect: Expect,
}

/// The times of the trials, in shortest periods from the run's beginning.
pub struct Schedule {
    /// The ticks of the case before that.
    pub done: u64,
    pub length: u64,
    /// The end of a period of the slowest component.
    boundary: u64,
    /// Inside one of its periods, where it has more than one step.
    inside: u64,
    /// Changes to the case that hold for all trials.
    pub settings: Vec<String>,
    pub notes: Vec<String>,
}

impl Schedule {
    pub fn new(case: &Case, done: u64, length: Option<u64>) -> Result<Self, Error> {
        let (clock, master, step) = (&case.clock, &case.clock.master, case.clock.step);
        if clock.is_steady {
            return Ok(Self {
                done,
                length: 1,
                boundary: 0,
                inside: 0,
                settings: Vec::new(),
                notes: Vec::new(),
            });
        }
        let steps_in = |period: Span| (period.nominal_seconds() / step.nominal_seconds()).round() as u64;
        let is_land_ice = |name: &str| case.is_cesm && name == Slot::Glc.name() && case.components.len() > 1;
        let others = case.components.iter().filter(|component| !is_land_ice(&component.name));
        let slowest = &others
            .max_by_key(|component| steps_in(component.clock.period()))
            .expect("a case has a component")
            .clock;
        let period = steps_in(slowest.period());

        let room = clock.end.map_or(u64::MAX, |end| clock.steps_between(done, end));
        // An external model's own input may last no longer than the case.
        let is_external = case.components.iter().any(|component| component.external().is_some());
        let planned =
            if is_external { clock.steps_between(done, clock.segment(done)?.last).max(3) } else { u64::MAX };
        let length = length.unwrap_or((PERIODS * period).max(12).min(planned)).min(room);
        if length < 3 {
            return Err(Error::new(
                "a trial needs at least 3 steps; give a greater --steps, or a later clock.end",
            ));
        }
        let middle = master.time(clock.later(done, length / 2));
        let boundary = master
            .steps_to(slowest.period_after(middle).from)
            .map(|at| clock.steps_between(done, at))
            .filter(|&steps| steps > 0)
            .unwrap_or(length / 2);
        let inside = (boundary + period.div_ceil(2)).min(length - 1);

        // An interval whose partial means cross every restart.
        let crosses = |n: &u64| {
            [boundary, inside].iter().all(|at| !(clock.steps_between(0, done) + at).is_multiple_of(*n))
        };
        let every = ((length / 4).max(2)..length).find(crosses).unwrap_or(length);
        let mut settings = vec![
            format!("history.stream.verify={{ every = \"{every} steps\" }}"),
            "history.stream.verify-end={ every = \"end\", time = \"latest\" }".to_owned(),
            format!("clock.restart={}", if case.can_restart() { "end" } else { "never" }),
            "run.wall_time=never".to_owned(),
            "run.keep_restarts=2".to_owned(),
        ];
        let mut notes = Vec::new();
        // A restart set holds the periods, so a branch must keep them.
        let slow = |c: &&crate::case::ComponentEntry| {
            is_land_ice(&c.name) && steps_in(c.clock.period()) > length / 2 && done == 0
        };
        if let Some(land_ice) = case.components.iter().find(slow) {
            let period = slowest.period().times(if length >= PERIODS * period { 2 } else { 1 })?;
            settings.extend([
                format!("component.{}.period={period}", land_ice.name),
                format!("component.{}.offset=0 s", land_ice.name),
            ]);
            notes.push(format!("{} runs every {period} here, so that it is tested too", land_ice.name));
        }
        Ok(Self { done, length, boundary, inside, settings, notes })
    }
}

/// All trials, the one that the others are compared with first. `folder` is where they run.
pub fn list(case: &Case, base: &Layout, schedule: &Schedule, folder: &Path) -> Vec<Trial> {
    let &Schedule { done, length, boundary, inside, .. } = schedule;
    let ranks = base.ranks;
    let leg = |layout: &Layout, steps| Leg { layout: layout.clone(), steps, settings: Vec::new() };
    let replaced = |place: &dyn Fn(usize, Placement) -> Placement| Layout {
        ranks,
        groups: base
            .groups
            .iter()
            .enumerate()
            .map(|(i, (name, placement))| (name.clone(), place(i, *placement)))
            .collect(),
    };
    let other = case.layout.automatic(if ranks > 2 { ranks - 1 } else { ranks + 1 });
    let sequential = replaced(&|_, _| Placement::block(0, ranks));
    let share = (ranks / base.groups.len()).max(1);
    let concurrent = replaced(&|i, _| Placement::block(i * share % ranks, share));
    let threaded = replaced(&|_, placement| Placement {
        nthreads: if placement.nthreads == 1 { 2 } else { 1 },
        ..placement
    });

    let whole = |name, shows: String, layout: &Layout| Trial {
        name,
        shows,
        legs: Ok(vec![leg(layout, length)]),
        expect: Expect::Same,
    };
    let saving = |legs: Vec<Leg>| match case.unsaveable() {
        Some(component) => Err(format!("{} cannot save its state", component.name)),
        None if case.clock.is_steady => Err("a steady case has no restart".to_owned()),
        None => Ok(legs),
    };
    let split = |name, shows: String, at: u64, second: &Layout| Trial {
        name,
        shows,
        legs: saving(vec![leg(base, at), leg(second, length - at)]),
        expect: Expect::Same,
    };
    let reference = toml::Value::from(folder.join("ERS-mid").display().to_string());
    let settings = vec![
        "name=branch".to_owned(),
        "run.type=branch".to_owned(),
        format!("run.reference={reference}"),
        format!("run.reference_date={}", case.clock.date(case.clock.later(done, inside))),
    ];
    let branch = Leg { settings, ..leg(base, length - inside) };
    vec![
        Trial {
            expect: Expect::Finishes,
            ..whole("SMS", format!("it runs {length} steps on {ranks} ranks"), base)
        },
        whole("REP", "it repeats".to_owned(), base),
        split("ERS", format!("exact restart after step {boundary}"), boundary, base),
        split("ERS-mid", format!("exact restart after step {inside}, mid-period"), inside, base),
        split("ERP", format!("exact restart onto {} ranks", other.ranks), inside, &other),
        whole("PEA", "the same on 1 rank".to_owned(), &case.layout.automatic(1)),
        whole("PEM", format!("the same on {} ranks", other.ranks), &other),
        whole("SEQ", "the same one after another".to_owned(), &sequential),
        whole("CON", "the same side by side".to_owned(), &concurrent),
        whole("PET", "the same with other threads".to_owned(), &threaded),
        Trial {
            name: "ERI",
            shows: "a branch is exact".to_owned(),
            legs: saving(vec![branch]),
            expect: Expect::SameAfter(case.clock.later(done, inside)),
        },
    ]
}
