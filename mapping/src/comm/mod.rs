//! Sets of ranks and the messages between them.

mod channel;
mod detached;
mod mailbox;
mod meter;
mod progress;
mod raw;
mod shared;
mod watch;

use std::cell::Cell;
use std::fmt::Display;
use std::iter::once;
use std::rc::Rc;
use std::sync::Arc;

use bytemuck::Pod;

pub(crate) use channel::Channel;
pub use detached::Detached;
pub use mailbox::Mailbox;
pub(crate) use meter::communicate;
pub use meter::{Spent, spent};
pub use progress::Progress;
pub use raw::Pending;
use raw::{Handle, Operation};
pub(crate) use raw::{Parcel, Peer};
pub use watch::{Wait, until, watch_waits};

/// The tag of messages that are sent and received in one call.
const PLAIN: i32 = 0;
/// The largest tag that every MPI must allow.
const LAST_TAG: i32 = 32_767;

/// MPI itself, from start to end. Without a launcher the process is a world of one rank.
pub struct Mpi {
    universe: Option<mpi::environment::Universe>,
    world: Comm,
}

impl Mpi {
    /// Starts MPI.
    ///
    /// # Panics
    /// If this process has started it before.
    pub fn start() -> Self {
        let (universe, _) =
            mpi::initialize_with_threading(mpi::Threading::Multiple).expect("MPI starts once in a process");
        Self::over(Handle::world(), Some(universe))
    }

    /// For a library inside another program: uses that one's MPI, or else starts it until the process ends.
    pub fn join() -> Self {
        if let Some((universe, _)) = mpi::initialize_with_threading(mpi::Threading::Multiple) {
            std::mem::forget(universe);
            raw::finalize_at_exit();
        }
        Self::over(Handle::world(), None)
    }

    /// For a library that is to use only some of a program's ranks: those of the communicator that has this handle, as
    /// `MPI_Comm_c2f` gives it. Collective over that communicator, which it does not use after this call.
    ///
    /// # Errors
    /// If the program has not started MPI, or the handle is that of `MPI_COMM_NULL`.
    pub fn on(fortran_handle: i32) -> Result<Self, crate::Error> {
        if !mpi::environment::is_initialized() {
            return Err(crate::Error::new(
                "a communicator was given, but MPI has not been started; call `MPI_Init` first",
            ));
        }
        match Handle::from_fortran(fortran_handle) {
            given if given.is_none() || given.is_invalid() => Err(crate::Error::new(format!(
                "{fortran_handle} is no communicator of this rank; give what `MPI_Comm_c2f` makes of one"
            ))),
            given => Ok(Self::over(given, None)),
        }
    }

    fn over(given: Handle, universe: Option<mpi::environment::Universe>) -> Self {
        // A communicator of our own, so that a model's use of the given one cannot meet our messages.
        let handle = given.subset(Some(given.rank())).expect("every rank is a member");
        let host =
            xxhash_rust::xxh3::xxh3_64(mpi::environment::processor_name().unwrap_or_default().as_bytes());
        let mut hosts = vec![0u64; given.size()];
        handle.all_gather(bytemuck::bytes_of(&host), bytemuck::cast_slice_mut(&mut hosts));
        let on_host = hosts.into_iter().map(|other| other == host).collect();
        Self {
            universe,
            world: Comm::new(Members { handle, world_ranks: (0..given.size()).collect(), on_host }),
        }
    }

    /// All its ranks. They are the "world ranks" of layouts and messages.
    pub fn world(&self) -> &Comm {
        &self.world
    }

    /// The first line of the MPI library's description of itself. It needs no started MPI.
    pub fn library_version() -> String {
        let text = mpi::environment::library_version().unwrap_or_default();
        let first = text.split([',', '\n', '\0']).next().unwrap_or_default();
        first.split_whitespace().collect::<Vec<_>>().join(" ")
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        // Ending MPI waits for every rank, and the others do not know that this one has panicked.
        if std::thread::panicking() {
            std::mem::forget(self.universe.take());
        }
    }
}

/// A communicator and its ranks.
struct Members {
    handle: Handle,
    world_ranks: Vec<usize>,
    /// For each world rank, whether it runs on this rank's host.
    on_host: Arc<[bool]>,
}

struct Inner {
    members: Members,
    rank: usize,
    last_tag: Cell<i32>,
    /// Whether its handle may be in use for as long as MPI runs.
    is_given_away: Cell<bool>,
}

