//! Runs a test on several ranks under the real MPI launcher.

mod allocations;
mod cdl;

use std::ffi::OsStr;
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

pub use allocations::Counting;
pub use cdl::Cdl;

const INSIDE: &str = "MPI_TEST_INSIDE";

fn is_open_mpi() -> bool {
    static OPEN_MPI: OnceLock<bool> = OnceLock::new();
    *OPEN_MPI.get_or_init(|| {
        let version = Command::new("mpirun").arg("--version").output().expect("the tests need mpirun");
        String::from_utf8_lossy(&version.stdout).contains("Open MPI")
    })
}

/// A command whose MPI, if it is Open MPI, may run as root, may oversubscribe and stays on shared memory.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.stdin(Stdio::null());
    if is_open_mpi() {
        command.envs([
            ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
            ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
            ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
            ("OMPI_MCA_hwloc_base_binding_policy", "none"),
            ("OMPI_MCA_mpi_yield_when_idle", "1"),
            ("OMPI_MCA_pml", "ob1"),
            ("OMPI_MCA_btl", "self,vader"),
            ("OMPI_MCA_oob_tcp_if_include", "lo"),
            ("OMPI_MCA_ess_singleton_isolated", "1"),
        ]);
        // Jobs that share this folder can trip over one another as they make and remove it.
        static JOBS: AtomicUsize = AtomicUsize::new(0);
        let folder = format!("mpi-test.{}.{}", std::process::id(), JOBS.fetch_add(1, Ordering::Relaxed));
        command.env("OMPI_MCA_orte_top_session_dir", std::env::temp_dir().join(folder));
    }
    command
}

/// `mpirun -n ranks program`, which the launcher ends if it hangs.
pub fn mpirun(ranks: usize, program: impl AsRef<OsStr>) -> Command {
    let mut command = command("mpirun");
    command.env("MPIEXEC_TIMEOUT", "600").arg("-n").arg(ranks.to_string()).arg(program);
    command
}

/// Runs the calling test again under `mpirun`, once for each rank count. There, and only there, `body` runs.
///
/// # Panics
/// If `body` fails on any rank, or does not run.
pub fn on_ranks(counts: &[usize], body: impl FnOnce()) {
    const FINISHED: &str = "mpi-test: the body finished";
    if std::env::var_os(INSIDE).is_some() {
        body();
        println!("{FINISHED}");
        return;
    }
    let thread = std::thread::current();
    let test = thread.name().expect("the test runner names each thread after its test");
    for &ranks in counts {
        let output = mpirun(ranks, std::env::current_exe().expect("the test's own path"))
            .args([test, "--exact", "--nocapture"])
            .env(INSIDE, "1")
            .output()
            .expect("the tests need mpirun");
        let (out, err) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
        assert!(output.status.success(), "failed on {ranks} ranks:\n{out}\n{err}");
        assert_eq!(out.matches(FINISHED).count(), ranks, "not every rank ran the test:\n{out}\n{err}");
    }
}
