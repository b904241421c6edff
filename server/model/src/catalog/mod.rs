//! Metadata and PostgreSQL's catalogue, resolved into what each role may do with each table.
//!
//! The files here are the types that requests read, and `resolve` builds them.

mod column;
mod function;
mod link;
mod native;
mod permission;
mod relationship;
mod resolve;
mod resolved;
mod table;
mod table_id;

pub use column::{Column, EnumTable};
pub use function::{Argument, ArgumentRole, Function, Returns, TrackedFunction};
pub use link::{Hop, Link, Owner, Target};
pub use native::{Model, NativeArgument, NativeQuery};
pub use permission::{
    DeletePermission, InsertPermission, Permissions, Presets, SelectPermission, UpdatePermission,
    Validation,
};
pub use platmap_metadata::{Cardinality, Inconsistency, Object};
pub use relationship::{Join, Relationship};
pub use resolve::SourceSchemas;
pub use resolved::{Catalog, CatalogOptions};
pub use table::{Field, Table};
pub use table_id::TableId;
