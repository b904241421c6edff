//! What a data connector's agent offers on a table.

use std::sync::Arc;

use serde_json::Value;

/// A table that an agent serves.
#[derive(Clone, Debug, PartialEq)]
pub struct AgentTable {
    /// Its name at the agent.
    pub path: Vec<String>,
    /// The agent's, as it gave them.
    pub(super) capabilities: Arc<Value>,
}

/// What a request may use only if the agent offers it.
#[derive(Clone, Copy)]
pub enum Capability {
    Relationships,
    Subqueries,
    RelatedSubqueries,
    Foreach,
    Redaction,
}

impl Capability {
    pub fn name(self) -> &'static str {
        match self {
            Self::Relationships => "relationships",
            Self::Subqueries => "comparisons.subquery",
            Self::RelatedSubqueries => "comparisons.subquery.supports_relations",
            Self::Foreach => "queries.foreach",
            Self::Redaction => "queries.redaction",
        }
    }
}

impl AgentTable {
    pub fn can(&self, capability: Capability) -> bool {
        let has = |name: &str| {
            let found = name
                .split('.')
                .fold(&*self.capabilities, |it, key| &it[key]);
            !found.is_null() && *found != false
        };
        // The second is its name in early versions of the protocol.
        has(capability.name()) || has(&capability.name().replace("subquery", "cross_table"))
    }
}
