//! Does a client's requests on a model. Nothing that a client says is taken on trust.

use std::collections::BTreeSet;

use bmi_models::calls::{Callee, Cause, Function, open_bare};
use bytes::Bytes;
use component_api::external::{
    CouplingConfiguration, ExternalInstance, InitialisationContext, Outcome, Server,
};
use component_api::{Error, Interval, Log};
use mapping::Comm;
use mapping::input::FileOptions;
use timemgr::{ComponentClock, Instant, Span};
use tonic::{Code, Status};

use super::adapter::BmiAdapter;
use super::native::Native;
use super::{Brief, MakeWith, Schedule, Served};
use crate::batch::{Answer, Op, Reader, Writer, garbled, interval};
use crate::cache::{self, Cache};
use crate::grpc4bmi::Method;

pub struct Worker<'a> {
    make: MakeWith<'a>,
    comm: &'a Comm,
    log: Log,
    site: String,
    cache: Cache,
    /// Where progress goes, if the client has subscribed.
    tell: Option<&'a dyn Fn(String)>,
    /// The model, as our own clients or as grpc4bmi's have opened it.
    open: Option<Open>,
    callee: Option<Box<dyn Callee>>,
    pub is_finished: bool,
}

struct Open {
    instance: Box<dyn ExternalInstance>,
    schedule: Schedule,
    coupling: Option<CouplingConfiguration>,
    /// Whether the last advance was rejected, so that its values mean nothing.
    is_rejected: bool,
    values: Vec<f64>,
    /// The size of the last reply with a period's values.
    usual_reply: usize,
}

#[derive(Default)]
struct Reply {
    answers: Vec<Answer>,
    parts: Writer,
}

/// A client can mend its own period and offset. Other keys are the provider's.
fn failure(error: &Error) -> Answer {
    let (key, message) = match error.key().to_string() {
        key if ["", "period", "offset"].contains(&&*key) => (error.key().0.clone(), error.to_string()),
        key => (Vec::new(), format!("at `{key}` in the provider's case: {error}")),
    };
    Answer::Failed { code: Code::Internal.into(), key, message }
}

fn open_instance(
    served: Served,
    options: &FileOptions,
    context: InitialisationContext,
) -> Result<Box<dyn ExternalInstance>, Error> {
    match served {
        Served::Foreign(model, _) => model.open(context),
        Served::Native(model, grid, title) => {
            Ok(Box::new(Native::open(model, (&grid, options), title, context)?))
        }
    }
}

impl<'a> Worker<'a> {
    pub fn new(make: MakeWith<'a>, comm: &'a Comm, brief: Brief, log: Log, tell: &'a dyn Fn(String)) -> Self {
        let Brief { cache, number, site, wants_progress } = brief;
        let (cache, tell) = (Cache::new(cache, number), wants_progress.then_some(tell));
        Self { make, comm, log, site, cache, tell, open: None, callee: None, is_finished: false }
    }

    /// Gives the reply, and what it says of a failure.
    pub fn answer(&mut self, request: Bytes) -> (Bytes, Option<String>) {
        let room = self.open.as_ref().map_or(0, |open| open.usual_reply);
        let mut reply = Reply { answers: Vec::new(), parts: Writer::with_capacity(room) };
        if let Err(error) = self.work(request, &mut reply) {
            reply.answers.push(failure(&error));
        }
        self.is_finished |= self.open.is_none() && self.callee.is_none();
        let has_advanced = matches!(reply.answers.first(), Some(Answer::Advanced(_)));
        let bytes = reply.parts.finish(&reply.answers);
        self.open.iter_mut().filter(|_| has_advanced).for_each(|open| open.usual_reply = bytes.len() + 64);
        match reply.answers.pop() {
            Some(Answer::Failed { message, .. }) if self.callee.is_none() => (bytes, Some(message)),
            _ => (bytes, None),
        }
    }

