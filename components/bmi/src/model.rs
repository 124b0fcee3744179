//! A model as the case names it, and its opening on its ranks.

use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use component_api::external::{ExternalInstance, ExternalModel, InitialisationContext};
use component_api::{Config, Error, expand_path, open_serial};

use crate::abi::deltares::{Entry, Update};
use crate::abi::{Abi, Source};
use crate::call::Callee;
use crate::host::{self, Bare, Host, ModelRanks};
use crate::interface::{Bmi, Cause};
use crate::keys::{EngineKeys, Keys, LibraryKeys, Parallel, PythonKeys, Setting, Stepping};
use crate::process::{self, Class};

enum Code {
    InProcess(Source),
    OwnProcess(Source),
    Python(Class),
}

impl Code {
    fn of(source: Source, is_own: bool, parallel: Option<&Parallel>) -> Result<Self, Error> {
        if parallel.is_some() && is_own {
            let cause = "a parallel model must be in the driver's process, where its communicator is";
            return Err(Error::at(
                "parallel",
                format!("{cause}; remove this, or `own_process` and `folder`"),
            ));
        }
        Ok(if is_own { Self::OwnProcess(source) } else { Self::InProcess(source) })
    }
}

pub(crate) struct Model {
    code: Code,
    keys: Keys,
    parallel: Option<Parallel>,
    config: Option<PathBuf>,
    /// The working folder, if it has a process of its own.
    folder: PathBuf,
}

/// A path of the case as one that holds in any working folder.
fn locate(config: &Config, key: &str, text: &str) -> Result<PathBuf, Error> {
    let path = config.path(text).map_err(|error| error.within(&key.into()))?;
    std::path::absolute(path).map_err(|error| Error::at(key, format!("`{text}` is no path: {error}")))
}

/// As [`locate`], but a bare name stays bare, for a search path, unless it is a file beside the case.
fn locate_or_search(config: &Config, key: &str, text: &str) -> Result<PathBuf, Error> {
    let (path, written) = (locate(config, key, text)?, expand_path(Path::new(""), text)?);
    if written.as_os_str().is_empty() {
        return Err(Error::at(key, "this is empty; name a file"));
    }
    Ok(if path.is_file() || written.as_os_str().as_bytes().contains(&b'/') { path } else { written })
}

impl Model {
    pub fn in_library(abi: Abi, config: &Config) -> Result<Self, Error> {
        let mut own: LibraryKeys = config.keys()?;
        let keys = own.common()?;
        if abi == Abi::Xmi && own.entry.is_some() {
            return Err(Error::at("entry", "an XMI library has no registering function; remove this"));
        }
        // An XMI model reads its file from the working folder, which the driver's own threads rely on.
        let reads_folder = abi == Abi::Xmi && keys.config.is_some();
        let is_own =
            own.own_process.unwrap_or(keys.folder.is_some() || reads_folder && own.parallel.is_none());
        if keys.folder.is_some() && !is_own {
            let remedy = "remove this or `own_process = false`";
            return Err(Error::at(
                "folder",
                format!("only a process of its own has a folder of its own; {remedy}"),
            ));
        }
        let library = locate_or_search(config, "library", &own.library)?;
        let code =
            Code::of(Source { abi, library, entry: own.entry, engine: None }, is_own, own.parallel.as_ref())?;
        let mut model = Self::new(code, keys, own.parallel, config)?;
        if let Some(beside) = model.config.as_deref().and_then(Path::parent).filter(|_| reads_folder) {
            model.folder = if model.keys.folder.is_some() { model.folder } else { beside.to_owned() };
        }
        Ok(model)
    }

    pub fn in_engine(config: &Config) -> Result<Self, Error> {
        let mut own: EngineKeys = config.keys()?;
        let mut keys = own.common()?;
        // DIMR's users name a library without its `lib` and `.so`.
        let file = if own.library.contains(['/', '.', '$']) {
            own.library
        } else {
            format!("lib{}.so", own.library)
        };
        let library = locate_or_search(config, "library", &file)?;
        let name = library.file_name().unwrap_or_default().to_string_lossy();
        let quirks = own.behaviour.unwrap_or_default().with_logger().quirks(&name);
        let (_, quirks) = quirks.map_err(|error| error.within(&"behaviour".into()))?;
        keys.time.stepping.get_or_insert(if quirks.update == Update::MinusOne {
            Stepping::Fixed
        } else {
            Stepping::Until
        });
        // An engine finds its other files from the folder of its first.
        let folder = match (&keys.folder, &keys.config) {
            (None, Some(file)) => {
                let path = locate(config, "config", file)?;
                path.parent().filter(|_| !path.is_dir()).map_or(path.clone(), Path::to_owned)
            }
            (folder, _) => locate(config, "folder", folder.as_deref().unwrap_or("."))?,
        };
        let text = |(key, value): (String, Setting)| (key, value.text());
        let texts =
            [own.settings, own.parameters].map(|table| table.into_iter().flatten().map(text).collect());
        let engine = Some(Entry { name: config.name.clone(), folder, quirks, level: own.log_level, texts });
        let source = Source { abi: Abi::Deltares, library, entry: None, engine };
        let code = Code::of(source, own.own_process.unwrap_or(false), own.parallel.as_ref())?;
        Self::new(code, keys, own.parallel, config)
    }

