//! Finds the token in a request, and verifies it.

use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use axum::http::HeaderMap;
use axum::http::header::COOKIE;
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, Header, Validation};
use platmap_model::{Code, Error};
use serde_json::Value;

use super::config::{JwtConfig, TokenPlace};
use super::signing_keys::{KeySet, SigningKeys, VerifiedToken};
use crate::headers::header_text;
use crate::identity::Identity;

pub struct JwtVerifier {
    config: JwtConfig,
    keys: SigningKeys,
}

impl JwtVerifier {
    /// Keys that are published at a URL are fetched now, and from then on in the background.
    pub async fn start(config: JwtConfig) -> anyhow::Result<Self> {
        let keys = SigningKeys::load(&config.keys).await?;
        Ok(Self { config, keys })
    }

    pub(crate) fn find_token<'a>(&self, headers: &'a HeaderMap) -> Result<Option<&'a str>, Error> {
        match &self.config.place {
            TokenPlace::Authorization => {
                let Some(value) = header_text(headers, "authorization")? else {
                    return Ok(None);
                };
                let message = "the Authorization header is not `Bearer` and a token";
                let token =
                    bearer(value).ok_or_else(|| Error::new(Code::InvalidHeaders, message))?;
                Ok(Some(token))
            }
            TokenPlace::CustomHeader { name } => {
                let value = header_text(headers, name)?;
                Ok(value.map(|value| bearer(value).unwrap_or(value)))
            }
            TokenPlace::Cookie { name } => Ok(cookie(headers, name)),
        }
    }

    pub(crate) fn missing_token(&self) -> Error {
        // Apps written for Hasura look for these words.
        let header = match &self.config.place {
            TokenPlace::CustomHeader { name } => format!("'{name}'"),
            _ => "'Authorization' or 'Cookie'".to_owned(),
        };
        let message = format!("Missing {header} header in JWT authentication mode");
        Error::new(Code::InvalidHeaders, message)
    }

    pub(crate) async fn identify(
        &self,
        token: &str,
        role: Option<&str>,
    ) -> Result<Identity, Error> {
        let remembered = self.keys.current().verified.get(token);
        let verified = match remembered {
            Some(verified) => verified,
            None => self.verify(token).await?,
        };
        if verified.expires.is_some_and(|end| end <= SystemTime::now()) {
            return Err(rejection(&ErrorKind::ExpiredSignature));
        }
        Ok(Identity {
            expires: verified.expires,
            ..Identity::from(verified.grant.session(role)?)
        })
    }

    async fn verify(&self, token: &str) -> Result<Arc<VerifiedToken>, Error> {
        let header = jsonwebtoken::decode_header(token).map_err(|error| rejection(error.kind()))?;
        let keys = self.keys.including(header.kid.as_deref()).await?;
        let claims = self.decode(token, &header, &keys)?;
        let expires = self.check_times(&claims)?;
        let verified = Arc::new(VerifiedToken {
            grant: self.config.claims.read(&claims)?,
            expires,
        });
        keys.verified.insert(token.into(), verified.clone());
        Ok(verified)
    }

    /// Refuses a token that is not valid now, and returns when it stops being so. Both allow for the skew.
    ///
    /// A time may have a fraction, which the library cannot read while JSON numbers keep all their digits.
    fn check_times(&self, claims: &Value) -> Result<Option<SystemTime>, Error> {
        let seconds = |name: &str| {
            let malformed = || rejection(&ErrorKind::InvalidClaimFormat(name.into()));
            let claim = claims.get(name);
            claim
                .map(|it| it.as_f64().ok_or_else(malformed))
                .transpose()
        };
        let skew = self.config.allowed_skew.as_secs_f64();
        let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
        let (start, end) = (seconds("nbf")?, seconds("exp")?.map(|end| end + skew));
        if end.is_some_and(|end| end <= now) {
            return Err(rejection(&ErrorKind::ExpiredSignature));
        }
        if start.is_some_and(|start| start - skew > now) {
            return Err(rejection(&ErrorKind::ImmatureSignature));
        }
        Ok(end.and_then(|end| UNIX_EPOCH.checked_add(Duration::try_from_secs_f64(end).ok()?)))
    }

    fn decode(&self, token: &str, header: &Header, keys: &KeySet) -> Result<Value, Error> {
        let validation = self.validation(header.alg);
        for key in keys.candidates(header) {
            match jsonwebtoken::decode(token, key, &validation) {
                Ok(decoded) => return Ok(decoded.claims),
                Err(error) if *error.kind() == ErrorKind::InvalidSignature => {}
                Err(error) => return Err(rejection(error.kind())),
            }
        }
        Err(rejection(&ErrorKind::InvalidSignature))
    }

    fn validation(&self, algorithm: Algorithm) -> Validation {
        let config = &self.config;
        let mut validation = Validation::new(algorithm);
        validation.validate_exp = false;
        validation.validate_nbf = false;
        validation.validate_aud = !config.audience.is_empty();
        validation.required_spec_claims.clear();
        if !config.audience.is_empty() {
            validation.set_audience(&config.audience);
            validation.required_spec_claims.insert("aud".into());
        }
        if let Some(issuer) = &config.issuer {
            validation.set_issuer(&[issuer]);
            validation.required_spec_claims.insert("iss".into());
        }
        validation
    }
}

fn bearer(value: &str) -> Option<&str> {
    let (scheme, token) = value.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// Works on bytes, since the site's other cookies need not be UTF-8.
fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let lines = headers.get_all(COOKIE).into_iter();
    lines
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'))
        .filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='))
        .find(|(key, value)| *key == name && !value.is_empty())
        .map(|(_, value)| value.trim_matches('"'))
}

/// The reasons are spelled as Hasura spells them: apps renew a token when they see `JWTExpired`.
fn rejection(kind: &ErrorKind) -> Error {
    let reason: &dyn Display = match kind {
        ErrorKind::ExpiredSignature => &"JWTExpired",
        ErrorKind::ImmatureSignature => &"JWTNotYetValid",
        ErrorKind::InvalidIssuer => &"JWTNotInIssuer",
        ErrorKind::InvalidAudience => &"JWTNotInAudience",
        ErrorKind::InvalidSignature => &"JWSError JWSInvalidSignature",
        ErrorKind::MissingRequiredClaim(claim) => &format!("it has no \"{claim}\" claim"),
        ErrorKind::InvalidClaimFormat(claim) => &format!("its \"{claim}\" claim is malformed"),
        _ => &"it is malformed, or signed with an unsupported algorithm",
    };
    Error::new(Code::InvalidJwt, format!("Could not verify JWT: {reason}"))
}
