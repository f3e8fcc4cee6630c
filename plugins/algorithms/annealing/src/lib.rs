//! Simulated annealing after Corana, Marchesi, Martini and Ridella, on several chains.
//!
//! A move changes one coordinate, by a step that is kept at the length where about half of the
//! moves are accepted. The chains share their temperature and steps, and move together as a batch.

mod chains;
mod metropolis;

use chains::Chains;
use optiplug_rounds::{Champion, Rounds};
use optiplug_sdk::{Algorithm, Param, Result, Run, Setup};

/// The random points from which the chains and the first temperature are taken, at least.
const FIRST_POINTS: usize = 20;
/// The moves of each variable, over all chains, by which its step is judged.
const MOVES_PER_STAGE: usize = 20;

/// The `annealing` algorithm.
pub struct Annealing {
    chains: usize,
    temperature: Option<f64>,
    cooling: f64,
    sweeps: usize,
    slides: Option<bool>,
    tolerance: f64,
    rounds: Rounds,
}

impl Algorithm for Annealing {
    const NAME: &str = "annealing";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "Simulated annealing with adaptive steps, on several chains at once";

    fn describe(setup: &mut Setup) -> Result<Self> {
        let batch = setup.problem().and_then(|problem| problem.batch).unwrap_or(0);
        let chains = Param::optional("chains")
            .range(1, 1_000_000)
            .help("the chains, and so the batch size; 4 if left out");
        let temperature = Param::optional("temperature").min(0).help(
            "the first temperature, in the objective's units; from the first random points if left out",
        );
        let cooling =
            Param::new("cooling", 0.8).range(0.01, 0.999_999).help("each temperature as a share of the last");
        let sweeps = Param::optional("sweeps")
            .range(1, 1_000_000)
            .help("the moves of each variable, per chain and temperature; 20 / chains if left out");
        let tolerance =
            Param::new("tolerance", 1e-9).range(1e-15, 1).help("the shortest step, as a share of each range");
        let chains = setup.param(chains).unwrap_or(batch.max(4));
        let annealing = Self {
            chains,
            temperature: setup.param(temperature),
            cooling: setup.param(cooling),
            sweeps: setup.param(sweeps).unwrap_or(MOVES_PER_STAGE.div_ceil(chains)),
            slides: setup.param(Param::optional("slides").help(
                "also moves along the line through two recent points; if left out, only under constraints",
            )),
            tolerance: setup.param(tolerance),
            rounds: Rounds::read(setup),
        };
        optiplug_memory::Plan::new(setup).points("chains", chains, 5)?;
        Ok(annealing)
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let (problem, mut champion) = (run.problem(), Champion::default());
        let slides = self.slides.unwrap_or(!problem.constraints.is_empty());
        self.rounds.run(run, self.chains.max(FIRST_POINTS), |run, points| {
            let mut chains = Chains::new(self, run, &points)?;
            while !chains.are_frozen() {
                for _ in 0..self.sweeps {
                    for coordinate in 0..problem.dimension() {
                        chains.try_moves(run, coordinate)?;
                    }
                    if slides {
                        chains.try_slides(run)?;
                    }
                    if problem.noisy {
                        chains.refresh(run)?;
                    }
                }
                if problem.noisy {
                    champion.challenge(run, chains.best())?;
                }
                chains.cool();
            }
            Ok(())
        })
    }
}
