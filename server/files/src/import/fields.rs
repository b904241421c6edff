//! Matches a file's fields to the columns of an existing table that the role may write.

use std::sync::Arc;

use platmap_dataset::error::located;
use platmap_formats::names::snake_case;
use platmap_formats::read::{FieldRole, FileInfo, FileProfile};
use platmap_model::catalog::Column;
use platmap_model::database::ColumnSchema;
use platmap_model::{Error, Literal, Session, Table};

use super::options::{GEOMETRY, Options};

/// A Shapefile cuts names off here.
const SHAPEFILE_NAME: usize = 10;

#[derive(Default)]
pub(super) struct ColumnMatches {
    /// The column of each field.
    pub fields: Vec<Option<Arc<Column>>>,
    pub geometry: Option<Arc<Column>>,
    pub constants: Vec<(Arc<Column>, Literal)>,
}

pub(super) fn schema_of<'a>(table: &'a Table, column: &Column) -> Option<&'a ColumnSchema> {
    table
        .schema
        .columns
        .iter()
        .find(|schema| schema.name == column.name)
}

pub(super) fn is_required(table: &Table, column: &Column) -> bool {
    !column.nullable && schema_of(table, column).is_some_and(|schema| !schema.has_default)
}

fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let quoted: Vec<_> = names.into_iter().map(|name| format!("{name:?}")).collect();
    quoted.join(", ")
}

/// The one column with exactly this name, or else with the same letters and digits, or else, for a name that `may_be_cut`, that starts with them.
fn find<'a>(columns: &[&'a Arc<Column>], name: &str, may_be_cut: bool) -> Option<&'a Arc<Column>> {
    let letters = |name: &str| snake_case(name).replace('_', "");
    let wanted = letters(name);
    let tests: [&dyn Fn(&str) -> bool; 3] = [
        &|own| own == name,
        &|own| !wanted.is_empty() && letters(own) == wanted,
        &|own| may_be_cut && !wanted.is_empty() && letters(own).starts_with(&wanted),
    ];
    tests.iter().find_map(|test| {
        let mut found = columns
            .iter()
            .filter(|column| test(&column.name) || test(column.api_name()));
        found.next().filter(|_| found.next().is_none()).copied()
    })
}

pub(super) fn match_columns(
    table: &Table,
    session: &Session,
    info: &FileInfo,
    profile: &FileProfile,
    options: &Options,
) -> Result<ColumnMatches, Error> {
    options.check_names(info)?;
    let permitted = table
        .insert_permission(session)
        .map(|permission| &permission.columns);
    let is_writable =
        |column: &&Arc<Column>| permitted.is_some_and(|names| names.contains(&column.name));
    let writable: Vec<_> = table.columns().filter(is_writable).collect();
    let unwritable = |names: &[&str], mend: &str| {
        Error::invalid(format!(
            "{:?} has no writable column for {}; {mend}its writable columns are {}",
            table.api_name,
            listed(names.iter().copied()),
            listed(writable.iter().map(|column| column.api_name()))
        ))
    };
    let named = |name: &str| find(&writable, name, false).ok_or_else(|| unwritable(&[name], ""));

    let mut matches = ColumnMatches::default();
    for (name, json) in &options.set {
        let column = named(name)?;
        if matches.constants.iter().any(|(set, _)| set == column) {
            return Err(Error::invalid(format!(
                "set names the column {:?} more than once",
                column.api_name()
            )));
        }
        // A command line has only text, which for a JSON column is the JSON itself.
        let literal = match json.as_str().filter(|_| !column.data_type.is_json()) {
            Some(text) => Literal::from_text(text, &column.data_type),
            None => Literal::from_json(json, &column.data_type),
        };
        matches.constants.push((
            column.clone(),
            literal.map_err(|error| located(error, "set"))?,
        ));
    }
    let mut unknown = Vec::new();
    for ((name, field), field_profile) in info.fields.iter().zip(&profile.fields) {
        let may_be_cut = info.format == "Shapefile" && name.len() >= SHAPEFILE_NAME;
        let column = match options.renamed(name) {
            _ if options.skips(name) => None,
            Some(column) => Some(named(column)?),
            // The file's feature ids do not go into a primary key that the table can fill itself.
            None if field.role == FieldRole::FeatureId => {
                find(&writable, name, false).filter(|column| {
                    is_required(table, column)
                        || table.primary_key().all(|key| key.name != column.name)
                })
            }
            None => {
                let found = find(&writable, name, may_be_cut);
                if found.is_none() && field.role == FieldRole::Data && field_profile.filled > 0 {
                    unknown.push(name.as_str());
                }
                found
            }
        };
        let is_set =
            |column: &&Arc<Column>| matches.constants.iter().any(|(set, _)| set == *column);
        matches
            .fields
            .push(column.filter(|column| !is_set(column)).cloned());
    }
    if !profile.shapes.is_empty() && !options.skips(GEOMETRY) {
        let is_free = |column: &&&Arc<Column>| {
            column.data_type.spatial().is_some()
                && !matches
                    .fields
                    .iter()
                    .flatten()
                    .any(|taken| taken == **column)
        };
        let spatial: Vec<_> = writable.iter().filter(is_free).collect();
        let axes_kept = info.fields.values().zip(&matches.fields);
        let axes_kept = axes_kept
            .filter(|(field, column)| field.role == FieldRole::Coordinate && column.is_some());
        matches.geometry = match (options.renamed(GEOMETRY), spatial.as_slice()) {
            (Some(name), _) => Some(named(name)?.clone()),
            (None, [only]) => Some(Arc::clone(only)),
            (None, []) => {
                unknown.extend((axes_kept.count() < 2).then_some(GEOMETRY));
                None
            }
            (None, several) => {
                let choices = listed(several.iter().map(|column| column.api_name()));
                return Err(Error::invalid(format!(
                    "rename {GEOMETRY} to one of {choices}, to say where it goes"
                )));
            }
        };
    }
    if !unknown.is_empty() && !options.skip_unknown {
        return Err(unwritable(&unknown, "use rename, skip or skip_unknown; "));
    }
    matches.check(info)?;
    Ok(matches)
}

impl ColumnMatches {
    fn check(&self, info: &FileInfo) -> Result<(), Error> {
        let pairs = info.fields.keys().zip(&self.fields);
        let pairs: Vec<_> = pairs
            .filter_map(|(field, column)| Some((field, column.as_ref()?)))
            .collect();
        if pairs.is_empty() && self.geometry.is_none() && !info.fields.is_empty() {
            return Err(Error::invalid("none of the file's fields matches a column"));
        }
        for (index, (field, column)) in pairs.iter().enumerate() {
            if let Some((other, _)) = pairs[..index].iter().find(|(_, other)| other == column) {
                return Err(Error::invalid(format!(
                    "the fields {other:?} and {field:?} both match the column {:?}; skip or rename one",
                    column.api_name()
                )));
            }
        }
        Ok(())
    }
}
