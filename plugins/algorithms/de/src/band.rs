//! The shrinking tolerance: an equality starts as a wide band, which narrows geometrically to the study's tolerance.

use optiplug_sdk::{Condition, Problem, Run};

use crate::population::Population;
use crate::projection::Projection;

/// The narrowing takes at most this many generations, however large or unknown the budget is.
const MOST_GENERATIONS: f64 = 5000.0;
/// It takes this many while the parents keep ahead of it.
const FEWEST_GENERATIONS: f64 = 200.0;
/// A band narrows to no less than this share of its first width before it takes a tolerance of 0.
const LEAST_RATIO: f64 = 1e-15;

/// One equality's band.
struct Width {
    constraint: usize,
    first: f64,
    last: f64,
}

pub(crate) struct Band {
    /// The constraints with their present tolerances.
    conditions: Vec<Condition>,
    /// Empty once the bands have closed.
    widths: Vec<Width>,
    /// The share of the budget that the narrowing may take.
    share: f64,
    /// The evaluations spent when it began.
    began: Option<u64>,
    /// From 0, wide open, to 1.
    closed: f64,
}

impl Band {
    /// Opens each equality that projection does not meet to the median of its values in the first population.
    pub fn new(problem: &Problem, first: &Population, projection: &Projection, share: f64) -> Self {
        let open = |(constraint, condition): (usize, &Condition)| {
            if share == 0.0 || !condition.equality || condition.hard || projection.meets(condition) {
                return None;
            }
            let median = first.median_size(constraint)?;
            (median > condition.tolerance).then_some(Width {
                constraint,
                first: median,
                last: condition.tolerance,
            })
        };
        let widths = problem.constraints.iter().enumerate().filter_map(open).collect();
        Self { conditions: problem.constraints.clone(), widths, share, began: None, closed: 0.0 }
    }

    pub fn conditions(&self) -> &[Condition] {
        &self.conditions
    }

    /// Narrows the bands for the next selection.
    pub fn narrow(&mut self, run: &Run, parents: &Population) {
        if self.widths.is_empty() {
            return;
        }
        let progress = run.progress();
        let spent = (progress.evaluations - *self.began.get_or_insert(progress.evaluations)) as f64;
        let scheduled =
            progress.expected_left().map_or(0.0, |left| spent / (self.share * (spent + left as f64)));
        self.closed = (self.closed + self.pace(parents)).max(scheduled);
        for width in &self.widths {
            self.conditions[width.constraint].tolerance = if self.closed < 1.0 {
                width.first * libm::pow(width.ratio(), self.closed)
            } else {
                width.last
            };
        }
        if self.closed >= 1.0 {
            self.widths.clear();
        }
    }

    /// The least step of `closed`. Parents that are spread less widely than every band are ahead of the schedule,
    /// and waiting for it would let them collapse on a point that only a wide band allows.
    fn pace(&self, parents: &Population) -> f64 {
        let fits = |width: &Width| {
            let values = parents.valid().map(|member| parents.constraints(member)[width.constraint]);
            let spread = values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min);
            spread < 2.0 * self.conditions[width.constraint].tolerance
        };
        1.0 / if self.widths.iter().all(fits) { FEWEST_GENERATIONS } else { MOST_GENERATIONS }
    }
}

impl Width {
    fn ratio(&self) -> f64 {
        (self.last / self.first).max(LEAST_RATIO)
    }
}
