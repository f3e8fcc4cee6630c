//! Members and their results, in flat arrays.

use optiplug_sdk::{Problem, Result, Results, Run, Score};

pub(crate) struct Population {
    /// The coordinates, one member after the other.
    pub x: Vec<f64>,
    /// Infinite for a member without a result.
    pub objectives: Vec<f64>,
    /// As the host judges them.
    pub violations: Vec<f64>,
    /// The penalised objectives, by which members are selected.
    pub fitness: Vec<f64>,
    /// The constraints' values, one member after the other.
    constraints: Vec<f64>,
    dimension: usize,
    constraint_count: usize,
    results: Results,
    winners: Vec<usize>,
}

impl Population {
    pub fn new(problem: &Problem, size: usize) -> Self {
        let (dimension, constraint_count) = (problem.dimension(), problem.constraints.len());
        Self {
            x: vec![0.0; size * dimension],
            objectives: vec![f64::INFINITY; size],
            violations: vec![f64::INFINITY; size],
            fitness: vec![f64::INFINITY; size],
            constraints: vec![f64::NAN; size * constraint_count],
            dimension,
            constraint_count,
            results: Results::default(),
            winners: vec![0; size],
        }
    }

    pub fn size(&self) -> usize {
        self.objectives.len()
    }

    pub fn point(&self, member: usize) -> &[f64] {
        &self.x[member * self.dimension..][..self.dimension]
    }

    pub fn constraints(&self, member: usize) -> &[f64] {
        &self.constraints[member * self.constraint_count..][..self.constraint_count]
    }

    pub fn score(&self, member: usize) -> Score {
        Score { objective: self.objectives[member], violation: self.violations[member] }
    }

    /// The members that have a result.
    pub fn valid(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.size()).filter(|&member| self.score(member).is_valid())
    }

    /// The median of one constraint's absolute values, if any member has a result.
    pub fn median_size(&self, constraint: usize) -> Option<f64> {
        let mut sizes: Vec<f64> =
            self.valid().map(|member| self.constraints(member)[constraint].abs()).collect();
        sizes.sort_by(f64::total_cmp);
        sizes.get(sizes.len() / 2).copied()
    }

    /// Puts `starts` in the first places. Half of the members stay random, in case the starts lie close together.
    pub fn include(&mut self, starts: &[Vec<f64>]) {
        let places = self.size() / 2;
        for (point, start) in self.x.chunks_exact_mut(self.dimension).zip(starts).take(places) {
            point.copy_from_slice(start);
        }
    }

    pub fn evaluate(&mut self, run: &mut Run) -> Result<()> {
        run.evaluate(&self.x, &mut self.results)?;
        self.objectives.copy_from_slice(self.results.objectives());
        self.violations.copy_from_slice(self.results.violations());
        for (member, values) in self.constraints.chunks_exact_mut(self.constraint_count.max(1)).enumerate() {
            values.copy_from_slice(self.results.constraints(member));
        }
        Ok(())
    }

    /// Replaces each member by its trial unless that is worse, and returns whether any trial was fitter.
    ///
    /// Equal fitness is settled by violation, which leads members that a hard constraint excludes towards it.
    pub fn select(&mut self, trials: &Self) -> bool {
        // Who wins cannot be predicted, so the winners are listed without a branch.
        let (mut count, mut improved) = (0, false);
        let fitness = trials.fitness.iter().zip(&self.fitness);
        let violations = trials.violations.iter().zip(&self.violations);
        for (member, ((new, old), (new_violation, old_violation))) in fitness.zip(violations).enumerate() {
            self.winners[count] = member;
            count += usize::from((new < old) | ((new == old) & (new_violation <= old_violation)));
            improved |= new < old;
        }
        for &member in &self.winners[..count] {
            self.x[member * self.dimension..][..self.dimension].copy_from_slice(trials.point(member));
            self.objectives[member] = trials.objectives[member];
            self.violations[member] = trials.violations[member];
            if self.constraint_count > 0 {
                self.constraints[member * self.constraint_count..][..self.constraint_count]
                    .copy_from_slice(trials.constraints(member));
            }
        }
        improved
    }
}
