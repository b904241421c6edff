//! The request and the span that a task is working for.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use http::{HeaderMap, HeaderName, HeaderValue};
use platmap_model::RoleName;
use tokio::task::futures::TaskLocalFuture;

use crate::caller::CallerId;
use crate::parent::Parent;

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

const MAX_ID_BYTES: usize = 128;

tokio::task_local! {
    static CURRENT: Context;
}

/// Cheap to clone. The default is for the server's own background work.
#[derive(Clone, Default)]
pub struct Context {
    request: Option<Arc<Request>>,
    pub(crate) parent: Option<Arc<Parent>>,
    /// Takes the place of the request's caller.
    caller_override: Option<CallerId>,
}

struct Request {
    id: HeaderValue,
    role: OnceLock<RoleName>,
    caller: Mutex<Option<CallerId>>,
}

impl Request {
    fn caller(&self) -> MutexGuard<'_, Option<CallerId>> {
        self.caller.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Context {
    /// Takes the caller's request id if it is safe to log, and otherwise makes one.
    pub fn of_request(headers: &HeaderMap) -> Self {
        let given = headers
            .get(REQUEST_ID)
            .filter(|id| is_safe_to_log(id.as_bytes()));
        let request = Request {
            id: given.cloned().unwrap_or_else(new_id),
            role: OnceLock::new(),
            caller: Mutex::default(),
        };
        Self {
            request: Some(Arc::new(request)),
            ..Self::default()
        }
    }

    pub fn current() -> Self {
        CURRENT.try_with(Self::clone).unwrap_or_default()
    }

    /// Whose share of the server the current task uses. `None` for the server's own work.
    pub fn current_caller() -> Option<CallerId> {
        let caller = |context: &Self| {
            context
                .caller_override
                .or_else(|| *context.request.as_ref()?.caller())
        };
        CURRENT.try_with(caller).ok().flatten()
    }

    /// The same work, counted against the share of `caller`.
    #[must_use]
    pub fn on_behalf_of(mut self, caller: CallerId) -> Self {
        self.caller_override = Some(caller);
        self
    }

    /// The same request, outside its trace. For work that long outlives the request's span.
    #[must_use]
    pub fn untraced(mut self) -> Self {
        self.parent = None;
        self
    }

    /// It needs no escapes in JSON or in a line of text.
    pub fn request_id(&self) -> Option<&HeaderValue> {
        self.request.as_ref().map(|request| &request.id)
    }

    pub fn role(&self) -> Option<&RoleName> {
        self.request.as_ref()?.role.get()
    }

    pub fn parent(&self) -> Option<&Parent> {
        self.parent.as_deref()
    }

    /// Makes this the current context while the future runs.
    pub fn around<F: Future>(self, work: F) -> TaskLocalFuture<Self, F> {
        CURRENT.scope(self, work)
    }

    /// Makes this the current context while the function runs.
    pub fn during<T>(self, work: impl FnOnce() -> T) -> T {
        CURRENT.sync_scope(self, work)
    }
}

/// Keeps `work` part of the current request when it moves to a task of its own.
pub fn carry<F: Future>(work: F) -> TaskLocalFuture<Context, F> {
    Context::current().around(work)
}

/// Records the role that the current request has authenticated as.
pub fn note_role(role: &RoleName) {
    let _ = CURRENT.try_with(|context| {
        let request = context.request.as_ref();
        request.map(|request| request.role.set(role.clone()))
    });
}

/// Says whose share of the server the current request uses from now on.
pub fn note_caller(caller: CallerId) {
    let _ = CURRENT.try_with(|context| {
        let request = context.request.as_ref();
        request.map(|request| request.caller().replace(caller))
    });
}

/// Adds the current request's id and trace to the headers of a call to another service.
pub fn propagate(headers: &mut HeaderMap) {
    let context = Context::current();
    if let Some(id) = context.request_id() {
        headers.insert(REQUEST_ID, id.clone());
    }
    if let Some(parent) = context.parent() {
        parent.write(headers);
    }
}

fn is_safe_to_log(id: &[u8]) -> bool {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.:/+=@|".contains(byte);
    (1..=MAX_ID_BYTES).contains(&id.len()) && id.iter().all(is_plain)
}

/// A version 4 UUID, as Hasura's are. It is no secret, so it need not be hard to guess.
fn new_id() -> HeaderValue {
    let mut text = *b"xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx";
    let mut bits = fastrand::u128(..);
    for place in text.iter_mut().filter(|place| **place == b'x') {
        *place = b"0123456789abcdef"[(bits & 15) as usize];
        bits >>= 4;
    }
    HeaderValue::from_bytes(&text).unwrap_or_else(|_| unreachable!("digits fit in a header"))
}
