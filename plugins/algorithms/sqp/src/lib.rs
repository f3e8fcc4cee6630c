//! `sqp`: sequential quadratic programming, for smooth problems with or without constraints.
//!
//! Each iteration linearises the problem, solves a quadratic subproblem with a BFGS Hessian, and
//! searches along its step. Without constraints it is a quasi-Newton method for a box.

mod derivatives;
mod descent;
mod frame;
mod hessian;
mod inside;
mod line_search;
mod linear;
mod noise;
mod subproblem;
mod walls;

use descent::Descent;
use frame::Frame;
use optiplug_polyhedron::{projection, vector};
use optiplug_sdk::{Algorithm, Features, Param, Result, Run, Setup};
use optiplug_starts::Starts;

/// Up to this many variables the Hessian is a full matrix by default.
const FULL_HESSIAN: usize = 200;

/// So many descents do not count while no feasible point is known.
const RETRIES: usize = 10;

/// The `sqp` algorithm.
#[derive(Clone, Debug)]
pub struct Sqp {
    restarts: usize,
    step: f64,
    tolerance: f64,
    memory: Option<usize>,
    rival: Option<f64>,
}

impl Sqp {
    /// How many steps the Hessian of `size` variables remembers; 0 for all.
    fn memory_for(&self, size: usize) -> usize {
        self.memory.unwrap_or(if size <= FULL_HESSIAN { 0 } else { 10 })
    }
}

impl Algorithm for Sqp {
    const NAME: &str = "sqp";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str =
        "Sequential quadratic programming: fast local search for smooth, constrained problems";

    fn describe(setup: &mut Setup) -> Result<Self> {
        setup.set_features(Features::USUAL | Features::UNBOUNDED);
        let method = Self {
            restarts: setup.param(Param::new("restarts", 0).help("further descents, from the other starts and then from random points")),
            step: setup.param(Param::new("step", 1.0).range(1e-12, 10).help("length of the first trial step, as a share of the box")),
            tolerance: setup.param(Param::new("tolerance", 1e-11).range(0, 1).help("a descent ends when its steps are shorter than this share of the box")),
            rival: setup.param(Param::optional("rival").help("give up a descent that settles above this minimised objective")),
            memory: setup.param(Param::optional("memory").range(0, 1000).help(
                "steps that the Hessian remembers; 0 keeps a full matrix (default: 0 up to 200 variables, else 10)",
            )),
        };
        let mut plan = optiplug_memory::Plan::new(setup);
        let size = plan.variables;
        // A full Hessian comes with its factor and the normals of the bounds, and each step with its images.
        let vectors = match method.memory_for(size as usize) {
            0 => 8.0 * size,
            steps => 8.0 * steps as f64,
        };
        plan.numbers(vectors * size, Some("memory"), "set `memory` from 1 to 10")?;
        plan.derivatives(8)?;
        plan.batch(1)?;
        optiplug_starts::require_movement(setup, method.restarts).map(|()| method)
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let problem = run.problem();
        let mut starts = Starts::new(run);
        let mut rival = self.rival.unwrap_or(f64::INFINITY);
        let (mut descents, mut retries) = (0, 0);
        while descents <= self.restarts {
            let start = starts.next(run)?;
            let frame = Frame::new(&problem, &start.x);
            let end = if frame.size() == 0 {
                start
            } else {
                Descent::new(run, &frame, start, self, rival)?.run(run)?
            };
            starts.finish(run, &end);
            if end.score.is_feasible() {
                rival = rival.min(end.score.objective);
            }
            if rival == f64::INFINITY && retries < RETRIES {
                retries += 1;
            } else {
                descents += 1;
            }
        }
        Ok(())
    }
}
