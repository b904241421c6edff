//! Files in: each format, and the ways that people save them.

use serde_json::{Value, json};

use super::import::assert_refused;
use super::{ogr2ogr, upload};
use crate::support::{App, run};

const TABLE: &str = "create table sites (id serial primary key, site_name_in_full text, cost numeric, opened date, geom geometry(Geometry, 4326))";

async fn sites() -> App {
    let app = App::start(TABLE).await;
    app.track(&["sites"]).await;
    app
}

/// The rows that a file gives.
async fn imported(app: &App, query: &str, file: impl Into<Vec<u8>>) -> Value {
    app.sql("truncate sites").await;
    upload(&app.admin(), &format!("/import/sites{query}"), file)
        .await
        .ok();
    let row = "json_build_array(site_name_in_full, cost::float8, opened, st_astext(st_normalize(geom), 6))";
    app.database
        .column(&format!("select {row} from sites order by id"))
        .await
}

#[tokio::test]
async fn files_that_gdal_writes_give_the_same_rows() {
    let (app, folder) = (sites().await, tempfile::tempdir().unwrap());
    let square = |x: f64, side: f64| {
        json!([
            [x, 30.0 + side],
            [x + side, 30.0 + side],
            [x + side, 30.0 + 2.0 * side],
            [x, 30.0 + side]
        ])
    };
    let features = [
        (
            "Café & <bar>",
            json!(1234.5),
            json!({"type": "Polygon", "coordinates": [square(-97.5, 0.25), [[-97.3, 30.3], [-97.26, 30.3], [-97.26, 30.4], [-97.3, 30.3]]]}),
        ),
        (
            "Two parts",
            json!(null),
            json!({"type": "MultiPolygon", "coordinates": [[square(-98.0, 0.125)], [square(-97.75, 0.125)]]}),
        ),
    ];
    let features = features.map(|(name, cost, geometry)| {
        json!({"type": "Feature", "properties": {"site_name_in_full": name, "cost": cost, "opened": "2024-03-05"}, "geometry": geometry})
    });
    let source = json!({"type": "FeatureCollection", "features": features}).to_string();
    let expected = imported(&app, "", source.clone()).await;
    assert_eq!(
        expected[0].as_array().unwrap()[..3],
        [json!("Café & <bar>"), json!(1234.5), json!("2024-03-05")]
    );
    std::fs::write(folder.path().join("source.geojson"), source).unwrap();
    for (file, query, arguments) in [
        ("lines.geojsonl", "", &["-f", "GeoJSONSeq"][..]),
        (
            "texts.geojsons",
            "",
            &["-f", "GeoJSONSeq", "-lco", "RS=YES"],
        ),
        ("mercator.geojson", "", &["-t_srs", "EPSG:3857"]),
        (
            "plane.shp.zip",
            "",
            &["-t_srs", "EPSG:2277", "-lco", "ENCODING=CP1252"],
        ),
        (
            "plain.shp.zip",
            "",
            &["-lco", "ENCODING=UTF-8", "-dim", "XYZ"],
        ),
        ("plane.gpkg", "", &["-t_srs", "EPSG:2277"]),
        ("earth.kml", "", &["-f", "KML"]),
        ("earth.kmz", "", &["-f", "LIBKML"]),
        (
            "plane.csv",
            "?srid=2277",
            &["-t_srs", "EPSG:2277", "-lco", "GEOMETRY=AS_WKT"],
        ),
    ] {
        run(ogr2ogr()
            .current_dir(&folder)
            .args([file, "source.geojson"])
            .args(arguments))
        .success();
        let bytes = std::fs::read(folder.path().join(file)).unwrap();
        assert_eq!(
            imported(&app, query, bytes.clone()).await,
            expected,
            "{file}"
        );
        let cut = upload(
            &app.admin(),
            &format!("/import/sites{query}"),
            &bytes[..bytes.len() * 7 / 10],
        )
        .await;
        assert_eq!(cut.status, 400, "{file}: {}", cut.text());
    }
}

#[tokio::test]
async fn esri_json_may_describe_its_fields_after_its_features() {
    let file = json!({
        "features": [{"attributes": {"OBJECTID": 8, "opened": 1_709_596_800_000_i64}, "geometry": {"paths": [[[0, 0, 5], [111_319.490_793, 0, 6]]]}}],
        "fields": [{"name": "OBJECTID", "type": "esriFieldTypeOID"}, {"name": "opened", "type": "esriFieldTypeDate"}],
        "spatialReference": {"wkid": 102_100},
        "hasM": true,
    });
    assert_eq!(
        imported(&sites().await, "", file.to_string()).await,
        json!([[null, null, "2024-03-05", "LINESTRING(0 0,1 0)"]])
    );
}

