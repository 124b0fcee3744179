//! The messages of our own gRPC service. `docs/protocol.md` describes them.

use bytes::Bytes;
use prost::{Message, Oneof};
use tonic::{Code, Status};

/// The version is in the service's name.
pub const SESSION: &str = "/driver.remote.v1.Models/Session";
pub const CATALOGUE: &str = "/driver.remote.v1.Models/Catalogue";
pub const PROVIDE: &str = "/driver.remote.v1.Models/Provide";
pub const ATTACH: &str = "/driver.remote.v1.Models/Attach";

/// Refuses a new session whose place is held only by an instance that waits for a lost client.
pub const HELD: Code = Code::AlreadyExists;

/// The most data in one frame, in bytes. A hub never holds more than a few frames of a session.
pub const PIECE: usize = 1 << 20;
/// The largest frame, in bytes.
pub const LARGEST: usize = PIECE + 1024;

#[derive(Clone, PartialEq, Message)]
pub struct Frame {
    #[prost(oneof = "Body", tags = "1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11")]
    pub body: Option<Body>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum Body {
    #[prost(message, tag = "1")]
    Hello(Hello),
    #[prost(message, tag = "2")]
    Welcome(Welcome),
    #[prost(message, tag = "3")]
    Piece(Piece),
    #[prost(message, tag = "4")]
    Refusal(Refusal),
    /// The model's output.
    #[prost(bytes = "bytes", tag = "5")]
    Log(Bytes),
    #[prost(string, tag = "6")]
    Progress(String),
    /// The client is done with the instance.
    #[prost(message, tag = "7")]
    End(()),
    #[prost(message, tag = "8")]
    Offers(Offers),
    /// From a hub, the milliseconds between the heartbeats that it wants; from a provider, one of them.
    #[prost(uint64, tag = "9")]
    Beat(u64),
    /// A hub asks a provider to attach a stream with this ticket.
    #[prost(string, tag = "10")]
    Summons(String),
    #[prost(string, tag = "11")]
    Attach(String),
}

/// Opens a session, or takes one up again.
#[derive(Clone, PartialEq, Message)]
pub struct Hello {
    #[prost(string, tag = "1")]
    pub model: String,
    /// Chosen at random by the client, so that a hello can be repeated.
    #[prost(string, tag = "2")]
    pub session: String,
    /// Whether the session has been welcomed before, so that a new instance would be the wrong one.
    #[prost(bool, tag = "3")]
    pub is_resumed: bool,
    #[prost(string, tag = "4")]
    pub config: String,
    #[prost(uint64, tag = "5")]
    pub resume_ms: u64,
    #[prost(bool, tag = "6")]
    pub wants_log: bool,
    #[prost(bool, tag = "7")]
    pub wants_progress: bool,
    /// Set by whoever checked the token, whatever the client put here.
    #[prost(string, tag = "8")]
    pub account: String,
    /// The label of kept values to send, in place of a session.
    #[prost(string, tag = "9")]
    pub fetch: String,
    /// The same for all sessions of one run.
    #[prost(uint64, tag = "10")]
    pub run: u64,
}

#[derive(Clone, PartialEq, Message)]
pub struct Welcome {
    /// How long the provider waits for a client that is cut off.
    #[prost(uint64, tag = "1")]
    pub resume_ms: u64,
    /// Whether the instance is still at work on a request.
    #[prost(bool, tag = "2")]
    pub is_busy: bool,
}

/// Part of a request or of its reply, which have the same number.
#[derive(Clone, PartialEq, Message)]
pub struct Piece {
    #[prost(uint64, tag = "1")]
    pub number: u64,
    /// The bytes of all pieces together.
    #[prost(uint64, tag = "2")]
    pub size: u64,
    #[prost(bytes = "bytes", tag = "3")]
    pub data: Bytes,
}

/// A gRPC status as a frame, since a provider's stream to a hub is a request and can have none.
#[derive(Clone, PartialEq, Message)]
pub struct Refusal {
    #[prost(int32, tag = "1")]
    pub code: i32,
    #[prost(string, tag = "2")]
    pub message: String,
}

impl From<Status> for Body {
    fn from(status: Status) -> Self {
        Self::Refusal(Refusal { code: status.code().into(), message: status.message().to_owned() })
    }
}

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        Self::new(Code::from_i32(refusal.code), refusal.message)
    }
}

#[derive(Clone, PartialEq, Message)]
pub struct Offers {
    #[prost(message, repeated, tag = "1")]
    pub models: Vec<Offer>,
    /// Tells a provider that connects again from another.
    #[prost(string, tag = "2")]
    pub provider: String,
}

/// A model in a catalogue.
#[derive(Clone, PartialEq, Message)]
pub struct Offer {
    /// The component's name in its provider's case; on a hub, after the provider's account and a slash.
    #[prost(string, tag = "1")]
    pub name: String,
    /// Its `model` there.
    #[prost(string, tag = "2")]
    pub kind: String,
    /// Its period there; empty in a steady case.
    #[prost(string, tag = "3")]
    pub period: String,
    /// What a client may give as `config`.
    #[prost(string, repeated, tag = "4")]
    pub configs: Vec<String>,
    /// The keys of the grid that the provider's case gives it, if any.
    #[prost(string, tag = "5")]
    pub grid: String,
    /// The provider's words on it.
    #[prost(string, tag = "6")]
    pub about: String,
}
