//! The older data actions, `select` and `insert`. Like every door, they only translate for the authorizer.

use platmap_metadata::{Args, DataAction};
use platmap_model::catalog::{Cardinality, Field};
use platmap_model::filter::{Dialect, RowSource};
use platmap_model::metadata::RootField;
use platmap_model::{
    BoolExp, Catalog, Code, Error, Expr, Literal, QualifiedName, Session, Table, TypeKind,
};
use platmap_query::{
    Authorizer, Insert, Json, Lane, Members, NewRow, Order, Output, Rows, Select, Shape,
    Transaction, Write,
};
use serde_json::{Map, Number, Value, json};

use crate::change::Change;

impl Change<'_> {
    pub async fn data(&mut self, action: DataAction, args: Args<'_>) -> Result<Value, Error> {
        let session = self.session;
        if !session.is_admin() {
            let snapshot = self.shared.engine.snapshot();
            let catalog = snapshot.catalog();
            let request = Request { catalog, session };
            let table = request.table(args)?;
            let executor = snapshot.executor(&table.source)?;
            let mut transaction = executor.begin(Lane::Prompt, session, &[table.id]).await?;
            let answer = request.run(&mut transaction, action, table, args).await?;
            return transaction.commit().await.map(|()| answer);
        }
        // The admin's run in the change's transaction, so they see the tables that it has made, and roll back with it.
        let catalog = &self.catalog().await?;
        let request = Request { catalog, session };
        let table = request.table(args)?;
        let source = self.source(&table.source).await?;
        if action == DataAction::Insert {
            self.script_connection(&source, "").await?;
        }
        let mut transaction = self.lend(&source.database).await?;
        let answer = request.run(&mut transaction, action, table, args).await?;
        self.take_back(&source.database, transaction)
            .map(|()| answer)
    }
}

#[derive(Clone, Copy)]
struct Request<'a> {
    catalog: &'a Catalog,
    session: &'a Session,
}

