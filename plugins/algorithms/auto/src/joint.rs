//! Descents that move whole numbers and real variables together, along the constraints.
//!
//! This is sequential linear programming with move limits. Every step with a result is taken, and a
//! variable's limit shrinks when it turns back, which stands in for the curvature.

use crate::neighbours;
use crate::tangent::Tangent;
use crate::team::Team;
use optiplug_sdk::{Kind, Point, Problem, Result, Results};

/// The first move limit from an arbitrary point, as a share of each range.
pub const WIDE: f64 = 0.25;
/// The first move limit from a point that is like an optimum.
const NEAR: f64 = 0.08;
/// A descent ends when no variable moves by this share of its range.
const LEAST_MOVE: f64 = 2e-3;
const MOST_STEPS: usize = 16;
/// The most other values of choices that the opening evaluates, and the most that it descends from.
const MOST_ALTERNATIVES: usize = 20;
const MOST_FOLLOWED: usize = 5;

/// The state of one descent.
struct Walker {
    x: Vec<f64>,
    /// The latest point with a result.
    reached: Option<Point>,
    limits: Vec<f64>,
    /// The latest step.
    moves: Vec<f64>,
    /// The differences being evaluated: each a coordinate and its shift.
    probes: Vec<(usize, f64)>,
    /// Whether it has met a constraint without a slope.
    blind: bool,
    done: bool,
}

impl Walker {
    fn new(x: Vec<f64>, scales: &[f64], reach: f64) -> Self {
        let limits = scales.iter().map(|scale| reach * scale).collect();
        Self {
            moves: vec![0.0; x.len()],
            x,
            reached: None,
            limits,
            probes: Vec::new(),
            blind: false,
            done: false,
        }
    }

    /// Adds its point and the differences around it to `batch`. They look back the way it came,
    /// where the model has results.
    fn propose(&mut self, problem: &Problem, batch: &mut Vec<f64>) {
        batch.extend(&self.x);
        self.probes.clear();
        for (index, &kind) in problem.kinds.iter().enumerate().filter(|(_, kind)| **kind != Kind::Choice) {
            let (x, limit) = (self.x[index], &mut self.limits[index]);
            let mut shift = 0.02 * *limit;
            if kind == Kind::Integer {
                (*limit, shift) = (limit.round().max(1.0), shift.ceil());
            }
            if x + shift > problem.upper[index]
                || (self.moves[index] > 0.0 && x - shift >= problem.lower[index])
            {
                shift = -shift;
            }
            self.probes.push((index, shift));
            batch.extend(self.x.iter().enumerate().map(|(own, x)| if own == index { x + shift } else { *x }));
        }
    }

    /// Takes a step, given the results of its proposal from row `first` on.
    fn advance(&mut self, problem: &Problem, scales: &[f64], results: &Results, first: usize) {
        let score = results.score(first);
        let tangent = (score.is_valid() && score.violation.is_finite())
            .then(|| Tangent::new(problem, (&self.x, &self.limits), &self.probes, (results, first)));
        self.blind |= tangent.as_ref().is_some_and(Tangent::is_blind);
        let step = if let Some(tangent) = tangent.filter(|tangent| !tangent.is_blind()) {
            self.reached = Some(results.point(first, &self.x));
            tangent
                .step()
                .map(|step| step.iter().zip(&self.limits).map(|(step, limit)| step * limit).collect())
        } else {
            self.limits.iter_mut().for_each(|limit| *limit *= 0.5);
            Some(self.moves.iter().map(|moved| 0.5 * moved).collect::<Vec<f64>>())
        };
        self.done = true;
        let (Some(step), Some(from)) = (step, &self.reached) else { return };
        self.x = from.x.iter().zip(step).map(|(x, step)| x + step).collect();
        problem.snap(&mut self.x);
        for (index, scale) in scales.iter().enumerate() {
            let (moved, limit) = (self.x[index] - from.x[index], &mut self.limits[index]);
            if moved * self.moves[index] < 0.0 {
                *limit *= 0.5;
            } else if moved * self.moves[index] > 0.0 && moved.abs() > 0.5 * *limit {
                *limit *= 1.5;
            }
            self.moves[index] = moved;
            self.done &= moved.abs() < LEAST_MOVE * scale;
        }
    }
}

