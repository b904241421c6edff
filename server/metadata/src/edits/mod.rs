//! The actions that only edit the document. Each is a pure function of it and of its arguments.

mod action;
mod agent;
mod apply;
mod collection;
mod effect;
mod field;
mod lookup;
mod native;
mod permission;
mod remote;
mod settings;
mod source;
mod tracking;
mod trigger;

pub use effect::{Effect, in_use};
