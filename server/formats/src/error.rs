//! Why a file could not be read or written.

use std::fmt::Display;
use std::io;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file or the request is at fault.
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    TooLarge(String),
    /// There is no memory to spare just now.
    #[error("{0}")]
    Busy(String),
    /// This machine is at fault, as when its disk is full.
    #[error(transparent)]
    Io(io::Error),
}

impl Error {
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid(message.into())
    }

    /// Says where the fault lies, ahead of what it is.
    #[must_use]
    pub fn at(self, place: impl Display) -> Self {
        match self {
            Self::Invalid(message) => Self::Invalid(format!("{place}: {message}")),
            Self::TooLarge(message) => Self::TooLarge(format!("{place}: {message}")),
            Self::Busy(_) | Self::Io(_) => self,
        }
    }
}

impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, InvalidData, InvalidInput, UnexpectedEof, Unsupported};
        match cause.kind() {
            UnexpectedEof => Self::invalid("the file ends too soon; it may be cut short"),
            InvalidData | InvalidInput => Self::invalid(format!("the file is damaged: {cause}")),
            Unsupported => Self::invalid(format!("the file cannot be read: {cause}")),
            FileTooLarge => Self::TooLarge(cause.to_string()),
            _ => Self::Io(cause),
        }
    }
}

/// A value as a message quotes it: on one line, and not too long.
pub(crate) fn excerpt(text: &str) -> String {
    let start: String = text.chars().take(60).collect();
    let more = if start.len() < text.len() { "…" } else { "" };
    format!("{:?}", start + more)
}
