//! One model in a process of its own, with all its calls on the main thread.
//!
//! Many libraries hold one model a process, start MPI, or crash. The provider's own process loads none of them.

mod adapter;
mod native;
mod worker;

use std::io::{self, BufReader, IoSlice, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytes::Bytes;
use component_api::external::ExternalModel;
use component_api::{Error, Log, Model};
use mapping::input::FileOptions;
use mapping::{Comm, GridSpec};
use serde::{Deserialize, Serialize};
use timemgr::{Calendar, Instant, Span};

use worker::Worker;

/// A model as the provider's case has it.
pub enum Served {
    /// One that brings its own grids, with its `model`.
    Foreign(Box<dyn ExternalModel>, String),
    /// One on a grid of the case, with its `model`.
    Native(Box<dyn Model>, GridSpec, String),
}

/// The times that a model is made for.
#[derive(Clone, Copy)]
pub struct Schedule {
    /// The case's calendar.
    pub calendar: Calendar,
    /// The case's start.
    pub start: Instant,
    /// The component's period.
    pub period: Span,
    /// Whether it is solved once. It matters only to grpc4bmi's clients, as others say so later.
    pub is_steady: bool,
}

/// Makes the model for a client's times or, given none, for those of the provider's case.
type Make<'a> = &'a dyn Fn(Option<Schedule>) -> Result<(Served, Schedule), Error>;
/// The same, with how the file of its grid is read.
type MakeWith<'a> = &'a dyn Fn(Option<Schedule>) -> Result<(Served, Schedule, FileOptions), Error>;

/// The provider's first message.
#[derive(Serialize, Deserialize)]
pub struct Brief {
    pub cache: PathBuf,
    pub number: u16,
    pub site: String,
    pub wants_progress: bool,
}

/// The kinds of message to the provider.
#[derive(Clone, Copy, PartialEq)]
pub enum Said {
    Reply,
    /// A reply after which the process ends.
    Last,
    Progress,
    /// For the provider's own log, as it may be the one who can mend it.
    Fault,
}

impl Said {
    pub const ALL: [Self; 4] = [Self::Reply, Self::Last, Self::Progress, Self::Fault];

    fn send(self, mut socket: &UnixStream, bytes: &[u8]) -> io::Result<()> {
        let (kind, length) = ([self as u8], (bytes.len() as u64).to_le_bytes());
        let mut slices = &mut [IoSlice::new(&kind), IoSlice::new(&length), IoSlice::new(bytes)][..];
        while !slices.is_empty() {
            match socket.write_vectored(slices) {
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                written => IoSlice::advance_slices(&mut slices, written?),
            }
        }
        Ok(())
    }
}

fn receive(reader: &mut impl Read) -> io::Result<Bytes> {
    let mut length = [0; 8];
    reader.read_exact(&mut length)?;
    let mut bytes = vec![0; u64::from_le_bytes(length) as usize];
    reader.read_exact(&mut bytes).map(|()| bytes.into())
}

/// The provider reads this process's standard error.
fn pass_on(log: &Log) {
    let _ = io::stderr().write_all(&log.take());
}

/// Does the requests of the provider at `socket` until the model is closed. `make` makes the model, for a client's
/// times or, given none, for those of the provider's case.
///
/// # Errors
/// If the provider has gone.
pub fn run_instance(socket: &Path, comm: &Comm, make: Make) -> Result<(), Error> {
    run_instance_with(socket, comm, &|wanted| {
        make(wanted).map(|(served, times)| (served, times, FileOptions::default()))
    })
}

/// As [`run_instance`], where `make` also says how the file of a model's grid is read.
///
/// # Errors
/// If the provider has gone.
pub fn run_instance_with(socket: &Path, comm: &Comm, make: MakeWith) -> Result<(), Error> {
    let serve = || {
        let (socket, log) = (UnixStream::connect(socket)?, Log::default());
        let (mut reader, watched) = (BufReader::new(&socket), log.clone());
        let brief: Brief = serde_json::from_slice(&receive(&mut reader)?)?;
        std::thread::Builder::new().name("log".to_owned()).spawn(move || {
            loop {
                std::thread::sleep(Duration::from_millis(100));
                pass_on(&watched);
            }
        })?;
        let tell = |text: String| drop(Said::Progress.send(&socket, text.as_bytes()));
        let mut worker = Worker::new(make, comm, brief, log.clone(), &tell);
        while !worker.is_finished {
            let (reply, fault) = worker.answer(receive(&mut reader)?);
            fault.map_or(Ok(()), |fault| Said::Fault.send(&socket, fault.as_bytes()))?;
            pass_on(&log);
            (if worker.is_finished { Said::Last } else { Said::Reply }).send(&socket, &reply)?;
        }
        Ok::<_, io::Error>(())
    };
    Ok(serve().map_err(|cause| format!("the provider cannot be reached: {cause}"))?)
}
