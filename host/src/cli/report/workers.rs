//! How busy the workers were over a run's time.

use crate::journal::Time;
use serde_json::{Value, json};
use std::collections::BTreeMap;

const INTERVALS: usize = 120;

pub struct Workers {
    /// The length of an interval, and the seconds that all workers spent in the model during each.
    step: f64,
    busy: [f64; INTERVALS],
    /// The evaluations and seconds of each worker.
    totals: BTreeMap<u32, (u64, f64)>,
}

impl Workers {
    pub fn new(seconds: f64) -> Self {
        Self { step: seconds.max(1e-6) / INTERVALS as f64, busy: [0.0; INTERVALS], totals: BTreeMap::new() }
    }

    pub fn add(&mut self, &Time { worker, started, seconds }: &Time) {
        let total = self.totals.entry(worker).or_default();
        *total = (total.0 + 1, total.1 + seconds);
        let ended = started + seconds;
        let interval = |moment: f64| ((moment / self.step) as usize).min(INTERVALS - 1);
        for index in interval(started)..=interval(ended) {
            let from = index as f64 * self.step;
            self.busy[index] += (ended.min(from + self.step) - started.max(from)).max(0.0);
        }
    }

    /// Null if no evaluation was timed.
    pub fn to_json(&self, workers: usize) -> Value {
        let Some((&highest, _)) = self.totals.last_key_value() else { return Value::Null };
        json!({
            "count": workers.max(highest as usize),
            "step": self.step,
            "busy": self.busy.iter().map(|seconds| seconds / self.step).collect::<Vec<_>>(),
            "each": self.totals.iter().map(|(worker, (count, seconds))| json!([worker, count, seconds])).collect::<Vec<_>>(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_evaluation_is_shared_among_the_intervals_that_it_spans() {
        let mut workers = Workers::new(2.0 * INTERVALS as f64);
        workers.add(&Time { worker: 1, started: 1.0, seconds: 4.5 });
        workers.add(&Time { worker: 2, started: 2.0, seconds: 1.0 });
        let busy = &workers.to_json(2)["busy"];
        assert_eq!(busy.as_array().unwrap()[..4], [0.5, 1.5, 0.75, 0.0]);
    }
}
