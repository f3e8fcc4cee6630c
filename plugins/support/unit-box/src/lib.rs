//! Coordinates in which every variable has about unit size.
//!
//! An algorithm that keeps its steps and tolerances in these coordinates behaves the same whatever
//! the units and offsets of the user's variables.

mod sample;
mod zoom;

pub use sample::is_endless;
pub use zoom::span;

use optiplug_sdk::Problem;

/// Maps each finite range to [0, 1].
///
/// A coordinate with an infinite bound has its 0 at the start point, and `max(|start|, 1)` as its
/// unit. Discrete coordinates are scaled like real ones, and are never rounded here.
#[derive(Clone, Debug)]
pub struct UnitBox {
    axes: Vec<Axis>,
    scales: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

/// One coordinate in the problem's units.
#[derive(Clone, Copy, Debug)]
struct Axis {
    origin: f64,
    lower: f64,
    upper: f64,
}

impl UnitBox {
    /// The scaling of `problem`.
    pub fn new(problem: &Problem) -> Self {
        Self::from_bounds(&problem.lower, &problem.upper, problem.start())
    }

    /// The scaling of a box in which each lower bound is below its upper bound.
    pub fn from_bounds(lower: &[f64], upper: &[f64], start: Option<&[f64]>) -> Self {
        let mut unit = Self { axes: Vec::new(), scales: Vec::new(), lower: Vec::new(), upper: Vec::new() };
        for (index, (&lower, &upper)) in lower.iter().zip(upper).enumerate() {
            let (origin, scale) = if (upper - lower).is_finite() {
                (lower, upper - lower)
            } else {
                let origin = start.map_or(0.0, |start| start[index]).clamp(lower, upper);
                (origin, origin.abs().max(1.0))
            };
            unit.axes.push(Axis { origin, lower, upper });
            unit.scales.push(scale);
            unit.lower.push((lower - origin) / scale);
            unit.upper.push((upper - origin) / scale);
        }
        unit
    }

    /// Leaves the coordinates of `problem` as they are, for a method that offers to work unscaled.
    pub fn identity(problem: &Problem) -> Self {
        let (lower, upper) = (problem.lower.clone(), problem.upper.clone());
        let axes = lower.iter().zip(&upper).map(|(&lower, &upper)| Axis { origin: 0.0, lower, upper });
        Self { axes: axes.collect(), scales: vec![1.0; lower.len()], lower, upper }
    }

    /// Each coordinate's unit, in the problem's units. A derivative by `x` times this is one by `z`.
    #[inline]
    pub fn scales(&self) -> &[f64] {
        &self.scales
    }

    /// The scaled lower bounds: 0 for a finite range.
    #[inline]
    pub fn lower(&self) -> &[f64] {
        &self.lower
    }

    /// The scaled upper bounds: 1 for a finite range.
    #[inline]
    pub fn upper(&self) -> &[f64] {
        &self.upper
    }

    /// Moves the scaled point `z` to the nearest place inside the bounds.
    #[inline]
    pub fn clip(&self, z: &mut [f64]) {
        for ((z, &lower), &upper) in z.iter_mut().zip(&self.lower).zip(&self.upper) {
            *z = z.clamp(lower, upper);
        }
    }

    /// Scales the problem's point `x` into `z`.
    #[inline]
    pub fn to_unit(&self, x: &[f64], z: &mut [f64]) {
        for (((z, x), axis), scale) in z.iter_mut().zip(x).zip(&self.axes).zip(&self.scales) {
            *z = (x - axis.origin) / scale;
        }
    }

    /// Turns `z` into the problem's point `x`. At or beyond a bound, `x` is exactly that bound.
    #[inline]
    pub fn to_problem(&self, z: &[f64], x: &mut [f64]) {
        for (index, (x, &z)) in x.iter_mut().zip(z).enumerate() {
            let axis = self.axes[index];
            *x = if z <= self.lower[index] {
                axis.lower
            } else if z >= self.upper[index] {
                axis.upper
            } else {
                (axis.origin + z * self.scales[index]).clamp(axis.lower, axis.upper)
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::UnitBox;

    #[test]
    fn a_finite_range_becomes_the_unit_interval() {
        let unit = UnitBox::from_bounds(&[-5.0, 1e9], &[15.0, 1e9 + 4.0], None);
        let (mut z, mut x) = ([0.0; 2], [0.0; 2]);
        unit.to_unit(&[0.0, 1e9 + 3.0], &mut z);
        assert_eq!(z, [0.25, 0.75]);
        unit.to_problem(&z, &mut x);
        assert_eq!(x, [0.0, 1e9 + 3.0]);
        assert_eq!((unit.lower(), unit.upper()), (&[0.0; 2][..], &[1.0; 2][..]));
    }

    #[test]
    fn bounds_are_met_exactly() {
        let unit = UnitBox::from_bounds(&[-0.7, -0.7], &[0.1, 0.1], None);
        let (mut z, mut x) = ([-3.0, 1.5], [0.0; 2]);
        unit.clip(&mut z);
        assert_eq!(z, [0.0, 1.0]);
        unit.to_problem(&z, &mut x);
        assert_eq!(x, [-0.7, 0.1]);
    }

    #[test]
    fn an_infinite_range_is_measured_from_the_start() {
        let unit = UnitBox::from_bounds(&[0.0, f64::NEG_INFINITY], &[f64::INFINITY; 2], Some(&[200.0, 0.0]));
        assert_eq!(unit.scales(), [200.0, 1.0]);
        assert_eq!(unit.lower(), [-1.0, f64::NEG_INFINITY]);
        let mut x = [0.0; 2];
        unit.to_problem(&[2.0, -7.0], &mut x);
        assert_eq!(x, [600.0, -7.0]);
    }
}
