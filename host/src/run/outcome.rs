//! What a run comes to, in the user's names and signs. This is also the JSON that `--json` prints.

use crate::execute::Status;
use crate::halt::Stop;
use crate::journal::{Header, RunFile};
use crate::pipeline::Tally;
use crate::problem::{Judge, Problem, VariableKind};
use crate::search::{Driver, Findings, Reported, Warning, near_miss};
use crate::{Error, ErrorKind, Result, limits};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// The result of a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// What kind of answer there is.
    pub status: Feasibility,
    /// Why it ended. `None` while it is running.
    pub stop: Option<Stop>,
    /// The calls of the model, failed ones too.
    pub evaluations: u64,
    /// How many of them gave no result.
    pub failed: u64,
    /// The seed that repeats it.
    pub seed: u64,
    /// The answer: the best feasible point, or else the least violating one.
    pub best: Option<Best>,
    /// The name of the algorithm.
    pub algorithm: String,
    /// The time used, across resumes.
    pub seconds: f64,
    /// How many points were kept from the model, by a hard constraint or one without a value.
    #[serde(default)]
    pub rejected: u64,
    /// The earliest evaluation that gave no result.
    pub first_failure: Option<Failure>,
    /// What went wrong, if `stop` is [`Stop::Error`].
    pub error: Option<String>,
    /// Reasons not to take the answer at its face value.
    #[serde(default)]
    pub warnings: Vec<Warning>,
    /// The algorithm's own lists of points, such as `extrema`, each best first.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub reported: BTreeMap<String, Vec<ReportedPoint>>,
    /// Where the run is journaled.
    pub run_file: Option<PathBuf>,
    /// The kind of the error, unless that is only the lack of any success.
    #[serde(skip)]
    pub(crate) error_kind: Option<ErrorKind>,
}

/// What kind of answer a run has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Feasibility {
    /// A point that meets every constraint.
    Feasible,
    /// Only points that violate a constraint.
    Infeasible,
    /// No evaluation has succeeded.
    NoResult,
}

/// The answer of a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Best {
    /// Its number in the journal; under noise, that of the first repeat.
    pub evaluation: u64,
    /// The objective, in the user's sign.
    pub objective: f64,
    /// The summed distance beyond each constraint's limit and tolerance; 0 exactly when feasible.
    pub violation: f64,
    /// Its variables. The elements of a vector are `u[0]`, `u[1]` and so on.
    pub variables: Values,
    /// The outputs of the model and the constraints there.
    pub outputs: Values,
    /// How it stands with each constraint.
    pub constraints: Vec<Margin>,
    /// Under noise, the number of evaluations that the outputs are the mean of. 0 means that there
    /// was no time for repeats, and this is the best single sample.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub repeats: Option<u64>,
    /// The standard error of that mean objective.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<f64>,
}

/// How a point stands with one constraint.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Margin {
    /// The formula, or the output with its limits.
    pub name: String,
    /// The output's value; for a formula, its left side minus its right.
    pub value: f64,
    /// The distance from the nearer limit; negative outside the limits.
    pub margin: f64,
    /// The distance beyond limit and tolerance.
    pub violation: f64,
    /// The distance beyond the limit that still counts as met. The JSON leaves out a tolerance of 0.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub tolerance: f64,
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

/// An evaluation that gave no result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Failure {
    /// Its number in the journal.
    pub evaluation: u64,
    /// How it ended.
    pub status: Status,
    /// Its cause.
    pub message: String,
    /// Its variables.
    pub variables: Values,
}

/// A point in one of an algorithm's lists.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReportedPoint {
    /// The objective, in the user's sign.
    pub objective: Option<f64>,
    /// The summed violation of the constraints.
    pub violation: Option<f64>,
    /// Its variables.
    pub variables: Values,
    /// The model's outputs there, if the algorithm kept them.
    pub outputs: Values,
    /// What the algorithm says of it.
    pub note: String,
}

/// Variables or outputs by name, in the problem's order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Values(pub(crate) Map<String, Value>);

impl Values {
    /// The names, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// The value of anything but a choice.
    pub fn number(&self, name: &str) -> Option<f64> {
        self.0.get(name)?.as_f64()
    }

    /// The value of a variable with choices.
    pub fn choice(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.as_str()
    }

    pub(crate) fn variables(problem: &Problem, x: &[f64]) -> Self {
        let named = problem.variables.iter().zip(x).map(|(variable, &value)| {
            let value = match variable.kind {
                VariableKind::Choices => variable.choice(value).into(),
                VariableKind::Integer if value.abs() <= limits::EXACT_INTEGER as f64 => (value as i64).into(),
                _ => value.into(),
            };
            (variable.name.clone(), value)
        });
        Self(named.collect())
    }

    pub(crate) fn outputs(problem: &Problem, y: &[f64]) -> Self {
        Self(problem.outputs.iter().cloned().zip(y.iter().map(|&value| value.into())).collect())
    }
}

