//! A client's line to one instance, which outlasts the connections that carry it.
//!
//! Requests are numbered, and one is under way at a time. After a cut the same one is sent again: the provider knows
//! by its number whether to start it, to let it finish, or to repeat the reply.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use component_api::Log;
use timemgr::Span;
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;
use tokio::time::Instant;
use tonic::{Code, Status};

use crate::authenticator::{Authenticator, Caller};
use crate::net::dial::{Dialler, PATIENCE, PAUSE, PING, cause, is_passing, within};
use crate::net::frame::{self, Body, Hello, Welcome};
use crate::net::{Gather, Wire};
use crate::plain;

/// The largest reply that a client takes, in bytes.
const LARGEST_REPLY: u64 = 16 << 30;
/// So many cuts while one request or its reply is on its way show that something will never let it through.
const MOST_CUTS: usize = 100;

/// The way to a provider.
pub enum Route {
    Net(Dialler),
    /// From within a provider or a hub.
    Inside(Arc<dyn Authenticator>, Caller),
}

type Ask = (Bytes, oneshot::Sender<Result<Bytes, Status>>);

pub struct Line {
    asks: mpsc::Sender<Ask>,
    task: JoinHandle<()>,
}

/// A length of time as a case would give it.
pub fn said(length: Duration) -> Span {
    Span::Fixed(timemgr::Duration::from_micros(length.as_micros() as i128))
}

/// Tries until `attempt` succeeds, meets a verdict, or has been tried for `limit`.
pub async fn persist<T, Attempt: Future<Output = Result<T, Status>>>(
    limit: Duration,
    attempt: impl Fn() -> Attempt,
) -> Result<T, Status> {
    let (since, mut last) = (Instant::now(), Status::unavailable("there is no answer"));
    while let Some(left) = limit.checked_sub(since.elapsed()) {
        match tokio::time::timeout(left.min(PATIENCE), attempt()).await {
            Ok(Err(status)) if is_passing(&status) => last = status,
            Ok(result) => return result,
            Err(_) => {}
        }
        tokio::time::sleep(PAUSE).await;
    }
    Err(Status::deadline_exceeded(format!(
        "the connection was lost, and did not come back within {}: {}; once the model is on offer again, \
         --continue goes on from the last restart",
        said(limit),
        cause(&last)
    )))
}

struct Keeper {
    route: Route,
    hello: Hello,
    log: Log,
    asks: mpsc::Receiver<Ask>,
    /// The last request's number, and the request until it has its reply.
    number: u64,
    waiting: Option<Ask>,
    cuts: usize,
}

impl Line {
    /// The model's output and progress go to `log`, if the hello asks for them.
    pub async fn open(route: Route, hello: Hello, log: Log) -> Result<Self, Status> {
        let (sender, asks) = mpsc::channel(1);
        let mut keeper = Keeper { route, hello, log, asks, number: 0, waiting: None, cuts: 0 };
        let (wire, Welcome { resume_ms, .. }) = match keeper.hello.is_resumed {
            true => persist(keeper.resume(), || keeper.dial()).await,
            false => keeper.begin().await,
        }?;
        (keeper.hello.is_resumed, keeper.hello.resume_ms) = (true, resume_ms.min(keeper.hello.resume_ms));
        Ok(Self { asks: sender, task: tokio::spawn(keeper.run(wire)) })
    }

    /// One round trip. After an error the line is dead.
    pub async fn ask(&self, request: Bytes) -> Result<Bytes, Status> {
        let (sender, reply) = oneshot::channel();
        let _ = self.asks.send((request, sender)).await;
        reply.await.unwrap_or_else(|_| Err(Status::aborted("the line has ended")))
    }

    /// Has the provider end the instance. Dropping the line does that too, but does not wait.
    pub async fn end(self) {
        drop(self.asks);
        let _ = self.task.await;
    }
}

impl Keeper {
    fn resume(&self) -> Duration {
        Duration::from_millis(self.hello.resume_ms)
    }

