//! Tokens and key sets as real identity providers write them.

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::get;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE, URL_SAFE_NO_PAD};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};

use super::jwt::{bearer, claims, key_pair, now, serve_with, signed, viewer, with};
use super::{WHO, identity_service, serve, who};

#[tokio::test]
async fn times_may_have_fractions() {
    let app = serve_with(json!({"allowed_skew": 600})).await;
    let at = |offset: i64| format!("{}.25", now().saturating_add_signed(offset));
    for (claim, time, refusal) in [
        ("exp", at(3600), None),
        ("exp", at(-60), None),
        ("exp", "4.1e9".to_owned(), None),
        ("exp", "1e30".to_owned(), None),
        ("nbf", at(-3600), None),
        ("nbf", at(60), None),
        ("iat", at(0), None),
        ("exp", at(-700), Some("JWTExpired")),
        ("exp", "-1.5".to_owned(), Some("JWTExpired")),
        ("nbf", at(3600), Some("JWTNotYetValid")),
        ("nbf", "1e30".to_owned(), Some("JWTNotYetValid")),
        ("exp", "null".to_owned(), Some("malformed")),
        ("nbf", "\"0\"".to_owned(), Some("malformed")),
    ] {
        let time: Value = time.parse().unwrap();
        let client = bearer(&app, &signed(&with(claims(), &json!({claim: time}))));
        match refusal {
            None => assert_eq!(who(&client).await, viewer(), "{claim} {time}"),
            Some(reason) => {
                let error = client.error(WHO).await.to_string();
                assert!(error.contains(reason), "{claim} {time}: {error}");
            }
        }
    }
}

#[tokio::test]
async fn a_token_with_no_audience_is_refused_where_one_is_set() {
    let app = serve_with(json!({"audience": "maps"})).await;
    let error = bearer(&app, &signed(&claims())).error(WHO).await;
    assert_eq!(
        error["message"],
        "Could not verify JWT: it has no \"aud\" claim"
    );
}

#[tokio::test]
async fn published_numbers_may_be_padded_and_the_key_server_may_demand_a_user_agent() {
    let private = |kind: &[&str]| std::fs::read(key_pair(kind).0).unwrap();
    let rsa = EncodingKey::from_rsa_pem(&private(&["RSA"])).unwrap();
    let curve = private(&["EC", "-pkeyopt", "ec_paramgen_curve:P-256"]);
    let curve = EncodingKey::from_ec_pem(&curve).unwrap();
    let spellings: [fn(&[u8]) -> String; 3] = [
        |bytes| URL_SAFE.encode(bytes),
        |bytes| URL_SAFE_NO_PAD.encode([&[0], bytes].concat()),
        |bytes| STANDARD.encode([&[0], bytes].concat()),
    ];
    let (mut keys, mut tokens) = (Vec::new(), Vec::new());
    for (algorithm, key, numbers) in [
        (Algorithm::RS256, rsa, ["n", "e"]),
        (Algorithm::ES256, curve, ["x", "y"]),
    ] {
        for spell in spellings {
            let mut public = json!(Jwk::from_encoding_key(&key, algorithm).unwrap());
            for name in numbers {
                let bytes = URL_SAFE_NO_PAD.decode(public[name].as_str().unwrap());
                public[name] = spell(&bytes.unwrap()).into();
            }
            let mut header = Header::new(algorithm);
            header.kid = Some(keys.len().to_string());
            public["kid"] = json!(header.kid);
            keys.push(public);
            tokens.push(jsonwebtoken::encode(&header, &claims(), &key).unwrap());
        }
    }
    let document = json!({"keys": keys}).to_string();
    let answer = async move |headers: HeaderMap| match headers.get("user-agent") {
        Some(agent) if agent.as_bytes().starts_with(b"platmap/") => Ok(document),
        _ => Err(StatusCode::FORBIDDEN),
    };
    let url = identity_service(Router::new().route("/keys", get(answer))).await;
    let secret = json!({"jwk_url": format!("{url}/keys")}).to_string();
    let app = serve(&[("PLATMAP_JWT_SECRET", &secret)]).await;
    for (token, key) in tokens.iter().zip(keys) {
        assert_eq!(who(&bearer(&app, token)).await, viewer(), "{key}");
    }
}
