//! How each type of column becomes a property, of which MVT knows only text, numbers and booleans.

use std::sync::Arc;

use platmap_model::catalog::Column;
use platmap_model::filter::Operation;
use platmap_model::{DataType, Expr, Table, TypeKind};

#[derive(Clone, Debug)]
pub struct Property {
    pub column: Arc<Column>,
    pub kind: PropertyType,
}

/// How PostgreSQL sends a property.
#[derive(Clone, Debug, PartialEq)]
pub enum PropertyType {
    Boolean,
    Integer,
    Float,
    /// A number as text.
    Decimal,
    Text,
    /// JSON text. An object's members become properties, unless they have one of these names.
    Flattened(Arc<[String]>),
}

impl Property {
    /// `None` for a column that holds shapes or rasters.
    pub(crate) fn of(column: &Arc<Column>) -> Option<Self> {
        let is_bulky = |data_type: &DataType| {
            data_type.spatial().is_some() || data_type.kind == TypeKind::Raster
        };
        let kind = match &column.data_type.kind {
            _ if is_bulky(&column.data_type) => return None,
            TypeKind::Array(item) if is_bulky(item) => return None,
            TypeKind::Boolean => PropertyType::Boolean,
            TypeKind::SmallInt | TypeKind::Integer | TypeKind::BigInt => PropertyType::Integer,
            TypeKind::Real | TypeKind::Double => PropertyType::Float,
            TypeKind::Numeric | TypeKind::Money => PropertyType::Decimal,
            _ => PropertyType::Text,
        };
        let column = column.clone();
        Some(Self { column, kind })
    }

    pub(crate) fn flatten(&mut self, table: &Table) {
        self.kind = PropertyType::Flattened(table.columns().map(|it| it.name.clone()).collect());
    }

    /// Its type as TileJSON names it.
    pub fn type_name(&self) -> &'static str {
        match self.kind {
            PropertyType::Boolean => "Boolean",
            PropertyType::Integer | PropertyType::Float | PropertyType::Decimal => "Number",
            PropertyType::Text | PropertyType::Flattened(_) => "String",
        }
    }

    pub fn value(&self) -> Expr {
        let value = Expr::column(&self.column);
        let cast = |value: Expr, to| value.apply(Operation::Cast(DataType::built_in(to)));
        match (&self.kind, &self.column.data_type.kind) {
            (PropertyType::Boolean | PropertyType::Integer | PropertyType::Float, _)
            | (_, TypeKind::Text) => value,
            (_, TypeKind::Money) => cast(cast(value, "numeric"), "text"),
            (_, TypeKind::Numeric | TypeKind::Json | TypeKind::Jsonb) => cast(value, "text"),
            _ => value.apply(Operation::Text),
        }
    }
}

/// Whether a feature may have a property of this name.
pub(crate) fn may_have(properties: &[Property], name: &str) -> bool {
    properties.iter().any(|property| match &property.kind {
        _ if property.column.name == name => true,
        PropertyType::Flattened(taken) => !taken.iter().any(|column| column == name),
        _ => false,
    })
}
