//! The filters that clients write as text, parsed into a `BoolExp`. None of their text ever becomes SQL.
//!
//! OData's `$filter`, ArcGIS's `where` and OGC's CQL2 share a grammar, and differ in words and in how they treat null.

mod compare;
mod function;
mod language;
mod parser;
mod tokens;

pub(crate) use compare::{Constant, Term, compare};
pub(crate) use language::Language;
pub(crate) use parser::{parse, parse_key, parse_within};
