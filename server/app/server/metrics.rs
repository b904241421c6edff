//! `/metrics`, for Prometheus.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::header::{AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE};
use axum::http::{HeaderMap, HeaderValue};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use platmap_auth::{Authenticator, Secret};
use platmap_capacity::Capacity;
use platmap_database::RawDatabases;
use platmap_middleware::Doors;
use platmap_model::{Code, Error};
use platmap_outbound::events;
use platmap_query::{Engine, Snapshot};
use platmap_telemetry::metrics::{self, METRICS, Page};

use super::protocols::Protocols;

/// A scrape must answer even when the database does not, since that is when it matters.
const BACKLOG_TIMEOUT: Duration = Duration::from_secs(2);

struct MetricsState {
    engine: Engine,
    authenticator: Arc<Authenticator>,
    secret: Option<Secret>,
}

pub fn routes(engine: Engine, authenticator: Arc<Authenticator>, secret: Option<&str>) -> Router {
    Router::new()
        .route("/metrics", get(scrape))
        .route("/v1/metrics", get(scrape))
        .with_state(Arc::new(MetricsState {
            engine,
            authenticator,
            secret: secret.map(Secret::new),
        }))
}

async fn scrape(State(state): State<Arc<MetricsState>>, headers: HeaderMap) -> Response {
    if !state.may_read(&headers).await {
        let message = "the metrics need the admin secret, or --metrics-secret as a bearer token";
        let error = Error::new(Code::AccessDenied, message);
        return Protocols.refusal("/metrics", &error, true);
    }
    let snapshot = state.engine.snapshot();
    // `METRICS` is kept up to date all the time. What goes on this page is measured for each scrape.
    let page = Page::default();
    measure_memory(&snapshot, &page);
    measure_pools(&snapshot, &page);
    let _ = tokio::time::timeout(BACKLOG_TIMEOUT, measure_backlog(&snapshot, &page)).await;
    let faults = page.gauge(
        "platmap_metadata_inconsistencies",
        "Objects left out of the API",
    );
    faults.set(gauge_value(snapshot.catalog().inconsistencies().len()));
    let headers = [
        (CONTENT_TYPE, metrics::CONTENT_TYPE),
        (CACHE_CONTROL, "no-store"),
    ];
    (headers, METRICS.text() + &page.text()).into_response()
}

impl MetricsState {
    async fn may_read(&self, headers: &HeaderMap) -> bool {
        if let Some(secret) = &self.secret {
            let token = headers.get(AUTHORIZATION).and_then(bearer);
            if token.is_some_and(|token| secret.matches(token)) {
                return true;
            }
            // With no admin secret everyone is the admin, which would make the metrics secret pointless.
            if self.authenticator.trusts_everyone() {
                return false;
            }
        }
        let identity = self.authenticator.identify(headers).await;
        identity.is_ok_and(|identity| identity.session.is_admin())
    }
}

fn bearer(header: &HeaderValue) -> Option<&[u8]> {
    let (scheme, token) = header.as_bytes().split_at_checked("bearer ".len())?;
    scheme
        .eq_ignore_ascii_case(b"bearer ")
        .then(|| token.trim_ascii())
}

fn measure_memory(snapshot: &Snapshot, page: &Page) {
    let stores = page.gauges(
        "platmap_tile_store_bytes",
        "Memory kept for tiles",
        &["store"],
    );
    for (store, bytes) in platmap_maps::memory_in_use(snapshot) {
        stores.with_label_values(&[store]).set(gauge_value(bytes));
    }
    let budgets = page.gauges(
        "platmap_budget_bytes",
        "What is reserved of each budget",
        &["budget"],
    );
    let capacity = Capacity::get();
    for (budget, bytes) in [
        ("requests", capacity.requests.in_use()),
        ("answers", capacity.answers.in_use()),
        ("answer_disk", capacity.answer_disk.in_use()),
    ] {
        budgets.with_label_values(&[budget]).set(gauge_value(bytes));
    }
    if let Some(bytes) = resident_bytes() {
        let resident = page.gauge("process_resident_memory_bytes", "Memory in use");
        resident.set(bytes);
    }
}

/// `None` on any system but Linux.
fn resident_bytes() -> Option<i64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?;
    let kilobytes: i64 = line.trim_end_matches("kB").trim().parse().ok()?;
    Some(kilobytes << 10)
}

fn measure_pools(snapshot: &Snapshot, page: &Page) {
    let gauges = [
        ("hasura_postgres_connections", "Open connections"),
        (
            "platmap_postgres_connections_idle",
            "Open connections that are free",
        ),
        ("platmap_postgres_connections_max", "The most connections"),
        (
            "platmap_postgres_requests_waiting",
            "Requests that wait for a connection",
        ),
    ];
    let gauges = gauges.map(|(name, help)| page.gauges(name, help, &["source_name", "role"]));
    for (source, database) in snapshot.databases() {
        for pool in database.pools() {
            let counts = [pool.open, pool.idle, pool.most, pool.waiting];
            for (gauge, count) in gauges.iter().zip(counts) {
                let gauge = gauge.with_label_values(&[source.as_str(), pool.role]);
                gauge.add(gauge_value(count));
            }
        }
    }
}

async fn measure_backlog(snapshot: &Snapshot, page: &Page) {
    let labels = ["trigger_name", "source_name"];
    let pending = page.gauges(
        "platmap_events_pending",
        "Events not yet delivered",
        &labels,
    );
    for source in &snapshot.catalog().metadata().sources {
        let triggers = source.tables.iter().flat_map(events::row_triggers);
        let triggers: Vec<_> = triggers.map(|(name, _)| name).collect();
        let database = snapshot.database(&source.name).ok();
        let Some(database) = database.filter(|_| !triggers.is_empty()) else {
            continue;
        };
        let Ok(counts) = events::backlog(source.name.as_str(), database).await else {
            continue;
        };
        for trigger in triggers {
            let count = counts.iter().find(|(name, _)| name == trigger);
            let gauge = pending.with_label_values(&[trigger, source.name.as_str()]);
            gauge.set(count.map_or(0, |(_, count)| *count));
        }
    }
}

fn gauge_value(count: impl TryInto<i64>) -> i64 {
    count.try_into().unwrap_or(i64::MAX)
}
