//! Prints spatial operands and boxes. An operand moves to its column's system, never the reverse, so indexes apply.

use platmap_model::catalog::Column;
use platmap_model::database::{Postgis, TableKind};
use platmap_model::filter::{Envelope, Operand};
use platmap_model::{DataType, Expr, Literal};

use super::postgis::{boxes_meet, postgis};
use super::printer::{Printer, RowAlias};
use super::text::{Sql, sql};
use super::transform::{LONGITUDE_LATITUDE, Origin, measurable, to_srid};
use super::value::computed_once;

/// `geometry` as a value of the spatial type `data_type`, in the system `srid`.
pub(super) fn to_type_and_srid(
    postgis: &Postgis,
    geometry: &Sql,
    data_type: &DataType,
    srid: &Sql,
    origin: Origin,
) -> Sql {
    let moved = to_srid(postgis, geometry, srid, origin);
    if data_type.is_geography() {
        return to_geography(postgis, &moved);
    }
    moved
}

pub(super) fn to_geography(postgis: &Postgis, geometry: &Sql) -> Sql {
    postgis!(postgis, "{}::{gis}.geography", geometry)
}

pub(super) fn as_geometry(postgis: &Postgis, value: &Sql, data_type: &DataType) -> Sql {
    if data_type.is_geography() {
        return postgis!(postgis, "{}::{gis}.geometry", value);
    }
    value.clone()
}

/// A caller's shape is read as a geometry, since it may come in a system that a geography cannot have.
pub(super) fn as_parsed(data_type: &DataType) -> DataType {
    match data_type.spatial_item() {
        Some(item) => item.as_geometry().array(),
        None if data_type.spatial().is_some() => data_type.as_geometry(),
        None => data_type.clone(),
    }
}

/// An array of geometries, with `change` made to each. One of several dimensions stays as it is, since SQL would flatten it.
pub(super) fn each_shape(geometries: &Sql, change: impl FnOnce(&Sql) -> Sql) -> Sql {
    sql!(
        "(SELECT CASE WHEN array_ndims(shapes) = 1 THEN ARRAY(SELECT {} FROM unnest(shapes) member) ELSE shapes END \
         FROM (SELECT {} OFFSET 0) list(shapes))",
        change(&sql!("member")),
        geometries
    )
}

/// A caller's value that was read [`as_parsed`], as `data_type`. That changes only an array of shapes which declares a system.
pub(super) fn shapes_in_srid_of(postgis: &Postgis, value: Sql, data_type: &DataType) -> Sql {
    let Some(srid) = data_type.spatial_item().and_then(DataType::srid) else {
        return value;
    };
    let moved = each_shape(&value, |shape| {
        to_srid(postgis, shape, &Sql::integer(srid), Origin::Caller)
    });
    sql!("(SELECT {}::{})", moved, Sql::data_type(data_type))
}

/// A box that holds all that lies within `metres` of a shape in longitude and latitude.
/// Near a pole or the antimeridian it spans every longitude.
pub(super) fn box_within_metres(postgis: &Postgis, shape: &Sql, metres: &Sql) -> Sql {
    postgis!(
        postgis,
        "(SELECT {gis}.ST_Expand(g, CASE WHEN latitude < 89 AND {gis}.ST_XMin(g) - dx > -180 AND {gis}.ST_XMax(g) + dx < 180 THEN dx ELSE 360 END, dy) \
         FROM (SELECT {}, {} / 109000 + 1e-9 OFFSET 0) shape(g, dy), \
         LATERAL (SELECT least(89, greatest(abs({gis}.ST_YMin(g)), abs({gis}.ST_YMax(g))) + dy)) furthest(latitude), \
         LATERAL (SELECT dy / cos(radians(latitude))) wide(dx))",
        shape,
        metres
    )
}

/// A box in the system `srid`. Its sides bend on the way, so they get more points first.
pub(super) fn box_to_srid(postgis: &Postgis, envelope: &Sql, srid: &Sql, origin: Origin) -> Sql {
    let outline = postgis!(
        postgis,
        "(SELECT {gis}.ST_Segmentize(b, greatest({gis}.ST_Perimeter(b) / 64, 1e-9)) FROM (SELECT {}) corners(b))",
        envelope
    );
    to_srid(postgis, &outline, srid, origin)
}

