//! How much one request may ask. The fixed limits are far above real use, and `api_limits` can give a role tighter ones.

use platmap_model::{Catalog, Code, Error, Session};

/// Operations in one batch.
const BATCH: usize = 200;
/// Levels of fields within fields.
pub const DEPTH: usize = 64;
/// Levels of anything that is written within something else: fields, fragments, lists and objects.
pub const NESTING: usize = 128;
/// Fields and fragments, counted wherever a fragment is spread.
pub const FIELDS: usize = 20_000;
/// Of those, the ones under `__schema` and `__type`. Each can multiply the whole schema.
pub const INTROSPECTION_FIELDS: usize = 1_500;
/// Values in arguments, counted wherever a variable is used.
pub const VALUES: usize = 5_000_000;
/// Fields that a handler, a remote or an agent answers, validations and links, in one operation. Each is a call.
const CALLS: usize = 100;
/// Values that those add to the answer, or are sent, counted as [`VALUES`] are.
pub const COPIED_VALUES: usize = 2_000_000;
/// Words, punctuation and gaps in a document.
pub const TOKENS: usize = 1_000_000;
/// Operations that run at once on one WebSocket.
pub const SOCKET_OPERATIONS: usize = 1_000;

pub fn exceeded(limit: usize, what: &str) -> Error {
    Error::invalid(format!("the request has more than {limit} {what}"))
}

pub fn check_calls(calls: usize) -> Result<(), Error> {
    if calls > CALLS {
        return Err(exceeded(
            CALLS,
            "calls to handlers, remote schemas, agents and remote relationships",
        ));
    }
    Ok(())
}

pub fn check_batch(length: usize, catalog: &Catalog, session: &Session) -> Result<(), Error> {
    if length > BATCH {
        return Err(exceeded(BATCH, "operations"));
    }
    let limit = catalog.metadata().api_limits.batch(session.role());
    within(limit, || length, Code::BatchLimit, "operations in a batch")
}

pub fn within(
    limit: Option<usize>,
    measure: impl FnOnce() -> usize,
    code: Code,
    what: &str,
) -> Result<(), Error> {
    match limit.filter(|limit| measure() > *limit) {
        Some(limit) => Err(Error::new(
            code,
            format!("the role may ask for at most {limit} {what}"),
        )),
        None => Ok(()),
    }
}
