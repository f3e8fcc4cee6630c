//! The local method of a hybrid, which the host runs by name.

use crate::chain::Particle;
use optiplug_sdk::{AlgorithmName, Param, Problem, Result, Run, Score, Setup, Subrun};

/// The settings of a local search.
pub struct Local {
    algorithm: AlgorithmName,
    evaluations: Option<usize>,
}

impl Local {
    pub fn describe(setup: &mut Setup, default: &str) -> Self {
        Self {
            algorithm: setup.param(
                Param::new("local", AlgorithmName(default.to_owned()))
                    .help("the algorithm that improves an absorbed point: a name or a path, with parameters"),
            ),
            evaluations: setup.param(Param::optional("local_evaluations").min(1).help(
                "the most for one local search; default 200 a variable, or 1000 with constraints or minimize_max",
            )),
        }
    }

    /// Runs the method from `particle`, and moves that to the result if it is better.
    /// Returns whether there was a result.
    ///
    /// A search that its allowance cut short is taken up again if it has beaten `best`: the chain
    /// never comes back to a point, so the answer would otherwise stay rough.
    pub fn improve(&self, run: &mut Run, particle: &mut Particle, best: Score) -> Result<bool> {
        let allowance = self.allowance(&run.problem());
        let mut found = false;
        loop {
            let before = run.progress().evaluations;
            let subrun = Subrun::new(&self.algorithm.0).start(&particle.x).evaluations(allowance);
            let Some(result) = run.solve(subrun)? else { return Ok(found) };
            found = true;
            if !result.score.beats(particle.score) {
                return Ok(true);
            }
            *particle = Particle { x: result.x, score: result.score };
            if run.progress().evaluations - before < allowance || !particle.score.beats(best) {
                return Ok(true);
            }
        }
    }

    fn allowance(&self, problem: &Problem) -> u64 {
        let per_variable = if problem.value_count() == 1 { 200 } else { 1000 };
        self.evaluations.unwrap_or(per_variable * problem.dimension()) as u64
    }
}
