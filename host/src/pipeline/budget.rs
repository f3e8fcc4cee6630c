//! Counts evaluations and time, and remembers what the algorithm was told of them.

use crate::execute::Status;
use crate::journal::{Reading, State};
use crate::os;
use crate::study::Limits;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The share of a noisy run's time that is kept for the repeats at its answer.
const TIME_FOR_REPEATS: f64 = 0.05;

/// The seconds that a run has used, across resumes and without replay.
#[derive(Debug)]
pub struct Clock {
    before: f64,
    origin: AtomicU64,
}

impl Clock {
    pub fn start(before: f64) -> Self {
        Self { before, origin: AtomicU64::new(os::nanos()) }
    }

    pub fn seconds(&self) -> f64 {
        self.at(os::nanos())
    }

    /// The run's time at a moment of [`os::nanos`].
    #[inline]
    pub fn at(&self, nanos: u64) -> f64 {
        self.before + nanos.saturating_sub(self.origin.load(Relaxed)) as f64 / 1e9
    }

    pub(super) fn give_back(&self, nanos: u64) {
        self.origin.fetch_add(nanos, Relaxed);
    }
}

pub struct Budget {
    pub limits: Limits,
    pub clock: Arc<Clock>,
    /// The evaluations that a noisy run keeps for the mean at its answer.
    pub repeats: u64,
    /// The last number given out.
    pub number: u64,
    /// The evaluations so far. It is below `number` only after a restart has left gaps.
    pub spent: u64,
    pub failed: u64,
    pub any_success: bool,
    /// The failures that did not come from replay. A resume gets a fresh chance of success.
    pub fresh_failures: u64,
    /// The seconds that the latest batches took at most.
    pub(super) batch_seconds: f64,
    recorded: VecDeque<Reading>,
    current: Option<Reading>,
}

impl Budget {
    pub fn new(limits: Limits, noisy: bool, clock: Arc<Clock>) -> Self {
        let total = limits.evaluations.unwrap_or(u64::MAX);
        let repeats =
            if noisy { limits.repeats.unwrap_or((total / 20).clamp(1, 30)).min(total - 1) } else { 0 };
        Self {
            limits,
            clock,
            repeats,
            batch_seconds: 0.0,
            number: 0,
            spent: 0,
            failed: 0,
            any_success: false,
            fresh_failures: 0,
            recorded: VecDeque::new(),
            current: None,
        }
    }

    /// The evaluations that the algorithm may spend.
    pub fn search_evaluations(&self) -> Option<u64> {
        self.limits.evaluations.map(|total| total - self.repeats)
    }

    /// The seconds that the algorithm may spend.
    pub fn search_time(&self) -> Option<f64> {
        self.limits.time.map(|total| if self.repeats > 0 { total * (1.0 - TIME_FOR_REPEATS) } else { total })
    }

    /// Whether a noisy run must end its search now. One more batch would have to leave time for the
    /// repeats, which are taken to last as long again.
    pub fn needs_time_for_repeats(&self) -> bool {
        let ends = self.limits.time.zip(self.search_time()).filter(|_| self.repeats > 0);
        ends.is_some_and(|(total, search)| {
            self.clock.seconds() >= search.min(total - 2.0 * self.batch_seconds)
        })
    }

    /// The next number, unless `limit` evaluations have been spent.
    #[inline]
    pub(super) fn spend(&mut self, limit: u64) -> Option<u64> {
        (self.spent < limit).then(|| {
            (self.spent, self.number) = (self.spent + 1, self.number + 1);
            self.number
        })
    }

    #[inline]
    pub(super) fn note(&mut self, status: Status, fresh: bool) {
        let ok = status == Status::Ok;
        self.any_success |= ok;
        self.failed += u64::from(!ok);
        self.fresh_failures += u64::from(!ok && fresh);
    }

    pub(super) fn start_after(&mut self, state: &State) {
        (self.number, self.spent, self.failed, self.any_success) =
            (state.last, state.evaluations, state.failed, state.best.is_some());
        (self.recorded, self.current) = Default::default();
    }

    /// Has the algorithm told again what it was told before.
    pub fn replay_readings(&mut self, readings: impl IntoIterator<Item = Reading>) {
        self.recorded = readings.into_iter().collect();
    }

    /// What to tell the algorithm. A reading changes only after an evaluation, and the clock only in
    /// steps, so few need to be recorded.
    pub(super) fn reading(&mut self, replaying: bool, record: impl FnOnce(Reading)) -> Reading {
        while let Some(reading) = self.recorded.pop_front_if(|reading| reading.position <= self.number) {
            self.current = Some(reading);
        }
        let time = self.search_time();
        let seconds = time.map_or(0.0, |time| self.clock.seconds().min(time));
        let now = Reading { position: self.number, evaluations: self.search_evaluations(), time, seconds };
        let still_good = |told: &Reading| {
            let step = (told.seconds / 4.0).max(0.01).min(time.unwrap_or(f64::INFINITY) / 200.0);
            (told.evaluations, told.time) == (now.evaluations, now.time) && now.seconds - told.seconds < step
        };
        self.current
            .filter(|told| replaying || told.position == now.position || still_good(told))
            .unwrap_or_else(|| {
                record(now);
                *self.current.insert(now)
            })
    }
}
