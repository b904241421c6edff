//! A column as feeds and exports give it out: what to select for it, and how to read PostgreSQL's binary answer.

use std::fmt::Write;
use std::sync::Arc;

use jiff::SignedDuration;
use jiff::civil::{DateTime, date};
use platmap_formats::geometry::{Shape, wkb, wkt};
use platmap_formats::{Geometry, Kind, Value};
use platmap_layers::LON_LAT;
use platmap_model::catalog::Column;
use platmap_model::filter::Operation;
use platmap_model::{Code, DataType, Error, Expr, TypeKind};
use platmap_query::Row;

use crate::error::format_error;

const EPOCH: DateTime = date(2000, 1, 1).at(0, 0, 0, 0);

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
    /// As a geometry without curves, in the system `srid`.
    pub fn in_system(&self, srid: i32) -> Expr {
        let data_type = &self.column.data_type;
        let value = self.value.clone().apply(if data_type.is_geography() {
            Operation::Cast(data_type.as_geometry())
        } else {
            Operation::Linearize
        });
        match self.column.data_type.srid() {
            Some(stored) if stored == srid => value,
            _ => value.apply(Operation::Transform(srid)),
        }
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

    pub fn read<'r>(&self, row: &'r Row, place: usize) -> Result<Value<'r>, Error> {
        if self.spatial.is_none() {
            return read_value(self.kind, row, place);
        }
        let text = read_geometry(row, place)?.as_ref().map(wkt::to_text);
        Ok(text.map_or(Value::Null, |text| Value::Text(text.into())))
    }
}

/// The values of a row that starts with these attributes.
pub fn read_all<'r>(attributes: &[Attribute], row: &'r Row) -> Result<Vec<Value<'r>>, Error> {
    let each = attributes.iter().enumerate();
    each.map(|(place, attribute)| attribute.read(row, place))
        .collect()
}

fn mismatch() -> Error {
    Error::new(
        Code::Unexpected,
        "a column's type has changed; reload the metadata",
    )
}

pub fn read_geometry(row: &Row, place: usize) -> Result<Option<Geometry>, Error> {
    let read = row
        .value(place)
        .map(wkb::read)
        .transpose()
        .map_err(format_error)?;
    Ok(read.and_then(|(geometry, _)| geometry))
}

/// What no client can represent is null: a decimal that is not a number, and a date outside the years 1 to 9999.
pub fn read_value(kind: Kind, row: &Row, place: usize) -> Result<Value<'_>, Error> {
    let Some(bytes) = row.value(place) else {
        return Ok(Value::Null);
    };
    let integer = || match *bytes {
        [a, b] => Ok(i16::from_be_bytes([a, b]).into()),
        [a, b, c, d] => Ok(i32::from_be_bytes([a, b, c, d]).into()),
        _ => bytes
            .try_into()
            .map(i64::from_be_bytes)
            .map_err(|_| mismatch()),
    };
    let after = |span| {
        EPOCH
            .checked_add(span)
            .ok()
            .filter(|time: &DateTime| time.year() > 0)
    };
    let text = || str::from_utf8(bytes).map_err(|_| mismatch());
    let value = match kind {
        Kind::Boolean => Some(Value::Boolean(bytes == [1])),
        Kind::Integer | Kind::BigInteger => Some(Value::Integer(integer()?)),
        // By way of its digits, so that 0.1 does not become 0.10000000149011612.
        Kind::Float => match bytes.try_into().map(f32::from_be_bytes) {
            Ok(single) => single.to_string().parse().ok().map(Value::Float),
            Err(_) => Some(Value::Float(f64::from_bits(integer()?.cast_unsigned()))),
        },
        Kind::Decimal => decimal(bytes).map(|digits| Value::Decimal(digits.into())),
        Kind::Text => Some(Value::Text(text()?.into())),
        Kind::Json => Some(Value::Json(text()?.into())),
        Kind::Date => after(SignedDuration::from_secs(integer()?.saturating_mul(86_400)))
            .map(|time| Value::Date(time.date())),
        Kind::DateTime => after(SignedDuration::from_micros(integer()?)).map(Value::DateTime),
        Kind::Instant => after(SignedDuration::from_micros(integer()?)).map(Value::Instant),
    };
    Ok(value.unwrap_or(Value::Null))
}

/// A `numeric` is a count, a weight, a sign and a scale, and then its digits in base 10,000.
fn decimal(bytes: &[u8]) -> Option<String> {
    let ([_, weight, sign, scale], groups) = bytes.as_chunks().0.split_first_chunk()?;
    let (weight, scale) = (
        i32::from(i16::from_be_bytes(*weight)),
        u16::from_be_bytes(*scale),
    );
    let group = |place: i32| {
        let group = usize::try_from(place)
            .ok()
            .and_then(|place| groups.get(place));
        group.map_or(0, |group| u16::from_be_bytes(*group))
    };
    let mut text = String::from(match sign {
        [0, 0] => "",
        [0x40, 0] => "-",
        _ => return None,
    });
    write!(text, "{}", group(weight.min(0))).ok()?;
    for place in 1..=weight {
        write!(text, "{:04}", group(place)).ok()?;
    }
    if scale > 0 {
        text.push('.');
        let end = text.len() + usize::from(scale);
        for place in 1..=scale.div_ceil(4) {
            write!(text, "{:04}", group(weight + i32::from(place))).ok()?;
        }
        text.truncate(end);
    }
    Some(text)
}
