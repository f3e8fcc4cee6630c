//! A local search over the discrete variables that refits the real ones after every move.
//!
//! In a narrow valley, or on an equality, any discrete move alone looks bad. Only once the real
//! variables have made up for it does it show whether it gains.

use crate::job::Job;
use crate::team::Team;
use optiplug_sdk::{Kind, Point, Problem, Result};

/// The most moves that one sweep tries.
const MOST_MOVES: usize = 200;

/// Tries each single move from the best point, keeping those that gain. A `shaken` sweep sets out
/// from a few random moves away instead, since single moves from there have been tried before.
pub fn sweep(team: &mut Team, shaken: bool) -> Result<Option<Point>> {
    let problem = team.problem.clone();
    let mut moves = moves(&problem);
    let mut x = team.best_point();
    for _ in 0..if shaken { 3 } else { 0 } {
        x = moved(&problem, &x, moves[team.rng.below(moves.len())]);
    }
    let Some(mut current) = refit(team, &x)? else { return Ok(None) };
    team.rng.shuffle(&mut moves);
    for &step in moves.iter().take(MOST_MOVES) {
        loop {
            x = moved(&problem, &current.x, step);
            let refitted = if x == current.x { None } else { refit(team, &x)? };
            let Some(better) = refitted.filter(|point| point.score.beats(current.score)) else { break };
            current = better;
        }
    }
    Ok(Some(current))
}

/// A few steps of SQP, which holds the discrete variables.
pub fn refit(team: &mut Team, x: &[f64]) -> Result<Option<Point>> {
    let steps = 6 + team.facts.reals as u64;
    let job = Job::new("sqp", "it refits the real variables").with("step", 0.1);
    team.solve(job.at_most(steps * (team.facts.gradient_cost() + 1)).from(x).routine(true))
}

/// Every single move: a discrete coordinate and its shift.
pub fn moves(problem: &Problem) -> Vec<(usize, f64)> {
    let mut moves = Vec::new();
    for (coordinate, kind) in problem.kinds.iter().enumerate() {
        match kind {
            Kind::Real => {}
            Kind::Integer => moves.extend([(coordinate, -1.0), (coordinate, 1.0)]),
            Kind::Choice => {
                moves.extend((1..=problem.width(coordinate) as usize).map(|shift| (coordinate, shift as f64)))
            }
        }
    }
    moves
}

/// `x` after a move. The values of a choice wrap around.
pub fn moved(problem: &Problem, x: &[f64], (coordinate, shift): (usize, f64)) -> Vec<f64> {
    let mut x = x.to_vec();
    let wraps =
        problem.kinds[coordinate] == Kind::Choice && x[coordinate] + shift > problem.upper[coordinate];
    x[coordinate] += if wraps { shift - problem.width(coordinate) - 1.0 } else { shift };
    problem.snap(&mut x);
    x
}
