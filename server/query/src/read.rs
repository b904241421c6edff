//! Queries that read.

use std::sync::Arc;

use platmap_model::catalog::{Column, Link};
use platmap_model::filter::{Aggregate, Operation, RowSource};
use platmap_model::{BoolExp, Expr, Literal, TableId};

/// Which rows, in what order.
#[derive(Clone, Debug, PartialEq)]
pub struct Rows {
    pub source: RowSource,
    /// Those of a native query, by position. One that is left out is null.
    pub arguments: Vec<Literal>,
    pub filter: BoolExp,
    pub order: Vec<Order>,
    /// Keeps the first row of each group. `order` must start with the same values, if it is given.
    pub distinct_on: Vec<Expr>,
    pub limit: Option<u64>,
    pub offset: u64,
    pub numbering: Option<Box<Numbering>>,
}

/// Gives each row of a table its [`Expr::Ordinal`], which is then the same whatever else a query filters by.
#[derive(Clone, Debug, PartialEq)]
pub struct Numbering {
    /// The rows that get a number. The others are left out.
    pub filter: BoolExp,
    pub order: Vec<Expr>,
}

impl Rows {
    pub fn new(source: RowSource) -> Self {
        Self {
            source,
            arguments: Vec::new(),
            filter: BoolExp::TRUE,
            order: Vec::new(),
            distinct_on: Vec::new(),
            limit: None,
            offset: 0,
            numbering: None,
        }
    }

    pub fn of_table(table: TableId) -> Self {
        Self::new(RowSource::Table(table))
    }

    #[must_use]
    pub fn filtered(self, filter: BoolExp) -> Self {
        Self {
            filter: self.filter.and(filter),
            ..self
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Order {
    pub value: Expr,
    /// Orders a spatial value by its distance from this geometry.
    pub distance_from: Option<Literal>,
    pub descending: bool,
    pub nulls_first: bool,
}

impl Order {
    pub fn ascending(value: Expr) -> Self {
        Self {
            value,
            distance_from: None,
            descending: false,
            nulls_first: false,
        }
    }
}

/// Plain rows in PostgreSQL's binary form, for doors that encode them themselves.
#[derive(Clone, Debug, PartialEq)]
pub struct Scan {
    pub rows: Rows,
    pub columns: Vec<Expr>,
}

/// Like a [`Scan`], with a row for each group: its keys, and then its totals.
#[derive(Clone, Debug, PartialEq)]
pub struct Groups {
    pub rows: Rows,
    pub keys: Vec<Expr>,
    pub totals: Vec<Aggregate>,
    /// Places among the keys and totals, each with whether it descends.
    pub order: Vec<(usize, bool)>,
    pub limit: Option<u64>,
    pub offset: u64,
}

impl Groups {
    /// All of the rows as one group.
    pub fn whole(rows: Rows, totals: Vec<Aggregate>) -> Self {
        Self {
            rows,
            keys: Vec::new(),
            totals,
            order: Vec::new(),
            limit: None,
            offset: 0,
        }
    }
}

/// One JSON value, built by PostgreSQL.
#[derive(Clone, Debug, PartialEq)]
pub struct Select {
    pub rows: Rows,
    pub shape: Shape,
}

/// A select that is run once for each of many keys, in one statement. It gives a JSON list with a value for each key.
#[derive(Clone, Debug, PartialEq)]
pub struct Lookup {
    pub(crate) select: Select,
    /// A key has a value for each of these, which the rows must have too.
    pub(crate) columns: Vec<Arc<Column>>,
}

/// The members of a JSON object, by key.
pub type Members<T> = Vec<(String, T)>;

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    List(Members<Output>),
    /// The first row, or null.
    One(Members<Output>),
    /// One object about all of the rows.
    Summary(Members<Summary>),
}

/// A member of a row's object.
#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    Constant(String),
    /// A spatial value comes as GeoJSON.
    Value(Expr),
    Nested(Box<Select>),
    /// The key at this place of one of the table's links. The authorizer puts the value in its stead.
    ///
    /// As with any relationship, the role need not be able to select it, so it is for joining and never for an answer.
    Key(Arc<Link>, usize),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Summary {
    Constant(String),
    /// The rows themselves. A role's row limit bounds these, but not the totals.
    Rows {
        members: Members<Output>,
        limit: Option<u64>,
    },
    Totals(Members<Total>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Total {
    Constant(String),
    /// An aggregate, and what to apply to its result, in order.
    Value(Aggregate, Vec<Operation>),
    Group(Members<Total>),
}

/// The tighter of two limits.
pub(crate) fn tighter(first: Option<u64>, second: Option<u64>) -> Option<u64> {
    first.into_iter().chain(second).min()
}
