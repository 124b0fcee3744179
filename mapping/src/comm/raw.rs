//! The calls into MPI, each behind a safe function.
//!
//! Every operation is nonblocking and finishes in [`watch::until`], so that a wait can always be timed and
//! explained. The `mpi` crate's own requests borrow their buffers for a scope, which a message that stays in
//! flight over many steps cannot do; hence the raw calls. MPI's default error handler aborts, so return codes
//! carry nothing.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::Pod;
use mpi::ffi;

use super::watch;

/// MPI counts are 32-bit, so longer messages travel in pieces of this many bytes.
const LARGEST_MESSAGE: usize = 1 << 30;

fn int(value: usize) -> c_int {
    c_int::try_from(value).expect("a count or rank that fits MPI's integers")
}

/// A communicator. Whoever made it sees that no copy is used after [`Handle::free`].
#[derive(Clone, Copy)]
pub(super) struct Handle(ffi::MPI_Comm);

/// How a reduction combines values.
#[derive(Clone, Copy)]
pub(super) enum Operation {
    Sum,
    Max,
}

struct Request(ffi::MPI_Request);

// SAFETY: a request is an opaque handle. Only `Progress` hands one to another thread, and only when MPI
// allows calls from every thread.
unsafe impl Send for Request {}

impl Request {
    /// # Safety
    /// `start` fills in the request, and its buffers stay untouched until the request has finished.
    unsafe fn start(start: impl FnOnce(*mut ffi::MPI_Request) -> c_int) -> Self {
        let mut request = MaybeUninit::uninit();
        start(request.as_mut_ptr());
        // SAFETY: the caller's promise.
        Self(unsafe { request.assume_init() })
    }

    fn has_finished(&mut self) -> bool {
        let mut done = 0;
        // SAFETY: the request is live, or null after an earlier test, which MPI allows.
        unsafe { ffi::MPI_Test(&mut self.0, &mut done, ffi::RSMPI_STATUS_IGNORE) };
        done != 0
    }
}

/// Runs a collective operation to its end.
///
/// # Safety
/// As [`Request::start`], for the length of this call.
unsafe fn collective(start: impl FnOnce(*mut ffi::MPI_Request) -> c_int) {
    // SAFETY: the caller's promise; `until` returns, and never unwinds, before the request has finished.
    let mut request = unsafe { Request::start(start) };
    watch::until(|| request.has_finished(), Vec::new);
}

impl Handle {
    pub fn world() -> Self {
        // SAFETY: a constant of the MPI library.
        Self(unsafe { ffi::RSMPI_COMM_WORLD })
    }

    /// No communicator. MPI refuses every call on it.
    pub fn none() -> Self {
        // SAFETY: a constant of the MPI library.
        Self(unsafe { ffi::RSMPI_COMM_NULL })
    }

    pub fn is_none(self) -> bool {
        self.0 == Self::none().0
    }

    /// A new communicator of these ranks, in this order. Collective; only members get one.
    pub fn subset(self, key: Option<usize>) -> Option<Self> {
        let mut new = MaybeUninit::uninit();
        // SAFETY: the handle is live, and MPI fills in `new`.
        let new = unsafe {
            let colour = if key.is_some() { 0 } else { ffi::RSMPI_UNDEFINED };
            ffi::MPI_Comm_split(self.0, colour, int(key.unwrap_or(0)), new.as_mut_ptr());
            new.assume_init()
        };
        key.map(|_| Self(new))
    }

    /// Whether it is what Open MPI makes of a Fortran handle that no communicator has.
    pub fn is_invalid(self) -> bool {
        // SAFETY: all zeros are a valid pointer or integer, whichever the library's handles are.
        self.0 == unsafe { std::mem::zeroed() }
    }

    /// The communicator that has this Fortran handle.
    pub fn from_fortran(handle: i32) -> Self {
        // SAFETY: MPI looks the number up; a wrong one gives a communicator that it refuses.
        Self(unsafe { ffi::RSMPI_Comm_f2c(handle) })
    }

    /// Gives it back to MPI, which lets its messages in flight finish. After the end of MPI there is nothing to do.
    pub fn free(mut self) {
        let mut has_ended = 0;
        // SAFETY: `MPI_Finalized` may be called at any time, and the handle is live until it is freed here.
        unsafe {
            ffi::MPI_Finalized(&mut has_ended);
            if has_ended == 0 {
                ffi::MPI_Comm_free(&mut self.0);
            }
        }
    }

