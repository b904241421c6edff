//! A root field that an action's handler or a remote schema answers.

use std::sync::Arc;

use apollo_compiler::Name;
use apollo_compiler::ast::OperationType;
use platmap_capacity::blocking;
use platmap_model::Error;
use platmap_model::declared::{Action, RemoteSchema};
use platmap_outbound::{Reply, actions, remote};
use serde_json::Value;

use super::input::ArgumentConverter;
use super::projection::Projection;
use super::request::RemoteRequest;
use super::{Budget, Context};
use crate::bind::Field;
use crate::lower::misplaced;
use crate::schema::{Declarer, Meaning, Schema};

pub struct ExternalField<'a> {
    resolver: Resolver<'a>,
    projection: Projection,
}

enum Resolver<'a> {
    /// With its input, and the operation's text.
    Action(Arc<Action>, Value, Arc<str>),
    /// With the id of an asynchronous call.
    Outcome(Arc<Action>, String),
    /// With the request, and the key of the field in its answer.
    Remote(&'a RemoteSchema, Value, Name),
}

impl<'a> ExternalField<'a> {
    /// `query` is the whole text that the caller sent.
    pub fn new(
        schema: Schema<'a>,
        operation: OperationType,
        query: &Arc<str>,
        field: &Field<'_>,
    ) -> Result<Self, Error> {
        let by = match field.meaning {
            Meaning::Remote(place, _) => Declarer::Remote(*place),
            _ => Declarer::Actions,
        };
        let declared = schema.declared(by).ok_or_else(|| misplaced(field))?;
        let resolver = match (field.meaning, declared.remote) {
            (Meaning::Action(action), _) => {
                let converter = ArgumentConverter {
                    declared,
                    converts: false,
                };
                let input = converter
                    .arguments(&action.field, &field.arguments.to_json()?)?
                    .into();
                Resolver::Action(action.clone(), input, query.clone())
            }
            (Meaning::Outcome(action), _) => {
                let id = field.arguments.read("id", |id| {
                    id.as_str()
                        .map(str::to_owned)
                        .ok_or_else(|| Error::invalid("expected a UUID"))
                })?;
                Resolver::Outcome(action.clone(), id.unwrap_or_default())
            }
            (Meaning::Remote(_, own), Some(remote)) => {
                let mut request = RemoteRequest::default();
                let text = request.field(declared, field, own)?;
                Resolver::Remote(
                    remote,
                    request.finish(operation, &text, ""),
                    field.key.clone(),
                )
            }
            _ => return Err(misplaced(field)),
        };
        Ok(Self {
            resolver,
            projection: Projection::new(declared, field),
        })
    }

    pub async fn run(&self, context: Context<'_>, budget: &mut Budget) -> Result<Reply, Error> {
        let (session, headers) = (&context.caller.session, &context.caller.headers);
        let metadata = context.snapshot.catalog().metadata();
        let plain = |value| Reply {
            value,
            cookies: Vec::new(),
        };
        let (mut reply, from) = match &self.resolver {
            Resolver::Action(action, input, query) => {
                let payload = actions::payload(action, input, session, query);
                budget.allow(&payload)?;
                let reply = if action.is_asynchronous {
                    let id = context
                        .action_log
                        .enqueue(action, payload, session, headers)
                        .await;
                    id.map(|id| plain(id.into()))
                } else {
                    actions::call(action, &payload, headers, metadata).await
                };
                let about =
                    |error: Error| error.about(&format!("action \"{}\"", action.field.name));
                (reply.map_err(about)?, None)
            }
            Resolver::Outcome(action, id) => {
                let outcome = context.action_log.outcome(action, id, session).await?;
                (
                    plain(outcome.map(|outcome| outcome.value).unwrap_or_default()),
                    None,
                )
            }
            Resolver::Remote(server, request, key) => {
                let mut reply = remote::run(server, request, session, headers, metadata).await?;
                reply.value = reply.value[key.as_str()].take();
                (reply, Some(*server))
            }
        };
        budget.has_had_effect = true;
        reply.value = blocking::run(|| self.projection.apply(&reply.value, from, budget))?;
        Ok(reply)
    }

    /// Whether this asks about an asynchronous call whose handler has yet to answer.
    pub async fn is_pending(&self, context: Context<'_>) -> Result<bool, Error> {
        let Resolver::Outcome(action, id) = &self.resolver else {
            return Ok(false);
        };
        let outcome = context
            .action_log
            .outcome(action, id, &context.caller.session)
            .await?;
        Ok(outcome.is_some_and(|outcome| !outcome.is_final))
    }
}
