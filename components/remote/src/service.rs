//! What a provider and a hub both answer: who is calling, the catalogue, sessions, and grpc4bmi's calls.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use component_api::{Error, nearest};
use hyper::body::Incoming;
use hyper::{HeaderMap, Request, Response};
use prost::Message;
use tokio_stream::StreamExt;
use tonic::server::Grpc;
use tonic::{Status, Streaming};

use crate::accounts::{Account, Accounts, digest};
use crate::grpc4bmi::{self, Front};
use crate::net::codec::{codec, once};
use crate::net::dial::{PATIENCE, within};
use crate::net::frame::{self, Body, Frame, Hello, Offer, Offers};
use crate::net::{Listener, Peer, Wire};
use crate::{lock, plain};

/// How often a stream that is open is held against the account file.
const REVIEW: Duration = Duration::from_secs(1);

/// What a server or a hub will take.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The bytes of one request.
    pub message: usize,
    /// Connections at once.
    pub connections: usize,
    /// Instances at once: all of a provider's, or one user's on a hub.
    pub instances: usize,
}

impl Limits {
    pub(crate) fn check_size(&self, size: u64, whose: &str) -> Result<(), Status> {
        if size <= self.message as u64 {
            return Ok(());
        }
        let most = self.message;
        Err(Status::out_of_range(format!(
            "a message of {size} bytes is over the {whose}'s limit of {most}; it needs a larger --max-message"
        )))
    }
}

/// The account file, read again whenever it changes.
struct Gate {
    path: PathBuf,
    known: Mutex<(Option<[i64; 4]>, Option<Accounts>)>,
}

impl Gate {
    fn owner(&self, digest: &str) -> Result<(String, Account), Status> {
        let stamp = std::fs::metadata(&self.path).ok();
        let stamp =
            stamp.map(|file| [file.ino() as i64, file.size() as i64, file.ctime(), file.ctime_nsec()]);
        let mut known = lock(&self.known);
        if known.0 != stamp {
            let accounts =
                Accounts::read(&self.path).inspect_err(|fault| tracing::warn!("nobody is let in: {fault}"));
            *known = (stamp, accounts.ok());
        }
        // Runs wait for their resume time, in which the file can be mended.
        let accounts =
            known.1.as_ref().ok_or_else(|| Status::unavailable("its account file cannot be read"))?;
        let (name, account) = accounts.owner(digest).ok_or_else(|| {
            Status::unauthenticated("the token is not valid here; ask the administrator for a new one")
        })?;
        Ok((name.to_owned(), account.clone()))
    }
}

/// Somebody who has been let in.
#[derive(Clone)]
pub struct Caller {
    pub name: String,
    pub account: Account,
    /// The file that knows them, and their token's digest.
    proof: Option<(Arc<Gate>, String)>,
}

impl Caller {
    fn new(gate: Option<&Arc<Gate>>, headers: &HeaderMap) -> Result<Self, Status> {
        let Some(gate) = gate else {
            return Ok(Self { name: "local".to_owned(), account: Account::unlimited(), proof: None });
        };
        let given = headers.get("authorization").and_then(|value| value.to_str().ok()?.split_once(' '));
        let (_, token) =
            given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).ok_or_else(|| {
                Status::unauthenticated("a token is needed; name its file, or set DRIVER_TOKEN")
            })?;
        let digest = digest(token.trim().as_bytes());
        let (name, account) = gate.owner(&digest)?;
        Ok(Self { name, account, proof: Some((Arc::clone(gate), digest)) })
    }

    /// Providers may use their own models.
    pub fn may_use(&self, model: &str) -> bool {
        self.account.may_use(model) || model.split_once('/').is_some_and(|(owner, _)| owner == self.name)
    }

    /// The verdict is the same whether or not there is such a model.
    pub fn check_use(&self, model: &str) -> Result<(), Status> {
        self.may_use(model).then_some(()).ok_or_else(|| {
            Status::permission_denied(format!(
                "the account `{}` has no right to `{model}`; ask the administrator to grant it",
                self.name
            ))
        })
    }

    /// Returns once the caller's token is no longer valid, or `check` fails for the account as it then is.
    pub async fn until_barred(mut self, check: impl Fn(&Self) -> Result<(), Status>) -> Status {
        let Some((gate, digest)) = self.proof.take() else { return std::future::pending().await };
        loop {
            tokio::time::sleep(REVIEW).await;
            let now = gate.owner(&digest).map(|(name, account)| Self { name, account, proof: None });
            if let Err(status) = now.and_then(|now| check(&now)) {
                return status;
            }
        }
    }
}

