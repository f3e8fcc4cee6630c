//! The members, the archive of replaced ones, and current-to-pbest/1 trials.

use crate::memory::{Control, Memory};
use crate::ranking::Ranking;
use optiplug_sdk::{Kind, Problem, Result, Results, Rng, Run, Score};
use std::cmp::Ordering;
use std::rc::Rc;

/// The share of the members that lead the others.
const LEADERS: f64 = 0.11;
/// The archive's size, in populations.
const ARCHIVE: f64 = 1.4;

struct Member {
    /// Integers keep their fractions, so that differences do not collapse to 0. The host rounds them.
    x: Vec<f64>,
    score: Score,
}

pub struct Population {
    problem: Rc<Problem>,
    pub ranking: Ranking,
    members: Vec<Member>,
    /// Whole points, one after the other.
    archive: Vec<f64>,
    trials: Vec<f64>,
    controls: Vec<Control>,
    results: Results,
}

impl Population {
    /// Evaluates `starts` and random points, `size` in all.
    pub fn new(run: &mut Run, rng: &mut Rng, starts: &[Vec<f64>], size: usize) -> Result<Self> {
        let (problem, mut results) = (run.problem(), Results::default());
        let mut points = vec![0.0; size * problem.dimension()];
        for (index, x) in points.chunks_mut(problem.dimension()).enumerate() {
            match starts.get(index) {
                Some(start) => x.copy_from_slice(start),
                None => x.iter_mut().enumerate().for_each(|(i, value)| *value = anywhere(&problem, i, rng)),
            }
        }
        run.evaluate(&points, &mut results)?;
        let ranking = Ranking::new(&problem, &results);
        let member = |(index, x): (usize, &[f64])| Member {
            x: x.to_vec(),
            score: ranking.score(&problem, &results, index),
        };
        let members = points.chunks(problem.dimension()).enumerate().map(member).collect();
        Ok(Self {
            problem,
            ranking,
            members,
            archive: Vec::new(),
            trials: points,
            controls: Vec::new(),
            results,
        })
    }

    /// Sorts the members, and keeps the best `size`.
    pub fn keep_best(&mut self, size: usize) {
        let key = |member: &Member| self.ranking.key(member.score);
        self.members.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(Ordering::Equal));
        self.members.truncate(size);
        self.archive.truncate(self.archive_size() * self.problem.dimension());
    }

    fn archive_size(&self) -> usize {
        (ARCHIVE * self.members.len() as f64) as usize
    }

    /// Whether the sorted members all have one score but for rounding.
    pub fn is_level(&self) -> bool {
        let (first, last) = (self.members[0].score, self.members[self.members.len() - 1].score);
        let same = |a: f64, b: f64| (a - b).abs() <= 4.0 * f64::EPSILON * a.abs();
        self.ranking.is_strict()
            && last.is_valid()
            && same(first.objective, last.objective)
            && same(first.violation, last.violation)
    }

    /// The mean of the sorted members' better half in the reals, and the best's value in the rest.
    pub fn centre(&self) -> Vec<f64> {
        let half = &self.members[..self.members.len() / 2];
        let mean = |i: usize| half.iter().map(|member| member.x[i]).sum::<f64>() / half.len() as f64;
        let convex = self.problem.constraints.is_empty();
        let value = |(i, &best): (usize, &f64)| {
            if convex && self.problem.kinds[i] == Kind::Real { mean(i) } else { best }
        };
        half[0].x.iter().enumerate().map(value).collect()
    }

    /// Makes and evaluates one trial for each of the sorted members.
    pub fn try_trials(&mut self, run: &mut Run, rng: &mut Rng, memory: &Memory) -> Result<()> {
        let (problem, size, dimension) = (&*self.problem, self.members.len(), self.problem.dimension());
        self.trials.clear();
        self.controls.clear();
        for (index, Member { x, score }) in self.members.iter().enumerate() {
            let control = memory.draw(rng);
            self.controls.push(control);
            if score.violation == f64::INFINITY && rng.uniform() < 0.5 {
                self.trials.extend((0..dimension).map(|i| anywhere(problem, i, rng)));
                continue;
            }
            let leader = &self.members[rng.below(((LEADERS * size as f64).round() as usize).max(2))].x;
            let first = (index + 1 + rng.below(size - 1)) % size;
            let second = loop {
                match rng.below(size + self.archive.len() / dimension) {
                    other if other >= size => break &self.archive[(other - size) * dimension..][..dimension],
                    other if other != index && other != first => break &self.members[other].x,
                    _ => {}
                }
            };
            let (first, forced) = (&self.members[first].x, rng.below(dimension));
            self.trials.extend((0..dimension).map(|i| {
                if i != forced && rng.uniform() >= control.crossover {
                    return x[i];
                }
                if problem.kinds[i] == Kind::Choice {
                    // Choices have no differences: where two members disagree, anything may be right.
                    let explore = if first[i].round() == second[i].round() { 0.02 } else { 0.5 };
                    return match rng.uniform() / control.scale {
                        draw if draw < explore => anywhere(problem, i, rng),
                        draw if draw < 1.0 => leader[i],
                        _ => first[i],
                    };
                }
                let mutant = x[i] + control.scale * ((leader[i] - x[i]) + (first[i] - second[i]));
                let (lower, upper) = range(problem, i);
                if (lower..=upper).contains(&mutant) {
                    mutant
                } else {
                    x[i].midpoint(mutant.clamp(lower, upper))
                }
            }));
        }
        run.evaluate(&self.trials, &mut self.results)
    }

    /// Lets each trial replace its member unless it is worse, and rewards the settings of better ones.
    /// Returns whether any was better.
    pub fn select(&mut self, rng: &mut Rng, memory: &mut Memory) -> bool {
        let mut improved = false;
        let (dimension, room) = (self.problem.dimension(), self.archive_size());
        for (index, (member, trial)) in self.members.iter_mut().zip(self.trials.chunks(dimension)).enumerate()
        {
            let score = self.ranking.score(&self.problem, &self.results, index);
            let (new, old) = (self.ranking.key(score), self.ranking.key(member.score));
            if new < old && member.score.is_valid() {
                memory
                    .reward(self.controls[index], if new.1 < old.1 { old.1 - new.1 } else { old.2 - new.2 });
                if self.archive.len() < room * dimension {
                    self.archive.extend_from_slice(&member.x);
                } else {
                    self.archive[rng.below(room) * dimension..][..dimension].copy_from_slice(&member.x);
                }
            }
            improved |= new < old;
            if new <= old {
                member.x.copy_from_slice(trial);
                member.score = score;
            }
        }
        memory.end_generation();
        improved
    }
}

/// The range of a coordinate in which each discrete value has an equal share.
fn range(problem: &Problem, i: usize) -> (f64, f64) {
    let margin = if problem.kinds[i] == Kind::Real { 0.0 } else { 0.499 };
    (problem.lower[i] - margin, problem.upper[i] + margin)
}

fn anywhere(problem: &Problem, i: usize, rng: &mut Rng) -> f64 {
    let (lower, upper) = range(problem, i);
    rng.between(lower, upper)
}
