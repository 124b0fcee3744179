//! A meeting place for providers and users, who both connect to it.
//!
//! It knows nothing of requests, and keeps nothing of a session but its two streams. Resuming is between the two
//! ends, so a run outlasts a restart of the hub.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use component_api::Error;
use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use crate::authenticator::{Authenticator, Caller, Limits, catalogue, suggest};
use crate::net::dial::{PATIENCE, cause, is_passing, within};
use crate::net::frame::{Body, Hello, Offer, Offers};
use crate::net::{Listener, Wire};
use crate::service;
use crate::{is_name, lock, random_hex};

/// A provider is dropped once it has missed so many heartbeats.
const MISSED_BEATS: u32 = 3;
/// The most models that one provider may offer.
const MOST_OFFERS: usize = 256;

/// The state of `driver hub run`.
pub struct Hub {
    limits: Limits,
    heartbeat: Duration,
    /// By `ACCOUNT/MODEL`.
    models: Mutex<BTreeMap<String, Listing>>,
    /// The users who wait for a provider to attach, by the provider's account and the ticket.
    waiting: Mutex<HashMap<(String, String), oneshot::Sender<Wire>>>,
    /// By account.
    sessions: Mutex<HashMap<String, Sessions>>,
}

/// By model and session, so that one which is resumed shares its place with a connection that has yet to be found dead.
type Sessions = HashMap<(String, String), Weak<()>>;

struct Listing {
    offer: Offer,
    provider: String,
    /// Takes tickets to the provider, and closes when that is dropped.
    summons: mpsc::UnboundedSender<String>,
}

fn check_provides(caller: &Caller) -> Result<(), Status> {
    caller.account.provides.then_some(()).ok_or_else(|| {
        let name = &caller.name;
        Status::permission_denied(format!(
            "the account `{name}` may not provide models; ask the administrator"
        ))
    })
}

impl Hub {
    /// A hub that wants a heartbeat from each provider so often.
    pub fn new(limits: Limits, heartbeat: Duration) -> Self {
        Self {
            limits,
            heartbeat,
            models: Mutex::default(),
            waiting: Mutex::default(),
            sessions: Mutex::default(),
        }
    }

    /// Serves until `stop` is set.
    ///
    /// # Errors
    /// If the account file is wrong, or is left out though the listener has TLS.
    pub fn listen(self, listener: Listener, accounts: Option<&Path>, stop: &AtomicBool) -> Result<(), Error> {
        service::serve(Arc::new(self), listener, accounts, stop)
    }

    /// Lists a provider's models, and gives the tickets of those who ask for them.
    fn list(&self, caller: &Caller, offers: Offers) -> Result<mpsc::UnboundedReceiver<String>, Status> {
        check_provides(caller)?;
        let Offers { models: mut offers, provider } = offers;
        if offers.len() > MOST_OFFERS || !offers.iter().all(|offer| is_name(&offer.name)) {
            return Err(Status::invalid_argument(format!(
                "offer up to {MOST_OFFERS} models, with plain names"
            )));
        }
        offers.iter_mut().for_each(|offer| offer.name = format!("{}/{}", caller.name, offer.name));
        let mut models = lock(&self.models);
        let is_taken =
            |offer: &&Offer| models.get(&offer.name).is_some_and(|other| other.provider != provider);
        if let Some(Offer { name, .. }) = offers.iter().find(is_taken) {
            let remedy = "stop that one, or give the component another name";
            return Err(Status::already_exists(format!("another provider offers `{name}`; {remedy}")));
        }
        let (summons, tickets) = mpsc::unbounded_channel();
        for offer in offers {
            tracing::info!("{} is on offer", offer.name);
            models.insert(
                offer.name.clone(),
                Listing { offer, provider: provider.clone(), summons: summons.clone() },
            );
        }
        Ok(tickets)
    }

    /// Keeps a provider's models listed for as long as its heart beats.
    async fn attend(&self, caller: Caller, offers: Offers, wire: &mut Wire) -> Status {
        let mut tickets = match self.list(&caller, offers) {
            Ok(tickets) => tickets,
            Err(status) => return status,
        };
        wire.post(Body::Beat(self.heartbeat.as_millis() as u64));
        let (name, patience) = (caller.name.clone(), self.heartbeat * (MISSED_BEATS + 1));
        let (barred, silence) = (caller.until_barred(check_provides), tokio::time::sleep(patience));
        tokio::pin!(barred, silence);
        let status = loop {
            tokio::select! {
                biased;
                status = &mut barred => break status,
                ticket = tickets.recv() => match ticket {
                    Some(ticket) => wire.post(Body::Summons(ticket)),
                    None => break Status::unavailable("it has connected again"),
                },
                body = wire.next() => match body {
                    Ok(_) => silence.as_mut().reset(tokio::time::Instant::now() + patience),
                    Err(status) => break status,
                },
                () = &mut silence => break Status::unavailable("its heartbeat has stopped"),
            }
        };
        drop(tickets);
        lock(&self.models).retain(|_, listing| !listing.summons.is_closed());
        tracing::info!("a provider of {name} is dropped: {}", cause(&status));
        status
    }

