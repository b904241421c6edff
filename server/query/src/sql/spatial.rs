//! Prints what involves coordinate systems. An operand moves to its column's system, never the reverse, so indexes apply.

use std::sync::Arc;

use platmap_model::catalog::Column;
use platmap_model::database::TableKind;
use platmap_model::filter::{Envelope, Operand, RowSource, SpatialPredicate};
use platmap_model::{DataType, Expr, Literal};

use super::printer::{Printer, RowAlias};
use super::text::{Sql, sql};
use crate::Rows;

const LONGITUDE_LATITUDE: i32 = 4326;

/// `geometry` in the system `srid`. Where either has no system, the coordinates are taken as they are.
pub(super) fn to_srid(geometry: &Sql, srid: &Sql) -> Sql {
    sql!(
        "(SELECT CASE WHEN 0 IN (ST_SRID(g), s) THEN ST_SetSRID(g, s) ELSE ST_Transform(g, s) END FROM (SELECT {}, {} OFFSET 0) fit(g, s))",
        geometry,
        srid
    )
}

/// `geometry` as a value of the spatial type `data_type`, in the system `srid`.
pub(super) fn to_type_and_srid(geometry: &Sql, data_type: &DataType, srid: &Sql) -> Sql {
    sql!(
        "{}{}",
        to_srid(geometry, srid),
        if data_type.is_geography() {
            "::geography"
        } else {
            ""
        }
    )
}

pub(super) fn as_geometry(value: &Sql, data_type: &DataType) -> Sql {
    sql!(
        "{}{}",
        value,
        if data_type.is_geography() {
            "::geometry"
        } else {
            ""
        }
    )
}

pub(super) fn as_geography(value: &Sql, data_type: &DataType) -> Sql {
    match data_type.srid() {
        _ if data_type.is_geography() => value.clone(),
        Some(LONGITUDE_LATITUDE) => sql!("{}::geography", value),
        _ => sql!("ST_Transform({}, 4326)::geography", value),
    }
}

/// Both shapes have the type `data_type`.
pub(super) fn relate(
    predicate: SpatialPredicate,
    first: &Sql,
    second: &Sql,
    data_type: &DataType,
) -> Sql {
    let flat = if data_type.is_geography() && !predicate.is_geodetic() {
        "::geometry"
    } else {
        ""
    };
    sql!("{0}({1}{3}, {2}{3})", predicate.sql(), first, second, flat)
}

/// A box that holds all that lies within `metres` of a shape in longitude and latitude.
/// Near a pole or the antimeridian it spans every longitude.
fn box_within_metres(shape: &Sql, metres: &Sql) -> Sql {
    sql!(
        "(SELECT ST_Expand(g, CASE WHEN latitude < 89 AND ST_XMin(g) - dx > -180 AND ST_XMax(g) + dx < 180 THEN dx ELSE 360 END, dy) \
         FROM (SELECT {}, {} / 109000 + 1e-9) shape(g, dy), \
         LATERAL (SELECT least(89, greatest(abs(ST_YMin(g)), abs(ST_YMax(g))) + dy)) furthest(latitude), \
         LATERAL (SELECT dy / cos(radians(latitude))) wide(dx))",
        shape,
        metres
    )
}

/// A box in the system `srid`. Its sides bend on the way, so they get more points first.
fn box_to_srid(envelope: &Sql, srid: &Sql) -> Sql {
    to_srid(
        &sql!(
            "(SELECT ST_Segmentize(b, greatest(ST_Perimeter(b) / 64, 1e-9)) FROM (SELECT {}) corners(b))",
            envelope
        ),
        srid,
    )
}

