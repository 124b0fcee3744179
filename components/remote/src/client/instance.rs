//! An instance on one of our own servers. Calls that need no answer wait for one that does.

use std::collections::BTreeMap;

use bytes::Bytes;
use component_api::external::{
    CouplingConfiguration, Description, ExternalInstance, InitialisationContext, Outcome, RemoteHandle,
    Saving,
};
use component_api::{Error, Interval, Key};
use mapping::Mesh;
use timemgr::{Instant, Span};

use crate::batch::{Answer, Op, Reader, Writer, garbled};
use crate::line::Line;
use crate::net::dial::cause;
use crate::reactor::Reactor;
use crate::{cache, plain};

/// After so many digests in a row that the provider did not know, as when masks change values, none is tried again.
const MOST_MISSES: usize = 8;

/// A variable's values as they came.
enum Held {
    Values(Bytes),
    Handle(RemoteHandle),
}

pub struct RemoteInstance {
    reactor: Reactor,
    line: Option<Line>,
    url: String,
    description: Description,
    coupling: CouplingConfiguration,
    /// The next request.
    ops: Vec<Op>,
    parts: Writer,
    /// For each `Take` in it, the values to send if the provider turns out to lack them, unless they never came here.
    spares: Vec<Option<Vec<f64>>>,
    misses: usize,
    /// What has come since the model last changed.
    held: BTreeMap<usize, Held>,
    /// Kept until the run starts, as the driver asks more than once.
    meshes: BTreeMap<usize, Mesh>,
    outcome: Outcome,
}

impl RemoteInstance {
    pub fn new(reactor: Reactor, line: Line, url: String) -> Self {
        Self {
            reactor,
            line: Some(line),
            url,
            description: Description::default(),
            coupling: CouplingConfiguration::default(),
            ops: Vec::new(),
            parts: Writer::default(),
            spares: Vec::new(),
            misses: 0,
            held: BTreeMap::new(),
            meshes: BTreeMap::new(),
            outcome: Outcome::Done,
        }
    }

    pub fn open(&mut self, context: &InitialisationContext, period: Span) -> Result<(), Error> {
        let (calendar, start) = (context.calendar.to_string(), context.start.micros());
        let (Answer::Opened(description), _) =
            self.ask(Op::Open { calendar, start, period: period.into() })?
        else {
            return Err(garbled());
        };
        let Description { variables, meshes, saving, .. } = &*description;
        // Meshes' names become parts of files' names.
        let is_sound = variables.iter().all(|variable| variable.mesh < meshes.len())
            && meshes.iter().all(|mesh| crate::is_name(&mesh.name))
            && !matches!(saving, Saving::Variables(state) if state.iter().any(|&v| v >= variables.len()));
        self.description = *description;
        self.description.stands_for = self.description.stands_for.as_deref().map(plain);
        is_sound.then_some(()).ok_or_else(garbled)
    }

    fn ask(&mut self, op: Op) -> Result<(Answer, Reader), Error> {
        self.ops.push(op);
        self.exchange()?.ok_or_else(garbled)
    }

    /// Sends all that waits and holds the values that come back. Gives any other answer.
    fn exchange(&mut self) -> Result<Option<(Answer, Reader)>, Error> {
        let (ops, spares) = (std::mem::take(&mut self.ops), std::mem::take(&mut self.spares));
        let request = std::mem::take(&mut self.parts).finish(&ops);
        let line = self.line.as_ref().ok_or_else(|| Error::new("the model is closed"))?;
        let reply = self.reactor.wait(line.ask(request.clone()));
        let reply = reply.map_err(|status| format!("{}: {}", self.url, cause(&status)))?;
        let (answers, mut reader): (Vec<Answer>, _) = Reader::open(reply)?;
        if spares.iter().any(Option::is_some) {
            self.misses = if matches!(answers[..], [Answer::Missed]) { self.misses + 1 } else { 0 };
        }
        for answer in answers {
            match answer {
                Answer::Values(variable) => drop(self.held.insert(variable, Held::Values(reader.part()?))),
                Answer::Handle(variable, bits) => {
                    self.held
                        .insert(variable, Held::Handle(RemoteHandle::from_bits(bits).ok_or_else(garbled)?));
                }
                Answer::Advanced(outcome) => self.outcome = outcome,
                Answer::Missed if !spares.is_empty() => return self.send_spares(request, spares),
                Answer::Failed { key, message, .. } => {
                    return Err(Error::at(Key(key), format!("{}: {}", self.url, plain(&message))));
                }
                other => return Ok(Some((other, reader))),
            }
        }
        Ok(None)
    }

    /// Repeats a request with values in place of their digests.
    fn send_spares(
        &mut self,
        request: Bytes,
        spares: Vec<Option<Vec<f64>>>,
    ) -> Result<Option<(Answer, Reader)>, Error> {
        if spares.iter().all(Option::is_none) {
            let remedy = "--continue goes on from the last restart";
            return Err(format!("{}: the provider has lost the values of a link; {remedy}", self.url).into());
        }
        let ((ops, mut reader), mut spares): ((Vec<Op>, _), _) = (Reader::open(request)?, spares.into_iter());
        for mut op in ops {
            match op {
                Op::Set(_) | Op::Restore(_) => self.parts.part(&reader.part()?),
                Op::Take(variable, _) => match spares.next().flatten() {
                    Some(values) => {
                        self.parts.part(bytemuck::cast_slice(&values));
                        op = Op::Set(variable);
                    }
                    None => self.spares.push(None),
                },
                _ => {}
            }
            self.ops.push(op);
        }
        self.exchange()
    }

