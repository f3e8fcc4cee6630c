//! Picks the answer of a noisy problem by repeats, since the best single result is only lucky.

use optiplug_sdk::{Result, Results, Run, Score};

/// No challenger needs more repeats than this.
const MOST_REPEATS: usize = 64;

/// A point, and the sums of its repeats.
struct Tally {
    x: Vec<f64>,
    repeats: usize,
    valid: usize,
    objective: f64,
    /// Signed values, so that noise in a constraint averages out.
    constraints: Vec<f64>,
}

impl Tally {
    fn new(run: &Run, x: &[f64]) -> Self {
        let constraints = vec![0.0; run.problem().constraints.len()];
        Self { x: x.to_vec(), repeats: 0, valid: 0, objective: 0.0, constraints }
    }

    /// Evaluates the point `count` more times, and returns its mean score so far.
    fn repeat(&mut self, run: &mut Run, count: usize, results: &mut Results) -> Result<Score> {
        run.evaluate(&self.x.repeat(count), results)?;
        self.repeats += count;
        for point in (0..count).filter(|&point| results.score(point).is_valid()) {
            self.valid += 1;
            self.objective += results.score(point).objective;
            self.constraints
                .iter_mut()
                .zip(results.constraints(point))
                .for_each(|(sum, value)| *sum += value);
        }
        if self.valid == 0 {
            return Ok(Score::WORST);
        }
        let (problem, valid) = (run.problem(), self.valid as f64);
        let violations = problem.constraints.iter().zip(&self.constraints);
        let violation = violations.map(|(condition, sum)| condition.violation(sum / valid)).sum();
        Ok(Score { objective: self.objective / valid, violation })
    }
}

/// The point that a noisy run recommends. It yields only to one with a better mean of as many repeats.
#[derive(Default)]
pub struct Champion {
    holder: Option<Tally>,
    results: Results,
}

impl Champion {
    /// Repeats `x` in doubling batches for as long as it leads, and recommends it if it lasts.
    pub fn challenge(&mut self, run: &mut Run, x: &[f64]) -> Result<()> {
        let (to_beat, repeats) = match &mut self.holder {
            Some(holder) => (holder.repeat(run, 2, &mut self.results)?, holder.repeats.min(MOST_REPEATS)),
            None => (Score::WORST, 2),
        };
        if self.holder.as_ref().is_some_and(|holder| holder.x == x) {
            return Ok(());
        }
        let mut challenger = Tally::new(run, x);
        while challenger.repeats < repeats {
            let count = challenger.repeats.max(2).min(repeats - challenger.repeats);
            if !challenger.repeat(run, count, &mut self.results)?.beats(to_beat) {
                return Ok(());
            }
        }
        run.recommend(x);
        self.holder = Some(challenger);
        Ok(())
    }
}
