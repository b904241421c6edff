//! One operation on a socket. A subscription is planned anew whenever metadata changes, so it always obeys today's rules.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::Bytes;
use platmap_capacity::{Reservation, blocking};
use platmap_limits::Deadline;
use platmap_model::metadata::{RootField, TimeLimit};
use platmap_model::{Code, Error, Literal};
use platmap_query::{Authorizer, Snapshot, Statement};
use platmap_telemetry::metrics::{Counted, METRICS};
use tokio::sync::mpsc;
use tokio::time::sleep;

use super::live::{LiveQueries, Results};
use super::protocol::Response;
use crate::answer::Answer;
use crate::caller::Caller;
use crate::cost::HEAVY_BYTES;
use crate::door::Graphql;
use crate::lower::{Batch, Stream};
use crate::operation::Operation;
use crate::plan::{Plan, Step};
use crate::request::Request;
use crate::schema::Schemas;
use crate::trace::OperationTrace;

/// The outcome of an asynchronous action is looked at again after this, and then ever less often.
const FIRST_PAUSE: Duration = Duration::from_millis(25);

pub enum Event {
    Next(Response),
    Failed(Error),
    Complete,
}

pub struct OperationTask {
    pub graphql: Graphql,
    pub caller: Arc<Caller>,
    pub default_time_limit: Option<TimeLimit>,
    pub request: Request,
    /// The request is charged to it already.
    pub memory: Reservation,
    /// The number of its socket.
    pub socket: u64,
    pub id: String,
    pub number: u64,
    pub events: mpsc::Sender<(String, u64, Event)>,
}

/// What the client has been sent, which outlasts a change of metadata.
#[derive(Default)]
struct Progress {
    response: Option<Response>,
    cursor: Option<Literal>,
    pause: Duration,
}

/// A subscription's one field, and the text of the response around its value.
struct Watched<'a> {
    before: String,
    field: Step<'a>,
    after: String,
}

impl OperationTask {
    pub async fn run(self) {
        let is_subscription = AtomicBool::new(false);
        // It is not completed, so that the client subscribes again on its next socket.
        let abandoned = async {
            self.graphql.closing().await;
            if !is_subscription.load(Relaxed) {
                std::future::pending::<()>().await;
            }
        };
        tokio::select! {
            biased;
            ended = self.serve(&is_subscription) => self.send(ended.map_or_else(Event::Failed, |()| Event::Complete)).await,
            () = abandoned => {}
        }
    }

    async fn send(&self, event: Event) {
        // If the socket has ended, this task is about to be stopped.
        let _ = self
            .events
            .send((self.id.clone(), self.number, event))
            .await;
    }

    async fn serve(&self, is_subscription: &AtomicBool) -> Result<(), Error> {
        self.caller.charge(1)?;
        let mut snapshots = self.graphql.0.engine.subscribe();
        let mut progress = Progress::default();
        let mut first = Some(self.start_trace());
        let without_plan = self.memory.charged();
        loop {
            self.memory.refund(self.memory.charged() - without_plan);
            let snapshot = snapshots.borrow_and_update().clone();
            let schemas = snapshot.derived(Schemas::new);
            let operation = Operation {
                graphql: &self.graphql,
                snapshot: &snapshot,
                schemas: &schemas,
                session: &self.caller.session,
                request: &self.request,
                memory: &self.memory,
            };
            let plan = Box::pin(operation.plan()).await.map(|(plan, _)| plan);
            self.memory.trim();
            // A subscription that is running outlasts a shortage of memory, as it does a database that is away.
            if first.is_none()
                && plan
                    .as_ref()
                    .is_err_and(|error| error.code == Code::Unavailable)
            {
                sleep(self.graphql.0.options.refetch_interval).await;
                continue;
            }
            if let Some(mut trace) = first.take() {
                trace.kind = plan.as_ref().ok().map(|plan| plan.operation);
                match plan {
                    Ok(plan) if !plan.operation.is_subscription() => {
                        let outcome = Box::pin(self.once(&snapshot, plan, trace)).await;
                        if !self.is_overtaken(&snapshot, &outcome).await {
                            return outcome;
                        }
                        first = Some(self.start_trace());
                        continue;
                    }
                    _ => trace.end(&snapshot, plan.as_ref().map(|_| None)),
                }
            }
            let plan = plan?;
            is_subscription.store(true, Relaxed);
            if let [_, Step::External(call), _] = plan.steps.as_slice() {
                let context = self.graphql.context(&snapshot, &self.caller);
                // Related rows may still change when the handler has answered.
                let goes_on = !plan.joins.is_empty() || Box::pin(call.is_pending(context)).await?;
                let answer = Box::pin(self.answer(&snapshot, plan)).await?;
                self.update(whole(answer), &mut progress).await;
                if !goes_on {
                    return Ok(());
                }
                progress.pause = (progress.pause * 2)
                    .max(FIRST_PAUSE)
                    .min(self.graphql.0.options.refetch_interval);
                sleep(progress.pause).await;
                continue;
            }
            let watched = Watched::new(plan)?;
            let kind = match watched.field {
                Step::Stream(_) => "streaming",
                _ => "live-query",
            };
            let _active = Counted::among(&METRICS.subscriptions.with_label_values(&[kind]));
            let send_results = async {
                match &watched.field {
                    Step::Stream(stream) => {
                        self.stream(&snapshot, &watched, stream, &mut progress)
                            .await
                    }
                    Step::Read(statement) => {
                        self.live(&snapshot, &watched, statement, &mut progress)
                            .await
                    }
                    _ => Ok(()),
                }
            };
            let ended = tokio::select! {
                biased;
                _ = snapshots.changed() => continue,
                ended = send_results => ended,
            };
            if !self.is_overtaken(&snapshot, &ended).await {
                return ended;
            }
        }
    }

