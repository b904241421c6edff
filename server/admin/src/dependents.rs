//! What depends on a thing is whatever stops resolving without it, so no graph of dependencies is kept.

use platmap_model::catalog::{Cardinality, Inconsistency, Object};
use platmap_model::filter::Dialect;
use platmap_model::{BoolExp, Catalog, Code, Error, QualifiedName, SourceName};
use platmap_project::metadata::{identity, items, qualified_name, take};
use serde_json::{Value, json};

use crate::args::parse;
use crate::change::Change;

/// The way to an object in the document: at each level, the key of a list and a place in it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    /// The key of the object that the first list is in, unless that is the document.
    within: Option<&'static str>,
    steps: Vec<(String, usize)>,
}

impl Place {
    pub fn of(object: &Object, document: &Value) -> Option<Self> {
        type Step = (String, Box<dyn Fn(&Value) -> bool>);
        let named = |list: &str, name: &str| -> Step {
            let name = name.to_owned();
            let test = move |item: &Value| identity(item).as_ref() == Some(&name);
            (list.to_owned(), Box::new(test))
        };
        let tracked = |source: &SourceName, key: &'static str, name: &QualifiedName| {
            let name = name.clone();
            let test = move |item: &Value| is_named(&item[key], &name);
            let step: Step = (format!("{key}s"), Box::new(test));
            vec![named("sources", source.as_str()), step]
        };
        let listed = |source: &SourceName, list, name| {
            vec![named("sources", source.as_str()), named(list, name)]
        };
        let (mut steps, last) = match object {
            Object::LogicalModel(source, name) => (listed(source, "logical_models", name), None),
            Object::NativeQuery(source, name) => (listed(source, "native_queries", name), None),
            Object::ModelPermission(source, name, role) => (
                listed(source, "logical_models", name),
                Some(named("select_permissions", role.as_str())),
            ),
            Object::NativeRelationship(source, query, cardinality, name) => (
                listed(source, "native_queries", query),
                Some(match cardinality {
                    Cardinality::One => named("object_relationships", name),
                    Cardinality::Many => named("array_relationships", name),
                }),
            ),
            Object::InheritedPermission(..) => return None,
            Object::CustomTypes => (Vec::new(), None),
            Object::ActionRelationship(owner, name) => (
                vec![named("objects", owner)],
                Some(named("relationships", name)),
            ),
            Object::Action(name) => (vec![named("actions", name)], None),
            Object::RemoteSchema(name) => (vec![named("remote_schemas", name)], None),
            Object::RemoteSchemaPermission(name, role) => (
                vec![named("remote_schemas", name)],
                Some(named("permissions", role.as_str())),
            ),
            Object::RemoteTypeRelationship(remote, owner, name) => (
                vec![
                    named("remote_schemas", remote),
                    named("remote_relationships", owner),
                ],
                Some(named("relationships", name)),
            ),
            Object::RemoteRelationship(source, table, name) => (
                tracked(source, "table", table),
                Some(named("remote_relationships", name)),
            ),
            Object::Source(source) => (vec![named("sources", source.as_str())], None),
            Object::InheritedRole(role) => (vec![named("inherited_roles", role.as_str())], None),
            Object::Table(source, table) => (tracked(source, "table", table), None),
            Object::Function(source, function) => (tracked(source, "function", function), None),
            Object::ObjectRelationship(source, table, name) => (
                tracked(source, "table", table),
                Some(named("object_relationships", name)),
            ),
            Object::ArrayRelationship(source, table, name) => (
                tracked(source, "table", table),
                Some(named("array_relationships", name)),
            ),
            Object::ComputedField(source, table, name) => (
                tracked(source, "table", table),
                Some(named("computed_fields", name)),
            ),
            Object::Permission(source, table, kind, role) => (
                tracked(source, "table", table),
                Some(named(
                    &format!("{}_permissions", kind.as_str()),
                    role.as_str(),
                )),
            ),
            Object::FunctionPermission(source, function, role) => (
                tracked(source, "function", function),
                Some(named("permissions", role.as_str())),
            ),
        };
        steps.extend(last);
        let is_custom = matches!(object, Object::CustomTypes | Object::ActionRelationship(..));
        let within = is_custom.then_some("custom_types");
        let (mut place, mut parent) = (Vec::new(), within.map_or(document, |key| &document[key]));
        for (list, test) in steps {
            // Of two with one name, the second is the one at fault.
            let index = items(parent, &list).iter().rposition(test)?;
            parent = &parent[&list][index];
            place.push((list, index));
        }
        Some(Self {
            within,
            steps: place,
        })
    }

    /// The trigger or the action at a path such as `$.actions[2]`. Their handlers are checked by a door, not as they resolve.
    pub fn of_caller(path: &str) -> Option<Self> {
        let steps = path.strip_prefix("$.")?.split('.').map(|step| {
            let (list, index) = step.strip_suffix(']')?.split_once('[')?;
            Some((list.to_owned(), index.parse().ok()?))
        });
        let steps: Vec<_> = steps.collect::<Option<_>>()?;
        let is_caller =
            ["actions", "cron_triggers", "event_triggers"].contains(&steps.last()?.0.as_str());
        is_caller.then_some(Self {
            within: None,
            steps,
        })
    }

    /// Such as `$.sources[0].tables[3]`.
    pub fn path(&self) -> String {
        let start = self.within.map_or("$".into(), |key| format!("$.{key}"));
        self.steps.iter().fold(start, |path, (list, index)| {
            format!("{path}.{list}[{index}]")
        })
    }

    pub fn remove(mut self, document: &mut Value) {
        let Some((list, index)) = self.steps.pop() else {
            if let Some(key) = self.within {
                take(document, key);
            }
            return;
        };
        let start = match self.within {
            Some(key) => &mut document[key],
            None => document,
        };
        let steps = self.steps.iter();
        let parent = steps.fold(start, |parent, (list, index)| &mut parent[list][index]);
        remove_item(parent, &list, index);
    }
}

