//! The `benchmarks` model: standard test functions, chosen by the parameter `function`.

mod catalogue;
mod classic;
mod constrained;
mod mixed;
#[cfg(test)]
mod tests;
mod two_maxima;

use catalogue::{CATALOGUE, Function};
use optiplug_sdk::{Call, Error, Model, Output, Param, Result, Setup};

/// One test function, with optional noise.
pub struct Benchmarks {
    function: Function,
    noise: f64,
    /// How many places of `y` come before the constraints.
    objectives: usize,
}

impl Model for Benchmarks {
    const NAME: &str = "benchmarks";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "Standard test functions with known optima";

    fn describe(setup: &mut Setup) -> Result<Self> {
        let function = setup.option("function", CATALOGUE, "which test function");
        let size = setup.param(
            Param::<Option<usize>>::optional("size")
                .range(1, 1_000_000)
                .help("the number of variables of sphere and rosenbrock; 10 if left out"),
        );
        let noise = setup.param(
            Param::new("noise", 0.0)
                .min(0)
                .help("adds this times a uniform draw from [-1, 1] to the objective"),
        );
        let with_constraints =
            setup
                .param(Param::new("constraints", true).help(
                    "false leaves the function's constraints out, so that the study can state its own",
                ));

        let variables =
            function.inputs.variables(size).map_err(|message| Error::bad_param("size", message))?;
        variables.into_iter().for_each(|variable| setup.add_variable(variable));
        function.objective.outputs().into_iter().for_each(|output| setup.add_output(output));
        if let Some((count, _)) = function.constraints.filter(|_| with_constraints) {
            let output = Output::constrained("g", f64::NEG_INFINITY, 0.0);
            setup.add_output(if count > 1 { output.size(count) } else { output });
        }
        setup.thread_safe();
        if noise > 0.0 {
            setup.noisy();
        }
        Ok(Self { function, noise, objectives: function.objective.places() })
    }

    fn evaluate(&mut self, call: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()> {
        let (objectives, constraints) = y.split_at_mut(self.objectives);
        let objectives = self.function.objective.evaluate(call, x, objectives)?;
        if self.noise > 0.0 {
            let noise = self.noise * call.rng().between(-1.0, 1.0);
            objectives.iter_mut().for_each(|value| *value += noise);
        }
        if let Some((_, write)) = self.function.constraints.filter(|_| !constraints.is_empty()) {
            write(x, constraints);
        }
        Ok(())
    }
}
