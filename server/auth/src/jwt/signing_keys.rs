//! The keys that tokens are checked against: one fixed key, or those published at a URL.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, ensure};
use arc_swap::{ArcSwap, Guard};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Header};
use moka::sync::Cache;
use platmap_model::{Code, Error};
use reqwest::{Client, Url};
use serde::Deserialize;
use serde_json::Value;
use tokio::sync::Mutex;

use super::claims::Grant;
use super::config::KeyConfig;
use super::jwk::signing_key;
use crate::{USER_AGENT, cache_headers};

const CACHED_TOKENS: u64 = 10_000;
const FETCH_TIMEOUT: Duration = Duration::from_secs(10);
/// How long published keys are kept where their server does not say.
const DEFAULT_LIFETIME: Duration = Duration::from_mins(1);
const SHORTEST_LIFETIME: Duration = Duration::from_secs(1);
/// The pause after a failed fetch, and between the fetches that tokens with unknown key ids cause.
const RETRY_PAUSE: Duration = Duration::from_secs(5);

/// What a token with a valid signature says.
pub struct VerifiedToken {
    pub grant: Grant,
    pub expires: Option<SystemTime>,
}

pub struct KeySet {
    /// Each with its id, if it has one.
    keys: Vec<(Option<String>, DecodingKey)>,
    /// Tokens that these keys have verified. The cache goes with the keys, so a withdrawn key takes its tokens along.
    pub verified: Cache<Box<str>, Arc<VerifiedToken>>,
}

impl KeySet {
    fn new(keys: Vec<(Option<String>, DecodingKey)>) -> Self {
        let verified = Cache::new(CACHED_TOKENS);
        Self { keys, verified }
    }

    /// The keys that may have signed a token. The token never chooses what kind of key is used.
    pub fn candidates(&self, header: &Header) -> impl Iterator<Item = &DecodingKey> {
        let named = self
            .keys
            .iter()
            .filter(|(id, _)| id_matches(id.as_deref(), header.kid.as_deref()));
        named
            .map(|(_, key)| key)
            .filter(|key| key.family() == header.alg.family())
    }

    fn contains(&self, wanted: Option<&str>) -> bool {
        self.keys
            .iter()
            .any(|(id, _)| id_matches(id.as_deref(), wanted))
    }
}

/// A key with no id is tried for every token, and a token with no id is tried against every key.
fn id_matches(id: Option<&str>, wanted: Option<&str>) -> bool {
    id.is_none() || wanted.is_none() || id == wanted
}

pub enum SigningKeys {
    Fixed(ArcSwap<KeySet>),
    Published(Arc<Jwks>),
}

impl SigningKeys {
    /// A key server that is down does not stop the start: its keys are fetched once it is back.
    pub async fn load(config: &KeyConfig) -> anyhow::Result<Self> {
        match config {
            KeyConfig::Fixed { algorithm, key } => {
                let key = fixed_key(*algorithm, key.as_bytes()).with_context(|| {
                    format!("\"key\" is not a {algorithm:?} public key or certificate in PEM")
                })?;
                let keys = KeySet::new(vec![(None, key)]);
                Ok(Self::Fixed(ArcSwap::from_pointee(keys)))
            }
            KeyConfig::Published(url) => Ok(Self::Published(Jwks::start(url).await?)),
        }
    }

    pub fn current(&self) -> Guard<Arc<KeySet>> {
        match self {
            Self::Fixed(keys) => keys.load(),
            Self::Published(published) => published.keys.load(),
        }
    }

    /// The current keys, fetched again first if the wanted one may be newer than they are.
    pub async fn including(&self, wanted: Option<&str>) -> Result<Arc<KeySet>, Error> {
        if let Self::Published(published) = self
            && !self.current().contains(wanted)
        {
            published.refresh_on_demand().await;
        }
        let keys = Guard::into_inner(self.current());
        if keys.keys.is_empty() {
            let message = "tokens cannot be verified, because the key server does not answer";
            return Err(Error::new(Code::Unavailable, message));
        }
        Ok(keys)
    }
}

fn fixed_key(algorithm: Algorithm, key: &[u8]) -> jsonwebtoken::errors::Result<DecodingKey> {
    match algorithm.family() {
        AlgorithmFamily::Hmac => DecodingKey::from_secret(key),
        AlgorithmFamily::Rsa => DecodingKey::from_rsa_pem(key),
        AlgorithmFamily::Ec => DecodingKey::from_ec_pem(key),
        AlgorithmFamily::Ed => DecodingKey::from_ed_pem(key),
    }
}

/// The JSON Web Key Set at `jwk_url`.
pub struct Jwks {
    client: Client,
    url: Url,
    keys: ArcSwap<KeySet>,
    last_on_demand: Mutex<Option<Instant>>,
}

impl Jwks {
    /// Fetches the keys, and starts the task that fetches them again whenever they expire.
    async fn start(url: &Url) -> anyhow::Result<Arc<Self>> {
        let published = Arc::new(Self {
            client: Client::builder()
                .user_agent(USER_AGENT)
                .timeout(FETCH_TIMEOUT)
                .build()?,
            url: url.clone(),
            keys: ArcSwap::from_pointee(KeySet::new(Vec::new())),
            last_on_demand: Mutex::default(),
        });
        let mut pause = published.refresh().await;
        let background = Arc::clone(&published);
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(pause).await;
                pause = background.refresh().await;
            }
        });
        Ok(published)
    }

    async fn refresh_on_demand(&self) {
        let mut last = self.last_on_demand.lock().await;
        if last.is_none_or(|last| last.elapsed() >= RETRY_PAUSE) {
            self.refresh().await;
            *last = Some(Instant::now());
        }
    }

    /// Replaces the keys, or keeps them if that fails. Returns when to do so again.
    async fn refresh(&self) -> Duration {
        match self.fetch().await {
            Ok((keys, lifetime)) => {
                self.keys.store(Arc::new(keys));
                lifetime.unwrap_or(DEFAULT_LIFETIME).max(SHORTEST_LIFETIME)
            }
            Err(error) => {
                tracing::warn!("cannot fetch the keys at jwk_url: {error:#}");
                RETRY_PAUSE
            }
        }
    }

    async fn fetch(&self) -> anyhow::Result<(KeySet, Option<Duration>)> {
        #[derive(Deserialize)]
        struct Document {
            keys: Vec<Value>,
        }

        let response = self.client.get(self.url.clone()).send().await;
        let response = response.and_then(reqwest::Response::error_for_status);
        let response = response.map_err(reqwest::Error::without_url)?;
        let header = |name| response.headers().get(name)?.to_str().ok();
        let lifetime = cache_headers::lifetime(header("cache-control"), header("expires"));
        let document: Document = serde_json::from_slice(&response.bytes().await?)?;
        // A set may also hold keys for encryption, or of kinds that we do not know.
        let keys: Vec<_> = document.keys.into_iter().filter_map(signing_key).collect();
        ensure!(
            !keys.is_empty(),
            "it lists no signing key of a supported kind"
        );
        Ok((KeySet::new(keys), lifetime))
    }
}
