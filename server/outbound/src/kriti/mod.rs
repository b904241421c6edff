//! Kriti, the template language of transforms: JSON with `{{ … }}` holes, loops and conditions.

mod evaluate;
mod functions;
mod parse;
mod syntax;
mod template;
#[cfg(test)]
mod tests;

pub use functions::escape_uri;
pub use syntax::Variables;
pub use template::{Template, TemplateError, TextTemplate};
