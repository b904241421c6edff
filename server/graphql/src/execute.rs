//! One operation from its text to its answer: parse, bind, plan, run.

use platmap_model::{Code, Error, Session};
use platmap_query::{Outcome, Snapshot, Transaction};
use platmap_telemetry::metrics::METRICS;
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::answer::Answer;
use crate::beyond::{Budget, Context, unreadable};
use crate::bind::bind;
use crate::compiled::{Compiled, agree};
use crate::effort::{HEAVY_TEXT, compute};
use crate::introspection::Introspection;
use crate::observe::Observed;
use crate::plan::{Plan, Planner, Step};
use crate::saved::AllowList;
use crate::schema::{Schema, Schemas};
use crate::{Caller, Graphql, limits};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Request {
    pub query: String,
    pub operation_name: Option<String>,
    pub variables: Option<Map<String, Value>>,
}

impl Graphql {
    /// Adds the `data` of a query or a mutation to `answer`. `heavy` says that planning it will take a while.
    pub(crate) async fn run(
        &self,
        caller: &Caller,
        request: &Request,
        heavy: bool,
        answer: &mut Answer,
    ) -> Result<(), Error> {
        let snapshot = self.0.engine.snapshot();
        let schemas = snapshot.derived(Schemas::new);
        let mut observed = Observed::start(request, &caller.session, Observed::child_span());
        let work = async {
            let plan = if heavy || request.query.contains("__schema") {
                compute(true, || {
                    self.plan(&snapshot, &schemas, &caller.session, request)
                })?
            } else {
                self.reuse_or_plan(&snapshot, &schemas, &caller.session, request)?
            };
            observed.kind = Some(plan.operation);
            if plan.operation.is_subscription() {
                let message = "a subscription needs a WebSocket; open one to this same URL";
                return Err(Error::new(Code::NotSupported, message));
            }
            plan.run(self.context(&snapshot, caller), answer).await
        };
        let outcome = observed.span.around(work).await;
        observed.end(&snapshot, outcome.as_ref().map(|()| Some(&*answer)));
        outcome
    }

    pub(crate) fn context<'a>(&'a self, snapshot: &'a Snapshot, caller: &'a Caller) -> Context<'a> {
        let home = &self.0.home;
        Context {
            snapshot,
            home,
            caller,
        }
    }

    pub(crate) fn schema<'a>(
        &'a self,
        snapshot: &'a Snapshot,
        schemas: &'a Schemas,
        session: &'a Session,
    ) -> Schema<'a> {
        Schema {
            catalog: snapshot.catalog(),
            options: &self.0.options,
            session,
            types: schemas.of(session),
        }
    }

    fn reuse_or_plan<'a>(
        &'a self,
        snapshot: &'a Snapshot,
        schemas: &'a Schemas,
        session: &'a Session,
        request: &Request,
    ) -> Result<Plan<'a>, Error> {
        let compiled = snapshot.derived(Compiled::new);
        let Some(plan) = compiled.find(request, session) else {
            METRICS.plans.with_label_values(&["made"]).inc();
            return self.plan_for(snapshot, schemas, session, request, Some(&compiled));
        };
        METRICS.plans.with_label_values(&["reused"]).inc();
        debug_assert!(
            (self.plan(snapshot, schemas, session, request)).is_ok_and(|made| agree(&plan, &made)),
            "a plan was reused wrongly"
        );
        Ok(plan)
    }

    pub(crate) fn plan<'a>(
        &'a self,
        snapshot: &'a Snapshot,
        schemas: &'a Schemas,
        session: &'a Session,
        request: &Request,
    ) -> Result<Plan<'a>, Error> {
        self.plan_for(snapshot, schemas, session, request, None)
    }

    fn plan_for<'a>(
        &'a self,
        snapshot: &'a Snapshot,
        schemas: &'a Schemas,
        session: &'a Session,
        request: &Request,
        compiled: Option<&Compiled>,
    ) -> Result<Plan<'a>, Error> {
        let schema = self.schema(snapshot, schemas, session);
        let document = self.0.documents.parse(&request.query)?;
        if schema.options.enable_allowlist && !session.is_admin() {
            compute(request.query.len() > HEAVY_TEXT, || {
                (snapshot.derived(AllowList::new)).admit(schema.catalog, session, &document)
            })?;
        }
        let (operation, effort) = document.operation(request.operation_name.as_deref())?;
        let none = Map::new();
        let variables = request.variables.as_ref().unwrap_or(&none);
        compute(effort.is_heavy(operation, variables), || {
            let (fields, uses) = bind(schema, &document, operation, variables, compiled.is_some())?;
            limits::check_nodes(&fields, schema.catalog, session)?;
            let introspection = Introspection::new(schema, &document, operation, variables);
            let plan = Planner::plan(
                schema,
                &introspection,
                &request.query,
                operation.operation_type,
                &fields,
            )?;
            if let Some((compiled, uses)) = compiled.zip(uses) {
                compiled.keep(request, session, &plan, uses);
            }
            Ok(plan)
        })
    }
}

