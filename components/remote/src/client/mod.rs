//! `model = "remote"`: its keys, and its opening on our own server or on grpc4bmi's.

mod instance;

use std::time::Duration;

use bmi_models::calls::Hosting;
use bytes::Bytes;
use component_api::external::{ExternalInstance, ExternalModel, InitialisationContext, RemoteHandle};
use component_api::{Config, Error, Key, Log, nearest, open_serial, read_table};
use serde::Deserialize;
use timemgr::Span;
use tonic::{Code, Status};

use crate::grpc4bmi::Stub;
use crate::line::{Line, Route};
use crate::net::codec::decode;
use crate::net::dial::{Dialler, PATIENCE, cause, is_passing, within};
use crate::net::frame::{self, Hello, Offer, Offers};
use crate::reactor::Reactor;
use crate::{Endpoint, cache, random_hex};
use instance::RemoteInstance;

const OWN_KEYS: [&str; 5] = ["url", "token_file", "ca", "resume", "subscribe"];

#[derive(Deserialize, schemars::JsonSchema)]
pub struct Keys {
    url: String,
    token_file: Option<String>,
    ca: Option<String>,
    #[schemars(with = "Option<component_api::Any>")]
    resume: Option<String>,
    #[serde(default)]
    subscribe: Vec<String>,
    #[serde(default)]
    config: String,
}

pub struct Remote {
    endpoint: Endpoint,
    /// With no session yet.
    hello: Hello,
    period: Span,
    /// The keys for a grpc4bmi server, and the first that is for such a server alone.
    hosting: Hosting,
    bmi_key: Option<String>,
}

enum Connection {
    Ours(Box<RemoteInstance>),
    Grpc4bmi(Box<Stub>),
}

/// A failed call, with the server's address.
pub fn fault(endpoint: &Endpoint, status: &Status) -> Error {
    let key = if status.code() == Code::Unauthenticated { "token_file" } else { "url" };
    let remedy = match is_passing(status) && status.code() != Code::ResourceExhausted {
        true if endpoint.is_secure => "; see that it is running there",
        true => "; see that it is running there, and use https:// unless it is --insecure",
        false => "",
    };
    Error::at(key, format!("{endpoint}: {}{remedy}", cause(status)))
}

/// The models that a server or a hub offers to the endpoint's token.
///
/// # Errors
/// If it cannot be reached, or refuses the token.
pub fn catalogue(endpoint: &Endpoint) -> Result<Vec<Offer>, Error> {
    let dialler = Dialler::new(endpoint)?;
    let ask =
        async { decode::<Offers>(dialler.connect(None).await?.call(frame::CATALOGUE, Bytes::new()).await?) };
    match crate::net::runtime()?.block_on(within(PATIENCE, ask)) {
        Ok(offers) => Ok(offers.models),
        Err(status) if status.code() == Code::Unimplemented => {
            Err(format!("{endpoint} has no catalogue; only `driver serve` and `driver hub` have one").into())
        }
        Err(status) => Err(fault(endpoint, &status)),
    }
}

impl Remote {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let mut table: toml::Table = config.keys()?;
        if table.contains_key("token") {
            let remedy = "put it in a file and name that as `token_file`, or set DRIVER_TOKEN";
            return Err(Error::at("token_file", format!("a case is no place for a token; {remedy}")));
        }
        let own = read_table::<Keys>(table.clone());
        table.retain(|key, _| !OWN_KEYS.contains(&key));
        let bmi_key = table.keys().find(|key| *key != "config").cloned();
        let hosting = Hosting::read(table).map_err(|error| match &error.key().0[..] {
            [typed] if error.to_string().starts_with("unknown key") => nearest(typed, OWN_KEYS)
                .map_or(error.clone(), |key| {
                    Error::at(error.key().clone(), format!("unknown key `{typed}`; did you mean `{key}`?"))
                }),
            _ => error,
        })?;
        let keys = own?;

