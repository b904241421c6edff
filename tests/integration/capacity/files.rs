//! Imports that are small only on the wire, exports that nobody takes, and a server that is killed among them.

use std::fmt::Write as _;
use std::io::{Cursor, Write};
use std::path::Path;

use platmap_formats::geometry::Position;
use platmap_formats::write::{Format, Layout};
use platmap_formats::{Field, Geometry, Kind, ScratchFolder, Value};
use reqwest::Method;
use rustix::process::Signal;
use serde_json::json;
use sqlx::{Executor, PgConnection};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::{Bystander, assert_peak_under, capped};
use crate::support::{App, Client, Reply, eventually, peak_memory_mb};

const SHAPES: &str = "create table shapes (name text, tags int[], geom geometry(Geometry, 4326));";

fn zipped<'a>(members: impl IntoIterator<Item = (String, &'a str)>) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in members {
        let method = match text {
            "" => zip::CompressionMethod::Stored,
            _ => zip::CompressionMethod::Deflated,
        };
        let options = SimpleFileOptions::default().compression_method(method);
        zip.start_file(name, options).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn csv_line(vertices: usize) -> String {
    let line = "0 0,".repeat(vertices - 1);
    format!("name,wkt\na,\"LINESTRING({line}1 1)\"\n")
}

fn feature(properties: &str, geometry: &str) -> String {
    format!(r#"{{"type":"Feature","properties":{{{properties}}},"geometry":{geometry}}}"#)
}

fn kml(inside: &str) -> String {
    format!("<kml><Placemark>{inside}</Placemark></kml>")
}

/// A file of one row, with a name and a line.
fn written(format: Format, name: &str, vertices: usize) -> Vec<u8> {
    let layout = Layout {
        name: "shapes".into(),
        fields: vec![Field {
            name: "name".into(),
            kind: Kind::Text,
        }],
        key: None,
        has_geometry: true,
        shape: None,
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = format.writer(layout, file.path()).unwrap();
    let line = Geometry::Line(vec![Position::flat(0.0, 0.0); vertices]);
    let values = [Value::Text(name.into())];
    writer.write(&values, Some(line)).unwrap();
    writer.finish().unwrap();
    std::fs::read(file).unwrap()
}

async fn import(app: &App, file: impl Into<Vec<u8>>) -> Reply {
    let request = app.admin().request(Method::POST, "/import/shapes");
    Reply::to(request.body(file.into())).await
}

#[track_caller]
fn assert_refused(reply: &Reply, status: u16, words: &str) {
    let text = reply.text();
    assert!(
        reply.status == status && text.contains(words),
        "{words}: {} {text:.300}",
        reply.status
    );
}

async fn lock(app: &App, table: &str) -> PgConnection {
    let mut holder = app.database.connect().await;
    let sql = sqlx::AssertSqlSafe(format!("begin; lock table {table}"));
    holder.execute(sql).await.unwrap();
    holder
}

async fn wait_for_blocked(app: &App, count: u64) {
    let query = "select count(*) from pg_stat_activity where datname = current_database() and wait_event = 'relation'";
    let are_blocked = async || app.database.value(query).await.as_u64() >= Some(count);
    eventually("statements wait for the lock", are_blocked).await;
}

/// Asks for an export and reads only its status.
async fn begin_download(client: &Client, file: &str) -> (TcpStream, bool) {
    let address = client.url.trim_start_matches("http://");
    let mut socket = TcpStream::connect(address).await.unwrap();
    let request = format!("GET /export/{file} HTTP/1.1\r\nhost: here\r\n\r\n");
    socket.write_all(request.as_bytes()).await.unwrap();
    let mut status = [0; 12];
    socket.read_exact(&mut status).await.unwrap();
    (socket, &status == b"HTTP/1.1 200")
}

#[tokio::test]
async fn a_small_zip_of_one_huge_line_is_refused() {
    let app = capped(SHAPES, &["shapes"], &[]).await;
    let bystander = Bystander::start(&app);
    let zip = zipped([("line.csv".into(), csv_line(7_500_000).as_str())]);
    assert_refused(&import(&app, zip).await, 413, "--import-max-vertices");
    bystander.finish().await;
    assert_peak_under(&app, 200);
}

#[tokio::test]
async fn detailed_shapes_are_within_the_limits() {
    let note_backend = "
        create table backends (pid int);
        create function note() returns trigger language plpgsql as
          'begin insert into backends values (pg_backend_pid()); return null; end';
        create trigger note after insert on shapes execute function note();";
    let app = capped(&format!("{SHAPES} {note_backend}"), &["shapes"], &[]).await;
    let row = format!("a,0102000000{}{}\n", "20A10700", "0".repeat(32 * 500_000));
    let reply = import(&app, format!("name,geom\n{}", row.repeat(3))).await;
    assert_eq!(reply.ok().json()["rows"], 3);
    let vertices = "select min(ST_NPoints(geom)) from shapes";
    assert_eq!(app.database.value(vertices).await, 500_000);
    assert_peak_under(&app, 250);
    let backend = app.database.value("select min(pid) from backends").await;
    let backend = u32::try_from(backend.as_u64().unwrap()).unwrap();
    assert!(peak_memory_mb(backend).unwrap() < 250);
}

#[tokio::test]
async fn rows_of_very_many_cells_or_properties_cost_little() {
    let app = capped(SHAPES, &["shapes"], &[]).await;
    let commas = format!("name,tags\na,\nb,\nc,\nd{}\n", ",".repeat(20_000_000));
    assert_refused(&import(&app, commas).await, 400, "more than 65536 cells");
    let mut properties = String::from(r#""a":0"#);
    (0..1_000_000).for_each(|name| write!(properties, r#","{name}":0"#).unwrap());
    let reply = import(&app, feature(&properties, "null")).await;
    assert_refused(&reply, 400, "more than 1600 fields");
    let tags = format!(r#""tags":[{}0]"#, "0,".repeat(2_000_000));
    let reply = import(&app, feature(&tags, "null")).await;
    assert_refused(&reply, 413, "--import-max-vertices");
    assert_peak_under(&app, 150);
}

#[tokio::test]
async fn every_format_keeps_to_the_limit_on_vertices() {
    let app = capped(
        SHAPES,
        &["shapes"],
        &[("PLATMAP_IMPORT_MAX_VERTICES", "1000")],
    )
    .await;
    for (vertices, is_allowed) in [(900, true), (1001, false)] {
        let positions = vec!["[0,0]"; vertices].join(",");
        let line = format!(r#"{{"type":"LineString","coordinates":[{positions}]}}"#);
        let coordinates = format!("<coordinates>{}</coordinates>", "0,0 ".repeat(vertices));
        let texts = [
            csv_line(vertices),
            format!("name;geom\na;\"{}\"\n", line.replace('"', "\"\"")),
            feature("", &line),
            line,
            format!(r#"{{"attributes":{{}},"geometry":{{"paths":[[{positions}]]}}}}"#),
            kml(&format!("<LineString>{coordinates}</LineString>")),
            kml(&format!(
                "<Track>{}</Track>",
                "<coord>0 0</coord>".repeat(vertices)
            )),
        ];
        let binaries = [Format::GeoPackage, Format::Shapefile].map(|it| written(it, "a", vertices));
        for file in texts.map(String::into_bytes).into_iter().chain(binaries) {
            let reply = import(&app, file).await;
            if is_allowed {
                reply.ok();
            } else {
                assert_refused(&reply, 413, "--import-max-vertices");
            }
        }
    }
}

#[tokio::test]
async fn every_format_keeps_to_the_limit_on_a_record() {
    let app = capped(
        SHAPES,
        &["shapes"],
        &[("PLATMAP_IMPORT_MAX_RECORD_MB", "1")],
    )
    .await;
    let long = "x".repeat(1_100_000);
    let members = (0..5000).map(|name| (format!("{name}.txt"), ""));
    for file in [
        format!("name,tags\na,\n{long},\n").into_bytes(),
        feature(&format!(r#""name":"{long}""#), "null").into_bytes(),
        kml(&format!("<name>{long}</name>")).into_bytes(),
        written(Format::GeoPackage, &long, 2),
        written(Format::GeoPackage, &long[..600_000], 40_000),
        written(Format::Shapefile, "a", 70_000),
        zipped(members.chain([("a.csv".into(), "name,tags\na,\n")])),
    ] {
        assert_refused(&import(&app, file).await, 413, "--import-max-record-mb");
    }
    let name = feature(&format!(r#""{}":0"#, &long[..20_000]), "null");
    assert_refused(&import(&app, name).await, 400, "longer than 16384 bytes");
}

#[tokio::test]
async fn the_limits_on_cells_and_names_grow_with_the_limit_on_a_record() {
    let usual = capped(SHAPES, &["shapes"], &[]).await;
    let raised = capped(
        SHAPES,
        &["shapes"],
        &[("PLATMAP_IMPORT_MAX_RECORD_MB", "128")],
    )
    .await;
    let wide_row = format!("name,tags\na,\nb,\nc,\nd{}\n", ",".repeat(100_000));
    let long_name = feature(
        &format!(r#""name":"a","{}":null"#, "n".repeat(20_000)),
        "null",
    );
    for file in [wide_row, long_name] {
        assert_refused(
            &import(&usual, file.clone()).await,
            400,
            "--import-max-record-mb",
        );
        import(&raised, file).await.ok();
    }
}

#[tokio::test]
async fn the_work_of_sorting_rings_follows_the_limit_on_vertices() {
    // Each of the comb's 6,000 edges passes the height of each of the 2,000 holes.
    let teeth = (0..3000).map(|x| format!("[{x},1],[{x}.5,9]"));
    let comb = format!(
        "[{},[3000,-9],[0,-9],[0,1]]",
        teeth.collect::<Vec<_>>().join(",")
    );
    let holes = vec!["[[1,4],[2,4],[2,5],[1,4]]"; 2000].join(",");
    let file = format!(
        r#"{{"spatialReference":{{"wkid":3857}},"features":[{{"attributes":{{"name":"a"}},"geometry":{{"rings":[{comb},{holes}]}}}}]}}"#
    );
    let lowered = capped(
        SHAPES,
        &["shapes"],
        &[("PLATMAP_IMPORT_MAX_VERTICES", "20000")],
    )
    .await;
    let reply = import(&lowered, file.clone()).await;
    assert_refused(&reply, 413, "holes in which; see --import-max-vertices");
    let usual = capped(SHAPES, &["shapes"], &[]).await;
    import(&usual, file).await.ok();
}

#[tokio::test]
async fn imports_count_against_the_memory_for_requests() {
    let app = capped(SHAPES, &["shapes"], &[("PLATMAP_REQUEST_MEMORY_MB", "150")]).await;
    let reply = import(&app, csv_line(1_000_000)).await;
    assert_refused(&reply, 413, "--request-memory-mb");
    import(&app, csv_line(1000)).await.ok();
}

fn count_entries(folder: &Path) -> usize {
    std::fs::read_dir(folder).unwrap().count()
}

#[tokio::test]
async fn the_next_start_removes_a_killed_servers_files_and_no_others() {
    let temporary = tempfile::tempdir().unwrap();
    let settings = [("TMPDIR", temporary.path().to_str().unwrap())];
    let mut app = capped(SHAPES, &["shapes"], &settings).await;
    let _anothers = ScratchFolder::within(temporary.path()).unwrap();
    let _holder = lock(&app, "shapes").await;
    let zip = zipped([("line.csv".into(), csv_line(2).as_str())]);
    let upload = app.admin().request(Method::POST, "/import/shapes");
    let download = app.admin().request(Method::GET, "/export/shapes.gpkg");
    let _requests = [upload.body(zip), download].map(|request| tokio::spawn(request.send()));
    wait_for_blocked(&app, 2).await;
    let in_use = count_entries(temporary.path());
    assert!(in_use > 1);

    let _beside = App::start_with("", &settings).await;
    assert_eq!(count_entries(temporary.path()), in_use);
    app.server.signal(Signal::KILL);
    app.server.wait().await;
    let _next = App::start_with("", &settings).await;
    assert_eq!(count_entries(temporary.path()), 1);
}

/// Its export is more than the buffers of two sockets hold.
const LARGE: &str =
    "create view large as select n, repeat('x', 1000000) as filler from generate_series(1, 12) n;";

#[tokio::test]
async fn unread_downloads_leave_places_for_other_roles_and_tables() {
    let app = capped(LARGE, &["large"], &[]).await;
    let (anonymous, mut downloads) = (app.anonymous(), Vec::new());
    for _ in 0..32 {
        downloads.push(begin_download(&anonymous, "large.csv").await);
    }
    app.admin().get("/export/large.csv?limit=1").await.ok();
    anonymous.get("/export/benches.csv").await.ok();
    assert_refused(
        &anonymous.get("/export/large.csv").await,
        503,
        "--max-files",
    );
}

#[tokio::test]
async fn files_of_a_locked_table_leave_turns_for_other_tables_and_wait_only_so_long() {
    let app = capped(SHAPES, &["shapes"], &[("PLATMAP_FILE_QUEUE_TIMEOUT", "2")]).await;
    let holder = lock(&app, "shapes").await;
    let mut requests = JoinSet::new();
    for _ in 0..4 {
        let upload = app.admin().request(Method::POST, "/import/shapes");
        requests.spawn(Reply::to(upload.body(csv_line(2))));
        let download = app.admin().request(Method::GET, "/export/shapes.csv");
        requests.spawn(Reply::to(download));
    }
    wait_for_blocked(&app, 4).await;
    app.admin().get("/export/benches.csv").await.ok();
    let upload = app.admin().request(Method::POST, "/import/benches");
    Reply::to(upload.body("id\n2\n")).await.ok();
    for _ in 0..4 {
        let reply = requests.join_next().await.unwrap().unwrap();
        assert_refused(&reply, 503, "--file-queue-timeout");
    }
    drop(holder);
    for reply in requests.join_all().await {
        reply.ok();
    }
}

#[tokio::test]
async fn an_export_of_wide_rows_takes_little_memory() {
    let wide = "create view wide as select n, repeat('x', 1000000) as filler from generate_series(1, 250) n;";
    let app = capped(wide, &["wide"], &[]).await;
    let bystander = Bystander::start(&app);
    let (_download, is_whole) = begin_download(&app.anonymous(), "wide.fgb").await;
    assert!(is_whole);
    bystander.finish().await;
    assert_peak_under(&app, 150);
}

#[tokio::test]
async fn exports_take_only_so_much_disk() {
    let larger = "create view larger as select * from large union all select * from large;";
    let settings = [("PLATMAP_EXPORT_DISK_MB", "25")];
    let app = capped(
        &format!("{LARGE} {larger}"),
        &["large", "larger"],
        &settings,
    )
    .await;
    let anonymous = app.anonymous();
    let reply = anonymous.get("/export/larger.fgb").await;
    assert_refused(&reply, 400, "--export-disk-mb");

    let (download, _) = begin_download(&anonymous, "large.csv").await;
    let reply = anonymous.get("/export/large.csv").await;
    assert_refused(&reply, 503, "--export-disk-mb");
    let small = app.admin().get("/export/benches.geojson").await.ok();
    assert_eq!(small.json()["features"][0]["id"], json!(1));
    drop(download);
    let works = async || anonymous.get("/export/large.csv").await.status == 200;
    eventually("the disk is given back", works).await;
}
