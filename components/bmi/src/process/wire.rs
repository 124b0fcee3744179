//! What passes between the driver and a model's process. `worker.py` has the same layout.
//!
//! A message is its length and then its items, all in this machine's byte order. The driver's items are requests.
//! The process does them in order and stops after the first that fails; its items are the replies. Before each
//! request it writes that request's number, from 1, to a shared word, which tells after a crash where it was.

use std::ffi::CStr;

use bytemuck::{Pod, Zeroable};

use crate::interface::{About, Function};

/// The method of the trait that a request calls.
pub(super) mod verb {
    /// The payload is JSON that says what to load. A failure's text is a key of the case, a colon and a message.
    pub const LOAD: u8 = 0;
    /// `initialize`, with the file as the name; `update`, `count` times; `update_until`; `finalize`.
    pub const CONTROL: u8 = 1;
    /// `update` while the clock moves and is before `time`.
    pub const PAST: u8 = 2;
    /// Each name of the reply ends in a NUL. Asked of `initialize`, they are the functions that are lacking.
    pub const NAMES: u8 = 3;
    pub const TEXT: u8 = 4;
    pub const INTEGER: u8 = 5;
    pub const TIME: u8 = 6;
    pub const INTEGERS: u8 = 7;
    pub const REALS: u8 = 8;
    /// The payload is any indices.
    pub const GET: u8 = 9;
    /// The payload is any indices, and then the values.
    pub const SET: u8 = 10;
}

/// A reply's status. The payload of a failure is its text.
pub(super) mod status {
    pub const DONE: u64 = 0;
    pub const MISSING: u64 = 1;
    pub const FAILED: u64 = 2;
}

/// The head of a request. The name, with its NUL, and the payload follow.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Head {
    pub verb: u8,
    /// A place in `Function::ALL`.
    pub function: u8,
    /// A place in `Number::ALL`.
    pub number: u8,
    pub has_grid: u8,
    pub grid: i32,
    pub count: u64,
    pub time: f64,
    pub name_length: u64,
    pub payload_length: u64,
}

impl Head {
    pub fn new(verb: u8, function: Function) -> Self {
        Self { verb, function: function as u8, ..Self::default() }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub head: Head,
    pub function: Function,
    pub about: About<'a>,
    pub payload: &'a [u8],
}

/// A message as it is built. Its memory is used again.
pub(super) struct Message(Vec<u8>);

impl Default for Message {
    fn default() -> Self {
        Self(vec![0; 8])
    }
}

impl Message {
    pub fn clear(&mut self) {
        self.0.truncate(8);
    }

    pub fn items(&self) -> &[u8] {
        &self.0[8..]
    }

    /// The bytes to send.
    pub fn sealed(&mut self) -> &[u8] {
        let length = self.items().len() as u64;
        self.0[..8].copy_from_slice(&length.to_ne_bytes());
        &self.0
    }

    pub fn request(&mut self, mut head: Head, about: About, payload: [&[u8]; 2]) {
        let name = if let About::Variable(name) = about { name.to_bytes_with_nul() } else { &[] };
        if let About::Grid(grid) = about {
            (head.has_grid, head.grid) = (1, grid);
        }
        head.name_length = name.len() as u64;
        head.payload_length = (payload[0].len() + payload[1].len()) as u64;
        for part in [bytemuck::bytes_of(&head), name, payload[0], payload[1]] {
            self.0.extend_from_slice(part);
        }
    }

    pub fn reply(&mut self, status: u64, payload: &[u8]) {
        self.0.extend_from_slice(bytemuck::bytes_of(&[status, payload.len() as u64]));
        self.0.extend_from_slice(payload);
    }
}

/// The requests among a message's items.
pub(super) fn requests(mut items: &[u8]) -> impl Iterator<Item = Request<'_>> {
    std::iter::from_fn(move || {
        let head: Head = bytemuck::pod_read_unaligned(items.split_off(..size_of::<Head>())?);
        let name = items.split_off(..head.name_length as usize)?;
        let payload = items.split_off(..head.payload_length as usize)?;
        let about = match CStr::from_bytes_with_nul(name) {
            Ok(name) => About::Variable(name),
            Err(_) if head.has_grid != 0 => About::Grid(head.grid),
            Err(_) => About::Model,
        };
        Some(Request { head, function: *Function::ALL.get(usize::from(head.function))?, about, payload })
    })
}

/// The status and payload of each reply among a message's items.
pub(super) fn replies(mut items: &[u8]) -> impl Iterator<Item = (u64, &[u8])> {
    std::iter::from_fn(move || {
        let [status, length]: [u64; 2] = bytemuck::pod_read_unaligned(items.split_off(..16)?);
        Some((status, items.split_off(..length as usize)?))
    })
}