        let mut endpoint = Endpoint::parse(&keys.url).map_err(|fault| Error::at("url", fault))?;
        let path = |key: &str, text: Option<String>| {
            text.map(|text| config.path(&text).map_err(|error| error.within(&key.into()))).transpose()
        };
        (endpoint.token_file, endpoint.ca) = (path("token_file", keys.token_file)?, path("ca", keys.ca)?);
        let resume_ms = match keys.resume.as_deref().unwrap_or("1 min").parse() {
            Ok(Span::Fixed(length)) if length.micros() >= 0 => (length.micros() / 1000).min(1 << 40) as u64,
            _ => return Err(Error::at("resume", "give a length of time, such as \"5 min\"")),
        };
        let mut hello =
            Hello { model: endpoint.model().to_owned(), config: keys.config, resume_ms, ..Hello::default() };
        for typed in keys.subscribe {
            match typed.trim().to_lowercase().as_str() {
                "log" => hello.wants_log = true,
                "progress" => hello.wants_progress = true,
                _ => {
                    return Err(Error::at(
                        "subscribe",
                        format!("unknown choice `{typed}`; use log or progress"),
                    ));
                }
            }
        }
        Ok(Self { endpoint, hello, period: config.period, hosting, bmi_key })
    }

    fn reach(&self, context: &InitialisationContext) -> Result<Connection, Error> {
        let (dialler, reactor) = (Dialler::new(&self.endpoint)?, Reactor::start()?);
        let hello = Hello { session: random_hex::<16>(), run: context.run, ..self.hello.clone() };
        match reactor.wait(Line::open(Route::Net(dialler.clone()), hello, context.log.clone())) {
            Ok(line) => {
                Ok(Connection::Ours(Box::new(RemoteInstance::new(reactor, line, self.endpoint.to_string()))))
            }
            Err(status) if status.code() == Code::Unimplemented => {
                let resume = Duration::from_millis(self.hello.resume_ms);
                Ok(Connection::Grpc4bmi(Box::new(Stub::new(reactor, dialler, resume))))
            }
            Err(status) => Err(fault(&self.endpoint, &status)),
        }
    }
}

impl ExternalModel for Remote {
    fn is_parallel(&self) -> bool {
        false
    }

    fn open(&self, context: InitialisationContext) -> Result<Box<dyn ExternalInstance>, Error> {
        let comm = &context.comm;
        let ours = match comm.agree(comm.is_root().then(|| self.reach(&context)).transpose())? {
            Some(Connection::Grpc4bmi(stub)) => {
                return open_serial(comm, || self.hosting.open(stub, &context));
            }
            Some(Connection::Ours(instance)) => Some(instance),
            None => None,
        };
        open_serial(comm, || {
            if let Some(key) = &self.bmi_key {
                let remedy = "this key is for grpc4bmi's servers; ask the provider to put it in their case";
                return Err(Error::at(Key::default().join(key), remedy));
            }
            let mut instance = *ours.expect("the first rank has reached the server");
            instance.open(&context, self.period).map(|()| instance)
        })
    }

    fn redeem(&self, handle: RemoteHandle) -> Result<Vec<f64>, Error> {
        let route = Route::Net(Dialler::new(&self.endpoint)?);
        // The first attempt counts against the resume time too.
        let resume_ms = self.hello.resume_ms.max(PATIENCE.as_millis() as u64);
        let hello = Hello { fetch: cache::label(handle), is_resumed: true, resume_ms, ..self.hello.clone() };
        let bytes = crate::net::runtime()?.block_on(async {
            let line = Line::open(route, hello, Log::default()).await?;
            let bytes = line.ask(Bytes::new()).await;
            line.end().await;
            bytes
        });
        Ok(bytemuck::pod_collect_to_vec(&bytes.map_err(|status| fault(&self.endpoint, &status))?))
    }
}
