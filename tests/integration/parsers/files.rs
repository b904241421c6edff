//! The readers of imported files, and of the dates and numbers in them.

use std::fs;
use std::io::{Cursor, Read, Write};

use platmap_formats::geometry::wkt;
use platmap_formats::read::{Budget, FileProfile, InputFile, Options, RecordLimits};
use platmap_formats::spelling::{read_date, read_number};
use platmap_formats::write::{Format, Layout};
use platmap_formats::{Field, Kind, Value};
use tempfile::NamedTempFile;
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::geometry::SHAPES;
use super::{Damage, feed};

const TABLES: [&str; 3] = [
    "id,name,opened,lon,lat\r\n1,\"Pier, \"\"old\"\"\",2024-03-05,10.5,50\r\n2,Café,03/05/2024 6:30 PM,-97.7,30.2\r\n",
    "\u{feff}sep=;\nname;cost;wkt\nMill;1.234,50;POINT(1 2)\nFort;;\"LINESTRING(0 0, 1 1)\"\n",
    "name\tgeom\nPier\t0101000020E6100000000000000000F03F0000000000000040\n",
];

const JSON: [&str; 4] = [
    r#"{"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": "EPSG:2277"}}, "features": [{"type": "Feature", "id": 1, "properties": {"a": "é\n", "b": [1, {"c": 2.5}]}, "geometry": {"type": "Point", "coordinates": [1, 2]}}, {"type": "Feature", "properties": null, "geometry": null}]}"#,
    "{\"type\": \"Feature\", \"properties\": {\"a\": 1}, \"geometry\": {\"type\": \"LineString\", \"coordinates\": [[0, 0], [1, 1]]}}\n{\"type\": \"Point\", \"coordinates\": [1, 2]}\n",
    r#"{"spatialReference": {"wkid": 4326}, "fields": [{"name": "day", "type": "esriFieldTypeDate"}, {"name": "OBJECTID", "type": "esriFieldTypeOID"}], "features": [{"attributes": {"day": 1709596800000, "OBJECTID": 1}, "geometry": {"rings": [[[0, 0], [0, 1], [1, 1], [0, 0]]]}}]}"#,
    r#"[{"type": "Feature", "properties": {"name": "Pier"}, "geometry": {"type": "Point", "coordinates": [10, 50, 3]}}]"#,
];

const KML: [&str; 1] = [
    r#"<?xml version="1.0" encoding="UTF-8"?><kml><Document><Schema name="s"><SimpleField name="n" type="int"/></Schema>
<Folder><Placemark id="a"><name>Pier &amp; &#233;</name><description><![CDATA[<b>x</b>]]></description>
<ExtendedData><Data name="k"><value>1</value></Data><SchemaData><SimpleData name="n">2</SimpleData></SchemaData></ExtendedData>
<MultiGeometry><Point><coordinates>1,2,3</coordinates></Point><LineString><coordinates>0,0 1,1</coordinates></LineString>
<Polygon><outerBoundaryIs><LinearRing><coordinates>0,0 1,0 1,1 0,0</coordinates></LinearRing></outerBoundaryIs></Polygon>
</MultiGeometry></Placemark></Folder></Document></kml>"#,
];

/// An import reads a file twice, and counts on getting the same records.
fn is_read(bytes: &[u8]) -> bool {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let limits = RecordLimits {
        bytes: 1 << 24,
        vertices: 1 << 20,
    };
    let options = Options {
        layer: None,
        encoding: None,
        unzipped_limit: 1 << 24,
        budget: Budget::new(limits, |_| Ok(())),
    };
    let Ok(mut input) = InputFile::open(file.path(), &options) else {
        return false;
    };
    let Ok(profile) = FileProfile::of(&mut input, |_| Ok(())) else {
        return false;
    };
    let mut rows = 0;
    let again = input.read(|record, _| {
        assert!(
            record
                .values
                .iter()
                .all(|(field, _)| *field < profile.fields.len())
        );
        rows += 1;
        Ok(())
    });
    again.unwrap();
    assert_eq!(rows, profile.rows);
    true
}

