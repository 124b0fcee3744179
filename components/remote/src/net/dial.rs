//! Connections to a server, and gRPC calls on them.

use std::error::Error as _;
use std::io::ErrorKind;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use component_api::Error;
use hyper::client::conn::http2;
use hyper::http::uri::PathAndQuery;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::pki_types::ServerName;
use tonic::client::Grpc;
use tonic::metadata::AsciiMetadataValue;
use tonic::{Code, Request, Status};

use super::codec::{codec, once};
use super::frame::{self, Body, Frame};
use super::watch::{Echo, FOREVER, Watched};
use super::{Endpoint, FRAME, Socket, WINDOW, Wire, tls};

/// How long a server has to answer a new connection.
pub const PATIENCE: Duration = Duration::from_secs(30);
/// The pause before a connection is tried again.
pub const PAUSE: Duration = Duration::from_millis(200);
/// The longest time between pings, and for an answer to one.
pub const PING: Duration = Duration::from_secs(10);

/// Whether trying again may help, because the fault is the connection's and not a verdict.
pub fn is_passing(status: &Status) -> bool {
    status.source().is_some()
        || matches!(
            status.code(),
            Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Internal | Code::ResourceExhausted
        )
}

/// Why a call failed, without the names of the layers that it passed.
pub fn cause(status: &Status) -> String {
    let deepest = std::iter::successors(status.source(), |&error| error.source()).last();
    crate::plain(&deepest.map_or_else(|| status.message().to_owned(), ToString::to_string))
}

/// Gives up on what takes longer than `limit`.
pub async fn within<T>(limit: Duration, work: impl Future<Output = Result<T, Status>>) -> Result<T, Status> {
    tokio::time::timeout(limit, work).await.unwrap_or_else(|_| Err(Status::unavailable("there is no answer")))
}

/// An endpoint whose token and certificates have been read.
#[derive(Clone)]
pub struct Dialler {
    pub endpoint: Endpoint,
    tls: Option<TlsConnector>,
    bearer: Option<AsciiMetadataValue>,
}

impl Dialler {
    pub fn new(endpoint: &Endpoint) -> Result<Self, Error> {
        let mut bearer: Option<AsciiMetadataValue> =
            endpoint.token()?.map(|token| format!("Bearer {}", token.0).parse().expect("a token is ASCII"));
        bearer.iter_mut().for_each(|bearer| bearer.set_sensitive(true));
        let tls = endpoint.is_secure.then(|| tls::connector(endpoint.ca.as_deref())).transpose()?;
        Ok(Self { endpoint: endpoint.clone(), tls, bearer })
    }

    async fn socket(&self, echo: Echo, ping: Duration) -> Result<Box<dyn Socket>, Status> {
        let Endpoint { host, port, .. } = &self.endpoint;
        let lost = |cause: std::io::Error| Status::unavailable(cause.to_string());
        // What is not encrypted must not go wherever a resolver says.
        let stream = match (&self.tls, host.as_str()) {
            (None, "localhost") => {
                let loopback = [(Ipv4Addr::LOCALHOST, *port).into(), (Ipv6Addr::LOCALHOST, *port).into()];
                TcpStream::connect(&loopback as &[SocketAddr]).await
            }
            _ => TcpStream::connect((host.as_str(), *port)).await,
        };
        let stream = stream.map_err(lost)?;
        stream.set_nodelay(true).map_err(lost)?;
        let probes = socket2::TcpKeepalive::new().with_time(PING).with_interval(PING);
        socket2::SockRef::from(&stream).set_tcp_keepalive(&probes).map_err(lost)?;
        let stream = Watched::new(stream, echo, ping, ping);
        let Some(tls) = &self.tls else { return Ok(Box::new(stream)) };
        let name = ServerName::try_from(host.clone()).map_err(|e| Status::invalid_argument(e.to_string()))?;
        match tls.connect(name, stream).await {
            Ok(stream) => Ok(Box::new(stream)),
            Err(cause) if cause.kind() == ErrorKind::InvalidData => {
                Err(Status::failed_precondition(format!(
                    "TLS failed: {cause}; give the server's certificate as `ca` and use a host name that it lists, or \
                 use http:// for an --insecure server"
                )))
            }
            Err(cause) => Err(lost(cause)),
        }
    }

    /// A new connection, which sends a ping after so long a silence, and ends after twice that. gRPC's own servers punish pings.
    pub async fn connect(&self, ping: Option<Duration>) -> Result<Connection, Status> {
        let mut builder = http2::Builder::new(TokioExecutor::new());
        builder.timer(TokioTimer::new()).keep_alive_interval(ping).keep_alive_timeout(FOREVER);
        builder
            .initial_stream_window_size(WINDOW)
            .initial_connection_window_size(WINDOW)
            .max_frame_size(FRAME);
        let echo = Echo::default();
        let socket = self.socket(echo.clone(), ping.unwrap_or(FOREVER)).await?;
        let shaken = builder.handshake(TokioIo::new(socket)).await;
        let (sender, connection) = shaken.map_err(|cause| Status::unavailable(cause.to_string()))?;
        tokio::spawn(connection);
        let origin = self.endpoint.origin().parse().expect("it was read from a URL");
        Ok(Connection { sender, origin, bearer: self.bearer.clone(), echo })
    }

    /// A stream that starts with `first`, on a connection of its own.
    pub async fn stream(&self, path: &'static str, first: Body, ping: Duration) -> Result<Wire, Status> {
        let connection = self.connect(Some(ping)).await?;
        let (outbound, frames) = Wire::outlet();
        outbound.try_send(Frame { body: Some(first) }).expect("the way out is empty");
        connection.echo.send_on(&outbound);
        let mut client = connection.client().max_decoding_message_size(frame::LARGEST);
        let response = client.streaming(connection.request(frames), PathAndQuery::from_static(path), codec());
        Ok(Wire::new(response.await?.into_inner(), outbound))
    }
}

pub struct Connection {
    sender: http2::SendRequest<tonic::body::Body>,
    origin: hyper::Uri,
    echo: Echo,
    bearer: Option<AsciiMetadataValue>,
}

type Sent =
    std::pin::Pin<Box<dyn Future<Output = hyper::Result<hyper::Response<hyper::body::Incoming>>> + Send>>;
type Sender = Box<dyn FnOnce(hyper::Request<tonic::body::Body>) -> Sent + Send>;

impl Connection {
    fn client(&self) -> Grpc<super::codec::Once<Sender>> {
        let mut sender = self.sender.clone();
        Grpc::with_origin(
            once(Box::new(move |request| Box::pin(sender.send_request(request)))),
            self.origin.clone(),
        )
    }

    fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        if let Some(bearer) = &self.bearer {
            request.metadata_mut().insert("authorization", bearer.clone());
        }
        request
    }

    pub fn is_closed(&self) -> bool {
        self.sender.is_closed()
    }

    /// A call with one message each way. Protocol Buffers end at 2 GiB.
    pub async fn call(&self, path: &str, message: Bytes) -> Result<Bytes, Status> {
        let mut client = self.client().max_decoding_message_size(i32::MAX as usize);
        let path = path.parse().expect("the name of a method");
        Ok(client.unary(self.request(message), path, codec()).await?.into_inner())
    }
}
