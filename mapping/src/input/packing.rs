//! From the numbers that a variable stores to those that it means.

use netcdf::Variable;
use netcdf::types::{IntType, NcVariableType};

use super::attributes::{lower, number, typed_numbers};

/// No field of the Earth is this large. The library's mark for a float that was never written, 9.97e36, is larger.
const TOO_LARGE: f64 = 1e30;
/// CMIP's missing value, whose attribute tools often drop.
const USUAL_MARK: f32 = 1e20;
/// CF's names, then those of GEOS, GDAL and others.
const MARK_NAMES: [&str; 6] =
    ["_FillValue", "missing_value", "fmissing_value", "FillValue", "fill_value", "nodata"];

/// A variable's missing values and packing.
pub(super) struct Packing {
    is_integer: bool,
    /// What turns a negative number of an `_Unsigned` type into the one that is meant; else 0.
    turn: f64,
    scale: f64,
    offset: f64,
    /// Stored numbers that stand for no value.
    marks: Vec<f64>,
    /// The same among the unpacked values.
    unpacked_marks: Vec<f64>,
    valid: [f64; 2],
    /// Whether `valid` is in integers, and so certainly in stored numbers.
    is_valid_stored: bool,
}

/// The bits of an integer type, whether it has a sign, and what the library leaves where nothing was written.
fn integer_type(kind: IntType) -> (i32, bool, f64) {
    match kind {
        IntType::I8 => (8, true, -127.0),
        IntType::U8 => (8, false, 255.0),
        IntType::I16 => (16, true, -32_767.0),
        IntType::U16 => (16, false, 65_535.0),
        IntType::I32 => (32, true, -2_147_483_647.0),
        IntType::U32 => (32, false, 4_294_967_295.0),
        IntType::I64 => (64, true, (i64::MIN + 2) as f64),
        IntType::U64 => (64, false, (u64::MAX - 1) as f64),
    }
}

/// Whether a number is one that people choose to stand for no value, such as -999 or -99.9.
fn looks_like_a_mark(value: f64) -> bool {
    let nines =
        || format!("{:e}", value.abs() as f32).chars().take_while(|&c| c != 'e').all(|c| "9.".contains(c));
    value.abs() >= 1e9
        || [32_766.0, 32_767.0, 32_768.0, 65_535.0].contains(&value.abs())
        || value.abs() > 9.5 && nines()
}

impl Packing {
    pub fn of(variable: &Variable) -> Self {
        let integer = match variable.vartype() {
            NcVariableType::Int(kind) => Some(integer_type(kind)),
            _ => None,
        };
        let is_unsigned = lower(variable, "_Unsigned") == "true";
        let turn =
            integer.filter(|&(_, signed, _)| signed && is_unsigned).map_or(0.0, |(bits, ..)| 2f64.powi(bits));
        let (scale, offset) = (number(variable, "scale_factor"), number(variable, "add_offset"));
        let (scale, offset) = (scale.unwrap_or(1.0), offset.unwrap_or(0.0));
        let is_packed = (scale, offset) != (1.0, 0.0);
        // An unsigned number may be given with a sign, and the other way round.
        let stored = |mark: f64| match integer {
            Some((bits, signed, _))
                if (!signed || is_unsigned) && (-(2f64.powi(bits - 1))..0.0).contains(&mark) =>
            {
                mark + 2f64.powi(bits)
            }
            _ => mark,
        };

        let has_fill = number(variable, "_FillValue").is_some();
        let (mut marks, mut unpacked_marks) = (Vec::new(), Vec::new());
        for name in MARK_NAMES {
            let (given, are_integers) = typed_numbers(variable, name);
            // A float on packed integers was there before the packing, or is meant for what they unpack to.
            let is_foreign = is_packed && integer.is_some() && !are_integers;
            if is_foreign {
                unpacked_marks.extend(&given);
            }
            if !is_foreign || !has_fill || name == "_FillValue" {
                marks.extend(given.into_iter().map(stored));
            }
        }
        // Among unsigned bytes the library's mark is 129, which is as likely as any other number.
        let unwritten = integer.filter(|&(bits, ..)| (!has_fill || bits >= 32) && !(bits == 8 && turn > 0.0));
        marks.extend(unwritten.map(|(.., mark)| stored(mark)));

        let ((range, whole_range), (least, whole_least), (most, whole_most)) = (
            typed_numbers(variable, "valid_range"),
            typed_numbers(variable, "valid_min"),
            typed_numbers(variable, "valid_max"),
        );
        let is_valid_stored = integer.is_some() && (whole_range || whole_least || whole_most);
        let end = |given: Option<&f64>, open| {
            given.map_or(open, |&end| if is_valid_stored { stored(end) } else { end })
        };
        let valid =
            [end(range.first().or(least.first()), f64::MIN), end(range.get(1).or(most.first()), f64::MAX)];
        let valid = if valid[0] < valid[1] { valid } else { [f64::MIN, f64::MAX] };
        Self {
            is_integer: integer.is_some(),
            turn,
            scale,
            offset,
            marks,
            unpacked_marks,
            valid,
            is_valid_stored,
        }
    }

