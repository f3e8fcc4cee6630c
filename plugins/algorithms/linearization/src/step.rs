//! Sigma, the factor that turns a gradient into a step.

use crate::tangent::Tangent;
use crate::{dot, norm};

/// The length of a first step, in scaled coordinates.
const FIRST_STEP: f64 = 0.1;
/// No step is longer than this before its projection, which would lose digits otherwise.
const LONGEST_STEP: f64 = 1e4;

/// How sigma is chosen.
#[derive(Clone, Copy, PartialEq)]
pub enum StepRule {
    /// The inverse of the curvature along the last step, after Barzilai and Borwein.
    Spectral,
    /// Always 1.
    Unit,
}

/// Sigma, and what the spectral rule remembers.
pub struct StepFactor {
    rule: StepRule,
    /// `None` until a gradient gives the objective's scale.
    sigma: Option<f64>,
    /// The largest of the recent values: the inverse curvature along a valley.
    longest: f64,
}

impl StepFactor {
    pub fn new(rule: StepRule) -> Self {
        Self { rule, sigma: None, longest: 0.0 }
    }

    /// Sigma for the objective's `gradient` at the tangent's point.
    pub fn choose(&mut self, tangent: &Tangent, gradient: &[f64]) -> f64 {
        if self.rule == StepRule::Unit {
            return 1.0;
        }
        let (lower, upper) = tangent.room(&tangent.point.x);
        let room = |axis: usize| if gradient[axis] > 0.0 { lower[axis] } else { upper[axis] };
        let free = (0..gradient.len()).filter(|&axis| room(axis) != 0.0);
        let slope = free.map(|axis| gradient[axis].abs()).fold(0.0, f64::max);
        let slope = if slope > 0.0 { slope } else { norm(gradient) };
        let most = LONGEST_STEP * norm(&tangent.scaled(&tangent.point.x)).max(1.0) / slope;
        if !most.is_finite() {
            return self.sigma.unwrap_or(1.0);
        }
        let sigma = self.sigma.unwrap_or(FIRST_STEP / slope).min(most);
        (self.sigma, self.longest) = (Some(sigma), sigma.max(0.8 * self.longest));
        sigma
    }

    /// Learns from a `step`, and the `change` that it made to the gradient of the Lagrangian.
    pub fn update(&mut self, step: &[f64], change: &[f64]) {
        let spectral = dot(step, step) / dot(step, change);
        self.sigma = self
            .sigma
            .map(|sigma| if spectral > 0.0 && spectral.is_finite() { spectral } else { 10.0 * sigma });
    }

    /// The largest recent sigma.
    pub fn longest(&self) -> f64 {
        if self.rule == StepRule::Unit { 1.0 } else { self.longest }
    }

    /// Forgets everything, after the derivatives have proved unsound.
    pub fn reset(&mut self) {
        *self = Self::new(self.rule);
    }

    /// Changes to the largest recent sigma. Returns `false` if that is no real change.
    pub fn lengthen(&mut self) -> bool {
        let longer = self.sigma.is_some_and(|sigma| self.longest > 4.0 * sigma);
        if longer {
            (self.sigma, self.longest) = (Some(self.longest), 0.0);
        }
        longer
    }
}
