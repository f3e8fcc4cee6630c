//! The one error type of the host.

use std::fmt::{self, Display};

/// The result of a call into the host.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose turn it is to mend an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The study, a flag, a plugin or a file is wrong. The command exits with status 2.
    BadInput,
    /// The run was interrupted before it began. The command exits with status 130.
    Interrupted,
    /// Anything else, such as a full disk. The command exits with status 3.
    Other,
}

/// What is wrong, where, and what to do next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::BadInput, message: message.into() }
    }

    pub(crate) fn other(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Other, message: message.into() }
    }

    pub(crate) fn interrupted() -> Self {
        Self { kind: ErrorKind::Interrupted, message: "interrupted".into() }
    }

    /// Whose turn it is to mend it.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Turns a failure of the system into an [`Error`] that says what was being done.
pub(crate) trait Context<T> {
    /// `action` completes "cannot ...".
    fn cannot(self, action: impl Display) -> Result<T>;
}

impl<T, E: Display> Context<T> for Result<T, E> {
    fn cannot(self, action: impl Display) -> Result<T> {
        self.map_err(|error| Error::other(format!("cannot {action}: {error}")))
    }
}
