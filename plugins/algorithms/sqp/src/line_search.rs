//! The search along a step for a point that lowers a merit function.

use crate::frame::Frame;
use crate::hessian::Hessian;
use crate::inside::pull;
use crate::linear::Linearisation;
use crate::subproblem::{Goal, Step, Subproblem};
use crate::vector::{add_scaled, difference, largest, scaled};
use crate::walls::Obstacle;
use optiplug_sdk::{Point, Result, Run};

/// The share of the predicted decrease that a point must achieve.
const SUFFICIENT: f64 = 1e-4;
const TRIALS: usize = 14;
const CORRECTIONS: usize = 4;

/// One search, from the point of `linear`.
pub struct LineSearch<'a> {
    pub frame: &'a Frame<'a>,
    pub linear: &'a Linearisation,
    pub hessian: &'a Hessian,
    pub goal: Goal<'a>,
    /// The penalty for a unit of violation in each constraint, if the goal is the optimum.
    pub penalties: &'a [f64],
}

/// How a search ended.
#[derive(Default)]
pub struct Outcome {
    /// The best point, if it is good enough.
    pub point: Option<Point>,
    /// Its share of the full step.
    pub length: f64,
    /// What the shortest refused step ran into, unless that was mere curvature.
    pub obstacle: Option<Obstacle>,
}

impl LineSearch<'_> {
    /// The change of the merit function from the start to `values`; infinite if they are unknown.
    pub fn change(&self, values: &[f64]) -> f64 {
        if values.iter().any(|value| value.is_nan()) || self.linear.is_barred(values) {
            return f64::INFINITY;
        }
        let (linear, start) = (self.linear, &self.linear.point.values);
        let excesses = linear.excesses(values).zip(linear.excesses(start));
        match self.goal {
            Goal::LeastViolation(scales) => excesses
                .zip(scales)
                .map(|((now, then), scale)| (now / scale).powi(2) - (then / scale).powi(2))
                .sum(),
            Goal::Optimum | Goal::Nearest => {
                let penalty: f64 =
                    excesses.zip(self.penalties).map(|((now, then), weight)| weight * (now - then)).sum();
                linear.objective(values) - linear.objective(start) + penalty
            }
        }
    }

    fn has_failed(&self, point: &Point) -> bool {
        point.score.violation == f64::INFINITY || self.linear.is_barred(&point.values)
    }

    /// Searches along `step`, for which the linearisation predicts the change `slope`.
    ///
    /// A trial costs one evaluation and a gradient many, so it goes on while a parabola promises much.
    pub fn along(&self, run: &mut Run, step: &Step, slope: f64, noise: f64) -> Result<Outcome> {
        let (start, direction) = (&self.linear.point.x, &step.direction);
        let kinked = step.multipliers.iter().filter(|&&multiplier| multiplier != 0.0).count() > 1
            || !matches!(self.goal, Goal::Optimum);
        let limited = self.frame.problem.constraints.iter().any(|constraint| !constraint.equality);
        let cost = if self.frame.problem.gradients { 1.0 } else { self.frame.size() as f64 };
        let worthwhile = 0.2 / cost;
        let mut outcome = Outcome::default();
        let (mut samples, mut best, mut last_jump) = (vec![(0.0, 0.0)], 0.0, 0.0);
        let (mut length, mut bend) = (1.0, vec![0.0; direction.len()]);
        for trial in 0..TRIALS {
            let mut shift = scaled(length, direction);
            add_scaled(&mut shift, length.min(1.0).powi(2), &bend);
            let x = self.frame.moved(start, &shift);
            if x == *start || outcome.point.as_ref().is_some_and(|best| best.x == x) {
                break;
            }
            let mut point = run.evaluate_one(&x)?;
            if trial == 0 && point.values.len() > 1 {
                point = self.correct(run, point, slope)?;
                if self.change(&point.values) < -slope {
                    bend = difference(&self.frame.step(start, &point.x), direction);
                }
            }
            if is_rejected(&point) {
                // Every step along a curved hard constraint crosses it. The way back is free but for its end.
                point = pull(run, self.frame, self.linear, self.hessian, point, |point| !is_rejected(point))?;
            }
            let change = self.change(&point.values);
            if change < best && change <= SUFFICIENT * length.min(1.0) * slope {
                (best, outcome.point, outcome.length) = (change, Some(point), length);
            } else if outcome.point.is_none() {
                // A smooth rise falls with the square of the length. A jump stays as it is.
                let failed = self.has_failed(&point);
                let objective = if failed { f64::INFINITY } else { point.score.objective };
                let jump = objective - self.linear.objective(&self.linear.predict(&shift));
                let steady = jump.is_finite()
                    && jump > (-5.0 * slope * length).max(100.0 * noise)
                    && (jump / last_jump - 1.0).abs() < 0.1;
                outcome.obstacle = (failed || steady).then_some(Obstacle { step: shift, jump });
                last_jump = jump;
            }
            samples.insert(samples.partition_point(|sample| sample.0 < length), (length, change));
            if outcome.point.is_none() {
                let vertex = -slope * length * length / (2.0 * (change - slope * length));
                length =
                    if change.is_finite() { vertex.clamp(0.05 * length, 0.5 * length) } else { 0.3 * length };
                if -slope * length < 0.5 * noise {
                    break;
                }
                continue;
            }
            if let Some(next) = towards_cliff(&samples, outcome.length, slope).filter(|_| limited) {
                length = next;
                continue;
            }
            match refinement(&samples, outcome.length, slope) {
                Some((next, gain)) if !kinked && gain > (-worthwhile * best).max(noise) => length = next,
                _ => break,
            }
        }
        Ok(outcome)
    }

    /// Second-order corrections: solves the subproblem again, allowing for the error that `point` shows.
    ///
    /// They keep full steps along curved constraints, and aim a little inside so that iterates are
    /// often feasible. Beyond a hard constraint they are free.
    fn correct(&self, run: &mut Run, mut point: Point, slope: f64) -> Result<Point> {
        let start = &self.linear.point;
        for _ in 0..CORRECTIONS {
            let (shift, change) = (self.frame.step(&start.x, &point.x), self.change(&point.values));
            let settled = point.score.is_feasible() && (self.linear.components == 1 || change < 0.25 * slope);
            if settled || self.has_failed(&point) {
                break;
            }
            let errors = difference(&point.values, &self.linear.predict(&shift));
            let known = |(value, error): (&f64, f64)| if error.is_nan() { *value } else { value + error };
            let values: Vec<f64> = start.values.iter().zip(errors).map(known).collect();
            let mut linear = self.linear.clone();
            linear.tighten(&point.values, 0.05);
            let subproblem =
                Subproblem { linear: &linear, values: &values, hessian: self.hessian, goal: self.goal };
            let Some(step) = subproblem.solve() else { break };
            if largest(&difference(&step.direction, &shift)) > largest(&shift) {
                break;
            }
            let corrected = run.evaluate_one(&self.frame.moved(&start.x, &step.direction))?;
            let now = self.change(&corrected.values);
            if now >= change && (change.is_finite() || corrected.score.violation >= point.score.violation) {
                break;
            }
            point = corrected;
            if change - now < 3.0 * now.abs() {
                break;
            }
        }
        Ok(point)
    }
}

