//! Start points for the descents of a local search, each of which has a result.

use optiplug_sdk::{Kind, Point, Problem, Result, Rng, Run};
use std::rc::Rc;

/// Gives the user's starts, and then by turns a random point and a variation of the best end so far.
///
/// Random points find other funnels. Variations find the neighbouring minima of the same one.
pub struct Starts {
    problem: Rc<Problem>,
    rng: Rng,
    given: usize,
    best: Option<Point>,
}

impl Starts {
    /// The starts for `run`.
    pub fn new(run: &mut Run) -> Self {
        Self { problem: run.problem(), rng: run.rng(), given: 0, best: None }
    }

    /// Evaluates the next start. If it has no result, searches around it and then anywhere for one that has.
    pub fn next(&mut self, run: &mut Run) -> Result<Point> {
        let x = match (self.problem.starts.get(self.given), self.best.clone()) {
            (Some(start), _) => start.clone(),
            (None, Some(best)) if self.given.is_multiple_of(2) && best.score.is_feasible() => {
                self.variation(best.x)
            }
            (None, _) => self.anywhere(),
        };
        self.given += 1;
        let mut point = run.evaluate_one(&x)?;
        let mut attempts = 0_u64;
        while !point.score.is_valid() {
            // The violation of a hard constraint is known for free, and shows the way.
            let guided = point.score.violation.is_finite() && !attempts.is_multiple_of(10);
            let x = match attempts {
                _ if guided => {
                    let radius = 10f64.powf(self.rng.between(-5.0, 0.0));
                    self.near(&point.x, radius)
                }
                0..3 => self.near(&point.x, 0.03 * 3f64.powi(attempts as i32)),
                _ => self.anywhere(),
            };
            let other = run.evaluate_one(&x)?;
            // Led into a region where the model fails, or into a local minimum: begin again.
            if other.score.beats(point.score) || attempts % 5000 == 4990 {
                point = other;
            }
            attempts += 1;
        }
        Ok(point)
    }

    /// Notes where a descent ended. The best end is the answer of a noisy problem.
    pub fn finish(&mut self, run: &mut Run, end: &Point) {
        if self.best.as_ref().is_none_or(|best| end.score.beats(best.score)) {
            self.best = Some(end.clone());
        }
        self.best.iter().for_each(|best| run.recommend(&best.x));
    }

    /// The width of a coordinate, or the size of its value where the width is infinite.
    fn scale(&self, coordinate: usize, value: f64) -> f64 {
        Some(self.problem.width(coordinate)).filter(|&width| width < 1e20).unwrap_or(value.abs().max(1.0))
    }

    /// A normal step of `radius` times the scale from `centre`, reflected at the bounds.
    fn near(&mut self, centre: &[f64], radius: f64) -> Vec<f64> {
        let mut x = centre.to_vec();
        for (i, value) in x.iter_mut().enumerate() {
            let (lower, upper) = (self.problem.lower[i], self.problem.upper[i]);
            let moved = *value + radius * self.scale(i, *value) * self.rng.normal();
            *value = 2.0 * moved.clamp(lower, upper) - moved;
        }
        self.problem.snap(&mut x);
        x
    }

    /// Uniform in the box. Along an infinite range, at 0.1 to 100 times the start's size from the start.
    fn anywhere(&mut self) -> Vec<f64> {
        let problem = Rc::clone(&self.problem);
        let mut x = vec![0.0; problem.dimension()];
        problem.sample(&mut self.rng, &mut x);
        if let Some(start) = problem.start() {
            let radius = 10f64.powf(self.rng.between(-1.0, 2.0));
            let near = self.near(start, radius);
            (0..x.len()).filter(|&i| problem.width(i) >= 1e20).for_each(|i| x[i] = near[i]);
        }
        x
    }

    /// Either draws a few coordinates anew, or moves all ordered ones a little.
    fn variation(&mut self, mut x: Vec<f64>) -> Vec<f64> {
        if self.rng.uniform() < 0.5 && self.problem.kinds.contains(&Kind::Real) {
            let radius = 10f64.powf(self.rng.between(-1.7, -0.7));
            return self.near(&x, radius);
        }
        let other = self.anywhere();
        for _ in 0..(x.len() as f64).powf(self.rng.uniform()).round() as usize {
            let i = self.rng.below(x.len());
            x[i] = other[i];
        }
        x
    }
}