    /// Starts the session. A run that was killed a moment ago must not make its successor fail.
    async fn begin(&self) -> Result<(Wire, Welcome), Status> {
        let mut has_warned = false;
        loop {
            match within(PATIENCE, self.dial()).await {
                Err(status) if status.code() == frame::HELD => {
                    if !std::mem::replace(&mut has_warned, true) {
                        tracing::warn!("waiting for {}: {}", self.name(), cause(&status));
                    }
                    tokio::time::sleep(Duration::from_secs(1)).await;
                }
                dialled => return dialled,
            }
        }
    }

    async fn dial(&self) -> Result<(Wire, Welcome), Status> {
        let mut wire = match &self.route {
            Route::Net(dialler) => {
                let ping = (self.resume() / 4).clamp(Duration::from_secs(1), PING);
                dialler.stream(frame::SESSION, Body::Hello(self.hello.clone()), ping).await?
            }
            Route::Inside(authenticator, caller) => {
                let (near, far) = Wire::pair();
                Arc::clone(authenticator).admit(caller.clone(), self.hello.clone(), far);
                near
            }
        };
        match wire.next().await? {
            Body::Welcome(welcome) => Ok((wire, welcome)),
            _ => Err(Status::invalid_argument("the server did not begin with a welcome")),
        }
    }

    async fn run(mut self, mut wire: Wire) {
        let verdict = loop {
            let Err(fault) = self.converse(&mut wire).await else { return wire.finish(Body::End(())).await };
            self.cuts += usize::from(self.waiting.is_some());
            if !is_passing(&fault) {
                // If the verdict is this end's, the instance is still there.
                tokio::spawn(wire.finish(Body::End(())));
                break fault;
            }
            if self.cuts > MOST_CUTS {
                break Status::aborted(format!(
                    "the connection was cut {MOST_CUTS} times while one message was on its way: {}",
                    cause(&fault)
                ));
            }
            drop(wire);
            let (model, limit) = (self.name(), said(self.resume()));
            tracing::warn!("{model} is cut off ({}); trying again for {limit}", cause(&fault));
            match persist(self.resume(), || self.dial()).await {
                Ok((again, welcome)) => {
                    (wire, self.cuts) = (again, if welcome.is_busy { 0 } else { self.cuts })
                }
                Err(verdict) => break verdict,
            }
            tracing::info!("{model} is back");
        };
        while let Some((_, reply)) = match self.waiting.take() {
            None => self.asks.recv().await,
            waiting => waiting,
        } {
            let _ = reply.send(Err(verdict.clone()));
        }
    }

    fn name(&self) -> String {
        match &self.route {
            Route::Net(dialler) => dialler.endpoint.to_string(),
            Route::Inside(..) => self.hello.model.clone(),
        }
    }

    /// Carries requests and replies until the line is dropped or the wire fails.
    async fn converse(&mut self, wire: &mut Wire) -> Result<(), Status> {
        let mut gather = Gather::default();
        if let Some((request, _)) = &self.waiting {
            wire.post_message(self.number, request);
        }
        loop {
            let body = tokio::select! {
                ask = self.asks.recv(), if self.waiting.is_none() || self.asks.is_closed() => {
                    let Some(ask) = ask else { return Ok(()) };
                    self.number += 1;
                    wire.post_message(self.number, &ask.0);
                    self.waiting = Some(ask);
                    continue;
                }
                body = wire.next() => body?,
            };
            match body {
                Body::Piece(piece) if piece.number != self.number || piece.size > LARGEST_REPLY => {
                    return Err(Status::new(Code::OutOfRange, "a reply is out of turn, or over 16 GiB"));
                }
                Body::Piece(piece) => {
                    // Such a reply is held whole in a process that serves others too.
                    if let Route::Inside(authenticator, _) = &self.route {
                        authenticator.limits().check_size(piece.size, "server")?;
                    }
                    if let Some((_, mut pieces)) = gather.add(piece)?
                        && let Some((_, reply)) = self.waiting.take()
                    {
                        let whole = if pieces.len() == 1 { pieces.remove(0) } else { pieces.concat().into() };
                        let _ = reply.send(Ok(whole));
                        self.cuts = 0;
                    }
                }
                Body::Log(text) => self.log.append(&text),
                Body::Progress(text) => self.log.append(format!("progress: {}\n", plain(&text)).as_bytes()),
                _ => {}
            }
        }
    }
}
