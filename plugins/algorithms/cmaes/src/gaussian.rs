//! The search distribution, `mean + deviations * (root of the correlations) * z`, and its update.

use crate::correlation::Correlation;
use crate::rates::{Learning, Rates};
use optiplug_linalg::{Matrix, add_scaled, dot};
use optiplug_sdk::Rng;

/// One generation's draws, a row for each.
#[derive(Default)]
pub struct Samples {
    /// Standard normal.
    pub normal: Matrix,
    /// Correlated, in units of each variable's deviation.
    pub steps: Matrix,
}

/// A fading sum of the mean's moves, of variance 1 when selection is random.
struct Path {
    sum: Vec<f64>,
    /// The variance that it has built up so far.
    variance: f64,
}

impl Path {
    fn new(dimension: usize) -> Self {
        Self { sum: vec![0.0; dimension], variance: 0.0 }
    }

    fn fade(&mut self, rate: f64) {
        self.sum.iter_mut().for_each(|element| *element *= 1.0 - rate);
        self.variance *= (1.0 - rate) * (1.0 - rate);
    }

    fn extend(&mut self, rate: f64, effective: f64, step: &[f64]) {
        add_scaled(&mut self.sum, (rate * (2.0 - rate) * effective).sqrt(), step);
        self.variance += rate * (2.0 - rate);
    }
}

/// A normal distribution in the problem's own units.
pub struct Gaussian {
    pub mean: Vec<f64>,
    /// Each variable's standard deviation: the step size times its scale.
    pub deviations: Vec<f64>,
    /// `None` in the diagonal form.
    correlation: Option<Correlation>,
    step_path: Path,
    correlation_path: Path,
    scale_path: Path,
    selected: Matrix,
    weights: Vec<f64>,
    work: [Vec<f64>; 2],
}

impl Gaussian {
    pub fn new(mean: Vec<f64>, deviations: Vec<f64>, diagonal: bool) -> Self {
        let dimension = mean.len();
        Self {
            mean,
            deviations,
            correlation: (!diagonal && dimension > 1).then(|| Correlation::new(dimension)),
            step_path: Path::new(dimension),
            correlation_path: Path::new(dimension),
            scale_path: Path::new(dimension),
            selected: Matrix::default(),
            weights: Vec::new(),
            work: [vec![0.0; dimension], vec![0.0; dimension]],
        }
    }

    pub fn is_degenerate(&self) -> bool {
        self.correlation.as_ref().is_some_and(Correlation::is_degenerate)
    }

    /// Multiplies the step size.
    pub fn widen(&mut self, factor: f64) {
        self.deviations.iter_mut().for_each(|deviation| *deviation *= factor);
    }

    pub fn sample(&self, count: usize, rng: &mut Rng, samples: &mut Samples) {
        samples.normal.reset(count, self.mean.len());
        samples.normal.elements_mut().fill_with(|| rng.normal());
        self.correlate(&samples.normal, &mut samples.steps);
    }

    /// Turns rows of standard normal coordinates into steps.
    pub fn correlate(&self, normal: &Matrix, steps: &mut Matrix) {
        match &self.correlation {
            Some(correlation) => steps.set_product(normal, &correlation.root),
            None => steps.set_scaled(1.0, normal),
        }
    }

    /// The inverse of [`correlate`](Self::correlate).
    pub fn whiten(&self, steps: &Matrix, normal: &mut Matrix) {
        match &self.correlation {
            Some(correlation) => normal.set_product(steps, &correlation.inverse_root),
            None => normal.set_scaled(1.0, steps),
        }
    }

    /// Makes one sample the step towards `x`, cut to the length of a plausible draw (Hansen, 2011).
    pub fn inject(&self, x: &[f64], row: usize, samples: &mut Samples) {
        let (step, normal) = (&mut samples.steps[row], &mut samples.normal[row]);
        for (index, step) in step.iter_mut().enumerate() {
            *step = (x[index] - self.mean[index]) / self.deviations[index];
        }
        whiten_one(self.correlation.as_ref(), step, normal);
        let n = x.len() as f64;
        let cut = ((n.sqrt() + 2.0 * n / (n + 2.0)) / dot(normal, normal).sqrt()).min(1.0);
        step.iter_mut().chain(normal).for_each(|element| *element *= cut);
    }

    /// Learns from the samples, given their indices from best to worst.
    pub fn update(&mut self, samples: &Samples, order: &[usize], rates: &Rates) {
        if self.mean.is_empty() {
            return;
        }
        let step_factor = self.move_mean(samples, order, rates);
        self.select(samples, order, rates);
        self.gather_correlations(rates);
        self.adapt_scales(rates);
        if let Some(factors) = self.correlation.as_mut().and_then(Correlation::renew) {
            stretch(&mut self.deviations, [&mut self.correlation_path, &mut self.scale_path], factors);
        }
        self.widen(step_factor);
    }

