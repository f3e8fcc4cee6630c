//! Sigma, the factor that turns a gradient into a step.

use crate::tangent::Tangent;
use crate::{dot, norm};

/// The length of a first step, in scaled coordinates.
const FIRST_STEP: f64 = 1.0;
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
    /// The latest values of the second quotient.
    short: [f64; 3],
    /// What recent line searches have shown to be too much.
    ceiling: f64,
}

impl StepFactor {
    pub fn new(rule: StepRule) -> Self {
        Self { rule, sigma: None, longest: 0.0, short: [f64::INFINITY; 3], ceiling: f64::INFINITY }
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
        let sigma = self.sigma.unwrap_or(FIRST_STEP / slope).min(most).min(self.ceiling);
        (self.sigma, self.longest) = (Some(sigma), sigma.max(0.8 * self.longest));
        sigma
    }

    /// Learns which share of the last step the line search took. A step that is far too long is
    /// bent by the bounds, and no share of it then follows the valley, so sigma is held down a while.
    pub fn note_length(&mut self, length: f64) {
        let taken = self.sigma.filter(|_| length < 0.01).map(|sigma| 16.0 * length * sigma);
        self.ceiling = taken.unwrap_or(2.0 * self.ceiling);
    }

    /// Learns from a `step`, and the `change` that it made to the gradient of the Lagrangian.
    ///
    /// Where the two point different ways, the step has crossed a valley, and the usual quotient
    /// would overshoot. The least recent value of the second quotient then takes its place (the
    /// ABBmin rule), unless the step was `constrained`, and so not free to follow the change.
    pub fn update(&mut self, step: &[f64], change: &[f64], constrained: bool) {
        let moved = step.iter().zip(change).filter(|(step, _)| **step != 0.0);
        let turn = norm(&moved.map(|(_, &change)| change).collect::<Vec<_>>());
        let bend = dot(step, change);
        let (long, short) = (dot(step, step) / bend, bend / turn / turn);
        if !(short > 0.0 && long.is_finite()) {
            self.sigma = self.sigma.map(|sigma| 10.0 * sigma);
            return;
        }
        self.short.rotate_right(1);
        self.short[0] = short;
        let crossed = !constrained && short < 0.5 * long;
        self.sigma = Some(if crossed { self.short.into_iter().fold(short, f64::min) } else { long });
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
