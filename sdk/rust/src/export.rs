//! Turns the safe traits into the C descriptors that the host calls.

use crate::error::guarded;
use crate::{Algorithm, Batch, Constraint, Error, Model, Result, Run, Setup};
use optiplug_abi as abi;
use std::ffi::{CStr, CString, c_char, c_void};

/// Exports the plugins of a `cdylib`: `export!(model Beam, constraint Ceiling, algorithm Walk);`
#[macro_export]
macro_rules! export {
    ($($kind:ident $plugin:ty),+ $(,)?) => {
        /// The one symbol through which the optiplug host finds this library's plugins.
        #[unsafe(no_mangle)]
        pub extern "C" fn optiplug_entry() -> *const ::std::ffi::c_void {
            static LIBRARY: ::std::sync::OnceLock<$crate::Library> = ::std::sync::OnceLock::new();
            LIBRARY.get_or_init(|| $crate::Library::new(vec![$($crate::Plugin::$kind::<$plugin>()),+])).as_ptr()
        }
    };
}

/// A plugin's descriptor, for a host that links the plugin instead of loading it.
pub struct Plugin {
    raw: abi::Plugin,
    _texts: [CString; 3],
}

impl Plugin {
    /// Describes a model.
    pub fn model<M: Model>() -> Self {
        let mut plugin = Self::new::<AsModel<M>>(abi::KIND_MODEL, [M::NAME, M::VERSION, M::SUMMARY]);
        plugin.raw.evaluate = Some(evaluate_model::<M>);
        plugin
    }

    /// Describes a constraint.
    pub fn constraint<C: Constraint>() -> Self {
        let mut plugin =
            Self::new::<AsConstraint<C>>(abi::KIND_CONSTRAINT, [C::NAME, C::VERSION, C::SUMMARY]);
        plugin.raw.evaluate = Some(evaluate_constraint::<C>);
        plugin
    }

    /// Describes an algorithm.
    pub fn algorithm<A: Algorithm>() -> Self {
        let mut plugin = Self::new::<AsAlgorithm<A>>(abi::KIND_ALGORITHM, [A::NAME, A::VERSION, A::SUMMARY]);
        plugin.raw.search = Some(search::<A>);
        plugin
    }

    /// The descriptor in its C form.
    pub fn as_abi(&self) -> &abi::Plugin {
        &self.raw
    }

    fn new<S: State>(kind: u32, texts: [&str; 3]) -> Self {
        let texts = texts.map(abi::c_text);
        let raw = abi::Plugin {
            kind,
            name: texts[0].as_ptr(),
            version: texts[1].as_ptr(),
            summary: texts[2].as_ptr(),
            describe: Some(describe::<S>),
            evaluate: None,
            search: None,
            destroy: Some(destroy::<S>),
            extension: None,
        };
        Self { raw, _texts: texts }
    }
}

/// What [`export!`] keeps in a static.
pub struct Library(abi::Library);

impl Library {
    /// Keeps the plugins for good, as the ABI demands.
    pub fn new(plugins: Vec<Plugin>) -> Self {
        let list = plugins.leak().iter().map(|plugin| &raw const plugin.raw).collect::<Vec<_>>().leak();
        Self(abi::Library {
            abi_version: abi::ABI_VERSION,
            count: list.len(),
            plugins: list.as_ptr(),
            extension: Some(extension),
        })
    }

    /// What the entry symbol returns.
    pub fn as_ptr(&self) -> *const c_void {
        (&raw const self.0).cast()
    }
}

/// What an instance's state pointer holds. One wrapper for each trait keeps the three apart.
trait State: Sized {
    fn describe(setup: &mut Setup) -> Result<Self>;
}

macro_rules! state {
    ($wrapper:ident, $trait:ident) => {
        struct $wrapper<T>(T);
        impl<T: $trait> State for $wrapper<T> {
            fn describe(setup: &mut Setup) -> Result<Self> {
                T::describe(setup).map(Self)
            }
        }
    };
}
state!(AsModel, Model);
state!(AsConstraint, Constraint);
state!(AsAlgorithm, Algorithm);

unsafe extern "C" fn extension(name: *const c_char) -> *const c_void {
    // SAFETY: the host passes a valid name.
    if unsafe { CStr::from_ptr(name) } == abi::RUST_LAYOUT { abi::rust_layout() } else { std::ptr::null() }
}

unsafe extern "C" fn describe<S: State>(setup: *mut abi::Setup, state: *mut *mut c_void) -> i32 {
    // SAFETY: the host passes a setup that is valid during this call.
    let mut setup = unsafe { Setup::new(setup) };
    match guarded(|| S::describe(&mut setup)) {
        Ok(instance) => {
            // SAFETY: the host passes room for one pointer.
            unsafe { *state = Box::into_raw(Box::new(instance)).cast() };
            abi::OK
        }
        Err(error) => {
            setup.reject(&error);
            abi::REJECTED
        }
    }
}

unsafe extern "C" fn destroy<S>(state: *mut c_void) {
    // SAFETY: `describe` made this box, and the host destroys an instance once.
    let instance = unsafe { Box::from_raw(state.cast::<S>()) };
    // The panic hook has already shown a panic in `drop`, and the run's results are complete.
    let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| drop(instance)));
}

unsafe extern "C" fn evaluate_model<M: Model>(state: *mut c_void, call: *mut abi::Call) -> i32 {
    // SAFETY: `describe` made this state, one thread uses it at a time, and the call is valid.
    let (model, mut batch) = unsafe { (&mut (*state.cast::<AsModel<M>>()).0, Batch::new(call)) };
    guarded(|| model.evaluate_batch(&mut batch)).map_or_else(|error| batch.fail_rest(&error), |()| abi::OK)
}

unsafe extern "C" fn evaluate_constraint<C: Constraint>(state: *mut c_void, call: *mut abi::Call) -> i32 {
    // SAFETY: as in `evaluate_model`.
    let (constraint, mut batch) = unsafe { (&mut (*state.cast::<AsConstraint<C>>()).0, Batch::new(call)) };
    batch.each_point(|call, x, y| constraint.evaluate(call, x, y));
    abi::OK
}

unsafe extern "C" fn search<A: Algorithm>(run: *mut abi::Run) -> i32 {
    // SAFETY: the host passes a run that is valid during this call, with the state from `describe`.
    let (algorithm, mut run) = unsafe { (&(*(*run).state.cast::<AsAlgorithm<A>>()).0, Run::new(run)) };
    match guarded(|| algorithm.search(&mut run)) {
        Ok(()) => abi::OK,
        Err(Error::Stop) => abi::STOP,
        Err(error) => {
            run.explain(&error);
            if matches!(error, Error::Rejected { .. }) { abi::REJECTED } else { abi::FATAL }
        }
    }
}
