//! How much each role may ask. A key that is not known here is refused, since it may have been meant to restrict.

use std::time::Duration;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::error::{Code, Error};
use crate::names::RoleName;
use crate::record::record;

record! {
    #[derive(Default)]
    pub struct ApiLimits: strict {
        optional disabled: bool,
        optional depth_limit: Option<Limit<usize>>,
        optional node_limit: Option<Limit<usize>>,
        optional batch_limit: Option<Limit<usize>>,
        /// In seconds.
        optional time_limit: Option<Limit<u32>>,
        optional rate_limit: Option<Limit<RateLimit>>,
    }
}

record! {
    pub struct Limit<T>: strict {
        optional global: Option<T>,
        optional per_role: Option<IndexMap<RoleName, T>>,
    }
}

record! {
    pub struct RateLimit: strict {
        required max_reqs_per_min: u32,
        /// Without these, all of a role's callers share the allowance.
        optional unique_params: Option<UniqueParams> [verbatim],
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected IP, or a list of session variables")]
pub enum UniqueParams {
    Address(Address),
    Variables(Vec<String>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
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

record! {
    #[derive(Default)]
    pub struct IntrospectionOptions: strict {
        optional disabled_for_roles: Vec<RoleName>,
    }
}
