//! The constraints in the method's one form, `g <= 0`.

use crate::norm;
use crate::projection::HalfSpace;
use crate::tangent::Tangent;
use optiplug_sdk::Problem;

/// An inequality, or one side of the band that an equality's tolerance allows.
pub struct Limit {
    /// Its place among a point's values.
    pub value: usize,
    pub sign: f64,
    /// How far inside a point can be asked to lie: half the band of an equality.
    pub depth: f64,
    tolerance: f64,
    /// The longest gradient seen, which makes violations comparable; 0 while unknown or unused.
    steepest: f64,
}

impl Limit {
    /// The limits of all of the problem's constraints.
    pub fn all(problem: &Problem) -> Vec<Self> {
        let mut limits = Vec::new();
        for (index, condition) in problem.constraints.iter().enumerate() {
            let (value, tolerance) = (problem.components + index, condition.tolerance);
            let (signs, depth) =
                if condition.equality { (&[1.0, -1.0][..], tolerance) } else { (&[1.0][..], f64::INFINITY) };
            limits.extend(signs.iter().map(|&sign| Self { value, sign, depth, tolerance, steepest: 0.0 }));
        }
        limits
    }

    /// `g`: above 0 where it is violated.
    pub fn excess(&self, values: &[f64]) -> f64 {
        self.sign * values[self.value] - self.tolerance
    }

    /// The unit in which its violation is compared with the others.
    pub fn scale(&self) -> f64 {
        if self.steepest > 0.0 { self.steepest } else { 1.0 }
    }

    /// The scale only grows, so that the merit function settles.
    pub fn rescale(&mut self, tangent: &Tangent) {
        self.steepest = self.steepest.max(self.slope(tangent));
    }

    /// The length of its gradient.
    pub fn slope(&self, tangent: &Tangent) -> f64 {
        norm(tangent.gradient(self.value))
    }

    /// The steps that change `g` by at most `change`, to first order. `None` if nothing is known.
    pub fn half_space(&self, tangent: &Tangent, change: f64) -> Option<HalfSpace> {
        let slope = self.slope(tangent);
        let normal = tangent.gradient(self.value).iter().map(|part| self.sign * part / slope);
        (change / slope).is_finite().then(|| HalfSpace { normal: normal.collect(), limit: change / slope })
    }
}

/// `G`: the largest scaled violation, or 0.
pub fn worst_violation(limits: &[Limit], values: &[f64]) -> f64 {
    limits.iter().map(|limit| limit.excess(values) / limit.scale()).fold(0.0, f64::max)
}
