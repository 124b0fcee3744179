//! Short notices between ranks, outside the order of the plan.

use std::cell::RefCell;
use std::iter::once;

use super::{Comm, Parcel};

/// Delivers notices from any rank to any other. Posting never waits, and notices from one sender arrive in
/// order.
pub struct Mailbox {
    comm: Comm,
    tag: i32,
    outgoing: RefCell<Vec<Parcel<u8>>>,
    peers: RefCell<Vec<usize>>,
    incoming: RefCell<Parcel<u8>>,
}

impl Mailbox {
    /// A mailbox that shares no notices with any other. Every rank of `comm` makes it at the same point.
    pub fn new(comm: &Comm) -> Self {
        Self {
            comm: comm.clone(),
            tag: comm.new_tag(),
            outgoing: RefCell::default(),
            peers: RefCell::default(),
            incoming: RefCell::new(Parcel::new(Vec::new())),
        }
    }

    /// Sends `notice`, which is not empty, to each of `ranks`.
    pub fn post(&self, ranks: impl IntoIterator<Item = usize>, notice: &[u8]) {
        assert!(!notice.is_empty(), "an empty notice would never arrive");
        let (mut outgoing, mut peers) = (self.outgoing.borrow_mut(), self.peers.borrow_mut());
        peers.clear();
        peers.extend(ranks);
        // A parcel that has left is used again, so that regular notices do not allocate.
        let idle = outgoing.iter().position(Parcel::is_idle).unwrap_or_else(|| {
            outgoing.push(Parcel::new(Vec::new()));
            outgoing.len() - 1
        });
        let buffer = outgoing[idle].open();
        buffer.clear();
        peers.iter().for_each(|_| buffer.extend_from_slice(notice));
        outgoing[idle].send(self.tag, peers.iter().map(|&rank| (self.comm.peer(rank), notice.len())));
    }

    /// A notice that has arrived, with its sender.
    pub fn poll(&self) -> Option<(usize, Vec<u8>)> {
        self.poll_with(|sender, notice| (sender, notice.to_vec()))
    }

    /// What `read` makes of the sender and the bytes of a notice that has arrived. It does not allocate.
    pub fn poll_with<R>(&self, read: impl FnOnce(usize, &[u8]) -> R) -> Option<R> {
        // The borrow fails when a watcher polls during the wait below.
        let mut parcel = self.incoming.try_borrow_mut().ok()?;
        let (sender, length) = self.comm.0.members.handle.probe(self.tag)?;
        parcel.open().resize(length, 0);
        parcel.receive(self.tag, once((self.comm.peer(sender), length)));
        Some(read(sender, parcel.open()))
    }

    /// Waits until everything posted has left.
    pub fn flush(&self) {
        for mut parcel in self.outgoing.take() {
            parcel.open();
        }
    }
}
