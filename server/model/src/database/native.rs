//! Asks PostgreSQL for the types that logical models name, and whether each native query gives its model's rows.

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::Value;
use sqlx::{AssertSqlSafe, Executor, PgConnection};

use super::{Postgis, Template};
use crate::DataType;
use crate::metadata::{FieldType, Item, LogicalModelMetadata, NativeQueryMetadata, SourceMetadata};
use crate::sql_text::quote_identifier;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct NativeSchema {
    /// By their names in metadata.
    types: HashMap<String, DataType>,
    /// By root field: SQL that gives exactly the model's columns, or what is wrong with it.
    pub queries: HashMap<String, Result<Template, String>>,
}

impl NativeSchema {
    /// `connection` must be in a transaction, which is left as it was.
    pub(super) async fn read(
        connection: &mut PgConnection,
        source: &SourceMetadata,
        postgis: &Postgis,
    ) -> Result<Self, sqlx::Error> {
        let mut schema = Self::default();
        if source.logical_models.is_empty() {
            return Ok(schema);
        }
        let begin = "SAVEPOINT native; SET LOCAL transaction_read_only = on; SAVEPOINT trial";
        connection.execute(begin).await?;
        let fields = source.logical_models.iter().flat_map(|it| &it.fields.0);
        let arguments = source.native_queries.iter().flat_map(|it| &it.arguments);
        for field in (fields.map(|(_, it)| it))
            .chain(arguments.map(|(_, it)| it))
            .collect::<Vec<_>>()
        {
            if let (Item::Scalar(name), _) = field.r#type.item()
                && !schema.types.contains_key(name)
            {
                let mut found = find_type(connection, name).await;
                if matches!(found, Ok(None)) {
                    found = find_type(connection, &format!("{}.{name}", postgis.schema())).await;
                }
                if let Ok(Some(found)) = recover(connection, found).await? {
                    schema.types.insert(name.to_owned(), found);
                }
            }
        }
        for query in &source.native_queries {
            let Some(model) = source.model_of(query) else {
                continue;
            };
            let checked = match schema.template(query, model) {
                Ok((template, types)) => {
                    let tried = try_out(connection, &template, &types).await;
                    let tried = recover(connection, tried).await?;
                    tried.map(|()| template).map_err(|cause| {
                        let name = &model.name;
                        format!("its code must be a query that reads, and gives the fields of \"{name}\": {cause}")
                    })
                }
                Err(reason) => Err(reason),
            };
            let name = query.root_field_name.clone();
            schema.queries.entry(name).or_insert(checked);
        }
        let end = "ROLLBACK TO native; RELEASE native";
        connection.execute(end).await?;
        Ok(schema)
    }

    /// The type of a field or an argument that holds no model.
    pub(crate) fn data_type(&self, of: &FieldType) -> Result<DataType, String> {
        let (Item::Scalar(name), depth) = of.item() else {
            return Err("its type cannot be a logical model".into());
        };
        let found = self.types.get(name).cloned();
        let found = found.ok_or_else(|| format!("the database has no type \"{name}\""))?;
        // PostgreSQL has one type for arrays of any depth.
        let is_array = matches!(found.kind, crate::TypeKind::Array(_));
        Ok(if depth == 0 || is_array {
            found
        } else {
            found.array()
        })
    }

    /// The query's SQL, and the types of its arguments.
    fn template(
        &self,
        query: &NativeQueryMetadata,
        model: &LogicalModelMetadata,
    ) -> Result<(Template, Vec<DataType>), String> {
        let mut columns = Vec::new();
        for (name, field) in &model.fields.0 {
            let column = quote_identifier(name);
            columns.push(match field.r#type.item().0 {
                Item::Model(_) if query.relates(name) => continue,
                Item::Model(_) => format!("to_jsonb(native.{column}) AS {column}"),
                Item::Scalar(_) => {
                    let cast = self.data_type(&field.r#type)?.to_sql();
                    format!("native.{column}::{cast} AS {column}")
                }
            });
        }
        let types = query.arguments.iter().map(|(name, argument)| {
            let found = self.data_type(&argument.r#type);
            found.map_err(|reason| format!("argument \"{name}\": {reason}"))
        });
        let names: Vec<_> = query.arguments.keys().map(String::as_str).collect();
        let template = Template::parse(&query.code, &names)?.select(&columns.join(", "));
        Ok((template, types.collect::<Result<_, _>>()?))
    }
}

/// Gives a refusal as its message, and lets the transaction go on after it.
async fn recover<T>(
    connection: &mut PgConnection,
    outcome: Result<T, sqlx::Error>,
) -> Result<Result<T, String>, sqlx::Error> {
    match outcome {
        Err(sqlx::Error::Database(refusal)) => {
            connection.execute("ROLLBACK TO trial").await?;
            Ok(Err(refusal.message().to_owned()))
        }
        other => other.map(Ok),
    }
}

async fn find_type(
    connection: &mut PgConnection,
    name: &str,
) -> Result<Option<DataType>, sqlx::Error> {
    // Hasura takes these for types, as `CREATE TABLE` does.
    let name = match name.to_ascii_lowercase().as_str() {
        "serial" => "integer",
        "bigserial" => "bigint",
        _ => name,
    };
    let find = sqlx::query_scalar(include_str!("type.sql")).bind(name);
    let found: Option<Value> = (find.persistent(false).fetch_optional(&mut *connection)).await?;
    let Some(mut reported) = found else {
        return Ok(None);
    };
    if name.contains('(') {
        // Only a plan spells out modifiers, such as `(Point,4326)`. `name` has been read as one type by now.
        let explain = format!("EXPLAIN (VERBOSE, FORMAT JSON) SELECT NULL::{name}");
        let explain = sqlx::query_scalar(AssertSqlSafe(explain)).persistent(false);
        let plan: Value = explain.fetch_one(connection).await?;
        reported["declared"] = plan[0]["Plan"]["Output"][0].clone();
    }
    Ok(DataType::deserialize(reported).ok())
}

/// Has PostgreSQL plan the query and check the rights that it needs, without reading a row.
async fn try_out(
    connection: &mut PgConnection,
    template: &Template,
    types: &[DataType],
) -> Result<(), sqlx::Error> {
    let mark = |(number, it): (usize, &DataType)| format!("${number}::text::{}", it.to_sql());
    let marks: Vec<_> = (1..).zip(types).map(mark).collect();
    let sql = template.fill(&marks.iter().map(String::as_str).collect::<Vec<_>>());
    let mut query = sqlx::query(AssertSqlSafe(format!("SELECT FROM ({sql}) tried LIMIT 0")));
    for _ in types {
        query = query.bind(None::<String>);
    }
    connection.execute(query.persistent(false)).await.map(drop)
}
