//! A provider that opens no port: it connects to a hub, and again for each session that the hub asks for.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use component_api::Error;
use tonic::{Code, Status};

use super::Provider;
use super::session::Visit;
use crate::client::fault;
use crate::net::Wire;
use crate::net::dial::{Dialler, PATIENCE, PAUSE, PING, cause, is_passing, within};
use crate::net::frame::{self, Body, Offers};

/// The longest pause between attempts to find the hub again.
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

pub async fn run(provider: Arc<Provider>, dialler: Dialler) -> Result<Infallible, Error> {
    let hub = &dialler.endpoint;
    let mut joined = join(&provider, &dialler).await;
    loop {
        let (wire, beat) = joined.map_err(|status| fault(hub, &status))?;
        let names: Vec<&str> = provider.offers.iter().map(|offer| offer.name.as_str()).collect();
        tracing::info!("offering {} on {hub}", names.join(", "));
        let lost = attend(&provider, &dialler, wire, beat).await;
        tracing::warn!("cut off from {hub} ({}); trying again", cause(&lost));
        let mut pause = PAUSE;
        joined = loop {
            match join(&provider, &dialler).await {
                Err(status) if is_passing(&status) || status.code() == Code::AlreadyExists => {}
                joined => break joined,
            }
            tokio::time::sleep(pause).await;
            pause = (pause * 5 / 4).min(LONGEST_PAUSE);
        };
    }
}

/// Offers the models, and learns how often the hub wants a heartbeat.
async fn join(provider: &Provider, dialler: &Dialler) -> Result<(Wire, Duration), Status> {
    let offers = Offers { models: provider.offers.clone(), provider: provider.identity.clone() };
    within(PATIENCE, async {
        let mut wire = dialler.stream(frame::PROVIDE, Body::Offers(offers), PING).await?;
        match wire.next().await? {
            Body::Beat(millis) => Ok((wire, Duration::from_millis(millis.clamp(1, 1 << 32)))),
            _ => Err(Status::invalid_argument("it does not answer as a hub does")),
        }
    })
    .await
}

async fn attend(provider: &Arc<Provider>, dialler: &Dialler, mut wire: Wire, beat: Duration) -> Status {
    let mut heart = tokio::time::interval(beat);
    heart.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            _ = heart.tick() => wire.post(Body::Beat(0)),
            body = wire.next() => match body {
                Ok(Body::Summons(ticket)) => {
                    tokio::spawn(within(PATIENCE, attach(Arc::clone(provider), dialler.clone(), ticket)));
                }
                Ok(_) => {}
                Err(status) => return status,
            },
        }
    }
}

/// Each session has a connection of its own, so that one which is not read holds up no other.
async fn attach(provider: Arc<Provider>, dialler: Dialler, ticket: String) -> Result<(), Status> {
    let attached = dialler.stream(frame::ATTACH, Body::Attach(ticket), PING).await;
    let mut wire =
        attached.inspect_err(|status| tracing::warn!("cannot take a session: {}", cause(status)))?;
    if let Body::Hello(hello) = wire.next().await? {
        // The hub sees to rights.
        provider.receive(hello, Visit { wire, barred: Box::pin(std::future::pending()) });
    }
    Ok(())
}
