//! Tests that drive the built binary over real PostGIS, a module for each topic.

// A failed step is a failed test, in the functions that tests share too.
#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

mod api_limits;
mod auth;
#[cfg(target_os = "linux")]
mod capacity;
mod connectors;
mod dev;
mod events;
mod external;
mod feeds_and_files;
mod golden_sql;
mod graphql;
mod hosted;
mod layout;
mod maps;
mod monitoring;
mod operations;
mod parsers;
mod project;
mod serve;
