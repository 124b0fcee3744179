//! One call after another, and the message when one goes wrong.

use std::io::{BufRead, BufReader, ErrorKind, Write};
use std::time::Duration;

use component_api::{Error, Log};

use crate::call::{Call, Signals};
use crate::keys::{Settings, Timeout, Timeouts};
use crate::line::Line;
use crate::wire::{Fault, GARBLED, Reply, Request};

/// How long a process has to end once it has closed the socket.
const GRACE: Duration = Duration::from_secs(5);

pub(crate) struct Session {
    name: String,
    line: BufReader<Line>,
    signals: Signals,
    timeouts: Timeouts,
    /// The calls since the last reply, each once and the newest last. Many have no reply, so the solver may be in any.
    unanswered: Vec<Call>,
    /// What the newest is about.
    subject: Option<String>,
    /// A solver initialises itself between its greeting and its first reply.
    has_replied: bool,
}

impl Session {
    /// Starts the solver, and gives its greeting too.
    pub fn open(settings: &Settings, log: &Log) -> Result<(Self, String), Error> {
        let mut session = Self {
            name: settings.name.clone(),
            line: BufReader::new(Line::open(settings, log)?),
            signals: settings.signals.clone(),
            timeouts: settings.timeouts,
            unanswered: Vec::new(),
            subject: None,
            has_replied: false,
        };
        let greeting = session.receive(|reply| reply.text())?;
        session.send(&Request::about(&settings.greeting).bytes)?;
        Ok((session, greeting))
    }

    /// Makes a call that has no reply.
    pub fn tell(&mut self, call: Call, request: Request) -> Result<(), Error> {
        self.unanswered.retain(|&earlier| earlier != call);
        self.unanswered.push(call);
        self.subject = request.subject;
        self.send(&[&self.signals[&call].to_ne_bytes()[..], &request.bytes].concat())
    }

    /// Makes a call, and has `read` take all of its reply.
    pub fn ask<T>(
        &mut self,
        call: Call,
        request: Request,
        read: impl FnOnce(&mut Reply) -> Result<T, Fault>,
    ) -> Result<T, Error> {
        self.tell(call, request)?;
        let value = self.receive(read)?;
        self.unanswered.clear();
        self.has_replied = true;
        Ok(value)
    }

    /// Tells the solver to end, and waits until it has.
    pub fn terminate(&mut self) -> Result<(), Error> {
        self.tell(Call::Terminate, Request::default())?;
        let timeout = if self.is_working() { self.timeouts.solve } else { self.timeouts.start };
        let (place, child) = (self.place(), &mut self.line.get_mut().child);
        let message = match child.end(timeout.length()) {
            Some(status) if status.success() => return Ok(()),
            None => child.with_last_words(silence("did not end within", timeout, &place)),
            status => child.obituary(status, &place),
        };
        Err(self.error(&message))
    }

    /// An error about this solver.
    pub fn error(&self, message: &str) -> Error {
        Error::new(format!("solver `{}`: {message}", self.name))
    }

    /// The same when the run cannot go on. It ends the solver, and adds what that wrote last.
    pub fn refuse(&mut self, message: &str) -> Error {
        let child = &mut self.line.get_mut().child;
        child.end(Duration::ZERO);
        let message = child.with_last_words(message.to_owned());
        self.error(&message)
    }

    fn is_working(&self) -> bool {
        self.unanswered.iter().any(|call| call.is_work())
    }

    fn timeout(&self) -> Timeout {
        match (self.is_working(), self.has_replied) {
            (true, _) => self.timeouts.solve,
            (_, true) => self.timeouts.reply,
            (_, false) => self.timeouts.start,
        }
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.line.get_mut().patience = self.timeout().length();
        self.line.get_mut().write_all(bytes).map_err(|cause| self.fail(cause.into(), self.timeout()))
    }

    fn receive<T>(&mut self, read: impl FnOnce(&mut Reply) -> Result<T, Fault>) -> Result<T, Error> {
        self.line.get_mut().patience = self.timeout().length();
        if let Err(cause) = self.line.fill_buf() {
            return Err(self.fail(cause.into(), self.timeout()));
        }
        // With its first byte the solver has shown that it is past the earlier calls.
        if !self.line.buffer().is_empty() {
            self.unanswered.drain(..self.unanswered.len().saturating_sub(1));
        }
        self.line.get_mut().patience = self.timeouts.reply.length();
        let fault = match (read(&mut Reply(&mut self.line)), self.line.buffer().len()) {
            (Ok(value), 0) => return Ok(value),
            (Ok(_), more) => {
                Fault::Reply(format!("it sent {more} bytes more than its reply holds; {GARBLED}"))
            }
            (Err(fault), _) => fault,
        };
        Err(self.fail(fault, self.timeouts.reply))
    }

    /// Where the solver may be, as in "in `giveFieldData` for `power`".
    fn place(&self) -> String {
        let Some((call, earlier)) = self.unanswered.split_last() else { return "in its greeting".to_owned() };
        let subject = self.subject.as_ref().map(|name| format!(" for `{name}`")).unwrap_or_default();
        let earlier: Vec<String> = earlier.iter().map(|call| format!("`{call}`")).collect();
        match &earlier[..] {
            [] => format!("in `{call}`{subject}"),
            _ => format!("in {} or the `{call}`{subject} that followed", earlier.join(", ")),
        }
    }

    /// Ends the solver, with which nothing more can be done.
    fn fail(&mut self, fault: Fault, timeout: Timeout) -> Error {
        let (place, child) = (self.place(), &mut self.line.get_mut().child);
        let has_left = matches!(&fault, Fault::Line(cause) if cause.kind() != ErrorKind::TimedOut);
        let status = child.end(if has_left { GRACE } else { Duration::ZERO });
        let message = match fault {
            Fault::Reply(text) => child.with_last_words(format!("{place}, {text}")),
            _ if status.is_some() => child.obituary(status, &place),
            _ if has_left => child.with_last_words(format!("it closed its socket {place}")),
            _ => {
                // A solver that took the first signal for another call waits for the rest of that.
                let hint = if self.has_replied { "" } else { ", and else see that `dialect` is its own" };
                child.with_last_words(silence("was silent for", timeout, &place) + hint)
            }
        };
        self.error(&message)
    }
}

fn silence(verb: &str, timeout: Timeout, place: &str) -> String {
    format!("it {verb} {timeout} {place}; if it only needs longer, raise `timeouts.{}`", timeout.key)
}
