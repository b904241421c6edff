//! The GraphQL door: Hasura v2's schema for each role, over HTTP and WebSocket.
//!
//! An operation is parsed (`document`), checked against the role's types (`schema`, `bind`), translated into queries
//! (`lower`), authorized (`plan`) and run (`execute`). PostgreSQL builds each root field's JSON, which passes through unread.
//! Only an operation that reaches a handler, a remote schema or a second source needs `beyond`.

mod answer;
mod beyond;
mod bind;
mod caller;
mod compiled;
mod document;
mod effort;
mod execute;
mod http;
mod introspection;
mod limits;
mod lower;
mod observe;
mod options;
mod plan;
mod planning;
mod request;
mod saved;
mod schema;
mod streaming;
mod subscriptions;

use std::num::NonZero;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::routing::{any, get, post};
pub use caller::Caller;
use document::Documents;
pub use options::{Options, SocketLimits};
use platmap_capacity::FairSemaphore;
use platmap_changes::Changes;
use platmap_model::{Catalog, Error, Session};
use platmap_outbound::actions::ActionLog;
use platmap_query::Engine;
use request::Request;
use schema::{Schema, Types};
pub use subscriptions::{Admission, Gate};
use tokio::sync::watch;

pub const PATH: &str = "/v1/graphql";

/// Clones share one door.
#[derive(Clone)]
pub struct Graphql(Arc<Shared>);

struct Shared {
    engine: Engine,
    action_log: ActionLog,
    /// Turns true when the server stops. Each open socket holds a receiver.
    closing: watch::Sender<bool>,
    changes: Changes,
    options: Options,
    documents: Documents,
    /// For operations that take long to parse or to plan.
    planning_turns: FairSemaphore,
    /// So that a change which wakes thousands of subscriptions leaves connections for everyone else.
    subscription_slots: FairSemaphore,
}

impl Graphql {
    pub fn new(engine: Engine, action_log: ActionLog, changes: Changes, options: Options) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self(Arc::new(Shared {
            planning_turns: FairSemaphore::new(cores.max(4), usize::MAX),
            subscription_slots: FairSemaphore::new(options.subscription_slots, usize::MAX),
            engine,
            action_log,
            closing: watch::Sender::new(false),
            changes,
            options,
            documents: Documents::new(),
        }))
    }

    /// The routes that need the caller's `Session` in the request's extensions.
    pub fn routes(&self) -> Router {
        Router::new()
            .route(
                PATH,
                post(async |State(graphql): State<Self>, request| graphql.post(request).await),
            )
            .route("/v1alpha1/graphql", post(http::post_v1alpha1))
            .route("/api/rest/{*path}", any(saved::rest))
            .route("/api/swagger/json", get(saved::swagger))
            .with_state(self.clone())
    }

    /// Closes each WebSocket once its queries and mutations are answered, in a way that has clients connect again.
    pub async fn close_sockets(&self) {
        self.0.closing.send_replace(true);
        self.0.closing.closed().await;
    }

    /// Waits until [`Self::close_sockets`] is called.
    async fn closing(&self) {
        let _ = self
            .0
            .closing
            .subscribe()
            .wait_for(|closing| *closing)
            .await;
    }

    /// The WebSocket routes. Their credentials come in the first message, and `gate` judges them.
    pub fn socket_routes(&self, gate: Arc<dyn Gate>) -> Router {
        Router::new()
            .route(PATH, get(subscriptions::upgrade))
            .route("/v1alpha1/graphql", get(subscriptions::upgrade))
            .with_state((self.clone(), gate))
    }
}

/// What is wrong with a catalog for this door: two things with one name, or a saved operation that would not run.
pub fn check(catalog: &Catalog, options: &Options) -> Vec<Error> {
    let (session, types) = (Session::admin(), Types::default());
    let schema = Schema {
        catalog,
        options,
        session: &session,
        types: &types,
    };
    let clash = schema.all().1;
    clash.into_iter().chain(saved::faults(schema)).collect()
}

/// The places of the remote schemas whose names are taken, each with the reason. The admin's schema holds every name.
pub fn clashes(catalog: &Catalog, options: &Options) -> Vec<(usize, String)> {
    let (session, types) = (Session::admin(), Types::default());
    let schema = Schema {
        catalog,
        options,
        session: &session,
        types: &types,
    };
    schema.remote_clashes()
}