    pub fn in_python(config: &Config) -> Result<Self, Error> {
        let mut own: PythonKeys = config.keys()?;
        let keys = own.common()?;
        for (key, path) in [("class", Some(&own.class)), ("factory", own.factory.as_ref())] {
            if path.is_some_and(|path| !path.trim_matches(['.', ':']).contains(['.', ':'])) {
                return Err(Error::at(key, "name its module too, as in \"package.module.Name\""));
            }
        }
        let python = locate_or_search(config, "python", own.python.as_deref().unwrap_or("python3"))?;
        let class =
            Class { python, class: own.class, factory: own.factory, modules: locate(config, "class", ".")? };
        Self::new(Code::Python(class), keys, None, config)
    }

    fn new(code: Code, keys: Keys, parallel: Option<Parallel>, config: &Config) -> Result<Self, Error> {
        let folder = locate(config, "folder", keys.folder.as_deref().unwrap_or("."))?;
        let config = keys.config.as_ref().map(|text| locate(config, "config", text)).transpose()?;
        Ok(Self { code, keys, parallel, config, folder })
    }

    /// Models crash on a missing file, or make an empty one and exit, so the files are looked for first.
    fn check_files(&self) -> Result<(), Error> {
        let lacking =
            |key, path: &Path, remedy| Error::at(key, format!("there is no `{}`; {remedy}", path.display()));
        if let Some(config) = self.config.as_ref().filter(|path| !path.exists()) {
            return Err(lacking("config", config, "paths are relative to the case file"));
        }
        if !self.folder.is_dir() {
            return Err(lacking("folder", &self.folder, "make that folder, or name another"));
        }
        let (Code::InProcess(source) | Code::OwnProcess(source)) = &self.code else { return Ok(()) };
        if source.library.is_absolute() && !source.library.exists() {
            return Err(lacking("library", &source.library, "build it, or correct the path"));
        }
        let reads_here =
            source.abi == Abi::Xmi && self.config.is_some() && matches!(self.code, Code::InProcess(_));
        if reads_here && self.folder.canonicalize().ok() != Path::new(".").canonicalize().ok() {
            let cause = "an XMI model in the driver's process reads the driver's working folder";
            return Err(Error::at(
                "config",
                format!("{cause}; start the driver in `{}`", self.folder.display()),
            ));
        }
        Ok(())
    }

    fn load(&self, context: &InitialisationContext) -> Result<Box<dyn Bmi>, Error> {
        self.check_files()?;
        Ok(match &self.code {
            Code::InProcess(source) => source.load(Some(&context.log))?,
            Code::OwnProcess(source) => Box::new(process::start_library(source, &self.folder, &context.log)?),
            Code::Python(class) => Box::new(process::start_python(class, &self.folder, &context.log)?),
        })
    }

    fn initialize(&self, model: &mut dyn Bmi) -> Result<(), Error> {
        let file = self.config.as_ref().map_or(&[][..], |path| path.as_os_str().as_bytes());
        let file = CString::new(file).map_err(|_| Error::at("config", "a path cannot hold a NUL"))?;
        model.initialize(&file).map_err(|fault| match (fault.cause, &self.config) {
            (Cause::Missing, _) => Error::at("model", format!("{fault}, so it is no BMI model")),
            (_, Some(_)) => Error::at("config", fault.to_string()),
            (_, None) => Error::new(format!("{fault}\nit was given no file; if it needs one, add `config`")),
        })
    }

    /// Loads and initialises the model on all the ranks of `ranks`.
    fn start(&self, context: &InitialisationContext, ranks: &ModelRanks) -> Result<Box<dyn Bmi>, Error> {
        let mut model = ranks.agree(self.load(context))?;
        if let Some(Parallel { communicator, .. }) = &self.parallel {
            let key = "parallel.communicator";
            let joined =
                model.join(&host::c_name(communicator, key)?, context.comm.borrowed_fortran_handle());
            let remedy = "the model must take its communicator before `initialize`";
            ranks.agree(joined.map_err(|fault| Error::at(key, format!("{fault}; {remedy}"))))?;
        }
        ranks.agree(self.initialize(&mut *model))?;
        Ok(model)
    }

    fn host(&self, context: &InitialisationContext, ranks: ModelRanks) -> Result<Host, Error> {
        Host::new(self.start(context, &ranks)?, &self.keys, self.parallel.as_ref(), context, ranks)
    }

    pub fn bare(&self, context: &InitialisationContext) -> Result<Box<dyn Callee>, Error> {
        Ok(Box::new(Bare::new(self.start(context, &ModelRanks::ALONE)?, &self.keys)?))
    }
}

impl ExternalModel for Model {
    fn files(&self) -> Vec<PathBuf> {
        self.config.iter().filter(|path| path.is_file()).cloned().collect()
    }

    fn is_parallel(&self) -> bool {
        self.parallel.is_some()
    }

    fn open(&self, context: InitialisationContext) -> Result<Box<dyn ExternalInstance>, Error> {
        let comm = &context.comm;
        if self.parallel.is_some() {
            return Ok(Box::new(self.host(&context, ModelRanks::of(comm))?));
        }
        open_serial(comm, || self.host(&context, ModelRanks::ALONE))
    }
}
