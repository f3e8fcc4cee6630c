//! A suite's problem as a model with a random start, and optionally with a real simulator's faults.

use crate::{Function, Suite};
use optiplug_sdk::{Call, Error, Model, Output, Param, Result, Rng, Setup, Variable};

pub struct SuiteModel {
    function: Function,
    rounded: bool,
    failing: Option<HalfSpace>,
}

/// The points with `normal · x > limit`.
struct HalfSpace {
    normal: Vec<f64>,
    limit: f64,
}

impl HalfSpace {
    /// A fifth of the box, cut off by a random oblique plane, on the side away from `spared`.
    fn fifth(function: &Function, spared: &[f64], rng: &mut Rng) -> Self {
        let bounds = || function.lower.iter().zip(&function.upper);
        let mut space = Self {
            normal: bounds().map(|(lower, upper)| rng.normal() / (upper - lower)).collect(),
            limit: 0.0,
        };
        let centre: Vec<f64> = bounds().map(|(lower, upper)| lower.midpoint(*upper)).collect();
        if space.height(spared) > space.height(&centre) {
            space.normal.iter_mut().for_each(|value| *value = -*value);
        }
        let mut heights: Vec<f64> = (0..10_000).map(|_| space.height(&random_point(function, rng))).collect();
        space.limit = *heights.select_nth_unstable_by(8_000, f64::total_cmp).1;
        space
    }

    fn height(&self, x: &[f64]) -> f64 {
        self.normal.iter().zip(x).map(|(normal, x)| normal * x).sum()
    }
}

fn random_point(function: &Function, rng: &mut Rng) -> Vec<f64> {
    let draw = |(index, (&lower, &upper)): (usize, (&f64, &f64))| {
        if index < function.integers {
            lower + rng.below((upper - lower) as usize + 1) as f64
        } else {
            rng.between(lower, upper)
        }
    };
    function.lower.iter().zip(&function.upper).enumerate().map(draw).collect()
}

impl Model for SuiteModel {
    const NAME: &str = "suite";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "A problem of COCO bbob, bbob-mixint or CEC 2006";

    fn describe(setup: &mut Setup) -> Result<Self> {
        let suite = setup.option("suite", &Suite::ALL, "the set of problems");
        let number = setup.param(Param::new("function", 1).range(1, 24).help("the problem's number"));
        let dimension = setup.param(Param::new("dimension", 10).help("the number of variables, for COCO"));
        let instance = setup.param(Param::new("instance", 1).min(1).help("the instance, for COCO"));
        let seed: usize = setup.param(Param::new("seed", 1).help("draws the start and the failing region"));
        let rounded = setup.param(Param::new("rounded", false).help("round the outputs to six digits"));
        let spared: Option<Vec<f64>> = setup.param(
            Param::optional("fail_away_from").help("fail in a fifth of the box, away from this point"),
        );

        let function = suite.open(number, dimension, instance).map_err(Error::rejected)?;
        let mut rng = Rng::new(!(seed as u64));
        for (index, start) in random_point(&function, &mut rng).into_iter().enumerate() {
            let (name, lower, upper) = (format!("x{index}"), function.lower[index], function.upper[index]);
            let variable = if index < function.integers {
                Variable::integer(name, lower as i64, upper as i64)
            } else {
                Variable::real(name, lower, upper)
            };
            setup.add_variable(variable.start(start));
        }
        setup.add_output(Output::minimize("f"));
        setup.add_output(Output::constrained("h", 0.0, 0.0).tolerance(1e-4).size(function.equalities));
        setup.add_output(Output::constrained("g", f64::NEG_INFINITY, 0.0).size(function.inequalities));
        let failing = spared.map(|spared| HalfSpace::fifth(&function, &spared, &mut rng));
        Ok(Self { function, rounded, failing })
    }

    fn evaluate(&mut self, _: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()> {
        if self.failing.as_ref().is_some_and(|space| space.height(x) > space.limit) {
            return Err(Error::failed("inside the failing region"));
        }
        (self.function.evaluate)(x, y);
        for value in y.iter_mut().filter(|_| self.rounded) {
            *value = format!("{value:.5e}").parse()?;
        }
        Ok(())
    }
}
