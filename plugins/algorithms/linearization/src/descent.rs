//! The iteration: a direction from the quadratic programme, and a line search on the merit function.

use crate::feasible::pull_inside;
use crate::limits::{Limit, worst_violation};
use crate::projection::project;
use crate::smoothing::Smoothing;
use crate::step::{StepFactor, StepRule};
use crate::tangent::Tangent;
use crate::{Linearization, add_scaled, norm};
use optiplug_sdk::{Point, Result, Results, Run, Status};
use optiplug_unit_box::UnitBox;

/// The most stages of smoothing, each ten times sharper than the last.
const STAGES: usize = 30;
const STAGE_ITERATIONS: usize = 100;

/// The last width of smoothing, as a share of the objective's gradient.
const LAST_WIDTH: f64 = 1e-7;
/// The most halvings in a line search.
const HALVINGS: usize = 60;
/// The most steps towards the feasible side.
const PULLS: i32 = 20;

/// The solution of the quadratic programme.
struct Direction {
    step: Vec<f64>,
    sigma: f64,
    /// The weight of each of a point's values in the Lagrangian.
    weights: Vec<f64>,
    /// The sum of the multipliers of the scaled constraints.
    multipliers: f64,
    /// The length of the objective's gradient.
    slope: f64,
    /// Whether the step ends on a bound that the point has not reached yet.
    reaches_bound: bool,
}

/// One search over the real coordinates.
pub struct Descent<'a> {
    settings: &'a Linearization,
    tangent: Tangent,
    limits: Vec<Limit>,
    factor: StepFactor,
    smoothing: Smoothing,
    /// `N`, the weight of the worst violation in the merit function.
    penalty: f64,
    best: Point,
    results: Results,
}

impl<'a> Descent<'a> {
    pub fn new(settings: &'a Linearization, run: &mut Run, unit: &UnitBox, start: Point) -> Result<Self> {
        Ok(Self {
            settings,
            tangent: Tangent::new(settings, run, unit, start.clone())?,
            limits: Limit::all(&run.problem()),
            factor: StepFactor::new(settings.step),
            smoothing: Smoothing { width: 0.0, ratio: settings.smoothing_ratio },
            penalty: if settings.step == StepRule::Unit { 1.0 } else { 0.0 },
            best: start,
            results: Results::default(),
        })
    }

    /// Runs to the end, and returns the best point on the way.
    pub fn finish(mut self, run: &mut Run) -> Result<Point> {
        if self.tangent.components().len() == 1 {
            self.stage(run, usize::MAX)?;
            // Forward differences shift the minimum by a step or more.
            if self.settings.iterations.is_none()
                && self.settings.tolerance < self.tangent.difference
                && self.tangent.sharpen(run)?
            {
                self.stage(run, usize::MAX)?;
            }
        } else {
            self.smoothing.width = self.first_width();
            for _ in 0..STAGES {
                self.stage(run, STAGE_ITERATIONS)?;
                if self.smoothing.width <= self.last_width() {
                    break;
                }
                self.smoothing.width /= 10.0;
            }
        }
        self.try_feasible_side(run, PULLS)?;
        Ok(self.best)
    }

    /// Minimises the objective at one width of smoothing.
    fn stage(&mut self, run: &mut Run, iterations: usize) -> Result<()> {
        for _ in 0..self.settings.iterations.unwrap_or(iterations) {
            let Some(direction) = self.direction() else { break };
            self.update_penalty(&direction);
            let merit = self.merit(&self.tangent.point);
            let Some(next) = self.line_search(run, &direction, merit)? else {
                if self.recover(run, &direction)? {
                    continue;
                }
                break;
            };
            let decrease = merit - self.merit(&next);
            self.accept(run, next, &direction)?;
            self.try_feasible_side(run, 1)?;
            if decrease <= self.settings.smoothing_decrease * self.smoothing.width {
                break;
            }
        }
        Ok(())
    }

    /// Solves `min gradient · w + |w|² / (2 sigma)` under the linearised constraints and the bounds.
    /// If they contradict each other, asks for less and less of the worst violation to be removed.
    fn direction(&mut self) -> Option<Direction> {
        let (tangent, values) = (&self.tangent, &self.tangent.point.values);
        if self.settings.scaling {
            self.limits.iter_mut().for_each(|limit| limit.rescale(tangent));
        }
        let mut weights = self.smoothing.weights(tangent.components());
        let gradient = tangent.combine(&weights);
        let sigma = self.factor.choose(tangent, &gradient);
        let target: Vec<f64> = gradient.iter().map(|part| -sigma * part).collect();
        let (lower, upper) = tangent.room(&tangent.point.x);

        let worst = worst_violation(&self.limits, values);
        let threshold = self.settings.delta.map_or(f64::NEG_INFINITY, |delta| worst - delta);
        let near = self.limits.iter().filter(|limit| limit.excess(values) / limit.scale() >= threshold);
        let (limits, projection) = (0..12).find_map(|halvings| {
            let allowed = worst * (1.0 - 0.5f64.powi(halvings));
            let space =
                |limit: &Limit| limit.half_space(tangent, allowed * limit.scale() - limit.excess(values));
            let (limits, spaces): (Vec<&Limit>, Vec<_>) =
                near.clone().filter_map(|limit| Some((limit, space(limit)?))).unzip();
            Some((limits, project(&target, &lower, &upper, &spaces)?))
        })?;

        weights.resize(values.len(), 0.0);
        let mut multipliers = 0.0;
        for (limit, multiplier) in limits.into_iter().zip(projection.multipliers) {
            let multiplier = multiplier / sigma / limit.slope(tangent);
            weights[limit.value] += limit.sign * multiplier;
            multipliers += multiplier * limit.scale();
        }
        let step = projection.point;
        let reaches_bound =
            (0..step.len()).any(|axis| step[axis] != 0.0 && [lower[axis], upper[axis]].contains(&step[axis]));
        Some(Direction { step, sigma, weights, multipliers, slope: norm(&gradient), reaches_bound })
    }

