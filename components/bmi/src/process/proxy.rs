//! The driver's end of a model in a process of its own.

use std::ffi::CStr;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::process::{Command, ExitStatus};
use std::time::Duration;

use bytemuck::Pod;
use component_api::{Child, Error, Log};
use serde::Serialize;

use super::eager::Eager;
use super::marker;
use super::wire::{self, Head, Message, status, verb};
use crate::interface::{About, Answer, Array, Bmi, Cause, Fault, Function, Route, Stride, Wanted};

/// How often a wait looks whether the process lives. Its own children may hold its end of the socket open.
const PULSE: Duration = Duration::from_millis(200);
/// How long a process has to end once it has closed the socket, or has been told to.
const GRACE: Duration = Duration::from_secs(10);

pub(crate) struct Proxy {
    child: Child,
    socket: UnixStream,
    eager: Eager,
    marker: File,
    /// The requests that wait to be sent.
    requests: Message,
    waiting: usize,
    /// Room for the last message from the process, and the bytes that it takes up there.
    inbox: Vec<u8>,
    received: usize,
    /// The replies that came along with a stride and still hold: the clock's, and each array's by its tag.
    clock: Option<usize>,
    held: Vec<(Option<usize>, usize)>,
    /// Once there is a fatal fault, every call gives it.
    fatal: Option<Fault>,
    status: Option<ExitStatus>,
}

impl Proxy {
    /// Starts `command`, with the descriptors of the socket and the marker as two more arguments.
    pub(super) fn start(mut command: Command, log: &Log) -> io::Result<Self> {
        let ((socket, far_end), marker) = (UnixStream::pair()?, marker::create()?);
        socket.set_read_timeout(Some(PULSE))?;
        socket.set_write_timeout(Some(PULSE))?;
        let shared = [far_end.as_raw_fd(), marker.as_raw_fd()];
        command.args(shared.map(|descriptor| descriptor.to_string()));
        Ok(Self {
            child: Child::start(command, &shared, log)?,
            socket,
            eager: Eager::default(),
            marker,
            requests: Message::default(),
            waiting: 0,
            inbox: vec![0; 4096],
            received: 8,
            clock: None,
            held: Vec::new(),
            fatal: None,
            status: None,
        })
    }

    pub(super) fn load(&mut self, what: &impl Serialize) -> Result<(), Error> {
        let json = serde_json::to_vec(what).map_err(|error| format!("the model cannot be named: {error}"))?;
        let own = self.push(Head::new(verb::LOAD, Function::Initialize), About::Model, [&json, &[]]);
        self.exchange(own).map(drop).map_err(|fault| match fault.detail.split_once(':') {
            Some((key, message)) if fault.cause == Cause::Failed => Error::at(key, message),
            _ => fault.into(),
        })
    }

    /// Adds a request, and gives its number.
    fn push(&mut self, head: Head, about: About, payload: [&[u8]; 2]) -> usize {
        self.clock = None;
        self.held.clear();
        self.requests.request(head, about, payload);
        self.waiting += 1;
        self.waiting - 1
    }

    fn push_array(&mut self, verb: u8, array: &Array, values: &[u8]) -> usize {
        let function = if verb == verb::GET { array.getter() } else { array.setter() };
        let head =
            Head { number: array.number as u8, count: array.count as u64, ..Head::new(verb, function) };
        let indices = if let Route::Indices(indices) = &array.route { &indices[..] } else { &[] };
        self.push(head, array.about(), [bytemuck::cast_slice(indices), values])
    }

    fn ask(&mut self, head: Head, about: About) -> Answer<&[u8]> {
        let own = self.push(head, about, [&[], &[]]);
        self.exchange(own)
    }

    /// Sends all that waits, and gives the reply to request `own`.
    fn exchange(&mut self, own: usize) -> Answer<&[u8]> {
        if self.fatal.is_none() && self.round_trip().is_err() {
            self.fatal = Some(self.death());
        }
        let fault = self.fatal.clone().or_else(|| self.failure(own));
        self.requests.clear();
        self.waiting = 0;
        match fault {
            Some(fault) => Err(fault),
            None => self.reply(own).ok_or_else(|| Fault::fatal("the model's process garbled a reply".into())),
        }
    }

