//! Remembers the plans of queries, so that one which comes again only has its values put in.
//!
//! A plan follows from the metadata, the role, the text, the operation's name and the variables that shape it. All of those
//! are compared, so the limits and the allow list would judge alike. Other variables and the session's go into the statements anew.

use std::sync::Arc;

use apollo_compiler::Name;
use platmap_capacity::blocking;
use platmap_model::{Catalog, InputValue, JsonString, RoleName, Session};
use platmap_query::Statement;

use crate::Request;
use crate::bind::{Marked, Uses};
use crate::effort::{HEAVY_PARTS, weight};
use crate::plan::{Plan, Step};
use crate::request::Variables;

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
    shaping: Vec<(Name, Option<JsonString>)>,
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
        let variables = request.variables(|_| true);
        let mut fitting = variants
            .iter()
            .filter(|it| it.fits(request, &variables, session));
        fitting.find_map(|variant| variant.refill(&variables, session))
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
                    statement
                        .variables()
                        .for_each(|number| is_bound[number] = true);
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
        (is_fit && variant.refill(&variables, session).is_some()).then_some(variant)
    }

    /// Variables are compared as text, which minds the order of keys, as `order_by` does.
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
        let (mut values, mut parts) = (Vec::with_capacity(self.marked.len()), 0);
        for marked in &self.marked {
            let json = *variables.get(marked.variable.as_str())?;
            parts += weight(json);
            values.push(
                InputValue::scalar(json)
                    .ok()
                    .filter(|_| marked.takes(json))?,
            );
        }
        let steps = self.pieces.iter().map(|piece| match piece {
            Piece::Text(text) => Some(Step::Text(text.clone())),
            Piece::Read(statement) => statement.refill(&values, session).map(Step::Read),
        });
        blocking::run_if(parts > HEAVY_PARTS, || steps.collect::<Option<_>>())
            .map(Plan::of_plain_steps)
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