pub fn is_named(value: &Value, name: &QualifiedName) -> bool {
    qualified_name(value) == Some((&name.schema, name.name.as_str().into()))
}

/// Removes an item of a list, and the list too if that leaves it empty and it can be left out.
pub fn remove_item(parent: &mut Value, list: &str, index: usize) {
    if let Some(items) = parent[list].as_array_mut() {
        items.remove(index);
        if items.is_empty() && !matches!(list, "sources" | "tables" | "queries") {
            take(parent, list);
        }
    }
}

/// Removes these objects from the document.
pub fn remove_all<'a>(document: &mut Value, objects: impl IntoIterator<Item = &'a Object>) {
    for object in objects {
        if let Some(place) = Place::of(object, document) {
            place.remove(document);
        }
    }
}

/// What resolves in `before` but not in `after`. Parents that come to disagree do not stop a change, as in Hasura.
pub fn broken<'a>(before: &Catalog, after: &'a Catalog) -> Vec<&'a Inconsistency> {
    let is_new = |fault: &&Inconsistency| {
        let mut old = before.inconsistencies().iter();
        !matches!(fault.object, Object::InheritedPermission(..))
            && old.all(|old| old.object != fault.object)
    };
    after.inconsistencies().iter().filter(is_new).collect()
}

pub fn refuse_side_effects(before: &Catalog, after: &Catalog) -> Result<(), Error> {
    let faults = broken(before, after);
    if faults.is_empty() {
        return Ok(());
    }
    let reasons: Vec<_> = faults.iter().map(ToString::to_string).collect();
    let message = format!("this would break {}", reasons.join("; "));
    let details: Value = faults.iter().map(|fault| fault.to_json()).collect();
    let error = Error::new(Code::Unexpected, &message).with_status(400);
    Err(error.with_internal(message, details))
}

pub fn in_use(dependents: &[String]) -> Error {
    let message = format!(
        "cannot drop due to the following dependent objects: {}; drop them first, or set cascade",
        dependents.join(", ")
    );
    Error::new(Code::DependencyError, &message).with_internal(message, json!(dependents))
}

impl Change<'_> {
    /// After something is gone: removes all that depended on it, or without `cascade` refuses if anything did.
    pub async fn settle(
        &mut self,
        before: &Catalog,
        document: &mut Value,
        cascade: bool,
    ) -> Result<(), Error> {
        loop {
            let after = self.resolve(parse(document)?).await?;
            let faults = broken(before, &after);
            let layers = broken_layers(before, &after);
            if !cascade && (!faults.is_empty() || !layers.is_empty()) {
                let objects = faults.iter().map(|fault| fault.object.to_string());
                let layers = layers.iter().map(|&index| {
                    format!(
                        "layer of table \"{}\"",
                        after.metadata().layers[index].table
                    )
                });
                return Err(in_use(&objects.chain(layers).collect::<Vec<_>>()));
            }
            let unsettled = document.clone();
            remove_all(document, faults.iter().map(|fault| &fault.object));
            for index in layers.into_iter().rev() {
                remove_item(document, "layers", index);
            }
            if *document == unsettled {
                return Ok(());
            }
        }
    }
}

/// The places of the entries of `layers` that have lost a table or a field which they name.
fn broken_layers(before: &Catalog, after: &Catalog) -> Vec<usize> {
    let lost_before = lost_layers(before);
    let mut lost = lost_layers(after);
    lost.retain(|&index| {
        let mut old = lost_before.iter();
        old.all(|&old| before.metadata().layers[old] != after.metadata().layers[index])
    });
    lost
}

fn lost_layers(catalog: &Catalog) -> Vec<usize> {
    let layers = catalog.metadata().layers.iter().enumerate();
    let lost = layers.filter(|(_, layer)| {
        !catalog.tables().iter().any(|table| {
            let mut fields = layer.properties.iter().flatten().chain(&layer.column);
            table.name == layer.table
                && (table.model.is_none() || table.native_query().is_some())
                && layer
                    .source
                    .as_ref()
                    .is_none_or(|name| *name == table.source)
                && fields.all(|name| table.fields.contains_key(name))
                && layer.r#where.as_ref().is_none_or(|filter| {
                    BoolExp::parse(filter, table, catalog, Dialect::Rule).is_ok()
                })
        })
    });
    lost.map(|(index, _)| index).collect()
}
