//! The doors for other people's tools: OData, ArcGIS, OGC API Features, files, and the keys that open them.

mod arcgis;
mod commands;
mod every_door;
mod export;
mod import;
mod import_formats;
mod keys;
mod limits;
mod odata;
mod ogc;

use std::path::Path;
use std::process::Command;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{App, Client, Reply, node, run};

/// The rows of `works` that the planner sees, and its columns.
const WORKS: [i64; 5] = [1, 2, 3, 4, 6];
const COLUMNS: [&str; 10] = [
    "id",
    "agency_id",
    "name",
    "cost",
    "share",
    "is_open",
    "starts",
    "edited",
    "tags",
    "geom",
];

struct Town {
    app: App,
    /// A key of the role `planner`, for agency 1.
    key: String,
    planner: Client,
}

impl Town {
    async fn start() -> Self {
        Self::start_with(&[]).await
    }

    async fn start_with(settings: &[(&str, &str)]) -> Self {
        let app = App::start_with(include_str!("town.sql"), settings).await;
        app.track(&[
            "works",
            "work_kinds",
            "signals",
            "trees",
            "odd_shapes",
            "notes",
        ])
        .await;
        let own = json!({"agency_id": {"_eq": "X-Hasura-Agency-Id"}});
        for (table, permission) in [
            (
                "works",
                json!({"columns": COLUMNS, "filter": own, "allow_aggregations": true}),
            ),
            ("work_kinds", json!({"columns": "*", "filter": own})),
            ("signals", json!({"columns": "*", "filter": {}})),
            ("odd_shapes", json!({"columns": "*", "filter": {}})),
            ("trees", json!({"columns": "*", "filter": {}, "limit": 10})),
            (
                "notes",
                json!({"columns": "*", "filter": {}, "query_root_fields": [], "subscription_root_fields": []}),
            ),
        ] {
            app.permit("planner", "select", table, permission).await;
        }
        let new =
            json!({"name": "reports", "role": "planner", "variables": {"x-hasura-agency-id": "1"}});
        let made = app.admin().post("/v1/keys", &new).await.ok().json();
        let key = made["key"].as_str().unwrap().to_owned();
        let planner = app
            .anonymous()
            .header("authorization", &format!("Bearer {key}"));
        Self { app, key, planner }
    }

    fn url(&self, path: &str) -> String {
        format!("{}{path}", self.app.server.url)
    }

    /// Runs a script of `tests/clients`, which prints JSON.
    fn client_script(&self, name: &str) -> Value {
        let mut script = node(name);
        script
            .env("PLATMAP_URL", self.url(""))
            .env("PLATMAP_KEY", &self.key);
        serde_json::from_str(&run(&mut script).success()).unwrap()
    }
}

fn clients() -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/clients")
}

async fn get(client: &Client, path: &str, query: &[(&str, &str)]) -> Reply {
    Reply::to(client.request(Method::GET, path).query(query)).await
}

async fn upload(client: &Client, path: &str, file: impl Into<Vec<u8>>) -> Reply {
    Reply::to(client.request(Method::POST, path).body(file.into())).await
}

/// What a JSON pointer finds in each item of a list.
fn each(list: &Value, pointer: &str) -> Value {
    let items = list
        .as_array()
        .unwrap_or_else(|| panic!("not a list: {list}"));
    items
        .iter()
        .map(|item| item.pointer(pointer).cloned().unwrap_or_default())
        .collect()
}

fn member_names(object: &Value) -> Vec<&str> {
    object
        .as_object()
        .unwrap()
        .keys()
        .map(String::as_str)
        .collect()
}

#[track_caller]
fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    assert!(
        (value.as_f64().unwrap() - expected).abs() < tolerance,
        "{value} is not {expected}"
    );
}

fn ogr2ogr() -> Command {
    let mut command = Command::new("ogr2ogr");
    command
        .env("NO_PROXY", "127.0.0.1")
        .env("no_proxy", "127.0.0.1");
    command
}

/// The features that GDAL reads. It must have nothing to warn of.
fn gdal_features(arguments: &[&str]) -> Value {
    let finished = run(ogr2ogr()
        .args(["-f", "GeoJSON", "/vsistdout/"])
        .args(arguments));
    assert_eq!(finished.stderr, "");
    serde_json::from_str::<Value>(&finished.success()).unwrap()["features"].take()
}

fn counting(first: u32, last: u32) -> Value {
    (first..=last).collect()
}
