//! Which descents are run: one from a valid start, or in automatic mode one beyond every ridge found.

use crate::descent::{Descent, End, Outcome};
use crate::settings::Settings;
use crate::space::Space;
use optiplug_sdk::{Error, Level, Point, Result, Results, Run};
use optiplug_unit_box::UnitBox;
use std::collections::VecDeque;

/// Two ends of descents are one extremum if they lie within this share of its size.
const SAME: f64 = 0.01;
/// A walk takes at most this many strides, each longer than the last by `STRIDE_GROWTH`.
const STRIDES: i32 = 30;
const STRIDE_GROWTH: f64 = 1.16;

/// Searches, and reports the ends of the descents, best first, however the search ends.
pub(crate) fn survey(run: &mut Run, settings: &Settings) -> Result<()> {
    let mut extrema = Vec::new();
    let ended = explore(run, settings, &mut extrema);
    extrema.sort_by(|a, b| a.best.score.rank(&b.best.score));
    for extremum in &extrema {
        run.report("extrema", &extremum.best, &extremum.to_string());
    }
    let Some(first) = extrema.first() else { return ended };
    if run.problem().noisy {
        run.recommend(&first.best.x);
    }
    if first.end == End::Failed && !settings.automatic {
        return Err(Error::failed(
            "the constant step met a failed evaluation and cannot retreat; shorten `first_step`, or use rule B",
        ));
    }
    ended
}

fn explore(run: &mut Run, settings: &Settings, extrema: &mut Vec<Outcome>) -> Result<()> {
    let (problem, mut rng) = (run.problem(), run.rng());
    let unit =
        problem.start().map_or_else(|| UnitBox::new(&problem), |start| UnitBox::for_descent(&problem, start));
    let space = &Space::new(&problem, &unit, settings.first_step, &settings.weights);
    let mut queue = valid_among(run, &problem.starts.concat())?;
    while extrema.is_empty() || (settings.automatic && !queue.is_empty()) {
        let Some(start) = queue.pop_front() else {
            // No start was given, or the model fails at all so far: draw some, and keep the best.
            let mut drawn = vec![0.0; problem.batch.unwrap_or(1) * problem.dimension()];
            drawn.chunks_mut(problem.dimension()).for_each(|x| space.sample(&mut rng, problem.start(), x));
            queue.extend(valid_among(run, &drawn)?.into_iter().min_by(|a, b| a.score.rank(&b.score)));
            continue;
        };
        let (outcome, ended) = descend(run, settings, unit.clone(), &start);
        let found = outcome.best.clone();
        let is_new = outcome.end != End::NoGradient && list(extrema, outcome, space);
        ended?;
        if let Some(direction) = space.direction(&start.x, &found.x).filter(|_| is_new && settings.automatic)
        {
            for sign in [1.0, -1.0] {
                queue.extend(walk(run, space, &found, &direction, sign)?);
            }
        }
    }
    Ok(())
}

/// Descends from `start`, and on with a finer scaling where `unit` proves far too coarse for the result.
fn descend(run: &mut Run, settings: &Settings, mut unit: UnitBox, start: &Point) -> (Outcome, Result<()>) {
    let problem = run.problem();
    let mut start = start.clone();
    loop {
        let space = Space::new(&problem, &unit, settings.first_step, &settings.weights);
        let mut descent = Descent::new(settings, &space, &start);
        let ended = descent.run(run);
        let outcome = descent.outcome;
        run.log(Level::Info, &format!("descent {outcome}"));
        let vanished = matches!(outcome.end, End::Converged | End::Stalled);
        if !(vanished && settings.first_step.is_none() && unit.zoom(&problem, &outcome.best.x)) {
            return (outcome, ended);
        }
        start = outcome.best;
    }
}

/// Evaluates `points` as one batch, and keeps those with a result.
fn valid_among(run: &mut Run, points: &[f64]) -> Result<VecDeque<Point>> {
    let mut results = Results::default();
    if !points.is_empty() {
        run.evaluate(points, &mut results)?;
    }
    let evaluated = points.chunks(run.problem().dimension()).enumerate().map(|(i, x)| results.point(i, x));
    Ok(evaluated.filter(|point| point.score.is_valid()).collect())
}

/// Lists the end of a descent, and returns whether it is new. Of two that coincide the better stays.
fn list(extrema: &mut Vec<Outcome>, outcome: Outcome, space: &Space) -> bool {
    let coincides = |listed: &Outcome| {
        space.distance(&listed.best.x, &outcome.best.x) <= SAME * space.size(&listed.best.x)
    };
    let same = extrema.iter().position(coincides);
    match same {
        None => extrema.push(outcome),
        Some(index) if outcome.best.score.beats(extrema[index].best.score) => extrema[index] = outcome,
        Some(_) => {}
    }
    same.is_none()
}

/// Walks uphill from an extremum, and returns the first point beyond a ridge.
/// It gives up at an invalid point, or where the bounds hold it still.
fn walk(run: &mut Run, space: &Space, from: &Point, direction: &[f64], sign: f64) -> Result<Option<Point>> {
    let (mut path, mut distance) = (vec![from.x.clone()], 0.0);
    for stride in 0..STRIDES {
        distance += space.first_step * STRIDE_GROWTH.powi(stride);
        let mut x = from.x.clone();
        space.step(&from.x, direction, sign * distance, &mut x);
        path.push(x);
    }
    path.dedup();
    let (mut previous, mut results) = (from.score, Results::default());
    for batch in path[1..].chunks(run.problem().batch.unwrap_or(1)) {
        run.evaluate(&batch.concat(), &mut results)?;
        for (index, x) in batch.iter().enumerate() {
            let score = results.score(index);
            if !score.is_valid() {
                return Ok(None);
            }
            if score.beats(previous) {
                return Ok(Some(results.point(index, x)));
            }
            previous = score;
        }
    }
    Ok(None)
}
