//! The two structs of `optiplug_embed.h`, and the values that they point into.

use optiplug::embed::{self, Optimizer};
use optiplug::{Feasibility, Outcome};
use optiplug_abi as abi;
use std::ffi::{CString, c_char};
use std::ptr::{null, null_mut};

/// `optiplug_evaluation`.
#[repr(C)]
pub struct Evaluation {
    pub(crate) number: u64,
    seed: u64,
    inputs: usize,
    outputs: usize,
    x: *const f64,
    y: *mut f64,
    gradients: *mut f64,
    message: [u8; 256],
}

impl Evaluation {
    pub(crate) const EMPTY: Self = Self {
        number: 0,
        seed: 0,
        inputs: 0,
        outputs: 0,
        x: null(),
        y: null_mut(),
        gradients: null_mut(),
        message: [0; 256],
    };

    pub(crate) fn view(point: &mut embed::Evaluation) -> Self {
        Self {
            number: point.number(),
            seed: point.seed(),
            inputs: point.x.len(),
            outputs: point.y.len(),
            x: point.x.as_ptr(),
            y: point.y.as_mut_ptr(),
            gradients: if point.gradients.is_empty() { null_mut() } else { point.gradients.as_mut_ptr() },
            ..Self::EMPTY
        }
    }

    /// Whether the caller's results have gone into the arrays of `point`.
    pub(crate) fn is_view_of(&self, point: &embed::Evaluation) -> bool {
        self.y.cast_const() == point.y.as_ptr()
            && (point.gradients.is_empty() || self.gradients.cast_const() == point.gradients.as_ptr())
    }

    pub(crate) fn message(&self) -> std::borrow::Cow<'_, str> {
        String::from_utf8_lossy(self.message.split(|&byte| byte == 0).next().unwrap_or_default())
    }
}

/// `optiplug_result`.
#[repr(C)]
pub struct Summary {
    feasible: i32,
    evaluations: u64,
    failed: u64,
    seed: u64,
    objective: f64,
    violation: f64,
    inputs: usize,
    outputs: usize,
    x: *const f64,
    y: *const f64,
    stop: *const c_char,
    json: *const c_char,
}

impl Summary {
    /// The result of a run that never began.
    pub(crate) const EMPTY: Self = Self {
        feasible: 0,
        evaluations: 0,
        failed: 0,
        seed: 0,
        objective: f64::NAN,
        violation: f64::NAN,
        inputs: 0,
        outputs: 0,
        x: null(),
        y: null(),
        stop: c"error".as_ptr(),
        json: c"null".as_ptr(),
    };
}

/// The arrays and texts of a result.
pub struct Answer {
    x: Vec<f64>,
    y: Vec<f64>,
    stop: CString,
    json: CString,
}

impl Answer {
    pub fn new(optimizer: &Optimizer, outcome: &Outcome) -> Self {
        let (x, y) = outcome.best.as_ref().map(|best| optimizer.arrays(best)).unwrap_or_default();
        let json = outcome.to_json();
        let stop = abi::c_text(json["stop"].as_str().unwrap_or_default());
        Self { x, y, stop, json: abi::c_text(&json.to_string()) }
    }

    pub fn summary(&self, outcome: &Outcome) -> Summary {
        let array = |values: &[f64]| if values.is_empty() { null() } else { values.as_ptr() };
        Summary {
            feasible: (outcome.status == Feasibility::Feasible).into(),
            evaluations: outcome.evaluations,
            failed: outcome.failed,
            seed: outcome.seed,
            objective: outcome.best.as_ref().map_or(f64::NAN, |best| best.objective),
            violation: outcome.best.as_ref().map_or(f64::NAN, |best| best.violation),
            inputs: self.x.len(),
            outputs: self.y.len(),
            x: array(&self.x),
            y: array(&self.y),
            stop: self.stop.as_ptr(),
            json: self.json.as_ptr(),
        }
    }
}
