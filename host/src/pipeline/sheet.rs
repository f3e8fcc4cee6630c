//! The points of one slice, and what is known of each.

use super::Slice;
use crate::execute::copy_row;
use crate::problem::{Judge, Space};
use optiplug_sdk::Score;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Admitted, and without a result so far.
    Waiting,
    Ok,
    /// The model failed, crashed or timed out.
    Failed,
    /// It holds NaN.
    Refused,
    /// It violates a hard constraint, or a free constraint has no value there.
    Rejected,
    /// The run stopped before it.
    Stopped,
}

pub struct Sheet {
    inputs: usize,
    outputs: usize,
    x: Vec<f64>,
    y: Vec<f64>,
    pub verdicts: Vec<Verdict>,
    pub scores: Vec<Score>,
    /// The evaluation that gave each result; 0 if it came from the cache, or there is none.
    pub numbers: Vec<u64>,
    /// How many evaluations had been spent with that one.
    pub spent: Vec<u64>,
    /// The model's gradient at the only point, if it was asked for.
    pub gradient: Vec<f64>,
}

impl Sheet {
    pub(super) fn new(inputs: usize, outputs: usize) -> Self {
        Self {
            inputs,
            outputs,
            x: Vec::new(),
            y: Vec::new(),
            verdicts: Vec::new(),
            scores: Vec::new(),
            numbers: Vec::new(),
            spent: Vec::new(),
            gradient: Vec::new(),
        }
    }

    /// Makes room for `count` points of which nothing is known.
    pub(super) fn reset(&mut self, count: usize) {
        fn refill<T: Copy>(column: &mut Vec<T>, count: usize, blank: T) {
            column.clear();
            column.resize(count, blank);
        }
        self.x.resize(self.x.len().max(count * self.inputs), 0.0);
        refill(&mut self.y, count * self.outputs, f64::NAN);
        refill(&mut self.verdicts, count, Verdict::Waiting);
        refill(&mut self.scores, count, Score::WORST);
        refill(&mut self.numbers, count, 0);
        refill(&mut self.spent, count, 0);
    }

    /// Starts afresh with the points of `slice`, clipped and rounded.
    pub(super) fn fill(&mut self, space: &Space, slice: Slice) {
        self.reset(slice.count);
        let x = &mut self.x[..slice.count * self.inputs];
        space
            .admit_all(slice.z, slice.lower, slice.upper, x, |point| self.verdicts[point] = Verdict::Refused);
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.verdicts.len()
    }

    #[inline]
    pub fn x(&self, point: usize) -> &[f64] {
        &self.x[point * self.inputs..][..self.inputs]
    }

    #[inline]
    pub(super) fn x_mut(&mut self, point: usize) -> &mut [f64] {
        &mut self.x[point * self.inputs..][..self.inputs]
    }

    #[inline]
    pub fn y(&self, point: usize) -> &[f64] {
        &self.y[point * self.outputs..][..self.outputs]
    }

    #[inline]
    pub(super) fn y_mut(&mut self, point: usize) -> &mut [f64] {
        &mut self.y[point * self.outputs..][..self.outputs]
    }

    #[inline]
    pub(super) fn set_result(&mut self, point: usize, ok: bool, y: &[f64]) {
        self.verdicts[point] = if ok { Verdict::Ok } else { Verdict::Failed };
        copy_row(self.y_mut(point), y);
    }

    /// Gives a point the result of an earlier one.
    pub(super) fn copy_result(&mut self, from: usize, to: usize) {
        self.verdicts[to] = self.verdicts[from];
        self.y.copy_within(from * self.outputs..(from + 1) * self.outputs, to * self.outputs);
    }

    pub(super) fn score(&mut self, judge: &Judge) {
        for point in 0..self.count() {
            self.scores[point] = match self.verdicts[point] {
                Verdict::Ok => judge.score(self.y(point)),
                Verdict::Rejected => judge.free_score(self.y(point)),
                _ => Score::WORST,
            };
        }
    }
}
