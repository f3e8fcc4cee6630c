//! The host's side of `describe`.

use crate::{Error, Features, Level, Output, Param, ParamType, Problem, Variable};
use optiplug_abi as abi;
use std::path::{Path, PathBuf};

/// What a plugin reads its parameters from, and describes itself to.
///
/// No call here fails. The host keeps the first mistake, such as a parameter out of range, hands
/// out the default meanwhile, and refuses the study once `describe` has returned.
pub struct Setup {
    /// Valid for as long as this value exists: only `describe` makes one, and lends it.
    raw: *mut abi::Setup,
}

/// Calls one of the host's functions.
macro_rules! host {
    ($setup:ident.$function:ident($($argument:expr),*)) => {
        // SAFETY: `raw` is valid, and the host reads each argument before it returns.
        unsafe { ((*$setup.raw).$function)($setup.raw, $($argument),*) }
    };
}

impl Setup {
    /// # Safety
    /// `raw` follows `optiplug.h`, and outlives the result.
    pub(crate) unsafe fn new(raw: *mut abi::Setup) -> Self {
        Self { raw }
    }

    /// Declares a parameter, and returns the study's value for it or else its default.
    pub fn param<T: ParamType>(&mut self, param: Param<T>) -> T {
        let (mut arena, mut value) = (abi::Arena::default(), abi::Value::default());
        let declaration = param.to_abi(&mut arena);
        host!(self.param(&declaration, &mut value));
        if value.present == 0 {
            return param.default;
        }
        // SAFETY: the host has filled the members for the declared type.
        unsafe { T::from_abi(&value) }
    }

    /// Declares a parameter that names one of `options`, and returns what stands beside that name.
    /// The first option is the default.
    pub fn option<T: Clone>(&mut self, name: &str, options: &[(&str, T)], help: &str) -> T {
        let names: Vec<&str> = options.iter().map(|option| option.0).collect();
        let chosen = self.param(Param::new(name, names[0].to_owned()).choices(&names).help(help));
        options.iter().find(|option| option.0 == chosen).unwrap_or(&options[0]).1.clone()
    }

    /// The names of the parameters that the study gives, in the order written.
    pub fn given(&self) -> Vec<String> {
        // SAFETY: `raw` and its arrays are valid.
        unsafe { abi::texts((*self.raw).given, (*self.raw).given_count) }
    }

    /// The study's folder, against which its paths are resolved.
    pub fn folder(&self) -> PathBuf {
        // SAFETY: `raw` and its text are valid.
        unsafe { abi::text((*self.raw).folder) }.into_owned().into()
    }

    /// For a model, the variables that the study declares. For a constraint, the model's.
    ///
    /// `x` holds all of them in this order, unless the plugin adds or picks variables itself.
    pub fn variables(&self) -> Vec<Variable> {
        // SAFETY: `raw` and its arrays are valid.
        unsafe {
            let raw = abi::slice((*self.raw).variables, (*self.raw).variable_count);
            raw.iter().map(|variable| Variable::from_abi(variable)).collect()
        }
    }

    /// For an algorithm, the problem that it is about to search. `None` when it is only inspected.
    pub fn problem(&self) -> Option<Problem> {
        // SAFETY: `raw` is valid, and so is its problem unless that is null.
        unsafe { (*self.raw).problem.as_ref().map(|raw| Problem::from_abi(raw)) }
    }

    /// Declares the next variable of `x`.
    pub fn add_variable(&mut self, variable: Variable) {
        let mut arena = abi::Arena::default();
        match variable.to_abi(&mut arena) {
            Ok(raw) => host!(self.add_variable(&raw)),
            Err(message) => self.reject(&Error::rejected(message)),
        }
    }

    /// Puts one of [`variables`](Self::variables), or one element such as `u[3]`, next in `x`.
    /// Returns how many elements that is.
    pub fn use_variable(&mut self, name: &str) -> usize {
        let name = abi::c_text(name);
        host!(self.use_variable(name.as_ptr()))
    }

    /// Declares the next output of `y`. A vector without elements is left out.
    pub fn add_output(&mut self, output: Output) {
        let mut arena = abi::Arena::default();
        let Some(raw) = output.to_abi(&mut arena) else { return };
        host!(self.add_output(&raw));
        if output.gradient {
            host!(self.set_gradient(raw.name));
        }
    }

    /// Promises that `output` equals `coefficients · x + constant`, which algorithms can exploit.
    pub fn set_linear(&mut self, output: &str, coefficients: &[f64], constant: f64) {
        let output = abi::c_text(output);
        host!(self.set_linear(output.as_ptr(), coefficients.len(), coefficients.as_ptr(), constant));
    }

    /// Names a file that the results depend on. A run is not resumed once it has changed.
    pub fn add_file(&mut self, path: &Path) {
        let path = abi::c_text(&path.to_string_lossy());
        host!(self.add_file(path.as_ptr()));
    }

    /// Promises that separate instances may evaluate at the same time in one process.
    pub fn thread_safe(&mut self) {
        host!(self.set_flags(abi::THREAD_SAFE));
    }

    /// Says that the outputs depend on [`Call::seed`](crate::Call::seed).
    pub fn noisy(&mut self) {
        host!(self.set_flags(abi::NOISY));
    }

    /// Says that [`Model::evaluate_batch`](crate::Model::evaluate_batch) solves its points together.
    pub fn whole_batch(&mut self) {
        host!(self.set_flags(abi::WHOLE_BATCH));
    }

    /// For an algorithm, the features of a problem that it handles. The default is [`Features::USUAL`].
    pub fn set_features(&mut self, features: Features) {
        host!(self.set_features(features.0));
    }

    /// Writes a line to the host's log.
    pub fn log(&mut self, level: Level, message: &str) {
        let message = abi::c_text(message);
        host!(self.log(level as u32, message.as_ptr()));
    }

    pub(crate) fn reject(&mut self, error: &Error) {
        let mut arena = abi::Arena::default();
        let param = match error {
            Error::Rejected { param: Some(param), .. } => arena.text(param),
            _ => std::ptr::null(),
        };
        let message = arena.text(&error.to_string());
        host!(self.reject(param, message));
    }
}
