//! The header of a file in NetCDF's classic formats, CDF-2 and CDF-5, which says where each value goes.
//!
//! It is encoded here because history is written on other threads. The NetCDF library is not thread-safe, and
//! no lock of ours keeps an external model in the same process from calling it.

use std::collections::HashSet;

use crate::Attributes;
use crate::legal::{free_name, is_legal};

/// The attribute that keeps a variable's name where the file cannot.
pub(crate) const ORIGINAL_NAME: &str = "original_name";
/// The most bytes that a variable can have in CDF-2, which more programs read than CDF-5.
const OFFSET_FORMAT_LIMIT: u64 = (1 << 32) - 4;

/// A type of value, with its number in the format.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Text = 2,
    Int = 4,
    Double = 6,
    Byte = 7,
    Int64 = 10,
}

impl Kind {
    fn size(self) -> u64 {
        match self {
            Self::Text | Self::Byte => 1,
            Self::Int => 4,
            Self::Double | Self::Int64 => 8,
        }
    }
}

/// A dimension's place in its header.
#[derive(Clone, Copy)]
pub(crate) struct Dimension(usize);

/// A variable's place in its header.
#[derive(Clone, Copy)]
pub(crate) struct Id(pub(crate) usize);

struct Attribute {
    name: String,
    kind: Kind,
    bytes: Vec<u8>,
}

fn text(name: &str, text: &str) -> Attribute {
    Attribute { name: name.into(), kind: Kind::Text, bytes: text.into() }
}

/// A variable's definition.
pub(crate) struct Entry {
    pub(crate) id: Id,
    name: String,
    /// Whether the name is a caller's, which gives way to the file's own and may need mending.
    given: bool,
    kind: Kind,
    dimensions: Vec<Dimension>,
    attributes: Vec<Attribute>,
    /// Big-endian bytes that are repeated to fill it. If there are none, the ranks have its values.
    pub(crate) pattern: Vec<u8>,
    /// Where its values begin, once the header is encoded.
    pub(crate) begin: u64,
    /// Its bytes, without padding.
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
        let bytes = value.to_be_bytes().into();
        self.attributes.push(Attribute { name: "_FillValue".into(), kind: Kind::Double, bytes });
        self
    }

    /// Gives it these big-endian values, over and over if it has room for more.
    pub(crate) fn holding<const N: usize>(&mut self, values: impl IntoIterator<Item = [u8; N]>) {
        self.pattern = values.into_iter().flatten().collect();
    }
}

/// The definitions of a file of at most one record.
#[derive(Default)]
pub(crate) struct Header {
    /// Whether to use CDF-5, even if all would fit CDF-2.
    wide: bool,
    dimensions: Vec<(String, u64)>,
    attributes: Vec<Attribute>,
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
        self.variables.push(Entry {
            id,
            name,
            given: false,
            kind,
            dimensions,
            attributes,
            pattern,
            begin: 0,
            size,
        });
        &mut self.variables[id.0]
    }

    /// Defines a variable whose name is a caller's, and may be any text.
    pub(crate) fn given(&mut self, name: &str, kind: Kind, dimensions: &[Dimension]) -> &mut Entry {
        let entry = self.own(name, kind, dimensions);
        entry.given = true;
        entry
    }

    fn lengths(&self, dimensions: &[Dimension]) -> impl Iterator<Item = u64> {
        dimensions.iter().map(|dimension| self.dimensions[dimension.0].1.max(1))
    }

    fn has_records(&self, entry: &Entry) -> bool {
        entry.dimensions.first().is_some_and(|first| self.dimensions[first.0].1 == 0)
    }

    /// Settles names and places, and gives the header's bytes and the file's length. An error is a wrong name.
    pub(crate) fn finish(&mut self) -> Result<(Vec<u8>, u64), String> {
        if let Some(wrong) = self.attributes.iter().find(|attribute| !is_legal(&attribute.name)) {
            return Err(format!("NetCDF forbids an attribute named {:?}", wrong.name));
        }
        self.settle_names()?;
        self.wide |= self.variables.iter().any(|entry| entry.size > OFFSET_FORMAT_LIMIT);
        let mut order: Vec<usize> = (0..self.variables.len()).collect();
        order.sort_by_key(|&at| self.has_records(&self.variables[at]));
        let mut end = self.encode().len() as u64;
        for at in order {
            self.variables[at].begin = end;
            end += self.variables[at].size.next_multiple_of(4);
        }
        Ok((self.encode(), end))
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

    fn encode(&self) -> Vec<u8> {
        const DIMENSIONS: u32 = 10;
        const VARIABLES: u32 = 11;
        let mut out = Encoder { bytes: b"CDF".into(), wide: self.wide };
        out.bytes.push(if self.wide { 5 } else { 2 });
        out.count(self.variables.iter().any(|entry| self.has_records(entry)).into());
        out.list(DIMENSIONS, &self.dimensions, |out, (name, length)| {
            out.values(Kind::Text, name.as_bytes());
            out.count(*length);
        });
        out.attributes(&self.attributes);
        out.list(VARIABLES, &self.variables, |out, entry| {
            out.values(Kind::Text, entry.name.as_bytes());
            out.count(entry.dimensions.len() as u64);
            entry.dimensions.iter().for_each(|dimension| out.count(dimension.0 as u64));
            out.attributes(&entry.attributes);
            out.word(entry.kind as u32);
            out.count(entry.size.next_multiple_of(4));
            out.bytes.extend(entry.begin.to_be_bytes());
        });
        out.bytes
    }
}

struct Encoder {
    bytes: Vec<u8>,
    wide: bool,
}

impl Encoder {
    fn word(&mut self, word: u32) {
        self.bytes.extend(word.to_be_bytes());
    }

    fn count(&mut self, count: u64) {
        match self.wide {
            true => self.bytes.extend(count.to_be_bytes()),
            false => self.word(count.try_into().expect("a file with larger counts is CDF-5")),
        }
    }

    fn values(&mut self, kind: Kind, bytes: &[u8]) {
        self.count(bytes.len() as u64 / kind.size());
        self.bytes.extend(bytes);
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
    }

    fn list<T>(&mut self, tag: u32, items: &[T], encode: impl Fn(&mut Self, &T)) {
        self.word(if items.is_empty() { 0 } else { tag });
        self.count(items.len() as u64);
        items.iter().for_each(|item| encode(self, item));
    }

    fn attributes(&mut self, attributes: &[Attribute]) {
        const ATTRIBUTES: u32 = 12;
        self.list(ATTRIBUTES, attributes, |out, attribute| {
            out.values(Kind::Text, attribute.name.as_bytes());
            out.word(attribute.kind as u32);
            out.values(attribute.kind, &attribute.bytes);
        });
    }
}
