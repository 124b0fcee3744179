//! Tells a connection that is slow from one that is dead.
//!
//! A ping cannot, as it waits behind whatever is being sent, for minutes on a slow line. So any byte that arrives is a
//! sign of life, and an end that is only receiving sends an empty frame now and then.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::time::{Instant, Sleep};

use super::frame::Frame;
use crate::lock;

/// The time that HTTP/2 is to wait for the answer to a ping, which leaves the verdict to this module.
pub const FOREVER: Duration = Duration::from_secs(1 << 28);
/// An end that has read so many bytes, and written none for so long, shows that it is there. An echo is far shorter, and
/// so causes no other.
const ECHO: (usize, Duration) = (1024, Duration::from_millis(500));

/// The stream on which a connection sends its empty frames, once it has one.
#[derive(Clone, Default)]
pub struct Echo(Arc<Mutex<Option<mpsc::WeakSender<Frame>>>>);

impl Echo {
    pub fn send_on(&self, outbound: &mpsc::Sender<Frame>) {
        *lock(&self.0) = Some(outbound.downgrade());
    }

    fn send(&self) {
        if let Some(outbound) = lock(&self.0).as_ref().and_then(mpsc::WeakSender::upgrade) {
            // If there is no room, something else is about to go.
            let _ = outbound.try_send(Frame { body: None });
        }
    }
}

/// A socket that fails when nothing comes for `quiet`, after which a ping is due, and for `patience` more.
pub struct Watched {
    stream: TcpStream,
    echo: Echo,
    quiet: Duration,
    patience: Duration,
    timer: Pin<Box<Sleep>>,
    heard: Instant,
    /// Whether the timer stands for `patience`. That starts when it is set, as this process may have been held up.
    is_doubted: bool,
    spoken: Instant,
    /// The bytes read since then.
    unanswered: usize,
}

impl Watched {
    pub fn new(stream: TcpStream, echo: Echo, quiet: Duration, patience: Duration) -> Self {
        let (now, timer) = (Instant::now(), Box::pin(tokio::time::sleep(quiet)));
        Self {
            stream,
            echo,
            quiet,
            patience,
            timer,
            heard: now,
            is_doubted: false,
            spoken: now,
            unanswered: 0,
        }
    }

    fn hear(&mut self, bytes: usize) {
        (self.heard, self.unanswered) = (Instant::now(), self.unanswered + bytes);
        if std::mem::take(&mut self.is_doubted) {
            self.timer.as_mut().reset(self.heard + self.quiet);
        }
        if self.unanswered >= ECHO.0 && self.heard - self.spoken >= ECHO.1 {
            self.echo.send();
            self.unanswered = 0;
        }
    }

    /// What a read or a write that has to wait gives.
    fn wait<T>(&mut self, context: &mut Context) -> Poll<io::Result<T>> {
        loop {
            ready!(self.timer.as_mut().poll(context));
            if self.is_doubted {
                return Poll::Ready(Err(io::Error::new(
                    io::ErrorKind::TimedOut,
                    "the connection has fallen silent",
                )));
            }
            let (now, due) = (Instant::now(), self.heard + self.quiet);
            self.is_doubted = due <= now;
            self.timer.as_mut().reset(if self.is_doubted { now + self.patience } else { due });
        }
    }
}

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let Poll::Ready(read) = Pin::new(&mut self.stream).poll_read(context, buffer) else {
            return self.wait(context);
        };
        self.hear(buffer.filled().len() - before);
        Poll::Ready(read)
    }
}

impl AsyncWrite for Watched {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let Poll::Ready(written) = Pin::new(&mut self.stream).poll_write_vectored(context, slices) else {
            return self.wait(context);
        };
        (self.spoken, self.unanswered) = (Instant::now(), 0);
        Poll::Ready(written)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
