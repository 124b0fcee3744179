//! The types in which models store values, and the way to and from `f64`.

/// An argument or a result of a call.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// None.
    #[default]
    Nothing,
    /// A string.
    Text(String),
    /// The names of variables.
    Names(Vec<String>),
    /// A count, a size or the number of a grid.
    Integer(i64),
    /// A time.
    Real(f64),
    /// An array of integers of any width.
    Integers(Vec<i64>),
    /// An array in single precision.
    Singles(Vec<f32>),
    /// An array in double precision.
    Reals(Vec<f64>),
}

impl Value {
    /// The numbers of an array.
    pub fn into_reals(self) -> Option<Vec<f64>> {
        match self {
            Self::Integers(values) => Some(values.into_iter().map(|value| value as f64).collect()),
            Self::Singles(values) => Some(values.into_iter().map(f64::from).collect()),
            Self::Reals(values) => Some(values),
            _ => None,
        }
    }
}

/// A type of value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Number {
    F64,
    F32,
    I64,
    I32,
    I16,
    I8,
    U64,
    U32,
    U16,
    U8,
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Float,
    Signed,
    Unsigned,
}

/// Runs `$body` with `$T` as the Rust type of a [`Number`].
macro_rules! with_type {
    ($number:expr, $T:ident => $body:expr) => {
        with_type!($number, $T, $body, F64 f64 F32 f32 I64 i64 I32 i32 I16 i16 I8 i8 U64 u64 U32 u32 U16 u16 U8 u8)
    };
    ($number:expr, $T:ident, $body:expr, $($variant:ident $type:ident)*) => {
        match $number {
            $(Number::$variant => {
                type $T = $type;
                $body
            })*
        }
    };
}

impl Number {
    pub const ALL: [Self; 10] = {
        use Number::*;
        [F64, F32, I64, I32, I16, I8, U64, U32, U16, U8]
    };

    /// The type that C, Fortran or NumPy spells so. `itemsize` settles the width, as `float` and `int` are
    /// wider in Python than in C.
    pub fn parse(spelling: &str, itemsize: Option<usize>) -> Option<Self> {
        let (family, size) = read(spelling)?;
        let size = itemsize.unwrap_or(size);
        Self::ALL.into_iter().find(|number| number.family() == family && number.size() == size)
    }

    pub fn size(self) -> usize {
        with_type!(self, T => size_of::<T>())
    }

    pub fn is_integer(self) -> bool {
        self.family() != Family::Float
    }

    fn family(self) -> Family {
        match self {
            Self::F64 | Self::F32 => Family::Float,
            Self::I64 | Self::I32 | Self::I16 | Self::I8 => Family::Signed,
            Self::U64 | Self::U32 | Self::U16 | Self::U8 => Family::Unsigned,
        }
    }

    /// Values that this type holds, as an array of its kind.
    pub fn value(self, values: Vec<f64>) -> Value {
        match self {
            Self::F64 => Value::Reals(values),
            Self::F32 => Value::Singles(values.into_iter().map(|value| value as f32).collect()),
            _ => Value::Integers(values.into_iter().map(|value| value as i64).collect()),
        }
    }

    /// Reads as many values as `values` holds.
    #[allow(clippy::unnecessary_cast, reason = "one of the types is f64")]
    pub fn widen(self, bytes: &[u8], values: &mut [f64]) {
        with_type!(self, T => {
            for (value, bytes) in values.iter_mut().zip(bytes.as_chunks().0) {
                *value = T::from_ne_bytes(*bytes) as f64;
            }
        });
    }

    /// Writes the values, rounded to the nearest that the type has. The error is one that it cannot hold.
    #[allow(clippy::unnecessary_cast, reason = "one of the types is f64")]
    pub fn narrow(self, values: &[f64], bytes: &mut [u8]) -> Result<(), f64> {
        let is_float = !self.is_integer();
        with_type!(self, T => {
            for (&value, bytes) in values.iter().zip(bytes.as_chunks_mut().0) {
                let rounded = if is_float { value } else { value.round() };
                if !is_float && !(T::MIN as f64..=T::MAX as f64).contains(&rounded) {
                    return Err(value);
                }
                *bytes = (rounded as T).to_ne_bytes();
            }
        });
        Ok(())
    }
}

