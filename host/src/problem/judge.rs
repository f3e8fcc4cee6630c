//! Turns a row of outputs into what algorithms see: values to minimise or keep at zero, and a score.

use super::{Objective, Problem};
use optiplug_sdk::Score;

/// One side of a constraint: `value <= tolerance`, or `|value| <= tolerance` for an equality.
#[derive(Clone, Debug)]
pub struct Condition {
    /// Its index among the problem's constraints.
    pub constraint: usize,
    pub output: usize,
    /// The value is `sign * (y[output] - limit)`.
    pub sign: f64,
    pub limit: f64,
    pub equality: bool,
    pub tolerance: f64,
    pub free: bool,
    pub hard: bool,
}

impl Condition {
    #[inline]
    fn value(&self, y: &[f64]) -> f64 {
        self.sign * (y[self.output] - self.limit)
    }

    #[inline]
    pub fn violation(&self, y: &[f64]) -> f64 {
        let value = self.value(y);
        let beyond = if self.equality { value.abs() } else { value } - self.tolerance;
        if beyond.is_nan() {
            f64::INFINITY
        } else if beyond > 0.0 {
            beyond
        } else {
            0.0
        }
    }
}

#[derive(Clone, Debug)]
pub struct Judge {
    pub objective: Objective,
    /// The inequalities, then the equalities.
    pub conditions: Vec<Condition>,
}

impl Judge {
    pub fn new(problem: &Problem) -> Self {
        let mut conditions = Vec::new();
        for (index, constraint) in problem.constraints.iter().enumerate() {
            let equality = constraint.min == constraint.max;
            let sides =
                [(-1.0, constraint.min), (1.0, constraint.max)].into_iter().skip(usize::from(equality));
            conditions.extend(sides.filter(|side| side.1.is_finite()).map(|(sign, limit)| Condition {
                constraint: index,
                output: constraint.output,
                sign,
                limit,
                equality,
                tolerance: constraint.tolerance,
                free: constraint.free,
                hard: constraint.hard,
            }));
        }
        conditions.sort_by_key(|condition| condition.equality);
        Self { objective: problem.objective.clone(), conditions }
    }

    pub fn components(&self) -> usize {
        self.objective.outputs.len()
    }

    /// The number of values of a point: the objective's components, then the conditions.
    pub fn value_count(&self) -> usize {
        self.components() + self.conditions.len()
    }

    /// The output behind each value, and the sign that it enters with.
    pub fn sources(&self) -> impl Iterator<Item = (usize, f64)> {
        let components = self.objective.outputs.iter().map(|&output| (output, self.objective.signed(1.0)));
        components.chain(self.conditions.iter().map(|condition| (condition.output, condition.sign)))
    }

    /// The score of an evaluation that succeeded. A sum that overflows stays finite, so that it
    /// still ranks before a failure and can be written as JSON.
    #[inline]
    pub fn score(&self, y: &[f64]) -> Score {
        let outputs = &self.objective.outputs;
        let largest = outputs[1..].iter().fold(y[outputs[0]], |largest, &output| largest.max(y[output]));
        let violation = self.conditions.iter().fold(0.0, |sum, condition| sum + condition.violation(y));
        Score {
            objective: self.objective.signed(largest),
            violation: if violation < f64::MAX { violation } else { f64::MAX },
        }
    }

    /// The score of a point that the model has not seen.
    pub fn free_score(&self, y: &[f64]) -> Score {
        let free = self.conditions.iter().filter(|condition| condition.free);
        Score {
            objective: f64::INFINITY,
            violation: free.fold(0.0, |sum, condition| sum + condition.violation(y)),
        }
    }

    /// Writes the components of the objective, then the conditions' values.
    #[inline]
    pub fn values(&self, y: &[f64], values: &mut [f64]) {
        let (components, conditions) = values.split_at_mut(self.components());
        components
            .iter_mut()
            .zip(&self.objective.outputs)
            .for_each(|(value, &output)| *value = self.objective.signed(y[output]));
        conditions
            .iter_mut()
            .zip(&self.conditions)
            .for_each(|(value, condition)| *value = condition.value(y));
    }
}
