//! What a provider and a hub both answer: the catalogue, sessions, and grpc4bmi's calls.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bytes::Bytes;
use component_api::Error;
use hyper::body::Incoming;
use hyper::{Request, Response};
use prost::Message;
use tokio_stream::StreamExt;
use tonic::server::Grpc;
use tonic::{Status, Streaming};

use crate::accounts::Accounts;
use crate::authenticator::{Authenticator, Caller, Gate, catalogue, choose};
use crate::grpc4bmi::{self, Front};
use crate::net::codec::{codec, once};
use crate::net::dial::{PATIENCE, within};
use crate::net::frame::{self, Body, Frame, Hello, Offers};
use crate::net::{Listener, Peer, Wire};
use crate::plain;

/// Runs `work` on this thread until it fails or `stop` is set.
pub fn run_until(
    stop: &AtomicBool,
    work: impl Future<Output = Result<std::convert::Infallible, Error>>,
) -> Result<(), Error> {
    let stopped = async {
        while !stop.load(Ordering::Relaxed) {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    crate::net::runtime()?.block_on(async {
        tokio::select! {
            Err(fault) = work => Err(fault),
            () = stopped => Ok(()),
        }
    })
}

/// Answers calls until `stop` is set. Only a listener without TLS, which is on loopback, can do without accounts.
pub fn serve(
    authenticator: Arc<dyn Authenticator>,
    listener: Listener,
    accounts: Option<&Path>,
    stop: &AtomicBool,
) -> Result<(), Error> {
    if listener.is_secure() && accounts.is_none() {
        return Err(Error::new("tokens are needed; give --accounts FILE, which `driver hub add` makes"));
    }
    accounts.map(Accounts::read).transpose()?;
    let gate = accounts.map(|path| Arc::new(Gate::new(path)));
    tracing::info!("listening on {}", listener.url());
    let most = authenticator.limits().connections;
    let answer = move |peer, request| {
        let answered = answer(Arc::clone(&authenticator), gate.clone(), peer, request);
        async { answered.await.unwrap_or_else(Status::into_http) }
    };
    run_until(stop, listener.run(most, answer))
}

async fn answer(
    authenticator: Arc<dyn Authenticator>,
    gate: Option<Arc<Gate>>,
    peer: Arc<Peer<Front>>,
    request: Request<Incoming>,
) -> Result<Response<tonic::body::Body>, Status> {
    let limits = authenticator.limits();
    if peer.is_surplus {
        return Err(Status::resource_exhausted(format!(
            "it is at its limit of {} connections; try later, or have --max-connections raised",
            limits.connections
        )));
    }
    let caller = Caller::new(gate.as_ref(), request.headers())
        .inspect_err(|status| tracing::warn!("refused {}: {}", peer.address, status.message()))?;
    peer.is_known.store(true, Ordering::Relaxed);

    let path = request.uri().path().to_owned();
    if [frame::SESSION, frame::PROVIDE, frame::ATTACH].contains(&path.as_str()) {
        let open = once(|request: tonic::Request<Streaming<Frame>>| async {
            let (outbound, frames) = Wire::outlet();
            peer.echo.send_on(&outbound);
            tokio::spawn(greet(authenticator, caller, Wire::new(request.into_inner(), outbound)));
            Ok(tonic::Response::new(frames.map(Ok)))
        });
        return Ok(Grpc::new(codec::<Frame>())
            .max_decoding_message_size(frame::LARGEST)
            .streaming(open, request)
            .await);
    }
    let method = path.strip_prefix(grpc4bmi::SERVICE).and_then(grpc4bmi::Method::named);
    if method.is_none() && path != frame::CATALOGUE {
        return Err(Status::unimplemented(format!("there is no method {}", plain(&path))));
    }
    let call = once(|request: tonic::Request<Bytes>| async move {
        Ok(tonic::Response::new(match method {
            Some(method) => peer.belongings.call(authenticator, caller, method, request).await?,
            None => Offers { models: catalogue(&*authenticator, &caller), ..Offers::default() }
                .encode_to_vec()
                .into(),
        }))
    });
    Ok(Grpc::new(codec::<Bytes>()).max_decoding_message_size(limits.message).unary(call, request).await)
}

/// Sends a stream where its first frame says.
async fn greet(authenticator: Arc<dyn Authenticator>, caller: Caller, mut wire: Wire) {
    let refusal = match within(PATIENCE, wire.next()).await {
        Ok(Body::Hello(hello)) => match choose(&*authenticator, &caller, &hello.model) {
            Ok(model) => {
                let hello = Hello { model, account: caller.name.clone(), ..hello };
                return authenticator.admit(caller, hello, wire);
            }
            Err(status) => status,
        },
        Ok(first @ (Body::Offers(_) | Body::Attach(_))) => return authenticator.host(caller, first, wire),
        Ok(_) => Status::invalid_argument("a session must begin with a hello"),
        Err(status) => status,
    };
    tracing::warn!("refused {}: {}", caller.name, plain(refusal.message()).replace('\n', " "));
    wire.finish(refusal.into()).await;
}
