//! What a study and its plugins amount to: variables, outputs, an objective and constraints.
//!
//! A [`Problem`] is in the user's names and signs, and is stored in the run file. [`Space`] and
//! [`Judge`] turn it into the one form that algorithms see.

mod clip;
mod goal;
mod judge;
mod narrow;
mod space;
mod tolerance;
mod variable;

pub use goal::{Formula, Goal, Linear};
pub use judge::{Condition, Judge};
pub use narrow::{narrowed, offered};
pub use space::Space;
pub use tolerance::{Basis, SWALLOWING};
pub use variable::{Variable, VariableKind, element_names, vector_of};

use crate::text::real;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Problem {
    /// Scalars, in the order of the model's `x`.
    pub variables: Vec<Variable>,
    /// The names in a row of results, `y`: the model's outputs, then those of constraint plugins
    /// and formulas.
    pub outputs: Vec<String>,
    /// How many of the outputs are the model's.
    pub model_outputs: usize,
    pub objective: Objective,
    pub constraints: Vec<Constraint>,
    pub noisy: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Objective {
    /// As the user would say it: `mass`, or `max(a, b)`.
    pub name: String,
    /// The objective is the largest of these outputs.
    pub outputs: Vec<usize>,
    pub maximize: bool,
}

/// Limits on one output. Equal limits make an equality.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Constraint {
    /// The formula, or the output with its limits.
    pub name: String,
    pub output: usize,
    #[serde(with = "real")]
    pub min: f64,
    #[serde(with = "real")]
    pub max: f64,
    pub tolerance: f64,
    /// Whether its value is known without a call of the model.
    pub free: bool,
    pub hard: bool,
    /// Known only to a live run.
    #[serde(skip)]
    pub basis: Basis,
}

/// How the tolerance came about makes no difference to a problem.
impl PartialEq for Constraint {
    fn eq(&self, other: &Self) -> bool {
        let Self { name, output, min, max, tolerance, free, hard, basis: _ } = self;
        (name, *output, *min, *max, *tolerance, *free, *hard)
            == (&other.name, other.output, other.min, other.max, other.tolerance, other.free, other.hard)
    }
}

impl Problem {
    /// Whether every index points at an output, as it must before one read from a file is used.
    pub fn is_consistent(&self) -> bool {
        let constrained = self.constraints.iter().map(|constraint| &constraint.output);
        let mut indices = self.objective.outputs.iter().chain(constrained);
        !self.objective.outputs.is_empty()
            && self.model_outputs <= self.outputs.len()
            && indices.all(|&index| index < self.outputs.len())
    }
}

impl Objective {
    /// Turns the user's objective into the one that is minimised, and back.
    #[inline]
    pub fn signed(&self, value: f64) -> f64 {
        if self.maximize { -value } else { value }
    }
}

impl Constraint {
    /// The distance of `value` from the nearer limit; negative outside the limits.
    pub fn margin(&self, value: f64) -> f64 {
        (value - self.min).min(self.max - value)
    }

    /// The distance of `value` beyond limit and tolerance.
    pub fn violation(&self, value: f64) -> f64 {
        if value.is_nan() { f64::INFINITY } else { (-self.margin(value) - self.tolerance).max(0.0) }
    }
}
