//! Makes a token that a server with the same `--jwt-secret` accepts.

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use jsonwebtoken::{AlgorithmFamily, EncodingKey, Header, get_current_timestamp};
use platmap_model::Session;
use serde_json::{Map, Value, json};

use super::claims::{ALLOWED_ROLES, ClaimsFormat, ClaimsLayout, DEFAULT_ROLE, MappedClaim};
use super::config::{JwtConfig, KeyConfig};
use crate::headers::ROLE;

impl JwtConfig {
    /// `private_key`, in PEM, is needed unless the configured key is a shared secret.
    pub fn mint(
        &self,
        session: &Session,
        lifetime: Duration,
        private_key: Option<&[u8]>,
    ) -> anyhow::Result<String> {
        let mut claims = self.claims_for(session)?;
        let now = get_current_timestamp();
        claims["iat"] = now.into();
        claims["exp"] = now.saturating_add(lifetime.as_secs()).into();
        if let Some(issuer) = &self.issuer {
            claims["iss"] = issuer.as_str().into();
        }
        if let Some(audience) = self.audience.first() {
            claims["aud"] = audience.as_str().into();
        }
        // A `claims_map` may drop or override a variable, so the claims are read back as a server would.
        let granted = self.claims.read(&claims)?.session(None);
        let has_every_variable = |granted: Session| {
            let mut wanted = session.variables().iter();
            wanted.all(|(name, value)| granted.variables().get(name) == Some(value))
        };
        ensure!(
            granted.is_ok_and(has_every_variable),
            "claims_map does not let a token carry this role and these variables"
        );

        let KeyConfig::Fixed { algorithm, key } = &self.keys else {
            bail!("only the service behind jwk_url can sign tokens for this server");
        };
        let key = match (algorithm.family(), private_key) {
            (AlgorithmFamily::Hmac, _) => EncodingKey::from_secret(key.as_bytes()),
            (_, None) => bail!("signing with {algorithm:?} needs --private-key"),
            (AlgorithmFamily::Rsa, Some(pem)) => EncodingKey::from_rsa_pem(pem),
            (AlgorithmFamily::Ec, Some(pem)) => EncodingKey::from_ec_pem(pem),
            (AlgorithmFamily::Ed, Some(pem)) => EncodingKey::from_ed_pem(pem),
        };
        key.and_then(|key| jsonwebtoken::encode(&Header::new(*algorithm), &claims, &key))
            .with_context(|| format!("--private-key is not a {algorithm:?} key in PKCS #8 PEM"))
    }

    fn claims_for(&self, session: &Session) -> anyhow::Result<Value> {
        let variables = session.variables().iter().filter(|(name, _)| *name != ROLE);
        let mut hasura_claims: Map<_, _> = variables
            .map(|(name, value)| (name.clone(), json!(value)))
            .collect();
        hasura_claims.insert(ALLOWED_ROLES.into(), json!([session.role()]));
        hasura_claims.insert(DEFAULT_ROLE.into(), json!(session.role()));

        let mut claims = json!({});
        match &self.claims {
            ClaimsLayout::Namespace(path, format) => {
                *path.make(&mut claims) = match format {
                    ClaimsFormat::Json => hasura_claims.into(),
                    ClaimsFormat::StringifiedJson => Value::from(hasura_claims).to_string().into(),
                };
            }
            ClaimsLayout::Mapped(map) => {
                for (name, value) in hasura_claims {
                    if let Some(MappedClaim::Claim { path, .. }) = map.get(&name) {
                        *path.make(&mut claims) = value;
                    }
                }
            }
        }
        ensure!(claims.is_object(), "a token's claims must be an object");
        Ok(claims)
    }
}