fn written(format: Format, shapes: &[&str]) -> Vec<u8> {
    let field = |name: &str, kind| Field {
        name: name.into(),
        kind,
    };
    let layout = Layout {
        name: "sites".into(),
        fields: vec![
            field("id", Kind::Integer),
            field("name", Kind::Text),
            field("share", Kind::Float),
        ],
        key: Some(0),
        has_geometry: true,
        shape: None,
    };
    let file = NamedTempFile::new().unwrap();
    let mut writer = format.writer(layout, file.path()).unwrap();
    for (id, shape) in (1..).zip(shapes) {
        let values = [
            Value::Integer(id),
            Value::Text("Café".into()),
            Value::Float(0.5),
        ];
        writer.write(&values, wkt::read(shape).unwrap().0).unwrap();
    }
    writer.finish().unwrap();
    fs::read(&file).unwrap()
}

#[test]
fn text_files() {
    for samples in [&TABLES[..], &JSON, &KML] {
        for sample in samples {
            assert!(is_read(sample.as_bytes()), "{sample}");
        }
        feed(
            1000,
            |damage| damage.text(samples),
            |text| is_read(text.as_bytes()),
        );
        let make = |damage: &mut Damage| {
            let sample = damage.pick(samples);
            damage.bytes(sample.as_bytes())
        };
        feed(500, make, |bytes| is_read(bytes));
    }
}

#[test]
fn geopackages() {
    let sample = written(Format::GeoPackage, &SHAPES);
    // Most of the file is the empty space of its pages, so only the rest is damaged.
    let filled: Vec<_> = (0..sample.len())
        .step_by(64)
        .filter(|at| sample[*at..][..64] != [0; 64])
        .collect();
    let make = |damage: &mut Damage| {
        let (mut bytes, at) = (sample.clone(), *damage.pick(&filled));
        let part = damage.bytes(&sample[at..][..64]);
        bytes[at..][..part.len()].copy_from_slice(&part);
        bytes
    };
    feed(1000, make, |bytes| is_read(bytes));
}

#[test]
fn shapefiles_and_their_zips() {
    let families: [&[&str]; 4] = [
        &SHAPES[..2],
        &[SHAPES[2], SHAPES[5]],
        &[SHAPES[3], SHAPES[6]],
        &SHAPES[4..5],
    ];
    let samples = families.map(|shapes| written(Format::Shapefile, shapes));
    let whole = |damage: &mut Damage| {
        let sample = damage.pick(&samples);
        damage.bytes(sample)
    };
    feed(500, whole, |bytes| is_read(bytes));

    // A zip's checksums would refuse the damage before the readers of its parts saw it.
    let within = |damage: &mut Damage| {
        let mut sound = ZipArchive::new(Cursor::new(damage.pick(&samples))).unwrap();
        let victim = *damage.pick(&[".shp", ".shp", ".dbf", ".dbf", ".shx", ".prj", ".cpg"]);
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        for index in 0..sound.len() {
            let (mut part, mut bytes) = (sound.by_index(index).unwrap(), Vec::new());
            part.read_to_end(&mut bytes).unwrap();
            let name = String::from_utf8_lossy(part.name_raw()).into_owned();
            if name.ends_with(victim) {
                bytes = damage.bytes(&bytes);
            }
            zip.start_file(name, SimpleFileOptions::default()).unwrap();
            zip.write_all(&bytes).unwrap();
        }
        zip.finish().unwrap().into_inner()
    };
    feed(1500, within, |bytes| is_read(bytes));
}

#[test]
fn dates_and_numbers() {
    let dates = [
        "2024-03-05T18:30:00.25+05:30",
        "03/05/2024 6:30 PM",
        "5 March 2024",
        "Mar 5, 24",
        "9999-12-31 23:59:59-12",
        "5.3.2024",
    ];
    feed(
        10_000,
        |damage| damage.text(&dates),
        |text| {
            read_date(text)
                .any()
                .map(|moment| moment.to_value())
                .is_some()
        },
    );
    let numbers = [
        "1,234.50", "-1.234,5", "$ 12", "(3.5)", "1e-7", "12 345", "+0.5",
    ];
    feed(
        10_000,
        |damage| damage.text(&numbers),
        |text| {
            let readings = read_number(text);
            for number in readings.0.iter().flatten() {
                number.parse::<f64>().unwrap();
            }
            readings.any().is_some()
        },
    );
}
