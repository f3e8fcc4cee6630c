//! A first look at the model: a small sample, and tests for faint noise and for separability.

use crate::team::Team;
use optiplug_sdk::{Result, Results};

/// The batches of random points after which the other methods get their chance.
const MOST_BATCHES: usize = 1000;
/// The random points, and the repeats, by which the noise is judged.
const NOISE_SAMPLE: usize = 5;
/// Noise is faint below this share of the differences between random points.
const FAINT: f64 = 0.02;

/// Evaluates random points: one batch, or more while all of them are equally infeasible.
///
/// Failures and yes/no constraints show no way to go, and then no method beats chance. A start
/// that has failed is still likely to lie close to where the model works, so half are drawn near it.
pub fn sample(team: &mut Team) -> Result<()> {
    let count = team.facts.population(1);
    let (mut results, mut tried, mut valid) = (Results::default(), 0, 0);
    for _ in 0..MOST_BATCHES {
        let draw = |row| if row % 2 == 0 { team.random_point() } else { team.near_start() };
        let points: Vec<f64> = (0..count).flat_map(draw).collect();
        team.run.evaluate(&points, &mut results)?;
        tried += count;
        valid += (0..count).filter(|&row| results.score(row).is_valid()).count();
        let first = results.violations()[0];
        if first == 0.0 || results.violations().iter().any(|&other| other != first) {
            break;
        }
    }
    team.say(&format!("{valid} of {tried} random points have a result"));
    team.mostly_fails = 2 * valid < tried;
    Ok(())
}

/// Whether repeats of one point differ far less than random points do. Not if most of either fail.
pub fn noise_is_faint(team: &mut Team) -> Result<bool> {
    let signal = spread(team, Team::random_point)?;
    let best = team.best_point();
    Ok(spread(team, |_| best.clone())? < FAINT * signal)
}

/// The range of the objective at a few points, without the worst, which may be wild. NaN if most fail.
fn spread<'a>(team: &mut Team<'a>, mut draw: impl FnMut(&mut Team<'a>) -> Vec<f64>) -> Result<f64> {
    let (mut results, mut objectives) = (Results::default(), Vec::new());
    for _ in 0..3 {
        let points: Vec<f64> = (objectives.len()..NOISE_SAMPLE).flat_map(|_| draw(team)).collect();
        if !points.is_empty() {
            team.run.evaluate(&points, &mut results)?;
            objectives.extend(results.objectives().iter().filter(|objective| objective.is_finite()));
        }
    }
    objectives.sort_by(f64::total_cmp);
    Ok(if let [least, .., high, _] = objectives[..] { high - least } else { f64::NAN })
}

/// Whether the objective looks like a sum of functions of one variable each.
///
/// It is if moving two groups of variables at once changes it by the sum of what each move does.
pub fn is_separable(team: &mut Team) -> Result<bool> {
    let Some(base) = team.run.best() else { return Ok(false) };
    let (size, mut results) = (team.facts.size, Results::default());
    let (mut passed, mut order) = (0, (0..size).collect::<Vec<usize>>());
    for _ in 0..8 {
        let both = team.random_point();
        team.rng.shuffle(&mut order);
        let mut points = [&base.x[..], &base.x, &both].concat();
        for (place, &coordinate) in order.iter().enumerate() {
            points[place % 2 * size + coordinate] = both[coordinate];
        }
        team.run.evaluate(&points, &mut results)?;
        let [first, second, joint] = [0, 1, 2].map(|row| results.score(row).objective - base.score.objective);
        if !(first + second + joint).is_finite() || first == 0.0 || second == 0.0 {
            continue;
        }
        // The second term allows for a model that prints six digits, unless that would hide everything.
        let least = first.abs().min(second.abs());
        let rounding = 2e-5 * (base.score.objective.abs() + joint.abs());
        if (joint - first - second).abs() > 1e-3 * least + rounding.min(0.02 * (first.abs() + second.abs())) {
            return Ok(false);
        }
        passed += 1;
        if passed == 2 {
            return Ok(true);
        }
    }
    Ok(size == 1)
}