impl Plan<'_> {
    /// Adds the response's `data` to `answer`.
    pub async fn run(self, context: Context<'_>, answer: &mut Answer) -> Result<(), Error> {
        if self.validations.is_empty() && self.joins.is_empty() {
            return run_steps(self.steps, context, &mut Budget::default(), answer).await;
        }
        Box::pin(self.run_beyond(context, answer)).await
    }

    async fn run_beyond(self, context: Context<'_>, answer: &mut Answer) -> Result<(), Error> {
        for validation in self.validations {
            validation.run(context).await?;
        }
        if self.joins.is_empty() {
            return run_steps(self.steps, context, &mut Budget::default(), answer).await;
        }
        let mut near = Answer::default();
        let mut budget = Budget::default();
        run_steps(self.steps, context, &mut budget, &mut near).await?;
        answer.cookies.append(&mut near.cookies);
        let mut data: Value =
            compute(true, || serde_json::from_str(&near.into_text())).map_err(unreadable)?;
        for join in &self.joins {
            join.fill(&mut data, context, &mut budget).await?;
        }
        answer.push(compute(true, move || data.to_string()));
        Ok(())
    }
}

/// Writes that follow each other on one source are committed only if all of them succeed.
async fn run_steps(
    steps: Vec<Step<'_>>,
    context: Context<'_>,
    budget: &mut Budget,
    answer: &mut Answer,
) -> Result<(), Error> {
    let Context {
        snapshot, caller, ..
    } = context;
    let mut transaction = None::<Transaction>;
    let mut outcome = None::<Outcome>;
    for step in steps {
        match (step, &mut transaction, &outcome) {
            (Step::Begin(source), open, _) => {
                commit(open.take()).await?;
                *open = Some(Box::pin(snapshot.database(source)?.begin(&caller.session)).await?);
            }
            (Step::Call(call), open, _) => {
                commit(open.take()).await?;
                let reply = Box::pin(call.run(context, budget)).await?;
                answer.push(reply.value.to_string());
                answer.cookies.extend(reply.cookies);
            }
            (Step::Text(text), ..) => answer.push(text),
            (Step::Read(statement), None, _) => {
                if let Some(asked) = context.ask_agent(&statement) {
                    answer.push(budget.allow(&asked.await?)?.to_string());
                    continue;
                }
                answer.push_result(
                    snapshot
                        .database(statement.source())?
                        .select(&statement)
                        .await?,
                );
            }
            (Step::Read(statement), Some(transaction), _) => {
                answer.push_result(Box::pin(transaction.select(&statement)).await?);
            }
            // Boxed, since reads would otherwise carry this large future around.
            (Step::Write(write), Some(transaction), _) => {
                outcome = Some(Box::pin(transaction.write(*write)).await?);
            }
            (Step::AffectedRows, _, Some(outcome)) => {
                answer.push(outcome.affected_rows.to_string());
            }
            (Step::Returning(shape), _, Some(outcome)) => {
                answer.push(&outcome.returning[shape]);
            }
            _ => {
                return Err(Error::new(
                    Code::Unexpected,
                    "the operation was planned wrongly",
                ));
            }
        }
    }
    commit(transaction).await
}

async fn commit(transaction: Option<Transaction>) -> Result<(), Error> {
    match transaction {
        Some(transaction) => Box::pin(transaction.commit()).await,
        None => Ok(()),
    }
}
