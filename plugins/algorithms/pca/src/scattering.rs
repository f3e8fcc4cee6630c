//! The probability that the particle leaves its place.
//!
//! The published `1 - fitness / best fitness` needs a positive fitness. Here the fitness is the
//! distance below the mean of the uniform points, which suits any sign, offset and scale.

use optiplug_sdk::Score;

#[derive(Default)]
struct Mean {
    value: f64,
    count: f64,
}

impl Mean {
    fn add(&mut self, sample: f64) {
        self.count += 1.0;
        self.value += sample / self.count - self.value / self.count;
    }

    /// 0 at `best`, rising to 1 at the mean.
    fn shortfall(&self, value: f64, best: f64) -> f64 {
        if self.value > best { ((value - best) / (self.value - best)).min(1.0) } else { 1.0 }
    }
}

/// What the chain has seen so far.
#[derive(Default)]
pub struct Scattering {
    best: Option<Score>,
    feasible_objectives: Mean,
    violations: Mean,
}

impl Scattering {
    fn best(&self) -> Score {
        self.best.unwrap_or(Score::WORST)
    }

    /// Counts the start or a perturbation.
    pub fn add_sample(&mut self, score: Score) {
        self.add_result(score);
        if score.is_feasible() {
            self.feasible_objectives.add(score.objective);
        } else if score.violation.is_finite() {
            self.violations.add(score.violation);
        }
    }

    /// Counts any other point, which stays out of the means.
    pub fn add_result(&mut self, score: Score) {
        if score.beats(self.best()) {
            self.best = Some(score);
        }
    }

    /// Judges a feasible point by its objective, and any other by its violation.
    pub fn probability(&self, new: Score) -> f64 {
        if new.is_feasible() {
            self.feasible_objectives.shortfall(new.objective, self.best().objective)
        } else {
            self.violations.shortfall(new.violation, self.best().violation)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Scattering, Score};

    fn after(samples: impl IntoIterator<Item = Score>) -> Scattering {
        let mut scattering = Scattering::default();
        samples.into_iter().for_each(|score| scattering.add_sample(score));
        scattering
    }

    #[test]
    fn the_probability_ignores_sign_offset_and_scale() {
        for (offset, scale) in [(0.0, 1.0), (-50.0, 1.0), (1e9, 1.0), (0.0, 1e-20)] {
            let score = |value: f64| Score { objective: offset + scale * value, violation: 0.0 };
            let scattering = after([score(0.0), score(1.0), Score::WORST, score(11.0)]);
            assert!((scattering.probability(score(1.0)) - 0.25).abs() < 1e-6);
            assert_eq!(scattering.probability(score(11.0)), 1.0);
            assert_eq!(scattering.probability(Score::WORST), 1.0);
        }
    }

    #[test]
    fn a_flat_objective_always_scatters() {
        let flat = Score { objective: 3.0, violation: 0.0 };
        assert_eq!(after([flat, flat]).probability(flat), 1.0);
    }

    #[test]
    fn an_infeasible_point_is_judged_by_its_violation() {
        let score = |violation: f64| Score { objective: -violation, violation };
        assert_eq!(after([score(0.0), score(1.0), score(3.0)]).probability(score(1.0)), 0.5);
    }
}
