//! A process that logs its output, outlasts a request to stop the job, and never outlives the driver.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_int};
use std::io::{self, Read};
use std::os::fd::RawFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::Log;

/// The variables by which an MPI library in the child would take it for one of the job's ranks.
const LAUNCHERS: [&str; 23] = [
    "OMPI_APP_CTX_",
    "OMPI_ARGV",
    "OMPI_COMMAND",
    "OMPI_COMM_WORLD_",
    "OMPI_FILE_LOCATION",
    "OMPI_FIRST_RANKS",
    "OMPI_MCA_ess",
    "OMPI_MCA_initial_wdir",
    "OMPI_MCA_num_procs",
    "OMPI_MCA_orte_",
    "OMPI_MCA_pmix",
    "OMPI_NUM_APP_CTX",
    "OMPI_UNIVERSE_SIZE",
    "PMI_",
    "PMIX_",
    "PRTE_LAUNCHED",
    "HYDI_",
    "MPI_LOCALRANKID",
    "MPI_LOCALNRANKS",
    "SLURM_LOCALID",
    "SLURM_PROCID",
    "SLURM_STEPID",
    "SLURM_STEP_",
];

/// A user's setting, which says how a process without a launcher is to start.
const NOT_THE_LAUNCHERS: &str = "OMPI_MCA_ess_singleton";

/// A running process, the leader of a group of its own. Dropping it kills the group.
pub struct Child {
    process: std::process::Child,
    status: Option<ExitStatus>,
    reader: JoinHandle<()>,
    log: Log,
    /// See [`post_guard`]. There is none on a system with no shell.
    guard: Option<std::process::Child>,
}

impl Child {
    /// The running program, to start it again. One that has been rebuilt meanwhile is still there under a second name.
    pub fn own_program() -> std::path::PathBuf {
        std::env::current_exe().ok().filter(|path| path.exists()).unwrap_or_else(|| "/proc/self/exe".into())
    }

    /// Starts `command`, which inherits the descriptors `shared`. The calling thread must outlive it.
    ///
    /// # Errors
    /// If the system cannot start it.
    pub fn start(mut command: Command, shared: &[RawFd], log: &Log) -> io::Result<Self> {
        for (name, _) in std::env::vars_os() {
            let starts = |prefix: &&str| name.as_encoded_bytes().starts_with(prefix.as_bytes());
            if LAUNCHERS.iter().any(starts) && !starts(&NOT_THE_LAUNCHERS) {
                command.env_remove(name);
            }
        }
        // What waits in a buffer is lost in a crash, when it is needed most.
        command.env("GFORTRAN_UNBUFFERED_PRECONNECTED", "y");
        let (mut output, sink) = io::pipe()?;
        command.stdin(Stdio::null()).stdout(sink.try_clone()?).stderr(sink).process_group(0);
        let (shared, parent) = (shared.to_vec(), std::process::id());
        // SAFETY: between fork and exec this makes only system calls, and allocates nothing.
        unsafe { command.pre_exec(move || settle(&shared, parent)) };

        let kept = log.clone();
        let reader = std::thread::Builder::new().name("model output".to_owned()).spawn(move || {
            let mut buffer = [0; 8192];
            loop {
                match output.read(&mut buffer) {
                    Ok(length @ 1..) => kept.append(&buffer[..length]),
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    _ => return,
                }
            }
        })?;
        let process = command.spawn()?;
        Ok(Self { guard: post_guard(process.id()).ok(), process, status: None, reader, log: log.clone() })
    }

    /// Whether the process has ended. It is not reaped, so the number of its group stays its own.
    pub fn has_ended(&self) -> bool {
        // SAFETY: zeros are a valid `siginfo_t`, and `waitid` only writes to it.
        self.status.is_some()
            || unsafe {
                let mut info: libc::siginfo_t = std::mem::zeroed();
                let options = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
                libc::waitid(libc::P_PID, self.process.id(), &mut info, options) != 0 || info.si_pid() != 0
            }
    }

