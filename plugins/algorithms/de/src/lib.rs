//! `de`: differential evolution (Storn and Price's DE/rand/1/bin), with Barbosa and Lemonge's adaptive penalty for
//! constraints.
//!
//! Members keep fractions in their discrete coordinates, which the host rounds. Differences between members
//! that share a whole number are then not zero, so the population can still leave it.

mod band;
mod breed;
mod collapse;
mod noise;
mod penalty;
mod population;
mod projection;

use optiplug_sdk::{Algorithm, Level, Param, Result, Run, Setup};

use band::Band;
use breed::Breeder;
use collapse::Collapse;
use penalty::Penalty;
use population::Population;
use projection::Projection;

const USUAL_POPULATION: usize = 50;

/// The `de` algorithm.
pub struct DifferentialEvolution {
    population: usize,
    weight: f64,
    crossover: f64,
    projection: bool,
    shrink: f64,
    restart: bool,
}

impl Algorithm for DifferentialEvolution {
    const NAME: &str = "de";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str =
        "Differential evolution with an adaptive penalty: global, for cheap or rugged models";

    fn describe(setup: &mut Setup) -> Result<Self> {
        let batch = setup.problem().and_then(|problem| problem.batch);
        let population = Param::new("population", batch.unwrap_or(0).max(USUAL_POPULATION))
            .range(4, 10_000_000)
            .help("the number of members, and the size of each batch");
        let weight =
            Param::new("weight", 0.7).range(1e-6, 2).help("F, the factor on the difference of two members");
        let crossover = Param::new("crossover", 0.9)
            .range(0, 1)
            .help("CR, the chance that a coordinate of a trial comes from the mutant");
        let projection = Param::new("projection", true).help("moves every point onto the linear equalities");
        let shrink = Param::new("shrink", 0.7).range(0, 1).help(
            "the share of the budget over which other equalities tighten; 0 holds them tight throughout",
        );
        let restart =
            Param::new("restart", true).help("replaces a collapsed population, instead of ending the run");
        let de = Self {
            population: setup.param(population),
            weight: setup.param(weight),
            crossover: setup.param(crossover),
            projection: setup.param(projection),
            shrink: setup.param(shrink),
            restart: setup.param(restart),
        };
        optiplug_memory::Plan::new(setup).points("population", de.population, 3)?;
        Ok(de)
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let problem = run.problem();
        let mut breeder = Breeder::new(&problem, self.weight, self.crossover, run.rng());
        let projection = Projection::new(&problem, self.projection);
        // The projection clips these itself, and so reaches optima on their bounds exactly.
        projection.coordinates().for_each(|coordinate| breeder.release(coordinate));
        self.evolve(run, &problem.starts, &mut breeder, &projection)?;
        if !self.restart {
            return Ok(());
        }
        loop {
            run.log(Level::Debug, "the population has collapsed; starting a new one");
            self.evolve(run, &[], &mut breeder, &projection)?;
        }
    }
}

impl DifferentialEvolution {
    /// Evolves one population, from `starts` and random points, until it has collapsed.
    fn evolve(
        &self,
        run: &mut Run,
        starts: &[Vec<f64>],
        breeder: &mut Breeder,
        projection: &Projection,
    ) -> Result<()> {
        let problem = run.problem();
        let mut parents = Population::new(&problem, self.population);
        let mut trials = Population::new(&problem, self.population);
        breeder.scatter(&mut parents.x);
        projection.repair(&mut parents.x);
        parents.include(starts);
        parents.evaluate(run)?;

        let mut band = Band::new(&problem, &parents, projection, self.shrink);
        let mut penalty = Penalty::new(&problem, &parents);
        let mut collapse = Collapse::default();
        for generation in 0.. {
            if problem.noisy {
                noise::review(run, &mut parents, generation)?;
            }
            breeder.breed(&parents.x, &mut trials.x);
            projection.repair(&mut trials.x);
            trials.evaluate(run)?;

            band.narrow(run, &parents);
            penalty.adapt(&parents, band.conditions());
            penalty.score(&mut parents, band.conditions());
            penalty.score(&mut trials, band.conditions());
            let improved = parents.select(&trials);
            // Under noise nothing is cached, and a new population would replace a good recommendation.
            if !problem.noisy && collapse.has_come(&problem, &parents, improved) {
                break;
            }
        }
        Ok(())
    }
}
