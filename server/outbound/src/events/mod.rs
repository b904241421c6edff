//! Event triggers, cron triggers and one-off scheduled events.
//!
//! All three, and the calls of asynchronous actions, are rows of `platmap.events`. A server leases a row by putting
//! its `due_at` a little way into the future, and renews that while the handler works. If the server dies, the row
//! falls due again. Nothing is kept in a database session, so it all works behind a pooler.

mod cleanup;
mod cron;
mod delivery;
mod observe;
pub(crate) mod queue;
mod schedule;
mod supervisor;
mod target;
mod triggers;
mod worker;

pub use cleanup::{Cleanup, Removed};
pub use delivery::check_one_off;
pub use observe::backlog;
pub use queue::{Kind, Queue};
pub use supervisor::Deliveries;
pub use triggers::{Capture, Columns, check, row_triggers};
pub use worker::Options;
