//! Constraints, by an adaptive augmented Lagrangian (Atamna, Auger and Hansen, 2016).
//!
//! Ranking by feasibility puts a cliff next to the optimum. The Lagrangian is smooth there, so the
//! search converges as it does without constraints. The statistics that steer it come from the
//! generation, so the mean need not be evaluated.

use crate::generation::Generation;
use crate::rates::Rates;
use optiplug_sdk::{Problem, Results, Score};

/// The margin for the error of the run's closing mean, in deviations of a constraint's noise:
/// three standard errors of the 30 repeats that it has at most by default.
const CLOSING_MARGIN: f64 = 0.55;

/// One inequality `sign * value <= tolerance`. An equality is a band, and gives two.
struct Term {
    constraint: usize,
    sign: f64,
    tolerance: f64,
    multiplier: f64,
    /// 0 until the generations have shown the constraint's scale.
    stiffness: f64,
    /// How far inside the limit the search aims.
    clearance: f64,
    /// The standard deviation of the constraint at one point; 0 until it is measured.
    noise: f64,
}

impl Term {
    fn excess(&self, results: &Results, row: usize) -> f64 {
        self.sign * results.constraints(row)[self.constraint] - self.tolerance + self.clearance
    }

    fn penalty(&self, excess: f64) -> f64 {
        if self.stiffness == 0.0 {
            return 0.0;
        }
        let excess = excess.max(-self.multiplier / self.stiffness);
        excess * (self.multiplier + 0.5 * self.stiffness * excess)
    }
}

/// Turns the objective and the constraints into one merit.
pub struct Lagrangian {
    terms: Vec<Term>,
    dimension: f64,
    noisy: bool,
    valid: Vec<usize>,
}

impl Lagrangian {
    /// Hard constraints are left out: the model has no result beyond them to be smooth with.
    pub fn new(problem: &Problem) -> Self {
        let mut terms = Vec::new();
        for (constraint, condition) in problem.constraints.iter().enumerate().filter(|(_, own)| !own.hard) {
            for &sign in &[1.0, -1.0][..1 + usize::from(condition.equality)] {
                let tolerance = condition.tolerance;
                terms.push(Term {
                    constraint,
                    sign,
                    tolerance,
                    multiplier: 0.0,
                    stiffness: 0.0,
                    clearance: 0.0,
                    noise: 0.0,
                });
            }
        }
        Self { terms, dimension: problem.dimension() as f64, noisy: problem.noisy, valid: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.terms.is_empty()
    }

    /// Gives each point its merit. Points without a result keep their score.
    pub fn assess(&mut self, results: &Results, merits: &mut [Score]) {
        self.valid.clear();
        for (row, merit) in merits.iter_mut().enumerate() {
            *merit = results.score(row);
            if merit.is_valid() && merit.violation.is_finite() {
                self.valid.push(row);
            } else if merit.is_valid() {
                *merit = Score::WORST;
            }
        }
        for term in self.terms.iter_mut().filter(|term| term.stiffness == 0.0) {
            let (_, objective) = moments(self.valid.iter().map(|&row| results.score(row).objective));
            let (_, spread) = moments(self.valid.iter().map(|&row| term.excess(results, row)));
            let stiffness = if objective > 0.0 { objective } else { 1.0 } / (spread * spread);
            term.stiffness = if stiffness.is_finite() { stiffness } else { 0.0 };
        }
        for &row in &self.valid {
            let penalty: f64 = self.terms.iter().map(|term| term.penalty(term.excess(results, row))).sum();
            merits[row] =
                Score { objective: (merits[row].objective + penalty).min(f64::MAX), violation: 0.0 };
        }
    }

    /// Learns the noise of each inequality from `repeats` of one point. An equality has no inside to
    /// retreat to.
    pub fn measure_noise(&mut self, problem: &Problem, repeats: &Results) {
        for term in self.terms.iter_mut().filter(|term| !problem.constraints[term.constraint].equality) {
            let values = (0..repeats.count()).map(|row| repeats.constraints(row)[term.constraint]);
            let (_, noise) = moments(values.filter(|value| value.is_finite()));
            if noise.is_finite() {
                term.noise = noise;
            }
        }
    }

    /// Moves the multipliers by the parents' constraint values, and adapts each stiffness.
    pub fn update(&mut self, results: &Results, generation: &Generation, rates: &Rates) {
        if self.terms.is_empty() || self.valid.len() < 2 {
            return;
        }
        let parents = || generation.order.iter().zip(&rates.weights[..rates.parents.min(self.valid.len())]);
        let total: f64 = parents().map(|(_, weight)| weight).sum();
        let gain = generation.median - generation.best;
        let (_, objective_spread) = moments(self.valid.iter().map(|&row| results.score(row).objective));
        // The paper's rule, with the spread of a generation in place of
        // the change from one mean to the next.
        let growth = libm::exp2(1.0 / self.dimension.sqrt());
        for term in self.terms.iter_mut().filter(|term| term.stiffness > 0.0) {
            let centre =
                parents().map(|(&row, weight)| weight * term.excess(results, row)).sum::<f64>() / total;
            let (_, spread) = moments(self.valid.iter().map(|&row| term.excess(results, row)));
            if term.multiplier + term.stiffness * centre > 0.0 {
                let too_soft = term.stiffness * centre * centre < 3.0 * gain / self.dimension;
                let stuck = centre.abs() > 2.0 * spread;
                // A wild first generation leaves the stiffness orders of magnitude too low.
                let outweighed = (term.multiplier + term.stiffness * centre) * spread < objective_spread;
                let factor = if stuck && centre > 0.0 && outweighed {
                    growth
                } else if too_soft || stuck {
                    growth.sqrt().sqrt()
                } else {
                    1.0 / growth
                };
                term.stiffness = (term.stiffness * factor).min(1e200);
                // A wild parent inflates the multiplier, which then drives the search far inside.
                if stuck && centre < 0.0 && !outweighed {
                    term.multiplier *= 0.5;
                }
            }
            term.multiplier = (term.multiplier + term.stiffness * centre / 5.0).max(0.0);
            if self.noisy {
                // The recommended mean is uncertain, and should still be feasible and be measured so.
                term.clearance =
                    libm::hypot(1.5 * spread / rates.effective.sqrt(), CLOSING_MARGIN * term.noise);
            }
        }
    }
}

/// The mean and the standard deviation.
pub fn moments(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (mean, (values.map(|value| (value - mean) * (value - mean)).sum::<f64>() / count).sqrt())
}
