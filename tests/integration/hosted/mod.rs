//! Databases as a host gives them: PostGIS off the `search_path`, no superuser, and rows that nobody has cleaned.

mod arrays;
mod odd_shapes;
mod postgis_schema;

use serde_json::{Value, json};

use crate::support::{ADMIN_SECRET, App, Client, Database, Server, platmap};

/// A database whose owner is an ordinary user.
struct Hosted {
    /// As the superuser, who has PostGIS on its path.
    database: Database,
    owner: String,
}

impl Hosted {
    /// Puts PostGIS in `schema`, which is given as SQL names it, and has the owner run `sql`.
    async fn new(schema: &str, sql: &str) -> Self {
        let database = Database::empty().await;
        let owner = format!("owner_{:x}", rand::random::<u64>());
        let name = database.value("select current_database()").await;
        database
            .sql(&format!(
                "create role {owner} login; alter database {name} owner to {owner};
                 create schema {schema}; grant usage on schema {schema} to {owner};
                 create extension postgis schema {schema};
                 alter role postgres in database {name} set search_path = public, {schema}"
            ))
            .await;
        database.sql(&format!("set role {owner}; {sql}")).await;
        Self { database, owner }
    }

    fn url(&self) -> String {
        self.database.url_as(&self.owner)
    }

    async fn serve(self, tables: &[&str]) -> App {
        let url = self.url();
        self.serve_at(&url, &[], tables).await
    }

    /// The role `reader` may select all of `tables`, under a rule that every row passes.
    async fn serve_at(self, url: &str, settings: &[(&str, &str)], tables: &[&str]) -> App {
        let mut command = platmap(&["serve"]);
        command
            .env("PLATMAP_DATABASE_URL", url)
            .env("PLATMAP_ADMIN_SECRET", ADMIN_SECRET)
            .envs(settings.iter().copied());
        let (server, database) = (Server::start(&mut command).await, self.database);
        let app = App { server, database };
        app.track(tables).await;
        for table in tables {
            let rule =
                json!({"columns": "*", "filter": {"id": {"_gt": 0}}, "allow_aggregations": true});
            app.permit("reader", "select", table, rule).await;
        }
        app
    }
}

/// Adds `hosted` as a second source, and tracks its `table`.
async fn add_source(app: &App, name: &str, hosted: &Hosted, table: &str) {
    let configuration = json!({"connection_info": {"database_url": hosted.url()}});
    let source = json!({"name": name, "configuration": configuration});
    app.metadata("pg_add_source", source).await;
    app.metadata("pg_track_table", json!({"source": name, "table": table}))
        .await;
}

/// What a JSON pointer finds in each item of a list.
fn each(list: &Value, pointer: &str) -> Value {
    let items = list.as_array().unwrap_or_else(|| panic!("{list}")).iter();
    let found = items.map(|item| item.pointer(pointer).cloned().unwrap_or_default());
    found.collect()
}

/// The keys of the rows of `table` that pass `filter`.
async fn ids(client: &Client, table: &str, filter: &str) -> Value {
    let query = format!("{{ rows: {table}(where: {filter}, order_by: {{id: asc}}) {{ id }} }}");
    each(&client.query(&query).await["rows"], "/id")
}

/// The answer to a request that must succeed. The FeatureServer gives its errors the status 200.
async fn fetch(client: &Client, path: &str) -> Value {
    let reply = client.get(path).await;
    assert_eq!(reply.status, 200, "{path}: {}", reply.text());
    let answer = reply.json();
    assert_eq!(answer.get("error"), None, "{path}");
    answer
}

/// The features that a query of a FeatureServer's first layer finds.
async fn esri_features(client: &Client, layer: &str, query: &str) -> Value {
    let path = format!("/arcgis/rest/services/{layer}/FeatureServer/0/query?outFields=id&{query}");
    fetch(client, &path).await["features"].take()
}

/// The keys of a tile's features.
async fn drawn(client: &Client, path: &str) -> Value {
    let features = crate::maps::reading::decode(&client.get(path).await);
    let ids: std::collections::BTreeSet<_> = features.iter().filter_map(|it| it.id).collect();
    json!(ids)
}

#[track_caller]
fn assert_close(numbers: &Value, expected: &[f64], tolerance: f64) {
    let found: Vec<f64> = serde_json::from_value(numbers.clone()).unwrap_or_default();
    let is_close = |(found, expected): (&f64, &f64)| (found - expected).abs() < tolerance;
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "{numbers} is not {expected:?}"
    );
}
