//! What depends on a thing is whatever stops resolving without it, so no graph of dependencies is kept.

use platmap_metadata::references::{Outcome, Usage, Visitor};
use platmap_metadata::{Inconsistency, LayerMetadata, Object, in_use};
use platmap_model::filter::Dialect;
use platmap_model::{BoolExp, Catalog, Code, Error, QualifiedName, Table};
use serde_json::Value;

use crate::change::Change;
use crate::revision::Revision;

/// What resolved before a change, and does not after it.
#[derive(Default)]
pub struct Broken {
    pub objects: Vec<Inconsistency>,
    /// Indexes into the changed document's `layers`.
    layers: Vec<usize>,
    /// The changed document's entries of `layers` that did not resolve before the change either.
    old_layers: Vec<LayerMetadata>,
}

impl Broken {
    /// Fails if there are any objects. Layers are left to their door's check, which says more.
    pub fn refuse(&self) -> Result<(), Error> {
        if self.objects.is_empty() {
            return Ok(());
        }
        let reasons: Vec<_> = self.objects.iter().map(ToString::to_string).collect();
        let message = format!("this would break {}", reasons.join("; "));
        let details: Value = self.objects.iter().map(Inconsistency::to_json).collect();
        let error = Error::new(Code::Unexpected, &message).with_status(400);
        Err(error.with_internal(message, details))
    }
}

impl Change<'_> {
    /// `before` is resolved only if something is wrong in `after`, so most edits resolve one document.
    pub async fn broken(
        &mut self,
        before: &mut Revision,
        after: &mut Revision,
    ) -> Result<Broken, Error> {
        let after = self.resolve(after).await?;
        let mut objects = after.inconsistencies().to_vec();
        // As in Hasura, a change may make the parents of an inherited role disagree.
        objects.retain(|fault| !matches!(fault.object, Object::InheritedPermission(..)));
        let mut layers = lost_layers(&after);
        if objects.is_empty() && layers.is_empty() {
            return Ok(Broken::default());
        }
        let before = self.resolve(before).await?;
        let old_faults = before.inconsistencies();
        objects.retain(|fault| old_faults.iter().all(|old| old.object != fault.object));
        let (old, new) = (&before.metadata().layers, &after.metadata().layers);
        let mut old_layers = Vec::new();
        for lost in lost_layers(&before) {
            // A rename may have changed any name in an entry, but not its place.
            let kept_place = |index| old.len() == new.len() && index == lost;
            let was_lost =
                |index: &mut usize| kept_place(*index) || is_same_layer(&old[lost], &new[*index]);
            old_layers.extend(
                layers
                    .extract_if(.., was_lost)
                    .map(|index| new[index].clone()),
            );
        }
        Ok(Broken {
            objects,
            layers,
            old_layers,
        })
    }

    /// After something is gone: removes all that depended on it, or without `cascade` refuses if anything did.
    pub async fn remove_dependents(
        &mut self,
        before: &mut Revision,
        mut after: Revision,
        cascade: bool,
    ) -> Result<Revision, Error> {
        // Once an entry is removed, the others can no longer be told by their places.
        let mut spared = Vec::new();
        loop {
            let Broken {
                objects,
                mut layers,
                old_layers,
            } = self.broken(before, &mut after).await?;
            spared.extend(old_layers);
            layers.retain(|&index| !spared.contains(&after.metadata.layers[index]));
            if objects.is_empty() && layers.is_empty() {
                return Ok(after);
            }
            let mut metadata = after.draft();
            if !cascade {
                let objects = objects.iter().map(|fault| fault.object.to_string());
                let tables = layers.iter().map(|&index| &metadata.layers[index].table);
                let layers = tables.map(|table| format!("layer of table \"{table}\""));
                return Err(in_use(&objects.chain(layers).collect::<Vec<_>>()));
            }
            let mut has_removed = !layers.is_empty();
            for fault in objects {
                has_removed |= metadata.remove(&fault.object);
            }
            for index in layers.into_iter().rev() {
                metadata.layers.remove(index);
            }
            if !has_removed {
                return Ok(after);
            }
            after = Revision::new(metadata);
        }
    }
}

/// The indexes of the entries of `layers` that lack their table, or a field which they require.
fn lost_layers(catalog: &Catalog) -> Vec<usize> {
    let layers = catalog.metadata().layers.iter().enumerate();
    let lost = layers.filter(|(_, layer)| {
        let mut tables = catalog.tables().iter();
        !tables.any(|table| is_table_of(layer, table) && has_all_for(layer, table, catalog))
    });
    lost.map(|(index, _)| index).collect()
}

fn is_same_layer(one: &LayerMetadata, other: &LayerMetadata) -> bool {
    one.source == other.source && one.table == other.table && one.column == other.column
}

fn is_table_of(layer: &LayerMetadata, table: &Table) -> bool {
    let is_in_source = layer.source.as_ref().is_none_or(|it| *it == table.source);
    table.name == layer.table && table.has_rows() && is_in_source
}

fn has_all_for(layer: &LayerMetadata, table: &Table, catalog: &Catalog) -> bool {
    let mut check = RequiredFields {
        catalog,
        table,
        has_all: true,
    };
    layer.clone().visit(&mut check);
    // A filter also breaks when a column's type changes, or when a related table goes.
    let parses = |filter| BoolExp::parse(filter, table, catalog, Dialect::Rule).is_ok();
    check.has_all && layer.r#where.as_ref().is_none_or(parses)
}

struct RequiredFields<'a> {
    catalog: &'a Catalog,
    table: &'a Table,
    has_all: bool,
}

impl Visitor for RequiredFields<'_> {
    fn field(&mut self, table: &QualifiedName, name: &str, usage: Usage) -> Outcome {
        if usage == Usage::Required && *table == self.table.name {
            self.has_all &= self.table.fields.contains_key(name);
        }
        Outcome::Keep
    }

    fn target(&self, table: &QualifiedName, field: &str) -> Option<QualifiedName> {
        let field = self
            .table
            .fields
            .get(field)
            .filter(|_| *table == self.table.name)?;
        Some(self.catalog.table(field.target()?).name.clone())
    }
}
