//! PostgreSQL's types, as far as the API treats them differently.

use std::sync::Arc;

use serde::Deserialize;

use crate::QualifiedName;

/// The type of a column or an expression. A domain counts as its base type.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(from = "Reported")]
pub struct DataType {
    pub name: QualifiedName,
    pub kind: TypeKind,
    /// What stands between two of its values in the text of an array.
    pub delimiter: char,
    /// Set for a type of a data connector, whose `kind` says only how its values are written.
    pub agent: Option<Arc<AgentType>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TypeKind {
    Boolean,
    SmallInt,
    Integer,
    BigInt,
    Real,
    Double,
    Numeric,
    Money,
    /// `text`, `varchar`, `char` and `citext`.
    Text,
    Date,
    Time,
    Timestamp,
    TimestampTz,
    Uuid,
    Json,
    Jsonb,
    Geometry(Spatial),
    Geography(Spatial),
    Raster,
    Ltree,
    /// A type made by `CREATE TYPE … AS ENUM`.
    Enum,
    Array(Box<DataType>),
    Other,
}

/// What a geometry or geography type promises of its values.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Spatial {
    /// `None` where values may have any SRID, or none.
    pub srid: Option<i32>,
    /// Such as `MultiPolygon` or `PointZ`. `None` where values may have any shape.
    pub shape: Option<String>,
    /// `srid` is only that of the values which had none.
    pub is_srid_assumed: bool,
    /// Its values have been through [`crate::filter::Operation::Plain`], or an operation that implies it.
    pub is_plain: bool,
}

impl DataType {
    /// A type of `pg_catalog`, by its internal name such as `int4`.
    pub fn built_in(name: &str) -> Self {
        Self::named(QualifiedName::new("pg_catalog", name), Spatial::default())
    }

    /// Another type from the same extension, such as `geography` beside `geometry` or `lquery` beside `ltree`.
    #[must_use]
    pub fn sibling(&self, name: &str, srid: Option<i32>) -> Self {
        Self::named(
            QualifiedName::new(&self.name.schema, name),
            Spatial {
                srid,
                ..Spatial::default()
            },
        )
    }

    /// The type of arrays of this type.
    #[must_use]
    pub fn array(self) -> Self {
        Self {
            name: QualifiedName::new(&self.name.schema, format!("_{}", self.name.name)),
            kind: TypeKind::Array(Box::new(self)),
            delimiter: ',',
            agent: None,
        }
    }

    fn named(name: QualifiedName, spatial: Spatial) -> Self {
        let kind = match (name.schema.as_str(), name.name.as_str()) {
            ("pg_catalog", "bool") => TypeKind::Boolean,
            ("pg_catalog", "int2") => TypeKind::SmallInt,
            ("pg_catalog", "int4") => TypeKind::Integer,
            ("pg_catalog", "int8") => TypeKind::BigInt,
            ("pg_catalog", "float4") => TypeKind::Real,
            ("pg_catalog", "float8") => TypeKind::Double,
            ("pg_catalog", "numeric") => TypeKind::Numeric,
            ("pg_catalog", "money") => TypeKind::Money,
            ("pg_catalog", "text" | "varchar" | "bpchar") | (_, "citext") => TypeKind::Text,
            ("pg_catalog", "date") => TypeKind::Date,
            ("pg_catalog", "time" | "timetz") => TypeKind::Time,
            ("pg_catalog", "timestamp") => TypeKind::Timestamp,
            ("pg_catalog", "timestamptz") => TypeKind::TimestampTz,
            ("pg_catalog", "uuid") => TypeKind::Uuid,
            ("pg_catalog", "json") => TypeKind::Json,
            ("pg_catalog", "jsonb") => TypeKind::Jsonb,
            (_, "geometry") => TypeKind::Geometry(spatial),
            (_, "geography") => TypeKind::Geography(Spatial {
                srid: spatial.srid.or(Some(4326)),
                ..spatial
            }),
            (_, "raster") => TypeKind::Raster,
            (_, "ltree") => TypeKind::Ltree,
            _ => TypeKind::Other,
        };
        let delimiter = match kind {
            TypeKind::Geometry(_) | TypeKind::Geography(_) => ':',
            _ => ',',
        };
        Self {
            name,
            kind,
            delimiter,
            agent: None,
        }
    }

