//! Who is calling a provider or a hub, and what they may have of it.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use component_api::nearest;
use hyper::HeaderMap;
use tonic::Status;

use crate::accounts::{Account, Accounts, digest};
use crate::lock;
use crate::net::Wire;
use crate::net::frame::{Body, Hello, Offer};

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
pub struct Gate {
    path: PathBuf,
    known: Mutex<(Option<[i64; 4]>, Option<Accounts>)>,
}

impl Gate {
    pub fn new(path: &Path) -> Self {
        Self { path: path.to_owned(), known: Mutex::default() }
    }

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
    pub fn new(gate: Option<&Arc<Gate>>, headers: &HeaderMap) -> Result<Self, Status> {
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
pub trait Authenticator: Send + Sync + 'static {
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

pub fn catalogue(authenticator: &dyn Authenticator, caller: &Caller) -> Vec<Offer> {
    authenticator.offers().into_iter().filter(|offer| caller.may_use(&offer.name)).collect()
}

/// The model that a caller means, if they may use it. A provider's only model needs no name.
pub fn choose(authenticator: &dyn Authenticator, caller: &Caller, typed: &str) -> Result<String, Status> {
    if !typed.is_empty() {
        return caller.check_use(typed).map(|()| typed.to_owned()).map_err(|refusal| {
            let is_meant = |offer: &Offer| offer.name.split_once('/').is_some_and(|(_, own)| own == typed);
            catalogue(authenticator, caller).into_iter().find(is_meant).map_or(
                refusal,
                |Offer { name, .. }| {
                    Status::not_found(format!(
                        "`{typed}` lacks its provider's account; did you mean `{name}`?"
                    ))
                },
            )
        });
    }
    match &catalogue(authenticator, caller)[..] {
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
