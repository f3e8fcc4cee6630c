//! Keeps the time during which a job was suspended from counting against a timeout.
//!
//! No clock stands still while a scheduler has stopped a job. But the host looks at its workers every
//! few milliseconds, so a long gap between two looks shows that it was stopped itself.

use crate::os;
use std::collections::VecDeque;
use std::ops::Range;

/// A gap of more nanoseconds is a pause.
const GAP: u64 = 100_000_000;
/// How many pauses are kept apart. Older ones are joined, which errs towards patience.
const KEPT: usize = 1024;

/// Times are those of [`os::nanos`].
pub struct Pauses {
    looked: u64,
    gaps: VecDeque<Range<u64>>,
}

impl Pauses {
    pub fn new() -> Self {
        Self { looked: os::nanos(), gaps: VecDeque::new() }
    }

    /// Notes that this process runs.
    pub fn look(&mut self) {
        self.look_at(os::nanos());
    }

    fn look_at(&mut self, now: u64) {
        if now - self.looked > GAP {
            self.gaps.push_back(self.looked..now);
        }
        if self.gaps.len() > KEPT
            && let Some(oldest) = self.gaps.pop_front()
        {
            self.gaps[0].start = oldest.start;
        }
        self.looked = now;
    }

    /// The seconds from `started` to the latest look, without the pauses.
    pub fn seconds_since(&self, started: u64) -> f64 {
        let later = self.gaps.iter().rev().take_while(|gap| gap.end > started);
        let paused: u64 = later.map(|gap| gap.end - gap.start.max(started)).sum();
        self.looked.saturating_sub(started + paused) as f64 / 1e9
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_time_in_which_the_host_ran_is_counted() {
        let mut pauses = Pauses { looked: 0, gaps: VecDeque::new() };
        let tick = GAP / 2;
        [1, 2, 100, 101, 102, 200, 201].into_iter().for_each(|ticks| pauses.look_at(ticks * tick));
        let ticks_since = |ticks: u64| (pauses.seconds_since(ticks * tick) * 1e9 / tick as f64).round();
        assert_eq!([0, 50, 101, 200, 300].map(ticks_since), [5.0, 3.0, 2.0, 1.0, 0.0]);
    }
}
