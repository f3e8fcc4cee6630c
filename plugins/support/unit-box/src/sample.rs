//! Boxes that may have no end, and random points in them.

use crate::UnitBox;
use optiplug_sdk::{Problem, Rng};

/// A range this wide, with a start in it, stands for "no limit".
const ENDLESS: f64 = 1e19;

impl UnitBox {
    /// Like [`new`](Self::new), but bounds such as 1e20 count as infinite if there is a start.
    pub fn of_plausible_ranges(problem: &Problem) -> Self {
        let (mut lower, mut upper) = (problem.lower.clone(), problem.upper.clone());
        for (index, start) in problem.start().unwrap_or_default().iter().enumerate() {
            if problem.width(index) >= ENDLESS.max(1e6 * start.abs()) {
                (lower[index], upper[index]) = (f64::NEG_INFINITY, f64::INFINITY);
            }
        }
        Self::from_bounds(&lower, &upper, problem.start())
    }

    /// A point drawn uniformly from the box of `problem`; along an infinite range, some units from the start.
    pub fn random_point(&self, problem: &Problem, rng: &mut Rng) -> Vec<f64> {
        let mut x = vec![0.0; problem.dimension()];
        problem.sample(rng, &mut x);
        for ((x, axis), scale) in x.iter_mut().zip(&self.axes).zip(&self.scales) {
            if (axis.upper - axis.lower).is_infinite() {
                *x = axis.origin + scale * rng.normal() / rng.between(0.1, 1.0);
            }
        }
        problem.snap(&mut x);
        x
    }
}
