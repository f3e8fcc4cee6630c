//! The population and step of each descent: IPOP (Auger and Hansen, 2005) or BIPOP (Hansen, 2009).

use optiplug_sdk::Rng;

/// What follows the first descent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Restarts {
    None,
    Ipop,
    Bipop,
}

/// The settings of one descent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    pub population: usize,
    pub step: f64,
}

/// Hands out plans, and balances the samples of BIPOP's two regimes.
pub struct Schedule {
    restarts: Restarts,
    first: Plan,
    dimension: usize,
    /// The population of the latest large descent; 0 before the first.
    large: usize,
    /// The samples of large descents less those of small ones.
    lead: i64,
    in_small: bool,
}

/// Twice `population`, unless a generation would then take more than some tens of megabytes.
pub fn doubled(population: usize, dimension: usize) -> usize {
    if population * dimension.max(50) <= 500_000 { 2 * population } else { population }
}

impl Schedule {
    pub fn new(restarts: Restarts, population: usize, step: f64, dimension: usize) -> Self {
        Self { restarts, first: Plan { population, step }, dimension, large: 0, lead: 0, in_small: false }
    }

    pub fn next(&mut self, rng: &mut Rng) -> Option<Plan> {
        let Plan { population, step } = self.first;
        self.in_small = self.restarts == Restarts::Bipop && self.lead > 0;
        if self.in_small {
            let growth = (0.5 * self.large as f64 / population as f64).max(1.0);
            let population = (population as f64 * libm::pow(growth, rng.uniform().powi(2))) as usize;
            return Some(Plan { population, step: step * libm::exp10(-2.0 * rng.uniform()) });
        }
        self.large = match self.large {
            0 => population,
            _ if self.restarts == Restarts::None => return None,
            large => doubled(large, self.dimension),
        };
        Some(Plan { population: self.large, step })
    }

    /// Records how many points the latest descent sampled.
    pub fn charge(&mut self, samples: usize) {
        self.lead += if self.in_small { -(samples as i64) } else { samples as i64 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plans(restarts: Restarts) -> Vec<Plan> {
        let (mut schedule, mut rng) = (Schedule::new(restarts, 10, 0.2, 10), Rng::new(1));
        let next = || schedule.next(&mut rng).inspect(|plan| schedule.charge(100 * plan.population));
        std::iter::from_fn(next).take(40).collect()
    }

    #[test]
    fn ipop_doubles_up_to_a_limit_and_none_stops() {
        let populations: Vec<usize> = plans(Restarts::Ipop).iter().map(|plan| plan.population).collect();
        assert_eq!(populations[..4], [10, 20, 40, 80]);
        assert_eq!(populations[39], 10_240);
        assert_eq!(plans(Restarts::None), [Plan { population: 10, step: 0.2 }]);
    }

    #[test]
    fn bipop_spends_as_much_on_small_descents_as_on_large_ones() {
        let (large, small): (Vec<Plan>, Vec<Plan>) =
            plans(Restarts::Bipop).iter().partition(|plan| plan.step == 0.2);
        let total = |plans: &[Plan]| plans.iter().map(|plan| plan.population).sum::<usize>();
        assert!(large.len() > 3 && small.len() > large.len());
        assert!(total(&large).abs_diff(total(&small)) <= large[large.len() - 1].population);
    }
}