/// Descends from all `starts` side by side, and from enough random points to fill the study's batch.
/// Returns the best end, with its real variables refitted, or a new best point that they passed on the way.
pub fn descend(team: &mut Team, starts: Vec<Vec<f64>>, reach: f64) -> Result<Option<Point>> {
    let (problem, scales) = (team.problem.clone(), team.scales().to_vec());
    let mut walkers: Vec<Walker> = starts.into_iter().map(|x| Walker::new(x, &scales, reach)).collect();
    walkers.resize_with(walkers.len().max(team.facts.descents_in_a_batch()), || {
        Walker::new(team.fresh_start(), &scales, WIDE)
    });
    let (mut batch, mut results, before) = (Vec::new(), Results::default(), team.best_score());
    for _ in 0..MOST_STEPS {
        batch.clear();
        walkers.iter_mut().filter(|own| !own.done).for_each(|walker| walker.propose(&problem, &mut batch));
        if batch.is_empty() {
            break;
        }
        team.run.evaluate(&batch, &mut results)?;
        let mut first = 0;
        for walker in walkers.iter_mut().filter(|own| !own.done) {
            walker.advance(&problem, &scales, &results, first);
            first += 1 + walker.probes.len();
        }
    }
    team.has_cliffs |= walkers.iter().any(|walker| walker.blind);
    // The ends lie just outside curved constraints, so feasibility says little until they are refitted.
    let mut ends: Vec<Point> = walkers.into_iter().filter_map(|walker| walker.reached).collect();
    ends.sort_by(|a, b| a.score.objective.total_cmp(&b.score.objective));
    let mut best: Option<Point> = None;
    for mut end in ends {
        let rival = team.best_score();
        let promising = !rival.is_feasible() || end.score.objective <= rival.objective;
        if team.facts.reals > 0 && promising {
            end = neighbours::refit(team, &end.x)?.unwrap_or(end);
        }
        best = best.filter(|best| best.score.beats(end.score)).or(Some(end));
        if best.as_ref().is_some_and(|best| best.score.is_feasible()) {
            break;
        }
    }
    Ok(team.run.best().filter(|found| found.score.is_feasible() && found.score.beats(before)).or(best))
}

/// Descends from the best point with the best values of its choices, and then with the others.
pub fn open(team: &mut Team) -> Result<()> {
    team.announce("joint descent: it moves whole numbers and real variables along the constraints");
    alternatives(team)?;
    let start = team.best_point();
    descend(team, vec![start], WIDE)?;
    for group in alternatives(team)?.chunks(team.facts.descents_in_a_batch()) {
        team.announce("joint descent: another value of a choice may be better");
        descend(team, group.to_vec(), NEAR)?;
    }
    Ok(())
}

/// Evaluates the best point with other values of its choices, and returns those points, lowest first.
fn alternatives(team: &mut Team) -> Result<Vec<Vec<f64>>> {
    let (problem, best, mut results) = (team.problem.clone(), team.best_point(), Results::default());
    let mut moves = neighbours::moves(&problem);
    moves.retain(|&(index, _)| problem.kinds[index] == Kind::Choice);
    if moves.is_empty() {
        return Ok(Vec::new());
    }
    team.rng.shuffle(&mut moves);
    let points: Vec<_> =
        moves.iter().take(MOST_ALTERNATIVES).map(|&step| neighbours::moved(&problem, &best, step)).collect();
    team.run.evaluate(&points.concat(), &mut results)?;
    let mut rows: Vec<usize> = (0..points.len()).filter(|&row| results.score(row).is_valid()).collect();
    rows.sort_by(|&a, &b| results.score(a).objective.total_cmp(&results.score(b).objective));
    Ok(rows.into_iter().take(MOST_FOLLOWED).map(|row| points[row].clone()).collect())
}
