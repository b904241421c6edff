//! Finds the limits that hold for a request.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::http::Extensions;
use platmap_model::metadata::TimeLimit;
use platmap_model::{Error, Session};
use platmap_query::Engine;

use crate::caller_id::CallerIdentifier;
use crate::deadline::Deadline;
use crate::rate::{RateCounters, RateLimiter};

pub struct ApiLimits {
    engine: Engine,
    pub callers: CallerIdentifier,
    unauthorized_time: Option<Duration>,
    counters: Arc<RateCounters>,
}

impl ApiLimits {
    /// `unauthorized_time` is the unauthorized role's time limit, where the metadata gives it none.
    pub fn new(
        engine: Engine,
        callers: CallerIdentifier,
        unauthorized_time: Option<Duration>,
    ) -> Self {
        Self {
            counters: Arc::new(RateCounters::new(engine.clone())),
            engine,
            callers,
            unauthorized_time,
        }
    }

    /// Counts a request against its caller's rate limit, and starts its time limit.
    ///
    /// Where the role has such limits, a door finds the [`RateLimiter`] and the [`Deadline`] in `extensions`.
    pub fn admit(
        &self,
        session: &Session,
        address: IpAddr,
        extensions: &mut Extensions,
    ) -> Result<Option<Deadline>, Error> {
        let snapshot = self.engine.snapshot();
        let api_limits = &snapshot.catalog().metadata().api_limits;
        if api_limits.rate(session.role()).is_some() {
            let limiter = self.rate_limiter(session.clone(), address);
            limiter.charge(1)?;
            extensions.insert(limiter);
        }
        let own_time_limit = api_limits.time(session.role());
        let time_limit = own_time_limit.or_else(|| self.default_time_limit(session));
        let deadline = time_limit.map(Deadline::after);
        if let Some(deadline) = deadline {
            extensions.insert(deadline);
        }
        Ok(deadline)
    }

    /// The limit that holds where `api_limits` gives the role none.
    pub fn default_time_limit(&self, session: &Session) -> Option<TimeLimit> {
        let limit = self.unauthorized_time.map(TimeLimit::Default);
        limit.filter(|_| self.callers.is_anonymous(session))
    }

    pub fn rate_limiter(&self, session: Session, address: IpAddr) -> RateLimiter {
        RateLimiter {
            counters: self.counters.clone(),
            session,
            address,
        }
    }
}
