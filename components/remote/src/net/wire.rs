//! A stream of frames in both directions, and messages of any size in pieces.

use std::collections::VecDeque;
use std::pin::Pin;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::Status;

use super::frame::{Body, Frame, PIECE, Piece};

/// How long a last frame has to get out.
const LINGER: Duration = Duration::from_secs(5);

type Inbound = Pin<Box<dyn Stream<Item = Result<Frame, Status>> + Send>>;

pub struct Wire {
    inbound: Inbound,
    outbound: mpsc::Sender<Frame>,
    /// What is yet to be sent.
    queue: VecDeque<Body>,
}

fn closed() -> Status {
    Status::unavailable("the connection was closed")
}

/// The next frame of a kind that this version knows. A refusal is an error.
async fn receive(inbound: &mut Inbound) -> Result<Body, Status> {
    loop {
        match inbound.next().await.ok_or_else(closed)??.body {
            Some(Body::Refusal(refusal)) => return Err(refusal.into()),
            Some(body) => return Ok(body),
            None => {}
        }
    }
}

impl Wire {
    /// The two ends of the way out, which holds little so that a slow reader slows its writer.
    pub fn outlet() -> (mpsc::Sender<Frame>, ReceiverStream<Frame>) {
        let (sender, receiver) = mpsc::channel(2);
        (sender, ReceiverStream::new(receiver))
    }

    pub fn new(
        inbound: impl Stream<Item = Result<Frame, Status>> + Send + 'static,
        outbound: mpsc::Sender<Frame>,
    ) -> Self {
        Self { inbound: Box::pin(inbound), outbound, queue: VecDeque::new() }
    }

    /// The two ends of a wire within this process.
    pub fn pair() -> (Self, Self) {
        let ((to_one, one), (to_other, other)) = (Self::outlet(), Self::outlet());
        (Self::new(one.map(Ok), to_other), Self::new(other.map(Ok), to_one))
    }

    /// Queues a frame. It leaves during [`Wire::next`] or [`Wire::finish`].
    pub fn post(&mut self, body: Body) {
        self.queue.push_back(body);
    }

    pub fn post_message(&mut self, number: u64, message: &Bytes) {
        let size = message.len();
        for first in (0..size.max(1)).step_by(PIECE) {
            let data = message.slice(first..size.min(first + PIECE));
            self.post(Body::Piece(Piece { number, size: size as u64, data }));
        }
    }

    pub fn is_idle(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn holds_message(&self) -> bool {
        self.queue.iter().any(|body| matches!(body, Body::Piece(_)))
    }

    /// Waits for a frame, and meanwhile sends what is queued. Nothing is lost if this is cancelled.
    pub async fn next(&mut self) -> Result<Body, Status> {
        loop {
            tokio::select! {
                biased;
                room = self.outbound.reserve(), if !self.queue.is_empty() => match room {
                    Ok(room) => room.send(Frame { body: self.queue.pop_front() }),
                    // The other direction will tell why.
                    Err(_) => self.queue.clear(),
                },
                body = receive(&mut self.inbound) => return body,
            }
        }
    }

    /// Sends what is queued and `last`, and gives the other end a while to read it and hang up.
    pub async fn finish(mut self, last: Body) {
        self.post(last);
        let Self { mut inbound, outbound, queue } = self;
        let send = async move {
            for body in queue {
                let _ = outbound.send(Frame { body: Some(body) }).await;
            }
        };
        let drain = async { while let Some(Ok(_)) = inbound.next().await {} };
        let _ = tokio::time::timeout(LINGER, async { tokio::join!(send, drain) }).await;
    }

    /// Passes frames between two wires, each direction at its reader's pace, until either ends. `check` sees what
    /// goes to `other`.
    pub async fn splice(&mut self, other: &mut Self, check: impl Fn(&Body) -> Result<(), Status>) -> Status {
        async fn pass(
            from: &mut Inbound,
            to: &mpsc::Sender<Frame>,
            check: impl Fn(&Body) -> Result<(), Status>,
        ) -> Result<std::convert::Infallible, Status> {
            loop {
                let body = receive(from).await?;
                check(&body)?;
                // If the reader has gone, what it said last is still on its way in the other direction.
                let _ = to.send(Frame { body: Some(body) }).await;
            }
        }
        for body in other.queue.drain(..) {
            let _ = other.outbound.send(Frame { body: Some(body) }).await;
        }
        let Err(status) = tokio::select! {
            ended = pass(&mut self.inbound, &other.outbound, check) => ended,
            ended = pass(&mut other.inbound, &self.outbound, |_| Ok(())) => ended,
        };
        status
    }
}

/// Puts a message together from its pieces. It takes no more memory than has arrived.
#[derive(Default)]
pub struct Gather {
    head: (u64, u64),
    pieces: Vec<Bytes>,
    length: u64,
}

impl Gather {
    /// Gives the message's number and data with its last piece.
    pub fn add(&mut self, Piece { number, size, data }: Piece) -> Result<Option<(u64, Vec<Bytes>)>, Status> {
        if self.pieces.is_empty() {
            self.head = (number, size);
        }
        if self.head != (number, size) || data.len() as u64 != (size - self.length).min(PIECE as u64) {
            return Err(Status::invalid_argument("the pieces of a message do not fit together"));
        }
        self.length += data.len() as u64;
        self.pieces.push(data);
        Ok((self.length == size).then(|| (number, std::mem::take(self).pieces)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_of_any_size_comes_back_from_its_pieces() {
        for size in [0, 1, PIECE - 1, PIECE, PIECE + 1, 2 * PIECE] {
            let message: Bytes = (0..size).map(|at| (at % 251) as u8).collect();
            let (mut wire, mut gather) = (Wire::pair().0, Gather::default());
            wire.post_message(7, &message);
            let add = |body| if let Body::Piece(piece) = body { gather.add(piece).unwrap() } else { None };
            let whole: Vec<_> = wire.queue.into_iter().filter_map(add).collect();
            assert!(whole.len() == 1 && whole[0].0 == 7 && whole[0].1.concat() == message, "{size}");
        }
    }

    #[test]
    fn pieces_that_do_not_fit_are_refused() {
        let piece = |number, size, length| Piece { number, size, data: vec![0; length].into() };
        assert!(Gather::default().add(piece(1, 2, 3)).is_err());
        assert!(Gather::default().add(piece(1, 2, 0)).is_err());
        let mut gather = Gather::default();
        assert!(gather.add(piece(1, u64::MAX, PIECE)).unwrap().is_none());
        assert!(gather.add(piece(2, u64::MAX, PIECE)).is_err());
    }
}