    /// Keeps the penalty above the sum of the multipliers, so that the direction leads downhill.
    fn update_penalty(&mut self, direction: &Direction) {
        if self.settings.step == StepRule::Spectral {
            // Multipliers swing with sigma, and a penalty left at their peak would block long steps.
            let wanted = f64::max(2.0 * direction.multipliers, direction.slope);
            self.penalty = wanted.max((self.penalty + wanted) / 2.0);
        } else if direction.multipliers > self.penalty {
            self.penalty = 2.0 * direction.multipliers;
        }
    }

    /// `F + N G`; infinite for a point without a result.
    fn merit(&self, point: &Point) -> f64 {
        if !point.score.is_valid() {
            return f64::INFINITY;
        }
        let objective = self.smoothing.max(&point.values[..self.tangent.problem.components]);
        objective + self.penalty * worst_violation(&self.limits, &point.values)
    }

    /// The first of the lengths 1, 1/2, 1/4, ... that lowers `merit` enough. If the study asks for
    /// batches, that many lengths are evaluated at once.
    fn line_search(&mut self, run: &mut Run, direction: &Direction, merit: f64) -> Result<Option<Point>> {
        let reach = norm(&direction.step);
        let predicted = reach * (reach / direction.sigma);
        let halvings = std::iter::successors(Some(1.0), |length| Some(length / 2.0)).take(HALVINGS);
        let worthwhile = |&length: &f64| {
            length * reach > self.settings.tolerance || (length == 1.0 && direction.reaches_bound)
        };
        let lengths: Vec<f64> = halvings.take_while(worthwhile).collect();
        for lengths in lengths.chunks(self.tangent.problem.batch.unwrap_or(1)) {
            let advance = |&length| self.tangent.advance(&self.tangent.point.x, length, &direction.step);
            let points: Vec<f64> = lengths.iter().flat_map(advance).collect();
            run.evaluate(&points, &mut self.results)?;
            for (index, (length, x)) in lengths.iter().zip(points.chunks(direction.step.len())).enumerate() {
                let mut trial = self.results.point(index, x);
                if self.results.status(index) == Status::Rejected {
                    // Every step along a curved hard constraint crosses it, however short.
                    trial = pull_inside(run, &self.tangent, &self.limits, trial, PULLS, |it| {
                        it.score.is_valid()
                    })?;
                }
                self.keep_if_best(&trial);
                let decrease = merit - self.merit(&trial);
                if decrease > 0.0 && decrease >= self.settings.decrease * length * predicted {
                    self.factor.note_length(*length);
                    return Ok(Some(trial));
                }
            }
        }
        Ok(None)
    }

    fn accept(&mut self, run: &mut Run, next: Point, direction: &Direction) -> Result<()> {
        let mut step = self.tangent.scaled(&next.x);
        add_scaled(&mut step, -1.0, &self.tangent.scaled(&self.tangent.point.x));
        let before = self.tangent.combine(&direction.weights);
        self.tangent.move_to(run, next)?;

        let mut weights = self.smoothing.weights(self.tangent.components());
        weights.extend_from_slice(&direction.weights[weights.len()..]);
        let mut change = self.tangent.combine(&weights);
        add_scaled(&mut change, -1.0, &before);
        self.factor.update(&step, &change, direction.multipliers > 0.0);
        Ok(())
    }

    /// Tells convergence from a halt that rounding caused, in the model or of a large offset.
    /// Returns whether there is a remedy, and applies it.
    fn recover(&mut self, run: &mut Run, direction: &Direction) -> Result<bool> {
        let difference = self.tangent.difference;
        let rounding = f64::EPSILON * self.tangent.point.score.objective.abs();
        let doubt = f64::max(norm(&direction.step), self.factor.longest() * rounding / difference);
        let unsound = direction.slope == 0.0 || doubt > 100.0 * difference.max(self.settings.tolerance);
        if unsound && self.tangent.widen(run)? {
            self.factor.reset();
            return Ok(true);
        }
        Ok(self.factor.lengthen())
    }

    /// Looks for a feasible point beside an infeasible iterate that might lead to a better answer.
    fn try_feasible_side(&mut self, run: &mut Run, tries: i32) -> Result<()> {
        let point = &self.tangent.point;
        if !self.best.score.is_feasible() || point.score.objective < self.best.score.objective {
            let feasible = |point: &Point| point.score.is_feasible();
            let inside = pull_inside(run, &self.tangent, &self.limits, point.clone(), tries, feasible)?;
            self.keep_if_best(&inside);
        }
        Ok(())
    }

    fn keep_if_best(&mut self, point: &Point) {
        if point.score.is_valid() && point.score.beats(self.best.score) {
            self.best.clone_from(point);
        }
    }

    fn first_width(&self) -> f64 {
        let least = self.tangent.components().iter().copied().fold(f64::INFINITY, f64::min);
        let spread = self.tangent.point.score.objective - least;
        // At a start where the components agree, their spread says nothing of their scale.
        let spread = spread.max(0.01 * self.tangent.objective_slope());
        (self.settings.smoothing_start * spread).max(self.last_width())
    }

    fn last_width(&self) -> f64 {
        self.settings.smoothing_end.unwrap_or(LAST_WIDTH * self.tangent.objective_slope())
    }
}
