//! The stored metadata, the API that changes it, and the running of migrations.
//!
//! Every request is one `Change`: a transaction that holds the metadata as the user's own JSON. An edit is a pure
//! function of that JSON, and is kept only if the result resolves against the database and passes every door's [`Check`].

mod actions;
mod args;
mod change;
mod data;
mod dependents;
mod dry_run;
mod dump;
mod edits;
mod events;
mod http;
mod ledger;
mod migration;
mod postgres;
mod remotes;
mod rename;
mod replace;
mod run_sql;
mod schema_change;
mod service;
mod sources;
mod takeover;
mod tls;
mod unused;
mod upgrades;
mod verify;

pub use service::{Admin, Check, Clashes, Options};
pub use sources::Placement;
