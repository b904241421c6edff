//! A table as an entity set.

use platmap_dataset::attribute::Attribute;
use platmap_dataset::error::no_such_table;
use platmap_dataset::{Dataset, RequestContext};
use platmap_formats::Kind;
use platmap_formats::names::{Namer, identifier};
use platmap_model::filter::Operation;
use platmap_model::{Error, Table};

const LONGEST_NAME: usize = 128;

/// The container shares a namespace with the entity types.
pub(super) const CONTAINER: &str = "PlatmapContainer";

pub(super) struct EntitySet<'a> {
    pub name: String,
    pub dataset: Dataset<'a>,
}

/// The role's tables, under names that OData allows.
pub(super) fn names(context: &RequestContext) -> Vec<(String, &Table)> {
    let mut taken = Namer::new(LONGEST_NAME);
    taken.claim(CONTAINER);
    let mut tables: Vec<_> = context.tables().collect();
    tables.sort_by_key(|table| {
        (
            identifier(&table.api_name) != table.api_name,
            &table.api_name,
        )
    });
    tables
        .into_iter()
        .map(|table| (taken.claim(&identifier(&table.api_name)), table))
        .collect()
}

pub(super) fn find<'a>(context: &'a RequestContext, name: &str) -> Result<EntitySet<'a>, Error> {
    let found = names(context).into_iter().find(|(own, _)| own == name);
    let (name, table) = found.ok_or_else(|| no_such_table(name))?;
    EntitySet::new(context, name, table)
}

impl<'a> EntitySet<'a> {
    pub fn new(context: &'a RequestContext, name: String, table: &'a Table) -> Result<Self, Error> {
        let mut dataset = Dataset::of_table(context, table)?;
        let mut taken = Namer::new(LONGEST_NAME);
        dataset.rename_to_identifiers(&mut taken);
        // Every entity type needs a key, and OData does not allow a float in one.
        if dataset.key.is_empty() || dataset.key.iter().any(|key| key.kind == Kind::Float) {
            let number = dataset.add_row_number(taken.claim("row_number"));
            dataset.attributes.insert(0, number);
        }
        let shapes = dataset
            .attributes
            .iter()
            .filter(|attribute| attribute.spatial.is_some());
        let axes = shapes.flat_map(|shape| {
            [("longitude", Operation::X), ("latitude", Operation::Y)].map(|(axis, operation)| {
                Attribute::computed(
                    taken.claim(&format!("{}_{axis}", shape.name)),
                    shape.value.clone().apply(operation),
                )
            })
        });
        let axes: Vec<_> = axes.collect();
        dataset.attributes.extend(axes);
        Ok(Self { name, dataset })
    }

    pub fn is_key(&self, attribute: &Attribute) -> bool {
        self.dataset
            .key
            .iter()
            .any(|key| key.name == attribute.name)
    }
}
