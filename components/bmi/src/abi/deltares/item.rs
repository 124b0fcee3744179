//! The two ends of one number on its way from an engine to another.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{CString, c_void};
use std::ptr::NonNull;
use std::rc::Rc;

use component_api::Error;

use super::Engine;
use super::quirks::{Delivery, Reading};

/// What DIMR leaves where an engine that writes numbers has written none.
const UNSET: f64 = -999_000.0;

/// A variable, and its address as it was last given.
struct End {
    engine: Rc<Engine>,
    name: CString,
    address: Cell<Option<NonNull<c_void>>>,
}

impl End {
    fn new(engine: &Rc<Engine>, name: &str) -> Self {
        Self { engine: Rc::clone(engine), name: c_name(name, ""), address: Cell::new(None) }
    }

    fn probe(&self) -> bool {
        if self.engine.quirks().read == Reading::Value {
            return self.engine.get_var(&self.name, UNSET) != UNSET;
        }
        self.address.set(self.engine.address(&self.name));
        self.address.get().is_some()
    }
}

/// A name ends at a NUL for an engine in any case.
fn c_name(name: &str, ending: &str) -> CString {
    CString::new(format!("{}{ending}", name.split('\0').next().unwrap_or_default())).expect("no NUL is left")
}

/// A variable that is read.
pub struct Outlet(End);

impl Outlet {
    /// It asks the engine nothing yet.
    pub fn new(engine: &Rc<Engine>, name: &str) -> Self {
        Self(End::new(engine, name))
    }

    /// Asks whether this rank has it.
    pub fn probe(&self) -> bool {
        self.0.probe()
    }

    /// Its value, if this rank has it.
    pub fn read(&self) -> Option<f64> {
        let End { engine, name, address } = &self.0;
        match engine.quirks().read {
            Reading::Value => return Some(engine.get_var(name, UNSET)).filter(|&value| value != UNSET),
            Reading::Keep if address.get().is_some() => {}
            // An engine that leaves the address alone means the one that it gave before.
            _ => address.set(NonNull::new(
                engine.get_var(name, address.get().map_or(std::ptr::null_mut(), NonNull::as_ptr)),
            )),
        }
        // SAFETY: the configuration says that the variable is a double.
        address.get().map(|address| unsafe { address.cast::<f64>().read_unaligned() })
    }
}

/// A variable that is written.
pub struct Inlet {
    end: End,
    /// Its name for the next time level, and that of its shape.
    next: CString,
    shape: CString,
}

impl Inlet {
    /// It asks the engine nothing yet.
    pub fn new(engine: &Rc<Engine>, name: &str) -> Self {
        Self { end: End::new(engine, name), next: c_name(name, "*"), shape: c_name(name, "_shape") }
    }

    /// Asks whether this rank has it.
    pub fn probe(&self) -> bool {
        self.end.probe()
    }

    /// Gives it a value. False if this rank is known not to have it.
    ///
    /// # Errors
    /// If the library lacks `set_var`.
    pub fn write(&self, value: f64) -> Result<bool, Error> {
        let End { engine, name, address } = &self.end;
        let names = match engine.quirks().deliver {
            Delivery::SetVar => &[name][..],
            Delivery::SetVarTwice => &[name, &self.next],
            Delivery::Pointer => {
                let address = address.get().or_else(|| engine.address(name));
                // SAFETY: the configuration says that the variable is a double.
                return Ok(address
                    .map(|address| unsafe { address.cast::<f64>().write_unaligned(value) })
                    .is_some());
            }
        };
        // SAFETY: as above.
        names.iter().try_for_each(|name| unsafe { engine.set_var(name, (&raw const value).cast()) })?;
        Ok(true)
    }

    /// Tells the engine the shape and the address of another's array. False if that has no such array.
    ///
    /// # Errors
    /// If a library lacks `get_var_shape` or `set_var`.
    pub fn point_to(&self, source: &Outlet) -> Result<bool, Error> {
        let (End { engine, name, .. }, source) = (&self.end, &source.0);
        source.address.set(source.engine.address(&source.name));
        let Some(address) = source.address.get() else { return Ok(false) };
        let shape = source.engine.integers("get_var_shape", &source.name)?;
        // SAFETY: the configuration says that the engine takes a shape, and then an array of that shape.
        unsafe {
            engine.set_var(&self.shape, shape.as_ptr().cast())?;
            engine.set_var(name, address.as_ptr())?;
        }
        engine.address(name);
        Ok(true)
    }
}

impl Outlet {
    /// The first value of the array that an inlet was last pointed to.
    pub fn first_value(&self) -> Option<f64> {
        // SAFETY: the configuration says that the array holds doubles.
        self.0.address.get().map(|address| unsafe { address.cast::<f64>().read_unaligned() })
    }
}
