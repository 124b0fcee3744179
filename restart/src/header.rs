//! The definitions of a NetCDF file, whatever its format.
//!
//! Files are encoded in this crate because history is written on other threads. The NetCDF library is not thread-safe, and
//! no lock of ours keeps an external model in the same process from calling it.

use std::collections::HashSet;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::Attributes;
use crate::legal::{free_name, is_legal};

/// The attribute that keeps a variable's name where the file cannot.
pub(crate) const ORIGINAL_NAME: &str = "original_name";
/// The most bytes that go to the system in one call.
pub(crate) const BLOCK: usize = 1 << 20;

/// A type of value, with its number in the classic formats.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Kind {
    Text = 2,
    Int = 4,
    Float = 5,
    Double = 6,
    Byte = 7,
    Int64 = 10,
}

impl Kind {
    pub(crate) fn size(self) -> u64 {
        match self {
            Self::Text | Self::Byte => 1,
            Self::Int | Self::Float => 4,
            Self::Double | Self::Int64 => 8,
        }
    }

    /// The big-endian bytes of real numbers, for a kind that holds such.
    pub(crate) fn encode(self, values: &[f64]) -> Vec<u8> {
        match self {
            Self::Float => {
                Vec::from_iter(values.iter().map(|&value| (value as f32).to_be_bytes())).into_flattened()
            }
            _ => Vec::from_iter(values.iter().map(|value| value.to_be_bytes())).into_flattened(),
        }
    }
}

/// A dimension's place in its header.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Dimension(pub(crate) usize);

/// A variable's place in its header.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Id(pub(crate) usize);

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Attribute {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    /// Big-endian.
    pub(crate) bytes: Vec<u8>,
}

fn text(name: &str, text: &str) -> Attribute {
    Attribute { name: name.into(), kind: Kind::Text, bytes: text.into() }
}

/// A variable's definition.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) id: Id,
    pub(crate) name: String,
    /// Whether the name is a caller's, which gives way to the file's own and may need mending.
    given: bool,
    pub(crate) kind: Kind,
    pub(crate) dimensions: Vec<Dimension>,
    pub(crate) attributes: Vec<Attribute>,
    /// Big-endian bytes that are repeated to fill it. If there are none, the ranks have its values.
    #[serde(skip)]
    pub(crate) pattern: Vec<u8>,
    /// Its bytes, or those of one record, without padding.
    pub(crate) size: u64,
}

impl Entry {
    /// Adds those of the attributes that are not empty.
    pub(crate) fn about(&mut self, attributes: &[(&str, &str)]) -> &mut Self {
        let present = attributes.iter().filter(|(_, value)| !value.is_empty());
        self.attributes.extend(present.map(|(name, value)| text(name, value)));
        self
    }

    pub(crate) fn fill_value(&mut self, value: f64) -> &mut Self {
        let bytes = self.kind.encode(&[value]);
        self.attributes.push(Attribute { name: "_FillValue".into(), kind: self.kind, bytes });
        self
    }

    /// Gives it these big-endian values, over and over if it has room for more.
    pub(crate) fn holding<const N: usize>(&mut self, values: impl IntoIterator<Item = [u8; N]>) {
        self.pattern = values.into_iter().flatten().collect();
    }

    /// Hands `put` the values that it holds itself, a block at a time, each with the place of its first byte.
    pub(crate) fn put_pattern<E>(&self, mut put: impl FnMut(u64, &[u8]) -> Result<(), E>) -> Result<(), E> {
        if self.pattern.is_empty() {
            return Ok(());
        }
        let block = self.pattern.repeat(BLOCK.min(self.size as usize).div_ceil(self.pattern.len()));
        let mut places = (0..self.size).step_by(block.len());
        places.try_for_each(|at| put(at, &block[..block.len().min((self.size - at) as usize)]))
    }
}

/// The definitions of a file.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Header {
    /// Whether to use CDF-5, even if all would fit CDF-2.
    pub(crate) wide: bool,
    pub(crate) dimensions: Vec<(String, u64)>,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) variables: Vec<Entry>,
}

impl Header {
    /// A CDF-5 header. The default is CDF-2 until a variable passes 4 GiB.
    pub(crate) fn wide() -> Self {
        Self { wide: true, ..Self::default() }
    }

