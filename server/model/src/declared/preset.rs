//! The `@preset` directive of a role's part of a remote schema.

use apollo_compiler::ast::{self, InputValueDefinition};

use crate::Session;

/// The value that a role's schema fixes for an argument or an input field.
pub enum Preset<'a> {
    Static(&'a ast::Value),
    /// A session variable, by its lower-case name.
    Session(String),
}

impl<'a> Preset<'a> {
    pub fn of(input: &'a InputValueDefinition) -> Option<Self> {
        let directive = input.directives.get("preset")?;
        let value = directive.specified_argument_by_name("value")?;
        let is_static = directive.specified_argument_by_name("static");
        let is_static = is_static.and_then(|flag| flag.to_bool()) == Some(true);
        Some(match value.as_str() {
            Some(name) if Session::is_variable(name) && !is_static => {
                Self::Session(name.to_ascii_lowercase())
            }
            _ => Self::Static(value),
        })
    }
}
