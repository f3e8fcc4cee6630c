//! What a method needs that searches in rounds, each from fresh random points until it settles.

mod champion;

pub use champion::Champion;

use optiplug_sdk::{Kind, Param, Problem, Result, Rng, Run, Setup};

/// The search ends after this many rounds in a row that found no new point to evaluate.
const IDLE_ROUNDS: usize = 20;

/// How many rounds a search may take.
#[derive(Clone, Copy, Debug)]
pub struct Rounds {
    restarts: usize,
}

impl Rounds {
    /// Declares the parameter `restarts`.
    pub fn read(setup: &mut Setup) -> Self {
        let help = "how often to start afresh after settling; without limit if left out";
        Self { restarts: setup.param(Param::optional("restarts").help(help)).unwrap_or(usize::MAX) }
    }

    /// Calls `round` with `count` uniform points, again and again. The user's starts lead the first.
    pub fn run(
        self,
        run: &mut Run,
        count: usize,
        mut round: impl FnMut(&mut Run, Vec<f64>) -> Result<()>,
    ) -> Result<()> {
        let (problem, mut rng) = (run.problem(), run.rng());
        let (mut starts, mut idle) = (problem.starts.iter(), 0);
        for _ in 0..=self.restarts {
            let mut points = vec![0.0; count * problem.dimension()];
            for x in points.chunks_mut(problem.dimension()) {
                match starts.next() {
                    Some(start) => x.copy_from_slice(start),
                    None => problem.sample(&mut rng, x),
                }
            }
            let spent = run.progress().evaluations;
            round(run, points)?;
            // While no point at all has passed the hard constraints, the host decides when to give up.
            idle = if spent > 0 && run.progress().evaluations == spent { idle + 1 } else { 0 };
            if idle == IDLE_ROUNDS {
                break;
            }
        }
        Ok(())
    }
}

/// Any value of an unordered coordinate but the one in `x`, each equally likely.
pub fn other_choice(problem: &Problem, rng: &mut Rng, x: &[f64], coordinate: usize) -> f64 {
    debug_assert_eq!(problem.kinds[coordinate], Kind::Choice);
    let drawn = problem.lower[coordinate] + rng.below(problem.width(coordinate) as usize) as f64;
    if drawn < x[coordinate] { drawn } else { drawn + 1.0 }
}