    /// Adds global attributes, each in the place of any older one of its name.
    pub(crate) fn attributes(&mut self, attributes: &Attributes) {
        for (name, value) in attributes {
            self.attributes.retain(|old| old.name != *name);
            self.attributes.push(text(name, value));
        }
    }

    /// The dimension of this length and, as near as may be, this name. A length of 0 makes it the records'.
    pub(crate) fn dimension(&mut self, name: &str, length: u64) -> Dimension {
        let clashes = |name: &str| self.dimensions.iter().any(|other| other.0 == name && other.1 != length);
        let wanted = (free_name(name, clashes), length);
        Dimension(self.dimensions.iter().position(|other| *other == wanted).unwrap_or_else(|| {
            self.dimensions.push(wanted);
            self.dimensions.len() - 1
        }))
    }

    /// A new dimension and its coordinate variable, with a name as near to this as none of the file's own has.
    pub(crate) fn axis(&mut self, name: &str, length: u64, kind: Kind) -> (Dimension, &mut Entry) {
        let own = self.variables.iter().filter(|entry| !entry.given).map(|entry| &entry.name);
        let taken: Vec<&String> = own.chain(self.dimensions.iter().map(|(name, _)| name)).collect();
        let name = free_name(name, |name| taken.iter().any(|other| *other == name));
        let dimension = self.dimension(&name, length);
        (dimension, self.own(&name, kind, &[dimension]))
    }

    /// Defines a variable whose name is part of the file's format.
    pub(crate) fn own(&mut self, name: &str, kind: Kind, dimensions: &[Dimension]) -> &mut Entry {
        let id = Id(self.variables.len());
        let size = self.lengths(dimensions).product::<u64>() * kind.size();
        let (name, dimensions, attributes, pattern) = (name.into(), dimensions.into(), vec![], vec![]);
        self.variables.push(Entry { id, name, given: false, kind, dimensions, attributes, pattern, size });
        &mut self.variables[id.0]
    }

    /// Defines a variable whose name is a caller's, and may be any text.
    pub(crate) fn given(&mut self, name: &str, kind: Kind, dimensions: &[Dimension]) -> &mut Entry {
        let entry = self.own(name, kind, dimensions);
        entry.given = true;
        entry
    }

    /// The lengths of these dimensions in one record.
    pub(crate) fn lengths(&self, dimensions: &[Dimension]) -> impl Iterator<Item = u64> {
        dimensions.iter().map(|dimension| self.dimensions[dimension.0].1.max(1))
    }

    pub(crate) fn has_records(&self, entry: &Entry) -> bool {
        entry.dimensions.first().is_some_and(|first| self.dimensions[first.0].1 == 0)
    }

    /// Settles the names. An error says what is wrong with one, in the file at `path`.
    pub(crate) fn settle(&mut self, path: &Path) -> Result<(), String> {
        match self.attributes.iter().find(|attribute| !is_legal(&attribute.name)) {
            Some(wrong) => Err(format!("NetCDF forbids an attribute named {:?}", wrong.name)),
            None => self.settle_names(),
        }
        .map_err(|fault| format!("cannot write {}: {fault}; choose another name", path.display()))
    }

    /// A name that can stay does, whatever the others are mended to.
    fn settle_names(&mut self) -> Result<(), String> {
        let (given, own): (Vec<_>, Vec<_>) = self.variables.iter_mut().partition(|entry| entry.given);
        let mut seen = HashSet::new();
        if let Some(again) = given.iter().find(|entry| !seen.insert(&entry.name)) {
            return Err(format!("two variables are named {:?}", again.name));
        }
        // A variable with a dimension's name would be taken for its coordinate.
        let reserved =
            own.iter().map(|entry| &entry.name).chain(self.dimensions.iter().map(|(name, _)| name));
        let mut taken: HashSet<String> = reserved.cloned().collect();
        let stays = |entry: &Entry| is_legal(&entry.name) && !taken.contains(&entry.name);
        let (kept, mended): (Vec<_>, Vec<_>) = given.into_iter().partition(|entry| stays(entry));
        taken.extend(kept.iter().map(|entry| entry.name.clone()));
        for entry in mended {
            entry.attributes.push(text(ORIGINAL_NAME, &entry.name));
            entry.name = free_name(&entry.name, |name| taken.contains(name));
            taken.insert(entry.name.clone());
        }
        Ok(())
    }
}
