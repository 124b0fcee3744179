//! Notices between ranks when something is wrong: which rank is to speak, and what the others are waiting for.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use mapping::Comm;
use mapping::comm::{Mailbox, Wait};
use serde::{Deserialize, Serialize};

use super::Status;
use crate::failure::Failure;
use crate::layout::describe_ranks;

/// Long enough for a notice to cross any machine.
const CROSSING: Duration = Duration::from_millis(200);
/// How long ranks have to say what they wait for. One that is waiting looks every few milliseconds.
const SURVEY: Duration = Duration::from_secs(1);
/// How long a failed rank leaves the speaker to end the job, before it does so itself.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Serialize, Deserialize)]
enum Notice {
    Failed,
    Speaking,
    Question { round: u64 },
    Answer { round: u64, text: String },
}

/// What a run leaves in its folder when the job fails.
pub trait FailureLog {
    /// Called on each rank that hears of the failure in time, to write what only it knows.
    fn save(&self);

    /// Called after that on the rank that gives the message, with the last state of each rank that has told it.
    fn conclude(&self, failure: &Failure, states: &BTreeMap<usize, String>);
}

pub struct Alerts {
    world: Comm,
    mailbox: Mailbox,
    status: Rc<Status>,
    lowest_failed: Cell<Option<usize>>,
    someone_spoke: Cell<bool>,
    /// When another rank last asked about waits, and the lowest that did since our own last question.
    asked: Cell<Option<(Instant, usize)>>,
    round: Cell<u64>,
    answers: RefCell<BTreeMap<usize, String>>,
    /// What this rank says of itself once it has failed.
    last_state: RefCell<Option<String>>,
    pub failure_log: RefCell<Option<Rc<dyn FailureLog>>>,
    has_saved: Cell<bool>,
}

impl Alerts {
    pub fn new(world: &Comm, status: Rc<Status>) -> Self {
        Self {
            world: world.clone(),
            mailbox: Mailbox::new(world),
            status,
            lowest_failed: Cell::new(None),
            someone_spoke: Cell::new(false),
            asked: Cell::new(None),
            round: Cell::new(0),
            answers: RefCell::default(),
            last_state: RefCell::default(),
            failure_log: RefCell::default(),
            has_saved: Cell::new(false),
        }
    }

    /// Ends every rank. Of the ranks that fail at about the same time, the lowest gives its message.
    /// `wait` is what this rank is held up by, if that is the fault.
    pub fn end_job(&self, failure: &Failure, wait: Option<&Wait>) -> ! {
        let rank = self.world.rank();
        self.note_failure(wait);
        // High ranks hold back a little, so that a fault on all of them does not have each notify each.
        self.listen(Duration::from_millis(10) * (rank + 1).ilog2(), None);
        let mut speaks = self.lowest_failed.get().is_none();
        if speaks {
            self.tell_others(&Notice::Failed);
            self.listen(CROSSING, None);
            speaks = !self.someone_spoke.get() && self.lowest_failed.get().is_none_or(|other| rank < other);
        }
        if !speaks {
            self.listen(PATIENCE, None);
        }
        if !self.someone_spoke.get() {
            self.tell_others(&Notice::Speaking);
            failure.report();
            self.conclude(failure);
            // The launcher may drop output that it has not passed on when the job is aborted.
            self.listen(CROSSING, None);
        }
        self.world.abort(failure.status.into())
    }

    /// Notes what this rank was doing when it failed, and saves what it knows.
    pub fn note_failure(&self, wait: Option<&Wait>) {
        self.last_state.replace(Some(
            wait.map_or_else(|| format!("failed {}", self.status.place()), |wait| self.describe(wait)),
        ));
        self.save();
    }

    fn save(&self) {
        if !self.has_saved.replace(true) {
            self.failure_log.borrow().iter().for_each(|log| log.save());
        }
    }

    /// Asks the other ranks for their last states, and completes the run's failure log.
    pub fn conclude(&self, failure: &Failure) {
        let Some(log) = self.failure_log.take() else { return };
        self.ask(self.last_state.borrow().clone().unwrap_or_default());
        let since = Instant::now();
        while self.answers.borrow().len() < self.world.size() && since.elapsed() < SURVEY {
            self.listen(Duration::from_millis(2), None);
        }
        log.conclude(failure, &self.answers.take());
        self.has_saved.set(false);
    }

    /// Starts a round of answers with this rank's own.
    fn ask(&self, own: String) {
        self.round.set(self.round.get() + 1);
        self.asked.set(None);
        self.answers.replace(BTreeMap::from([(self.world.rank(), own)]));
        self.tell_others(&Notice::Question { round: self.round.get() });
    }

    /// What each waiting rank waits for; `None` if a lower rank is asking the same.
    pub fn survey(&self, wait: &Wait) -> Option<BTreeMap<usize, String>> {
        self.ask(self.describe(wait));
        self.listen(SURVEY, Some(wait));
        self.asked.get().is_none_or(|(_, other)| self.world.rank() < other).then(|| self.answers.take())
    }

    /// When another rank last asked about waits.
    pub fn last_asked(&self) -> Option<Instant> {
        self.asked.get().map(|(when, _)| when)
    }

    /// Deals with the notices that have arrived. `wait` is what this rank is held up by, if anything.
    pub fn read(&self, wait: Option<&Wait>) {
        while let Some((sender, bytes)) = self.mailbox.poll() {
            match serde_json::from_slice(&bytes).expect("a notice that this program wrote") {
                Notice::Failed => {
                    self.save();
                    self.lowest_failed.set(Some(self.lowest_failed.get().map_or(sender, |r| r.min(sender))))
                }
                Notice::Speaking => self.someone_spoke.set(true),
                Notice::Question { round } => {
                    self.asked
                        .set(Some((Instant::now(), self.asked.get().map_or(sender, |(_, r)| r.min(sender)))));
                    if let Some(text) =
                        self.last_state.borrow().clone().or(wait.map(|wait| self.describe(wait)))
                    {
                        self.tell([sender], &Notice::Answer { round, text });
                    }
                }
                Notice::Answer { round, text } if round == self.round.get() => {
                    drop(self.answers.borrow_mut().insert(sender, text))
                }
                Notice::Answer { .. } => {}
            }
        }
    }

    fn describe(&self, wait: &Wait) -> String {
        let whom = if wait.ranks.is_empty() {
            "the rest of its group".to_owned()
        } else {
            describe_ranks(wait.ranks.iter().copied())
        };
        format!("waiting for {whom} {}", self.status.place())
    }

    fn listen(&self, length: Duration, wait: Option<&Wait>) {
        let since = Instant::now();
        self.read(wait);
        while since.elapsed() < length {
            std::thread::sleep(Duration::from_millis(2));
            self.read(wait);
        }
    }

    fn tell_others(&self, notice: &Notice) {
        self.tell((0..self.world.size()).filter(|&rank| rank != self.world.rank()), notice);
    }

    fn tell(&self, ranks: impl IntoIterator<Item = usize>, notice: &Notice) {
        self.mailbox.post(ranks, &serde_json::to_vec(notice).expect("plain data"));
    }
}
