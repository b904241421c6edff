//! What an operation needs from outside its own database: handlers, remote schemas, and the joins that lead to them.
//!
//! Their fields are bound like any other, so a role can ask only for what its schema has. Their answers are cut to the
//! selection, so it gets no more than that either.

mod budget;
mod field;
mod input;
mod join;
mod projection;
mod request;
mod validation;

pub use budget::Budget;
pub use field::ExternalField;
use futures_util::future::BoxFuture;
pub use join::{Join, key_members};
use platmap_model::Error;
use platmap_outbound::actions::ActionLog;
use platmap_outbound::agent;
use platmap_query::{Snapshot, Statement};
use serde_json::Value;
pub use validation::Validation;

use crate::caller::Caller;

/// All that running a part of a plan may need.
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
