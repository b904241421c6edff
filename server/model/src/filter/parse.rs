//! Reads the JSON form of a condition, such as `{"author": {"id": {"_eq": "X-Hasura-User-Id"}}}`.

use serde::Deserialize;
use serde_json::Value;

use super::{Aggregate, AggregateFunction, BoolExp, Expr, FunctionCall, Related, RowSource};
use crate::catalog::{Cardinality, Field, Returns};
use crate::{Catalog, Error, InputObject, InputValue, QualifiedName, RoleName, Table};

/// Who wrote a condition, which decides what it may say.
#[derive(Clone, Copy)]
pub enum Dialect<'a> {
    /// The admin, in metadata. It may read any field, session variables and other tables, and compare columns.
    Rule,
    /// A caller. Fields that its role cannot select do not exist, and all strings are plain values.
    Request {
        role: &'a RoleName,
        /// Reads a null operand as no condition, as Hasura v1 did, instead of refusing it.
        ignore_nulls: bool,
    },
}

impl BoolExp {
    pub fn parse(
        json: &Value,
        table: &Table,
        catalog: &Catalog,
        dialect: Dialect<'_>,
    ) -> Result<Self, Error> {
        Self::from_input(&json.into(), table, catalog, dialect)
    }

    /// Fields go by their names in the database, and operators may start with `_` or `$`.
    pub fn from_input(
        json: &InputValue,
        table: &Table,
        catalog: &Catalog,
        dialect: Dialect<'_>,
    ) -> Result<Self, Error> {
        Parser {
            catalog,
            dialect,
            root: table,
        }
        .condition(json, table)
    }
}

pub(super) struct Parser<'a> {
    catalog: &'a Catalog,
    pub dialect: Dialect<'a>,
    /// The table that the whole condition is about.
    pub root: &'a Table,
}

/// An operator's name without the `_` or `$` that it must start with.
pub(super) fn operator_name(key: &str) -> Option<&str> {
    key.strip_prefix(['_', '$'])
}

pub(super) fn object(json: &InputValue) -> Result<&InputObject, Error> {
    json.as_object()
        .ok_or_else(|| Error::invalid(format!("expected an object, found {}", json.describe())))
}

