//! Saved GraphQL operations, and their two uses: the allow list and REST endpoints.

use crate::names::RoleName;
use crate::record::record;

record! {
    pub struct QueryCollection {
        required name: String,
        required definition: CollectionDefinition,
    }
}

record! {
    pub struct CollectionDefinition {
        optional queries: Vec<SavedQuery> [kept_empty],
    }
}

record! {
    pub struct SavedQuery {
        required name: String,
        required query: String,
    }
}

record! {
    pub struct AllowedCollection {
        required collection: String,
        /// `None` is for every role.
        optional scope: Option<AllowScope>,
    }
}

record! {
    pub struct AllowScope {
        required global: bool,
        optional roles: Vec<RoleName>,
    }
}

impl AllowedCollection {
    pub fn is_for(&self, role: &RoleName) -> bool {
        let scope = self.scope.as_ref();
        scope.is_none_or(|scope| scope.global || scope.roles.contains(role))
    }
}

record! {
    pub struct RestEndpoint {
        required name: String,
        /// Below `/api/rest/`. A segment such as `:id` gives a variable.
        required url: String,
        required methods: Vec<String>,
        required definition: EndpointDefinition,
        optional comment: Option<String>,
    }
}

record! {
    pub struct EndpointDefinition {
        required query: QueryReference,
    }
}

record! {
    pub struct QueryReference {
        required collection_name: String,
        required query_name: String,
    }
}
