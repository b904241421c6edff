//! Sessions have the time zone that psql would get, and the doors that promise UTC give it all the same.

use std::fs;

use reqwest::Method;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{App, Database, Handler, Pooler, Postgres, Reply, eventually, platmap, run};

const CHICAGO: &str = "America/Chicago";
const TOKYO: &str = "Asia/Tokyo";

const CLOCK: &str = "
    create view clock as select current_setting('TimeZone') as zone, pg_is_in_recovery() as is_replica;";

/// Permit 1 was issued in Chicago's evening, when it was the next day in UTC.
const PERMITS: &str = "
    create table permits (
      id int primary key, issued timestamptz, noted timestamp, due date, visits timestamptz[], valid tstzrange,
      geom geometry(Point, 4326) default 'POINT(-87 41)');
    insert into permits values (1, '2026-01-02 02:00Z', '2026-01-02 02:00', '2026-01-02',
      '{{2026-07-01 12:00:00.5Z,NULL},{infinity,2026-01-01 00:00Z}}', '[2026-01-02 02:00Z,)');
    create view evening as select id, issued::date as day, geom from permits;";

async fn set_for_database(database: &Database, setting: &str) {
    let name = database.value("select current_database()").await;
    let name = name.as_str().unwrap();
    database
        .sql(&format!("alter database {name} set {setting}"))
        .await;
}

async fn chicago() -> Database {
    let database = Database::new().await;
    set_for_database(&database, &format!("timezone = '{CHICAGO}'")).await;
    database.sql(&format!("{CLOCK} {PERMITS}")).await;
    database
}

/// The role `clerk` sees all of each table, and may add permits.
async fn serve_chicago() -> App {
    let app = App::serve(chicago().await, &[]).await;
    app.track(&["clock", "permits", "evening"]).await;
    for table in ["permits", "evening"] {
        let all = json!({"columns": "*", "filter": {}});
        app.permit("clerk", "select", table, all).await;
    }
    let any = json!({"columns": "*", "check": {}});
    app.permit("clerk", "insert", "permits", any).await;
    app
}

async fn zone(app: &App) -> Value {
    app.admin().query("{ clock { zone } }").await["clock"][0]["zone"].take()
}

/// The one value that a script's last statement selects.
async fn script_value(app: &App, sql: &str) -> Value {
    app.metadata("run_sql", json!({"sql": sql})).await["result"][1][0].take()
}

#[tokio::test]
async fn the_zone_is_the_servers_the_databases_the_roles_the_urls_or_that_of_pgtz() {
    let postgres = Postgres::new().await;
    let owner = postgres.database();
    let user = "create user clerk password 'p@ss/wörd'; grant create on database postgres to clerk;
                grant select on clock to clerk";
    owner.sql(&format!("{CLOCK} {user}")).await;
    postgres.stop("fast");
    // No ordinary user can read this one in SQL, once the driver has put UTC over it.
    postgres.configure("timezone = 'Europe/Lisbon'");
    let rules = "local all postgres trust\nlocal all clerk scram-sha-256\n";
    postgres.write("pg_hba.conf", rules);
    postgres.start();
    let url = owner.url_as("clerk:p%40ss%2Fw%C3%B6rd");
    let serve = async |query: &str, settings: &[(&str, &str)]| {
        App::serve(Database::at(&format!("{url}{query}")), settings).await
    };

    let app = serve("", &[]).await;
    app.track(&["clock"]).await;
    assert_eq!(zone(&app).await, "Europe/Lisbon");
    let changes = [
        ("database postgres", CHICAGO),
        ("role clerk", TOKYO),
        ("role clerk in database postgres", "Pacific/Guam"),
    ];
    for (whose, expected) in changes {
        let alter = format!("alter {whose} set timezone = '{expected}'");
        owner.sql(&alter).await;
        app.metadata("reload_metadata", json!({})).await;
        assert_eq!(zone(&app).await, expected);
        assert_eq!(script_value(&app, "show timezone").await, expected);
    }

    let options = "?options=-c%20timezone%3DAsia/Kolkata";
    assert_eq!(zone(&serve(options, &[]).await).await, "Asia/Kolkata");
    let variable = [("PGOPTIONS", "-c TimeZone=-3")];
    assert_eq!(zone(&serve("", &variable).await).await, "<-03>+03");
    let variable = [("PGTZ", "Africa/Lagos")];
    assert_eq!(zone(&serve(options, &variable).await).await, "Africa/Lagos");

    // The connections that are open outlast a database that takes no more.
    owner.sql("alter role clerk nologin").await;
    app.metadata("reload_metadata", json!({})).await;
    assert_eq!(zone(&app).await, "Pacific/Guam");
}

