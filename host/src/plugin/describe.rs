//! Makes an instance of a plugin: the host's side of `optiplug_setup`.
//!
//! Each C function here only copies its arguments, and hands them to the safe [`Draft`].

use super::draft::Draft;
use super::{Description, Log, Output, Plugin, Role, barrier, no_extension, params};
use crate::limits;
use crate::problem::{Variable, VariableKind};
use optiplug_abi as abi;
use std::ffi::{c_char, c_void};
use std::path::Path;

/// What a plugin is offered while it describes itself.
pub struct Request<'a> {
    pub params: &'a toml::Table,
    /// `None` without a study: any variable that the plugin asks for is then made up.
    pub variables: Option<&'a [Variable]>,
    pub folder: &'a Path,
    /// For an algorithm about to run.
    pub problem: Option<&'a abi::Problem>,
    pub log: Log,
}

/// A described plugin with its state, which is destroyed with this value.
pub struct Instance {
    plugin: Plugin,
    /// `None` if `describe` did not succeed.
    state: Option<*mut c_void>,
    pub description: Description,
    pub log: Log,
}

// SAFETY: the ABI lets any thread use an instance, one at a time.
unsafe impl Send for Instance {}

impl Instance {
    /// Runs `describe`. The instance must not be used further if its description holds a refusal.
    pub fn new(plugin: Plugin, request: &Request) -> Self {
        let mut arena = abi::Arena::default();
        let variables: Vec<abi::Variable> = request
            .variables
            .unwrap_or_default()
            .iter()
            .map(|variable| to_abi(variable, &mut arena))
            .collect();
        let mut host = Host { draft: Draft::new(plugin.identity(), request), arena: abi::Arena::default() };
        let mut setup = abi::Setup {
            host: (&raw mut host).cast(),
            folder: arena.text(&request.folder.to_string_lossy()),
            given_count: request.params.len(),
            given: arena.texts(request.params.keys()),
            variable_count: variables.len(),
            variables: variables.as_ptr(),
            problem: request.problem.map_or(std::ptr::null(), std::ptr::from_ref),
            param,
            add_variable,
            use_variable,
            add_output,
            set_linear,
            set_gradient,
            add_file,
            set_flags,
            set_features,
            reject,
            log,
            extension: no_extension,
        };
        let mut state: *mut c_void = std::ptr::null_mut();
        let _turn = plugin.take_turn();
        // SAFETY: the setup and all that it points to outlive the call.
        let status = plugin.raw.describe.map_or(abi::OK, |describe| unsafe {
            barrier::call((&raw mut setup).cast(), (&raw mut state).cast(), describe as _)
        });
        Self {
            plugin,
            state: (status == abi::OK).then_some(state),
            description: host.draft.finish(status),
            log: request.log,
        }
    }

    /// Calls a model's or constraint's `evaluate`.
    ///
    /// # Safety
    /// `call` follows `optiplug.h`, with the sizes of this instance's description.
    #[inline]
    pub unsafe fn evaluate(&mut self, call: *mut abi::Call) -> i32 {
        let (Some(evaluate), Some(state)) = (self.plugin.raw.evaluate, self.state) else { return abi::FATAL };
        // SAFETY: the caller's promise, and the state is the one that `describe` made.
        unsafe { barrier::call(state, call.cast(), evaluate as _) }
    }

    /// Calls an algorithm's `search`, after putting the state into `run`.
    ///
    /// # Safety
    /// `run` follows `optiplug.h`.
    pub unsafe fn search(&mut self, run: &mut abi::Run) -> i32 {
        let (Some(search), Some(state)) = (self.plugin.raw.search, self.state) else { return abi::FATAL };
        run.state = state;
        // SAFETY: the caller's promise.
        unsafe { barrier::call(std::ptr::from_mut(run).cast(), std::ptr::null_mut(), search as _) }
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        if let (Some(destroy), Some(state)) = (self.plugin.raw.destroy, self.state) {
            let _turn = self.plugin.take_turn();
            // SAFETY: `describe` made this state, and it is not used again.
            unsafe { barrier::call(state, std::ptr::null_mut(), destroy as _) };
        }
    }
}

