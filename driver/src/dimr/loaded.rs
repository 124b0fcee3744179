//! Loads a configuration's libraries, and starts those of a block in DIMR's order.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use bmi_models::deltares::{Code, Engine, Setup, Time};
use component_api::{Error, Log};
use mapping::Comm;

use super::config::{Block, Component, Config, Member};
use super::items::Items;
use crate::ids::ComponentId;
use crate::job::Job;

/// What a block's master says of its time, in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub start: f64,
    pub end: f64,
    pub step: f64,
    pub current: f64,
}

/// The libraries on this rank, each at its component's place.
pub struct LoadedEngines {
    pub config: Rc<Config>,
    pub engines: Vec<Option<Rc<Engine>>>,
    logs: Vec<Log>,
    /// Known on every rank.
    pub(super) versions: Vec<String>,
    /// The communicators that engines have been given. They come after the engines, so that they outlast them.
    comms: RefCell<Vec<Comm>>,
}

/// A block whose components have been initialised.
pub struct OpenBlock {
    pub span: Span,
    /// At the places of the couplers that it has.
    pub(super) items: Vec<Option<Rc<Items>>>,
}

impl Component {
    /// Loads its library from the loader's search path or, failing that, from its folder or the configuration's.
    pub fn load(&self, config: &Config, log: &Log) -> Result<Engine, Error> {
        let file = PathBuf::from(format!("lib{}.so", self.library.1));
        let load = |path: &Path| {
            let (name, folder, log) = (self.name.clone(), self.folder.1.clone(), Some(log.clone()));
            Engine::load(path, Setup { name, folder, habits: self.quirks, log, level: self.log_level })
        };
        let beside = [&self.folder.1, &config.base]
            .map(|folder| folder.join(&file))
            .into_iter()
            .find(|path| path.is_file());
        let loaded = load(&file).or_else(|error| match beside {
            Some(path) if Code::in_message(&error.to_string()) == Some(Code::System) => load(&path),
            _ => Err(error),
        });
        loaded.map_err(|error| {
            Error::new(config.document.remark(self.library.0, format!("`{}`: {error}", self.name)))
        })
    }
}

impl LoadedEngines {
    /// Collective.
    pub fn load(job: &Job, config: &Rc<Config>) -> Result<Self, Error> {
        let (world, count) = (&job.world, config.components.len());
        let logs = (0..count).map(|_| Log::default()).collect();
        let mut loaded = Self {
            config: Rc::clone(config),
            engines: vec![None; count],
            logs,
            versions: vec![String::new(); count],
            comms: RefCell::default(),
        };
        let mut own = config.used().filter(|(_, component)| component.ranks.1.contains(&world.rank()));
        world.agree(own.try_for_each(|(c, component)| {
            component.load(config, &loaded.logs[c]).map(|engine| loaded.engines[c] = Some(Rc::new(engine)))
        }))?;
        for (c, Component { name, library, ranks: (_, ranks), kind, .. }) in config.used() {
            let own = loaded.engines[c]
                .as_ref()
                .filter(|_| world.rank() == ranks[0])
                .map(|engine| engine.version());
            let version =
                Some(world.broadcast_text(ranks[0], own.unwrap_or_default())).filter(|text| !text.is_empty());
            loaded.versions[c] = version.unwrap_or_else(|| "Unknown".to_owned());
            if world.is_root() {
                tracing::info!(
                    "{name}: lib{}.so, version {}, called as `{kind}`",
                    library.1,
                    loaded.versions[c]
                );
            }
        }
        Ok(loaded)
    }

    /// The log of each component of a block that is on this rank, by its place in the block.
    pub fn logs(&self, block: usize) -> Vec<(ComponentId, Log)> {
        let own =
            self.config.blocks[block].components().enumerate().filter(|&(_, c)| self.engines[c].is_some());
        own.map(|(place, c)| (ComponentId(place), self.logs[c].clone())).collect()
    }

    /// Initialises the master, and then each group's components before it probes that group's items. Collective.
    pub fn open(&self, job: &Job, number: usize) -> Result<OpenBlock, Error> {
        let (config, block) = (&self.config, &self.config.blocks[number]);
        let is_later_start = number > 0 && !block.is_parallel;
        self.start(job, block.master.1, (!block.is_parallel).then_some(0), !is_later_start)?;
        let asked = [Time::Start, Time::End, Time::Step, Time::Current];
        let mut times = self.ask(job, block, &asked[..if is_later_start { 2 } else { 4 }]);
        times.resize(4, times[0]);

        let (mut started, mut items) = (vec![block.master.1], vec![None; config.couplers.len()]);
        for members in block.groups.iter().map(|group| &group.members) {
            for &(_, member) in members {
                if let Member::Component(c) = member {
                    self.start(job, c, Some(1), true)?;
                    started.push(c);
                }
            }
            for &(_, member) in members {
                if let Member::Coupler(coupler) = member {
                    let own = items[coupler].get_or_insert_with(|| Rc::new(Items::new(self, coupler)));
                    own.probe(&job.world, self, &started)?;
                }
            }
        }
        if block.is_parallel {
            times[..2].copy_from_slice(&self.ask(job, block, &asked[..2]));
        }
        Ok(OpenBlock {
            span: Span { start: times[0], end: times[1], step: times[2], current: times[3] },
            items,
        })
    }

    /// Ends the components of a block that is not going to run. Collective.
    pub fn dismiss(&self, block: usize) -> Result<(), Error> {
        self.config.blocks[block]
            .components()
            .filter_map(|c| self.engines[c].as_ref())
            .try_for_each(|engine| engine.finalize())
    }

    /// The master's times, on every rank.
    fn ask(&self, job: &Job, block: &Block, asked: &[Time]) -> Vec<f64> {
        let own = self.engines[block.master.1]
            .iter()
            .flat_map(|engine| asked.iter().map(|&time| engine.time(time)));
        job.world.broadcast(self.config.components[block.master.1].ranks.1[0], own.collect())
    }

    fn start(&self, job: &Job, c: usize, mode: Option<i32>, has_parameters: bool) -> Result<(), Error> {
        let Component { at, name, ranks: (_, ranks), communicator, settings, parameters, input, .. } =
            &self.config.components[c];
        let fault = |at, error| {
            Error::new(self.config.document.remark(at, format!("`{name}` cannot start: {error}")))
        };
        job.status.begin(&name.as_str().into(), &"initialize".into());
        let comm = (ranks.len() > 1).then(|| job.world.subset(ranks)).flatten();
        let Some(engine) = &self.engines[c] else { return Ok(()) };
        if let Some((comm, (at, variable))) = comm.zip(communicator.as_ref()) {
            engine.join(variable, comm.borrowed_fortran_handle()).map_err(|error| fault(*at, error))?;
            self.comms.borrow_mut().push(comm);
        }
        if let Some(mode) = mode.filter(|_| engine.quirks().mode) {
            let remedy = |error| {
                Error::new(format!(
                    "{error}, which DIMR sets for a library with `wave` in its name; add <behaviour like=\"plain\"/>"
                ))
            };
            engine.set_integer("mode", mode).map_err(|error| fault(*at, remedy(error)))?;
        }
        engine
            .initialize(input, [settings, if has_parameters { parameters } else { &[] }])
            .map_err(|error| fault(*at, error))
    }
}
