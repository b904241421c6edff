//! What every handler of a feed can reach.

use std::sync::Arc;

use axum::extract::FromRef;
use futures_util::future::BoxFuture;
use platmap_layers::PublicUrl;
use platmap_model::Error;
use platmap_query::Engine;

use crate::form_limits::FormLimits;

/// Says whether a text is a valid API key.
pub type IsKey = dyn Fn(String) -> BoxFuture<'static, Result<bool, Error>> + Send + Sync;

#[derive(Clone)]
pub struct Feeds {
    pub(crate) engine: Engine,
    pub(crate) public_url: PublicUrl,
    pub(crate) is_key: Arc<IsKey>,
    pub(crate) form_limits: FormLimits,
}

impl Feeds {
    pub fn new(
        engine: Engine,
        public_url: PublicUrl,
        is_key: Arc<IsKey>,
        max_request_bytes: usize,
    ) -> Self {
        Self {
            engine,
            public_url,
            is_key,
            form_limits: FormLimits::new(max_request_bytes),
        }
    }
}

impl FromRef<Feeds> for Engine {
    fn from_ref(feeds: &Feeds) -> Self {
        feeds.engine.clone()
    }
}
