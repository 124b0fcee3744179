//! Integers, floats and strings as bytes: eight to a number, in this machine's order, with no other framing.

use std::io::{self, Read};
use std::ops::RangeInclusive;

use bytemuck::Pod;

const LONGEST_TEXT: usize = 4096;

/// Why a call failed.
#[derive(Debug)]
pub(crate) enum Fault {
    /// The solver has gone, or is silent.
    Line(io::Error),
    /// It sent what cannot be used. The text says what and gives the remedy, as a sentence about "it".
    Reply(String),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Line(error)
    }
}

/// The remedy for a reply that no solver can have meant.
pub(crate) const GARBLED: &str = "correct the solver, or see that `dialect` and `signals` are its own";

/// What follows a call's signal.
#[derive(Default)]
pub(crate) struct Request {
    /// The field, variable or mesh that it is about.
    pub subject: Option<String>,
    pub bytes: Vec<u8>,
}

impl Request {
    /// One that starts with a string.
    pub fn about(name: &str) -> Self {
        let mut request = Self::default().integer(name.len() as i64);
        request.bytes.extend(name.as_bytes());
        Self { subject: Some(name.to_owned()), ..request }
    }

    pub fn integer(mut self, value: i64) -> Self {
        self.bytes.extend(value.to_ne_bytes());
        self
    }

    pub fn floats(mut self, values: &[f64]) -> Self {
        self.bytes.extend_from_slice(bytemuck::cast_slice(values));
        self
    }
}

/// What a solver sends.
pub(crate) struct Reply<'a>(pub &'a mut dyn Read);

impl Reply<'_> {
    pub fn fill<T: Pod>(&mut self, values: &mut [T]) -> Result<(), Fault> {
        Ok(self.0.read_exact(bytemuck::cast_slice_mut(values))?)
    }

    /// A number, or an array of them.
    pub fn value<T: Pod>(&mut self) -> Result<T, Fault> {
        let mut value = [T::zeroed()];
        self.fill(&mut value).map(|()| value[0])
    }

    /// So many numbers. Memory is taken as they arrive, and not as they are promised.
    pub fn list<T: Pod>(&mut self, count: usize) -> Result<Vec<T>, Fault> {
        let mut values = Vec::new();
        while values.len() < count {
            let done = values.len();
            values.resize(count.min(done + (1 << 16)), T::zeroed());
            self.fill(&mut values[done..])?;
        }
        Ok(values)
    }

    /// An integer that must lie in a range. `what` is as in "the number of fields".
    pub fn within(&mut self, what: &str, range: RangeInclusive<usize>) -> Result<usize, Fault> {
        let number: i64 = self.value()?;
        usize::try_from(number).ok().filter(|number| range.contains(number)).ok_or_else(|| {
            let (least, most) = range.into_inner();
            Fault::Reply(format!(
                "it gave {number} as {what}, which must be from {least} to {most}; {GARBLED}"
            ))
        })
    }

    pub fn flag(&mut self, what: &str) -> Result<bool, Fault> {
        self.within(what, 0..=1).map(|flag| flag == 1)
    }

    /// Any string, as something that can be shown.
    pub fn text(&mut self) -> Result<String, Fault> {
        let length = self.within("the length of a string", 0..=LONGEST_TEXT)?;
        Ok(String::from_utf8_lossy(&self.list(length)?).replace(char::is_control, " ").trim().to_owned())
    }

    /// A string that a case can hold, and that can be sent back.
    pub fn name(&mut self) -> Result<String, Fault> {
        let length = self.within("the length of a name", 1..=LONGEST_TEXT)?;
        let bytes: Vec<u8> = self.list(length)?;
        let name = str::from_utf8(&bytes).ok().filter(|name| !name.contains(char::is_control));
        name.map(str::to_owned).ok_or_else(|| {
            let shown = bytes[..length.min(60)].escape_ascii();
            Fault::Reply(format!("it gave the name `{shown}`; send names as UTF-8 text, without a final NUL"))
        })
    }
}
