//! The last stage of a catalog: actions, remote schemas, and the remote relationships that join them with tables.

use super::inheritance;
use crate::catalog::{Catalog, Inconsistency, Link, Object};
use crate::declared::{Actions, RemoteSchema, RemoteTypes, name_of};
use crate::metadata::{Metadata, RemoteRelationship};

impl Catalog {
    /// Adds the actions, the remote schemas and the links.
    ///
    /// `clashes` gives the indexes of the remote schemas whose GraphQL names are taken, each with the reason. They are left out.
    #[must_use]
    pub fn with_remotes(
        mut self,
        remotes: &RemoteTypes,
        clashes: impl FnOnce(&Self) -> Vec<(usize, String)>,
    ) -> Self {
        let (metadata, mut faults) = (&self.metadata, Vec::new());
        let inherited = inheritance::parents_first(&metadata.inherited_roles).0;
        self.actions = Actions::resolve(metadata, &self.tables, &inherited, &mut faults);
        for entry in &metadata.remote_schemas {
            let (name, is_guarded) = (name_of(entry), self.options.guard_remote_schemas);
            let resolved = match remotes.get(&name) {
                _ if self.remote_schemas.iter().any(|known| known.name == name) => {
                    Err("it is defined twice".into())
                }
                Some(Ok(whole)) => {
                    RemoteSchema::resolve(entry, whole, is_guarded, &inherited, &mut faults)
                }
                Some(Err(reason)) => Err(reason.clone()),
                None => Err("it has not been read".into()),
            };
            match resolved {
                Ok(remote) => self.remote_schemas.push(remote),
                Err(reason) => faults.push(Inconsistency {
                    object: Object::RemoteSchema(name),
                    reason,
                }),
            }
        }
        self.inconsistencies.append(&mut faults);
        if !self.remote_schemas.is_empty() {
            for (removed_so_far, (index, reason)) in clashes(&self).into_iter().enumerate() {
                let remote = self.remote_schemas.remove(index - removed_so_far);
                let object = Object::RemoteSchema(remote.name);
                self.inconsistencies.push(Inconsistency { object, reason });
            }
        }
        let callers = self.actions.all.iter().flat_map(|action| &action.roles);
        let roles = callers.chain(self.remote_schemas.iter().flat_map(RemoteSchema::roles));
        self.roles.extend(roles.cloned());
        let metadata = self.metadata.clone();
        self.add_table_links(&metadata);
        self.add_custom_type_links(&metadata);
        self.add_remote_type_links(&metadata);
        self
    }

    fn add_table_links(&mut self, metadata: &Metadata) {
        for source in &metadata.sources {
            for table in &source.tables {
                for entry in &table.remote_relationships {
                    // One of a table that did not resolve is covered by the table's own fault.
                    if let Some(found) = self.find_table(&source.name, &table.table) {
                        let (source, table) = (source.name.clone(), table.table.clone());
                        let object = Object::RemoteRelationship(source, table, link_name(entry));
                        self.add_link(self.table_link(found, entry), object);
                    }
                }
            }
        }
    }

    fn add_custom_type_links(&mut self, metadata: &Metadata) {
        for owner in metadata.custom_types.parse().unwrap_or_default().objects {
            let owner = owner.parse().unwrap_or_default();
            for entry in &owner.relationships {
                if let Some(types) = &self.actions.types {
                    let object = Object::ActionRelationship(owner.name.clone(), name_of(entry));
                    self.add_link(self.custom_link(types, &owner.name, entry), object);
                }
            }
        }
    }

    fn add_remote_type_links(&mut self, metadata: &Metadata) {
        for remote in &metadata.remote_schemas {
            let name = name_of(remote);
            let Some(index) = self.remote_schemas.iter().position(|it| it.name == name) else {
                continue;
            };
            for owner in remote.parse().unwrap_or_default().remote_relationships {
                let owner = owner.parse().unwrap_or_default();
                for entry in &owner.relationships {
                    let link = self.remote_link(index, &owner.type_name, entry);
                    let type_name = owner.type_name.clone();
                    self.add_link(
                        link,
                        Object::RemoteTypeRelationship(name.clone(), type_name, link_name(entry)),
                    );
                }
            }
        }
    }

    fn add_link(&mut self, link: Result<Link, String>, object: Object) {
        match link {
            Ok(link) => self
                .links
                .entry(link.owner.clone())
                .or_default()
                .push(link.into()),
            Err(reason) => self.inconsistencies.push(Inconsistency { object, reason }),
        }
    }
}

fn link_name(entry: &RemoteRelationship) -> String {
    entry.name().as_str().unwrap_or_default().to_owned()
}
