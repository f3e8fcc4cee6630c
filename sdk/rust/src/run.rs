//! The host's side of `search`.

use crate::{Error, Level, Point, Problem, Result, Results, Rng, Score};
use optiplug_abi as abi;
use std::rc::Rc;

/// An algorithm's view of its run. Budget, rounding, workers, journal and resume are the host's.
pub struct Run {
    /// Valid for as long as this value exists: only `search` makes one, and lends it.
    raw: *mut abi::Run,
    problem: Rc<Problem>,
    seeds: Rng,
    single: Results,
}

/// How far a run has come. On resume the figures are replayed, so an algorithm may act on them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The evaluations that this run has spent, its sub-runs included.
    pub evaluations: u64,
    /// How many of them gave no result.
    pub failed: u64,
    /// The evaluations left, if they are limited. A resume may raise it.
    pub left: Option<u64>,
    /// The seconds used and left, in steps of up to 0.5% of the time limit, if there is one.
    pub seconds: Option<(f64, f64)>,
}

impl Progress {
    /// The evaluations that the limits are likely to allow yet, from the pace so far if time is
    /// limited. `None` while nothing is known.
    pub fn expected_left(&self) -> Option<u64> {
        let paced = self.seconds.filter(|&(used, _)| used > 0.0 && self.evaluations > 0);
        let paced = paced.map(|(used, left)| (self.evaluations as f64 * left / used) as u64);
        self.left.into_iter().chain(paced).min()
    }
}

/// How the host takes differences when the model has no gradients.
#[derive(Clone, Copy, Debug, Default)]
pub struct Differences<'a> {
    steps: Option<&'a [f64]>,
    central: bool,
}

impl<'a> Differences<'a> {
    /// One evaluation for each real coordinate: forwards, or backwards where that fails or leaves the box.
    pub fn forward() -> Self {
        Self::default()
    }

    /// Two evaluations for each real coordinate.
    pub fn central() -> Self {
        Self { steps: None, central: true }
    }

    /// Sets each coordinate's step; 0 skips a coordinate. The default is 1e-7 of the coordinate's
    /// width (1e-5 if central), or of `max(|x|, 1)` if the width is infinite.
    pub fn steps(self, steps: &'a [f64]) -> Self {
        Self { steps: Some(steps), ..self }
    }
}

/// Another algorithm, to be run on a part of this one's box and budget.
#[derive(Clone, Debug)]
pub struct Subrun<'a> {
    algorithm: &'a str,
    bounds: Option<(&'a [f64], &'a [f64])>,
    starts: Vec<f64>,
    evaluations: u64,
    stall: u64,
}

impl<'a> Subrun<'a> {
    /// Runs `name` or `name(key=value, ...)`, looked up as in a study.
    pub fn new(algorithm: &'a str) -> Self {
        Self { algorithm, bounds: None, starts: Vec::new(), evaluations: u64::MAX, stall: 0 }
    }

    /// Confines it to a smaller box. Coordinates with equal bounds are fixed, and hidden from it.
    pub fn within(self, lower: &'a [f64], upper: &'a [f64]) -> Self {
        Self { bounds: Some((lower, upper)), ..self }
    }

    /// Adds a start point. The first should be the best.
    pub fn start(mut self, x: &[f64]) -> Self {
        self.starts.extend_from_slice(x);
        self
    }

    /// Allows it at most this many evaluations.
    pub fn evaluations(self, evaluations: u64) -> Self {
        Self { evaluations, ..self }
    }

    /// Ends it after this many evaluations without improvement on its own best.
    pub fn stall(self, stall: u64) -> Self {
        Self { stall, ..self }
    }
}

/// Calls one of the host's functions.
macro_rules! host {
    ($run:ident.$function:ident($($argument:expr),*)) => {
        // SAFETY: `raw` is valid, and each array passed has the length that the problem gives it.
        unsafe { ((*$run.raw).$function)($run.raw, $($argument),*) }
    };
}

fn unless_stopped(status: i32) -> Result<bool> {
    if status == abi::STOP { Err(Error::Stop) } else { Ok(status == abi::OK) }
}

fn room_in(point: &mut Point) -> abi::Point {
    abi::Point {
        x: point.x.as_mut_ptr(),
        objective: point.score.objective,
        violation: point.score.violation,
        values: point.values.as_mut_ptr(),
        outputs: point.outputs.as_mut_ptr(),
    }
}

impl Run {
    /// # Safety
    /// `raw` follows `optiplug.h`, and outlives the result.
    pub(crate) unsafe fn new(raw: *mut abi::Run) -> Self {
        // SAFETY: the caller's promise.
        let (problem, seed) = unsafe { (Problem::from_abi(&*(*raw).problem), (*raw).seed) };
        Self { raw, problem: Rc::new(problem), seeds: Rng::new(seed), single: Results::default() }
    }

    /// What is to be minimised.
    pub fn problem(&self) -> Rc<Problem> {
        Rc::clone(&self.problem)
    }

    /// A new stream of random numbers, derived from the run's seed.
    pub fn rng(&mut self) -> Rng {
        Rng::new(self.seeds.bits())
    }

