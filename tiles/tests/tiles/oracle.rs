//! Our encoder against the mvt crate's, on shapes that need no clipping, simplifying or repair.

use geo::{Coord, CoordsIter, Geometry, LineString, MultiLineString, MultiPoint, Point, Polygon};
use geozero::mvt::tile::Feature;
use mvt::{GeomEncoder, GeomType};
use platmap_tiles::{Coordinates, EXTENT, MAX_ZOOM, TileId};
use rand::prelude::*;
use squarepeg::{MapGrid, Peg};

use crate::decode::{encode, ewkb, layer_of};

/// A tile, with mvt's idea of where it is.
struct Place {
    tile: TileId,
    peg: Peg,
}

impl Place {
    /// It keeps off the antimeridian, where a shape may show twice.
    fn random(z: u8, random: &mut StdRng) -> Self {
        let across = 1u32 << z;
        let x = random.random_range(across / 4..=across / 2);
        let y = random.random_range(0..across);
        Self {
            tile: TileId::new(z, x, y).unwrap(),
            peg: Peg::new(z.into(), x, y).unwrap(),
        }
    }

    /// A point given in the tile's units, in the metres of EPSG:3857.
    fn metres(&self, x: i32, y: i32) -> Coord {
        let tile = MapGrid::default().peg_bbox(self.peg);
        let unit = tile.x_span() / f64::from(EXTENT);
        Coord {
            x: tile.x_min() + f64::from(x) * unit,
            y: tile.y_max() - f64::from(y) * unit,
        }
    }

    /// Each step is sharp enough to survive simplifying.
    fn zigzag(&self, random: &mut StdRng) -> LineString {
        let steps = 0..random.random_range(2..20);
        let corners = steps.map(|step| {
            let y = 100 + (step % 2) * 2000 + random.random_range(0..1000);
            self.metres(100 + step * 200 + random.random_range(0..50), y)
        });
        corners.collect()
    }

    /// Clockwise on the screen, as MVT wants a shell.
    fn quadrilateral(&self, random: &mut StdRng) -> Polygon {
        let corners = [(0, 100), (1000, 100), (1000, 3000), (0, 3000)].map(|(x, y)| {
            let (dx, dy) = (random.random_range(0..400), random.random_range(0..400));
            self.metres(100 + x + dx, y + dy)
        });
        Polygon::new(LineString::from(corners.to_vec()), Vec::new())
    }

    fn ours(&self, shape: impl Into<Geometry>) -> Feature {
        encode(&ewkb(&shape.into()), Coordinates::Mercator, self.tile).remove(0)
    }

    fn theirs(&self, kind: GeomType, paths: &[&[Coord]]) -> Feature {
        let extent = f64::from(EXTENT);
        let to_tile = MapGrid::default()
            .peg_transform(self.peg)
            .scale(extent, extent);
        let mut geometry = GeomEncoder::new(kind).transform(to_tile);
        for path in paths {
            for point in *path {
                geometry.add_point(point.x, point.y).unwrap();
            }
            geometry.complete_geom().unwrap();
        }
        let mut tile = mvt::Tile::new(EXTENT);
        let mut feature = tile
            .create_layer("shapes")
            .into_feature(geometry.encode().unwrap());
        feature.set_id(7);
        tile.add_layer(feature.into_layer()).unwrap();
        layer_of(&tile.to_bytes().unwrap()).features.remove(0)
    }
}

/// Several tiles of every zoom.
fn in_many_tiles(check: impl Fn(&Place, &mut StdRng)) {
    let mut random = StdRng::seed_from_u64(1);
    for z in 0..=MAX_ZOOM {
        for _ in 0..8 {
            check(&Place::random(z, &mut random), &mut random);
        }
    }
}

#[test]
fn points_are_what_mvt_writes() {
    in_many_tiles(|place, random| {
        let points: Vec<_> = place.zigzag(random).coords_iter().collect();
        let theirs = place.theirs(GeomType::Point, &[&points[..1]]);
        assert_eq!(place.ours(Point(points[0])), theirs, "{}", place.tile);
        let theirs = place.theirs(GeomType::Point, &[&points]);
        assert_eq!(
            place.ours(MultiPoint::from(points)),
            theirs,
            "{}",
            place.tile
        );
    });
}

#[test]
fn lines_are_what_mvt_writes() {
    in_many_tiles(|place, random| {
        let lines = vec![place.zigzag(random), place.zigzag(random)];
        let theirs = place.theirs(GeomType::Linestring, &[&lines[0].0, &lines[1].0]);
        assert_eq!(place.ours(MultiLineString(lines)), theirs, "{}", place.tile);
    });
}

#[test]
fn polygons_are_what_mvt_writes() {
    in_many_tiles(|place, random| {
        let polygon = place.quadrilateral(random);
        // mvt takes a ring without its closing point.
        let theirs = place.theirs(GeomType::Polygon, &[&polygon.exterior().0[..4]]);
        assert_eq!(place.ours(polygon), theirs, "{}", place.tile);
    });
}
