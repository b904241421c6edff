//! The actions on events themselves, as against the triggers that the metadata defines.

mod arguments;
mod capture;
mod rows;
mod scheduled;

use platmap_metadata::{Args, EventAction};
use platmap_model::Error;
use serde_json::Value;

use crate::change::Change;

impl Change<'_> {
    pub async fn events(&mut self, action: EventAction, args: Args<'_>) -> Result<Value, Error> {
        match action {
            EventAction::InvokeEventTrigger => self.invoke_event_trigger(args).await,
            EventAction::RedeliverEvent => self.redeliver_event(args).await,
            EventAction::GetEventLogs => self.get_event_logs(args).await,
            EventAction::GetEventInvocationLogs => self.get_event_invocation_logs(args).await,
            EventAction::GetEventById => self.get_event_by_id(args).await,
            EventAction::CleanupEventTriggerLogs => self.cleanup_event_trigger_logs(args).await,
            EventAction::GetCronTriggers => self.get_cron_triggers().await,
            EventAction::CreateScheduledEvent => self.create_scheduled_event(args).await,
            EventAction::DeleteScheduledEvent => self.delete_scheduled_event(args).await,
            EventAction::GetScheduledEvents => self.get_scheduled_events(args).await,
            EventAction::TestWebhookTransform => platmap_outbound::try_transform(args.0),
            EventAction::GetScheduledEventInvocations => {
                self.get_scheduled_event_invocations(args).await
            }
        }
    }
}
