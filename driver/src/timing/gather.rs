//! Brings every rank's measurements to the leader at the end of a run.

use mapping::Comm;

use super::recorder::{Call, Lap, Overhead, Total, traced_ranks};
use super::{About, Cost, Event, Profile, Recorder, Timed, Work, critical};
use crate::case::{Case, Segment};
use crate::layout::Group;
use crate::plan::{self, Op, Phase, Plan};

/// The quickest of this many round trips sets a rank's clock against the leader's.
const ROUND_TRIPS: usize = 8;
const SECOND: f64 = 1e9;

/// The profile of the steps `ran`, on the leader. Collective.
pub fn gather(
    world: &Comm,
    recorder: &Recorder,
    about: About,
    case: &Case,
    plan: &Plan,
    ran: Segment,
) -> Option<Profile> {
    let (leader, traced) = (about.layout.leader(), traced_ranks(&about.layout));
    if world.rank() != leader {
        // Unasked, thousands of messages would pile up at the leader.
        world.receive::<u8>(leader);
        world.send(leader, recorder.totals.clone());
        if traced.contains(&world.rank()) {
            for _ in 0..ROUND_TRIPS {
                world.receive::<u8>(leader);
                world.send(leader, vec![recorder.now()]);
            }
            world.send(leader, recorder.trace());
        }
        return None;
    }

    let mut profile =
        Profile { about, actions: actions(case, plan, ran), costs: Vec::new(), trace: Vec::new() };
    for rank in 0..world.size() {
        let (totals, ahead, calls) = if rank == leader {
            (recorder.totals.clone(), 0.0, recorder.trace())
        } else {
            world.send::<u8>(rank, Vec::new());
            let totals = world.receive::<Total>(rank);
            match traced.contains(&rank) {
                true => (totals, clock_ahead(world, rank, recorder), world.receive::<Call>(rank)),
                false => (totals, 0.0, Vec::new()),
            }
        };
        for (action, total) in profile.actions.iter_mut().zip(&totals) {
            action.calls = action.calls.max(total.calls);
        }
        let actions = &profile.actions;
        profile
            .costs
            .push(actions.iter().zip(&totals).map(|(action, total)| cost(action, total.lap)).collect());
        profile.trace.extend(calls.iter().map(|call| Event {
            rank,
            action: call.slot as usize,
            step: call.step,
            start: call.start as f64 / SECOND - ahead,
            cost: cost(&actions[call.slot as usize], call.lap),
            critical: false,
        }));
    }
    critical::mark(&mut profile);
    Some(profile)
}

/// The seconds by which a rank's recorder is ahead of this one.
fn clock_ahead(world: &Comm, rank: usize, recorder: &Recorder) -> f64 {
    let trip = |_| {
        let asked = recorder.now();
        world.send::<u8>(rank, Vec::new());
        let theirs = world.receive::<u64>(rank)[0];
        let length = recorder.now() - asked;
        (length, (theirs as f64 - (asked + length / 2) as f64) / SECOND)
    };
    (0..ROUND_TRIPS).map(trip).min_by_key(|&(length, _)| length).map_or(0.0, |(_, ahead)| ahead)
}

fn cost(action: &Timed, lap: Lap) -> Cost {
    let busy = lap.length.saturating_sub(lap.waiting);
    // Copies within a rank are part of an exchange too.
    let communication = if action.work.is_exchange() { busy } else { lap.communicating.min(busy) };
    let [compute, communication, waiting] =
        [busy - communication, communication, lap.waiting].map(|t| t as f64 / SECOND);
    Cost { compute, communication, waiting }
}

/// The plan's step and the overheads, with no calls counted yet.
pub fn actions(case: &Case, plan: &Plan, ran: Segment) -> Vec<Timed> {
    let timed = |label: &str, group: Group, work| Timed {
        label: label.to_owned(),
        group: group.index(),
        work,
        route: None,
        calls: 0,
        simulated_seconds: 0.0,
    };
    let planned = plan.step.iter().map(|action| {
        let timed = |work| timed(&action.label, action.group, work);
        match action.op {
            Op::Model(c, plan::Call::Run(_)) => Timed {
                simulated_seconds: plan.covered(case, c, ran).length().seconds(),
                ..timed(Work::Model)
            },
            Op::Exchange(id, Phase::Send(_)) if plan.is_routed(id) => {
                Timed { route: Some(id.0), ..timed(Work::Send) }
            }
            Op::Exchange(id, Phase::Receive) => Timed { route: Some(id.0), ..timed(Work::Receive) },
            Op::Write(_) => timed(Work::Output),
            _ => timed(Work::Coupler),
        }
    });
    let overheads = Overhead::ALL.map(|overhead| {
        timed(
            overhead.label(),
            Group::Coupler,
            if matches!(overhead, Overhead::StopProtocol) { Work::Driver } else { Work::Output },
        )
    });
    planned.chain(overheads).collect()
}
