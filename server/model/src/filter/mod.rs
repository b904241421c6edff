//! The one language of conditions. Roles' rules and every door's filters are values of [`BoolExp`].

mod comparison;
mod expr;
mod operation;
mod parse;
mod parse_comparison;
mod session_operand;

pub use comparison::*;
pub use expr::*;
pub use operation::*;
pub use parse::Dialect;
pub use session_operand::SessionOperand;
