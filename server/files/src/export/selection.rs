//! Which table, columns and rows an export is to hold.

use platmap_dataset::attribute::{Attribute, shape_of};
use platmap_dataset::error::{invalid_params, located, no_such_table};
use platmap_dataset::{Dataset, Parameters, RequestContext};
use platmap_formats::Field;
use platmap_formats::write::Layout;
use platmap_layers::LON_LAT;
use platmap_model::filter::Dialect;
use platmap_model::{BoolExp, Error, Table};
use platmap_query::Scan;

/// `name` is a table's, or `table.column` to choose among several spatial columns.
pub(super) fn find_table<'a, 'n>(
    context: &'a RequestContext,
    name: &'n str,
) -> Result<(&'a Table, Option<&'n str>), Error> {
    let find = |name| context.tables().find(|table| table.api_name == name);
    let with_column = || {
        name.rsplit_once('.')
            .and_then(|(table, column)| Some((find(table)?, Some(column))))
    };
    let found = find(name).map(|table| (table, None)).or_else(with_column);
    found.ok_or_else(|| no_such_table(name))
}

/// The table with only the `columns` that were asked for, and with one spatial column as its geometry.
pub(super) fn choose_columns<'a>(
    context: &'a RequestContext,
    name: &str,
    columns: Option<&[String]>,
) -> Result<Dataset<'a>, Error> {
    let (table, column) = find_table(context, name)?;
    let mut dataset = Dataset::of_table(context, table)?;
    let mut chosen = indexmap::IndexMap::new();
    for name in columns.unwrap_or_default() {
        let attribute = dataset.attribute(name)?;
        chosen.insert(attribute.name.clone(), attribute.clone());
    }
    let listed = chosen
        .values()
        .find_map(|attribute| attribute.spatial.as_ref());
    let wanted = column
        .or(listed.map(|spatial| spatial.column.name.as_str()))
        .map(String::from);
    dataset.choose_geometry(|attribute| {
        let stored = attribute
            .spatial
            .as_ref()
            .map(|spatial| &spatial.column.name);
        wanted.is_none() || wanted.as_ref() == stored
    });
    if column.is_some() && dataset.geometry.is_none() {
        return Err(no_such_table(name));
    }
    if columns.is_some() {
        chosen.retain(|name, _| dataset.attributes.iter().any(|kept| kept.name == *name));
        dataset.attributes = chosen.into_values().collect();
    }
    if dataset.attributes.is_empty() && dataset.geometry.is_none() {
        return Err(invalid_params("columns names no column"));
    }
    Ok(dataset)
}

pub(super) fn scan(
    context: &RequestContext,
    dataset: &Dataset<'_>,
    mut parameters: Parameters,
) -> Result<Scan, Error> {
    let mut filter = BoolExp::TRUE;
    if let Some(json) = parameters.json("where")? {
        let dialect = Dialect::Request {
            role: context.session.role(),
            ignore_nulls: false,
        };
        let parsed = BoolExp::parse(&json, dataset.table, context.catalog(), dialect);
        filter = parsed.map_err(|error| located(error, "where"))?;
    }
    if let Some(bounds) = parameters.bbox()? {
        filter = filter.and(dataset.spatial()?.intersects_box(bounds, LON_LAT)?);
    }
    let mut rows = dataset.rows(filter);
    rows.limit = parameters.count("limit")?;
    parameters.finish()?;
    if !dataset.key.is_empty() {
        rows.order = dataset.total_order();
    }
    let shape = dataset
        .geometry
        .iter()
        .map(|spatial| spatial.in_system(LON_LAT));
    let columns = dataset
        .attributes
        .iter()
        .map(Attribute::selected)
        .chain(shape)
        .collect();
    Ok(Scan { rows, columns })
}

pub(super) fn layout(dataset: &Dataset<'_>) -> Layout {
    let field = |attribute: &Attribute| Field {
        name: attribute.name.clone(),
        kind: attribute.kind,
    };
    let is_key =
        |attribute: &Attribute| matches!(&dataset.key[..], [key] if key.name == attribute.name);
    Layout {
        name: dataset.table.api_name.clone(),
        fields: dataset.attributes.iter().map(field).collect(),
        key: dataset.attributes.iter().position(is_key),
        has_geometry: dataset.geometry.is_some(),
        shape: dataset
            .geometry
            .as_ref()
            .and_then(|spatial| shape_of(&spatial.column)),
    }
}
