//! Prints spatial predicates, such as `ST_Intersects`, in filters and in relationships.

use std::sync::Arc;

use platmap_model::catalog::Column;
use platmap_model::database::Postgis;
use platmap_model::filter::{Operation, SpatialPredicate};
use platmap_model::{DataType, Expr};

use super::plain::{Family, is_plain, plain, plain_unless_large};
use super::postgis::{boxes_meet, postgis};
use super::printer::{Printer, RowAlias};
use super::spatial::{as_geometry, box_to_srid, box_within_metres, to_geography};
use super::text::{Sql, sql};
use super::transform::{Origin, stored_to_srid, to_srid};
use super::value::computed_once;

impl<'a> Printer<'a> {
    /// Whether `subject`, which prints as `value`, stands in the relation to `other`, which has its type and system.
    pub(super) fn relates_to(
        &self,
        predicate: SpatialPredicate,
        subject: &Expr,
        value: &Sql,
        other: &Sql,
        row: RowAlias<'a>,
    ) -> Sql {
        let (gis, data_type) = (self.postgis, subject.data_type());
        if !needs_plain(predicate, &data_type) {
            return relate(gis, predicate, [value, other], &data_type);
        }
        let [stored, other] = [value, other].map(|shape| as_geometry(gis, shape, &data_type));
        let plain_subject =
            computed_once(subject, value, row, |value| plain(gis, value, &data_type));
        if !Self::has_one_srid(subject, row) {
            // No index can serve, and `other` is computed for each row.
            return relate(
                gis,
                predicate,
                [&plain_subject, &other],
                &data_type.as_geometry(),
            );
        }
        let plain = [plain_subject, other.clone()];
        relate_plain(gis, predicate, [&stored, &other], plain)
    }

    pub(super) fn spatial_join(
        &mut self,
        predicate: SpatialPredicate,
        (column, from): (&Arc<Column>, RowAlias<'a>),
        (target_column, to): (&Arc<Column>, RowAlias<'a>),
        metres: Option<f64>,
    ) -> Sql {
        let gis = self.postgis;
        let (here, there) = (from.column(&column.name), to.column(&target_column.name));
        let (here_type, there_type) = (&column.data_type, &target_column.data_type);
        let (here_column, there_column) = (Expr::column(column), Expr::column(target_column));
        let srid = self.srid_of(&there_column, &there, to);
        if let Some(metres) = metres {
            let metres = self.float(metres);
            let here = self.geography_of(&here_column, &here, from);
            let within = postgis!(
                gis,
                "{gis}.ST_DWithin({}, {}, {})",
                here,
                self.geography_of(&there_column, &there, to),
                metres
            );
            if there_type.is_geography() {
                return within;
            }
            let around =
                box_within_metres(gis, &postgis!(gis, "{}::{gis}.geometry", here), &metres);
            let around = box_to_srid(gis, &around, &srid, Origin::Row);
            return sql!("{} AND {}", boxes_meet(gis, &there, &around), within);
        }
        let is_alike = here_type.name == there_type.name
            && here_type.srid().is_some()
            && here_type.srid() == there_type.srid();
        let (here, here_type) = if is_alike {
            (here, here_type.clone())
        } else {
            let moved = computed_once(&here_column, &here, from, |here| {
                joined_to_srid(gis, here, here_type, there_type, &srid)
            });
            (moved, Operation::Plain.result_type(there_type.clone()))
        };
        if !needs_plain(predicate, &here_type) && !needs_plain(predicate, there_type) {
            return relate(gis, predicate, [&here, &there], there_type);
        }
        let [here, there] = [&here, &there].map(|shape| as_geometry(gis, shape, there_type));
        let fit = |column, shape: &Sql, data_type: &DataType, row| {
            if !needs_plain(predicate, data_type) {
                return shape.clone();
            }
            computed_once(column, shape, row, |shape| {
                plain_unless_large(gis, shape, &data_type.as_geometry())
            })
        };
        let plain = [
            fit(&here_column, &here, &here_type, from),
            fit(&there_column, &there, there_type, to),
        ];
        relate_plain(gis, predicate, [&here, &there], plain)
    }
}

/// Both shapes have the type `data_type`.
fn relate(
    postgis: &Postgis,
    predicate: SpatialPredicate,
    shapes: [&Sql; 2],
    data_type: &DataType,
) -> Sql {
    let shapes = shapes.map(|shape| {
        if predicate.is_geodetic() {
            shape.clone()
        } else {
            as_geometry(postgis, shape, data_type)
        }
    });
    postgis!(postgis, "{gis}.{}({})", predicate.sql(), Sql::list(shapes))
}

/// As [`relate`], for the `plain` forms of two geometries. Those hide the `stored` ones from an index, so their boxes are
/// compared first. The `CASE` keeps the planner from counting the one condition twice in its estimate of rows.
fn relate_plain(
    postgis: &Postgis,
    predicate: SpatialPredicate,
    stored: [&Sql; 2],
    plain: [Sql; 2],
) -> Sql {
    // Two empty shapes are equal, though their boxes do not meet.
    let boxes = match predicate {
        SpatialPredicate::Equals => {
            postgis!(postgis, "{} OPERATOR({gis}.~=) {}", stored[0], stored[1])
        }
        _ => boxes_meet(postgis, stored[0], stored[1]),
    };
    postgis!(
        postgis,
        "({} AND CASE WHEN {} IS NOT NULL THEN {gis}.{}({}) END)",
        boxes,
        stored[0],
        predicate.sql(),
        Sql::list(plain)
    )
}

/// Whether the predicate may fail on a value of this type that is not plain. It then goes to GEOS, which takes any point.
fn needs_plain(predicate: SpatialPredicate, data_type: &DataType) -> bool {
    let is_by_geos = predicate != SpatialPredicate::Intersects3d
        && !(data_type.is_geography() && predicate.is_geodetic());
    is_by_geos && !is_plain(data_type) && Family::of(data_type) != Some(Family::Point)
}

/// A row's shape, made plain, as a value of the type `target` in the system `srid`.
fn joined_to_srid(
    postgis: &Postgis,
    value: &Sql,
    data_type: &DataType,
    target: &DataType,
    srid: &Sql,
) -> Sql {
    let moved = if let Some(srid) = data_type.srid().and(target.srid()) {
        stored_to_srid(postgis, value, data_type, srid)
    } else {
        let shape = as_geometry(postgis, value, data_type);
        let shape = plain_unless_large(postgis, &shape, &data_type.as_geometry());
        to_srid(postgis, &shape, srid, Origin::Row)
    };
    if target.is_geography() {
        return to_geography(postgis, &moved);
    }
    moved
}
