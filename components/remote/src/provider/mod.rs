//! Offers models, on a port or through a hub, and starts an instance for each session.

mod outward;
mod process;
mod session;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use component_api::Error;
use tempfile::TempDir;
use tokio::sync::{Semaphore, mpsc};
use tokio::time::Instant;
use tonic::Status;

use crate::authenticator::{Authenticator, Caller, Limits};
use crate::instance::Brief;
use crate::net::dial::{Dialler, PATIENCE, within};
use crate::net::frame::{Body, HELD, Hello, Offer, Welcome};
use crate::net::{Endpoint, Listener, Wire};
use crate::service;
use crate::{accounts, cache, lock, random_hex};
use process::Process;
use session::{Session, Visit};

/// Makes the command for an instance of a model, with an allowed `config` or none. The command is to call
/// [`crate::run_instance`] with the path.
pub type Launch = Box<dyn Fn(&str, Option<&str>, &Path) -> Command + Send + Sync>;

/// The models of one `driver serve`.
pub struct Provider {
    offers: Vec<Offer>,
    launch: Launch,
    limits: Limits,
    longest_resume: Duration,
    /// New with every start of the program.
    identity: String,
    permits: Arc<Semaphore>,
    state: Mutex<State>,
    /// For sockets and kept values, and for its owner alone.
    folder: TempDir,
}

#[derive(Default)]
struct State {
    /// By account and the client's name for it.
    sessions: HashMap<(String, String), Entry>,
    started: u64,
}

struct Entry {
    model: String,
    run: u64,
    visits: mpsc::UnboundedSender<Visit>,
    /// See [`Session::deadline`].
    deadline: Arc<Mutex<Option<Instant>>>,
    /// Its own folder of kept values, and then those of its run's instances that have ended, which it may yet take from.
    caches: Vec<Arc<TempDir>>,
}

impl Provider {
    /// A provider that waits at most `longest_resume` for a client that is cut off.
    ///
    /// # Errors
    /// If a model's name cannot be part of a URL, or there is no temporary folder.
    pub fn new(
        offers: Vec<Offer>,
        launch: Launch,
        limits: Limits,
        longest_resume: Duration,
    ) -> Result<Self, Error> {
        if let Some(Offer { name, .. }) = offers.iter().find(|offer| !crate::is_name(&offer.name)) {
            return Err(format!(
                "`{name}` cannot be in a URL; use up to 64 ASCII letters, digits, `-` and `_`"
            )
            .into());
        }
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        let folder = tempfile::Builder::new().prefix("driver-serve-").permissions(private).tempdir();
        let folder =
            folder.map_err(|cause| format!("cannot make a temporary folder: {cause}; set TMPDIR"))?;
        // A socket's whole path must fit in about a hundred bytes.
        std::os::unix::net::SocketAddr::from_pathname(folder.path().join(u32::MAX.to_string())).map_err(
            |_| {
                format!(
                    "the path of {} is too long for sockets; set TMPDIR to a shorter one",
                    folder.path().display()
                )
            },
        )?;
        let (identity, permits) = (random_hex::<16>(), Arc::new(Semaphore::new(limits.instances)));
        Ok(Self {
            offers,
            launch,
            limits,
            longest_resume,
            identity,
            permits,
            state: Mutex::default(),
            folder,
        })
    }

    /// Serves those who connect, until `stop` is set.
    ///
    /// # Errors
    /// If the account file is wrong, or is left out though the listener has TLS.
    pub fn listen(self, listener: Listener, accounts: Option<&Path>, stop: &AtomicBool) -> Result<(), Error> {
        service::serve(Arc::new(self), listener, accounts, stop)
    }

    /// Serves those whom a hub sends, until `stop` is set.
    ///
    /// # Errors
    /// If the hub cannot be reached at first, or refuses the provider at any time.
    pub fn join(self, hub: &Endpoint, stop: &AtomicBool) -> Result<(), Error> {
        service::run_until(stop, outward::run(Arc::new(self), Dialler::new(hub)?))
    }

    /// What tells the instances of one account here from all others.
    fn site(&self, account: &str) -> String {
        accounts::digest(format!("{}/{account}", self.identity).as_bytes())[..32].to_owned()
    }

    fn caches(&self, account: &str) -> PathBuf {
        self.folder.path().join(self.site(account))
    }

    /// Gives a wire to its session, which is started if it is new.
    fn receive(self: Arc<Self>, hello: Hello, visit: Visit) {
        if !hello.fetch.is_empty() {
            tokio::spawn(hand_over(self.caches(&hello.account), hello, visit.wire));
            return;
        }
        match self.session(hello) {
            // If the session has just ended, the client will hear that when it tries again.
            Ok(visits) => drop(visits.send(visit)),
            Err(status) => drop(tokio::spawn(visit.wire.finish(status.into()))),
        }
    }

