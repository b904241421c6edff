//! Spatial filters, judged in the coordinate system that the caller drew them in.

use platmap_formats::Geometry;
use platmap_formats::geometry::{Bounds, wkb};
use platmap_layers::{LON_LAT, MERCATOR};
use platmap_model::filter::{Comparison, Envelope, Operand, Operation, SpatialPredicate};
use platmap_model::{BoolExp, Error, Expr, Literal};

use crate::attribute::Spatial;
use crate::error::invalid_params;

const MERCATOR_WORLD: Bounds = Bounds::new([-HALF_WORLD, -HALF_WORLD, HALF_WORLD, HALF_WORLD]);
const HALF_WORLD: f64 = 20_037_508.342_789_244;

fn operand(geometry: &Geometry, srid: i32) -> Operand {
    Operand::Literal(Literal::text(wkb::to_hex(geometry, srid, false)))
}

impl Spatial {
    /// The rows whose shape stands in `relation` to `geometry`. Every relation implies that the two meet.
    pub fn relates(&self, relation: SpatialPredicate, geometry: &Geometry, srid: i32) -> BoolExp {
        let exact = Comparison::Spatial(relation, operand(geometry, srid));
        let exact = BoolExp::Compare(self.in_system(srid), exact);
        self.may_meet(geometry.bounds(), srid).and(exact)
    }

    /// A test that the index can answer, and that every shape which meets the box passes.
    fn may_meet(&self, bounds: Bounds, srid: i32) -> BoolExp {
        // A box of a continent's size, or beyond the world's edge, is too distorted in another system to be used.
        let is_small_within = |world: Bounds| {
            let most = (world.east - world.west) / 18.0;
            world.holds(bounds)
                && bounds.east - bounds.west < most
                && bounds.north - bounds.south < most
        };
        let usable = match srid {
            _ if self.column.data_type.srid() == Some(srid) => true,
            LON_LAT => is_small_within(Bounds::WORLD),
            MERCATOR => is_small_within(MERCATOR_WORLD),
            _ => {
                bounds.east - bounds.west < 1e6
                    && bounds.north - bounds.south < 1e6
                    && !Bounds::WORLD.holds(bounds)
            }
        };
        if !usable {
            return BoolExp::TRUE;
        }
        BoolExp::Compare(Expr::column(&self.column), box_test(bounds, srid))
    }

    /// The rows whose bounding box meets this one.
    pub fn meets_box(&self, bounds: Bounds, srid: i32) -> BoolExp {
        let exact = BoolExp::Compare(self.in_system(srid), box_test(bounds, srid));
        self.may_meet(bounds, srid).and(exact)
    }

    pub fn within_metres(&self, geometry: &Geometry, srid: i32, metres: f64) -> BoolExp {
        let geography = self.column.data_type.sibling("geography", None);
        let test = Comparison::Within {
            from: operand(geometry, srid),
            distance: Operand::Literal(Literal::text(metres.to_string())),
            spheroid: true,
            three_dimensions: false,
        };
        let exact = BoolExp::Compare(self.on_globe().apply(Operation::Cast(geography)), test);
        let surroundings = surroundings(geometry.bounds(), srid, metres);
        BoolExp::all(surroundings.map(|surroundings| self.may_meet(surroundings, srid))).and(exact)
    }

    /// The rows that reach into the box. In degrees, a west beyond the east means a box across the antimeridian.
    pub fn intersects_box(&self, bounds: Bounds, srid: i32) -> Result<BoolExp, Error> {
        let boxes = match (bounds.south <= bounds.north, bounds.west <= bounds.east) {
            (true, true) => vec![bounds],
            (true, false) if srid == LON_LAT && Bounds::WORLD.holds(bounds) => {
                vec![
                    Bounds {
                        east: 180.0,
                        ..bounds
                    },
                    Bounds {
                        west: -180.0,
                        ..bounds
                    },
                ]
            }
            _ => {
                return Err(invalid_params(
                    "bbox must give its lower corner first: west,south,east,north",
                ));
            }
        };
        let meets = |bounds: Bounds| {
            self.relates(SpatialPredicate::Intersects, &bounds.to_geometry(), srid)
        };
        Ok(BoolExp::Or(boxes.into_iter().map(meets).collect()))
    }
}

/// A box around everything within `metres` of `bounds`. `None` where a plain margin would be wrong: at long distances, and
/// near a pole or the antimeridian.
fn surroundings(bounds: Bounds, srid: i32, metres: f64) -> Option<Bounds> {
    let furthest = bounds.north.abs().max(bounds.south.abs());
    let (world, units_per_metre) = match srid {
        LON_LAT if furthest < 75.0 => (
            Bounds::WORLD,
            1.0 / (110_000.0 * furthest.to_radians().cos()),
        ),
        MERCATOR if furthest < 1.3e7 => (
            MERCATOR_WORLD,
            (furthest / HALF_WORLD * std::f64::consts::PI).cosh(),
        ),
        _ => return None,
    };
    let margin = 1.2 * metres * units_per_metre;
    let [west, south, east, north] = bounds.sides();
    let surroundings = Bounds::new([west - margin, south - margin, east + margin, north + margin]);
    (metres <= 100_000.0 && world.holds(surroundings)).then_some(surroundings)
}

fn box_test(
    Bounds {
        west,
        south,
        east,
        north,
    }: Bounds,
    srid: i32,
) -> Comparison {
    Comparison::Box(Envelope {
        west,
        south,
        east,
        north,
        srid,
    })
}
