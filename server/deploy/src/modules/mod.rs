//! Modules: ready-made migrations with their metadata. The built-in ones are in this crate's `modules/`.

mod installer;
mod library;

pub use installer::{ConfirmLosses, Installer};
pub use library::Library;
