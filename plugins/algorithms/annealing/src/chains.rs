//! The chains' points, their moves, and the length of those moves.

use crate::Annealing;
use crate::metropolis::Metropolis;
use optiplug_rounds::other_choice;
use optiplug_sdk::{Kind, Problem, Result, Results, Rng, Run, Score};
use std::rc::Rc;

/// The chains are frozen after this many temperatures at which no result changed.
const QUIET_STAGES: usize = 4;
/// Cold chains are also frozen after this many without a new record.
const STALLED_STAGES: usize = 30;
/// The trail holds at least this many points.
const TRAIL: usize = 12;
/// The range of a slide's step, in distances between two points of the trail.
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
    /// Where the chains stood at the end of the last few temperatures, oldest first.
    trail: Vec<f64>,
    /// For each coordinate and then for slides: the longest move, and the accepted moves at this temperature.
    steps: Vec<f64>,
    accepted: Vec<usize>,
    /// The best result so far.
    record: Score,
    /// The number of this temperature, and of the last at which a result or the record changed.
    stage: usize,
    last_change: usize,
    last_record: usize,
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
            trail: candidates[..settings.chains.max(TRAIL) * dimension].to_vec(),
            trials: points.clone(),
            points,
            scores: ranked.iter().map(|chain| chain.1).collect(),
            steps: (0..dimension).map(|coordinate| problem.width(coordinate) / 2.0).chain([1.0]).collect(),
            accepted: vec![0; dimension + 1],
            record: ranked[0].1,
            stage: 0,
            last_change: 0,
            last_record: 0,
            problem,
        })
    }

    /// Tries one move of `coordinate` in each chain.
    pub fn try_moves(&mut self, run: &mut Run, coordinate: usize) -> Result<()> {
        let (problem, rng) = (&*self.problem, &mut self.rng);
        for (trial, score) in self.trials.chunks_mut(problem.dimension()).zip(&self.scores) {
            // A chain that has seen only failures has no reason to stay near.
            let step =
                if *score == Score::WORST { problem.width(coordinate) } else { self.steps[coordinate] };
            trial[coordinate] = neighbour(problem, rng, trial, coordinate, step);
        }
        self.judge_trials(run, coordinate)
    }

    /// Tries to move each chain along the line through two points of the trail, in its real coordinates.
    ///
    /// Chains that press against a constraint leave a trail along it, so this follows a slanted
    /// constraint on which moves of one coordinate jam.
    pub fn try_slides(&mut self, run: &mut Run) -> Result<()> {
        let (problem, rng) = (&*self.problem, &mut self.rng);
        let (dimension, count) = (problem.dimension(), self.trail.len() / problem.dimension());
        for trial in self.trials.chunks_mut(dimension) {
            let first = rng.below(count);
            let second = (first + 1 + rng.below(count - 1)) % count;
            let share = self.steps[dimension] * rng.uniform();
            for j in (0..dimension).filter(|&j| problem.kinds[j] == Kind::Real) {
                trial[j] += share * (self.trail[first * dimension + j] - self.trail[second * dimension + j]);
            }
            problem.snap(trial);
        }
        self.judge_trials(run, dimension)
    }

    /// Evaluates the trials, and moves the chains that accept theirs. `step` is the one they used.
    fn judge_trials(&mut self, run: &mut Run, step: usize) -> Result<()> {
        run.evaluate(&self.trials, &mut self.results)?;
        let dimension = self.problem.dimension();
        let rows = self.points.chunks_mut(dimension).zip(self.trials.chunks_mut(dimension));
        for (chain, ((point, trial), score)) in rows.zip(&mut self.scores).enumerate() {
            let new = self.results.score(chain);
            if new.beats(self.record) {
                (self.record, self.last_record) = (new, self.stage);
            }
            if self.rule.accepts(self.rule.rise(*score, new), &mut self.rng) {
                if new != *score {
                    self.last_change = self.stage;
                }
                *score = new;
                point.copy_from_slice(trial);
                self.accepted[step] += 1;
            } else {
                trial.copy_from_slice(point);
            }
        }
        Ok(())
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

    /// Whether further cooling is of no use. On a constraint the chains never come to rest, since its
    /// weight keeps changing, so there the record decides.
    pub fn are_frozen(&self) -> bool {
        let cold = libm::pow(self.settings.cooling, self.stage as f64) < self.settings.tolerance;
        let stalled = cold && !self.problem.noisy && self.stage - self.last_record > STALLED_STAGES;
        stalled || self.stage - self.last_change > QUIET_STAGES
    }

    /// Goes on to the next temperature.
    pub fn cool(&mut self) {
        self.stage += 1;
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

        self.trail.drain(..self.points.len());
        self.trail.extend_from_slice(&self.points);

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
