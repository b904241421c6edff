//! Holds every door to a role's limits on rate and time.

use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::extract::Request;
use axum::http::header::RETRY_AFTER;
use axum::http::{HeaderName, HeaderValue};
use axum::response::Response;
use clap::Args;
use futures_util::{StreamExt, stream};
use moka::sync::Cache;
use platmap_graphql::{Deadline, Meter};
use platmap_model::metadata::{TimeLimit, UniqueParams};
use platmap_model::{Code, Error, RoleName, Session};
use platmap_query::Engine;
use tokio::time::timeout_at;

use crate::auth::refusal;
use crate::callers::Callers;
use crate::event_stream;

const MINUTE: Duration = Duration::from_mins(1);
const CALLERS_REMEMBERED: u64 = 200_000;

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

/// Each server counts by itself.
pub struct Limits {
    engine: Engine,
    pub callers: Callers,
    unauthorized_time: Option<Duration>,
    windows: Cache<(RoleName, Vec<String>), Arc<Mutex<Window>>>,
}

impl Limits {
    pub fn new(
        engine: Engine,
        settings: &LimitSettings,
        unauthorized_role: Option<&str>,
    ) -> Arc<Self> {
        let windows = Cache::builder().max_capacity(CALLERS_REMEMBERED);
        let unauthorized_time = Duration::from_secs(settings.unauthorized_time_limit.into());
        Arc::new(Self {
            engine,
            callers: Callers {
                address_header: settings.client_ip_header.clone(),
                unauthorized_role: unauthorized_role.map(RoleName::from),
            },
            unauthorized_time: Some(unauthorized_time).filter(|time| !time.is_zero()),
            windows: windows.time_to_idle(2 * MINUTE).build(),
        })
    }

    /// The limit that holds where `api_limits` gives the role none.
    pub fn default_time(&self, session: &Session) -> Option<TimeLimit> {
        let time = self.unauthorized_time.map(TimeLimit::Default);
        time.filter(|_| self.callers.is_anonymous(session))
    }

    pub fn meter(self: &Arc<Self>, session: Session, address: IpAddr) -> Meter {
        let limits = self.clone();
        Meter(Arc::new(move |operations| {
            limits.charge(&session, address, operations)
        }))
    }

    fn charge(&self, session: &Session, address: IpAddr, operations: usize) -> Result<(), Error> {
        let snapshot = self.engine.snapshot();
        let Some(limit) = snapshot
            .catalog()
            .metadata()
            .api_limits
            .rate(session.role())
        else {
            return Ok(());
        };
        let variable = |name: &String| {
            session
                .variables()
                .get(&name.to_ascii_lowercase())
                .cloned()
                .unwrap_or_default()
        };
        let caller = match &limit.unique_params {
            None => Vec::new(),
            Some(UniqueParams::Variables(names)) => names.iter().map(variable).collect(),
            Some(UniqueParams::Address(_)) => vec![address.to_string()],
        };
        let now = Instant::now();
        let window = self.windows.get_with((session.role().clone(), caller), || {
            Arc::new(Mutex::new(Window::new(now)))
        });
        let operations = u32::try_from(operations).unwrap_or(u32::MAX);
        let most = limit.max_reqs_per_min;
        if window
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .admit(now, operations, most)
        {
            return Ok(());
        }
        Err(Error::new(
            Code::RateLimit,
            format!("the role may make {most} requests a minute; try again later"),
        ))
    }
}

/// The last minute's count, estimated from this minute's and the one before.
struct Window {
    start: Instant,
    previous: u32,
    current: u32,
}

impl Window {
    fn new(start: Instant) -> Self {
        Self {
            start,
            previous: 0,
            current: 0,
        }
    }

    fn admit(&mut self, now: Instant, count: u32, most: u32) -> bool {
        if now.duration_since(self.start) >= 2 * MINUTE {
            *self = Self::new(now);
        } else if now.duration_since(self.start) >= MINUTE {
            (self.start, self.previous, self.current) = (self.start + MINUTE, self.current, 0);
        }
        let overlap = 1.0 - now.duration_since(self.start).div_duration_f64(MINUTE);
        let total = self.current.saturating_add(count);
        let admitted = f64::from(self.previous) * overlap + f64::from(total) <= f64::from(most);
        if admitted {
            self.current = total;
        }
        admitted
    }
}

/// Runs after the caller is known. When time is up the handler is dropped, which cancels its query.
pub async fn enforce<F: Future<Output = Response>>(
    limits: &Arc<Limits>,
    address: IpAddr,
    mut request: Request,
    next: impl FnOnce(Request) -> F,
) -> Response {
    let Some(session) = request.extensions().get::<Session>() else {
        return next(request).await;
    };
    platmap_telemetry::note_caller(limits.callers.identify(session, address));
    let (is_metered, time) = {
        let snapshot = limits.engine.snapshot();
        let of_roles = &snapshot.catalog().metadata().api_limits;
        (
            of_roles.rate(session.role()).is_some(),
            (of_roles.time(session.role())).or_else(|| limits.default_time(session)),
        )
    };
    if is_metered {
        let meter = limits.meter(session.clone(), address);
        if let Err(error) = meter.0(1) {
            let mut response = refusal(request.uri().path(), &error, true);
            response
                .headers_mut()
                .insert(RETRY_AFTER, HeaderValue::from(MINUTE.as_secs()));
            return response;
        }
        request.extensions_mut().insert(meter);
    }
    let Some(time) = time else {
        return next(request).await;
    };
    let (uri, deadline) = (request.uri().clone(), Deadline::after(time));
    request.extensions_mut().insert(deadline);
    match (Box::pin(timeout_at(deadline.at, next(request))).await, time) {
        (Ok(response), TimeLimit::OfRole(_)) => cut_off(response, deadline),
        (Ok(response), TimeLimit::Default(_)) => response,
        (Err(_), _) => refusal(uri.path(), &time.exceeded(), true),
    }
}

/// Makes a body that is still being made fail at the deadline, so that it cannot pass for a whole one.
fn cut_off(
    response: Response,
    Deadline {
        at: deadline,
        limit,
    }: Deadline,
) -> Response {
    use axum::body::HttpBody;
    if event_stream::is_one(&response) || response.body().size_hint().exact().is_some() {
        return response;
    }
    response.map(|body| {
        let chunks = stream::try_unfold(body.into_data_stream(), move |mut chunks| async move {
            let late = || axum::Error::new(limit.exceeded());
            let chunk = timeout_at(deadline, chunks.next())
                .await
                .map_err(|_| late())?;
            if chunk.is_some() && tokio::time::Instant::now() >= deadline {
                return Err(late());
            }
            Ok(chunk.transpose()?.map(|chunk| (chunk, chunks)))
        });
        Body::from_stream(chunks)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_allowance_comes_back_as_the_minute_slides() {
        let start = Instant::now();
        let mut window = Window::new(start);
        let mut admit =
            |seconds, count| window.admit(start + Duration::from_secs(seconds), count, 10);
        assert!(admit(0, 10));
        assert!(!admit(59, 1));
        assert!(!admit(90, 6));
        assert!(admit(90, 5));
        assert!(admit(600, 10));
    }
}
