//! A problem with few enough points is finished by trying them all.

use crate::team::Team;
use optiplug_sdk::{Result, Results};

/// This many points are tried without a search first.
const FEW: f64 = 32.0;
/// Beyond this many points, the host's cache may have forgotten the ones that were tried.
const MOST: f64 = 200_000.0;
const BATCH: usize = 256;

/// Tries every point once the search has spent a third of what that costs. Returns whether it did.
pub fn finish_if_cheap(team: &mut Team) -> Result<bool> {
    let problem = team.problem.clone();
    let count: f64 = (0..team.facts.size).map(|coordinate| problem.width(coordinate) + 1.0).product();
    let progress = team.run.progress();
    let affordable = progress.left.is_none_or(|left| count <= (left + progress.evaluations) as f64);
    if team.facts.reals > 0 || !affordable || count > FEW.max(3.0 * progress.evaluations as f64).min(MOST) {
        return Ok(false);
    }
    team.say(&format!("trying every point: there are only {count}"));
    let (count, mut batch, mut results) = (count as usize, Vec::new(), Results::default());
    for first in (0..count).step_by(BATCH) {
        batch.clear();
        for mut number in first..count.min(first + BATCH) {
            for (coordinate, lower) in problem.lower.iter().enumerate() {
                let values = problem.width(coordinate) as usize + 1;
                batch.push(lower + (number % values) as f64);
                number /= values;
            }
        }
        team.run.evaluate(&batch, &mut results)?;
    }
    Ok(true)
}
