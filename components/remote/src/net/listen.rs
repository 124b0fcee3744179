//! Takes connections, within limits.

use std::convert::Infallible;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use component_api::Error;
use hyper::body::Incoming;
use hyper::server::conn::http2;
use hyper::{Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;
use tonic::body::Body;

use super::dial::{PAUSE, PING};
use super::watch::{Echo, FOREVER, Watched};
use super::{FRAME, Socket, WINDOW, tls};

/// How long a connection may stay without showing a valid token.
const PROBATION: Duration = Duration::from_secs(10);
/// So many connections beyond the limit are told of it. Further ones are just closed.
const APOLOGIES: usize = 16;
/// The calls that one connection may have open.
const STREAMS: u32 = 16;

/// A port that is open.
pub struct Listener {
    socket: std::net::TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
}

/// A connection, as its calls see it.
pub struct Peer<T> {
    pub address: SocketAddr,
    /// Whether it is one too many.
    pub is_surplus: bool,
    pub is_known: AtomicBool,
    pub echo: Echo,
    /// What lasts as long as it does.
    pub belongings: T,
}

/// Reads an address, which is on loopback unless it says otherwise.
fn address(text: &str, is_secure: bool) -> Result<SocketAddr, String> {
    let text = text.trim().to_lowercase();
    let port = text.strip_prefix("localhost:").or(text.strip_prefix(':')).unwrap_or(&text);
    let address = (port.parse().map(|port| SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), port)))
        .or_else(|_| text.parse())
        .map_err(|_| format!("cannot listen on `{text}`; give a port, or an IP address and a port"))?;
    if !is_secure && !address.ip().is_loopback() {
        return Err(format!(
            "--insecure is for loopback alone, not {}; give --cert and --key instead",
            address.ip()
        ));
    }
    Ok(address)
}

impl Listener {
    /// Opens a port. `identity` is a certificate chain and its key; without it only loopback is allowed.
    ///
    /// # Errors
    /// If the address or the files are wrong, or the port is taken.
    pub fn bind(text: &str, identity: Option<(&Path, &Path)>) -> Result<Self, Error> {
        let wanted = address(text, identity.is_some())?;
        let tls = identity.map(|(chain, key)| tls::acceptor(chain, key)).transpose()?;
        let bind = || {
            let socket = std::net::TcpListener::bind(wanted)?;
            socket.set_nonblocking(true)?;
            Ok::<_, std::io::Error>(Self { address: socket.local_addr()?, socket, tls })
        };
        Ok(bind().map_err(|cause| format!("cannot listen on {wanted}: {cause}; give another address"))?)
    }

    /// The URL at which it is reached.
    pub fn url(&self) -> String {
        format!("{}://{}", if self.is_secure() { "https" } else { "http" }, self.address)
    }

    pub(crate) fn is_secure(&self) -> bool {
        self.tls.is_some()
    }

    /// Has `answer` answer the calls of at most `most` connections.
    pub(crate) async fn run<T, F, Answer>(self, most: usize, answer: F) -> Result<Infallible, Error>
    where
        T: Default + Send + Sync + 'static,
        F: Fn(Arc<Peer<T>>, Request<Incoming>) -> Answer + Clone + Send + 'static,
        Answer: Future<Output = Response<Body>> + Send + 'static,
    {
        let socket = TcpListener::from_std(self.socket).map_err(|cause| format!("cannot listen: {cause}"))?;
        let [permits, spare] = [most, APOLOGIES].map(|count| Arc::new(Semaphore::new(count)));
        loop {
            // The system may be out of descriptors for a while.
            let Ok((stream, address)) = socket.accept().await else {
                tokio::time::sleep(PAUSE).await;
                continue;
            };
            let permit = Arc::clone(&permits).try_acquire_owned();
            let is_surplus = permit.is_err();
            let Ok(permit) = permit.or_else(|_| Arc::clone(&spare).try_acquire_owned()) else { continue };
            let echo = Echo::default();
            let peer = Arc::new(Peer {
                address,
                is_surplus,
                is_known: false.into(),
                echo: echo.clone(),
                belongings: T::default(),
            });
            let (tls, answer, watched) = (self.tls.clone(), answer.clone(), Arc::clone(&peer));
            tokio::spawn(async move {
                let probation = async {
                    tokio::time::sleep(PROBATION).await;
                    if watched.is_known.load(Ordering::Relaxed) {
                        std::future::pending().await
                    }
                };
                tokio::select! {
                    _ = converse(stream, echo, tls, move |request| answer(Arc::clone(&peer), request)) => {}
                    () = probation => {}
                }
                drop(permit);
            });
        }
    }
}

async fn converse<Answer: Future<Output = Response<Body>> + Send + 'static>(
    stream: TcpStream,
    echo: Echo,
    tls: Option<TlsAcceptor>,
    answer: impl Fn(Request<Incoming>) -> Answer,
) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let stream = Watched::new(stream, echo, 2 * PING, 4 * PING);
    let socket: Box<dyn Socket> = match tls {
        Some(tls) => Box::new(tls.accept(stream).await.ok()?),
        None => Box::new(stream),
    };
    let service = hyper::service::service_fn(move |request| {
        let answered = answer(request);
        async { Ok::<_, Infallible>(answered.await) }
    });
    let mut builder = http2::Builder::new(TokioExecutor::new());
    builder.timer(TokioTimer::new()).keep_alive_interval(2 * PING).keep_alive_timeout(FOREVER);
    builder.initial_stream_window_size(WINDOW).initial_connection_window_size(WINDOW).max_frame_size(FRAME);
    builder.max_concurrent_streams(STREAMS).serve_connection(TokioIo::new(socket), service).await.ok()
}

#[cfg(test)]
mod tests {
    use super::address;

    #[test]
    fn a_port_alone_is_on_loopback_and_only_tls_may_leave_it() {
        for text in ["7", ":7", "LOCALHOST:7", "127.0.0.1:7"] {
            assert_eq!(address(text, false).unwrap().to_string(), "127.0.0.1:7");
        }
        for text in ["0.0.0.0:7", "[::]:7", "192.0.2.1:7"] {
            assert!(address(text, false).unwrap_err().contains("for loopback alone"));
            assert_eq!(address(text, true).unwrap().to_string(), text);
        }
        for text in ["", ":", "99999", "host:7", "é:7"] {
            assert!(address(text, true).unwrap_err().contains("give a port"));
        }
    }
}
