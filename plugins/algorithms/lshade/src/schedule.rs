//! How much of its plan one population has used.

use optiplug_sdk::{Progress, Run};

pub struct Schedule {
    start: Progress,
    /// The evaluations planned, whatever the limits allow.
    planned: Option<u64>,
}

impl Schedule {
    /// Plans for `wanted` evaluations, or else for all that the limits allow, or else for `fallback`.
    pub fn new(run: &Run, wanted: Option<u64>, fallback: u64) -> Self {
        let start = run.progress();
        let unlimited = start.left.is_none() && start.seconds.is_none();
        Self { start, planned: wanted.or(unlimited.then_some(fallback)) }
    }

    /// The evaluations that it expects to last, if that is known.
    pub fn length(&self) -> Option<u64> {
        self.planned.into_iter().chain(self.start.expected_left()).min()
    }

    /// The evaluations since the start.
    pub fn spent(&self, run: &Run) -> u64 {
        run.progress().evaluations - self.start.evaluations
    }

    /// The share used, from 0 to 1, of whichever limit is nearest.
    pub fn share(&self, run: &Run) -> f64 {
        let now = run.progress();
        let spent = (now.evaluations - self.start.evaluations) as f64;
        let of_time = now
            .seconds
            .zip(self.start.seconds)
            .map(|((used, left), (before, _))| (used - before) / (used - before + left));
        let of_budget = now.left.map(|left| spent / (spent + left as f64));
        let of_plan = self.planned.map(|planned| spent / planned as f64);
        [of_time, of_budget, of_plan].into_iter().flatten().fold(0.0, f64::max).min(1.0)
    }
}
