//! Reads a source's tables, functions and enum values from PostgreSQL.

use sqlx::types::Json;
use sqlx::{AssertSqlSafe, PgConnection};

use super::{DatabaseSchema, EnumValue, FunctionSchema, NativeSchema, Postgis, TableSchema};
use crate::TypeKind;
use crate::metadata::SourceMetadata;
use crate::sql_text::quote_identifier;

impl DatabaseSchema {
    /// Reads what `source` tracks. What does not exist is left out, for [`crate::Catalog::resolve`] to report.
    pub async fn read(
        connection: &mut PgConnection,
        source: &SourceMetadata,
    ) -> Result<Self, sqlx::Error> {
        let is_empty = source.tables.is_empty() && source.functions.is_empty();
        if is_empty && source.logical_models.is_empty() {
            return Ok(Self::default());
        }
        let postgis = Postgis::find(connection).await?.unwrap_or_default();
        let mut schema = Self {
            native: NativeSchema::read(connection, source, &postgis).await?,
            postgis,
            ..Self::default()
        };
        if is_empty {
            return Ok(schema);
        }
        let tables: Vec<_> = source.tables.iter().map(|table| &table.table).collect();
        let computed = source
            .tables
            .iter()
            .flat_map(|table| &table.computed_fields);
        let functions: Vec<_> = computed
            .map(|field| &field.definition.function)
            .chain(source.functions.iter().map(|function| &function.function))
            .collect();
        let (Json(tables), Json(functions)): (Json<Vec<TableSchema>>, Json<Vec<FunctionSchema>>) =
            sqlx::query_as(include_str!("schema.sql"))
                .bind(Json(tables))
                .bind(Json(functions))
                .persistent(false)
                .fetch_one(&mut *connection)
                .await?;

        let columns = tables.iter().flat_map(|table| &table.columns);
        let srids = columns.filter_map(|it| it.data_type.srid()).collect();
        schema.postgis.read_domains(connection, srids).await?;
        for function in functions {
            schema
                .functions
                .entry(function.name.clone())
                .or_default()
                .push(function);
        }
        for table in tables {
            if source
                .table(&table.name)
                .is_some_and(|tracked| tracked.is_enum)
                && let Some(values) = read_enum_values(connection, &table).await?
            {
                schema.enum_values.insert(table.name.clone(), values);
            }
            schema.tables.insert(table.name.clone(), table);
        }
        Ok(schema)
    }
}

/// An enum table has a text primary key and at most one more text column, which describes the value.
async fn read_enum_values(
    connection: &mut PgConnection,
    table: &TableSchema,
) -> Result<Option<Vec<EnumValue>>, sqlx::Error> {
    let Some([key]) = table.primary_key().map(|key| key.columns.as_slice()) else {
        return Ok(None);
    };
    if table.columns.len() > 2
        || table
            .columns
            .iter()
            .any(|column| column.data_type.kind != TypeKind::Text)
    {
        return Ok(None);
    }
    let comment = table.columns.iter().find(|column| column.name != *key);
    let sql = format!(
        "SELECT {}::text COLLATE \"C\", {}::text FROM {} ORDER BY 1",
        quote_identifier(key),
        comment.map_or("NULL".into(), |column| quote_identifier(&column.name)),
        table.name.to_sql(),
    );
    let rows: Vec<(String, Option<String>)> = sqlx::query_as(AssertSqlSafe(sql))
        .persistent(false)
        .fetch_all(connection)
        .await?;
    Ok(Some(
        rows.into_iter()
            .map(|(value, comment)| EnumValue { value, comment })
            .collect(),
    ))
}
