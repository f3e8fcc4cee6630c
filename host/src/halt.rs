//! Why a run ends, and the flag by which any thread can end it at once.

use crate::Error;
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Stop {
    /// `budget.evaluations` was spent.
    Evaluations,
    /// `budget.time` was up.
    Time,
    /// A feasible point reached `budget.target`.
    Target,
    /// `budget.stall` evaluations brought no improvement.
    Stall,
    /// The algorithm had finished.
    Converged,
    /// The algorithm proposed no new point that could be evaluated.
    Exhausted,
    /// A signal or the embedding program ended it.
    Interrupted,
    /// Something went wrong.
    Error,
}

/// Ends a run in the middle of a batch. The first reason given stands.
#[derive(Debug, Default)]
pub struct Halt {
    /// Set by the user, perhaps in a signal handler.
    interrupt: Arc<AtomicBool>,
    reason: OnceLock<(Stop, Option<Error>)>,
    deferred: AtomicBool,
}

impl Halt {
    pub fn new(interrupt: Arc<AtomicBool>) -> Self {
        Self { interrupt, ..Self::default() }
    }

    pub fn request(&self, stop: Stop) {
        self.reason.get_or_init(|| (stop, None));
    }

    pub fn fail(&self, error: Error) {
        self.reason.get_or_init(|| (Stop::Error, Some(error)));
    }

    /// Holds any halt back, or lets it through. Evaluations that cannot be ended are worth waiting for.
    pub fn defer(&self, deferred: bool) {
        self.deferred.store(deferred, Ordering::SeqCst);
    }

    #[inline]
    pub fn is_set(&self) -> bool {
        self.is_requested() && !self.deferred.load(Ordering::SeqCst)
    }

    #[inline]
    pub fn is_requested(&self) -> bool {
        self.reason.get().is_some() || self.interrupt.load(Ordering::Relaxed)
    }

    pub fn reason(&self) -> Option<(Stop, Option<Error>)> {
        if self.interrupt.load(Ordering::Relaxed) {
            self.request(Stop::Interrupted);
        }
        self.reason.get().cloned()
    }
}

/// Locks a mutex even after a panic elsewhere: what was evaluated must still reach the run file.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
