//! One instance from start to end, over any number of connections. Each request is done exactly once.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::mpsc;
use tokio::time::Instant;
use tonic::Status;

use super::process::Process;
use crate::authenticator::Limits;
use crate::instance::Said;
use crate::lock;
use crate::net::frame::{Body, PIECE, Piece, Welcome};
use crate::net::{Gather, Wire};

/// How often the log, the process and the client's time are looked at.
const PULSE: Duration = Duration::from_millis(200);
/// How long a process has to end once it has finished its model.
const GRACE: Duration = Duration::from_secs(10);
/// A process that has ended has so many pulses for its last reply to be read.
const LAST_WORDS: u32 = 5;

/// A client's connection.
pub struct Visit {
    pub wire: Wire,
    /// Ready once the client has lost its right.
    pub barred: Pin<Box<dyn Future<Output = Status> + Send>>,
}

impl Visit {
    /// The next frame or, as the inner error, why the client may send no more.
    async fn next(visit: &mut Option<Self>) -> Result<Result<Body, Status>, Status> {
        let Some(Self { wire, barred }) = visit else { return std::future::pending().await };
        tokio::select! {
            biased;
            status = barred => Ok(Err(status)),
            body = wire.next() => body.map(Ok),
        }
    }
}

pub struct Session {
    process: Process,
    limits: Limits,
    resume: Duration,
    wants_log: bool,
    visit: Option<Visit>,
    /// While the client is away, when it is given up.
    pub deadline: Arc<Mutex<Option<Instant>>>,
    gather: Gather,
    /// The last request's number, its reply once there is one, and whether this visit waits for that.
    number: u64,
    reply: Option<Bytes>,
    is_awaited: bool,
    /// Whether this visit has sent a request.
    has_asked: bool,
    /// Why no further request can be done.
    death: Option<Status>,
}

impl Session {
    pub fn new(process: Process, limits: Limits, resume: Duration, wants_log: bool) -> Self {
        Self {
            process,
            limits,
            resume,
            wants_log,
            visit: None,
            deadline: Arc::default(),
            gather: Gather::default(),
            number: 0,
            reply: Some(Bytes::new()),
            is_awaited: false,
            has_asked: false,
            death: None,
        }
    }

    /// Tells how it ended. The client takes the closing of its wire to mean that the instance is gone.
    pub async fn run(mut self, mut arrivals: mpsc::UnboundedReceiver<Visit>) -> (String, Option<Visit>) {
        let (mut pulse, mut pulses_dead) = (tokio::time::interval(PULSE), 0);
        pulse.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let how = loop {
            tokio::select! {
                biased;
                Some(visit) = arrivals.recv() => self.welcome(visit),
                said = self.process.said.recv(), if self.death.is_none() => self.hear(said).await,
                _ = pulse.tick() => {
                    pulses_dead += u32::from(self.process.has_died());
                    if pulses_dead > LAST_WORDS && self.death.is_none() {
                        self.hear(None).await;
                    }
                    if self.visit.as_ref().is_some_and(|visit| visit.wire.is_idle()) {
                        self.send_log();
                    }
                    if lock(&self.deadline).is_some_and(|deadline| Instant::now() > deadline) {
                        break "was given up, as its client did not come back".to_owned();
                    }
                }
                heard = Visit::next(&mut self.visit) => {
                    let verdict = match heard {
                        Ok(Ok(Body::End(()))) => break "has ended".to_owned(),
                        Ok(Ok(Body::Piece(piece))) => self.take(piece).err(),
                        Ok(Ok(_)) => None,
                        Ok(Err(verdict)) => Some(verdict),
                        Err(cut) => {
                            self.part(cut);
                            None
                        }
                    };
                    if let Some(verdict) = verdict {
                        let (how, is_final) = (verdict.message().to_owned(), !crate::net::dial::is_passing(&verdict));
                        self.part(verdict);
                        if is_final {
                            break format!("has been ended: {how}");
                        }
                    }
                }
            }
        };
        self.process.end(Duration::ZERO).await;
        (how, self.visit)
    }

    fn welcome(&mut self, mut visit: Visit) {
        let (resume_ms, is_busy) = (self.resume.as_millis() as u64, self.reply.is_none());
        visit.wire.post(Body::Welcome(Welcome { resume_ms, is_busy }));
        *lock(&self.deadline) = None;
        (self.visit, self.gather, self.is_awaited, self.has_asked) =
            (Some(visit), Gather::default(), false, false);
    }

    /// Tells the client why its connection ends, if it can still hear that.
    fn part(&mut self, status: Status) {
        self.send_log();
        // The client may notice a silent cut up to half its resume time later than this end does.
        *lock(&self.deadline) = Some(Instant::now() + self.resume * 3 / 2);
        if let Some(visit) = self.visit.take() {
            tokio::spawn(visit.wire.finish(status.into()));
        }
    }

    fn send_log(&mut self) {
        let Some(visit) = self.visit.as_mut().filter(|_| self.wants_log) else { return };
        for text in self.process.log.take().chunks(PIECE) {
            visit.wire.post(Body::Log(Bytes::copy_from_slice(text)));
        }
    }

    /// Takes part of a request, and starts the request if that completes a new one.
    fn take(&mut self, piece: Piece) -> Result<(), Status> {
        self.limits.check_size(piece.size, "provider")?;
        let Some((number, pieces)) = self.gather.add(piece)? else { return Ok(()) };
        let is_repeated = number == self.number && !self.has_asked;
        let is_read = self.visit.as_ref().is_some_and(|visit| !visit.wire.holds_message());
        if number == self.number + 1 && self.reply.is_some() && is_read {
            (self.number, self.reply) = (number, None);
            let _ = self.process.requests.send(pieces);
        } else if !is_repeated {
            return Err(Status::invalid_argument(format!("request {number} is out of turn")));
        }
        (self.is_awaited, self.has_asked) = (true, true);
        self.send_reply();
        Ok(())
    }

    fn send_reply(&mut self) {
        if !self.is_awaited {
            return;
        }
        match (self.reply.clone(), self.death.clone()) {
            (Some(reply), _) => {
                self.send_log();
                self.is_awaited = false;
                self.visit.iter_mut().for_each(|visit| visit.wire.post_message(self.number, &reply));
            }
            (None, Some(death)) => {
                // There is nothing to come back for, but a client that missed the news may.
                self.resume = self.resume.min(GRACE);
                self.part(death);
            }
            (None, None) => {}
        }
    }

    /// Takes what the process has said or, given nothing, its death.
    async fn hear(&mut self, said: Option<(Said, Bytes)>) {
        match said {
            Some((Said::Progress, text)) => {
                let text = String::from_utf8_lossy(&text).into_owned();
                self.visit.iter_mut().for_each(|visit| visit.wire.post(Body::Progress(text.clone())));
            }
            Some((Said::Fault, text)) => {
                tracing::warn!("a model has failed: {}", crate::plain(&String::from_utf8_lossy(&text)));
            }
            Some((Said::Reply, reply)) => self.reply = Some(reply),
            Some((Said::Last, reply)) => {
                self.process.end(GRACE).await;
                (self.reply, self.death) =
                    (Some(reply), Some(Status::failed_precondition("the model has finished")));
            }
            None => {
                let obituary = self.process.end(GRACE).await;
                tracing::warn!("{}", crate::plain(&obituary));
                self.death = Some(Status::aborted(obituary));
            }
        }
        self.send_reply();
    }
}
