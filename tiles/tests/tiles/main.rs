//! The crate through its public interface. geozero decodes the tiles, and geo judges them.
#![allow(clippy::unwrap_used, reason = "a test's helpers may fail by panicking")]

mod decode;
mod detail;
mod geometry;
mod layers;
mod oracle;
mod styles;
