//! The order of work that follows from a case's links, alone or beside the CESM sequence.

use component_api::{Error, Kind};

use crate::case::{Case, Direction};
use crate::layout::Group;
use crate::plan::{
    Action, Builder, ClockId, Conserves, Cover, Domain, LinkSpec, MapEnd, MapId, MapSpec, Op, Order, Plan,
    QueueId, QueueSpec, Serves, Step, Timing, When,
};

/// Waits are checked before a run for this many rounds, and after that as it goes.
const CHECKED_ROUNDS: u64 = 20_000;

/// Writes the plan of a case that has links alone.
pub fn build(b: &mut Builder) -> Result<(), Error> {
    connect_from(b, 0);
    let order = Order::of(b.case, 0)?;
    let each = |components: &[usize],
                when: fn(ClockId) -> When,
                actions: &dyn Fn(usize) -> Vec<Action>|
     -> Vec<Action> {
        components.iter().flat_map(|&c| when(ClockId(c)).then(actions(c))).collect()
    };
    let mut step = Vec::new();
    for level in &order.levels {
        // All get their inputs before any runs, because the coupler may share a rank with one.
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
    frame(b, 0);
    Ok(())
}

/// Adds the components from `first` on, which fill no slot, to a plan that has a sequence.
///
/// One that waits for a source runs when its period ends, after all else. The others run beside the sequence.
pub fn join_sequence(b: &mut Builder, first: usize) -> Result<(), Error> {
    let (mut before, mut after, mut waiting) = ([Vec::new(), Vec::new()], Vec::new(), Vec::new());
    for c in Order::of(b.case, first)?.levels.concat() {
        let (runs, collects) = (When::Runs(ClockId(c)), When::Collects(ClockId(c)));
        let waits = || b.case.waits().map(|(_, ends)| ends);
        if waits().any(|[_, to]| to == c) {
            waiting.extend(collects.then([b.supply(c), b.run(c), b.collect(c)].concat()));
        } else if waits().any(|[from, to]| from == c && to < first) {
            before[0]
                .extend([runs.then([b.supply(c), b.run(c)].concat()), collects.then(b.collect(c))].concat());
        } else {
            before[0].extend(runs.then(b.supply(c)));
            before[1].extend(runs.then(b.run(c)));
            after.extend(collects.then(b.collect(c)));
        }
    }
    // Models run only once the sequence has sent what it can, as the coupler may share their ranks.
    let [supplies, runs] = before;
    let first_run = b.plan.step.iter().position(|action| action.group != Group::Coupler).unwrap_or(0);
    b.plan.step.splice(first_run..first_run, runs);
    b.plan.step = [supplies, std::mem::take(&mut b.plan.step), after, waiting].concat();
    frame(b, first);
    Ok(())
}

/// Connects the components from `first` on, and gives every link what it works with.
pub fn connect_from(b: &mut Builder, first: usize) {
    let case = b.case;
    for _ in first..case.components.len() {
        b.connect(None);
    }
    for (number, link) in case.links.iter().enumerate() {
        let name = format!("{} to {}", link.names[0], link.names[1]);
        let fields = [case.field(link.from, Direction::Out), case.field(link.to, Direction::In)];
        let ends = [link.from, link.to].map(|socket| {
            // In the sequence the mask is the sea's, and the other slots use all of their grids.
            let masked = case.slot(socket.component).is_none_or(|slot| ["ocn", "ice"].contains(&slot.name()));
            MapEnd { grid: case.components[socket.component].parts[socket.part].grid, masked }
        });
        let values =
            [0, 1].map(|end| b.bundle(&name, Group::Coupler, ends[end].grid, vec![fields[end].clone()]));
        let clocks = [link.from, link.to].map(|socket| &case.components[socket.component].clock);
        let is_flux = fields.iter().any(|field| field.kind == Kind::Flux);
        let plan = &mut b.plan;
        plan.links.push(LinkSpec {
            timing: Timing::new(link.time, link.lag, is_flux, clocks, case.clock.master.start()),
            queue: QueueId(plan.queues.len()),
            values,
            map: MapId(plan.maps.len()),
            adds: case.links[..number].iter().any(|other| other.to == link.to),
        });
        // What a queue holds depends on the reduction and the lag, so a restart can tell by its name.
        let manner = if link.iteration.is_some() {
            "_iterated"
        } else if link.lag {
            ""
        } else {
            "_now"
        };
        let rule = format!("{}{manner}", link.time.name());
        plan.queues.push(QueueSpec {
            name: format!("link.{}.{}.{rule}", link.names[0], link.names[1]),
            like: values[0],
            serves: Serves::Link(number),
        });
        let (key, weights) = (link.key.clone(), Some(link.map.clone()));
        plan.maps.push(MapSpec {
            name,
            key,
            from: ends[0],
            to: ends[1],
            weights,
            cover: Cover::Some,
            conserves: Conserves::Nothing,
        });
    }
    b.connect_iterations();
}

/// Starts, begins and resumes the components from `first` on, and tells every part that has no slot its cells.
fn frame(b: &mut Builder, first: usize) {
    let ports = b.plan.ports.iter().enumerate().flat_map(|(c, ports)| &ports[usize::from(c < first)..]);
    let domains: Vec<_> =
        ports.map(|port| b.plan.routes[port.domain.0].from).map(|id| (id, b.plan.bundle(id).grid)).collect();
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
    for c in first..b.case.components.len() {
        let (start, initial) = (b.start(c), b.initial(c));
        let resend = if b.plan.runs_late(c) { Vec::new() } else { b.resend(c) };
        b.plan.prepare.extend(start);
        b.plan.begin.extend(initial);
        b.plan.resume.extend(resend);
    }
}

/// Refuses links that would wait for what is not there: in a cycle, or against the order of a sequence.
pub fn check_waits(case: &Case, plan: &Plan) -> Result<(), Error> {
    if case.links.iter().all(|link| link.lag) {
        return Ok(());
    }
    let mut collected = vec![case.clock.master.start(); case.links.len()];
    let round = |step: &Step| {
        for action in plan.step.iter().filter(|action| step.rings(action.when)) {
            match action.op {
                Op::Keep { link, clock: Some(clock) } => collected[link] = step.period(clock).to,
                Op::Feed(link) if case.is_cesm => check_need(case, plan, step, link, collected[link])?,
                _ => {}
            }
        }
        Ok(!case.clock.is_steady)
    };
    Step::survey(case, plan, CHECKED_ROUNDS, round).map(drop)
}

/// Refuses to feed a link whose source has only been collected up to `collected`, if it needs more.
pub fn check_need(
    case: &Case,
    plan: &Plan,
    step: &Step,
    link: usize,
    collected: timemgr::Instant,
) -> Result<(), Error> {
    let (entry, timing) = (&case.links[link], &plan.links[link].timing);
    if timing.need(step.period(ClockId(entry.to.component))) <= collected {
        return Ok(());
    }
    let [source, target] = [entry.from, entry.to].map(|socket| &case.components[socket.component].name);
    let fault = format!(
        "the CESM sequence runs {target} before {source} has covered its period; give this link `lag = true`"
    );
    Err(Error::at(entry.key.join("lag"), fault))
}