#[tokio::test]
async fn the_zone_is_read_under_each_kind_of_password_and_a_refusal_is_passed_on() {
    let postgres = Postgres::new().await;
    let owner = postgres.database();
    let users = "set password_encryption = md5;
                 create user hashed superuser password 'right'; create user plain superuser password 'right'";
    owner.sql(users).await;
    postgres.stop("fast");
    let rules = "local all hashed md5\nlocal all plain password\n";
    postgres.write("pg_hba.conf", rules);
    postgres.start();
    let command = |user: &str| {
        let mut command = platmap(&["metadata", "inconsistency", "list", "--database-url"]);
        command.arg(owner.url_as(user));
        command
    };
    for user in ["hashed", "plain"] {
        run(&mut command(&format!("{user}:right"))).success();
        let refusal = run(&mut command(&format!("{user}:wrong"))).failure();
        let cause = "password authentication failed";
        assert!(refusal.contains(cause), "{refusal}");
    }
    let refusal = run(command("plain:right").env("PGTZ", "Mars/Olympus")).failure();
    assert!(refusal.contains("Mars/Olympus"), "{refusal}");
}

#[tokio::test]
async fn graphql_and_events_have_the_databases_zone() {
    let (app, handler) = (serve_chicago().await, Handler::accepting().await);
    let trigger = json!({"name": "issued", "table": "permits", "webhook": handler.url, "insert": {"columns": "*"}});
    app.metadata("pg_create_event_trigger", trigger).await;
    app.sql("alter table permits alter noted set default '2026-07-01 12:00Z'::timestamptz")
        .await;
    let insert = r#"mutation { row: insert_permits_one(object: {id: 2, issued: "2026-01-01 20:00"}) { issued noted } }"#;
    let clerk = app.role("clerk");
    assert_eq!(
        clerk.query(insert).await["row"],
        json!({"issued": "2026-01-01T20:00:00-06:00", "noted": "2026-07-01T07:00:00"})
    );
    let instants = "select count(distinct issued) from permits";
    assert_eq!(app.database.value(instants).await, 1);
    let found = r#"{ permits(where: {issued: {_eq: "2026-01-01 20:00"}}) { id } }"#;
    assert_eq!(
        clerk.query(found).await["permits"],
        json!([{"id": 1}, {"id": 2}])
    );
    let event = handler.received(1).await.remove(0).json;
    assert_eq!(
        event["event"]["data"]["new"]["issued"],
        "2026-01-01T20:00:00-06:00"
    );
    assert!(event["created_at"].as_str().unwrap().ends_with('Z'));
}

