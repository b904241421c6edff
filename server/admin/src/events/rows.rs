//! The events of event triggers: making one by hand, sending one again, and their logs.

use platmap_metadata::{Args, parse};
use platmap_model::{Code, Error, QualifiedName, SourceName};
use platmap_outbound::events::{Capture, Cleanup, Kind, Queue, row_triggers};
use serde_json::{Value, json};
use sqlx::{Executor, PgConnection};

use super::arguments::{event_id, no_event, page};
use crate::answers::success;
use crate::change::{Change, Lasting};
use crate::postgres::failure;
use crate::sources::ConnectedSource;

const INVOKE: &str = "
    INSERT INTO platmap.events (kind, source, trigger_name, payload, session_variables)
    VALUES ('row', $1, $2, $3::json, $4) RETURNING id::text";

const REDELIVER: &str = "
    UPDATE platmap.events SET status = 'pending', tries = 0, due_at = now(), holder = NULL
    WHERE id = $2::uuid AND kind = 'row' AND source = $1";

/// Those of a trigger, or else the one with an id. Each half of the union has an index of its own.
const EVENTS: &str = "
    SELECT json_build_object('id', id, 'trigger_name', trigger_name, 'payload', payload,
      'delivered', status = 'delivered', 'error', status = 'error', 'archived', status = 'dead', 'tries', tries,
      'created_at', platmap.instant(created_at), 'locked', holder IS NOT NULL,
      'next_retry_at', CASE WHEN status = 'pending' AND tries > 0 AND holder IS NULL THEN platmap.instant(due_at) END)
    FROM (SELECT * FROM platmap.events WHERE status = 'pending' AND $4 <> 'processed'
          UNION ALL SELECT * FROM platmap.events WHERE status <> 'pending' AND $4 <> 'pending') e
    WHERE kind = 'row' AND source = $1 AND (trigger_name = $2 OR id = $3::uuid)
    ORDER BY created_at DESC LIMIT $5 OFFSET $6";

const INVOCATIONS: &str = "
    SELECT json_build_object('id', id, 'trigger_name', trigger_name, 'event_id', event_id, 'http_status', status,
      'request', request, 'response', response, 'created_at', platmap.instant(created_at))
    FROM platmap.event_invocations
    WHERE kind = 'row' AND source = $1 AND (trigger_name = $2 OR event_id = $3::uuid)
    ORDER BY created_at DESC LIMIT $4 OFFSET $5";

/// Whose logs are asked for: a trigger's or one event's.
struct Subject<'a> {
    source: &'a SourceName,
    trigger: Option<&'a str>,
    event: Option<&'a str>,
}

impl<'a> Subject<'a> {
    fn trigger(source: &'a SourceName, name: &'a str) -> Self {
        Self {
            source,
            trigger: Some(name),
            event: None,
        }
    }

    async fn events(
        &self,
        connection: &mut PgConnection,
        status: &str,
        (limit, offset): (i64, i64),
    ) -> Result<Vec<Value>, Error> {
        let select = sqlx::query_scalar(EVENTS).bind(self.source.as_str());
        let select = select.bind(self.trigger).bind(self.event).bind(status);
        let select = select.bind(limit).bind(offset).persistent(false);
        select.fetch_all(connection).await.map_err(failure)
    }

    async fn invocations(
        &self,
        connection: &mut PgConnection,
        (limit, offset): (i64, i64),
    ) -> Result<Vec<Value>, Error> {
        let select = sqlx::query_scalar(INVOCATIONS).bind(self.source.as_str());
        let select = select.bind(self.trigger).bind(self.event);
        let select = select.bind(limit).bind(offset).persistent(false);
        select.fetch_all(connection).await.map_err(failure)
    }
}

