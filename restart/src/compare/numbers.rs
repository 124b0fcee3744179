//! The values of a variable of any type, none of them rounded.

use std::ops::Range;
use std::path::Path;

use netcdf::types::{FloatType, IntType, NcVariableType};
use netcdf::{AttributeValue, Variable};

use crate::error::{Context, Result, fail};
use crate::nc;

#[derive(Clone, Copy)]
pub(super) enum Number {
    Whole(i128),
    Real(f64),
}

/// Kept out of line, or the compiler makes this slow conversion ahead of the choice, for every real number too.
#[inline(never)]
#[cold]
fn rounded(whole: i128) -> f64 {
    std::hint::black_box(whole) as f64
}

impl Number {
    /// By bits, so 0 and -0 differ, except that any NaN is the same as any other.
    pub(super) fn is_same(self, other: Self) -> bool {
        match (self, other) {
            (Self::Whole(a), Self::Whole(b)) => a == b,
            (Self::Real(a), Self::Real(b)) => a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan()),
            (Self::Whole(a), Self::Real(b)) | (Self::Real(b), Self::Whole(a)) => {
                rounded(a) == b && a == b as i128
            }
        }
    }

    pub(super) fn real(self) -> f64 {
        match self {
            Self::Whole(value) => rounded(value),
            Self::Real(value) => value,
        }
    }

    pub(super) fn distance(self, other: Self) -> f64 {
        match (self, other) {
            (Self::Whole(a), Self::Whole(b)) => a.abs_diff(b) as f64,
            _ => (self.real() - other.real()).abs(),
        }
    }
}

impl std::fmt::Display for Number {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Whole(value) => write!(out, "{value}"),
            Self::Real(value) => write!(out, "{value:?}"),
        }
    }
}

/// One side's variable.
pub(super) struct Source<'a> {
    pub(super) path: &'a Path,
    pub(super) variable: Variable<'a>,
}

impl Source<'_> {
    pub(super) fn lengths(&self) -> Vec<usize> {
        nc::lengths(&self.variable)
    }

    pub(super) fn dimension_names(&self) -> Vec<String> {
        self.variable.dimensions().iter().map(netcdf::Dimension::name).collect()
    }

    pub(super) fn text_attribute(&self, name: &str) -> Option<String> {
        let text = match self.variable.attribute_value(name)?.ok()? {
            AttributeValue::Str(text) => text,
            AttributeValue::Strs(texts) => texts.concat(),
            _ => return None,
        };
        Some(text.trim_end_matches('\0').split_whitespace().collect::<Vec<_>>().join(" "))
    }

    /// The values that stand for no value.
    pub(super) fn fills(&self) -> Vec<Number> {
        let number = |name| match self.variable.attribute_value(name)?.ok()? {
            AttributeValue::Longlong(value) => Some(Number::Whole(value.into())),
            AttributeValue::Ulonglong(value) => Some(Number::Whole(value.into())),
            other => f64::try_from(other).ok().map(Number::Real),
        };
        ["_FillValue", "missing_value"].into_iter().filter_map(number).collect()
    }

    pub(super) fn is_text(&self) -> bool {
        self.variable.vartype() == NcVariableType::String
    }

    pub(super) fn text(&self, at: usize) -> Result<String> {
        let (extents, _) = nc::boxes(&self.lengths(), at..at + 1).remove(0);
        self.variable.get_string(extents).cannot("read", self.path)
    }

    /// Consecutive values, numbered with the last dimension fastest.
    pub(super) fn read(&self, range: Range<usize>) -> Result<Vec<Number>> {
        let (variable, mut numbers) = (&self.variable, Vec::with_capacity(range.len()));
        for (extents, _) in nc::boxes(&self.lengths(), range) {
            macro_rules! take {
                ($values:expr, $kind:ident) => {
                    numbers.extend(
                        $values.cannot("read", self.path)?.into_iter().map(|v| Number::$kind(v.into())),
                    )
                };
            }
            match variable.vartype() {
                NcVariableType::Float(FloatType::F32) => take!(variable.get_values::<f32, _>(extents), Real),
                NcVariableType::Float(FloatType::F64) => take!(variable.get_values::<f64, _>(extents), Real),
                NcVariableType::Int(IntType::U64) => take!(variable.get_values::<u64, _>(extents), Whole),
                NcVariableType::Int(_) => take!(variable.get_values::<i64, _>(extents), Whole),
                NcVariableType::Char => take!(variable.get_raw_values(extents), Whole),
                _ => fail!(
                    "{:?} in {} is of a type that cannot be compared; take it out with ncks -x -v",
                    variable.name(),
                    self.path.display()
                ),
            }
        }
        Ok(numbers)
    }
}
