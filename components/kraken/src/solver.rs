//! A running solver as an instance of the driver.

use component_api::external::{
    CouplingConfiguration, Description, ExternalInstance, ExternalModel, InitialisationContext, Outcome,
};
use component_api::{Error, Log, open_serial};
use mapping::Mesh;
use timemgr::{Instant, Interval};

use crate::call::{Call, Dialect};
use crate::catalogue::Catalogue;
use crate::keys::Settings;
use crate::session::Session;
use crate::steps::Steps;
use crate::wire::Request;

const NO_RESTART: &str = "the protocol has no way to hand a solver's state to the driver";

impl ExternalModel for Settings {
    fn is_parallel(&self) -> bool {
        false
    }

    fn open(&self, context: InitialisationContext) -> Result<Box<dyn ExternalInstance>, Error> {
        open_serial(&context.comm, || Solver::start(self, context.start, &context.log))
    }
}

pub(crate) struct Solver {
    session: Session,
    catalogue: Catalogue,
    steps: Steps,
    /// Inputs wait here until the solver has been told the step that they are for.
    waiting: Vec<(Call, Request)>,
    /// What each input was last given, since the protocol cannot ask for that.
    given: Vec<Option<Vec<f64>>>,
    /// Of the last solution, if there has been one.
    outcome: Option<Outcome>,
    is_iterated: bool,
    has_warned: bool,
    writes_restart: bool,
}

impl Solver {
    pub fn start(settings: &Settings, start: Instant, log: &Log) -> Result<Self, Error> {
        let (mut session, greeting) = Session::open(settings, log)?;
        let mut catalogue = Catalogue::ask(&mut session, settings)?;
        let description = &mut catalogue.description;
        (description.title, description.rewinds) = (greeting, true);
        let steps = match settings.dialect {
            Dialect::Of2019 => "any that it is given; it can suggest one, and cannot reject one",
            Dialect::Current => "any that it is given; it can reject one, and cannot suggest one",
        };
        description.time =
            vec![("dialect".to_owned(), settings.dialect.to_string()), ("step".to_owned(), steps.to_owned())];
        Ok(Self {
            session,
            given: catalogue.initial.clone(),
            catalogue,
            steps: Steps::new(settings.dialect, start, settings.start_time),
            waiting: Vec::new(),
            outcome: None,
            is_iterated: false,
            has_warned: false,
            writes_restart: settings.writes_restart,
        })
    }

    fn send_inputs(&mut self) -> Result<(), Error> {
        self.waiting.drain(..).try_for_each(|(call, request)| self.session.tell(call, request))
    }
}

impl ExternalInstance for Solver {
    fn description(&self) -> &Description {
        &self.catalogue.description
    }

    fn mesh(&mut self, mesh: usize) -> Result<Mesh, Error> {
        let template = &self.catalogue.templates[self.catalogue.carriers[mesh]];
        Ok(template.cells.mesh(&template.holes))
    }

    fn prepare(&mut self, coupling: &CouplingConfiguration) -> Result<(), Error> {
        self.is_iterated = coupling.is_iterated;
        let Catalogue { description, templates, initial, .. } = &self.catalogue;
        for ((variable, template), values) in description.variables.iter().zip(templates).zip(initial) {
            self.waiting.extend(values.as_ref().filter(|_| variable.is_input).map(|all| template.offer(all)));
        }
        self.send_inputs()
    }

    fn set(&mut self, variable: usize, values: &[f64]) -> Result<(), Error> {
        let template = &self.catalogue.templates[variable];
        if let Some(cell) = values.iter().position(|value| value.is_nan()) {
            let remedy = "set all its cells, or give it an `initial` value in `variables`";
            return Err(self
                .session
                .error(&format!("`{}` has no value in cell {cell}; {remedy}", template.name)));
        }
        self.waiting.push(template.offer(values));
        values.clone_into(self.given[variable].get_or_insert_default());
        Ok(())
    }

    fn get(&mut self, variable: usize, values: &mut [f64]) -> Result<(), Error> {
        let template = &self.catalogue.templates[variable];
        if !self.catalogue.description.variables[variable].is_output {
            match &self.given[variable] {
                Some(given) => values.copy_from_slice(given),
                None => values.fill(f64::NAN),
            }
            template.holes.iter().for_each(|&hole| values[hole as usize] = 0.0);
            return Ok(());
        }
        let remedy = match (self.outcome, &self.catalogue.initial[variable]) {
            (Some(_), _) => "correct the solver",
            (None, None) => "if it has none until it has solved, give them an `initial` value in `variables`",
            (None, Some(initial)) => {
                values.copy_from_slice(initial);
                return Ok(());
            }
        };
        let (call, request) = template.demand();
        self.session.ask(call, request, |reply| template.read_values(reply, values, remedy))
    }

    fn advance(&mut self, interval: Option<Interval>) -> Result<(), Error> {
        let step = interval.map(|interval| self.steps.begin(&mut self.session, interval)).transpose()?;
        self.send_inputs()?;
        let outcome = *self.outcome.insert(self.steps.solve(&mut self.session, step)?);
        match outcome {
            _ if self.is_iterated => {}
            Outcome::Rejected => {
                let remedy =
                    "correct its inputs, shorten `period`, or have [[iterate]] retry with shorter steps";
                return Err(self
                    .session
                    .refuse(&format!("`solveCurrentTime` says that it diverged; {remedy}")));
            }
            Outcome::Unsettled if !std::mem::replace(&mut self.has_warned, true) => {
                let text =
                    "it has not converged, and its values are used as they are; [[iterate]] would go on";
                tracing::warn!("{}", self.session.error(text));
            }
            _ => {}
        }
        Ok(())
    }

    fn outcome(&self) -> Outcome {
        self.outcome.unwrap_or_default()
    }

    fn rewind(&mut self) -> Result<(), Error> {
        self.steps.undo(&mut self.session)
    }

    fn suggest_step(&mut self) -> Result<Option<f64>, Error> {
        self.steps.suggest(&mut self.session)
    }

    fn save(&mut self) -> Result<Vec<u8>, Error> {
        Err(self.session.error(NO_RESTART))
    }

    fn restore(&mut self, _: &[u8], _: Instant) -> Result<(), Error> {
        Err(self.session.error(NO_RESTART))
    }

    fn close(&mut self) -> Result<(), Error> {
        self.steps.accept(&mut self.session)?;
        if self.writes_restart && self.outcome.is_some() {
            self.session.tell(Call::WriteRestart, Request::default())?;
        }
        self.session.terminate()
    }
}
