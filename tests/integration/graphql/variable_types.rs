//! Variables that are declared with the names that Hasura gives to arrays and enums.

use serde_json::{Value, json};

use crate::support::{App, Client, Database};

const KEY: &str = "7c9e6679-7425-40de-944b-e07fc1f90ae7";

const SIGNS: &str = "
    create type state as enum ('up', 'down');
    create table signs (id int primary key, key uuid, tags text[], state state, past state[]);
    insert into signs values (1, '7c9e6679-7425-40de-944b-e07fc1f90ae7', '{stop}', 'up', '{down}'), (2, null, '{}', 'down', '{}');
    create function among(keys uuid[] default '{}', ids int[] default '{}') returns setof signs
      language sql stable as 'select * from signs where key = any (keys) or id = any (ids)';";

async fn signs() -> App {
    let app = App::start(SIGNS).await;
    app.track(&["signs"]).await;
    app.metadata("pg_track_function", json!({"function": "among"}))
        .await;
    let all = json!({"columns": "*", "filter": {}});
    app.permit("crew", "select", "signs", all).await;
    app
}

/// The ids that `field` gives with `$v` so declared, or else the code of the refusal.
async fn ask(client: &Client, declared: &str, field: &str, value: &Value) -> Value {
    let query = format!("query ($v: {declared}) {{ rows: {field} {{ id }} }}");
    let mut answer = client.graphql(&query, json!({"v": value})).await;
    match answer["data"]["rows"].as_array() {
        Some(rows) => rows.iter().map(|row| row["id"].clone()).collect(),
        None => answer["errors"][0]["extensions"]["code"].take(),
    }
}

async fn assert_answers(client: &Client, cases: Value) {
    for case in cases.as_array().unwrap() {
        let [declared, field] = [0, 1].map(|place| case[place].as_str().unwrap());
        let answer = ask(client, declared, field, &case[2]).await;
        assert_eq!(answer, case[3], "{case}");
    }
}

#[tokio::test]
async fn an_array_may_be_declared_by_postgresqls_name_for_it() {
    let app = signs().await;
    let (keys, ids) = ("among(args: {keys: $v})", "among(args: {ids: $v})");
    let tagged = "signs(where: {tags: {_contains: $v}})";
    let refused = "validation-failed";
    let cases = json!([
        ["[uuid!]", keys, [KEY], [1]],
        ["_uuid", keys, format!("{{{KEY}}}"), [1]],
        ["_uuid!", keys, [KEY], [1]],
        ["_uuid", keys, "{}", []],
        ["_int4 = \"{2}\"", ids, "{1,2}", [1, 2]],
        ["_text", tagged, "{stop}", [1]],
        ["_text", tagged, ["stop"], [1]],
        ["_text", tagged, ["yield"], []],
        ["[_text!]", "signs(where: {tags: {_in: $v}})", ["{}"], [2]],
        ["_text_comparison_exp", "signs(where: {tags: $v})", {"_eq": "{stop}"}, [1]],
        ["_state", "signs(where: {past: {_eq: $v}})", "{down}", [1]],
        ["_text", keys, "{}", refused],
        ["uuid", keys, KEY, refused],
        ["[_uuid]", keys, [], refused],
        ["_text", "signs(where: {tags: {_in: $v}})", "{}", refused],
        ["_uuid", "signs(where: {key: {_in: $v}})", "{}", refused],
        ["_uuid", "signs(where: {key: {_eq: $v}})", KEY, refused],
    ]);
    assert_answers(&app.role("crew"), cases).await;
}

#[tokio::test]
async fn an_endpoint_takes_such_an_array_from_its_url() {
    let app = signs().await;
    let query = "query ($ids: _int4) { among(args: {ids: $ids}) { id } }";
    let saved =
        json!({"name": "saved", "definition": {"queries": [{"name": "among", "query": query}]}});
    app.metadata("create_query_collection", saved).await;
    let definition = json!({"query": {"collection_name": "saved", "query_name": "among"}});
    let endpoint =
        json!({"name": "among", "url": "among", "methods": ["GET"], "definition": definition});
    app.metadata("create_rest_endpoint", endpoint).await;
    for (ids, count) in [("{1,2}", 2), ("[2]", 1), ("{}", 0)] {
        let path = format!("/api/rest/among?ids={ids}");
        let answer = app.role("crew").get(&path).await.ok().json();
        assert_eq!(answer["among"].as_array().unwrap().len(), count, "{ids}");
    }
}

#[tokio::test]
async fn an_endpoint_takes_an_object_for_a_table_whose_name_starts_like_an_arrays() {
    let app = App::start("create table _links as select generate_series(1, 2) as id").await;
    app.track(&["_links"]).await;
    let query = "query ($filter: _links_bool_exp) { _links(where: $filter) { id } }";
    let saved =
        json!({"name": "saved", "definition": {"queries": [{"name": "links", "query": query}]}});
    app.metadata("create_query_collection", saved).await;
    let definition = json!({"query": {"collection_name": "saved", "query_name": "links"}});
    let endpoint =
        json!({"name": "links", "url": "links", "methods": ["GET"], "definition": definition});
    app.metadata("create_rest_endpoint", endpoint).await;
    for (filter, count) in [(r#"{"id":{"_eq":1}}"#, 1), ("{}", 2)] {
        let path = format!("/api/rest/links?filter={filter}");
        let answer = app.admin().get(&path).await.ok().json();
        assert_eq!(
            answer["_links"].as_array().unwrap().len(),
            count,
            "{filter}"
        );
    }
}

#[tokio::test]
async fn an_enum_of_two_sources_may_be_declared_under_the_prefix_of_either() {
    let app = App::start("").await;
    let mut databases = Vec::new();
    for (name, affixes) in [
        ("city", json!({"prefix": "city_"})),
        ("county", json!({"prefix": "county_", "suffix": "_v2"})),
    ] {
        let database = Database::new().await;
        database.sql(SIGNS).await;
        let source = json!({
            "name": name,
            "configuration": {"connection_info": {"database_url": database.url}},
            "customization": {"root_fields": {"prefix": format!("{name}_")}, "type_names": affixes},
        });
        app.metadata("pg_add_source", source).await;
        let mut table = json!({"source": name, "table": "signs"});
        app.metadata("pg_track_table", table.clone()).await;
        table["role"] = "crew".into();
        table["permission"] = json!({"columns": "*", "filter": {}});
        app.metadata("pg_create_select_permission", table).await;
        databases.push(database);
    }
    for root in ["city_signs", "county_signs"] {
        let field = |filter: &str| format!("{root}(where: {{{filter}}})");
        let equal = field("state: {_eq: $v}");
        let cases = json!([
            ["state", equal, "up", [1]],
            ["city_state!", equal, "up", [1]],
            ["county_state_v2", equal, "down", [2]],
            ["[city_state!]", field("state: {_in: $v}"), ["down"], [2]],
            ["[county_state_v2!]", field("past: {_contains: $v}"), ["down"], [1]],
            ["city_state_comparison_exp", field("state: $v"), {"_eq": "up"}, [1]],
            ["town_state", equal, "up", "validation-failed"],
            ["city_state", field("past: {_contains: $v}"), "up", "validation-failed"],
            ["city_uuid", field("key: {_eq: $v}"), KEY, "validation-failed"],
        ]);
        assert_answers(&app.role("crew"), cases).await;
    }
}
