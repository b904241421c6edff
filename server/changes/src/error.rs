//! The error type inside this crate. Its errors are only logged, so they need no structure.

pub type BoxError = Box<dyn std::error::Error + Send + Sync>;
