//! External services and databases: actions, validation handlers, remote schemas, other sources, and the joins between them.

mod actions;
mod background;
mod joins;
mod remote_permissions;
mod remote_schemas;
mod sources;
mod together;
mod validation;

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use serde_json::{Value, json};

use crate::support::{ADMIN_SECRET, App, Client, Database, node, run};

const PROJECTS: &str = "
    create table projects (id int primary key, name text not null, agency int not null, permit text, geom geometry(Point, 4326));
    insert into projects select n, 'Project ' || n, (n - 1) % 3 + 1, case when n <> 2 then 'P' || n end, ST_Point(n / 10.0, 1, 4326)
    from generate_series(1, 100) n";

/// 100 projects, of which a planner selects the ids and names of its own agency's.
async fn projects(settings: &[(&str, &str)]) -> App {
    let app = App::start_with(PROJECTS, settings).await;
    app.track(&["projects"]).await;
    let rule = json!({"columns": ["id", "name"], "filter": {"agency": {"_eq": "x-hasura-agency"}}});
    app.permit("planner", "select", "projects", rule).await;
    app
}

fn planner(app: &App, agency: u8) -> Client {
    app.role("planner")
        .header("x-hasura-agency", &agency.to_string())
}

/// Adds a database with this content as a source.
async fn add_source(app: &App, name: &str, sql: &str, customization: Value) -> Database {
    let database = Database::new().await;
    database.sql(sql).await;
    let configuration = json!({"connection_info": {"database_url": database.url}});
    let source =
        json!({"name": name, "configuration": configuration, "customization": customization});
    app.metadata("pg_add_source", source).await;
    database
}

/// What the metadata API says when it refuses an action.
async fn refusal(app: &App, action: &str, args: Value) -> String {
    let reply = app
        .admin()
        .post("/v1/metadata", &json!({"type": action, "args": args}))
        .await;
    assert_eq!(reply.status, 400, "{}", reply.text());
    reply.text()
}

async fn message(client: &Client, query: &str) -> String {
    client.error(query).await["message"]
        .as_str()
        .unwrap()
        .to_owned()
}

/// A role's schema as text, once graphql-js has found it valid.
fn schema_of(app: &App, role: &str) -> String {
    run(node("schema.js").args([&app.server.url, ADMIN_SECRET, role])).success()
}

/// `permits.js`, a remote schema on graphql-yoga. It stops when it is dropped.
struct Permits {
    url: String,
    process: Child,
}

impl Permits {
    /// On a free port, if `port` is 0.
    fn start(port: &str) -> Self {
        let mut process = node("permits.js")
            .arg(port)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(process.stdout.take().unwrap())
            .read_line(&mut line)
            .unwrap();
        let url = line
            .trim()
            .strip_prefix("listening on ")
            .unwrap()
            .to_owned();
        Self { url, process }
    }

    /// The arguments that add it as `permits`, with more keys for its definition.
    fn entry(&self, mut definition: Value) -> Value {
        definition["url"] = format!("{}/graphql", self.url).into();
        json!({"name": "permits", "definition": definition})
    }

    async fn added_to(app: &App, definition: Value) -> Self {
        let permits = Self::start("0");
        app.metadata("add_remote_schema", permits.entry(definition))
            .await;
        permits
    }

    async fn requests(&self) -> Vec<Value> {
        let requests = Client::new(&self.url).get("/requests").await.json();
        requests.as_array().unwrap().clone()
    }
}

impl Drop for Permits {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// A planner sees its own agency's permits, without their fees, and closes them in its own name.
const PLANNERS_PART: &str = r#"
    type Permit { id: ID!, status: Status!, note(upper: Boolean @preset(value: true)): String }
    enum Status { OPEN CLOSED }
    input PermitFilter { projectId: Int, agency: Int @preset(value: "X-Hasura-Agency"), status: [Status!] }
    type Query { permits(where: PermitFilter, first: Int): [Permit!]! }
    type Mutation { close(id: ID!, by: String! @preset(value: "x-hasura-user-id")): Permit }"#;

fn grant(role: &str, schema: &str) -> Value {
    json!({"remote_schema": "permits", "role": role, "definition": {"schema": schema}})
}