    /// Moves the mean and the paths, and returns the factor for the step size.
    fn move_mean(&mut self, samples: &Samples, order: &[usize], rates: &Rates) -> f64 {
        let [normal, step] = &mut self.work;
        normal.fill(0.0);
        step.fill(0.0);
        for (&row, &weight) in order.iter().zip(&rates.weights[..rates.parents]) {
            add_scaled(normal, weight, &samples.normal[row]);
            add_scaled(step, weight, &samples.steps[row]);
        }
        for ((mean, deviation), step) in self.mean.iter_mut().zip(&self.deviations).zip(&*step) {
            *mean += deviation * step;
        }

        let n = self.mean.len() as f64;
        self.step_path.fade(rates.step_cumulation);
        self.step_path.extend(rates.step_cumulation, rates.effective, normal);
        let square = dot(&self.step_path.sum, &self.step_path.sum);
        // While the step size is far too small, long paths would stretch the covariance needlessly.
        let steady = square / (self.step_path.variance * n) < 2.0 + 4.0 / (n + 1.0);
        for (path, learning) in
            [(&mut self.correlation_path, &rates.correlation), (&mut self.scale_path, &rates.scales)]
        {
            path.fade(learning.cumulation);
            if steady {
                path.extend(learning.cumulation, rates.effective, step);
            }
        }
        let expected = n.sqrt() * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n));
        let surplus = square.sqrt() / expected - self.step_path.variance.sqrt();
        libm::exp((surplus * rates.step_cumulation / rates.step_damping).min(1.0))
    }

    /// Copies the samples in rank order, the bad ones at a standard length, with a spare last row.
    fn select(&mut self, samples: &Samples, order: &[usize], rates: &Rates) {
        let dimension = self.mean.len();
        self.selected.reset(order.len() + 1, dimension);
        for (rank, &row) in order.iter().enumerate() {
            let normal = &samples.normal[row];
            let square = || dot(normal, normal).max(f64::MIN_POSITIVE.sqrt());
            let factor = if rank < rates.parents { 1.0 } else { (dimension as f64 / square()).sqrt() };
            add_scaled(&mut self.selected[rank], factor, normal);
        }
    }

    /// Weighs the samples and the path in the spare row, and returns the variance that they replace.
    fn weigh(&mut self, rates: &Rates, learning: &Learning, path_variance: f64) -> f64 {
        let weigh =
            |&weight: &f64| learning.rank_mu * weight * if weight < 0.0 { learning.negative } else { 1.0 };
        self.weights.clear();
        self.weights.extend(rates.weights.iter().map(weigh));
        self.weights.push(learning.rank_one);
        learning.rank_mu * (1.0 - learning.negative) + learning.rank_one * path_variance
    }

    fn gather_correlations(&mut self, rates: &Rates) {
        let learning = &rates.correlation;
        let decay = self.weigh(rates, learning, self.correlation_path.variance);
        let Some(correlation) = &mut self.correlation else { return };
        correlation.inverse_root.apply(&self.correlation_path.sum, &mut self.selected[rates.weights.len()]);
        correlation.gather(&self.selected, &self.weights, decay, learning.rank_one + learning.rank_mu);
    }

    fn adapt_scales(&mut self, rates: &Rates) {
        let decay = self.weigh(rates, &rates.scales, self.scale_path.variance);
        whiten_one(self.correlation.as_ref(), &self.scale_path.sum, &mut self.selected[rates.weights.len()]);
        let factors = &mut self.work[0];
        factors.fill(-decay);
        for (row, weight) in self.weights.iter().enumerate() {
            factors.iter_mut().zip(&self.selected[row]).for_each(|(sum, z)| *sum += weight * z * z);
        }
        // Among strongly correlated variables, a fast change of scales would turn the distribution.
        let elongation = self.correlation.as_ref().map_or(1.0, |correlation| correlation.elongation);
        let damping = 2.0 * (elongation - 1.0).max(1.0);
        factors.iter_mut().for_each(|factor| *factor = libm::exp(*factor / damping));
        stretch(&mut self.deviations, [&mut self.correlation_path, &mut self.scale_path], factors);
    }
}

fn whiten_one(correlation: Option<&Correlation>, step: &[f64], normal: &mut [f64]) {
    match correlation {
        Some(correlation) => correlation.inverse_root.apply(step, normal),
        None => normal.copy_from_slice(step),
    }
}

/// Changes each variable's scale. The paths are in units of the scales, so they shrink to match.
fn stretch(deviations: &mut [f64], paths: [&mut Path; 2], factors: &[f64]) {
    deviations.iter_mut().zip(factors).for_each(|(deviation, factor)| *deviation *= factor);
    for path in paths {
        path.sum.iter_mut().zip(factors).for_each(|(element, factor)| *element /= factor);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The evaluations that it takes to bring `function` of 10 variables below 1e-10.
    fn evaluations(diagonal: bool, function: impl Fn(&[f64]) -> f64) -> usize {
        let (mut rng, mut samples, rates) = (Rng::new(1), Samples::default(), Rates::new(10, 10));
        let mut gaussian = Gaussian::new(vec![1.0; 10], vec![1.0; 10], diagonal);
        let solved = |_: &usize| {
            gaussian.sample(10, &mut rng, &mut samples);
            let coordinate =
                |row: usize, i: usize| gaussian.mean[i] + gaussian.deviations[i] * samples.steps[row][i];
            let value = |row: usize| function(&std::array::from_fn::<_, 10, _>(|i| coordinate(row, i)));
            let mut order: Vec<usize> = (0..10).collect();
            order.sort_by(|&a, &b| value(a).total_cmp(&value(b)));
            gaussian.update(&samples, &order, &rates);
            function(&gaussian.mean) < 1e-10
        };
        10 * (1..2000).find(solved).unwrap_or(2000)
    }

    fn ellipsoid(x: &[f64]) -> f64 {
        x.iter().enumerate().map(|(i, x)| libm::pow(1e6, i as f64 / 9.0) * x * x).sum()
    }

    #[test]
    fn both_forms_learn_scales_and_only_the_full_one_learns_a_rotation() {
        let reflected = |x: &[f64]| {
            let shift = 0.2 * x.iter().sum::<f64>();
            ellipsoid(&x.iter().map(|x| x - shift).collect::<Vec<_>>())
        };
        assert!(evaluations(true, ellipsoid) < 2500);
        assert!(evaluations(false, ellipsoid) < 3000);
        assert!(evaluations(false, reflected) < 5000);
        assert!(evaluations(true, reflected) > 10_000);
    }
}
