//! Holds every door to the rate and the time that `api_limits` gives a role.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::extract::{ConnectInfo, Request};
use axum::http::header::RETRY_AFTER;
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use axum::response::Response;
use clap::Args;
use futures_util::{StreamExt, stream};
use moka::sync::Cache;
use platmap_graphql::Meter;
use platmap_model::metadata::{ApiLimits, UniqueParams};
use platmap_model::{Code, Error, RoleName, Session};
use platmap_query::Engine;
use tokio::time::timeout_at;

use crate::auth::refusal;
use crate::event_stream;

const MINUTE: Duration = Duration::from_mins(1);
const CALLERS_REMEMBERED: u64 = 200_000;

#[derive(Args)]
pub struct LimitSettings {
    /// The header in which a proxy of yours gives the caller's address, such as `X-Forwarded-For`
    #[arg(long, env = "PLATMAP_CLIENT_IP_HEADER", value_name = "NAME")]
    client_ip_header: Option<HeaderName>,
}

/// Each server counts by itself.
pub struct Limits {
    engine: Engine,
    address_header: Option<HeaderName>,
    windows: Cache<(RoleName, Vec<String>), Arc<Mutex<Window>>>,
}

impl Limits {
    pub fn new(engine: Engine, settings: &LimitSettings) -> Arc<Self> {
        let windows = Cache::builder().max_capacity(CALLERS_REMEMBERED);
        Arc::new(Self {
            engine,
            address_header: settings.client_ip_header.clone(),
            windows: windows.time_to_idle(2 * MINUTE).build(),
        })
    }

    /// A proxy adds the address that it saw to the end, and a caller may have written whatever comes before.
    pub fn address(&self, peer: SocketAddr, headers: &HeaderMap) -> IpAddr {
        let last = self
            .address_header
            .as_ref()
            .and_then(|name| headers.get_all(name).iter().next_back());
        let last =
            last.and_then(|value| value.to_str().ok()?.rsplit(',').next()?.trim().parse().ok());
        last.unwrap_or(peer.ip()).to_canonical()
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
        let caller = match (&limit.unique_params, address) {
            (None, _) => Vec::new(),
            (Some(UniqueParams::Variables(names)), _) => names.iter().map(variable).collect(),
            (Some(UniqueParams::Address(_)), IpAddr::V4(address)) => vec![address.to_string()],
            // One subscriber has a whole /64.
            (Some(UniqueParams::Address(_)), IpAddr::V6(address)) => {
                vec![format!("{:x}", address.to_bits() >> 64)]
            }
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
    mut request: Request,
    next: impl FnOnce(Request) -> F,
) -> Response {
    let Some(session) = request.extensions().get::<Session>() else {
        return next(request).await;
    };
    let (is_metered, time) = {
        let snapshot = limits.engine.snapshot();
        let limits = &snapshot.catalog().metadata().api_limits;
        (
            limits.rate(session.role()).is_some(),
            limits.time(session.role()),
        )
    };
    if is_metered {
        let peer = request.extensions().get::<ConnectInfo<SocketAddr>>();
        let peer = peer.map_or((Ipv4Addr::UNSPECIFIED, 0).into(), |peer| peer.0);
        let meter = limits.meter(session.clone(), limits.address(peer, request.headers()));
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
    let (uri, deadline) = (request.uri().clone(), tokio::time::Instant::now() + time);
    match Box::pin(timeout_at(deadline, next(request))).await {
        Ok(response) => cut_off(response, deadline, time),
        Err(_) => refusal(uri.path(), &ApiLimits::time_exceeded(time), true),
    }
}

/// Makes a body that is still being made fail at the deadline, so that it cannot pass for a whole one.
fn cut_off(response: Response, deadline: tokio::time::Instant, time: Duration) -> Response {
    use axum::body::HttpBody;
    if event_stream::is_one(&response) || response.body().size_hint().exact().is_some() {
        return response;
    }
    response.map(|body| {
        let chunks = stream::try_unfold(body.into_data_stream(), move |mut chunks| async move {
            let late = || axum::Error::new(ApiLimits::time_exceeded(time));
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
