//! The problem linearised at one point.

use crate::frame::Frame;
use crate::projection::HalfSpace;
use crate::vector::{add_scaled, dot, norm};
use optiplug_sdk::Point;

/// A point, with a gradient and a noise level for each of its values.
#[derive(Clone, Debug)]
pub struct Linearisation {
    pub point: Point,
    pub gradients: Vec<Vec<f64>>,
    pub noise: Vec<f64>,
    /// How many of the values are components of the objective.
    pub components: usize,
    /// The least and the greatest step.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The range to aim for in each constraint: inside its tolerance by more than its noise.
    pub bands: Vec<(f64, f64)>,
    /// Further limits on the step.
    pub walls: Vec<HalfSpace>,
}

impl Linearisation {
    /// `noise` is that of the outputs; the effect of rounding the variables is added here.
    pub fn new(frame: &Frame, point: Point, gradients: Vec<Vec<f64>>, mut noise: Vec<f64>) -> Self {
        let spacing = frame.spacing(&point.x);
        for (noise, gradient) in noise.iter_mut().zip(&gradients) {
            *noise += norm(
                &gradient.iter().zip(&spacing).map(|(slope, spacing)| slope * spacing).collect::<Vec<_>>(),
            );
        }
        let components = frame.problem.components;
        let bands = frame.problem.constraints.iter().zip(&noise[components..]).map(|(constraint, noise)| {
            let edge = constraint.tolerance - noise;
            if constraint.equality { (-edge.max(0.0), edge.max(0.0)) } else { (f64::NEG_INFINITY, edge) }
        });
        let (lower, upper) = frame.room(&point.x);
        Self { bands: bands.collect(), walls: Vec::new(), point, gradients, noise, components, lower, upper }
    }

    /// The values expected after `step`.
    pub fn predict(&self, step: &[f64]) -> Vec<f64> {
        self.point.values.iter().zip(&self.gradients).map(|(value, row)| value + dot(row, step)).collect()
    }

    /// The index of the largest component among `values`.
    pub fn leader(&self, values: &[f64]) -> usize {
        (0..self.components).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
    }

    /// The largest component among `values`.
    pub fn objective(&self, values: &[f64]) -> f64 {
        values[self.leader(values)]
    }

    /// The distance of each constraint among `values` from its band.
    pub fn excesses(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        let excess =
            |(value, (lower, upper)): (&f64, &(f64, f64))| (value - upper).max(lower - value).max(0.0);
        values[self.components..].iter().zip(&self.bands).map(excess)
    }

    /// Whether `values` break a constraint that is met and flat here, such as a yes/no output.
    /// No gradient leads back from there, so such a point is as bad as a failed one.
    pub fn is_barred(&self, values: &[f64]) -> bool {
        let excesses = self.excesses(values).zip(self.excesses(&self.point.values));
        let mut each = excesses.zip(&self.gradients[self.components..]);
        each.any(|((there, here), gradient)| {
            there > 0.0 && here == 0.0 && gradient.iter().all(|&slope| slope == 0.0)
        })
    }

    /// The gradient of the Lagrangian.
    pub fn combine(&self, multipliers: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.lower.len()];
        for (gradient, &multiplier) in self.gradients.iter().zip(multipliers).filter(|(_, m)| **m != 0.0) {
            add_scaled(&mut sum, multiplier, gradient);
        }
        sum
    }

    /// The noise of the Lagrangian.
    pub fn combined_noise(&self, multipliers: &[f64]) -> f64 {
        self.noise.iter().zip(multipliers).map(|(noise, multiplier)| noise * multiplier.abs()).sum()
    }

    /// The length of each constraint's gradient, or 1 where it has none.
    pub fn constraint_scales(&self) -> Vec<f64> {
        let scale = |gradient: &Vec<f64>| Some(norm(gradient)).filter(|&size| size > 0.0).unwrap_or(1.0);
        self.gradients[self.components..].iter().map(scale).collect()
    }

    /// Aims further inside each constraint that `values` violate, by `share` of the violation.
    pub fn tighten(&mut self, values: &[f64], share: f64) {
        let margins: Vec<f64> = self.excesses(values).map(|excess| share * excess).collect();
        for ((lower, upper), margin) in self.bands.iter_mut().zip(margins) {
            let margin = margin.min((*upper - *lower) / 2.0);
            (*lower, *upper) = (*lower + margin, *upper - margin);
        }
    }
}
