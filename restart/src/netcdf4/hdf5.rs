//! The structures of the HDF5 File Format Specification that a NetCDF-4 file needs, in the versions that HDF5 1.8 reads.
//!
//! All numbers are little-endian, and addresses and lengths have eight bytes.

use super::chunks::{Chunking, Place};
use super::deflate::LEVEL;
use crate::header::Kind;

pub(super) const SUPERBLOCK: usize = 48;
/// Where the superblock has the file's length.
pub(super) const END_OF_FILE_AT: usize = 28;
const NOWHERE: u64 = u64::MAX;
/// The flags that say that links or attributes have an order of creation, which NetCDF lists them in.
const ORDERED: u8 = 0b11;

/// The bytes of numbers, arrays of bytes and strings, one after another.
macro_rules! bytes {
    ($($item:expr),* $(,)?) => {{
        let mut all = Vec::<u8>::new();
        $(all.extend_from_slice($item.as_ref());)*
        all
    }};
}
pub(super) use bytes;

fn short(number: usize) -> [u8; 2] {
    u16::try_from(number).expect("a number that HDF5 gives two bytes").to_le_bytes()
}

pub(super) fn word(number: usize) -> [u8; 4] {
    u32::try_from(number).expect("a number that HDF5 gives four bytes").to_le_bytes()
}

fn longs(numbers: &[u64]) -> Vec<u8> {
    Vec::from_iter(numbers.iter().map(|number| number.to_le_bytes())).into_flattened()
}

/// Jenkins' lookup3 hash, which is HDF5's checksum.
fn checksum(bytes: &[u8]) -> u32 {
    let mut state = [0xdead_beef_u32.wrapping_add(bytes.len() as u32); 3];
    for (number, block) in bytes.chunks(12).enumerate() {
        for (at, &byte) in block.iter().enumerate() {
            state[at / 4] = state[at / 4].wrapping_add(u32::from(byte) << (8 * (at % 4)));
        }
        if 12 * (number + 1) < bytes.len() {
            for (round, turn) in [4, 6, 8, 16, 19, 4].into_iter().enumerate() {
                let [own, next, last] = [0, 1, 2].map(|ahead| (round + ahead) % 3);
                state[own] = state[own].wrapping_sub(state[last]) ^ state[last].rotate_left(turn);
                state[last] = state[last].wrapping_add(state[next]);
            }
        } else {
            for (round, turn) in [14, 11, 25, 16, 4, 14, 24].into_iter().enumerate() {
                let [own, last] = [2, 1].map(|ahead| (round + ahead) % 3);
                state[own] = (state[own] ^ state[last]).wrapping_sub(state[last].rotate_left(turn));
            }
        }
    }
    state[2]
}

fn with_checksum(bytes: Vec<u8>) -> Vec<u8> {
    bytes![bytes, checksum(&bytes).to_le_bytes()]
}

pub(super) fn superblock(extension: u64, root: u64, end: u64) -> Vec<u8> {
    with_checksum(bytes![b"\x89HDF\r\n\x1a\n", [2, 8, 8, 0], longs(&[0, extension, end, root])])
}

/// An entry of an object's header: its type and its contents.
pub(super) struct Message(u8, Vec<u8>);

/// An object's header. The attributes are in their order of creation.
pub(super) fn object(messages: &[Message], attributes: &[Message]) -> Vec<u8> {
    let about = Message(0x15, bytes![[0, ORDERED], short(attributes.len()), longs(&[NOWHERE; 3])]);
    let plain = messages.iter().chain((!attributes.is_empty()).then_some(&about)).map(|message| (0, message));
    let framed = |(order, Message(kind, body)): (usize, &Message)| {
        bytes![[*kind], short(body.len()), [0], short(order), body]
    };
    let body = Vec::from_iter(plain.chain(attributes.iter().enumerate()).flat_map(framed));
    with_checksum(bytes![b"OHDR", [2, ORDERED << 2 | 2], word(body.len()), body])
}

