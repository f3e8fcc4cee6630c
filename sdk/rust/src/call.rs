//! The host's side of `evaluate`.

use crate::error::guarded;
use crate::{Error, Level, Result, Rng};
use optiplug_abi as abi;
use std::marker::PhantomData;

/// The points of one call of a model. Outputs start as NaN, so one left unwritten fails its point.
pub struct Batch {
    /// Valid for as long as this value exists: only `evaluate` makes one, and lends it.
    raw: *mut abi::Call,
    /// The points before this one belong to the host again.
    finished: usize,
}

/// What the host offers a model for one point, beside `x` and `y`.
pub struct Call<'a> {
    raw: *mut abi::Call,
    point: usize,
    batch: PhantomData<&'a mut Batch>,
}

impl Batch {
    /// # Safety
    /// `raw` follows `optiplug.h`, and outlives the result.
    pub(crate) unsafe fn new(raw: *mut abi::Call) -> Self {
        Self { raw, finished: 0 }
    }

    /// The number of points.
    pub fn count(&self) -> usize {
        // SAFETY: `raw` is valid.
        unsafe { (*self.raw).count }
    }

    /// The inputs and outputs of all points, one point after the other.
    pub fn arrays(&mut self) -> (&[f64], &mut [f64]) {
        // SAFETY: both arrays have `count` rows, and the borrow of `self` keeps `y` unique.
        unsafe {
            let raw = &*self.raw;
            (abi::slice(raw.x, raw.count * raw.inputs), abi::slice_mut(raw.y, raw.count * raw.outputs))
        }
    }

    /// One point's context, inputs and outputs.
    ///
    /// # Panics
    /// If there is no such point.
    #[inline]
    pub fn point(&mut self, point: usize) -> (Call<'_>, &[f64], &mut [f64]) {
        assert!(point < self.count(), "the batch has no point {point}");
        // SAFETY: the point's rows exist, and the borrow of `self` keeps `y` unique.
        unsafe {
            let raw = &*self.raw;
            let x = abi::slice(raw.x.add(point * raw.inputs), raw.inputs);
            let y = abi::slice_mut(raw.y.add(point * raw.outputs), raw.outputs);
            (Call { raw: self.raw, point, batch: PhantomData }, x, y)
        }
    }

    /// Fails one point of a batch that is solved at once.
    pub fn fail(&mut self, point: usize, message: &str) {
        self.point(point).2.fill(f64::NAN);
        self.explain(point, &Error::failed(message));
    }

    /// Evaluates the points one by one, and reports each as it finishes.
    #[inline]
    pub fn each_point(&mut self, mut evaluate: impl FnMut(&mut Call, &[f64], &mut [f64]) -> Result<()>) {
        while self.finished < self.count() {
            let point = self.finished;
            let (mut call, x, y) = self.point(point);
            let status = match guarded(|| evaluate(&mut call, x, y)) {
                Ok(()) => abi::OK,
                Err(error) => self.explain(point, &error),
            };
            self.finished += 1;
            // SAFETY: `raw` is valid, and points are reported in order.
            if unsafe { ((*self.raw).finish)(self.raw, point, status) } == abi::STOP {
                return;
            }
        }
    }

    /// Gives `error` as the cause for every point not yet reported, and returns its status.
    pub(crate) fn fail_rest(&mut self, error: &Error) -> i32 {
        (self.finished..self.count()).fold(abi::FAILED, |_, point| self.explain(point, error))
    }

    #[cold]
    fn explain(&mut self, point: usize, error: &Error) -> i32 {
        let message = abi::c_text(&error.to_string());
        // SAFETY: `raw` is valid, and the host copies the text.
        unsafe { ((*self.raw).explain)(self.raw, point, message.as_ptr()) };
        if matches!(error, Error::Fatal(_)) { abi::FATAL } else { abi::FAILED }
    }
}

impl Call<'_> {
    /// This evaluation's number in the journal; 0 outside the budget.
    pub fn number(&self) -> u64 {
        // SAFETY: `raw` is valid, and has a number for each point.
        unsafe { *(*self.raw).numbers.add(self.point) }
    }

    /// The seed for this evaluation's noise, from the run's seed and the evaluation's number.
    pub fn seed(&self) -> u64 {
        // SAFETY: `raw` is valid, and has a seed for each point.
        unsafe { *(*self.raw).seeds.add(self.point) }
    }

    /// Random numbers started from [`seed`](Self::seed).
    pub fn rng(&self) -> Rng {
        Rng::new(self.seed())
    }

    /// Room for the derivatives of `y[output]` by each `x`. `None` if they are not wanted this time.
    pub fn gradient(&mut self, output: usize) -> Option<&mut [f64]> {
        // SAFETY: a gradient array has `outputs` rows for each point, and `self` is borrowed.
        unsafe {
            let raw = &*self.raw;
            let row = self.point * raw.outputs + output;
            let wanted = !raw.gradients.is_null() && output < raw.outputs;
            wanted.then(|| abi::slice_mut(raw.gradients.add(row * raw.inputs), raw.inputs))
        }
    }

    /// Writes a line to the host's log.
    pub fn log(&mut self, level: Level, message: &str) {
        let message = abi::c_text(message);
        // SAFETY: `raw` is valid, and the host copies the text.
        unsafe { ((*self.raw).log)(self.raw, level as u32, message.as_ptr()) }
    }
}
