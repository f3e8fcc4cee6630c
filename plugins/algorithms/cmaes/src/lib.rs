//! CMA-ES: samples from a normal distribution, and moves and reshapes it towards the best samples.
//!
//! The update is the active one with diagonal decoding (Akimoto and Hansen, 2020), whose diagonal
//! form is the same code without a correlation matrix.

mod answer;
mod choices;
mod correlation;
mod descent;
mod fit;
mod gaussian;
mod generation;
mod history;
mod lagrangian;
mod noise;
mod quadratic;
mod rates;
mod restarts;
mod space;
mod surrogate;

use descent::{Descent, Settings};
use optiplug_sdk::{Algorithm, Features, Level, Param, Problem, Result, Run, Setup};
use restarts::{Restarts, Schedule};
use space::Space;

/// Above this many variables, correlations take longer to learn than most budgets allow.
const MOST_CORRELATED: usize = 300;
/// What a descent holds at once: full matrices, and forms of each point.
const MATRICES: f64 = 6.0;
const POINT_COPIES: u32 = 6;

/// The covariance matrix adaptation evolution strategy.
#[derive(Clone, Debug)]
pub struct Cmaes {
    population: Option<usize>,
    step: f64,
    restarts: Restarts,
    diagonal: Option<bool>,
    surrogate: bool,
    rival: Option<f64>,
}

impl Cmaes {
    fn first_population(&self, problem: &Problem) -> usize {
        self.population.unwrap_or_else(|| {
            let usual = rates::default_population(problem.dimension());
            (if problem.noisy { 2 * usual } else { usual }).max(problem.batch.unwrap_or(0))
        })
    }

    fn is_diagonal(&self, problem: &Problem) -> bool {
        self.diagonal.unwrap_or(problem.dimension() > MOST_CORRELATED)
    }
}

impl Algorithm for Cmaes {
    const NAME: &str = "cmaes";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "CMA-ES with restarts, for rugged, ill-conditioned or noisy problems";

    fn describe(setup: &mut Setup) -> Result<Self> {
        setup.set_features(Features::USUAL | Features::UNBOUNDED);
        let cmaes = Self {
            population: setup.param(
                Param::optional("population")
                    .range(4, 1_000_000)
                    .help("first population; default 4 + 3 ln(variables), twice that under noise"),
            ),
            step: setup.param(
                Param::new("step", 0.2)
                    .range(1e-12, 1)
                    .help("first standard deviation, as a share of each variable's range"),
            ),
            restarts: setup.option(
                "restarts",
                &[("ipop", Restarts::Ipop), ("bipop", Restarts::Bipop), ("none", Restarts::None)],
                "ipop doubles the population at each restart; bipop alternates that with small searches",
            ),
            diagonal: setup.option(
                "covariance",
                &[("auto", None), ("full", Some(false)), ("diagonal", Some(true))],
                "diagonal learns only each variable's scale; auto chooses it above 300 variables",
            ),
            surrogate: setup.param(
                Param::new("surrogate", false)
                    .help("skip evaluations while a linear or quadratic fit ranks the points well"),
            ),
            rival: setup.param(
                Param::optional("rival")
                    .help("give up a descent that settles above this value of the minimised objective"),
            ),
        };
        if let Some(problem) = setup.problem() {
            let mut plan = optiplug_memory::Plan::new(setup);
            if !cmaes.is_diagonal(&problem) {
                plan.numbers(
                    MATRICES * plan.variables.powi(2),
                    Some("covariance"),
                    "set covariance = \"diagonal\"",
                )?;
            }
            plan.points("population", cmaes.first_population(&problem), POINT_COPIES)?;
        }
        Ok(cmaes)
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let (problem, mut rng) = (run.problem(), run.rng());
        let space = Space::new(&problem);
        let population = self.first_population(&problem);
        let mut schedule = Schedule::new(self.restarts, population, self.step, problem.dimension());
        let mut start = problem.start();
        let mut rival = self.rival;
        let surrogate = self.surrogate && surrogate::suits(&problem);
        if self.surrogate && !surrogate {
            run.log(Level::Info, "no surrogate: it does not suit noise, constraints, choices or this size");
        }
        while let Some(plan) = schedule.next(&mut rng) {
            let settings = Settings {
                population: plan.population,
                step: plan.step,
                diagonal: self.is_diagonal(&problem),
                surrogate,
                rival,
            };
            let mut descent = Descent::new(run, &space, settings, start.take(), &mut rng)?;
            let end = descent.run(run, &mut rng)?;
            run.log(Level::Debug, &format!("population {}, step {:.2e}: {end}", plan.population, plan.step));
            schedule.charge(descent.samples);
            rival =
                rival.into_iter().chain(descent.level.is_finite().then_some(descent.level)).reduce(f64::min);
        }
        Ok(())
    }
}
