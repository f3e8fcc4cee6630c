//! Unordered variables cannot be averaged, so each combination of them gets a search of its own.

use crate::cloud::{Cloud, Record};
use crate::gate::Gate;
use crate::search::Search;
use crate::settings::Settings;
use optiplug_sdk::{Error, Kind, Level, Problem, Result, Run};

/// Under noise, the answer of each search is rated by one repeat for every so many points of a step.
const POINTS_PER_REPEAT: usize = 2;

/// One search's equal part of the budget that was left when it began.
pub(crate) struct Share {
    spent_before: u64,
    /// This search and those after it.
    searches: u64,
    /// The evaluations kept back to rate its answer.
    repeats: usize,
}

impl Share {
    /// Whether so many more evaluations fit.
    pub fn allows(&self, run: &Run, evaluations: u64) -> bool {
        let progress = run.progress();
        let spent = progress.evaluations - self.spent_before;
        let fits = |left: u64| {
            spent + evaluations + self.repeats as u64 <= left.saturating_add(spent) / self.searches
        };
        progress.expected_left().is_none_or(fits)
    }
}

/// Searches every combination. Without unordered variables there is just one.
pub(crate) fn search_each(settings: &Settings, run: &mut Run) -> Result<()> {
    let problem = run.problem();
    let count =
        choices(&problem).fold(1_u64, |count, index| count.saturating_mul(problem.width(index) as u64 + 1));
    let progress = run.progress();
    let budget = progress.left.map(|left| left + progress.evaluations);
    let points = settings.points(&problem, budget.map(|budget| budget / count));
    let only_choices = choices(&problem).count() == problem.dimension();
    let repeats = if problem.noisy { points.div_ceil(POINTS_PER_REPEAT) } else { 0 };
    let enumerates = only_choices && !problem.noisy;
    let needed = count.saturating_mul(if enumerates { 1 } else { (points + repeats) as u64 });
    if let Some(budget) = budget.filter(|&budget| count > 1 && budget < needed) {
        return Err(Error::rejected(format!(
            "selective-averaging searches each of the {count} combinations of choices, which takes at least \
             {needed} evaluations, and it has {budget}; raise budget.evaluations, or use another algorithm such as de"
        )));
    }

    let gate = &mut Gate::new(run);
    let mut nearest_miss = None;
    if enumerates {
        evaluate_each(gate, points, &mut nearest_miss)?;
    } else {
        let mut best_mean = f64::INFINITY;
        for (combination, searches) in combinations(&problem).zip((1..=count).rev()) {
            let spent_before = gate.run.progress().evaluations;
            let share = (count > 1).then_some(Share { spent_before, searches, repeats });
            let search = Search {
                settings,
                points,
                combination: &combination,
                share,
                recommends: best_mean.is_infinite(),
            };
            if let Some(answer) = search.run(gate, &mut nearest_miss)?.filter(|_| count > 1) {
                let mean = mean_objective(gate, &answer, repeats)?;
                if mean < best_mean {
                    best_mean = mean;
                    gate.recommend(&answer);
                }
            }
        }
    }
    report_nearest_miss(gate, nearest_miss)
}

fn choices(problem: &Problem) -> impl Iterator<Item = usize> {
    (0..problem.dimension()).filter(|&index| problem.kinds[index] == Kind::Choice)
}

/// A point for each combination, with the other coordinates at their lower bounds.
fn combinations(problem: &Problem) -> impl Iterator<Item = Vec<f64>> {
    std::iter::successors(Some(problem.lower.clone()), |last| {
        let turning = choices(problem).find(|&index| last[index] < problem.upper[index])?;
        Some([&problem.lower[..turning], &[last[turning] + 1.0], &last[turning + 1..]].concat())
    })
}

/// With nothing to average, each combination is one point, and `batch` of them go together.
fn evaluate_each(gate: &mut Gate, batch: usize, nearest_miss: &mut Record) -> Result<()> {
    let problem = gate.run.problem();
    let mut left = combinations(&problem).peekable();
    while left.peek().is_some() {
        let mut cloud = Cloud::new(problem.dimension());
        cloud.coordinates = left.by_ref().take(batch).flatten().collect();
        cloud.values = gate.test(&cloud.coordinates)?;
        gate.evaluate(&cloud.filtered(|_, violation| violation == 0.0).coordinates)?;
        cloud.improve(nearest_miss);
    }
    Ok(())
}

/// Infinite unless some of the repeats are feasible.
fn mean_objective(gate: &mut Gate, x: &[f64], repeats: usize) -> Result<f64> {
    let objectives: Vec<f64> = gate.admit(&x.repeat(repeats), true)?.into_iter().flatten().collect();
    let mean = objectives.iter().sum::<f64>() / objectives.len() as f64;
    Ok(if objectives.is_empty() { f64::INFINITY } else { mean })
}

/// If the free constraints have kept every point from the model, evaluates the least violating
/// one, so that the result shows what is violated.
fn report_nearest_miss(gate: &mut Gate, nearest: Record) -> Result<()> {
    if let Some((x, _)) = nearest.filter(|_| gate.run.best().is_none_or(|best| !best.score.is_feasible())) {
        gate.run.log(Level::Info, "no feasible point was found");
        gate.evaluate(&x)?;
    }
    Ok(())
}
