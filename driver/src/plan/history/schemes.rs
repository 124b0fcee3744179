//! Brings the steps that an implicit scheme chooses for itself into history's means and extremes.

use component_api::field;
use exchange::Statistic;

use super::source::{Source, accumulating};
use crate::ids::SchemeId;
use crate::layout::Group;
use crate::plan::{
    Action, Builder, Context, Control, ExchangeSpec, Op, Over, Phase, ReducerSpec, Sampling, When,
};

/// Turns a source into the statistic of the steps that its implicit scheme has taken since it was last `due`.
pub fn reduce_steps(
    builder: &mut Builder,
    name: &str,
    (scheme, statistic): (SchemeId, Statistic),
    (due, over): (When, Over),
    source: &mut Source,
) {
    let (own_name, from) = (format!("{name}.steps"), source.bundle);
    let (fields, picks) = source.chosen(&builder.plan);
    let grid = builder.plan.bundles[from].grid();
    let to = builder.bundle(&format!("{own_name}.last"), Group::Coupler, grid, fields.clone());
    builder.save_if_possible(to);
    let plain = || ExchangeSpec {
        picks: picks.clone(),
        ..ExchangeSpec::plain(format!("history {own_name}"), from, to)
    };
    let kind = accumulating(
        &own_name,
        Sampling { stream: None, statistic, counting: Vec::new(), clock: source.clock },
    );
    let reducer = Some(ReducerSpec { is_flux: vec![false; field::width(&fields)], fields, kind });
    let [copy, reduce] = [plain(), ExchangeSpec { reducer, ..plain() }].map(|spec| builder.exchange(spec));

    // The source's own values stand in until there is a statistic: in a new case, and after a set that has none.
    builder.plan.begin.push(builder.send("sample", copy));
    let (clock, name) = (builder.plan.clocks[source.clock].clone(), name.to_owned());
    let stand_in = move |x: &Context| {
        if !x.store.not_restored.borrow().contains(&to) {
            return;
        }
        x.store.exchange(copy).send(
            &x.store.read(from),
            None,
            &mut x.store.write(to),
            x.step.interval,
            x.threads,
        );
        let is_inside_period = !clock.is_boundary(x.case.clock.master.time(x.step.segment.done));
        if x.comm.is_root() && (is_inside_period || matches!(over, Over::Period(_))) {
            tracing::warn!(
                "history {name} may miss suggested steps in its first record: the restart set was written without it, \
                 and so has only the last values of the periods that had begun"
            );
        }
    };
    builder.plan.resume.push(Action::compute(&format!("sample history {own_name}"), stand_in));

    let ends_step = |action: &Action| matches!(action.op, Op::Iterate(own, Control::Next) if own == scheme);
    let place = builder.plan.step.iter().position(ends_step).expect("a scheme has a loop");
    let put = builder.phase("sample", reduce, Phase::Put(Over::Attempt(scheme)));
    builder.plan.step.insert(place, Action { when: builder.plan.step[place].when, ..put });
    let take = builder.phase("sample", reduce, Phase::Send(over));
    builder.plan.step.extend(due.then([take]));
    (source.bundle, source.places) = (to, (0..source.places.len()).collect());
}
