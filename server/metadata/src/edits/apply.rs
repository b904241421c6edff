//! Gives each edit to the function that makes it.

use super::effect::Edited;
use super::{
    action, agent, collection, field, native, permission, remote, settings, source, tracking,
    trigger,
};
use crate::action::Edit;
use crate::args::Args;
use crate::document::PermissionKind::{Delete, Insert, Select, Update};
use crate::document::{Cardinality, Metadata};
use crate::json::parse;
use crate::rename::Targets;

impl Metadata {
    /// Makes one edit, and says what the caller must still check. After an error the document may be half edited.
    ///
    /// `targets` is asked only if [`Edit::needs_targets`].
    pub fn edit(&mut self, edit: &Edit, args: Args<'_>, targets: &dyn Targets) -> Edited {
        match edit {
            Edit::AddSource => source::add(self, args),
            Edit::UpdateSource => source::update(self, args),
            Edit::DropSource => source::drop(self, args),
            Edit::TrackTable => tracking::track_table(self, args),
            Edit::UntrackTable => tracking::untrack_table(self, args),
            Edit::TrackTables => tracking::track_tables(self, args),
            Edit::UntrackTables => tracking::untrack_tables(self, args),
            Edit::SetTableIsEnum => tracking::set_is_enum(self, args),
            Edit::SetTableCustomization => tracking::customize_table(self, args),
            Edit::SetTableCustomFields => tracking::set_custom_fields(self, args),
            Edit::TrackFunction => tracking::track_function(self, args),
            Edit::UntrackFunction => tracking::untrack_function(self, args),
            Edit::SetFunctionCustomization => tracking::customize_function(self, args),
            Edit::TrackLogicalModel => native::track_model(self, args),
            Edit::UntrackLogicalModel => native::untrack_model(self, args),
            Edit::CreateLogicalModelSelectPermission => native::allow(self, args),
            Edit::DropLogicalModelSelectPermission => native::forbid(self, args),
            Edit::TrackNativeQuery => native::track_query(self, args),
            Edit::UntrackNativeQuery => native::untrack_query(self, args),
            Edit::CreateObjectRelationship => field::relate(self, args, Cardinality::One),
            Edit::CreateArrayRelationship => field::relate(self, args, Cardinality::Many),
            Edit::DropRelationship => field::drop_relationship(self, args),
            Edit::RenameRelationship => field::rename_relationship(self, args, targets),
            Edit::SetRelationshipComment => field::comment_on_relationship(self, args),
            Edit::AddComputedField => field::add_computed(self, args),
            Edit::DropComputedField => field::drop_computed(self, args),
            Edit::CreateSelectPermission => permission::create(self, args, Select),
            Edit::CreateInsertPermission => permission::create(self, args, Insert),
            Edit::CreateUpdatePermission => permission::create(self, args, Update),
            Edit::CreateDeletePermission => permission::create(self, args, Delete),
            Edit::DropSelectPermission => permission::drop(self, args, Select),
            Edit::DropInsertPermission => permission::drop(self, args, Insert),
            Edit::DropUpdatePermission => permission::drop(self, args, Update),
            Edit::DropDeletePermission => permission::drop(self, args, Delete),
            Edit::SetPermissionComment => permission::comment(self, args),
            Edit::CreateFunctionPermission => permission::allow_function(self, args),
            Edit::DropFunctionPermission => permission::forbid_function(self, args),
            Edit::AddInheritedRole => permission::add_inherited_role(self, args),
            Edit::DropInheritedRole => permission::drop_inherited_role(self, args),
            Edit::CreateQueryCollection => collection::create(self, args),
            Edit::DropQueryCollection => collection::drop(self, args),
            Edit::AddQueryToCollection => collection::add_query(self, args),
            Edit::DropQueryFromCollection => collection::drop_query(self, args),
            Edit::AddCollectionToAllowlist => collection::allow(self, args),
            Edit::DropCollectionFromAllowlist => collection::disallow(self, args),
            Edit::UpdateScopeOfCollectionInAllowlist => collection::rescope(self, args),
            Edit::RenameQueryCollection => collection::rename(self, args),
            Edit::SetApiLimits => settings::set_api_limits(self, args),
            Edit::RemoveApiLimits => Ok(settings::remove_api_limits(self)),
            Edit::SetGraphqlSchemaIntrospectionOptions => settings::set_introspection(self, args),
            Edit::SetMetricsConfig => settings::set_metrics_config(self, args),
            Edit::RemoveMetricsConfig => Ok(settings::remove_metrics_config(self)),
            Edit::SetOpentelemetryConfig => settings::set_opentelemetry_config(self, args),
            Edit::SetOpentelemetryStatus => settings::set_opentelemetry_status(self, args),
            Edit::CreateRestEndpoint => collection::create_endpoint(self, args),
            Edit::DropRestEndpoint => collection::drop_endpoint(self, args),
            Edit::AddRemoteSchema => remote::add(self, args),
            Edit::UpdateRemoteSchema => remote::update(self, args),
            Edit::RemoveRemoteSchema => remote::remove(self, args),
            Edit::AddRemoteSchemaPermissions => remote::allow(self, args),
            Edit::DropRemoteSchemaPermissions => remote::forbid(self, args),
            Edit::CreateRemoteRelationship => remote::relate(self, args, false),
            Edit::UpdateRemoteRelationship => remote::relate(self, args, true),
            Edit::DeleteRemoteRelationship => remote::unrelate(self, args),
            Edit::CreateRemoteSchemaRemoteRelationship => remote::relate_type(self, args, false),
            Edit::UpdateRemoteSchemaRemoteRelationship => remote::relate_type(self, args, true),
            Edit::DeleteRemoteSchemaRemoteRelationship => remote::unrelate_type(self, args),
            Edit::CreateAction => action::create(self, args),
            Edit::UpdateAction => action::update(self, args),
            Edit::DropAction => action::drop(self, args),
            Edit::CreateActionPermission => action::allow(self, args),
            Edit::DropActionPermission => action::forbid(self, args),
            Edit::SetCustomTypes => Ok(action::set_custom_types(self, args)),
            Edit::CreateEventTrigger => trigger::create_event_trigger(self, args),
            Edit::DeleteEventTrigger => trigger::delete_event_trigger(self, args),
            Edit::PauseEventTriggerCleanups => trigger::pause_cleanups(self, args, true),
            Edit::ResumeEventTriggerCleanups => trigger::pause_cleanups(self, args, false),
            Edit::CreateCronTrigger => trigger::create_cron_trigger(self, args),
            Edit::DeleteCronTrigger => trigger::delete_cron_trigger(self, args),
            Edit::AddHostToTlsAllowlist => settings::allow_host(self, args),
            Edit::DropHostFromTlsAllowlist => settings::disallow_host(self, args),
            Edit::DcAddAgent => agent::add(self, args),
            Edit::DcDeleteAgent => agent::delete(self, args),
            Edit::Other(kind) => {
                let (agent, unprefixed) = agent::split_prefix(self, kind)?;
                let edit = parse(&unprefixed.into())?;
                let effect = self.edit(&edit, args, targets)?;
                if edit == Edit::AddSource {
                    self.sources().get(&args.text("name")?)?.kind = Some(agent);
                }
                Ok(effect)
            }
        }
    }
}
