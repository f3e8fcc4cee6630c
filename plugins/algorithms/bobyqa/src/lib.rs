//! `bobyqa`: Powell's trust-region method on quadratic models, for a box, without derivatives.
//!
//! The method itself is the `basin` crate's. This crate scales the problem, evaluates the first
//! interpolation points as one batch, and stands in for failed points.

mod objective;

use objective::Objective;
use optiplug_sdk::{Algorithm, Features, Kind, Param, Result, Run, Setup};
use optiplug_starts::Starts;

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
}

impl Algorithm for Bobyqa {
    const NAME: &str = "bobyqa";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "Powell's BOBYQA: local search on quadratic models, without derivatives";

    fn describe(setup: &mut Setup) -> Result<Self> {
        setup.set_features(Features::ORDERED | Features::CHOICES | Features::UNBOUNDED);
        Ok(Self {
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
        })
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let size = run.problem().kinds.iter().filter(|&&kind| kind == Kind::Real).count();
        let mut starts = Starts::new(run);
        let mut rival = self.rival.unwrap_or(f64::INFINITY);
        for _ in 0..=self.restarts {
            let mut point = starts.next(run)?;
            if size > 0 {
                let radii = (self.radius, self.tolerance.min(self.radius / 2.0));
                point = Objective::new(run, point, rival).descend(radii, self.points_for(size))?;
            }
            rival = rival.min(point.score.objective);
            starts.finish(run, &point);
        }
        Ok(())
    }
}
