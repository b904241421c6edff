//! Where a token keeps its roles and session variables.

use std::collections::BTreeMap;

use anyhow::ensure;
use platmap_model::{Code, Error, Session};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::claim_path::ClaimPath;
use crate::identity::variable_text;

pub const ALLOWED_ROLES: &str = "x-hasura-allowed-roles";
pub const DEFAULT_ROLE: &str = "x-hasura-default-role";

pub enum ClaimsLayout {
    /// All in one object.
    Namespace(ClaimPath, ClaimsFormat),
    /// Each in a place of its own, by its name in lower case.
    Mapped(BTreeMap<String, MappedClaim>),
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ClaimsFormat {
    #[default]
    Json,
    StringifiedJson,
}

/// An entry of `claims_map`.
#[derive(Deserialize)]
#[serde(try_from = "Value")]
pub enum MappedClaim {
    Claim { path: ClaimPath, default: Value },
    Literal(Value),
}

impl TryFrom<Value> for MappedClaim {
    type Error = String;

    fn try_from(mut entry: Value) -> Result<Self, String> {
        if !entry.is_object() {
            return Ok(Self::Literal(entry));
        }
        let path = entry["path"]
            .as_str()
            .ok_or("an entry of claims_map has no \"path\"")?;
        Ok(Self::Claim {
            path: path.to_owned().try_into()?,
            default: entry["default"].take(),
        })
    }
}

/// The roles and the session variables that a token grants.
pub struct Grant {
    allowed_roles: Vec<String>,
    default: Session,
}

impl Grant {
    /// The session for the role that the request asks for, or else for the default role.
    pub fn session(&self, role: Option<&str>) -> Result<Session, Error> {
        let default_role = self.default.role().as_str();
        let role = role.filter(|role| !role.is_empty()).unwrap_or(default_role);
        if !self.allowed_roles.iter().any(|allowed| allowed == role) {
            // Apps written for Hasura look for these words.
            let message = "Your requested role is not in allowed roles";
            return Err(Error::new(Code::AccessDenied, message).with_status(400));
        }
        Ok(if role == default_role {
            self.default.clone()
        } else {
            Session::new(role.into(), self.default.variables().clone())
        })
    }
}

impl ClaimsLayout {
    pub fn mapped(map: BTreeMap<String, MappedClaim>) -> anyhow::Result<Self> {
        let map: BTreeMap<_, _> = lower_case_keys(map).collect();
        for name in [ALLOWED_ROLES, DEFAULT_ROLE] {
            ensure!(map.contains_key(name), "claims_map has no \"{name}\"");
        }
        Ok(Self::Mapped(map))
    }

    /// What these claims grant.
    pub fn read(&self, claims: &Value) -> Result<Grant, Error> {
        let mut variables = match self {
            Self::Namespace(path, format) => read_namespace(claims, path, *format)?,
            Self::Mapped(map) => read_mapped(claims, map)?,
        };
        let mut take = |name| {
            let message = format!("the token's claims have no {name}");
            variables
                .remove(name)
                .ok_or_else(|| Error::new(Code::JwtMissingRoleClaims, message))
        };
        let allowed_roles = serde_json::from_value(take(ALLOWED_ROLES)?)
            .map_err(|_| invalid(format!("{ALLOWED_ROLES} must be a list of roles")))?;
        let Value::String(default_role) = take(DEFAULT_ROLE)? else {
            return Err(invalid(format!("{DEFAULT_ROLE} must be a role")));
        };
        let variables = variables
            .into_iter()
            .filter_map(|(name, value)| Some((name, variable_text(&value)?)));
        Ok(Grant {
            allowed_roles,
            default: Session::new(default_role.as_str().into(), variables),
        })
    }
}

fn read_namespace(
    claims: &Value,
    path: &ClaimPath,
    format: ClaimsFormat,
) -> Result<Map<String, Value>, Error> {
    let found = path.get(claims);
    let found = found.ok_or_else(|| invalid(format!("the token has no claims at {path}")))?;
    let (object, expected) = match format {
        ClaimsFormat::Json => (found.as_object().cloned(), "an object"),
        ClaimsFormat::StringifiedJson => {
            let parsed = found
                .as_str()
                .and_then(|text| serde_json::from_str(text).ok());
            (parsed, "a JSON object within a string")
        }
    };
    let object = object.ok_or_else(|| {
        invalid(format!(
            "the claims at {path} are not {expected}, as claims_format says"
        ))
    })?;
    Ok(lower_case_keys(object).collect())
}

fn read_mapped(
    claims: &Value,
    map: &BTreeMap<String, MappedClaim>,
) -> Result<Map<String, Value>, Error> {
    let mut variables = Map::new();
    for (name, entry) in map {
        let value = match entry {
            MappedClaim::Literal(value) => value,
            MappedClaim::Claim { path, default } => path
                .get(claims)
                .filter(|value| !value.is_null())
                .unwrap_or(default),
        };
        if !value.is_null() {
            variables.insert(name.clone(), value.clone());
        } else if name != ALLOWED_ROLES && name != DEFAULT_ROLE {
            return Err(invalid(format!(
                "the token lacks the claim that claims_map names for {name}"
            )));
        }
    }
    Ok(variables)
}

fn lower_case_keys<T>(
    entries: impl IntoIterator<Item = (String, T)>,
) -> impl Iterator<Item = (String, T)> {
    let entries = entries.into_iter();
    entries.map(|(name, value)| (name.to_ascii_lowercase(), value))
}

fn invalid(message: String) -> Error {
    Error::new(Code::JwtInvalidClaims, message)
}