#[tokio::test]
async fn a_csv_as_people_save_it_gives_the_same_rows_as_a_clean_one() {
    let app = sites().await;
    let clean = "site_name_in_full,cost,opened,lon,lat\nCafé,1234.5,2024-03-25,-97.5,30.25\nPool,1.234,2024-04-05,-97,30\n";
    let expected = json!([
        ["Café", 1234.5, "2024-03-25", "POINT(-97.5 30.25)"],
        ["Pool", 1.234, "2024-04-05", "POINT(-97 30)"]
    ]);
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{}", clean.replace(',', "\t"))
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };
    let european = "Sites 2024;;;;\r\n\r\nSite Name In Full;COST;Opened;Longitude;Latitude\r\n\
        Café;1.234,50 €;25.03.2024;-97,5;30,25\r\n;;;;\r\n Pool ;1,234;05.04.2024;-97;30\r\n\r\n";
    let american = "sep=,\nsiteNameInFull,Cost,Opened,X,Y\nCafé,\"$1,234.50\",3/25/24,-97.5,30.25\nPool,1.234,4/5/24,-97,30";
    let files: [Vec<u8>; 9] = [
        clean.into(),
        format!("\u{feff}{clean}").into(),
        clean.replace('\n', "\r").into(),
        clean
            .chars()
            .map(|character| u8::try_from(character).unwrap())
            .collect(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        european.into(),
        american.into(),
        clean
            .replace("2024-03-25", "25 Mar 2024")
            .replace("2024-04-05", "\"April 5, 2024\"")
            .into(),
    ];
    for file in files {
        assert_eq!(
            imported(&app, "", file.clone()).await,
            expected,
            "{}",
            String::from_utf8_lossy(&file)
        );
    }
}

#[tokio::test]
async fn an_ambiguous_file_is_refused_with_the_option_that_settles_it() {
    let app = sites().await;
    for (file, cause, option, expected) in [
        (
            "opened\n01/02/2024\n",
            r#"line 2: field "opened": "01/02/2024" may have the month or the day first; set date_order"#,
            "date_order=dmy",
            json!([null, null, "2024-02-01", null]),
        ),
        (
            "cost;opened\n1.234;\n",
            "set decimal to point or comma",
            "decimal=comma",
            json!([null, 1234, null, null]),
        ),
        (
            "x,y\n111319.490793,0\n",
            "set srid",
            "srid=3857",
            json!([null, null, null, "POINT(1 0)"]),
        ),
    ] {
        assert_refused(
            &upload(&app.admin(), "/import/sites", file).await,
            400,
            cause,
        );
        assert_eq!(
            imported(&app, &format!("?{option}"), file).await,
            json!([expected])
        );
    }
    let cyrillic = b"site_name_in_full\n\xc1\xe8\xe1\xeb\xe8\xee\xf2\xe5\xea\xe0\n";
    assert_refused(
        &upload(&app.admin(), "/import/sites", cyrillic).await,
        400,
        "line 2: the text is not UTF-8",
    );
    let mixed = [b"site_name_in_full\n\xe9\n", "éé\n".as_bytes()].concat();
    assert_refused(
        &upload(&app.admin(), "/import/sites", mixed).await,
        400,
        "line 2: the file is UTF-8 elsewhere",
    );
    assert_eq!(
        imported(&app, "?encoding=windows-1251", cyrillic).await[0][0],
        "Библиотека"
    );

    app.sql(
        "truncate sites; insert into sites (geom) values ('POINT(1 0)'), ('LINESTRING(0 0,1 1)')",
    )
    .await;
    let two = app
        .admin()
        .get("/export/sites.zip?columns=cost")
        .await
        .ok()
        .body;
    assert_refused(
        &upload(&app.admin(), "/import/sites", two.clone()).await,
        400,
        r#"set layer to one of "sites_points", "sites_lines""#,
    );
    assert_eq!(
        imported(&app, "?layer=sites_lines", two).await,
        json!([[null, null, null, "LINESTRING(0 0,1 1)"]])
    );
}

#[tokio::test]
async fn what_is_no_file_of_features_is_told_so() {
    let app = sites().await;
    let nested = format!(
        r#"{{"type":"Feature","properties":{{"cost":{}1{}}}}}"#,
        "[".repeat(100_000),
        "]".repeat(100_000)
    );
    let collections = format!(
        "wkt\n{}POINT(0 0){}",
        "GEOMETRYCOLLECTION(".repeat(100_000),
        ")".repeat(100_000)
    );
    let entity =
        r#"<!DOCTYPE kml [<!ENTITY a "b">]><kml><Placemark><name>&a;</name></Placemark></kml>"#;
    for (file, cause) in [
        ("", "the file is empty"),
        ("\u{1}\u{2}\u{3}\0\0\0", "the file is not GeoJSON"),
        (
            "cost,lon,lat\n1,2,3\nPrinted today\n",
            "line 3: the row has 1 cell",
        ),
        ("<html></html>", "the file is XML"),
        (
            r#"{"error": {"code": 499}}"#,
            "neither GeoJSON nor Esri JSON",
        ),
        (
            r#"{"type":"Point","coordinates":[1]}"#,
            "feature 1: a position needs",
        ),
        (
            r#"{"type":"Point","coordinates":[1e999,0]}"#,
            "not a finite number",
        ),
        (&nested, "feature 1"),
        (&collections, "nested too deeply"),
        (entity, "placemark 1: the XML is broken: &a; is not known"),
    ] {
        assert_refused(
            &upload(&app.admin(), "/import/sites", file).await,
            400,
            cause,
        );
    }
}