    /// The type as the target of a cast. It carries no length, so a cast never cuts a value short.
    pub fn to_sql(&self) -> String {
        match &self.kind {
            TypeKind::Array(item) => format!("{}[]", item.to_sql()),
            _ if self.name.schema == "pg_catalog" => {
                crate::sql_text::quote_identifier(&self.name.name)
            }
            _ => self.name.to_sql(),
        }
    }

    /// The operators that a data connector has of its own for this type, each with the type of its operand.
    pub fn own_operators(&self) -> &[(String, Self)] {
        self.agent.as_ref().map_or(&[], |agent| &agent.operators)
    }

    pub fn spatial(&self) -> Option<&Spatial> {
        match &self.kind {
            TypeKind::Geometry(spatial) | TypeKind::Geography(spatial) => Some(spatial),
            _ => None,
        }
    }

    /// The type of its items, if it is an array of shapes.
    pub fn spatial_item(&self) -> Option<&Self> {
        match &self.kind {
            TypeKind::Array(item) if item.spatial().is_some() => Some(item),
            _ => None,
        }
    }

    pub fn srid(&self) -> Option<i32> {
        self.spatial()?.srid
    }

    pub fn is_geography(&self) -> bool {
        matches!(self.kind, TypeKind::Geography(_))
    }

    pub fn is_integer(&self) -> bool {
        matches!(
            self.kind,
            TypeKind::SmallInt | TypeKind::Integer | TypeKind::BigInt
        )
    }

    pub fn is_number(&self) -> bool {
        self.is_integer()
            || matches!(
                self.kind,
                TypeKind::Real | TypeKind::Double | TypeKind::Numeric | TypeKind::Money
            )
    }

    pub fn is_json(&self) -> bool {
        matches!(self.kind, TypeKind::Json | TypeKind::Jsonb)
    }

    pub fn is_range_of_instants(&self) -> bool {
        self.name.schema == "pg_catalog"
            && matches!(self.name.name.as_str(), "tstzrange" | "tstzmultirange")
    }

    pub fn is_temporal(&self) -> bool {
        matches!(
            self.kind,
            TypeKind::Date | TypeKind::Time | TypeKind::Timestamp | TypeKind::TimestampTz
        )
    }
}

/// A type as `database/schema.sql` reports it.
#[derive(Deserialize)]
struct Reported {
    schema: String,
    name: String,
    /// The name with its modifiers, such as `geometry(Point,4326)`.
    declared: String,
    delimiter: char,
    item: Option<ReportedItem>,
    is_enum: bool,
}

#[derive(Deserialize)]
struct ReportedItem {
    schema: String,
    name: String,
    delimiter: char,
}

impl From<Reported> for DataType {
    fn from(reported: Reported) -> Self {
        let modifiers = reported.declared.rsplit(['(', ')']).nth(1);
        let modifiers = modifiers.unwrap_or_default();
        let (shape, srid) = modifiers.split_once(',').unwrap_or((modifiers, ""));
        let spatial = Spatial {
            srid: srid.parse().ok().filter(|srid| *srid > 0),
            shape: Some(shape.to_owned()).filter(|shape| !shape.is_empty() && shape != "Geometry"),
            ..Spatial::default()
        };
        if let Some(item) = reported.item {
            let delimiter = item.delimiter;
            let item = Self::named(QualifiedName::new(item.schema, item.name), spatial);
            return Self { delimiter, ..item }.array();
        }
        let mut data_type =
            Self::named(QualifiedName::new(reported.schema, reported.name), spatial);
        data_type.delimiter = reported.delimiter;
        if reported.is_enum {
            data_type.kind = TypeKind::Enum;
        }
        data_type
    }
}

/// What an agent offers on one of its scalar types, besides comparing values for equality and order.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct AgentType {
    /// The agent's name, which is the kind of its sources.
    pub agent: String,
    /// Each with the type of its operand.
    pub operators: Vec<(String, DataType)>,
    /// Each with the name of its result's type.
    pub aggregates: Vec<(String, String)>,
}
