//! Networking for a caller that blocks.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use component_api::Error;
use tokio::runtime::Runtime;

/// How often connections are seen to while the caller is busy with other things.
const VISIT: Duration = Duration::from_millis(50);

/// The caller's own thread moves its messages, which saves each step two hand-overs between threads. Between its
/// calls a second thread looks in, to answer pings and to mend a connection.
pub struct Reactor {
    runtime: Arc<Runtime>,
    _visitor: mpsc::Sender<()>,
}

impl Reactor {
    pub fn start() -> Result<Self, Error> {
        let (runtime, (sender, dismissal)) = (Arc::new(crate::net::runtime()?), mpsc::channel());
        let visited = Arc::clone(&runtime);
        let visit = move || {
            while dismissal.recv_timeout(VISIT) == Err(RecvTimeoutError::Timeout) {
                visited.block_on(async { tokio::time::sleep(Duration::from_millis(1)).await });
            }
        };
        let started = std::thread::Builder::new().name("remote model".to_owned()).spawn(visit);
        started.map_err(|cause| format!("cannot start a thread: {cause}"))?;
        Ok(Self { runtime, _visitor: sender })
    }

    pub fn wait<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime.block_on(work)
    }
}
