//! Starts this program again, under an MPI launcher, and waits for it.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::path::Path;
use std::process::Command;

use component_api::{Child, Log};

use crate::case::CaseArgs;
use crate::failure::Failure;
use crate::layout::Layout;

const USUAL: &str = "mpirun -n {ranks}";

pub struct Launcher {
    words: Vec<String>,
    is_usual: bool,
}

/// A new folder for runs. It is beside the user's own and not in the system's temporary folder, which other nodes may
/// not see.
pub fn scratch_folder(within: &Path, prefix: &str) -> Result<tempfile::TempDir, Failure> {
    std::fs::create_dir_all(within)
        .and_then(|()| tempfile::Builder::new().prefix(prefix).tempdir_in(std::path::absolute(within)?))
        .map_err(|cause| {
            Failure::run(format!("cannot write in {}: {cause}; give another --out", within.display()))
        })
}

impl Launcher {
    /// `template` is split into words as a shell would, but no shell sees it.
    pub fn new(template: Option<&str>) -> Result<Self, String> {
        let text = template.unwrap_or(USUAL);
        match shlex::split(text).filter(|_| text.contains("{ranks}")) {
            Some(words) => Ok(Self { words, is_usual: template.is_none() }),
            None => Err(format!(
                "cannot use the launcher `{text}`; give one with {{ranks}} in it, as in \"srun -n {{ranks}}\""
            )),
        }
    }

    /// Runs the user's case on another layout, with further settings and options. The layout and the log go to
    /// files named `stem`. If the run fails, gives its message.
    pub fn run_case(
        &self,
        case: &CaseArgs,
        layout: &Layout,
        settings: &[String],
        options: [&OsStr; 3],
        stem: &Path,
    ) -> Result<(), String> {
        let file = stem.with_extension("toml");
        std::fs::write(&file, layout.to_toml())
            .map_err(|cause| format!("cannot write {}: {cause}", file.display()))?;
        let mut arguments: Vec<OsString> = options.map(OsString::from).into();
        arguments.extend(["--case".into(), case.case.clone().into(), "--layout".into(), file.into()]);
        for setting in case.settings_but_layout().chain(settings) {
            arguments.extend(["--set".into(), setting.into()]);
        }
        self.run(layout.ranks, &arguments, &stem.with_extension("log"))
    }

    fn run(&self, ranks: usize, arguments: &[OsString], log: &Path) -> Result<(), String> {
        let words: Vec<String> =
            self.words.iter().map(|word| word.replace("{ranks}", &ranks.to_string())).collect();
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]);
        if self.is_usual {
            // Short trials may have more ranks than the machine has cores. A launcher that was given is left alone.
            let oversubscribe = [
                ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
                ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
            ];
            command.envs(oversubscribe.into_iter().filter(|(name, _)| std::env::var_os(name).is_none()));
        }
        let output = Log::default();
        let start = || {
            File::create(log)?;
            output.keep_in(log.to_owned());
            command.arg(std::env::current_exe()?).args(arguments);
            Child::start(command, &[], &output)
        };
        let status = start()
            .map_err(|cause| format!("cannot start `{}`: {cause}; give --launcher", words[0]))?
            .finish();
        if status.success() {
            return Ok(());
        }
        let output = String::from_utf8_lossy(&std::fs::read(log).unwrap_or_default()).into_owned();
        let own = output.lines().find_map(|line| line.strip_prefix("error: "));
        let first = || output.lines().find(|line| line.contains(char::is_alphabetic));
        Err(format!("{} ({status}; see {})", own.or_else(first).unwrap_or("no message"), log.display()))
    }
}
