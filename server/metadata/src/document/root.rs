//! The top level of the document.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::action::{ActionMetadata, CustomTypes};
use super::layer::LayerMetadata;
use super::limits::{ApiLimits, IntrospectionOptions};
use super::remote::RemoteSchemaMetadata;
use super::saved::{AllowedCollection, QueryCollection, RestEndpoint};
use super::source::{BackendConfigs, SourceMetadata};
use super::trigger::{CronTrigger, Network, take_unlisted_cron_triggers};
use crate::deferred::Deferred;
use crate::error::Error;
use crate::json::parse;
use crate::names::{RoleName, SourceName};
use crate::record::record;

record! {
    #[derive(Default)]
    pub struct Metadata {
        required version: FormatVersion,
        optional sources: Vec<SourceMetadata> [kept_empty],
        optional inherited_roles: Vec<InheritedRole>,
        optional layers: Vec<LayerMetadata>,
        optional query_collections: Vec<QueryCollection>,
        optional allowlist: Vec<AllowedCollection>,
        optional rest_endpoints: Vec<RestEndpoint>,
        optional api_limits: ApiLimits,
        optional graphql_schema_introspection: IntrospectionOptions,
        optional actions: Vec<Deferred<ActionMetadata>>,
        optional custom_types: Deferred<CustomTypes>,
        optional remote_schemas: Vec<Deferred<RemoteSchemaMetadata>>,
        optional backend_configs: BackendConfigs,
        lenient cron_triggers: Vec<Deferred<CronTrigger>>,
        optional network: Deferred<Network>,
        optional metrics_config: Value,
        optional opentelemetry: Value,
    }
}

/// The keys of `metrics_config` that are acted on.
pub const METRICS_ANALYSES: [&str; 2] = ["analyze_query_variables", "analyze_response_body"];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct FormatVersion(u32);

impl Default for FormatVersion {
    fn default() -> Self {
        Self(3)
    }
}

impl Metadata {
    pub fn from_json(json: &Value) -> Result<Self, Error> {
        parse(json)
    }

    /// The JSON that this was read from, key for key, but for what has been edited since.
    pub fn to_json(&self) -> Value {
        json!(self)
    }

    pub fn source(&self, name: &SourceName) -> Option<&SourceMetadata> {
        self.sources.iter().find(|source| source.name == *name)
    }

    /// The entry of the data connector that serves a source, if one does.
    pub fn agent_of(&self, source: &SourceMetadata) -> Option<&Value> {
        let agent = self.backend_configs.dataconnector.get(source.kind());
        agent.filter(|_| !source.is_postgres())
    }

    /// Whether no more than one source lies in PostgreSQL.
    pub fn has_one_database(&self) -> bool {
        self.sources.iter().filter(|it| it.is_postgres()).count() <= 1
    }

    /// An export lacks the unlisted cron triggers, so a document that replaces `old` removes none. It may redefine them.
    pub fn keep_unlisted_cron_triggers(&mut self, mut old: Value) {
        for trigger in take_unlisted_cron_triggers(&mut old) {
            let mut own = self.cron_triggers.iter();
            if own.all(|own| own["name"] != trigger["name"]) {
                self.cron_triggers.push(Deferred::new(trigger));
            }
        }
    }
}

record! {
    /// A role that may do whatever one of its parents may.
    pub struct InheritedRole {
        required role_name: RoleName,
        required role_set: Vec<RoleName>,
    }
}
