//! The chains' points, their moves, and the length of those moves.

use crate::Annealing;
use crate::metropolis::Metropolis;
use optiplug_rounds::other_choice;
use optiplug_sdk::{Kind, Problem, Result, Results, Rng, Run, Score};
use std::rc::Rc;

/// The range of a slide's step, in distances between two chains.
const SLIDES: (f64, f64) = (0.1, 100.0);

pub(crate) struct Chains<'a> {
    settings: &'a Annealing,
    problem: Rc<Problem>,
    rng: Rng,
    results: Results,
    rule: Metropolis,
    /// One row for each chain. Between moves the trials equal the points.
    points: Vec<f64>,
    trials: Vec<f64>,
    scores: Vec<Score>,
    /// For each coordinate and then for slides: the longest move, and the accepted moves at this temperature.
    steps: Vec<f64>,
    accepted: Vec<usize>,
}

/// Corana's factor on a step of which this share of the moves were accepted.
fn step_factor(accepted: f64) -> f64 {
    if accepted > 0.6 {
        1.0 + 2.0 * (accepted - 0.6) / 0.4
    } else {
        1.0 / (1.0 + 2.0 * (0.4 - accepted).max(0.0) / 0.4)
    }
}

impl<'a> Chains<'a> {
    /// Evaluates `candidates`, and starts the chains at the best of them.
    pub fn new(settings: &'a Annealing, run: &mut Run, candidates: &[f64]) -> Result<Self> {
        let (problem, mut results) = (run.problem(), Results::default());
        let dimension = problem.dimension();
        run.evaluate(candidates, &mut results)?;
        let all: Vec<Score> = (0..results.count()).map(|point| results.score(point)).collect();
        let mut ranked: Vec<_> = candidates.chunks(dimension).zip(all.iter().copied()).collect();
        ranked.sort_by(|a, b| a.1.rank(&b.1));
        ranked.truncate(settings.chains);
        let points: Vec<f64> = ranked.iter().flat_map(|chain| chain.0).copied().collect();
        Ok(Self {
            settings,
            rng: run.rng(),
            results,
            rule: Metropolis::new(&all, settings.temperature),
            trials: points.clone(),
            points,
            scores: ranked.iter().map(|chain| chain.1).collect(),
            steps: (0..dimension).map(|coordinate| problem.width(coordinate) / 2.0).chain([1.0]).collect(),
            accepted: vec![0; dimension + 1],
            problem,
        })
    }

    /// Tries one move of `coordinate` in each chain. Returns whether any chain's result changed.
    pub fn try_moves(&mut self, run: &mut Run, coordinate: usize) -> Result<bool> {
        let (problem, rng) = (&*self.problem, &mut self.rng);
        for (trial, score) in self.trials.chunks_mut(problem.dimension()).zip(&self.scores) {
            // A chain that has seen only failures has no reason to stay near.
            let step =
                if *score == Score::WORST { problem.width(coordinate) } else { self.steps[coordinate] };
            trial[coordinate] = neighbour(problem, rng, trial, coordinate, step);
        }
        self.judge_trials(run, coordinate)
    }

    /// Tries to move each chain along the line through two chains, in its real coordinates.
    ///
    /// Chains that press against a constraint lie along it, so this follows a slanted constraint
    /// on which moves of one coordinate jam.
    pub fn try_slides(&mut self, run: &mut Run) -> Result<bool> {
        let (problem, rng, chains) = (&*self.problem, &mut self.rng, self.scores.len());
        let dimension = problem.dimension();
        for trial in self.trials.chunks_mut(dimension) {
            let first = rng.below(chains);
            let second = (first + 1 + rng.below(chains - 1)) % chains;
            let share = self.steps[dimension] * rng.uniform();
            for j in (0..dimension).filter(|&j| problem.kinds[j] == Kind::Real) {
                trial[j] +=
                    share * (self.points[first * dimension + j] - self.points[second * dimension + j]);
            }
            problem.snap(trial);
        }
        self.judge_trials(run, dimension)
    }

