//! A NetCDF header as HDF5's objects: a dataset for each variable, and a dimension scale for each dimension.

use super::chunks::{Chunking, Place};
use super::hdf5::{self, Message, Storage, Type, bytes, word};
use crate::header::{Attribute, Entry, Header, Kind};

/// How NetCDF marks the scale of a dimension that has no coordinate variable.
const BARE: &str = "This is a netCDF dimension but not a netCDF variable.";
/// The objects in one global heap.
const IN_HEAP: usize = 1024;

pub(super) struct Objects {
    pub(super) bytes: Vec<u8>,
    /// The addresses of the superblock's extension and of the root group.
    pub(super) extension: u64,
    pub(super) root: u64,
}

/// Objects to be put at `at`, for a header whose variables have these chunks.
pub(super) fn encode(header: &Header, records: u64, chunks: &[(Chunking, Vec<Place>)], at: u64) -> Objects {
    // Every node takes its full room, so a file of few chunks gets small ones.
    let k = chunks.iter().map(|(_, places)| places.len().div_ceil(2)).fold(2, usize::max).min(32);
    let mut bytes = hdf5::object(&[hdf5::node_size(k)], &[]);
    let mut store = |(chunking, places): &(Chunking, Vec<Place>)| {
        if chunking.shape.is_empty() {
            return places[0][0];
        }
        let (tree, root) = hdf5::tree(chunking, places, k, at + bytes.len() as u64);
        bytes.extend(tree);
        root
    };
    let values = Vec::from_iter(chunks.iter().map(&mut store));
    let datasets = Datasets::new(header, records, chunks, values);
    // They refer to one another. Their lengths do not depend on those addresses, so a draft tells them.
    let start = at + bytes.len() as u64;
    let (_, addresses) = datasets.encode(&vec![0; datasets.names.len()], start);
    bytes.extend(datasets.encode(&addresses, start).0);
    let (root, members) =
        (at + bytes.len() as u64, Vec::from_iter(datasets.names.into_iter().zip(addresses)));
    bytes.extend(hdf5::object(&hdf5::group(&members), &attributes(&header.attributes)));
    Objects { bytes, extension: at, root }
}

/// The variables, and after them the dimensions that have none of their name.
struct Datasets<'a> {
    header: &'a Header,
    records: u64,
    chunks: &'a [(Chunking, Vec<Place>)],
    /// For each variable, the address of its tree or of its one value.
    values: Vec<u64>,
    names: Vec<&'a str>,
    /// For each dimension, its dataset.
    scales: Vec<usize>,
}

