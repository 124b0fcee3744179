//! The messages that a rank sends or receives, and the way that each takes.

use super::copies::{Copies, Run};
use crate::comm::{Channel, Parcel, Peer};
use crate::{Comm, memory};

/// MPI passes fewer values than this through shared memory itself, and without waiting for the receiver.
const FEWEST_VALUES: usize = 512;
/// A message of fewer cells is seldom long enough for a channel.
const FEWEST_CELLS: usize = 32;
/// The most fields that a channel has room for.
const MOST_FIELDS: usize = 1024;

/// The first position and the length of each run of cells that are shared with one rank.
pub(super) type Shared = Vec<[usize; 2]>;

/// The values that a channel for these cells needs room for; zero if they are not worth one.
pub(super) fn room_in_channel(runs: &Shared) -> usize {
    let cells: usize = runs.iter().map(|run| run[1]).sum();
    if cells < FEWEST_CELLS { 0 } else { cells * MOST_FIELDS }
}

/// What passes between this rank and one other.
pub(super) struct Message {
    peer: Peer,
    pub cells: usize,
    /// From the source to the message, or from that to the destination.
    pub copies: Copies,
    pub channel: Option<Channel>,
}

impl Message {
    /// Whether it goes through its channel, and not through MPI. Both ends say the same.
    pub fn takes_channel(&self, width: usize) -> bool {
        self.channel.is_some() && self.cells * width >= FEWEST_VALUES && width <= MOST_FIELDS
    }
}

/// The sending or the receiving side.
pub(super) struct Side {
    pub messages: Vec<Message>,
    /// Those that go through MPI, one after another.
    pub parcel: Parcel<f64>,
}

impl Side {
    /// Both lists are by rank. `copy` orders a position and its slot in the message.
    pub fn new(
        comm: &Comm,
        shared: &[Shared],
        channels: Vec<Option<Channel>>,
        copy: impl Fn(usize, usize) -> (usize, usize),
    ) -> Self {
        let message = |((rank, runs), channel): ((usize, &Shared), _)| {
            let mut copies = Copies::default();
            for &[position, length] in runs {
                let (from, to) = copy(position, copies.cells());
                copies.add(Run { from, to, length });
            }
            Message { peer: comm.peer(rank), cells: copies.cells(), copies, channel }
        };
        let all = shared.iter().enumerate().zip(channels).filter(|((_, runs), _)| !runs.is_empty());
        Self { messages: all.map(message).collect(), parcel: Parcel::new(Vec::new()) }
    }

    /// The values that all messages copy.
    pub fn values(&self, width: usize) -> usize {
        self.messages.iter().map(|message| message.copies.cells() * width).sum()
    }

    /// Waits for the parcel, and gives it with room for its messages.
    fn buffer<'a>(parcel: &'a mut Parcel<f64>, messages: &[Message], width: usize) -> &'a mut [f64] {
        memory::at_least(parcel.open(), through_mpi(messages, width).map(|(_, length)| length).sum())
    }

    /// Packs and sends every message.
    pub fn send(&mut self, tag: i32, source: &[f64], width: usize, streamed: bool) {
        let Self { messages, parcel } = self;
        let mut buffer = Self::buffer(parcel, messages, width);
        for message in messages.iter().filter(|message| !message.takes_channel(width)) {
            let own = buffer.split_off_mut(..message.cells * width).expect("there is room for each");
            message.copies.apply(source, own, width, streamed);
        }
        parcel.send(tag, through_mpi(messages, width));
        for message in messages.iter_mut().filter(|message| message.takes_channel(width)) {
            let channel = message.channel.as_mut().expect("it takes one");
            // Always past the caches. Between cores that share none, handing over lines that one of them has changed
            // takes four times as long as the way through memory.
            message.copies.apply(source, channel.write(message.cells * width), width, true);
            channel.send();
        }
    }

    /// Gets ready for every message, and gives up those before that were not collected.
    pub fn expect(&mut self, tag: i32, width: usize) {
        let Self { messages, parcel } = self;
        Self::buffer(parcel, messages, width);
        parcel.receive(tag, through_mpi(messages, width));
        for message in messages {
            match (message.takes_channel(width), &mut message.channel) {
                (true, Some(channel)) => channel.expect(),
                (false, Some(channel)) => channel.release(),
                (_, None) => {}
            }
        }
    }

    /// Waits for each message in turn, and gives `take` its number, its copies and its values.
    pub fn collect(&mut self, width: usize, mut take: impl FnMut(usize, &Copies, &[f64])) {
        let Self { messages, parcel } = self;
        let mut first = 0;
        for (number, message) in messages.iter_mut().enumerate() {
            let (takes_channel, length) = (message.takes_channel(width), message.cells * width);
            if let Some(channel) = message.channel.as_mut().filter(|_| takes_channel) {
                if let Some(values) = channel.read(length) {
                    take(number, &message.copies, values);
                }
                channel.release();
            } else {
                take(number, &message.copies, &parcel.open()[first..first + length]);
                first += length;
            }
        }
    }
}

/// The other end and the length of each message that goes through MPI.
fn through_mpi(messages: &[Message], width: usize) -> impl Iterator<Item = (Peer, usize)> {
    messages.iter().filter(move |own| !own.takes_channel(width)).map(move |own| (own.peer, own.cells * width))
}
