//! Tokens. OpenSSL makes the keys.

use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::{SystemTime, UNIX_EPOCH};

use axum::Router;
use axum::routing::get;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use super::{WHO, identity_service, serve, who};
use crate::support::{App, Client, Socket, eventually, platmap, run};

pub const KEY: &str = "thirty-two characters, and a few";
const NAMESPACE: &str = "https://hasura.io/jwt/claims";

pub fn claims() -> Value {
    json!({NAMESPACE: grant()})
}

fn grant() -> Value {
    json!({"x-hasura-allowed-roles": ["editor", "viewer"], "x-hasura-default-role": "viewer", "X-Hasura-User-Id": "7"})
}

pub fn viewer() -> Value {
    json!({"x-hasura-role": "viewer", "x-hasura-user-id": "7"})
}

pub fn now() -> u64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap()
        .as_secs()
}

pub fn with(mut object: Value, more: &Value) -> Value {
    object
        .as_object_mut()
        .unwrap()
        .extend(more.as_object().unwrap().clone());
    object
}

pub fn signed(claims: &Value) -> String {
    signed_with(KEY, claims)
}

fn signed_with(secret: &str, claims: &Value) -> String {
    jsonwebtoken::encode(
        &Header::default(),
        claims,
        &EncodingKey::from_secret(secret.as_bytes()).unwrap(),
    )
    .unwrap()
}

pub fn bearer(app: &App, token: &str) -> Client {
    app.anonymous()
        .header("authorization", &format!("Bearer {token}"))
}

/// With the shared key, and these other settings of `--jwt-secret`.
pub fn secret(more: &Value) -> String {
    with(json!({"type": "HS256", "key": KEY}), more).to_string()
}

pub async fn serve_with(more: Value) -> App {
    serve(&[("HASURA_GRAPHQL_JWT_SECRET", &secret(&more))]).await
}

/// The private key's file, and the public key.
pub fn key_pair(kind: &[&str]) -> (NamedTempFile, String) {
    let file = NamedTempFile::new().unwrap();
    run(Command::new("openssl")
        .args(["genpkey", "-algorithm"])
        .args(kind)
        .arg("-out")
        .arg(file.path()))
    .success();
    let public = run(Command::new("openssl")
        .args(["pkey", "-pubout", "-in"])
        .arg(file.path()))
    .success();
    (file, public)
}

#[tokio::test]
async fn a_token_decides_the_role_and_the_variables() {
    let app = serve_with(json!({})).await;
    let client = bearer(&app, &signed(&claims()));
    assert_eq!(
        who(&client
            .clone()
            .header("x-hasura-user-id", "1")
            .header("x-hasura-agency-id", "1"))
        .await,
        viewer()
    );
    assert_eq!(
        who(&client.clone().header("x-hasura-role", "editor")).await["x-hasura-role"],
        "editor"
    );
    assert_eq!(
        who(&client.header("x-hasura-role", "admin")).await,
        "access-denied"
    );
    assert_eq!(who(&app.anonymous()).await, "invalid-headers");
    assert_eq!(
        who(&bearer(&app, &signed(&json!({"sub": "7"})))).await,
        "jwt-invalid-claims"
    );
}

#[tokio::test]
async fn a_token_that_is_forged_stale_or_for_someone_else_is_refused() {
    let secret = secret(&json!({"issuer": "city", "audience": ["maps", "apps"]}));
    let app = serve(&[
        ("PLATMAP_JWT_SECRET", &secret),
        ("PLATMAP_UNAUTHORIZED_ROLE", "public"),
    ])
    .await;
    let good = with(
        claims(),
        &json!({"iss": "city", "aud": "apps", "exp": now() + 3600}),
    );
    assert_eq!(who(&bearer(&app, &signed(&good))).await, viewer());

    let changes = [
        json!({"iss": "county"}),
        json!({"aud": ["mail"]}),
        json!({"exp": now() - 5}),
        json!({"nbf": now() + 3600}),
        json!({"exp": "never"}),
    ];
    let mut tokens: Vec<_> = changes
        .iter()
        .map(|change| signed(&with(good.clone(), change)))
        .collect();
    // The header says `{"alg":"none"}`.
    let unsigned = format!(
        "eyJhbGciOiJub25lIn0.{}.",
        signed(&good).split('.').nth(1).unwrap()
    );
    tokens.extend([
        signed(&claims()),
        signed_with(&KEY.to_uppercase(), &good),
        unsigned,
        "rubbish".into(),
    ]);
    for token in tokens {
        assert_eq!(who(&bearer(&app, &token)).await, "invalid-jwt", "{token}");
    }
}

