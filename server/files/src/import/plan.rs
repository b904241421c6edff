//! How each record of a file becomes a row.

use std::sync::Arc;

use platmap_dataset::attribute::{kind_of, shape_of};
use platmap_dataset::error::{format_error, located};
use platmap_formats::geometry::{Shape, wkb};
use platmap_formats::read::{Budget, Conventions, Crs, FieldRole, FileInfo, FileProfile, Record};
use platmap_formats::{Geometry, Kind, Value};
use platmap_layers::LON_LAT;
use platmap_model::catalog::Column;
use platmap_model::database::TableKind;
use platmap_model::{Error, Literal, Table, TypeKind};

use super::fields::{ColumnMatches, schema_of};
use super::options::{GEOMETRY, Options};
use super::report::Mapping;

pub(super) type Values = Vec<(Arc<Column>, Literal)>;

pub(super) struct Plan {
    /// One for each field.
    targets: Vec<Option<Target>>,
    pub geometry: Option<GeometryTarget>,
    constants: Values,
    time_zone: Option<String>,
    pub skipped: Vec<String>,
    pub notes: Vec<String>,
}

struct Target {
    field: String,
    column: Arc<Column>,
    kind: Kind,
    conventions: Conventions,
    /// The column's default stands in for a value that a record lacks, and for a null that it could not hold.
    has_default: bool,
    takes_null: bool,
}

pub(super) struct GeometryTarget {
    pub column: Arc<Column>,
    pub crs: Crs,
    z: bool,
    single: bool,
}

impl Plan {
    pub fn new(
        table: &Table,
        matches: &ColumnMatches,
        info: &FileInfo,
        profile: &FileProfile,
        options: &Options,
    ) -> Result<Self, Error> {
        let mut plan = Self {
            targets: Vec::new(),
            geometry: None,
            constants: matches.constants.clone(),
            time_zone: options.time_zone.clone(),
            skipped: Vec::new(),
            notes: Vec::new(),
        };
        // A view does not show the defaults of the table behind it.
        let is_view = table.schema.kind == TableKind::View;
        for (index, ((name, field), column)) in info.fields.iter().zip(&matches.fields).enumerate()
        {
            let Some(column) = column else {
                let is_kept = field.role == FieldRole::Coordinate && matches.geometry.is_some();
                plan.skipped
                    .extend((!is_kept && profile.fields[index].filled > 0).then(|| name.clone()));
                plan.targets.push(None);
                continue;
            };
            let kind = kind_of(&column.data_type);
            plan.targets.push(Some(Target {
                field: name.clone(),
                column: column.clone(),
                kind,
                conventions: profile
                    .conventions(info, index, kind, options.conventions)
                    .map_err(format_error)?,
                has_default: is_view
                    || schema_of(table, column).is_some_and(|schema| schema.has_default),
                takes_null: column.nullable && !is_view,
            }));
        }
        match &matches.geometry {
            Some(column) => {
                plan.geometry = Some(plan.geometry_target(column, info, profile, options)?);
            }
            None if profile.shapes.is_empty() && profile.rows > 0 => {
                plan.notes.push("the file has no geometry".into());
            }
            None => plan
                .skipped
                .extend((profile.rows > 0).then(|| GEOMETRY.to_owned())),
        }
        Ok(plan)
    }

    fn geometry_target(
        &mut self,
        column: &Arc<Column>,
        info: &FileInfo,
        profile: &FileProfile,
        options: &Options,
    ) -> Result<GeometryTarget, Error> {
        let Some(spatial) = column.data_type.spatial() else {
            return Err(Error::invalid(format!(
                "the column {:?} cannot hold a geometry",
                column.api_name()
            )));
        };
        let crs = options
            .srid
            .map(Crs::Srid)
            .or(info.crs.clone())
            .unwrap_or(Crs::Srid(LON_LAT));
        if let (Crs::Srid(LON_LAT), Some((place, x, y))) = (&crs, profile.off_the_globe) {
            let mend = if x.abs() <= 90.0 && y.abs() <= 180.0 {
                "the two may be swapped"
            } else {
                "set srid to the file's coordinate system"
            };
            return Err(Error::unreadable(format!(
                "{place}: {x}, {y} is not a longitude and a latitude; {mend}"
            )));
        }
        let z = match &spatial.shape {
            Some(shape) => shape.ends_with('Z'),
            None => profile.has_z && spatial.srid.is_none(),
        };
        if profile.has_z && !z {
            self.notes.push(format!(
                "altitudes are left out, since {:?} has none",
                column.api_name()
            ));
        }
        let single = matches!(
            shape_of(column),
            Some(Shape::Point | Shape::Line | Shape::Polygon)
        );
        Ok(GeometryTarget {
            column: column.clone(),
            crs,
            z,
            single,
        })
    }

