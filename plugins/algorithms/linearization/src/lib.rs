//! Pshenichny's linearization method: a local search that steps to the minimum of the linearised
//! problem plus a quadratic penalty on the step. A `minimize_max` objective is smoothed first.

mod descent;
mod feasible;
mod limits;
mod projection;
mod smoothing;
mod step;
mod tangent;

use descent::Descent;
use optiplug_sdk::{Algorithm, Features, Kind, Param, Result, Run, Setup};
use step::StepRule;

/// The `linearization` plugin.
pub struct Linearization {
    step: StepRule,
    scaling: bool,
    tolerance: f64,
    iterations: Option<usize>,
    decrease: f64,
    delta: Option<f64>,
    difference: f64,
    smoothing_start: f64,
    smoothing_end: Option<f64>,
    smoothing_decrease: f64,
    smoothing_ratio: f64,
}

impl Algorithm for Linearization {
    const NAME: &str = "linearization";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "Pshenichny's local method for smooth, constrained and minimax problems";

    fn describe(setup: &mut Setup) -> Result<Self> {
        setup.set_features(Features::USUAL | Features::UNBOUNDED);
        let method = Self {
            step: setup.option(
                "step",
                &[("spectral", StepRule::Spectral), ("unit", StepRule::Unit)],
                "the factor on the gradient: from the curvature along the last step, or 1 as published",
            ),
            scaling: setup.param(
                Param::new("scaling", true)
                    .help("scale the variables to the unit box, and each constraint by its gradient"),
            ),
            tolerance: setup.param(
                Param::new("tolerance", 1e-9).range(1e-16, 1).help("the shortest step that is worth taking"),
            ),
            iterations: setup.param(
                Param::optional("iterations")
                    .min(1)
                    .help("the most in one stage; default 100 for each stage of smoothing, else unlimited"),
            ),
            decrease: setup.param(
                Param::new("decrease", 0.1)
                    .range(1e-9, 0.9)
                    .help("the share of the predicted decrease that a step must reach"),
            ),
            delta: setup.param(
                Param::optional("delta")
                    .min(0)
                    .help("linearise only the constraints within this of the most violated; default all"),
            ),
            difference: setup.param(
                Param::new("difference", 1e-7)
                    .range(1e-14, 0.1)
                    .help("the first difference step; it grows if the model's results are too coarse"),
            ),
            smoothing_start: setup.param(
                Param::new("smoothing_start", 0.1)
                    .range(0, 100)
                    .help("the first smoothing width, as a share of the spread of the components"),
            ),
            smoothing_end: setup.param(
                Param::optional("smoothing_end")
                    .min(1e-300)
                    .help("the last smoothing width, in the objective's units; default 1e-7 of its gradient"),
            ),
            smoothing_decrease: setup.param(
                Param::new("smoothing_decrease", 1e-6)
                    .range(0, 1)
                    .help("a stage ends on a decrease below this share of its width"),
            ),
            smoothing_ratio: setup.param(
                Param::new("smoothing_ratio", 1.0)
                    .range(0.01, 100)
                    .help("-p/q, where max(0, t) is smoothed from p to q, and q is the width"),
            ),
        };
        let mut plan = optiplug_memory::Plan::new(setup);
        plan.derivatives(6)?;
        plan.batch(1)?;
        Ok(method)
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let any_real = run.problem().kinds.contains(&Kind::Real);
        optiplug_local_search::search(run, |run, unit, start| {
            if any_real { Descent::new(self, run, unit, start)?.finish(run) } else { Ok(start) }
        })
    }
}

fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(first, second)| first * second).sum()
}

/// The Euclidean norm, without overflow or underflow.
fn norm(vector: &[f64]) -> f64 {
    let largest = vector.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    if largest == 0.0 {
        return 0.0;
    }
    largest * vector.iter().map(|value| (value / largest).powi(2)).sum::<f64>().sqrt()
}

/// `sum += factor * term`.
fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}
