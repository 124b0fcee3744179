//! Moves values from the ranks that hold cells to the ranks that want them.

mod copies;
mod directory;
mod side;

use std::ops::Range;

use copies::{Copies, Run, stream_together};
pub(crate) use directory::Spans;
use side::{Shared, Side, room_in_channel};

use crate::comm::{Pending, communicate};
use crate::memory::beyond_caches;
use crate::{Comm, Decomposition, Error, GlobalCell};

/// The most arrays that one pass over the source fills. A core can gather only so many lines that go past its caches.
const MOST_AT_ONCE: usize = 4;

/// Adds a position to a list of runs.
fn extend(runs: &mut Shared, position: usize) {
    match runs.last_mut() {
        Some([first, length]) if *first + *length == position => *length += 1,
        _ => runs.push([position, 1]),
    }
}

/// A fixed pattern of copies between two spreads of one grid over the ranks of a communicator.
///
/// The holders and the wanters may be the same ranks, disjoint or overlapping, and a cell may be wanted any
/// number of times. Values are stored cell by cell, `width` to a cell. Large messages within a host go through shared
/// memory where the system allows that, and all others through MPI.
pub struct Rearranger {
    tag: i32,
    local: Copies,
    outgoing: Side,
    incoming: Side,
    /// Whether a few outgoing messages and the cells that stay can all be copied in one pass over the source.
    has_one_pass: bool,
    beyond_caches: usize,
    /// Keeps the peers' communicator from being freed.
    _comm: Comm,
}

// It never uses the cells inside the communicator that it keeps.
impl std::panic::UnwindSafe for Rearranger {}
impl std::panic::RefUnwindSafe for Rearranger {}

impl Rearranger {
    /// Works out the pattern. Collective over `comm`; later calls involve only the ranks that share cells.
    ///
    /// # Errors
    /// On every rank, if a cell is held twice, is wanted but not held, or lies outside the grid.
    pub fn new(comm: &Comm, held: &Decomposition, wanted: &[GlobalCell]) -> Result<Self, Error> {
        Self::with_channels(comm, held, wanted, room_in_channel)
    }

    /// As [`Rearranger::new`], without the set-up that pays only over many calls.
    ///
    /// # Errors
    /// As [`Rearranger::new`].
    pub fn for_one_use(comm: &Comm, held: &Decomposition, wanted: &[GlobalCell]) -> Result<Self, Error> {
        Self::with_channels(comm, held, wanted, |_| 0)
    }

    fn with_channels(
        comm: &Comm,
        held: &Decomposition,
        wanted: &[GlobalCell],
        room: fn(&Shared) -> usize,
    ) -> Result<Self, Error> {
        let (mut local, mut to) = (Copies::default(), 0);
        let mut requests = vec![Vec::new(); comm.size()];
        let mut arrivals = vec![Vec::new(); comm.size()];
        directory::locate(comm, held, wanted, |place| {
            let (rank, from) = (place.rank as usize, place.position as usize);
            if rank == comm.rank() {
                local.add(Run { from, to, length: 1 });
            } else {
                extend(&mut requests[rank], from);
                extend(&mut arrivals[rank], to);
            }
            to += 1;
        })?;
        let departures = comm.exchange(requests);
        let [sending, receiving] = comm.channels(&departures.iter().map(room).collect::<Vec<_>>());
        let outgoing = Side::new(comm, &departures, sending, |position, slot| (position, slot));
        let incoming = Side::new(comm, &arrivals, receiving, |position, slot| (slot, position));
        let has_one_pass = (1..MOST_AT_ONCE).contains(&outgoing.messages.len())
            && outgoing.messages.iter().map(|message| &message.copies).chain([&local]).all(Copies::ascends);
        let (tag, beyond_caches) = (comm.new_tag(), beyond_caches());
        Ok(Self { tag, local, outgoing, incoming, has_one_pass, beyond_caches, _comm: comm.clone() })
    }

    /// Whether to write past the caches when copying so many values between arrays that have `all` together.
    fn streams(&self, copied: usize, all: usize) -> bool {
        // A halo is a small copy between large arrays, and is read at once.
        all.min(4 * copied) * size_of::<f64>() >= self.beyond_caches
    }