    pub fn mappings(&self) -> Vec<Mapping> {
        let fields = self
            .targets
            .iter()
            .flatten()
            .map(|target| (target.field.as_str(), &target.column));
        let all = fields.chain(
            self.geometry
                .iter()
                .map(|target| (GEOMETRY, &target.column)),
        );
        let mapping = |(field, column): (&str, &Arc<Column>)| Mapping {
            field: field.to_owned(),
            column: column.api_name().to_owned(),
            r#type: match column
                .data_type
                .spatial()
                .and_then(|spatial| spatial.shape.as_ref())
            {
                Some(shape) => format!("{}({shape})", column.data_type.name.name),
                None => column.data_type.name.name.clone(),
            },
        };
        all.map(mapping).collect()
    }

    pub fn row(&self, record: Record, budget: &Budget) -> Result<Values, Error> {
        let mut given = vec![None; self.targets.len()];
        for (field, value) in record.values {
            if let Some(slot) = given.get_mut(field) {
                *slot = Some(value);
            }
        }
        let mut row = Vec::with_capacity(given.len() + self.constants.len() + 1);
        row.extend_from_slice(&self.constants);
        for (target, value) in self.targets.iter().zip(given) {
            let Some(target) = target else { continue };
            let literal = value
                .map(|value| self.literal(target, value, budget))
                .transpose();
            let place = || format!("{}: field {:?}", record.place, target.field);
            let literal = literal.map_err(|error| located(error, place()))?;
            match literal.filter(|literal| *literal != Literal::NULL || target.takes_null) {
                None if target.has_default => {}
                literal => row.push((target.column.clone(), literal.unwrap_or(Literal::NULL))),
            }
        }
        if let Some(target) = &self.geometry {
            let literal = record
                .geometry
                .map(|geometry| target.literal(geometry, record.srid));
            row.push((target.column.clone(), literal.unwrap_or(Literal::NULL)));
        }
        Ok(row)
    }

    fn literal(
        &self,
        target: &Target,
        value: Value<'static>,
        budget: &Budget,
    ) -> Result<Literal, Error> {
        let data_type = &target.column.data_type;
        if let Value::Text(text) | Value::Json(text) = &value
            && (target.kind == Kind::Json || data_type.spatial().is_some())
        {
            budget.allow_items(text).map_err(format_error)?;
        }
        let value = target
            .conventions
            .read(value, target.kind)
            .map_err(format_error)?;
        let zone = self.time_zone.as_deref().unwrap_or("UTC");
        let text = match (&value, &data_type.kind) {
            (Value::Null, ..) => return Ok(Literal::NULL),
            (Value::Text(text), kind) if text.is_empty() && *kind != TypeKind::Text => {
                return Ok(Literal::NULL);
            }
            (Value::Json(json), TypeKind::Array(_)) if json.starts_with('[') => {
                let items = serde_json::from_str(json)
                    .map_err(|cause| Error::unreadable(cause.to_string()))?;
                return Literal::from_json(&items, data_type);
            }
            (_, TypeKind::Json | TypeKind::Jsonb) => {
                let mut json = Vec::new();
                value.write_json(&mut json);
                String::from_utf8_lossy(&json).into_owned().into()
            }
            (Value::Date(date), TypeKind::TimestampTz) => format!("{date} 00:00 {zone}").into(),
            (Value::DateTime(time), TypeKind::TimestampTz) => format!("{time} {zone}").into(),
            _ => value.text().unwrap_or_default(),
        };
        Literal::from_text(&text, data_type)
    }
}

impl GeometryTarget {
    /// The system in which geometries go to PostgreSQL, which moves them on to the column's.
    pub fn srid(&self) -> i32 {
        match self.crs {
            Crs::Srid(srid) => srid,
            Crs::Definition(_) => self.column.data_type.srid().unwrap_or(LON_LAT),
        }
    }

    fn literal(&self, geometry: Geometry, srid: Option<i32>) -> Literal {
        let geometry = if self.single {
            geometry.into_single()
        } else {
            geometry
        };
        Literal::text(wkb::to_hex(&geometry, srid.unwrap_or(self.srid()), self.z))
    }
}