impl<'a> Datasets<'a> {
    fn new(header: &'a Header, records: u64, chunks: &'a [(Chunking, Vec<Place>)], values: Vec<u64>) -> Self {
        let mut names = Vec::from_iter(header.variables.iter().map(|entry| entry.name.as_str()));
        let scale = |(name, _): &'a (String, u64)| {
            names.iter().position(|own| own == name).unwrap_or_else(|| {
                names.push(name);
                names.len() - 1
            })
        };
        let scales = header.dimensions.iter().map(scale).collect();
        Self { header, records, chunks, values, names, scales }
    }

    /// Each variable's use of each dimension, but for a coordinate's of its own: the variable, the place and the dimension.
    fn uses(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let users = self.header.variables.iter().filter(|entry| !self.scales.contains(&entry.id.0));
        users.flat_map(|entry| {
            entry.dimensions.iter().enumerate().map(|(place, it)| (entry.id.0, place, it.0))
        })
    }

    /// The heaps and the datasets as they would be with these addresses, and the addresses that they then have.
    fn encode(&self, addresses: &[u64], at: u64) -> (Vec<u8>, Vec<u64>) {
        let (mut bytes, mut lists) = (Vec::new(), vec![Vec::new(); self.names.len()]);
        for uses in Vec::from_iter(self.uses()).chunks(IN_HEAP) {
            for (&(variable, ..), number) in uses.iter().zip(1..) {
                lists[variable].extend(bytes![
                    word(1),
                    (at + bytes.len() as u64).to_le_bytes(),
                    word(number)
                ]);
            }
            bytes
                .extend(hdf5::heap(&Vec::from_iter(uses.iter().map(|&(.., it)| addresses[self.scales[it]]))));
        }
        let dataset = |(number, list): (usize, &Vec<u8>)| {
            let (entry, dimension) =
                (self.header.variables.get(number), self.scales.iter().position(|&it| it == number));
            let mut about =
                dimension.map(|it| self.scale(it, entry.is_some(), addresses)).unwrap_or_default();
            let messages = match (entry, dimension) {
                (Some(entry), _) => self.variable(entry, list, &mut about),
                (None, dimension) => {
                    let length = self.length(dimension.expect("a dataset that is no variable"));
                    hdf5::dataset(Kind::Float, (&[length], false), None, Storage::Contiguous(None))
                }
            };
            let address = at + bytes.len() as u64;
            bytes.extend(hdf5::object(&messages, &about));
            address
        };
        let found = lists.iter().enumerate().map(dataset).collect();
        (bytes, found)
    }

    fn length(&self, dimension: usize) -> u64 {
        Some(self.header.dimensions[dimension].1).filter(|&length| length > 0).unwrap_or(self.records)
    }

    /// The attributes that make a dataset a dimension.
    fn scale(&self, dimension: usize, is_variable: bool, addresses: &[u64]) -> Vec<Message> {
        let text =
            |name, text: &str| hdf5::attribute(name, Type::text(text.len() + 1), &[], &bytes![text, [0]]);
        let bare = format!("{BARE}{:>10}", self.length(dimension));
        let uses = self.uses().filter(|&(.., used)| used == dimension);
        let uses =
            Vec::from_iter(uses.map(|(user, place, _)| bytes![addresses[user].to_le_bytes(), word(place)]));
        let attributes = [
            text("CLASS", "DIMENSION_SCALE"),
            text("NAME", if is_variable { &self.header.dimensions[dimension].0 } else { &bare }),
            hdf5::attribute("_Netcdf4Dimid", Type::of(Kind::Int), &[], &word(dimension)),
            // Readers do without this list where thousands of variables make it too long.
            hdf5::attribute("REFERENCE_LIST", Type::use_of_dimension(), &[uses.len() as u64], &uses.concat())
                .filter(|_| !uses.is_empty()),
        ];
        attributes.into_iter().flatten().collect()
    }

    /// Adds a variable's attributes to `about`, and gives its other messages. `list` leads to its dimensions.
    fn variable(&self, entry: &Entry, list: &[u8], about: &mut Vec<Message>) -> Vec<Message> {
        let (Chunking { lengths, shape, .. }, at) = (&self.chunks[entry.id.0].0, self.values[entry.id.0]);
        let (rank, numbers) =
            ([lengths.len() as u64], Vec::from_iter(entry.dimensions.iter().flat_map(|it| word(it.0))));
        about.extend(
            hdf5::attribute("_Netcdf4Coordinates", Type::of(Kind::Int), &rank, &numbers)
                .filter(|_| rank != [0]),
        );
        about.extend(
            hdf5::attribute("DIMENSION_LIST", Type::references(), &rank, list).filter(|_| !list.is_empty()),
        );
        about.extend(attributes(&entry.attributes));
        let fill = entry.attributes.iter().find(|it| it.name == "_FillValue").map(little_endian);
        let storage =
            if shape.is_empty() { Storage::Contiguous(Some(at)) } else { Storage::Chunked(shape, at) };
        hdf5::dataset(entry.kind, (lengths, self.header.has_records(entry)), fill.as_deref(), storage)
    }
}

fn little_endian(Attribute { kind, bytes, .. }: &Attribute) -> Vec<u8> {
    bytes.chunks(kind.size() as usize).flat_map(|value| value.iter().rev().copied()).collect()
}

fn attributes(all: &[Attribute]) -> Vec<Message> {
    /// What fits in a header beside any name. Only a model's own description of a field could be longer.
    const LONGEST_TEXT: usize = 65_000;
    let message = |attribute @ Attribute { name, kind, bytes }: &Attribute| match kind {
        Kind::Text if bytes.is_empty() => hdf5::attribute(name, Type::text(1), &[], &[0]),
        Kind::Text => {
            let text = &bytes[..bytes.len().min(LONGEST_TEXT)];
            hdf5::attribute(name, Type::text(text.len()), &[], text)
        }
        _ => hdf5::attribute(
            name,
            Type::of(*kind),
            &[bytes.len() as u64 / kind.size()],
            &little_endian(attribute),
        ),
    };
    all.iter().filter_map(message).collect()
}
