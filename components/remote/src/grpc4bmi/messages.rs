//! The service's messages. Those that look alike on the wire are one type here.

use bmi_models::calls::{Call, Value};
use bytes::Bytes;
use prost::Message;
use tonic::Status;

use super::{Gives, Method, Takes};
use crate::net::codec::decode;

/// In the order of their numbers.
const LOCATIONS: [&str; 3] = ["node", "edge", "face"];

/// Declares messages whose one field is a list. prost takes a plain string or number as a message of one field.
macro_rules! lists {
    ($($name:ident $kind:ident $type:ty,)*) => {$(
        #[derive(Clone, PartialEq, Message)]
        struct $name {
            #[prost($kind, repeated, tag = "1")]
            all: Vec<$type>,
        }
    )*};
}

lists! {
    Names string String,
    Integers int64 i64,
    Singles float f32,
    Reals double f64,
}

/// Declares messages that end with an array of one of three types, at these tags.
macro_rules! with_array {
    ($($name:ident { $($(#[$meta:meta])* $field:ident: $type:ty,)* } $integers:tt $singles:tt $reals:tt)*) => {$(
        #[derive(Clone, PartialEq, Message)]
        struct $name {
            $($(#[$meta])* $field: $type,)*
            #[prost(message, optional, tag = $integers)]
            integers: Option<Integers>,
            #[prost(message, optional, tag = $singles)]
            singles: Option<Singles>,
            #[prost(message, optional, tag = $reals)]
            reals: Option<Reals>,
        }

        impl $name {
            fn new($($field: $type,)* array: Value) -> Self {
                let mut message = Self { $($field,)* integers: None, singles: None, reals: None };
                match array {
                    Value::Integers(all) => message.integers = Some(Integers { all }),
                    Value::Singles(all) => message.singles = Some(Singles { all }),
                    Value::Reals(all) => message.reals = Some(Reals { all }),
                    _ => {}
                }
                message
            }

            fn array(&mut self) -> Value {
                (self.integers.take().map(|list| Value::Integers(list.all)))
                    .or(self.singles.take().map(|list| Value::Singles(list.all)))
                    .or(self.reals.take().map(|list| Value::Reals(list.all)))
                    .unwrap_or_default()
            }
        }
    )*};
}

with_array! {
    Values {} "1" "2" "3"
    Set {
        #[prost(string, tag = "1")]
        name: String,
    } "2" "3" "4"
    At {
        #[prost(string, tag = "1")]
        name: String,
        #[prost(int64, repeated, tag = "2")]
        indices: Vec<i64>,
    } "3" "4" "5"
}

fn encode(message: impl Message) -> Bytes {
    message.encode_to_vec().into()
}

impl Method {
    pub fn write_request(self, call: Call) -> Bytes {
        match (self.takes, call.value) {
            (Takes::Name, _) => encode(call.name),
            (Takes::Time, Value::Real(time)) => encode(time),
            (Takes::Nothing | Takes::Time, _) => Bytes::new(),
            (Takes::Grid, _) => encode(i64::from(call.grid)),
            (Takes::Values, array) => encode(Set::new(call.name, array)),
            (Takes::Indices | Takes::ValuesAt, array) => encode(At::new(call.name, call.indices, array)),
        }
    }

    pub fn read_request(self, bytes: Bytes) -> Result<Call, Status> {
        let mut call = Call::new(self.function);
        match self.takes {
            Takes::Nothing => {}
            Takes::Name => call.name = decode(bytes)?,
            Takes::Time => call.value = Value::Real(decode(bytes)?),
            Takes::Grid => {
                let grid = i32::try_from(decode::<i64>(bytes)?);
                call.grid = grid.map_err(|_| Status::invalid_argument("no grid has so high a number"))?;
            }
            Takes::Values => {
                let mut message: Set = decode(bytes)?;
                (call.value, call.name) = (message.array(), message.name);
            }
            Takes::Indices | Takes::ValuesAt => {
                let mut message: At = decode(bytes)?;
                (call.value, call.name, call.indices) = (message.array(), message.name, message.indices);
            }
        }
        Ok(call)
    }

    pub fn write_reply(self, value: Value) -> Result<Bytes, Status> {
        Ok(match (self.gives, value) {
            (Gives::Values, array) => encode(Values::new(array)),
            (Gives::Location, Value::Text(text)) => {
                let number = LOCATIONS.iter().position(|known| known.eq_ignore_ascii_case(text.trim()));
                let unknown =
                    || Status::internal(format!("the model's location `{text}` is no node, edge or face"));
                encode(number.ok_or_else(unknown)? as i64)
            }
            (_, Value::Nothing) => Bytes::new(),
            (_, Value::Text(text)) => encode(text),
            (_, Value::Names(all)) => encode(Names { all }),
            (_, Value::Integer(number)) => encode(number),
            (_, Value::Real(number)) => encode(number),
            (_, Value::Integers(all)) => encode(Integers { all }),
            (_, Value::Singles(all)) => encode(Singles { all }),
            (_, Value::Reals(all)) => encode(Reals { all }),
        })
    }

    pub fn read_reply(self, bytes: Bytes) -> Result<Value, Status> {
        Ok(match self.gives {
            Gives::Nothing => Value::Nothing,
            Gives::Text => Value::Text(decode(bytes)?),
            Gives::Names => Value::Names(decode::<Names>(bytes)?.all),
            Gives::Integer => Value::Integer(decode(bytes)?),
            Gives::Real => Value::Real(decode(bytes)?),
            Gives::Location => {
                Value::Text(LOCATIONS.get(decode::<u64>(bytes)? as usize).unwrap_or(&"").to_string())
            }
            Gives::Integers => Value::Integers(decode::<Integers>(bytes)?.all),
            Gives::Reals => Value::Reals(decode::<Reals>(bytes)?.all),
            Gives::Values => decode::<Values>(bytes)?.array(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::METHODS;
    use super::*;

    #[test]
    fn no_bytes_make_a_reader_panic() {
        let mut random = fastrand::Rng::with_seed(4);
        for method in METHODS.into_iter().cycle().take(20_000) {
            // Small bytes are tags and lengths that make sense.
            let bytes: Bytes = (0..random.usize(..12)).map(|_| random.u8(..) >> random.u8(..6)).collect();
            if let Ok(call) = method.read_request(bytes.clone()) {
                assert!(method.read_request(method.write_request(call)).is_ok());
            }
            let _ = method.read_reply(bytes);
        }
    }
}
