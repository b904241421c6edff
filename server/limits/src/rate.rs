//! Counts operations against a role's limit for a minute. Each server counts by itself.

use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use moka::sync::Cache;
use platmap_model::metadata::UniqueParams;
use platmap_model::{Code, Error, RoleName, Session};
use platmap_query::Engine;

pub const RATE_WINDOW: Duration = Duration::from_mins(1);
const MAX_COUNTERS: u64 = 200_000;

/// A role, and the values of its limit's `unique_params`.
type CounterKey = (RoleName, Vec<String>);

/// The counts of all callers.
pub struct RateCounters {
    engine: Engine,
    windows: Cache<CounterKey, Arc<Mutex<SlidingWindow>>>,
}

impl RateCounters {
    pub fn new(engine: Engine) -> Self {
        let windows = Cache::builder()
            .max_capacity(MAX_COUNTERS)
            .time_to_idle(2 * RATE_WINDOW)
            .build();
        Self { engine, windows }
    }
}

/// Counts one caller's operations against its role's rate limit.
///
/// The server counts each request as one. A door counts the rest of a batch, and the operations on a WebSocket.
#[derive(Clone)]
pub struct RateLimiter {
    pub(crate) counters: Arc<RateCounters>,
    pub(crate) session: Session,
    pub(crate) address: IpAddr,
}

impl RateLimiter {
    /// Counts `operations`, or refuses them all. The limit is read anew each time, since a WebSocket outlasts changes to it.
    pub fn charge(&self, operations: usize) -> Result<(), Error> {
        let snapshot = self.counters.engine.snapshot();
        let api_limits = &snapshot.catalog().metadata().api_limits;
        let Some(limit) = api_limits.rate(self.session.role()) else {
            return Ok(());
        };
        let now = Instant::now();
        let key = self.counter_key(limit.unique_params.as_ref());
        let new_window = || Arc::new(Mutex::new(SlidingWindow::new(now)));
        let window = self.counters.windows.get_with(key, new_window);
        let mut window = window.lock().unwrap_or_else(PoisonError::into_inner);

        let operations = u32::try_from(operations).unwrap_or(u32::MAX);
        let max = limit.max_reqs_per_min;
        if window.admit(now, operations, max) {
            return Ok(());
        }
        let message = format!("the role may make {max} requests a minute; try again later");
        Err(Error::new(Code::RateLimit, message))
    }

    fn counter_key(&self, unique_params: Option<&UniqueParams>) -> CounterKey {
        let variable = |name: &String| {
            let value = self.session.variables().get(&name.to_ascii_lowercase());
            value.cloned().unwrap_or_default()
        };
        let values = match unique_params {
            None => Vec::new(),
            Some(UniqueParams::Variables(names)) => names.iter().map(variable).collect(),
            Some(UniqueParams::Address(_)) => vec![self.address.to_string()],
        };
        (self.session.role().clone(), values)
    }
}

/// The last minute's count, estimated from this minute's and the one before.
struct SlidingWindow {
    start: Instant,
    previous: u32,
    current: u32,
}

impl SlidingWindow {
    fn new(start: Instant) -> Self {
        Self {
            start,
            previous: 0,
            current: 0,
        }
    }

    fn admit(&mut self, now: Instant, count: u32, max: u32) -> bool {
        if now.duration_since(self.start) >= 2 * RATE_WINDOW {
            *self = Self::new(now);
        } else if now.duration_since(self.start) >= RATE_WINDOW {
            self.start += RATE_WINDOW;
            self.previous = std::mem::take(&mut self.current);
        }
        // The share of the previous minute that lies within the last 60 seconds.
        let overlap = 1.0 - now.duration_since(self.start).div_duration_f64(RATE_WINDOW);
        let total = self.current.saturating_add(count);
        let admitted = f64::from(self.previous) * overlap + f64::from(total) <= f64::from(max);
        if admitted {
            self.current = total;
        }
        admitted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_allowance_comes_back_as_the_minute_slides() {
        let start = Instant::now();
        let mut window = SlidingWindow::new(start);
        let mut admit =
            |seconds, count| window.admit(start + Duration::from_secs(seconds), count, 10);
        assert!(admit(0, 10));
        assert!(!admit(59, 1));
        assert!(!admit(90, 6));
        assert!(admit(90, 5));
        assert!(admit(600, 10));
    }
}
