//! Boxes that may have no end, and random points in them.

use crate::UnitBox;
use optiplug_sdk::{Problem, Rng};

/// Whether a coordinate's bounds stand for "no limit", and so say nothing about its scale.
///
/// Users write 1e20 for that, or anything else that dwarfs the start. A start of 0 has no size to
/// be dwarfed, and beside a start of 1e22 such bounds are meant as they are.
pub fn is_endless(problem: &Problem, coordinate: usize) -> bool {
    let Some(start) = problem.start() else { return false };
    let (width, size) = (problem.width(coordinate), start[coordinate].abs());
    width >= (1e6 * size).max(1e19) || (size > 0.0 && width >= 1e12 * size.max(1.0))
}

impl UnitBox {
    /// Like [`new`](Self::new), but a range that [`is_endless`] counts as infinite.
    pub fn of_plausible_ranges(problem: &Problem) -> Self {
        let (mut lower, mut upper) = (problem.lower.clone(), problem.upper.clone());
        for index in (0..problem.dimension()).filter(|&index| is_endless(problem, index)) {
            (lower[index], upper[index]) = (f64::NEG_INFINITY, f64::INFINITY);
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
