//! Tells when a population has nothing more to find.

use optiplug_sdk::{Kind, Problem, Score};
use optiplug_unit_box::span;

use crate::population::Population;

/// The generations between two looks at the population.
const INTERVAL: usize = 10;
/// Numbers this close, relative to their size, differ by rounding alone.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// Members this close, in widths of the box, stand on one point.
const ONE_POINT: f64 = 1e-13;
/// A population is stuck after this many trials in a row that were no fitter than their parents.
const MOST_IDLE_TRIALS: usize = 50_000;

#[derive(Default)]
pub(crate) struct Collapse {
    generations: usize,
    idle_trials: usize,
    /// The best member at the last look.
    best: Option<Score>,
}

impl Collapse {
    /// To be called after each selection, with whether any trial was fitter than its parent.
    pub fn has_come(&mut self, problem: &Problem, population: &Population, improved: bool) -> bool {
        self.generations += 1;
        self.idle_trials = if improved { 0 } else { self.idle_trials + population.size() };
        if !self.generations.is_multiple_of(INTERVAL) {
            return false;
        }
        let best = (0..population.size()).map(|member| population.score(member)).min_by(Score::rank);
        let earlier = std::mem::replace(&mut self.best, best);
        if best.zip(earlier).is_none_or(|(best, earlier)| best.beats(earlier)) {
            return false;
        }
        let tied = alike(&population.objectives) && alike(&population.violations);
        tied || on_one_point(problem, population) || self.idle_trials >= MOST_IDLE_TRIALS
    }
}

fn alike(values: &[f64]) -> bool {
    let first = values[0];
    values
        .iter()
        .all(|&value| value == first || (value - first).abs() <= ROUNDING * value.abs().min(first.abs()))
}

fn on_one_point(problem: &Problem, population: &Population) -> bool {
    let first = population.point(0);
    (1..population.size()).all(|member| {
        population.point(member).iter().zip(first).enumerate().all(|(i, (a, b))| match problem.kinds[i] {
            Kind::Real => (a - b).abs() <= (ONE_POINT * span(problem.width(i), *a)).max(ROUNDING * a.abs()),
            Kind::Integer | Kind::Choice => a.round() == b.round(),
        })
    })
}
