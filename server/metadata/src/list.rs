//! The document's lists of named entries: what each is called, and what names an entry of it.

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::deferred::Deferred;
use crate::document::{
    ActionMetadata, AllowedCollection, CollectionDefinition, ComputedFieldMetadata, CronTrigger,
    CustomObject, CustomTypes, DeleteRule, EventTrigger, FunctionGrant, FunctionMetadata, Grant,
    HandlerGrant, InheritedRole, InsertRule, LogicalModelMetadata, Metadata, NativeQueryMetadata,
    NativeRelationship, QueryCollection, RelationshipMetadata, RemoteRelationship,
    RemoteSchemaMetadata, RemoteType, RestEndpoint, SavedQuery, SelectRule, SourceMetadata,
    TableMetadata, ToRows, UpdateRule,
};
use crate::error::{Code, Error};
use crate::json::parse;
use crate::names::QualifiedName;

/// An entry that a name tells from the others in its list.
pub trait Named<Name: ?Sized = str> {
    fn is_named(&self, name: &Name) -> bool;
}

pub struct List<'a, T> {
    pub entries: &'a mut Vec<T>,
    /// The list's key in the document.
    pub key: &'static str,
    /// What a message calls one entry.
    pub noun: &'static str,
}

impl<T> List<'_, T> {
    pub fn position<N: ?Sized>(&self, name: &N) -> Option<usize>
    where
        T: Named<N>,
    {
        self.entries.iter().position(|entry| entry.is_named(name))
    }

    /// Such as `tables[3]`.
    pub fn path(&self, index: usize) -> String {
        format!("{}[{index}]", self.key)
    }

    /// Reads a new entry. A mistake in it has the path that the entry would have had.
    pub fn parse_new(&self, json: &Value) -> Result<T, Error>
    where
        T: DeserializeOwned,
    {
        parse(json).map_err(|error| error.under(self.path(self.entries.len())))
    }
}

impl<'a, T: Named> List<'a, T> {
    pub fn require(&self, name: &str) -> Result<usize, Error> {
        let missing = || format!("there is no {} \"{name}\"", self.noun);
        self.position(name)
            .ok_or_else(|| Error::new(Code::NotExists, missing()))
    }

    pub fn get(self, name: &str) -> Result<&'a mut T, Error> {
        let index = self.require(name)?;
        Ok(&mut self.entries[index])
    }

    pub fn remove(self, name: &str) -> Result<T, Error> {
        let index = self.require(name)?;
        Ok(self.entries.remove(index))
    }

    pub fn add(self, name: &str, entry: T) -> Result<(), Error> {
        if self.position(name).is_some() {
            let message = format!("the {} \"{name}\" exists already", self.noun);
            return Err(Error::new(Code::AlreadyExists, message));
        }
        self.entries.push(entry);
        Ok(())
    }

    /// Adds an entry, or else replaces one that must be there.
    pub fn put(self, name: &str, entry: T, replaces: bool) -> Result<(), Error> {
        if replaces {
            self.get(name).map(|known| *known = entry)
        } else {
            self.add(name, entry)
        }
    }
}

/// Gives a type a method for each of its lists, named like the field.
macro_rules! lists {
    ($($parent:ty { $($key:ident: $entry:ty = $noun:literal,)* })*) => {$(
        impl $parent {$(
            pub(crate) fn $key(&mut self) -> List<'_, $entry> {
                List { entries: &mut self.$key, key: stringify!($key), noun: $noun }
            }
        )*}
    )*};
}