/// The messages of a group with these members and their addresses.
pub(super) fn group(members: &[(&str, u64)]) -> Vec<Message> {
    let link = |(&(name, at), order): (&(&str, u64), u64)| {
        Message(0x06, bytes![[1, 0b101], longs(&[order]), short(name.len()), name, longs(&[at])])
    };
    let about = Message(0x02, bytes![[0, ORDERED], longs(&[members.len() as u64]), longs(&[NOWHERE; 3])]);
    [about, Message(0x0a, vec![0, 0])].into_iter().chain(members.iter().zip(0..).map(link)).collect()
}

/// The message of the superblock's extension which says that a node of a tree of chunks has room for `2 k`.
pub(super) fn node_size(k: usize) -> Message {
    Message(0x13, bytes![[0], short(k), short(16), short(4)])
}

/// A datatype's description.
#[derive(Clone)]
pub(super) struct Type(Vec<u8>);

impl Type {
    pub(super) fn of(kind: Kind) -> Self {
        let (size, bits) = (word(kind.size() as usize), bytes![short(0), short(8 * kind.size() as usize)]);
        Self(match kind {
            Kind::Text => return Self::text(1),
            Kind::Byte => bytes![[0x10, 0, 0, 0], size, bits],
            Kind::Int | Kind::Int64 => bytes![[0x10, 8, 0, 0], size, bits],
            // The sign's bit; then the exponent's first bit and length, the mantissa's, and the bias.
            Kind::Float => bytes![[0x11, 0x20, 31, 0], size, bits, [23, 8, 0, 23], word(127)],
            Kind::Double => bytes![[0x11, 0x20, 63, 0], size, bits, [52, 11, 0, 52], word(1023)],
        })
    }

    pub(super) fn text(length: usize) -> Self {
        Self(bytes![[0x13, 0, 0, 0], word(length)])
    }

    fn reference() -> Self {
        Self(bytes![[0x17, 0, 0, 0], word(8)])
    }

    /// A list of objects, which is kept in a global heap.
    pub(super) fn references() -> Self {
        Self(bytes![[0x19, 0, 0, 0], word(16), Self::reference().0])
    }

    /// A dataset that uses a dimension, and the dimension's place among its own.
    pub(super) fn use_of_dimension() -> Self {
        let members =
            bytes![b"dataset\0", [0], Self::reference().0, b"dimension\0", [8], Self::of(Kind::Int).0];
        Self(bytes![[0x36, 2, 0, 0], word(12), members])
    }
}

/// A dataspace, whose first dimension `may_grow`.
fn space(lengths: &[u64], may_grow: bool) -> Vec<u8> {
    let mut most = lengths.to_vec();
    most.iter_mut().take(may_grow.into()).for_each(|most| *most = u64::MAX);
    let is_array = u8::from(!lengths.is_empty());
    bytes![[2, lengths.len() as u8, is_array, is_array], longs(lengths), longs(&most)]
}

/// `None` if it is too large for a header.
pub(super) fn attribute(name: &str, Type(kind): Type, lengths: &[u64], values: &[u8]) -> Option<Message> {
    let space = space(lengths, false);
    let sizes = [name.len() + 1, kind.len(), space.len()].map(short);
    let body = bytes![[3, 0], sizes.as_flattened(), [0], name, [0], kind, space, values];
    (body.len() <= u16::MAX.into()).then_some(Message(0x0c, body))
}

/// Where a dataset's values are.
pub(super) enum Storage<'a> {
    /// In one piece, if it has any.
    Contiguous(Option<u64>),
    /// In compressed chunks of this shape, under the root of a tree.
    Chunked(&'a [u64], u64),
}

