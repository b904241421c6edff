//! What Platmap knows about a database: its metadata, its tables and who may see them.
//!
//! [`Metadata`] is what users write, and [`DatabaseSchema`] is what PostgreSQL reports.
//! [`Catalog::resolve`] joins the two into the one immutable value that every request reads.

pub mod catalog;
mod data_type;
pub mod database;
pub mod declared;
pub mod filter;
mod geojson;
mod input_value;
mod json_text;
mod literal;
mod session;
pub mod sql_text;

pub use catalog::{Catalog, Table, TableId};
pub use data_type::{DataType, Spatial, TypeKind};
pub use database::DatabaseSchema;
pub use filter::{BoolExp, Expr};
pub use input_value::{InputObject, InputValue};
pub use json_text::{JsonSize, JsonString, JsonText};
pub use literal::{Literal, Variable};
pub use platmap_metadata as metadata;
pub use platmap_metadata::{
    Code, Error, Internal, Metadata, QualifiedName, RoleName, SourceName, is_graphql_name,
};
pub use session::Session;
