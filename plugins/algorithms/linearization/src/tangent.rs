//! The problem, linearised at one point, in scaled coordinates.

use crate::{Linearization, add_scaled, norm};
use optiplug_sdk::{Differences, Kind, Point, Problem, Result, Run};
use optiplug_unit_box::{UnitBox, span};
use std::rc::Rc;

/// Difference steps grow by this factor, up to [`WIDEST`], when the model cannot resolve them.
const WIDENING: f64 = 1000.0;
const WIDEST: f64 = 1e-2;

/// A point, and the derivatives of its values.
pub struct Tangent {
    pub problem: Rc<Problem>,
    pub point: Point,
    /// The current difference step, in scaled coordinates.
    pub difference: f64,
    central: bool,
    start: Vec<f64>,
    unit: UnitBox,
    jacobian: Vec<f64>,
    /// The coordinates that stay put: discrete ones, and those whose derivatives are missing.
    held: Vec<bool>,
}

impl Tangent {
    pub fn new(settings: &Linearization, run: &mut Run, unit: &UnitBox, point: Point) -> Result<Self> {
        let problem = run.problem();
        let unit = if settings.scaling { unit.clone() } else { UnitBox::identity(&problem) };
        let (difference, jacobian, held) = (settings.difference, Vec::new(), Vec::new());
        let mut tangent =
            Self { problem, start: point.x.clone(), point, difference, central: false, unit, jacobian, held };
        tangent.differentiate(run)?;
        Ok(tangent)
    }

    pub fn move_to(&mut self, run: &mut Run, point: Point) -> Result<()> {
        self.point = point;
        self.differentiate(run)
    }

    /// Changes to wider, central differences. Returns `false` if there are none to change to.
    pub fn widen(&mut self, run: &mut Run) -> Result<bool> {
        if self.problem.gradients || self.difference >= WIDEST {
            return Ok(false);
        }
        (self.difference, self.central) = ((self.difference * WIDENING).min(WIDEST), true);
        self.differentiate(run).map(|()| true)
    }

    /// Changes from forward to central differences, which lack their bias. Returns whether it did.
    pub fn sharpen(&mut self, run: &mut Run) -> Result<bool> {
        if self.problem.gradients || self.central {
            return Ok(false);
        }
        (self.difference, self.central) = (self.difference * 10.0, true);
        self.differentiate(run).map(|()| true)
    }

    fn differentiate(&mut self, run: &mut Run) -> Result<()> {
        let (problem, scales) = (&self.problem, self.unit.scales());
        let step = |(axis, x): (usize, &f64)| {
            let (scale, width) = (scales[axis], problem.width(axis));
            // A unit that is not the range may have been outgrown.
            let size = if span(width, scale) < width { scale.max(x.abs()) } else { scale };
            f64::max(self.difference * size, 4.0 * f64::EPSILON * x.abs())
        };
        let steps: Vec<f64> = self.point.x.iter().enumerate().map(step).collect();
        let differences = if self.central { Differences::central() } else { Differences::forward() };
        if !run.differentiate(&self.point, differences.steps(&steps), &mut self.jacobian)?
            && problem.constraints.iter().any(|condition| condition.hard)
        {
            self.differentiate_from_inside(run, differences, steps)?;
        }

        let (problem, scales) = (&self.problem, self.unit.scales());
        self.held = problem.kinds.iter().map(|&kind| kind != Kind::Real).collect();
        for row in self.jacobian.chunks_mut(scales.len()) {
            for ((derivative, scale), held) in row.iter_mut().zip(scales).zip(&mut self.held) {
                *derivative *= scale;
                if !derivative.is_finite() {
                    (*derivative, *held) = (0.0, true);
                }
            }
        }
        Ok(())
    }

    /// In a corner of hard constraints and bounds, a coordinate may be barred in both directions.
    /// Its derivatives are then taken a little way back towards the start, where there is room.
    fn differentiate_from_inside(
        &mut self,
        run: &mut Run,
        differences: Differences,
        mut steps: Vec<f64>,
    ) -> Result<()> {
        let share = (1000.0 * self.difference).min(0.1);
        let x: Vec<f64> =
            self.point.x.iter().zip(&self.start).map(|(x, start)| x + share * (start - x)).collect();
        let (inside, mut jacobian) = (run.evaluate_one(&x)?, Vec::new());
        if inside.score.is_valid() {
            steps
                .iter_mut()
                .zip(&self.jacobian)
                .filter(|(_, known)| known.is_finite())
                .for_each(|(step, _)| *step = 0.0);
            run.differentiate(&inside, differences.steps(&steps), &mut jacobian)?;
            for (index, (derivative, found)) in self.jacobian.iter_mut().zip(jacobian).enumerate() {
                if steps[index % steps.len()] > 0.0 {
                    *derivative = found;
                }
            }
        }
        Ok(())
    }

    /// The components of the objective.
    pub fn components(&self) -> &[f64] {
        &self.point.values[..self.problem.components]
    }

    /// The gradient of one of the point's values.
    pub fn gradient(&self, value: usize) -> &[f64] {
        &self.jacobian[value * self.held.len()..][..self.held.len()]
    }

    /// The length of the gradient of the largest component.
    pub fn objective_slope(&self) -> f64 {
        let largest =
            self.components().iter().enumerate().max_by(|first, second| first.1.total_cmp(second.1));
        largest.map_or(0.0, |(component, _)| norm(self.gradient(component)))
    }

    /// The gradient of a weighted sum of the first values.
    pub fn combine(&self, weights: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.held.len()];
        for (value, &weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight != 0.0) {
            add_scaled(&mut sum, weight, self.gradient(value));
        }
        sum
    }

    /// `x` in scaled coordinates.
    pub fn scaled(&self, x: &[f64]) -> Vec<f64> {
        let mut z = vec![0.0; x.len()];
        self.unit.to_unit(x, &mut z);
        z
    }

    /// The least and the greatest step from `x` in each scaled coordinate.
    pub fn room(&self, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (z, lower, upper) = (self.scaled(x), self.unit.lower(), self.unit.upper());
        let room = |axis: usize| {
            if self.held[axis] { (0.0, 0.0) } else { (lower[axis] - z[axis], upper[axis] - z[axis]) }
        };
        (0..z.len()).map(room).unzip()
    }

    /// The point `length * step` from `x`. A coordinate without a step keeps its exact value.
    pub fn advance(&self, x: &[f64], length: f64, step: &[f64]) -> Vec<f64> {
        let (mut z, mut moved) = (self.scaled(x), x.to_vec());
        add_scaled(&mut z, length, step);
        self.unit.to_problem(&z, &mut moved);
        for axis in (0..x.len()).filter(|&axis| step[axis] == 0.0) {
            moved[axis] = x[axis];
        }
        moved
    }

    /// About the shortest scaled step that rounding lets a value notice.
    pub fn resolution(&self, value: usize) -> f64 {
        let terms = self.gradient(value).iter().zip(&self.point.x).zip(self.unit.scales());
        let change: f64 = terms.map(|((slope, x), scale)| slope.abs() * (x.abs() / scale).max(1.0)).sum();
        f64::EPSILON * change / norm(self.gradient(value))
    }
}
