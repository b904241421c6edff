//! The settings for holding callers to their limits.

use std::time::Duration;

use axum::http::HeaderName;
use clap::Args;
use platmap_limits::{ApiLimits, CallerIdentifier};
use platmap_model::RoleName;
use platmap_query::Engine;

#[derive(Args)]
pub struct LimitSettings {
    /// The header in which a proxy of yours gives the caller's address, such as `X-Forwarded-For`
    #[arg(long, env = "PLATMAP_CLIENT_IP_HEADER", value_name = "NAME")]
    client_ip_header: Option<HeaderName>,
    /// How long a request of the unauthorized role may take until its answer is made, unless metadata gives it a time limit; 0 for no limit
    #[arg(long, env = "PLATMAP_UNAUTHORIZED_TIME_LIMIT", value_name = "SECONDS")]
    #[arg(default_value_t = 30)]
    unauthorized_time_limit: u32,
}

impl LimitSettings {
    pub fn api_limits(&self, engine: Engine, unauthorized_role: Option<&str>) -> ApiLimits {
        let callers = CallerIdentifier {
            address_header: self.client_ip_header.clone(),
            unauthorized_role: unauthorized_role.map(RoleName::from),
        };
        let unauthorized_time = match self.unauthorized_time_limit {
            0 => None,
            seconds => Some(Duration::from_secs(seconds.into())),
        };
        ApiLimits::new(engine, callers, unauthorized_time)
    }
}
