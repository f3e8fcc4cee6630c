//! The run, in the form that `basin` minimises: a finite function of the scaled real coordinates.

use basin::{
    BoxBounds, ConstraintDescription, ConstraintSet, ConstraintSolveError, Constraints, CostFunction,
    Executor, PointState,
};
use optiplug_sdk::{Error, Point, Result, Results, Run};
use std::cell::RefCell;
use std::collections::VecDeque;

/// Why a solver is interrupted.
enum Halt {
    /// It has asked for all that it can use.
    Done,
    Host(Error),
}

type Cost<'a> = &'a mut dyn FnMut(&[f64]) -> Result<f64, Halt>;

/// A closure over a box, as a problem for `basin`.
struct Boxed<'a> {
    lower: Vec<f64>,
    upper: Vec<f64>,
    cost: RefCell<Cost<'a>>,
}

impl Constraints for Boxed<'_> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        ConstraintSet::new().with_bounds(BoxBounds::new(Some(&self.lower), Some(&self.upper)))
    }
}

impl CostFunction for Boxed<'_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Halt;

    fn cost(&self, z: &Vec<f64>) -> Result<f64, Halt> {
        self.cost.borrow_mut()(z)
    }
}

/// A real coordinate, and the length that counts as 1 along it.
pub struct Axis {
    pub coordinate: usize,
    pub unit: f64,
}

/// One descent's view of the run.
pub struct Objective<'a> {
    run: &'a mut Run,
    axes: &'a [Axis],
    start: Vec<f64>,
    best: Point,
    /// The objective to beat; infinite if there is none.
    rival: f64,
    /// The largest change of the objective in the first batch: the unit of costs.
    scale: f64,
    /// The latest costs of points with a result.
    recent: VecDeque<f64>,
    /// The last point, and the lengths of the latest moves.
    last: Vec<f64>,
    moves: VecDeque<f64>,
    results: Results,
}

impl<'a> Objective<'a> {
    pub fn new(run: &'a mut Run, axes: &'a [Axis], start: Point, rival: f64) -> Self {
        let (recent, results) = (VecDeque::new(), Results::default());
        Self {
            run,
            axes,
            start: start.x.clone(),
            best: start,
            rival,
            scale: 1.0,
            recent,
            last: vec![0.0; axes.len()],
            moves: VecDeque::new(),
            results,
        }
    }

    /// Descends with the first and last of `radii` and so many interpolation `points`; returns the best,
    /// and a radius to go on with if the model had to be given up.
    pub fn descend(mut self, radii: (f64, f64), points: usize) -> Result<(Point, Option<f64>)> {
        let problem = self.run.problem();
        let scaled = |x: &[f64]| -> Vec<f64> {
            self.axes
                .iter()
                .map(|axis| (x[axis.coordinate] - self.start[axis.coordinate]) / axis.unit)
                .collect()
        };
        let (start, lower, upper) = (scaled(&self.start), scaled(&problem.lower), scaled(&problem.upper));
        let origin = self.best.score.objective;
        let solve = |cost: Cost| {
            let problem = Boxed { lower: lower.clone(), upper: upper.clone(), cost: RefCell::new(cost) };
            let solver =
                basin::Bobyqa::new().with_initial_radius(radii.0).with_final_radius(radii.1).with_npt(points);
            match Executor::new(problem, solver, PointState::new(start.clone())).max_iter(u64::MAX).run() {
                Ok(_) | Err(ConstraintSolveError::Evaluation(Halt::Done)) => Ok(()),
                Err(ConstraintSolveError::Evaluation(Halt::Host(error))) => Err(error),
                Err(_) => Err(Error::failed(
                    "BOBYQA cannot use these bounds; narrow them, or choose another algorithm",
                )),
            }
        };

        // The first 2n+1 points do not depend on any value, so a dry run lists them for one batch.
        let mut first: VecDeque<Vec<f64>> = VecDeque::new();
        solve(&mut |z| {
            first.push_back(z.to_vec());
            if first.len() > 2 * z.len() { Err(Halt::Done) } else { Ok(0.0) }
        })?;
        let objectives = self.evaluate(first.iter().map(Vec::as_slice))?;
        let changes =
            objectives.iter().map(|value| (value - origin).abs()).filter(|change| change.is_normal());
        self.scale = changes.reduce(f64::max).unwrap_or(1.0);
        self.recent
            .extend(objectives.iter().filter(|value| value.is_finite()).map(|value| value / self.scale));

        let (mut known, mut renewal) = (objectives.into_iter(), None);
        solve(&mut |z| {
            if z.iter().any(|value| !value.is_finite()) {
                return Err(Halt::Done);
            }
            let objective = match known.next() {
                Some(objective) => objective,
                None => self.evaluate([z].into_iter()).map_err(Halt::Host)?[0],
            };
            let cost = self.cost(objective)?;
            renewal = self.outgrown(z, radii.0);
            if renewal.is_some() { Err(Halt::Done) } else { Ok(cost) }
        })?;
        Ok((self.best, renewal))
    }

    /// The length of the latest moves, if the function has become far flatter than it was at the
    /// `first` radius. The model forgets old curvature slowly, and would crawl.
    fn outgrown(&mut self, z: &[f64], first: f64) -> Option<f64> {
        self.moves.push_back(z.iter().zip(&self.last).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max));
        self.last.copy_from_slice(z);
        if self.moves.len() <= self.window() {
            return None;
        }
        self.moves.pop_front();
        let (radius, spread) = (self.moves.iter().copied().fold(0.0, f64::max).min(first), self.spread());
        (spread > 0.0 && spread < 1e-7 * (radius / first).powi(2)).then_some(radius)
    }

    /// How many of the latest points are judged together.
    fn window(&self) -> usize {
        2 * self.axes.len() + 3
    }

    /// The range of the latest costs.
    fn spread(&self) -> f64 {
        let costs = || self.recent.iter().copied();
        costs().fold(f64::MIN, f64::max) - costs().fold(f64::MAX, f64::min)
    }

    /// The objectives of scaled points.
    fn evaluate<'z>(&mut self, points: impl Iterator<Item = &'z [f64]>) -> Result<Vec<f64>> {
        let (problem, mut batch) = (self.run.problem(), Vec::new());
        for z in points {
            let mut x = self.start.clone();
            self.axes.iter().zip(z).for_each(|(axis, z)| x[axis.coordinate] += z * axis.unit);
            problem.snap(&mut x);
            batch.extend(x);
        }
        self.run.evaluate(&batch, &mut self.results)?;
        for (place, x) in batch.chunks(self.best.x.len()).enumerate() {
            if self.results.score(place).beats(self.best.score) {
                self.best = self.results.point(place, x);
                self.run.recommend(x);
            }
        }
        Ok(self.results.objectives().to_vec())
    }

    /// The cost of an objective. A failed point counts as the worst of the recent ones: that turns the
    /// solver away, where a huge number would wreck its model.
    fn cost(&mut self, objective: f64) -> Result<f64, Halt> {
        let cost = objective / self.scale;
        if !cost.is_finite() {
            return Ok(self.recent.iter().copied().reduce(f64::max).unwrap_or(0.0));
        }
        self.recent.push_back(cost);
        let window = self.window();
        self.recent.drain(..self.recent.len().saturating_sub(window));
        // Rounded outputs go flat long before the last radius, and so does a descent to a poor minimum.
        let behind = (self.best.score.objective - self.rival).max(0.0) / self.scale;
        if self.recent.len() == window && self.spread() <= 1e-3 * behind { Err(Halt::Done) } else { Ok(cost) }
    }
}
