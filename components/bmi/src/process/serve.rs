//! The far end of a library in a process of its own.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::os::fd::{FromRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::process::ExitCode;
use std::sync::atomic::Ordering;

use super::marker;
use super::wire::{self, Message, Request, status, verb};
use crate::abi::Source;
use crate::interface::{About, Answer, Array, Bmi, Cause, Fault, Function, Route, Stride, Wanted};
use crate::number::{Number, Scratch};

/// The first argument of a program that is to serve. The descriptors of the socket and the marker follow.
pub(super) const FLAG: &str = "--serve-bmi-model-for-parent";

unsafe extern "C" {
    static stdout: *mut libc::FILE;
}

pub(crate) fn serve_if_asked() -> Option<ExitCode> {
    let mut arguments = std::env::args_os().skip(1);
    if arguments.next()? != FLAG {
        return None;
    }
    let descriptors: Vec<RawFd> = arguments.filter_map(|text| text.to_str()?.parse().ok()).collect();
    let served = match descriptors[..] {
        [socket, marker] if socket != marker => {
            adopt(socket).and_then(|socket| serve(&socket.into(), &adopt(marker)?.into()))
        }
        _ => Err(io::Error::other("it is only for the driver's own use")),
    };
    Some(served.map_or_else(
        |error| {
            eprintln!("{FLAG}: {error}");
            ExitCode::from(2)
        },
        |()| ExitCode::SUCCESS,
    ))
}

/// Takes a descriptor that was inherited, and keeps it from programs that the model runs.
fn adopt(descriptor: RawFd) -> io::Result<OwnedFd> {
    // SAFETY: `fcntl` fails if it is not open, and nothing else in this new process knows of it.
    unsafe {
        if libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC) != 0 {
            return Err(io::Error::last_os_error());
        }
        Ok(OwnedFd::from_raw_fd(descriptor))
    }
}

fn serve(mut socket: &UnixStream, marker: &File) -> io::Result<()> {
    // A pipe would be buffered in blocks, and a crash would lose the last lines.
    // SAFETY: C's `stdout` is open, and has not been used yet.
    unsafe { libc::setvbuf(stdout, std::ptr::null_mut(), libc::_IOLBF, 0) };
    for signal in [libc::SIGSEGV, libc::SIGBUS] {
        // SAFETY: the default action runs no code. Rust's own handler would let a model go on after raising these.
        unsafe { libc::signal(signal, libc::SIG_DFL) };
    }
    let marker = marker::map(marker)?;
    let mut reader = BufReader::new(socket);
    let (mut server, mut items, mut length) = (Server::default(), Vec::new(), [0; 8]);
    while reader.read_exact(&mut length).is_ok() {
        items.resize(u64::from_ne_bytes(length) as usize, 0);
        reader.read_exact(&mut items)?;
        server.replies.clear();
        for (request, number) in wire::requests(&items).zip(1..) {
            marker.store(number, Ordering::SeqCst);
            if let Err(Fault { cause, detail, .. }) = server.answer(request) {
                let status = if cause == Cause::Missing { status::MISSING } else { status::FAILED };
                server.replies.reply(status, detail.as_bytes());
                break;
            }
        }
        marker.store(0, Ordering::SeqCst);
        socket.write_all(server.replies.sealed())?;
    }
    Ok(())
}

#[derive(Default)]
struct Server {
    model: Option<Box<dyn Bmi>>,
    replies: Message,
    scratch: Scratch,
}

impl Server {
    fn answer(&mut self, Request { head, function, about, payload }: Request) -> Answer<()> {
        let mut done = |payload: &[u8]| self.replies.reply(status::DONE, payload);
        let Some(model) = &mut self.model else {
            let source: Source =
                serde_json::from_slice(payload).map_err(|e| Fault::fatal(format!(":{e}")))?;
            self.model =
                Some(source.load(None).map_err(|error| Fault::fatal(format!("{}:{error}", error.key())))?);
            done(&[]);
            return Ok(());
        };
        let name = if let About::Variable(name) = about { name } else { c"" };
        let (count, nothing) = (head.count as usize, Wanted::default());
        match head.verb {
            verb::CONTROL | verb::PAST => {
                match function {
                    Function::Initialize => model.initialize(name),
                    Function::Finalize => model.finalize(),
                    Function::UpdateUntil => model.advance(Stride::Until(head.time), &nothing),
                    _ if head.verb == verb::PAST => model.advance(Stride::Past(head.time), &nothing),
                    _ => model.advance(Stride::Steps(head.count), &nothing),
                }?;
                done(&[]);
            }
            verb::NAMES => {
                let names =
                    if function == Function::Initialize { model.lacking() } else { model.names(function) };
                done(names?.into_iter().map(|name| name + "\0").collect::<String>().as_bytes());
            }
            verb::TEXT => done(model.text(function, about)?.as_bytes()),
            verb::INTEGER => done(&model.integer(function, about)?.to_ne_bytes()),
            verb::TIME => done(&model.time(function)?.to_ne_bytes()),
            verb::INTEGERS => done(bytemuck::cast_slice(&model.integers(function, head.grid, count)?)),
            verb::REALS => done(bytemuck::cast_slice(&model.reals(function, head.grid, count)?)),
            _ => {
                let (route, values) = match function {
                    Function::GetValue | Function::SetValue => (Route::Copy, payload),
                    Function::GetPointer => (Route::Pointer, payload),
                    _ => {
                        let (indices, values) = payload.split_at(count * size_of::<i32>());
                        (Route::Indices(bytemuck::pod_collect_to_vec(indices)), values)
                    }
                };
                let array =
                    Array { route, ..Array::whole(name, Number::ALL[usize::from(head.number)], count) };
                let bytes = self.scratch.bytes(array.bytes());
                if head.verb == verb::GET {
                    model.get(&array, bytes)?;
                    done(bytes);
                } else {
                    bytes.copy_from_slice(values);
                    model.set(&array, bytes)?;
                    done(&[]);
                }
            }
        }
        Ok(())
    }
}