    fn session(self: Arc<Self>, hello: Hello) -> Result<mpsc::UnboundedSender<Visit>, Status> {
        let (key, mut state) = ((hello.account.clone(), hello.session.clone()), lock(&self.state));
        match state.sessions.get(&key) {
            Some(entry) if entry.model == hello.model => return Ok(entry.visits.clone()),
            None if !hello.is_resumed && (16..=64).contains(&hello.session.len()) => {}
            _ => {
                return Err(Status::not_found(
                    "the model's instance is gone, as its provider has been restarted or has stopped waiting; \
                     --continue goes on from the last restart",
                ));
            }
        }
        self.check_offer(&hello)?;
        let permit = Arc::clone(&self.permits).try_acquire_owned().map_err(|_| self.full(&state))?;
        state.started += 1;
        let (number, caches) = (state.started, self.caches(&hello.account));
        let start = || {
            std::fs::create_dir_all(&caches)?;
            let cache = tempfile::tempdir_in(&caches)?;
            let (site, wants_progress) = (self.site(&hello.account), hello.wants_progress);
            let brief = Brief { cache: cache.path().to_owned(), number: number as u16, site, wants_progress };
            let socket = self.folder.path().join(number.to_string());
            let config = Some(&*hello.config).filter(|config| !config.is_empty());
            let process =
                Process::start((self.launch)(&hello.model, config, &socket), socket, &brief, permit)?;
            Ok::<_, std::io::Error>((process, Arc::new(cache)))
        };
        let (process, cache) = start()
            .map_err(|cause| Status::aborted(format!("the provider cannot start a process: {cause}")))?;
        let (visits, arrivals) = mpsc::unbounded_channel();
        let resume = Duration::from_millis(hello.resume_ms).min(self.longest_resume);
        let session = Session::new(process, self.limits, resume, hello.wants_log);
        let entry = Entry {
            model: hello.model.clone(),
            run: hello.run,
            visits: visits.clone(),
            deadline: Arc::clone(&session.deadline),
            caches: vec![cache],
        };
        state.sessions.insert(key.clone(), entry);
        drop(state);

        let name = format!("instance {number} of {} for {}", hello.model, hello.account);
        tracing::info!("{name} has started");
        tokio::spawn(async move {
            let (how, _wire) = session.run(arrivals).await;
            tracing::info!("{name} {how}");
            self.forget(&key);
        });
        Ok(visits)
    }

    /// Why there is no room for another instance.
    fn full(&self, state: &State) -> Status {
        let fault = format!("the provider is at its limit of {} instances", self.limits.instances);
        match state.sessions.values().filter_map(|entry| *lock(&entry.deadline)).min() {
            Some(deadline) => {
                let left = deadline.duration_since(Instant::now()).as_secs() + 1;
                Status::new(
                    HELD,
                    format!("{fault}, and one waits {left} s more for a client that is cut off or killed"),
                )
            }
            None => Status::resource_exhausted(format!("{fault}; try later, or have --max-instances raised")),
        }
    }

    fn check_offer(&self, Hello { model, config, .. }: &Hello) -> Result<(), Status> {
        let Some(offer) = self.offers.iter().find(|offer| offer.name == *model) else {
            // The account may have no right to hear of the others.
            return Err(Status::not_found(format!(
                "`{model}` is not on offer; `driver hub list` shows what is"
            )));
        };
        if config.is_empty() || offer.configs.contains(config) {
            return Ok(());
        }
        let allowed = offer.configs.iter().map(|name| format!(", or use `{name}`")).collect::<String>();
        Err(Status::permission_denied(format!(
            "the provider does not allow `{config}` as `config`; give none{allowed}"
        )))
    }

    fn forget(&self, key: &(String, String)) {
        let sessions = &mut lock(&self.state).sessions;
        let Some(ended) = sessions.remove(key) else { return };
        // An empty folder is of no use to anybody.
        if std::fs::remove_dir(ended.caches[0].path()).is_err() {
            let others = sessions
                .iter_mut()
                .filter(|((account, _), other)| *account == key.0 && other.run == ended.run);
            others.for_each(|(_, other)| other.caches.push(Arc::clone(&ended.caches[0])));
        }
    }
}

/// Sends kept values to a client that needs them for a restart.
async fn hand_over(caches: PathBuf, hello: Hello, mut wire: Wire) {
    let Some(values) = cache::find(&caches, &hello.fetch) else {
        return wire.finish(Status::not_found("the provider has lost the values of a link").into()).await;
    };
    wire.post(Body::Welcome(Welcome { resume_ms: hello.resume_ms, is_busy: false }));
    if let Ok(Body::Piece(piece)) = within(PATIENCE, wire.next()).await {
        wire.post_message(piece.number, &values.into());
        let _ = wire.next().await;
    }
}

impl Authenticator for Provider {
    fn limits(&self) -> Limits {
        self.limits
    }

    fn offers(&self) -> Vec<Offer> {
        self.offers.clone()
    }

    fn admit(self: Arc<Self>, caller: Caller, hello: Hello, wire: Wire) {
        let model = hello.model.clone();
        self.receive(
            hello,
            Visit { wire, barred: Box::pin(caller.until_barred(move |now| now.check_use(&model))) },
        );
    }
}
