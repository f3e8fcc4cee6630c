//! The method itself, on the real and ordered variables.

use crate::choices::Share;
use crate::cloud::{Cloud, Record};
use crate::gate::Gate;
use crate::region::Region;
use crate::sampler::{Sample, Sampler};
use crate::settings::Settings;
use optiplug_sdk::{Kind, Level, Result};

/// A search ends after this many steps in a row whose points all have the same value.
const FLAT_STEPS: usize = 5;
/// The final centre is also tried on each bound within this many times the tolerance.
const BOUND_REACH: f64 = 100.0;

/// One search, with the unordered variables held fixed.
pub(crate) struct Search<'a> {
    pub settings: &'a Settings,
    pub points: usize,
    pub combination: &'a [f64],
    /// `None` for the only search, which runs until the host stops it.
    pub share: Option<Share>,
    /// Whether to recommend each step's answer, which is right while no other search has one.
    pub recommends: bool,
}

impl Search<'_> {
    /// Under noise, returns the final centre or a feasible point near it. Until a point is feasible,
    /// `nearest_miss` collects the least violating one.
    pub fn run(&self, gate: &mut Gate, nearest_miss: &mut Record) -> Result<Option<Vec<f64>>> {
        let Self { settings, points, .. } = *self;
        let variables = gate.problem.kinds.iter().filter(|&&kind| kind != Kind::Choice).count();
        let first = Region::new(&gate.problem, self.combination, settings.radius);
        let (mut region, mut sampler) = (first.clone(), Sampler::new(gate, points));
        sampler.best = self.feasible_start(gate);
        let (mut answer, mut flat_steps) = (None, 0);

        for _ in 0..settings.steps {
            let spent_before = gate.run.progress().evaluations;
            let (sample, feasible) = match sampler.sample(gate, region.window())? {
                Sample::Feasible(sample) => (sample, true),
                Sample::Infeasible(sample) => {
                    sample.improve(nearest_miss);
                    (sample, false)
                }
                Sample::Foothold => {
                    (region, flat_steps) = (first.clone(), 0);
                    continue;
                }
            };
            if let Some(weights) = settings.kernel.weights(&sample.values) {
                region.update(&sample, &weights, settings.formulas(variables, sampler.thin));
                flat_steps = 0;
            } else {
                flat_steps += 1;
            }
            if feasible && gate.problem.noisy {
                answer = feasible_mean(gate, &region, &sample)?.or(answer);
                answer.iter().filter(|_| self.recommends).for_each(|x| gate.recommend(x));
            }
            if flat_steps == FLAT_STEPS {
                gate.run.log(Level::Info, "the search ends because its box is flat");
                break;
            }
            if region.has_shrunk_to(settings.tolerance) {
                // Draws come ever closer to an optimum on a bound, but never lie on it.
                let on_bounds = region.mean_on_bounds(BOUND_REACH * settings.tolerance);
                if let Some(x) = on_bounds.filter(|_| !gate.problem.noisy) {
                    gate.admit(&x, true)?;
                }
                break;
            }
            let step_cost = (gate.run.progress().evaluations - spent_before).max(points as u64);
            if self.share.as_ref().is_some_and(|share| !share.allows(gate.run, step_cost)) {
                break;
            }
        }
        Ok(answer)
    }

    /// The best point so far, such as the user's start, if it is feasible and has these choices.
    fn feasible_start(&self, gate: &Gate) -> Record {
        let best = gate.run.best().filter(|best| best.score.is_feasible())?;
        let mut choices = (0..best.x.len()).filter(|&index| gate.problem.kinds[index] == Kind::Choice);
        choices
            .all(|index| best.x[index] == self.combination[index])
            .then_some((best.x, best.score.objective))
    }
}

/// The mean, or the nearest point of `sample` if the mean is infeasible, as it can be in a set that
/// is not convex.
fn feasible_mean(gate: &mut Gate, region: &Region, sample: &Cloud) -> Result<Option<Vec<f64>>> {
    let mean = region.mean();
    let may_fail = sample.values.iter().any(|objective| !objective.is_finite());
    if gate.admit(&mean, gate.paid || may_fail)?[0].is_some() {
        return Ok(Some(mean));
    }
    let valid = sample.iter().filter(|(_, objective)| objective.is_finite()).map(|(x, _)| x);
    Ok(valid.min_by(|a, b| region.distance(a).total_cmp(&region.distance(b))).map(<[f64]>::to_vec))
}
