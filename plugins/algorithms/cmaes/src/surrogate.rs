//! The linear-quadratic surrogate of lq-CMA-ES (Hansen, 2019).
//!
//! A generation's points are evaluated in the order that a fit to recent results predicts, until
//! the fit ranks the latest results well. Its predictions then rank the whole generation.

use crate::gaussian::Gaussian;
use crate::generation::Generation;
use crate::quadratic::{Quadratic, term_count};
use crate::space::{Space, is_unordered};
use optiplug_linalg::{Matrix, add_scaled};
use optiplug_sdk::{Problem, Result, Results, Run, Score};
use std::collections::VecDeque;

/// Whether one cheap fit to the objective can stand in for this problem.
pub fn suits(problem: &Problem) -> bool {
    let dimension = problem.dimension();
    let ordered = !(0..dimension).any(|coordinate| is_unordered(problem, coordinate));
    ordered && dimension <= 100 && !problem.noisy && problem.constraints.iter().all(|own| own.hard)
}

/// Recent results, and the fit to them.
#[derive(Default)]
pub struct Surrogate {
    /// Points and objectives, oldest first.
    archive: VecDeque<(Vec<f64>, f64)>,
    capacity: usize,
    least_batch: usize,
    quadratic: Quadratic,
    /// The best point of the archive. The fit is relative to it, in the distribution's own axes.
    origin: (Vec<f64>, f64),
    /// The minimum of the latest fit, to be tried in the next generation.
    proposal: Option<Vec<f64>>,
    /// The points that are not evaluated yet, best prediction first.
    waiting: Vec<usize>,
    predictions: Vec<f64>,
    steps: Matrix,
    whitened: Matrix,
    results: Results,
}

impl Surrogate {
    pub fn new(problem: &Problem, population: usize) -> Self {
        let terms = term_count(problem.dimension(), usize::MAX);
        let capacity = population.max((2.0 * terms as f64) as usize);
        Self { capacity, least_batch: problem.batch.unwrap_or(1), ..Self::default() }
    }

    /// Gives each point a merit, and returns the best objective among those that it evaluated.
    pub fn assess(
        &mut self,
        run: &mut Run,
        space: &Space,
        gaussian: &Gaussian,
        generation: &mut Generation,
    ) -> Result<f64> {
        if let Some(x) = self.proposal.take() {
            generation.inject(&x, gaussian);
        }
        let count = generation.merits.len();
        self.waiting.clear();
        self.waiting.extend(0..count);
        let mut fitted = self.fit(gaussian, &generation.points);
        let mut wanted = (1 + count / 50).max(self.least_batch);
        let mut best = f64::INFINITY;
        while !self.waiting.is_empty() {
            let batch = if fitted {
                (wanted + self.waiting.len() - count).min(self.waiting.len())
            } else {
                self.waiting.len()
            };
            let all_valid = self.evaluate(run, generation, batch)?;
            best = self.results.objectives().iter().copied().fold(best, f64::min);
            // The fit knows nothing of where the model fails.
            fitted = all_valid && self.fit(gaussian, &generation.points);
            if fitted
                && !self.waiting.is_empty()
                && self.agreement((wanted * 6 / 5).min(count * 3 / 4).max(15)) >= 0.85
            {
                let least = self.predictions.iter().copied().fold(f64::INFINITY, f64::min);
                for (merit, prediction) in generation.merits.iter_mut().zip(&self.predictions) {
                    *merit = Score { objective: best + (prediction - least), violation: 0.0 };
                }
                break;
            }
            wanted += wanted.div_ceil(2).max(self.least_batch);
        }
        if fitted {
            self.propose(space, gaussian);
        }
        Ok(best)
    }

    /// Evaluates the first waiting points, and returns whether each has a result.
    fn evaluate(&mut self, run: &mut Run, generation: &mut Generation, count: usize) -> Result<bool> {
        self.steps.reset(count, generation.points.columns());
        for (place, &row) in self.waiting[..count].iter().enumerate() {
            self.steps[place].copy_from_slice(&generation.points[row]);
        }
        run.evaluate(self.steps.elements(), &mut self.results)?;
        // The most promising point goes in last, and so stays longest.
        for (place, row) in self.waiting.drain(..count).enumerate().rev() {
            let (x, score) = (&generation.points[row], self.results.score(place));
            generation.merits[row] = score;
            if score.is_valid() && !self.archive.iter().any(|(known, _)| known == x) {
                let spare = self.archive.len() >= self.capacity;
                let mut copy = spare.then(|| self.archive.pop_front()).flatten().unwrap_or_default().0;
                x.clone_into(&mut copy);
                self.archive.push_back((copy, score.objective));
            }
        }
        Ok(self.results.objectives().iter().all(|objective| objective.is_finite()))
    }

