//! The ways in which work can end early, and the exit status of each.

use std::fmt;

/// A failure, with a message that names its cause.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// The study, a file or the command line is at fault.
    Input(String),
    /// The input was fine, but the work could not be done.
    Failure(String),
    /// The work was asked to stop, and did.
    Stopped,
}

/// A value, or an [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The status with which the command ends.
    pub fn exit_status(&self) -> u8 {
        match self {
            Error::Input(_) => 2,
            Error::Failure(_) => 1,
            Error::Stopped => 3,
        }
    }

    /// Puts the place where the error arose, such as a file name, before the message.
    pub(crate) fn within(self, place: impl fmt::Display) -> Error {
        match self {
            Error::Input(message) => Error::Input(format!("{place}: {message}")),
            Error::Failure(message) => Error::Failure(format!("{place}: {message}")),
            Error::Stopped => Error::Stopped,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Error::Input(message) | Error::Failure(message) => formatter.write_str(message),
            Error::Stopped => formatter.write_str("the run was stopped"),
        }
    }
}

impl std::error::Error for Error {}

/// Formats an [`Error::Input`].
macro_rules! bad_input {
    ($($message:tt)*) => { $crate::error::Error::Input(format!($($message)*)) };
}

/// Returns an [`Error::Input`] unless the condition holds. A comparison with NaN never holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::bad_input!($($message)*));
        }
    };
}

pub(crate) use {bad_input, require};
