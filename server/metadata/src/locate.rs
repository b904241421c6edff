//! Finds an [`Object`] in the document, to say where it is or to remove it.

use crate::deferred::Deferred;
use crate::document::{Cardinality, Metadata, SourceMetadata, TableMetadata};
use crate::list::{List, Named, with_permissions};
use crate::names::{QualifiedName, SourceName};
use crate::object::Object;

impl Metadata {
    /// The path of each object that the document has, such as `$.sources[0].tables[3]`.
    pub fn paths_of<'a>(&self, objects: impl Iterator<Item = &'a Object>) -> Vec<Option<String>> {
        // One search serves this and `remove`, so it needs a document that it could change.
        let mut copy = None;
        let path_of = |object| {
            let mut search = Search::new(false);
            search.find(copy.get_or_insert_with(|| self.clone()), object)?;
            Some(search.path)
        };
        objects.map(path_of).collect()
    }

    /// Says whether the object was there.
    pub fn remove(&mut self, object: &Object) -> bool {
        Search::new(true).find(self, object).is_some()
    }

    /// Removes the actions and triggers at these paths. Their handlers are checked by a door, which reports by path.
    pub fn remove_handlers(&mut self, paths: &[String]) {
        remove_at(&mut self.actions(), "$", paths);
        remove_at(&mut self.cron_triggers(), "$", paths);
        for (source_index, source) in self.sources.iter_mut().enumerate() {
            for (table_index, table) in source.tables.iter_mut().enumerate() {
                let parent = format!("$.sources[{source_index}].tables[{table_index}]");
                remove_at(&mut table.event_triggers(), &parent, paths);
            }
        }
    }
}

fn remove_at<T>(list: &mut List<'_, T>, parent: &str, paths: &[String]) {
    for index in (0..list.entries.len()).rev() {
        if paths.contains(&format!("{parent}.{}", list.path(index))) {
            list.entries.remove(index);
        }
    }
}

struct Search {
    /// The way so far.
    path: String,
    removes: bool,
}

impl Search {
    fn new(removes: bool) -> Self {
        let path = "$".to_owned();
        Self { path, removes }
    }

    /// Returns the entries, and the index of the named one. Of two with one name, the second is the one at fault.
    fn step<'a, T: Named<N>, N: ?Sized>(
        &mut self,
        list: List<'a, T>,
        name: &N,
    ) -> Option<(&'a mut Vec<T>, usize)> {
        let index = list.entries.iter().rposition(|it| it.is_named(name))?;
        self.path = format!("{}.{}", self.path, list.path(index));
        let List { entries, .. } = list;
        Some((entries, index))
    }

    /// Steps into an entry that holds the object.
    fn enter<'a, T: Named<N>, N: ?Sized>(
        &mut self,
        list: List<'a, T>,
        name: &N,
    ) -> Option<&'a mut T> {
        let (entries, index) = self.step(list, name)?;
        entries.get_mut(index)
    }

    /// Steps to the object itself.
    fn arrive<T: Named<N>, N: ?Sized>(&mut self, list: List<'_, T>, name: &N) -> Option<()> {
        let (entries, index) = self.step(list, name)?;
        if self.removes {
            entries.remove(index);
        }
        Some(())
    }

    fn source<'a>(
        &mut self,
        metadata: &'a mut Metadata,
        name: &SourceName,
    ) -> Option<&'a mut SourceMetadata> {
        self.enter(metadata.sources(), name.as_str())
    }

    fn table<'a>(
        &mut self,
        metadata: &'a mut Metadata,
        source: &SourceName,
        name: &QualifiedName,
    ) -> Option<&'a mut TableMetadata> {
        let source = self.source(metadata, source)?;
        self.enter(source.tables(), name)
    }

    fn find(&mut self, metadata: &mut Metadata, object: &Object) -> Option<()> {
        match object {
            Object::Source(name) => self.arrive(metadata.sources(), name.as_str()),
            Object::InheritedRole(role) => self.arrive(metadata.inherited_roles(), role.as_str()),
            Object::Table(source, name) => {
                let source = self.source(metadata, source)?;
                self.arrive(source.tables(), name)
            }
            Object::ObjectRelationship(source, table, name) => {
                let table = self.table(metadata, source, table)?;
                self.arrive(table.object_relationships(), name.as_str())
            }
            Object::ArrayRelationship(source, table, name) => {
                let table = self.table(metadata, source, table)?;
                self.arrive(table.array_relationships(), name.as_str())
            }
            Object::ComputedField(source, table, name) => {
                let table = self.table(metadata, source, table)?;
                self.arrive(table.computed_fields(), name.as_str())
            }
            Object::RemoteRelationship(source, table, name) => {
                let table = self.table(metadata, source, table)?;
                self.arrive(table.remote_relationships(), name.as_str())
            }
            Object::Permission(source, table, kind, role) => {
                let table = self.table(metadata, source, table)?;
                with_permissions!(table, kind, |list| self.arrive(list, role.as_str()))
            }
            // It follows from the parents' entries, and has none of its own.
            Object::InheritedPermission(..) => None,
            Object::Function(source, name) => {
                let source = self.source(metadata, source)?;
                self.arrive(source.functions(), name)
            }
            Object::FunctionPermission(source, function, role) => {
                let source = self.source(metadata, source)?;
                let function = self.enter(source.functions(), function)?;
                self.arrive(function.permissions(), role.as_str())
            }
            Object::LogicalModel(source, name) => {
                let source = self.source(metadata, source)?;
                self.arrive(source.logical_models(), name.as_str())
            }
            Object::ModelPermission(source, model, role) => {
                let source = self.source(metadata, source)?;
                let model = self.enter(source.logical_models(), model.as_str())?;
                self.arrive(model.select_permissions(), role.as_str())
            }
            Object::NativeQuery(source, name) => {
                let source = self.source(metadata, source)?;
                self.arrive(source.native_queries(), name.as_str())
            }
            Object::NativeRelationship(source, query, cardinality, name) => {
                let source = self.source(metadata, source)?;
                let query = self.enter(source.native_queries(), query.as_str())?;
                let list = match cardinality {
                    Cardinality::One => query.object_relationships(),
                    Cardinality::Many => query.array_relationships(),
                };
                self.arrive(list, name.as_str())
            }
            Object::Action(name) => self.arrive(metadata.actions(), name.as_str()),
            Object::CustomTypes => {
                self.path += ".custom_types";
                let is_there = !metadata.custom_types.is_null();
                if self.removes {
                    metadata.custom_types = Deferred::default();
                }
                is_there.then_some(())
            }
            Object::ActionRelationship(owner, name) => {
                self.path += ".custom_types";
                metadata.custom_types.edit(|types| {
                    let owner = self.enter(types.objects(), owner.as_str())?;
                    owner.edit(|owner| self.arrive(owner.relationships(), name.as_str()))?
                })?
            }
            Object::RemoteSchema(name) => self.arrive(metadata.remote_schemas(), name.as_str()),
            Object::RemoteSchemaPermission(remote, role) => {
                let remote = self.enter(metadata.remote_schemas(), remote.as_str())?;
                remote.edit(|remote| self.arrive(remote.permissions(), role.as_str()))?
            }
            Object::RemoteTypeRelationship(remote, owner, name) => {
                let remote = self.enter(metadata.remote_schemas(), remote.as_str())?;
                remote.edit(|remote| {
                    let owner = self.enter(remote.remote_relationships(), owner.as_str())?;
                    owner.edit(|owner| self.arrive(owner.relationships(), name.as_str()))?
                })?
            }
        }
    }
}
