//! Requests that would cost far more than their size, and a role that may see no rows.

use reqwest::Method;
use serde_json::{Value, json};

use super::arcgis::query;
use super::import::assert_refused;
use super::{Town, get, upload};
use crate::support::{App, Client, Reply};

const COUNT: &str = r#"[{"statisticType":"count","onStatisticField":"*"}]"#;

fn repeated(item: &str, times: usize) -> String {
    vec![item; times].join(",")
}

/// Posts a form, which holds more than a URL. No value may have `&`, `+` or `%`.
async fn post(client: &Client, form: &[(&str, &str)]) -> Value {
    let pairs: Vec<_> = form
        .iter()
        .map(|(name, value)| format!("{name}={value}"))
        .collect();
    let request = client.request(
        Method::POST,
        "/arcgis/rest/services/trees/FeatureServer/0/query",
    );
    Reply::to(request.body(pairs.join("&"))).await.ok().json()
}

#[track_caller]
fn assert_error(answer: &Value, code: u16, words: &str) {
    let error = &answer["error"];
    assert!(
        error["code"] == code && error.to_string().contains(words),
        "{words}: {error}"
    );
}

#[tokio::test]
async fn lists_are_bounded_at_every_door() {
    let town = Town::start().await;
    let admin = town.app.admin();
    for (path, name) in [
        ("/odata/trees", "$select"),
        ("/odata/trees", "$orderby"),
        ("/export/trees.csv", "columns"),
    ] {
        get(&admin, path, &[(name, &repeated("id", 2000))])
            .await
            .ok();
        let reply = get(&admin, path, &[(name, &repeated("id", 2001))]).await;
        assert!(
            reply.status == 400 && reply.text().contains("more than 2000 items"),
            "{name}"
        );
    }
    for (name, item, most) in [
        ("outFields", "id", 2000),
        ("orderByFields", "id", 2000),
        ("objectIds", "7", 100_000),
    ] {
        let answer = post(&admin, &[(name, &repeated(item, most))]).await;
        assert!(answer["features"][0].is_object(), "{answer}");
        let answer = post(&admin, &[(name, &repeated(item, most + 1))]).await;
        assert_error(&answer, 400, &format!("{name} has more than {most} items"));
    }
    let tests = vec!["id is null"; 10_001].join(" or ");
    assert_error(
        &post(&admin, &[("where", &tests)]).await,
        400,
        "more than 10000 times",
    );
}

#[tokio::test]
async fn statistics_are_bounded_and_the_right_to_them_is_checked_first() {
    let town = Town::start().await;
    let admin = town.app.admin();
    let named = |name: &str, times| {
        let one = json!({"statisticType": "max", "onStatisticField": "id", "outStatisticFieldName": name});
        format!("[{}]", repeated(&one.to_string(), times))
    };
    let longest = "n".repeat(128);
    let answer = post(&admin, &[("outStatistics", &named(&longest, 100))]).await;
    assert_eq!(answer["features"][0]["attributes"][&longest], 25);
    let padded = COUNT.replace('*', &format!("{:9000}", "id"));
    let answer = post(&admin, &[("outStatistics", &padded)]).await;
    assert_eq!(answer["features"][0]["attributes"], json!({"count_id": 25}));

    for (wanted, keys, words) in [
        (named("n", 101), String::new(), "more than 100 items"),
        (
            named(&"n".repeat(129), 1),
            String::new(),
            "at most 128 bytes",
        ),
        (named("\u{1}", 1), String::new(), "no control characters"),
        (COUNT.into(), "height,HEIGHT".into(), "more than once"),
        (
            COUNT.into(),
            repeated("height", 2001),
            "more than 2000 items",
        ),
        (COUNT.into(), "nothing".into(), "nothing"),
    ] {
        let form = [
            ("outStatistics", wanted.as_str()),
            ("groupByFieldsForStatistics", &keys),
        ];
        assert_error(&post(&admin, &form).await, 400, words);
        assert_error(&post(&town.planner, &form).await, 403, "");
    }
}

#[tokio::test]
async fn an_imports_batches_are_sized_by_the_rows_that_it_makes() {
    let app = App::start(
        "create table memos (id int, body text);
         create table batches (bytes bigint);
         create function measure() returns trigger language plpgsql as
           'begin insert into batches select sum(length(body)) from added; return null; end';
         create trigger measure after insert on memos referencing new table as added execute function measure()",
    )
    .await;
    app.track(&["memos"]).await;
    let (admin, file) = (app.admin(), format!("id\n{}", "1\n".repeat(500)));
    let path = format!("/import/memos?set={}", json!({"body": "x".repeat(40_000)}));
    upload(&admin, &path, file.as_str()).await.ok();
    let sizes = "select sum(bytes)::int as total, max(bytes) < 5e6 as are_small from batches";
    assert_eq!(
        app.database.rows(sizes).await,
        json!([{"total": 20_000_000, "are_small": true}])
    );

    for (options, words) in [
        (format!("time_zone={}", "x".repeat(65)), "time_zone must be"),
        (
            format!("skip={}", repeated("id", 2001)),
            "more than 2000 items",
        ),
        (r#"set={"body":"a","Body":"b"}"#.into(), "more than once"),
    ] {
        let reply = upload(&admin, &format!("/import/memos?{options}"), file.as_str()).await;
        assert_refused(&reply, 400, words);
    }
}

#[tokio::test]
async fn a_limit_of_0_gives_no_place_away_and_no_false_count() {
    let Town { app, .. } = Town::start().await;
    for (role, may_count) in [("blind", false), ("counter", true)] {
        let rule =
            json!({"columns": "*", "filter": {}, "limit": 0, "allow_aggregations": may_count});
        app.permit(role, "select", "trees", rule).await;
        let client = app.role(role);
        let one = [("objectIds", "7"), ("returnExtentOnly", "true")];
        assert_eq!(
            query(&client, "trees/0", &one).await["extent"]["xmin"],
            "NaN"
        );
        for path in [
            "/arcgis/rest/services/trees/FeatureServer",
            "/arcgis/rest/services/trees/FeatureServer/0",
            "/ogc/collections/trees",
            "/tiles/trees.json",
            "/styles/trees.json",
        ] {
            let shows_place =
                async |client: &Client| client.get(path).await.ok().text().contains("-96.99");
            assert!(shows_place(&app.role("planner")).await, "{path}");
            assert!(!shows_place(&client).await, "{path}");
        }

        let count = may_count.then_some(25);
        let odata = client.get("/odata/trees/$count").await;
        assert_eq!(
            (odata.status, odata.text().parse().ok()),
            (if may_count { 200 } else { 403 }, count)
        );
        let arcgis = query(&client, "trees/0", &[("returnCountOnly", "true")]).await;
        assert_eq!(arcgis["count"].as_u64(), count);
        let ogc = client.get("/ogc/collections/trees/items").await.ok().json();
        assert_eq!(ogc["numberMatched"].as_u64(), count);
        let page = client.get("/odata/trees").await.ok().json();
        assert!(page["value"] == json!([]) && page["@odata.nextLink"].is_null());
        assert_refused(
            &client.get("/export/trees.csv").await,
            403,
            "its limit is 0",
        );
    }
}