    /// The value of a stored number, be it a mark or not.
    pub fn unpack(&self, stored: f64) -> f64 {
        self.unsigned(stored) * self.scale + self.offset
    }

    fn unsigned(&self, stored: f64) -> f64 {
        stored + if stored < 0.0 { self.turn } else { 0.0 }
    }

    /// Replaces each stored number by its [`Packing::value`].
    pub fn to_values(&self, numbers: &mut [f64]) {
        for some in numbers.chunks_mut(256) {
            // The largest size of any; the bits of a NaN are above those of all numbers.
            let most = some.iter().fold(0, |most, number| most.max((number.abs().to_bits() >> 32) as i32));
            match self.are_all_values(f64::from_bits((most as u64) << 32 | u64::from(u32::MAX))) {
                true => some.iter_mut().for_each(|number| *number = self.unpack(*number)),
                false => some.iter_mut().for_each(|number| *number = self.value(*number)),
            }
        }
    }

    /// Whether it is plain that no stored number of up to this size stands for none.
    fn are_all_values(&self, size: f64) -> bool {
        size < f64::from(USUAL_MARK) / 2.0
            && self.turn == 0.0
            && self.valid == [f64::MIN, f64::MAX]
            && self.unpacked_marks.is_empty()
            && [size, -size].into_iter().all(|end| self.unpack(end).is_finite())
            && self.marks.iter().all(|mark| mark.is_nan() || mark.abs() as f32 > size as f32)
    }

    /// The value of a stored number; NaN if it stands for none.
    pub fn value(&self, stored: f64) -> f64 {
        let (value, stored) = (self.unpack(stored), self.unsigned(stored));
        // A mark or the data may have passed through single precision.
        let is_mark =
            |&mark: &f64| stored == mark || !self.is_integer && mark != 0.0 && stored as f32 == mark as f32;
        let is_outside = |number: f64| number < self.valid[0] || number > self.valid[1];
        // A range in floats is often stale or too narrow, so there it only tells which odd numbers are marks.
        let is_invalid = || match self.is_valid_stored {
            true => is_outside(stored),
            false => {
                is_outside(value)
                    && (looks_like_a_mark(value) || is_outside(stored) && looks_like_a_mark(stored))
            }
        };
        let is_missing = !value.is_finite()
            || stored.abs() >= TOO_LARGE
            || (stored as f32).abs() == USUAL_MARK
            || self.marks.iter().any(is_mark)
            || self
                .unpacked_marks
                .iter()
                .any(|&mark| mark != 0.0 && (value - mark).abs() <= self.scale.abs() / 2.0)
            || is_invalid();
        if is_missing { f64::NAN } else { value }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_numbers_have_the_values_that_each_has_alone() {
        let odd = [0.0, -0.0, -999.0, -999.00001, 1e20, -1e20, 1e35, 5e9, f64::NAN, f64::NEG_INFINITY];
        let kinds = [(1.0, vec![]), (0.5, vec![-999.0]), (1.0, vec![0.0, f64::NAN]), (1e300, vec![1e36])];
        for ((scale, marks), odd) in kinds.iter().flat_map(|kind| odd.map(|odd| (kind.clone(), odd))) {
            let packing = Packing {
                is_integer: false,
                turn: 0.0,
                scale,
                offset: 3.0,
                marks,
                unpacked_marks: Vec::new(),
                valid: [f64::MIN, f64::MAX],
                is_valid_stored: false,
            };
            let mut numbers: Vec<f64> =
                (0..600).map(|i| if i == 300 { odd } else { f64::from(i) - 200.5 }).collect();
            let expected: Vec<u64> = numbers.iter().map(|&number| packing.value(number).to_bits()).collect();
            packing.to_values(&mut numbers);
            assert_eq!(bytemuck::cast_slice::<f64, u64>(&numbers), expected, "{odd} with the scale {scale}");
        }
    }
}
