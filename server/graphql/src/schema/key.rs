//! Which type is meant. A key is enough to name the type and to define it.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use apollo_compiler::Name;
use apollo_compiler::ast::OperationType;
use platmap_model::catalog::{EnumTable, Function, Link};
use platmap_model::filter::AggregateFunction;
use platmap_model::metadata::NamingConvention;
use platmap_model::{DataType, SourceName, TableId};
use platmap_query::Edit;

/// Who declared a type that does not come from a table.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Declarer {
    Actions,
    /// By its place among the catalog's remote schemas.
    Remote(usize),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key {
    Root(OperationType),
    Namespace(SourceName, OperationType),
    Scalar(Name),
    Shared(Shared, NamingConvention),
    Enumeration(Same<EnumTable>, SourceName),
    EnumComparison(Same<EnumTable>, SourceName),
    Table(TableId, Part),
    /// The `args` of a tracked function that returns this table.
    Arguments(Same<Function>, TableId),
    /// The `args` of a computed field of this table.
    ComputedArguments(Same<Function>, TableId),
    /// By the name that its declarer knows it by.
    Declared(Declarer, Name),
    /// Holds the root fields of the remote schema at this place in the catalog.
    RemoteNamespace(usize, OperationType),
    /// What a link leaves to the caller of the input object at this path in its arguments.
    Remainder(Same<Link>, Vec<Name>),
}

/// A type that belongs to no table.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Shared {
    Direction,
    CursorDirection,
    Measure,
    Box,
    Comparison(DataType),
    Cast(DataType),
    Within(DataType),
    Nearness(DataType),
    /// The operand of a raster's test against a geometry, and whether it must name a band.
    Band(DataType, bool),
}

/// One of the types that are generated for a table.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Part {
    Row,
    Filter,
    Order,
    Column,
    Cursor,
    CursorValue,
    Summary,
    Totals,
    Total(AggregateFunction),
    TotalsOrder,
    TotalOrder(AggregateFunction),
    TotalsFilter,
    TotalFilter(AggregateFunction),
    TotalFilterPair(AggregateFunction),
    TotalFilterColumn(AggregateFunction),
    NewRow,
    NestedRow,
    NestedRows,
    OnConflict,
    Constraint,
    UpdateColumn,
    Edits(Edit),
    KeyColumns,
    Updates,
    Response,
    /// The `args` of a native query.
    Arguments,
}

impl Key {
    pub fn is_declared(&self) -> bool {
        matches!(self, Self::Declared(..))
    }

    /// Several keys may give this type: `text` and `varchar` are compared by the same one.
    pub fn is_shared(&self) -> bool {
        matches!(self, Self::Scalar(_) | Self::Shared(..))
    }
}

impl Part {
    /// Hasura's name for the type, with `{}` for the table's.
    pub fn template(self) -> String {
        let of =
            |function: AggregateFunction, template: &str| template.replace('#', function.name());
        match self {
            Self::Row => "{}",
            Self::Filter => "{}_bool_exp",
            Self::Order => "{}_order_by",
            Self::Column => "{}_select_column",
            Self::Cursor => "{}_stream_cursor_input",
            Self::CursorValue => "{}_stream_cursor_value_input",
            Self::Summary => "{}_aggregate",
            Self::Totals => "{}_aggregate_fields",
            Self::TotalsOrder => "{}_aggregate_order_by",
            Self::TotalsFilter => "{}_aggregate_bool_exp",
            Self::NewRow => "{}_insert_input",
            Self::NestedRow => "{}_obj_rel_insert_input",
            Self::NestedRows => "{}_arr_rel_insert_input",
            Self::OnConflict => "{}_on_conflict",
            Self::Constraint => "{}_constraint",
            Self::UpdateColumn => "{}_update_column",
            Self::KeyColumns => "{}_pk_columns_input",
            Self::Updates => "{}_updates",
            Self::Arguments => "{}_arguments",
            Self::Response => "{}_mutation_response",
            Self::Edits(edit) => return format!("{{}}{}_input", edit_name(edit)),
            Self::Total(function) => return of(function, "{}_#_fields"),
            Self::TotalOrder(function) => return of(function, "{}_#_order_by"),
            Self::TotalFilter(function) => return of(function, "{}_aggregate_bool_exp_#"),
            Self::TotalFilterPair(function) => {
                return of(function, "{}_aggregate_bool_exp_#_arguments");
            }
            Self::TotalFilterColumn(function) => {
                return of(
                    function,
                    "{}_select_column_{}_aggregate_bool_exp_#_arguments_columns",
                );
            }
        }
        .to_owned()
    }
}

pub const EDITS: [Edit; 7] = [
    Edit::Append,
    Edit::DeleteAtPath,
    Edit::DeleteElement,
    Edit::DeleteKey,
    Edit::Increment,
    Edit::Prepend,
    Edit::Set,
];

/// The argument of an update that makes this edit.
pub fn edit_name(edit: Edit) -> &'static str {
    match edit {
        Edit::Set => "_set",
        Edit::Increment => "_inc",
        Edit::Append => "_append",
        Edit::Prepend => "_prepend",
        Edit::DeleteKey => "_delete_key",
        Edit::DeleteElement => "_delete_elem",
        Edit::DeleteAtPath => "_delete_at_path",
    }
}

/// A part of the catalog, compared by identity.
pub struct Same<T>(pub Arc<T>);

impl<T> Clone for Same<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> PartialEq for Same<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> Eq for Same<T> {}

impl<T> Hash for Same<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}
