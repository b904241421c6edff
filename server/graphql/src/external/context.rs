//! What running a plan needs of its request.

use futures_util::future::BoxFuture;
use platmap_model::Error;
use platmap_outbound::actions::ActionLog;
use platmap_outbound::agent;
use platmap_query::{Snapshot, Statement};
use serde_json::Value;

use crate::caller::Caller;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub snapshot: &'a Snapshot,
    pub action_log: &'a ActionLog,
    pub caller: &'a Caller,
}

impl<'a> Context<'a> {
    /// `None` unless the statement is for a data connector.
    pub fn ask_agent(
        self,
        statement: &'a Statement,
    ) -> Option<BoxFuture<'a, Result<Value, Error>>> {
        let (query, metadata) = (statement.agent_query()?, self.snapshot.catalog().metadata());
        Some(Box::pin(agent::select(
            query,
            statement.source(),
            metadata,
            &self.caller.session,
            crate::limits::COPIED_VALUES,
        )))
    }
}