    /// Fits the best three quarters of the archive, then predicts `points` and sorts the waiting ones.
    fn fit(&mut self, gaussian: &Gaussian, points: &Matrix) -> bool {
        let (size, dimension) = (self.archive.len(), points.columns());
        if size < dimension + 2 {
            return false;
        }
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by(|&a, &b| self.archive[a].1.total_cmp(&self.archive[b].1));
        order.truncate(((size as f64 * 0.75) as usize).max(dimension + 2));
        self.origin.clone_from(&self.archive[order[0]]);

        self.steps.reset(size + points.rows(), dimension);
        let known = self.archive.iter().map(|(x, _)| x.as_slice());
        for (row, x) in known.chain((0..points.rows()).map(|row| &points[row])).enumerate() {
            for (index, step) in self.steps[row].iter_mut().enumerate() {
                *step = (x[index] - self.origin.0[index]) / gaussian.deviations[index];
            }
        }
        gaussian.whiten(&self.steps, &mut self.whitened);
        let data = order.iter().map(|&row| (&self.whitened[row], self.archive[row].1 - self.origin.1));
        if !self.quadratic.fit(term_count(dimension, order.len()), data) {
            return false;
        }
        self.predictions.clear();
        self.predictions
            .extend((0..points.rows()).map(|row| self.quadratic.predict(&self.whitened[size + row])));
        self.waiting.sort_by(|&a, &b| self.predictions[a].total_cmp(&self.predictions[b]));
        self.predictions.iter().all(|prediction| prediction.is_finite())
    }

    /// Kendall's rank correlation between the latest results and the fit.
    fn agreement(&mut self, count: usize) -> f64 {
        let latest = self.archive.iter().enumerate().rev().take(count);
        let pairs: Vec<(f64, f64)> = latest
            .map(|(row, (_, objective))| (*objective, self.quadratic.predict(&self.whitened[row])))
            .collect();
        let mut balance = 0;
        for (index, first) in pairs.iter().enumerate() {
            for second in &pairs[..index] {
                balance += first.0.total_cmp(&second.0) as i64 * first.1.total_cmp(&second.1) as i64;
            }
        }
        2.0 * balance as f64 / (pairs.len() * (pairs.len() - 1)) as f64
    }

    /// Finds the minimum of the fit among the points that the problem allows, roughly.
    fn propose(&mut self, space: &Space, gaussian: &Gaussian) {
        let dimension = space.axes.len();
        self.whitened.reset(1, dimension);
        if !self.quadratic.minimum(&mut self.whitened[0]) {
            return;
        }
        gaussian.correlate(&self.whitened, &mut self.steps);
        let place = |index: usize| self.origin.0[index] + gaussian.deviations[index] * self.steps[0][index];
        let mut x: Vec<f64> = (0..dimension).map(place).collect();
        if space.axes.iter().zip(&x).any(|(axis, &value)| axis.snap(value) != value) {
            gaussian.correlate(&Matrix::identity(dimension), &mut self.whitened);
            (0..dimension).for_each(|row| self.quadratic.divide_by_hessian(&mut self.whitened[row]));
            gaussian.correlate(&self.whitened, &mut self.steps);
            snap_in_turn(space, &gaussian.deviations, &mut self.steps, &mut x);
        }
        space.axes.iter().zip(&mut x).for_each(|(axis, value)| *value = axis.snap(*value));
        self.proposal = x.iter().all(|value| value.is_finite()).then_some(x);
    }
}

/// Rounds or clips one coordinate of a quadratic's minimum at a time, the stiffest first, and moves
/// the others to the minimum that is left (Babai, 1986).
///
/// `compliance` is the inverse of the Hessian, with each coordinate measured in its `unit`.
fn snap_in_turn(space: &Space, units: &[f64], compliance: &mut Matrix, x: &mut [f64]) {
    let mut free: Vec<usize> = (0..x.len()).collect();
    loop {
        let give = |index: usize| compliance[index][index].sqrt() * units[index];
        let astray = free.iter().copied().filter(|&index| space.axes[index].snap(x[index]) != x[index]);
        let Some(fixed) = astray.min_by(|&a, &b| give(a).total_cmp(&give(b))) else { return };
        free.retain(|&index| index != fixed);
        let (pivot, target) = (compliance[fixed].to_vec(), space.axes[fixed].snap(x[fixed]));
        let shift = (target - x[fixed]) / units[fixed];
        x[fixed] = target;
        for &index in &free {
            let coupling = pivot[index] / pivot[fixed];
            x[index] += units[index] * coupling * shift;
            add_scaled(&mut compliance[index], -coupling, &pivot);
        }
    }
}
