//! A running case, and the arrays whose addresses its caller has been given.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::Path;

use driver::{Failure, Session};

/// A copy of a variable that the caller may read and write at any time.
struct Mirror {
    values: Box<[Cell<f64>]>,
    /// What the variable last held.
    known: Vec<f64>,
}

pub struct Instance {
    pub session: Session,
    mirrors: BTreeMap<String, Mirror>,
    /// The part of a microsecond that steps so far were rounded by, so that three thirds make a second.
    owed: f64,
}

/// The variable that takes a communicator's Fortran handle before `initialize`, as in NextGen's parallel models.
pub const COMMUNICATOR: &str = "bmi_mpi_comm_handle";

impl Instance {
    /// With no communicator it takes all of the program's ranks.
    pub fn open(file: &Path, communicator: Option<i32>) -> Result<Self, Failure> {
        let options = std::env::var("DRIVER_OPTIONS").unwrap_or_default();
        let options = shlex::split(&options)
            .ok_or_else(|| Failure::input("DRIVER_OPTIONS has a quote that is never closed"))?;
        bmi_models::serve_with(std::env::var_os("DRIVER_PROGRAM").unwrap_or_else(|| "driver".into()).into());
        Ok(Self {
            session: match communicator {
                Some(communicator) => Session::open_on(communicator, file, &options, &driver::models())?,
                None => Session::open(file, &options, &driver::models())?,
            },
            mirrors: BTreeMap::new(),
            owed: 0.0,
        })
    }

    pub fn advance_to(&mut self, seconds: f64) -> Result<(), Failure> {
        let names: Vec<String> = self.mirrors.keys().cloned().collect();
        names.iter().try_for_each(|name| self.take_in(name))?;
        self.session.advance_to(seconds)?;
        names.iter().try_for_each(|name| self.get(name).map(drop))
    }

    /// Goes on by so many seconds or, given a negative number, by one step. It goes no further than the end.
    pub fn advance_by(&mut self, seconds: f64) -> Result<(), Failure> {
        let (now, end) = (self.session.now(), self.session.end());
        let wish = self.owed + if seconds < 0.0 { self.session.step() } else { seconds };
        let whole = (wish * 1e6).round() / 1e6;
        self.advance_to(if now + whole > end { end } else { now + whole })?;
        self.owed = if wish.is_finite() { wish - whole } else { 0.0 };
        Ok(())
    }

    pub fn get(&mut self, name: &str) -> Result<Vec<f64>, Failure> {
        self.take_in(name)?;
        let values = self.session.get(name)?;
        self.reflect(name, &values);
        Ok(values)
    }

    pub fn set(&mut self, name: &str, values: &[f64]) -> Result<(), Failure> {
        self.session.set(name, values)?;
        self.reflect(name, values);
        Ok(())
    }

    /// Sets the values at some places, and keeps the rest.
    pub fn set_at(
        &mut self,
        name: &str,
        places: impl IntoIterator<Item = (i64, f64)>,
    ) -> Result<(), Failure> {
        let mut values = self.get(name)?;
        for (index, value) in places {
            *at(&mut values, name, index)? = value;
        }
        self.set(name, &values)
    }

    /// An array that is kept up to date until the case ends. What is written to it reaches the case at the next call.
    pub fn address(&mut self, name: &str) -> Result<*mut f64, Failure> {
        let known = self.get(name)?;
        let new = || Mirror { values: known.iter().copied().map(Cell::new).collect(), known };
        Ok(self.mirrors.entry(name.to_owned()).or_insert_with(new).values.as_ptr().cast::<f64>().cast_mut())
    }

    fn take_in(&mut self, name: &str) -> Result<(), Failure> {
        let is_changed = |Mirror { values, known }: &&Mirror| {
            values.iter().zip(known).any(|(now, known)| now.get().to_bits() != known.to_bits())
        };
        let Some(mirror) = self.mirrors.get(name).filter(is_changed) else { return Ok(()) };
        let (values, known): (Vec<f64>, _) =
            (mirror.values.iter().map(Cell::get).collect(), mirror.known.clone());
        // A write that is refused is undone, so that it fails only once.
        self.set(name, &values).inspect_err(|_| self.reflect(name, &known))
    }

    fn reflect(&mut self, name: &str, values: &[f64]) {
        if let Some(mirror) = self.mirrors.get_mut(name) {
            mirror.values.iter().zip(values).for_each(|(cell, &value)| cell.set(value));
            mirror.known.copy_from_slice(values);
        }
    }
}

/// The value at an index that the caller gave.
pub fn at<'a>(values: &'a mut [f64], name: &str, index: i64) -> Result<&'a mut f64, Failure> {
    let count = values.len();
    let value = usize::try_from(index).ok().and_then(|index| values.get_mut(index));
    value.ok_or_else(|| {
        Failure::input(format!("`{name}` has {count} values, from index 0, and none at {index}"))
    })
}

pub fn not_running() -> Failure {
    Failure::input("no case is running; call `initialize` first")
}