/// The family and the usual size of a spelling.
fn read(spelling: &str) -> Option<(Family, usize)> {
    let lower = spelling.trim().to_lowercase();
    let lower = ["numpy.", "np.", "std::", "c_"].iter().fold(&*lower, |text, p| text.trim_start_matches(p));
    let lower = lower.trim_start_matches(['=', '|', if cfg!(target_endian = "little") { '<' } else { '>' }]);
    let (word, rest) = lower.split_at(lower.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(lower.len()));
    // After a space and a bracket MODFLOW gives the shape.
    let digits = rest.trim_start_matches(['*', '(']).trim_start_matches("kind=");
    let width =
        digits.split(|c: char| !c.is_ascii_digit()).next().and_then(|text| text.parse::<usize>().ok());
    let (bits, bytes) = (width.map(|bits| bits / 8), width);
    let c_size = || {
        let sizes = [("double", 16), ("char", 1), ("short", 2), ("long", 8)];
        sizes.iter().find(|(name, _)| lower.contains(name)).map_or(4, |&(_, size)| size)
    };
    Some(match word {
        "double" | "doubleprecision" => (Family::Float, 8),
        "float" | "single" => (Family::Float, bits.unwrap_or(4)),
        "real" => (Family::Float, if width >= Some(32) { bits? } else { bytes.unwrap_or(4) }),
        "f" => (Family::Float, bytes?),
        "i" => (Family::Signed, bytes?),
        "u" => (Family::Unsigned, bytes?),
        "int" => (Family::Signed, bits.unwrap_or(4)),
        "integer" | "logical" => (Family::Signed, bytes.unwrap_or(4)),
        "long" if lower.contains("double") => return None,
        "long" | "longlong" | "short" | "signed" if !lower.contains("unsigned") => (Family::Signed, c_size()),
        "long" | "short" | "unsigned" => (Family::Unsigned, c_size()),
        "uint" => (Family::Unsigned, bits.unwrap_or(4)),
        "size" => (Family::Unsigned, size_of::<usize>()),
        "bool" | "boolean" | "byte" => (Family::Unsigned, 1),
        _ => return None,
    })
}

/// Bytes that are aligned for any [`Number`], and whose address is good even if there are none.
#[derive(Default)]
pub(crate) struct Scratch(Vec<u64>);

impl Scratch {
    pub fn bytes(&mut self, length: usize) -> &mut [u8] {
        if self.0.len() <= length / 8 {
            self.0.resize(length / 8 + 1, 0);
        }
        &mut bytemuck::cast_slice_mut(&mut self.0)[..length]
    }
}

#[cfg(test)]
mod tests {
    use super::Number::{self, *};

    #[test]
    fn types_are_read_as_each_language_spells_them() {
        let spellings: [(Number, &[&str]); 8] = [
            (F64, &["double", "float64", "double precision", "DOUBLE (100)", "real*8", "real(kind=8)", "f8"]),
            (F32, &["float", "float32", "real", "real*4", "real32", "np.float32", "c_float"]),
            (I32, &["int", "integer", "INTEGER (8)", "int32", "int32_t", "LOGICAL", "i4"]),
            (I64, &["long", "long long int", "int64", "integer*8", "std::int64_t"]),
            (I16, &["short", "int16", "integer(2)"]),
            (U8, &["uint8", "unsigned char", "bool", "|u1"]),
            (U32, &["unsigned", "unsigned int", "uint32_t"]),
            (U64, &["unsigned long", "long unsigned int", "uint64"]),
        ];
        for (number, spellings) in spellings {
            for spelling in spellings {
                assert_eq!(Number::parse(spelling, None), Some(number), "{spelling}");
            }
        }
        assert_eq!(Number::parse("float", Some(8)), Some(F64));
        for spelling in ["", "str", "STRING LEN=16", "char", "complex128", "long double", "float16", "object"]
        {
            assert_eq!(Number::parse(spelling, None), None, "{spelling}");
        }
    }

    #[test]
    fn integers_are_rounded_and_never_wrapped() {
        let (mut bytes, mut back) = ([0; 4], [0.0; 2]);
        I16.narrow(&[2.6, -32768.4], &mut bytes).unwrap();
        I16.widen(&bytes, &mut back);
        assert_eq!(back, [3.0, -32768.0]);
        assert_eq!(I16.narrow(&[1.0, 32768.0], &mut bytes), Err(32768.0));
        assert_eq!(U8.narrow(&[-1.0], &mut bytes), Err(-1.0));
        assert!(I32.narrow(&[f64::NAN], &mut bytes).is_err());
    }
}
