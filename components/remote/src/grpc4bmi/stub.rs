//! A client of a grpc4bmi server.

use std::ops::Range;
use std::time::Duration;

use bmi_models::calls::{Call, Callee, Fault, Function, Value};
use bytes::Bytes;
use tonic::{Code, Status};

use super::{Method, SERVICE};
use crate::line::persist;
use crate::net::dial::{Connection, Dialler, PATIENCE, cause};
use crate::reactor::Reactor;

/// So many values with their indices fit the 4 MiB that a server takes unless it is told otherwise.
const CHUNK: usize = 250_000;

pub struct Stub {
    reactor: Reactor,
    dialler: Dialler,
    resume: Duration,
    connection: Option<Connection>,
    /// Whether the server has refused an array for its size.
    needs_chunks: bool,
}

/// Whether a fault is the connection's. The model's own exceptions come as `Internal` and `Unknown`.
fn is_cut(status: &Status) -> bool {
    std::error::Error::source(status).is_some()
        || matches!(status.code(), Code::Unavailable | Code::Cancelled)
}

fn slice(array: &Value, range: Range<usize>) -> Value {
    match array {
        Value::Integers(all) => Value::Integers(all[range].to_vec()),
        Value::Singles(all) => Value::Singles(all[range].to_vec()),
        Value::Reals(all) => Value::Reals(all[range].to_vec()),
        other => other.clone(),
    }
}

fn length(array: &Value) -> usize {
    match array {
        Value::Integers(all) => all.len(),
        Value::Singles(all) => all.len(),
        Value::Reals(all) => all.len(),
        _ => 0,
    }
}

impl Stub {
    pub fn new(reactor: Reactor, dialler: Dialler, resume: Duration) -> Self {
        Self { reactor, dialler, resume, connection: None, needs_chunks: false }
    }

    /// Makes a call, and again after a cut if it can do no harm twice. An error is fatal if it is the outer one.
    fn send(&mut self, method: Method, request: Bytes) -> Result<Result<Value, Status>, Status> {
        use Function::*;
        let Self { reactor, dialler, resume, connection, .. } = self;
        let (path, mut cuts) = (format!("{SERVICE}{}", method.name), 0);
        reactor.wait(async {
            loop {
                // So that a connection which has closed since the last call is known to have.
                tokio::task::yield_now().await;
                let open = match connection.take() {
                    Some(open) if !open.is_closed() => open,
                    _ if method.function == Initialize => persist(PATIENCE, || dialler.connect(None)).await?,
                    _ => persist(*resume, || dialler.connect(None)).await?,
                };
                let status = match open.call(&path, request.clone()).await {
                    Err(status) if is_cut(&status) => status,
                    reply => {
                        *connection = Some(open);
                        return Ok(reply.and_then(|reply| method.read_reply(reply)));
                    }
                };
                cuts += 1;
                if matches!(method.function, Initialize | Update | UpdateUntil | Finalize) || cuts > 10 {
                    return Err(Status::aborted(format!(
                        "the connection was lost in `{}` ({}), and grpc4bmi cannot tell whether the model did it; \
                         --continue goes on from the last restart, and `driver serve` can resume a step",
                        method.function.name(),
                        cause(&status)
                    )));
                }
                tokio::time::sleep(crate::net::dial::PAUSE).await;
            }
        })
    }

    fn set_in_chunks(&mut self, call: &Call) -> Result<Value, Fault> {
        let count = length(&call.value);
        for range in (0..count).step_by(CHUNK).map(|first| first..count.min(first + CHUNK)) {
            let indices =
                range.clone().map(|at| call.indices.get(at).map_or(at as i64, |&index| index)).collect();
            let (name, value) = (call.name.clone(), slice(&call.value, range));
            self.call(Call { name, indices, value, ..Call::new(Function::SetAtIndices) })?;
        }
        Ok(Value::Nothing)
    }
}

impl Callee for Stub {
    fn call(&mut self, call: Call) -> Result<Value, Fault> {
        let method = Method::of(call.function).ok_or_else(|| Fault::missing(call.function))?;
        let is_large = length(&call.value) > CHUNK;
        if is_large && self.needs_chunks {
            return self.set_in_chunks(&call);
        }
        let (refusal, request) = (call.refusal(""), method.write_request(call));
        let sent = self.send(method, request.clone());
        let status = match sent
            .map_err(|fatal| Fault::fatal(format!("{}: {}", self.dialler.endpoint, cause(&fatal))))?
        {
            Ok(value) => return Ok(value),
            Err(status) => status,
        };
        // Python's `NotImplementedError` has no text, and a method that is not there at all has this one.
        let detail = cause(&status);
        let is_missing =
            detail.is_empty() || detail.contains(&format!("no attribute '{}'", method.function.name()));
        match (status.code(), is_large.then(|| method.read_request(request))) {
            (Code::ResourceExhausted, Some(Ok(call))) => {
                self.needs_chunks = true;
                self.set_in_chunks(&call)
            }
            (code, _) if code == Code::Unimplemented || is_missing => Err(Fault::missing(method.function)),
            _ => Err(Fault { detail, ..refusal }),
        }
    }
}
