//! A run without a feasible point, whose best misses by so little that a tolerance may be all it needs.

use super::Warning;
use crate::Best;
use crate::problem::{Constraint, Problem};
use crate::text::{cut, rounded};

/// A miss is near below this share of the numbers involved, or of 1.
const NEAR: f64 = 1e-6;

/// The warning for an answer, if it is due.
pub fn near_miss(problem: &Problem, best: &Best) -> Option<Warning> {
    // A formula's value is a difference, which does not show how large its sides are.
    let numbers = [&best.variables, &best.outputs].into_iter().flat_map(|values| values.0.values());
    let size = numbers.filter_map(|number| number.as_f64()).fold(1.0, |size, number| number.abs().max(size));
    let misses =
        problem.constraints.iter().zip(&best.constraints).map(|(constraint, at)| (constraint, at.violation));
    warning("the best point", misses, size)
}

/// The same for the outputs `y` of a point that hard constraints kept from the model.
pub fn among_rejected(problem: &Problem, y: &[f64]) -> Option<Warning> {
    let hard = problem.constraints.iter().filter(|constraint| constraint.hard);
    warning(
        "the nearest point",
        hard.map(|constraint| (constraint, constraint.violation(y[constraint.output]))),
        1.0,
    )
}

fn warning<'a>(
    point: &str,
    misses: impl Iterator<Item = (&'a Constraint, f64)>,
    size: f64,
) -> Option<Warning> {
    let misses: Vec<_> = misses.filter(|(_, violation)| *violation > 0.0).collect();
    let is_near =
        |&(constraint, violation): &(&Constraint, f64)| violation <= (NEAR * size).max(constraint.tolerance);
    let &(constraint, violation) = misses.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    misses.iter().all(is_near).then(|| {
        let others = match misses.len() - 1 {
            0 => String::new(),
            count => format!(", and {count} more by no more than that"),
        };
        let enough = libm::floor(libm::log10(constraint.tolerance + violation)) + 1.0;
        let message = format!(
            "no point is feasible, but {point} misses `{}` by only {}{others}; if that is rounding, or close enough, \
             give the constraint `tolerance = 1e{enough}` in place of {}",
            cut(&constraint.name, 200),
            rounded(violation),
            rounded(constraint.tolerance)
        );
        Warning::new("near-miss", message)
    })
}
