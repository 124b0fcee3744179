//! What a rank is doing, kept for the message in case it fails or waits too long.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use timemgr::{Calendar, Instant};

pub struct Status {
    rank: usize,
    /// The component or the coupler, and its action.
    doing: RefCell<(Rc<str>, Rc<str>)>,
    /// The end of the driver's step, once set-up is over.
    time: Cell<Option<(Calendar, Instant)>>,
    /// Set where times are told as seconds since then.
    pub zero: Cell<Option<Instant>>,
}

impl Status {
    pub fn new(rank: usize) -> Self {
        Self {
            rank,
            doing: RefCell::new(("driver".into(), "set up".into())),
            time: Cell::new(None),
            zero: Cell::new(None),
        }
    }

    /// Gives what it was doing before.
    pub fn begin(&self, who: &Rc<str>, what: &Rc<str>) -> (Rc<str>, Rc<str>) {
        self.doing.replace((Rc::clone(who), Rc::clone(what)))
    }

    /// Notes work of the driver's own. It allocates, so it is not for every step.
    pub fn note(&self, what: &str) {
        self.begin(&"driver".into(), &what.into());
    }

    /// Sets the model time. From the first call on, a fault is a failed run and not wrong input.
    pub fn reach(&self, calendar: Calendar, time: Instant) {
        self.time.set(Some((calendar, time)));
    }

    /// The run is over, and another may be set up.
    pub fn rest(&self) {
        self.time.set(None);
    }

    pub fn is_running(&self) -> bool {
        self.time.get().is_some()
    }

    /// As "in `run` at model time 0001-01-01T06:00:00".
    pub fn place(&self) -> String {
        let time = self.time.get().map(|(calendar, time)| match self.zero.get() {
            Some(zero) => format!(" at model time {} s", (time - zero).seconds()),
            None => format!(" at model time {}", calendar.date(time)),
        });
        format!("in `{}`{}", self.doing.borrow().1, time.unwrap_or_default())
    }

    /// Says who failed, where and when, and then why.
    pub fn blame(&self, cause: &str) -> String {
        format!("{} failed on rank {} {}: {cause}", self.doing.borrow().0, self.rank, self.place())
    }
}
