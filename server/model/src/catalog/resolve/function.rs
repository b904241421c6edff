//! Joins computed fields and tracked functions with their functions in the database.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::catalog::{
    Argument, ArgumentRole, Cardinality, Catalog, Function, Returns, Table, TrackedFunction,
};
use crate::database::FunctionSchema;
use crate::metadata::{ComputedFieldMetadata, ExposedAs, FunctionMetadata};
use crate::{DatabaseSchema, QualifiedName, SourceName};

impl Function {
    pub(super) fn computed_field(
        metadata: &ComputedFieldMetadata,
        table: &Table,
        catalog: &Catalog,
        database: &DatabaseSchema,
    ) -> Result<Self, String> {
        let definition = &metadata.definition;
        let schema = find(&definition.function, database)?;
        if schema.volatile {
            return Err(format!(
                "function \"{}\" is VOLATILE; declare it STABLE or IMMUTABLE",
                schema.name
            ));
        }
        let comment = metadata.comment.as_ref();
        let mut function = Self::resolve(
            &metadata.name,
            comment,
            schema,
            definition.session_argument.as_deref(),
            &table.source,
            catalog,
        )?;
        let row = match &definition.table_argument {
            Some(name) => function.argument(name)?,
            None => function
                .arguments
                .first_mut()
                .ok_or("the function has no argument to take the row")?,
        };
        if row.data_type.name != table.name {
            return Err(format!(
                "the argument that takes the row must have the type \"{}\", not {}",
                table.name, row.data_type.name.name
            ));
        }
        row.role = ArgumentRole::Row;
        Ok(function)
    }

    fn resolve(
        name: &str,
        comment: Option<&String>,
        schema: &FunctionSchema,
        session_argument: Option<&str>,
        source: &SourceName,
        catalog: &Catalog,
    ) -> Result<Self, String> {
        let returns = if schema.returns_rows {
            let table = catalog.find_table(source, &schema.returns.name);
            let table = table.ok_or_else(|| {
                format!(
                    "the function returns {}, which is not a tracked table",
                    schema.returns.name.name
                )
            })?;
            let cardinality = if schema.returns_set {
                Cardinality::Many
            } else {
                Cardinality::One
            };
            Returns::Rows {
                table: table.id,
                cardinality,
            }
        } else if schema.returns_set {
            return Err("the function must return one value, or rows of a tracked table".into());
        } else {
            Returns::Value(schema.returns.clone())
        };
        let arguments = schema.arguments.iter().map(|argument| Argument {
            name: argument.name.clone(),
            data_type: argument.data_type.clone(),
            has_default: argument.has_default,
            role: ArgumentRole::Caller,
        });
        let mut function = Self {
            name: name.to_owned(),
            comment: comment.or(schema.comment.as_ref()).cloned(),
            schema: schema.clone(),
            arguments: arguments.collect(),
            returns,
        };
        if let Some(name) = session_argument {
            let session = function.argument(name)?;
            if !session.data_type.is_json() {
                return Err(format!(
                    "the session argument \"{name}\" must have the type json"
                ));
            }
            session.role = ArgumentRole::Session;
        }
        Ok(function)
    }

    fn argument(&mut self, name: &str) -> Result<&mut Argument, String> {
        let found = self
            .arguments
            .iter_mut()
            .find(|argument| argument.name.as_deref() == Some(name));
        found.ok_or_else(|| format!("the function has no argument \"{name}\""))
    }
}

impl TrackedFunction {
    /// The function, as yet with no role that may call it.
    pub(super) fn resolve(
        metadata: &FunctionMetadata,
        source: &SourceName,
        catalog: &Catalog,
        database: &DatabaseSchema,
    ) -> Result<Self, String> {
        let configuration = &metadata.configuration;
        let schema = find(&metadata.function, database)?;
        let name = configuration
            .custom_name
            .clone()
            .unwrap_or_else(|| metadata.function.default_api_name());
        let function = Function::resolve(
            &name,
            metadata.comment.as_ref(),
            schema,
            configuration.session_argument.as_deref(),
            source,
            catalog,
        )?;
        let Returns::Rows { table, .. } = function.returns else {
            return Err("the function must return rows of a tracked table".into());
        };
        let exposed_as = match (configuration.exposed_as, schema.volatile) {
            (Some(ExposedAs::Mutation), false) => {
                return Err("only a VOLATILE function can be a mutation".into());
            }
            (Some(exposed_as), _) => exposed_as,
            (None, true) => ExposedAs::Mutation,
            (None, false) => ExposedAs::Query,
        };
        Ok(Self {
            source: source.clone(),
            function: Arc::new(function),
            table,
            exposed_as,
            configuration: configuration.clone(),
            roles: BTreeSet::new(),
        })
    }
}

fn find<'a>(
    name: &QualifiedName,
    database: &'a DatabaseSchema,
) -> Result<&'a FunctionSchema, String> {
    match database.functions.get(name).map(Vec::as_slice) {
        Some([only]) if only.variadic => Err(format!(
            "function \"{name}\" is VARIADIC, which the API cannot call"
        )),
        Some([only]) => Ok(only),
        Some(_) => Err(format!(
            "function \"{name}\" is overloaded; give each version its own name"
        )),
        None => Err(format!("the database has no function \"{name}\"")),
    }
}
