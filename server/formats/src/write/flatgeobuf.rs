//! FlatGeobuf, without a spatial index, which would have to be held in memory.
//!
//! It is built from the format's schema types, because the crate's own writer has no null geometry.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use flatbuffers::{FlatBufferBuilder, WIPOffset};
use flatgeobuf::{ColumnType, GeometryType};

use super::temporary::{reread, spool};
use super::writer::{Layout, Writer};
use crate::geometry::Bounds;
use crate::{Geometry, Kind, Result, Value};

use flatgeobuf as schema;

const MAGIC: &[u8] = b"fgb\x03fgb\x00";

pub(super) struct Buffers {
    layout: Layout,
    out: BufWriter<File>,
    features: BufWriter<File>,
    builder: FlatBufferBuilder<'static>,
    count: u64,
    bounds: Bounds,
    /// Whether every geometry so far has altitudes. A file has them for all or for none.
    z: Option<bool>,
}

impl Buffers {
    pub fn new(layout: Layout, out: BufWriter<File>) -> Result<Self> {
        Ok(Self {
            layout,
            out,
            features: spool()?,
            builder: FlatBufferBuilder::new(),
            count: 0,
            bounds: Bounds::EMPTY,
            z: None,
        })
    }

    fn geometry(&mut self, geometry: &Geometry) -> WIPOffset<schema::Geometry<'static>> {
        let mut arguments = schema::GeometryArgs {
            type_: GeometryType(geometry.shape() as u8),
            ..Default::default()
        };
        let parts: Vec<_> = match geometry {
            Geometry::Collection(parts) => parts.iter().map(|part| self.geometry(part)).collect(),
            Geometry::MultiPolygon(polygons) => polygons
                .iter()
                .map(|rings| self.geometry(&Geometry::Polygon(rings.clone())))
                .collect(),
            _ => Vec::new(),
        };
        let builder = &mut self.builder;
        if parts.is_empty() {
            let (mut xy, mut ends) = (Vec::new(), Vec::new());
            for path in geometry.paths() {
                xy.extend(path.iter().flat_map(|position| [position.x, position.y]));
                ends.push(u32::try_from(xy.len() / 2).unwrap_or(u32::MAX));
            }
            arguments.xy = Some(builder.create_vector(&xy));
            arguments.ends = (ends.len() > 1).then(|| builder.create_vector(&ends));
            if self.z == Some(true) {
                let z = geometry.positions().map(|at| at.z.unwrap_or(0.0));
                arguments.z = Some(builder.create_vector(&z.collect::<Vec<_>>()));
            }
        } else {
            arguments.parts = Some(builder.create_vector(&parts));
        }
        schema::Geometry::create(builder, &arguments)
    }
}

fn column_type(kind: Kind) -> ColumnType {
    match kind {
        Kind::Boolean => ColumnType::Bool,
        Kind::Integer => ColumnType::Int,
        Kind::BigInteger => ColumnType::Long,
        Kind::Float | Kind::Decimal => ColumnType::Double,
        Kind::Text => ColumnType::String,
        Kind::Json => ColumnType::Json,
        Kind::Date | Kind::DateTime | Kind::Instant => ColumnType::DateTime,
    }
}

fn properties(layout: &Layout, values: &[Value<'_>]) -> Vec<u8> {
    let mut out = Vec::new();
    for ((index, field), value) in (0_u16..).zip(&layout.fields).zip(values) {
        if *value == Value::Null {
            continue;
        }
        out.extend(index.to_le_bytes());
        match (value, field.kind) {
            (Value::Boolean(flag), _) => out.push(u8::from(*flag)),
            (Value::Integer(integer), Kind::Integer) => out.extend(&integer.to_le_bytes()[..4]),
            (Value::Integer(integer), _) => out.extend(integer.to_le_bytes()),
            (Value::Float(float), _) => out.extend(float.to_le_bytes()),
            (Value::Decimal(digits), _) => {
                out.extend(digits.parse().unwrap_or(f64::NAN).to_le_bytes());
            }
            _ => {
                let text = value.text().unwrap_or_default();
                out.extend(u32::try_from(text.len()).unwrap_or(u32::MAX).to_le_bytes());
                out.extend(text.as_bytes());
            }
        }
    }
    out
}

impl Writer for Buffers {
    fn write(&mut self, values: &[Value<'_>], geometry: Option<Geometry>) -> Result<()> {
        let geometry = geometry.map(|geometry| {
            self.bounds.merge(geometry.bounds());
            self.z = Some(self.z.unwrap_or(true) && geometry.has_z());
            self.geometry(&geometry)
        });
        let arguments = schema::FeatureArgs {
            geometry,
            properties: Some(
                self.builder
                    .create_vector(&properties(&self.layout, values)),
            ),
            columns: None,
        };
        let feature = schema::Feature::create(&mut self.builder, &arguments);
        self.builder.finish_size_prefixed(feature, None);
        self.features.write_all(self.builder.finished_data())?;
        self.builder.reset();
        self.count += 1;
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        let builder = &mut self.builder;
        let columns = self.layout.fields.iter().map(|field| {
            let arguments = schema::ColumnArgs {
                name: Some(builder.create_string(&field.name)),
                type_: column_type(field.kind),
                ..Default::default()
            };
            schema::Column::create(builder, &arguments)
        });
        let columns: Vec<_> = columns.collect();
        let crs = schema::CrsArgs {
            code: 4326,
            ..Default::default()
        };
        let header = schema::HeaderArgs {
            name: Some(builder.create_string(&self.layout.name)),
            envelope: (!self.bounds.is_empty())
                .then(|| builder.create_vector(&self.bounds.sides())),
            geometry_type: GeometryType(self.layout.shape.map_or(0, |shape| shape as u8)),
            has_z: self.z == Some(true),
            columns: Some(builder.create_vector(&columns)),
            features_count: self.count,
            index_node_size: 0,
            crs: Some(schema::Crs::create(builder, &crs)),
            ..Default::default()
        };
        let header = schema::Header::create(builder, &header);
        builder.finish_size_prefixed(header, None);
        self.out.write_all(MAGIC)?;
        self.out.write_all(builder.finished_data())?;
        io::copy(&mut reread(self.features)?, &mut self.out)?;
        Ok(self.out.flush()?)
    }
}