impl Parser<'_> {
    pub fn is_rule(&self) -> bool {
        matches!(self.dialect, Dialect::Rule)
    }

    pub fn ignores(&self, json: &InputValue) -> bool {
        json.is_null()
            && matches!(
                self.dialect,
                Dialect::Request {
                    ignore_nulls: true,
                    ..
                }
            )
    }

    fn condition(&self, json: &InputValue, table: &Table) -> Result<BoolExp, Error> {
        let entries = object(json)?
            .iter()
            .filter(|(_, value)| !self.ignores(value));
        let entries = entries.map(|(key, value)| {
            self.entry(key, value, table)
                .map_err(|error| error.under(key))
        });
        entries.collect::<Result<Vec<_>, _>>().map(BoolExp::all)
    }

    fn conditions(&self, json: &InputValue, table: &Table) -> Result<Vec<BoolExp>, Error> {
        let items = json.as_list().unwrap_or(std::slice::from_ref(json));
        let read = |(index, item)| self.condition(item, table).map_err(|error| error.at(index));
        items.iter().enumerate().map(read).collect()
    }

    fn entry(&self, key: &str, value: &InputValue, table: &Table) -> Result<BoolExp, Error> {
        match operator_name(key) {
            Some("and") => return self.conditions(value, table).map(BoolExp::all),
            Some("or") => return self.conditions(value, table).map(BoolExp::Or),
            Some("not") => return Ok(BoolExp::Not(Box::new(self.condition(value, table)?))),
            Some("exists") if self.is_rule() => return self.exists(value, table),
            _ => {}
        }
        match self.field(key, table) {
            Ok(Reach::Value(subject)) => self.comparisons(&subject, value, table),
            Ok(Reach::Rows(source, _)) => Ok(BoolExp::Any(self.related(source, value)?)),
            Err(unknown) => match key
                .strip_suffix("_aggregate")
                .map(|name| self.field(name, table))
            {
                Some(Ok(Reach::Rows(source, Cardinality::Many))) => {
                    self.aggregates(&source, value, table)
                }
                _ => Err(unknown),
            },
        }
    }

    fn field(&self, name: &str, table: &Table) -> Result<Reach, Error> {
        let visible = |field: &Field| match self.dialect {
            Dialect::Rule => true,
            Dialect::Request { role, .. } => self.catalog.may_select(role, table, field),
        };
        Ok(
            match table.fields.get(name).filter(|field| visible(field)) {
                None => return Err(table.no_such_field(name)),
                Some(Field::Column(column)) => Reach::Value(Expr::column(column)),
                Some(Field::Relationship(to))
                    if self.catalog.table(to.target).needs_arguments() =>
                {
                    return Err(Error::invalid(format!(
                        "the relationship \"{name}\" takes arguments, so it cannot be filtered on"
                    )));
                }
                Some(Field::Relationship(relationship)) => Reach::Rows(
                    RowSource::Relationship(relationship.clone()),
                    relationship.cardinality,
                ),
                Some(Field::Computed(function)) if function.needs_input() => {
                    return Err(Error::invalid(format!(
                        "the computed field \"{name}\" takes arguments, so it cannot be filtered on"
                    )));
                }
                Some(Field::Computed(function)) => {
                    let call = FunctionCall::without_arguments(function);
                    match function.returns {
                        Returns::Value(_) => Reach::Value(Expr::Computed(call)),
                        Returns::Rows { table, cardinality } => {
                            Reach::Rows(RowSource::Function(call, table), cardinality)
                        }
                    }
                }
            },
        )
    }

    /// A column or a computed value, by name.
    pub fn value(&self, name: &InputValue, table: &Table) -> Result<Expr, Error> {
        match name
            .as_str()
            .map(|name| self.field(name, table))
            .transpose()?
        {
            Some(Reach::Value(value)) => Ok(value),
            _ => Err(Error::invalid(format!(
                "expected the name of a column, found {name}"
            ))),
        }
    }

    fn related(&self, source: RowSource, filter: &InputValue) -> Result<Box<Related>, Error> {
        let filter = self.condition(filter, self.catalog.table(source.table()))?;
        Ok(Box::new(Related { source, filter }))
    }

    fn exists(&self, json: &InputValue, from: &Table) -> Result<BoolExp, Error> {
        let name = QualifiedName::deserialize(json["_table"].to_json()?)
            .map_err(|cause| Error::invalid(cause.to_string()).under("_table"))?;
        let table = self.catalog.find_table(&from.source, &name);
        let table = table.ok_or_else(|| {
            Error::invalid(format!("table \"{name}\" is not tracked")).under("_table")
        })?;
        let related = self.related(RowSource::Table(table.id), &json["_where"]);
        related
            .map(BoolExp::Any)
            .map_err(|error| error.under("_where"))
    }

    fn aggregates(
        &self,
        source: &RowSource,
        json: &InputValue,
        table: &Table,
    ) -> Result<BoolExp, Error> {
        let entries = object(json)?.iter();
        let entries = entries.map(|(name, test)| {
            self.aggregate(source, name, test, table)
                .map_err(|error| error.under(name))
        });
        entries.collect::<Result<Vec<_>, _>>().map(BoolExp::all)
    }

    fn aggregate(
        &self,
        source: &RowSource,
        name: &str,
        test: &InputValue,
        table: &Table,
    ) -> Result<BoolExp, Error> {
        let function = AggregateFunction::IN_FILTERS
            .into_iter()
            .find(|function| function.name() == name);
        let function =
            function.ok_or_else(|| Error::invalid(format!("there is no aggregate \"{name}\"")))?;
        let known = ["arguments", "distinct", "filter", "predicate"];
        if let Some(key) = object(test)?
            .keys()
            .find(|key| !known.contains(&key.as_str()))
        {
            return Err(Error::invalid(format!("expected one of {known:?}")).under(key));
        }
        let names = match &test["arguments"] {
            InputValue::Null if function == AggregateFunction::Count => Vec::new(),
            InputValue::List(names) if function == AggregateFunction::Count => {
                names.iter().collect()
            }
            pair @ InputValue::Object(_) => vec![&pair["Y"], &pair["X"]],
            name => vec![name],
        };
        let target = self.catalog.table(source.table());
        let arguments: Result<_, _> = names
            .into_iter()
            .map(|name| self.value(name, target))
            .collect();
        let aggregate = Aggregate {
            function,
            arguments: arguments.map_err(|error| error.under("arguments"))?,
            distinct: test["distinct"].as_bool() == Some(true),
        };
        let filter = match &test["filter"] {
            InputValue::Null => BoolExp::TRUE,
            filter => self
                .condition(filter, target)
                .map_err(|error| error.under("filter"))?,
        };
        let subject = Expr::Aggregate(
            Box::new(Related {
                source: source.clone(),
                filter,
            }),
            aggregate,
        );
        object(&test["predicate"])
            .and_then(|_| self.comparisons(&subject, &test["predicate"], table))
            .map_err(|error| error.under("predicate"))
    }
}

/// What a field's name leads to.
enum Reach {
    Value(Expr),
    Rows(RowSource, Cardinality),
}
