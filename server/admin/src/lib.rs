//! The stored metadata, the API that changes it, and the running of migrations.
//!
//! Every request is one `Change`: a transaction on each database that it touches. `platmap-metadata` makes the edits, and
//! one is kept only if the result resolves against the databases and passes every door's [`Check`].

mod access;
mod actions;
mod answers;
mod change;
mod data;
mod dependents;
mod dev;
mod dry_run;
mod dump;
mod edit;
mod events;
mod http;
mod ledger;
mod losses;
mod migration;
mod options;
mod postgres;
mod remotes;
mod replace;
mod revision;
mod run_sql;
mod schema_change;
mod scripts;
mod seeds;
mod sequences;
mod service;
mod shared;
mod sources;
mod table_locks;
mod takeover;
mod tls;
mod untracked;
mod unused;
mod upgrades;
mod verify;

pub use dev::dev_database_urls;
pub use options::{Check, Clashes, Options, Placement};
pub use service::Admin;
