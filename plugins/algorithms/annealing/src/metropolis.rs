//! Which moves are accepted: the Metropolis rule, on the objective plus a weighted violation.

use optiplug_sdk::{Rng, Score};

/// The weight rises by this factor after a stage in which the penalty did not hold the chains.
const RAISE: f64 = 2.0;
/// It falls by this factor otherwise: a needless weight makes a ridge too sharp to follow.
const LOWER: f64 = 0.9;
/// It stays within this factor of its first value.
const WEIGHT_RANGE: f64 = 1e12;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Metropolis {
    temperature: f64,
    /// The objective that one unit of violation is worth.
    weight: f64,
    first_weight: f64,
}

/// The distance from the least finite value to the median, or to the greatest if that is 0.
/// The median keeps a few huge values from setting the scale.
fn spread(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    let (&least, &most) = (values.first()?, values.last()?);
    [values[values.len() / 2] - least, most - least].into_iter().find(|gap| gap.is_normal())
}

impl Metropolis {
    /// Takes its scales from the scores of random points.
    pub fn new(scores: &[Score], temperature: Option<f64>) -> Self {
        let objectives = spread(scores.iter().map(|score| score.objective));
        let violations = spread(scores.iter().map(|score| score.violation));
        let weight = objectives.unwrap_or(1.0) / violations.unwrap_or(1.0);
        Self { temperature: temperature.or(objectives).unwrap_or(0.0), weight, first_weight: weight }
    }

    /// How much worse `to` is than `from`. A point without a result is infinitely worse than one
    /// with, and among those the way to go is towards the hard constraints.
    pub fn rise(&self, from: Score, to: Score) -> f64 {
        if from.is_valid() && to.is_valid() {
            (to.objective - from.objective) + self.weight * (to.violation - from.violation)
        } else if from.is_valid() || (!to.is_valid() && from.beats(to)) {
            f64::INFINITY
        } else if from == to {
            0.0
        } else {
            f64::NEG_INFINITY
        }
    }

    pub fn accepts(&self, rise: f64, rng: &mut Rng) -> bool {
        rise <= 0.0 || rng.uniform() < libm::exp(-rise / self.temperature)
    }

    /// Lowers the temperature, and adapts the weight to the chains' `violation`.
    ///
    /// A penalty that holds lets each constraint be violated by about `temperature / weight`.
    pub fn cool(&mut self, cooling: f64, violation: f64, constraints: usize) {
        let holds = self.weight * violation <= self.temperature * constraints as f64;
        let weight = self.weight * if holds { LOWER } else { RAISE };
        self.weight = weight.max(self.first_weight / WEIGHT_RANGE).min(self.first_weight * WEIGHT_RANGE);
        self.temperature *= cooling;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn score(objective: f64, violation: f64) -> Score {
        Score { objective, violation }
    }

    #[test]
    fn the_first_temperature_ignores_offsets_outliers_and_failures() {
        let scores = [1e9, 1e9 + 3.0, 1e30, f64::INFINITY].map(|objective| score(objective, 0.0));
        assert_eq!(Metropolis::new(&scores, None).temperature, 3.0);
        assert_eq!(Metropolis::new(&scores, Some(7.0)).temperature, 7.0);
    }

    #[test]
    fn a_rise_of_one_temperature_is_accepted_once_in_e() {
        let (rule, mut rng) = (Metropolis::new(&[], Some(2.0)), Rng::new(1));
        let accepted = (0..100_000).filter(|_| rule.accepts(2.0, &mut rng)).count();
        assert!((36_300..37_300).contains(&accepted), "{accepted}");
    }

    #[test]
    fn points_without_a_result_rank_last() {
        let (rule, inf) = (Metropolis::new(&[], None), f64::INFINITY);
        assert_eq!(rule.rise(score(1.0, 0.0), score(0.5, 2.0)), 1.5);
        assert_eq!(rule.rise(score(1.0, 9.0), score(inf, 1.0)), inf);
        assert_eq!(rule.rise(score(inf, 1.0), score(1.0, 9.0)), -inf);
        assert_eq!(rule.rise(score(inf, 2.0), score(inf, 1.0)), -inf);
        assert_eq!(rule.rise(score(inf, 2.0), Score::WORST), inf);
        assert_eq!(rule.rise(Score::WORST, Score::WORST), 0.0);
    }
}
