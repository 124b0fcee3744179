//! Cases joined by links, with built-in and external models, under real MPI.

mod bad_input;
mod cases;
mod direct;
mod external;
mod given_grid;
mod history;
mod iteration;
mod levels;
mod order;
mod released;
mod sequence;
mod space;
mod steps;
mod values;

use serde_json::Value;
use system_tests::{Sandbox, values};

const HEAD: &str = "name = 'x'\nclock.stop = '12 h'\ngrid.one.lonlat = [1, 1]\n";

/// A model that gives `hour`, the end of its period plus 100, and takes `input`. `more` are further keys.
fn probe(name: &str, period: &str, more: &str) -> String {
    let params = "params = { gives.hour = { value = 100, per_hour = 1 }, takes = ['input'] }";
    format!("[component.{name}]\nmodel = 'probe'\ngrid = 'one'\nperiod = '{period}'\n{params}\n{more}\n")
}

/// A logged link.
fn link(from: &str, to: &str, more: &str) -> String {
    format!("[[link]]\nfrom = '{from}'\nto = '{to}'\nlog = true\n{more}\n")
}

/// All that a link delivered in the run `out`.
fn delivered(sandbox: &Sandbox, out: &str, from: &str, to: &str) -> Vec<f64> {
    values(&sandbox.path(&format!("{out}/links/x.{from}-{to}.link.nc")), "value")
}

fn plan(sandbox: &Sandbox) -> Vec<Value> {
    let outcome = sandbox.driver(&["plan", "--case", "case.toml", "--json"]);
    outcome.succeeds();
    serde_json::from_str::<Value>(&outcome.out).unwrap()["steps"].as_array().unwrap().clone()
}

#[track_caller]
fn assert_near(got: &[f64], expected: &[f64]) {
    let near = |(got, expected): (&f64, &f64)| (got - expected).abs() <= 1e-12 * expected.abs().max(1.0);
    assert!(got.len() == expected.len() && got.iter().zip(expected).all(near), "{got:?} is not {expected:?}");
}
