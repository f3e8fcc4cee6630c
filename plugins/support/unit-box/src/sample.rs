//! Random points of a box that may have no end.

use crate::UnitBox;
use optiplug_sdk::{Problem, Rng};

impl UnitBox {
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
