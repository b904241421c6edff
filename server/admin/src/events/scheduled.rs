//! One-off scheduled events, and the lists of scheduled events and their attempts.

use platmap_metadata::Args;
use platmap_model::Error;
use platmap_outbound::events::{Kind, check_one_off};
use serde_json::{Value, json};
use sqlx::Executor;

use super::arguments::{event_id, no_event, page};
use crate::answers::success;
use crate::change::Change;
use crate::postgres::failure;

const ONE_OFF_KEYS: &[&str] = &[
    "webhook",
    "headers",
    "payload",
    "retry_conf",
    "comment",
    "request_transform",
    "response_transform",
];

const CREATE: &str = "
    INSERT INTO platmap.events (kind, payload, scheduled_time, due_at)
    VALUES ('one_off', $1::json, $2::timestamptz, $2::timestamptz) RETURNING id::text";

/// Hasura calls an event that waits `scheduled`, and one that a server has taken `locked`.
const EVENTS: &str = "
    WITH found AS NOT MATERIALIZED (
      SELECT * FROM (
        SELECT *, CASE WHEN status <> 'pending' THEN status WHEN holder IS NULL THEN 'scheduled' ELSE 'locked' END AS state
        FROM platmap.events WHERE kind = $1 AND source = '' AND trigger_name = $2
      ) e WHERE cardinality($3::text[]) = 0 OR state = ANY ($3))
    SELECT (SELECT count(*) FROM found WHERE $6), ARRAY(
      SELECT json_build_object('id', id, 'trigger_name', nullif(trigger_name, ''), 'status', state, 'tries', tries,
        'scheduled_time', platmap.instant(scheduled_time), 'created_at', platmap.instant(created_at),
        'next_retry_at', CASE WHEN state = 'scheduled' AND tries > 0 THEN platmap.instant(due_at) END,
        'definition', payload)
      FROM found ORDER BY scheduled_time, id LIMIT $4 OFFSET $5)";

const INVOCATIONS: &str = "
    WITH found AS NOT MATERIALIZED (
      SELECT * FROM platmap.event_invocations
      WHERE kind = $1 AND source = '' AND (trigger_name = $2 OR event_id = $3::uuid))
    SELECT (SELECT count(*) FROM found WHERE $6), ARRAY(
      SELECT json_build_object('id', id, 'event_id', event_id, 'status', status, 'request', request,
        'response', response, 'created_at', platmap.instant(created_at))
      FROM found ORDER BY created_at DESC LIMIT $4 OFFSET $5)";

fn kind(args: Args<'_>) -> Result<Kind, Error> {
    match args.required::<String>("type")?.as_str() {
        "cron" => Ok(Kind::Cron),
        "one_off" => Ok(Kind::OneOff),
        _ => Err(Error::unreadable("expected cron or one_off").under("type")),
    }
}

fn trigger_name(args: Args<'_>) -> Result<String, Error> {
    match kind(args)? {
        Kind::Cron => args.required("trigger_name"),
        _ => Ok(String::new()),
    }
}

fn listing(key: &str, (count, rows): (i64, Vec<Value>), is_counted: bool) -> Value {
    let mut answer = json!({key: rows});
    if is_counted {
        answer["count"] = count.into();
    }
    answer
}

impl Change<'_> {
    /// Forgets the calls of an asynchronous action, and their outcomes.
    pub async fn clear_calls(&mut self, action: &str) -> Result<(), Error> {
        let delete = sqlx::query(
            "DELETE FROM platmap.events WHERE kind = 'action' AND source = '' AND trigger_name = $1",
        );
        let deleted = self
            .home()
            .await?
            .execute(delete.bind(action).persistent(false))
            .await;
        deleted.map(drop).map_err(failure)
    }

    pub(super) async fn get_cron_triggers(&mut self) -> Result<Value, Error> {
        Ok(json!({"cron_triggers": self.metadata().await?.cron_triggers}))
    }

    pub(super) async fn create_scheduled_event(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let time = args
            .required::<String>("schedule_at")?
            .parse::<jiff::Timestamp>();
        let time = time.map_err(|_| {
            Error::unreadable("expected a time with its zone, such as 2030-01-31T09:00:00Z")
                .under("schedule_at")
        })?;
        let definition = args.only(ONE_OFF_KEYS);
        check_one_off(&definition, &*self.metadata().await?)?;
        let create = sqlx::query_scalar(CREATE).bind(definition.to_string());
        let create = create.bind(time.to_string()).persistent(false);
        let id: String = create
            .fetch_one(self.home().await?)
            .await
            .map_err(failure)?;
        Ok(json!({"message": "success", "event_id": id}))
    }

    pub(super) async fn delete_scheduled_event(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let id = event_id(args)?;
        let delete = sqlx::query("DELETE FROM platmap.events WHERE id = $1::uuid AND kind = $2");
        let delete = delete.bind(&id).bind(kind(args)?.as_str());
        let done = self.home().await?.execute(delete.persistent(false)).await;
        match done.map_err(failure)?.rows_affected() {
            0 => Err(no_event(&id)),
            _ => Ok(success()),
        }
    }

    pub(super) async fn get_scheduled_events(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let statuses: Vec<String> = args.optional("status")?.unwrap_or_default();
        let ((limit, offset), is_counted) = (
            page(args, ["limit", "offset"])?,
            args.flag("get_rows_count")?,
        );
        let select = sqlx::query_as(EVENTS).bind(kind(args)?.as_str());
        let select = select.bind(trigger_name(args)?).bind(statuses);
        let select = select.bind(limit).bind(offset).bind(is_counted);
        let found = select.persistent(false).fetch_one(self.home().await?).await;
        let mut found: (i64, Vec<Value>) = found.map_err(failure)?;
        for event in found.1.iter_mut().filter_map(Value::as_object_mut) {
            if let Some(Value::Object(definition)) = event.shift_remove("definition") {
                event.extend(
                    definition
                        .into_iter()
                        .map(|(key, value)| match key.as_str() {
                            "webhook" => ("webhook_conf".into(), value),
                            "headers" => ("header_conf".into(), value),
                            _ => (key, value),
                        }),
                );
            }
        }
        Ok(listing("events", found, is_counted))
    }

    /// Those of one event, or else of all the events of a cron trigger, or of all one-off events.
    pub(super) async fn get_scheduled_event_invocations(
        &mut self,
        args: Args<'_>,
    ) -> Result<Value, Error> {
        let (trigger, event) = if args.0["event_id"].is_null() {
            (Some(trigger_name(args)?), None)
        } else {
            (None, Some(event_id(args)?))
        };
        let ((limit, offset), is_counted) = (
            page(args, ["limit", "offset"])?,
            args.flag("get_rows_count")?,
        );
        let select = sqlx::query_as(INVOCATIONS).bind(kind(args)?.as_str());
        let select = select.bind(trigger).bind(event);
        let select = select.bind(limit).bind(offset).bind(is_counted);
        let found = select.persistent(false).fetch_one(self.home().await?).await;
        Ok(listing("invocations", found.map_err(failure)?, is_counted))
    }
}