impl<'a> Printer<'a> {
    /// The SRID of `subject`, which prints as `value`.
    ///
    /// A bare `geometry` column does not declare one. Where an index may serve, the SRID of one stored row is taken for all,
    /// because an operand that differs from row to row cannot use the index.
    fn srid_of(subject: &Expr, value: &Sql, row: RowAlias<'a>) -> Sql {
        match (subject.data_type().srid(), subject) {
            (Some(srid), _) => Sql::integer(srid),
            (None, Expr::Column(column)) if is_sampled(column, row) => sql!(
                "(SELECT ST_SRID(sample.{0}) FROM {1} sample WHERE sample.{0} IS NOT NULL LIMIT 1)",
                Sql::identifier(&column.name),
                Sql::qualified(&row.table.name)
            ),
            (None, _) => sql!("ST_SRID({})", value),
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
        box_to_srid(&area, &Self::srid_of(subject, value, row))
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
        to_type_and_srid(
            &sql!("{}::geometry", shape),
            &data_type,
            &Self::srid_of(subject, value, row),
        )
    }

    /// A geometry that the caller gave, in longitude and latitude.
    pub(super) fn longitude_latitude(&mut self, origin: &Literal, beside: &DataType) -> Sql {
        to_srid(
            &sql!("{}::geometry", self.literal(origin.clone(), beside)),
            &sql!("4326"),
        )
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
        let flat = sql!("{} && {}", as_geometry(value, &data_type), area);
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
            sql!(
                "{} && (SELECT ST_Segmentize(ST_Expand({}, 0.002), 1)::geography)",
                value,
                self.envelope(area)
            )
        })
    }

    fn envelope(&mut self, area: Envelope) -> Sql {
        let corners = [area.west, area.south, area.east, area.north].map(|side| self.float(side));
        sql!(
            "ST_MakeEnvelope({}, {})",
            Sql::list(corners),
            Sql::integer(area.srid)
        )
    }

    pub(super) fn spatial_join(
        &mut self,
        predicate: SpatialPredicate,
        (column, from): (&Arc<Column>, RowAlias<'a>),
        (target_column, to): (&Arc<Column>, RowAlias<'a>),
        metres: Option<f64>,
    ) -> Sql {
        let (here, there) = (from.column(&column.name), to.column(&target_column.name));
        let (here_type, there_type) = (&column.data_type, &target_column.data_type);
        let srid = Self::srid_of(&Expr::column(target_column), &there, to);
        if let Some(metres) = metres {
            let (metres, here) = (self.float(metres), as_geography(&here, here_type));
            let within = sql!(
                "ST_DWithin({}, {}, {})",
                here,
                as_geography(&there, there_type),
                metres
            );
            if there_type.is_geography() {
                return within;
            }
            return sql!(
                "{} && {} AND {}",
                there,
                box_to_srid(
                    &box_within_metres(&sql!("{}::geometry", here), &metres),
                    &srid
                ),
                within
            );
        }
        let alike = here_type.name == there_type.name
            && here_type.srid().is_some()
            && here_type.srid() == there_type.srid();
        let here = if alike {
            here
        } else {
            to_type_and_srid(&as_geometry(&here, here_type), there_type, &srid)
        };
        relate(predicate, &here, &there, there_type)
    }

    /// A sort key that grows with the distance from `origin`.
    pub(super) fn nearness(&mut self, subject: &Expr, origin: &Literal, row: RowAlias<'a>) -> Sql {
        let value = self.value(subject, row);
        let origin = self.shape_in_srid_of(&Operand::Literal(origin.clone()), subject, &value, row);
        if in_degrees(subject) {
            return sql!("ST_Distance({}::geography, {}::geography)", value, origin);
        }
        sql!("({} <-> {})", value, origin)
    }

    /// Lets a nearest-first query on longitudes and latitudes use the index, which can only order by degrees.
    ///
    /// The rows that are nearest in degrees are not quite those nearest in metres, but none of the latter can be further
    /// away than the furthest of the former. So this condition keeps only the rows within that distance.
    pub(super) fn near_enough(
        &mut self,
        rows: &Rows,
        limit: Option<u64>,
        from: Option<RowAlias<'a>>,
        row: RowAlias<'a>,
    ) -> Option<Sql> {
        let (order, limit) = (rows.order.first()?, limit?);
        let (Expr::Column(column), Some(origin)) = (&order.value, &order.distance_from) else {
            return None;
        };
        let applies = in_degrees(&order.value)
            && !order.descending
            && !order.nulls_first
            && rows.distinct_on.is_empty();
        if !applies || row.table.model.is_some() || matches!(rows.source, RowSource::Function(..)) {
            return None;
        }
        let origin = self.longitude_latitude(origin, &column.data_type);
        let (found, candidate) = self.find(&rows.source, &rows.filter, from);
        let furthest = sql!(
            "(SELECT max(ST_Distance(g::geography, {0}::geography)) FROM (SELECT {1} {2} ORDER BY {1} <-> {0} LIMIT {3}) nearest(g))",
            origin,
            candidate.column(&column.name),
            found,
            self.count(limit.saturating_add(rows.offset))
        );
        let value = row.column(&column.name);
        let near = sql!("{} && {}", value, box_within_metres(&origin, &furthest));
        Some(if column.nullable {
            sql!("({} OR {} IS NULL)", near, value)
        } else {
            near
        })
    }
}

fn in_degrees(subject: &Expr) -> bool {
    let data_type = subject.data_type();
    !data_type.is_geography() && data_type.srid() == Some(LONGITUDE_LATITUDE)
}

fn is_sampled(column: &Column, row: RowAlias<'_>) -> bool {
    let schema = &row.table.schema;
    let mut columns = schema.columns.iter();
    row.searched
        && (schema.kind == TableKind::View
            || columns.any(|known| known.name == column.name && known.indexed))
}
