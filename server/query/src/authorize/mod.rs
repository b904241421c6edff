//! The one authorizer. It refuses what the role may not ask, and adds the role's rules to the rest.
//!
//! Every table that a query reads, however it is reached, passes through `Authorizer::enter`,
//! and every column through `Authorizer::value`.

mod filter;
mod read;
mod write;

use platmap_model::catalog::{Field, SelectPermission};
use platmap_model::filter::{RowSource, Rule};
use platmap_model::metadata::RootField;
use platmap_model::{BoolExp, Catalog, Code, Error, Session, Table, TableId};
pub use write::PermittedWrite;
pub(crate) use write::{
    PermittedChange, PermittedConflict, PermittedInsert, PermittedRow, PermittedUpdate,
};

#[derive(Clone, Copy)]
pub struct Authorizer<'a> {
    pub(crate) catalog: &'a Catalog,
    pub(crate) session: &'a Session,
    narrowing: Option<(TableId, &'a Rule)>,
    /// The query starts at the far side of a link.
    is_linked: bool,
    validates: bool,
}

/// A query that holds its role's rules. Only the [`Authorizer`] makes one.
pub struct Authorized<'a, Query> {
    by: Authorizer<'a>,
    query: Query,
}

impl<'a, Query> Authorized<'a, Query> {
    pub(crate) fn parts(&self) -> (Authorizer<'a>, &Query) {
        (self.by, &self.query)
    }

    pub(crate) fn into_parts(self) -> (Authorizer<'a>, Query) {
        (self.by, self.query)
    }
}

/// A table that the role may read, and how much of it.
#[derive(Clone, Copy)]
struct Reading<'a> {
    table: &'a Table,
    permission: &'a SelectPermission,
}

impl Reading<'_> {
    fn rule(self) -> BoolExp {
        BoolExp::Rule(self.permission.filter.clone())
    }
}

impl<'a> Authorizer<'a> {
    pub fn new(catalog: &'a Catalog, session: &'a Session) -> Self {
        Self {
            catalog,
            session,
            narrowing: None,
            is_linked: false,
            validates: false,
        }
    }

    /// Keeps the reads that start at `table` to the rows that pass one more rule, such as a layer's `where`.
    /// The admin must have written it: it may test what the role cannot select.
    #[must_use]
    pub fn narrowed(self, table: TableId, rule: &'a Rule) -> Self {
        Self {
            narrowing: Some((table, rule)),
            ..self
        }
    }

    /// For a door that has each write's input accepted by its permission's `validate_input` before it runs the write.
    /// Other doors cannot use such a permission.
    #[must_use]
    pub fn validating(self) -> Self {
        Self {
            validates: true,
            ..self
        }
    }

    fn approve<Query>(self, query: Query) -> Authorized<'a, Query> {
        Authorized { by: self, query }
    }

    fn reading(self, table: &'a Table) -> Result<Reading<'a>, Error> {
        let permission = table
            .select_permission(self.session.role())
            .ok_or_else(|| self.denied("select", table))?;
        Ok(Reading { table, permission })
    }

    /// Checks the step to `source`, from a row of `from` or else from the root of the query.
    fn enter(
        self,
        source: &RowSource,
        from: Option<Reading<'a>>,
        root: RootField,
    ) -> Result<Reading<'a>, Error> {
        let reading = self.reading(self.catalog.table(source.table()))?;
        let field = |name: &str| from.and_then(|from| from.table.fields.get(name));
        let allowed = match source {
            RowSource::Table(_) => {
                (self.is_linked && from.is_none()) || reading.permission.allows_root(root)
            }
            RowSource::Relationship(relationship) => {
                matches!(field(&relationship.name), Some(Field::Relationship(known)) if known == relationship)
                    && from.is_some_and(|from| {
                        from.table.may_traverse(from.permission, &relationship.name)
                    })
            }
            RowSource::Function(call, table) if from.is_some() => {
                matches!(field(&call.function.name), Some(known @ Field::Computed(function))
                    if *function == call.function && known.target() == Some(*table))
            }
            RowSource::Function(call, table) => self.catalog.functions().iter().any(|tracked| {
                tracked.function == call.function
                    && tracked.table == *table
                    && tracked.roles.contains(self.session.role())
            }),
        };
        if allowed {
            Ok(reading)
        } else {
            Err(self.denied("select", reading.table))
        }
    }

    fn denied(self, action: &str, table: &Table) -> Error {
        let message = format!(
            "the role \"{}\" may not {action} \"{}\"",
            self.session.role(),
            table.api_name
        );
        Error::new(Code::PermissionDenied, message)
    }
}

/// A door passed in something that only the authorizer may write.
fn not_from_authorizer() -> Error {
    Error::new(
        Code::PermissionDenied,
        "a request cannot bring its own rules",
    )
}
