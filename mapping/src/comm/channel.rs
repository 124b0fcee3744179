//! Messages to a rank on the same host, through memory that both ranks see.
//!
//! MPI has the kernel copy a large message from the sender's buffer to the receiver's. Here the sender packs it where
//! the receiver can read it, and it needs no help to arrive. A channel holds one message, and its two ends count them.
#![allow(unsafe_code)]

use std::sync::atomic::{AtomicU64, Ordering};

use super::shared::{Offer, SharedMemory};
use super::{Comm, PLAIN, Peer, until};

/// The start of a channel's memory. What each end writes has cache lines of its own.
#[repr(C)]
struct Header {
    /// How many messages have been written, and the length of the last.
    sent: AtomicU64,
    length: AtomicU64,
    apart: [AtomicU64; 14],
    /// How many the receiver is done with.
    released: AtomicU64,
}

/// Where the values begin.
const HEADER_BYTES: usize = 256;
const _: () = assert!(size_of::<Header>() <= HEADER_BYTES);

/// One end of a channel. An end either only sends or only receives.
pub(crate) struct Channel {
    memory: SharedMemory,
    peer: Peer,
    /// The number of the message at hand, from 1.
    number: u64,
}

impl Comm {
    /// Opens a channel to each rank `r` for messages of up to `room[r]` values, which take memory only as they come.
    /// Gives this rank's sending ends and its receiving ends by rank.
    ///
    /// Neither end has one where the room is zero, the ranks are on different hosts or the system refuses.
    pub(crate) fn channels(&self, room: &[usize]) -> [Vec<Option<Channel>>; 2] {
        let create = |(rank, &values): (usize, &usize)| {
            let bytes = values.checked_mul(size_of::<f64>())?.checked_add(HEADER_BYTES)?;
            (values > 0 && self.shares_host(rank)).then(|| SharedMemory::create(bytes))?
        };
        let created: Vec<_> = room.iter().enumerate().map(create).collect();
        if !self.any(created.iter().any(Option::is_some)) {
            return [(); 2].map(|()| room.iter().map(|_| None).collect());
        }
        let offers = created.iter().map(|own| own.iter().map(|(_, offer, _)| *offer).collect()).collect();
        let open = |offers: &Vec<Offer>| offers.first().and_then(SharedMemory::open);
        let opened: Vec<Option<SharedMemory>> = self.exchange(offers).iter().map(open).collect();
        let taken = self.exchange(opened.iter().map(|own| own.iter().map(|_| 1u8).collect()).collect());
        let kept =
            created.into_iter().zip(taken).map(|(own, taken)| Some(own.filter(|_| !taken.is_empty())?.0));
        let end = |(rank, memory): (usize, Option<SharedMemory>)| {
            Some(Channel { memory: memory?, peer: self.peer(rank), number: 0 })
        };
        [kept.enumerate().map(end).collect(), opened.into_iter().enumerate().map(end).collect()]
    }
}

impl Channel {
    fn header(&self) -> &Header {
        // SAFETY: the memory is at least a page and aligned to one, and both ranks use this part as atomics only.
        unsafe { &*self.memory.start().cast::<Header>() }
    }

    fn wait_for(&self, count: &AtomicU64, least: u64) {
        let is_reached = || {
            count.load(Ordering::Acquire) >= least || {
                // The peer may be waiting for a message of this rank's that moves only inside a call of MPI.
                self.peer.handle.probe(PLAIN);
                false
            }
        };
        until(is_reached, || vec![self.peer.world_rank]);
    }

    /// The place of a message of this length.
    fn values(&mut self, length: usize) -> *mut f64 {
        self.memory.reach(HEADER_BYTES + length * size_of::<f64>());
        self.memory.start().wrapping_add(HEADER_BYTES).cast()
    }

    /// For the sender: waits until the receiver is done with the last message, and gives the room for the next.
    pub fn write(&mut self, length: usize) -> &mut [f64] {
        self.wait_for(&self.header().released, self.number);
        self.header().length.store(length as u64, Ordering::Relaxed);
        // SAFETY: the values are mapped, and the receiver does not read them before `send`, which ends this borrow.
        unsafe { std::slice::from_raw_parts_mut(self.values(length), length) }
    }

    /// For the sender: hands over what was written.
    pub fn send(&mut self) {
        self.number += 1;
        self.header().sent.store(self.number, Ordering::Release);
    }

    /// For the receiver: gives up the message at hand, read or not, and turns to the next.
    pub fn expect(&mut self) {
        self.release();
        self.number += 1;
    }

    /// For the receiver: waits for the expected message and gives it, unless it has been released.
    pub fn read(&mut self, length: usize) -> Option<&[f64]> {
        if self.header().released.load(Ordering::Relaxed) == self.number {
            return None;
        }
        self.wait_for(&self.header().sent, self.number);
        assert_eq!(
            self.header().length.load(Ordering::Relaxed),
            length as u64,
            "the same width at both ends"
        );
        // SAFETY: the values are mapped, and the sender leaves them alone until `release`, which ends this borrow.
        Some(unsafe { std::slice::from_raw_parts(self.values(length), length) })
    }

    /// For the receiver: lets the sender write over the message at hand.
    pub fn release(&mut self) {
        self.header().released.store(self.number, Ordering::Release);
    }
}