impl Drop for Inner {
    fn drop(&mut self) {
        if !self.members.handle.is_none() && !self.is_given_away.get() {
            self.members.handle.free();
        }
    }
}

/// A set of ranks that can talk. Clones are the same set, and its communicator is freed with the last of them. Methods
/// are collective unless they name a peer or only ask about the set: every rank calls them, in the same order.
#[derive(Clone)]
pub struct Comm(Rc<Inner>);

impl Comm {
    fn new(members: Members) -> Self {
        let rank = if members.handle.is_none() { 0 } else { members.handle.rank() };
        Self(Rc::new(Inner { members, rank, last_tag: Cell::new(PLAIN), is_given_away: Cell::new(false) }))
    }

    /// A set of this thread alone that needs no started MPI, for work on grids, weights and maps.
    ///
    /// It is not for models, as it has no [`Comm::fortran_handle`], and takes no [`Mailbox`].
    pub fn alone() -> Self {
        Self::new(Members { handle: Handle::none(), world_ranks: vec![0], on_host: Arc::new([true]) })
    }

    /// This rank's number in the set.
    pub fn rank(&self) -> usize {
        self.0.rank
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.0.members.world_ranks.len()
    }

    /// Whether this is rank 0 of the set.
    pub fn is_root(&self) -> bool {
        self.rank() == 0
    }

    /// The communicator as `MPI_Comm_c2f` gives it, for a model that calls MPI itself. It is then never freed.
    pub fn fortran_handle(&self) -> i32 {
        self.0.is_given_away.set(true);
        self.borrowed_fortran_handle()
    }

    /// The same, to be used only as long as this set or a clone of it lives.
    pub fn borrowed_fortran_handle(&self) -> i32 {
        self.0.members.handle.fortran()
    }

    /// A new set of these ranks, numbered in this order. Only its members get it.
    pub fn subset(&self, ranks: &[usize]) -> Option<Self> {
        if self.0.members.handle.is_none() {
            return ranks.contains(&0).then(Self::alone);
        }
        self.split(ranks).map(Self::new)
    }

    fn split(&self, ranks: &[usize]) -> Option<Members> {
        // Splitting blocks inside MPI, out of the watcher's sight; the barrier takes the waiting instead.
        self.barrier();
        let handle = self.0.members.handle.subset(ranks.iter().position(|&rank| rank == self.rank()))?;
        let world_ranks = ranks.iter().map(|&rank| self.0.members.world_ranks[rank]).collect();
        Some(Members { handle, world_ranks, on_host: Arc::clone(&self.0.members.on_host) })
    }

    /// Returns once every rank has called it.
    pub fn barrier(&self) {
        if self.size() > 1 {
            self.0.members.handle.barrier();
        }
    }

    /// Ends the whole job with this exit status. Not collective.
    pub fn abort(&self, status: i32) -> ! {
        if self.0.members.handle.is_none() {
            std::process::exit(status);
        }
        Handle::world().abort(status)
    }

    /// Replaces each value by its sum over the ranks. For floats see [`crate::ExactSum`].
    pub fn sum_each(&self, values: &mut [i64]) {
        if self.size() > 1 {
            self.0.members.handle.all_reduce(values, Operation::Sum);
        }
    }

    /// The sum of a count over the ranks.
    pub fn count(&self, own: usize) -> u64 {
        let mut total = [own as i64];
        self.sum_each(&mut total);
        total[0] as u64
    }

    /// Whether `own` is true on any rank.
    pub fn any(&self, own: bool) -> bool {
        self.count(usize::from(own)) > 0
    }

    /// The largest value of any rank, in the order of [`f64::total_cmp`].
    pub fn max(&self, own: f64) -> f64 {
        let mut values = [own];
        self.max_each(&mut values);
        values[0]
    }

    /// Replaces each value by the largest that any rank has in its place, as [`Comm::max`] finds it.
    pub fn max_each(&self, values: &mut [f64]) {
        if self.size() > 1 {
            // Flipping a negative float's other bits makes integer order agree with float order, and undoes itself.
            let flip = |bits: &mut i64| *bits ^= (((*bits >> 63) as u64) >> 1) as i64;
            let ordered: &mut [i64] = bytemuck::cast_slice_mut(values);
            ordered.iter_mut().for_each(flip);
            self.0.members.handle.all_reduce(ordered, Operation::Max);
            ordered.iter_mut().for_each(flip);
        }
    }

    /// The smallest value of any rank.
    pub fn min(&self, own: f64) -> f64 {
        -self.max(-own)
    }

