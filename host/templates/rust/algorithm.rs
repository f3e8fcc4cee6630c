//! An algorithm: random search in a box that shrinks around the best point.
//! The budget, the bounds, parallel evaluation, the journal and resume are the host's.

use optiplug_sdk::{Algorithm, Param, Result, Results, Run, Setup};

struct Shrink {
    count: usize,
}

impl Algorithm for Shrink {
    const NAME: &str = "@NAME@";
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    fn describe(setup: &mut Setup) -> Result<Self> {
        let points = Param::new("points", 20).range(1, 1e6);
        let count = setup.param(points.help("in a batch, evaluated in parallel"));
        Ok(Self { count })
    }

    /// Returning means converged. When the run is over, `?` passes that on.
    fn search(&self, run: &mut Run) -> Result<()> {
        // Random numbers come from the run, so that its seed repeats it.
        let (problem, mut rng, mut results) = (run.problem(), run.rng(), Results::default());
        let n = problem.dimension();
        let middle = |i: usize| problem.lower[i].midpoint(problem.upper[i]);
        let mut centre: Vec<f64> = (0..n).map(middle).collect();
        let mut reach = 0.5;
        while reach > 1e-9 {
            let near = |i: usize| centre[i] + problem.width(i) * rng.between(-reach, reach);
            let points: Vec<f64> = (0..self.count).flat_map(|_| 0..n).map(near).collect();
            run.evaluate(&points, &mut results)?;
            centre = run.best().map_or(centre, |best| best.x);
            reach *= 0.95;
        }
        Ok(())
    }
}

optiplug_sdk::export!(algorithm Shrink);
