//! A first look at the model: a small sample, and a test for separability.

use crate::team::Team;
use optiplug_sdk::{Result, Results};

/// The batches of random points after which the other methods get their chance.
const MOST_BATCHES: usize = 1000;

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
