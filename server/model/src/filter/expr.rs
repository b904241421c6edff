//! The tree of a condition, and of a value that is computed from one row. Each can hold the other.

use std::sync::Arc;

use super::{AggregateFunction, Envelope, Operation, Operator, SessionOperand, SpatialPredicate};
use crate::catalog::{Column, Function, Relationship, Returns};
use crate::{DataType, Literal, TableId};

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Column(Arc<Column>),
    /// A computed field that returns a single value.
    Computed(FunctionCall),
    Apply(Box<Expr>, Operation),
    /// A value of the one related row.
    Through(Box<Related>, Box<Expr>),
    Aggregate(Box<Related>, Aggregate),
    /// Null in the rows that fail the rule. Only the authorizer may put one into a query.
    Masked(Rule, Box<Expr>),
    /// The row's position, from 1, in a query whose rows are numbered.
    Ordinal,
}

/// The rows that can be reached from a row, narrowed by a filter on them.
#[derive(Clone, Debug, PartialEq)]
pub struct Related {
    pub source: RowSource,
    pub filter: BoolExp,
}

/// Where rows come from.
#[derive(Clone, Debug, PartialEq)]
pub enum RowSource {
    Table(TableId),
    Relationship(Arc<Relationship>),
    /// A tracked function or a computed field, which returns rows of this table.
    Function(FunctionCall, TableId),
}

impl RowSource {
    /// The table whose rows these are.
    pub fn table(&self) -> TableId {
        match self {
            Self::Table(table) | Self::Function(_, table) => *table,
            Self::Relationship(relationship) => relationship.target,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct FunctionCall {
    pub function: Arc<Function>,
    /// By position among the function's arguments. Those left out take their defaults.
    pub arguments: Vec<(usize, Literal)>,
}

impl FunctionCall {
    pub fn without_arguments(function: &Arc<Function>) -> Self {
        Self {
            function: Arc::clone(function),
            arguments: Vec::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Aggregate {
    pub function: AggregateFunction,
    pub arguments: Vec<Expr>,
    pub distinct: bool,
}

impl Aggregate {
    pub const COUNT: Self = Self {
        function: AggregateFunction::Count,
        arguments: Vec::new(),
        distinct: false,
    };

    pub fn of(function: AggregateFunction, argument: Expr) -> Self {
        let is_plain = argument.data_type().spatial().is_some_and(|it| it.is_plain);
        let argument = if function.is_spatial() && !is_plain {
            argument.apply(Operation::Plain)
        } else {
            argument
        };
        Self {
            function,
            arguments: vec![argument],
            distinct: false,
        }
    }

    pub fn data_type(&self) -> DataType {
        use AggregateFunction::{BoolAnd, BoolOr, Centroid, Count, Extent, Max, Min, Sum, Union};
        match (self.function, self.arguments.first().map(Expr::data_type)) {
            (Count, _) | (_, None) => DataType::built_in("int4"),
            (Sum, Some(argument)) if argument.is_integer() => DataType::built_in("int8"),
            (Sum | Min | Max | BoolAnd | BoolOr, Some(argument)) => argument,
            (Extent | Union | Centroid, Some(argument)) => {
                let srid = argument.srid();
                Operation::Plain.result_type(argument.sibling("geometry", srid))
            }
            _ => DataType::built_in("float8"),
        }
    }
}

impl Expr {
    pub fn column(column: &Arc<Column>) -> Self {
        Self::Column(Arc::clone(column))
    }

    #[must_use]
    pub fn apply(self, operation: Operation) -> Self {
        Self::Apply(Box::new(self), operation)
    }

    pub fn data_type(&self) -> DataType {
        match self {
            Self::Column(column) => column.data_type.clone(),
            Self::Computed(call) => match &call.function.returns {
                Returns::Value(data_type) => data_type.clone(),
                Returns::Rows { .. } => DataType::built_in("record"),
            },
            Self::Through(_, value) | Self::Masked(_, value) => value.data_type(),
            Self::Aggregate(_, aggregate) => aggregate.data_type(),
            Self::Ordinal => DataType::built_in("int4"),
            Self::Apply(value, operation) => operation.result_type(value.data_type()),
        }
    }
}

/// A condition on one row of a table.
#[derive(Clone, Debug, PartialEq)]
pub enum BoolExp {
    And(Vec<BoolExp>),
    Or(Vec<BoolExp>),
    Not(Box<BoolExp>),
    Compare(Expr, Comparison),
    /// Some related row passes the filter.
    Any(Box<Related>),
    /// A role's rule, which reads whatever it likes. Only the authorizer may put one into a query.
    Rule(Rule),
}

/// A condition that the admin wrote in metadata.
pub type Rule = Arc<BoolExp>;

impl BoolExp {
    pub const TRUE: Self = Self::And(Vec::new());

    /// Both conditions, without needless nesting.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self::all([self, other])
    }

    pub fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Vec::new();
        for condition in conditions {
            match condition {
                Self::And(inner) => all.extend(inner),
                other if other.is_true() => {}
                other => all.push(other),
            }
        }
        match <[Self; 1]>::try_from(all) {
            Ok([only]) => only,
            Err(all) => Self::And(all),
        }
    }

    /// Whether the condition lets every row pass without looking at it.
    pub fn is_true(&self) -> bool {
        match self {
            Self::And(all) => all.iter().all(Self::is_true),
            Self::Or(any) => any.iter().any(Self::is_true),
            Self::Rule(rule) => rule.is_true(),
            Self::Not(_) | Self::Compare(..) | Self::Any(_) => false,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Comparison {
    IsNull(bool),
    Operator(Operator, Operand),
    /// One of [`DataType::own_operators`], by its index.
    Own(usize, Operand),
    /// The operand is brought into the coordinate system of the value first.
    Spatial(SpatialPredicate, Operand),
    /// `distance` is in the units of a geometry's coordinates, and in metres for a geography.
    Within {
        from: Operand,
        distance: Operand,
        spheroid: bool,
        three_dimensions: bool,
    },
    /// The value's bounding box meets this box.
    Box(Envelope),
    /// The value is a geography whose course over the globe may reach into this box of longitudes
    /// and latitudes. Some that do not pass too.
    NearBox(Envelope),
    IntersectsRaster(Operand),
    /// The value is a raster, whose pixels (in one band, if given) meet the geometry.
    RasterIntersects {
        geometry: Operand,
        band: Option<Operand>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    Literal(Literal),
    /// A value that is made of session variables.
    Session(Arc<SessionOperand>),
    /// Another value of the same row.
    Sibling(Box<Expr>),
    /// A column of the row that the enclosing rule is about.
    RuleRow(Box<Expr>),
}