    /// Evaluates `points`, one after the other in the slice, as one parallel batch.
    ///
    /// The host clips and rounds its own copy. A repeated point costs nothing while it is cached.
    pub fn evaluate(&mut self, points: &[f64], results: &mut Results) -> Result<()> {
        let batch = results.room_for(&self.problem, points);
        unless_stopped(host!(self.evaluate(&batch))).map(drop)
    }

    /// Evaluates one point. Prefer [`evaluate`](Self::evaluate), which keeps all workers busy.
    pub fn evaluate_one(&mut self, x: &[f64]) -> Result<Point> {
        self.check_length(x);
        let batch = self.single.room_for(&self.problem, x);
        unless_stopped(host!(self.evaluate(&batch)))?;
        Ok(self.single.point(0, x))
    }

    /// Gives the values and summed violation of the free constraints, without calling the model.
    pub fn test(&mut self, points: &[f64], results: &mut Results) -> Result<()> {
        let batch = results.room_for(&self.problem, points);
        unless_stopped(host!(self.test(&batch))).map(drop)
    }

    /// Fills `jacobian` with a row of derivatives for each of the values of `point`.
    ///
    /// Discrete coordinates get 0. Returns whether all were found; the missing ones are NaN.
    pub fn differentiate(
        &mut self,
        point: &Point,
        differences: Differences,
        jacobian: &mut Vec<f64>,
    ) -> Result<bool> {
        self.check_sizes(point);
        differences.steps.inspect(|steps| self.check_length(steps));
        jacobian.resize(point.values.len() * point.x.len(), f64::NAN);
        let derivatives = abi::Derivatives {
            x: point.x.as_ptr(),
            values: point.values.as_ptr(),
            steps: differences.steps.map_or(std::ptr::null(), <[f64]>::as_ptr),
            flags: if differences.central { abi::CENTRAL } else { 0 },
            jacobian: jacobian.as_mut_ptr(),
        };
        unless_stopped(host!(self.differentiate(&derivatives)))
    }

    /// Runs another algorithm, and returns its best point, or its recommendation under noise.
    ///
    /// `None` means that it found no result, or does not suit the problem; `-v` shows which.
    pub fn solve(&mut self, subrun: Subrun) -> Result<Option<Point>> {
        let size = self.problem.dimension();
        let (lower, upper) = subrun.bounds.unwrap_or((&self.problem.lower, &self.problem.upper));
        self.check_length(lower);
        self.check_length(upper);
        assert!(subrun.starts.len().is_multiple_of(size), "a start must be a whole point");
        let algorithm = abi::c_text(subrun.algorithm);
        let raw = abi::Subrun {
            algorithm: algorithm.as_ptr(),
            lower: lower.as_ptr(),
            upper: upper.as_ptr(),
            start_count: subrun.starts.len() / size,
            starts: subrun.starts.as_ptr(),
            evaluations: subrun.evaluations,
            stall: subrun.stall,
        };
        self.receive(|answer| host!(self.solve(&raw, answer)))
    }

    /// The best point that this run and its sub-runs have evaluated.
    pub fn best(&self) -> Option<Point> {
        self.receive(|best| host!(self.best(best))).ok().flatten()
    }

    /// How far this run has come.
    pub fn progress(&self) -> Progress {
        let mut raw = abi::Progress::default();
        host!(self.progress(&mut raw));
        Progress {
            evaluations: raw.evaluations,
            failed: raw.failed,
            left: (raw.left != u64::MAX).then_some(raw.left),
            seconds: raw.seconds_left.is_finite().then_some((raw.seconds_used, raw.seconds_left)),
        }
    }

    /// Names the answer of a noisy problem. The last one stands, so call it after every step.
    pub fn recommend(&mut self, x: &[f64]) {
        self.check_length(x);
        host!(self.recommend(x.as_ptr()));
    }

    /// Adds a point to a named list in the result, such as `"extrema"`.
    pub fn report(&mut self, list: &str, point: &Point, note: &str) {
        self.check_sizes(point);
        let (list, note, mut copy) = (abi::c_text(list), abi::c_text(note), point.clone());
        let raw = room_in(&mut copy);
        host!(self.report(list.as_ptr(), &raw, note.as_ptr()));
    }

    /// Writes a line to the host's log.
    pub fn log(&mut self, level: Level, message: &str) {
        let message = abi::c_text(message);
        host!(self.log(level as u32, message.as_ptr()));
    }

    pub(crate) fn explain(&mut self, error: &Error) {
        let message = abi::c_text(&error.to_string());
        host!(self.explain(message.as_ptr()));
    }

    fn receive(&self, ask: impl FnOnce(&mut abi::Point) -> i32) -> Result<Option<Point>> {
        let mut point = Point::blank(&self.problem);
        let mut raw = room_in(&mut point);
        let found = unless_stopped(ask(&mut raw))?;
        point.score = Score { objective: raw.objective, violation: raw.violation };
        Ok(found.then_some(point))
    }

    fn check_length(&self, x: &[f64]) {
        assert_eq!(x.len(), self.problem.dimension(), "expected one number for each coordinate");
    }

    fn check_sizes(&self, point: &Point) {
        self.check_length(&point.x);
        assert_eq!(point.values.len(), self.problem.value_count(), "the point's values were resized");
        assert_eq!(point.outputs.len(), self.problem.output_names.len(), "the point's outputs were resized");
    }
}
