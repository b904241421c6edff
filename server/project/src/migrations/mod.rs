//! Migrations: finding them, comparing them with a database's records, planning a run, and writing new ones.

mod create;
mod file;
mod find;
mod migration;
mod plan;
mod squash;
mod step;

pub(crate) use create::draft;
pub use create::{create, delete};
pub(crate) use find::exist;
pub use find::load;
pub(crate) use migration::checksum_of;
pub use migration::{Migration, NO_TRANSACTION};
pub use plan::{Count, History, Selection, Status};
pub use squash::squash;
pub use step::{Body, Direction, Part, Record, Step, Version};
