//! What every worker does, in a thread or a process: claims points from a board, calls the plugin,
//! and posts the results. This is the host's side of `optiplug_call`.

use super::{Board, Status, Timing, shortage};
use crate::plugin::{Description, Instance, Log, no_extension};
use crate::{limits, os, text};
use optiplug_abi as abi;
use std::ffi::c_char;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Spare numbers after the plugin's arrays, so that writing a little too far does no harm.
const SLACK: usize = 64;

/// An instance with buffers of its own. The plugin never sees the board, so it can spoil neither
/// the point that is journaled nor another worker's results.
pub struct Evaluator {
    instance: Instance,
    x: Vec<f64>,
    y: Vec<f64>,
    gradient: Vec<f64>,
    reports: Reports,
    /// Once this is set, a call may have been cut short by SIGTERM, and its result is dropped.
    released: Option<&'static AtomicBool>,
}

/// What the plugin says about the points of one call.
struct Reports {
    statuses: Vec<Option<i32>>,
    messages: Vec<String>,
    name: String,
    log: Log,
}

impl Evaluator {
    pub fn new(instance: Instance) -> Self {
        let reports = Reports {
            statuses: Vec::new(),
            messages: Vec::new(),
            name: instance.description.identity.name.clone(),
            log: instance.log,
        };
        Self { instance, x: Vec::new(), y: Vec::new(), gradient: Vec::new(), reports, released: None }
    }

    /// Has it work only until `released` is set.
    pub fn until(self, released: &'static AtomicBool) -> Self {
        Self { released: Some(released), ..self }
    }

    pub fn description(&self) -> &Description {
        &self.instance.description
    }

    /// Evaluates what the lane holds, then waiting points, for as long as there are any and
    /// `proceed` allows another call. The error is the plugin's word that nothing more can work.
    ///
    /// The board must have been shaped by this plugin's description.
    pub fn work(
        &mut self,
        board: &Board,
        lane: usize,
        mut proceed: impl FnMut() -> bool,
    ) -> Result<(), String> {
        let (shape, own) = (board.shape(), board.lane(lane));
        self.x.resize(shape.chunk * shape.inputs + SLACK, 0.0);
        self.y.resize(shape.chunk * shape.outputs + SLACK, 0.0);
        self.reports.statuses.resize(shape.chunk, None);
        self.reports.messages.resize(shape.chunk, String::new());
        let (began, mut held) = (os::nanos(), Some(board.held(lane)).filter(|held| !held.is_empty()));
        let mut result = Ok(());
        while result.is_ok() && proceed() {
            let Some(slots) = held.take().or_else(|| board.claim()) else { break };
            let started = if shape.timed { os::nanos() } else { 0 };
            own.started.store(started, Relaxed);
            own.hold(slots.clone());
            let returned = self.call(board, slots.clone());
            if self.released.is_some_and(|released| released.load(Relaxed)) {
                break;
            }
            let nanos = if shape.timed { (os::nanos() - started) / slots.len() as u64 } else { 0 };
            result = self.post(board, slots, returned, Timing { worker: lane as u32, started, nanos });
            own.hold(0..0);
        }
        own.busy.fetch_add(os::nanos() - began, Relaxed);
        result
    }

    #[inline]
    fn call(&mut self, board: &Board, slots: Range<usize>) -> i32 {
        let (count, inputs, outputs) = (slots.len(), board.shape().inputs, board.shape().outputs);
        self.x[..count * inputs].copy_from_slice(board.x(slots.clone()));
        self.y[..count * outputs].fill(f64::NAN);
        self.reports.statuses[..count].fill(None);
        self.gradient.clear();
        if board.wants_gradient() {
            self.gradient.resize(count * inputs * outputs + SLACK, f64::NAN);
        }
        let mut call = abi::Call {
            host: (&raw mut self.reports).cast(),
            count,
            inputs,
            outputs,
            x: self.x.as_ptr(),
            y: self.y.as_mut_ptr(),
            gradients: if self.gradient.is_empty() {
                std::ptr::null_mut()
            } else {
                self.gradient.as_mut_ptr()
            },
            numbers: board.numbers(slots.clone()).as_ptr(),
            seeds: board.seeds(slots).as_ptr(),
            point: 0,
            finish,
            explain,
            log,
            extension: no_extension,
        };
        os::forget_last_error();
        // SAFETY: each array has `count` rows of the sizes in the plugin's description.
        unsafe { self.instance.evaluate(&mut call) }
    }

    #[inline]
    fn post(
        &mut self,
        board: &Board,
        slots: Range<usize>,
        returned: i32,
        timing: Timing,
    ) -> Result<(), String> {
        let outputs = board.shape().outputs;
        for (point, slot) in slots.enumerate() {
            let (status, y) =
                (self.reports.statuses[point].unwrap_or(returned), &self.y[point * outputs..][..outputs]);
            let timing = Timing { started: timing.started + point as u64 * timing.nanos, ..timing };
            let message = &mut self.reports.messages[point];
            if status == abi::OK && y.iter().all(|value| value.is_finite()) {
                board.succeed(slot, y, &self.gradient[..self.gradient.len().saturating_sub(SLACK)], timing);
            } else if status == abi::FATAL {
                return Err(cause(&self.instance.description, status, message, y));
            } else {
                let last_error = std::io::Error::last_os_error();
                let cause = cause(&self.instance.description, status, message, y);
                if let Some(lack) = shortage::named_in(&cause).or_else(|| shortage::shown_by(&last_error)) {
                    return Err(format!("{lack}, and it failed with: {cause}"));
                }
                board.fail(slot, Status::Failed, &cause, timing);
            }
            message.clear();
        }
        Ok(())
    }
}

/// Why a point failed: in the plugin's words if it gave any.
#[cold]
pub fn cause(plugin: &Description, status: i32, message: &str, y: &[f64]) -> String {
    match y.iter().position(|value| !value.is_finite()) {
        _ if !message.is_empty() => message.to_owned(),
        Some(place) if status == abi::OK => {
            let what =
                if y[place].is_nan() { "NaN, or was not written".to_owned() } else { text::number(y[place]) };
            format!("the output `{}` is {what}", plugin.output_names()[place])
        }
        _ => format!("the {} returned status {status} without saying why", plugin.identity.kind.name()),
    }
}

/// # Safety
/// `call` is the one that [`Evaluator::call`] passed, and that call has not returned.
#[inline]
unsafe fn reports<'a>(call: *mut abi::Call) -> &'a mut Reports {
    // SAFETY: the caller's promise; one thread uses a call at a time.
    unsafe { &mut *(*call).host.cast() }
}

unsafe extern "C" fn finish(call: *mut abi::Call, point: usize, status: i32) -> i32 {
    // SAFETY: the plugin passes its call.
    if let Some(reported) = unsafe { reports(call) }.statuses.get_mut(point) {
        *reported = Some(status);
    }
    if status == abi::FATAL { abi::STOP } else { abi::OK }
}

unsafe extern "C" fn explain(call: *mut abi::Call, point: usize, message: *const c_char) {
    // SAFETY: the plugin passes its call and a text.
    let (reports, message) = unsafe { (reports(call), abi::text(message)) };
    if let Some(kept) = reports.messages.get_mut(point) {
        text::cut(message.trim_end(), limits::MESSAGE_BYTES).clone_into(kept);
    }
}

unsafe extern "C" fn log(call: *mut abi::Call, level: u32, message: *const c_char) {
    // SAFETY: the plugin passes its call and a text.
    let (reports, message) = unsafe { (reports(call), abi::text(message)) };
    (reports.log)(level, &reports.name, &message);
}
