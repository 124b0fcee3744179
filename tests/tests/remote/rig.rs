//! Servers and runs in the background, and the cases that they share.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Child, Command};

use system_tests::{Outcome, Sandbox, wait_for};

/// A process with its output in a file. It is killed when this is dropped.
pub struct Background {
    process: Child,
    log: PathBuf,
}

impl Background {
    pub fn start(sandbox: &Sandbox, mut command: Command) -> Self {
        let (file, log) = tempfile::NamedTempFile::new_in(sandbox.path("")).unwrap().keep().unwrap();
        command.env("TMPDIR", sandbox.path("")).env_remove("DRIVER_TOKEN");
        Self {
            process: command.stderr(file).stdout(File::create("/dev/null").unwrap()).spawn().unwrap(),
            log,
        }
    }

    pub fn said(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// Waits until it has said this so many times.
    #[track_caller]
    pub fn hear(&mut self, words: &str, times: usize) {
        wait_for(words, || {
            let (has_ended, said) = (self.process.try_wait().unwrap().is_some(), self.said());
            let is_heard = said.matches(words).count() >= times && said.ends_with('\n');
            assert!(is_heard || !has_ended, "it ended without `{words}`:\n{said}");
            is_heard
        });
    }

    /// Waits until it listens.
    pub fn url(&mut self) -> String {
        self.hear("listening on ", 1);
        self.said().lines().find_map(|line| line.strip_prefix("listening on ")).unwrap().to_owned()
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub fn finish(mut self) -> Outcome {
        wait_for("the end of a process", || self.process.try_wait().unwrap().is_some());
        Outcome { status: self.process.wait().unwrap().code(), out: String::new(), err: self.said() }
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
    }
}

fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

/// A command of the driver, from a line with no quotes.
pub fn driver(sandbox: &Sandbox, line: &str) -> Outcome {
    sandbox.command(0, &words(line)).env_remove("DRIVER_TOKEN").output().unwrap().into()
}

pub fn background(sandbox: &Sandbox, line: &str) -> Background {
    Background::start(sandbox, sandbox.command(0, &words(line)))
}

/// Offers components of `provider.toml` on a port with no TLS, and gives its URL.
pub fn serve(sandbox: &Sandbox, more: &str) -> (Background, String) {
    let mut server = background(sandbox, &format!("serve --case provider.toml --listen 0 --insecure {more}"));
    let url = server.url();
    (server, url)
}

pub fn start_run(sandbox: &Sandbox, out: &str, options: &[&str]) -> Background {
    Background::start(sandbox, sandbox.run_command(0, out, options))
}

/// Makes a certificate as the manual says, `NAME.pem` and `NAME.key`.
pub fn certify(sandbox: &Sandbox, name: &str) {
    sandbox.shell(&format!(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 365 -subj /CN={name} \
         -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE -keyout {name}.key -out {name}.pem"
    ));
}

/// Adds an account to `accounts.toml`, with its token in `NAME.token`.
pub fn enrol(sandbox: &Sandbox, name: &str, rights: &str) {
    let added = driver(sandbox, &format!("hub add --accounts accounts.toml {name} {rights}"));
    added.succeeds();
    sandbox.write(&format!("{name}.token"), added.out);
}

pub const TLS: &str = "--cert host.pem --key host.key --accounts accounts.toml";
/// The keys with which the account `bob` gets in.
pub const BOB: &str = "token_file = 'bob.token'\nca = 'host.pem'";

/// A hub with TLS, on which `ann` may provide and `bob` may use her models.
pub fn hub(sandbox: &Sandbox, more: &str) -> (Background, String) {
    certify(sandbox, "host");
    enrol(sandbox, "ann", "--provide");
    enrol(sandbox, "bob", "ann/*");
    let mut hub = background(sandbox, &format!("hub run --listen 0 {TLS} {more}"));
    let url = hub.url();
    (hub, url)
}

/// Has `ann` offer components of `provider.toml` on a hub.
pub fn provide(sandbox: &Sandbox, url: &str, more: &str) -> Background {
    let line = format!("serve --case provider.toml --hub {url} --token-file ann.token --ca host.pem {more}");
    let mut provider = background(sandbox, &line);
    provider.hear("offering", 1);
    provider
}

/// A folder with these models, whose `provider.toml` and `case.toml` are the same case.
pub fn sandbox(case: &str, models: &[&str]) -> Sandbox {
    let case = format!("name = 'x'\n{case}")
        .replace("'bmi-python'", &format!("'bmi-python'\npython = {:?}", test_models::python()));
    let sandbox = Sandbox::new(&case);
    sandbox.write("provider.toml", case);
    models.iter().for_each(|model| drop(test_models::install(model, &sandbox.path(""))));
    sandbox
}

/// Writes `case.toml` as `provider.toml` with these components at `base`, with only the keys that are the user's.
pub fn use_remotely(sandbox: &Sandbox, components: &[&str], base: &str, more: &str) {
    let (mut case, mut is_remote) = (String::new(), false);
    for line in sandbox.read("provider.toml").lines() {
        let name = components.iter().find(|name| line.starts_with(&format!("[component.{name}]")));
        is_remote &= !line.starts_with('[');
        if !is_remote || ["period", "offset", "grid"].iter().any(|key| line.starts_with(key)) {
            case += &format!("{line}\n");
        }
        if let Some(name) = name {
            case += &format!("model = 'remote'\nurl = '{base}/{name}'\n{more}\n");
            is_remote = true;
        }
    }
    sandbox.write("case.toml", case);
}

pub fn heap(name: &str) -> String {
    format!(
        "[component.{name}]\nmodel = 'bmi-python'\nclass = 'heap.Heap'\nconfig = 'heap.txt'\nperiod = '1 s'\n\
         state = ['y', 'clock']\n"
    )
}

/// Six steps of `m`, a `heap.py` with these settings that feeds itself, and a restart after every two.
pub fn lone_heap(settings: &str) -> Sandbox {
    let case =
        "clock = { stop = '6 s', restart = '2 s' }\nlink = [{ from = 'm.y', to = 'm.x', scale = 0.5 }]\n";
    let sandbox = sandbox(&(case.to_owned() + &heap("m")), &["heap.py"]);
    sandbox.write("heap.txt", settings);
    sandbox
}

/// Asserts that a run of [`lone_heap`] has done so many steps, each once.
#[track_caller]
pub fn assert_heaped(sandbox: &Sandbox, out: &str, steps: i32) {
    let folder = sandbox.path(out).join(sandbox.read(&format!("{out}/rpointer.drv")).trim());
    let file = system_tests::file_names(&folder).into_iter().find(|name| name.contains(".m.r.")).unwrap();
    let heaps = system_tests::values(&folder.join(file), "state.y");
    // y becomes 1.5 y + 1, so y + 2 grows by half.
    let is_right = |(cell, &y): (usize, &f64)| y == (cell as f64 + 2.0) * 1.5f64.powi(steps) - 2.0;
    assert!(!heaps.is_empty() && heaps.iter().enumerate().all(is_right), "{:?}", &heaps[..1]);
}

/// The steps that `heap.py` has begun.
pub fn journal(sandbox: &Sandbox) -> String {
    std::fs::read_to_string(sandbox.path("journal")).unwrap_or_default().replace('\n', "")
}

pub fn wait_for_step(sandbox: &Sandbox, step: char) {
    wait_for("a step to begin", || journal(sandbox).ends_with(step));
}
