//! liboptiplug: [`optiplug::embed`] behind the C interface of `include/optiplug_embed.h`.
//!
//! The header is the specification: it says what each function does, and what its caller promises.
//! The functions here only copy their arguments, and hand them to the safe [`State`].
#![allow(clippy::missing_safety_doc, reason = "the header states every contract")]

mod guard;
mod log;
mod state;
mod structs;

use guard::Handle;
use optiplug::embed::Role;
use optiplug_abi as abi;
use state::{Edit, Fault, State};
use std::ffi::{CStr, OsStr, c_char, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use structs::{Evaluation, Summary};

/// Copies a text, which must not be null. `what` names it in the error.
unsafe fn text(pointer: *const c_char, what: &str) -> Result<String, Fault> {
    // SAFETY: the caller passes a text or null.
    unsafe { path(pointer, what) }.map(|text| text.to_string_lossy().into_owned())
}

/// The same for a path, which need not be UTF-8.
unsafe fn path(pointer: *const c_char, what: &str) -> Result<PathBuf, Fault> {
    if pointer.is_null() {
        return Err(Fault::null(what));
    }
    // SAFETY: the caller passes a text.
    Ok(OsStr::from_bytes(unsafe { CStr::from_ptr(pointer) }.to_bytes()).into())
}

/// Makes an optimizer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optiplug_create(name: *const c_char) -> Box<Handle> {
    // SAFETY: the caller passes a text or null.
    Box::new(Handle::new(&unsafe { text(name, "name") }.unwrap_or_else(|_| "model".into())))
}

/// Ends and frees an optimizer.
#[unsafe(no_mangle)]
pub extern "C" fn optiplug_destroy(optimizer: Option<Box<Handle>>) {
    let _ = guard::shielded(|| drop(optimizer));
}

/// The first error, or null.
#[unsafe(no_mangle)]
pub extern "C" fn optiplug_error(optimizer: Option<&Handle>) -> *const c_char {
    optimizer.map_or(c"the optimizer is NULL".as_ptr(), Handle::error)
}

/// Starts from a study file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optiplug_read_study(optimizer: Option<&Handle>, file: *const c_char) -> i32 {
    guard::describe(optimizer, |plan| {
        // SAFETY: the caller passes a text or null.
        plan.study = Some(optiplug::Study::from_file(unsafe { path(file, "path") }?)?);
        Ok(())
    })
}

/// Sets a key of the study.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optiplug_set(
    optimizer: Option<&Handle>,
    key: *const c_char,
    value: *const c_char,
) -> i32 {
    guard::describe(optimizer, |plan| {
        // SAFETY: the caller passes texts or null.
        plan.edits.push(unsafe { Edit(text(key, "key")?, text(value, "value")?) });
        Ok(())
    })
}

/// Chooses the algorithm.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optiplug_set_algorithm(optimizer: Option<&Handle>, algorithm: *const c_char) -> i32 {
    guard::describe(optimizer, |plan| {
        // SAFETY: the caller passes a text or null.
        plan.algorithm = Some(unsafe { text(algorithm, "algorithm") }?);
        Ok(())
    })
}

/// Adds a real variable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optiplug_define_variable(
    optimizer: Option<&Handle>,
    name: *const c_char,
    size: usize,
    lower: *const f64,
    upper: *const f64,
    start: *const f64,
) -> i32 {
    guard::describe(optimizer, |plan| {
        // SAFETY: the caller passes a text and arrays of this length, or null.
        let (name, arrays) = unsafe {
            (text(name, "name")?, [lower, upper, start].map(|array| abi::slice(array, size.max(1))))
        };
        plan.define_variable(&name, size, arrays);
        Ok(())
    })
}

