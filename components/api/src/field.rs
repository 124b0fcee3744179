//! Named fields, and structs that give a bundle's columns names.

use std::ops::Range;

use bytemuck::Pod;
use mapping::Dimension;
use serde::{Deserialize, Serialize};

/// How a field behaves when it is averaged or moved between cells of different area.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// A property such as temperature. Its mean is kept.
    State,
    /// A flow per unit area, or volume, and time. Its integral over both is kept.
    Flux,
    /// A store per unit area or volume. Its integral over that is kept.
    Amount,
    /// What a whole cell has, such as its power in watts. Its sum over the cells is kept.
    Total,
}

/// One field's description.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Field {
    /// Its name in cases and files.
    pub name: String,
    /// Its units, as UDUNITS writes them.
    pub units: String,
    /// A few words on what it is.
    pub long_name: String,
    /// How it is averaged and mapped.
    pub kind: Kind,
    /// Its levels, categories or tracers, if it has more than one value in a cell.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dimension: Option<Box<Dimension>>,
}

impl Field {
    /// Describes a field.
    pub fn new(name: &str, units: &str, long_name: &str, kind: Kind) -> Self {
        Self {
            name: name.to_owned(),
            units: units.to_owned(),
            long_name: long_name.to_owned(),
            kind,
            dimension: None,
        }
    }

    /// The same field with a value for each level of a dimension. In a bundle it takes that many columns.
    #[must_use]
    pub fn with_dimension(self, dimension: Dimension) -> Self {
        Self { dimension: Some(dimension.into()), ..self }
    }

    /// The number of its values in a cell.
    pub fn levels(&self) -> usize {
        self.dimension.as_ref().map_or(1, |dimension| dimension.size)
    }
}

/// The number of columns in a bundle of these fields.
pub fn width(fields: &[Field]) -> usize {
    fields.iter().map(Field::levels).sum()
}

/// Each of these fields with its columns in their bundle.
///
/// ```
/// use component_api::{Dimension, Field, Kind, field};
///
/// let plain = Field::new("t", "K", "temperature", Kind::State);
/// let fields = [plain.clone().with_dimension(Dimension::new("category", 5)), plain];
/// assert_eq!(field::columns(&fields).map(|(_, columns)| columns).collect::<Vec<_>>(), [0..5, 5..6]);
/// ```
pub fn columns(fields: &[Field]) -> impl Iterator<Item = (&Field, Range<usize>)> {
    fields.iter().scan(0, |end, field| {
        *end += field.levels();
        Some((field, *end - field.levels()..*end))
    })
}

/// One cell of a bundle, as a struct with an `f64` for each field. [`crate::fields!`] writes these.
pub trait FieldSet: Pod {
    /// Its fields, in the order of the struct.
    fn fields() -> Vec<Field>;

    /// Its values, in the order of the struct.
    #[inline(always)]
    fn values(&self) -> &[f64] {
        bytemuck::cast_slice(std::slice::from_ref(self))
    }

    /// Its values, to change.
    #[inline(always)]
    fn values_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(std::slice::from_mut(self))
    }

    /// Every value multiplied by `factor`.
    #[must_use]
    #[inline(always)]
    fn times(mut self, factor: f64) -> Self {
        self.values_mut().iter_mut().for_each(|value| *value *= factor);
        self
    }

    /// The sum, value by value.
    #[must_use]
    #[inline(always)]
    fn plus(mut self, other: Self) -> Self {
        self.values_mut().iter_mut().zip(other.values()).for_each(|(value, other)| *value += other);
        self
    }
}

/// Declares structs that are [`FieldSet`]s. A member's comment is its long name.
///
/// A member is a `state`, `flux` or `amount` with its name and units, or a `group`: another such struct, whose
/// names get a prefix.
///
/// ```
/// use component_api::{FieldSet, cesm::Albedo, fields};
/// fields! {
///     /// What a lake gives.
///     pub struct Lake {
///         /// Surface temperature.
///         t: f64 = state("Sk_t", "K"),
///         /// Albedos.
///         albedo: Albedo = group("Sk_"),
///     }
/// }
/// assert_eq!(Lake::fields()[1].name, "Sk_avsdr");
/// ```
#[macro_export]
macro_rules! fields {
    ($($(#[$meta:meta])* $vis:vis struct $name:ident {
        $($(#[doc = $doc:literal])+ $member:ident: $type:ty = $kind:ident($($argument:expr),*)),* $(,)?
    })*) => {$(
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, $crate::bytemuck::Pod, $crate::bytemuck::Zeroable)]
        #[bytemuck(crate = "::component_api::bytemuck")]
        #[repr(C)]
        $vis struct $name {
            $($(#[doc = $doc])+ pub $member: $type),*
        }

        impl $crate::FieldSet for $name {
            fn fields() -> Vec<$crate::Field> {
                [$($crate::field::member::$kind(<$type>::default(), concat!($($doc),+), $($argument),*)),*].concat()
            }
        }
    )*};
}

/// What each kind of member in [`crate::fields!`] stands for. The first argument only checks its type.
#[doc(hidden)]
pub mod member {
    use super::{Field, FieldSet, Kind};

    fn one(comment: &str, name: &str, units: &str, kind: Kind) -> Vec<Field> {
        let first_sentence = comment.split(". ").next().unwrap_or_default();
        vec![Field::new(name, units, first_sentence.trim().trim_end_matches('.'), kind)]
    }

    pub fn state(_: f64, comment: &str, name: &str, units: &str) -> Vec<Field> {
        one(comment, name, units, Kind::State)
    }

    pub fn flux(_: f64, comment: &str, name: &str, units: &str) -> Vec<Field> {
        one(comment, name, units, Kind::Flux)
    }

    pub fn amount(_: f64, comment: &str, name: &str, units: &str) -> Vec<Field> {
        one(comment, name, units, Kind::Amount)
    }

    pub fn group<T: FieldSet>(_: T, _: &str, prefix: &str) -> Vec<Field> {
        T::fields()
            .into_iter()
            .map(|field| Field { name: format!("{prefix}{}", field.name), ..field })
            .collect()
    }
}
