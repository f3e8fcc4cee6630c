//! The linear-quadratic surrogate of lq-CMA-ES (Hansen, 2019).
//!
//! A generation's points are evaluated in the order that a fit to recent results predicts, until
//! the fit ranks the latest results well. Its predictions then rank the whole generation.

use crate::fit::Fit;
use crate::gaussian::Gaussian;
use crate::generation::Generation;
use crate::quadratic::term_count;
use crate::space::{Space, is_unordered};
use optiplug_sdk::{Problem, Result, Results, Run, Score};
use std::collections::VecDeque;

/// The rank correlation at which the fit is trusted.
const AGREEMENT: f64 = 0.85;
/// The fit is judged on at least and at most this many of the latest results.
const JUDGED_ON: (usize, usize) = (15, 200);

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
    fit: Fit,
    fitted: bool,
    /// The minimum of the latest fit, to be tried in the next generation.
    proposal: Option<Vec<f64>>,
    /// The points that are not evaluated yet, best prediction first.
    waiting: Vec<usize>,
    predictions: Vec<f64>,
    batch: Vec<f64>,
    results: Results,
}

impl Surrogate {
    pub fn new(problem: &Problem, population: usize) -> Self {
        let terms = term_count(problem.dimension(), usize::MAX);
        // The cost of a fit grows as the cube of its terms, so a large one has to serve more points.
        let least_batch = (1 + population / 50).max(terms / 70 + 1).max(problem.batch.unwrap_or(0));
        Self { capacity: population.max(2 * terms), least_batch, ..Self::default() }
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
        let mut trusted = self.fitted && self.predict(generation);
        let mut best = f64::INFINITY;
        while !self.waiting.is_empty() {
            let done = count - self.waiting.len();
            let batch = if trusted { done.div_ceil(2).max(self.least_batch) } else { count };
            self.evaluate(run, generation, batch.min(self.waiting.len()))?;
            let objectives = self.results.objectives();
            best = objectives.iter().copied().fold(best, f64::min);
            // The fit knows nothing of where the model fails.
            let all_valid = objectives.iter().all(|objective| objective.is_finite());
            self.refit(gaussian);
            trusted = all_valid && self.fitted && self.predict(generation);
            let recent = ((done + batch) * 6 / 5).min(count * 3 / 4).clamp(JUDGED_ON.0, JUDGED_ON.1);
            if trusted && !self.waiting.is_empty() && self.agreement(recent) >= AGREEMENT {
                let least = self.predictions.iter().copied().fold(f64::INFINITY, f64::min);
                for (merit, prediction) in generation.merits.iter_mut().zip(&self.predictions) {
                    *merit = Score { objective: best + (prediction - least), violation: 0.0 };
                }
                break;
            }
        }
        self.proposal = self.fitted.then(|| self.fit.minimum(space, gaussian)).flatten();
        Ok(best)
    }

    /// Evaluates the first waiting points, and adds the new results to the archive.
    fn evaluate(&mut self, run: &mut Run, generation: &mut Generation, count: usize) -> Result<()> {
        self.batch.clear();
        self.batch.extend(self.waiting[..count].iter().flat_map(|&row| &generation.points[row]));
        run.evaluate(&self.batch, &mut self.results)?;
        // The most promising point goes in last, and so stays longest.
        for (place, row) in self.waiting.drain(..count).enumerate().rev() {
            let (x, score) = (&generation.points[row], self.results.score(place));
            generation.merits[row] = score;
            let is_known = |(known, objective): &(Vec<f64>, f64)| *objective == score.objective && known == x;
            if score.is_valid() && !self.archive.iter().any(is_known) {
                if self.archive.len() == self.capacity {
                    self.archive.pop_front();
                }
                self.archive.push_back((x.to_vec(), score.objective));
            }
        }
        Ok(())
    }

    /// Fits the best three quarters of the archive.
    fn refit(&mut self, gaussian: &Gaussian) {
        let least = gaussian.mean.len() + 2;
        let mut data: Vec<(&[f64], f64)> =
            self.archive.iter().map(|(x, objective)| (&x[..], *objective)).collect();
        data.sort_by(|a, b| a.1.total_cmp(&b.1));
        data.truncate((data.len() * 3 / 4).max(least));
        self.fitted = data.len() >= least && self.fit.renew(gaussian, &data);
    }

    /// Predicts every point and sorts the waiting ones. Returns whether the predictions are numbers.
    fn predict(&mut self, generation: &Generation) -> bool {
        let points = &generation.points;
        self.fit.predict((0..points.rows()).map(|row| &points[row]), &mut self.predictions);
        self.waiting.sort_by(|&a, &b| self.predictions[a].total_cmp(&self.predictions[b]));
        self.predictions.iter().all(|prediction| prediction.is_finite())
    }

    /// Kendall's rank correlation between the latest results and the fit.
    fn agreement(&mut self, count: usize) -> f64 {
        let (latest, mut fitted) = (self.archive.iter().rev().take(count), Vec::new());
        self.fit.predict(latest.clone().map(|(x, _)| &x[..]), &mut fitted);
        let pairs: Vec<(f64, f64)> = latest.map(|(_, objective)| *objective).zip(fitted).collect();
        let mut balance = 0;
        for (index, first) in pairs.iter().enumerate() {
            for second in &pairs[..index] {
                balance += first.0.total_cmp(&second.0) as i64 * first.1.total_cmp(&second.1) as i64;
            }
        }
        2.0 * balance as f64 / (pairs.len() * (pairs.len() - 1)) as f64
    }
}