    /// Waits for the process to end by itself, and gives its status.
    pub fn finish(&mut self) -> ExitStatus {
        self.end(Duration::MAX).unwrap_or_default()
    }

    /// Gives the process so long to end, kills what is left of its group, and takes in the rest of its output.
    /// There is no status if it had to be killed.
    pub fn end(&mut self, grace: Duration) -> Option<ExitStatus> {
        let has_ended = wait(grace, || self.has_ended());
        if self.status.is_none() {
            // SAFETY: the leader is not yet reaped, so the group is still that of our child.
            unsafe { libc::killpg(self.process.id() as libc::pid_t, libc::SIGKILL) };
            let _ = self.process.kill();
            self.status = Some(self.process.wait().unwrap_or_default());
            let _ = self.guard.as_mut().map(std::process::Child::wait);
            // A daemon that left the group may hold the pipe open.
            wait(Duration::from_secs(1), || self.reader.is_finished());
        }
        self.status.filter(|_| has_ended)
    }

    /// A message that says how the process ended, `when`, and what it wrote last.
    pub fn obituary(&self, status: Option<ExitStatus>, when: &str) -> String {
        let how = match status.map(|status| (status.code(), status.signal())) {
            Some((Some(code), _)) => format!("exited with status {code}"),
            Some((_, Some(signal))) => format!("was ended by signal {signal} ({})", signal_name(signal)),
            _ => "stopped answering".to_owned(),
        };
        self.with_last_words(format!("the model's process {how} {when}"))
    }

    /// A message, followed by what the process wrote last.
    pub fn with_last_words(&self, mut message: String) -> String {
        let lines = self.log.last_lines(12);
        if !lines.is_empty() {
            let place = self.log.path().map(|path| format!(", all of which is in {}", path.display()));
            message += &format!("; the end of its output{}:", place.unwrap_or_default());
            message.extend(lines.iter().map(|line| format!("\n    {line}")));
        }
        message
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.end(Duration::ZERO);
    }
}

/// Starts a member of a group that kills the group when its input closes, as it does however the driver ends.
fn post_guard(group: u32) -> io::Result<std::process::Child> {
    Command::new("/bin/sh")
        .args(["-c", "trap '' HUP INT TERM USR1; read -r line; kill -s KILL 0", "driver-guard"])
        .env_clear()
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .process_group(group as libc::pid_t)
        .spawn()
}

/// Runs in the child, before its program does.
fn settle(shared: &[RawFd], parent: u32) -> io::Result<()> {
    // SAFETY: these calls take no pointers, and change only this process and descriptors that are open in it.
    unsafe {
        // They ask the driver to stop with a restart, for which it needs the model.
        libc::signal(libc::SIGTERM, libc::SIG_IGN);
        libc::signal(libc::SIGUSR1, libc::SIG_IGN);
        for &descriptor in shared {
            if libc::fcntl(descriptor, libc::F_SETFD, 0) != 0 {
                return Err(io::Error::last_os_error());
            }
        }
        // For the moment before the group has its guard.
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
        if libc::getppid() as u32 != parent {
            libc::_exit(1);
        }
    }
    Ok(())
}

fn wait(limit: Duration, is_done: impl Fn() -> bool) -> bool {
    let start = Instant::now();
    while !is_done() {
        if start.elapsed() >= limit {
            return false;
        }
        std::thread::sleep(
            (start.elapsed() / 100).clamp(Duration::from_millis(1), Duration::from_millis(50)),
        );
    }
    true
}

fn signal_name(signal: c_int) -> String {
    // SAFETY: `strsignal` gives a string for any number, which lasts until this thread's next call.
    let name = unsafe { CStr::from_ptr(libc::strsignal(signal)) }.to_string_lossy().to_lowercase();
    if signal == libc::SIGKILL { format!("{name}, perhaps for want of memory") } else { name }
}
