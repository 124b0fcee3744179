//! Sound plans pass, and each kind of fault that is put into one is found.

use super::*;
use crate::plan::When;

const CESM: &str = r#"
    sequence = "cesm"
    component.atm = { model = "synthetic", grid = "g", period = "1 h" }
    component.ocn = { model = "synthetic", grid = "g", period = "6 h", offset = "1 h" }"#;

/// `a` and `b` are iterated, and feed `c`, which feeds `d` directly.
const ITERATED: &str = r#"
    component.a = { model = "synthetic", grid = "g", period = "1 h" }
    component.b = { model = "synthetic", grid = "g", period = "1 h" }
    component.c = { model = "synthetic", grid = "g", period = "2 h" }
    component.d = { model = "synthetic", grid = "g", period = "1 h" }
    iterate = [{ components = ["a", "b"] }]
    link = [
        { from = "a.output", to = "b.input" }, { from = "b.output", to = "a.input" },
        { from = "b.output", to = "c.input" }, { from = "c.output", to = "d.input" },
    ]"#;

/// What the proof says of a case's plan after `spoil`, which is given the place of each label.
fn verdict(components: &str, spoil: impl FnOnce(&mut Plan, &dyn Fn(&str) -> usize)) -> String {
    let case =
        Case::parse(&format!("name = 'x'\nclock.stop = '1 day'\ngrid.g.lonlat = [4, 2]\n{components}"))
            .unwrap();
    let mut plan = crate::compile::compile(&case).unwrap();
    let labels: Vec<_> = plan.step.iter().map(|action| action.label.clone()).collect();
    spoil(&mut plan, &|label| {
        labels.iter().position(|own| &**own == label).unwrap_or_else(|| panic!("{labels:?}"))
    });
    check(&case, &plan).map_or_else(|error| error.to_string(), |scope| format!("{scope:?}"))
}

#[track_caller]
fn assert_found(components: &str, words: &str, spoil: impl FnOnce(&mut Plan, &dyn Fn(&str) -> usize)) {
    let verdict = verdict(components, spoil);
    assert!(verdict.contains(words), "{verdict}");
}

#[test]
fn the_cesm_sequence_and_an_iteration_beside_a_direct_link_pass() {
    assert_eq!([CESM, ITERATED].map(|case| verdict(case, |_, _| {})), ["None"; 2]);
}

#[test]
fn a_receive_before_its_send_is_found() {
    assert_found(CESM, "`receive atm imports` would wait", |plan, at| {
        plan.step.swap(at("send atm imports"), at("receive atm imports"))
    });
}

#[test]
fn a_result_that_a_restart_would_lose_is_found() {
    assert_found(CESM, "in step 2, a restart", |plan, _| plan.resume.clear());
    assert_found(ITERATED, "a restart here would not send again", |plan, _| {
        plan.resume.retain(|action| &*action.label != "send c.output to d.input")
    });
}

#[test]
fn a_collective_that_is_given_to_other_ranks_is_found() {
    assert_found(CESM, "`run` would wait for ranks that do not come", |plan, at| {
        plan.step[at("run")].group = Group::Coupler
    });
    assert_found(ITERATED, "`feed c.output to d.input` would wait for ranks", |plan, at| {
        plan.step[at("feed c.output to d.input")].group = Group::Coupler
    });
}

#[test]
fn a_loop_that_some_ranks_would_not_follow_is_found() {
    assert_found(ITERATED, "would be repeated by only some of its ranks", |plan, at| {
        let inside = at("feed a.output to b.input");
        plan.step[inside] =
            Action { when: plan.step[inside].when, ..plan.step[at("send c imports")].clone() };
    });
    assert_found(ITERATED, "would be left out of a loop", |plan, at| {
        plan.step[at("send b imports")].when = When::Always
    });
    assert_found(ITERATED, "would jump while a message is in flight", |plan, at| {
        plan.step.swap(at("receive b exports"), at("check the convergence of a, b"))
    });
    assert_found(ITERATED, "would wait again for a message that is sent once", |plan, at| {
        plan.step[at("send a imports")] = plan.step[at("feed b.output to a.input")].clone()
    });
}
