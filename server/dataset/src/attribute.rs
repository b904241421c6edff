//! A column as feeds and exports give it out: what to select for it, and which kind of value it gives.

use std::sync::Arc;

use platmap_formats::geometry::{Shape, wkt};
use platmap_formats::{Kind, Value};
use platmap_layers::LON_LAT;
use platmap_model::catalog::Column;
use platmap_model::filter::Operation;
use platmap_model::{DataType, Error, Expr, TypeKind};
use platmap_query::Row;

use crate::decode::{read_geometry, read_value};

#[derive(Clone)]
pub struct Attribute {
    pub name: String,
    pub kind: Kind,
    /// What is compared and sorted.
    pub value: Expr,
    pub nullable: bool,
    pub comment: Option<String>,
    /// A spatial column that is not a feature's geometry is given as WKT.
    pub spatial: Option<Spatial>,
}

#[derive(Clone)]
pub struct Spatial {
    pub column: Arc<Column>,
    /// The column's value, which has an SRID.
    pub value: Expr,
}

pub fn kind_of(data_type: &DataType) -> Kind {
    match data_type.kind {
        TypeKind::Boolean => Kind::Boolean,
        TypeKind::SmallInt | TypeKind::Integer => Kind::Integer,
        TypeKind::BigInt => Kind::BigInteger,
        TypeKind::Real | TypeKind::Double => Kind::Float,
        TypeKind::Numeric | TypeKind::Money => Kind::Decimal,
        TypeKind::Date => Kind::Date,
        TypeKind::Timestamp => Kind::DateTime,
        TypeKind::TimestampTz => Kind::Instant,
        TypeKind::Json | TypeKind::Jsonb | TypeKind::Array(_) => Kind::Json,
        _ => Kind::Text,
    }
}

pub fn cast(value: Expr, to: &str) -> Expr {
    value.apply(Operation::Cast(DataType::built_in(to)))
}

/// The shape that a column declares, whatever its dimensions. Curves count as the straight shapes that they become.
pub fn shape_of(column: &Column) -> Option<Shape> {
    let declared = column.data_type.spatial()?.shape.as_deref()?;
    Shape::named(match declared.trim_end_matches(['Z', 'M']) {
        "CircularString" | "CompoundCurve" => "LineString",
        "CurvePolygon" | "Triangle" => "Polygon",
        "MultiCurve" => "MultiLineString",
        "MultiSurface" | "PolyhedralSurface" | "Tin" => "MultiPolygon",
        straight => straight,
    })
}

impl Spatial {
    /// As a plain geometry in the system `srid`, or null if it cannot be one.
    pub fn in_system(&self, srid: i32) -> Expr {
        self.value
            .clone()
            .apply(match self.column.data_type.srid() {
                Some(stored) if stored == srid => Operation::Plain,
                _ => Operation::Transform(srid),
            })
    }

    /// In longitude and latitude, and null where those are not on the globe.
    pub fn on_globe(&self) -> Expr {
        self.value.clone().apply(Operation::OnGlobe)
    }
}

impl Attribute {
    pub fn computed(name: impl Into<String>, value: Expr) -> Self {
        Self {
            name: name.into(),
            kind: kind_of(&value.data_type()),
            value,
            nullable: true,
            comment: None,
            spatial: None,
        }
    }

    pub fn of(column: &Arc<Column>, spatial: Option<Spatial>) -> Self {
        let (stored, kind) = (Expr::column(column), kind_of(&column.data_type));
        let value = match (&column.data_type.kind, kind, &spatial) {
            (.., Some(spatial)) => spatial.in_system(LON_LAT),
            (TypeKind::Money, ..) => cast(stored, "numeric"),
            (TypeKind::Text | TypeKind::Uuid, ..) => stored,
            (TypeKind::Array(_), ..) => stored.apply(Operation::Text),
            _ if column.data_type.is_range_of_instants() => stored.apply(Operation::Text),
            (_, Kind::Text | Kind::Json, _) => cast(stored, "text"),
            _ => stored,
        };
        Self {
            name: column.api_name().to_owned(),
            kind,
            value,
            nullable: column.nullable,
            comment: column.comment.clone(),
            spatial,
        }
    }

    /// A UUID is compared as itself, so that its index serves, but is given out as text.
    pub fn is_uuid(&self) -> bool {
        self.kind == Kind::Text && self.value.data_type().kind == TypeKind::Uuid
    }

    pub fn selected(&self) -> Expr {
        if self.is_uuid() {
            return cast(self.value.clone(), "text");
        }
        self.value.clone()
    }

    /// Its value, to filter or sort by.
    pub fn comparable(&self) -> Result<Expr, Error> {
        match self.spatial {
            Some(_) => Err(Error::invalid(format!(
                "{:?} is a geometry, so it cannot be compared or sorted here",
                self.name
            ))),
            None => Ok(self.value.clone()),
        }
    }

    pub fn read<'r>(&self, row: &'r Row, index: usize) -> Result<Value<'r>, Error> {
        if self.spatial.is_none() {
            return read_value(self.kind, row, index);
        }
        let text = read_geometry(row, index)?.as_ref().map(wkt::to_text);
        Ok(text.map_or(Value::Null, |text| Value::Text(text.into())))
    }
}

/// The values of a row that starts with these attributes.
pub fn read_all<'r>(attributes: &[Attribute], row: &'r Row) -> Result<Vec<Value<'r>>, Error> {
    let each = attributes.iter().enumerate();
    each.map(|(index, attribute)| attribute.read(row, index))
        .collect()
}
