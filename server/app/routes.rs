//! Every route of the server.

use std::sync::Arc;

use axum::extract::Request;
use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use futures_util::FutureExt;
use futures_util::future::Either;
use platmap_admin::{Admin, Options};
use platmap_capacity::Capacity;
use platmap_exchange::Exchange;
use platmap_graphql::Graphql;
use platmap_model::{Code, Error};
use tower::Service;

use crate::auth::keys::Keys;
use crate::database_settings::in_full;
use crate::entrance::Entrance;
use crate::limits::Limits;
use crate::observe::Route;
use crate::settings::{Api, Settings};
use crate::{auth, monitoring, status};

/// Adds what each door demands of the metadata.
pub fn with_checks(options: Options, graphql: platmap_graphql::Options) -> Options {
    Options {
        checks: vec![
            Arc::new(move |catalog| platmap_graphql::check(catalog, &graphql)),
            Arc::new(platmap_layers::check_layers),
            Arc::new(platmap_outbound::actions::check),
            Arc::new(platmap_outbound::collector::check),
            Arc::new(platmap_outbound::events::check),
            Arc::new(platmap_outbound::validation::check),
        ],
        clashes: Arc::new(move |catalog| platmap_graphql::clashes(catalog, &graphql)),
        ..options
    }
}

/// Connects to the databases that `place` names.
pub async fn connect(place: Options, settings: &Settings) -> anyhow::Result<Admin> {
    let graphql = settings.graphql.options();
    Capacity::configure(settings.capacity.limits(graphql.max_body_bytes));
    let options = with_checks(settings.database.options(place), graphql);
    Admin::open(options).await.map_err(in_full)
}

pub struct Routes {
    router: Router,
    /// `None` where that door is closed.
    graphql: Option<(Arc<Entrance>, Graphql)>,
}

impl Routes {
    /// A GraphQL operation passes the same entrance as the rest, but not the router, which would add a sixth to its work.
    pub fn answer(&self, request: Request) -> impl Future<Output = Response> + Send {
        let is_operation =
            request.method() == Method::POST && request.uri().path() == platmap_graphql::PATH;
        let Some((entrance, graphql)) = self.graphql.as_ref().filter(|_| is_operation) else {
            return Either::Left(self.router.clone().call(request).map(|Ok(it)| it));
        };
        let route = Route::Fixed(platmap_graphql::PATH);
        Either::Right(
            entrance
                .enter(route, request, |request| graphql.post(request))
                .boxed(),
        )
    }
}

pub struct Doors {
    pub routes: Routes,
    /// Its sockets outlive the requests that opened them, so they are closed apart.
    pub graphql: Graphql,
}

/// Loads the metadata and opens every door.
pub async fn open(admin: &Admin, settings: &Settings) -> anyhow::Result<Doors> {
    let keys = Keys::new(admin.database().clone());
    let authenticator = Arc::new(
        settings
            .auth
            .authenticator(keys.clone(), settings.graphql.options().body_limit())
            .await?,
    );
    let engine = admin.serve().await.map_err(in_full)?;
    platmap_outbound::collector::start(&engine);
    let graphql = Graphql::new(
        engine.clone(),
        admin.database().clone(),
        settings.maps.changes(),
        settings.graphql.options(),
    );
    let unauthorized_role = settings.auth.unauthorized_role.as_deref();
    let limits = Limits::new(engine.clone(), &settings.limits, unauthorized_role);
    let socket_gate = auth::SocketGate {
        authenticator: authenticator.clone(),
        cors: settings.cors.clone(),
        limits: limits.clone(),
    };
    let maps = settings.maps.options(unauthorized_role);
    let page = platmap_page::routes(&maps.origins());
    let exchange = Exchange::new(
        engine.clone(),
        settings.maps.public_url(),
        settings.files.importer(admin),
        keys.checker(),
        settings.files.limits(),
        settings.graphql.options().max_body_bytes,
    );

    let optional = |api, routes| {
        let is_enabled = settings.enabled_apis.contains(&api);
        if is_enabled { routes } else { Router::new() }
    };
    let secret = settings.metrics_secret.as_deref();
    let metrics = monitoring::routes(engine.clone(), authenticator.clone(), secret);

    // Each door finds the caller's `Session` in the request's extensions.
    let doors = Router::new()
        .route("/v1/session", get(status::session))
        .merge(optional(Api::Graphql, graphql.routes()))
        .merge(platmap_maps::routes(engine.clone(), maps))
        .merge(exchange.routes())
        .merge(auth::keys::routes(keys, engine.clone()))
        .merge(optional(Api::Metadata, admin.routes()));

    let open = Router::new()
        .merge(optional(
            Api::Graphql,
            graphql.socket_routes(Arc::new(socket_gate)),
        ))
        .merge(optional(Api::Metrics, metrics))
        .merge(exchange.public_routes())
        .merge(status::routes(engine.clone()))
        .merge(page)
        .fallback(no_such_route);
    let entrance = |authenticator| {
        Arc::new(Entrance {
            cors: settings.cors.layer(),
            limits: limits.clone(),
            authenticator,
        })
    };
    let guarded = entrance(Some(authenticator));
    let all = (guarded.clone().before(doors)).merge(entrance(None).before(open));
    let routes = Routes {
        // Turns handlers into routes once, rather than for each request.
        router: all.with_state(()),
        graphql: (settings.enabled_apis.contains(&Api::Graphql))
            .then(|| (guarded, graphql.clone())),
    };
    Ok(Doors { routes, graphql })
}

async fn no_such_route(uri: Uri) -> impl IntoResponse {
    let error = Error::new(Code::NotFound, format!("there is no route {}", uri.path()));
    (StatusCode::NOT_FOUND, Json(error.to_json(false)))
}
