//! A small run of an algorithm inside a worker, down the same pipeline as any other.

use crate::embed::{Evaluation, Model, Optimizer};
use crate::{ErrorKind, Options, Outcome, Result, Stop, Study};
use serde::{Deserialize, Serialize};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    /// The study's `[algorithm]` table, as TOML.
    pub algorithm: String,
    pub folder: PathBuf,
    pub plugin_dirs: Vec<PathBuf>,
    pub variables: usize,
    pub evaluations: u64,
    pub seed: u64,
    /// Whether the first point, every seventh and a part of the box fail.
    pub failures: bool,
}

/// How a trial went.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Course {
    /// `trace` is a hash of every point in order.
    Ran {
        evaluations: u64,
        successes: u64,
        stop: Option<Stop>,
        trace: u64,
    },
    /// The algorithm said that it does not suit the problem.
    Refused(String),
    Broke(String),
    /// It was told to stop, and the run had to end without it.
    Disobeyed,
}

impl Trial {
    pub fn run(&self) -> Course {
        let mut trace = DefaultHasher::new();
        let evaluate = |point: &mut Evaluation| {
            point.x.iter().for_each(|value| value.to_bits().hash(&mut trace));
            let bowl =
                point.x.iter().zip(1..).map(|(x, i)| f64::from(i) * (x + 1.3).powi(2) - libm::cos(3.0 * x));
            point.y[0] = bowl.sum();
            if self.failures && (point.number() % 7 == 1 || point.x[0] > 2.0) {
                point.fail("the check makes this point fail");
            }
        };
        let mut disobeyed = false;
        let outcome = self.optimizer().and_then(|mut optimizer| {
            optimizer.minimize(evaluate).inspect(|_| disobeyed = optimizer.was_disobeyed())
        });
        match outcome {
            _ if disobeyed => Course::Disobeyed,
            Ok(Outcome { error: Some(error), error_kind: Some(ErrorKind::BadInput), .. }) => {
                Course::Refused(error)
            }
            Ok(Outcome { error: Some(error), .. }) => Course::Broke(error),
            Ok(Outcome { evaluations, failed, stop, .. }) => {
                Course::Ran { evaluations, successes: evaluations - failed, stop, trace: trace.finish() }
            }
            Err(error) if error.kind() == ErrorKind::BadInput => Course::Refused(error.to_string()),
            Err(error) => Course::Broke(error.to_string()),
        }
    }

    fn optimizer(&self) -> Result<Optimizer> {
        let Self { algorithm, variables, evaluations, seed, .. } = self;
        let text = format!(
            "seed = {seed}\nvariables.x = {{ min = -5, max = 4, size = {variables} }}\nbudget.evaluations = {evaluations}"
        );
        let mut study = Study::recorded("the check's study", &text, self.folder.clone(), None)?;
        study.set_value("algorithm", crate::study::parse_value(algorithm), "the check's study")?;
        let options = Options { plugin_dirs: self.plugin_dirs.clone(), ..Options::default() };
        Optimizer::new(study, &Model::new("bowl").minimize("f"), options)
    }
}
