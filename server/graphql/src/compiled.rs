//! Remembers the plans of queries, so that one which comes again only has its values put in.
//!
//! A plan follows from the metadata, the role, the text, the operation's name and the variables that shape it. All of those
//! are compared, so the limits and the allow list would judge alike. Other variables and the session's go into the statements anew.

use std::sync::Arc;

use apollo_compiler::Name;
use platmap_model::{Catalog, RoleName, Session};
use platmap_query::Statement;
use serde_json::Value;

use crate::Request;
use crate::bind::{Marked, Uses};
use crate::effort::{HEAVY_PARTS, compute, weight};
use crate::plan::{Plan, Step};

const REMEMBERED_BYTES: u64 = 16 << 20;
const LARGEST: usize = 64 << 10;
const VARIANTS: usize = 48;

/// So few copies of a request that is not heavy cannot pass the limit on values.
const MOST_MARKED: usize = 32;

type Variants = Arc<[Arc<Variant>]>;

/// Those of one snapshot, by the query's text, the newest first.
pub struct Compiled(moka::sync::Cache<Box<str>, Variants, foldhash::fast::RandomState>);

struct Variant {
    role: RoleName,
    is_backend: bool,
    operation_name: Option<String>,
    shaping: Vec<(Name, Option<Value>)>,
    marked: Vec<Marked>,
    pieces: Vec<Piece>,
    size: usize,
}

enum Piece {
    Text(String),
    Read(Statement),
}

impl Compiled {
    pub fn new(_: &Catalog) -> Self {
        let cache =
            moka::sync::Cache::<Box<str>, Variants, _>::builder().weigher(|text, variants| {
                let size = text.len() + variants.iter().map(|it| it.size).sum::<usize>();
                size.try_into().unwrap_or(u32::MAX)
            });
        let hasher = foldhash::fast::RandomState::default();
        Self(
            cache
                .max_capacity(REMEMBERED_BYTES)
                .build_with_hasher(hasher),
        )
    }

    /// `None` too if a value is at fault, which planning will then explain.
    pub fn find(&self, request: &Request, session: &Session) -> Option<Plan<'static>> {
        let variants = self.0.get(request.query.as_str())?;
        let mut fitting = variants.iter().filter(|it| it.fits(request, session));
        fitting.find_map(|variant| variant.refill(request, session))
    }

    /// Only plain reads are kept.
    pub fn keep(&self, request: &Request, session: &Session, plan: &Plan<'_>, uses: Uses) {
        let Some(variant) = Variant::new(request, session, plan, uses) else {
            return;
        };
        let older = self.0.get(request.query.as_str()).unwrap_or_default();
        let older = older.iter().take(VARIANTS - 1).cloned();
        let variants = [Arc::new(variant)].into_iter().chain(older).collect();
        self.0.insert(request.query.as_str().into(), variants);
    }
}

impl Variant {
    fn new(request: &Request, session: &Session, plan: &Plan<'_>, uses: Uses) -> Option<Self> {
        let Uses { marked, shaping } = uses;
        let pieces = plan.plain_steps()?.iter().map(|step| match step {
            Step::Text(text) if text.len() <= LARGEST => Some(Piece::Text(text.clone())),
            Step::Read(statement) => Some(Piece::Read(statement.clone())),
            _ => None,
        });
        let pieces: Vec<_> = pieces.collect::<Option<_>>()?;
        let (mut size, mut is_bound) = (1024, vec![false; marked.len()]);
        for piece in &pieces {
            size += match piece {
                Piece::Text(text) => text.len(),
                Piece::Read(statement) => {
                    (statement.marked_values()).for_each(|number| is_bound[number] = true);
                    statement.size()
                }
            };
        }
        let shaping = shaping.into_iter().map(|name| {
            let value = variable(request, &name);
            // A tree of values takes several times the room of its text.
            size += value.map_or(0, |value| 8 * value.to_string().len());
            (name, value.cloned())
        });
        let variant = Self {
            role: session.role().clone(),
            is_backend: session.is_backend(),
            operation_name: request.operation_name.clone(),
            shaping: shaping.collect(),
            marked,
            pieces,
            size,
        };
        // A marked value that no statement binds has had some other effect.
        let is_fit = size + request.query.len() <= LARGEST
            && is_bound.len() <= MOST_MARKED
            && !is_bound.contains(&false);
        (is_fit && variant.refill(request, session).is_some()).then_some(variant)
    }

    fn fits(&self, request: &Request, session: &Session) -> bool {
        let is_unchanged =
            |(name, value): &(Name, Option<Value>)| match (variable(request, name), value) {
                (Some(given), Some(value)) => is_same(given, value),
                (given, value) => given.is_none() && value.is_none(),
            };
        self.role == *session.role()
            && self.is_backend == session.is_backend()
            && self.operation_name == request.operation_name
            && self.shaping.iter().all(is_unchanged)
    }

    fn refill(&self, request: &Request, session: &Session) -> Option<Plan<'static>> {
        let values = (self.marked.iter())
            .map(|marked| variable(request, &marked.variable).filter(|it| marked.takes(it)));
        let values: Vec<_> = values.collect::<Option<_>>()?;
        let steps = self.pieces.iter().map(|piece| match piece {
            Piece::Text(text) => Some(Step::Text(text.clone())),
            Piece::Read(statement) => statement.refill(&values, session).map(Step::Read),
        });
        let is_heavy = values.iter().copied().map(weight).sum::<usize>() > HEAVY_PARTS;
        compute(is_heavy, || steps.collect::<Option<_>>()).map(Plan::of_plain_steps)
    }
}

fn variable<'a>(request: &'a Request, name: &str) -> Option<&'a Value> {
    request.variables.as_ref()?.get(name)
}

/// Unlike `==`, it minds the order of keys, as `order_by` does.
fn is_same(one: &Value, other: &Value) -> bool {
    match (one, other) {
        (Value::Object(one), Value::Object(other)) => {
            let mut pairs = one.iter().zip(other);
            one.len() == other.len() && pairs.all(|(a, b)| a.0 == b.0 && is_same(a.1, b.1))
        }
        (Value::Array(one), Value::Array(other)) => {
            one.len() == other.len() && one.iter().zip(other).all(|(a, b)| is_same(a, b))
        }
        _ => one == other,
    }
}

/// Whether a plan that was reused is the one that planning gives. A debug build checks each.
pub fn agree(reused: &Plan<'_>, made: &Plan<'_>) -> bool {
    let is_same = |steps: (&Step<'_>, &Step<'_>)| match steps {
        (Step::Text(reused), Step::Text(made)) => reused == made,
        (Step::Read(reused), Step::Read(made)) => reused == made,
        _ => false,
    };
    let made = made.plain_steps().unwrap_or_default();
    reused.steps.len() == made.len() && reused.steps.iter().zip(made).all(is_same)
}
