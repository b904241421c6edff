//! Builds a [`Catalog`] in stages, each of which needs the one before: tables, their other fields, permissions, functions.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::inheritance;
use super::permission::Resolver;
use crate::catalog::{
    Cardinality, Catalog, CatalogOptions, EnumTable, Field, Function, Inconsistency, Object,
    Permissions, Relationship, Table, TableId, TrackedFunction,
};
use crate::metadata::{
    ExposedAs, FunctionMetadata, Grant, InheritedRole, PermissionKind, SourceMetadata,
    TableMetadata,
};
use crate::{DatabaseSchema, Metadata, RoleName, SourceName, is_graphql_name};

/// What was read from each source, or why it could not be read.
pub type SourceSchemas = HashMap<SourceName, Result<DatabaseSchema, String>>;

impl Catalog {
    /// Never fails. Whatever does not resolve is left out and listed, along with all that depends on it.
    pub fn resolve(
        metadata: impl Into<Arc<Metadata>>,
        schemas: &SourceSchemas,
        options: CatalogOptions,
    ) -> Self {
        let metadata = metadata.into();
        let mut catalog = Self {
            roles: [RoleName::admin()].into(),
            options,
            ..Self::default()
        };
        let (inherited, refused) = inheritance::parents_first(&metadata.inherited_roles);
        for (role, reason) in refused {
            catalog.report(Object::InheritedRole(role), reason);
        }
        catalog
            .roles
            .extend(inherited.iter().map(|role| role.role_name.clone()));
        let mut seen = BTreeSet::new();
        for source in &metadata.sources {
            let reason = match schemas.get(&source.name) {
                _ if !seen.insert(&source.name) => "it is defined twice",
                Some(Ok(database)) => {
                    catalog.add_source(source, database, &inherited);
                    continue;
                }
                Some(Err(reason)) => reason,
                None => "it is not connected",
            };
            catalog.report(Object::Source(source.name.clone()), reason.to_owned());
        }
        catalog.prefix_duplicate_names(&metadata);
        Self {
            metadata,
            ..catalog
        }
    }

    pub(super) fn report(&mut self, object: Object, reason: String) {
        self.inconsistencies.push(Inconsistency { object, reason });
    }

    fn add_source(
        &mut self,
        source: &SourceMetadata,
        database: &DatabaseSchema,
        inherited: &[&InheritedRole],
    ) {
        self.postgis
            .insert(source.name.clone(), database.postgis.clone());
        let tables = self.add_tables(source, database);
        let models = self.add_models(source, &database.native);
        for (id, metadata) in &tables {
            self.add_fields(*id, metadata, database);
        }
        for model in &models {
            self.add_model_fields(model);
        }
        for model in &models {
            self.add_model_permissions(model, inherited);
        }
        for (id, metadata) in &tables {
            let mut faults = Vec::new();
            let permissions = self.permissions(self.table(*id), metadata, inherited, &mut faults);
            self.inconsistencies.extend(faults);
            self.roles.extend(permissions.keys().cloned());
            self.tables[id.0].permissions = permissions;
        }
        for metadata in &source.functions {
            match TrackedFunction::resolve(metadata, &source.name, self, database) {
                Ok(mut function) => {
                    function.roles = self.callers(&function, metadata, inherited);
                    self.functions.push(function);
                }
                Err(reason) => self.report(
                    Object::Function(source.name.clone(), metadata.function.clone()),
                    reason,
                ),
            }
        }
    }

