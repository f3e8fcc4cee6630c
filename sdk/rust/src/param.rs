//! Declared parameters: one declaration gives the host the type, default, range and help.

use optiplug_abi as abi;

/// A parameter of type `T`, to be read with [`Setup::param`](crate::Setup::param).
///
/// The host checks the study's value against the declaration, and `optiplug inspect` prints it.
#[derive(Clone, Debug)]
pub struct Param<'a, T> {
    name: &'a str,
    pub(crate) default: T,
    help: &'a str,
    range: (f64, f64),
    choices: &'a [&'a str],
}

impl<'a, T: ParamType> Param<'a, T> {
    /// A parameter with a default.
    pub fn new(name: &'a str, default: T) -> Self {
        Self { name, default, help: "", range: (f64::NEG_INFINITY, f64::INFINITY), choices: &[] }
    }

    /// Says what it does, in one line.
    pub fn help(self, help: &'a str) -> Self {
        Self { help, ..self }
    }

    /// Limits a number, or each number of a list. Both ends are allowed.
    pub fn range(self, min: impl Into<f64>, max: impl Into<f64>) -> Self {
        Self { range: (min.into(), max.into()), ..self }
    }

    /// Limits a number from below only.
    pub fn min(self, min: impl Into<f64>) -> Self {
        self.range(min, f64::INFINITY)
    }

    /// Limits a string to these values.
    pub fn choices(self, choices: &'a [&'a str]) -> Self {
        Self { choices, ..self }
    }

    pub(crate) fn to_abi(&self, arena: &mut abi::Arena) -> abi::Param {
        abi::Param {
            name: arena.text(self.name),
            help: arena.text(self.help),
            kind: T::KIND,
            fallback: self.default.to_abi(arena),
            min: self.range.0.max(T::LEAST),
            max: self.range.1,
            choice_count: self.choices.len(),
            choices: arena.texts(self.choices),
        }
    }
}

impl<'a, T: ParamType> Param<'a, Option<T>> {
    /// A parameter without a default. Its help should say what happens when it is left out.
    pub fn optional(name: &'a str) -> Self {
        Self::new(name, None)
    }
}

/// Any value of a study, such as a list of tables, as JSON text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Json(pub String);

/// `name` or `name(key=value)`: another algorithm, which the host checks before the run starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AlgorithmName(pub String);

/// The types that a parameter may have: `f64`, `i64`, `usize`, `bool`, `String`, `Vec<f64>`,
/// `Vec<String>`, [`Json`], [`AlgorithmName`], and an `Option` of each.
pub trait ParamType: sealed::Convert {}
impl<T: sealed::Convert> ParamType for T {}

pub(crate) mod sealed {
    use super::{AlgorithmName, Json, abi};

    pub trait Convert: Sized {
        const KIND: u32;
        const LEAST: f64 = f64::NEG_INFINITY;
        fn to_abi(&self, arena: &mut abi::Arena) -> abi::Value;
        /// # Safety
        /// `value` is present, and its members for `KIND` are valid.
        unsafe fn from_abi(value: &abi::Value) -> Self;
    }

    macro_rules! convert {
        ($type:ty, $kind:ident, $(least $least:expr,)? |$own:ident, $arena:pat_param| { $($member:ident: $set:expr),+ }, |$value:ident| $get:expr) => {
            impl Convert for $type {
                const KIND: u32 = abi::$kind;
                $(const LEAST: f64 = $least;)?
                fn to_abi(&self, $arena: &mut abi::Arena) -> abi::Value {
                    let $own = self;
                    abi::Value { present: 1, $($member: $set,)+ ..abi::Value::default() }
                }
                #[allow(unused_unsafe, reason = "numbers are read without a pointer")]
                unsafe fn from_abi($value: &abi::Value) -> Self {
                    // SAFETY: the caller's promise.
                    unsafe { $get }
                }
            }
        };
    }

    convert!(f64, PARAM_REAL, |own, _| { real: *own }, |value| value.real);
    convert!(i64, PARAM_INT, |own, _| { integer: *own }, |value| value.integer);
    convert!(usize, PARAM_INT, least 0.0, |own, _| { integer: *own as i64 }, |value| value.integer as usize);
    convert!(bool, PARAM_BOOL, |own, _| { integer: i64::from(*own) }, |value| value.integer != 0);
    convert!(String, PARAM_STRING, |own, arena| { text: arena.text(own) }, |value| abi::text(value.text).into_owned());
    convert!(Json, PARAM_JSON, |own, arena| { text: arena.text(&own.0) }, |value| Json(abi::text(value.text).into_owned()));
    convert!(AlgorithmName, PARAM_ALGORITHM, |own, arena| { text: arena.text(&own.0) }, |value| AlgorithmName(abi::text(value.text).into_owned()));
    convert!(Vec<f64>, PARAM_REALS, |own, arena| { count: own.len(), reals: arena.reals(own) }, |value| abi::slice(value.reals, value.count).to_vec());
    convert!(Vec<String>, PARAM_STRINGS, |own, arena| { count: own.len(), texts: arena.texts(own) }, |value| abi::texts(value.texts, value.count));

    impl<T: Convert> Convert for Option<T> {
        const KIND: u32 = T::KIND;
        const LEAST: f64 = T::LEAST;
        fn to_abi(&self, arena: &mut abi::Arena) -> abi::Value {
            self.as_ref().map(|own| own.to_abi(arena)).unwrap_or_default()
        }
        unsafe fn from_abi(value: &abi::Value) -> Self {
            // SAFETY: the caller's promise.
            Some(unsafe { T::from_abi(value) })
        }
    }
}
