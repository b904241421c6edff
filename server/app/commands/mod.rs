//! One file for each command, and the flags that several share.

pub mod completions;
pub mod deploy;
pub mod dev;
pub mod export;
mod flags;
pub mod import;
pub mod init;
pub mod metadata;
pub mod migrate;
pub mod modules;
pub mod seed;
pub mod serve;
pub mod tiles;
pub mod token;
