//! The whole program, under real MPI, with real NetCDF files.

mod alarms;
mod allocations;
mod bad_input;
mod behind;
mod bench;
mod budgets;
mod coupling;
mod failures;
mod folders;
mod grids;
mod history;
mod integrals;
mod layers;
mod layouts;
mod manual;
mod maps;
mod maths;
mod prescribed;
mod records;
mod report;
mod restarts;
mod run_types;
mod status;
mod stopping;
mod timing;
mod tune;
mod typing;
mod verify;
mod weights;

/// A synthetic atmosphere and ocean on different grids, for tests that do not look at physics.
const PAIR: &str = r#"name = "pair"
sequence = "cesm"

[clock]
start = "0001-01-01"
stop = "1 day"

[history]
every = "12 h"

[grid.air]
lonlat = [8, 4]
[grid.sea]
lonlat = [10, 6]

[component.atm]
model = "synthetic"
grid = "air"
period = "1 h"

[component.ocn]
model = "synthetic"
grid = "sea"
period = "6 h"
"#;

/// Options that put every clock of the earth case out of step with the others, over a few days.
const STAGGERED: [&str; 6] = [
    "component.ocn.offset=1 h",
    "component.rof.offset=-2 h",
    "component.glc.period=20 h",
    "history.every=11 h",
    "history.stream.now={ every = '7 steps', time = 'latest', fields = ['So_t', 'rof'] }",
    "clock.start=0001-02-27 05:00:00",
];

fn with<'a>(first: &[&'a str], more: &[&'a str]) -> Vec<&'a str> {
    [first, more].concat()
}
