//! Remote relationships, called links here: they lead out of a database, so the server joins them, not PostgreSQL.

use std::sync::Arc;

use apollo_compiler::Name;
use serde_json::{Map, Value};

use super::{Cardinality, Column, TableId};

/// What a link is a field of.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Owner {
    Table(TableId),
    /// An object among the actions' custom types.
    CustomType(Name),
    /// An object of the remote schema at this index in the catalog, by its own name.
    RemoteType(usize, Name),
}

#[derive(Debug, PartialEq)]
pub struct Link {
    pub name: String,
    pub owner: Owner,
    /// The owner's fields whose values say what is related.
    pub keys: Vec<String>,
    pub target: Target,
}

#[derive(Debug, PartialEq)]
pub enum Target {
    Rows {
        table: TableId,
        cardinality: Cardinality,
        /// One for each key, which it equals.
        columns: Vec<Arc<Column>>,
    },
    Field {
        /// Its index among the catalog's remote schemas.
        remote: usize,
        /// From the remote's query type inwards.
        path: Vec<Hop>,
    },
}

#[derive(Debug, PartialEq)]
pub struct Hop {
    pub field: Name,
    /// A string such as `$id` stands for the key of that name.
    pub arguments: Map<String, Value>,
}