    /// The payload of a reply that says that its request was done.
    fn reply(&self, number: usize) -> Option<&[u8]> {
        let (status, payload) = wire::replies(&self.inbox[8..self.received]).nth(number)?;
        (status == status::DONE).then_some(payload)
    }

    /// The failure of request `own`, or of one that was posted before it.
    fn failure(&mut self, own: usize) -> Option<Fault> {
        let replies = wire::replies(&self.inbox[8..self.received]).take(own + 1);
        let (number, (status, text)) = replies.enumerate().find(|(_, reply)| reply.0 != status::DONE)?;
        let request = wire::requests(self.requests.items()).nth(number)?;
        let fault = match status {
            status::MISSING => Fault::missing(request.function),
            _ => Fault::failed(request.function, request.about, String::from_utf8_lossy(text)),
        };
        if number < own {
            self.fatal = Some(Fault::fatal(fault.to_string()));
        }
        self.fatal.clone().or(Some(fault))
    }

    fn round_trip(&mut self) -> io::Result<()> {
        let Self { child, socket, eager, inbox, .. } = self;
        let moved = |result: io::Result<usize>| match result {
            Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                if child.has_ended() { Err(error) } else { Ok(0) }
            }
            result => result,
        };
        let mut rest = self.requests.sealed();
        while !rest.is_empty() {
            rest = &rest[moved(socket.write(rest))?..];
        }
        let (mut have, mut need) = (0, 8);
        while have < need {
            let soon = if have == 0 { eager.read(socket, inbox)? } else { 0 };
            have += if soon > 0 { soon } else { moved(socket.read(&mut inbox[have..]))? };
            if have >= 8 {
                need = (bytemuck::pod_read_unaligned::<u64>(&inbox[..8]) as usize).saturating_add(8);
                inbox.try_reserve(need.saturating_sub(inbox.len()))?;
                inbox.resize(need.max(inbox.len()), 0);
            }
        }
        self.received = need;
        Ok(())
    }

    fn death(&mut self) -> Fault {
        self.status = self.child.end(GRACE);
        let mut requests = wire::requests(self.requests.items());
        let is_loading = wire::requests(self.requests.items()).any(|request| request.head.verb == verb::LOAD);
        let when = match marker::read(&self.marker).checked_sub(1).and_then(|number| requests.nth(number)) {
            _ if is_loading => "as it loaded the model".to_owned(),
            Some(request) if request.head.verb == verb::CONTROL => {
                format!("in `{}`", request.function.name())
            }
            Some(request) => format!("in {}", request.function.call(request.about)),
            None => "between calls".to_owned(),
        };
        Fault::fatal(self.child.obituary(self.status, &when))
    }

    fn grid<T: Pod>(&mut self, verb: u8, function: Function, grid: i32, count: usize) -> Answer<Vec<T>> {
        let head = Head { count: count as u64, ..Head::new(verb, function) };
        self.ask(head, About::Grid(grid)).map(bytemuck::pod_collect_to_vec)
    }
}

/// Copies a reply that must be just so long.
fn take(reply: &[u8], bytes: &mut [u8]) -> Answer<()> {
    if reply.len() != bytes.len() {
        return Err(Fault::fatal("the model's process sent a reply of the wrong length".to_owned()));
    }
    bytes.copy_from_slice(reply);
    Ok(())
}

fn one<T: Pod>(reply: &[u8]) -> Answer<T> {
    let mut value = T::zeroed();
    take(reply, bytemuck::bytes_of_mut(&mut value)).map(|()| value)
}

impl Bmi for Proxy {
    fn initialize(&mut self, config: &CStr) -> Answer<()> {
        let answer = self.ask(Head::new(verb::CONTROL, Function::Initialize), About::Variable(config));
        answer.map(drop).map_err(|fault| Fault { call: Function::Initialize.call(About::Model), ..fault })
    }

