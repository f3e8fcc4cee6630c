//! What a noisy model needs: selection alone would keep, and recommend, the luckiest samples.

use optiplug_sdk::{Result, Run};

use crate::population::Population;

/// The generations between two reviews.
const INTERVAL: usize = 4;

/// Now and then, evaluates the parents afresh and recommends a point.
///
/// That is the centre of the better half, which averages the noise out, unless it turns out worse than that half,
/// as it does between two valleys. Then it is the best parent.
pub(crate) fn review(run: &mut Run, parents: &mut Population, generation: usize) -> Result<()> {
    if !generation.is_multiple_of(INTERVAL) {
        return Ok(());
    }
    if generation > 0 {
        parents.evaluate(run)?;
    }
    let mut better: Vec<usize> = parents.valid().collect();
    better.sort_by(|&a, &b| parents.score(a).rank(&parents.score(b)));
    better.truncate(parents.size() / 2);
    let (Some(&best), Some(&middle)) = (better.first(), better.last()) else { return Ok(()) };
    let mean = |i: usize| better.iter().map(|&member| parents.point(member)[i] / better.len() as f64).sum();
    let centre: Vec<f64> = (0..parents.point(best).len()).map(mean).collect();
    let score = run.evaluate_one(&centre)?.score;
    let sound = score.violation <= parents.score(best).violation && !parents.score(middle).beats(score);
    run.recommend(if sound { &centre } else { parents.point(best) });
    Ok(())
}
