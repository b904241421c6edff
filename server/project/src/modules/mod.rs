//! Modules: migrations with metadata actions, which a project can install, upgrade and uninstall.

mod installed;
mod module;

pub use installed::{Aspects, Edit, Installed, Ledger};
pub use module::{Dependency, Manifest, Messages, Module, check_name};