    /// Evaluates the trials, and moves the chains that accept theirs. `step` is the one they used.
    fn judge_trials(&mut self, run: &mut Run, step: usize) -> Result<bool> {
        run.evaluate(&self.trials, &mut self.results)?;
        let (dimension, mut changed) = (self.problem.dimension(), false);
        let rows = self.points.chunks_mut(dimension).zip(self.trials.chunks_mut(dimension));
        for (chain, ((point, trial), score)) in rows.zip(&mut self.scores).enumerate() {
            let new = self.results.score(chain);
            if self.rule.accepts(self.rule.rise(*score, new), &mut self.rng) {
                changed |= new != *score;
                *score = new;
                point.copy_from_slice(trial);
                self.accepted[step] += 1;
            } else {
                trial.copy_from_slice(point);
            }
        }
        Ok(changed)
    }

    /// Evaluates the chains' points again, so that no lucky result holds a chain for good.
    pub fn refresh(&mut self, run: &mut Run) -> Result<()> {
        run.evaluate(&self.points, &mut self.results)?;
        self.scores.iter_mut().enumerate().for_each(|(chain, score)| *score = self.results.score(chain));
        Ok(())
    }

    /// The chains with the least and the greatest energy.
    fn extremes(&self) -> (usize, usize) {
        let lower = |a: usize, b: usize| self.rule.rise(self.scores[b], self.scores[a]) < 0.0;
        (0..self.scores.len()).fold((0, 0), |(best, worst), chain| {
            (if lower(chain, best) { chain } else { best }, if lower(worst, chain) { chain } else { worst })
        })
    }

    /// The point with the least energy.
    pub fn best(&self) -> &[f64] {
        let dimension = self.problem.dimension();
        &self.points[self.extremes().0 * dimension..][..dimension]
    }

    /// Goes on to the next temperature.
    pub fn cool(&mut self) {
        let Annealing { chains, cooling, sweeps, tolerance, .. } = *self.settings;
        for (coordinate, (step, accepted)) in self.steps.iter_mut().zip(&mut self.accepted).enumerate() {
            let (shortest, longest) = match self.problem.kinds.get(coordinate) {
                Some(Kind::Real) => {
                    (tolerance * self.problem.width(coordinate), self.problem.width(coordinate))
                }
                Some(Kind::Integer | Kind::Choice) => (1.0, self.problem.width(coordinate)),
                None => SLIDES,
            };
            let share = std::mem::take(accepted) as f64 / (chains * sweeps) as f64;
            *step = (*step * step_factor(share)).max(shortest).min(longest);
        }

        // The worst chain joins the best, unless the temperature would allow it that much of a rise.
        let ((best, worst), dimension) = (self.extremes(), self.problem.dimension());
        let gap = self.rule.rise(self.scores[best], self.scores[worst]);
        if !self.rule.accepts(gap / dimension as f64, &mut self.rng) {
            self.points.copy_within(best * dimension..(best + 1) * dimension, worst * dimension);
            self.trials.copy_from_slice(&self.points);
            self.scores[worst] = self.scores[best];
        }

        let violations = self.scores.iter().filter(|score| score.is_valid()).map(|score| score.violation);
        self.rule.cool(cooling, violations.sum::<f64>() / chains as f64, self.problem.constraints.len());
    }
}

/// A new value for one coordinate of `x`, at most `step` away. A move past a bound ends on it.
fn neighbour(problem: &Problem, rng: &mut Rng, x: &[f64], coordinate: usize, step: f64) -> f64 {
    let (from, lower, upper) = (x[coordinate], problem.lower[coordinate], problem.upper[coordinate]);
    let length = match problem.kinds[coordinate] {
        Kind::Real => step * rng.uniform(),
        Kind::Integer => (step * rng.uniform()).floor() + 1.0,
        Kind::Choice => return other_choice(problem, rng, x, coordinate),
    };
    let upwards = from == lower || (from < upper && rng.below(2) == 0);
    if upwards { (from + length).min(upper) } else { (from - length).max(lower) }
}

#[cfg(test)]
mod tests {
    use super::step_factor;

    #[test]
    fn steps_change_only_when_too_many_or_too_few_moves_pass() {
        assert_eq!([0.0, 0.2, 0.4, 0.5, 0.6, 1.0].map(step_factor), [1.0 / 3.0, 0.5, 1.0, 1.0, 1.0, 3.0]);
    }
}
