//! Moves values from the ranks that hold cells to the ranks that want them.

mod copies;
mod directory;

use copies::{Copies, Run};
pub(crate) use directory::Spans;

use crate::comm::{Parcel, Peer, Pending, communicate, receive_into};
use crate::{Comm, Decomposition, Error, GlobalCell, memory};

/// From this many values a message on, a copy saved is worth more than a receive posted early.
const LARGE_MESSAGE: usize = 4096;

/// The sending or the receiving side: one message a peer, all in one buffer.
struct Side {
    /// Each with its number of cells.
    peers: Vec<(Peer, usize)>,
    copies: Copies,
    parcel: Parcel<f64>,
}

impl Side {
    /// `shared[r]` has the first position and the length of each run of cells shared with rank `r`. `copy` orders
    /// a position and its slot in the buffer.
    fn new(comm: &Comm, shared: &[Vec<[usize; 2]>], copy: impl Fn(usize, usize) -> (usize, usize)) -> Self {
        let mut copies = Copies::default();
        for &[position, length] in shared.iter().flatten() {
            let (from, to) = copy(position, copies.cells());
            copies.add(Run { from, to, length });
        }
        let shared = shared.iter().enumerate().filter(|(_, runs)| !runs.is_empty());
        let peers =
            shared.map(|(rank, runs)| (comm.peer(rank), runs.iter().map(|run| run[1]).sum())).collect();
        Self { peers, copies, parcel: Parcel::new(Vec::new()) }
    }

    /// Waits for the buffer, and gives it with room for `width` fields.
    fn buffer(&mut self, width: usize) -> (&Copies, &mut [f64]) {
        (&self.copies, memory::at_least(self.parcel.open(), self.copies.cells() * width))
    }

    fn receive(&mut self, tag: i32, width: usize) {
        self.buffer(width);
        self.parcel.receive(tag, self.peers.iter().map(|&(peer, cells)| (peer, cells * width)));
    }
}

/// Adds a position to a list of runs.
fn extend(runs: &mut Vec<[usize; 2]>, position: usize) {
    match runs.last_mut() {
        Some([first, length]) if *first + *length == position => *length += 1,
        _ => runs.push([position, 1]),
    }
}

/// A fixed pattern of copies between two spreads of one grid over the ranks of a communicator.
///
/// The holders and the wanters may be the same ranks, disjoint or overlapping, and a cell may be wanted any
/// number of times. Values are stored cell by cell, `width` to a cell.
pub struct Rearranger {
    tag: i32,
    local: Copies,
    outgoing: Side,
    incoming: Side,
    /// Where each incoming message belongs in the destination, if each is one run there and comes from this host.
    ///
    /// Within a host it is the receiver that copies a large message, so nothing is lost by asking for it only in
    /// `finish`, where it can go straight to its place. From another host it should travel meanwhile.
    places: Option<Vec<usize>>,
    /// The width of messages that have been started but not yet asked for.
    deferred: Option<usize>,
    /// Keeps the peers' communicator from being freed.
    _comm: Comm,
}

impl Rearranger {
    /// Works out the pattern. Collective over `comm`; later calls involve only the ranks that share cells.
    ///
    /// # Errors
    /// On every rank, if a cell is held twice, is wanted but not held, or lies outside the grid.
    pub fn new(comm: &Comm, held: &Decomposition, wanted: &[GlobalCell]) -> Result<Self, Error> {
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
        let outgoing = Side::new(comm, &comm.exchange(requests), |position, slot| (position, slot));
        let incoming = Side::new(comm, &arrivals, |position, slot| (slot, position));
        let senders = arrivals.iter().enumerate().filter(|(_, runs)| !runs.is_empty());
        let places = senders
            .map(|(rank, runs)| (runs.len() == 1 && comm.shares_host(rank)).then(|| runs[0][0]))
            .collect();
        Ok(Self {
            tag: comm.new_tag(),
            local,
            outgoing,
            incoming,
            places,
            deferred: None,
            _comm: comm.clone(),
        })
    }

    /// Starts the messages in both directions. It waits only if those of the last call are still in flight.
    pub fn start(&mut self, source: &[f64], width: usize) {
        if self.incoming.peers.is_empty() && self.outgoing.peers.is_empty() {
            return;
        }
        communicate(|| {
            if !self.incoming.peers.is_empty() {
                self.receive_deferred();
                let values = self.incoming.copies.cells() * width;
                if self.places.is_some() && values >= LARGE_MESSAGE * self.incoming.peers.len() {
                    self.deferred = Some(width);
                } else {
                    self.incoming.receive(self.tag, width);
                }
            }
            if !self.outgoing.peers.is_empty() {
                let (copies, buffer) = self.outgoing.buffer(width);
                copies.apply(source, buffer, width);
                let messages = self.outgoing.peers.iter().map(|&(peer, cells)| (peer, cells * width));
                self.outgoing.parcel.send(self.tag, messages);
            }
        });
    }

    /// Waits for what [`Rearranger::start`] began, and fills `destination`. Cells that stay on this rank are
    /// read from `source` only now, so it must not have changed since.
    pub fn finish(&mut self, source: &[f64], destination: &mut [f64], width: usize) {
        self.local.apply(source, destination, width);
        let Self { incoming, tag, .. } = self;
        if let (Some(_), Some(places)) = (self.deferred.take(), &self.places) {
            let range = |first: usize, cells: usize| first * width..(first + cells) * width;
            let messages = incoming.peers.iter().zip(places);
            let messages = messages.map(|(&(peer, cells), &first)| (peer, range(first, cells)));
            communicate(|| receive_into(destination, *tag, messages, &incoming.parcel.pending()));
        } else if !incoming.peers.is_empty() {
            communicate(|| incoming.copies.apply(incoming.parcel.open(), destination, width));
        }
    }

    /// Starts, finishes, and waits until this rank's own values have left.
    pub fn apply(&mut self, source: &[f64], destination: &mut [f64], width: usize) {
        self.start(source, width);
        self.finish(source, destination, width);
        self.settle();
    }

    /// Waits until no message is in flight.
    pub fn settle(&mut self) {
        self.receive_deferred();
        self.incoming.parcel.open();
        self.outgoing.parcel.open();
    }

    /// This rank's sends, for [`crate::comm::Progress`]; `None` if it never has any.
    pub fn sends(&self) -> Option<Pending> {
        (!self.outgoing.peers.is_empty()).then(|| self.outgoing.parcel.pending())
    }

    /// Asks for messages that `finish` has not come for, into the buffer.
    fn receive_deferred(&mut self) {
        if let Some(width) = self.deferred.take() {
            self.incoming.receive(self.tag, width);
        }
    }
}
