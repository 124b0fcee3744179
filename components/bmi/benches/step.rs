//! The time of one period of a scalar model that does next to nothing: a set, a step, the check of its clock and a
//! get. Beside the hosts stands the same Python model, called by Python itself.

use std::process::{Command, ExitCode};

use component_api::external::{CouplingConfiguration, InitialisationContext};
use component_api::{Config, Error, Interval, Registry};
use mapping::{Comm, Mpi};
use timemgr::{Calendar, Duration, Instant, Span};

/// Many short rounds, so that the median is one in which no other program took the core.
const ROUNDS: usize = 1001;

const PLAIN_PYTHON: &str = "
import numpy, scalar, timeit
model, value = scalar.Scalar(), numpy.zeros(1)
model.initialize('')
def period():
    model.set_value('x', value)
    model.update()
    model.get_current_time()
    model.get_value('y', value)
print(sorted(timeit.repeat(period, number=10, repeat=1001))[500] * 1e5)
";

/// The median over the rounds, in microseconds a period.
fn measure(comm: &Comm, model: &str, keys: &str, periods: usize) -> Result<f64, Error> {
    let mut registry = Registry::default();
    bmi_models::register(&mut registry);
    let (calendar, step, mut now) = (Calendar::NoLeap, Duration::from_seconds(1), Instant::from_micros(0));
    let keys = keys.parse().expect("the keys are TOML");
    let config = Config::new("scalar", calendar, Span::Fixed(step), &test_models::source(""), keys);
    let mut instance = registry.make_external(model, &config)?.open(InitialisationContext::new(
        comm.clone(),
        calendar,
        now,
    ))?;
    let (x, y, mut coupling) = (0, 1, CouplingConfiguration::default());
    (coupling.periods, coupling.inputs, coupling.outputs) =
        (Some((Span::Fixed(step), Span::ZERO)), vec![x], vec![y]);
    instance.prepare(&coupling)?;

    let (mut value, mut times) = ([0.0], Vec::new());
    for _ in 0..ROUNDS {
        let start = std::time::Instant::now();
        for _ in 0..periods {
            instance.set(x, &value)?;
            instance.advance(Some(Interval { from: now, to: now + step }))?;
            instance.get(y, &mut value)?;
            now = now + step;
        }
        times.push(start.elapsed().as_secs_f64() * 1e6 / periods as f64);
    }
    assert_eq!(value[0], (ROUNDS * periods) as f64);
    instance.close()?;
    times.sort_by(f64::total_cmp);
    Ok(times[ROUNDS / 2])
}

fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    if let Some(status) = bmi_models::serve_if_asked() {
        return Ok(status);
    }
    let mpi = Mpi::start();
    let library = format!("library = {:?}", test_models::library("scalar.c"));
    let python = format!("class = 'scalar.Scalar'\npython = {:?}", test_models::python());
    for (what, model, keys, periods) in [
        ("C, in the driver's process", "bmi-c", library.clone(), 1000),
        ("C, in its own process", "bmi-c", library + "\nown_process = true", 10),
        ("Python", "bmi-python", python, 10),
    ] {
        println!("{what:<28}{:8.3} µs", measure(mpi.world(), model, &keys, periods)?);
    }
    let mut plain = Command::new(test_models::python());
    let plain = plain.args(["-c", PLAIN_PYTHON]).current_dir(test_models::source("")).output()?;
    println!(
        "{:<28}{:8.3} µs",
        "Python, with no driver",
        String::from_utf8(plain.stdout)?.trim().parse::<f64>()?
    );
    Ok(ExitCode::SUCCESS)
}