struct Host<'a> {
    draft: Draft<'a>,
    /// Keeps parameter values until `describe` returns.
    arena: abi::Arena,
}

/// # Safety
/// `setup` is the one that [`Instance::new`] passed, and that call has not returned.
unsafe fn host<'a>(setup: *mut abi::Setup) -> &'a mut Host<'a> {
    // SAFETY: the caller's promise; one thread uses a setup at a time.
    unsafe { &mut *(*setup).host.cast() }
}

const KINDS: [(u32, VariableKind); 4] = [
    (abi::REAL, VariableKind::Real),
    (abi::INTEGER, VariableKind::Integer),
    (abi::VALUES, VariableKind::Values),
    (abi::CHOICES, VariableKind::Choices),
];

const ROLES: [(u32, Role); 5] = [
    (abi::RECORDED, Role::Recorded),
    (abi::MINIMIZE, Role::Minimize),
    (abi::MAXIMIZE, Role::Maximize),
    (abi::MINIMIZE_MAX, Role::MinimizeMax),
    (abi::CONSTRAINED, Role::Constrained),
];

impl Role {
    /// The role that a constant of `optiplug.h` stands for.
    pub fn from_abi(code: u32) -> Option<Self> {
        ROLES.iter().find(|role| role.0 == code).map(|role| role.1)
    }
}

fn to_abi(variable: &Variable, arena: &mut abi::Arena) -> abi::Variable {
    abi::Variable {
        name: arena.text(&variable.name),
        kind: KINDS.iter().find(|kind| kind.1 == variable.kind).map_or(abi::REAL, |kind| kind.0),
        flags: if variable.log { abi::LOG_SCALE } else { 0 },
        size: variable.size.unwrap_or(0),
        lower: variable.min,
        upper: variable.max,
        step: variable.step.unwrap_or(0.0),
        start: if variable.start.is_empty() { std::ptr::null() } else { arena.reals(&variable.start) },
        count: variable.values.len().max(variable.choices.len()),
        values: arena.reals(&variable.values),
        choices: arena.texts(&variable.choices),
    }
}

/// # Safety
/// `raw` follows `optiplug.h`.
unsafe fn from_abi(raw: &abi::Variable) -> Result<Variable, String> {
    // SAFETY: the caller's promise. Only the members that the kind uses are followed.
    unsafe {
        let mut variable = Variable::real(&abi::text(raw.name), raw.lower, raw.upper);
        let name = &variable.name;
        variable.kind = KINDS
            .iter()
            .find(|kind| kind.0 == raw.kind)
            .ok_or(format!("the variable `{name}` has the unknown kind {}", raw.kind))?
            .1;
        if raw.size > limits::VARIABLES || (variable.is_listed() && raw.count > limits::LIST_ENTRIES) {
            return Err(format!(
                "the variable `{name}` is above the limit of {} elements or values",
                limits::VARIABLES
            ));
        }
        match variable.kind {
            VariableKind::Values => variable.values = abi::slice(raw.values, raw.count).to_vec(),
            VariableKind::Choices => {
                variable.choices = abi::texts(raw.choices, raw.count);
                variable.values = (0..variable.choices.len()).map(|index| index as f64).collect();
            }
            _ => {
                (variable.step, variable.log) =
                    ((raw.step > 0.0).then_some(raw.step), raw.flags & abi::LOG_SCALE != 0)
            }
        }
        variable.size = (raw.size > 0).then_some(raw.size);
        variable.start = abi::slice(raw.start, raw.size.max(1)).to_vec();
        Ok(variable)
    }
}

