//! Takahama's epsilon order: a violation below a shrinking level counts as none.

use optiplug_sdk::{Problem, Results, Score};

pub struct Ranking {
    /// Each constraint's weight, so that none dominates through its units.
    weights: Vec<f64>,
    first_level: f64,
    level: f64,
}

impl Ranking {
    /// Takes the scales and the first level from the first population.
    pub fn new(problem: &Problem, first: &Results) -> Self {
        let weights = problem.constraints.iter().enumerate().map(|(index, constraint)| {
            let violations =
                (0..first.count()).map(|point| constraint.violation(first.constraints(point)[index]));
            quantile(violations.filter(|violation| violation.is_normal()), 0.5).map_or(1.0, f64::recip)
        });
        let mut ranking = Self { weights: weights.collect(), first_level: 0.0, level: 0.0 };
        let scores = (0..first.count()).map(|point| ranking.score(problem, first, point));
        let violations = scores.filter(|score| score.is_valid()).map(|score| score.violation);
        ranking.first_level = quantile(violations, 0.2).unwrap_or(0.0);
        ranking
    }

    /// Lowers the level, to 0 when `progress` reaches 1.
    pub fn shrink(&mut self, progress: f64) {
        self.level = if progress < 1.0 { self.first_level * (1.0 - progress).powi(5) } else { 0.0 };
    }

    pub fn is_strict(&self) -> bool {
        self.level == 0.0
    }

    /// One result's score, with the weighted violation.
    pub fn score(&self, problem: &Problem, results: &Results, point: usize) -> Score {
        let score = results.score(point);
        if score.violation == 0.0 || !score.is_valid() {
            return score;
        }
        let each = problem.constraints.iter().zip(results.constraints(point)).zip(&self.weights);
        Score {
            violation: each.map(|((constraint, &value), weight)| weight * constraint.violation(value)).sum(),
            ..score
        }
    }

    /// What `score` ranks by at the present level: whether it lacks a result, violation, objective.
    pub fn key(&self, score: Score) -> (bool, f64, f64) {
        let forgiven = score.is_valid() && score.violation <= self.level;
        (!score.is_valid(), if forgiven { 0.0 } else { score.violation }, score.objective)
    }
}

fn quantile(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied()
}
