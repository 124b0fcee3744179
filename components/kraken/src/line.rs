//! Starts a solver, and carries bytes to and from it for as long as it lives and answers.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::fd::AsRawFd;
use std::os::linux::net::TcpStreamExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use component_api::{Child, Error, Log};

use crate::keys::Settings;

/// How often a wait looks whether the process lives. Its own children may hold its end of the socket open.
const PULSE: Duration = Duration::from_millis(100);
/// How often the driver looks whether the solver has connected.
const KNOCK: Duration = Duration::from_millis(2);

/// A Unix socket's name, which goes when this does.
struct SocketFile(PathBuf);

impl Drop for SocketFile {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

enum Listener {
    Tcp(TcpListener),
    Unix { listener: UnixListener, _file: SocketFile },
}

impl Listener {
    /// With the number for `--port`.
    fn on_loopback(port: Option<u16>) -> io::Result<(Self, i32)> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port.unwrap_or(0)))?;
        listener.set_nonblocking(true)?;
        let port = listener.local_addr()?.port();
        Ok((Self::Tcp(listener), port.into()))
    }

    /// The same for a Unix socket, whose number is negative.
    fn in_folder(folder: &Path, port: Option<u16>) -> io::Result<(Self, i32)> {
        // A socket's path may have 107 bytes, and the folder's alone may be longer.
        let handle = File::open(folder)?;
        let bind = |port: u16| {
            let name = format!(".socket_{port}");
            let listener = UnixListener::bind(format!("/proc/self/fd/{}/{name}", handle.as_raw_fd()))?;
            let _file = SocketFile(folder.join(name));
            listener.set_nonblocking(true)?;
            Ok((Self::Unix { listener, _file }, -i32::from(port)))
        };
        if let Some(port) = port {
            return bind(port);
        }
        // First the numbers that Kraken's own solvers try.
        let is_taken = |bound: &io::Result<_>| matches!(bound, Err(e) if e.kind() == ErrorKind::AddrInUse);
        let mut tries = (2211..=2230).rev().chain(2231..=u16::MAX).map(bind);
        tries.find(|bound| !is_taken(bound)).unwrap_or_else(|| Err(ErrorKind::AddrInUse.into()))
    }

    fn accept(&self) -> io::Result<Socket> {
        Ok(match self {
            Self::Tcp(listener) => {
                let (stream, _) = listener.accept()?;
                stream.set_nodelay(true)?;
                stream.set_read_timeout(Some(PULSE))?;
                stream.set_write_timeout(Some(PULSE))?;
                Socket::Tcp(stream)
            }
            Self::Unix { listener, .. } => {
                let (stream, _) = listener.accept()?;
                stream.set_read_timeout(Some(PULSE))?;
                stream.set_write_timeout(Some(PULSE))?;
                Socket::Unix(stream)
            }
        })
    }
}

enum Socket {
    Tcp(TcpStream),
    Unix(UnixStream),
}

/// A solver's process, and the socket to it. A wait fails with [`ErrorKind::TimedOut`] if it goes on for too long, and
/// in another way if the solver has gone.
pub(crate) struct Line {
    pub child: Child,
    socket: Socket,
    /// The longest silence that is put up with.
    pub patience: Duration,
}

/// Tries until there is a result, the child has ended or the time is up.
fn persist<T>(
    child: &Child,
    patience: Duration,
    mut attempt: impl FnMut() -> io::Result<T>,
) -> io::Result<T> {
    let (since, mut has_ended) = (Instant::now(), false);
    loop {
        match attempt() {
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
            result => return result,
        }
        if has_ended {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        // It gets one more try, for what it sent just before its end.
        has_ended = child.has_ended();
        if !has_ended && since.elapsed() >= patience {
            return Err(ErrorKind::TimedOut.into());
        }
    }
}

impl Line {
    /// Listens, starts the solver and waits for it to connect. Nobody else can connect after that.
    pub fn open(settings: &Settings, log: &Log) -> Result<Self, Error> {
        let Settings { name, folder, timeouts, .. } = settings;
        if !folder.is_dir() {
            let message = format!("there is no `{}`; make that folder, or name another", folder.display());
            return Err(Error::at("folder", message));
        }
        let (listening, place) = match settings.is_unix {
            true => (Listener::in_folder(folder, settings.port), format!("a socket in {}", folder.display())),
            false => (Listener::on_loopback(settings.port), "the loopback address".to_owned()),
        };
        let (listener, port) = listening.map_err(|cause| {
            let key = if settings.port.is_some() { "port" } else { "socket" };
            Error::at(key, format!("cannot listen on {place}: {cause}; give another `{key}`"))
        })?;

        let mut command = Command::new(&settings.program);
        command.args(&settings.arguments).arg("--port").arg(port.to_string()).current_dir(folder);
        let mut child = Child::start(command, &[], log).map_err(|cause| {
            Error::at("command", format!("cannot start `{name}`: {cause}; build it, or correct the path"))
        })?;
        let accept = || listener.accept().inspect_err(|_| std::thread::sleep(KNOCK));
        let cause = match persist(&child, timeouts.start.length(), accept) {
            Ok(socket) => return Ok(Self { child, socket, patience: timeouts.start.length() }),
            Err(cause) => cause,
        };
        let status = child.end(Duration::ZERO);
        let message = match cause.kind() {
            ErrorKind::UnexpectedEof => child.obituary(status, "before it connected"),
            ErrorKind::TimedOut => child.with_last_words(format!(
                "it did not connect within {}; see that it reads `--port {port}`, or raise `timeouts.start`",
                timeouts.start
            )),
            _ => child.with_last_words(format!("its connection cannot be accepted: {cause}")),
        };
        Err(Error::at("command", format!("solver `{name}`: {message}")))
    }
}

impl Read for Line {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        persist(&self.child, self.patience, || match &mut self.socket {
            Socket::Tcp(stream) => {
                // A solver that writes a count and then values would else wait 40 ms to have the count acknowledged.
                let _ = stream.set_quickack(true);
                stream.read(buffer)
            }
            Socket::Unix(stream) => stream.read(buffer),
        })
    }
}

impl Write for Line {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        persist(&self.child, self.patience, || match &mut self.socket {
            Socket::Tcp(stream) => stream.write(bytes),
            Socket::Unix(stream) => stream.write(bytes),
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