/// A provider or a hub, as callers reach it.
pub trait Door: Send + Sync + 'static {
    fn limits(&self) -> Limits;

    fn offers(&self) -> Vec<Offer>;

    /// Takes over a session's wire. The caller has the right to the hello's model.
    fn admit(self: Arc<Self>, caller: Caller, hello: Hello, wire: Wire);

    /// Takes over a provider's stream, which has begun with `first`.
    fn host(self: Arc<Self>, _caller: Caller, _first: Body, wire: Wire) {
        let refusal = "this is a server of models and no hub; give a hub's URL";
        tokio::spawn(wire.finish(Status::failed_precondition(refusal).into()));
    }
}

pub fn catalogue(door: &dyn Door, caller: &Caller) -> Vec<Offer> {
    door.offers().into_iter().filter(|offer| caller.may_use(&offer.name)).collect()
}

/// The model that a caller means, if they may use it. A provider's only model needs no name.
pub fn choose(door: &dyn Door, caller: &Caller, typed: &str) -> Result<String, Status> {
    if !typed.is_empty() {
        return caller.check_use(typed).map(|()| typed.to_owned());
    }
    match &catalogue(door, caller)[..] {
        [only] if !only.name.contains('/') => Ok(only.name.clone()),
        offers => Err(Status::not_found(format!("no model is named; {}", suggest("", offers)))),
    }
}

/// The remedy for a name that is not among the offers.
pub fn suggest(typed: &str, offers: &[Offer]) -> String {
    let names: Vec<&str> = offers.iter().map(|offer| offer.name.as_str()).collect();
    match nearest(typed, names.iter().copied()) {
        Some(name) => format!("did you mean `{name}`?"),
        None if names.is_empty() => "none is on offer to this account now".to_owned(),
        None => format!("use one of: {}", names.join(", ")),
    }
}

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
    door: Arc<dyn Door>,
    listener: Listener,
    accounts: Option<&Path>,
    stop: &AtomicBool,
) -> Result<(), Error> {
    if listener.is_secure() && accounts.is_none() {
        return Err(Error::new("tokens are needed; give --accounts FILE, which `driver hub add` makes"));
    }
    accounts.map(Accounts::read).transpose()?;
    let gate = accounts.map(|path| Arc::new(Gate { path: path.to_owned(), known: Mutex::default() }));
    tracing::info!("listening on {}", listener.url());
    let most = door.limits().connections;
    let answer = move |peer, request| {
        let answered = answer(Arc::clone(&door), gate.clone(), peer, request);
        async { answered.await.unwrap_or_else(Status::into_http) }
    };
    run_until(stop, listener.run(most, answer))
}

async fn answer(
    door: Arc<dyn Door>,
    gate: Option<Arc<Gate>>,
    peer: Arc<Peer<Front>>,
    request: Request<Incoming>,
) -> Result<Response<tonic::body::Body>, Status> {
    let limits = door.limits();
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
            tokio::spawn(greet(door, caller, Wire::new(request.into_inner(), outbound)));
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
            Some(method) => peer.belongings.call(door, caller, method, request).await?,
            None => Offers { models: catalogue(&*door, &caller), ..Offers::default() }.encode_to_vec().into(),
        }))
    });
    Ok(Grpc::new(codec::<Bytes>()).max_decoding_message_size(limits.message).unary(call, request).await)
}

/// Sends a stream where its first frame says.
async fn greet(door: Arc<dyn Door>, caller: Caller, mut wire: Wire) {
    let refusal = match within(PATIENCE, wire.next()).await {
        Ok(Body::Hello(hello)) => match choose(&*door, &caller, &hello.model) {
            Ok(model) => {
                let hello = Hello { model, account: caller.name.clone(), ..hello };
                return door.admit(caller, hello, wire);
            }
            Err(status) => status,
        },
        Ok(first @ (Body::Offers(_) | Body::Attach(_))) => return door.host(caller, first, wire),
        Ok(_) => Status::invalid_argument("a session must begin with a hello"),
        Err(status) => status,
    };
    tracing::warn!("refused {}: {}", caller.name, plain(refusal.message()).replace('\n', " "));
    wire.finish(refusal.into()).await;
}
