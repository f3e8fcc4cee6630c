//! The quadratic subproblem: the best step for the linearised problem and the Hessian's estimate.

use crate::hessian::Hessian;
use crate::linear::Linearisation;
use crate::projection::{HalfSpace, project};
use crate::vector::{add_scaled, dot, norm, scaled};

/// A solution of the subproblem.
#[derive(Clone, Debug)]
pub struct Step {
    pub direction: Vec<f64>,
    /// One for each value: the components' sum to 1, and an equality's may be negative.
    pub multipliers: Vec<f64>,
}

/// What a step is for.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// The least objective that meets the linearised constraints.
    Optimum,
    /// The shortest step that meets them.
    Nearest,
    /// The least sum of squared violations, each divided by its scale. It always has a solution.
    LeastViolation(&'a [f64]),
}

/// The subproblem with the gradients of `linear`, and `values` at a step of 0.
pub struct Subproblem<'a> {
    pub linear: &'a Linearisation,
    pub values: &'a [f64],
    pub hessian: &'a Hessian,
    pub goal: Goal<'a>,
}

/// The rounds in which the limited form may free variables, and in which it may fix them.
const FREEING_ROUNDS: usize = 8;
const ROUNDS: usize = 30;

impl Subproblem<'_> {
    /// `None` if the linearised constraints exclude each other.
    pub fn solve(&self) -> Option<Step> {
        let Linearisation { lower, upper, .. } = self.linear;
        let mut step = match self.hessian {
            Hessian::Full(_) => self.solve_with(&vec![None; lower.len()], true)?,
            Hessian::Limited(_) => self.solve_by_fixing()?,
        };
        for (i, value) in step.direction.iter_mut().enumerate() {
            *value = value.clamp(lower[i], upper[i]);
        }
        step.direction.iter().chain(&step.multipliers).all(|value| value.is_finite()).then_some(step)
    }

    /// Handles the bounds by a primal-dual active set, at a cost linear in the number of variables.
    fn solve_by_fixing(&self) -> Option<Step> {
        let Linearisation { lower, upper, .. } = self.linear;
        let mut fixed = vec![None; lower.len()];
        let mut step = self.solve_with(&fixed, false)?;
        for round in 0..ROUNDS {
            let mut slope = self.hessian.times(&step.direction);
            add_scaled(&mut slope, 1.0, &self.linear.combine(&step.multipliers));
            let pulled_inside =
                |i: usize, at: f64| if slope[i] < 0.0 { at < upper[i] } else { at > lower[i] };
            let next: Vec<Option<f64>> = (0..fixed.len())
                .map(|i| match (fixed[i], step.direction[i]) {
                    (Some(at), _) => (round >= FREEING_ROUNDS || !pulled_inside(i, at)).then_some(at),
                    (None, at) => (at < lower[i] || at > upper[i]).then(|| at.clamp(lower[i], upper[i])),
                })
                .collect();
            if next == fixed {
                break;
            }
            fixed = next;
            // Fixing many variables at once can exclude a solution that exists.
            let Some(better) = self.solve_with(&fixed, false) else { break };
            step = better;
        }
        Some(step)
    }

    /// Solves for the variables that are not `fixed`, within their bounds if `bounded`.
    fn solve_with(&self, fixed: &[Option<f64>], bounded: bool) -> Option<Step> {
        let Self { linear, values, hessian, goal } = *self;
        let free: Vec<usize> = (0..fixed.len()).filter(|&i| fixed[i].is_none()).collect();
        let mut direction: Vec<f64> = fixed.iter().map(|at| at.unwrap_or(0.0)).collect();
        let factor = hessian.factor(&free);
        let (components, leader) = (linear.components, linear.leader(values));
        let minimax = matches!(goal, Goal::Optimum) && components > 1;
        // Beside the variables stand the level of a minimax objective, or a slack for each constraint.
        let extras =
            if let Goal::LeastViolation(scales) = goal { scales.len() } else { usize::from(minimax) };
        let row = |gradient: &[f64]| {
            let mut row = factor.forward(&free.iter().map(|&i| gradient[i]).collect::<Vec<_>>());
            row.resize(free.len() + extras, 0.0);
            row
        };
        let value = |index: usize| values[index] + dot(&linear.gradients[index], &direction);

        let mut origin = scaled(-1.0, &row(&hessian.times(&direction)));
        let mut multipliers = vec![0.0; values.len()];
        let (mut spaces, mut owners) = (Vec::new(), Vec::new());
        if minimax {
            // The level needs some curvature. This much changes the multipliers by 1% at most.
            let unit =
                Some(10.0 * norm(&row(&linear.gradients[leader]))).filter(|&unit| unit > 0.0).unwrap_or(1.0);
            origin[free.len()] = -unit;
            for index in 0..components {
                let mut normal = row(&linear.gradients[index]);
                normal[free.len()] = -unit;
                spaces.push(HalfSpace { normal, limit: values[leader] - value(index) });
                owners.push((index, 1.0));
            }
        } else if matches!(goal, Goal::Optimum) {
            add_scaled(&mut origin, -1.0, &row(&linear.gradients[0]));
            multipliers[0] = 1.0;
        }
        for (constraint, &(lower, upper)) in linear.bands.iter().enumerate() {
            let index = components + constraint;
            let mut normal = row(&linear.gradients[index]);
            if let Goal::LeastViolation(scales) = goal {
                normal[free.len() + constraint] = scales[constraint];
            }
            for (sign, edge) in [(1.0, upper), (-1.0, lower)].into_iter().filter(|side| side.1.is_finite()) {
                spaces.push(HalfSpace { normal: scaled(sign, &normal), limit: sign * (edge - value(index)) });
                owners.push((index, sign));
            }
        }
        for HalfSpace { normal, limit } in &linear.walls {
            spaces.push(HalfSpace { normal: row(normal), limit: limit - dot(normal, &direction) });
        }
        let solve = |spaces: &[HalfSpace]| {
            let (w, multipliers) = project(origin.clone(), spaces.to_vec())?;
            Some((factor.back(&w[..free.len()]), multipliers))
        };
        let mut solution = solve(&spaces)?;
        let outside = |(&i, &at): (&usize, &f64)| at < linear.lower[i] || at > linear.upper[i];
        if bounded && free.iter().zip(&solution.0).any(outside) {
            for &i in &free {
                let normal = row(&(0..fixed.len()).map(|j| f64::from(i == j)).collect::<Vec<_>>());
                spaces.push(HalfSpace { normal: scaled(-1.0, &normal), limit: -linear.lower[i] });
                spaces.push(HalfSpace { normal, limit: linear.upper[i] });
            }
            solution = solve(&spaces)?;
        }

        free.iter().zip(solution.0).for_each(|(&i, value)| direction[i] = value);
        for ((index, sign), multiplier) in owners.into_iter().zip(solution.1) {
            multipliers[index] += sign * multiplier;
        }
        if minimax {
            let total: f64 = multipliers[..components].iter().sum();
            multipliers = scaled(total.max(1e-3).recip(), &multipliers);
        }
        Some(Step { direction, multipliers })
    }
}
