//! Brings all ranks to a stop at one step, with no collective operation in a normal step.
//!
//! One rank, the leader, tells the others the last permitted step, a little ahead of its own. It never waits for them,
//! and they find its notice already there when they need it. To stop, it permits no more and says so. No rank can be
//! past the last permitted step, so all can reach it and stop there.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use mapping::Comm;
use mapping::comm::{Mailbox, until};
use signal_hook::consts::{SIGTERM, SIGUSR1};

/// The leader permits about this much wall time ahead, within these numbers of steps.
const LEAD_TIME: Duration = Duration::from_millis(100);
const LEAD_STEPS: std::ops::RangeInclusive<u64> = 1..=256;
/// The share of the wall time that is kept in hand for ending the job.
const MARGIN: f64 = 0.01;

/// Why a run stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Planned,
    WallTime,
    Sigterm,
    Sigusr1,
    /// The program that runs the case as a library.
    Caller,
}

impl Reason {
    const ALL: [Self; 4] = [Self::Planned, Self::WallTime, Self::Sigterm, Self::Sigusr1];

    pub fn name(self) -> &'static str {
        ["stop", "wall time", "SIGTERM", "SIGUSR1", "the calling program"][self as usize]
    }
}

/// The signals that ask for a stop. By default there are none.
#[derive(Default)]
pub struct Signals(Arc<AtomicUsize>);

impl Signals {
    /// From now on they no longer end the process.
    pub fn catch() -> std::io::Result<Self> {
        let caught = Arc::new(AtomicUsize::new(Reason::Planned as usize));
        for (signal, reason) in [(SIGTERM, Reason::Sigterm), (SIGUSR1, Reason::Sigusr1)] {
            signal_hook::flag::register_usize(signal, Arc::clone(&caught), reason as usize)?;
        }
        Ok(Self(caught))
    }

    fn caught(&self) -> Option<Reason> {
        Some(Reason::ALL[self.0.load(Ordering::Relaxed)]).filter(|&reason| reason != Reason::Planned)
    }
}

/// What the leader needs to stop before a job's time is up.
pub struct Deadline {
    pub at: Option<Instant>,
    pub allowed: Duration,
    /// The longest that a restart took or, before the first, a guess.
    pub restart: Duration,
    /// The steps by which a component can be ahead. A restart has to wait for it.
    pub steps_ahead: u64,
}

pub struct StopProtocol {
    world: Comm,
    leader: usize,
    mailbox: Mailbox,
    signals: Signals,
    /// The last step that may be done. Steps count from 1 in each run.
    permitted: u64,
    /// Set once no more will be permitted before the planned stop.
    early: Option<Reason>,
    /// Requests to stop that this rank has sent, less those that it has read.
    requests: i64,
    /// The notices that the leader has posted, or that another rank has read.
    notices: i64,
    pub deadline: Deadline,
    began: Instant,
    last_step: Instant,
    slowest_step: Duration,
}

impl StopProtocol {
    /// Collective.
    pub fn new(world: &Comm, leader: usize, signals: Signals, deadline: Deadline) -> Self {
        let now = Instant::now();
        Self {
            world: world.clone(),
            leader,
            mailbox: Mailbox::new(world),
            signals,
            permitted: 0,
            notices: 0,
            early: None,
            requests: 0,
            deadline,
            began: now,
            last_step: now,
            slowest_step: Duration::ZERO,
        }
    }

    /// Whether step `number`, the next, is to be done. All ranks get the same answer.
    pub fn allows(&mut self, number: u64) -> bool {
        if self.early.is_none() {
            if self.world.rank() == self.leader { self.lead(number) } else { self.follow(number) }
        }
        number <= self.permitted
    }

    /// Takes in the last notices, and gives the reason for an early stop if one was made. Collective.
    pub fn finish(self) -> Option<Reason> {
        let is_leader = self.world.rank() == self.leader;
        let mut totals = [self.requests, if is_leader { self.notices } else { 0 }];
        self.world.sum_each(&mut totals);
        let unread = if is_leader { totals[0] } else { totals[1] - self.notices };
        for _ in 0..unread {
            until(|| self.mailbox.poll().is_some(), Vec::new);
        }
        self.mailbox.flush();
        self.early
    }

    fn lead(&mut self, number: u64) {
        let now = Instant::now();
        self.slowest_step = self.slowest_step.max(now - std::mem::replace(&mut self.last_step, now));
        let done = number - 1;
        let mean = (now - self.began).as_secs_f64() / done.max(1) as f64;
        let lead = match (self.world.size(), done) {
            (1, _) => 0,
            (_, 0) => *LEAD_STEPS.start(),
            _ => ((LEAD_TIME.as_secs_f64() / mean) as u64).clamp(*LEAD_STEPS.start(), *LEAD_STEPS.end()),
        };
        if self.permitted >= number + lead.div_ceil(2) {
            return;
        }
        // Every run does a step, or a job that resubmits itself might never get anywhere.
        if done > 0 {
            let Deadline { at, allowed, restart, steps_ahead } = self.deadline;
            let stepping =
                Duration::from_secs_f64(mean * (lead + 1 + steps_ahead) as f64) + self.slowest_step;
            let late = at.is_some_and(|at| now + stepping + 2 * restart + allowed.mul_f64(MARGIN) >= at);
            self.early =
                self.signals.caught().or_else(|| self.request()).or(late.then_some(Reason::WallTime));
        }
        if self.early.is_none() {
            self.permitted = number + lead;
        }
        if self.world.size() > 1 {
            self.notices += 1;
            let notice = [self.permitted, self.early.unwrap_or(Reason::Planned) as u64];
            self.mailbox.post(
                (0..self.world.size()).filter(|&rank| rank != self.leader),
                bytemuck::cast_slice(&notice),
            );
        }
    }

    fn request(&mut self) -> Option<Reason> {
        let (_, notice) = self.mailbox.poll()?;
        self.requests -= 1;
        Some(Reason::ALL[usize::from(notice[0])])
    }

    fn follow(&mut self, number: u64) {
        let leader = self.leader;
        let has_answer = || {
            if let Some(reason) = self.signals.caught().filter(|_| self.requests == 0) {
                self.mailbox.post([leader], &[reason as u8]);
                self.requests = 1;
            }
            while number > self.permitted && self.early.is_none() {
                let read = |_, notice: &[u8]| bytemuck::pod_read_unaligned::<[u64; 2]>(notice);
                let Some([permitted, reason]) = self.mailbox.poll_with(read) else { return false };
                (self.permitted, self.notices) = (permitted, self.notices + 1);
                self.early = Some(Reason::ALL[reason as usize]).filter(|&reason| reason != Reason::Planned);
            }
            true
        };
        until(has_answer, || vec![leader]);
    }
}