#[tokio::test]
async fn every_family_of_keys_verifies_what_the_token_command_signs() {
    let kinds: [(&str, &[&str]); 3] = [
        ("RS512", &["RSA"]),
        ("ES256", &["EC", "-pkeyopt", "ec_paramgen_curve:P-256"]),
        ("Ed25519", &["ED25519"]),
    ];
    for (algorithm, kind) in kinds {
        let (private, public) = key_pair(kind);
        let secret = json!({"type": algorithm, "key": public}).to_string();
        let app = serve(&[("PLATMAP_JWT_SECRET", &secret)]).await;
        let mut mint = platmap(&[
            "token",
            "--role",
            "viewer",
            "--var",
            "user-id=7",
            "--jwt-secret",
            &secret,
            "--private-key",
        ]);
        let token = run(mint.arg(private.path())).success();
        assert_eq!(
            who(&bearer(&app, token.trim())).await,
            viewer(),
            "{algorithm}"
        );
        // Everyone knows the public key, so it must not pass for a shared secret.
        assert_eq!(
            who(&bearer(&app, &signed_with(&public, &claims()))).await,
            "invalid-jwt"
        );
    }
}

#[tokio::test]
async fn claims_are_found_where_the_settings_say() {
    let map = json!({
        "x-hasura-allowed-roles": {"path": "$.realm['user roles']"},
        "x-hasura-default-role": {"path": "$.role", "default": "viewer"},
        "x-hasura-user-id": {"path": "$.ids[1]"},
    });
    let layouts = [
        (
            json!({"claims_format": "stringified_json"}),
            json!({NAMESPACE: grant().to_string()}),
        ),
        (json!({"claims_namespace": "app"}), json!({"app": grant()})),
        (
            json!({"claims_namespace_path": "$.app.claims"}),
            json!({"app": {"claims": grant()}}),
        ),
        (
            json!({"claims_map": map}),
            json!({"realm": {"user roles": ["viewer"]}, "ids": [0, 7]}),
        ),
    ];
    for (settings, claims) in layouts {
        let app = serve_with(settings).await;
        assert_eq!(
            who(&bearer(&app, &signed(&claims))).await,
            viewer(),
            "{claims}"
        );
    }
}

#[tokio::test]
async fn published_keys_are_fetched_again_as_they_rotate() {
    let [old, new] = ["old", "new"].map(|id| {
        let key = EncodingKey::from_rsa_pem(&std::fs::read(key_pair(&["RSA"]).0).unwrap()).unwrap();
        let mut header = Header::new(Algorithm::RS256);
        header.kid = Some(id.into());
        let public = with(
            json!(Jwk::from_encoding_key(&key, Algorithm::RS256).unwrap()),
            &json!({"kid": id}),
        );
        (
            public,
            jsonwebtoken::encode(&header, &claims(), &key).unwrap(),
        )
    });
    let published = Arc::new(Mutex::new(old.0));
    let keys = published.clone();
    let answer = async move || {
        (
            [("cache-control", "max-age=1")],
            json!({"keys": [*keys.lock().unwrap()]}).to_string(),
        )
    };
    let url = identity_service(Router::new().route("/keys", get(answer))).await;
    let app = serve(&[(
        "PLATMAP_JWT_SECRET",
        &json!({"jwk_url": format!("{url}/keys")}).to_string(),
    )])
    .await;
    assert_eq!(who(&bearer(&app, &old.1)).await, viewer());

    *published.lock().unwrap() = new.0;
    eventually("the old key is dropped", async || {
        who(&bearer(&app, &old.1)).await == "invalid-jwt"
    })
    .await;
    assert_eq!(who(&bearer(&app, &new.1)).await, viewer());
}

#[tokio::test]
async fn a_socket_closes_when_its_token_expires() {
    let app = serve_with(json!({})).await;
    let token = signed(&with(claims(), &json!({"exp": now() + 8})));
    let mut socket =
        Socket::subscribed(&bearer(&app, &token), &format!("subscription {WHO}")).await;
    assert_eq!(socket.data().await["me"]["variables"], viewer());
    assert_eq!(socket.receive().await, json!({"closed": 4403}));
}