impl Best {
    /// The point `x` with the outputs `y`, which must be finite.
    pub(crate) fn new(problem: &Problem, evaluation: u64, x: &[f64], y: &[f64]) -> Self {
        let score = Judge::new(problem).score(y);
        let finite = |value: f64| value.clamp(f64::MIN, f64::MAX) + 0.0;
        let margin = |constraint: &crate::problem::Constraint| {
            let value = y[constraint.output];
            Margin {
                name: constraint.name.clone(),
                value,
                margin: finite(constraint.margin(value)),
                violation: finite(constraint.violation(value)),
                tolerance: finite(constraint.tolerance),
            }
        };
        Self {
            evaluation,
            objective: problem.objective.signed(score.objective),
            violation: score.violation,
            variables: Values::variables(problem, x),
            outputs: Values::outputs(problem, y),
            constraints: problem.constraints.iter().map(margin).collect(),
            repeats: problem.noisy.then_some(0),
            standard_error: None,
        }
    }
}

impl Outcome {
    /// `driver` adds what only a live run knows.
    pub(crate) fn new(header: &Header, tally: &Tally, stop: Option<Stop>, driver: Option<&Driver>) -> Self {
        let problem = &header.problem;
        let mean = driver.and_then(|driver| driver.mean.as_ref());
        let mean = mean.map(|mean| Best {
            repeats: Some(mean.repeats),
            standard_error: mean.error,
            ..Best::new(problem, mean.number, &mean.x, &mean.y)
        });
        let best = mean.or_else(|| {
            tally.best.as_ref().map(|best| Best::new(problem, best.entry.number, &best.x, &best.y))
        });
        let first_failure = tally.first_failure.as_ref().map(|failure| Failure {
            evaluation: failure.entry.number,
            status: failure.entry.status,
            message: failure.message.clone(),
            variables: Values::variables(problem, &failure.x),
        });
        let findings =
            driver.zip(stop).map(|(driver, stop)| driver.doubts.findings(problem, stop, tally.state.last));
        let Findings { mut warnings, unconverged } = findings.unwrap_or_default();
        warnings.extend(best.as_ref().filter(|_| stop.is_some()).and_then(|best| near_miss(problem, best)));
        let stop = stop.map(|stop| if unconverged && stop == Stop::Converged { Stop::Stall } else { stop });
        Self {
            status: match &best {
                Some(best) if best.violation == 0.0 => Feasibility::Feasible,
                Some(_) => Feasibility::Infeasible,
                None => Feasibility::NoResult,
            },
            stop,
            evaluations: tally.state.evaluations,
            failed: tally.state.failed,
            seed: header.seed,
            best,
            algorithm: header.plugins.last().map(|plugin| plugin.identity.name.clone()).unwrap_or_default(),
            seconds: tally.state.seconds,
            rejected: driver.map_or(0, |driver| driver.pipeline.free.rejected),
            error: first_failure.as_ref().filter(|_| stop == Some(Stop::Error)).map(|failure| {
                format!(
                    "{} evaluations failed without one success (budget.failures sets how many may): {}",
                    tally.state.failed, failure.message
                )
            }),
            first_failure,
            warnings,
            reported: lists(problem, driver.map_or(&[], |driver| &driver.reported)),
            run_file: None,
            error_kind: None,
        }
    }

    /// What a run file holds: its result, or how far a running or killed run has come.
    pub(crate) fn read(file: &RunFile) -> Result<Self> {
        let stop = (!file.is_running()).then_some(Stop::Interrupted);
        let mut outcome = file
            .result()?
            .map_or_else(|| Ok(Self::new(file.header(), &Tally::read(file)?, stop, None)), Ok::<_, Error>)?;
        // The earliest run files hold the tolerances in their problem only.
        let margins = outcome.best.iter_mut().flat_map(|best| &mut best.constraints);
        for (margin, constraint) in margins.zip(&file.header().problem.constraints) {
            margin.tolerance = constraint.tolerance.min(f64::MAX);
        }
        Ok(Self { run_file: Some(file.path().to_owned()), ..outcome })
    }

    pub(super) fn with_error(&mut self, error: Option<&Error>) -> &mut Self {
        if let Some(error) = error {
            (self.stop, self.error, self.error_kind) =
                (Some(Stop::Error), Some(error.to_string()), Some(error.kind()));
        }
        self
    }

    /// What `optiplug run --json` prints.
    pub fn to_json(&self) -> Value {
        // Only a path that is not UTF-8 can fail to be written.
        let run_file = self.run_file.as_ref().map(|path| path.to_string_lossy().into_owned().into());
        serde_json::to_value(Self { run_file, ..self.clone() }).unwrap_or_default()
    }
}

fn lists(problem: &Problem, reported: &[Reported]) -> BTreeMap<String, Vec<ReportedPoint>> {
    let mut ranked: Vec<&Reported> = reported.iter().collect();
    ranked.sort_by(|a, b| a.score.rank(&b.score));
    let (mut lists, finite) =
        (BTreeMap::<String, Vec<_>>::new(), |value: f64| value.is_finite().then_some(value));
    for point in ranked {
        lists.entry(point.list.clone()).or_default().push(ReportedPoint {
            objective: finite(problem.objective.signed(point.score.objective)),
            violation: finite(point.score.violation),
            variables: Values::variables(problem, &point.x),
            outputs: Values::outputs(problem, &point.outputs),
            note: point.note.clone(),
        });
    }
    lists
}