    /// Starts the messages in both directions. It waits only if those of the last call are still in flight, as a
    /// large one is until its receiver has finished or has started again.
    pub fn start(&mut self, source: &[f64], width: usize) {
        if self.incoming.messages.is_empty() && self.outgoing.messages.is_empty() {
            return;
        }
        let values = self.outgoing.values(width);
        let streamed = self.streams(values, source.len() + values);
        communicate(|| {
            self.incoming.expect(self.tag, width);
            self.outgoing.send(self.tag, source, width, streamed);
        });
    }

    /// Waits for what [`Rearranger::start`] began, and fills `destination`. Cells that stay on this rank are
    /// read from `source` only now, so it must not have changed since.
    pub fn finish(&mut self, source: &[f64], destination: &mut [f64], width: usize) {
        let streamed = self.streams_result(source, destination, width);
        self.local.apply(source, destination, width, streamed);
        self.unpack(destination, width, streamed);
    }

    fn streams_result(&self, source: &[f64], destination: &[f64], width: usize) -> bool {
        let arriving = self.incoming.values(width);
        self.streams(self.local.cells() * width + arriving, source.len() + arriving + destination.len())
    }

    fn unpack(&mut self, destination: &mut [f64], width: usize, streamed: bool) {
        if !self.incoming.messages.is_empty() {
            let copy =
                |_, copies: &Copies, values: &[f64]| copies.apply(values, destination, width, streamed);
            communicate(|| self.incoming.collect(width, copy));
        }
    }

    /// Starts, finishes, and waits until this rank's own values have left.
    pub fn apply(&mut self, source: &[f64], destination: &mut [f64], width: usize) {
        if self.has_one_pass
            && self.streams_result(source, destination, width)
            && self.local.can_stream(width)
            && self.outgoing.messages.iter().all(|message| message.takes_channel(width))
        {
            communicate(|| self.copy_and_send(source, destination, width));
            self.unpack(destination, width, true);
        } else {
            self.start(source, width);
            self.finish(source, destination, width);
        }
        self.settle();
    }

    /// As [`Rearranger::start`] where all messages take channels, and copies the cells that stay in the same pass.
    fn copy_and_send(&mut self, source: &[f64], destination: &mut [f64], width: usize) {
        self.incoming.expect(self.tag, width);
        let (mut copies, mut to): ([_; MOST_AT_ONCE], [&mut [f64]; MOST_AT_ONCE]) = Default::default();
        (copies[0], to[0]) = (Some(&self.local), destination);
        for (message, k) in self.outgoing.messages.iter_mut().zip(1..) {
            let channel = message.channel.as_mut().expect("it takes one");
            (copies[k], to[k]) = (Some(&message.copies), channel.write(message.cells * width));
        }
        stream_together(copies, source, to, width);
        self.outgoing.messages.iter_mut().flat_map(|message| &mut message.channel).for_each(|own| own.send());
    }

    /// Waits until no message needs this rank any more.
    pub fn settle(&mut self) {
        self.incoming.parcel.open();
        self.outgoing.parcel.open();
    }

    /// This rank's sends, for [`crate::comm::Progress`]; `None` if it never has any.
    pub fn sends(&self) -> Option<Pending> {
        (!self.outgoing.messages.is_empty()).then(|| self.outgoing.parcel.pending())
    }

    /// The number of each incoming message that is one stretch of the destination, and that stretch.
    pub(crate) fn stretches(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let messages = self.incoming.messages.iter().enumerate();
        messages.filter_map(|(number, message)| Some((number, message.copies.stretch()?)))
    }

    /// Fills only the `kept` cells of the destination from now on. The messages stay as they are.
    pub(crate) fn fill_only(&mut self, kept: &[bool]) {
        let arriving = self.incoming.messages.iter_mut().map(|message| &mut message.copies);
        arriving.chain([&mut self.local]).for_each(|copies| *copies = copies.only_to(kept));
    }

    /// As [`Rearranger::finish`], and shows `read` each incoming message where it has arrived, with its number.
    pub(crate) fn finish_reading(
        &mut self,
        source: &[f64],
        destination: &mut [f64],
        width: usize,
        mut read: impl FnMut(usize, &[f64]),
    ) {
        let streamed = self.streams_result(source, destination, width);
        self.local.apply(source, destination, width, streamed);
        self.incoming.collect(width, |number, copies, values| {
            communicate(|| copies.apply(values, destination, width, streamed));
            read(number, values);
        });
    }
}