#[tokio::test]
async fn tiles_feeds_and_files_give_utc() {
    let app = serve_chicago().await;
    let clerk = app.role("clerk");
    let visits =
        r#"[["2026-07-01T12:00:00.5+00:00",null],["infinity","2026-01-01T00:00:00+00:00"]]"#;
    let valid = r#"["2026-01-02 02:00:00+00",)"#;
    assert_eq!(
        clerk.features("/tiles/permits/0/0/0").await[0].properties,
        json!({"id": 1, "issued": "2026-01-02T02:00:00+00:00", "noted": "2026-01-02T02:00:00", "due": "2026-01-02",
            "visits": visits, "valid": valid})
    );
    let row = clerk.get("/odata/permits(1)").await.ok().json();
    assert_eq!(
        [&row["issued"], &row["visits"], &row["valid"]],
        ["2026-01-02T02:00:00Z", visits, valid]
    );
    let csv = clerk.get("/export/permits.csv").await.ok().text();
    assert!(csv.contains("\n1,2026-01-02 02:00:00,"), "{csv}");

    let import = app.admin().request(Method::POST, "/import/permits");
    Reply::to(import.body("id,issued\n2,2026-01-02 02:00\n"))
        .await
        .ok();
    let instants = "select count(distinct issued) from permits";
    assert_eq!(app.database.value(instants).await, 1);

    app.sql(
        "insert into permits (id, issued) values (3, '-infinity'), (4, '0044-03-15 12:00Z BC')",
    )
    .await;
    let issued = async || {
        let mut features = clerk.features("/tiles/permits/0/0/0").await;
        features.sort_by_key(|feature| feature.id);
        let later = features.into_iter().skip(2);
        later
            .map(|mut it| it.properties["issued"].take())
            .collect::<Vec<_>>()
    };
    eventually("the tile has the new rows", async || {
        issued().await.len() == 2
    })
    .await;
    assert_eq!(
        issued().await,
        ["-infinity", "0044-03-15T12:00:00+00:00 BC"]
    );
}

#[tokio::test]
async fn a_feeds_filter_sees_the_times_that_the_feed_gives() {
    let app = serve_chicago().await;
    let clerk = app.role("clerk");
    for filter in [
        "issued eq 2026-01-02T02:00:00Z",
        "issued eq 2026-01-01T20:00:00-06:00",
        "hour(issued) eq 2 and day(issued) eq 2",
        "date(issued) eq 2026-01-02",
        "date(issued) eq due",
        "issued eq noted",
        "due lt issued",
    ] {
        let path = format!("/odata/permits/$count?$filter={filter}");
        assert_eq!(clerk.get(&path).await.ok().text(), "1", "{filter}");
    }
    for (day, count) in [("2026-01-02", 1), ("2026-01-01", 0)] {
        let path = format!("/ogc/collections/permits/items?datetime={day}");
        assert_eq!(clerk.get(&path).await.ok().json()["numberReturned"], count);
    }
    let path = "/arcgis/rest/services/permits/FeatureServer/0/query?returnCountOnly=true\
                &where=issued = timestamp '2026-01-02 02:00:00'";
    assert_eq!(clerk.get(path).await.ok().json()["count"], 1);
}

#[tokio::test]
async fn a_rule_and_a_view_mean_the_same_at_every_door_and_follow_a_new_zone() {
    let app = serve_chicago().await;
    let rule = json!({"columns": "*", "filter": {"day": {"_eq": "2026-01-01"}}});
    app.permit("watch", "select", "evening", rule).await;
    let watch = app.role("watch");
    let counts = async || {
        let listed = watch.query("{ evening { id } }").await["evening"].take();
        let fed = watch.get("/odata/evening").await.ok().json()["value"].take();
        let exported = watch.get("/export/evening.geojson").await.ok().json()["features"].take();
        let drawn = watch.features("/tiles/evening/0/0/0").await.len();
        let counts = [listed, fed, exported].map(|rows| rows.as_array().unwrap().len());
        (counts, drawn)
    };
    assert_eq!(counts().await, ([1; 3], 1));
    set_for_database(&app.database, &format!("timezone = '{TOKYO}'")).await;
    app.metadata("reload_metadata", json!({})).await;
    assert_eq!(counts().await, ([0; 3], 0));
}

#[tokio::test]
async fn dates_are_read_in_the_databases_order_and_given_in_iso() {
    let database = chicago().await;
    for setting in ["datestyle = 'SQL, DMY'", "extra_float_digits = -3"] {
        set_for_database(&database, setting).await;
    }
    let app = App::serve(database, &[]).await;
    app.track(&["permits"]).await;
    let insert =
        r#"mutation { row: insert_permits_one(object: {id: 2, due: "01/02/2026"}) { due } }"#;
    assert_eq!(app.admin().query(insert).await["row"]["due"], "2026-02-01");
    let script = "reset all; select concat('01/02/2026'::date, ' ', 0.1::float8 + 0.2)";
    assert_eq!(
        script_value(&app, script).await,
        "2026-02-01 0.30000000000000004"
    );
}