    fn work(&mut self, request: Bytes, reply: &mut Reply) -> Result<(), Error> {
        let (ops, mut parts): (Vec<Op>, _) = Reader::open(request)?;
        self.check_counts(&ops)?;
        // All are looked for first, so that the client can repeat the request with values of its own.
        let find = |op: &Op| if let Op::Take(_, label) = op { Some(self.cache.find(label)) } else { None };
        let Some(taken) = ops.iter().filter_map(find).collect::<Option<Vec<_>>>() else {
            reply.answers.push(Answer::Missed);
            return Ok(());
        };
        let mut taken = taken.into_iter();
        for op in ops {
            match (op, &mut self.open) {
                _ if self.is_finished => return Err(garbled()),
                (Op::Open { calendar, start, period }, None) if self.callee.is_none() => {
                    let (calendar, start) = (calendar.parse()?, Instant::from_micros(start));
                    self.open(Schedule { calendar, start, period: period.into(), is_steady: false }, reply)?;
                }
                (Op::Bmi(method), None) => {
                    let method = Method::named(&method).ok_or_else(garbled)?;
                    reply.answers.push(match self.call(method, parts.part()?) {
                        Ok(message) => {
                            reply.parts.part(&message);
                            Answer::Bytes
                        }
                        Err(status) => Answer::Failed {
                            code: status.code().into(),
                            key: Vec::new(),
                            message: status.message().into(),
                        },
                    });
                }
                (Op::Close, Some(open)) => {
                    self.is_finished = true;
                    open.instance.close()?;
                }
                (Op::Mesh(mesh), Some(open)) if mesh < open.instance.description().meshes.len() => {
                    reply.answers.push(Answer::Mesh(reply.parts.mesh(&open.instance.mesh(mesh)?)));
                }
                (Op::LevelMesh(mesh), Some(open)) => {
                    let levels = open.instance.description().levels(mesh).ok_or_else(garbled)?;
                    reply
                        .answers
                        .push(Answer::Mesh(reply.parts.mesh(&open.instance.level_mesh(mesh, levels)?)));
                }
                (Op::Prepare(configuration), Some(open @ Open { coupling: None, .. })) => {
                    open.prepare(configuration.into())?
                }
                (_, None | Some(Open { coupling: None, .. })) => return Err(garbled()),
                (Op::Set(variable), Some(open)) => open.set(variable, &parts.part()?)?,
                (Op::Take(variable, _), Some(open)) => {
                    open.set(variable, &taken.next().ok_or_else(garbled)?)?
                }
                (Op::Get(variable), Some(open)) => open.get(variable, &mut self.cache, reply)?,
                (Op::Advance(times), Some(open)) => {
                    reply.answers.push(Answer::Advanced(open.advance(times.map(interval), self.tell)?));
                }
                (Op::Rewind, Some(open)) => {
                    open.is_rejected = false;
                    open.instance.rewind()?;
                }
                (Op::SuggestStep, Some(open)) => {
                    reply.answers.push(Answer::Step(open.instance.suggest_step()?))
                }
                (Op::Save, Some(open)) => {
                    reply.parts.part(&open.instance.save()?);
                    reply.answers.push(Answer::Bytes);
                }
                (Op::Restore(time), Some(open)) => {
                    open.is_rejected = false;
                    open.instance.restore(&parts.part()?, Instant::from_micros(time))?;
                }
                _ => return Err(garbled()),
            }
        }
        Ok(())
    }

    /// Sees that a small request cannot have the model's arrays held in memory many times over.
    fn check_counts(&self, ops: &[Op]) -> Result<(), Error> {
        let variables = self.open.as_ref().map_or(0, |open| open.instance.description().variables.len());
        let (mut seen, mut takes) = (BTreeSet::new(), 0..2 * variables);
        let is_first = |op: &Op| match *op {
            Op::Get(variable) => seen.insert((0, variable)),
            // A variable may be set as part of the state, and again as an input.
            Op::Take(..) => takes.next().is_some(),
            Op::Advance(_) => seen.insert((1, 0)),
            Op::Mesh(_) | Op::LevelMesh(_) | Op::Save | Op::Bmi(_) => seen.insert((2, 0)),
            _ => true,
        };
        ops.iter().all(is_first).then_some(()).ok_or_else(garbled)
    }

    fn context(&self, schedule: &Schedule) -> InitialisationContext {
        let mut context = InitialisationContext::new(self.comm.clone(), schedule.calendar, schedule.start);
        context.log = self.log.clone();
        context
    }

    fn open(&mut self, schedule: Schedule, reply: &mut Reply) -> Result<(), Error> {
        ComponentClock::new(schedule.calendar, schedule.start, schedule.period, Span::ZERO)?;
        let (served, _, options) = (self.make)(Some(schedule))?;
        let kind = match &served {
            Served::Foreign(_, kind) => kind.clone(),
            // The driver saves an instance in another form than a model on its own grid.
            Served::Native(_, _, kind) => format!("remote {kind}"),
        };
        let mut instance = open_instance(served, &options, self.context(&schedule))?;
        let mut description = instance.description().clone();
        description.stands_for.get_or_insert(kind);
        let digest = |mesh| {
            let mut writer = Writer::default();
            let mut head = writer.mesh(&instance.mesh(mesh).ok()?);
            if let Some(levels) = description.levels(mesh) {
                head = writer.mesh(&instance.level_mesh(mesh, levels).ok()?);
            }
            Some(cache::digest(&writer.finish(&head)))
        };
        let meshes = (0..description.meshes.len()).map(digest).collect();
        description.site = Some(Box::new(Server { name: self.site.clone(), meshes }));
        reply.answers.push(Answer::Opened(Box::new(description)));
        self.open = Some(Open {
            instance,
            schedule,
            coupling: None,
            is_rejected: false,
            values: Vec::new(),
            usual_reply: 0,
        });
        Ok(())
    }