    pub fn fortran(self) -> i32 {
        // SAFETY: the handle is live.
        unsafe { ffi::RSMPI_Comm_c2f(self.0) }
    }

    pub fn barrier(self) {
        // SAFETY: there are no buffers.
        unsafe { collective(|request| ffi::MPI_Ibarrier(self.0, request)) }
    }

    pub fn all_reduce(self, values: &mut [i64], operation: Operation) {
        let own = values.to_vec();
        let (from, to, count) = (own.as_ptr().cast(), values.as_mut_ptr().cast(), int(values.len()));
        // SAFETY: both buffers hold `count` integers and outlive the call.
        unsafe {
            let operation = match operation {
                Operation::Sum => ffi::RSMPI_SUM,
                Operation::Max => ffi::RSMPI_MAX,
            };
            collective(|r| ffi::MPI_Iallreduce(from, to, count, ffi::RSMPI_INT64_T, operation, self.0, r));
        }
    }

    pub fn broadcast(self, root: usize, bytes: &mut [u8]) {
        for piece in bytes.chunks_mut(LARGEST_MESSAGE) {
            let (buffer, count) = (piece.as_mut_ptr().cast(), int(piece.len()));
            // SAFETY: the buffer holds `count` bytes and outlives the call.
            unsafe {
                collective(|r| ffi::MPI_Ibcast(buffer, count, ffi::RSMPI_UINT8_T, int(root), self.0, r))
            }
        }
    }

    /// `all` has room for `own` from every rank.
    pub fn all_gather(self, own: &[u8], all: &mut [u8]) {
        assert_eq!(all.len(), own.len() * self.size());
        let (from, to, count) = (own.as_ptr().cast(), all.as_mut_ptr().cast(), int(own.len()));
        // SAFETY: the sizes were just checked, and the buffers outlive the call.
        unsafe {
            let byte = ffi::RSMPI_UINT8_T;
            collective(|request| ffi::MPI_Iallgather(from, count, byte, to, count, byte, self.0, request));
        }
    }

    /// Sends one number to each rank and returns one from each.
    pub fn all_to_all(self, outgoing: &[u64]) -> Vec<u64> {
        assert_eq!(outgoing.len(), self.size());
        let mut incoming = vec![0u64; outgoing.len()];
        let (from, to) = (outgoing.as_ptr().cast(), incoming.as_mut_ptr().cast());
        // SAFETY: both buffers hold a number for each rank and outlive the call.
        unsafe {
            let number = ffi::RSMPI_UINT64_T;
            collective(|request| ffi::MPI_Ialltoall(from, 1, number, to, 1, number, self.0, request));
        }
        incoming
    }

    pub fn size(self) -> usize {
        let mut size = 0;
        // SAFETY: the handle is live.
        unsafe { ffi::MPI_Comm_size(self.0, &mut size) };
        size as usize
    }

    pub fn rank(self) -> usize {
        let mut rank = 0;
        // SAFETY: the handle is live.
        unsafe { ffi::MPI_Comm_rank(self.0, &mut rank) };
        rank as usize
    }

    /// The sender and length in bytes of a message with this tag that has arrived.
    pub fn probe(self, tag: i32) -> Option<(usize, usize)> {
        let (mut found, mut count) = (0, 0);
        let mut status = MaybeUninit::<ffi::MPI_Status>::zeroed();
        // SAFETY: a status is plain integers, so zero is valid, and MPI fills it in when it finds a message.
        unsafe {
            ffi::MPI_Iprobe(ffi::RSMPI_ANY_SOURCE, tag, self.0, &mut found, status.as_mut_ptr());
            (found != 0).then(|| {
                ffi::MPI_Get_count(status.as_ptr(), ffi::RSMPI_UINT8_T, &mut count);
                (status.assume_init().MPI_SOURCE as usize, count as usize)
            })
        }
    }

    pub fn abort(self, status: i32) -> ! {
        // SAFETY: the handle is live.
        unsafe { ffi::MPI_Abort(self.0, status) };
        std::process::exit(status)
    }
}

/// Requests that have not finished, each with the world rank at its other end.
#[derive(Clone, Default)]
pub struct Pending(Arc<Mutex<Vec<(Request, usize)>>>);

impl Pending {
    fn requests(&self) -> MutexGuard<'_, Vec<(Request, usize)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Moves the messages along, and tells whether all are through.
    pub(super) fn has_finished(&self) -> bool {
        let mut requests = self.requests();
        requests.retain_mut(|(request, _)| !request.has_finished());
        requests.is_empty()
    }

