//! One generation: its points, and their order of merit.

use crate::choices::Choices;
use crate::gaussian::{Gaussian, Samples};
use crate::rates::Rates;
use crate::space::Space;
use optiplug_linalg::Matrix;
use optiplug_sdk::{Rng, Score};

/// The points of one generation. Its memory serves every generation of a descent.
#[derive(Default)]
pub struct Generation {
    pub samples: Samples,
    /// The samples as the model sees them: clipped, rounded, and with their choices.
    pub points: Matrix,
    /// What each point is ranked by: its score, or a prediction or a Lagrangian in its place.
    pub merits: Vec<Score>,
    /// The indices of the points, best first.
    pub order: Vec<usize>,
    /// The best merit, before any penalty.
    pub best: f64,
    /// The median of the merits of the points that have a result.
    pub median: f64,
    /// Each sample's squared distance from the box, in deviations.
    outside: Vec<f64>,
    keys: Vec<f64>,
}

impl Generation {
    pub fn sample(
        &mut self,
        count: usize,
        space: &Space,
        gaussian: &Gaussian,
        choices: &Choices,
        rng: &mut Rng,
    ) {
        gaussian.sample(count, rng, &mut self.samples);
        self.points.reset(count, space.problem.dimension());
        self.outside.clear();
        for row in 0..count {
            let (x, steps, mut outside) = (&mut self.points[row], &self.samples.steps[row], 0.0);
            let moments = gaussian.mean.iter().zip(&gaussian.deviations);
            for ((axis, (mean, deviation)), step) in space.axes.iter().zip(moments).zip(steps) {
                let value = mean + deviation * step;
                x[axis.coordinate] = axis.snap(value);
                if x[axis.coordinate] != value {
                    outside += (axis.excess(value) / deviation).powi(2);
                }
            }
            choices.sample(rng, x);
            self.outside.push(outside);
        }
        self.merits.clear();
        self.merits.resize(count, Score::WORST);
    }

    /// Replaces the first point with `x`, in a problem without unordered choices.
    pub fn inject(&mut self, x: &[f64], gaussian: &Gaussian) {
        gaussian.inject(x, 0, &mut self.samples);
        self.points[0].copy_from_slice(x);
        self.outside[0] = 0.0;
    }

    /// Sorts the points by merit, and returns false if all failed, or were all equally rejected.
    ///
    /// Clipping hides how far outside the box a sample was, so that distance costs it some ranks.
    pub fn rank(&mut self) -> bool {
        let Self { merits, order, keys, samples, .. } = self;
        order.clear();
        order.extend(0..merits.len());
        order.sort_by(|&a, &b| merits[a].rank(&merits[b]));
        let valid = order.partition_point(|&row| merits[row].is_valid());
        let known = order.partition_point(|&row| merits[row].violation.is_finite());
        let leader = order[0];
        (self.best, self.median) = (merits[leader].objective, merits[order[valid / 2]].objective);

        keys.resize(merits.len(), 0.0);
        let cost = merits.len() as f64 / samples.steps.columns().max(1) as f64;
        let mut rank = 0.0;
        for tied in order[..valid].chunk_by(|&a, &b| merits[a] == merits[b]) {
            tied.iter()
                .for_each(|&row| keys[row] = rank + 0.5 * tied.len() as f64 + cost * self.outside[row]);
            rank += tied.len() as f64;
        }
        order[..valid].sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
        // A failure says only that it is better to be near a success.
        for &row in &order[known..] {
            let pairs = samples.normal[row].iter().zip(&samples.normal[leader]);
            keys[row] = pairs.map(|(own, best)| (own - best) * (own - best)).sum();
        }
        order[known..].sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
        valid > 0 || known == 1 || (known > 1 && merits[order[0]] != merits[order[known - 1]])
    }

    /// The better half of the points, with their weights.
    pub fn parents<'a>(&'a self, rates: &'a Rates) -> impl Iterator<Item = (&'a [f64], f64)> + Clone {
        self.order
            .iter()
            .zip(&rates.weights[..rates.parents])
            .map(|(&row, &weight)| (&self.points[row], weight))
    }
}
