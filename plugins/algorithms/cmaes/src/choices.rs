//! Unordered choices, each drawn from probabilities of its own beside the normal distribution.

use crate::space::is_unordered;
use optiplug_sdk::{Problem, Rng};

struct Choice {
    coordinate: usize,
    first: f64,
    probabilities: Vec<f64>,
}

/// A categorical distribution for each unordered coordinate.
pub struct Choices(Vec<Choice>);

impl Choices {
    /// Even odds, but for a share `trust` that goes to the values in `x`.
    pub fn new(problem: &Problem, x: &[f64], trust: f64) -> Self {
        let choice = |coordinate: usize| {
            let (first, count) = (problem.lower[coordinate], problem.width(coordinate) + 1.0);
            let mut probabilities = vec![(1.0 - trust) / count; count as usize];
            probabilities[(x[coordinate] - first) as usize] += trust;
            Choice { coordinate, first, probabilities }
        };
        Self((0..x.len()).filter(|&coordinate| is_unordered(problem, coordinate)).map(choice).collect())
    }

    /// Draws the unordered coordinates of `x`. Each value keeps a chance, however badly it has done.
    pub fn sample(&self, rng: &mut Rng, x: &mut [f64]) {
        let margin = 0.3 / (self.0.len() as f64 + 1.0);
        for Choice { coordinate, first, probabilities } in &self.0 {
            let index = if rng.uniform() < margin {
                rng.below(probabilities.len())
            } else {
                let mut left = rng.uniform();
                let passed = probabilities.iter().take_while(|&probability| {
                    left -= probability;
                    left >= 0.0
                });
                passed.count().min(probabilities.len() - 1)
            };
            x[*coordinate] = first + index as f64;
        }
    }

    /// Sets the unordered coordinates of `x` to their likeliest values.
    pub fn mode(&self, x: &mut [f64]) {
        for Choice { coordinate, first, probabilities } in &self.0 {
            let likeliest = probabilities.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1));
            x[*coordinate] = first + likeliest.map_or(0, |(index, _)| index) as f64;
        }
    }

    /// Moves the probabilities towards the parents' values, as fast as their number warrants.
    pub fn update<'x>(&mut self, parents: impl Iterator<Item = (&'x [f64], f64)> + Clone, effective: f64) {
        let freedom: usize = self.0.iter().map(|choice| choice.probabilities.len() - 1).sum();
        let rate = (effective / (effective + 20.0 + freedom as f64)).min(0.5);
        for Choice { coordinate, first, probabilities } in &mut self.0 {
            probabilities.iter_mut().for_each(|probability| *probability *= 1.0 - rate);
            for (x, weight) in parents.clone() {
                probabilities[(x[*coordinate] - *first) as usize] += rate * weight;
            }
        }
    }
}
