//! Looks at the points of a run for signs that its answer is not what it seems to be.
//!
//! Replayed points pass here too, so a resumed run ends with the warnings of an unbroken one. Nothing
//! here changes the course of a search.

mod band;
mod near_miss;
mod proposals;
mod runaway;
mod vast_range;

pub use near_miss::near_miss;

use crate::halt::Stop;
use crate::pipeline::{Sheet, Verdict};
use crate::problem::Problem;
use band::Bands;
use proposals::Proposals;
use runaway::Runaway;
use serde::{Deserialize, Serialize};
use vast_range::VastRange;

/// A reason not to take a result at its face value.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// A fixed word for programs, such as `unbounded`.
    pub kind: String,
    /// What was seen, and what to do about it.
    pub message: String,
}

impl Warning {
    fn new(kind: &str, message: String) -> Self {
        Self { kind: kind.to_owned(), message }
    }
}

/// What the points so far have shown.
pub struct Doubts {
    runaway: Option<Runaway>,
    vast_range: Option<VastRange>,
    bands: Option<Bands>,
    pub(super) proposals: Proposals,
    /// The violation and the outputs of the rejected point that came nearest, while none has a result.
    nearest_rejected: Option<(f64, Vec<f64>)>,
    any_result: bool,
}

/// The warnings at the end of a run.
#[derive(Default)]
pub struct Findings {
    pub warnings: Vec<Warning>,
    /// Whether one of them rules out that the algorithm has converged.
    pub unconverged: bool,
}

impl Doubts {
    pub fn new(problem: &Problem, start: Option<&[f64]>) -> Self {
        Self {
            runaway: start.and_then(|start| Runaway::new(problem, start)),
            vast_range: start.and_then(|start| VastRange::new(problem, start)),
            bands: Bands::new(problem),
            proposals: Proposals::default(),
            nearest_rejected: None,
            any_result: false,
        }
    }

    /// Takes in a slice that has been evaluated.
    #[inline]
    pub(super) fn observe(&mut self, problem: &Problem, sheet: &Sheet) {
        self.proposals.observe(&sheet.verdicts);
        if self.any_result && self.runaway.is_none() && self.vast_range.is_none() && self.bands.is_none() {
            return;
        }
        for (point, (&verdict, &score)) in sheet.verdicts.iter().zip(&sheet.scores).enumerate() {
            let (x, y) = (sheet.x(point), sheet.y(point));
            if matches!(verdict, Verdict::Ok | Verdict::Failed | Verdict::Rejected) {
                self.vast_range.take_if(|range| range.is_resolved_by(x));
                self.vast_range.iter_mut().for_each(|range| range.observe(x, score));
            }
            if verdict == Verdict::Ok {
                (self.any_result, self.nearest_rejected) = (true, None);
                self.runaway.iter_mut().for_each(|runaway| runaway.observe(x, score, sheet.numbers[point]));
                self.bands.iter_mut().for_each(|bands| bands.observe(problem, x, y));
            } else if verdict == Verdict::Rejected
                && !self.any_result
                && self.nearest_rejected.as_ref().is_none_or(|nearest| score.violation < nearest.0)
            {
                self.nearest_rejected = Some((score.violation, y.to_vec()));
            }
        }
    }

    /// For a run that has ended by `stop`, after evaluation number `last`.
    pub fn findings(&self, problem: &Problem, stop: Stop, last: u64) -> Findings {
        let runaway = self.runaway.as_ref().and_then(|runaway| runaway.warning(problem, stop, last));
        // Overflow follows from running off, and is no fault of its own.
        let first = runaway.or_else(|| self.proposals.without_value());
        let vast_range = self.vast_range.as_ref().and_then(|range| range.warning(problem));
        let mut warnings: Vec<Warning> = first.into_iter().chain(vast_range).collect();
        let unconverged = !warnings.is_empty();
        warnings.extend(self.bands.as_ref().and_then(|bands| bands.warning(problem)));
        warnings.extend(band::kept_too_wide(problem));
        warnings
            .extend(self.nearest_rejected.as_ref().and_then(|(_, y)| near_miss::among_rejected(problem, y)));
        warnings.extend(self.proposals.unlisted());
        Findings { warnings, unconverged }
    }
}
