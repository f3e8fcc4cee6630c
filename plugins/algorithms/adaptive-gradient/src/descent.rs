//! One descent from one start.
//!
//! The paper steps by `b g`. Here `length` stands for `b G`, along a direction of norm 1, so that
//! no number depends on the size of the objective. Keeping `b` is `length *= G' / G`.

use crate::gradient::Gradient;
use crate::settings::{Rule, Settings};
use crate::space::{Direction, Space};
use crate::{line_search, switches};
use optiplug_sdk::{Point, Result, Results, Run};
use std::fmt;

/// No step is cut below this share of the first.
const SHORTEST: f64 = 1e-10;
/// A descent whose steps vanish has converged only if the slope fell to this share of the first.
const LEVEL: f64 = 1e-3;

/// Why a descent ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    Converged,
    Stalled,
    Iterations,
    /// The constant step met an invalid point.
    Failed,
    NoGradient,
    Budget,
}

/// The best valid point of a descent, and how the descent went.
pub(crate) struct Outcome {
    pub best: Point,
    pub end: End,
    /// G / G0 at the last point.
    flatness: f64,
    iterations: usize,
    rejected: usize,
    invalid: usize,
}

impl fmt::Display for Outcome {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { flatness, iterations, rejected, invalid, .. } = self;
        let end = match self.end {
            End::Converged => "converged",
            End::Stalled => "stalled",
            End::Iterations => "iteration limit",
            End::Failed => "failed",
            End::NoGradient => "no gradient",
            End::Budget => "run ended",
        };
        write!(
            out,
            "{end}: {iterations} iterations, {rejected} trials rejected, {invalid} invalid, G/G0 = {flatness:.1e}"
        )
    }
}

/// A valid point with the way down from it.
struct Place {
    point: Point,
    direction: Direction,
    slope: f64,
}

pub(crate) struct Descent<'a> {
    settings: &'a Settings,
    space: &'a Space,
    gradient: Gradient,
    results: Results,
    here: Place,
    trial: Place,
    first_slope: f64,
    growth: f64,
    pub outcome: Outcome,
}

impl<'a> Descent<'a> {
    pub fn new(settings: &'a Settings, space: &'a Space, start: &Point) -> Self {
        let place = || Place { point: start.clone(), direction: Vec::new(), slope: f64::NAN };
        let best = start.clone();
        Self {
            settings,
            space,
            gradient: Gradient::new(settings),
            results: Results::default(),
            here: place(),
            trial: place(),
            first_slope: f64::NAN,
            growth: settings.growth,
            outcome: Outcome {
                best,
                end: End::Budget,
                flatness: 1.0,
                iterations: 0,
                rejected: 0,
                invalid: 0,
            },
        }
    }

    /// Descends to the end. `outcome` is up to date even if the run stops first.
    pub fn run(&mut self, run: &mut Run) -> Result<()> {
        if !self.differentiate_trial(run)? {
            self.outcome.end = End::NoGradient;
            return Ok(());
        }
        self.first_slope = self.trial.slope;
        self.accept_trial(run);
        loop {
            let from = self.here.point.x.clone();
            let end = self.iterate(run)?;
            // After a steep start, a slope that passes for level may still be a valley's floor.
            let vanished = matches!(end, End::Converged | End::Stalled);
            if !vanished || !self.settings.restart || self.negligible(&from, &self.here.point.x) {
                self.outcome.end = end;
                return Ok(());
            }
        }
    }

    /// Iterates from a fresh first step until a stop rule holds.
    fn iterate(&mut self, run: &mut Run) -> Result<End> {
        let Settings { rule, damping, iterations, .. } = *self.settings;
        let mut length = self.space.first_step;
        while self.here.slope > 0.0 {
            if iterations == Some(self.outcome.iterations) {
                return Ok(End::Iterations);
            }
            match self.find_step(run, length)? {
                Some(accepted) => length = accepted,
                None if rule == Rule::Constant => return Ok(End::Failed),
                None => break,
            }
            let ratio = self.trial.slope / self.here.slope;
            let vanished = self.negligible(&self.here.point.x, &self.trial.point.x);
            self.outcome.iterations += 1;
            self.accept_trial(run);
            let switched =
                switches::growth(&self.settings.switches, &self.here.point.outputs, self.outcome.iterations);
            self.growth = switched.unwrap_or(self.growth);
            length *= match rule {
                Rule::B | Rule::C if ratio >= 1.0 => 1.0 / damping,
                Rule::A | Rule::B | Rule::C => self.growth * ratio,
                Rule::Constant | Rule::Steepest => ratio,
            };
            if vanished {
                break;
            }
        }
        Ok(if self.outcome.flatness <= LEVEL { End::Converged } else { End::Stalled })
    }

    /// Makes `trial` the next point, and returns the length of the step there. `None` if there is none.
    fn find_step(&mut self, run: &mut Run, length: f64) -> Result<Option<f64>> {
        let (objective, shortest) = (self.here.point.score.objective, SHORTEST * self.space.first_step);
        let mut length = length.min(f64::MAX);
        if self.settings.rule == Rule::Steepest {
            match line_search::minimise(|length| self.try_step(run, length), objective, length, shortest)? {
                Some(found) => length = found,
                None => return Ok(None),
            }
        }
        let constant = self.settings.rule == Rule::Constant;
        let to_beat = if constant { f64::INFINITY } else { objective };
        while !(self.try_step(run, length)? < to_beat && self.differentiate_trial(run)?) {
            length *= self.settings.cut;
            if constant || length < shortest {
                return Ok(None);
            }
        }
        Ok(Some(length))
    }

    /// Moves `trial` to a step of `length` from here, and returns its objective: infinite if invalid.
    fn try_step(&mut self, run: &mut Run, length: f64) -> Result<f64> {
        let trial = &mut self.trial.point;
        self.space.step(&self.here.point.x, &self.here.direction, length, &mut trial.x);
        run.evaluate(&trial.x, &mut self.results)?;
        trial.score = self.results.score(0);
        trial.values.copy_from_slice(self.results.values(0));
        trial.outputs.copy_from_slice(self.results.outputs(0));
        if !trial.score.is_valid() {
            self.outcome.invalid += 1;
        } else if !trial.score.beats(self.here.point.score) && self.settings.rule != Rule::Constant {
            self.outcome.rejected += 1;
        }
        Ok(trial.score.objective)
    }

    /// Finds the way down from `trial`. Without a finite gradient that point is invalid.
    fn differentiate_trial(&mut self, run: &mut Run) -> Result<bool> {
        let Place { point, direction, slope } = &mut self.trial;
        let derivatives = self.gradient.at(run, point)?;
        *slope =
            derivatives.map_or(f64::NAN, |derivatives| self.space.downhill(&point.x, derivatives, direction));
        self.outcome.invalid += usize::from(!slope.is_finite());
        Ok(slope.is_finite())
    }

    fn accept_trial(&mut self, run: &mut Run) {
        std::mem::swap(&mut self.here, &mut self.trial);
        let (point, best) = (&self.here.point, &mut self.outcome.best);
        self.outcome.flatness = if self.here.slope > 0.0 { self.here.slope / self.first_slope } else { 0.0 };
        if point.score.beats(best.score) {
            best.score = point.score;
            best.x.clone_from(&point.x);
            best.values.clone_from(&point.values);
            best.outputs.clone_from(&point.outputs);
        }
        if run.problem().noisy {
            run.recommend(&point.x);
        }
    }

    fn negligible(&self, from: &[f64], to: &[f64]) -> bool {
        self.space.distance(from, to) <= self.settings.tolerance * self.space.size(from)
    }
}
