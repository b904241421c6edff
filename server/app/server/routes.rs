//! Every route of the server.

use std::sync::Arc;

use axum::extract::Request;
use axum::http::header::{CONTENT_DISPOSITION, ETAG};
use axum::http::{HeaderName, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use platmap_admin::Admin;
use platmap_auth::api_keys::{self, KeyStore};
use platmap_feeds::{Feeds, IsKey};
use platmap_files::Files;
use platmap_graphql::Graphql;
use platmap_http::{RequestHandler, RouteLabel};
use platmap_middleware::Middleware;
use platmap_model::{Code, Error};
use platmap_outbound::actions::ActionLog;

use super::protocols::Protocols;
use super::websocket::SocketGate;
use super::{metrics, status};
use crate::error::in_full;
use crate::new_tables::NewTables;
use crate::settings::{Api, Settings};

pub struct Routes {
    router: Router,
    /// `None` where that door is closed.
    graphql: Option<(Arc<Middleware>, Graphql)>,
}

impl RequestHandler for Routes {
    /// A GraphQL operation passes the same middleware as the rest, but not the router, which would add a sixth to its work.
    fn handle(&self, request: Request) -> BoxFuture<'_, Response> {
        let is_operation =
            request.method() == Method::POST && request.uri().path() == platmap_graphql::PATH;
        if is_operation && let Some((middleware, graphql)) = &self.graphql {
            let route = RouteLabel::Fixed(platmap_graphql::PATH);
            return middleware
                .run(route, request, |request| graphql.post(request))
                .boxed();
        }
        self.router.handle(request)
    }
}

/// Loads the metadata and opens every door. The GraphQL door is returned too, since its sockets must be closed at the end.
pub async fn open(
    admin: &Admin,
    new_tables: NewTables,
    settings: &Settings,
) -> anyhow::Result<(Routes, Graphql)> {
    let keys = KeyStore::new(admin.database().clone());
    let graphql_options = settings.graphql.options();
    let graphql_bodies = graphql_options.body_limit();
    let authenticator = settings.auth.authenticator(keys.clone(), graphql_bodies);
    let authenticator = Arc::new(authenticator.await?);
    let engine = admin.serve().await.map_err(in_full)?;
    platmap_outbound::collector::start(&engine);
    let graphql = Graphql::new(
        engine.clone(),
        ActionLog::new(admin.database().clone()),
        settings.maps.changes(),
        graphql_options,
    );
    let unauthorized_role = settings.auth.unauthorized_role.as_deref();
    let limits = settings
        .limits
        .api_limits(engine.clone(), unauthorized_role);
    let limits = Arc::new(limits);
    let cors = settings.cors.policy();
    let socket_gate = SocketGate {
        authenticator: authenticator.clone(),
        cors: cors.clone(),
        limits: limits.clone(),
    };
    let maps = settings.maps.options(unauthorized_role);
    let page = platmap_page::routes(&maps.origins());
    let files = Files::new(
        engine.clone(),
        settings.files.importer(new_tables),
        settings.files.limits(),
    );
    let feeds = Feeds::new(
        engine.clone(),
        settings.maps.public_url(),
        key_check(keys.clone()),
        graphql_options.max_body_bytes,
    );

    let optional = |api, routes| {
        if settings.serves(api) {
            routes
        } else {
            Router::new()
        }
    };
    let secret = settings.metrics_secret.as_deref();
    let metrics = metrics::routes(engine.clone(), authenticator.clone(), secret);

    // Each door finds the caller's `Session` in the request's extensions.
    let doors = Router::new()
        .route("/v1/session", get(status::session))
        .merge(optional(Api::Graphql, graphql.routes()))
        .merge(platmap_maps::routes(engine.clone(), maps))
        .merge(feeds.routes())
        .merge(files.routes())
        .merge(api_keys::routes(keys, engine.clone()))
        .merge(optional(Api::Metadata, admin.routes()));

    // These need no credentials, or check them by themselves.
    let public = Router::new()
        .merge(optional(
            Api::Graphql,
            graphql.socket_routes(Arc::new(socket_gate)),
        ))
        .merge(optional(Api::Metrics, metrics))
        .merge(feeds.public_routes())
        .merge(status::routes(engine.clone()))
        .merge(page)
        .fallback(no_such_route);

    let middleware = |authenticator| {
        Arc::new(Middleware {
            doors: &Protocols,
            cors: cors.layer(exposed_headers()),
            limits: limits.clone(),
            authenticator,
        })
    };
    let authenticating = middleware(Some(authenticator));
    let doors = authenticating.clone().wrap(doors);
    let public = middleware(None).wrap(public);
    let routes = Routes {
        // `with_state` turns handlers into routes once, rather than for each request.
        router: doors.merge(public).with_state(()),
        graphql: settings
            .serves(Api::Graphql)
            .then(|| (authenticating, graphql.clone())),
    };
    Ok((routes, graphql))
}

/// The response headers that a page on another site may read.
fn exposed_headers() -> Vec<HeaderName> {
    let mut names = vec![CONTENT_DISPOSITION, ETAG, platmap_telemetry::REQUEST_ID];
    names.extend(platmap_maps::TILE_HEADERS);
    names
}

/// For ArcGIS clients, which sign in with a key as their password.
fn key_check(keys: KeyStore) -> Arc<IsKey> {
    Arc::new(move |secret| {
        let keys = keys.clone();
        Box::pin(async move { keys.is_valid(&secret).await })
    })
}

async fn no_such_route(uri: Uri) -> impl IntoResponse {
    let error = Error::new(Code::NotFound, format!("there is no route {}", uri.path()));
    (StatusCode::NOT_FOUND, Json(error.to_json(false)))
}
