//! Files in and out: `POST /import/{table}`, `GET /export/{file}`, and the work behind the commands of the same names.

mod disk;
pub mod export;
pub mod import;
mod queue;
mod routes;
mod state;

pub use state::{FileLimits, Files};