    fn add_tables<'a>(
        &mut self,
        source: &'a SourceMetadata,
        database: &DatabaseSchema,
    ) -> Vec<(TableId, &'a TableMetadata)> {
        let enums = source.tables.iter().filter(|table| table.is_enum);
        let enums = enums
            .filter_map(|table| {
                Some((
                    table.table.clone(),
                    Arc::new(EnumTable::resolve(table, database).ok()?),
                ))
            })
            .collect();
        let mut added = Vec::new();
        for metadata in &source.tables {
            let (id, key) = (
                TableId(self.tables.len()),
                (source.name.clone(), metadata.table.clone()),
            );
            let resolved = if self.table_ids.contains_key(&key) {
                Err("it is tracked twice".into())
            } else {
                Table::resolve(id, &source.name, metadata, database, &enums)
            };
            match resolved {
                Ok(table) => {
                    self.tables.push(table);
                    self.table_ids.insert(key, id);
                    added.push((id, metadata));
                }
                Err(reason) => self.report(Object::Table(key.0, key.1), reason),
            }
        }
        added
    }

    fn add_fields(&mut self, id: TableId, metadata: &TableMetadata, database: &DatabaseSchema) {
        type Name = fn(SourceName, crate::QualifiedName, String) -> Object;
        let table = self.table(id);
        let mut fields: Vec<(Name, _, _)> = Vec::new();
        for (object, cardinality, relationships) in [
            (
                Object::ObjectRelationship as Name,
                Cardinality::One,
                &metadata.object_relationships,
            ),
            (
                Object::ArrayRelationship,
                Cardinality::Many,
                &metadata.array_relationships,
            ),
        ] {
            for relationship in relationships {
                let resolved = Relationship::resolve(relationship, cardinality, table, self);
                fields.push((
                    object,
                    &relationship.name,
                    resolved.map(Arc::new).map(Field::Relationship),
                ));
            }
        }
        for field in &metadata.computed_fields {
            let resolved = Function::computed_field(field, table, self, database);
            fields.push((
                Object::ComputedField,
                &field.name,
                resolved.map(Arc::new).map(Field::Computed),
            ));
        }
        for (object, name, field) in fields {
            let table = &mut self.tables[id.0];
            let field = if is_graphql_name(name) {
                field
            } else {
                Err("its name is not a GraphQL name".into())
            };
            if let Err(reason) = field.and_then(|field| table.add_field(field)) {
                let object = object(table.source.clone(), table.name.clone(), name.clone());
                self.report(object, reason);
            }
        }
    }

    pub(super) fn permissions(
        &self,
        table: &Table,
        metadata: &TableMetadata,
        inherited: &[&InheritedRole],
        faults: &mut Vec<Inconsistency>,
    ) -> HashMap<RoleName, Permissions> {
        let resolver = Resolver {
            table,
            catalog: self,
        };
        let mut grants = Grants {
            table,
            by_role: HashMap::new(),
            defined: Vec::new(),
            faults,
        };
        grants.add(
            PermissionKind::Select,
            &metadata.select_permissions,
            |rule| resolver.select(rule),
            |all| &mut all.select,
        );
        grants.add(
            PermissionKind::Insert,
            &metadata.insert_permissions,
            |rule| resolver.insert(rule),
            |all| &mut all.insert,
        );
        grants.add(
            PermissionKind::Update,
            &metadata.update_permissions,
            |rule| resolver.update(rule),
            |all| &mut all.update,
        );
        grants.add(
            PermissionKind::Delete,
            &metadata.delete_permissions,
            |rule| resolver.delete(rule),
            |all| &mut all.delete,
        );
        for role in inherited {
            grants.inherit(role);
        }
        grants
            .by_role
            .insert(RoleName::admin(), resolver.unrestricted());
        grants.by_role
    }

    fn callers(
        &mut self,
        function: &TrackedFunction,
        metadata: &FunctionMetadata,
        inherited: &[&InheritedRole],
    ) -> BTreeSet<RoleName> {
        let table = self.table(function.table);
        let readers: BTreeSet<_> = self
            .roles
            .iter()
            .filter(|role| table.select_permission(role).is_some())
            .cloned()
            .collect();
        let mut callers = BTreeSet::from([RoleName::admin()]);
        for grant in &metadata.permissions {
            if readers.contains(&grant.role) {
                callers.insert(grant.role.clone());
            } else {
                let object = Object::FunctionPermission(
                    function.source.clone(),
                    metadata.function.clone(),
                    grant.role.clone(),
                );
                self.report(
                    object,
                    "the role may not select the table that the function returns".into(),
                );
            }
        }
        if self.options.infer_function_permissions && function.exposed_as == ExposedAs::Query {
            return readers;
        }
        for role in inherited {
            if readers.contains(&role.role_name)
                && role.role_set.iter().any(|parent| callers.contains(parent))
            {
                callers.insert(role.role_name.clone());
            }
        }
        callers
    }
}

/// The permissions on one table, as they are gathered.
struct Grants<'a> {
    table: &'a Table,
    by_role: HashMap<RoleName, Permissions>,
    /// Includes those that did not resolve, so that a broken rule is not replaced by a wider, inherited one.
    defined: Vec<(RoleName, PermissionKind)>,
    faults: &'a mut Vec<Inconsistency>,
}

impl Grants<'_> {
    fn add<R, P>(
        &mut self,
        kind: PermissionKind,
        grants: &[Grant<R>],
        resolve: impl Fn(&R) -> Result<P, String>,
        slot: fn(&mut Permissions) -> &mut Option<Arc<P>>,
    ) {
        for Grant {
            role, permission, ..
        } in grants
        {
            let resolved = if role.is_admin() {
                Err("the admin role has every permission already".into())
            } else if self.defined.contains(&(role.clone(), kind)) {
                Err("it is defined twice".into())
            } else {
                resolve(permission)
            };
            self.defined.push((role.clone(), kind));
            *slot(self.by_role.entry(role.clone()).or_default()) = resolved
                .map_err(|reason| {
                    let object = Object::Permission(
                        self.table.source.clone(),
                        self.table.name.clone(),
                        kind,
                        role.clone(),
                    );
                    self.faults.push(Inconsistency { object, reason });
                })
                .ok()
                .map(Arc::new);
        }
    }

    fn inherit(&mut self, role: &InheritedRole) {
        let name = &role.role_name;
        let mut own = self.by_role.remove(name).unwrap_or_default();
        let parents: Vec<_> = role
            .role_set
            .iter()
            .filter_map(|parent| self.by_role.get(parent))
            .collect();
        for kind in inheritance::inherit(&mut own, &parents, |kind| {
            self.defined.contains(&(name.clone(), kind))
        }) {
            self.faults.push(Inconsistency {
                object: Object::InheritedPermission(
                    self.table.source.clone(),
                    self.table.name.clone(),
                    kind,
                    name.clone(),
                ),
                reason:
                    "the role's parents have different permissions; give the role one of its own"
                        .into(),
            });
        }
        self.by_role.insert(name.clone(), own);
    }
}
