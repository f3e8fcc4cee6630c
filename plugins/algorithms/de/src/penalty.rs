//! Barbosa and Lemonge's adaptive penalty method. With `<.>` the mean over the parents that have a result:
//!
//! ```text
//! k_j     = |<f>| <v_j> / sum_l <v_l>^2
//! fitness = f                              if no constraint is violated
//!         = max(f, <f>) + sum_j k_j v_j    otherwise
//! ```
//!
//! Each violation `v_j` is measured in its constraint's typical size. Otherwise a constraint in pascals would leave
//! no weight for one in metres.
//!
//! The weights are too low if `<f>` is small beside what the constraints cost, and the population then settles outside
//! them. So while no parent meets the inequalities, the fitness is the penalty alone.

use optiplug_sdk::{Condition, Problem};

use crate::population::Population;

pub(crate) struct Penalty {
    /// Each constraint's typical size.
    units: Vec<f64>,
    /// `<f>`.
    mean_objective: f64,
    /// `<v_j>`.
    mean_violations: Vec<f64>,
    /// `k_j`, divided by the unit so that it applies to a violation as it comes.
    weights: Vec<f64>,
    /// Whether there are only inequalities, and no parent meets them.
    stranded: bool,
}

impl Penalty {
    pub fn new(problem: &Problem, first: &Population) -> Self {
        let zeros = vec![0.0; problem.constraints.len()];
        let unit =
            |j| first.median_size(j).filter(|&size| size > problem.constraints[j].tolerance).unwrap_or(1.0);
        Self {
            units: (0..zeros.len()).map(unit).collect(),
            mean_objective: 0.0,
            mean_violations: zeros.clone(),
            weights: zeros,
            stranded: false,
        }
    }

    /// Sets the weights from the parents. While none of them is infeasible, the earlier weights stand.
    pub fn adapt(&mut self, parents: &Population, conditions: &[Condition]) {
        if conditions.is_empty() {
            return;
        }
        self.stranded = conditions.iter().all(|condition| !condition.equality)
            && parents.valid().next().is_some()
            && !parents.valid().any(|member| parents.score(member).is_feasible());
        let share = 1.0 / parents.valid().count() as f64;
        let objectives = parents.valid().map(|member| parents.objectives[member]);
        self.mean_objective = objectives.clone().map(|f| share * f).sum();
        self.mean_violations.fill(0.0);
        for member in parents.valid() {
            let violations = violations(conditions, parents.constraints(member));
            self.mean_violations.iter_mut().zip(violations).for_each(|(mean, v)| *mean += share * v);
        }
        self.mean_violations.iter_mut().zip(&self.units).for_each(|(mean, unit)| *mean /= unit);
        let largest = self.mean_violations.iter().copied().fold(0.0, f64::max);
        if largest == 0.0 {
            return;
        }
        // A mean objective near zero would switch the penalty off, so the objective's spread is its floor.
        let spread: f64 = objectives.map(|f| share * (f - self.mean_objective).abs()).sum();
        let scale = Some(self.mean_objective.abs().max(spread)).filter(|&scale| scale > 0.0).unwrap_or(1.0);
        // Relative to the largest, the squares neither overflow nor vanish.
        let squares: f64 = self.mean_violations.iter().map(|mean| (mean / largest).powi(2)).sum();
        for ((weight, mean), unit) in self.weights.iter_mut().zip(&self.mean_violations).zip(&self.units) {
            *weight = (scale * (mean / largest) / squares / largest / unit).min(f64::MAX);
        }
    }

    /// Sets each member's fitness. Parents need it anew in each generation, to be compared fairly with trials.
    pub fn score(&self, population: &mut Population, conditions: &[Condition]) {
        population.fitness.copy_from_slice(&population.objectives);
        if conditions.is_empty() {
            return;
        }
        for member in 0..population.size() {
            let violations = violations(conditions, population.constraints(member));
            let (infeasible, penalty) = violations
                .zip(&self.weights)
                .fold((false, 0.0), |(infeasible, sum), (v, k)| (infeasible | (v > 0.0), sum + k * v));
            if self.stranded && population.score(member).is_valid() {
                population.fitness[member] = penalty.min(f64::MAX);
            } else if infeasible && population.score(member).is_valid() {
                let penalised = population.objectives[member].max(self.mean_objective) + penalty;
                population.fitness[member] = penalised.min(f64::MAX);
            }
        }
    }
}

/// `v_j`.
fn violations(conditions: &[Condition], values: &[f64]) -> impl Iterator<Item = f64> {
    conditions.iter().zip(values).map(|(condition, &value)| condition.violation(value))
}
