//! Calls the handler of an action, at once or in the background.

mod background;
mod call;

pub use background::{ActionLog, Outcome};
pub(crate) use background::{deliver, queue};
pub use call::{call, check, payload};
