//! The order of work that follows from a case's links, alone or beside the CESM sequence.

use component_api::Error;
use timemgr::{Duration, Instant, Span};

use crate::case::Case;
use crate::ids::{ClockId, ComponentId, ExchangeId, LinkId, TiVec};
use crate::layout::Group;
use crate::plan::{Action, Builder, Domain, Op, Order, Over, Phase, Plan, Reducing, Step, When};

/// Waits are checked before a run until their pattern repeats, for at most this many rounds, and after that as it goes.
const CHECKED_ROUNDS: u64 = 20_000;

/// Writes the plan of a case that has links alone.
pub fn build(b: &mut Builder) -> Result<(), Error> {
    connect_rest(b);
    let order = Order::of(b.case)?;
    let each = |components: &[ComponentId],
                when: fn(ClockId) -> When,
                actions: &dyn Fn(ComponentId) -> Vec<Action>| {
        components.iter().flat_map(|&c| when(c.clock()).then(actions(c))).collect::<Vec<Action>>()
    };
    let mut step = Vec::new();
    for level in &order.levels {
        // All get their inputs before any runs, because the ranks that make them may also run one.
        step.extend(each(level, When::Runs, &|c| b.supply(c)));
        step.extend(each(level, When::Runs, &|c| b.run(c)));
        step.extend(each(level, When::Collects, &|c| {
            if order.awaited[c] { b.collect(c) } else { Vec::new() }
        }));
    }
    step.extend(each(&order.levels.concat(), When::Collects, &|c| {
        if order.awaited[c] { Vec::new() } else { b.collect(c) }
    }));
    b.plan.step = step;
    b.plan.order = (order.levels.len() > 1).then_some(order);
    frame(b);
    Ok(())
}

/// Adds the components that fill no slot to a plan that has a sequence.
///
/// One that waits for a source runs when its period ends, after all else. The others run beside the sequence.
pub fn join_sequence(b: &mut Builder) -> Result<(), Error> {
    let case = b.case;
    let (mut supplies, mut runs, mut after, mut waiting) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for c in Order::of(case)?.levels.concat() {
        let (begins, ends) = (When::Runs(c.clock()), When::Collects(c.clock()));
        let slots = case.components.keys().take_while(|&c| case.components[c].slot.is_some());
        if case.waits_of(c).next().is_some() {
            waiting.extend(ends.then([b.supply(c), b.run(c), b.collect(c)].concat()));
        } else if slots.flat_map(|slot| case.waits_of(slot)).any(|(_, source)| source == c) {
            supplies
                .extend([begins.then([b.supply(c), b.run(c)].concat()), ends.then(b.collect(c))].concat());
        } else {
            supplies.extend(begins.then(b.supply(c)));
            runs.extend(begins.then(b.run(c)));
            after.extend(ends.then(b.collect(c)));
        }
    }
    // Models run only once the sequence has sent what it can, as the coupler may share their ranks.
    let first_run = b.plan.step.iter().position(|action| action.group != Group::Coupler).unwrap_or(0);
    b.plan.step.splice(first_run..first_run, runs);
    b.plan.step = [supplies, std::mem::take(&mut b.plan.step), after, waiting].concat();
    frame(b);
    Ok(())
}

/// Connects the components that no sequence has, and then all links.
pub fn connect_rest(b: &mut Builder) {
    for _ in b.plan.ports.len()..b.case.components.len() {
        b.connect([None; 3]);
    }
    b.connect_links();
}

/// Starts, begins and resumes the components that fill no slot, and tells every part that has no slot its cells.
fn frame(b: &mut Builder) {
    let case = b.case;
    let ports = b
        .plan
        .ports
        .iter()
        .zip(&case.components)
        .flat_map(|(ports, it)| &ports[usize::from(it.slot.is_some())..]);
    let domains: Vec<_> = ports.map(|port| (port.domain[0], b.plan.bundles[port.domain[0]].grid())).collect();
    let fill = Action::compute("masks", move |context| {
        for &(bundle, grid) in &domains {
            let grid = context.grid(grid);
            for ((cell, &counts), &area) in
                context.store.write(bundle).cells_mut::<Domain>().iter_mut().zip(&grid.mask).zip(&grid.areas)
            {
                *cell = Domain { active: f64::from(counts), land: f64::from(!counts), area };
            }
        }
    });
    b.plan.prepare.insert(0, fill);
    for c in case.components.keys().filter(|&c| case.components[c].slot.is_none()) {
        let (start, initial) = (b.start(c), b.initial(c));
        let resend = if b.plan.runs_late(c) { Vec::new() } else { b.resend(c) };
        b.plan.prepare.extend(start);
        b.plan.begin.extend(initial);
        b.plan.resume.extend(resend);
    }
}

/// A time by which the periods of all clocks have lain to one another in every way that they ever will.
fn end_of_pattern(case: &Case) -> Option<Instant> {
    let (mut common, mut longest) = (1, 0);
    for component in &case.components {
        let Span::Fixed(period) = component.clock.period() else { return None };
        common = (common / period.greatest_common_divisor(Duration::from_micros(common)).micros())
            .checked_mul(period.micros())
            .filter(|&it| it < 1 << 70)?;
        longest = period.micros().max(longest);
    }
    // An offset is at most a period, and a link looks back over at most two more.
    Some(case.clock.master.start() + Duration::from_micros(common + 3 * longest))
}

/// Refuses links that would wait for what is not there: in a cycle, or against the order of a sequence.
pub fn check_waits(case: &Case, plan: &Plan) -> Result<(), Error> {
    if case.links.iter().all(|link| link.lag) {
        return Ok(());
    }
    let mut collected: TiVec<ExchangeId, Instant> =
        vec![case.clock.master.start(); plan.exchanges.len()].into();
    let enough = end_of_pattern(case);
    let round = |step: &Step| {
        // Rounds keep a case of links alone from feeding a link too soon.
        for action in plan.step.iter().filter(|action| plan.order.is_none() && step.rings(action.when)) {
            let Op::Exchange(id, phase) = action.op else { continue };
            let Some(Reducing::Window { timing, links }) =
                plan.exchanges[id].reducer.as_ref().map(|it| &it.kind)
            else {
                continue;
            };
            match phase {
                Phase::Put(Over::Period(clock)) => collected[id] = step.period(clock).to,
                Phase::Send(Over::Period(clock))
                    if !case.links[links[0]].lag && timing.need(step.period(clock)) > collected[id] =>
                {
                    return Err(too_soon(case, links[0]));
                }
                _ => {}
            }
        }
        Ok(!case.clock.is_steady && enough.is_none_or(|enough| step.interval.from < enough))
    };
    Step::survey(case, plan, CHECKED_ROUNDS, round).map(drop)
}

/// The fault of a link that is fed before its source has covered the target's period.
pub fn too_soon(case: &Case, link: LinkId) -> Error {
    let link = &case.links[link];
    let [source, target] = [link.from, link.to].map(|end| &case.components[end.component].name);
    let fault = format!(
        "the CESM sequence runs {target} before {source} has covered its period; give this link `lag = true`"
    );
    Error::at(link.key.join("lag"), fault)
}
