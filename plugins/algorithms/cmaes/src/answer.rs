//! The point to recommend under noise.
//!
//! That is the mean, but the mean may lie beyond a constraint for hundreds of evaluations, or take as
//! long to get back to a good start. Where either can happen, it is evaluated before it is recommended.

use crate::generation::Generation;
use crate::lagrangian::moments;
use optiplug_sdk::{Problem, Result, Results, Run};

/// The repeats of one point that measure the noise.
const REPEATS: usize = 4;
/// Two results may be the same unless they differ by this many deviations of the noise.
const DOUBT: f64 = 2.0;
/// The generations between two reviews if the study asks for batches, since a lone point idles the workers.
const BATCHED_INTERVAL: usize = 4;

/// What is known about the standing recommendation.
pub struct Answer {
    /// Its measured objective; infinite while there is none.
    objective: f64,
    /// Whether it must be matched before the mean takes its place, as a start must.
    defended: bool,
    /// The deviation of the objective and then of each constraint; empty until it is measured.
    noise: Vec<f64>,
    reviews: usize,
    results: Results,
}

impl Answer {
    /// Recommends `start`, if there is one and it proves feasible.
    pub fn new(run: &mut Run, start: Option<&[f64]>) -> Result<Self> {
        let mut answer = Self {
            objective: f64::INFINITY,
            defended: false,
            noise: Vec::new(),
            reviews: 0,
            results: Results::default(),
        };
        if let Some(start) = start {
            answer.defended = answer.try_point(run, start)?;
        }
        Ok(answer)
    }

    /// Recommends `mean` if it holds up. Otherwise the best point of `generation`, whose `results` these
    /// are, takes over if it is clearly feasible and better than the standing recommendation.
    pub fn review(
        &mut self,
        run: &mut Run,
        mean: &[f64],
        generation: &Generation,
        results: &Results,
    ) -> Result<()> {
        let problem = run.problem();
        if problem.constraints.is_empty() && !self.defended {
            run.recommend(mean);
            return Ok(());
        }
        let due = problem.batch.is_none() || self.reviews.is_multiple_of(BATCHED_INTERVAL);
        self.reviews += 1;
        if !due {
            return Ok(());
        }
        if self.try_point(run, mean)? {
            self.defended = false;
        } else {
            let objective = |row: usize| results.score(row).objective;
            let inside = (0..results.count()).filter(|&row| self.is_inside(&problem, results, row, DOUBT));
            let best = inside.min_by(|&a, &b| objective(a).total_cmp(&objective(b)));
            if let Some(row) = best.filter(|&row| objective(row) + DOUBT * self.deviation(0) < self.objective)
            {
                self.objective = objective(row);
                run.recommend(&generation.points[row]);
            }
        }
        Ok(())
    }

    /// Evaluates `x`, and recommends it unless that speaks against it. Returns whether it did.
    fn try_point(&mut self, run: &mut Run, x: &[f64]) -> Result<bool> {
        let problem = run.problem();
        run.evaluate(&x.repeat(if self.noise.is_empty() { REPEATS } else { 1 }), &mut self.results)?;
        let results = &self.results;
        let valid: Vec<usize> = (0..results.count()).filter(|&row| results.score(row).is_valid()).collect();
        let (objective, scatter) = moments(valid.iter().map(|&row| results.score(row).objective));
        if valid.len() > 1 {
            let deviation = |index| moments(valid.iter().map(|&row| results.constraints(row)[index])).1;
            self.noise = [scatter].into_iter().chain((0..problem.constraints.len()).map(deviation)).collect();
        }
        let holds = !valid.is_empty()
            && valid.iter().all(|&row| self.is_inside(&problem, results, row, 0.0))
            && !(self.defended && objective > self.objective + DOUBT * self.deviation(0));
        if holds {
            self.objective = objective;
            run.recommend(x);
        }
        Ok(holds)
    }

    fn deviation(&self, index: usize) -> f64 {
        self.noise.get(index).copied().unwrap_or(0.0)
    }

    /// Whether a point has a result, is `margin` deviations inside each inequality, and may meet each equality.
    fn is_inside(&self, problem: &Problem, results: &Results, row: usize, margin: f64) -> bool {
        let mut constraints = problem.constraints.iter().zip(results.constraints(row)).zip(1..);
        results.score(row).is_valid()
            && constraints.all(|((condition, &value), index)| {
                let (value, leeway) =
                    if condition.equality { (value.abs(), DOUBT) } else { (value, -margin) };
                value <= condition.tolerance + leeway * self.deviation(index)
            })
    }
}
