//! Adds the tables of logical models and native queries to a catalog.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexMap;

use crate::catalog::{
    Cardinality, Catalog, Column, Field, Join, Model, NativeArgument, NativeQuery, Object,
    Relationship, Table, TableId,
};
use crate::database::{ColumnSchema, NativeSchema, TableKind, TableSchema};
use crate::metadata::{
    InheritedRole, Item, LogicalModelMetadata, ModelField, NativeQueryMetadata, SourceMetadata,
    TableConfiguration, TableMetadata,
};
use crate::{DataType, QualifiedName, SourceName, is_graphql_name};

/// A table of a model, with the metadata that it was made from.
pub(super) struct Added<'a> {
    id: TableId,
    model: &'a LogicalModelMetadata,
    query: Option<&'a NativeQueryMetadata>,
}

impl Catalog {
    pub fn find_native_query(&self, source: &SourceName, name: &str) -> Option<&Table> {
        let mut queries = self.tables.iter().filter(|it| it.native_query().is_some());
        queries.find(|table| table.source == *source && table.own_name() == name)
    }

    /// The model of this name, or else the tracked table, whose rows a model may hold too.
    fn find_type(&self, source: &SourceName, name: &str) -> Option<&Table> {
        let mut tables = self.tables.iter().filter(|it| it.native_query().is_none());
        tables.rfind(|table| table.source == *source && table.api_name == name)
    }

