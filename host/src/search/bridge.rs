//! The host's side of `optiplug_run`: turns an algorithm's C calls into calls of the driver.

use super::differences::{Question, differentiate as derivatives};
use super::driver::Answer;
use super::frame::{Found, Part};
use super::{Driver, Reported, Search, View};
use crate::halt::lock;
use crate::journal::Purpose;
use crate::pipeline::Verdict;
use crate::plugin::{self, Instance, no_extension};
use crate::{Error, limits, text};
use optiplug_abi as abi;
use optiplug_sdk::{Rng, Score};
use std::ffi::c_char;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// What `optiplug_run.host` points to.
struct Host<'a> {
    search: &'a Search,
    name: String,
    /// The lengths of a point, of its values and of its outputs.
    dimension: usize,
    values: usize,
    outputs: usize,
    rng: Rng,
    explanation: Option<String>,
}

/// Calls the algorithm's `search`. Returns its status, and its explanation if it gave one.
pub fn search(search: &Search, instance: &mut Instance, view: &View, seed: u64) -> (i32, Option<String>) {
    let mut host = Host {
        search,
        name: instance.description.identity.name.clone(),
        dimension: view.dimension(),
        values: search.context.judge.value_count(),
        outputs: search.context.problem.model_outputs,
        rng: Rng::new(seed),
        explanation: None,
    };
    let mut run = abi::Run {
        host: (&raw mut host).cast(),
        state: std::ptr::null_mut(),
        problem: &view.raw,
        seed,
        uniform,
        evaluate,
        test,
        differentiate,
        solve,
        best,
        progress,
        recommend,
        report,
        explain,
        log,
        extension: no_extension,
    };
    // SAFETY: the run and all that it points to outlive the call.
    let status = unsafe { instance.search(&mut run) };
    (status, host.explanation)
}

/// # Safety
/// `run` is the one that [`search`] passed, and that call has not returned.
#[inline]
unsafe fn host<'a>(run: *mut abi::Run) -> &'a mut Host<'a> {
    // SAFETY: the caller's promise; one thread uses a run at a time.
    unsafe { &mut *(*run).host.cast() }
}

impl Host<'_> {
    /// Does `work` unless the run is over. A panic must not unwind into the plugin, so it ends the run.
    fn guard<T>(&self, work: impl FnOnce() -> Option<T>) -> Option<T> {
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
            self.search
                .context
                .halt
                .fail(Error::other("optiplug itself has panicked; please report the message above"));
            None
        })
    }

    fn drive<T>(&self, work: impl FnOnce(&mut Driver) -> T) -> Option<T> {
        self.guard(|| self.search.with_driver(work))
    }

    /// Writes a row of outputs as an algorithm's values and outputs, where it has given room.
    #[inline]
    fn write_row(&self, y: &[f64], values: &mut [f64], outputs: &mut [f64]) {
        if y.is_empty() {
            values.fill(f64::NAN);
            return outputs.fill(f64::NAN);
        }
        if !values.is_empty() {
            self.search.context.judge.values(y, values);
        }
        outputs.iter_mut().zip(y).for_each(|(output, value)| *output = *value);
    }

    /// Has the model, or only the free constraints, answer a batch.
    ///
    /// # Safety
    /// `batch` follows `optiplug.h`.
    #[inline]
    unsafe fn answer(&self, batch: &abi::Batch, free_only: bool) -> i32 {
        let count = batch.count;
        // SAFETY: the caller's promise: each array is null, or has `count` rows.
        let (x, statuses, objectives, violations, values, outputs) = unsafe {
            (
                abi::slice(batch.x, count * self.dimension),
                abi::slice_mut(batch.statuses, count),
                abi::slice_mut(batch.objectives, count),
                abi::slice_mut(batch.violations, count),
                abi::slice_mut(batch.values, count * self.values),
                abi::slice_mut(batch.outputs, count * self.outputs),
            )
        };
        let mut write = |point: usize, answer: Answer| {
            let status = match answer.verdict {
                Verdict::Ok => abi::OK,
                Verdict::Failed | Verdict::Refused => abi::FAILED,
                Verdict::Rejected => abi::REJECTED,
                Verdict::Stopped | Verdict::Waiting => abi::STOP,
            };
            row(statuses, point, 1).fill(status);
            row(objectives, point, 1).fill(answer.score.objective);
            row(violations, point, 1).fill(answer.score.violation);
            self.write_row(answer.y, row(values, point, self.values), row(outputs, point, self.outputs));
        };
        let complete = self.drive(|driver| {
            if free_only {
                driver.test(count, x, &mut write)
            } else {
                driver.evaluate(count, x, Purpose::Search, &mut write)
            }
        });
        if complete.is_none() {
            (0..count).for_each(|point| write(point, super::driver::STOPPED));
        }
        if complete == Some(true) { abi::OK } else { abi::STOP }
    }

    /// # Safety
    /// `point` is null, or has room as `optiplug.h` says.
    unsafe fn hand_over(&self, found: &Found, point: *mut abi::Point) {
        // SAFETY: the caller's promise.
        let Some(point) = (unsafe { point.as_mut() }) else { return };
        // SAFETY: as above.
        let [x, values, outputs] = unsafe {
            [(point.x, self.dimension), (point.values, self.values), (point.outputs, self.outputs)]
                .map(|(room, length)| abi::slice_mut(room, length))
        };
        self.drive(|driver| {
            x.iter_mut().zip(driver.frame().own(&found.z)).for_each(|(place, value)| *place = value)
        });
        (point.objective, point.violation) = (found.score.objective, found.score.violation);
        self.write_row(&found.y, values, outputs);
    }
}

