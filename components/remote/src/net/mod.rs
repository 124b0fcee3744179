//! Addresses, TLS, connections, and streams of frames.

pub mod codec;
pub mod dial;
mod endpoint;
pub mod frame;
mod listen;
mod tls;
mod watch;
mod wire;

use component_api::Error;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::runtime::Runtime;

pub use endpoint::{Endpoint, Token};
pub use listen::{Listener, Peer};
pub use wire::{Gather, Wire};

/// HTTP/2's window for a stream and for a connection, in bytes. It fills a gigabit line at 60 ms.
const WINDOW: u32 = 8 << 20;
/// HTTP/2's largest frame, in bytes.
const FRAME: u32 = 256 << 10;

/// A connection with or without TLS.
trait Socket: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Socket for T {}

/// A runtime on the calling thread. Nothing here computes, and a second thread would only add to each step's delay.
pub fn runtime() -> Result<Runtime, Error> {
    let built = tokio::runtime::Builder::new_current_thread().enable_all().build();
    built.map_err(|cause| Error::new(format!("cannot set up networking: {cause}")))
}
