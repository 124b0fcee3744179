//! A built-in model with one fault put in.

use std::path::Path;
use std::time::Duration;

use component_api::{Bundle, Component, Config, Error, Field, Interval, Kind, Model, Setup};
use serde::Deserialize;

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Fault {
    #[default]
    Error,
    Panic,
    /// A panic on one of the model's threads.
    ThreadPanic,
    /// `field` of the rank's first cell becomes NaN, or infinite.
    Nan,
    Infinity,
    /// It sleeps for `seconds`, once.
    Stall,
    /// A millionth of the import `field` vanishes.
    Leak,
    /// It does not restore the last field of its state.
    Forget,
    /// Its exports depend on the number of its ranks.
    CountRanks,
    Unsaveable,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Params {
    inner: Option<String>,
    fault: Fault,
    /// It strikes in periods that end at this hour or later.
    hour: f64,
    /// It strikes on this rank of the component, or else on all.
    rank: Option<usize>,
    field: String,
    seconds: f64,
}

pub struct Faulty {
    params: Params,
    inner: Box<dyn Model>,
}

impl Faulty {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let params: Params = config.params()?;
        let plain =
            Config::new(&config.name, config.calendar, config.period, Path::new(""), Default::default());
        Ok(Self {
            inner: driver::models().make(params.inner.as_deref().unwrap_or("synthetic"), &plain)?,
            params,
        })
    }
}

impl Model for Faulty {
    fn imports(&self) -> Vec<Field> {
        self.inner.imports()
    }

    fn exports(&self) -> Vec<Field> {
        self.inner.exports()
    }

    fn state(&self) -> Option<Vec<Field>> {
        self.inner.state().filter(|_| self.params.fault != Fault::Unsaveable)
    }

    fn start(&self, setup: Setup) -> Result<Box<dyn Component>, Error> {
        let fields = if self.params.fault == Fault::Leak { self.imports() } else { self.exports() };
        let column = fields.iter().position(|field| field.name == self.params.field).unwrap_or(0);
        assert!(self.params.fault != Fault::Leak || fields[column].kind == Kind::Flux);
        Ok(Box::new(Running {
            inner: self.inner.start(setup.clone())?,
            params: self.params.clone(),
            column,
            setup,
        }))
    }
}

struct Running {
    inner: Box<dyn Component>,
    params: Params,
    column: usize,
    setup: Setup,
}

impl Component for Running {
    fn initial_exports(&mut self, exports: &mut Bundle) -> Result<(), Error> {
        self.inner.initial_exports(exports)
    }

    fn advance(&mut self, interval: Interval, imports: &Bundle, exports: &mut Bundle) -> Result<(), Error> {
        let due = (interval.to - self.setup.start).seconds() >= self.params.hour * 3600.0;
        let here = self.params.rank.is_none_or(|rank| rank == self.setup.comm.rank());
        let fault = Some(self.params.fault).filter(|_| due && here);
        let mut imports = imports.clone();
        match fault {
            Some(Fault::Error) => return Err(Error::new("the solver diverged")),
            Some(Fault::Panic) => panic!("a broken promise"),
            Some(Fault::ThreadPanic) => {
                self.setup.threads.for_each(&mut [0; 1000], |i, _| assert!(i < 999, "a broken thread"))
            }
            Some(Fault::Stall) => {
                std::thread::sleep(Duration::from_secs_f64(std::mem::take(&mut self.params.seconds)))
            }
            Some(Fault::Leak) => imports.rows_mut().for_each(|row| row[self.column] *= 1.0 - 1e-6),
            _ => {}
        }
        self.inner.advance(interval, &imports, exports)?;
        match fault {
            Some(Fault::Nan) => exports.values_mut()[self.column] = f64::NAN,
            Some(Fault::Infinity) => exports.values_mut()[self.column] = f64::INFINITY,
            Some(Fault::CountRanks) => {
                exports.rows_mut().for_each(|row| row[0] += 1e-9 * self.setup.comm.size() as f64)
            }
            _ => {}
        }
        Ok(())
    }

    fn save(&mut self, state: &mut Bundle) -> Result<(), Error> {
        self.inner.save(state)
    }

    fn restore(&mut self, state: &Bundle) -> Result<(), Error> {
        let mut state = state.clone();
        if self.params.fault == Fault::Forget {
            let (mut initial, last) = (state.clone(), state.width() - 1);
            self.inner.save(&mut initial)?;
            state.rows_mut().zip(initial.rows()).for_each(|(row, initial)| row[last] = initial[last]);
        }
        self.inner.restore(&state)
    }
}
