//! `lshade`: differential evolution that learns its settings and shrinks its population over the
//! budget (Tanabe and Fukunaga, 2014), with a shrinking tolerance for violated constraints.

mod memory;
mod population;
mod ranking;
mod schedule;

use memory::Memory;
use optiplug_sdk::{Algorithm, Param, Result, Run, Setup};
use population::Population;
use schedule::Schedule;

/// The fewest members from which a trial can be made.
const SMALLEST: usize = 4;
/// A population has converged after this many generations in a row that were level, or that neither
/// cost nor gained anything.
const IDLE_GENERATIONS: usize = 10;

/// The `lshade` algorithm.
#[derive(Clone, Debug)]
pub struct Lshade {
    population: Option<usize>,
    memory: usize,
    relaxation: f64,
    evaluations: Option<usize>,
    restarts: Option<usize>,
}

impl Algorithm for Lshade {
    const NAME: &str = "lshade";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "L-SHADE: self-adapting differential evolution that plans for the whole budget";

    fn describe(setup: &mut Setup) -> Result<Self> {
        let lshade = Self {
            population: setup.param(
                Param::optional("population")
                    .range(4, 1_000_000)
                    .help("first population size (default: 18 per variable, fewer for a small budget)"),
            ),
            memory: setup.param(
                Param::new("memory", 5)
                    .range(1, 1000)
                    .help("generations of successful settings that are remembered"),
            ),
            relaxation: setup.param(
                Param::new("relaxation", 0.5)
                    .range(0, 1)
                    .help("share of the plan during which small violations are forgiven"),
            ),
            evaluations: setup.param(
                Param::optional("evaluations")
                    .min(1)
                    .help("evaluations that one population plans for (default: all that the limits allow)"),
            ),
            restarts: setup.param(
                Param::optional("restarts")
                    .help("most new populations after one has converged (default: no limit)"),
            ),
        };
        let batch = setup.problem().and_then(|problem| problem.batch);
        optiplug_memory::Plan::new(setup).points(
            "population",
            lshade.population.or(batch).unwrap_or(SMALLEST),
            5,
        )?;
        Ok(lshade)
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let problem = run.problem();
        for restart in 0..=self.restarts.unwrap_or(usize::MAX) {
            let wanted = self.evaluations.map(|evaluations| evaluations as u64);
            let schedule = Schedule::new(run, wanted, 10_000 * problem.dimension() as u64);
            self.evolve(run, &schedule, if restart == 0 { &problem.starts } else { &[] })?;
            // A new population would have a worse recommendation for most of its life.
            if schedule.spent(run) == 0 || problem.noisy {
                break;
            }
        }
        Ok(())
    }
}

impl Lshade {
    /// Evolves one population until it has converged, or its plan is used up.
    fn evolve(&self, run: &mut Run, schedule: &Schedule, starts: &[Vec<f64>]) -> Result<()> {
        let (problem, mut rng) = (run.problem(), run.rng());
        let least = problem.batch.filter(|_| self.population.is_none()).unwrap_or(0).max(SMALLEST);
        let first = self.population.unwrap_or(first_size(problem.dimension(), schedule.length())).max(least);
        let mut population = Population::new(run, &mut rng, starts, first)?;
        let (mut memory, mut idle) = (Memory::new(self.memory), 0);
        while idle < IDLE_GENERATIONS && schedule.share(run) < 1.0 {
            let (share, spent) = (schedule.share(run), schedule.spent(run));
            population.ranking.shrink(if idle > 0 { 1.0 } else { share / self.relaxation });
            population.keep_best(first - (share * (first - least) as f64).round() as usize);
            if problem.noisy {
                run.recommend(&population.centre());
            }
            let level = population.is_level();
            population.try_trials(run, &mut rng, &memory)?;
            let improved = population.select(&mut rng, &mut memory);
            idle = if level || (!improved && schedule.spent(run) == spent) { idle + 1 } else { 0 };
        }
        Ok(())
    }
}

/// 18 members for each variable, if the plan leaves them enough generations and memory holds them.
fn first_size(dimension: usize, evaluations: Option<u64>) -> usize {
    let affordable = evaluations.map_or(200, |evaluations| {
        (evaluations as f64 / (15.0 * (dimension as f64).min(30.0) + 20.0)) as usize
    });
    (18 * dimension).min(affordable).min(2_000_000 / dimension).max(12)
}