/// Adds an output.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optiplug_define_output(
    optimizer: Option<&Handle>,
    name: *const c_char,
    role: u32,
    size: usize,
    lower: f64,
    upper: f64,
) -> i32 {
    guard::describe(optimizer, |plan| {
        // SAFETY: the caller passes a text or null.
        let name = unsafe { text(name, "name") }?;
        let role = Role::from_abi(role)
            .ok_or_else(|| Fault::input(format!("the output `{name}` has the unknown role {role}")))?;
        plan.change_model(|model| model.output(&name, role, (size > 0).then_some(size), lower, upper));
        Ok(())
    })
}

/// Promises gradients.
#[unsafe(no_mangle)]
pub extern "C" fn optiplug_give_gradients(optimizer: Option<&Handle>) -> i32 {
    guard::describe(optimizer, |plan| {
        plan.change_model(optiplug::embed::Model::with_gradients);
        Ok(())
    })
}

/// Names the run file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optiplug_set_run_file(
    optimizer: Option<&Handle>,
    file: *const c_char,
    resume: i32,
) -> i32 {
    guard::describe(optimizer, |plan| {
        // SAFETY: the caller passes a text or null.
        (plan.options.run_file, plan.resume) = (Some(unsafe { path(file, "path") }?), resume != 0);
        Ok(())
    })
}

/// Adds a folder of plugins.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optiplug_add_plugin_dir(optimizer: Option<&Handle>, folder: *const c_char) -> i32 {
    guard::describe(optimizer, |plan| {
        // SAFETY: the caller passes a text or null.
        plan.options.plugin_dirs.push(unsafe { path(folder, "folder") }?);
        Ok(())
    })
}

/// Asks and tells until the run is over. The model runs outside the lock, in the caller's own
/// floating-point mode.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optiplug_minimize(
    optimizer: Option<&Handle>,
    model: Option<unsafe extern "C" fn(*mut c_void, *mut Evaluation) -> i32>,
    data: *mut c_void,
) -> i32 {
    let Some(model) = model else { return guard::call(optimizer, |_| Err(Fault::null("model"))) };
    let mut evaluation = Evaluation::EMPTY;
    loop {
        // SAFETY: the evaluation is a local value, and the caller passes a function that takes `data`.
        unsafe {
            match optiplug_ask(optimizer, &mut evaluation) {
                abi::OK => {
                    let status = model(data, &mut evaluation);
                    optiplug_tell(optimizer, Some(&evaluation), status);
                }
                // Another thread holds the last points of the batch.
                state::WAIT => std::thread::sleep(std::time::Duration::from_micros(200)),
                _ => return optiplug_finish(optimizer, std::ptr::null_mut()),
            }
        }
    }
}

/// Hands out the next point.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optiplug_ask(optimizer: Option<&Handle>, evaluation: *mut Evaluation) -> i32 {
    guard::call(optimizer, |state| {
        if evaluation.is_null() {
            return Err(Fault::null("evaluation"));
        }
        // SAFETY: the caller passes room for an evaluation.
        state.ask(|point| unsafe { evaluation.write(point) })
    })
}

/// Takes a point's results.
#[unsafe(no_mangle)]
pub extern "C" fn optiplug_tell(
    optimizer: Option<&Handle>,
    evaluation: Option<&Evaluation>,
    status: i32,
) -> i32 {
    guard::call(optimizer, |state| {
        let evaluation = evaluation.ok_or_else(|| Fault::null("evaluation"))?;
        state.tell(evaluation, status).map(|()| abi::OK)
    })
}

/// Ends the run, and gives its result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optiplug_finish(optimizer: Option<&Handle>, result: *mut Summary) -> i32 {
    let mut summary = Summary::EMPTY;
    let status =
        guard::call_regardless(optimizer, |state: &mut State| state.finish(&mut summary).map(|()| abi::OK));
    if !result.is_null() {
        // SAFETY: the caller passes room for a result.
        unsafe { result.write(summary) };
    }
    status
}

/// Sets the interrupt flag, and nothing else.
#[unsafe(no_mangle)]
pub extern "C" fn optiplug_interrupt(optimizer: Option<&Handle>) {
    optimizer.into_iter().for_each(Handle::interrupt);
}
