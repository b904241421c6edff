//! The actions of the metadata API. Each variant's name, in snake case, is the `type` of a request.

use serde::Deserialize;
use serde_json::Value;

use crate::args::Args;
use crate::error::Error;
use crate::json::parse;

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    #[serde(alias = "concurrent_bulk")]
    Bulk,
    BulkAtomic,
    BulkKeepGoing,
    RunSql,
    ExportMetadata,
    ReplaceMetadata,
    ClearMetadata,
    ReloadMetadata,
    ReloadRemoteSchema,
    IntrospectRemoteSchema,
    GetInconsistentMetadata,
    DropInconsistentMetadata,
    GetLogicalModel,
    GetNativeQuery,
    GetMigrations,
    RunMigration,
    RecordMigration,
    ForgetMigrations,
    VerifyMigrations,
    #[serde(rename = "rehearse")]
    DryRun,
    PreviewDeploy,
    GetSharedDatabases,
    Dump,
    RunSeeds,
    #[serde(untagged)]
    Data(DataAction),
    #[serde(untagged)]
    Event(EventAction),
    #[serde(untagged)]
    Edit(Edit),
}

/// The older actions on rows, which are the only ones that roles other than the admin may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DataAction {
    Select,
    Insert,
}

/// The actions on events themselves, as against the triggers that the document defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum EventAction {
    InvokeEventTrigger,
    RedeliverEvent,
    GetEventLogs,
    GetEventInvocationLogs,
    GetEventById,
    CleanupEventTriggerLogs,
    GetCronTriggers,
    CreateScheduledEvent,
    DeleteScheduledEvent,
    GetScheduledEvents,
    #[serde(alias = "get_event_invocations")]
    GetScheduledEventInvocations,
    TestWebhookTransform,
}

/// The actions that only edit the document.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Edit {
    AddSource,
    UpdateSource,
    DropSource,
    #[serde(alias = "add_existing_table_or_view")]
    TrackTable,
    UntrackTable,
    TrackTables,
    UntrackTables,
    SetTableIsEnum,
    SetTableCustomization,
    SetTableCustomFields,
    TrackFunction,
    UntrackFunction,
    SetFunctionCustomization,
    TrackLogicalModel,
    UntrackLogicalModel,
    CreateLogicalModelSelectPermission,
    DropLogicalModelSelectPermission,
    TrackNativeQuery,
    UntrackNativeQuery,
    CreateObjectRelationship,
    CreateArrayRelationship,
    DropRelationship,
    RenameRelationship,
    SetRelationshipComment,
    AddComputedField,
    DropComputedField,
    CreateSelectPermission,
    CreateInsertPermission,
    CreateUpdatePermission,
    CreateDeletePermission,
    DropSelectPermission,
    DropInsertPermission,
    DropUpdatePermission,
    DropDeletePermission,
    SetPermissionComment,
    CreateFunctionPermission,
    DropFunctionPermission,
    AddInheritedRole,
    DropInheritedRole,
    CreateQueryCollection,
    DropQueryCollection,
    AddQueryToCollection,
    DropQueryFromCollection,
    AddCollectionToAllowlist,
    DropCollectionFromAllowlist,
    UpdateScopeOfCollectionInAllowlist,
    RenameQueryCollection,
    SetApiLimits,
    RemoveApiLimits,
    SetGraphqlSchemaIntrospectionOptions,
    SetMetricsConfig,
    RemoveMetricsConfig,
    SetOpentelemetryConfig,
    SetOpentelemetryStatus,
    CreateRestEndpoint,
    DropRestEndpoint,
    AddRemoteSchema,
    UpdateRemoteSchema,
    RemoveRemoteSchema,
    AddRemoteSchemaPermissions,
    DropRemoteSchemaPermissions,
    CreateRemoteRelationship,
    UpdateRemoteRelationship,
    DeleteRemoteRelationship,
    CreateRemoteSchemaRemoteRelationship,
    UpdateRemoteSchemaRemoteRelationship,
    DeleteRemoteSchemaRemoteRelationship,
    CreateAction,
    UpdateAction,
    DropAction,
    CreateActionPermission,
    DropActionPermission,
    SetCustomTypes,
    CreateEventTrigger,
    DeleteEventTrigger,
    PauseEventTriggerCleanups,
    ResumeEventTriggerCleanups,
    CreateCronTrigger,
    DeleteCronTrigger,
    AddHostToTlsAllowlist,
    DropHostFromTlsAllowlist,
    DcAddAgent,
    DcDeleteAgent,
    /// Any other name. It may be an edit under the name of one of the document's agents, such as `sqlite_track_table`.
    #[serde(untagged)]
    Other(String),
}

/// The `type` of a request, without PostgreSQL's prefix.
fn kind(request: &Value) -> Result<Value, Error> {
    let kind = Args(request).text("type")?;
    Ok(kind.strip_prefix("pg_").unwrap_or(&kind).into())
}

impl Action {
    /// Reads a request such as `{"type": "pg_track_table", "args": {…}}`.
    pub fn parse(request: &Value) -> Result<(Self, Args<'_>), Error> {
        Ok((parse(&kind(request)?)?, Args(&request["args"])))
    }
}

impl Edit {
    /// Reads a request that may only be an edit.
    pub fn parse(request: &Value) -> Result<(Self, Args<'_>), Error> {
        Ok((parse(&kind(request)?)?, Args(&request["args"])))
    }

    /// Whether it may ask which tables the relationships lead to.
    pub fn needs_targets(&self) -> bool {
        matches!(self, Self::RenameRelationship | Self::Other(_))
    }
}
