//! The run, in the form that `basin` minimises: a finite function of the scaled real coordinates.

use basin::{
    BoxBounds, ConstraintDescription, ConstraintSet, ConstraintSolveError, Constraints, CostFunction,
    Executor, PointState,
};
use optiplug_sdk::{Error, Kind, Point, Result, Results, Run};
use optiplug_unit_box::UnitBox;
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

/// One descent's view of the run.
pub struct Objective<'a> {
    run: &'a mut Run,
    reals: Vec<usize>,
    unit: UnitBox,
    best: Point,
    /// The objective to beat; infinite if there is none.
    rival: f64,
    /// The objective at the start, and its typical change in the first batch. Costs are in these terms.
    origin: f64,
    scale: f64,
    /// The latest costs of points with a result.
    recent: VecDeque<f64>,
    results: Results,
}

impl<'a> Objective<'a> {
    pub fn new(run: &'a mut Run, start: Point, rival: f64) -> Self {
        let problem = run.problem();
        let reals: Vec<usize> = (0..start.x.len()).filter(|&i| problem.kinds[i] == Kind::Real).collect();
        let pick = |all: &[f64]| reals.iter().map(|&i| all[i]).collect::<Vec<f64>>();
        let unit = UnitBox::from_bounds(&pick(&problem.lower), &pick(&problem.upper), Some(&pick(&start.x)));
        let (origin, recent, results) = (start.score.objective, VecDeque::new(), Results::default());
        Self { run, reals, unit, best: start, rival, origin, scale: 1.0, recent, results }
    }

    /// Descends with the first and last of `radii` and so many interpolation `points`; returns the best.
    pub fn descend(mut self, radii: (f64, f64), points: usize) -> Result<Point> {
        let mut start = vec![0.0; self.reals.len()];
        self.unit.to_unit(&self.reals.iter().map(|&i| self.best.x[i]).collect::<Vec<_>>(), &mut start);
        let (lower, upper) = (self.unit.lower().to_vec(), self.unit.upper().to_vec());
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
            objectives.iter().map(|value| (value - self.origin).abs()).filter(|change| change.is_normal());
        self.scale = changes.reduce(f64::max).unwrap_or(1.0);
        self.recent.extend(
            objectives
                .iter()
                .filter(|value| value.is_finite())
                .map(|value| (value - self.origin) / self.scale),
        );

        let mut known = objectives.into_iter();
        solve(&mut |z| {
            if z.iter().any(|value| !value.is_finite()) {
                return Err(Halt::Done);
            }
            let objective = match known.next() {
                Some(objective) => objective,
                None => self.evaluate([z].into_iter()).map_err(Halt::Host)?[0],
            };
            self.cost(objective)
        })?;
        Ok(self.best)
    }

    /// The objectives of scaled points.
    fn evaluate<'z>(&mut self, points: impl Iterator<Item = &'z [f64]>) -> Result<Vec<f64>> {
        let (mut batch, mut reals) = (Vec::new(), vec![0.0; self.reals.len()]);
        for z in points {
            self.unit.to_problem(z, &mut reals);
            let offset = batch.len();
            batch.extend_from_slice(&self.best.x);
            self.reals.iter().zip(&reals).for_each(|(&i, &value)| batch[offset + i] = value);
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
        let cost = (objective - self.origin) / self.scale;
        if !cost.is_finite() {
            return Ok(self.recent.iter().copied().reduce(f64::max).unwrap_or(0.0));
        }
        self.recent.push_back(cost);
        let window = 2 * self.reals.len() + 3;
        self.recent.drain(..self.recent.len().saturating_sub(window));
        // Rounded outputs go flat long before the last radius, and so does a descent to a poor minimum.
        let (low, high) =
            self.recent.iter().fold((cost, cost), |(low, high), &cost| (cost.min(low), cost.max(high)));
        let behind = (self.best.score.objective - self.rival).max(0.0) / self.scale;
        if self.recent.len() == window && high - low <= 1e-3 * behind { Err(Halt::Done) } else { Ok(cost) }
    }
}
