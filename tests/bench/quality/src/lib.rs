//! The benchmark suites: as functions for the scorer, and as one model plugin for the host.

mod cec2006;
mod coco;
mod model;

optiplug_sdk::export!(model model::SuiteModel);

/// A set of test problems.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Suite {
    /// COCO's 24 noiseless functions.
    Bbob,
    /// The same, with four fifths of the variables made integers.
    Mixint,
    /// The constrained problems of CEC 2006.
    Cec2006,
}

impl Suite {
    /// Each suite beside its name.
    pub const ALL: [(&str, Self); 3] =
        [("bbob", Self::Bbob), ("mixint", Self::Mixint), ("cec2006", Self::Cec2006)];

    /// Its name on the command line and in a study.
    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    /// One of its problems. CEC 2006 has neither dimensions nor instances.
    pub fn open(self, function: usize, dimension: usize, instance: usize) -> Result<Function, String> {
        let (name, dimensions) = match self {
            _ if !(1..=24).contains(&function) || instance == 0 => {
                return Err("functions are numbered from 1 to 24, and instances from 1".into());
            }
            Self::Cec2006 => return Ok(cec2006::open(function)),
            Self::Bbob => (c"bbob", [2, 3, 5, 10, 20, 40]),
            Self::Mixint => (c"bbob-mixint", [5, 10, 20, 40, 80, 160]),
        };
        if !dimensions.contains(&dimension) {
            return Err(format!(
                "{} has no dimension {dimension}; choose one of {dimensions:?}",
                self.name()
            ));
        }
        Ok(coco::open(name, function, dimension, instance))
    }
}

type Evaluate = dyn Fn(&[f64], &mut [f64]) + Send + Sync;

/// One test problem.
pub struct Function {
    /// The least value of each variable.
    pub lower: Vec<f64>,
    /// The greatest value of each variable.
    pub upper: Vec<f64>,
    /// How many of the first variables are integers.
    pub integers: usize,
    /// The number of equalities.
    pub equalities: usize,
    /// The number of inequalities.
    pub inequalities: usize,
    /// The least objective known.
    pub best_value: f64,
    /// Writes the objective, the equalities and the inequalities of a point.
    pub evaluate: Box<Evaluate>,
    /// Where the least objective lies. It may write a file in the current folder.
    pub best_point: Box<dyn Fn() -> std::io::Result<Vec<f64>> + Send + Sync>,
}
