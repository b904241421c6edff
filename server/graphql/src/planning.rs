//! From an operation's text to its plan: parse, bind, authorize. What takes long does so off the async thread, a few
//! at a time.

use std::collections::HashSet;
use std::sync::Arc;

use platmap_capacity::{Capacity, Claim, Reservation, blocking};
use platmap_model::{Code, Error, Session};
use platmap_query::Snapshot;
use platmap_telemetry::metrics::METRICS;
use tokio::time::timeout;

use crate::bind::bind;
use crate::compiled::{Compiled, agree};
use crate::document::Document;
use crate::effort::HEAVY_TEXT;
use crate::introspection::Introspection;
use crate::plan::{Plan, Planner};
use crate::saved::AllowList;
use crate::schema::{Schema, Schemas};
use crate::{Graphql, Request, limits};

/// One operation, and all that its plan follows from.
#[derive(Clone, Copy)]
pub struct Planning<'a> {
    pub graphql: &'a Graphql,
    pub snapshot: &'a Snapshot,
    pub schemas: &'a Schemas,
    pub session: &'a Session,
    pub request: &'a Request,
    /// The plan is charged to it.
    pub memory: &'a Reservation,
}

impl<'a> Planning<'a> {
    pub async fn reuse_or_plan(self) -> Result<Plan<'a>, Error> {
        if self.request.has_heavy_variables() || self.request.query.contains("__schema") {
            return Box::pin(self.plan(None)).await;
        }
        let compiled = self.snapshot.derived(Compiled::new);
        let Some(plan) = compiled.find(self.request, self.session) else {
            METRICS.plans.with_label_values(&["made"]).inc();
            return Box::pin(self.plan(Some(&compiled))).await;
        };
        METRICS.plans.with_label_values(&["reused"]).inc();
        self.memory.charge(plan.size())?;
        debug_assert!(
            match Box::pin(self.plan(None)).await {
                Ok(made) => agree(&plan, &made),
                Err(error) => error.code == Code::Unavailable,
            },
            "a plan was reused wrongly"
        );
        Ok(plan)
    }

    /// The plan is kept in `compiled`, if it can be used again.
    pub async fn plan(self, compiled: Option<&Compiled>) -> Result<Plan<'a>, Error> {
        let Self {
            session,
            request,
            memory,
            ..
        } = self;
        let schema = self.graphql.schema(self.snapshot, self.schemas, session);
        let document = self.document().await?;
        self.check_allow_list(schema, &document).await?;
        let (operation, effort) = document.operation(request.operation_name.as_deref())?;
        let declared: HashSet<_> = operation
            .variables
            .iter()
            .map(|it| it.name.as_str())
            .collect();
        let variables = || request.variables(|name| declared.contains(name));
        let is_heavy = request.has_heavy_variables() || effort.is_heavy(operation, &variables());
        self.work(is_heavy, || {
            let variables = variables();
            let (fields, uses) = bind(
                schema,
                &document,
                operation,
                &variables,
                memory,
                compiled.is_some(),
            )?;
            limits::check_nodes(&fields, schema.catalog, session)?;
            let introspection =
                Introspection::new(schema, &document, operation, &variables, memory);
            let kind = operation.operation_type;
            let plan = Planner::plan(
                schema,
                &introspection,
                &request.query,
                kind,
                &fields,
                memory,
            )?;
            if let Some((compiled, uses)) = compiled.zip(uses) {
                compiled.keep(request, session, &plan, uses);
            }
            Ok(plan)
        })
        .await
    }

    async fn document(self) -> Result<Arc<Document>, Error> {
        let (documents, text) = (&self.graphql.0.documents, &self.request.query);
        if let Some(known) = documents.known(text) {
            return Ok(known);
        }
        if text.len() <= HEAVY_TEXT {
            return documents.parse(text);
        }
        let parse = || {
            let while_parsed = Document::parsing_bytes(text);
            self.memory.charge(while_parsed)?;
            let document = documents.parse(text);
            self.memory.refund(while_parsed);
            document.and_then(|document| self.memory.charge(document.size).map(|()| document))
        };
        self.work(true, parse).await
    }

    async fn check_allow_list(self, schema: Schema<'_>, document: &Document) -> Result<(), Error> {
        if !schema.options.enable_allowlist || self.session.is_admin() {
            return Ok(());
        }
        let admit = || {
            let list = self.snapshot.derived(AllowList::new);
            list.admit(schema.catalog, self.session, document)
        };
        self.work(self.request.query.len() > HEAVY_TEXT, admit)
            .await
    }

    /// Heavy work waits for its turn, since each piece of it takes a thread.
    async fn work<T>(
        self,
        is_heavy: bool,
        work: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        if !is_heavy {
            return work();
        }
        let turn = self.graphql.0.planning_turns.acquire(Claim::current(), 1);
        let Ok(Ok(_turn)) = timeout(Capacity::get().limits.memory_wait, turn).await else {
            let message =
                "too many large operations are being planned; try again (see --memory-timeout)";
            return Err(Error::new(Code::Unavailable, message));
        };
        blocking::run(work)
    }
}