/// Deploys scripts that each note their zone, after one that left its session in another. Returns the zones.
async fn zones_of_scripts(database: &Database, settings: &[(&str, &str)]) -> Value {
    let folder = TempDir::new().unwrap();
    run(platmap(&["init"]).current_dir(&folder)).success();
    let note = "insert into zones (zone) values (current_setting('TimeZone')); set timezone = 'Etc/GMT+1';";
    let table = format!("create table zones (id serial, zone text); {note}");
    let alone = format!("-- platmap:no-transaction\n{note}");
    for (path, sql) in [
        ("migrations/default/1_table/up.sql", table.as_str()),
        ("migrations/default/2_next/up.sql", note),
        ("migrations/default/3_alone/up.sql", &alone),
        ("seeds/default/1_first.sql", note),
        ("seeds/default/2_second.sql", note),
    ] {
        let path = folder.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, sql).unwrap();
    }
    let mut deploy = platmap(&["deploy", "--with-seeds", "--database-url", &database.url]);
    run(deploy.current_dir(&folder).envs(settings.iter().copied())).success();
    let mut connection = database.connect().await;
    let zones = sqlx::raw_sql("select json_agg(zone order by id)::text from zones");
    let zones = zones.fetch_one(&mut connection).await.unwrap();
    serde_json::from_str(sqlx::Row::get(&zones, 0)).unwrap()
}

#[tokio::test]
async fn each_script_starts_in_the_databases_zone_and_a_reset_goes_back_to_it() {
    let database = chicago().await;
    assert_eq!(
        zones_of_scripts(&database, &[]).await,
        json!(vec![CHICAGO; 5])
    );
    let app = App::serve(database, &[]).await;
    for reset in ["reset timezone", "reset all", "set time zone default"] {
        let script = format!("set timezone = 'UTC'; {reset}; show timezone");
        assert_eq!(script_value(&app, &script).await, CHICAGO);
    }
}

#[tokio::test]
async fn the_zone_holds_through_pgbouncer() {
    for (variable, expected) in [("", CHICAGO), (TOKYO, TOKYO)] {
        let database = chicago().await;
        let pooler = Pooler::start(&database).await;
        let settings = [
            ("PGTZ", variable),
            ("PLATMAP_USE_PREPARED_STATEMENTS", "false"),
        ];
        let zones = zones_of_scripts(&pooler.database(), &settings).await;
        assert_eq!(zones, json!(vec![expected; 5]));
        let app = App::serve(pooler.database(), &settings).await;
        app.track(&["clock"]).await;
        // More often than the pooler has connections, which it lends in turn.
        for _ in 0..8 {
            assert_eq!(script_value(&app, "show timezone").await, expected);
            assert_eq!(zone(&app).await, expected);
        }
    }
}

#[tokio::test]
async fn a_replica_is_read_in_its_primarys_zone() {
    let primary = Postgres::new().await;
    primary.database().sql(CLOCK).await;
    let replica = primary.replica().await;
    for (server, zone) in [(&primary, CHICAGO), (&replica, TOKYO)] {
        server.stop("fast");
        server.configure(&format!("timezone = '{zone}'"));
        server.start();
    }
    let standby = replica.database();
    let settings = [("PLATMAP_READ_REPLICA_URLS", standby.url.as_str())];
    let app = App::serve(primary.database(), &settings).await;
    app.track(&["clock"]).await;
    eventually("the replica serves", async || {
        let clock = app.admin().query("{ clock { zone is_replica } }").await["clock"][0].take();
        assert_eq!(clock["zone"], CHICAGO);
        clock["is_replica"] == true
    })
    .await;
}
