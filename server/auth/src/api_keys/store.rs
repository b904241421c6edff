//! The table `platmap.keys`, which holds only the digest of each key's secret.

use std::collections::BTreeMap;
use std::time::{Duration, Instant, SystemTime};

use moka::sync::Cache;
use platmap_database::Database;
use platmap_model::{Catalog, Code, Error, RoleName, Session};
use sha2::{Digest, Sha256};
use sqlx::Postgres;
use sqlx::postgres::PgArguments;
use sqlx::query::QueryScalar;
use sqlx::types::Json;

use super::key::{Key, NewKey, is_key, new_secret};
use crate::identity::Identity;

/// How long a server caches what it read of a key. Revoking waits as long, so that afterwards no server accepts the key.
const CACHE_TIME: Duration = Duration::from_secs(1);

/// How long a WebSocket or an event stream lasts before its key is checked again.
const MAX_SESSION_TIME: Duration = Duration::from_mins(15);

type SecretDigest = [u8; 32];

#[derive(Clone)]
pub struct KeyStore {
    database: Database,
    cache: Cache<SecretDigest, CachedKey>,
}

#[derive(Clone)]
struct CachedKey {
    session: Session,
    expires: SystemTime,
    /// From before the query was sent, so that a slow answer cannot outlast a revocation.
    read_at: Instant,
}

impl KeyStore {
    /// `database` holds the schema `platmap`.
    pub fn new(database: Database) -> Self {
        let cache = Cache::builder()
            .max_capacity(10_000)
            .time_to_live(CACHE_TIME)
            .build();
        Self { database, cache }
    }

    async fn fetch<T>(
        &self,
        query: QueryScalar<'_, Postgres, Json<T>, PgArguments>,
    ) -> Result<Vec<T>, Error>
    where
        T: serde::de::DeserializeOwned + Send + Unpin + 'static,
    {
        let mut lease = self.database.lease().await?;
        let found = query.persistent(false).fetch_all(&mut *lease).await;
        let found = found.map_err(|cause| self.database.explain(&cause, None))?;
        lease.release();
        Ok(found.into_iter().map(|json| json.0).collect())
    }

    pub async fn create(&self, new: NewKey, catalog: &Catalog) -> Result<Key, Error> {
        new.check(catalog)?;
        let secret = new_secret();
        let insert = sqlx::query_scalar(
            "INSERT INTO platmap.keys VALUES ($1, $2, $3, $4, now(), now() + $5 * interval '1 second')
             ON CONFLICT (name) DO NOTHING RETURNING to_jsonb(keys)",
        );
        let insert = insert
            .bind(&new.name)
            .bind(Sha256::digest(&secret).to_vec())
            .bind(new.role.as_str())
            .bind(Json(&new.variables))
            .bind(new.expires_in.map(f64::from));
        let Some(key) = self.fetch(insert).await?.pop() else {
            let name = &new.name;
            let message =
                format!("there is a key {name:?} already; revoke it, or choose another name");
            return Err(Error::new(Code::AlreadyExists, message));
        };
        Ok(Key {
            secret: Some(secret),
            ..key
        })
    }

    pub async fn list(&self) -> Result<Vec<Key>, Error> {
        let select = sqlx::query_scalar("SELECT to_jsonb(keys) FROM platmap.keys ORDER BY name");
        self.fetch(select).await
    }

    pub async fn revoke(&self, name: &str) -> Result<Key, Error> {
        let delete =
            sqlx::query_scalar("DELETE FROM platmap.keys WHERE name = $1 RETURNING to_jsonb(keys)");
        let Some(key) = self.fetch(delete.bind(name)).await?.pop() else {
            // The message leaves `name` out, since the caller may have given the secret in its place.
            let message = "there is no key of this name; `platmap token list` shows the names";
            return Err(Error::new(Code::NotFound, message));
        };
        tokio::time::sleep(CACHE_TIME).await;
        Ok(key)
    }

    /// Whether `secret` is that of a key that is neither revoked nor expired.
    pub async fn is_valid(&self, secret: &str) -> Result<bool, Error> {
        Ok(self.find(secret).await?.is_some())
    }

    pub(crate) async fn identify(&self, secret: &str) -> Result<Identity, Error> {
        let Some(key) = self.find(secret).await? else {
            let message = "the key is wrong, revoked or expired";
            return Err(Error::new(Code::AccessDenied, message));
        };
        Ok(Identity {
            expires: Some(key.expires),
            ..Identity::from(key.session)
        })
    }

    async fn find(&self, secret: &str) -> Result<Option<CachedKey>, Error> {
        if !is_key(secret) {
            return Ok(None);
        }
        let digest: SecretDigest = Sha256::digest(secret).into();
        let key = match self.cache.get(&digest) {
            Some(cached) if cached.read_at.elapsed() < CACHE_TIME => Some(cached),
            _ => self.read(digest).await?,
        };
        Ok(key.filter(|key| key.expires > SystemTime::now()))
    }

    /// Reads a key from the database, and caches it.
    async fn read(&self, digest: SecretDigest) -> Result<Option<CachedKey>, Error> {
        let read_at = Instant::now();
        let now = SystemTime::now();
        let select = sqlx::query_scalar(
            "SELECT jsonb_build_array(role, variables, (extract(epoch FROM expires_at - now()) * 1000)::int8)
             FROM platmap.keys WHERE digest = $1 AND coalesce(expires_at > now(), true)",
        );
        let mut rows: Vec<(RoleName, BTreeMap<String, String>, Option<u64>)> =
            self.fetch(select.bind(digest.to_vec())).await?;
        let Some((role, variables, milliseconds_left)) = rows.pop() else {
            return Ok(None);
        };
        let time_left = milliseconds_left.map_or(Duration::MAX, Duration::from_millis);
        let key = CachedKey {
            session: Session::new(role, variables),
            expires: now + time_left.min(MAX_SESSION_TIME),
            read_at,
        };
        self.cache.insert(digest, key.clone());
        Ok(Some(key))
    }
}