    /// Adds a source's models and native queries, as yet with no field but their columns.
    pub(super) fn add_models<'a>(
        &mut self,
        source: &'a SourceMetadata,
        database: &NativeSchema,
    ) -> Vec<Added<'a>> {
        let (mut added, mut valid) = (Vec::new(), HashMap::new());
        for (model, schema) in self.valid_models(source, database) {
            let id = self.add_model_table(&source.name, model, schema.clone(), None);
            valid.insert(&model.name, schema);
            let query = None;
            added.push(Added { id, model, query });
        }
        let mut seen = HashSet::new();
        for query in &source.native_queries {
            let name = &query.root_field_name;
            let model = source.model_of(query);
            let resolved = match model.and_then(|it| Some((it, valid.get(&it.name)?))) {
                _ if !seen.insert(name) => Err("it is tracked twice".into()),
                Some(model) => NativeQuery::resolve(query, database).map(|it| (model, it)),
                None if model.is_some() => Err("its logical model is inconsistent".into()),
                None if query.returns.is_string() => {
                    Err(format!("there is no logical model {}", query.returns))
                }
                None => Err("\"returns\" must be the name of a logical model".into()),
            };
            match resolved {
                Ok(((model, schema), native)) => {
                    let mut schema = schema.clone();
                    schema.name.name.clone_from(name);
                    let id = self.add_model_table(&source.name, model, schema, Some(native));
                    let query = Some(query);
                    added.push(Added { id, model, query });
                }
                Err(why) => {
                    self.report(Object::NativeQuery(source.name.clone(), name.clone()), why);
                }
            }
        }
        added
    }

    /// The models that resolve, and whose nested models all resolve too.
    fn valid_models<'a>(
        &mut self,
        source: &'a SourceMetadata,
        database: &NativeSchema,
    ) -> Vec<(&'a LogicalModelMetadata, TableSchema)> {
        let object = |name: &String| Object::LogicalModel(source.name.clone(), name.clone());
        let (mut valid, mut seen) = (Vec::new(), HashSet::new());
        for model in &source.logical_models {
            match describe(model, database) {
                _ if !seen.insert(&model.name) => {
                    self.report(object(&model.name), "it is tracked twice".into());
                }
                Ok(schema) => valid.push((model, schema)),
                Err(reason) => self.report(object(&model.name), reason),
            }
        }
        loop {
            let is_lost = |name: &str| {
                valid.iter().all(|(model, _)| model.name != name)
                    && self.find_type(&source.name, name).is_none()
            };
            let lost = valid.iter().enumerate().find_map(|(place, &(model, _))| {
                let lost = nested(model).find(|(_, held, _)| is_lost(held));
                lost.map(|(field, held, _)| (place, field, held))
            });
            let Some((place, field, held)) = lost else {
                return valid;
            };
            let reason = format!("field \"{field}\": there is no logical model \"{held}\"");
            self.report(object(&valid.remove(place).0.name), reason);
        }
    }

    fn add_model_table(
        &mut self,
        source: &SourceName,
        model: &LogicalModelMetadata,
        schema: TableSchema,
        query: Option<NativeQuery>,
    ) -> TableId {
        let nested: Vec<_> = nested(model).map(|(name, ..)| name.to_owned()).collect();
        let columns = schema.columns.iter();
        let columns = columns.filter(|column| !nested.contains(&column.name));
        let fields: IndexMap<_, _> = columns
            .map(|it| (it.name.clone(), Field::Column(Arc::new(column(it)))))
            .collect();
        let (id, name) = (TableId(self.tables.len()), model.name.clone());
        self.tables.push(Table {
            id,
            source: source.clone(),
            name: schema.name.clone(),
            api_name: schema.name.name.clone(),
            schema,
            configuration: TableConfiguration {
                custom_name: Some(name.clone()),
                ..TableConfiguration::default()
            },
            fields,
            model: Some(Model {
                name,
                query,
                nested,
            }),
            permissions: HashMap::new(),
        });
        id
    }

    /// A nested field is the query's relationship of that name, or else is read from its column of that name.
    pub(super) fn add_model_fields(&mut self, &Added { id, model, query }: &Added<'_>) {
        let source = self.table(id).source.clone();
        for (name, held, cardinality) in nested(model) {
            if let Some(target) = self.find_type(&source, held).map(|table| table.id)
                && !query.is_some_and(|query| query.relates(name))
            {
                let mut fields = model.fields.0.iter().filter(|(field, _)| field == name);
                let relationship = Relationship {
                    name: name.to_owned(),
                    comment: fields.find_map(|(_, field)| field.description.clone()),
                    cardinality,
                    target,
                    join: Join::Nested,
                    required: false,
                    insertion_order: None,
                };
                let field = Field::Relationship(Arc::new(relationship));
                self.tables[id.0].fields.insert(name.to_owned(), field);
            }
        }
        let Some(query) = query else { return };
        for (cardinality, relationships) in [
            (Cardinality::One, &query.object_relationships),
            (Cardinality::Many, &query.array_relationships),
        ] {
            for relationship in relationships {
                let name = &relationship.name;
                let found = Relationship::of_query(relationship, cardinality, self.table(id), self);
                let added = found
                    .and_then(|found| self.check_against_model(found, model))
                    .and_then(|it| self.tables[id.0].add_field(Field::Relationship(Arc::new(it))));
                if let Err(reason) = added {
                    let (source, query) = (source.clone(), query.root_field_name.clone());
                    let object =
                        Object::NativeRelationship(source, query, cardinality, name.clone());
                    self.report(object, reason);
                }
            }
        }
    }

    /// Refuses a relationship that gives something else than the model's field of its name holds.
    fn check_against_model(
        &self,
        relationship: Relationship,
        model: &LogicalModelMetadata,
    ) -> Result<Relationship, String> {
        let given = self.table(relationship.target).type_name();
        match nested(model).find(|(name, ..)| *name == relationship.name) {
            _ if !is_graphql_name(&relationship.name) => {
                Err("its name is not a GraphQL name".into())
            }
            Some((_, held, _)) if held != given => Err(format!(
                "it gives \"{given}\", and the model's field holds \"{held}\""
            )),
            Some((.., cardinality)) if cardinality != relationship.cardinality => Err(
                "a field that is an array needs an array relationship, and any other an object relationship".into(),
            ),
            _ => Ok(relationship),
        }
    }

    pub(super) fn add_model_permissions(&mut self, added: &Added<'_>, roles: &[&InheritedRole]) {
        let (table, mut faults) = (self.table(added.id), Vec::new());
        let mut metadata = TableMetadata::new(table.name.clone());
        metadata
            .select_permissions
            .clone_from(&added.model.select_permissions);
        let permissions = self.permissions(table, &metadata, roles, &mut faults);
        for fault in faults {
            if let Object::Permission(source, _, _, role) = fault.object {
                let object = Object::ModelPermission(source, added.model.name.clone(), role);
                if self.inconsistencies.iter().all(|it| it.object != object) {
                    self.report(object, fault.reason);
                }
            }
        }
        self.roles.extend(permissions.keys().cloned());
        self.tables[added.id.0].permissions = permissions;
    }
}

