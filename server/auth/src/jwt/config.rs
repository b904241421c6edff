//! The JSON of `--jwt-secret`.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use jsonwebtoken::{Algorithm, AlgorithmFamily};
use reqwest::Url;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::claim_path::ClaimPath;
use super::claims::{ClaimsFormat, ClaimsLayout, MappedClaim};

const DEFAULT_NAMESPACE: &str = "https://hasura.io/jwt/claims";
const SHORTEST_HMAC_KEY: usize = 32;

pub struct JwtConfig {
    pub(super) keys: KeyConfig,
    pub(super) claims: ClaimsLayout,
    pub(super) place: TokenPlace,
    /// Empty where any audience will do.
    pub(super) audience: Vec<String>,
    pub(super) issuer: Option<String>,
    pub(super) allowed_skew: Duration,
}

pub enum KeyConfig {
    /// A shared secret, or a public key or certificate in PEM.
    Fixed {
        algorithm: Algorithm,
        key: String,
    },
    Published(Url),
}

/// Where a request carries its token.
#[derive(Default, Deserialize)]
#[serde(tag = "type")]
pub enum TokenPlace {
    #[default]
    Authorization,
    Cookie {
        name: String,
    },
    CustomHeader {
        name: String,
    },
}

#[derive(Deserialize)]
struct JwtSecretJson {
    #[serde(rename = "type")]
    algorithm: Option<String>,
    key: Option<String>,
    jwk_url: Option<String>,
    claims_namespace: Option<String>,
    claims_namespace_path: Option<ClaimPath>,
    claims_format: Option<ClaimsFormat>,
    claims_map: Option<BTreeMap<String, MappedClaim>>,
    audience: Option<Audience>,
    issuer: Option<String>,
    allowed_skew: Option<u16>,
    header: Option<TokenPlace>,
    #[serde(flatten)]
    unknown: Map<String, Value>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "audience must be a string or a list of strings")]
enum Audience {
    One(String),
    Many(Vec<String>),
}

impl JwtConfig {
    pub fn parse(json: &str) -> anyhow::Result<Self> {
        ensure!(
            json.trim_start().starts_with('{'),
            r#"expected a JSON object, such as {{"type": "HS256", "key": "…"}}"#
        );
        let given: JwtSecretJson = serde_json::from_str(json)?;
        for name in given.unknown.keys() {
            tracing::warn!("--jwt-secret: \"{name}\" is not a setting, and has no effect");
        }
        let keys = match (given.key, given.jwk_url) {
            (Some(key), None) => fixed_key(given.algorithm.as_deref(), key)?,
            (None, Some(url)) => KeyConfig::Published(url.parse().context("jwk_url")?),
            _ => bail!("set either \"key\" or \"jwk_url\""),
        };
        let namespace = match (given.claims_namespace, given.claims_namespace_path) {
            (name, None) => ClaimPath::key(name.as_deref().unwrap_or(DEFAULT_NAMESPACE)),
            (None, Some(path)) => path,
            _ => bail!("set either \"claims_namespace\" or \"claims_namespace_path\", not both"),
        };
        let claims = match given.claims_map {
            Some(map) => ClaimsLayout::mapped(map)?,
            None => ClaimsLayout::Namespace(namespace, given.claims_format.unwrap_or_default()),
        };
        let audience = match given.audience {
            None => Vec::new(),
            Some(Audience::One(audience)) => vec![audience],
            Some(Audience::Many(audiences)) => audiences,
        };
        Ok(Self {
            keys,
            claims,
            place: given.header.unwrap_or_default(),
            audience,
            issuer: given.issuer,
            allowed_skew: Duration::from_secs(given.allowed_skew.unwrap_or(0).into()),
        })
    }
}

fn fixed_key(name: Option<&str>, key: String) -> anyhow::Result<KeyConfig> {
    let algorithm = match name {
        Some("Ed25519") => Some(Algorithm::EdDSA),
        name => name.and_then(|name| name.parse().ok()),
    };
    let algorithm = algorithm.context(
        "\"type\" must be HS256, HS384, HS512, RS256, RS384, RS512, PS256, PS384, PS512, \
         ES256, ES384 or Ed25519",
    )?;
    if algorithm.family() == AlgorithmFamily::Hmac {
        ensure!(
            key.len() >= SHORTEST_HMAC_KEY,
            "\"key\" must have at least {SHORTEST_HMAC_KEY} characters"
        );
    } else {
        ensure!(
            !key.contains("PRIVATE KEY"),
            "\"key\" must be the public key, not the private one"
        );
    }
    Ok(KeyConfig::Fixed { algorithm, key })
}
