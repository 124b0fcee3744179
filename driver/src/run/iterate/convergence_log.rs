//! What the leader says and keeps about an implicit scheme's iterations.

use component_api::external::Outcome;
use component_api::{Error, Log};
use timemgr::Interval;

use super::fields::{Residual, Verdict};
use crate::case::{Case, ImplicitScheme, Watched};
use crate::log::count;
use crate::report::overview::{Convergence, Measure};

/// A run warns of this many steps that have not converged, and only counts the rest.
const MOST_WARNINGS: u64 = 10;

pub struct ConvergenceLog {
    /// Has a line for each iteration.
    pub log: Log,
    pub convergence: Convergence,
    /// For each iteration of this step, the residual that the report shows of each measured field.
    iterations: Vec<Vec<Option<f64>>>,
    /// The last iteration in words.
    findings: String,
}

fn measured(scheme: &ImplicitScheme) -> impl Iterator<Item = &Watched> {
    scheme.watched.iter().filter(|field| field.is_measured())
}

/// As "heat.t absolute 2.0e-3 > 1e-6".
fn describe(field: &Watched, residual: Option<Residual>) -> String {
    let Some(residual) = residual else { return format!("{} has had one iteration only", field.name) };
    let measures =
        [("absolute", residual.absolute, field.absolute), ("relative", residual.relative, field.relative)];
    let measure = |(kind, value, limit): (&str, f64, Option<f64>)| {
        limit.map(|limit| format!("{kind} {value:.2e} {} {limit:e}", if value <= limit { "<=" } else { ">" }))
    };
    format!("{} {}", field.name, measures.into_iter().filter_map(measure).collect::<Vec<_>>().join(" and "))
}

fn describe_step(case: &Case, interval: Interval) -> String {
    match case.clock.is_steady {
        true => "the steady state".to_owned(),
        false => {
            format!("the step of {} from {}", interval.length(), case.clock.calendar().date(interval.from))
        }
    }
}

impl ConvergenceLog {
    pub fn new(scheme: &ImplicitScheme) -> Self {
        let measure = |field: &Watched| Measure {
            name: format!(
                "{}, {}",
                field.name,
                if field.relative.is_some() { "relative" } else { "absolute" }
            ),
            limit: field.relative.or(field.absolute).unwrap_or_default(),
        };
        let convergence = Convergence::new(&scheme.name, measured(scheme).map(measure).collect());
        Self { log: Log::default(), convergence, iterations: Vec::new(), findings: String::new() }
    }

    pub(super) fn note_iteration(
        &mut self,
        case: &Case,
        scheme: &ImplicitScheme,
        interval: Interval,
        (residuals, calm): (&[Option<Residual>], usize),
        (worst, member): (Outcome, &str),
    ) {
        let fields = || scheme.watched.iter().zip(residuals).filter(|(field, _)| field.is_measured());
        let shown = |(field, residual): (&Watched, &Option<Residual>)| {
            let value = residual.map(|it| if field.relative.is_some() { it.relative } else { it.absolute });
            value.filter(|value| value.is_finite())
        };
        self.iterations.push(fields().map(shown).collect());
        let mut findings: Vec<String> =
            fields().map(|(field, residual)| describe(field, *residual)).collect();
        if (1..scheme.iterations_in_a_row()).contains(&calm) {
            findings.push(format!(
                "{calm} of the {} iterations in a row that it needs",
                scheme.iterations_in_a_row()
            ));
        }
        match worst {
            Outcome::Done if findings.is_empty() => findings.push("done".to_owned()),
            Outcome::Done => {}
            Outcome::Unsettled => findings.push(format!("{member} wants another iteration")),
            Outcome::Rejected => findings.push(format!("{member} rejects it")),
        }
        self.findings = findings.join("; ");
        let line =
            format!("pass {} of {}: {}", self.iterations.len(), describe_step(case, interval), self.findings);
        if case.clock.is_steady {
            tracing::info!("{line}");
        }
        self.log.append((line + "\n").as_bytes());
    }

    /// The step is to be tried again, shorter.
    pub(super) fn note_retry(&mut self) {
        self.convergence.iterations += self.iterations.len() as u64;
        self.convergence.retried += 1;
        self.iterations.clear();
    }

    /// The step has had its last iteration.
    ///
    /// # Errors
    /// If the run cannot go on from it.
    pub(super) fn note_step(
        &mut self,
        case: &Case,
        scheme: &ImplicitScheme,
        interval: Interval,
        (agrees, verdict): (bool, Verdict),
        (worst, member): (Outcome, &str),
    ) -> Result<(), Error> {
        let step = describe_step(case, interval);
        if worst == Outcome::Rejected {
            let remedy = match (case.clock.is_steady, scheme.steps_vary()) {
                (true, _) => "give it a better `first_guess` or less `relaxation`",
                (_, true) => "look at the model there, or lower `shortest_step`",
                _ => "give a shorter period, or `steps = \"suggested\"` to have it tried shorter",
            };
            return Err(Error::new(format!("{member} rejects {step}; {remedy}")));
        }
        if !agrees {
            let iterations = format!(
                "{} iteration{}",
                self.iterations.len(),
                if self.iterations.len() == 1 { "" } else { "s" }
            );
            if verdict == Verdict::Diverged {
                let (name, remedy) = (&scheme.name, "give less `relaxation`, or another `method`");
                return Err(Error::new(format!(
                    "{name} diverged in {iterations} of {step}: {}; {remedy}",
                    self.findings
                )));
            }
            let fault =
                format!("{} did not converge in {iterations} of {step}: {}", scheme.name, self.findings);
            if scheme.must_converge {
                let remedy =
                    "give more `passes`, another `method` or `relaxation`, or `unconverged = \"warn\"`";
                return Err(Error::new(format!("{fault}; {remedy}")));
            }
            self.convergence.unconverged += 1;
            match self.convergence.unconverged {
                ..MOST_WARNINGS => tracing::warn!("{fault}"),
                MOST_WARNINGS => tracing::warn!(
                    "{fault}; after {}, the rest are only counted",
                    count(MOST_WARNINGS as usize, "warning")
                ),
                _ => {}
            }
        }
        let seconds = (interval.to - case.clock.master.start()).seconds();
        self.convergence.add_step(seconds, step, std::mem::take(&mut self.iterations));
        Ok(())
    }
}