impl Change<'_> {
    async fn event_source(
        &mut self,
        args: Args<'_>,
    ) -> Result<(SourceName, ConnectedSource), Error> {
        let name = args.source(&*self.metadata().await?)?;
        let source = self.source(&name).await?;
        source.database.upgrade().await?;
        Ok((name, source))
    }

    /// The table and the definition of a trigger.
    async fn event_trigger(
        &mut self,
        source: &SourceName,
        name: &str,
    ) -> Result<(QualifiedName, Value), Error> {
        let metadata = self.metadata().await?;
        let mut tables = metadata
            .source(source)
            .into_iter()
            .flat_map(|it| &it.tables);
        let found = tables.find_map(|table| {
            let (_, definition) = row_triggers(table).find(|(known, _)| *known == name)?;
            Some((table.table.clone(), definition.clone()))
        });
        found.ok_or_else(|| {
            Error::new(
                Code::NotExists,
                format!("there is no event trigger \"{name}\""),
            )
        })
    }

    pub(super) async fn invoke_event_trigger(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let (name, source) = self.event_source(args).await?;
        let trigger: String = args.required("name")?;
        let (_, definition) = self.event_trigger(&name, &trigger).await?;
        if !Capture::of(&definition)?.allows_manual() {
            let message =
                format!("event trigger \"{trigger}\" cannot be invoked; set enable_manual");
            return Err(Error::new(Code::NotSupported, message));
        }
        let payload = json!({"op": "MANUAL", "data": {"old": null, "new": args.0["payload"]}});
        let invoke = sqlx::query_scalar(INVOKE).bind(name.as_str()).bind(trigger);
        let invoke = invoke
            .bind(payload.to_string())
            .bind(self.session.to_json());
        self.note_write();
        let id = invoke
            .persistent(false)
            .fetch_one(self.connection(&source.database).await?);
        let id: String = id.await.map_err(failure)?;
        Ok(json!({"event_id": id}))
    }

    pub(super) async fn redeliver_event(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let ((name, source), id) = (self.event_source(args).await?, event_id(args)?);
        self.note_write();
        let redeliver = sqlx::query(REDELIVER).bind(name.as_str()).bind(&id);
        let connection = self.connection(&source.database).await?;
        let done = connection.execute(redeliver.persistent(false)).await;
        match done.map_err(failure)?.rows_affected() {
            0 => Err(no_event(&id)),
            _ => Ok(success()),
        }
    }

    pub(super) async fn get_event_logs(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let (name, source) = self.event_source(args).await?;
        let trigger: String = args.required("name")?;
        let (table, _) = self.event_trigger(&name, &trigger).await?;
        let status: Option<String> = args.optional("status")?;
        let status = status.as_deref().unwrap_or("all");
        if !["all", "pending", "processed"].contains(&status) {
            return Err(Error::unreadable("expected all, pending or processed").under("status"));
        }
        let subject = Subject::trigger(&name, &trigger);
        let page = page(args, ["limit", "offset"])?;
        let connection = self.connection(&source.database).await?;
        let mut events = subject.events(connection, status, page).await?;
        for event in &mut events {
            event["schema_name"] = json!(table.schema);
            event["table_name"] = json!(table.name);
        }
        Ok(events.into())
    }

    pub(super) async fn get_event_invocation_logs(
        &mut self,
        args: Args<'_>,
    ) -> Result<Value, Error> {
        let (name, source) = self.event_source(args).await?;
        let trigger: String = args.required("name")?;
        self.event_trigger(&name, &trigger).await?;
        let subject = Subject::trigger(&name, &trigger);
        let page = page(args, ["limit", "offset"])?;
        let connection = self.connection(&source.database).await?;
        Ok(subject.invocations(connection, page).await?.into())
    }

    pub(super) async fn get_event_by_id(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let ((name, source), id) = (self.event_source(args).await?, event_id(args)?);
        let page = page(args, ["invocation_log_limit", "invocation_log_offset"])?;
        let subject = Subject {
            source: &name,
            trigger: None,
            event: Some(&id),
        };
        let connection = self.connection(&source.database).await?;
        let event = subject.events(connection, "all", (1, 0)).await?.pop();
        let event = event.ok_or_else(|| no_event(&id))?;
        Ok(json!({"event": event, "invocations": subject.invocations(connection, page).await?}))
    }

    /// The trigger need not exist any more, since its events outlive it.
    pub(super) async fn cleanup_event_trigger_logs(
        &mut self,
        args: Args<'_>,
    ) -> Result<Value, Error> {
        self.leave_transaction(Lasting::Data, "cleanup_event_trigger_logs")?;
        let (name, source) = self.event_source(args).await?;
        let trigger: String = args.required("event_trigger_name")?;
        let (cleanup, queue): (Cleanup, _) = (
            parse(args.0)?,
            Queue::new(Kind::Row, name.as_str(), &trigger),
        );
        Ok(json!(cleanup.run(&source.database.scripts, &queue).await?))
    }
}
