//! What every local method needs around its own iteration: a first point that has a result, and a
//! way to move the discrete coordinates.

use optiplug_sdk::{Kind, Point, Problem, Result, Results, Run};
use optiplug_unit_box::{UnitBox, is_endless};

/// How many points are tried at once while none has had a result.
const RESCUE_BATCH: usize = 8;
/// The most coordinates in one batch of neighbours: 32 MB of them.
const BATCH_NUMBERS: usize = 1 << 22;

/// Alternates `refine`, which returns the best point that it finds from the one given, with steps
/// over the discrete coordinates, until those steps bring nothing. Where the scaling that `refine` is given
/// proves far too coarse for its result, it is called again with a finer one.
pub fn search(
    run: &mut Run,
    mut refine: impl FnMut(&mut Run, &UnitBox, Point) -> Result<Point>,
) -> Result<()> {
    let problem = run.problem();
    let mut point = first_point(run)?;
    let mut unit = UnitBox::for_descent(&problem, &point.x);
    loop {
        point = refine(run, &unit, point)?;
        if !unit.zoom(&problem, &point.x) && !step_discrete(run, &mut point)? {
            return Ok(());
        }
    }
}

/// The best of the user's starts, or else a uniform point. If that has no result, the best of the
/// first batch of points, drawn near it and far from it, that holds one with a result.
pub fn first_point(run: &mut Run) -> Result<Point> {
    let (problem, mut rng, mut results) = (run.problem(), run.rng(), Results::default());
    let (size, unit) = (problem.dimension(), UnitBox::of_plausible_ranges(&problem));
    let mut points = problem.starts.concat();
    if points.is_empty() {
        points.resize(size, 0.0);
        problem.sample(&mut rng, &mut points);
    }
    let mut centre = best_of(run, &points, &mut results)?;

    let bounded = (0..size).all(|coordinate| !is_endless(&problem, coordinate));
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
        let mut best: Option<Point> = None;
        for moves in moves(&problem, &point.x, stride).chunks((BATCH_NUMBERS / point.x.len()).max(1)) {
            let mut points = point.x.repeat(moves.len());
            points
                .chunks_mut(point.x.len())
                .zip(moves)
                .for_each(|(x, &(coordinate, value))| x[coordinate] = value);
            let found = best_of(run, &points, &mut results)?;
            if found.score.is_valid() && best.as_ref().is_none_or(|best| found.score.beats(best.score)) {
                best = Some(found);
            }
        }
        match best.filter(|best| best.score.beats(point.score)) {
            Some(better) => (*point, stride, moved) = (better, f64::min(stride * 2.0, f64::MAX), true),
            None if stride > 1.0 => stride = f64::max((stride / 4.0).floor(), 1.0),
            None => return Ok(moved),
        }
    }
}

/// Each coordinate with its new values: those `stride` away if it is ordered, and at stride 1 each other choice.
fn moves(problem: &Problem, x: &[f64], stride: f64) -> Vec<(usize, f64)> {
    let mut moves = Vec::new();
    for (coordinate, &value) in x.iter().enumerate() {
        let (lower, upper) = (problem.lower[coordinate], problem.upper[coordinate]);
        let others = match problem.kinds[coordinate] {
            Kind::Integer => vec![(value - stride).max(lower), (value + stride).min(upper)],
            Kind::Choice if stride == 1.0 => (lower as usize..=upper as usize).map(|it| it as f64).collect(),
            _ => continue,
        };
        moves.extend(others.into_iter().filter(|&other| other != value).map(|other| (coordinate, other)));
    }
    moves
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
