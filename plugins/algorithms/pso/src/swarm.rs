//! The particles: how they move, and how their points are ranked.

use crate::{Pso, Topology};
use optiplug_rounds::other_choice;
use optiplug_sdk::{Kind, Problem, Result, Results, Rng, Run, Score};
use optiplug_unit_box::span;
use std::rc::Rc;

/// A swarm has collapsed when all its memories lie within this share of each range.
const COLLAPSED: f64 = 1e-10;
/// The allowance is multiplied by this whenever half of the memories are within it.
const TIGHTENING: f64 = 0.9;
/// An allowance below this share of the first one is dropped.
const LEAST_ALLOWANCE: f64 = 1e-6;
/// The unordered coordinates that a particle changes at random, on average, in one move.
const RANDOM_CHOICES: f64 = 0.2;

pub(crate) struct Swarm<'a> {
    settings: &'a Pso,
    problem: Rc<Problem>,
    rng: Rng,
    results: Results,
    /// One row for each particle, like the next two. The host rounds ordered coordinates.
    positions: Vec<f64>,
    velocities: Vec<f64>,
    memories: Vec<f64>,
    scores: Vec<Score>,
    /// The violation that passes for none as yet. No swarm can travel along an exact equality.
    allowance: f64,
    first_allowance: f64,
    random_choice: f64,
}

/// Deb's rules, with an allowance: the lesser violation wins, and then the lesser objective.
fn beats(a: Score, b: Score, allowance: f64) -> bool {
    let relax = |score: Score| Score { violation: score.violation.max(allowance), ..score };
    relax(a).beats(relax(b))
}

impl<'a> Swarm<'a> {
    /// Evaluates the first points, and sends each particle half-way towards a random one.
    pub fn new(settings: &'a Pso, run: &mut Run, positions: Vec<f64>) -> Result<Self> {
        let (problem, mut rng, mut results) = (run.problem(), run.rng(), Results::default());
        let mut velocities = positions.clone();
        velocities.chunks_mut(problem.dimension()).for_each(|goal| problem.sample(&mut rng, goal));
        velocities.iter_mut().zip(&positions).for_each(|(goal, x)| *goal = (*goal - x) / 2.0);
        run.evaluate(&positions, &mut results)?;
        let scores: Vec<Score> = (0..results.count()).map(|particle| results.score(particle)).collect();

        let mut violations: Vec<f64> = scores.iter().filter(|s| s.is_valid()).map(|s| s.violation).collect();
        violations.sort_by(f64::total_cmp);
        let relaxes =
            settings.relax.unwrap_or(problem.constraints.iter().any(|condition| condition.equality));
        let allowance = violations.get(violations.len() / 5).filter(|_| relaxes).map_or(0.0, |&v| v);
        let choices = problem.kinds.iter().filter(|&&kind| kind == Kind::Choice).count();
        Ok(Self {
            settings,
            problem,
            rng,
            results,
            memories: positions.clone(),
            positions,
            velocities,
            scores,
            allowance,
            first_allowance: allowance,
            random_choice: RANDOM_CHOICES / choices.max(1) as f64,
        })
    }

    fn best_of(&self, particles: impl IntoIterator<Item = usize>) -> usize {
        let better =
            |a: usize, b: usize| if beats(self.scores[b], self.scores[a], self.allowance) { b } else { a };
        particles.into_iter().reduce(better).unwrap_or(0)
    }

    fn best(&self) -> usize {
        self.best_of(0..self.scores.len())
    }

    pub fn best_memory(&self) -> &[f64] {
        let dimension = self.problem.dimension();
        &self.memories[self.best() * dimension..][..dimension]
    }

