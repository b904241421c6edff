//! The one language of conditions. Roles' rules and every door's filters are values of [`BoolExp`].

mod comparison;
mod expr;
mod operation;
mod parse;
mod parse_comparison;

pub use comparison::*;
pub use expr::*;
pub use operation::*;
pub use parse::Dialect;