    fn start_trace(&self) -> OperationTrace<'_> {
        let span = OperationTrace::root_span();
        OperationTrace::start(&self.request, &self.caller.session, span)
    }

    /// Whether the operation failed only because of a deploy, and is to be planned again.
    async fn is_overtaken(&self, snapshot: &Arc<Snapshot>, outcome: &Result<(), Error>) -> bool {
        let Err(error) = outcome else {
            return false;
        };
        let successor = self.graphql.0.engine.successor(snapshot, error);
        Box::pin(successor).await.is_some()
    }

    /// A query or a mutation.
    async fn once(
        &self,
        snapshot: &Snapshot,
        plan: Plan<'_>,
        trace: OperationTrace<'_>,
    ) -> Result<(), Error> {
        let outcome = trace.span.around(self.answer(snapshot, plan)).await;
        trace.end(snapshot, outcome.as_ref().map(Some));
        self.send(Event::Next(whole(outcome?))).await;
        Ok(())
    }

    async fn answer(&self, snapshot: &Snapshot, plan: Plan<'_>) -> Result<Answer, Error> {
        let mut answer = Answer::default();
        answer.push_punctuation(r#"{"data":"#);
        let context = self.graphql.context(snapshot, &self.caller);
        let deadline = self.time_limit(snapshot).map(Deadline::after);
        Deadline::enforce(deadline, plan.run(context, &mut answer)).await?;
        answer.push_punctuation("}");
        Ok(answer)
    }

    /// Sends a response, unless it is the one that the client has.
    async fn update(&self, response: Response, progress: &mut Progress) {
        if progress.response.replace(response.clone()).as_ref() != Some(&response) {
            self.send(Event::Next(response)).await;
        }
    }

    fn time_limit(&self, snapshot: &Snapshot) -> Option<TimeLimit> {
        let limits = &snapshot.catalog().metadata().api_limits;
        let of_role = limits.time(self.caller.session.role());
        of_role.or(self.default_time_limit)
    }

    fn watch(&self, snapshot: &Snapshot, statement: &Statement) -> Result<Results, Error> {
        let (role, time_limit) = (self.caller.session.role(), self.time_limit(snapshot));
        LiveQueries::watch(
            &self.graphql,
            snapshot,
            statement,
            role,
            time_limit,
            self.socket,
        )
    }

    async fn live(
        &self,
        snapshot: &Snapshot,
        watched: &Watched<'_>,
        statement: &Statement,
        progress: &mut Progress,
    ) -> Result<(), Error> {
        let mut results = self.watch(snapshot, statement)?;
        loop {
            self.update(watched.respond(results.next().await?), progress)
                .await;
        }
    }

    async fn stream(
        &self,
        snapshot: &Snapshot,
        watched: &Watched<'_>,
        stream: &Stream,
        progress: &mut Progress,
    ) -> Result<(), Error> {
        let authorizer = Authorizer::new(snapshot.catalog(), &self.caller.session);
        loop {
            let batch = stream.after(progress.cursor.as_ref().unwrap_or(&stream.start));
            let statement = authorizer.select(batch, RootField::SelectStream)?.print()?;
            let mut results = self.watch(snapshot, &statement)?;
            progress.cursor = loop {
                let result = results.next().await?;
                let batch = blocking::run_if(result.len() > HEAVY_BYTES, || {
                    serde_json::from_slice(&result)
                });
                let batch: Batch = batch.map_err(|cause| {
                    Error::new(Code::Unexpected, format!("cannot read the batch: {cause}"))
                })?;
                if let Some(cursor) = batch.last_cursor() {
                    self.send(Event::Next(
                        watched.respond(result.slice_ref(batch.rows.get().as_bytes())),
                    ))
                    .await;
                    break Some(cursor);
                }
            };
        }
    }
}

impl<'a> Watched<'a> {
    fn new(plan: Plan<'a>) -> Result<Self, Error> {
        if !plan.joins.is_empty() {
            let message = "a subscription cannot follow a remote relationship, since changes there cannot be seen";
            return Err(Error::new(Code::NotSupported, message));
        }
        match <[Step; 3]>::try_from(plan.steps) {
            Ok([Step::Text(before), field, Step::Text(after)]) => Ok(Self {
                before,
                field,
                after,
            }),
            _ => Err(Error::invalid(
                "a subscription must select exactly one root field",
            )),
        }
    }

    fn respond(&self, value: Bytes) -> Response {
        Response {
            before: [r#"{"data":"#, &self.before].concat(),
            value,
            after: [&self.after, "}"].concat(),
        }
    }
}

fn whole(answer: Answer) -> Response {
    Response {
        value: answer.into_lasting_bytes(),
        ..Response::default()
    }
}