impl<'a> Request<'a> {
    /// A table that the role has no permission on looks the same as a missing one.
    fn table(self, args: Args<'_>) -> Result<&'a Table, Error> {
        let name: QualifiedName = args.required("table")?;
        let only = self.catalog.metadata().sources.first();
        let source = args.optional("source")?;
        let source = source.or(only.map(|source| source.name.clone()));
        let table = self.catalog.find_table(&source.unwrap_or_default(), &name);
        let table = table.filter(|table| table.permissions(self.session.role()).is_some());
        table.ok_or_else(|| {
            Error::new(Code::NotExists, format!("table \"{name}\" is not tracked")).under("table")
        })
    }

    async fn run(
        self,
        transaction: &mut Transaction,
        action: DataAction,
        table: &Table,
        args: Args<'_>,
    ) -> Result<Value, Error> {
        match action {
            DataAction::Select => self.select(transaction, table, args).await,
            DataAction::Insert => self.insert(transaction, table, args).await,
        }
    }

    async fn select(
        self,
        transaction: &mut Transaction,
        table: &Table,
        args: Args<'_>,
    ) -> Result<Value, Error> {
        let select = Select {
            rows: self.rows(RowSource::Table(table.id), args)?,
            shape: Shape::List(self.members(table, args, "columns")?),
        };
        let authorizer = Authorizer::new(self.catalog, self.session);
        let statement = authorizer.select(select, RootField::Select)?.print()?;
        read(&transaction.select(&statement).await?)
    }

    async fn insert(
        self,
        transaction: &mut Transaction,
        table: &Table,
        args: Args<'_>,
    ) -> Result<Value, Error> {
        if !args.0["on_conflict"].is_null() {
            let message = "this action takes no on_conflict; upsert through GraphQL";
            return Err(Error::new(Code::NotSupported, message).under("on_conflict"));
        }
        let objects: Vec<Map<String, Value>> = args.required("objects")?;
        let rows = objects.iter().enumerate().map(|(index, object)| {
            new_row(table, self.session, object).map_err(|error| error.at(index).under("objects"))
        });
        let mut returning = Vec::new();
        if !args.0["returning"].is_null() {
            returning.push(Shape::List(self.members(table, args, "returning")?));
        }
        let write = Write {
            table: table.id,
            change: platmap_query::Change::Insert(Insert {
                rows: rows.collect::<Result<_, _>>()?,
                on_conflict: None,
            }),
            returning,
        };
        let write = Authorizer::new(self.catalog, self.session).write(write)?;

        let outcome = transaction.write(write).await?;
        let mut answer = json!({"affected_rows": outcome.affected_rows});
        if let Some(rows) = outcome.returning.first() {
            answer["returning"] = read(rows)?;
        }
        Ok(answer)
    }

    fn rows(self, source: RowSource, args: Args<'_>) -> Result<Rows, Error> {
        let table = self.catalog.table(source.table());
        let mut rows = Rows::new(source);
        if let Some(filter) = args.optional::<Value>("where")? {
            let dialect = Dialect::Request {
                role: self.session.role(),
                ignore_nulls: false,
            };
            let filter = BoolExp::parse(&filter, table, self.catalog, dialect);
            rows.filter = filter.map_err(|error| error.under("where"))?;
        }
        let order = match &args.0["order_by"] {
            Value::Null => &[],
            Value::Array(all) => all.as_slice(),
            one => std::slice::from_ref(one),
        };
        for item in order {
            let order = self.order(table, item);
            rows.order
                .push(order.map_err(|error| error.under("order_by"))?);
        }
        rows.limit = args.optional("limit")?;
        rows.offset = args.optional("offset")?.unwrap_or_default();
        Ok(rows)
    }

    /// `"-name"`, or `{"column": "name", "type": "desc", "nulls": "last"}`.
    fn order(self, table: &Table, item: &Value) -> Result<Order, Error> {
        let (name, descending) = match item.as_str() {
            Some(text) => (
                text.trim_start_matches(['+', '-']).to_owned(),
                text.starts_with('-'),
            ),
            None => (Args(item).required("column")?, item["type"] == "desc"),
        };
        let Field::Column(column) = self.field(table, &name)? else {
            return Err(Error::invalid(format!("\"{name}\" is not a column")));
        };
        Ok(Order {
            descending,
            nulls_first: item["nulls"]
                .as_str()
                .map_or(descending, |at| at == "first"),
            ..Order::ascending(Expr::column(column))
        })
    }

    fn field<'t>(self, table: &'t Table, name: &str) -> Result<&'t Field, Error> {
        let field = table.fields.get(name);
        let field =
            field.filter(|field| self.catalog.may_select(self.session.role(), table, field));
        field.ok_or_else(|| table.no_such_field(name))
    }

    /// Columns by name, `"*"` for all of them, and relationships as `{"name": …, "columns": […]}`.
    fn members(self, table: &Table, args: Args<'_>, key: &str) -> Result<Members<Output>, Error> {
        let mut members = Vec::new();
        for (index, item) in args.required::<Vec<Value>>(key)?.iter().enumerate() {
            if item == "*" {
                let columns = table.selectable_columns(self.session.role());
                members.extend(
                    columns
                        .map(|column| (column.name.clone(), Output::Value(Expr::column(column)))),
                );
            } else {
                let member = self.member(table, item);
                members.push(member.map_err(|error| error.at(index).under(key))?);
            }
        }
        Ok(members)
    }

    fn member(self, table: &Table, item: &Value) -> Result<(String, Output), Error> {
        let args = Args(item);
        let name = item
            .as_str()
            .map_or_else(|| args.required("name"), |name| Ok(name.to_owned()))?;
        let output = match self.field(table, &name)? {
            Field::Column(column) => Output::Value(Expr::column(column)),
            Field::Relationship(relationship) => {
                let members =
                    self.members(self.catalog.table(relationship.target), args, "columns")?;
                Output::Nested(Box::new(Select {
                    rows: self.rows(RowSource::Relationship(relationship.clone()), args)?,
                    shape: match relationship.cardinality {
                        Cardinality::One => Shape::One(members),
                        Cardinality::Many => Shape::List(members),
                    },
                }))
            }
            Field::Computed(_) => {
                return Err(Error::invalid("computed fields are read through GraphQL"));
            }
        };
        Ok((args.optional("alias")?.unwrap_or(name), output))
    }
}

/// A column that the role may not write looks the same as a missing one.
fn new_row(table: &Table, session: &Session, object: &Map<String, Value>) -> Result<NewRow, Error> {
    let permission = table
        .permissions(session.role())
        .and_then(|all| all.insert.as_ref());
    let mut row = NewRow::default();
    for (name, value) in object {
        let is_allowed = permission.is_some_and(|permission| permission.columns.contains(name));
        let column = table.column(name).filter(|_| is_allowed);
        let column = column.ok_or_else(|| table.no_such_field(name))?;
        let value = match value {
            Value::Number(number) if column.data_type.kind == TypeKind::Numeric => {
                Ok(padded(number))
            }
            _ => Literal::from_json(value, &column.data_type),
        };
        row.values
            .push((column.clone(), value.map_err(|error| error.under(name))?));
    }
    Ok(row)
}

/// Hasura's `insert` stores a numeric with its decimals in groups of four, which shows wherever it is read as text.
fn padded(number: &Number) -> Literal {
    let digits = number.as_str();
    let decimals = digits.split_once('.').filter(|_| !digits.contains('e'));
    let decimals = decimals.map_or(0, |(_, decimals)| decimals.len());
    Literal::text(digits.to_owned() + &"0".repeat(decimals.next_multiple_of(4) - decimals))
}

fn read(json: &Json) -> Result<Value, Error> {
    serde_json::from_slice(json.as_bytes())
        .map_err(|cause| Error::new(Code::Unexpected, cause.to_string()))
}
