//! A model that has been initialised, as an instance of the driver.

mod bare;
mod clock;
mod facts;
mod model_mesh;
mod port;
mod ranks;
mod serialization;
mod spread;

use std::collections::BTreeMap;
use std::ffi::CString;

use component_api::external::{
    CouplingConfiguration, Description, ExternalInstance, InitialisationContext, Saving,
};
use component_api::{Dimension, Error, Interval, Key};
use mapping::Mesh;
use timemgr::Instant;

use crate::findings::Findings;
use crate::interface::{About, Bmi, Cause, Function, Wanted, offered};
use crate::keys::{Keys, Parallel, key_in};
pub(crate) use bare::Bare;
use clock::Clock;
use facts::{Found, Lists};
use model_mesh::{MeshFinder, ModelMesh};
use port::Port;
pub(crate) use ranks::ModelRanks;
use spread::Spread;

/// A variable's name, which the case gives at `key`, for C.
pub(crate) fn c_name(name: &str, key: impl Into<Key>) -> Result<CString, Error> {
    CString::new(name).map_err(|_| Error::at(key, "a variable's name cannot hold a NUL"))
}

/// One variable's way in and out.
struct Slot {
    port: Port,
    is_repeated: bool,
    /// Whether it is set before each period.
    is_fed: bool,
    /// Whether it is got after each period, and is not yet among what is wanted then.
    is_to_be_wanted: bool,
}

pub(crate) struct Host {
    model: Box<dyn Bmi>,
    ranks: ModelRanks,
    description: Description,
    slots: Vec<Slot>,
    meshes: Vec<ModelMesh>,
    clock: Clock,
    wanted: Wanted,
    is_closed: bool,
}

impl Host {
    /// Sets the parameters and asks the model about itself. Collective.
    pub fn new(
        mut owned: Box<dyn Bmi>,
        keys: &Keys,
        parallel: Option<&Parallel>,
        context: &InitialisationContext,
        ranks: ModelRanks,
    ) -> Result<Self, Error> {
        let (model, mut findings, mut description) =
            (&mut *owned, Findings::default(), Description::default());
        let mut on_this_rank = || -> Result<_, Error> {
            for function in offered(model.lacking())?.unwrap_or_default() {
                findings.about(&function, "absent, though BMI requires every function");
            }
            let lists = Lists::ask(model, &mut findings)?;
            facts::set_params(model, keys, &lists)?;
            description.title =
                offered(model.text(Function::ComponentName, About::Model))?.unwrap_or_default();
            if serialization::is_offered(model)? {
                description.saving = Saving::Bytes;
            }
            let clock = Clock::new(model, &keys.time, context, &mut findings)?;
            Ok((facts::survey(model, keys, &lists, &mut findings)?, lists, clock))
        };
        let (mut found, lists, clock) = ranks.agree(on_this_rank())?;
        let spreads = match parallel {
            Some(parallel) => Spread::all(model, keys, parallel, &lists, &context.comm)?,
            None => Vec::new(),
        };

        let names: Vec<String> = ranks.first(found.keys().cloned().collect(), true)?;
        let is_east = |found: &&Found| matches!(&*found.variable.field.units, "degrees_east" | "degree_east");
        let mut meshes = MeshFinder {
            in_degrees: found.values().filter(is_east).filter_map(|found| found.facts.grid).collect(),
            model,
            keys,
            ranks: &ranks,
            findings: &mut findings,
            spreads: &spreads,
            meshes: Vec::new(),
            known: BTreeMap::new(),
        };
        let mut slots = Vec::new();
        for name in names {
            let own = found.remove(&name);
            let is_everywhere = !ranks.any(own.is_none());
            let placed = match own.filter(|_| is_everywhere) {
                Some(own) => meshes.place(&own)?.map(|place| (own, place)),
                None => Err("some ranks lack it"),
            };
            match placed {
                Ok((Found { mut variable, facts }, (mesh, part))) => {
                    let (port, is_repeated) =
                        (facts.port(part, Some(slots.len())), meshes.meshes[mesh].is_repeated);
                    slots.push(Slot { port, is_repeated, is_fed: false, is_to_be_wanted: false });
                    let keys = keys.dimension_of(&name);
                    let amend = |own: Dimension| keys.iter().fold(own, |own, keys| keys.amend(own)).into();
                    variable.field.dimension = meshes.meshes[mesh].dimension.clone().map(amend);
                    variable.mesh = mesh;
                    description.variables.push(variable);
                }
                Err(why) if keys.variables.contains_key(&name) => {
                    return Err(Error::at(
                        key_in("variables", &name),
                        format!("this cannot be used, as {why}"),
                    ));
                }
                Err(why) => meshes.findings.about(&name, format!("left out, as {why}")),
            }
        }
        let meshes = meshes.meshes;
        if let Some(state) = &keys.state {
            let place = |(at, name): (usize, &String)| {
                let place = description.variables.iter().position(|variable| variable.field.name == *name);
                let lacking =
                    || format!("`{name}` cannot be used; `driver inspect` without `state` says why");
                place.ok_or_else(|| Error::at(key_in("state", at), lacking()))
            };
            let mut places = Vec::new();
            for place in state.iter().enumerate().map(place) {
                let place = place?;
                places.extend((!places.contains(&place)).then_some(place));
            }
            description.saving = Saving::Variables(places);
        }
        description.meshes = meshes.iter().map(|model_mesh| model_mesh.description.clone()).collect();
        description.same_cells = model_mesh::same_cells(&meshes, &ranks);
        description.time = clock.describe();
        description.findings = findings.sentences();
        let description = ranks.first(description, true)?;
        let wanted = Wanted::default();
        Ok(Self { model: owned, ranks, description, slots, meshes, clock, wanted, is_closed: false })
    }

