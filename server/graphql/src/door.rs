//! What all requests to the GraphQL door share.

use std::num::NonZero;
use std::sync::Arc;

use platmap_capacity::FairSemaphore;
use platmap_changes::Changes;
use platmap_model::Session;
use platmap_outbound::actions::ActionLog;
use platmap_query::{Engine, Snapshot};
use tokio::sync::watch;

use crate::caller::Caller;
use crate::document::Documents;
use crate::external::Context;
use crate::options::Options;
use crate::schema::{Schema, Schemas};

/// Clones share one door.
#[derive(Clone)]
pub struct Graphql(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub engine: Engine,
    pub action_log: ActionLog,
    /// Turns true when the server stops. Each open socket holds a receiver.
    pub closing: watch::Sender<bool>,
    pub changes: Changes,
    pub options: Options,
    pub documents: Documents,
    /// For operations that take long to parse or to plan.
    pub planning_turns: FairSemaphore,
    /// So that a change which wakes thousands of subscriptions leaves connections for everyone else.
    pub subscription_slots: FairSemaphore,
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

    /// Closes each WebSocket once its queries and mutations are answered, in a way that has clients connect again.
    pub async fn close_sockets(&self) {
        self.0.closing.send_replace(true);
        self.0.closing.closed().await;
    }

    /// Waits until [`Self::close_sockets`] is called.
    pub(crate) async fn closing(&self) {
        let _ = self
            .0
            .closing
            .subscribe()
            .wait_for(|closing| *closing)
            .await;
    }

    pub(crate) fn context<'a>(&'a self, snapshot: &'a Snapshot, caller: &'a Caller) -> Context<'a> {
        Context {
            snapshot,
            action_log: &self.0.action_log,
            caller,
        }
    }

    pub(crate) fn schema<'a>(
        &'a self,
        snapshot: &'a Snapshot,
        schemas: &'a Schemas,
        session: &'a Session,
    ) -> Schema<'a> {
        Schema {
            catalog: snapshot.catalog(),
            options: &self.0.options,
            session,
            types: schemas.of(session),
        }
    }
}