unsafe extern "C" fn param(setup: *mut abi::Setup, raw: *const abi::Param, value: *mut abi::Value) {
    // SAFETY: the plugin passes its setup, a declaration and room for a value.
    unsafe {
        let (host, raw) = (host(setup), &*raw);
        let given = host.draft.param(raw.kind, params::declared(raw), &mut host.arena);
        value.write(given.unwrap_or(raw.fallback));
        if raw.kind == abi::PARAM_ALGORITHM && (*value).present != 0 {
            host.draft
                .description
                .algorithms
                .push((abi::text(raw.name).into_owned(), abi::text((*value).text).into_owned()));
        }
    }
}

unsafe extern "C" fn add_variable(setup: *mut abi::Setup, raw: *const abi::Variable) {
    // SAFETY: the plugin passes its setup and a variable.
    unsafe { host(setup).draft.attempt(|draft| draft.add_variable(from_abi(&*raw)?)) }
}

unsafe extern "C" fn use_variable(setup: *mut abi::Setup, name: *const c_char) -> usize {
    // SAFETY: the plugin passes its setup and a name.
    unsafe { host(setup).draft.attempt(|draft| draft.use_variable(&abi::text(name))) }
}

unsafe extern "C" fn add_output(setup: *mut abi::Setup, raw: *const abi::Output) {
    // SAFETY: the plugin passes its setup and an output.
    let (host, raw, name) = unsafe { (host(setup), *raw, abi::text((*raw).name).into_owned()) };
    host.draft.attempt(|draft| {
        let role = Role::from_abi(raw.role)
            .ok_or(format!("the output `{name}` has the unknown role {}", raw.role))?;
        let (min, max) = if role == Role::Constrained {
            (raw.lower, raw.upper)
        } else {
            (f64::NEG_INFINITY, f64::INFINITY)
        };
        let tolerance = Some(raw.tolerance)
            .filter(|tolerance| role == Role::Constrained && (0.0..f64::INFINITY).contains(tolerance));
        draft.add_output(Output {
            name,
            role,
            size: (raw.size > 0).then_some(raw.size),
            min,
            max,
            tolerance,
            gradient: false,
        })
    });
}

unsafe extern "C" fn set_linear(
    setup: *mut abi::Setup,
    output: *const c_char,
    count: usize,
    coefficients: *const f64,
    constant: f64,
) {
    // SAFETY: the plugin passes its setup, a name and `count` coefficients.
    unsafe {
        host(setup)
            .draft
            .attempt(|draft| draft.set_linear(&abi::text(output), abi::slice(coefficients, count), constant))
    }
}

unsafe extern "C" fn set_gradient(setup: *mut abi::Setup, output: *const c_char) {
    // SAFETY: the plugin passes its setup and a name.
    unsafe { host(setup).draft.attempt(|draft| draft.set_gradient(&abi::text(output))) }
}

unsafe extern "C" fn add_file(setup: *mut abi::Setup, path: *const c_char) {
    // SAFETY: the plugin passes its setup and a path.
    unsafe { host(setup).draft.add_file(&abi::text(path)) }
}

unsafe extern "C" fn set_flags(setup: *mut abi::Setup, flags: u32) {
    // SAFETY: the plugin passes its setup.
    unsafe { host(setup) }.draft.description.flags |= flags;
}

unsafe extern "C" fn set_features(setup: *mut abi::Setup, features: u32) {
    // SAFETY: the plugin passes its setup.
    unsafe { host(setup) }.draft.description.features = features;
}

unsafe extern "C" fn reject(setup: *mut abi::Setup, param: *const c_char, message: *const c_char) {
    // SAFETY: the plugin passes its setup and two texts, which may be null.
    unsafe { host(setup).draft.reject(&abi::text(param), &abi::text(message)) }
}

unsafe extern "C" fn log(setup: *mut abi::Setup, level: u32, message: *const c_char) {
    // SAFETY: the plugin passes its setup and a text.
    unsafe { host(setup).draft.log(level, &abi::text(message)) }
}
