//! Gives distinct names to tables that have the same name in several sources. GraphQL has namespaces for that, and the other doors do not.

use std::collections::HashMap;

use crate::catalog::Catalog;
use crate::catalog::table::own_name;
use crate::{Metadata, is_graphql_name};

impl Catalog {
    /// The first source that lists a name keeps it, even while it is down, so that a name never comes to mean another source's table.
    pub(super) fn prefix_duplicate_names(&mut self, metadata: &Metadata) {
        let mut owners = HashMap::new();
        for source in &metadata.sources {
            let tables = source
                .tables
                .iter()
                .map(|it| own_name(&it.configuration, &it.table));
            let queries = source
                .native_queries
                .iter()
                .map(|it| it.root_field_name.clone());
            for name in tables.chain(queries) {
                owners.entry(name).or_insert(&source.name);
            }
        }
        for table in &mut self.tables {
            if table.has_rows()
                && owners
                    .get(&table.api_name)
                    .is_some_and(|owner| **owner != table.source)
            {
                let source = table
                    .source
                    .as_str()
                    .replace(|it: char| !it.is_ascii_alphanumeric(), "_");
                let lead = if is_graphql_name(&source) { "" } else { "_" };
                table.api_name = format!("{lead}{source}_{}", table.api_name);
                while owners.contains_key(&table.api_name) {
                    table.api_name.push('_');
                }
            }
        }
    }
}