    /// Queues something that changes the model.
    fn change(&mut self, op: Op) {
        self.held.clear();
        self.ops.push(op);
    }

    /// The variables that the driver is going to get along with this one.
    fn company(&self, variable: usize) -> Vec<usize> {
        let state = if let Saving::Variables(state) = &self.description.saving { &state[..] } else { &[] };
        let all = [state, &self.coupling.outputs].into_iter().rev().find(|all| all.contains(&variable));
        let lacking = |other: &usize| !self.held.contains_key(other);
        all.unwrap_or(&[variable]).iter().copied().filter(lacking).collect()
    }
}

impl ExternalInstance for RemoteInstance {
    fn description(&self) -> &Description {
        &self.description
    }

    fn mesh(&mut self, mesh: usize) -> Result<Mesh, Error> {
        if !self.meshes.contains_key(&mesh) {
            let (Answer::Mesh(head), mut reader) = self.ask(Op::Mesh(mesh))? else { return Err(garbled()) };
            self.meshes.insert(mesh, reader.mesh(head, self.description.meshes[mesh].cells)?);
        }
        Ok(self.meshes[&mesh].clone())
    }

    fn level_mesh(&mut self, mesh: usize, levels: usize) -> Result<Mesh, Error> {
        let (Answer::Mesh(head), mut reader) = self.ask(Op::LevelMesh(mesh))? else { return Err(garbled()) };
        reader.mesh(head, self.description.meshes[mesh].cells / levels as u64)
    }

    fn prepare(&mut self, coupling: &CouplingConfiguration) -> Result<(), Error> {
        self.coupling = coupling.clone();
        self.meshes.clear();
        self.change(Op::Prepare(coupling.into()));
        self.exchange().map(drop)
    }

    fn set(&mut self, variable: usize, values: &[f64]) -> Result<(), Error> {
        let bytes = bytemuck::cast_slice(values);
        if self.coupling.taken.contains(&variable) && self.misses < MOST_MISSES {
            self.spares.push(Some(values.to_vec()));
            self.change(Op::Take(variable, cache::digest(bytes)));
        } else {
            self.parts.part(bytes);
            self.change(Op::Set(variable));
        }
        Ok(())
    }

    fn set_from_handle(&mut self, variable: usize, handle: RemoteHandle, _: usize) -> Result<(), Error> {
        self.spares.push(None);
        self.change(Op::Take(variable, cache::label(handle)));
        Ok(())
    }

    fn get(&mut self, variable: usize, values: &mut [f64]) -> Result<(), Error> {
        match self.get_or_keep(variable, values)? {
            Some(_) => Err(Error::new(
                "its values stay on its server, as only links there need them; add it to the history",
            )),
            None => Ok(()),
        }
    }

    fn get_or_keep(&mut self, variable: usize, values: &mut [f64]) -> Result<Option<RemoteHandle>, Error> {
        if !self.held.contains_key(&variable) {
            self.ops.extend(self.company(variable).into_iter().map(Op::Get));
            self.exchange()?;
        }
        match self.held.get(&variable) {
            Some(Held::Values(bytes)) if bytes.len() == size_of_val(values) => {
                bytemuck::cast_slice_mut(values).copy_from_slice(bytes);
                Ok(None)
            }
            Some(&Held::Handle(handle)) => Ok(Some(handle)),
            _ => Err(garbled()),
        }
    }

    fn advance(&mut self, interval: Option<Interval>) -> Result<(), Error> {
        self.change(Op::advance(interval));
        self.ops.extend(self.coupling.outputs.iter().copied().map(Op::Get));
        self.exchange().map(drop)
    }

    fn outcome(&self) -> Outcome {
        self.outcome
    }

    fn rewind(&mut self) -> Result<(), Error> {
        self.change(Op::Rewind);
        Ok(())
    }

    fn suggest_step(&mut self) -> Result<Option<f64>, Error> {
        let (Answer::Step(seconds), _) = self.ask(Op::SuggestStep)? else { return Err(garbled()) };
        Ok(seconds)
    }

    fn save(&mut self) -> Result<Vec<u8>, Error> {
        let (Answer::Bytes, mut reader) = self.ask(Op::Save)? else { return Err(garbled()) };
        Ok(reader.part()?.into())
    }

    fn restore(&mut self, state: &[u8], time: Instant) -> Result<(), Error> {
        self.parts.part(state);
        self.change(Op::Restore(time.micros()));
        // An iteration is one round trip. A restart's faults are to show before the run starts.
        if self.coupling.is_iterated { Ok(()) } else { self.exchange().map(drop) }
    }

    fn close(&mut self) -> Result<(), Error> {
        if self.line.is_none() {
            return Ok(());
        }
        self.change(Op::Close);
        let closed = self.exchange().map(drop);
        self.reactor.wait(self.line.take().expect("checked above").end());
        closed
    }
}

impl Drop for RemoteInstance {
    /// Frees the provider's instance now, and not after the resume time.
    fn drop(&mut self) {
        if let Some(line) = self.line.take() {
            let limit = std::time::Duration::from_secs(2);
            let _ = self.reactor.wait(async { tokio::time::timeout(limit, line.end()).await });
        }
    }
}