    fn check_length(&self, variable: usize, given: usize) -> Result<(), Error> {
        let slot = &self.slots[variable];
        let held = if slot.is_repeated && self.ranks.rank() > 0 { 0 } else { slot.port.len() };
        if given == held {
            return Ok(());
        }
        let name = &self.description.variables[variable].field.name;
        Err(Error::new(format!("`{name}` has {held} values on this rank, and not {given}")))
    }
}

impl ExternalInstance for Host {
    fn description(&self) -> &Description {
        &self.description
    }

    fn mesh(&mut self, mesh: usize) -> Result<Mesh, Error> {
        Ok(self.meshes[mesh].mesh())
    }

    fn level_mesh(&mut self, mesh: usize, _: usize) -> Result<Mesh, Error> {
        Ok(self.meshes[mesh].level_mesh())
    }

    fn prepare(&mut self, coupling: &CouplingConfiguration) -> Result<(), Error> {
        coupling.inputs.iter().for_each(|&input| self.slots[input].is_fed = true);
        coupling.outputs.iter().for_each(|&output| self.slots[output].is_to_be_wanted = true);
        self.wanted =
            Wanted { clock: self.clock.is_readable && coupling.periods.is_some(), arrays: Vec::new() };
        if coupling.steps_vary {
            self.clock.allow_any_step()?;
        }
        coupling.periods.map_or(Ok(()), |(period, offset)| self.clock.prepare(period, offset))
    }

    fn set(&mut self, variable: usize, values: &[f64]) -> Result<(), Error> {
        self.check_length(variable, values.len())?;
        let (slot, model) = (&mut self.slots[variable], &mut *self.model);
        match self.ranks.comm().filter(|_| slot.is_repeated) {
            Some(comm) => slot.port.set(model, &comm.broadcast(0, values.to_vec()), false)?,
            None => slot.port.set(model, values, slot.is_fed)?,
        }
        Ok(())
    }

    fn get(&mut self, variable: usize, values: &mut [f64]) -> Result<(), Error> {
        self.check_length(variable, values.len())?;
        let slot = &mut self.slots[variable];
        slot.port.get(&mut *self.model, values).map_err(|fault| match (fault.cause, slot.port.getter()) {
            (Cause::Failed, None) => {
                Error::new(format!("{fault}; if it is not needed, leave it out of `outputs`"))
            }
            _ => fault.into(),
        })?;
        if std::mem::take(&mut slot.is_to_be_wanted) {
            self.wanted.arrays.extend(slot.port.getter().cloned());
        }
        Ok(())
    }

    fn advance(&mut self, interval: Option<Interval>) -> Result<(), Error> {
        self.clock.advance(&mut *self.model, interval, &self.wanted)
    }

    fn suggest_step(&mut self) -> Result<Option<f64>, Error> {
        self.clock.suggest(&mut *self.model)
    }

    fn save(&mut self) -> Result<Vec<u8>, Error> {
        match self.description.saving {
            Saving::Bytes => Ok(serialization::save(&mut *self.model)?),
            _ => Ok(Vec::new()),
        }
    }

    fn restore(&mut self, state: &[u8], _: Instant) -> Result<(), Error> {
        match self.description.saving {
            Saving::Never => {
                return Err(Error::new("the model cannot be restored; list its variables as `state`"));
            }
            Saving::Bytes => serialization::restore(&mut *self.model, state)?,
            Saving::Variables(_) => {}
        }
        // Its clock may be among the variables that are yet to be set, so it is read at the next advance.
        self.clock.restore();
        Ok(())
    }

    fn close(&mut self) -> Result<(), Error> {
        if std::mem::replace(&mut self.is_closed, true) {
            return Ok(());
        }
        match self.model.finalize() {
            Err(fault) if fault.cause != Cause::Missing => Err(fault.into()),
            _ => Ok(()),
        }
    }
}
