//! Ranges that dwarf the place where a search has arrived. A share of such a range is no measure of
//! whether it has converged.

use crate::{UnitBox, is_endless};
use optiplug_sdk::{Kind, Problem};

/// A length of over this many times a value's size dwarfs it.
const DWARFING: f64 = 1e4;

fn size(value: f64) -> f64 {
    value.abs().max(1.0)
}

/// The length by which to judge distances near `value`: the `width` of its range, unless that dwarfs it.
#[inline]
pub fn span(width: f64, value: f64) -> f64 {
    if width > DWARFING * size(value) { size(value) } else { width }
}

impl UnitBox {
    /// The scaling with which a local method sets out from `x`: each range that [`is_endless`] is measured
    /// from there.
    pub fn for_descent(problem: &Problem, x: &[f64]) -> Self {
        let mut unit = Self::new(problem);
        for index in
            (0..x.len()).filter(|&index| problem.width(index).is_finite() && is_endless(problem, index))
        {
            unit.centre(index, x[index], size(x[index]));
        }
        unit
    }

    /// Measures from `x` the real coordinates whose units dwarf it, and returns whether there were any.
    /// Their units shrink by one factor, as the ratios of the ranges may still mean something.
    pub fn zoom(&mut self, problem: &Problem, x: &[f64]) -> bool {
        let is_dwarfed = |&index: &usize| {
            problem.kinds[index] == Kind::Real && span(self.scales[index], x[index]) < self.scales[index]
        };
        let dwarfed: Vec<usize> = (0..x.len()).filter(is_dwarfed).collect();
        let factor = dwarfed.iter().map(|&index| size(x[index]) / self.scales[index]).fold(0.0, f64::max);
        dwarfed.iter().for_each(|&index| self.centre(index, x[index], factor * self.scales[index]));
        !dwarfed.is_empty()
    }

    fn centre(&mut self, index: usize, origin: f64, scale: f64) {
        let axis = &mut self.axes[index];
        (axis.origin, self.scales[index]) = (origin, scale);
        (self.lower[index], self.upper[index]) =
            ((axis.lower - origin) / scale, (axis.upper - origin) / scale);
    }
}
