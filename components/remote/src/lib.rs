//! Models on other machines, directly or through a hub, over gRPC.
//!
//! | Module | Its job |
//! |---|---|
//! | `net` | Addresses, TLS, connections, and streams of frames. |
//! | `accounts` | Who may provide and use what. |
//! | `batch` | What a client asks of a model in one round trip, and the answers. |
//! | `authenticator` | Who is calling, and what they may have. |
//! | `line`, `reactor` | A line to an instance that outlasts its connections, and the thread that keeps it alive. |
//! | `client` | `model = "remote"`. |
//! | `service` | What a provider and a hub both answer. |
//! | `provider` | Starts instances, and sees that each request is done once. |
//! | `instance` | One model in a process of its own. |
//! | `hub` | Joins users' streams to providers'. |
//! | `grpc4bmi` | That package's service, as a client and as a server. |
//! | `cache` | The values that links keep on a provider. |

mod accounts;
mod authenticator;
mod batch;
mod cache;
mod client;
mod grpc4bmi;
mod hub;
mod instance;
mod line;
mod net;
mod provider;
mod reactor;
mod service;

use component_api::Registry;

pub use accounts::{Account, Accounts};
pub use authenticator::Limits;
pub use client::catalogue;
pub use hub::Hub;
pub use instance::{Schedule, Served, run_instance, run_instance_with};
pub use net::frame::Offer;
pub use net::{Endpoint, Listener, Token};
pub use provider::{Launch, Provider};

/// Adds `remote`.
pub fn register(registry: &mut Registry) {
    registry.add_external("remote", client::Remote::new);
    registry.describe_keys::<client::Keys>("remote");
}

/// So many random bytes from the system, in hexadecimal.
fn random_hex<const BYTES: usize>() -> String {
    let random = ring::rand::generate::<[u8; BYTES]>(&ring::rand::SystemRandom::new());
    hex(&random.expect("the system has random numbers").expose())
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Locks what no panic can leave half changed.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Another machine's words, made unable to steer a terminal.
fn plain(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

/// Whether it can be an account's or a model's name, which are parts of URLs and of paths.
fn is_name(name: &str) -> bool {
    (1..=64).contains(&name.len()) && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
}