/// Whether hard constraints kept `point` from the model, and have values there.
fn is_rejected(point: &Point) -> bool {
    !point.score.is_valid() && point.score.violation.is_finite()
}

/// A length between the `best` of the sorted `samples` and a far worse one beyond it, if the merit still
/// falls as predicted. A limit such as a stress rises too suddenly for a parabola to say where.
fn towards_cliff(samples: &[(f64, f64)], best: f64, slope: f64) -> Option<f64> {
    let place = samples.iter().position(|sample| sample.0 == best)?;
    let (beyond, gain) = (samples.get(place + 1)?.0, samples[place].1);
    let furthest = samples[samples.len() - 1].1;
    let sudden = furthest.is_finite() && furthest > -10.0 * slope;
    (sudden && gain <= 0.5 * slope * best && beyond > 2.0 * best).then(|| (best * beyond).sqrt())
}

/// The next length to try around the `best` of the sorted `samples`, and the gain that it promises.
fn refinement(samples: &[(f64, f64)], best: f64, slope: f64) -> Option<(f64, f64)> {
    let place = samples.iter().position(|sample| sample.0 == best)?;
    let (left, middle) = (samples[place - 1], samples[place]);
    let secant = |a: (f64, f64), b: (f64, f64)| (b.1 - a.1) / (b.0 - a.0);
    let right = samples.get(place + 1).copied();
    // Half the second derivative of a parabola through `left`, `middle` and the nearest other fact.
    let bend = match right {
        Some(right) if place > 1 || right.0 < 3.0 * best => {
            (secant(middle, right) - secant(left, middle)) / (right.0 - left.0)
        }
        _ if place == 1 => (secant(left, middle) - slope) / best,
        _ => (secant(left, middle) - secant(samples[place - 2], left)) / (best - samples[place - 2].0),
    };
    let tangent = secant(left, middle) + bend * (best - left.0);
    let furthest = right.map_or(4.0 * best, |right| 0.7 * (right.0 - best));
    let shift =
        if bend > 0.0 { (-tangent / (2.0 * bend)).clamp(0.8 * (left.0 - best), furthest) } else { furthest };
    bend.is_finite().then_some((best + shift, -shift * (tangent + bend * shift)))
}
