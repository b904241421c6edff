//! Takes one operation from its text to its answer: parse, bind, plan, run.
//!
//! Planning lowers each root field to a query, authorizes it and prints it. A query that was planned before skips to the last stage.

use std::collections::HashSet;
use std::sync::Arc;

use apollo_compiler::ast::OperationDefinition;
use platmap_capacity::{Capacity, Claim, Reservation, blocking};
use platmap_model::{Code, Error, Session};
use platmap_query::Snapshot;
use platmap_telemetry::metrics::METRICS;
use tokio::time::timeout;

use crate::answer::Answer;
use crate::bind::{Uses, bind};
use crate::caller::Caller;
use crate::cost::HEAVY_TEXT;
use crate::document::Document;
use crate::door::Graphql;
use crate::introspection::Introspection;
use crate::node_limits::check_nodes;
use crate::plan::{Plan, Planner};
use crate::plan_cache::{PlanCache, plans_are_equal};
use crate::request::{Request, Variables};
use crate::saved::AllowList;
use crate::schema::{Schema, Schemas};
use crate::trace::OperationTrace;

impl Graphql {
    /// Adds the `data` of a query or a mutation to `answer`. One that a deploy overtakes is run again on the new metadata.
    pub(crate) async fn run(
        &self,
        caller: &Caller,
        request: &Request,
        memory: &Reservation,
        answer: &mut Answer,
    ) -> Result<(), Error> {
        let (engine, start) = (&self.0.engine, answer.len());
        let snapshot = engine.snapshot();
        let error = match self
            .run_on(&snapshot, caller, request, memory, answer)
            .await
        {
            Err(error) if !answer.is_streamed() => error,
            outcome => return outcome,
        };
        let successor = Box::pin(engine.successor(&snapshot, &error)).await;
        let successor = successor.ok_or(error)?;
        answer.truncate(start);
        Box::pin(self.run_on(&successor, caller, request, memory, answer)).await
    }

    async fn run_on(
        &self,
        snapshot: &Snapshot,
        caller: &Caller,
        request: &Request,
        memory: &Reservation,
        answer: &mut Answer,
    ) -> Result<(), Error> {
        let operation = Operation {
            graphql: self,
            snapshot,
            schemas: &snapshot.derived(Schemas::new),
            session: &caller.session,
            request,
            memory,
        };
        let mut trace =
            OperationTrace::start(request, &caller.session, OperationTrace::child_span());
        let work = async {
            let plan = operation.plan_or_reuse().await?;
            memory.trim();
            trace.kind = Some(plan.operation);
            if plan.operation.is_subscription() {
                let message = "a subscription needs a WebSocket; open one to this same URL";
                return Err(Error::new(Code::NotSupported, message));
            }
            plan.run(self.context(snapshot, caller), answer).await
        };
        let outcome = trace.span.around(work).await;
        trace.end(snapshot, outcome.as_ref().map(|()| Some(&*answer)));
        outcome
    }
}

/// One operation, and all that its plan follows from.
#[derive(Clone, Copy)]
pub struct Operation<'a> {
    pub graphql: &'a Graphql,
    pub snapshot: &'a Snapshot,
    pub schemas: &'a Schemas,
    pub session: &'a Session,
    pub request: &'a Request,
    /// The plan is charged to it.
    pub memory: &'a Reservation,
}

impl<'a> Operation<'a> {
    /// Parses, binds and authorizes the operation. Nothing has run yet. It also tells how the variables were used.
    pub async fn plan(self) -> Result<(Plan<'a>, Uses), Error> {
        let document = self.parse().await?;
        self.check_allow_list(&document).await?;
        let (definition, cost) = document.operation(self.request.operation_name.as_deref())?;
        let is_heavy = self.request.has_heavy_variables()
            || cost.is_heavy(definition, &self.variables(definition));
        self.compute(is_heavy, || {
            let (schema, variables) = (self.schema(), self.variables(definition));
            let (fields, uses) = bind(schema, &document, definition, &variables, self.memory)?;
            check_nodes(&fields, schema.catalog, self.session)?;
            let introspection =
                Introspection::new(schema, &document, definition, &variables, self.memory);
            let planner = Planner::new(
                schema,
                &introspection,
                &self.request.query,
                definition.operation_type,
                self.memory,
            );
            Ok((planner.authorize(&fields)?, uses))
        })
        .await
    }

    /// As [`Self::plan`], but a query that was planned before only has its values put in.
    async fn plan_or_reuse(self) -> Result<Plan<'a>, Error> {
        // Planning is boxed, so that a reused plan does not carry that large future around.
        let plan = || Box::pin(self.plan());
        if self.request.has_heavy_variables() || self.request.query.contains("__schema") {
            return Ok(plan().await?.0);
        }
        let cache = self.snapshot.derived(PlanCache::new);
        let Some(reused) = cache.find(self.request, self.session) else {
            METRICS.plans.with_label_values(&["made"]).inc();
            let (made, uses) = plan().await?;
            cache.keep(self.request, self.session, &made, uses);
            return Ok(made);
        };
        METRICS.plans.with_label_values(&["reused"]).inc();
        self.memory.charge(reused.size())?;
        debug_assert!(
            match plan().await {
                Ok((made, _)) => plans_are_equal(&reused, &made),
                Err(error) => error.code == Code::Unavailable,
            },
            "a plan was reused wrongly"
        );
        Ok(reused)
    }

    async fn parse(self) -> Result<Arc<Document>, Error> {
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
            let document = document?;
            self.memory.charge(document.size)?;
            Ok(document)
        };
        self.compute(true, parse).await
    }

    async fn check_allow_list(self, document: &Document) -> Result<(), Error> {
        if !self.graphql.0.options.enable_allowlist || self.session.is_admin() {
            return Ok(());
        }
        let admit = || {
            let list = self.snapshot.derived(AllowList::new);
            list.admit(self.snapshot.catalog(), self.session, document)
        };
        self.compute(self.request.query.len() > HEAVY_TEXT, admit)
            .await
    }

    fn schema(self) -> Schema<'a> {
        self.graphql
            .schema(self.snapshot, self.schemas, self.session)
    }

    /// Only those that the operation declares are looked at.
    fn variables(self, definition: &OperationDefinition) -> Variables<'a> {
        let declared = definition.variables.iter().map(|it| it.name.as_str());
        let declared: HashSet<_> = declared.collect();
        self.request.variables(|name| declared.contains(name))
    }

    /// Runs `work` in place unless it is heavy, as `cost` judges. Then it takes a thread, and so waits for its turn.
    async fn compute<T>(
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
