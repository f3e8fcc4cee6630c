//! What every local method needs around its own iteration: a first point that has a result, and a
//! way to move the discrete coordinates.

use optiplug_sdk::{Kind, Point, Problem, Result, Results, Run};
use optiplug_unit_box::UnitBox;

/// How many points are tried at once while none has had a result.
const RESCUE_BATCH: usize = 8;

/// Alternates `refine`, which returns the best point that it finds from the one given, with steps
/// over the discrete coordinates, until those steps bring nothing.
pub fn search(run: &mut Run, mut refine: impl FnMut(&mut Run, Point) -> Result<Point>) -> Result<()> {
    let mut point = first_point(run)?;
    loop {
        point = refine(run, point)?;
        if !step_discrete(run, &mut point)? {
            return Ok(());
        }
    }
}

/// The best of the user's starts, or else a uniform point. If that has no result, the best of the
/// first batch of points, drawn near it and far from it, that holds one with a result.
pub fn first_point(run: &mut Run) -> Result<Point> {
    let (problem, mut rng, mut results) = (run.problem(), run.rng(), Results::default());
    let (size, unit) = (problem.dimension(), UnitBox::new(&problem));
    let mut points = problem.starts.concat();
    if points.is_empty() {
        points.resize(size, 0.0);
        problem.sample(&mut rng, &mut points);
    }
    let mut centre = best_of(run, &points, &mut results)?;

    let bounded = (0..size).all(|coordinate| problem.width(coordinate).is_finite());
    points.resize(size * problem.batch.unwrap_or(0).max(RESCUE_BATCH), 0.0);
    while !centre.score.is_valid() {
        for (index, x) in points.chunks_mut(size).enumerate() {
            if bounded && index % 2 == 1 {
                problem.sample(&mut rng, x);
                continue;
            }
            let radius = libm::pow(10.0, rng.between(-4.0, if bounded { 0.0 } else { 4.0 }));
            for ((x, centre), scale) in x.iter_mut().zip(&centre.x).zip(unit.scales()) {
                *x = centre + radius * scale * rng.between(-1.0, 1.0);
            }
            problem.snap(x);
        }
        // A point that a hard constraint rejects still has a violation, which leads the way.
        let nearest = best_of(run, &points, &mut results)?;
        if nearest.score.is_valid() || nearest.score.beats(centre.score) {
            centre = nearest;
        }
    }
    Ok(centre)
}

/// Moves `point` to its best neighbour in one discrete coordinate, for as long as that is better.
/// The stride over ordered values doubles after a success. Returns whether `point` has moved.
pub fn step_discrete(run: &mut Run, point: &mut Point) -> Result<bool> {
    let (problem, mut results) = (run.problem(), Results::default());
    let (mut stride, mut moved) = (1.0, false);
    loop {
        let neighbours = neighbours(&problem, &point.x, stride);
        let best = (!neighbours.is_empty()).then(|| best_of(run, &neighbours, &mut results)).transpose()?;
        match best.filter(|best| best.score.is_valid() && best.score.beats(point.score)) {
            Some(better) => (*point, stride, moved) = (better, f64::min(stride * 2.0, f64::MAX), true),
            None if stride > 1.0 => stride = f64::max((stride / 4.0).floor(), 1.0),
            None => return Ok(moved),
        }
    }
}

/// The points `stride` from `x` in one ordered coordinate, and at stride 1 each other choice.
fn neighbours(problem: &Problem, x: &[f64], stride: f64) -> Vec<f64> {
    let mut points = Vec::new();
    for (coordinate, &value) in x.iter().enumerate() {
        let (lower, upper) = (problem.lower[coordinate], problem.upper[coordinate]);
        let others = match problem.kinds[coordinate] {
            Kind::Integer => vec![(value - stride).max(lower), (value + stride).min(upper)],
            Kind::Choice if stride == 1.0 => (lower as usize..=upper as usize).map(|it| it as f64).collect(),
            _ => continue,
        };
        for other in others.into_iter().filter(|&other| other != value) {
            let offset = points.len();
            points.extend_from_slice(x);
            points[offset + coordinate] = other;
        }
    }
    points
}

/// Evaluates one or more points, and returns the best; one with a result if there is any.
fn best_of(run: &mut Run, points: &[f64], results: &mut Results) -> Result<Point> {
    run.evaluate(points, results)?;
    let size = points.len() / results.count();
    let best = (0..results.count()).min_by(|&first, &second| {
        let (first, second) = (results.score(first), results.score(second));
        second.is_valid().cmp(&first.is_valid()).then(first.rank(&second))
    });
    let best = best.expect("the batch is not empty");
    Ok(results.point(best, &points[best * size..][..size]))
}
