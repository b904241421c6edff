//! Metadata and PostgreSQL's catalogue, resolved into what each role may do with each table.

mod function;
mod inheritance;
mod link;
mod names;
mod native;
mod permission;
mod relationship;
mod remotes;
mod resolve;
mod table;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

pub use function::{Argument, ArgumentRole, Function, Returns, TrackedFunction};
pub use link::{Hop, Link, Owner, Target};
pub use native::{Model, NativeArgument, NativeQuery};
pub use permission::{
    DeletePermission, InsertPermission, Permissions, Presets, SelectPermission, UpdatePermission,
    Validation,
};
pub use platmap_metadata::{Cardinality, Inconsistency, Object};
pub use relationship::{Join, Relationship};
pub use resolve::{CatalogOptions, SourceSchemas};
pub use table::{Column, EnumTable, Field, Table, TableId};

use crate::declared::{Actions, RemoteSchema};
use crate::metadata::Targets;
use crate::{Metadata, QualifiedName, RoleName, SourceName};

/// Immutable. It holds only what resolved; the rest is in [`Self::inconsistencies`], and grants nothing.
#[derive(Debug, Default)]
pub struct Catalog {
    metadata: Arc<Metadata>,
    options: CatalogOptions,
    tables: Vec<Table>,
    table_ids: HashMap<(SourceName, QualifiedName), TableId>,
    functions: Vec<TrackedFunction>,
    actions: Actions,
    remote_schemas: Vec<RemoteSchema>,
    links: HashMap<Owner, Vec<Arc<Link>>>,
    roles: BTreeSet<RoleName>,
    inconsistencies: Vec<Inconsistency>,
}

impl Catalog {
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    pub fn options(&self) -> CatalogOptions {
        self.options
    }

    pub fn tables(&self) -> &[Table] {
        &self.tables
    }

    /// `id` must come from this catalog.
    pub fn table(&self, id: TableId) -> &Table {
        &self.tables[id.0]
    }

    pub fn find_table(&self, source: &SourceName, name: &QualifiedName) -> Option<&Table> {
        self.table_ids
            .get(&(source.clone(), name.clone()))
            .map(|id| self.table(*id))
    }

    pub fn functions(&self) -> &[TrackedFunction] {
        &self.functions
    }

    pub fn actions(&self) -> &Actions {
        &self.actions
    }

    pub fn remote_schemas(&self) -> &[RemoteSchema] {
        &self.remote_schemas
    }

    pub fn links(&self, owner: &Owner) -> &[Arc<Link>] {
        self.links.get(owner).map_or(&[], Vec::as_slice)
    }

    pub fn has_links(&self) -> bool {
        !self.links.is_empty()
    }

    /// Every role that metadata names, and `admin`.
    pub fn roles(&self) -> &BTreeSet<RoleName> {
        &self.roles
    }

    pub fn inconsistencies(&self) -> &[Inconsistency] {
        &self.inconsistencies
    }

    /// Whether `role` may read this field of `table`. A field that leads to rows needs the right to select those.
    pub fn may_select(&self, role: &RoleName, table: &Table, field: &Field) -> bool {
        table
            .select_permission(role)
            .is_some_and(|permission| match field.target() {
                Some(target) => {
                    table.may_traverse(permission, field.name())
                        && self.table(target).select_permission(role).is_some()
                }
                None => permission.fields.contains_key(field.name()),
            })
    }
}

impl Targets for Catalog {
    fn target(
        &self,
        source: &SourceName,
        table: &QualifiedName,
        field: &str,
    ) -> Option<QualifiedName> {
        let field = self.find_table(source, table)?.fields.get(field)?;
        Some(self.table(field.target()?).name.clone())
    }
}
