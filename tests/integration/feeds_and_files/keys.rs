//! Keys.

use reqwest::Method;
use serde_json::json;

use super::Town;
use crate::support::{Reply, eventually};

#[tokio::test]
async fn a_key_works_as_bearer_basic_and_token_and_reaches_no_log() {
    let town = Town::start_with(&[("PLATMAP_LOG_LEVEL", "debug")]).await;
    let (anonymous, key, path) = (town.app.anonymous(), &town.key, "/odata/works/$count");
    for request in [
        anonymous.request(Method::GET, path).bearer_auth(key),
        anonymous
            .request(Method::GET, path)
            .basic_auth("anyone", Some(key)),
        anonymous
            .request(Method::GET, path)
            .query(&[("token", key)]),
        // A key's variables are its own, whatever the request says.
        anonymous
            .request(Method::GET, path)
            .bearer_auth(key)
            .header("x-hasura-agency-id", "2"),
    ] {
        assert_eq!(Reply::to(request).await.ok().text(), "5");
    }
    assert_eq!(
        town.planner
            .clone()
            .header("x-hasura-role", "admin")
            .get(path)
            .await
            .status,
        401
    );
    assert_eq!(
        anonymous.get(&format!("{path}?token={key}x")).await.status,
        401
    );

    let stored = town
        .app
        .database
        .rows("select * from platmap.keys")
        .await
        .to_string();
    let listed = town.app.admin().get("/v1/keys").await.ok().text();
    let log = town.app.server.log();
    assert!(log.contains(path) && stored.contains("reports") && listed.contains("reports"));
    for text in [log, stored, listed] {
        assert!(!text.contains(&key[4..]), "{text}");
    }
}

#[tokio::test]
async fn a_key_in_the_url_of_a_tilejson_or_style_is_in_its_tile_urls() {
    let town = Town::start().await;
    let anonymous = town.app.anonymous();
    let fetch = async |url: &str| {
        anonymous
            .get(url.strip_prefix(&anonymous.url).unwrap())
            .await
            .ok()
    };
    let tilejson = fetch(&town.url(&format!("/tiles/works.json?token={}", town.key)))
        .await
        .json();
    let style = fetch(&town.url(&format!("/styles/works.json?token={}", town.key)))
        .await
        .json();
    let mut source = style["sources"]["works"].clone();
    if let Some(url) = source["url"].as_str() {
        source = fetch(url).await.json();
    }
    for source in [tilejson, source] {
        let tile = fetch(
            &source["tiles"][0]
                .as_str()
                .unwrap()
                .replace("{z}/{x}/{y}", "6/14/26"),
        )
        .await;
        assert!(tile.text().contains("Trail"));
    }
}

#[tokio::test]
async fn a_revoked_or_expired_key_is_refused_and_never_taken_for_no_key() {
    let town = Town::start_with(&[("PLATMAP_UNAUTHORIZED_ROLE", "public")]).await;
    let (admin, anonymous) = (town.app.admin(), town.app.anonymous());
    town.planner.get("/odata/").await.ok();
    Reply::to(admin.request(Method::DELETE, "/v1/keys/reports"))
        .await
        .ok();
    let refusal = town.planner.get("/odata/").await;
    assert_eq!(refusal.status, 401);
    assert!(
        refusal
            .header("www-authenticate")
            .unwrap()
            .starts_with("Basic")
    );
    let mistyped = anonymous
        .request(Method::GET, "/odata/")
        .basic_auth("ana", Some("password"));
    assert_eq!(Reply::to(mistyped).await.status, 401);
    anonymous.get("/odata/").await.ok();

    let made = admin
        .post(
            "/v1/keys",
            &json!({"name": "brief", "role": "planner", "expires_in": 1}),
        )
        .await
        .ok()
        .json();
    let path = format!("/v1/session?token={}", made["key"].as_str().unwrap());
    eventually("the key expires", async || {
        anonymous.get(&path).await.status == 401
    })
    .await;
}

#[tokio::test]
async fn only_the_admin_makes_keys_and_only_for_other_roles() {
    let town = Town::start().await;
    assert_eq!(town.planner.get("/v1/keys").await.status, 403);
    assert_eq!(
        town.planner
            .post("/v1/keys", &json!({"name": "more", "role": "planner"}))
            .await
            .status,
        403
    );
    assert_eq!(
        Reply::to(town.planner.request(Method::DELETE, "/v1/keys/reports"))
            .await
            .status,
        403
    );
    for (new, cause) in [
        (
            json!({"name": "a", "role": "admin"}),
            "cannot have the role admin",
        ),
        (
            json!({"name": "a", "role": "planer"}),
            "no permission names",
        ),
        (json!({"name": "reports", "role": "planner"}), "already"),
        (json!({"name": "a/b", "role": "planner"}), "a key's name"),
        (
            json!({"name": "a", "role": "planner", "variables": {"agency": "1"}}),
            "x-hasura-",
        ),
    ] {
        let reply = town.app.admin().post("/v1/keys", &new).await;
        assert!(
            reply.status == 400 && reply.text().contains(cause),
            "{}",
            reply.text()
        );
    }
}
