//! What an algorithm gets back for its points.

use crate::Problem;
use optiplug_abi as abi;
use std::cmp::Ordering;

/// How the evaluation of a point ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// It has a result.
    Ok,
    /// The model failed, crashed or timed out there.
    Failed,
    /// A hard constraint excludes it. That cost nothing, and its violation is known.
    Rejected,
    /// The run stopped before it.
    Stopped,
}

/// The two figures by which points are ranked. Neither is ever NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Score {
    /// The value to minimise; infinite for a point without a result.
    pub objective: f64,
    /// The summed distance beyond each constraint's tolerance; infinite for a failed point.
    pub violation: f64,
}

impl Score {
    /// The score of a failed point, which ranks last.
    pub const WORST: Self = Self { objective: f64::INFINITY, violation: f64::INFINITY };

    /// Whether the point has a result.
    #[inline]
    pub fn is_valid(self) -> bool {
        self.objective < f64::INFINITY
    }

    /// Whether the point has a result that meets every constraint.
    #[inline]
    pub fn is_feasible(self) -> bool {
        self.is_valid() && self.violation == 0.0
    }

    /// The host's order, best first: by violation, then by objective.
    #[inline]
    pub fn rank(&self, other: &Self) -> Ordering {
        (self.violation + 0.0)
            .total_cmp(&(other.violation + 0.0))
            .then((self.objective + 0.0).total_cmp(&(other.objective + 0.0)))
    }

    /// Whether this ranks strictly before `other`.
    #[inline]
    pub fn beats(self, other: Self) -> bool {
        self.violation < other.violation
            || (self.violation == other.violation && self.objective < other.objective)
    }
}

/// One point with its result.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// Its coordinates.
    pub x: Vec<f64>,
    /// Its objective and violation.
    pub score: Score,
    /// The components of the objective, then the constraints. NaN where unknown.
    pub values: Vec<f64>,
    /// The model's own outputs, in the user's signs. NaN where unknown.
    pub outputs: Vec<f64>,
}

impl Point {
    /// A point without a result, of the right sizes for `problem`.
    pub(crate) fn blank(problem: &Problem) -> Self {
        Self {
            x: vec![f64::NAN; problem.dimension()],
            score: Score::WORST,
            values: vec![f64::NAN; problem.value_count()],
            outputs: vec![f64::NAN; problem.output_names.len()],
        }
    }
}

/// The results of a batch. Keep one across batches, and nothing is allocated again.
#[derive(Clone, Debug, Default)]
pub struct Results {
    statuses: Vec<i32>,
    objectives: Vec<f64>,
    violations: Vec<f64>,
    values: Vec<f64>,
    outputs: Vec<f64>,
    components: usize,
    value_count: usize,
    output_count: usize,
}

impl Results {
    /// The number of points.
    #[inline]
    pub fn count(&self) -> usize {
        self.statuses.len()
    }

    /// How the evaluation of one point ended.
    #[inline]
    pub fn status(&self, point: usize) -> Status {
        match self.statuses[point] {
            abi::OK => Status::Ok,
            abi::REJECTED => Status::Rejected,
            abi::STOP => Status::Stopped,
            _ => Status::Failed,
        }
    }

    /// One point's objective and violation.
    #[inline]
    pub fn score(&self, point: usize) -> Score {
        Score { objective: self.objectives[point], violation: self.violations[point] }
    }

    /// Each point's objective.
    #[inline]
    pub fn objectives(&self) -> &[f64] {
        &self.objectives
    }

    /// Each point's violation.
    #[inline]
    pub fn violations(&self) -> &[f64] {
        &self.violations
    }

    /// One point's components of the objective, then its constraints. NaN where unknown.
    #[inline]
    pub fn values(&self, point: usize) -> &[f64] {
        &self.values[point * self.value_count..][..self.value_count]
    }

    /// The constraint values among [`values`](Self::values).
    #[inline]
    pub fn constraints(&self, point: usize) -> &[f64] {
        &self.values(point)[self.components..]
    }

    /// One point's outputs, as the model gave them.
    #[inline]
    pub fn outputs(&self, point: usize) -> &[f64] {
        &self.outputs[point * self.output_count..][..self.output_count]
    }

    /// One result on its own, with `x` as its coordinates.
    pub fn point(&self, point: usize, x: &[f64]) -> Point {
        let (values, outputs) = (self.values(point).to_vec(), self.outputs(point).to_vec());
        Point { x: x.to_vec(), score: self.score(point), values, outputs }
    }

    /// Makes room for the results of `points`, and returns the batch that points into it.
    pub(crate) fn room_for(&mut self, problem: &Problem, points: &[f64]) -> abi::Batch {
        assert!(points.len().is_multiple_of(problem.dimension()), "a batch must hold whole points");
        let count = points.len() / problem.dimension();
        self.components = problem.components;
        self.value_count = problem.value_count();
        self.output_count = problem.output_names.len();
        self.statuses.resize(count, abi::STOP);
        self.objectives.resize(count, f64::INFINITY);
        self.violations.resize(count, f64::INFINITY);
        self.values.resize(count * self.value_count, f64::NAN);
        self.outputs.resize(count * self.output_count, f64::NAN);
        abi::Batch {
            count,
            x: points.as_ptr(),
            statuses: self.statuses.as_mut_ptr(),
            objectives: self.objectives.as_mut_ptr(),
            violations: self.violations.as_mut_ptr(),
            values: self.values.as_mut_ptr(),
            outputs: self.outputs.as_mut_ptr(),
        }
    }
}