    fn update(&mut self) -> Answer<()> {
        self.advance(Stride::Steps(1), &Wanted::default())
    }

    fn update_until(&mut self, time: f64) -> Answer<()> {
        self.advance(Stride::Until(time), &Wanted::default())
    }

    fn finalize(&mut self) -> Answer<()> {
        let was_alive = self.fatal.is_none();
        let answer = self.ask(Head::new(verb::CONTROL, Function::Finalize), About::Model).map(drop);
        // Fortran programs like to end with `stop`.
        if was_alive && self.status.is_some_and(|status| status.success()) {
            return Ok(());
        }
        let _ = self.socket.shutdown(Shutdown::Both);
        match self.child.end(GRACE) {
            Some(status) if answer.is_ok() && !status.success() => {
                Err(Fault::fatal(self.child.obituary(Some(status), "after `finalize`")))
            }
            _ => answer,
        }
    }

    fn lacking(&mut self) -> Answer<Vec<String>> {
        self.names(Function::Initialize)
    }

    fn names(&mut self, function: Function) -> Answer<Vec<String>> {
        let reply = self.ask(Head::new(verb::NAMES, function), About::Model)?;
        Ok(String::from_utf8_lossy(reply).split_terminator('\0').map(str::to_owned).collect())
    }

    fn text(&mut self, function: Function, about: About) -> Answer<String> {
        Ok(String::from_utf8_lossy(self.ask(Head::new(verb::TEXT, function), about)?).trim().to_owned())
    }

    fn integer(&mut self, function: Function, about: About) -> Answer<i64> {
        one(self.ask(Head::new(verb::INTEGER, function), about)?)
    }

    fn time(&mut self, function: Function) -> Answer<f64> {
        match self.clock.filter(|_| function == Function::CurrentTime).and_then(|number| self.reply(number)) {
            Some(reply) => one(reply),
            None => one(self.ask(Head::new(verb::TIME, function), About::Model)?),
        }
    }

    fn integers(&mut self, function: Function, grid: i32, count: usize) -> Answer<Vec<i32>> {
        self.grid(verb::INTEGERS, function, grid, count)
    }

    fn reals(&mut self, function: Function, grid: i32, count: usize) -> Answer<Vec<f64>> {
        self.grid(verb::REALS, function, grid, count)
    }

    fn get(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        let held = self.held.iter().find(|(tag, _)| tag.is_some() && *tag == array.tag);
        if let Some(reply) = held.and_then(|&(_, number)| self.reply(number)) {
            return take(reply, bytes);
        }
        let own = self.push_array(verb::GET, array, &[]);
        take(self.exchange(own)?, bytes)
    }

    fn set(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        let own = self.push_array(verb::SET, array, bytes);
        self.exchange(own).map(drop)
    }

    fn post(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        self.push_array(verb::SET, array, bytes);
        Ok(())
    }

    /// What is wanted but fails is simply not held, so it fails again when it is asked for.
    fn advance(&mut self, stride: Stride, wanted: &Wanted) -> Answer<()> {
        let head = match stride {
            Stride::Steps(count) => Head { count, ..Head::new(verb::CONTROL, Function::Update) },
            Stride::Until(time) => Head { time, ..Head::new(verb::CONTROL, Function::UpdateUntil) },
            Stride::Past(time) => Head { time, ..Head::new(verb::PAST, Function::Update) },
        };
        let own = self.push(head, About::Model, [&[], &[]]);
        let clock = Head::new(verb::TIME, Function::CurrentTime);
        let clock = wanted.clock.then(|| self.push(clock, About::Model, [&[], &[]]));
        let first = self.waiting;
        for array in &wanted.arrays {
            self.push_array(verb::GET, array, &[]);
        }
        self.exchange(own)?;
        self.clock = clock;
        self.held.extend(wanted.arrays.iter().map(|array| array.tag).zip(first..));
        Ok(())
    }
}
