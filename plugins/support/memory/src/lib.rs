//! Refuses settings that would not fit in memory, before the run begins. An allocation that fails, or the
//! kernel's answer to one that is too large, ends the process without a result.

mod machine;

use optiplug_sdk::{Error, Problem, Result, Setup};

/// An algorithm may plan with this share of the memory. The rest is for the host and the model.
const SHARE: f64 = 0.5;
/// The numbers that go with each point apart from its coordinates and results: scores, ranks and so on.
const BOOKKEEPING: f64 = 16.0;
const NUMBER_BYTES: f64 = size_of::<f64>() as f64;

/// The memory that an algorithm has yet to plan with.
pub struct Plan {
    /// The sizes of the problem; 0 where the algorithm is described without one.
    pub variables: f64,
    values: f64,
    outputs: f64,
    batch: Option<usize>,
    planned: f64,
}

impl Plan {
    /// An empty plan for the problem of `setup`.
    pub fn new(setup: &Setup) -> Self {
        let problem = setup.problem();
        let count = |of: fn(&Problem) -> usize| problem.as_ref().map_or(0, of) as f64;
        Self {
            variables: count(Problem::dimension),
            values: count(Problem::value_count),
            outputs: count(|problem| problem.output_names.len()),
            batch: problem.as_ref().and_then(|problem| problem.batch),
            planned: 0.0,
        }
    }

    /// Adds `count` points with their results, each held in so many `copies`. `param` sets that count.
    pub fn points(&mut self, param: &str, count: usize, copies: u32) -> Result<()> {
        let each = self.point(copies);
        let most = (self.left() / each) as u64;
        let source = if self.batch == Some(count) { " and `execution.batch`" } else { "" };
        self.add(count as f64 * each).map_err(|lack| {
            let advice = format!("lower `{param}`{source}: at most {most} points of this size fit");
            Error::bad_param(param, format!("with `{param}` = {count} {lack}; {advice}"))
        })
    }

    /// The same for as many points as the study's batch, which no parameter sets.
    pub fn batch(&mut self, copies: u32) -> Result<()> {
        let count = self.batch.unwrap_or(1);
        self.add(count as f64 * self.point(copies))
            .map_err(|lack| Error::rejected(format!("with `execution.batch` = {count} {lack}; lower that")))
    }

    /// Adds `copies` of the derivatives of the objective and the constraints.
    pub fn derivatives(&mut self, copies: u32) -> Result<()> {
        let values = self.values;
        self.add(f64::from(copies) * values * self.variables).map_err(|lack| {
            Error::rejected(format!("for the derivatives of {values} values {lack}; use `de` or `cmaes`"))
        })
    }

    /// Adds so many `numbers`. If they do not fit, `param` is to blame, and `advice` says what to do.
    pub fn numbers(&mut self, numbers: f64, param: Option<&str>, advice: &str) -> Result<()> {
        self.add(numbers).map_err(|lack| match param {
            Some(param) => Error::bad_param(param, format!("with this `{param}` {lack}; {advice}")),
            None => Error::rejected(format!("{lack}; {advice}")),
        })
    }

    /// The numbers in `copies` of a point, with its results.
    pub fn point(&self, copies: u32) -> f64 {
        f64::from(copies) * (self.variables + self.values) + 2.0 * self.outputs + BOOKKEEPING
    }

    fn left(&self) -> f64 {
        SHARE * machine::memory() / NUMBER_BYTES - self.planned
    }

    /// The error is the middle of a sentence.
    fn add(&mut self, numbers: f64) -> Result<(), String> {
        let fits = self.variables == 0.0 || numbers <= self.left();
        self.planned += numbers;
        if fits {
            return Ok(());
        }
        Err(format!(
            "it needs about {:.1} GB for {} variables, which is over half of the {:.1} GB of memory here",
            self.planned * NUMBER_BYTES / 1e9,
            self.variables,
            machine::memory() / 1e9
        ))
    }
}
