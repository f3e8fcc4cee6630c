//! A fair sample of a journal's rows, taken in one pass and the same every time.

use crate::journal::Evaluation;
use crate::problem::Problem;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

/// The values of variables that a sample may hold in memory.
const HELD_VALUES: usize = 4_000_000;
/// Up to this many charts get the whole sample; more of them get fewer points each.
const FULL_CHARTS: usize = 10;

/// The rows whose numbers have the least hashes. Every n-th row would beat with a population's size.
pub struct Sample {
    size: usize,
    rows: BTreeMap<u64, Evaluation>,
}

impl Sample {
    pub fn of_results(problem: &Problem) -> Self {
        Self::new(problem, 1500)
    }

    pub fn of_failures(problem: &Problem) -> Self {
        Self::new(problem, 500)
    }

    fn new(problem: &Problem, size: usize) -> Self {
        Self { size: size.min(HELD_VALUES / problem.variables.len().max(1)), rows: BTreeMap::new() }
    }

    pub fn add(&mut self, row: &Evaluation) {
        let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(row.entry.number);
        if self.rows.len() == self.size {
            if self.rows.last_key_value().is_none_or(|(&highest, _)| hash > highest) {
                return;
            }
            self.rows.pop_last();
        }
        let (y, message, gradient) = Default::default();
        self.rows.insert(hash, Evaluation { entry: row.entry, x: row.x.clone(), y, message, gradient });
    }

    /// As many rows as can be drawn in each of `charts`, in the journal's order.
    pub fn rows(&self, charts: usize) -> impl Iterator<Item = &Evaluation> {
        let mut rows: Vec<_> =
            self.rows.values().take(self.size * FULL_CHARTS / charts.max(FULL_CHARTS)).collect();
        rows.sort_by_key(|row| row.entry.number);
        rows.into_iter()
    }
}
