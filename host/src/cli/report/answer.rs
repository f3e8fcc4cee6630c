//! A run's answer in detail: which variables sit on a bound, and which constraints hold it there.

use crate::cli::compare::statistics::quartiles;
use crate::journal::Evaluation;
use crate::problem::{Constraint, Problem, Variable, VariableKind};
use crate::{Best, Margin};
use serde_json::{Value, json};

/// The most rows of a table. Beyond that, those on a bound, active or violated come first.
const ROWS: usize = 1000;
/// A variable within this share of its range from a bound sits on it.
const ON_BOUND: f64 = 1e-4;
/// A constraint is active if its margin is within this share of its usual size, which is taken from
/// the first results, before the search has closed in. So the verdict does not depend on units.
const ACTIVE: f64 = 1e-4;
const FIRST_RESULTS: usize = 100;

pub struct Answer<'a> {
    problem: &'a Problem,
    /// For each constraint, the size of its margin in the first results.
    margins: Vec<Vec<f64>>,
}

impl<'a> Answer<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Self { problem, margins: vec![Vec::new(); problem.constraints.len()] }
    }

    pub fn add(&mut self, row: &Evaluation) {
        let open = self.margins.iter_mut().take_while(|margins| margins.len() < FIRST_RESULTS);
        for (margins, constraint) in open.zip(&self.problem.constraints) {
            margins.push(constraint.margin(row.y[constraint.output]).abs());
        }
    }

    pub fn to_json(&self, best: &Best, x: &[f64]) -> Value {
        let problem = self.problem;
        let variables = problem.variables.iter().zip(x).map(|(variable, &value)| {
            let (place, bound) = (place(variable, value), bound(variable, value));
            let value = variable.choice(value).map_or(value.into(), Value::from);
            let range = (variable.kind != VariableKind::Choices).then_some([variable.min, variable.max]);
            let row = json!({ "name": variable.name, "value": value, "range": range, "place": place, "bound": bound });
            (row, matches!(bound, "lower" | "upper"))
        });
        let constraints = problem.constraints.iter().zip(&best.constraints).zip(&self.margins);
        let constraints = constraints.map(|((constraint, margin), first)| {
            let state = state(constraint, margin, quartiles(first.iter().copied())[2]);
            let name = crate::text::cut(&margin.name, 300);
            let row = json!({ "name": name, "value": margin.value, "margin": margin.margin, "state": state });
            (row, state != "inactive")
        });
        let outputs = best.outputs.0.iter().take(problem.model_outputs).map(|output| (json!(output), false));
        json!({
            "evaluation": best.evaluation,
            "objective": best.objective,
            "violation": best.violation,
            "repeats": best.repeats,
            "standardError": best.standard_error,
            "variables": table(variables.collect()),
            "constraints": table(constraints.collect()),
            "outputs": table(outputs.collect()),
        })
    }
}

/// Each row comes with whether it is notable.
fn table(mut rows: Vec<(Value, bool)>) -> Value {
    let (count, notable) = (rows.len(), rows.iter().filter(|(_, notable)| *notable).count());
    if count > ROWS {
        rows.sort_by_key(|(_, notable)| !notable);
    }
    let rows: Vec<Value> = rows.into_iter().take(ROWS).map(|(row, _)| row).collect();
    json!({ "count": count, "notable": notable, "rows": rows })
}

/// Where `value` lies between a variable's bounds, from 0 to 1, if it has two.
fn place(variable: &Variable, value: f64) -> Option<f64> {
    // Halving keeps the widest range finite.
    let [min, max, value] =
        [variable.min, variable.max, value].map(|at| if variable.log { libm::log(at) } else { at / 2.0 });
    let ranged = variable.kind != VariableKind::Choices && min < max && (max - min).is_finite();
    ranged.then(|| (value - min) / (max - min))
}

fn bound(variable: &Variable, value: f64) -> &'static str {
    // In a very wide range, a small share of it is still far from a bound as the user counts.
    let continuous = variable.kind == VariableKind::Real && variable.step.is_none();
    let near = |bound: f64, share: Option<f64>| {
        let close = (value - bound).abs() <= 1e-3 * bound.abs().max(1.0);
        value == bound || continuous && close && share.is_some_and(|share| share <= ON_BOUND)
    };
    let place = place(variable, value);
    match () {
        _ if variable.min == variable.max => "fixed",
        _ if variable.kind == VariableKind::Choices => "",
        _ if near(variable.min, place) => "lower",
        _ if near(variable.max, place.map(|place| 1.0 - place)) => "upper",
        _ => "",
    }
}

fn state(constraint: &Constraint, margin: &Margin, usual: f64) -> &'static str {
    let rounding = 1e-12 * margin.value.abs();
    if margin.violation > 0.0 {
        "violated"
    } else if margin.margin <= constraint.tolerance.max(rounding).max(ACTIVE * usual) {
        "active"
    } else {
        "inactive"
    }
}