impl<'a> Printer<'a> {
    /// The SRID of `subject`, which prints as `value`.
    ///
    /// A bare `geometry` column does not declare one. Where an index may serve, the SRID of one stored row is taken for all,
    /// because an operand that differs from row to row cannot use the index.
    pub(super) fn srid_of(&self, subject: &Expr, value: &Sql, row: RowAlias<'a>) -> Sql {
        match (subject.data_type().srid(), subject) {
            (Some(srid), _) => Sql::integer(srid),
            (None, Expr::Column(column)) if is_sampled(column, row) => postgis!(
                self.postgis,
                "(SELECT {gis}.ST_SRID(sample.{0}) FROM {1} sample WHERE sample.{0} IS NOT NULL LIMIT 1)",
                Sql::identifier(&column.name),
                Sql::qualified(&row.table.name)
            ),
            (None, _) => postgis!(self.postgis, "{gis}.ST_SRID({})", value),
        }
    }

    /// Whether [`Self::srid_of`] is the same for every row.
    pub(super) fn has_one_srid(subject: &Expr, row: RowAlias<'a>) -> bool {
        subject.data_type().srid().is_some()
            || matches!(subject, Expr::Column(column) if is_sampled(column, row))
    }

    /// The box as a geometry in the coordinate system of `subject`.
    pub(super) fn box_in_srid_of(
        &mut self,
        envelope: Envelope,
        subject: &Expr,
        value: &Sql,
        row: RowAlias<'a>,
    ) -> Sql {
        let area = self.envelope(envelope);
        if subject.data_type().srid() == Some(envelope.srid) {
            return area;
        }
        let srid = self.srid_of(subject, value, row);
        box_to_srid(self.postgis, &area, &srid, Origin::Caller)
    }

    /// The operand, with the type and coordinate system of `subject`.
    pub(super) fn shape_in_srid_of(
        &mut self,
        operand: &Operand,
        subject: &Expr,
        value: &Sql,
        row: RowAlias<'a>,
    ) -> Sql {
        let data_type = subject.data_type();
        let shape = self.operand(operand, &data_type.as_geometry(), row);
        let shape = postgis!(self.postgis, "{}::{gis}.geometry", shape);
        let srid = self.srid_of(subject, value, row);
        to_type_and_srid(self.postgis, &shape, &data_type, &srid, Origin::Caller)
    }

    /// A geometry that the caller gave, in longitude and latitude.
    pub(super) fn longitude_latitude(&mut self, origin: &Literal, beside: &DataType) -> Sql {
        let given = self.literal(origin.clone(), beside);
        let shape = postgis!(self.postgis, "{}::{gis}.geometry", given);
        to_srid(self.postgis, &shape, &sql!("4326"), Origin::Caller)
    }

    pub(super) fn meets_box(
        &mut self,
        subject: &Expr,
        value: &Sql,
        envelope: Envelope,
        row: RowAlias<'a>,
    ) -> Sql {
        let data_type = subject.data_type();
        let area = self.box_in_srid_of(envelope, subject, value, row);
        let shape = as_geometry(self.postgis, value, &data_type);
        let flat = boxes_meet(self.postgis, &shape, &area);
        if data_type.is_geography()
            && let Some(near) = self.near_box(value, envelope)
        {
            return sql!("({} AND {})", near, flat);
        }
        flat
    }

    /// The test by which a geography's index finds what may reach into a box.
    /// On the sphere a box of half the globe or more has no inside, so there is one only for smaller boxes.
    pub(super) fn near_box(&mut self, value: &Sql, area: Envelope) -> Option<Sql> {
        let small = area.east - area.west < 90.0 && area.north - area.south < 90.0;
        let polar = area.north >= 89.0 || area.south <= -89.0;
        (small && !polar && area.srid == LONGITUDE_LATITUDE).then(|| {
            let outline = postgis!(
                self.postgis,
                "(SELECT {gis}.ST_Segmentize({gis}.ST_Expand({}, 0.002), 1)::{gis}.geography)",
                self.envelope(area)
            );
            boxes_meet(self.postgis, value, &outline)
        })
    }

    fn envelope(&mut self, area: Envelope) -> Sql {
        let corners = [area.west, area.south, area.east, area.north].map(|side| self.float(side));
        postgis!(
            self.postgis,
            "{gis}.ST_MakeEnvelope({}, {})",
            Sql::list(corners),
            Sql::integer(area.srid)
        )
    }

    /// A geography is left as it is, so that its index serves.
    pub(super) fn geography_of(&self, subject: &Expr, value: &Sql, row: RowAlias<'a>) -> Sql {
        let data_type = subject.data_type();
        if data_type.is_geography() {
            return value.clone();
        }
        computed_once(subject, value, row, |value| {
            measurable(self.postgis, value, &data_type)
        })
    }
}

fn is_sampled(column: &Column, row: RowAlias<'_>) -> bool {
    let schema = &row.table.schema;
    let mut columns = schema.columns.iter();
    row.searched
        && (schema.kind == TableKind::View
            || columns.any(|known| known.name == column.name && known.indexed))
}
