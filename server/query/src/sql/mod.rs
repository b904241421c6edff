//! The one SQL printer. Values become parameters, and names are quoted.
//!
//! `printer` holds the state. The files named for the parts of a query (`rows`, `filter`, `value`, `json`, `write` and so on)
//! each add the methods that print that part.

mod cost;
mod filter;
mod groups;
mod guard;
mod json;
mod lookup;
mod native;
mod nearest;
mod new_table;
mod parameter;
mod plain;
mod postgis;
mod predicate;
mod printer;
mod rows;
mod scan;
mod select;
mod shape;
mod short_form;
mod size;
mod spatial;
mod statement;
mod text;
mod transform;
mod utc;
mod value;
mod write;

pub use new_table::{NewColumn, NewGeometry, NewTable};
pub(crate) use parameter::Parameter;
pub(crate) use printer::Printer;
pub(crate) use short_form::ShortForm;
pub use size::SHORT_ANSWER_BYTES;
pub(crate) use size::SLICE_BYTES;
pub use statement::Statement;
pub(crate) use transform::{system_definition_sql, transform_line_sql};
pub(crate) use write::Wanted;
