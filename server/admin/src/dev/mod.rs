//! What the private PostgreSQL of `platmap dev` does for a project: it gives each source a database, with PostGIS in it.

mod databases;
pub mod postgis;

pub use databases::{DevDatabases, dev_database_urls};
