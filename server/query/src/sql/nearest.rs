//! Prints the order of a nearest-first query, and the condition by which it uses the index.

use platmap_model::filter::{Operand, RowSource};
use platmap_model::{Expr, Literal};

use super::postgis::{boxes_meet, postgis};
use super::printer::{Printer, RowAlias};
use super::spatial::{box_within_metres, to_geography};
use super::text::{Sql, sql};
use super::transform::LONGITUDE_LATITUDE;
use crate::Rows;

impl<'a> Printer<'a> {
    /// A sort key that grows with the distance from `origin`.
    pub(super) fn nearness(&mut self, subject: &Expr, origin: &Literal, row: RowAlias<'a>) -> Sql {
        let (gis, value) = (self.postgis, self.value(subject, row));
        let origin = self.shape_in_srid_of(&Operand::Literal(origin.clone()), subject, &value, row);
        if in_degrees(subject) {
            let shape = self.geography_of(subject, &value, row);
            return postgis!(
                gis,
                "{gis}.ST_Distance({}, {})",
                shape,
                to_geography(gis, &origin)
            );
        }
        postgis!(gis, "({} OPERATOR({gis}.<->) {})", value, origin)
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
        let (gis, stored) = (self.postgis, candidate.column(&column.name));
        let furthest = postgis!(
            gis,
            "(SELECT max({gis}.ST_Distance(g, {0}::{gis}.geography)) \
             FROM (SELECT {1} {2} AND {1} IS NOT NULL ORDER BY {3} OPERATOR({gis}.<->) {0} LIMIT {4}) nearest(g))",
            origin,
            self.geography_of(&order.value, &stored, candidate),
            found,
            stored,
            self.count(limit.saturating_add(rows.offset))
        );
        let value = row.column(&column.name);
        let near = boxes_meet(gis, &value, &box_within_metres(gis, &origin, &furthest));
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
