//! `bobyqa`: Powell's trust-region method on quadratic models, for a box, without derivatives.
//!
//! The method itself is the `basin` crate's. This crate scales the problem, evaluates the first
//! interpolation points as one batch, and stands in for failed points.

mod objective;

use objective::{Axis, Objective};
use optiplug_sdk::{Algorithm, Features, Kind, Param, Point, Result, Run, Setup};
use optiplug_starts::Starts;
use optiplug_unit_box::is_endless;

/// The `bobyqa` algorithm.
#[derive(Clone, Debug)]
pub struct Bobyqa {
    restarts: usize,
    radius: f64,
    tolerance: f64,
    points: Option<usize>,
    rival: Option<f64>,
}

impl Bobyqa {
    /// The number of interpolation points for `size` real variables.
    fn points_for(&self, size: usize) -> usize {
        let (least, full) = (2 * size + 1, (size + 1) * (size + 2) / 2);
        self.points.unwrap_or(least).clamp(least, full)
    }

    /// Descends on the scale of the box, and again with a new model if the old one or that scale is outgrown.
    fn descend(&self, run: &mut Run, mut point: Point, rival: f64) -> Result<Point> {
        let problem = run.problem();
        let local = |x: &[f64], i: usize| problem.width(i).min(x[i].abs().max(1.0));
        let axis = |coordinate: usize| {
            let endless = is_endless(&problem, coordinate);
            Axis {
                coordinate,
                unit: if endless { local(&point.x, coordinate) } else { problem.width(coordinate) },
            }
        };
        let mut axes: Vec<Axis> =
            (0..point.x.len()).filter(|&i| problem.kinds[i] == Kind::Real).map(axis).collect();
        let mut next = (!axes.is_empty()).then_some(self.radius);
        while let Some(radius) = next {
            let (before, spent) = (point.score.objective, run.progress().evaluations);
            let radii = (radius, self.tolerance.min(radius / 2.0));
            (point, next) =
                Objective::new(run, &axes, point, rival).descend(radii, self.points_for(axes.len()))?;
            // Values that span many decades wreck the model, and the solver then gives up at once.
            let brief = run.progress().evaluations - spent < 30 * axes.len() as u64;
            let gain = before - point.score.objective;
            next = next.filter(|&smaller| gain > 0.0 || smaller < radius);
            next = next.or((brief && gain > 1e6 * point.score.objective.abs()).then_some(radius));
            if next.is_none() {
                for axis in axes.iter_mut().filter(|axis| axis.unit > 1e4 * local(&point.x, axis.coordinate))
                {
                    (axis.unit, next) = (local(&point.x, axis.coordinate), Some(self.radius));
                }
            }
        }
        Ok(point)
    }
}

impl Algorithm for Bobyqa {
    const NAME: &str = "bobyqa";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "Powell's BOBYQA: local search on quadratic models, without derivatives";

    fn describe(setup: &mut Setup) -> Result<Self> {
        setup.set_features(Features::ORDERED | Features::CHOICES | Features::UNBOUNDED);
        let method = Self {
            restarts: setup.param(
                Param::new("restarts", 0)
                    .help("further descents, from the other starts and then from random points"),
            ),
            radius: setup.param(
                Param::new("radius", 0.1)
                    .range(1e-12, 0.5)
                    .help("first trust-region radius, as a share of the box"),
            ),
            tolerance: setup.param(
                Param::new("tolerance", 1e-10).range(1e-15, 0.5).help("last radius, as a share of the box"),
            ),
            rival: setup.param(
                Param::optional("rival")
                    .help("give up a descent that settles above this minimised objective"),
            ),
            points: setup.param(
                Param::optional("points")
                    .help("interpolation points, kept from 2n+1 to (n+1)(n+2)/2 (default: 2n+1)"),
            ),
        };
        let mut plan = optiplug_memory::Plan::new(setup);
        let reals = setup
            .problem()
            .map_or(0, |problem| problem.kinds.iter().filter(|&&kind| kind == Kind::Real).count());
        let points = method.points_for(reals) as f64;
        let (param, advice) = if method.points_for(reals) > 2 * reals + 1 {
            (Some("points"), "lower it")
        } else {
            (None, "use `sqp`, `cmaes` or `auto`")
        };
        // The model keeps a matrix of its points by its points, and works on a copy.
        plan.numbers(points * (2.0 * points + plan.point(6)), param, advice)?;
        plan.batch(1)?;
        optiplug_starts::require_movement(setup, method.restarts).map(|()| method)
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let mut starts = Starts::new(run);
        let mut rival = self.rival.unwrap_or(f64::INFINITY);
        for _ in 0..=self.restarts {
            let start = starts.next(run)?;
            let point = self.descend(run, start, rival)?;
            rival = rival.min(point.score.objective);
            starts.finish(run, &point);
        }
        Ok(())
    }
}
