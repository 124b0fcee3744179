//! Answers grpc4bmi's clients, on a provider or a hub, by being a client of our own protocol for them.
//!
//! Their protocol has no sessions, so an instance belongs to the connection that initialised it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use bmi_models::calls::{Function, Value};
use bytes::Bytes;
use component_api::Log;
use tonic::{Code, Request, Status};

use super::Method;
use crate::authenticator::{Authenticator, Caller, choose};
use crate::batch::{Answer, Op, Reader, Writer};
use crate::line::{Line, Route};
use crate::net::frame::Hello;
use crate::{lock, random_hex};

/// How long a hub tries to reach the provider again for such a client, in milliseconds.
const RESUME_MS: u64 = 60_000;
/// gRPC's own clients refuse more than 8 KiB of headers, and a character may take 12 bytes there.
const LONGEST_MESSAGE: usize = 600;

/// One connection's instances, by account, model and the client's own name for them.
#[derive(Default)]
pub struct Front(Mutex<HashMap<[String; 3], Arc<Line>>>);

/// A long message keeps its start and its end, where a traceback has the exception.
fn shorten(status: Status) -> Status {
    let (text, half): (Vec<char>, _) = (status.message().chars().collect(), LONGEST_MESSAGE / 2);
    if text.len() <= LONGEST_MESSAGE {
        return status;
    }
    Status::new(
        status.code(),
        String::from_iter([&text[..half], &['…'], &text[text.len() - half..]].concat()),
    )
}

async fn ask(line: &Line, method: Method, message: &[u8]) -> Result<Bytes, Status> {
    let mut request = Writer::default();
    request.part(message);
    let garbled = |error: component_api::Error| Status::internal(error.to_string());
    let reply = line.ask(request.finish(&[Op::Bmi(method.name.to_owned())])).await?;
    let (mut answers, mut parts): (Vec<Answer>, _) = Reader::open(reply).map_err(garbled)?;
    match answers.pop() {
        Some(Answer::Failed { code, message, .. }) => Err(Status::new(Code::from_i32(code), message)),
        _ => parts.part().map_err(garbled),
    }
}

impl Front {
    pub async fn call(
        &self,
        authenticator: Arc<dyn Authenticator>,
        caller: Caller,
        method: Method,
        request: Request<Bytes>,
    ) -> Result<Bytes, Status> {
        let header =
            |name| request.metadata().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
        let model = choose(&*authenticator, &caller, header("driver-model"))?;
        let key = [caller.name.clone(), model.clone(), header("driver-instance").to_owned()];
        let (known, message) = (lock(&self.0).get(&key).cloned(), request.into_inner());
        let reply = match (method.function, known) {
            (Function::Initialize, None) => {
                let (config, account) = (method.read_request(message.clone())?.name, caller.name.clone());
                let hello = Hello {
                    model,
                    session: random_hex::<16>(),
                    config,
                    resume_ms: RESUME_MS,
                    account,
                    ..Hello::default()
                };
                let line = Line::open(Route::Inside(authenticator, caller), hello, Log::default())
                    .await
                    .map_err(shorten)?;
                let reply = ask(&line, method, &message).await.map_err(shorten)?;
                lock(&self.0).insert(key, Arc::new(line));
                Ok(reply)
            }
            (Function::Initialize, Some(_)) => Err(Status::failed_precondition(
                "this connection has initialised the model; finalize it, or name another in `driver-instance` metadata",
            )),
            (Function::ComponentName, None) => method.write_reply(Value::Text(model)),
            (_, None) => Err(Status::failed_precondition(
                "no model is initialised on this connection; call initialize",
            )),
            (Function::Finalize, Some(line)) => {
                lock(&self.0).remove(&key);
                ask(&line, method, &message).await
            }
            (_, Some(line)) => ask(&line, method, &message).await,
        };
        reply.map_err(shorten)
    }
}