/// One point's part of a result array, or nothing if the algorithm gave no room.
#[inline]
fn row<T>(array: &mut [T], point: usize, width: usize) -> &mut [T] {
    array.get_mut(point * width..(point + 1) * width).unwrap_or_default()
}

unsafe extern "C" fn uniform(run: *mut abi::Run) -> f64 {
    // SAFETY: the algorithm passes its run.
    unsafe { host(run) }.rng.uniform()
}

unsafe extern "C" fn evaluate(run: *mut abi::Run, batch: *const abi::Batch) -> i32 {
    // SAFETY: the algorithm passes its run and a batch.
    unsafe { host(run).answer(&*batch, false) }
}

unsafe extern "C" fn test(run: *mut abi::Run, batch: *const abi::Batch) -> i32 {
    // SAFETY: the algorithm passes its run and a batch.
    unsafe { host(run).answer(&*batch, true) }
}

unsafe extern "C" fn differentiate(run: *mut abi::Run, asked: *const abi::Derivatives) -> i32 {
    // SAFETY: the algorithm passes its run, and arrays of the problem's sizes.
    let (host, question, jacobian) = unsafe {
        let (host, asked) = (host(run), &*asked);
        let [x, values, steps] =
            [(asked.x, host.dimension), (asked.values, host.values), (asked.steps, host.dimension)]
                .map(|(array, length)| abi::slice(array, length));
        let jacobian = abi::slice_mut(asked.jacobian, host.values * host.dimension);
        (host, Question { x, values, steps, central: asked.flags & abi::CENTRAL != 0 }, jacobian)
    };
    host.drive(|driver| {
        if driver.is_stopped() {
            abi::STOP
        } else {
            derivatives(driver, &question, host.search.facts.gradients, jacobian)
        }
    })
    .unwrap_or(abi::STOP)
}

unsafe extern "C" fn solve(run: *mut abi::Run, subrun: *const abi::Subrun, answer: *mut abi::Point) -> i32 {
    // SAFETY: the algorithm passes its run, arrays of the problem's sizes, and room for the answer.
    unsafe {
        let (host, asked) = (host(run), &*subrun);
        let [lower, upper, starts] = [(asked.lower, 1), (asked.upper, 1), (asked.starts, asked.start_count)]
            .map(|(array, count)| abi::slice(array, count * host.dimension));
        let part = Part { lower, upper, starts, evaluations: asked.evaluations, stall: asked.stall };
        let (status, found) = host
            .guard(|| Some(host.search.solve(&abi::text(asked.algorithm), &part)))
            .unwrap_or((abi::STOP, None));
        found.inspect(|found| host.hand_over(found, answer));
        status
    }
}

unsafe extern "C" fn best(run: *mut abi::Run, point: *mut abi::Point) -> i32 {
    // SAFETY: the algorithm passes its run, and room for a point.
    unsafe {
        let host = host(run);
        let best = host.drive(|driver| driver.frame().best.clone()).flatten();
        best.inspect(|best| host.hand_over(best, point)).map_or(abi::FAILED, |_| abi::OK)
    }
}

unsafe extern "C" fn progress(run: *mut abi::Run, progress: *mut abi::Progress) {
    // SAFETY: the algorithm passes its run, and room for the figures.
    unsafe { progress.write(host(run).drive(Driver::progress).unwrap_or_default()) }
}

unsafe extern "C" fn recommend(run: *mut abi::Run, x: *const f64) {
    // SAFETY: the algorithm passes its run and a point.
    let (host, x) = unsafe { (host(run), abi::slice(x, (*(*run).problem).dimension)) };
    if host.search.context.problem.noisy {
        host.drive(|driver| {
            driver
                .frame()
                .whole(&host.search.context.space, x)
                .map(|z| driver.frame_mut().recommended = Some(z))
        });
    }
}

unsafe extern "C" fn report(
    run: *mut abi::Run,
    list: *const c_char,
    point: *const abi::Point,
    note: *const c_char,
) {
    // SAFETY: the algorithm passes its run, two texts and a point with arrays of the problem's sizes.
    unsafe {
        let (host, point) = (host(run), &*point);
        let reported = Reported {
            list: text::cut(&abi::text(list), limits::NAME_BYTES).to_owned(),
            x: Vec::new(),
            outputs: abi::slice(point.outputs, host.outputs).to_vec(),
            score: Score { objective: point.objective, violation: point.violation },
            note: text::cut(&abi::text(note), limits::MESSAGE_BYTES).to_owned(),
        };
        host.drive(|driver| driver.report(abi::slice(point.x, host.dimension), reported));
    }
}

unsafe extern "C" fn explain(run: *mut abi::Run, message: *const c_char) {
    // SAFETY: the algorithm passes its run and a text.
    unsafe { host(run).explanation = Some(text::cut(&abi::text(message), limits::MESSAGE_BYTES).to_owned()) }
}

unsafe extern "C" fn log(run: *mut abi::Run, level: u32, message: *const c_char) {
    // SAFETY: the algorithm passes its run and a text.
    let (host, message) = unsafe { (host(run), abi::text(message)) };
    host.drive(|driver| {
        let (pipeline, number) = (&driver.pipeline, driver.pipeline.budget.number);
        if !pipeline.replay.is_behind(number) {
            plugin::log(level, &host.name, &message);
            if level <= abi::LOG_INFO {
                lock(&pipeline.ledger).note(number, &host.name, &message);
            }
        }
    });
}