lists! {
    Metadata {
        sources: SourceMetadata = "source",
        inherited_roles: InheritedRole = "inherited role",
        query_collections: QueryCollection = "query collection",
        allowlist: AllowedCollection = "allowed collection",
        rest_endpoints: RestEndpoint = "REST endpoint",
        actions: Deferred<ActionMetadata> = "action",
        remote_schemas: Deferred<RemoteSchemaMetadata> = "remote schema",
        cron_triggers: Deferred<CronTrigger> = "cron trigger",
    }
    SourceMetadata {
        tables: TableMetadata = "table",
        functions: FunctionMetadata = "function",
        logical_models: LogicalModelMetadata = "logical model",
        native_queries: NativeQueryMetadata = "native query",
    }
    TableMetadata {
        object_relationships: RelationshipMetadata = "relationship",
        array_relationships: RelationshipMetadata = "relationship",
        computed_fields: ComputedFieldMetadata = "computed field",
        remote_relationships: RemoteRelationship = "remote relationship",
        select_permissions: Grant<SelectRule> = "select permission of the role",
        insert_permissions: Grant<InsertRule> = "insert permission of the role",
        update_permissions: Grant<UpdateRule> = "update permission of the role",
        delete_permissions: Grant<DeleteRule> = "delete permission of the role",
        event_triggers: Deferred<EventTrigger> = "event trigger",
    }
    FunctionMetadata { permissions: FunctionGrant = "permission of the role", }
    LogicalModelMetadata { select_permissions: Grant<SelectRule> = "select permission of the role", }
    NativeQueryMetadata {
        object_relationships: NativeRelationship = "relationship",
        array_relationships: NativeRelationship = "relationship",
    }
    CollectionDefinition { queries: SavedQuery = "query", }
    ActionMetadata { permissions: Deferred<HandlerGrant> = "permission of the role", }
    CustomTypes { objects: Deferred<CustomObject> = "custom type", }
    CustomObject { relationships: Deferred<ToRows> = "relationship", }
    RemoteSchemaMetadata {
        permissions: Deferred<HandlerGrant> = "permission of the role",
        remote_relationships: Deferred<RemoteType> = "type with relationships",
    }
    RemoteType { relationships: RemoteRelationship = "remote relationship", }
}

/// Evaluates `$body` with a table's list of permissions of one kind. Each of the four has a type of its own.
macro_rules! with_permissions {
    ($table:expr, $kind:expr, |$list:ident| $body:expr) => {{
        use $crate::document::PermissionKind::{Delete, Insert, Select, Update};
        match $kind {
            Select => {
                let $list = $table.select_permissions();
                $body
            }
            Insert => {
                let $list = $table.insert_permissions();
                $body
            }
            Update => {
                let $list = $table.update_permissions();
                $body
            }
            Delete => {
                let $list = $table.delete_permissions();
                $body
            }
        }
    }};
}
pub(crate) use with_permissions;

macro_rules! named_by {
    (fields { $($typed:ty: $field:ident,)* } deferred_keys { $($deferred:ty: $key:ident,)* }) => {
        $(impl Named for $typed {
            fn is_named(&self, name: &str) -> bool {
                self.$field.as_str() == name
            }
        })*
        $(impl Named for Deferred<$deferred> {
            fn is_named(&self, name: &str) -> bool {
                self[stringify!($key)] == name
            }
        })*
    };
}

named_by! {
    fields {
        SourceMetadata: name,
        InheritedRole: role_name,
        QueryCollection: name,
        SavedQuery: name,
        AllowedCollection: collection,
        RestEndpoint: name,
        LogicalModelMetadata: name,
        NativeQueryMetadata: root_field_name,
        NativeRelationship: name,
        RelationshipMetadata: name,
        ComputedFieldMetadata: name,
        FunctionGrant: role,
    }
    deferred_keys {
        ActionMetadata: name,
        CustomObject: name,
        ToRows: name,
        RemoteSchemaMetadata: name,
        RemoteType: type_name,
        HandlerGrant: role,
        EventTrigger: name,
        CronTrigger: name,
    }
}

impl<Rule> Named for Grant<Rule> {
    fn is_named(&self, role: &str) -> bool {
        self.role.as_str() == role
    }
}

impl Named for RemoteRelationship {
    fn is_named(&self, name: &str) -> bool {
        self.name() == name
    }
}

impl Named<QualifiedName> for TableMetadata {
    fn is_named(&self, name: &QualifiedName) -> bool {
        self.table == *name
    }
}

impl Named<QualifiedName> for FunctionMetadata {
    fn is_named(&self, name: &QualifiedName) -> bool {
        self.function == *name
    }
}