    /// Moves every particle.
    pub fn fly(&mut self) {
        let Pso { particles, inertia, cognitive, social, topology, .. } = *self.settings;
        let (dimension, best) = (self.problem.dimension(), self.best());
        for particle in 0..particles {
            let leader = match topology {
                Topology::Ring => {
                    self.best_of([particles, particles - 1, 1].map(|step| (particle + step) % particles))
                }
                Topology::Global => best,
            };
            let row = |particle: usize| particle * dimension..(particle + 1) * dimension;
            let (problem, rng) = (&*self.problem, &mut self.rng);
            let (x, v) = (&mut self.positions[row(particle)], &mut self.velocities[row(particle)]);
            let (own, led) = (&self.memories[row(particle)], &self.memories[row(leader)]);
            if !self.scores[leader].violation.is_finite() {
                // It has seen only failures, which are nothing to be drawn to.
                problem.sample(rng, x);
                continue;
            }
            for j in 0..dimension {
                let (to_own, to_led) = (cognitive * rng.uniform(), social * rng.uniform());
                if problem.kinds[j] == Kind::Choice {
                    // Nothing lies between two choices, so the three weights become odds.
                    let draw = rng.uniform() * (inertia + to_own + to_led);
                    x[j] = if draw < to_own {
                        own[j]
                    } else if draw < to_own + to_led {
                        led[j]
                    } else {
                        x[j]
                    };
                    if rng.uniform() < self.random_choice {
                        x[j] = other_choice(problem, rng, x, j);
                    }
                    continue;
                }
                v[j] = inertia * v[j] + to_own * (own[j] - x[j]) + to_led * (led[j] - x[j]);
                let moved = x[j] + v[j];
                x[j] = moved.clamp(problem.lower[j], problem.upper[j]);
                if x[j] != moved {
                    v[j] *= -0.5;
                }
            }
        }
    }

    /// Evaluates the particles and updates their memories. Returns whether the best one improved.
    pub fn evaluate(&mut self, run: &mut Run) -> Result<bool> {
        let (dimension, record) = (self.problem.dimension(), self.scores[self.best()]);
        run.evaluate(&self.positions, &mut self.results)?;
        let rows = self.memories.chunks_mut(dimension).zip(self.positions.chunks(dimension));
        for (particle, ((memory, x), remembered)) in rows.zip(&mut self.scores).enumerate() {
            let score = self.results.score(particle);
            // A tie replaces the memory too, so that the swarm can drift across a plateau.
            if !beats(*remembered, score, self.allowance) {
                memory.copy_from_slice(x);
                *remembered = score;
            }
        }
        Ok(beats(self.scores[self.best()], record, self.allowance))
    }

    /// Lowers the allowance if half of the memories are within it, and says whether it did.
    pub fn tighten(&mut self) -> bool {
        let within = || self.scores.iter().filter(|score| score.violation <= self.allowance).count();
        let tightens = self.allowance > 0.0 && 2 * within() >= self.scores.len();
        if tightens {
            let matters = self.allowance > LEAST_ALLOWANCE * self.first_allowance;
            self.allowance = if matters { TIGHTENING * self.allowance } else { 0.0 };
        }
        tightens
    }

    /// Evaluates the memories again, so that no lucky result holds a particle for good.
    pub fn refresh(&mut self, run: &mut Run) -> Result<()> {
        run.evaluate(&self.memories, &mut self.results)?;
        for (particle, score) in self.scores.iter_mut().enumerate() {
            let fresh = self.results.score(particle);
            *score = Score { objective: fresh.objective.midpoint(score.objective), ..fresh };
        }
        Ok(())
    }

    /// Whether all memories are the same point.
    pub fn has_collapsed(&self) -> bool {
        let (problem, first) = (&self.problem, &self.memories[..self.problem.dimension()]);
        let agrees = |(j, x): (usize, &f64)| match problem.kinds[j] {
            Kind::Real => (x - first[j]).abs() <= COLLAPSED * span(problem.width(j), *x),
            Kind::Integer | Kind::Choice => x.round() == first[j].round(),
        };
        self.allowance == 0.0 && self.memories.chunks(first.len()).all(|x| x.iter().enumerate().all(agrees))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn violations_within_the_allowance_do_not_count() {
        let (low, feasible) =
            (Score { objective: 1.0, violation: 0.2 }, Score { objective: 2.0, violation: 0.0 });
        assert!(beats(feasible, low, 0.0) && beats(feasible, low, 0.1));
        assert!(beats(low, feasible, 0.2));
        assert!(beats(low, Score::WORST, 0.0) && !beats(low, low, 0.0));
    }
}
