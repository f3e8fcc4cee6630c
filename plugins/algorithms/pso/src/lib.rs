//! Particle swarm optimisation, with Clerc and Kennedy's constriction coefficients.
//!
//! Each particle remembers the best point it has visited, and is drawn to that and to the best
//! memory among its neighbours. All particles move at once, so an iteration is one batch.

mod swarm;

use optiplug_rounds::{Champion, Rounds};
use optiplug_sdk::{Algorithm, Param, Result, Run, Setup};
use swarm::Swarm;

/// Under noise, the memories are evaluated again after this many iterations.
const ITERATIONS_PER_REFRESH: usize = 4;

/// Whose memories a particle sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Topology {
    Ring,
    Global,
}

/// The `pso` algorithm.
pub struct Pso {
    particles: usize,
    inertia: f64,
    cognitive: f64,
    social: f64,
    topology: Topology,
    relax: Option<bool>,
    patience: usize,
    rounds: Rounds,
}

impl Algorithm for Pso {
    const NAME: &str = "pso";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "Particle swarm with constriction, on a ring or fully connected";

    fn describe(setup: &mut Setup) -> Result<Self> {
        let batch = setup.problem().and_then(|problem| problem.batch).unwrap_or(0);
        let particles =
            Param::optional("particles").range(2, 1_000_000).help("the size of the swarm; 30 if left out");
        let pull = |name, help| Param::new(name, 1.49618).range(0, 4).help(help);
        let topologies = [("ring", Topology::Ring), ("global", Topology::Global)];
        let pso = Self {
            particles: setup.param(particles).unwrap_or(batch.max(30)),
            inertia: setup.param(
                Param::new("inertia", 0.7298)
                    .range(0, 1)
                    .help("the share of its velocity that a particle keeps"),
            ),
            cognitive: setup
                .param(pull("cognitive", "the greatest pull towards a particle's own best point")),
            social: setup.param(pull("social", "the greatest pull towards its neighbours' best point")),
            topology: setup.option(
                "topology",
                &topologies,
                "ring: two neighbours, slower and safer; global: the whole swarm",
            ),
            relax: setup.param(
                Param::optional("relax")
                    .help("forgives a shrinking violation at first; if left out, only with equalities"),
            ),
            patience: setup.param(
                Param::new("patience", 100_usize)
                    .min(1)
                    .help("a swarm has settled after this many iterations without a new best point"),
            ),
            rounds: Rounds::read(setup),
        };
        optiplug_memory::Plan::new(setup).points("particles", pso.particles, 3)?;
        Ok(pso)
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let (noisy, mut champion) = (run.problem().noisy, Champion::default());
        self.rounds.run(run, self.particles, |run, points| {
            let mut swarm = Swarm::new(self, run, points)?;
            let (mut iteration, mut last_gain) = (0, 0);
            while iteration - last_gain < self.patience && !swarm.has_collapsed() {
                iteration += 1;
                swarm.fly();
                let mut gained = swarm.evaluate(run)? | swarm.tighten();
                if noisy && iteration % ITERATIONS_PER_REFRESH == 0 {
                    swarm.refresh(run)?;
                    champion.challenge(run, swarm.best_memory())?;
                    gained = true;
                }
                if gained {
                    last_gain = iteration;
                }
            }
            Ok(())
        })
    }
}
