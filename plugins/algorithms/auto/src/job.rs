//! One sub-run: an algorithm with its settings, and why it was chosen.

use crate::facts::Facts;
use optiplug_sdk::{Score, Subrun};

/// A sub-run that is yet to be made.
pub struct Job<'a> {
    pub algorithm: &'static str,
    pub why: &'static str,
    /// Whether it is one of many repeats, to be kept out of the run file's log.
    pub routine: bool,
    settings: Vec<String>,
    start: Option<&'a [f64]>,
    evaluations: u64,
    stall: u64,
}

impl<'a> Job<'a> {
    pub fn new(algorithm: &'static str, why: &'static str) -> Self {
        Self {
            algorithm,
            why,
            routine: false,
            settings: Vec::new(),
            start: None,
            evaluations: u64::MAX,
            stall: 0,
        }
    }

    /// One descent of CMA-ES, with its surrogate where that applies.
    pub fn cmaes(why: &'static str, facts: &Facts) -> Self {
        let job = Self::new("cmaes", why).with("restarts", "none");
        if facts.fittable { job.with("surrogate", true) } else { job }
    }

    /// One descent of SQP, cut off if it takes far more steps than a smooth problem needs.
    pub fn sqp(why: &'static str, facts: &Facts) -> Self {
        let steps = 100 + 10 * facts.reals as u64;
        Self::new("sqp", why).at_most(steps * facts.gradient_cost())
    }

    /// One global search along each axis. Real variables are left for other parts to polish.
    pub fn axes(why: &'static str) -> Self {
        Self::new("coordinate-search", why).with("rounds", 1).with("sweeps", 0)
    }

    /// One population of L-SHADE. Its usual size would take gigabytes with thousands of variables.
    pub fn lshade(why: &'static str, facts: &Facts) -> Self {
        let job = Self::new("lshade", why).with("restarts", 0);
        if facts.size > 200 { job.with("population", facts.population(128)) } else { job }
    }

    /// Sets a parameter. `Debug` writes numbers, flags and plain words as a study would.
    pub fn with(mut self, key: &str, value: impl std::fmt::Debug) -> Self {
        self.settings.push(format!("{key}={value:?}"));
        self
    }

    /// Lets it give up once it cannot beat `best`.
    pub fn against(self, best: Score) -> Self {
        if best.is_feasible() { self.with("rival", best.objective) } else { self }
    }

    pub fn from(self, start: &'a [f64]) -> Self {
        Self { start: Some(start), ..self }
    }

    pub fn at_most(self, evaluations: u64) -> Self {
        Self { evaluations, ..self }
    }

    /// Ends it after this many evaluations without improvement; 0 never does.
    pub fn stall(self, stall: u64) -> Self {
        Self { stall, ..self }
    }

    pub fn routine(self, routine: bool) -> Self {
        Self { routine, ..self }
    }

    /// The algorithm with its settings, as `--algorithm` takes it.
    pub fn name(&self) -> String {
        if self.settings.is_empty() {
            return self.algorithm.to_owned();
        }
        format!("{}({})", self.algorithm, self.settings.join(", "))
    }

    /// The request to the host, given its [`name`](Self::name).
    pub fn subrun<'n>(&self, name: &'n str) -> Subrun<'n> {
        let subrun = Subrun::new(name).evaluations(self.evaluations).stall(self.stall);
        self.start.into_iter().fold(subrun, Subrun::start)
    }
}
