//! Prints the operations and the aggregates on stored shapes. Each gives null for a shape that it cannot take.

use platmap_model::filter::{AggregateFunction, Operation};
use platmap_model::{DataType, Error};

use super::plain::{Family, is_plain, may_have_axis, plain, straight};
use super::postgis::postgis;
use super::printer::Printer;
use super::spatial::{as_geometry, each_shape, to_geography};
use super::text::Sql;
use super::transform::{LONGITUDE_LATITUDE, measurable, on_globe, stored_to_srid};

/// Whether the operation prints its operand, of the type `data_type`, more than once.
pub(super) fn repeats_shape(operation: &Operation, data_type: &DataType) -> bool {
    match operation {
        _ if data_type.spatial().is_none() => false,
        Operation::Cast(_) | Operation::ShapeName => false,
        Operation::Plain | Operation::GeoJson(_) | Operation::X | Operation::Y => {
            !is_plain(data_type)
        }
        Operation::Transform(srid) => !is_plain(data_type) || data_type.srid() != Some(*srid),
        _ => true,
    }
}

impl Printer<'_> {
    pub(super) fn apply_to_shape(
        &mut self,
        value: &Sql,
        data_type: &DataType,
        operation: &Operation,
    ) -> Sql {
        let gis = self.postgis;
        let geometry = || as_geometry(gis, value, data_type);
        let plain_shape = || plain(gis, value, data_type);
        let geography = || measurable(gis, value, data_type);
        // Some versions of GEOS crash on an empty member, which the extraction leaves out.
        let inner_point = || {
            postgis!(
                gis,
                "{gis}.ST_PointOnSurface({gis}.ST_CollectionExtract({}))",
                plain_shape()
            )
        };
        match operation {
            Operation::ShapeName => postgis!(gis, "{gis}.ST_GeometryType({})", geometry()),
            Operation::HasDimension(dimension) => postgis!(
                gis,
                "(CASE WHEN {gis}.ST_GeometryType({0}) = 'ST_GeometryCollection' \
                 THEN NOT {gis}.ST_IsEmpty({gis}.ST_CollectionExtract({2}, {1} + 1)) \
                 ELSE least({gis}.ST_Dimension({0}), 2) = {1} AND NOT {gis}.ST_IsEmpty({0}) END)",
                geometry(),
                Sql::integer(*dimension),
                straight(gis, &geometry())
            ),
            Operation::X => postgis!(gis, "{gis}.ST_X({})", inner_point()),
            Operation::Y => postgis!(gis, "{gis}.ST_Y({})", inner_point()),
            Operation::AssumeSrid(srid) => postgis!(
                gis,
                "{gis}.ST_SetSRID({0}, coalesce(nullif({gis}.ST_SRID({0}), 0), {1}))",
                value,
                Sql::integer(*srid)
            ),
            Operation::Plain => plain_shape(),
            Operation::Segmentize => postgis!(
                gis,
                "{gis}.ST_Segmentize({}, 20000)::{gis}.geometry",
                geography()
            ),
            Operation::Transform(srid) => stored_to_srid(gis, value, data_type, *srid),
            Operation::OnGlobe => on_globe(gis, value, data_type),
            Operation::Simplify(tolerance) => postgis!(
                gis,
                "{gis}.ST_SimplifyPreserveTopology({}, {})",
                self.without_measures(plain_shape(), data_type),
                self.float(*tolerance)
            ),
            Operation::Length => postgis!(
                gis,
                "({gis}.ST_Length({0}) + {gis}.ST_Perimeter({0}))",
                geography()
            ),
            Operation::Area => postgis!(gis, "{gis}.ST_Area({})", geography()),
            Operation::Distance(origin) => postgis!(
                gis,
                "{gis}.ST_Distance({}, {})",
                geography(),
                to_geography(gis, &self.longitude_latitude(origin, data_type))
            ),
            // Option 4 adds the `crs` member, as Hasura does.
            Operation::GeoJson(decimals) => postgis!(
                gis,
                "{gis}.ST_AsGeoJSON({}, {}, 4)::json",
                plain_shape(),
                Sql::integer(*decimals)
            ),
            other => {
                self.fail(Error::invalid(format!("{other:?} takes no shape")));
                Sql::default()
            }
        }
    }

    /// Routes often have measures that are not numbers, and PostGIS refuses to simplify those.
    fn without_measures(&self, shape: Sql, data_type: &DataType) -> Sql {
        if !may_have_axis(data_type, 'M') {
            return shape;
        }
        postgis!(
            self.postgis,
            "(SELECT CASE {gis}.ST_Zmflag(g) WHEN 1 THEN {gis}.ST_Force2D(g) WHEN 3 THEN {gis}.ST_Force3DZ(g) ELSE g END \
             FROM (SELECT {} OFFSET 0) shape(g))",
            shape
        )
    }

    /// A geometry as a geography. `may_be_indexed` keeps the cast as an index spells it, which an odd row can fail.
    pub(super) fn cast_to_geography(
        &self,
        value: &Sql,
        data_type: &DataType,
        may_be_indexed: bool,
    ) -> Sql {
        let gis = self.postgis;
        let is_straight = may_be_indexed || Family::of(data_type).is_some();
        let shape = match data_type.srid() {
            None | Some(LONGITUDE_LATITUDE) if is_straight => value.clone(),
            None | Some(LONGITUDE_LATITUDE) => plain(gis, value, data_type),
            Some(_) if may_be_indexed => postgis!(gis, "{gis}.ST_Transform({}, 4326)", value),
            Some(_) => on_globe(gis, value, data_type),
        };
        to_geography(gis, &shape)
    }

    /// An array of shapes as one of plain geometries, which PostgreSQL spells in JSON as GeoJSON.
    pub(super) fn plain_shapes(&mut self, array: &Sql, data_type: &DataType) -> Sql {
        let item = data_type.spatial_item().unwrap_or(data_type);
        let geometries = postgis!(self.postgis, "{}::{gis}.geometry[]", array);
        let shapes = each_shape(&geometries, |shape| {
            plain(self.postgis, shape, &item.as_geometry())
        });
        self.charged(shapes)
    }

    /// `shapes` are plain geometries.
    pub(super) fn combine_shapes(&self, function: AggregateFunction, shapes: &Sql) -> Sql {
        let gis = self.postgis;
        match function {
            AggregateFunction::Extent => postgis!(
                gis,
                "{gis}.ST_SetSRID({gis}.ST_Extent({0})::{gis}.geometry, min({gis}.ST_SRID({0})))",
                shapes
            ),
            AggregateFunction::Union => postgis!(gis, "{gis}.ST_Union({})", shapes),
            _ => postgis!(
                gis,
                "{gis}.ST_Centroid({gis}.ST_Collect({gis}.ST_Force2D({})))",
                shapes
            ),
        }
    }
}
