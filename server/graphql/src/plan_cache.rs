//! Remembers the plans of queries, so that one which comes again only has its values put in.
//!
//! A plan follows from the metadata, the role, the text, the operation's name and the variables that shape it (see [`Uses`]).
//! It is reused only if all of those are equal, so the limits and the allow list need not be checked again.
//! The other variables, and the session's values, fill the statements' slots.

use std::sync::Arc;

use apollo_compiler::Name;
use platmap_capacity::blocking;
use platmap_model::{Catalog, InputValue, JsonString, RoleName, Session};
use platmap_query::Statement;

use crate::bind::{SlotVariable, Uses};
use crate::cost::{HEAVY_PARTS, weight};
use crate::plan::{Plan, Step};
use crate::request::Request;
use crate::request::Variables;

const REMEMBERED_BYTES: u64 = 16 << 20;
const PLAN_OVERHEAD_BYTES: usize = 1024;
const LARGEST_PLAN_BYTES: usize = 64 << 10;
const PLANS_PER_TEXT: usize = 48;

/// A reused plan skips the limit on values. With at most this many slots, a request that is not heavy cannot exceed it.
const MOST_SLOTS: usize = 32;

type CachedPlans = Arc<[Arc<CachedPlan>]>;

/// One snapshot's plans, by the query's text, the newest first.
pub struct PlanCache(moka::sync::Cache<Box<str>, CachedPlans, foldhash::fast::RandomState>);

struct CachedPlan {
    role: RoleName,
    is_backend: bool,
    operation_name: Option<String>,
    /// The variables that shaped it, each with the value that it had.
    shaping: Vec<(Name, Option<JsonString>)>,
    slots: Vec<SlotVariable>,
    steps: Vec<CachedStep>,
    size: usize,
}

enum CachedStep {
    Text(String),
    Read(Statement),
}

impl PlanCache {
    pub fn new(_: &Catalog) -> Self {
        let cache =
            moka::sync::Cache::<Box<str>, CachedPlans, _>::builder().weigher(|text, plans| {
                let size = text.len() + plans.iter().map(|it| it.size).sum::<usize>();
                size.try_into().unwrap_or(u32::MAX)
            });
        let hasher = foldhash::fast::RandomState::default();
        Self(
            cache
                .max_capacity(REMEMBERED_BYTES)
                .build_with_hasher(hasher),
        )
    }

    /// A kept plan, filled with this request's values. `None` if none fits, or if a value is invalid, which planning will then explain.
    pub fn find(&self, request: &Request, session: &Session) -> Option<Plan<'static>> {
        let plans = self.0.get(request.query.as_str())?;
        let variables = request.variables(|_| true);
        let mut fitting = plans
            .iter()
            .filter(|it| it.fits(request, &variables, session));
        fitting.find_map(|cached| cached.refill(&variables, session))
    }

    /// Keeps the plan if it is small and holds nothing but text and reads.
    pub fn keep(&self, request: &Request, session: &Session, plan: &Plan<'_>, uses: Uses) {
        let Some(cached) = CachedPlan::new(request, session, plan, uses) else {
            return;
        };
        let older = self.0.get(request.query.as_str()).unwrap_or_default();
        let older = older.iter().take(PLANS_PER_TEXT - 1).cloned();
        let plans = [Arc::new(cached)].into_iter().chain(older).collect();
        self.0.insert(request.query.as_str().into(), plans);
    }
}

impl CachedPlan {
    fn new(request: &Request, session: &Session, plan: &Plan<'_>, uses: Uses) -> Option<Self> {
        let Uses { slots, shaping } = uses;
        if plan.size() > LARGEST_PLAN_BYTES {
            return None;
        }
        let steps = plan.plain_steps()?.iter().map(|step| match step {
            Step::Text(text) => Some(CachedStep::Text(text.clone())),
            Step::Read(statement) => Some(CachedStep::Read(statement.clone())),
            _ => None,
        });
        let steps: Vec<_> = steps.collect::<Option<_>>()?;
        let mut size = PLAN_OVERHEAD_BYTES;
        let mut has_slot = vec![false; slots.len()];
        for step in &steps {
            size += match step {
                CachedStep::Text(text) => text.len(),
                CachedStep::Read(statement) => {
                    statement
                        .variables()
                        .for_each(|number| has_slot[number] = true);
                    statement.size()
                }
            };
        }
        let variables = request.variables(|_| true);
        let shaping = shaping.into_iter().map(|name| {
            let value = variables.get(name.as_str()).copied();
            size += size_of::<(Name, JsonString)>() + value.map_or(0, |value| value.text().len());
            (name, value.map(JsonString::from))
        });
        let cached = Self {
            role: session.role().clone(),
            is_backend: session.is_backend(),
            operation_name: request.operation_name.clone(),
            shaping: shaping.collect(),
            slots,
            steps,
            size,
        };
        // A variable for which no statement has a slot has had some other effect on the plan.
        let is_cacheable = size + request.query.len() <= LARGEST_PLAN_BYTES
            && has_slot.len() <= MOST_SLOTS
            && !has_slot.contains(&false);
        (is_cacheable && cached.refill(&variables, session).is_some()).then_some(cached)
    }

    /// Whether it was made for a request like this one. Variables are compared as text, since the order of keys matters in `order_by`.
    fn fits(&self, request: &Request, variables: &Variables<'_>, session: &Session) -> bool {
        let is_unchanged = |(name, value): &(Name, Option<JsonString>)| {
            variables.get(name.as_str()).copied() == value.as_ref().map(JsonString::as_json)
        };
        self.role == *session.role()
            && self.is_backend == session.is_backend()
            && self.operation_name == request.operation_name
            && self.shaping.iter().all(is_unchanged)
    }

    fn refill(&self, variables: &Variables<'_>, session: &Session) -> Option<Plan<'static>> {
        let (mut values, mut parts) = (Vec::with_capacity(self.slots.len()), 0);
        for slot in &self.slots {
            let json = *variables.get(slot.variable.as_str())?;
            parts += weight(json);
            if !slot.takes(json) {
                return None;
            }
            values.push(InputValue::scalar(json).ok()?);
        }
        let steps = self.steps.iter().map(|step| match step {
            CachedStep::Text(text) => Some(Step::Text(text.clone())),
            CachedStep::Read(statement) => statement.refill(&values, session).map(Step::Read),
        });
        blocking::run_if(parts > HEAVY_PARTS, || steps.collect::<Option<_>>())
            .map(Plan::of_plain_steps)
    }
}

/// Whether a plan that was reused is the one that planning gives. A debug build checks each.
pub fn plans_are_equal(reused: &Plan<'_>, made: &Plan<'_>) -> bool {
    let is_same = |steps: (&Step<'_>, &Step<'_>)| match steps {
        (Step::Text(reused), Step::Text(made)) => reused == made,
        (Step::Read(reused), Step::Read(made)) => reused == made,
        _ => false,
    };
    let made = made.plain_steps().unwrap_or_default();
    reused.steps.len() == made.len() && reused.steps.iter().zip(made).all(is_same)
}
