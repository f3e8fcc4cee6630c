//! An answer that is still the start, because a range is so wide that no other point came near it.

use super::Warning;
use crate::problem::{Problem, VariableKind};
use crate::text::rounded;
use optiplug_sdk::Score;

/// A range is vast from this multiple of its start's size, and a point is near within this multiple.
const VAST: f64 = 1e9;
const NEAR: f64 = 1.0;

pub struct VastRange {
    /// The variables with such a range, and their starts.
    starts: Vec<(usize, f64)>,
    best: Score,
    best_has_moved: bool,
    any_has_moved: bool,
}

fn size(start: f64) -> f64 {
    start.abs().max(1.0)
}

impl VastRange {
    pub fn new(problem: &Problem, start: &[f64]) -> Option<Self> {
        let vast = start.iter().copied().enumerate().filter(|&(index, start)| {
            let variable = &problem.variables[index];
            let width = variable.max - variable.min;
            let linear = matches!(variable.kind, VariableKind::Real | VariableKind::Integer) && !variable.log;
            linear && width.is_finite() && width >= VAST * size(start).max(variable.step.unwrap_or(0.0))
        });
        let starts: Vec<_> = vast.collect();
        (!starts.is_empty()).then_some(Self {
            starts,
            best: Score::WORST,
            best_has_moved: false,
            any_has_moved: false,
        })
    }

    fn has_moved(&self, x: &[f64]) -> bool {
        self.starts.iter().any(|&(index, start)| x[index] != start)
    }

    /// Whether `x` shows that the algorithm works on the scale of the start.
    pub fn is_resolved_by(&self, x: &[f64]) -> bool {
        self.has_moved(x)
            && self.starts.iter().all(|&(index, start)| (x[index] - start).abs() <= NEAR * size(start))
    }

    pub fn observe(&mut self, x: &[f64], score: Score) {
        let moved = self.has_moved(x);
        self.any_has_moved |= moved;
        if score.beats(self.best) {
            (self.best, self.best_has_moved) = (score, moved);
        }
    }

    pub fn warning(&self, problem: &Problem) -> Option<Warning> {
        let (index, start) = self.starts[0];
        let variable = &problem.variables[index];
        (self.best.is_valid() && self.any_has_moved && !self.best_has_moved).then(|| {
            let message = format!(
                "`{}` is still at its start, {}, and no point near that was tried, as it ranges from {} to {}; \
                 narrow the range, or use `auto`",
                variable.name,
                rounded(start),
                rounded(variable.min),
                rounded(variable.max)
            );
            Warning::new("range-too-wide", message)
        })
    }
}