    /// The values of rank `root`, on every rank. The other ranks' `values` are ignored.
    pub fn broadcast<T: Pod>(&self, root: usize, mut values: Vec<T>) -> Vec<T> {
        if self.size() == 1 {
            return values;
        }
        let mut length = values.len();
        self.0.members.handle.broadcast(root, bytemuck::bytes_of_mut(&mut length));
        values.resize(length, T::zeroed());
        self.0.members.handle.broadcast(root, bytemuck::cast_slice_mut(&mut values));
        values
    }

    /// The text of rank `root`, on every rank.
    pub fn broadcast_text(&self, root: usize, text: String) -> String {
        String::from_utf8_lossy(&self.broadcast(root, text.into_bytes())).into_owned()
    }

    /// Every rank's value, in rank order.
    pub fn all_gather<T: Pod>(&self, own: T) -> Vec<T> {
        if self.size() == 1 {
            return vec![own];
        }
        let mut all = vec![T::zeroed(); self.size()];
        self.0.members.handle.all_gather(bytemuck::bytes_of(&own), bytemuck::cast_slice_mut(&mut all));
        all
    }

    /// Sends `outgoing[r]` to rank `r`, and returns what each rank sent here. Meant for set-up: it allocates.
    pub fn exchange<T: Pod>(&self, mut outgoing: Vec<Vec<T>>) -> Vec<Vec<T>> {
        if self.size() == 1 {
            return outgoing;
        }
        let own = std::mem::take(&mut outgoing[self.rank()]);
        let counts = self
            .0
            .members
            .handle
            .all_to_all(&outgoing.iter().map(|part| part.len() as u64).collect::<Vec<_>>());
        let receive = |(rank, &count): (usize, &u64)| self.start_receive(rank, count as usize);
        let receives: Vec<Parcel<T>> = counts.iter().enumerate().map(receive).collect();
        let sends: Vec<Parcel<T>> =
            outgoing.into_iter().enumerate().map(|(rank, part)| self.start_send(rank, part)).collect();
        let open = |mut parcel: Parcel<T>| std::mem::take(parcel.open());
        let mut incoming: Vec<Vec<T>> = receives.into_iter().map(open).collect();
        sends.into_iter().for_each(|parcel| drop(open(parcel)));
        incoming[self.rank()] = own;
        incoming
    }

    /// Sends values to one other rank, which calls [`Comm::receive`].
    pub fn send<T: Pod>(&self, to: usize, values: Vec<T>) {
        self.start_send(to, vec![values.len()]).open();
        self.start_send(to, values).open();
    }

    /// What rank `from` passed to [`Comm::send`].
    pub fn receive<T: Pod>(&self, from: usize) -> Vec<T> {
        let length = self.start_receive::<usize>(from, 1).open()[0];
        std::mem::take(self.start_receive(from, length).open())
    }

    /// Makes all ranks fail if one does, with the text of the lowest that did.
    ///
    /// # Errors
    /// If `own` is an error on any rank.
    pub fn agree<T, E: Display + From<String>>(&self, own: Result<T, E>) -> Result<T, E> {
        let first = self.min(if own.is_err() { self.rank() as f64 } else { f64::INFINITY });
        if first.is_infinite() {
            return own;
        }
        let text = own.as_ref().err().map(ToString::to_string).unwrap_or_default();
        let text = self.broadcast_text(first as usize, text);
        if self.rank() == first as usize { own } else { Err(E::from(text)) }
    }

    fn start_send<T: Pod>(&self, to: usize, values: Vec<T>) -> Parcel<T> {
        let length = values.len();
        let mut parcel = Parcel::new(values);
        parcel.send(PLAIN, once((self.peer(to), length)));
        parcel
    }

    fn start_receive<T: Pod>(&self, from: usize, length: usize) -> Parcel<T> {
        let mut parcel = Parcel::new(bytemuck::zeroed_vec(length));
        parcel.receive(PLAIN, once((self.peer(from), length)));
        parcel
    }

    pub(crate) fn shares_host(&self, rank: usize) -> bool {
        self.0.members.on_host[self.0.members.world_ranks[rank]]
    }

    pub(crate) fn peer(&self, rank: usize) -> Peer {
        Peer { handle: self.0.members.handle, rank, world_rank: self.0.members.world_ranks[rank] }
    }

    /// A tag for messages that stay in flight while others pass.
    pub(crate) fn new_tag(&self) -> i32 {
        self.0.last_tag.set(self.0.last_tag.get() % LAST_TAG + 1);
        self.0.last_tag.get()
    }
}
