//! Turns the faults of files and parameters into the server's errors.

use platmap_model::{Code, Error};
use serde_json::json;

pub fn invalid_params(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidParams, message)
}

/// The error of a file or a geometry that could not be read or written.
pub fn format_error(cause: platmap_formats::Error) -> Error {
    match cause {
        platmap_formats::Error::Invalid(message) => Error::unreadable(message),
        platmap_formats::Error::TooLarge(message) => Error::new(Code::TooLarge, message),
        platmap_formats::Error::Busy(message) => Error::new(Code::Unavailable, message),
        platmap_formats::Error::Io(cause) => io_error(cause),
    }
}

/// A fault of this machine's, such as a full disk.
pub fn io_error(cause: impl std::fmt::Display) -> Error {
    tracing::error!(%cause, "a file could not be read or written");
    Error::new(
        Code::Unexpected,
        "the server could not read or write a file",
    )
    .with_internal(
        format!("a file could not be read or written: {cause}"),
        json!({}),
    )
}

/// Puts `place` ahead of both the public message and the admin's.
pub fn located(mut error: Error, place: impl std::fmt::Display) -> Error {
    error.message = format!("{place}: {}", error.message);
    if let Some(internal) = &mut error.internal {
        internal.message = format!("{place}: {}", internal.message);
    }
    error
}

/// A table that the role may not see gets the same error as one that does not exist.
pub fn no_such_table(name: &str) -> Error {
    Error::new(Code::NotFound, format!("there is no table {name:?}"))
}
