//! The catalog itself, and what requests ask of it.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::{Field, Inconsistency, Link, Owner, Table, TableId, TrackedFunction};
use crate::database::Postgis;
use crate::declared::{Actions, RemoteSchema};
use crate::metadata::Targets;
use crate::{Metadata, QualifiedName, RoleName, SourceName};

/// Immutable. It holds only what resolved; the rest is in [`Self::inconsistencies`], and grants nothing.
#[derive(Debug, Default)]
pub struct Catalog {
    pub(super) metadata: Arc<Metadata>,
    pub(super) options: CatalogOptions,
    pub(super) tables: Vec<Table>,
    pub(super) table_ids: HashMap<(SourceName, QualifiedName), TableId>,
    pub(super) postgis: HashMap<SourceName, Postgis>,
    pub(super) functions: Vec<TrackedFunction>,
    pub(super) actions: Actions,
    pub(super) remote_schemas: Vec<RemoteSchema>,
    pub(super) links: HashMap<Owner, Vec<Arc<Link>>>,
    pub(super) roles: BTreeSet<RoleName>,
    pub(super) inconsistencies: Vec<Inconsistency>,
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

    /// PostGIS as the table's source has it.
    pub fn postgis(&self, table: TableId) -> &Postgis {
        &self.postgis[&self.table(table).source]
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

#[derive(Clone, Copy, Debug)]
pub struct CatalogOptions {
    /// A role that may select a table may also call the query functions that return it.
    pub infer_function_permissions: bool,
    /// A role may filter on, add to and get back any row that it may write, even one that it may not select.
    pub writers_see_rows: bool,
    /// A remote schema without any permission is the admin's alone, not everybody's.
    pub guard_remote_schemas: bool,
}

impl Default for CatalogOptions {
    fn default() -> Self {
        Self {
            infer_function_permissions: true,
            writers_see_rows: false,
            guard_remote_schemas: false,
        }
    }
}
