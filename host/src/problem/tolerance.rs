//! The default tolerance of an equality, which must be small beside the equality itself.

use super::{Constraint, Formula, Linear, Variable};
use crate::text::{cut, rounded};
use optiplug_expr::{Part, unless_cancelled};
use std::collections::HashMap;

/// The default; and where that is too wide, the share of the equality's size that takes its place.
const USUAL: f64 = 1e-4;
/// A tolerance swallows an equality if it is over this share of its size.
pub const SWALLOWING: f64 = 0.01;
/// No default is below this share of the terms, whose rounding alone would then break the equality.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// What a constraint's tolerance rests on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Basis {
    /// It was given, or it is an inequality's 0.
    #[default]
    Chosen,
    /// It is the default of an equality whose size only the results can show.
    UnknownSize,
    /// It is the default of an equality of this size, for which a new run takes `fitting`.
    Size { size: f64, fitting: f64 },
}

impl Basis {
    pub fn default_tolerance(self) -> f64 {
        match self {
            Self::Chosen => 0.0,
            Self::UnknownSize => USUAL,
            Self::Size { fitting, .. } => fitting,
        }
    }
}

/// What is known of the outputs before any evaluation.
pub struct Sizes<'a> {
    pub variables: &'a [Variable],
    pub linear: &'a HashMap<usize, Linear>,
    /// By their outputs.
    pub formulas: HashMap<usize, &'a Formula>,
}

impl Sizes<'_> {
    /// The basis for `output == limit`. Its size is the least of its target and the range of its linear terms.
    pub fn basis(&self, output: usize, limit: f64) -> Basis {
        let formula = self.formulas.get(&output);
        let offset = match formula {
            Some(formula) => formula.program.offset(|slot| self.slot(slot)),
            None => self.output(output).constant,
        };
        let terms = formula.map_or_else(|| self.terms(output), |formula| self.formula_terms(formula));
        let (mut range, mut least_magnitude) = (0.0, 0.0);
        for (index, coefficient) in terms.unwrap_or_default() {
            let Variable { min, max, .. } = self.variables[index];
            range += coefficient.abs() * (max - min);
            least_magnitude += (coefficient * 0.0_f64.clamp(min, max)).abs();
        }
        let sizes = [limit, unless_cancelled(limit - offset, limit), range].map(f64::abs);
        let Some(size) = sizes.into_iter().filter(|size| size.is_normal()).reduce(f64::min) else {
            return Basis::UnknownSize;
        };
        let rounding = ROUNDING * (least_magnitude + limit.abs() + offset.abs());
        let fitting = if USUAL > SWALLOWING * size { short((USUAL * size).max(rounding)) } else { USUAL };
        Basis::Size { size, fitting: fitting.min(USUAL) }
    }

    /// A formula reads the variables, then the model's outputs.
    fn slot(&self, slot: usize) -> Part {
        match self.variables.get(slot) {
            Some(variable) if variable.min == variable.max => Part::fixed(variable.min),
            Some(_) => Part::VARYING,
            None => self.output(slot - self.variables.len()),
        }
    }

    fn output(&self, output: usize) -> Part {
        let Some((terms, constant)) = self.linear.get(&output) else { return Part::VARYING };
        terms.iter().filter(|term| term.1 != 0.0).fold(
            Part::fixed(*constant),
            |sum, &(index, coefficient)| {
                let term = self.slot(index);
                Part {
                    constant: unless_cancelled(sum.constant + coefficient * term.constant, sum.constant),
                    varies: sum.varies || term.varies,
                }
            },
        )
    }

    /// The coefficients of a linear output, by variable.
    fn terms(&self, output: usize) -> Option<Vec<(usize, f64)>> {
        Some(self.linear.get(&output)?.0.iter().copied().filter(|term| term.1 != 0.0).collect())
    }

    /// The same for a formula that is linear in the variables that are not fixed, and in linear outputs.
    fn formula_terms(&self, formula: &Formula) -> Option<Vec<(usize, f64)>> {
        let fixed = |slot| Some(self.slot(slot)).filter(|part| !part.varies).map(|part| part.constant);
        let mut terms = Vec::new();
        for (slot, factor) in formula.program.linear_given(fixed)?.0 {
            match slot.checked_sub(self.variables.len()) {
                Some(output) => {
                    terms.extend(self.terms(output)?.iter().map(|term| (term.0, factor * term.1)))
                }
                None => terms.push((slot, factor)),
            }
        }
        Some(terms)
    }
}

/// A number as a person would write it: 6e-9, not 6.000000000000001e-9.
fn short(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value)
}

/// Says which equalities have got less than the usual tolerance.
pub fn announce(constraints: &[Constraint]) {
    let mut narrowed = constraints.iter().filter_map(|constraint| match constraint.basis {
        Basis::Size { size, .. } if constraint.tolerance < USUAL => Some((constraint, size)),
        _ => None,
    });
    let Some((first, size)) = narrowed.next() else { return };
    let others = match narrowed.count() {
        0 => String::new(),
        count => format!(", and likewise for {count} more"),
    };
    tracing::warn!(
        "the equality `{}` has a size of only {}, so its tolerance is {} and not the usual 1e-4{others}; set \
         `tolerance` to choose another",
        cut(&first.name, 200),
        rounded(size),
        rounded(first.tolerance)
    );
}
