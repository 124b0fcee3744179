//! `driver status`.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::HumanDuration;
use restart::Lock;
use serde_json::{Value, json};

use crate::failure::Failure;
use crate::log::count;
use crate::run::SUMMARY;
use crate::status::{RunStatus, wall_time};

#[derive(clap::Args)]
pub struct Args {
    /// The folder of a run that is going on or has ended
    #[arg(value_name = "RUN_DIR")]
    run: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Running,
    Finished,
    /// In good order, but before its planned stop.
    Stopped,
    Failed,
    /// Its job is gone, and left no word.
    Killed,
}

struct Account {
    state: State,
    status: RunStatus,
    /// The process that has the folder, or what stopped the run early.
    cause: Option<String>,
    restart: Option<String>,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let account = Account::read(&args.run).map_err(Failure::input)?;
    crate::log::print(if args.json { format!("{:#}\n", account.to_json()) } else { account.to_text() })
}

impl Account {
    fn read(folder: &Path) -> Result<Self, String> {
        // In this order, as a run that ends writes its summary, removes its status, and then lets go of the folder.
        let holder = Lock::holder(folder);
        let pointer = std::fs::read_to_string(folder.join("rpointer.drv")).ok();
        let restart = pointer.map(|line| line.trim().trim_start_matches("restart/").to_owned());
        if let Some(status) = RunStatus::read(folder)? {
            let state = match holder {
                _ if status.failure.is_some() => State::Failed,
                Some(_) => State::Running,
                None => State::Killed,
            };
            return Ok(Self { state, status, cause: holder.filter(|_| state == State::Running), restart });
        }
        let path = folder.join(SUMMARY);
        let Ok(text) = std::fs::read(&path) else {
            return Err(format!(
                "{} holds no run; give the folder of one that has begun its steps",
                folder.display()
            ));
        };
        let summary: Value = serde_json::from_slice(&text)
            .map_err(|cause| format!("cannot read {}: {cause}", path.display()))?;
        let text = |key: &str| summary[key].as_str().unwrap_or_default().to_owned();
        let is_steady = summary["steady"] == true;
        let time = |key: &str| if is_steady { "steady".to_owned() } else { text(key) };
        let ended = path.metadata().and_then(|it| it.modified()).ok().and_then(|time| time.elapsed().ok());
        let cause = Some(text("stopped_by")).filter(|cause| cause != "stop");
        let status = RunStatus {
            case: text("case"),
            ranks: summary["ranks"].as_u64().unwrap_or(1) as usize,
            from: time("from"),
            to: time("to"),
            reached: time("to"),
            done: 1.0,
            sypd: summary["sypd"].as_f64().filter(|&speed| speed > 0.0 && !is_steady),
            updated: wall_time() - ended.unwrap_or_default().as_secs_f64(),
            ..RunStatus::default()
        };
        Ok(Self {
            state: if cause.is_some() { State::Stopped } else { State::Finished },
            status,
            cause,
            restart,
        })
    }

    /// When a job that is running will end.
    fn end(&self) -> Option<f64> {
        let RunStatus { expected_end, deadline, .. } = self.status;
        expected_end.into_iter().chain(deadline).reduce(f64::min).filter(|_| self.state == State::Running)
    }

    fn to_json(&self) -> Value {
        let status = &self.status;
        let is_planned = self.state != State::Stopped;
        json!({
            "case": status.case,
            "state": (["running", "finished", "stopped", "failed", "killed"][self.state as usize]),
            "from": status.from,
            "to": is_planned.then_some(&status.to),
            "reached": status.reached,
            "done": is_planned.then_some(status.done),
            "ranks": status.ranks,
            "sypd": status.sypd,
            "updated": date(status.updated),
            "expected_end": self.end().map(date),
            "last_restart": self.restart,
            "stopped_by": self.cause.as_ref().filter(|_| !is_planned),
            "failure": status.failure,
            "rank_states": status.rank_states,
        })
    }

    fn to_text(&self) -> String {
        let RunStatus { case, ranks, from, to, reached, done, sypd, updated, .. } = &self.status;
        let (cause, ranks) = (self.cause.as_deref().unwrap_or_default(), count(*ranks, "rank"));
        let headline = match self.state {
            State::Running => format!("is running on {ranks}, as {cause}"),
            State::Finished => format!("has finished its run on {ranks}"),
            State::Stopped => format!("was stopped early by {cause}"),
            State::Failed => "has failed".to_owned(),
            State::Killed => "is not running: its job was killed or has crashed".to_owned(),
        };
        let mut text = format!("{case} {headline}\n");
        let mut line = |name: &str, value: String| {
            writeln!(text, "  {name:<14}{value}").expect("a string takes any text")
        };
        let span = |seconds: f64| {
            HumanDuration(Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX))
        };
        line(
            "model time",
            match self.state {
                _ if from == to => reached.clone(),
                State::Finished | State::Stopped => format!("{reached}, from {from}"),
                _ => format!("{reached}, which is {:.1}% of the way from {from} to {to}", 100.0 * done),
            },
        );
        line("as of", format!("{}, {} ago", date(*updated), span(wall_time() - updated)));
        line(
            "speed",
            sypd.map_or("not known".to_owned(), |speed| format!("{speed:.1} simulated years a day")),
        );
        if self.state == State::Running {
            let expected = |end: f64| {
                let cause = if Some(end) == self.status.deadline { ", for run.wall_time" } else { "" };
                let left = end - wall_time();
                format!(
                    "{}, {}{cause}",
                    date(end),
                    if left > 0.0 { format!("in {}", span(left)) } else { "which has passed".into() }
                )
            };
            line("expected end", self.end().map_or("not known yet".to_owned(), expected));
        }
        line("last restart", self.restart.clone().unwrap_or("none".to_owned()));
        self.status.failure.iter().for_each(|failure| line("failure", failure.clone()));
        for state in &self.status.rank_states {
            line("", format!("{} ({}): {}", state.ranks, state.components, state.state));
        }
        text
    }
}

fn date(seconds: f64) -> String {
    let time = chrono::DateTime::from_timestamp(seconds as i64, 0);
    time.map_or("never".to_owned(), |time| time.to_rfc3339_opts(chrono::SecondsFormat::Secs, true))
}
