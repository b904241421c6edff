//! WKT, WKB, GeoJSON and Esri JSON.

use platmap_formats::Geometry;
use platmap_formats::geometry::{RingTestLimit, esri, geojson, wkb, wkt};
use platmap_model::{DataType, Literal};
use serde_json::Value;

use super::feed;

pub const SHAPES: [&str; 9] = [
    "POINT(1 2)",
    "SRID=4326;POINT Z (1.5 -2e1 3)",
    "LINESTRING M (0 0 1, 1 1 2, 2 0 3)",
    "POLYGON((0 0, 9 0, 9 9, 0 9, 0 0), (1 1, 1 2, 2 2, 1 1))",
    "MULTIPOINT((1 1), (2 2))",
    "MULTILINESTRING((0 0, 1 1), (2 2, 3 3, 4 2))",
    "MULTIPOLYGON(((0 0, 1 0, 1 1, 0 0)), ((5 5, 6 5, 6 6, 5 5)))",
    "GEOMETRYCOLLECTION(POINT(1 1), GEOMETRYCOLLECTION(LINESTRING(0 0, 1 1)))",
    "GEOMETRYCOLLECTION(GEOMETRYCOLLECTION(POINT EMPTY, POINT(3 4)))",
];

fn samples(write: impl Fn(Geometry, &mut Vec<u8>)) -> Vec<Vec<u8>> {
    let sample = |text| {
        let mut bytes = Vec::new();
        write(wkt::read(text).unwrap().0.unwrap(), &mut bytes);
        bytes
    };
    SHAPES.map(sample).into()
}

fn json_samples(write: impl Fn(Geometry, &mut Vec<u8>), more: &[&str]) -> Vec<Value> {
    let written = samples(write);
    let all = (written.iter().map(Vec::as_slice)).chain(more.iter().map(|it| it.as_bytes()));
    all.map(|bytes| serde_json::from_slice(bytes).unwrap())
        .collect()
}

/// Whatever is read and then passes as storable can be written in every form, and keeps its points.
fn holds_up(read: platmap_formats::Result<Option<Geometry>>) -> bool {
    let Ok(Some(mut geometry)) = read else {
        return false;
    };
    if geometry.mend().is_err() {
        return false;
    }
    let points =
        |geometry: &Geometry| -> Vec<_> { geometry.positions().map(|it| (it.x, it.y)).collect() };
    let (mut binary, mut json) = (Vec::new(), Vec::new());
    wkb::write(&geometry, &mut binary);
    assert_eq!(
        points(&wkb::read(&binary).unwrap().0.unwrap()),
        points(&geometry)
    );
    assert_eq!(
        points(&wkt::read(&wkt::to_text(&geometry)).unwrap().0.unwrap()),
        points(&geometry)
    );
    geojson::write(Some(geometry.clone()), &mut json);
    let again = geojson::read(str::from_utf8(&json).unwrap())
        .unwrap()
        .unwrap();
    assert_eq!(points(&again).len(), points(&geometry).len());
    esri::write(geometry, &mut Vec::new());
    true
}

#[test]
fn well_known_text() {
    feed(
        5000,
        |damage| damage.text(&SHAPES),
        |text| holds_up(wkt::read(text).map(|it| it.0)),
    );
}

#[test]
fn well_known_binary() {
    let samples = samples(|geometry, out| wkb::write(&geometry, out));
    let make = |damage: &mut super::Damage| {
        let sample = damage.pick(&samples);
        damage.bytes(sample)
    };
    feed(10_000, make, |bytes| {
        holds_up(wkb::read(bytes).map(|it| it.0))
    });
    let endless = [1, 7, 0, 0, 0, 1, 0, 0, 0].repeat(100_000);
    assert!(wkb::read(&endless).is_err());
}

#[test]
fn geojson_in_files_and_in_requests() {
    let with_system = r#"{"type": "Point", "coordinates": [1, 2], "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2277"}}}"#;
    let samples = json_samples(
        |geometry, out| geojson::write(Some(geometry), out),
        &[with_system],
    );
    let texts: Vec<_> = samples.iter().map(Value::to_string).collect();
    feed(
        3000,
        |damage| damage.text(&texts),
        |text| holds_up(geojson::read(text)),
    );
    feed(
        3000,
        |damage| damage.json(&samples),
        |json| holds_up(geojson::read(&json.to_string())),
    );
    let geometry = DataType::built_in("geometry");
    feed(
        3000,
        |damage| damage.json(&samples),
        |json| Literal::from_json(json, &geometry).is_ok(),
    );
}

#[test]
fn esri_json() {
    let more = [
        r#"{"xmin": 0, "ymin": 0, "xmax": 1, "ymax": 1, "spatialReference": {"wkid": 102100, "latestWkid": 3857}}"#,
        r#"{"hasZ": true, "hasM": true, "paths": [[[0, 0, 1, 2], [1, 1, 1, null]]]}"#,
    ];
    let samples = json_samples(esri::write, &more);
    let texts: Vec<_> = samples.iter().map(Value::to_string).collect();
    let limit = RingTestLimit {
        most: RingTestLimit::DEFAULT_MOST,
        flag: "",
    };
    let read = |text: &str, measured| holds_up(esri::read(text, measured, limit).map(|it| it.0));
    feed(3000, |damage| damage.text(&texts), |text| read(text, false));
    feed(
        3000,
        |damage| damage.json(&samples),
        |json| read(&json.to_string(), true),
    );
}
