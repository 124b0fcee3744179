//! NetCDF's classic formats, CDF-2 and CDF-5: the header's bytes, and where each value goes.

use crate::header::{Attribute, Header, Id, Kind};

/// The most bytes that a variable can have in CDF-2, which more programs read than CDF-5.
const OFFSET_FORMAT_LIMIT: u64 = (1 << 32) - 4;
/// Where the number of records stands in a file.
pub(crate) const RECORD_COUNT_AT: u64 = 4;

/// The number of records as a file holds it, given whether that is CDF-5.
pub(crate) fn record_count(wide: bool, records: u64) -> Vec<u8> {
    let mut out = Encoder { bytes: Vec::new(), wide };
    out.count(records);
    out.bytes
}

/// A header with the places of its variables.
pub(crate) struct Layout {
    pub(crate) header: Header,
    /// For each variable, in the first record if it has records.
    begins: Vec<u64>,
    /// The bytes before the first record, and those of each.
    fixed: u64,
    record: u64,
}

impl Layout {
    /// For a header whose names are settled.
    pub(crate) fn of(mut header: Header) -> Self {
        header.wide |= header.variables.iter().any(|entry| entry.size > OFFSET_FORMAT_LIMIT);
        let mut layout = Self { begins: vec![0; header.variables.len()], header, fixed: 0, record: 0 };
        let mut end = layout.encode(0).len() as u64;
        for has_records in [false, true] {
            layout.fixed = end;
            for entry in
                layout.header.variables.iter().filter(|it| layout.header.has_records(it) == has_records)
            {
                layout.begins[entry.id.0] = end;
                end += entry.size.next_multiple_of(4);
            }
        }
        Self { record: end - layout.fixed, ..layout }
    }

    /// Where a variable's values begin, in that record if it has records.
    pub(crate) fn begin(&self, id: Id, record: u64) -> u64 {
        let has_records = self.header.has_records(&self.header.variables[id.0]);
        self.begins[id.0] + if has_records { record * self.record } else { 0 }
    }

    /// The length of a file with that many records.
    pub(crate) fn length(&self, records: u64) -> u64 {
        self.fixed + records * self.record
    }

    /// The header of a file with that many records.
    pub(crate) fn encode(&self, records: u64) -> Vec<u8> {
        const DIMENSIONS: u32 = 10;
        const VARIABLES: u32 = 11;
        let Header { wide, dimensions, attributes, variables } = &self.header;
        let mut out = Encoder { bytes: b"CDF".into(), wide: *wide };
        out.bytes.push(if *wide { 5 } else { 2 });
        out.count(if self.record > 0 { records } else { 0 });
        out.list(DIMENSIONS, dimensions, |out, (name, length)| {
            out.values(Kind::Text, name.as_bytes());
            out.count(*length);
        });
        out.attributes(attributes);
        out.list(VARIABLES, variables, |out, entry| {
            out.values(Kind::Text, entry.name.as_bytes());
            out.count(entry.dimensions.len() as u64);
            entry.dimensions.iter().for_each(|dimension| out.count(dimension.0 as u64));
            out.attributes(&entry.attributes);
            out.word(entry.kind as u32);
            out.count(entry.size.next_multiple_of(4));
            out.bytes.extend(self.begins[entry.id.0].to_be_bytes());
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
