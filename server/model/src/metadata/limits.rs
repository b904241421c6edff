//! How much each role may ask. A key that is not known here is refused, since it may have been meant to restrict.

use std::time::Duration;

use indexmap::IndexMap;
use serde::Deserialize;

use super::null_as_default;
use crate::{Code, Error, RoleName};

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ApiLimits {
    #[serde(default, deserialize_with = "null_as_default")]
    disabled: bool,
    depth_limit: Option<Limit<usize>>,
    node_limit: Option<Limit<usize>>,
    batch_limit: Option<Limit<usize>>,
    /// In seconds.
    time_limit: Option<Limit<u32>>,
    rate_limit: Option<Limit<RateLimit>>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
struct Limit<T> {
    global: Option<T>,
    per_role: Option<IndexMap<RoleName, T>>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RateLimit {
    pub max_reqs_per_min: u32,
    /// Without these, all of a role's callers share the allowance.
    pub unique_params: Option<UniqueParams>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected IP, or a list of session variables")]
pub enum UniqueParams {
    Address(Address),
    Variables(Vec<String>),
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub enum Address {
    #[serde(rename = "IP", alias = "ip")]
    Ip,
}

/// How long a request, or one run of a subscription, may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TimeLimit {
    /// From `api_limits`. The sending of the answer counts too.
    OfRole(Duration),
    /// The unauthorized role's, where `api_limits` gives it none. A slow download does not count.
    Default(Duration),
}

impl TimeLimit {
    pub fn duration(self) -> Duration {
        let (Self::OfRole(duration) | Self::Default(duration)) = self;
        duration
    }

    pub fn exceeded(self) -> Error {
        let setting = match self {
            Self::OfRole(_) => "",
            Self::Default(_) => " (see --unauthorized-time-limit)",
        };
        let limit = self.duration();
        let message =
            format!("the request took longer than the role's limit of {limit:?}{setting}");
        Error::new(Code::Timeout, message)
    }
}

impl ApiLimits {
    /// Levels of fields that have a selection.
    pub fn depth(&self, role: &RoleName) -> Option<usize> {
        self.of(self.depth_limit.as_ref(), role).copied()
    }

    /// Fields that have a selection.
    pub fn nodes(&self, role: &RoleName) -> Option<usize> {
        self.of(self.node_limit.as_ref(), role).copied()
    }

    pub fn batch(&self, role: &RoleName) -> Option<usize> {
        self.of(self.batch_limit.as_ref(), role).copied()
    }

    pub fn time(&self, role: &RoleName) -> Option<TimeLimit> {
        let seconds = self.of(self.time_limit.as_ref(), role)?;
        Some(TimeLimit::OfRole(Duration::from_secs((*seconds).into())))
    }

    pub fn rate(&self, role: &RoleName) -> Option<&RateLimit> {
        self.of(self.rate_limit.as_ref(), role)
    }

    fn of<'a, T>(&self, limit: Option<&'a Limit<T>>, role: &RoleName) -> Option<&'a T> {
        let limit = limit.filter(|_| !self.disabled && !role.is_admin())?;
        let own = limit.per_role.as_ref().and_then(|roles| roles.get(role));
        own.or(limit.global.as_ref())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IntrospectionOptions {
    #[serde(default, deserialize_with = "null_as_default")]
    pub disabled_for_roles: Vec<RoleName>,
}