    pub(super) fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    fn wait(&self) {
        watch::until(|| self.has_finished(), || self.requests().iter().map(|&(_, rank)| rank).collect());
    }

    /// Starts a message for each part of `buffer`.
    ///
    /// # Safety
    /// The buffer lives, and nothing else touches it, until the requests have finished.
    unsafe fn post<T: Pod>(
        &self,
        direction: Direction,
        tag: i32,
        buffer: &mut [T],
        parts: impl Iterator<Item = (Peer, Range<usize>)>,
    ) {
        let (base, length, mut requests) = (buffer.as_mut_ptr().cast::<u8>(), buffer.len(), self.requests());
        for (peer, part) in parts {
            assert!(part.end <= length, "messages longer than their buffer");
            let bytes = part.start * size_of::<T>()..part.end * size_of::<T>();
            for offset in bytes.clone().step_by(LARGEST_MESSAGE) {
                let (count, rank) = (int(LARGEST_MESSAGE.min(bytes.end - offset)), int(peer.rank));
                // SAFETY: the piece lies in the buffer, and the caller's promise.
                let request = unsafe {
                    let (piece, byte, comm) =
                        (base.add(offset).cast::<c_void>(), ffi::RSMPI_UINT8_T, peer.handle.0);
                    Request::start(|request| match direction {
                        Direction::Send => ffi::MPI_Isend(piece, count, byte, rank, tag, comm, request),
                        Direction::Receive => ffi::MPI_Irecv(piece, count, byte, rank, tag, comm, request),
                    })
                };
                requests.push((request, peer.world_rank));
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Direction {
    Send,
    Receive,
}

/// One end of a message. It must not outlive its [`super::Comm`].
#[derive(Clone, Copy)]
pub(crate) struct Peer {
    pub(super) handle: Handle,
    pub(super) rank: usize,
    pub(super) world_rank: usize,
}

/// A buffer that messages leave from or arrive in. It can be reached only when none is in flight.
pub(crate) struct Parcel<T: Pod> {
    buffer: Vec<T>,
    pending: Pending,
}

impl<T: Pod> Parcel<T> {
    pub fn new(buffer: Vec<T>) -> Self {
        Self { buffer, pending: Pending::default() }
    }

    /// Waits for the messages in flight and gives the buffer.
    pub fn open(&mut self) -> &mut Vec<T> {
        self.pending.wait();
        &mut self.buffer
    }

    pub fn is_idle(&self) -> bool {
        self.pending.has_finished()
    }

    pub fn pending(&self) -> Pending {
        self.pending.clone()
    }

    /// Starts to send consecutive parts of the buffer, of these lengths, to these peers.
    pub fn send(&mut self, tag: i32, parts: impl Iterator<Item = (Peer, usize)>) {
        self.post(Direction::Send, tag, parts);
    }

    /// Starts to receive consecutive parts of the buffer, of these lengths, from these peers.
    pub fn receive(&mut self, tag: i32, parts: impl Iterator<Item = (Peer, usize)>) {
        self.post(Direction::Receive, tag, parts);
    }

    fn post(&mut self, direction: Direction, tag: i32, parts: impl Iterator<Item = (Peer, usize)>) {
        self.pending.wait();
        let mut end = 0;
        let parts = parts.map(|(peer, length)| {
            end += length;
            (peer, end - length..end)
        });
        // SAFETY: the parts do not overlap. `open` waits before it gives the buffer out, and `drop` leaks it
        // while a request is live.
        unsafe { self.pending.post(direction, tag, &mut self.buffer, parts) }
    }
}

impl<T: Pod> Drop for Parcel<T> {
    /// Never waits: a rank that is failing must get as far as its message.
    fn drop(&mut self) {
        if !self.pending.requests().is_empty() {
            std::mem::forget(std::mem::take(&mut self.buffer));
        }
    }
}

/// Has MPI ended when the process exits, unless the program has ended it by then.
pub(super) fn finalize_at_exit() {
    extern "C" fn finalize() {
        let mut has_ended = 0;
        // SAFETY: MPI has been started, and `MPI_Finalized` may be called at any time.
        unsafe {
            ffi::MPI_Finalized(&mut has_ended);
            if has_ended == 0 {
                ffi::MPI_Finalize();
            }
        }
    }
    unsafe extern "C" {
        safe fn atexit(handler: extern "C" fn()) -> c_int;
    }
    atexit(finalize);
}
