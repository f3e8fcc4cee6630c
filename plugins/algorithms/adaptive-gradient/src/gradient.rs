//! The objective's derivatives: the model's own, or the host's differences at a fitting step.

use crate::settings::Settings;
use optiplug_sdk::{Differences, Point, Result, Run};
use optiplug_unit_box::span;

/// Forward and central differences start at these shares of each range.
const FORWARD_SHARE: f64 = 1e-7;
const CENTRAL_SHARE: f64 = 1e-5;
/// They widen no further than about this.
const WIDEST_SHARE: f64 = 5e-3;
/// Differences count once one of them exceeds the objective's rounding error by this factor.
const CLEAR: f64 = 100.0;

pub(crate) struct Gradient {
    central: bool,
    share: f64,
    may_widen: bool,
    steps: Vec<f64>,
    jacobian: Vec<f64>,
}

impl Gradient {
    pub fn new(settings: &Settings) -> Self {
        let usual = if settings.central { CENTRAL_SHARE } else { FORWARD_SHARE };
        Self {
            central: settings.central,
            share: settings.difference_step.unwrap_or(usual),
            may_widen: settings.difference_step.is_none(),
            steps: Vec::new(),
            jacobian: Vec::new(),
        }
    }

    /// The derivatives at `point` of the objective, or of its largest component. `None` if any is missing.
    pub fn at(&mut self, run: &mut Run, point: &Point) -> Result<Option<&[f64]>> {
        let (problem, objective) = (run.problem(), point.score.objective);
        let components = &point.values[..problem.components];
        let largest = components.iter().position(|&value| value == objective).unwrap_or(0);
        let row = largest * point.x.len()..(largest + 1) * point.x.len();
        loop {
            self.steps.clear();
            self.steps.extend(point.x.iter().enumerate().map(|(i, x)| {
                let width = problem.width(i);
                let range = if self.may_widen || width.is_infinite() { span(width, *x) } else { width };
                (self.share * range).max(4.0 * f64::EPSILON * x.abs())
            }));
            let kind = if self.central { Differences::central() } else { Differences::forward() };
            run.differentiate(point, kind.steps(&self.steps), &mut self.jacobian)?;
            let derivatives = &self.jacobian[row.clone()];
            if !derivatives.iter().all(|derivative| derivative.is_finite()) {
                return Ok(None);
            }
            // A large offset in the objective rounds small differences away.
            let rounding = CLEAR * f64::EPSILON * objective.abs();
            let clear =
                derivatives.iter().zip(&self.steps).any(|(slope, step)| (slope * step).abs() > rounding);
            if clear || problem.gradients || !self.may_widen || self.share > WIDEST_SHARE {
                return Ok(Some(&self.jacobian[row]));
            }
            (self.central, self.share) = (true, CENTRAL_SHARE.max(10.0 * self.share));
        }
    }
}
