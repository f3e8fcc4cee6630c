//! Recombination weights and learning rates, as in Akimoto and Hansen (2020), section 3.3.

/// The usual population for this many variables.
pub fn default_population(dimension: usize) -> usize {
    4 + (3.0 * libm::log(dimension as f64)) as usize
}

/// How fast one part of the covariance learns: the correlations, or the scales.
pub struct Learning {
    /// The rate of the update from the evolution path.
    pub rank_one: f64,
    /// The rate of the update from the population.
    pub rank_mu: f64,
    /// The rate at which the evolution path forgets.
    pub cumulation: f64,
    /// The sum of the negative weights' sizes.
    pub negative: f64,
}

/// Everything that depends only on the dimension and the population.
pub struct Rates {
    /// By rank. The positive ones sum to 1, and the negative ones to -1.
    pub weights: Vec<f64>,
    /// The number of positive weights.
    pub parents: usize,
    /// The number of equal weights that would average as well as the positive ones.
    pub effective: f64,
    /// The rate at which the step size's path forgets.
    pub step_cumulation: f64,
    pub step_damping: f64,
    pub correlation: Learning,
    pub scales: Learning,
}

impl Rates {
    pub fn new(dimension: usize, population: usize) -> Self {
        let (n, lambda, parents) = (dimension.max(1) as f64, population as f64, population / 2);
        let mut weights: Vec<f64> =
            (1..=population).map(|rank| libm::log((lambda + 1.0) / (2.0 * rank as f64))).collect();
        let (positive, negative) = weights.split_at_mut(parents);
        let (effective, negative_effective) = (normalise(positive), normalise(negative));
        let learning = |freedom: f64| {
            let rank_one = 1.0 / (2.0 * (freedom / n + 1.0) * libm::pow(n + 1.0, 0.75) + effective / 2.0);
            let gain = effective + 1.0 / effective - 2.0 + lambda / (2.0 * (lambda + 5.0));
            let rank_mu = (gain * rank_one).min(1.0 - rank_one);
            let negative = 1.0 + (rank_one / rank_mu).min(2.0 * negative_effective / (effective + 2.0));
            Learning { rank_one, rank_mu, cumulation: (effective * rank_one).sqrt() / 2.0, negative }
        };
        let step_cumulation = (effective + 2.0) / (n + effective + 5.0);
        let excess = (((effective - 1.0) / (n + 1.0)).sqrt() - 1.0).max(0.0);
        Self {
            correlation: learning(n * (n + 1.0) / 2.0),
            scales: learning(n),
            step_damping: 1.0 + step_cumulation + 2.0 * excess,
            weights,
            parents,
            effective,
            step_cumulation,
        }
    }
}

/// Scales weights of one sign to a sum of size 1, and returns their effective number.
fn normalise(weights: &mut [f64]) -> f64 {
    let total = weights.iter().sum::<f64>().abs();
    weights.iter_mut().for_each(|weight| *weight /= total);
    1.0 / weights.iter().map(|weight| weight * weight).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_variables_get_the_textbook_weights() {
        let rates = Rates::new(10, default_population(10));
        assert_eq!((rates.weights.len(), rates.parents), (10, 5));
        assert!((rates.weights[0] - 0.4563).abs() < 1e-4 && (rates.effective - 3.1673).abs() < 1e-4);
        assert!(rates.weights.iter().sum::<f64>().abs() < 1e-15);
    }
}
