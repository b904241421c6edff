//! The last stage of a catalog: what lies beyond the databases, and the links that lead there.

use std::iter::repeat;

use super::{Catalog, Inconsistency, Link, Object, inheritance};
use crate::declared::{Actions, RemoteSchema, RemoteTypes, listed, name_of};

impl Catalog {
    /// Adds the actions, the remote schemas and the links.
    ///
    /// `clashes` gives the places of the remote schemas whose names are taken, each with the reason. They are left out.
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
            for (gone, (place, reason)) in clashes(&self).into_iter().enumerate() {
                let object = Object::RemoteSchema(self.remote_schemas.remove(place - gone).name);
                self.inconsistencies.push(Inconsistency { object, reason });
            }
        }
        let callers = self.actions.all.iter().flat_map(|action| &action.roles);
        let roles = callers.chain(self.remote_schemas.iter().flat_map(RemoteSchema::roles));
        self.roles.extend(roles.cloned());
        self.add_links();
        self
    }

    fn add_links(&mut self) {
        let metadata = std::mem::take(&mut self.metadata);
        for source in &metadata.sources {
            for table in &source.tables {
                for entry in &table.remote_relationships {
                    // One of a table that did not resolve is covered by the table's own fault.
                    if let Some(found) = self.find_table(&source.name, &table.table) {
                        let link = self.table_link(found, entry);
                        let (source, table) = (source.name.clone(), table.table.clone());
                        self.add_link(
                            link,
                            Object::RemoteRelationship(source, table, name_of(entry)),
                        );
                    }
                }
            }
        }
        for object in listed(&metadata.custom_types, "objects") {
            for entry in listed(object, "relationships") {
                if let Some(types) = &self.actions.types {
                    let link = self.custom_link(types, &name_of(object), entry);
                    self.add_link(
                        link,
                        Object::ActionRelationship(name_of(object), name_of(entry)),
                    );
                }
            }
        }
        for remote in &metadata.remote_schemas {
            let name = name_of(remote);
            let place = self
                .remote_schemas
                .iter()
                .position(|known| known.name == name);
            for (place, object) in place
                .into_iter()
                .flat_map(|place| repeat(place).zip(listed(remote, "remote_relationships")))
            {
                let owner = object["type_name"].as_str().unwrap_or_default();
                for entry in listed(object, "relationships") {
                    let object =
                        Object::RemoteTypeRelationship(name.clone(), owner.into(), name_of(entry));
                    self.add_link(self.remote_link(place, owner, entry), object);
                }
            }
        }
        self.metadata = metadata;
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
