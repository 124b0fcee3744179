//! The provider's end of an instance's process.

use std::io;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use bytes::{Buf, BufMut, Bytes};
use component_api::{Child, Log};
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::task::JoinHandle;

use crate::instance::{Brief, Said};

pub struct Process {
    pub requests: mpsc::UnboundedSender<Vec<Bytes>>,
    /// It closes when the process does.
    pub said: mpsc::Receiver<(Said, Bytes)>,
    pub log: Log,
    /// With its place within the limit on instances.
    child: Option<(Child, OwnedSemaphorePermit)>,
    carrier: JoinHandle<io::Result<()>>,
    socket: PathBuf,
}

impl Process {
    /// Starts `command`, which is to connect to `socket`.
    pub fn start(
        command: Command,
        socket: PathBuf,
        brief: &Brief,
        permit: OwnedSemaphorePermit,
    ) -> io::Result<Self> {
        let (listener, log) = (UnixListener::bind(&socket)?, Log::default());
        let child = Some((Child::start(command, &[], &log)?, permit));
        let ((requests, queue), (sender, said)) = (mpsc::unbounded_channel(), mpsc::channel(4));
        let brief = Bytes::from(serde_json::to_vec(brief)?);
        let carrier = tokio::spawn(carry(listener, brief, queue, sender));
        Ok(Self { requests, said, log, child, carrier, socket })
    }

    /// Whether it has ended without being told to. Its own children may hold its socket open.
    pub fn has_died(&self) -> bool {
        self.child.as_ref().is_some_and(|(child, _)| child.has_ended())
    }

    /// Gives it so long to end by itself, and tells how it did.
    pub async fn end(&mut self, grace: Duration) -> String {
        self.carrier.abort();
        let Some((mut child, _seat)) = self.child.take() else { return String::new() };
        let end = move || {
            let status = child.end(grace);
            child.obituary(status, "on its provider")
        };
        tokio::task::spawn_blocking(end).await.unwrap_or_default()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.carrier.abort();
        let _ = std::fs::remove_file(&self.socket);
    }
}

async fn send(socket: &mut UnixStream, pieces: Vec<Bytes>) -> io::Result<()> {
    let length = (pieces.iter().map(Bytes::len).sum::<usize>() as u64).to_le_bytes();
    let mut head = &length[..];
    for piece in pieces {
        socket.write_all_buf(&mut Buf::chain(std::mem::take(&mut head), piece)).await?;
    }
    Ok(())
}

/// Takes each request to the process, and brings back what it says up to its reply.
async fn carry(
    listener: UnixListener,
    brief: Bytes,
    mut requests: mpsc::UnboundedReceiver<Vec<Bytes>>,
    said: mpsc::Sender<(Said, Bytes)>,
) -> io::Result<()> {
    let mut socket = BufReader::new(listener.accept().await?.0);
    drop(listener);
    send(socket.get_mut(), vec![brief]).await?;
    while let Some(request) = requests.recv().await {
        send(socket.get_mut(), request).await?;
        loop {
            let kind =
                Said::ALL.get(usize::from(socket.read_u8().await?)).ok_or(io::ErrorKind::InvalidData)?;
            let (length, mut bytes) = (socket.read_u64_le().await? as usize, Vec::new());
            bytes.try_reserve_exact(length)?;
            while let missing @ 1.. = length - bytes.len() {
                if socket.read_buf(&mut (&mut bytes).limit(missing)).await? == 0 {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
            }
            let _ = said.send((*kind, bytes.into())).await;
            if matches!(kind, Said::Reply | Said::Last) {
                break;
            }
        }
    }
    Ok(())
}