    /// A call of grpc4bmi's. The provider has dealt with the file that `initialize` names.
    fn call(&mut self, method: Method, message: Bytes) -> Result<Bytes, Status> {
        let (call, function) = (method.read_request(message)?, method.function);
        let Some(callee) = &mut self.callee else {
            let start = || {
                let (served, schedule, options) = (self.make)(None)?;
                let context = self.context(&schedule);
                let bare = if let Served::Foreign(model, _) = &served {
                    open_bare(&**model, &context)
                } else {
                    None
                };
                bare.unwrap_or_else(|| {
                    Ok(Box::new(BmiAdapter::new(open_instance(served, &options, context)?, schedule)?))
                })
            };
            self.callee = Some(start().map_err(|error: Error| Status::internal(error.to_string()))?);
            return Ok(Bytes::new());
        };
        let result = callee.call(call);
        self.is_finished = function == Function::Finalize;
        match result {
            Ok(value) => method.write_reply(value),
            Err(fault) if fault.cause == Cause::Missing && self.is_finished => Ok(Bytes::new()),
            Err(fault) if fault.cause == Cause::Missing => Err(Status::unimplemented(fault.to_string())),
            Err(fault) => Err(Status::internal(fault.to_string())),
        }
    }
}

impl Open {
    fn cells(&self, variable: usize) -> Result<usize, Error> {
        let description = self.instance.description();
        Ok(description.meshes[description.variables.get(variable).ok_or_else(garbled)?.mesh].cells as usize)
    }

    fn prepare(&mut self, coupling: CouplingConfiguration) -> Result<(), Error> {
        coupling
            .inputs
            .iter()
            .chain(&coupling.outputs)
            .try_for_each(|&variable| self.cells(variable).map(drop))?;
        // The model may itself be remote, and what is kept here is not to be kept there.
        let mut own = coupling.clone();
        own.kept.clear();
        self.instance.prepare(&own)?;
        self.coupling = Some(coupling);
        Ok(())
    }

    fn set(&mut self, variable: usize, bytes: &[u8]) -> Result<(), Error> {
        let cells = self.cells(variable)?;
        if bytes.len() != cells * size_of::<f64>() {
            return Err(garbled());
        }
        if let Ok(values) = bytemuck::try_cast_slice(bytes) {
            return self.instance.set(variable, values);
        }
        self.instance.set(variable, &bytemuck::pod_collect_to_vec(bytes))
    }

    fn get(&mut self, variable: usize, cache: &mut Cache, reply: &mut Reply) -> Result<(), Error> {
        let cells = self.cells(variable)?;
        let has_advanced = matches!(reply.answers.first(), Some(Answer::Advanced(_)));
        if self.is_rejected && has_advanced {
            return Ok(());
        }
        self.values.resize(cells.max(self.values.len()), 0.0);
        let values = &mut self.values[..cells];
        self.instance.get(variable, values)?;
        let kept =
            self.coupling.iter().flat_map(|coupling| &coupling.kept).find(|kept| kept.variable == variable);
        reply.answers.push(match kept.and_then(|kept| cache.keep(kept, values)) {
            Some(handle) => Answer::Handle(variable, handle.bits()),
            None => {
                reply.parts.part(bytemuck::cast_slice(values));
                Answer::Values(variable)
            }
        });
        Ok(())
    }

    fn advance(
        &mut self,
        interval: Option<Interval>,
        tell: Option<&dyn Fn(String)>,
    ) -> Result<Outcome, Error> {
        if interval.is_some_and(|interval| interval.to <= interval.from) {
            return Err(garbled());
        }
        let (calendar, began) = (self.schedule.calendar, std::time::Instant::now());
        let goal =
            || interval.map_or("a solution".to_owned(), |interval| calendar.date(interval.to).to_string());
        tell.inspect(|tell| tell(format!("working towards {}", goal())));
        self.instance.advance(interval)?;
        tell.inspect(|tell| tell(format!("reached {} in {:.3} s", goal(), began.elapsed().as_secs_f64())));
        self.is_rejected = self.instance.outcome() == Outcome::Rejected;
        Ok(self.instance.outcome())
    }
}