/// The messages of a dataset, with its fill value if it has one.
pub(super) fn dataset(
    kind: Kind,
    (lengths, may_grow): (&[u64], bool),
    fill: Option<&[u8]>,
    storage: Storage,
) -> Vec<Message> {
    let size = kind.size() as usize;
    // Room is taken late or chunk by chunk, and filled if a value is set.
    let times = if matches!(storage, Storage::Chunked(..)) { 0b1011 } else { 0b1010 };
    let fill = fill.map_or(vec![3, times], |value| bytes![[3, times | 0x20], word(size), value]);
    let mut messages =
        vec![Message(0x01, space(lengths, may_grow)), Message(0x03, Type::of(kind).0), Message(0x05, fill)];
    match storage {
        Storage::Contiguous(at) => {
            let place = [at.unwrap_or(NOWHERE), lengths.iter().product::<u64>() * kind.size()];
            messages.push(Message(0x08, bytes![[3, 1], longs(&place)]));
        }
        Storage::Chunked(shape, tree) => {
            let optional =
                |filter: usize, value: usize| bytes![short(filter), short(1), short(1), word(value)];
            let (shuffle, deflate) = (optional(2, size), optional(1, LEVEL.into()));
            let sides = Vec::from_iter(shape.iter().flat_map(|&side| word(side as usize)));
            messages.push(Message(0x0b, bytes![[2, 2], shuffle, deflate]));
            messages.push(Message(
                0x08,
                bytes![[3, 2, shape.len() as u8 + 1], longs(&[tree]), sides, word(size)],
            ));
        }
    }
    messages
}

/// A global heap of these addresses, which are its objects from number 1 on.
pub(super) fn heap(addresses: &[u64]) -> Vec<u8> {
    const LEAST: usize = 4096;
    let object = |(&address, number)| bytes![short(number), [0; 6], longs(&[8, address])];
    let objects = Vec::from_iter(addresses.iter().zip(1..).flat_map(object));
    let size = LEAST.max(32 + objects.len());
    let free = longs(&[0, (size - 16 - objects.len()) as u64]);
    let mut heap = bytes![b"GCOL", [1, 0, 0, 0], longs(&[size as u64]), objects, free];
    heap.resize(size, 0);
    heap
}

/// The B-tree of a dataset's chunks, to be put at `at`, and the address of its root. A node has room for `2 k` children.
pub(super) fn tree(chunking: &Chunking, places: &[Place], k: usize, at: u64) -> (Vec<u8>, u64) {
    // Each child of a node is a key and an address. A key is a chunk's length and its corner, which has one more index.
    let key_size = 8 + 8 * (chunking.shape.len() + 1);
    let child_size = key_size + 8;
    let (mut children, mut corner) =
        (Vec::with_capacity(places.len() * child_size), vec![0; chunking.shape.len()]);
    for (number, &[at, length]) in places.iter().enumerate() {
        if number > 0 {
            chunking.advance(&mut corner);
        }
        children.extend([word(length as usize), word(0)].as_flattened());
        corner.iter().chain(&[0, at]).for_each(|number| children.extend(number.to_le_bytes()));
    }
    let beyond = Vec::from_iter(corner.iter().zip(&chunking.shape).map(|(index, side)| index + side));
    let end = bytes![word(0), word(0), longs(&beyond), longs(&[chunking.size])];
    let (mut tree, size) = (Vec::new(), 24 + 2 * k * child_size + key_size);
    for level in 0.. {
        let (first, nodes) = (at + tree.len() as u64, Vec::from_iter(children.chunks(2 * k * child_size)));
        let address = |node: usize| if node < nodes.len() { first + (node * size) as u64 } else { NOWHERE };
        let mut parents = Vec::new();
        for (node, own) in nodes.iter().enumerate() {
            let (count, siblings) = (own.len() / child_size, [node.wrapping_sub(1), node + 1].map(address));
            let next = nodes.get(node + 1).map_or(&end[..], |next| &next[..key_size]);
            tree.extend(bytes![b"TREE", [1, level], short(count), longs(&siblings), own, next]);
            tree.resize(tree.len().next_multiple_of(size), 0);
            parents.extend(bytes![own[..key_size], address(node).to_le_bytes()]);
        }
        if nodes.len() == 1 {
            return (tree, first);
        }
        children = parents;
    }
    unreachable!("each level has fewer nodes than the one below")
}
