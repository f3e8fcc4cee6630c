//! Why a plugin function ends early.

use std::fmt;

/// The result of a plugin function.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a plugin function ends early. Any standard error converts into it through `?`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The host will evaluate no more points. An algorithm passes it on with `?`.
    Stop,
    /// From `evaluate`, this point has no result. From `search`, the algorithm has broken down.
    Failed(String),
    /// The parameters or the problem do not suit this plugin.
    Rejected {
        /// The parameter at fault, so that the host can point at its line.
        param: Option<String>,
        /// What is wrong, and what to do about it.
        message: String,
    },
    /// No further point can succeed: the run ends with an error.
    Fatal(String),
}

impl Error {
    /// An [`Error::Failed`].
    pub fn failed(message: impl Into<String>) -> Self {
        Self::Failed(message.into())
    }

    /// An [`Error::Rejected`] that blames no single parameter.
    pub fn rejected(message: impl Into<String>) -> Self {
        Self::Rejected { param: None, message: message.into() }
    }

    /// An [`Error::Rejected`] that blames `param`.
    pub fn bad_param(param: impl Into<String>, message: impl Into<String>) -> Self {
        Self::Rejected { param: Some(param.into()), message: message.into() }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Stop => out.write_str("the run has stopped"),
            Self::Failed(message) | Self::Fatal(message) | Self::Rejected { message, .. } => {
                out.write_str(message)
            }
        }
    }
}

impl<E: std::error::Error> From<E> for Error {
    fn from(error: E) -> Self {
        Self::Failed(error.to_string())
    }
}

/// Runs a plugin's code, and turns its panic into an error.
#[inline]
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let message = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Error::Failed(format!("panicked: {message}")))
    })
}
