//! Start points for the descents of a local search, each of which has a result.

use optiplug_sdk::{Error, Kind, Point, Problem, Result, Rng, Run, Setup};
use optiplug_unit_box::is_endless;
use std::collections::VecDeque;
use std::rc::Rc;

/// Refuses a problem that a method for real variables would leave at its start, as if converged.
pub fn require_movement(setup: &Setup, restarts: usize) -> Result<()> {
    if restarts == 0 && setup.problem().is_some_and(|problem| !problem.kinds.contains(&Kind::Real)) {
        return Err(Error::rejected(
            "it cannot handle a problem without real variables; use `coordinate-search`, `lshade` or `auto`",
        ));
    }
    Ok(())
}

/// Gives the user's starts, and then by turns a random point and a variation of the best end so far.
///
/// Random points find other funnels. Variations find the neighbouring minima of the same one.
pub struct Starts {
    problem: Rc<Problem>,
    rng: Rng,
    /// The user's starts that have not been used.
    given: VecDeque<Vec<f64>>,
    vary: bool,
    /// The coordinates that are not real.
    discrete: Vec<usize>,
    best: Option<Point>,
}

impl Starts {
    /// The starts for `run`.
    pub fn new(run: &mut Run) -> Self {
        let problem = run.problem();
        let discrete = (0..problem.dimension()).filter(|&i| problem.kinds[i] != Kind::Real).collect();
        Self {
            given: problem.starts.clone().into(),
            problem,
            rng: run.rng(),
            vary: true,
            discrete,
            best: None,
        }
    }

    /// Evaluates starts until one has a result.
    pub fn next(&mut self, run: &mut Run) -> Result<Point> {
        let Some(best) = self.best.clone() else {
            let first = optiplug_local_search::first_point(run)?;
            self.given.retain(|start| *start != first.x);
            return Ok(first);
        };
        loop {
            self.vary = !self.vary;
            let x = match self.given.pop_front() {
                Some(start) => start,
                None if !self.discrete.is_empty() && self.rng.uniform() < 0.85 => {
                    self.neighbour(best.x.clone())
                }
                None if self.vary && best.score.is_feasible() => self.variation(best.x.clone()),
                None => self.anywhere(),
            };
            let point = run.evaluate_one(&x)?;
            if point.score.is_valid() {
                return Ok(point);
            }
        }
    }

    /// Notes where a descent ended. The best end is the answer of a noisy problem.
    pub fn finish(&mut self, run: &mut Run, end: &Point) {
        if self.best.as_ref().is_none_or(|best| end.score.beats(best.score)) {
            self.best = Some(end.clone());
        }
        self.best.iter().for_each(|best| run.recommend(&best.x));
    }

    /// The width of a coordinate, or the size of its value where the width is infinite.
    fn scale(&self, coordinate: usize, value: f64) -> f64 {
        if is_endless(&self.problem, coordinate) {
            value.abs().max(1.0)
        } else {
            self.problem.width(coordinate)
        }
    }

    /// A normal step of `radius` times the scale from `centre`, reflected at the bounds.
    fn near(&mut self, centre: &[f64], radius: f64) -> Vec<f64> {
        let mut x = centre.to_vec();
        for (i, value) in x.iter_mut().enumerate() {
            let (lower, upper) = (self.problem.lower[i], self.problem.upper[i]);
            let moved = *value + radius * self.scale(i, *value) * self.rng.normal();
            *value = 2.0 * moved.clamp(lower, upper) - moved;
        }
        self.problem.snap(&mut x);
        x
    }

    /// Uniform in the box. Along an infinite range, at 0.1 to 100 times the start's size from the start.
    fn anywhere(&mut self) -> Vec<f64> {
        let problem = Rc::clone(&self.problem);
        let mut x = vec![0.0; problem.dimension()];
        problem.sample(&mut self.rng, &mut x);
        if let Some(start) = problem.start() {
            let radius = libm::pow(10.0, self.rng.between(-1.0, 2.0));
            let near = self.near(start, radius);
            (0..x.len()).filter(|&i| is_endless(&problem, i)).for_each(|i| x[i] = near[i]);
        }
        x
    }

    /// Moves one or a few discrete coordinates to a neighbouring value. The descent that follows lets
    /// the real ones make up for that, which a search that moves both at once rarely manages.
    fn neighbour(&mut self, mut x: Vec<f64>) -> Vec<f64> {
        let other = self.anywhere();
        loop {
            let i = self.discrete[self.rng.below(self.discrete.len())];
            let stride = libm::pow(self.problem.width(i).min(1e3), self.rng.uniform().powi(4)).floor();
            let step = if self.rng.uniform() < 0.5 { stride } else { -stride };
            let inside = (self.problem.lower[i]..=self.problem.upper[i]).contains(&(x[i] + step));
            x[i] = if self.problem.kinds[i] == Kind::Choice {
                other[i]
            } else {
                x[i] + if inside { step } else { -step }
            };
            if self.rng.uniform() < 0.5 {
                self.problem.snap(&mut x);
                return x;
            }
        }
    }

    /// Either draws some coordinates anew, or moves all ordered ones a little.
    fn variation(&mut self, mut x: Vec<f64>) -> Vec<f64> {
        if self.rng.uniform() < 0.5 && self.problem.kinds.contains(&Kind::Real) {
            let radius = libm::pow(10.0, self.rng.between(-1.7, -0.7));
            return self.near(&x, radius);
        }
        let other = self.anywhere();
        for _ in 0..libm::pow(x.len() as f64, self.rng.uniform()).round() as usize {
            let i = self.rng.below(x.len());
            x[i] = other[i];
        }
        x
    }
}