    fn admit(&self, caller: &Caller, hello: &Hello) -> Result<Arc<()>, Status> {
        let (most, mut sessions) = (self.limits.instances, lock(&self.sessions));
        let (sessions, key) =
            (sessions.entry(caller.name.clone()).or_default(), (hello.model.clone(), hello.session.clone()));
        sessions.retain(|_, session| session.strong_count() > 0);
        if sessions.len() >= most && !sessions.contains_key(&key) {
            return Err(Status::resource_exhausted(format!(
                "the account is at the hub's limit of {most} instances; try later, or have --max-instances raised"
            )));
        }
        let session = sessions.get(&key).and_then(Weak::upgrade).unwrap_or_default();
        sessions.insert(key, Arc::downgrade(&session));
        Ok(session)
    }

    /// Joins a user's wire to one of the provider's, and tells why that has ended.
    async fn forward(&self, caller: Caller, hello: Hello, user: &mut Wire) -> Result<Status, Status> {
        let model = hello.model.clone();
        let summons = lock(&self.models).get(&model).map(|listing| listing.summons.clone());
        let absent = || Status::unavailable(format!("the provider of `{model}` is not connected to the hub"));
        let summons = summons.ok_or_else(|| match hello.is_resumed {
            true => absent(),
            false => Status::not_found(format!(
                "`{model}` is not on offer; {}",
                suggest(&model, &catalogue(self, &caller))
            )),
        })?;
        let _session = hello.fetch.is_empty().then(|| self.admit(&caller, &hello)).transpose()?;
        let (owner, own_name) = model.split_once('/').expect("a listed model has its account's name");

        let (key, (sender, attached)) = ((owner.to_owned(), random_hex::<16>()), oneshot::channel());
        lock(&self.waiting).insert(key.clone(), sender);
        let _ = summons.send(key.1.clone());
        let attached = tokio::select! {
            wire = within(PATIENCE, async { attached.await.map_err(|_| absent()) }) => wire,
            () = summons.closed() => Err(absent()),
        };
        lock(&self.waiting).remove(&key);
        let mut provider = attached?;

        provider.post(Body::Hello(Hello { model: own_name.to_owned(), ..hello }));
        let check = |body: &Body| match body {
            Body::Piece(piece) => self.limits.check_size(piece.size, "hub"),
            _ => Ok(()),
        };
        let mut status = tokio::select! {
            status = user.splice(&mut provider, check) => status,
            status = caller.until_barred(|now| now.check_use(&model)) => status,
            () = summons.closed() => absent(),
        };
        // A fault of one connection is passed on in words, which must not read as a verdict.
        if std::error::Error::source(&status).is_some() {
            status = Status::unavailable(format!("the hub lost the other end: {}", cause(&status)));
        }
        tokio::spawn(provider.finish(if is_passing(&status) {
            status.clone().into()
        } else {
            Body::End(())
        }));
        Ok(status)
    }
}

impl Authenticator for Hub {
    fn limits(&self) -> Limits {
        self.limits
    }

    fn offers(&self) -> Vec<Offer> {
        lock(&self.models).values().map(|listing| listing.offer.clone()).collect()
    }

    fn admit(self: Arc<Self>, caller: Caller, hello: Hello, mut wire: Wire) {
        tokio::spawn(async move {
            let (Ok(status) | Err(status)) = self.forward(caller, hello, &mut wire).await;
            wire.finish(status.into()).await;
        });
    }

    fn host(self: Arc<Self>, caller: Caller, first: Body, mut wire: Wire) {
        match first {
            Body::Offers(offers) => drop(tokio::spawn(async move {
                let status = self.attend(caller, offers, &mut wire).await;
                wire.finish(status.into()).await;
            })),
            Body::Attach(ticket) => {
                if let Some(user) = lock(&self.waiting).remove(&(caller.name, ticket)) {
                    let _ = user.send(wire);
                }
            }
            _ => {}
        }
    }
}