impl NativeQuery {
    fn resolve(metadata: &NativeQueryMetadata, database: &NativeSchema) -> Result<Self, String> {
        let name = &metadata.root_field_name;
        require_names([name].into_iter().chain(metadata.arguments.keys()))?;
        if metadata.r#type.as_ref().is_some_and(|it| it != "query") {
            return Err("its type must be \"query\"".into());
        }
        let sql = database.queries.get(name).cloned();
        let sql = sql.ok_or("its code was not checked")??;
        let argument = |(name, argument): (&String, &ModelField)| {
            Ok(NativeArgument {
                name: name.clone(),
                data_type: database.data_type(&argument.r#type)?,
                nullable: argument.is_nullable(),
                description: argument.description.clone(),
            })
        };
        let arguments: Result<_, String> = metadata.arguments.iter().map(argument).collect();
        Ok(Self {
            sql,
            arguments: arguments?,
            description: metadata.description.clone().or(metadata.comment.clone()),
        })
    }
}

/// The name of each field that holds a model, with that model's name.
fn nested(model: &LogicalModelMetadata) -> impl Iterator<Item = (&str, &str, Cardinality)> {
    (model.fields.0.iter()).filter_map(|(name, field)| match field.r#type.item() {
        (Item::Model(held), 0) => Some((name.as_str(), held, Cardinality::One)),
        (Item::Model(held), _) => Some((name.as_str(), held, Cardinality::Many)),
        (Item::Scalar(_), _) => None,
    })
}

fn require_names<'a>(mut names: impl Iterator<Item = &'a String>) -> Result<(), String> {
    match names.find(|name| !is_graphql_name(name)) {
        Some(name) => Err(format!("\"{name}\" is not a GraphQL name")),
        None => Ok(()),
    }
}

/// The model's rows, in which a nested model is JSON.
fn describe(model: &LogicalModelMetadata, database: &NativeSchema) -> Result<TableSchema, String> {
    let names = model.fields.0.iter().map(|(name, _)| name);
    require_names([&model.name].into_iter().chain(names))?;
    let mut columns = Vec::<ColumnSchema>::new();
    for (name, field) in &model.fields.0 {
        let data_type = match field.r#type.item() {
            _ if columns.iter().any(|it| it.name == *name) => Err("it is defined twice".into()),
            (Item::Scalar(_), _) => database.data_type(&field.r#type),
            (Item::Model(_), 0 | 1) => Ok(DataType::built_in("jsonb")),
            (Item::Model(_), _) => Err("it cannot hold arrays of arrays of a model".into()),
        };
        let data_type = data_type.map_err(|reason| format!("field \"{name}\": {reason}"))?;
        let (nullable, comment) = (field.is_nullable(), field.description.clone());
        columns.push(ColumnSchema::new(name, data_type, nullable, comment));
    }
    if columns.is_empty() {
        return Err("it needs at least one field".into());
    }
    let (name, comment) = (
        QualifiedName::new("public", &model.name),
        model.description.clone(),
    );
    Ok(TableSchema::new(name, TableKind::Model, comment, columns))
}

/// Its name counts as a custom one, which no naming convention changes.
fn column(schema: &ColumnSchema) -> Column {
    Column {
        name: schema.name.clone(),
        custom_name: Some(schema.name.clone()),
        data_type: schema.data_type.clone(),
        comment: schema.comment.clone(),
        nullable: schema.nullable,
        generated: false,
        enumeration: None,
    }
}
