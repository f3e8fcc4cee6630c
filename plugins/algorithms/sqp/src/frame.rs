//! The real coordinates of a problem, in units of their widths. Steps and gradients use these units.

use optiplug_sdk::{Kind, Problem};
use optiplug_unit_box::is_endless;

pub struct Frame<'a> {
    pub problem: &'a Problem,
    /// The problem's coordinate for each of ours.
    pub reals: Vec<usize>,
    /// The length of one unit: the width, or the start's size where the width is infinite.
    pub units: Vec<f64>,
}

impl<'a> Frame<'a> {
    pub fn new(problem: &'a Problem, start: &[f64]) -> Self {
        let reals: Vec<usize> =
            (0..problem.dimension()).filter(|&i| problem.kinds[i] == Kind::Real).collect();
        let unit =
            |&i: &usize| if is_endless(problem, i) { start[i].abs().max(1.0) } else { problem.width(i) };
        Self { problem, units: reals.iter().map(unit).collect(), reals }
    }

    pub fn size(&self) -> usize {
        self.reals.len()
    }

    fn each(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        self.reals.iter().zip(&self.units).map(|(&i, unit)| value(i) / unit).collect()
    }

    /// `x` moved by `step`, inside the box. A step that ends on a bound but for rounding lands on it.
    pub fn moved(&self, x: &[f64], step: &[f64]) -> Vec<f64> {
        let mut moved = x.to_vec();
        for ((&i, unit), step) in self.reals.iter().zip(&self.units).zip(step) {
            let (lower, upper, shift) = (self.problem.lower[i], self.problem.upper[i], step * unit);
            let bound = if shift < 0.0 { lower } else { upper };
            let reaches = shift != 0.0 && (bound - x[i]).abs() <= shift.abs() * (1.0 + 1e-12);
            moved[i] = if reaches { bound } else { x[i] + shift };
        }
        moved
    }

    /// The step that leads `from` one point `to` another.
    pub fn step(&self, from: &[f64], to: &[f64]) -> Vec<f64> {
        self.each(|i| to[i] - from[i])
    }

    /// The least and the greatest step from `x`.
    pub fn room(&self, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
        (self.step(x, &self.problem.lower), self.step(x, &self.problem.upper))
    }

    /// The spacing of floating-point numbers around `x`.
    pub fn spacing(&self, x: &[f64]) -> Vec<f64> {
        self.each(|i| f64::EPSILON * x[i].abs())
    }

    /// A guess at the distance over which the model changes. A box may be far wider than that.
    pub fn lengths(&self, x: &[f64]) -> Vec<f64> {
        self.each(|i| self.problem.width(i).min(10.0 * x[i].abs().max(1.0)))
    }

    /// A row of derivatives by the problem's coordinates, in our units.
    pub fn gradient(&self, row: &[f64]) -> Vec<f64> {
        self.reals.iter().zip(&self.units).map(|(&i, unit)| row[i] * unit).collect()
    }
}
